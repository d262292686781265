"""The kernel, the pivoted solver and 200 digits against each other, and adjoints against differences."""

import numpy as np
import pytest
from circuits import deck, random_passive
from meters import meter_over_values

import circuitopt as co
from circuitopt.analysis.mna._system import Form

EVERY_KIND = deck(
    ".param scale=1.5",
    "V1 src 0 AC 1 30",
    "I1 0 b AC 0.2 -50",
    "RS src in 1.2",
    "L1 in a 0.8 Rser=0.05 Cpar=0.01 Rpar=40",
    "C1 a 0 {0.6*scale} Rser=0.02 Lser=0.01",
    "L2 b 0 1.3",
    "K1 L1 L2 0.4",
    "R1 a b {scale**2}",
    "T1 b 0 c 0 Z0=1.7 TD=0.6",
    "Vs c d 0",
    "C2 d 0 0.5",
    "E1 e 0 d a 0.7",
    "R2 e out 3",
    "G1 out 0 b 0 0.2",
    "F1 0 out Vs 0.3",
    "H1 h 0 Vs 0.9",
    "R3 h out 4",
    "E2 p 0 LAPLACE {V(a)} {exp(-s/4)/(1+s*scale)}",
    "R4 p out 5",
    "RL out 0 2",
)
MEASURES = [
    *("v(out)", "v(a,b)", "i(R1)", "i(L1)", "i(V1)", "s21", "zin(1)", "db(s21)", "mag(s11)", "phase(s21)"),
    *("real(zin(2))", "imag(v(out)/v(in))", "vswr(s11)", "delay(s21)", "delay(v(out)/v(in))"),
    *("db(s21) - 2*db(s22)", "mag(v(out)^2)"),
]


@pytest.mark.parametrize("compiled", [False, True])
def test_adjoints_match_central_differences(compiled):
    freq_hz = np.array([0.03, 0.16, 0.4])
    evaluator, keys = meter_over_values(EVERY_KIND, MEASURES, (0.03, 0.4))
    gradients = evaluator.evaluate(evaluator.nominal, freq_hz, keys, compiled).gradients
    steps = np.exp(1e-6 * np.eye(len(keys)))
    above, below = (
        evaluator.evaluate(evaluator.nominal * factor, freq_hz).values for factor in (steps, 1 / steps)
    )
    for measure, gradient, up, down in zip(MEASURES, gradients, above, below, strict=True):
        expected = (up - down) / 2e-6
        np.testing.assert_allclose(gradient[:, 0], expected, atol=1e-6 * abs(expected).max(), err_msg=measure)


def test_delay_is_the_slope_of_the_phase():
    freq_hz = 0.2 * np.array([1 - 1e-6, 1, 1 + 1e-6])
    sweep = co.analyze(EVERY_KIND, ["delay(v(out))", "phase(v(out))"], freq_hz=freq_hz)
    slope = np.gradient(sweep["phase(v(out))"], freq_hz)[1]
    assert sweep["delay(v(out))"][1] == pytest.approx(-slope / 360, rel=1e-7)


@pytest.mark.parametrize(("decades", "kinds"), [(1, "RLC"), (0, "LC"), (1, "LC"), (6, "RLC"), (10, "RLC")])
@pytest.mark.parametrize("seed", range(8))
def test_every_solver_agrees_on_random_networks(decades, kinds, seed):
    """With all values 1, 1 rad/s is an exact lossless resonance of many branches."""
    circuit = random_passive(np.random.default_rng([seed, decades]), decades, kinds)
    freq_hz = np.array([0, 1e-4, 0.31, 1, 2, 1e3]) / (2 * np.pi)
    evaluator, _ = meter_over_values(circuit, ["s21", "s11"], (0, freq_hz[-1]))
    engine, lanes = evaluator._fallback_solver((), False), np.repeat(evaluator.nominal, len(freq_hz), axis=0)
    exact = np.array(engine._precisely(lanes, freq_hz[:, None])[0].values)[:, :, 0]
    for compiled, tolerance in ((False, 1e-9), (True, 1e-7)):
        found = evaluator.evaluate(evaluator.nominal, freq_hz, compiled=compiled).values
        np.testing.assert_allclose(
            found[0][0], exact[0], rtol=tolerance, atol=1e-15 * (abs(exact[0]) < 1e-25).any()
        )
        np.testing.assert_allclose(found[1][0], exact[1], atol=tolerance)
    pivoted, needs_resolve = engine._pivoting(Form.TABLEAU)(evaluator.nominal, freq_hz)
    assert not needs_resolve.all()
    np.testing.assert_allclose(
        pivoted.values[0][~needs_resolve], exact[0][~needs_resolve[0]], rtol=1e-9, atol=1e-15
    )


@pytest.mark.parametrize("seed", range(20))
def test_passive_networks_are_reciprocal_and_passive(seed):
    names = ["s11", "s12", "s21", "s22"]
    circuit = random_passive(np.random.default_rng(seed), 2)
    sweep = co.analyze(circuit, names, freq_hz="dec 3 1m 100", ports=["RS", "RL"])
    matrices = np.array([sweep[name] for name in names]).T.reshape(-1, 2, 2)
    np.testing.assert_allclose(sweep["s12"], sweep["s21"], rtol=1e-9)
    assert np.linalg.norm(matrices, 2, axis=(1, 2)).max() <= 1 + 1e-9


def test_a_lane_does_not_depend_on_its_batch():
    evaluator, _ = meter_over_values(EVERY_KIND, ["s21"], (0.1, 0.3))
    values = evaluator.nominal * np.random.default_rng(0).uniform(0.9, 1.1, (100, evaluator.nominal.size))
    freq_hz = np.linspace(0.1, 0.3, 40)
    whole = evaluator.evaluate(values, freq_hz, compiled=True).values[0]
    np.testing.assert_allclose(
        evaluator.evaluate(values[7:8], freq_hz, compiled=True).values[0][0], whole[7], rtol=1e-13
    )
    paired = evaluator.evaluate(values, np.tile(freq_hz[:3], (100, 1)), compiled=True).values[0]
    np.testing.assert_allclose(paired, whole[:, :3], rtol=1e-13)


def test_machine_code_gives_the_kernels_answer_to_the_bit(monkeypatch):
    evaluator, keys = meter_over_values(EVERY_KIND, ["db(s21)", "mag(v(out))"], (0.1, 0.3))
    values = evaluator.nominal * np.random.default_rng(0).uniform(0.9, 1.1, (70, evaluator.nominal.size))
    interpreted = evaluator.evaluate(values, np.linspace(0.1, 0.3, 5), keys[:3], compiled=True)
    monkeypatch.setattr("circuitopt.analysis.jit._routine._WORTH_TRANSLATING", 0)
    monkeypatch.setattr("circuitopt.analysis.jit._kernel.run", None)
    translated = evaluator.evaluate(values, np.linspace(0.1, 0.3, 5), keys[:3], compiled=True)
    np.testing.assert_array_equal(translated.values, interpreted.values)
    np.testing.assert_array_equal(translated.gradients, interpreted.gradients)


def test_a_controlled_source_may_stand_for_a_resistor_in_a_loop_of_sources():
    circuit = deck("V1 in 0 AC 1", "Vs in a 0", "H1 a 0 Vs 1k")
    assert co.analyze(circuit, "i(Vs)", freq_hz=1)["i(Vs)"] == pytest.approx(1e-3)
