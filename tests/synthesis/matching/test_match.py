"""`synthesize --form match`, as users meet it."""

import json

import numpy as np
import pytest
import skrf
from circuits import ROOT
from click.testing import CliRunner
from matching import confirmed_by_scikit_rf, fewest_by_brute_force, make_case, mask_of

import circuitopt as co
from circuitopt.cli._main import main

PARTS = {"L*": {"series": "E12", "q": 50, "tolerance": "5%"}, "C*": {"series": "E12", "tolerance": "5%"}}


def mask(load, *requirements, **fields):
    ports = [{"nodes": ["in", 0]}, {"nodes": ["out", 0], "z0": load}]
    return co.make_spec(ports=ports, requirements=list(requirements), **fields)


def match(spec, **options):
    return co.synthesize(spec, form="match", jobs=1, samples=2000, **options)


def return_loss(level, **where):
    return {"measure": "db(s11)", "max": level, **(where or {"at": "433MHz"})}


# The last two limits are within 1 % of the best that three E12 parts can do.
@pytest.mark.parametrize(
    ("seed", "reflection"), [(2, None), (3, None), (4, None), (21, 0.0186), (38, 0.0127)]
)
def test_it_has_as_few_parts_as_brute_force(seed, reflection):
    case = make_case(seed)
    case.reflection = reflection or case.reflection
    result = match(mask_of(case), min_yield=0)
    assert result.meets_spec
    assert len(result.values) == fewest_by_brute_force(case, 3)
    assert confirmed_by_scikit_rf(case, result.circuit)


def test_an_l_section_has_the_textbooks_values():
    spec = co.make_spec(ports=["RS", "RL"], requirements=[return_loss(-60, at="10MHz")])
    result = match(spec, load=250)
    omega = 2e7 * np.pi  # Q is 2, so the series reactance is 100 Ω and the shunt one 125 Ω
    found = {each.topology: each.values for each in (result, *result.runners_up)}
    assert found["series L, shunt C"] == pytest.approx({"L1": 100 / omega, "C1": 1 / (125 * omega)}, rel=2e-3)
    assert found["series C, shunt L"] == pytest.approx({"C1": 1 / (100 * omega), "L1": 125 / omega}, rel=2e-3)


def test_a_load_that_meets_the_mask_needs_no_parts():
    spec = mask(55, return_loss(-20), parts=PARTS)
    result = match(spec)
    assert result.meets_spec
    assert not result.values
    assert co.check(result.circuit, spec).margin == pytest.approx(-20 - 20 * np.log10(5 / 105))


@pytest.mark.parametrize("suffix", [".net", ".asc", ".kicad_sch"])
def test_one_shunt_part_is_checked_by_a_mask_that_offers_others(suffix, tmp_path):
    spec = mask("40+20j", return_loss(-20), parts=PARTS | {"C2": {"tolerance": "1%"}})
    result = match(spec)
    assert (result.topology, result.values) == ("shunt C", {"C1": 3.3e-12})
    co.write_netlist(result.circuit, tmp_path / f"match{suffix}")
    written = co.read_netlist(tmp_path / f"match{suffix}")
    assert co.check(written, spec).margin == pytest.approx(result.margin)
    with pytest.raises(co.SpecError, match="matches no part"):
        co.check(written, mask("40+20j", return_loss(-20), parts={"L9": {"q": 5}}))


def test_min_yield_buys_a_part():
    band = {"band": ["13MHz", "14MHz"], "within": 6}
    limits = [
        {"measure": "real(zin(1))", "target": 50, **band},
        {"measure": "imag(zin(1))", "target": 0, **band},
    ]
    spec = mask("22-17j", *limits, parts=PARTS)
    smallest, safer = match(spec), match(spec, min_yield=0.95)
    assert (len(smallest.values), len(safer.values)) == (2, 3)
    assert smallest.yield_.high < 0.95 < safer.yield_.estimate
    assert all(each.margin >= 0 and each.yield_ > 0 for each in smallest.runners_up)


