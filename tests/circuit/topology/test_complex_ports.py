"""Ports of complex or measured impedance, against scikit-rf, ngspice and finite differences."""

import pickle
import re

import numpy as np
import pytest
import skrf
from circuits import deck

import circuitopt as co

FREQ_HZ = np.linspace(800e6, 900e6, 21)
OMEGA = 2 * np.pi * FREQ_HZ
ANTENNA = 18 + 1j * OMEGA * 20e-9 + 1 / (1j * OMEGA * 1.6e-12) + FREQ_HZ / 100e6
MATCH = ("C1 in 0 4.7p", "L1 in out 7.5n Rser=0.8", "C2 out 0 1.2p")
ENGINES = ("nodal", "ladder", "symbolic")
ENTRIES = {"s11": (0, 0), "s12": (0, 1), "s21": (1, 0), "s22": (1, 1)}


def one_port(ohms):
    frequency = skrf.Frequency.from_f(FREQ_HZ, unit="Hz")
    return skrf.Network(frequency=frequency, s=(ohms - 50) / (ohms + 50), z0=50)


def mask(first, second, measure="db(s21)", **words):
    ports = [{"nodes": ["in", 0], "z0": first}, {"nodes": ["out", 0], "z0": second}]
    requirements = [{"measure": measure, "band": [820e6, 880e6], "min": -1}]
    return co.make_spec(**{"ports": ports, "requirements": requirements} | words)


def match_by_skrf(first, second):
    """The S-parameters of MATCH, renormalised from 50 Ω with power waves."""
    media = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(FREQ_HZ, unit="Hz"), z0=50)
    series = media.inductor(7.5e-9) ** media.resistor(0.8)
    network = media.shunt_capacitor(4.7e-12) ** series ** media.shunt_capacitor(1.2e-12)
    references = np.column_stack([first + 0 * OMEGA, second + 0 * OMEGA])
    return skrf.network.renormalize_s(network.s, network.z0, references, s_def="power")


REFERENCES = {
    "complex load": (50, 22 - 17j),
    "both complex": (75 + 40j, 22 - 17j),
    "measured load": (50, ANTENNA),
    "measured source": (ANTENNA, 10 + 90j),
}


def masked(case, **words):
    return mask(*(one_port(z) if np.ndim(z) else z for z in REFERENCES[case]), **words)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", REFERENCES)
def test_every_engine_gives_the_power_waves_of_skrf(case, engine):
    sweep = co.analyze(deck(*MATCH), [*ENTRIES, "zin(1)"], freq_hz=FREQ_HZ, spec=masked(case), engine=engine)
    expected, source = match_by_skrf(*REFERENCES[case]), REFERENCES[case][0]
    for name, (row, column) in ENTRIES.items():
        np.testing.assert_allclose(sweep[name], expected[:, row, column], atol=1e-7)
    s11 = expected[:, 0, 0]
    np.testing.assert_allclose(sweep["zin(1)"], (np.conj(source) + source * s11) / (1 - s11), rtol=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", ["both complex", "measured source"])
def test_delays_and_sensitivities_match_finite_differences(case, engine):
    circuit, options = deck(*MATCH), {"spec": masked(case), "engine": engine}
    at = np.array([823e6, 871e6])
    for signal in ("s21", "s11"):
        below, above = (co.analyze(circuit, signal, freq_hz=at + df, **options)[signal] for df in (-100, 100))
        delay = co.analyze(circuit, f"delay({signal})", freq_hz=at, **options)[f"delay({signal})"]
        np.testing.assert_allclose(delay, -np.angle(above / below) / (2 * np.pi * 200), rtol=1e-5)
    measures = ["db(s21)", "vswr(s11)", "delay(s21)", "real(zin(2))"]
    found = co.sensitivity(circuit, measures, freq_hz=at, **options).sensitivities
    low, high = (
        co.analyze(circuit.with_values({"L1": 7.5e-9 * np.exp(step)}), measures, freq_hz=at, **options)
        for step in (-1e-6, 1e-6)
    )
    for measure in measures:
        np.testing.assert_allclose(found[measure]["L1"], (high[measure] - low[measure]) / 2e-6, rtol=1e-5)


def test_a_network_has_the_ports_references():
    network = co.analyze(deck(*MATCH), freq_hz=FREQ_HZ, spec=masked("measured source")).to_network()
    np.testing.assert_allclose(network.z0[:, 0], ANTENNA)
    network.renormalize(50)
    np.testing.assert_allclose(network.s, match_by_skrf(50, 50), atol=1e-7)


TERMINATED = ("V1 src 0 AC 1", "RS src in 50", *MATCH, "RANT out 0 50")


def modelled(model, **rule):
    return mask(50, 50, ports=["RS", "RANT"], parts={"RANT": {"model": model, **rule}})


def test_a_port_resistor_with_a_measured_model_is_that_port():
    sweep = co.analyze(deck(*TERMINATED), "s21", freq_hz=FREQ_HZ, spec=modelled(one_port(ANTENNA)))
    np.testing.assert_allclose(sweep["s21"], match_by_skrf(50, ANTENNA)[:, 1, 0], atol=1e-7)


@pytest.mark.parametrize("common", ["b", "0"])
def test_a_port_resistor_may_have_a_subcircuit(tmp_path, common):
    (tmp_path / "ant.lib").write_text(f".subckt ant a b\nR1 a x 20\nL1 x y 20n\nC1 y {common} 1.6p\n.ends\n")
    sweep = co.analyze(deck(*TERMINATED), "s22", freq_hz=FREQ_HZ, spec=modelled(tmp_path / "ant.lib"))
    ohms = 20 + 1j * ANTENNA.imag
    np.testing.assert_allclose(sweep["s22"], match_by_skrf(50, ohms)[:, 1, 1], atol=1e-7)


def test_the_reference_follows_the_tolerance_of_a_modelled_port():
    spec = modelled(one_port(ANTENNA), tolerance="20%")
    worst = co.estimate_yield(deck(*TERMINATED), spec, samples=200).worst_case
    in_band = slice(4, 17)
    gains = [abs(match_by_skrf(50, ANTENNA * scale)[in_band, 1, 0]).min() for scale in (0.8, 1.2)]
    assert worst.margin == pytest.approx(20 * np.log10(min(gains)) + 1, abs=1e-6)


def test_optimize_finds_the_conjugate_match():
    spec = mask(
        50,
        22 - 17j,
        requirements=[{"measure": "mag(s11)", "at": [868e6], "max": 1e-3}],
        parts={"C1": {"range": ["1p", "20p"]}, "L1": {"range": ["1n", "30n"]}},
    )
    values = co.optimize(deck("C1 in 0 2p", "L1 in out 3n"), spec).values
    q, omega = np.sqrt(50 / 22 - 1), 2 * np.pi * 868e6
    assert values == pytest.approx({"C1": q / 50 / omega, "L1": (22 * q + 17) / omega}, rel=2e-3, abs=0)


@pytest.mark.parametrize("case", ["both complex", "measured source"])
def test_ngspice_gives_the_waves_from_the_export(ngspice, case):
    text = co.export_netlist(deck(*MATCH), masked(case))
    v1, v2 = ngspice(text, ["v(in)", "v(out)"], FREQ_HZ[1:-1])
    z1, z2 = ((z + 0 * OMEGA)[1:-1] for z in REFERENCES[case])
    expected = match_by_skrf(*REFERENCES[case])[1:-1]
    np.testing.assert_allclose(2 * v2 * np.sqrt(z1.real * z2.real) / z2, expected[:, 1, 0], atol=1e-4)
    np.testing.assert_allclose(1 - 2 * (1 - v1) * z1.real / z1, expected[:, 0, 0], atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "22-17j",
        "22-j17",
        "22 - 17j Ω",
        "22 − j 17 ohms",
        "(22-17j)",
        "-17j+22",
        "22Ω-j17Ω",
        "2.2e+1-170e-1J",
        "0.022k-j*17",
        "22.0-17.0i",
    ],
)
def test_a_complex_impedance_has_many_spellings(text):
    assert mask(50, text).ports[1].z0 == 22 - 17j


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("17j", "resistance above zero"),
        ("-22+17j", "resistance above zero"),
        ("22-17", "as an impedance"),
        ("22 17j", "as an impedance"),
        ("22-17j+3j", "as an impedance"),
        ("22-17pFj", "as an impedance"),
        ("missing.s1p", "missing.s1p"),
    ],
)
def test_a_faulty_impedance_is_refused(text, cause):
    with pytest.raises(co.SpecError, match=cause):
        mask(50, text)


