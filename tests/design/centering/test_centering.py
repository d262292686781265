"""The search for yield: on the examples, and where the best centre is known."""

import numpy as np
import pytest
from circuits import ROOT, deck, example

import circuitopt as co

OHMMETER = ("I1 0 out AC 1", "R1 out 0 100")


def window(low, high, **parts):
    limits = [{"measure": "mag(v(out))", "at": [1e3], "min": low, "max": high}]
    return co.make_spec(requirements=limits, parts=parts)


# The least yields that the search reaches over many seeds. With 100,000 units, three standard errors are 0.5
# points at a yield of 48 %, and 0.04 points at 99.85 %.
@pytest.mark.parametrize(
    ("name", "reached", "seed"),
    [
        *(("coupled-bandpass", 0.9985, seed) for seed in range(3)),
        *(("elliptic-lowpass", 0.475, seed) for seed in range(2)),
        ("sallen-key", 0.997, 0),
        ("highpass", 0.955, 0),
        ("diplexer", 0.94, 0),
        ("matching", 0.98, 0),
    ],
)
def test_standard_values_reach_the_best_known_yield(name, reached, seed):
    circuit, spec = example(name)
    result = co.optimize(circuit, spec, seed=seed, samples=100_000)
    assert (result.goal, result.meets_spec) == ("yield", True)
    assert result.yield_.estimate >= reached - 3 * np.sqrt(reached * (1 - reached) / 100_000)
    written = co.parse_netlist(co.netlist_text(result.circuit))
    assert co.estimate_yield(written, spec, seed=seed, samples=100_000).yield_ == result.yield_


def test_centering_raises_the_yield_of_eleven_parts():
    assert co.center(*example("eleven-part-yield")).yield_.estimate >= 0.831


def test_gaussian_centering_stops_by_itself_near_the_best_yield():
    result = co.center(*example("eleven-part-yield"), method="gaussian-adaptation")
    assert result.yield_.estimate >= 0.79
    assert result.evaluations < 50_000


@pytest.mark.parametrize("method", ["auto", "gaussian-adaptation"])
def test_a_lopsided_tolerance_is_centered_from_a_yield_of_zero(method):
    spec = window(400, 620, R1={"range": [10, 1e4], "tolerance": ["-5%", "+45%"]})
    result = co.center(deck(*OHMMETER), spec, method=method)
    assert result.stages[0].yield_ == 0
    assert result.yield_.estimate >= (1 if method == "auto" else 0.95)


def test_an_absolute_tolerance_is_made_small_by_large_values():
    divider = ("V1 in 0 AC 1", "R1 in out 100", "R2 out 0 100")
    result = co.center(
        deck(*divider), window(0.499, 0.501, **{"R*": {"range": [10, 1000], "tolerance": "5Ω"}})
    )
    assert min(result.values.values()) > 990


def test_a_part_that_must_change_goes_where_it_has_most_room():
    spec = window(50, 200, R1={"range": [51, 199], "series": "E24", "tolerance": "1%"})
    result = co.optimize(deck(OHMMETER[0], "R1 out 0 57"), spec)
    assert (result.yield_.estimate, result.values["R1"]) in [(1, 120), (1, 130)]


def test_a_start_that_cannot_be_bettered_is_kept():
    result = co.center(
        deck(OHMMETER[0], "R1 out 0 110"), window(105, 115, R1={"series": "E12", "tolerance": "10%"})
    )
    assert result.values == {"R1": 110}
    assert "as given" in result.notes[0]


def test_a_tight_stock_row_wins_over_a_nearer_loose_one(tmp_path):
    (tmp_path / "r.csv").write_text("value,tolerance,part number\n100,10%,A\n102,1%,B\n")
    result = co.optimize(deck(*OHMMETER), window(96, 104, R1={"stock": tmp_path / "r.csv"}))
    assert (result.parts[0].part_number, result.parts[0].tolerance, result.yield_.estimate) == (
        "B",
        (-0.01, 0.01),
        1,
    )


