"""Parts lists: their formats, the numbers and packages in them, and reading them back as stock."""

import csv
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner
from kicad_sheets import Drawing

import circuitopt as co
from circuitopt.cli._main import main
from circuitopt.parts.stock._catalogue import CatalogueEntry
from circuitopt.parts.stock._stock import read_stock

pytestmark = pytest.mark.filterwarnings("ignore::circuitopt.CircuitOptWarning")

LEVEL = "requirements: [{measure: mag(v(out)), at: 1k, max: 100}]\n"
BOARD = "ports: [{nodes: [in, GND]}]\n" + LEVEL
STOCK = """value,tolerance,MPN,LCSC Part #,Package,price
100nF,10%,CL05B104,C1525,0402,0.0012
2.7pF,±0.25pF,1E5,C1561,0402,0.01
1uF,+80/-20%,=1+1,,@box,0.5
4.7kohm,1%,007,C25900,0603,0.002
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_stock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stock.csv").write_text(STOCK, "utf-8")


def checked(cards, mask=""):
    return co.check(co.parse_netlist(f"title\nV1 in 0 AC 1\n{cards}\n"), co.parse_spec(LEVEL + mask))


def stocked():
    cards = "R1 in out 4.7k\nC1 out 0 100n\nC2 out 0 100n\nC3 out 0 2.7p\nC4 out 0 1u"
    return checked(cards, "parts: {R1: {stock: stock.csv}, C*: {stock: stock.csv}}")


def lines(result, format="standard"):
    co.write_bom(result, "bom.csv", format=format)
    return list(csv.reader(Path("bom.csv").read_text("utf-8-sig").splitlines()))


def warnings_of(result):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lines(result, "jlc")
    return [str(each.message).splitlines()[0] for each in caught]


def fields(size, lcsc="", **more):
    return {"Footprint": f"Library:{size}", "LCSC": lcsc, **more}


def board(mask="", **values):
    drawing = Drawing().part("R1", "in p", "10k 1%", fields("R_0603", "C25804"))
    drawing.part("C1", "p GND", "10n/50V X7R", fields("C_0603", "C57112", MPN="0603B103"))
    drawing.part("U1", "p mid mid", "TL072", fields("SOIC-8", "C6961"), symbol="Dual", extra="(unit 1)")
    drawing.part("U1", "mid out out", "TL072", fields("SOIC-8", "C6961"), symbol="Dual", extra="(unit 2)")
    drawing.part("C2", "far GND", "10u", fields("C_0805", "C15850"))
    drawing.part("C3", "far GND", "1u", fields("C_0805", "C28323"), extra="(dnp yes)")
    drawing.part("TP1", "out", "TestPoint", fields("Pad"), extra="(in_bom no)")
    circuit = co.read_netlist(drawing.save(Path("board.kicad_sch")))
    return circuit.with_values(values), co.parse_spec(BOARD + "opamp: {gbw: 3MHz}\n" + mask)


def test_the_released_columns_come_first_and_both_numbers_are_kept():
    header, first, *_ = lines(stocked())
    assert ",".join(header[:8]) == "references,value,tolerance,part number,note,quantity,price,total"
    assert first == [
        "C1, C2",
        "100 nF",
        "±10%",
        "CL05B104",
        "",
        "2",
        "0.0012",
        "0.0024",
        "0402",
        "LCSC",
        "C1525",
    ]
    assert ',"1E5",' in Path("bom.csv").read_text("utf-8")


def test_the_list_for_jlc_and_what_it_lacks():
    assert lines(stocked(), "jlc") == [
        ["Comment", "Designator", "Footprint", "LCSC Part #"],
        ["100nF ±10%", "C1,C2", "0402", "C1525"],
        ["2.7pF ±0.25pF", "C3", "0402", "C1561"],
        ["1uF -20% to +80% =1+1", "C4", "'@box", ""],
        ["4.7kΩ ±1%", "R1", "0603", "C25900"],
    ]
    assert warnings_of(stocked()) == ["no LCSC number is known for C4"]
    assert warnings_of(checked("R1 in out 1k m=2")) == [
        "JLC needs a footprint, and none is known for R1",
        "no LCSC number is known for R1",
        "JLC places one part for each designator, but m is not 1 among R1",
    ]


def test_a_line_for_jlc_has_at_most_200_designators():
    rows = lines(checked("\n".join(f"R{n} in out 1k" for n in range(201, 0, -1))), "jlc")[1:]
    assert [len(row[1].split(",")) for row in rows] == [200, 1]
    assert rows[1][1] == "R201"


def test_the_workbook_keeps_text_and_numbers_apart_and_holds_no_date():
    Path("stock.csv").write_text(STOCK.replace("CL05B104", "CL\x1b05"), "utf-8")
    co.write_bom(stocked(), "bom.xlsx")
    book = openpyxl.load_workbook("bom.xlsx")
    sheet = book.active
    assert [cell.value for cell in sheet["D"][1:5]] == ["CL 05", "1E5", "=1+1", "007"]
    assert [cell.value for cell in sheet[2][5:9]] == [2, 0.0012, 0.0024, "0402"]
    assert not any(cell.data_type == "f" for row in sheet for cell in row)
    assert (sheet["A6"].value, sheet["H6"].value, sheet.freeze_panes) == ("all", 0.5144, "A2")
    with zipfile.ZipFile("bom.xlsx") as archive:
        assert {member.date_time[0] for member in archive.infolist()} == {book.properties.modified.year}


@pytest.mark.parametrize("name", ["bom.csv", "bom.xlsx"])
@pytest.mark.parametrize("format", ["standard", "jlc"])
def test_a_written_list_reads_back_as_stock(name, format):
    co.write_bom(stocked(), name, format=format)
    before, after = read_stock(Path("stock.csv")), read_stock(Path(name))
    for old, new in zip(before, after, strict=True):
        assert (new.value, new.tolerance) == (pytest.approx(old.value), old.tolerance)
        assert (new.package, new.distributor, new.order_code) == (
            old.package,
            old.distributor,
            old.order_code,
        )
        if format == "standard":
            assert (new.part_number, new.price) == (old.part_number, old.price)


@pytest.mark.parametrize(
    ("given", "entry"),
    [
        ({"JLCPCB Part #\uff08optional\uff09": "C1", "Package / Case": "0402"}, ("", "0402", "LCSC", "C1")),
        ({"Supplier": "LCSC", "Supplier Part": "C2", "Manufacturer Part": "A1"}, ("A1", "", "LCSC", "C2")),
        ({"Digi-Key_PN": "1-ND", "LCSC#": "C3"}, ("", "", "LCSC", "C3")),
        ({"Mouser No": "81-X", "LCSC": "by hand", "Mfr. #": "X"}, ("X", "", "Mouser", "81-X")),
        ({"LCSC Price": "1", "JLCPCB Rotation Offset": "90", "Mfr": "TDK", "MPN": "~"}, ("", "", "", "")),
    ],
)
def test_headings_as_editors_and_distributors_spell_them(given, entry):
    assert CatalogueEntry.of(given) == CatalogueEntry(*entry)


def test_a_board_is_ordered_whole_and_a_dual_is_one_package():
    result = co.check(*board())
    assert lines(result, "jlc")[1:] == [
        ["10nF 50V X7R", "C1", "C_0603", "C57112"],
        ["10u", "C2", "C_0805", "C15850"],
        ["10kΩ ±1%", "R1", "R_0603", "C25804"],
        ["TL072", "U1", "SOIC-8", "C6961"],
    ]
    assert warnings_of(result) == []
    assert lines(result)[-1][:6] == ["U1", "TL072", "", "", "op-amp, GBW 3 MHz, gain 100000", "1"]
    withheld = co.check(*board("parts: {C2: {bom: false}, U1: {bom: false}}"))
    assert [row[1] for row in lines(withheld, "jlc")[1:]] == ["C1", "R1"]


def test_a_symbols_numbers_go_when_its_value_changes_or_its_tolerance_is_too_wide():
    result = co.check(*board("parts: {R1: {tolerance: 0.1%}}", C1=22e-9))
    assert [(part.part_number, part.order_code, part.package) for part in result.parts] == [
        ("", "", "R_0603"),
        ("", "", "C_0603"),
    ]


def test_a_symbols_numbers_go_when_its_tolerance_is_assigned_anew():
    circuit, _ = board()
    mask = "ports: [{nodes: [in, GND]}]\nopamp: {gbw: 3MHz}\nparts: {C1: {fixed: true, tolerance: 20%}}\n"
    limits = "requirements: [{measure: mag(v(out)), at: 1k, min: 0.84, max: 0.85}]"
    result = co.tolerance(circuit, co.parse_spec(mask + limits), worst_case=True, samples=100)
    assert lines(result, "jlc")[1][1:] == ["C1", "C_0603", ""]


def test_a_new_value_takes_both_numbers_of_its_row_and_a_misfit_is_warned_of():
    circuit, spec = board("parts: {C1: {stock: stock.csv, range: [50n, 200n]}}")
    result = co.optimize(circuit, spec, goal="margin", samples=100)
    assert lines(result, "jlc")[1] == ["100nF ±10% 50V X7R", "C1", "0402", "C1525"]
    assert warnings_of(result) == ["these stock parts do not fit the board's footprints: C1 (0402 on 0603)"]
    co.write_netlist(result.circuit, "new.kicad_sch")
    written = Path("new.kicad_sch").read_text("utf-8")
    assert '"LCSC" "C1525"' in written
    assert '"MPN" "CL05B104"' in written


def test_a_stock_row_comes_before_the_symbol_of_an_unchanged_part_with_a_warning():
    Path("stock.csv").write_text("value,tolerance,LCSC\n10nF,5%,C85973\n")
    result = co.check(*board("parts: {C1: {stock: stock.csv}}"))
    assert lines(result, "jlc")[1] == ["10nF ±5% 50V X7R", "C1", "C_0603", "C85973"]
    assert warnings_of(result) == ["the stock list's part is ordered in the place of the symbol's for C1"]


def test_one_number_for_two_values_is_warned_of():
    drawing = Drawing().part("R1", "in out", "1k", fields("R", "C11702"))
    drawing.part("R2", "out GND", "2k", fields("R", "C11702"))
    result = co.check(co.read_netlist(drawing.save(Path("b.kicad_sch"))), co.parse_spec(BOARD))
    assert warnings_of(result) == [
        "the part number C11702 is given for different values: R1 (1 kΩ), R2 (2 kΩ)"
    ]


def test_subcircuits_share_a_line_only_with_the_same_name_and_values():
    cards = "X1 in out Pad\nX2 out 0 Pad\nX3 out 0 Pad r=2\n.subckt Pad a b r=1\nR1 a b {r}\n.ends"
    assert [row[:2] for row in lines(checked(cards))[1:]] == [["X1, X2", "Pad"], ["X3", "Pad"]]


def test_chosen_parameters_are_listed_but_not_ordered():
    cards = ".param N=12 r=50 other=1\nL1 in out {N*N*10n}\nR1 out 0 {r*1}\nR2 out 0 {r}"
    result = checked(cards, "parts: {N: {range: [1, 30], step: 1}, r: {range: [1, 99]}}")
    assert [row[:6] for row in lines(result)[3:]] == [["N", "12", "", "", "parameter of L1", "0"]]
    assert [row.unit for row in read_stock(Path("bom.csv"))] == ["H", "Ω"]
    assert [row[1] for row in lines(result, "jlc")[1:]] == ["L1", "R1,R2"]


def test_a_format_needs_a_file_and_a_known_name():
    Path("a.net").write_text("a\nV1 in 0 AC 1\nR1 in out 1k\n")
    Path("a.yaml").write_text(LEVEL)
    run = CliRunner().invoke(main, ["check", "a.net", "--spec", "a.yaml", "--bom-format", "jlc"])
    assert (run.exit_code, "needs --bom" in run.output) == (2, True)
    with pytest.raises(co.CircuitOptError, match="Did you mean 'jlc'"):
        co.write_bom(stocked(), "bom.csv", format="jlcpcb")


def test_the_hint_about_pairs_offers_a_netlist_only_where_one_may_be_written():
    pairs = "parts: {R1: {series: E12, pairs: true}}"
    with pytest.raises(co.SpecError, match=r"or draw the second part yourself\.$"):
        co.optimize(*board(pairs))
    passive = Drawing().part("R1", "in out", "1k").save(Path("b.kicad_sch"))
    mask = (
        "ports: [{nodes: [in, 0]}, {nodes: [out, 0]}]\nrequirements: [{measure: db(s21), at: 1k, max: 0}]\n"
    )
    with pytest.raises(co.SpecError, match=r"-o NAME\.net"):
        co.optimize(co.read_netlist(passive), co.parse_spec(mask + pairs))
