"""Each requirement's statistics, and the file of units, against closed forms and against `check`."""

import csv
import itertools
import math

import numpy as np
import pytest
from circuits import deck, example

import circuitopt as co
from circuitopt.variation import _diagnostics

RESISTOR = deck("I1 0 out AC 1", "R1 out 0 1k")
RESONATOR = deck("V1 in 0 AC 1", "R1 in a 100", "L1 a out 100m", "C1 out 0 100n")
LOW_PASS = deck("V1 in 0 AC 1", "R1 in out 1k", "C1 out 0 100n")


def level(limit, rule="tolerance: 5%"):
    return co.parse_spec(
        f"requirements: [{{name: level, measure: mag(v(out)), at: 1k, max: {limit}}}]\n"
        f"parts: {{R1: {{{rule}}}}}"
    )


def units(result, folder):
    co.write_units(result, folder / "units.csv")
    with (folder / "units.csv").open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def column(rows, title):
    return np.array([float(row[title] or "nan") for row in rows])


def test_a_uniform_part_has_its_closed_form_statistics():
    (found,) = co.estimate_yield(RESISTOR, level(1040)).statistics
    sigma = 50 / math.sqrt(3)
    assert (found.mean, found.sigma) == pytest.approx((40, sigma), rel=0.02)
    assert found.cpk == pytest.approx(found.mean / (3 * found.sigma))
    assert found.ppm_low < 100_000 < found.ppm_high < 1.15 * found.ppm_low
    assert found.worst == pytest.approx(-10)
    assert found.cpk_misleads


def test_cpk_is_trusted_for_normal_margins():
    result = co.estimate_yield(RESISTOR, level(1020, "tolerance: 3%, distribution: normal"))
    assert result.statistics[0].cpk == pytest.approx(2 / 3, rel=0.04)
    assert not result.statistics[0].cpk_misleads
    assert "misleads" not in repr(result)


def test_a_small_spread_survives_a_large_mean():
    (found,) = co.estimate_yield(RESISTOR, level("2k", "tolerance: 0.000001%")).statistics
    assert found.sigma == pytest.approx(1e-5 / math.sqrt(3), rel=0.02)


def test_margins_are_those_at_the_top_of_each_units_own_peak(tmp_path):
    spec = co.parse_spec(
        "requirements: [{name: peak, measure: db(v(out)), band: [100, 10k], max: 25}]\n"
        "parts: {R1: {tolerance: 1%}, L1: {tolerance: 5%}, C1: {tolerance: 5%}}"
    )
    result = co.estimate_yield(RESONATOR, spec, samples=500)
    rows = units(result, tmp_path)

    def margin(r, inductance, c):
        q = np.sqrt(inductance / c) / r
        return 25 - 20 * np.log10(q / np.sqrt(1 - 1 / (4 * q**2)))

    true = margin(*(column(rows, name) for name in ("R1", "L1", "C1")))
    (found,) = result.statistics
    assert column(rows, "margin of peak (dB)") == pytest.approx(true, abs=1e-5)
    assert (found.mean, found.sigma) == pytest.approx((true.mean(), true.std(ddof=1)), abs=1e-5)
    assert found.worst == pytest.approx(margin(99, 0.105, 95e-9), abs=1e-5)


def test_each_requirement_has_its_own_worst_corner():
    circuit, spec = example("three-part-tolerances")
    result = co.estimate_yield(circuit, spec, samples=50)
    ends = {p.name: [p.value * (1 + t) for t in p.tolerance] for p in result.parts if p.tolerance}
    corners = (dict(zip(ends, values, strict=True)) for values in itertools.product(*ends.values()))
    margins = [[r.margin for r in co.check(circuit.with_values(c), spec).requirements] for c in corners]
    assert [each.worst for each in result.statistics] == pytest.approx(np.min(margins, axis=0), abs=1e-5)


def test_a_roomy_requirement_gets_its_worst_case_among_too_many_corners():
    chain = deck("I1 0 n0 AC 1", *(f"R{n} n{n} n{n + 1} 1k" for n in range(24)), "RL n24 0 1k")
    spec = co.parse_spec(
        "requirements:\n"
        "  - {name: tight, measure: mag(v(n0)), band: [1, 1k], max: 25.1k}\n"
        "  - {name: roomy, measure: mag(v(n0)), band: [1, 1k], min: 10k}\n"
        "parts: {R*: {tolerance: 1%}}"
    )
    found = co.estimate_yield(chain, spec, samples=50).statistics
    assert [each.worst for each in found] == pytest.approx([-150, 14_750])


