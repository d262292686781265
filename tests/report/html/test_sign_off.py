"""The head of the report, and the charts that show why units fail."""

import re

import numpy as np
import pytest
from circuits import deck
from click.testing import CliRunner

import circuitopt as co
from circuitopt.cli._main import main
from circuitopt.report.html._heading import ReportHeading, banner
from circuitopt.report.plots._response_view import close_up, views
from circuitopt.report.plots._yield_causes import further_close_ups, yield_curves

RESISTOR = "One resistor\nI1 0 out AC 1\nR1 out 0 1k\n"
LEVEL = "requirements: [{name: level, measure: mag(v(out)), at: 1k, max: %s}]\nparts: {R1: {tolerance: 5%%}}"


def sampled(limit, **options):
    return co.estimate_yield(co.parse_netlist(RESISTOR), co.parse_spec(LEVEL % limit), **options)


@pytest.mark.parametrize(
    ("limit", "min_yield", "outcome"),
    [(1040, 0.99, "FAIL: the yield is under"), (1040, 0.8, "PASS"), (990, 0.2, "FAIL, although")],
)
def test_the_banner_judges_the_yield_and_the_mask(limit, min_yield, outcome):
    found = banner(sampled(limit, samples=500), min_yield)
    assert found.headlines[0].startswith(outcome)
    assert f"{100 * min_yield:g}%" in found.headlines[0]
    assert found.is_met == (outcome == "PASS")


def test_the_banner_says_when_the_samples_cannot_tell():
    result = sampled(1060, samples=100)
    assert "could reverse" in banner(result, 0.99).remarks[0]
    assert "could reverse" not in " ".join(banner(result, 0.9).remarks)


def test_the_banner_goes_by_a_rare_failure_rate():
    result = sampled(1049.999, samples=1000, rare=True)
    found = banner(result, 0.999999)
    assert (result.estimate, found.is_met) == (1, False)
    assert any(line.startswith("Failure rate") for line in found.headlines)


def test_the_flags_reach_the_page_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "951868799")
    (tmp_path / "r.net").write_text(RESISTOR)
    (tmp_path / "r.yaml").write_text(LEVEL % 1040)
    command = ["yield", "r.net", "--spec", "r.yaml", "--samples", "50", "--revision", '"}</style>']
    assert "--revision needs --report" in CliRunner().invoke(main, command).output
    command += ["--title", "<b>Ω", "--min-yield", "99%", "--report", "r.html"]
    assert CliRunner().invoke(main, command).exit_code == 1
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<h1>&lt;b&gt;Ω</h1>" in page
    assert "Revision &#34;}&lt;/style&gt;, 2000-02-29" in page
    assert page[: page.index("<body>")].count("</style>") == 1
    assert re.search('class="verdict missed">\\s*<strong>FAIL[^<]*99%', page)


def test_a_bad_date_or_share_is_refused(monkeypatch):
    with pytest.raises(co.CircuitOptError, match="min_yield is 99"):
        ReportHeading(min_yield=99)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "yesterday")
    with pytest.raises(co.CircuitOptError, match="SOURCE_DATE_EPOCH is 'yesterday'"):
        ReportHeading()


def test_the_close_up_shows_the_most_missed_requirement_where_units_miss_it():
    spec = co.parse_spec(
        "states: {wide: {R1: 0.9k}, narrow: {R1: 1k}}\n"
        "environment: {temperature: [-40, 85]}\n"
        "requirements:\n"
        "  - {name: passband, measure: db(v(out)), band: [10, 500], min: -0.48}\n"
        "  - {name: stopband, measure: db(v(out)), band: [20k, 100k], max: -20.75}\n"
        "parts: {C1: {tolerance: 10%, tempco: 300ppm}}"
    )
    result = co.estimate_yield(deck("V1 in 0 AC 1", "R1 in out 1k", "C1 out 0 100n"), spec, samples=300)
    passband, stopband = result.failures
    (view,) = views(result)
    near = close_up(view)
    assert 0 < passband.share < stopband.share
    assert near.title.startswith("stopband")
    assert near.response.freq_hz[-1] < 50e3  # beyond which the curves are out of sight
    in_band = near.response.freq_hz >= 20e3
    assert [curve.values[in_band].max() > -20.75 for curve in near.failing] == [True] * 4
    lows = [np.interp(500, view.response.freq_hz, c.values) for c in view.failing]
    assert sum(low < -0.48 for low in lows) == 4
    assert len(further_close_ups([view])) == 1


def test_curves_of_yield_are_left_out_if_few_units_fail():
    few, many = (sampled(limit, samples=1000) for limit in (1049.5, 1040))
    assert few.estimate < 1
    assert (len(yield_curves(few)), len(yield_curves(many))) == (0, 1)
    assert sum(many.influences[0].counts) == 1000
