"""Centering, and what one more part would buy."""

import json

import pytest
from click.testing import CliRunner

import circuitopt as co
from circuitopt.cli._main import main

MASK = """\
ports: [RS, RL]
requirements:
  - {measure: db(s21), band: [0, 10M], min: -0.5}
  - {measure: db(s21), band: [30M, 100M], max: -30}
parts: {"L*": {tolerance: 10%}, "C*": {tolerance: 10%}}
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "mask.yaml").write_text(MASK)

    def synthesize(*words):
        done = CliRunner().invoke(
            main, ["synthesize", "--spec", str(tmp_path / "mask.yaml"), *map(str, words)]
        )
        assert done.exit_code == 0, done.output
        return done.stdout

    return synthesize


def test_the_flag_that_is_offered_delivers_the_larger_circuit(run, tmp_path):
    report, bom = tmp_path / "report.html", tmp_path / "parts.csv"
    first = json.loads(run("--json", "--samples", 2000, "--jobs", 1, "--report", report, "--bom", bom))
    larger = first["larger"]
    assert (len(first["values"]), larger["part_count"], first["yield"]["samples"]) == (3, 4, 2000)
    assert first["yield"]["high"] < larger["min_yield"] <= larger["yield"]
    flag = f"{100 * larger['min_yield']:.0f}%"
    assert f"--min-yield {flag}" in report.read_text("utf-8")
    assert all(name in bom.read_text("utf-8-sig") for name in first["values"])

    second = json.loads(run("--json", "--samples", 2000, "--min-yield", flag))
    assert (len(second["values"]), second["larger"]) == (4, None)
    assert second["yield"]["estimate"] >= larger["min_yield"]


def test_a_yield_out_of_reach_gives_the_best_that_was_found():
    result = co.synthesize(co.parse_spec(MASK), order=3, family="chebyshev", min_yield=0.999, samples=2000)
    assert result.meets_spec
    assert 0 < result.yield_.estimate < 0.9


def test_a_named_family_keeps_its_response():
    result = co.synthesize(co.parse_spec(MASK), family="butterworth", order=5, form="series", samples=500)
    assert not result.refined
    assert result.values["L1"] / result.values["L2"] == pytest.approx(0.618034 / 2)
