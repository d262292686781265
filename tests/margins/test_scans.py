"""Scanned margins are those of the uncompiled solvers, also in circuits that polynomials cannot serve."""

import numpy as np
import pytest
from circuits import example

import circuitopt as co
from circuitopt.analysis.ac import _scanners
from circuitopt.analysis.jit import _routine
from circuitopt.margins._least_margins import LeastMargins
from circuitopt.model._model import Model
from circuitopt.requirements._response import Response
from circuitopt.variation._monte_carlo import BLOCK, MonteCarloSampler

pytestmark = pytest.mark.filterwarnings("ignore::circuitopt.CircuitOptWarning")

POLYNOMIALS, SOLVER = _scanners.Method
BOUND_DB = 4e-7


def model_of(cards, requirements, tolerance, **rules):
    circuit = co.parse_netlist("\n".join(["title", "V1 in 0 AC 1", *cards]))
    parts = {f"{kind}*": {"tolerance": tolerance} for kind in "RLC" if any(c[0] == kind for c in cards)}
    for pattern, rule in rules.items():
        parts[f"{pattern}*"] |= rule
    return Model(circuit, co.make_spec(requirements=requirements, parts=parts))


def limits_on(*bands):
    """A lower limit, an upper one and a ripple on each band, with an upper limit alone on half of it."""
    level = {"measure": "db(v(out))"}
    both = [level | {"band": list(band), "min": -3, "max": -1, "ripple": 1} for band in bands]
    return [*both, *(level | {"band": [low, (low + high) / 2], "max": -2} for low, high in bands)]


def band_pass(resonators, width, hz=1e7, ohms=50.0, **rules):
    """A ladder of alternate series and shunt resonators, whose passband is the share `width` of `hz`."""
    omega, cards, node = 2 * np.pi * hz, [f"RS in n0 {ohms}"], "n0"
    for n in range(resonators):
        g = 2 * np.sin((2 * n + 1) * np.pi / (2 * resonators)) / (width * omega)
        if n % 2:
            cards += [f"C{n} {node} 0 {g / ohms:.17g}", f"L{n} {node} 0 {ohms / (g * omega**2):.17g}"]
        else:
            after = "out" if n >= resonators - 2 else f"n{n + 1}"
            cards += [
                f"L{n} {node} m{n} {g * ohms:.17g}",
                f"C{n} m{n} {after} {1 / (g * ohms * omega**2):.17g}",
            ]
            node = after
    bands = (hz * (1 - width / 2), hz * (1 + width / 2)), (2 * hz, 1000 * hz)
    return model_of([*cards, f"RL out 0 {ohms}"], limits_on(*bands), f"{width * 5}%", **rules)


def twin_t():
    cards = ["R1 in a 10k", "R2 a out 10k", "C3 a 0 20n", "C1 in b 10n", "C2 b out 10n", "R3 b 0 5k"]
    return model_of([*cards, "RL out 0 1g"], limits_on((1591.5, 1591.6), (10, 1e5)), "0.00001%")


def high_q_amplifier():
    cards = ["R1 in a 100k", "R2 a 0 20", "C1 a m 10n", "C2 a out 10n", "R3 m out 200k", "E1 out 0 0 m 1e6"]
    return model_of(cards, limits_on((7800, 8100), (1, 1e7)), "1%")


def changing_sign():
    cards = ["R1 in a 1k", "R2 a 0 1k", "R3 in b 1k", "R4 b 0 1k", "C1 a 0 1n", "E1 out 0 a b 1"]
    return model_of([*cards, "G1 b 0 a 0 {aunif(1u, 1m)}"], limits_on((10, 1e6)), "1%")


HARD = {
    "crystal ladder": lambda: band_pass(6, 1e-4),
    "narrow": lambda: band_pass(4, 0.03),
    "deep stopband": lambda: band_pass(7, 0.8),
    "lossy": lambda: band_pass(3, 0.2, L={"q": 80}),
    "femtofarads": lambda: band_pass(5, 0.5, hz=1e11, ohms=1e3),
    "gigohms": lambda: band_pass(5, 0.5, hz=0.01, ohms=1e9),
    "notch": twin_t,
    "gain of a million": high_q_amplifier,
    "changing sign": changing_sign,
}


