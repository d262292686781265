"""Among designs of equal yield the nearest to the given one is taken, and the ends of ranges are named."""

import pytest
from circuits import deck

import circuitopt as co


def ohmmeters(*values):
    return deck(*(f"I{n} 0 n{n} AC 1\nR{n} n{n} 0 {value}" for n, value in enumerate(values, 1)))


def windows(*limits, **rule):
    requirements = [
        {"measure": f"mag(v(n{n}))", "at": [1e3], "min": low, "max": high}
        for n, (low, high) in enumerate(limits, 1)
    ]
    return co.make_spec(
        requirements=requirements, parts={"R*": {"range": [10, 1000], "series": "E24", **rule}}
    )


@pytest.mark.parametrize("command", [co.optimize, co.center])
def test_a_design_of_which_every_unit_passes_is_left_alone(command):
    result = command(ohmmeters(56, 180), windows((50, 200), (50, 200), tolerance="1%"))
    assert result.values == {"R1": 56, "R2": 180}
    assert "as given" in str(result)


@pytest.mark.parametrize("command", [co.optimize, co.center])
def test_only_the_parts_that_cost_yield_are_changed(command):
    limits = [(50, 200), (96, 104), (50, 200), (50, 200), (96, 104)]
    result = command(ohmmeters(56, 82, 180, 62, 130), windows(*limits, tolerance="5%"))
    assert list(result.values.values()) == [56, 100, 180, 62, 100]
    assert result.yield_.estimate == pytest.approx(0.64, abs=0.02)


def test_a_small_gain_of_yield_is_not_given_up():
    # 100 Ω ± 5 % falls under 95.03 Ω in 0.3 % of the units.
    result = co.optimize(ohmmeters(100), windows((95.03, 200), tolerance="5%"))
    assert result.values["R1"] > 100
    assert result.yield_.estimate == 1


def test_values_at_the_end_of_their_range_are_named(tmp_path):
    result = co.optimize(ohmmeters(100, 100, 47), windows((995, 5000), (1, 10.5), (99, 101)))
    assert result.to_dict()["at_range_end"] == result.at_range_end == {"R1": "high", "R2": "low"}
    sentence = "At the end of their range: R1 (high), R2 (low)."
    assert sentence in str(result)
    co.write_report(result, tmp_path / "report.html")
    assert sentence in (tmp_path / "report.html").read_text("utf-8")
