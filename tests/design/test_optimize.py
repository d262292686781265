"""The main job, on the examples and on circuits with known optima."""

import numpy as np
import pytest
from circuits import ROOT, deck, example
from eseries import ESeries, erange

import circuitopt as co

# The best margins that a long independent search found: continuous, and on standard values.
REFERENCES = {
    "coupled-bandpass": (2.72956, 2.49989),
    "elliptic-lowpass": (2.35811, 0.90181),
    "sallen-key": (3.61853, 2.39076),
}
# The best continuous margins that SciPy's differential evolution found.
EVOLVED = {"highpass": 4.48386, "diplexer": 5.19423, "matching": 0.306063, "active-bandpass": 2.59979}
RC = ("V1 in 0 AC 1", "R1 in out 1k", "C1 out 0 1n")
CORNER = [{"measure": "db(v(out))", "at": ["1kHz"], "target": -3.0103, "within": 0.2}]


@pytest.mark.parametrize("name", REFERENCES)
def test_examples_reach_the_reference_on_standard_values(name):
    circuit, spec = example(name)
    result = co.optimize(circuit, spec, goal="margin", samples=2000)
    stages = {stage.name: stage.margin for stage in result.stages}
    assert list(stages) == ["start", "continuous", "rounded", "chosen"]
    assert stages["continuous"] >= 0.99 * REFERENCES[name][0]
    assert result.margin >= 0.97 * REFERENCES[name][1]
    for part, value in result.values.items():
        rule = result._model.rules[part.lower()]
        assert np.isclose(value, list(erange(ESeries[rule.series], *rule.range)), rtol=1e-12, atol=0).any()
    assert co.check(co.parse_netlist(co.netlist_text(result.circuit)), spec).margin == result.margin


@pytest.mark.parametrize("name", EVOLVED)
def test_other_kinds_of_circuit_reach_the_optimum_of_an_independent_search(name):
    result = co.optimize(*example(name), goal="margin", samples=100)
    assert result.stages[1].margin >= 0.99 * EVOLVED[name]
    assert result.meets_spec


@pytest.mark.parametrize("seed", [0, 1])
def test_a_narrow_filter_is_found_from_placeholder_values(seed):
    nodes = ["in", "n1", "n2", "n3", "n4", "out"]
    tanks = [card for n in range(1, 5) for card in (f"L{n} n{n} 0 100n", f"C{n} n{n} 0 10p")]
    links = [f"CK{n} {nodes[n]} {nodes[n + 1]} 10p" for n in range(5)]
    limits = [
        {"measure": "db(s11)", "band": [144e6, 146e6], "max": -14},
        {"measure": "db(s21)", "band": [144e6, 146e6], "min": -4, "weight": 4},
        *({"measure": "db(s21)", "band": band, "max": -45} for band in ([50e6, 138e6], [152e6, 400e6])),
    ]
    parts = {"C*": {"range": [0.2e-12, 47e-12]}, "L*": {"range": [20e-9, 150e-9], "q": 400}}
    spec = co.make_spec(ports=["RS", "RL"], requirements=limits, parts=parts)
    assert co.optimize(deck("RS 0 in 50", "RL out 0 50", *tanks, *links), spec, seed=seed).margin > 3


def test_the_line_transformer_reaches_the_chebyshev_optimum():
    result = co.optimize(*example("line-transformer"))
    assert 0.2 - result.margin == pytest.approx(0.19729063, abs=1e-6)
    assert result.values["T2.z0"] == pytest.approx(np.sqrt(10), rel=1e-4)
    assert result.yield_ is None


def test_least_squares_finds_the_amplifier_of_becker_and_lago():
    values = co.optimize(*example("fet-amplifier")).values
    assert (values["Rs"], values["Cs"], values["Rg"] * values["Ci"]) == pytest.approx((10e3, 1e-6, 0.1))


def test_least_squares_fits_a_target_file_at_its_own_rows(tmp_path):
    freq_hz = np.geomspace(20, 20e3, 31)
    wanted = -5 * np.log10(1 + (freq_hz / 1e3) ** 3)
    np.savetxt(
        tmp_path / "t.csv", np.column_stack([freq_hz, wanted]), delimiter=",", header="freq,gain", comments=""
    )
    requirements = [{"measure": "db(v(out))", "target": tmp_path / "t.csv"}]
    spec = co.make_spec(
        requirements=requirements, parts={"C1": {"range": [1e-9, 1e-6]}}, objective="least-squares"
    )
    sizes = np.geomspace(1e-8, 1e-6, 20_001)[:, None]
    errors = np.sqrt(((-10 * np.log10(1 + (2e3 * np.pi * freq_hz * sizes) ** 2) - wanted) ** 2).mean(axis=1))
    result = co.optimize(deck(*RC), spec)
    assert (result.values["C1"], result.error) == pytest.approx(
        (sizes[errors.argmin(), 0], errors.min()), rel=1e-3
    )