def units_of(model, count=96):
    sampler = MonteCarloSampler(model, seed=1)
    return model.conditions.expand(sampler.sample_inputs(sampler.deviates(0, count)))


def grids_of(model):
    return {n: np.geomspace(*each.band, 101) for n, each in enumerate(model.spec.requirements)}


def uncompiled(model, grids, inputs):
    found = []
    for number, grid in grids.items():
        response = Response(inputs, grid, model.evaluator.evaluate(inputs, grid).values[number])
        found += [criterion.margin(response).least for criterion in model.criteria[number]]
    return np.array(found)


def methods_of(least_margins):
    (sources,) = least_margins._sources.values()
    return sources.scanned._scan.methods


@pytest.mark.parametrize("insist", [False, True])
@pytest.mark.parametrize("name", HARD)
def test_margins_are_accurate_whatever_the_conditioning(name, insist, monkeypatch):
    """With `insist`, polynomials get every band, so that only each unit's own guards protect it."""
    if insist:
        monkeypatch.setattr(_scanners, "_MOST_FLAGGED", 1.0)
        monkeypatch.setattr(_scanners.BandScan, "_polynomials_pay", lambda *_: True)
    model = HARD[name]()
    grids, inputs = grids_of(model), units_of(model)
    least_margins = LeastMargins(model, grids)
    found = least_margins.evaluate(inputs, long_run=True).margins
    if insist:
        assert set(methods_of(least_margins).values()) == {POLYNOMIALS}
    np.testing.assert_allclose(found, uncompiled(model, grids, inputs), rtol=0, atol=BOUND_DB)


@pytest.mark.parametrize(("measure", "bound"), [("db(v(out))", BOUND_DB), ("delay(v(out))", 1e-15)])
def test_a_fixed_reference_is_taken_off_each_unit(measure, bound):
    relative = {"measure": measure, "band": [9e6, 11e6], "relative_to": 1e7, "min": -1e-8, "max": 1e-8}
    spec = co.make_spec(requirements=[relative], parts={"L*": {"tolerance": "2%"}})
    model = band_pass(3, 0.3).with_spec(spec)
    grids, inputs = grids_of(model), units_of(model)
    least_margins = LeastMargins(model, grids)
    found = least_margins.evaluate(inputs, long_run=True).margins
    assert len(methods_of(least_margins)) == 2
    np.testing.assert_allclose(found, uncompiled(model, grids, inputs), rtol=0, atol=bound)


@pytest.mark.parametrize(
    "card",
    [
        "T1 a 0 out 0 z0=70 td={unif(25n, 0.1)}",
        "E1 out 0 laplace {v(a)} {exp(-s*unif(1n, 0.1))/(1+s*unif(10n, 0.1))}",
        "E1 out 0 laplace {v(a)} {1/(1+sqrt(s*unif(10n, 0.1)))}",
    ],
)
def test_a_function_of_both_unit_and_frequency_is_left_to_the_stored_responses(card):
    model = model_of(["RS in a 50", card, "C1 a 0 10p", "RL out 0 100"], limits_on((1e6, 2e7)), "1%")
    grids, inputs = grids_of(model), units_of(model)
    found = LeastMargins(model, grids).evaluate(inputs, long_run=True).margins
    np.testing.assert_allclose(found, uncompiled(model, grids, inputs), rtol=0, atol=BOUND_DB)


def test_each_band_gets_the_method_that_serves_it():
    model = band_pass(6, 1e-4)
    least_margins = LeastMargins(model, grids_of(model))
    least_margins.evaluate(units_of(model), long_run=True)
    assert methods_of(least_margins) == {0: SOLVER, 1: POLYNOMIALS, 2: SOLVER, 3: POLYNOMIALS}


