"""The bill of materials, as a CSV file, a workbook, or a table of the report."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from circuitopt._util._destinations import PARTS_LIST, check_destination
from circuitopt._util._files import FilePath, write_atomically
from circuitopt._util._listing import listed
from circuitopt.errors import CircuitOptError, suggest
from circuitopt.margins._check import CheckResult
from circuitopt.model._input_files import input_files
from circuitopt.report.files._jlc import JLC_HEADER, jlc_rows
from circuitopt.report.files._order_lines import OrderLine, chosen_parameters, order_lines, warn_of_conflicts
from circuitopt.report.files._spreadsheet import Cell, Rows, csv_bytes, workbook_bytes
from circuitopt.report.tables._text import TextTable

_FORMATS = ("standard", "jlc")
_COLUMNS = ("references", "value", "tolerance", "part number", "note", "quantity", "price", "total")
_EXTRA_COLUMNS = ("package", "distributor", "distributor number")  # each only if a part has one
_NUMBER_COLUMNS = ("quantity", "price", "total")
_SHEET_TITLE = "Parts"

_Row = dict[str, Cell]  # by column


def write_bom(result: CheckResult, path: FilePath, *, format: str = "standard") -> None:
    """Write a design's bill of materials, with equal parts on one line.

    Parameters
    ----------
    result : CheckResult
        The result of `check`, `optimize`, `estimate_yield`, `center`, `tolerance` or `synthesize`.
    path : str or path
        The file to write: a workbook if its name ends in `.xlsx`, and otherwise CSV. It must not be one of
        the design's inputs.
    format : {"standard", "jlc"}
        The columns. "jlc" gives those of JLC's assembly service, and warns of parts that lack a footprint
        or an LCSC number.
    """
    require_design(result)
    if format not in _FORMATS:
        raise CircuitOptError(f"no parts list has the format '{format}'", hint=suggest(format, _FORMATS))
    check_destination(path, PARTS_LIST, input_files(result.circuit, result.spec))
    write_atomically(path, bom_bytes(result, path, format))


def require_design(result: object) -> None:
    """Raise an error unless the result holds a circuit with its mask."""
    if not isinstance(result, CheckResult):
        raise CircuitOptError(
            f"a {type(result).__name__} is not a design with its mask",
            hint="Give the result of check, optimize, estimate_yield, center or tolerance.",
        )


def bom_bytes(result: CheckResult, path: FilePath, format: str) -> bytes:
    """Return the bill of materials in one of the `_FORMATS`, as the kind of file that `path` names."""
    lines = order_lines(result, whole_board=format == "jlc")
    warn_of_conflicts(result, lines)
    header: Sequence[str]
    cells: Rows
    if format == "jlc":
        header, cells, totals = JLC_HEADER, jlc_rows(lines), []
    else:
        rows = _rows(result, lines)
        header = [*_COLUMNS, *_filled(_EXTRA_COLUMNS, rows)]
        cells, totals = _cells(header, rows), _cells(header, _totals(lines))
    if Path(path).suffix.lower() == ".xlsx":
        return workbook_bytes(_SHEET_TITLE, header, cells, totals)
    return csv_bytes(header, cells)


def bom_table(result: CheckResult) -> TextTable:
    """Return the bill as a table, without empty columns, and with the sum of its prices."""
    lines = order_lines(result)
    rows = _rows(result, lines) + _totals(lines)
    for row in rows:  # one column for both, so that the table fits a printed page
        if number := row.pop("distributor number", ""):
            row["distributor"] = f"{row['distributor']} {number}".strip()
    labels = _filled([name for name in (*_COLUMNS, *_EXTRA_COLUMNS) if name not in _NUMBER_COLUMNS], rows)
    header = [*labels, *_filled(_NUMBER_COLUMNS, rows)]
    texts = [[each if isinstance(each, str) else f"{each:f}" for each in row] for row in _cells(header, rows)]
    return TextTable(header, texts, len(labels))


def _rows(result: CheckResult, lines: list[OrderLine]) -> list[_Row]:
    """Return a row for each line, and then one for each chosen parameter, of which none is ordered."""
    rows: list[_Row] = []
    for article, references, quantity in lines:
        row: _Row = {
            "references": ", ".join(references),
            "value": article.value,
            "tolerance": article.tolerance,
            "part number": article.entry.part_number,
            "note": ", ".join(filter(None, (article.ratings, article.note))),
            "quantity": Decimal(f"{quantity:g}"),
            "package": article.entry.package,
            "distributor": article.entry.distributor,
            "distributor number": article.entry.order_code,
        }
        if article.price is not None:
            row |= {"price": _money(article.price), "total": _money(article.price * quantity)}
        rows.append(row)
    for name, value, parts in chosen_parameters(result):
        note = f"parameter of {listed(parts)}" if parts else "parameter"
        rows.append(
            {"references": name, "value": Decimal(f"{value:.7g}"), "note": note, "quantity": Decimal(0)}
        )
    return rows


def _totals(lines: list[OrderLine]) -> list[_Row]:
    """Return the row that sums the prices, or none if no part has a price."""
    amounts = [line.article.price * line.quantity for line in lines if line.article.price is not None]
    if not amounts:
        return []
    label = "all" if len(amounts) == len(lines) else "all with a price"
    return [{"references": label, "total": _money(sum(amounts))}]


def _filled(columns: Sequence[str], rows: list[_Row]) -> list[str]:
    return [name for name in columns if any(row.get(name, "") != "" for row in rows)]


def _cells(header: Sequence[str], rows: list[_Row]) -> list[list[Cell]]:
    return [[row.get(name, "") for name in header] for row in rows]


def _money(amount: float) -> Decimal:
    """Round an amount to between two and six decimals."""
    whole, decimals = f"{amount:.6f}".split(".")
    return Decimal(f"{whole}.{decimals.rstrip('0'):0<2}")
