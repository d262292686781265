"""The cheapest tolerances, against Bandler's example and closed forms."""

from itertools import product

import numpy as np
import pytest
from circuits import ROOT, deck, example

import circuitopt as co
from circuitopt.design.tolerancing._constraints import YieldConstraint
from circuitopt.design.tolerancing._tolerance_search import ToleranceSearch

GRADES = "grades: {1%: 100, 2%: 50, 5%: 20, 10%: 10, 15%: 6.6667}"
SUM = ("I1 0 out AC 1", "R1 out a 100", "R2 a 0 400")
WINDOW = [{"measure": "mag(v(out))", "at": [1e3], "min": 470, "max": 530}]


def three_parts(rule):
    words = (ROOT / "specs/three-part-tolerances.yaml").read_text().replace("tolerance: 2%", rule)
    return example("three-part-tolerances")[0], co.parse_spec(words)


def passes(result, deviates):
    """By the ladder's own formula."""
    l1, c1, l2 = (
        (result.values[name] * (1 + result.tolerances[name] * z))[:, None]
        for name, z in zip(("L1", "C1", "L2"), np.transpose(deviates), strict=True)
    )
    s = 1j * np.array([0.45, 0.5, 0.55, 1, 2.5])
    loss = 20 * np.log10(abs((1 + s * l1) * (1 + s * l2) * s * c1 + 2 + s * (l1 + l2)) / 2)
    return (loss[:, :4] <= 1.5).all(axis=1) & (loss[:, 4] >= 25)


CORNERS = list(product((-1, 1), repeat=3))


def test_the_worst_case_reaches_bandlers_optimum():
    result = co.tolerance(*example("three-part-tolerances"), worst_case=True)
    assert 33.35 <= result.cost <= 33.37
    assert list(result.tolerances.values()) == pytest.approx([0.09898, 0.07606, 0.09898], rel=2e-3)
    assert passes(result, CORNERS).all()
    assert result.worst_case.margin >= 0
    curve = np.array([(point.yield_, point.cost) for point in result.trade_off])
    assert len(curve) >= 5
    assert (np.diff(curve, axis=0) > 0).all()


def test_the_worst_case_with_grades_reaches_bandlers_optimum():
    result = co.tolerance(*three_parts(GRADES), worst_case=True)
    assert (result.cost, sorted(result.tolerances.values())) == (40, [0.05, 0.1, 0.1])
    assert passes(result, CORNERS).all()


@pytest.mark.parametrize(
    ("rule", "method", "most"),
    [
        ("tolerance: 2%", "auto", 24),
        ("tolerance: 2%", "gaussian-adaptation", 26.1),
        (GRADES, "auto", 27),
        ("series: E12", "auto", 30),
        (f"series: E12, {GRADES}", "auto", 37),
    ],
)
def test_a_wanted_yield_holds_on_fresh_samples(rule, method, most):
    result = co.tolerance(*three_parts(rule), yield_=0.96, method=method)
    assert result.achieved
    assert result.cost <= most
    assert passes(result, np.random.default_rng(5).uniform(-1, 1, (400_000, 3))).mean() >= 0.96
    assert "series" not in rule or {*result.values.values()} <= {0.68, 0.82, 1, 1.2, 1.5, 1.8, 2.2}


def test_held_values_share_the_room_by_the_square_root_of_their_size():
    spec = co.make_spec(requirements=WINDOW, parts={"R*": {"tolerance": "1%"}})
    found = co.tolerance(deck(*SUM), spec, worst_case=True).tolerances
    assert found == pytest.approx({"R1": 0.1, "R2": 0.05}, rel=2e-3)


def test_graded_and_continuous_parts_mix():
    parts = {"R1": {"grades": {"1%": 50, "5%": 20, "20%": 15}}, "R2": {"tolerance": "1%"}}
    found = co.tolerance(deck(*SUM), co.make_spec(requirements=WINDOW, parts=parts), worst_case=True)
    assert found.tolerances == pytest.approx({"R1": 0.05, "R2": 0.0625}, rel=2e-3)


def test_stock_prices_choose_the_row_and_the_written_mask_repeats_the_result(tmp_path):
    rows = ["100,1%,0.30,a", "100,10%,0.02,b", "400,1%,0.40,c", "400,5%,0.05,d", "400,10%,0.01,e"]
    (tmp_path / "r.csv").write_text("\n".join(["value,tolerance,price,part number", *rows]))
    limits = [WINDOW[0] | {"min": 469, "max": 531}]
    spec = co.make_spec(requirements=limits, parts={"R*": {"stock": tmp_path / "r.csv"}})
    result = co.tolerance(deck(*SUM), spec, worst_case=True)
    assert (sorted(part.part_number for part in result.parts), result.cost) == (
        ["b", "d"],
        pytest.approx(0.07),
    )
    co.write_spec(result.spec, tmp_path / "new.yaml")
    again = co.estimate_yield(result.circuit, co.read_spec(tmp_path / "new.yaml"))
    assert again.worst_case.margin == pytest.approx(1)