def test_notches_under_an_upper_limit_leave_no_unit_in_doubt():
    model = Model(*example("speed-ladder"))
    inputs, grid = units_of(model, BLOCK), np.array(model.spec.requirements[0].at)
    least_margins = LeastMargins(model, {0: grid})
    scanned = least_margins._sources_for(inputs, False, False, True).scanned
    assert methods_of(least_margins) == {0: POLYNOMIALS}
    assert not len(least_margins._in_doubt(least_margins._judged(inputs, scanned, False)))


@pytest.mark.parametrize(
    "name", ["elliptic-lowpass", "sallen-key", "diplexer", "tone-control", "biased-preamp"]
)
def test_floors_and_frequencies_are_those_of_stored_responses(name, monkeypatch):
    model = Model(*example(name))
    grids, inputs = MonteCarloSampler(model, seed=1).sample_margins.grids, units_of(model)
    scanning = LeastMargins(model, grids)
    scanned = scanning.evaluate(inputs, floors=True, long_run=True)
    assert methods_of(scanning)
    monkeypatch.setattr(_scanners, "_MOST_FLAGGED", -1.0)
    stored = LeastMargins(model, grids).evaluate(inputs, floors=True)
    np.testing.assert_allclose(scanned.margins, stored.margins, atol=1e-9)
    np.testing.assert_allclose(scanned.floors, stored.floors, atol=1e-9)
    assert all(map(np.array_equal, scanned.freq_hz, stored.freq_hz))


def test_a_margin_within_the_rounding_of_zero_is_the_solvers_own(monkeypatch):
    model = band_pass(3, 0.1)
    grid, inputs = np.geomspace(0.96e7, 1.04e7, 101), units_of(model)
    level = model.evaluator.evaluate(inputs[:1], grid).values[0].min()
    on_the_limit = {"measure": "db(v(out))", "band": [grid[0], grid[-1]], "min": float(level)}
    parts = {f"{kind}*": {"tolerance": "0.5%"} for kind in "RLC"}
    model = model.with_spec(co.make_spec(requirements=[on_the_limit], parts=parts))
    scanning = LeastMargins(model, {0: grid})
    scanned = scanning.evaluate(inputs, long_run=True).margins[0]
    assert methods_of(scanning) == {0: POLYNOMIALS}
    monkeypatch.setattr(_scanners, "_MOST_FLAGGED", -1.0)
    stored = LeastMargins(model, {0: grid}).evaluate(inputs).margins[0]
    assert abs(stored[0]) < 1e-12
    assert scanned[0] == stored[0]
    assert not np.array_equal(scanned, stored)


def test_machine_code_scans_to_the_same_bits(monkeypatch):
    model = band_pass(3, 0.2, L={"q": 80})
    least_margins, inputs = LeastMargins(model, grids_of(model)), units_of(model)
    by_kernel = least_margins.evaluate(inputs, floors=True, long_run=True)
    monkeypatch.setattr(_routine, "_WORTH_TRANSLATING", 0)
    monkeypatch.setattr("circuitopt.analysis.jit._kernel.run", None)
    translated = least_margins.evaluate(inputs, floors=True, long_run=True)
    assert np.array_equal(translated.margins, by_kernel.margins)
    assert np.array_equal(translated.floors, by_kernel.floors)
    assert all(map(np.array_equal, translated.freq_hz, by_kernel.freq_hz))


@pytest.mark.parametrize("name", ["elliptic-lowpass", "eleven-part-yield"])
def test_a_job_of_several_blocks_counts_the_units_that_full_margins_fail(name):
    sampler = MonteCarloSampler(Model(*example(name)), seed=3)
    deviates = np.vstack([sampler.deviates(5, BLOCK), sampler.deviates(6, BLOCK), sampler.deviates(7, 100)])
    failures = (sampler.margins(deviates) < 0).sum(axis=1)
    assert 0 < failures[0] < len(deviates)
    assert sampler((5, len(deviates)), long_run=True).failures.tolist() == failures.tolist()
