"""Every bound that a proof rests on, held against `check` on each combination of a tiny problem."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
import pytest
from circuits import deck
from idle_method import StaysPut

import circuitopt as co
from circuitopt.design.exact._bounds import MarginBounds
from circuitopt.design.exact._combinations import Combinations
from circuitopt.model._model import Model


class Case(NamedTuple):
    cards: tuple[str, ...]
    requirements: list[dict]
    offers: dict[str, list[float]]  # evenly spaced, so that `step` gives them
    mask: dict = {}  # noqa: RUF012
    rules: dict = {}  # noqa: RUF012
    is_tight: bool = True  # whether the bounds come close to the margins


def need(measure, low=None, high=None, **limits):
    return {"measure": measure, **({} if high is None else {"band": [low, high]}), **limits}


OUT, PHASE = "db(v(out))", "phase(v(out))"
RLC = ("V1 in 0 AC 1", "R1 in a 100", "L1 a out 10m", "C1 out 0 10n")
RLC_OFFERS = {"R1": [100, 500, 900, 1300], "C1": [10e-9, 30e-9, 50e-9]}
# Two sharp resonances, which turn the phase by 360° far from where the first guess has them.
TWO_SHARP = (*RLC[:1], "R1 in a 1", "L1 a b 10m", "C1 b 0 1n", "E1 c 0 b 0 1", "R2 c d 1", "L2 d out 10m")
WITH_GAIN = ("V1 in 0 AC 1", "R1 in a 10k", "R2 a b 10k", "C1 a out 16n", "C2 b 0 16n", "E1 out 0 b n 1e6")
CASES = {
    "sloped limits": Case(
        RLC, [need(OUT, 0, 5e3, min=-1, max=2, weight=3), need(OUT, 2e4, 2e5, max=[-10, -50])], RLC_OFFERS
    ),
    "ripple": Case(RLC, [need(OUT, 100, 9e3, ripple=2), need(OUT, at=[3e4], max=-15)], RLC_OFFERS),
    "ripple as a share": Case(RLC, [need("mag(v(out))", 100, 9e3, ripple="30%")], RLC_OFFERS),
    "relative to a frequency": Case(RLC, [need(OUT, 100, 8e3, relative_to=3e3, min=-1, max=1)], RLC_OFFERS),
    "relative to the peak": Case(
        RLC, [need(OUT, 100, 8e3, relative_to={"peak": [100, 1e5]}, min=-2)], RLC_OFFERS
    ),
    "complex target": Case(RLC, [need("v(out)", at=[8e3], target="0.3-0.9j", within=0.3)], RLC_OFFERS),
    "delay": Case(RLC, [need("delay(v(out))", 100, 5e3, ripple="3us", min="20us")], RLC_OFFERS),
    "noise": Case(RLC, [need("noise(v(out))", 100, 1e5, max=5e-9)], RLC_OFFERS),
    "figures": Case(
        RLC,
        [need("cutoff_high(v(out))", 10, 1e6, min=8e3, max=12e3, weight=1e-3), need(OUT, 10, 1e5, max=2)],
        RLC_OFFERS,
    ),
    "step figure": Case(RLC, [need("overshoot(v(out))", max="20%")], RLC_OFFERS),
    "phase within limits": Case(RLC, [need(PHASE, 5e3, 6e3, target=-60, within=20)], RLC_OFFERS),
    "relative phase and its ripple": Case(
        RLC, [need(PHASE, 1e3, 4e4, relative_to=5e3, min=-200, max=60, ripple=170)], RLC_OFFERS
    ),
    "phase beyond sharp resonances": Case(
        (*TWO_SHARP, "C2 out 0 1n", ".ac dec 10 100 1Meg"),
        [need(PHASE, at=[3e4], max=-300), need(OUT, at=[3e4], min=-40, weight=1)],
        {"C1": [1e-9, 11e-9, 21e-9], "C2": [1e-9, 11e-9, 21e-9]},
    ),
    "phase within limits on another turn": Case(
        (*TWO_SHARP, "C2 out 0 1n", ".ac dec 10 100 1Meg"),
        [need(PHASE, at=[3e4], min=-400, max=-320)],
        {"C1": [1e-9, 6e-9, 11e-9], "C2": [1e-9, 2e-9, 3e-9]},
    ),
    "phase that starts on another turn": Case(
        (*TWO_SHARP[:5], "R2 c out 1k", "C2 out 0 10n"),
        [need(PHASE, 3e4, 3.1e4, min=0)],
        {"C1": [1e-9, 11e-9, 21e-9], "C2": [1e-9, 11e-9, 21e-9]},
    ),
    "phase with another measure": Case(
        RLC, [need(f"{PHASE} + {OUT}", at=[8e3], min=-80, max=-60)], RLC_OFFERS, is_tight=False
    ),
    "states": Case(
        (*RLC, "RL out 0 10k"),
        [need(OUT, 100, 5e3, min=-4, state="heavy"), need(OUT, 100, 1e5, max=1, state="light")],
        RLC_OFFERS,
        {"states": {"light": {"RL": 1e5}, "heavy": {"RL": 2e3}}},
    ),
    "temperatures": Case(
        RLC,
        [need(OUT, 7e3, 8e3, min=-1, max=1), need(PHASE, at=[2e3], min=-40, weight=1)],
        RLC_OFFERS,
        {"environment": {"temperature": [-40, 125]}},
        {"R1": {"tempco": "3000ppm"}},
    ),
    "constraint": Case(RLC, [need(OUT, at=[3e4], max=-15)], RLC_OFFERS, {"constraints": ["R1 * C1 <= 27u"]}),
    "stability": Case(
        (*WITH_GAIN, "RF out n 5k", "RG n 0 10k"),
        [need(OUT, 10, 300, min=10)],
        {"RF": [5e3, 15e3, 25e3, 35e3], "C1": [8e-9, 16e-9, 24e-9]},
    ),
    "transistor": Case(
        (
            *("V1 in 0 AC 1", "VCC vcc 0 12", "C1 in b 1u", "R1 vcc b 100k", "R2 b 0 22k", "RC vcc out 2k"),
            *("RE e 0 470", "Q1 out b e QN", ".model QN NPN(IS=1e-14 BF=200 VAF=80)"),
        ),
        [need(OUT, 100, 1e4, min=15, max=20), need("dc(v(out))", min=4, weight=1)],
        {"RC": [2e3, 4e3, 6e3], "R2": [10e3, 16e3, 22e3]},
    ),
}


def compiled(case):
    parts = {
        name: {"range": [values[0], values[-1]], "step": values[1] - values[0], **case.rules.get(name, {})}
        for name, values in case.offers.items()
    }
    return deck(*case.cards), co.make_spec(requirements=case.requirements, parts=parts, **case.mask)


def checked(circuit, spec, values):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", co.CircuitOptWarning)
        result = co.check(circuit.with_values(values), spec)
    return -np.inf if result.stable is False or result.broken_constraints else result.margin


def least_bounds(model, inputs):
    """For each design, the least bound of all the screens."""
    bounds = MarginBounds(model, np.array([each.weight for each in model.spec.requirements]))
    few = [bounds.cheap_screen(n, c, bounds.coarse_grid(n)[::5]) for n, c in bounds.cheap]
    screens = [*few, *bounds.constraint_screens(), *bounds.stability_screens()]
    screens += [bounds.cheap_screen(n, c, bounds.dense_grid(n)) for n, c in bounds.cheap]
    screens += [bounds.costly_screen(n, c, bounds.dense_grid(n)) for n, c in bounds.costly]
    return np.min([np.full(len(inputs), np.inf), *(screen.bound(inputs) for screen in screens)], axis=0)


@pytest.mark.parametrize("name", CASES)
def test_no_bound_is_under_the_checked_margin_and_the_best_is_proven(name):
    case = CASES[name]
    circuit, spec = compiled(case)
    designs = [dict(zip(case.offers, each, strict=True)) for each in itertools.product(*case.offers.values())]
    margins = np.array([checked(circuit, spec, values) for values in designs])
    model = Model(circuit, spec, "standard")
    bounds = least_bounds(
        model, model.inputs(np.array([[d[v.name] for v in model.variables] for d in designs]))
    )
    rounding = 2e-6 * max(model.scales * [each.weight for each in spec.requirements])
    assert (bounds >= margins - rounding).all()
    if case.is_tight:
        assert (bounds < margins.max()).sum() > len(designs) / 2

    worst = designs[np.argmin(np.where(np.isfinite(margins), margins, np.inf))]
    result = co.optimize(circuit.with_values(worst), spec, prove=True, method=StaysPut())
    assert result.proven
    assert result.margin == result.bound == pytest.approx(margins.max(), rel=1e-9)
    assert result.combinations == len(designs)


def test_each_stock_row_is_bounded_with_its_own_losses(tmp_path):
    rows = ["value,q,q_at", "8.2mH,3,10kHz", "10mH,200,10kHz", "12mH,5,10kHz"]
    (tmp_path / "coils.csv").write_text("\n".join(rows))
    parts = {"L1": {"stock": str(tmp_path / "coils.csv"), "range": ["8m", "13m"]}}
    parts["C1"] = {"range": ["15n", "33n"], "series": "E12"}
    spec = co.make_spec(requirements=[need(OUT, at=[1e4], min=10)], parts=parts)
    circuit = deck("V1 in 0 AC 1", "R1 in a 20", "L1 a out 8.2m", "C1 out 0 15n")
    omega = 2 * np.pi * 1e4
    coils, capacitors = np.array([[8.2e-3], [10e-3], [12e-3]]), np.array([15, 18, 22, 27, 33]) * 1e-9
    series = 20 + omega * coils * (1 / np.array([[3], [200], [5]]) + 1j)
    margins = -20 * np.log10(abs(1 + 1j * omega * capacitors * series)) - 10

    model = Model(circuit, spec, "standard")
    inputs = Combinations(model).inputs(np.arange(margins.size))
    assert least_bounds(model, inputs) == pytest.approx(margins.ravel(), abs=1e-6)
    result = co.optimize(circuit, spec, prove=True, method=StaysPut())
    assert (result.proven, result.margin) == (True, pytest.approx(margins.max()))


def test_a_measured_target_follows_a_port_that_moves(tmp_path):
    # The data is of a series 100 ohms, which is the same network whatever ends it.
    (tmp_path / "pad.s2p").write_text(
        "# MHz S RI R 50\n" + "".join(f"{f} .5 0 .5 0 .5 0 .5 0\n" for f in (1, 2))
    )
    wanted = [need("db(s21)", 1e6, 2e6, target=str(tmp_path / "pad.s2p"), within=0.1)]
    parts = {"R1": {"range": [50, 150], "step": 50}, "RL": {"range": [50, 450], "step": 200}}
    spec = co.make_spec(requirements=wanted, parts=parts, ports=["RS", "RL"])
    model = Model(deck("V1 s 0 AC 1", "RS s a 50", "R1 a b 50", "RL b 0 50"), spec, "standard")
    exact_copies = np.array([[100.0, load] for load in (50, 250, 450)])
    assert (least_bounds(model, model.inputs(exact_copies)) > 0.0999).all()


def test_the_tables_of_inputs_give_what_the_model_does():
    cards = [f"R{n} n{n} n{n + 1} 1k" for n in range(5)]
    parts = {"R*": {"range": [100, "10k"], "series": "E24", "tolerance": "1%"}}
    spec = co.make_spec(requirements=[need("db(v(n5))", at=[1e3], min=-3)], parts=parts)
    model = Model(deck("V1 n0 0 AC 1", *cards, "C1 n5 0 10n"), spec, "standard")
    combinations = Combinations(model)
    numbers = np.random.default_rng(0).integers(49**5, size=500)
    values = combinations.values(numbers)
    assert combinations.count == 49**5
    assert (combinations.inputs(numbers) == model.inputs(values)).all()
    assert [combinations.number_of(each) for each in values] == numbers.tolist()