def test_a_mask_keeps_its_ports_when_written_elsewhere_or_sent_to_a_worker(tmp_path):
    one_port(ANTENNA).write_touchstone(tmp_path / "ant.s1p")
    (tmp_path / "other").mkdir()
    co.write_spec(mask(75 + 40j, tmp_path / "ant.s1p"), tmp_path / "other/mask.yaml")
    assert "../ant.s1p" in (tmp_path / "other/mask.yaml").read_text()
    spec = pickle.loads(pickle.dumps(co.read_spec(tmp_path / "other/mask.yaml")))
    found = co.analyze(deck(*MATCH), "s21", freq_hz=FREQ_HZ, spec=spec)["s21"]
    np.testing.assert_allclose(found, match_by_skrf(75 + 40j, ANTENNA)[:, 1, 0], atol=1e-7)


def test_a_measured_resistance_below_zero_is_refused_only_where_it_is_used():
    ohms = np.where(FREQ_HZ == 900e6, -2 + 1j * ANTENNA.imag, ANTENNA)
    spec = mask(50, one_port(ohms))
    assert np.isfinite(co.check(deck(*MATCH), spec).margin)
    with pytest.raises(co.SpecError, match="-2 Ω at 900 MHz"):
        co.analyze(deck(*MATCH), freq_hz=FREQ_HZ, spec=spec)


@pytest.mark.parametrize("case", ["complex load", "measured load"])
def test_what_needs_real_references_refuses_others(tmp_path, case):
    circuit, spec = deck(*MATCH), masked(case)
    with pytest.raises(co.CircuitOptError, match="complex or measured"):
        co.transfer(circuit, "s21", spec=spec)
    with pytest.raises(co.CircuitOptError, match="not a ratio of polynomials"):
        co.transfer(circuit, "zin(1)", spec=spec)
    with pytest.raises(co.CircuitOptError, match="complex or measured"):
        co.synthesize(spec, form="ladder")
    with pytest.raises(co.CircuitOptError, match="complex or measured"):
        co.analyze(circuit, spec=spec).write_touchstone(tmp_path / "match.s2p")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("case", ["complex load", "measured load"])
def test_stability_is_unknown_only_if_the_port_is_in_an_active_loop(case):
    assert co.check(deck(*MATCH), masked(case)).stable is True
    result = co.check(deck(*MATCH, "G1 0 out out 0 1m"), masked(case))
    assert result.stable is None
    assert re.match("Stability is unknown", result.notes[-1])
