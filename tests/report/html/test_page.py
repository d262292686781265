import csv
import hashlib
import re

import pytest
from circuits import ROOT, deck, example

import circuitopt as co
from circuitopt.report.html._page import page_bytes
from circuitopt.report.plots._figure import image_bytes
from circuitopt.report.tables._provenance import hashes_of

AWKWARD = "=1+1 <script>alert(1)</script> $x^$ [/b] &amp;"
# What leaves the page, what scrolls, and the lettering that leaves its picture.
MISFITS = """() => {
  const outside = (a, b) => a.left < b.left - 1 || a.right > b.right + 1
    || a.top < b.top - 1 || a.bottom > b.bottom + 1;
  const box = element => element.getBoundingClientRect();
  return [
    ...[...document.querySelectorAll("html, .table")].filter(e => e.scrollWidth > e.clientWidth + 1),
    ...[...document.querySelectorAll("svg text")].filter(e => outside(box(e), box(e.closest("svg")))),
  ].map(element => element.textContent.slice(0, 60));
}"""


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    (folder / "stock.csv").write_text('value,part number,price\n1u,=SUM(A1),0.125\n2.2u,"a,b",1\n')
    (folder / "mask.yaml").write_text(
        f"requirements: [{{name: '{AWKWARD}', measure: db(v(out)), band: [1, 50], min: -1.45}}]\n"
        "parts: {C*: {stock: stock.csv, tolerance: 5%}, R1: {tolerance: [-1%, +2%]}}"
    )
    circuit = co.parse_netlist(f"{AWKWARD}\nV1 in 0 AC 1\nR1 in out 1k\nC1 out 0 1u\nC2 out 0 1u")
    return co.estimate_yield(circuit, co.read_spec(folder / "mask.yaml"), samples=500, seed=7)


def opened(browser, result, path):
    co.write_report(result, path)
    page, events = browser.new_page(viewport={"width": 1280, "height": 900}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda seen: events.append(seen))
    page.on("request", lambda request: request.url == path.as_uri() or events.append(request))
    page.goto(path.as_uri())
    assert not events
    return page


def bom(result, path):
    co.write_bom(result, path)
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_largest_report_loads_alone_and_nothing_is_clipped(browser, tmp_path):
    path = tmp_path / "report.html"
    page = opened(browser, co.estimate_yield(*example("directional-filter"), samples=200), path)
    assert page.evaluate(MISFITS) == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within the margins
    assert page.evaluate(MISFITS) == []
    assert path.stat().st_size < 1_500_000


def test_the_users_text_appears_as_typed(browser, awkward, tmp_path):
    page = opened(browser, awkward, tmp_path / "report.html")
    assert page.title() == page.inner_text("h1") == page.locator("td").first.inner_text() == AWKWARD
    assert page.locator("script").count() == 0
    assert any("<script>alert(1)</script>" in text for text in page.locator("svg text").all_text_contents())
    assert "$x^$ [/b] &amp;amp;" in image_bytes(awkward.plot(), "svg").decode()
    assert AWKWARD in repr(awkward)


def test_the_verdict_comes_first_and_the_means_to_repeat_it_last(awkward):
    netlist = ROOT / "netlists/sallen-key.net"
    page = page_bytes(awkward, "circuitopt yield a.net --seed 7", hashes_of([netlist])).decode()
    assert page.index("Meets the mask") < page.index("95% interval") < page.index("<h2>")
    assert re.findall("<h2>(.*)</h2>", page) == [
        *(
            "Capability",
            "Sign-off",
            "Response against the mask",
            "Margins of built units",
            "Failures by requirement",
        ),
        *("Parts to tighten first", "Worst case", "Schematic", "Parts", "The mask", "To repeat this"),
    ]
    ending = re.sub("<[^>]*>", " ", page[page.index("To repeat this") :])
    digest = hashlib.sha256(netlist.read_bytes()).hexdigest()
    for wanted in (co.__version__, "a.net --seed 7", "seed +7", "samples +500", "uniform", digest):
        assert re.search(wanted, ending)


def test_a_changed_circuit_has_another_hash_than_its_file(tmp_path):
    circuit, spec = example("three-part-tolerances")
    digest = hashlib.sha256((ROOT / "netlists/three-part-tolerances.net").read_bytes()).hexdigest()
    for given, is_the_file in ((circuit, True), (circuit.with_values({"C1": 1}), False)):
        co.write_report(co.check(given, spec), tmp_path / "report.html")
        assert (digest in (tmp_path / "report.html").read_text(encoding="utf-8")) == is_the_file


def test_the_bom_groups_equal_parts_and_holds_no_formula(awkward, tmp_path):
    capacitors, resistor = bom(awkward, tmp_path / "bom.csv")
    assert list(capacitors.values()) == ["C1, C2", "1 µF", "±5%", "'=SUM(A1)", "", "2", "0.125", "0.25"]
    assert list(resistor.values()) == ["R1", "1 kΩ", "−1% to +2%", "", "", "1", "", ""]


def test_the_bom_keeps_apart_what_is_not_known_to_be_alike(tmp_path):
    circuit = deck(
        *(
            ".subckt one a",
            "R1 a 0 1k",
            ".ends",
            ".subckt two a",
            "R1 a 0 2k",
            ".ends",
            "X1 b one",
            "X2 b two",
        ),
        *("V1 in 0 AC 1", "T1 in 0 a 0 Z0=50 TD=1n", "L1 a b 1u", "L2 a b 1u", "C1 b 0 1n m=3"),
    )
    spec = co.parse_spec("requirements: [{measure: db(v(b)), at: [1k], min: -1}]\nparts: {L1: {q: 50}}")
    rows = bom(co.check(circuit, spec), tmp_path / "bom.csv")
    assert [(row["references"], row["value"], row["quantity"]) for row in rows] == [
        *(("C1", "1 nF", "3"), ("L1", "1 µH", "1"), ("L2", "1 µH", "1")),
        *(("T1", "50 Ω, 1 ns", "1"), ("X1", "one", "1"), ("X2", "two", "1")),
    ]


@pytest.mark.parametrize("write", ["write_report", "write_bom"])
def test_only_a_design_has_a_report(write, tmp_path):
    with pytest.raises(co.CircuitOptError, match="a Circuit is not a design"):
        getattr(co, write)(example("sallen-key")[0], tmp_path / "file")