def test_a_margin_that_no_part_moves_has_no_spread():
    spec = co.parse_spec(
        "requirements: [{measure: db(v(in)), band: [1, 1k], min: -1}]\nparts: {R1: {tolerance: 5%}}"
    )
    result = co.estimate_yield(LOW_PASS, spec, samples=100)
    (found,) = result.to_dict()["statistics"]
    assert (found["sigma"], found["cpk"], found["ppm"]) == (0, None, 0)
    assert found["ppm_high"] == pytest.approx(1e6 * (1 - 0.025 ** (1 / 100)))
    assert "no spread" in repr(result)


def test_units_without_the_figure_fail_and_stay_out_of_the_mean(tmp_path):
    spec = co.parse_spec(
        "requirements: [{name: corner, measure: 'crossing(db(v(out)), -3.0103)',"
        " band: [100, 1600], min: 1k}]\n"
        "parts: {R1: {tolerance: 5%}}"
    )
    result = co.estimate_yield(LOW_PASS, spec, samples=400)
    rows, (found,) = units(result, tmp_path), result.statistics
    corner = 1 / (2 * np.pi * column(rows, "R1") * 100e-9)
    assert np.isnan(column(rows, "margin of corner (Hz)")).tolist() == (corner > 1600).tolist()
    assert found.without_margin == (corner > 1600).sum() == round(found.ppm * 400e-6) > 100
    assert found.mean == pytest.approx(corner[corner <= 1600].mean() - 1000, rel=1e-5)
    assert (found.worst, found.cpk_misleads) == (-math.inf, True)
    assert "Worst case: no value, corner" in repr(result)


def test_the_file_agrees_with_the_count_whatever_the_jobs(tmp_path, monkeypatch):
    monkeypatch.setattr(_diagnostics, "_STUDIED", 2048)
    one, two = (co.estimate_yield(RESISTOR, level(1040), samples=5000, jobs=jobs) for jobs in (1, 2))
    rows = units(two, tmp_path)
    assert (one.statistics, units(one, tmp_path)) == (two.statistics, rows)
    assert column(rows, "unit").tolist() == list(range(1, 5001))
    failed = [row["verdict"] == "fail" for row in rows]
    assert failed == (column(rows, "R1") > 1040).tolist()
    assert sum(failed) == round(5000 * (1 - one.estimate)) == round(one.statistics[0].ppm * 5000e-6)
    assert "of the first 2,048 units; ppm is of all 5,000" in repr(one)


def test_the_file_has_lots_copies_and_the_worst_state_and_no_formula(tmp_path):
    circuit = deck("I1 0 out AC 1", "R1 out a 2k m=2", "R2 a b 1k", "R3 b 0 1")
    spec = co.parse_spec(
        "states: {low: {R3: 1}, high: {R3: 500}}\n"
        "requirements: [{name: '=1+1, \"Ω\"', measure: mag(v(out)), at: 1k, max: 2500}]\n"
        "parts: {R1: {tolerance: 5%}, R2: {tolerance: 1%, lot: {name: A, tolerance: 3%}}}"
    )
    rows = units(co.estimate_yield(circuit, spec, samples=50), tmp_path)
    _, *values, margin, _, _ = rows[0]
    assert sorted(values) == ["R1[1]", "R1[2]", "R2", "deviation of lot A"]
    total = 1 / (1 / column(rows, "R1[1]") + 1 / column(rows, "R1[2]")) + column(rows, "R2") + 500
    assert column(rows, margin) == pytest.approx(2500 - total, abs=1e-6)
    assert {row["reason"] for row in rows} == {"", 'misses =1+1, "Ω"'}


def test_a_check_has_no_units_to_write(tmp_path):
    with pytest.raises(co.CircuitOptError, match="has no built units"):
        co.write_units(co.check(RESISTOR, level(1040)), tmp_path / "units.csv")
