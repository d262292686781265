from pathlib import Path

import pytest

from circuitopt._util import _limits
from circuitopt.errors import CircuitOptWarning, SpecError
from circuitopt.parts._distributions import Tolerance
from circuitopt.parts.stock._row import StockRow
from circuitopt.parts.stock._stock import read_stock

CLEAN = (Path(__file__).parents[2] / "data/parts/stock.csv").read_text()
FIVE_PERCENT = Tolerance(-0.05, 0.05, True)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "stock.csv").write_bytes(text.encode(encoding))
        return read_stock(tmp_path / "stock.csv")

    return read


def test_each_row_brings_its_own_data(read):
    assert read(CLEAN)[0] == StockRow(47e-9, "AX-47", FIVE_PERCENT, 40, None, 2.1e9, 0.21, 0.12, unit="H")


RESAVINGS = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "Inductors; drawer 3, 2024\nRows,4\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,,,,\n\n"),
    "old line ends": lambda text: text.replace("\n", "\r"),
    "quoted": lambda text: (
        '"' + text.strip().replace(",", '","').replace("\n", '"\r\n"').replace(".", ",") + '"'
    ),
    "padded": lambda text: text.replace(",", " ,\u00a0"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "letter as point": lambda text: text.replace("56.2nH", "56n2H").replace(",5%", ",±5 %"),
    "footer": lambda text: text + "Total,,,,,,2.0\nExported from the drawer list\n",
    "header again": lambda text: text.replace("AX-82", text.splitlines()[0] + "\nAX-82"),
    "row of units": lambda text: text.replace(" (MHz)", "").replace("Price\n", "Price\n,,,,MHz,Ω,\n"),
    "full-width brackets": lambda text: text.replace(" (MHz)", "（MHz）"),
    "no blank before the unit": lambda text: text.replace(" (MHz)", "(MHz)"),
    "thousands": lambda text: text.replace("2100", '"2,100"'),
}


@pytest.mark.parametrize("name", RESAVINGS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_resaved_file_gives_the_same_rows(read, name, encoding):
    assert read(RESAVINGS[name](CLEAN), encoding) == read(CLEAN)


@pytest.mark.parametrize(
    "text",
    [
        "DK Part #,Mfr Part #,Stock,Price,Inductance,Tolerance,DC Resistance (DCR),Q @ Freq,"
        "Frequency - Self Resonant\n"
        '9-ND,AX-1,"12,345",$0.10,1.5 µH,±5%,120mOhm Max,45 @ 250MHz,1.2GHz\n10-ND,AX-0,0,Call,-,-,-,-,-\n',
        "Mfr Part Number;Pricing;Inductance;Tolerance;Maximum DC Resistance;Q Minimum;Q Frequency;"
        "Self Resonant Frequency\n"
        "AX-1;0,10 €;1,5 uH;5 %;120 mOhms;45;250 MHz;1,2 GHz\n",
        "mpn,value_uh,Tol (±%),DCR (mOhm max),Q @ 250MHz,SRF (GHz) min,Unit Price (USD)\n"
        "AX-1,1.5,5,120,45,1.2,0.1\n",
    ],
)
def test_distributors_columns(read, text):
    seller = {"distributor": "Digi-Key", "order_code": "9-ND"} if text.startswith("DK") else {}
    assert read(text, "cp1252") == (
        StockRow(1.5e-6, "AX-1", FIVE_PERCENT, 45, 250e6, 1.2e9, 0.12, 0.1, unit="H", **seller),
    )


@pytest.mark.parametrize(
    "text",
    [
        "4n7\n10n\n",
        "My capacitors\n10nF\n4.7nF",
        "Value (nF)\n4,7\n10\n",
        "4,7n;5%;A\n10n;5%;B\n",
        "A,4.7n,5%\nB,10n,5%\n",
    ],
)
def test_bare_lists(read, text):
    assert [row.value for row in read(text)] == [4.7e-9, 10e-9]


def test_equal_values_come_tightest_then_cheapest(read):
    rows = read("part,value,tolerance,price\na,1n,5%,1\nb,1n,1%,3\nc,1n,1%,2\nd,1n,,0\n")
    assert [row.part_number for row in rows] == ["c", "b", "a", "d"]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ('Value (pF),part\n470,a\n"1,000",b\n', 3, "ambiguous"),
        ("Value (pF);part\n470;a\n1.000;b\n", 3, "ambiguous"),
        ("value,part\n1n,a\n4,7n,b\n", 3, "decimal point"),
        ("value,tolerance,part\n1n,5%,\n4,7n,5%,\n", 3, "decimal point"),
        ("4,7n\n5,6n\n", 1, "no header"),
        ("value,tolerance\n1n,5\n", 2, "Write 5%"),
        ("value\n1n\n4.7nn\n", 3, "cannot read"),
        ("value\n1n\nnF47\n", 3, "cannot read"),
        ("4.7nn\n5.6nn\n1n\n", 1, "cannot read"),
        ("value,srf\n1n,3nH\n", 2, "not Hz"),
        ("value,ESR (MOHM)\n1n,120\n", 2, "M is mega"),
        ("value,ESR (milliohms)\n1n,120\n", 2, "cannot read"),
        ("Value (ÂµF)\n4.7\n", 2, "cannot read"),
        ("value,q\n1n,0\n", 2, "above zero"),
        ('value,part\n1n,"a\n2n,b\n', 2, "not closed"),
        ("size,count\n470,4\n", 1, "which column"),
        ("value,model\n1n,gone.s2p\n", 2, "no file"),
        ("value\n", None, "no rows"),
        ("PK\x03\x04\0\0 a workbook", None, "as CSV"),
    ],
)
def test_a_fault_names_its_line_and_cause(read, text, line, cause):
    with pytest.raises(SpecError, match=cause) as caught:
        read(text)
    assert caught.value.line == line


def test_a_misspelt_column_is_pointed_out(read):
    with pytest.warns(CircuitOptWarning, match="Did you mean 'tolerance'"):
        read("value,tolerence\n1n,5%\n")


@pytest.mark.parametrize(
    "text", ["1n\n" * (_limits.TABLE_ROWS + 1), "1n," * 2 * _limits.TABLE_COLUMNS], ids=["rows", "columns"]
)
def test_limits(read, text):
    with pytest.raises(SpecError, match="over"):
        read(text)


def test_a_stray_tab_in_one_of_two_rows_is_no_separator(read):
    rows = read("value,part number\n10\tpF,A-1\n22 pF,A-2\n")
    assert [(row.value, row.part_number) for row in rows] == [(10e-12, "A-1"), (22e-12, "A-2")]
