"""A mask that is written back says the same, and keeps its author's comments, order and spelling."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import yaml
from circuits import ROOT, deck

import circuitopt as co
from circuitopt._util._files import decode
from circuitopt.spec._writer import spec_fields

pytestmark = pytest.mark.filterwarnings("error:.*layout could not be kept")

SUM = ("I1 0 out AC 1", "R1 out a 100", "R2 a 0 400")
WINDOW = "requirements: [{measure: mag(v(out)), at: 1k, min: 469, max: 531}]  # the sum\n"
GRADES = "grades: {1%: 9, 5%: 2, 10%: 1}"  # the cheapest are 10 % for R1 and 5 % for R2
STOCK = """value,tolerance,price,part number
100,1%,0.30,a
100,10%,0.02,b
400,1%,0.40,c
400,5%,0.05,d
400,10%,0.01,e
"""
MASKS = sorted(path for folder in ("specs", "tests") for path in (ROOT / folder).rglob("*.yaml"))


def rewritten(folder, content, destination="new.yaml"):
    """Return the mask that `tolerance` writes, once it is seen to give the parts what the result has."""
    (folder / "mask.yaml").write_bytes(content)
    result = co.tolerance(deck(*SUM), co.read_spec(folder / "mask.yaml"), worst_case=True, samples=100)
    co.write_spec(result.spec, folder / destination)
    assert co.check(result.circuit, co.read_spec(folder / destination)).parts == result.parts
    return (folder / destination).read_bytes()


def with_tolerances(spec, random):
    """Change or add a tolerance in some of the entries, and add an entry."""
    fields = spec_fields(spec)
    parts = fields.setdefault("parts", {})
    for entry in parts.values():
        if random.random() < 0.6:
            entry[next((key for key in entry if key.lower() == "tolerance"), "tolerance")] = "3.5%"
    parts["C99"] = {"tolerance": ["-1%", "2%"]}
    return replace(spec, source=fields)


def check_round_trip(path, folder):
    """Write a mask to another folder, as it is and changed, and without its text. Tell if it is readable."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?!.*layout could not be kept)", co.CircuitOptWarning)
        try:
            spec = co.read_spec(path)
        except co.SpecError:
            return False
        changed = with_tolerances(spec, np.random.default_rng(0))
        for each in (replace(changed, document=None), spec, changed):
            co.write_spec(each, folder / "copy.yaml")
            again = co.read_spec(folder / "copy.yaml")
            assert spec_fields(again) == spec_fields(each), path
            assert list(spec_fields(again).get("parts", ())) == list(spec_fields(each).get("parts", ())), path
            assert set(again.data_files) == set(spec.data_files), path
            if each is spec and not spec.data_files:
                assert (folder / "copy.yaml").read_bytes() == path.read_bytes(), path
    texts = [decode(file.read_bytes()).text for file in (path, folder / "copy.yaml")]
    before, after = ([line.partition("#")[2] for line in text.splitlines() if "#" in line] for text in texts)
    assert before == after, path
    return True


def test_every_mask_of_the_project_survives(tmp_path):
    assert sum(check_round_trip(path, tmp_path) for path in MASKS) > 60


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            f"parts:\n  R*: {{{GRADES}}}  # all\n# the end\n",
            f"parts:\n  R*: {{{GRADES}}}  # all\n"
            "  R1: {tolerance: 10%}\n  R2: {tolerance: 5%}\n# the end\n",
        ),
        (
            f"Parts:\n    r2:\n        {GRADES}  # dear\n    R1: {{Tolerance: '1 %', {GRADES}}}",
            f"Parts:\n    r2:\n        {GRADES}  # dear\n        tolerance: 5%\n"
            f"    R1: {{Tolerance: 10%, {GRADES}}}",
        ),
        (
            f"parts: {{R1: {{tolerance: ±10 %, {GRADES}}}, R2: {{{GRADES},}}}}\n",
            f"parts: {{R1: {{tolerance: ±10 %, {GRADES}}}, R2: {{{GRADES}, tolerance: 5%,}}}}\n",
        ),
        (
            f"parts:\n  R1: &r {{{GRADES}}}\n  R2: *r\n",
            f"parts:\n  R1: &r {{{GRADES}, tolerance: 10%}}\n  R2: {{<<: *r, tolerance: 5%}}\n",
        ),
        (
            f"parts:\n  R1: {{tolerance: &t 1%, {GRADES}}}\n"
            f"  R2: {{{GRADES}, lot: {{name: a, tolerance: 0%}}}}\n",
            f"parts:\n  R1: {{tolerance: &t 10%, {GRADES}}}\n"
            f"  R2: {{{GRADES}, lot: {{name: a, tolerance: 0%}}, tolerance: 5%}}\n",
        ),
        (  # R1 must follow the pattern, and must not take its own tempco along
            f"parts:\n  R1: {{tempco: 5ppm/K, bom: yes}}  # why\n"
            f"  R*: {{tempco: 9ppm/K, tolerance: 1%, {GRADES}}}\n",
            f"parts:\n  # why\n  R*: {{tempco: 9ppm/K, tolerance: 1%, {GRADES}}}\n"
            "  R1: {bom: yes, tolerance: 10%}\n  R2: {tolerance: 5%}\n",
        ),
    ],
    ids=["patterns", "blocks", "one line", "alias", "anchor", "overridden"],
)
def test_only_the_tolerances_change(tmp_path, before, after):
    assert rewritten(tmp_path, (WINDOW + before).encode()).decode() == WINDOW + after


