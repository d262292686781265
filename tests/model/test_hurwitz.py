"""Routh's test of built units, against closed forms and against the poles in 200 digits."""

import numpy as np
import pytest
from circuits import deck

import circuitopt as co
from circuitopt.analysis.poles._eigenvalues import eigenvalues
from circuitopt.model._model import Model
from circuitopt.variation._monte_carlo import MonteCarloSampler

ANY_GAIN = [{"measure": "db(v(out))", "band": [10, 1000], "max": 900}]
AMPLIFIERS = {
    "ideal": "E{n} {out} 0 p{n} m{n} 1e6",
    "ideal, swapped": "E{n} {out} 0 m{n} p{n} 1e6",
    "one pole": "X{n} m{n} p{n} {out} opamp Aol=100k GBW=1Meg",
    "two poles": "G{n} 0 x{n} p{n} m{n} 1\nRX{n} x{n} 0 100k\nCX{n} x{n} 0 100n\nGY{n} 0 y{n} x{n} 0 1\n"
    "RY{n} y{n} 0 1\nCY{n} y{n} 0 20n\nGO{n} 0 {out} y{n} 0 20m\nRO{n} {out} 0 50",
}


def cascade(gains, amplifier, random):
    """Sallen-Key stages of equal parts, each of which oscillates at a gain of 3."""
    nodes, cards = ["in", *(f"o{n}" for n in range(len(gains) - 1)), "out"], ["V1 in 0 AC 1"]
    for n, gain in enumerate(gains):
        farads, out = 1e-8 * 10 ** random.uniform(-0.5, 0.5), nodes[n + 1]
        cards += [f"RA{n} {nodes[n]} a{n} 10k", f"RB{n} a{n} p{n} 10k", f"CA{n} a{n} {out} {farads}"]
        cards += [f"CB{n} p{n} 0 {farads}", f"RF{n} {out} m{n} {1e4 * (gain - 1)}", f"RG{n} m{n} 0 10k"]
        cards.append(AMPLIFIERS[amplifier].format(n=n, out=out))
    return deck(*cards)


def sampler_of(circuit, parts):
    model = Model(circuit, co.make_spec(requirements=ANY_GAIN, parts=parts))
    return MonteCarloSampler(model, seed=0)


@pytest.mark.parametrize("stages", [1, 3, 8])
@pytest.mark.parametrize("amplifier", AMPLIFIERS)
def test_a_cascade_near_oscillation_is_judged_as_by_its_poles(amplifier, stages):
    random = np.random.default_rng(stages)
    circuit = cascade(random.uniform(2.93, 2.97, stages), amplifier, random)
    sampler = sampler_of(
        circuit, {kind + "*": {"tolerance": "1%"} for kind in ("RA", "RF", "RG", "CA", "CB")}
    )
    stability, units = sampler.model.stability, sampler.sample_inputs(sampler.deviates(0, 200))
    growth, passes = stability.growth(units), stability.is_surely_stable(units)
    assert 0 < np.count_nonzero(growth > 0) < 190
    assert not passes[growth > 0].any()
    assert passes[growth < -1e-3].all()
    np.testing.assert_array_equal(stability.is_unstable(units), growth > 0)


@pytest.mark.parametrize("amplifier", ["one pole", "two poles"])
def test_no_unit_passes_that_is_a_hair_beyond_oscillation(amplifier):
    circuit = cascade([2.5, 2.9, 2.8], amplifier, np.random.default_rng(0))
    sampler = sampler_of(circuit, {"RF1": {"tolerance": "20%"}})
    stability = sampler.model.stability

    def grows(deviate):
        named = dict(zip(sampler.model.keys, sampler.sample_inputs(np.array([[deviate]]))[0], strict=True))
        poles = [eigenvalues(block.pencil, named | {"$active": 1.0}) for block in stability._blocks]
        return np.concatenate(poles).real.max() > 0

    stable, unstable = 0.0, 1.0
    for _ in range(30):
        middle = (stable + unstable) / 2
        stable, unstable = (stable, middle) if grows(middle) else (middle, unstable)
    steps = np.geomspace(1e-12, 0.1, 100)[:, None]
    assert not stability.is_surely_stable(sampler.sample_inputs(unstable + steps)).any()
    assert stability.is_surely_stable(sampler.sample_inputs(stable - steps[steps > 1e-4, None])).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_random_active_network_passes_just_if_it_is_stable(seed):
    random, nodes = np.random.default_rng(seed), ["0", "in", "a", "b", "c", "out"]
    cards = ["V1 src 0 AC 1", "RS src in 1k", *(f"R{node} {node} 0 1k" for node in nodes[2:])]
    for n, (kind, value) in enumerate([("C", 1e-6)] * 4 + [("L", 1.0), ("R", 1e3), ("R", 1e3)]):
        cards.append(f"{kind}{n} {' '.join(random.choice(nodes, 2, replace=False))} {value}")
    cards += [f"G{n} {nodes[n + 1]} 0 {nodes[(n + 1) % 5 + 1]} 0 {random.normal(0, 2e-3)}" for n in range(5)]
    sampler = sampler_of(deck(*cards), {kind + "*": {"tolerance": "90%"} for kind in "RLC"})
    stability, units = sampler.model.stability, sampler.sample_inputs(sampler.deviates(0, 300))
    np.testing.assert_array_equal(stability.is_surely_stable(units), stability.growth(units) < 0)


def test_a_value_that_changes_its_sign_is_left_to_the_poles():
    circuit = deck("V1 in 0 AC 1", ".param g=2m", "R1 in out 1k", "C1 out 0 1u", "G1 0 out out 0 {2.5m-g}")
    spec = co.make_spec(requirements=ANY_GAIN, parts={"g": {"range": [1e-3, 4e-3]}})
    model, g = Model(circuit, spec, "continuous"), np.linspace(1e-3, 4e-3, 101)
    np.testing.assert_array_equal(model.is_stable(g[:, None]), g > 1.5e-3)


def test_a_sharper_resonance_that_cannot_oscillate_hides_no_unstable_unit():
    """It oscillates only if all 14 feedback resistors are high; else the tank's pole is the least damped."""
    feedback = [f"RF{n} f{n} f{n + 1} 1.93k" for n in range(14)]
    stage = "RA in a 1k", "RB a p 1k", "CA a f0 1u", "CB p 0 1u", "RG f14 0 14k", "E1 f0 0 p f14 1e6"
    tank = "RT f0 out 1Meg", "LT out 0 1m", "CT out 0 1u", "GT 0 out out 0 1n"
    circuit = deck("V1 in 0 AC 1", *feedback, *stage, *tank)
    sampler = sampler_of(circuit, {"RF*": {"tolerance": "4%"}})
    deviates = np.linspace(-1, 1, 101)[:, None].repeat(14, axis=1)
    gain = 1 + 1.93 * (1 + 0.04 * deviates[:, 0])
    assert sampler.near_instability
    np.testing.assert_array_equal(sampler.missed(deviates)[-1], gain > 3)


def test_stability_is_no_listed_cause_of_failure_far_from_oscillation():
    circuit = cascade([1.5], "one pole", np.random.default_rng(0))
    spec = co.make_spec(requirements=ANY_GAIN, parts={"RF0": {"tolerance": "1%"}})
    assert len(co.estimate_yield(circuit, spec, samples=200).failures) == 1