@pytest.mark.parametrize("aim", [{"worst_case": True}, {"yield_": 0.95}])
def test_a_cheaper_row_is_judged_with_its_own_losses(tmp_path, aim):
    (tmp_path / "l.csv").write_text(
        "value,tolerance,esr,price\n1uH,2%,0.5,0.30\n1uH,5%,0.8,0.2\n1uH,10%,3,0.1\n"
    )
    limits = [{"measure": "mag(v(out))", "at": ["100kHz"], "max": 2}]
    spec = co.make_spec(requirements=limits, parts={"L1": {"stock": tmp_path / "l.csv"}})
    result = co.tolerance(deck("I1 0 out AC 1", "L1 out 0 1u"), spec, **aim)
    assert (result.achieved, result.cost, result.yield_.estimate) == (True, 0.2, 1)


@pytest.mark.parametrize(
    "stage", ["fitting the mask", "assigning tolerances", "estimating yield", "verifying"]
)
def test_an_interrupted_search_claims_no_more_than_is_true(stage):
    def interrupt(progress):
        if progress.stage == stage and not fired:
            fired.append(stage)
            raise KeyboardInterrupt

    fired = []
    result = co.tolerance(*example("three-part-tolerances"), yield_=0.9, progress=interrupt)
    share = passes(result, np.random.default_rng(5).uniform(-1, 1, (50_000, 3))).mean()
    assert result.stopped == "interrupted"
    assert share >= 0.9 or not result.achieved
    assert result.yield_.estimate == pytest.approx(share, abs=0.03)


def test_grades_that_are_all_too_loose_are_no_success():
    spec = co.make_spec(requirements=WINDOW, parts={"R*": {"grades": {"10%": 2, "20%": 1}}})
    result = co.tolerance(deck(*SUM), spec, worst_case=True)
    assert (result.achieved, result.tolerances) == (False, {"R1": 0.1, "R2": 0.1})


def test_the_worst_case_holds_between_the_samples_of_a_band():
    circuit, spec = example("highpass")
    result = co.tolerance(circuit, spec, worst_case=True, continuous=True, samples=1000)
    margins = [
        co.check(
            circuit.with_values(
                {
                    n: v * (1 + result.tolerances[n] * z)
                    for (n, v), z in zip(result.values.items(), corner, strict=True)
                }
            ),
            spec,
        ).margin
        for corner in product((-1, 1), repeat=7)
    ]
    assert 0 <= min(margins) < 0.02


def test_cutoffs_in_several_states_take_few_steps(monkeypatch):
    """Most standard values miss this mask, and a solver would spend hundreds of steps on each."""
    steps, linearize = [], YieldConstraint.linearize
    monkeypatch.setattr(YieldConstraint, "linearize", lambda *given: steps.append(1) or linearize(*given))
    monkeypatch.setattr(ToleranceSearch, "trade_off", lambda search, own_yield: ())
    circuit = deck("V1 in 0 AC 1", "R1 in out 16k", "C1 out 0 10n")
    corner = {"measure": "cutoff_high(v(out))", "band": [10, 1e6], "within": "8%"}
    spec = co.make_spec(
        states={"low": {"R1": "16k"}, "high": {"R1": "1.6k"}},
        requirements=[corner | {"state": "low", "target": 1e3}, corner | {"state": "high", "target": 1e4}],
        parts={"C1": {"series": "E12", "tolerance": "1%"}},
    )
    result = co.tolerance(circuit, spec, yield_=0.9)
    least, most = (1 / (2 * np.pi * 16e3 * 10e-9 * hz) - 1 for hz in (1080, 920))
    assert result.tolerances["C1"] == pytest.approx((most - least) / 2 / 0.9, rel=0.02)
    assert len(steps) < 150


@pytest.mark.parametrize("aim", [{}, {"yield_": 0.9, "worst_case": True}, {"yield_": 1.0}])
def test_the_aim_must_be_one_that_can_be_had(aim):
    with pytest.raises(co.CircuitOptError, match="worst-case"):
        co.tolerance(*example("three-part-tolerances"), **aim)