@pytest.mark.parametrize("goal", ["yield", "margin"])
def test_a_second_part_is_used_only_where_it_pays(goal):
    cards = ("I1 0 out AC 1", "R1 out 0 100", "I2 0 b AC 1", "R2 b 0 100")
    limits = [
        {"measure": "mag(v(out))", "at": [1e3], "min": 121, "max": 127},
        {"measure": "mag(v(b))", "at": [1e3], "min": 140, "max": 160},
    ]
    rule = {"range": [10, 1e3], "series": "E6", "tolerance": "1%", "pairs": True}
    spec = co.make_spec(requirements=limits, parts={"R?": rule}, constraints=["R1 >= 120"])
    result = co.optimize(deck(*cards), spec, goal=goal)
    assert list(result.values) == ["R1", "R1_pair", "R2"]
    assert {float(f"{value:e}"[:3]) for value in result.values.values()} <= {1, 1.5, 2.2, 3.3, 4.7, 6.8}
    again = co.estimate_yield(co.parse_netlist(co.netlist_text(result.circuit)), spec)
    assert (again.meets_spec, again.margin, again.estimate) == (True, pytest.approx(result.margin), 1)
    assert [part.tolerance for part in again.parts] == [(-0.01, 0.01)] * 3


@pytest.mark.parametrize("rule", [{"stock": [10, 22, 47]}, {"series": "E3", "range": [40, 70]}])
def test_a_pair_reaches_past_the_single_values(rule):
    result = co.optimize(deck(*OHMMETER), window(56.5, 57.5, R1={"pairs": True, **rule}))
    assert result.values == {"R1": 47, "R1_pair": 10}


def test_pairs_lift_a_filter_that_single_values_hold_back():
    words = (ROOT / "specs/elliptic-lowpass.yaml").read_text() + '  "C?": {pairs: true}\n'
    result = co.optimize(example("elliptic-lowpass")[0], co.parse_spec(words))
    assert result.yield_.estimate > 0.65
    assert 0 < sum(name.endswith("_pair") for name in result.values) < 7


def test_constraints_hold_while_centering():
    circuit, _ = example("eleven-part-yield")
    spec = co.parse_spec(
        (ROOT / "specs/eleven-part-yield.yaml").read_text() + "constraints: [C1 + C11 <= 0.44]"
    )
    result = co.center(circuit, spec)
    assert result.values["C1"] + result.values["C11"] == pytest.approx(0.44, abs=1e-3)
    assert result.meets_spec
    assert result.yield_.estimate > 0.6


def test_an_unstable_optimum_is_passed_over_and_never_a_success():
    cards = ("I1 0 out AC 1", "C1 out 0 1u", "G1 0 out out 0 10m", "R1 out 0 150")
    limits = [{"measure": "mag(v(out))", "at": [1], "target": 300, "within": 30}]
    result = co.optimize(deck(*cards), co.make_spec(requirements=limits, parts={"R1": {"range": [10, 1e3]}}))
    assert (result.stable, result.values["R1"]) == (True, pytest.approx(75, rel=1e-3))
    with pytest.warns(co.CircuitOptWarning, match="unstable"):
        result = co.optimize(
            deck(*cards), co.make_spec(requirements=limits, parts={"R1": {"range": [110, 1e3]}})
        )
    assert (result.stable, result.meets_spec) == (False, False)


TANK = ("I1 0 out AC 1", "C1 out 0 1u", "L1 out 0 1m", "G1 0 out out 0 10m", "R1 out 0 90")
RESONANT = [{"measure": "mag(v(out))", "at": [1 / (2 * np.pi * np.sqrt(1e-9))], "min": 400}]


def test_the_search_for_yield_keeps_its_units_from_oscillating():
    # Units pass from 80 to 100 Ω; above that the response is as large, but the tank oscillates.
    spec = co.make_spec(requirements=RESONANT, parts={"R1": {"range": [50, 200], "tolerance": "10%"}})
    assert co.optimize(deck(*TANK), spec, samples=2000).yield_.estimate > 0.99
    worst = co.tolerance(deck(*TANK), spec, worst_case=True, samples=2000)
    assert (worst.achieved, worst.tolerances["R1"]) == (True, pytest.approx(1 / 9, rel=0.01))
    assert not co.estimate_yield(deck(*TANK).with_values({"R1": 95}), spec, samples=100).worst_case.stable


def test_a_part_that_changes_nothing_stays_as_given():
    spec = window(110, 130, **{"R*": {"series": "E12", "tolerance": "1%"}})
    assert co.optimize(deck(*OHMMETER, "R2 out open 330"), spec).values == {"R1": 120, "R2": 330}


def test_alternatives_are_distinct_and_true():
    circuit, spec = example("highpass")
    result = co.optimize(circuit, spec, goal="margin", alternatives=4, samples=500)
    assert result.alternatives[0].values == result.values
    assert len({tuple(each.values.values()) for each in result.alternatives}) == 4
    margins = [co.check(circuit.with_values(each.values), spec).margin for each in result.alternatives]
    assert margins == [each.margin for each in result.alternatives]
    assert (np.diff(margins) <= 1e-3).all()