@pytest.mark.parametrize("section", ["", "parts:  # none yet\n", "parts: {}\n", "parts: ~\n"])
def test_a_mask_without_parts_gets_them(tmp_path, section):
    spec = co.parse_spec(section + WINDOW)
    changed = with_tolerances(spec, np.random.default_rng(0))
    co.write_spec(changed, tmp_path / "new.yaml")
    assert spec_fields(co.read_spec(tmp_path / "new.yaml")) == spec_fields(changed)
    assert (tmp_path / "new.yaml").read_text().count("#") == (section + WINDOW).count("#")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.replace("\n  ", "\n\t").replace("R1: ", "R1:\t\u200b").encode(),
        lambda text: f"```yaml\n{text}```\n".encode(),
    ],
    ids=["utf-16", "cp1252", "old line ends", "tabs", "fenced"],
)
def test_the_encoding_and_the_blanks_stay(tmp_path, saved):
    before = f"{WINDOW}parts:\n  R*: {{{GRADES}}}  # ±µ\n  R1: {{tolerance: 1%}}  # °\n"
    after = before.replace("tolerance: 1%", "tolerance: 10%") + "  R2: {tolerance: 5%}\n"
    assert rewritten(tmp_path, saved(before)) == saved(after)


def test_a_chosen_row_keeps_its_list_number_and_price_from_another_folder(tmp_path):
    for folder in ("a – b", "out"):
        (tmp_path / folder).mkdir()
    (tmp_path / "a – b/r.csv").write_text(STOCK)
    text = WINDOW + "parts:\n  R1: {series: E12}\n  R*: {stock: r.csv}\n  R2: {fixed: true}\n"
    written = rewritten(tmp_path / "a – b", text.encode(), "../out/new.yaml")
    file = "../a – b/r.csv"
    assert yaml.safe_load(written)["parts"] == {
        "R*": {"stock": file},
        "R2": {
            "fixed": True,
            "stock": {"file": file, "value": 400, "tolerance": "5%", "part_number": "d"},
            "tolerance": "5%",
        },
        "R1": {
            "stock": {"file": file, "value": 100, "tolerance": "10%", "part_number": "b"},
            "tolerance": "10%",
        },
    }
    assert rewritten(tmp_path / "out", written) == written


def test_rows_that_nothing_tells_apart_are_written_out(tmp_path):
    (tmp_path / "l.csv").write_text("value,tolerance,esr,price\n1uH,5%,3,0.1\n1uH,5%,0.8,0.2\n")
    limits = [{"measure": "mag(v(out))", "at": ["100kHz"], "max": 2}]
    spec = co.make_spec(requirements=limits, parts={"L1": {"stock": tmp_path / "l.csv"}})
    result = co.tolerance(deck("I1 0 out AC 1", "L1 out 0 1u"), spec, worst_case=True)
    co.write_spec(result.spec, tmp_path / "new.yaml")
    assert co.check(result.circuit, co.read_spec(tmp_path / "new.yaml")).margin == result.margin > 0


def test_a_row_that_the_list_lacks_is_refused(tmp_path):
    (tmp_path / "r.csv").write_text(STOCK)
    stock = {"file": tmp_path / "r.csv", "value": 100, "tolerance": "5%"}
    with pytest.raises(co.SpecError, match="has no row with this value and tolerance"):
        co.make_spec(**spec_fields(co.parse_spec(WINDOW)), parts={"R1": {"stock": stock}})


def test_a_layout_that_cannot_be_kept_costs_no_key(tmp_path):
    """The entry that must move holds an anchor."""
    text = f"{WINDOW}parts:\n  R1: &r {{{GRADES}}}\n  R*: {{<<: *r, tolerance: 1%}}\n"
    with pytest.warns(co.CircuitOptWarning, match="layout could not be kept"):
        rewritten(tmp_path, text.encode())


@pytest.mark.parametrize(
    "name", ["a: b", "x # y", "[1], 2", "null", "~", "*a", "- a", 'it\'s "so"', "a\\b", "Ж"]
)
def test_any_text_is_spelt_so_that_it_reads_back(tmp_path, name):
    spec = co.make_spec(requirements=[{"name": name, "measure": "db(v(a,b))", "at": 1, "max": -3}])
    co.write_spec(spec, tmp_path / "new.yaml")
    assert spec_fields(co.read_spec(tmp_path / "new.yaml")) == spec_fields(spec)
    assert yaml.safe_load((tmp_path / "new.yaml").read_bytes())["requirements"][0]["name"] == name