def test_a_stock_and_a_constraint_are_kept():
    parts = {"L*": {"stock": ["22n", "47n", "68n"]}, "C*": {"stock": ["1.5p", "10p", "47p", "180p"]}}
    result = match(mask("22-17j", return_loss(-20, at="100MHz"), parts=parts, constraints=["C1 <= 20p"]))
    assert result.meets_spec
    assert result.values["C1"] <= 20e-12
    assert set(result.values.values()) <= {22e-9, 47e-9, 68e-9, 1.5e-12, 10e-12, 47e-12, 180e-12}


def test_a_miss_stays_behind_the_bode_fano_limit():
    freq_hz = np.linspace(50e6, 2e9, 100)
    ohms = 1 / (1 / 50 + 2j * np.pi * freq_hz * 10e-12)
    load = skrf.Network(f=freq_hz, f_unit="Hz", s=(ohms - 50) / (ohms + 50), z0=50)
    result = match(mask(load, return_loss(-15, band=["100MHz", "1GHz"])), order=3)
    closed_form = np.exp(-1 / (2 * 900e6 * 50 * 10e-12))
    assert not result.meets_spec
    assert result.bode_fano.forbids_mask
    assert result.bode_fano.reflection == pytest.approx(closed_form, rel=1e-3)
    assert closed_form < 10 ** (result.requirements[0].value / 20) < 0.55
    assert "50 Ω and 10 pF in parallel" in str(result)


@pytest.mark.parametrize(
    ("limit", "parts", "line", "reason"),
    [
        ("db(s21), max: -20", "{q: 50}", 3, "only stopbands"),
        ("db(s21), min: 3", "{q: 50}", 3, "gain"),
        ("delay(s21), max: 1n", "{q: 50}", 3, "cannot be synthesized"),
        ("db(s11), max: -20", "{fixed: true}", 4, "no values yet"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cannot be met")
def test_a_mask_that_makes_no_sense_gets_its_line(limit, parts, line, reason):
    ports = "ports: [{nodes: [in, 0]}, {nodes: [out, 0], z0: 22-17j}]"
    text = f"{ports}\nrequirements:\n  - {{at: 1GHz, measure: {limit}}}\nparts: {{L*: {parts}}}\n"
    with pytest.raises(co.SpecError, match=reason) as caught:
        match(co.parse_spec(text))
    assert str(caught.value).startswith(f"<mask>:{line}:")


def test_the_command_reports_a_match_with_its_smith_charts(tmp_path):
    files = ["-o", tmp_path / "match.net", "--report", tmp_path / "match.html"]
    arguments = ["synthesize", "--spec", ROOT / "specs/antenna-match.yaml", "--json", *files]
    outcome = CliRunner().invoke(main, list(map(str, arguments)))
    found = json.loads(outcome.stdout)
    assert (outcome.exit_code, found["form"], found["load"]) == (0, "match", None)
    assert found["loss_db"] < found["unmatched_loss_db"]
    assert {"topology", "values", "margin", "yield"} <= found["runners_up"][0].keys()
    page = (tmp_path / "match.html").read_text("utf-8")
    assert "s11 before matching" in page
    assert "s11 after matching" in page


def test_the_smith_charts_show_the_load_and_the_match():
    result = match(mask("22-17j", return_loss(-30)))
    charts = {ax.get_title("left"): ax for ax in result.plot().axes}
    before, after = (
        complex(*charts[f"s11 {when} matching"].lines[-1].get_xydata()[0]) for when in ("before", "after")
    )
    assert before == pytest.approx((22 - 17j - 50) / (22 - 17j + 50))
    assert abs(after) < 10 ** (-30 / 20)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_comment_on_omitted_parts_is_read_with_any_line_end(line_end):
    lines = ["match", "* circuitopt omits: L*", "C1 in ant 15p", "* no more", ".end"]
    assert co.parse_netlist(line_end.join(lines)).omitted == {"l*"}