def test_an_exported_schematic_optimizes_unedited(tmp_path):
    cards = (
        ".title KiCad schematic|.param Cc=8.2p|.subckt tank top|L1 top 0 0.1µ|C1 top 0 33p|.ends|"
        "V1 Net-_RS-Pad1_ GND AC 1|RS Net-_RS-Pad1_ /in 50|C1 /in /a 18p|L1 /a GND 0.1µH|C2 /a GND 27p|"
        "C3 /a /b {Cc}|X1 /b tank|C5 /b /c {Cc}|L3 /c GND 0.1µH|C6 /c GND 27p|C7 /c /out 18p|"
        "RL /out GND 50|.end|"
    )
    (tmp_path / "in.net").write_bytes(cards.replace("|", "\r\n").encode("cp1252"))
    words = (ROOT / "specs/coupled-bandpass.yaml").read_text()
    spec = co.parse_spec(words + "".join(f"  X1.{line.strip()}\n" for line in words.splitlines()[-2:]))
    result = co.optimize(co.read_netlist(tmp_path / "in.net"), spec, goal="margin", samples=100)
    co.write_netlist(result.circuit, tmp_path / "out.net")
    written = (tmp_path / "out.net").read_bytes().decode("cp1252").split("\r\n")
    assert result.meets_spec
    assert {"C3 /a /b {Cc}", "C5 /b /c {Cc}"} < set(written)
    assert len(written) == len(cards.split("|"))
    assert co.check(co.read_netlist(tmp_path / "out.net"), spec).margin == result.margin


@pytest.mark.parametrize("continuous", [False, True])
def test_constraints_hold_in_the_written_values(continuous):
    parts = {"R1": {"range": [100, 1e6], "series": "E24"}, "C1": {"range": [1e-10, 1e-5], "series": "E12"}}
    requirements = [{"measure": "db(v(out))", "at": [1e3], "max": -3}]
    spec = co.make_spec(requirements=requirements, parts=parts, constraints=["R1/1k + C1/100n <= 4.2"])
    values = co.optimize(deck(*RC), spec, continuous=continuous).values
    assert values["R1"] / 1e3 + values["C1"] / 1e-7 <= 4.2 * (1 + 1e-12)
    assert values["R1"] * values["C1"] == pytest.approx(4.41e-4 if continuous else 4.4e-4, rel=2e-4)


def test_same_as_ties_values_and_fixed_holds_them():
    parts = {"C*": {"range": [1e-9, 1e-6]}, "C2": {"same_as": "C1"}, "C3": {"fixed": True}}
    result = co.optimize(
        deck(*RC, "C2 out 0 5n", "C3 out 0 10n"), co.make_spec(requirements=CORNER, parts=parts)
    )
    assert result.values == pytest.approx(dict.fromkeys(["C1", "C2"], (159.155e-9 - 10e-9) / 2), rel=1e-4)


def test_a_part_leaves_a_parameter_that_a_held_part_shares():
    circuit = deck(".param c=10n", *RC[:2], "C1 out 0 {c}", "C2 out 0 {c}")
    result = co.optimize(circuit, co.make_spec(requirements=CORNER, parts={"C1": {"range": [1e-9, 1e-6]}}))
    assert result.circuit.values["C2"] == 10e-9
    assert result.meets_spec
    assert "no longer follows c" in result.notes[0]


def test_with_nothing_freed_every_l_and_c_moves_and_the_result_says_so():
    result = co.optimize(deck(*RC[:2], "C1 out 0 47n"), co.make_spec(requirements=CORNER))
    assert result.values == pytest.approx({"C1": 159.155e-9}, rel=1e-4)
    assert "every top-level L and C" in result.notes[0]


def test_a_mask_that_cannot_be_met_gives_the_best_design():
    limits = [{"band": [0, 1e3], "min": -1}, {"band": [2e3, 1e4], "max": -20}]
    requirements = [{"measure": "db(v(out))", **limit} for limit in limits]
    result = co.optimize(
        deck(*RC), co.make_spec(requirements=requirements, parts={"C1": {"range": [1e-9, 1e-5]}})
    )
    assert not result.meets_spec
    assert result.requirements[0].margin == pytest.approx(result.requirements[1].margin, abs=1e-2)


def test_margins_in_seconds_and_decibels_are_met_together():
    circuit, _ = example("coupled-bandpass")
    flat = "  - {name: flat, measure: delay(s21), band: [67MHz, 73MHz], ripple: 4ns}\nparts:"
    spec = co.parse_spec((ROOT / "specs/coupled-bandpass.yaml").read_text().replace("parts:", flat))
    assert co.optimize(circuit, spec, goal="margin", continuous=True, samples=100).meets_spec


def test_a_search_with_no_time_still_delivers_standard_values():
    result = co.optimize(*example("elliptic-lowpass"), time_limit=0, samples=100)
    assert result.stopped == "time limit"
    assert result.values["L2"] == 270e-9


@pytest.mark.parametrize("given", ["1.02k", "1.5k"])
def test_a_start_that_misses_the_mask_shows_the_yield_that_it_has(given):
    circuit = co.parse_netlist(f"divider\nV1 in 0 AC 1\nR1 in out 1k\nR2 out 0 {given}")
    level = {"measure": "mag(v(out))", "band": ["1kHz", "2kHz"], "min": 0.4, "max": 0.5}
    spec = co.make_spec(requirements=[level], parts={"R2": {"series": "E24", "tolerance": "5%"}})
    below_1k = max(0, (1e3 / circuit.values["R2"] - 0.95) / 0.1)
    assert co.optimize(circuit, spec).stages[0].yield_ == pytest.approx(below_1k, abs=0.015)
