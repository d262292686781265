"""A table of text and numbers as a CSV file or a workbook, in which text stays text."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from circuitopt._util._escape import cell, printable

Cell = str | Decimal  # a Decimal is shown with just the places that it has
Rows = Sequence[Sequence[Cell]]

_NEEDS_QUOTES = re.compile(r'.*[",;\t].*|[0-9.]+(?:[eE][-+]?[0-9]+)?')
_NOT_IN_XML = re.compile("[\ufffe\uffff]")
_WIDEST = 48  # characters; longer text wraps
_FIXED_DATE = datetime(1980, 1, 1)  # the earliest that a zip file holds


def csv_bytes(header: Sequence[str], rows: Rows) -> bytes:
    """Return the table as CSV. Text such as 0402 is quoted, which the `csv` module cannot be made to do."""

    def field(content: Cell) -> str:
        if isinstance(content, Decimal):
            return f"{content:f}"
        text = cell(printable(content))
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.fullmatch(text) else text

    lines = (",".join(map(field, row)) + "\r\n" for row in (header, *rows))
    return "".join(lines).encode("utf-8-sig")  # without the mark, Excel garbles µ and Ω


def workbook_bytes(title: str, header: Sequence[str], rows: Rows, totals: Rows = ()) -> bytes:
    """Return the table as an .xlsx workbook of one sheet. The same table always gives the same bytes."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
    from openpyxl.utils import get_column_letter
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = title
    table = [header, *rows, *totals]
    for column, contents in enumerate(zip(*table, strict=True), 1):
        kinds = {type(content) for content in contents[1:] if content != ""}
        side, indent = ("right", 0) if kinds == {Decimal} else ("left", 1)
        for row, content in enumerate(contents, 1):
            target = sheet.cell(row, column)
            if isinstance(content, Decimal):
                target.value = float(content)
                alike = contents[1:] if side == "right" else [content]
                target.number_format = _number_format([each for each in alike if isinstance(each, Decimal)])
            elif content:
                target.value = _NOT_IN_XML.sub("\ufffd", printable(content))
                target.data_type, target.number_format = "s", "@"  # even if it starts with "="
            target.alignment = Alignment(horizontal=side, vertical="top", wrap_text=True, indent=indent)
            target.font = Font(name="Calibri", size=11, bold=not 1 < row <= len(rows) + 1)
            if row == 1:
                target.fill = PatternFill("solid", fgColor="DDE5EE")
            elif row > len(rows) + 1:
                target.border = Border(top=Side("thin"))
        longest = max(len(str(content)) for content in contents)
        sheet.column_dimensions[get_column_letter(column)].width = min(1.15 * longest, _WIDEST) + 4
    sheet.freeze_panes = "A2"
    sheet.print_title_rows = "1:1"
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.page_setup.fitToPage = True
    book.properties.creator = "circuitopt"
    book.properties.created = book.properties.modified = _FIXED_DATE
    stream = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(stream, "w")).save()  # `book.save` would put in the time
    return _undated(stream)


def _number_format(numbers: Sequence[Decimal]) -> str:
    """Return the format that shows all the decimal places of these numbers, so that they line up."""
    places = max(len(f"{number:f}".partition(".")[2]) for number in numbers)
    return "0." + "0" * places if places else "0"


def _undated(archive: io.BytesIO) -> bytes:
    """Return a zip file whose members do not say when they were written."""
    stream = io.BytesIO()
    with zipfile.ZipFile(archive) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name), old.read(name), zipfile.ZIP_DEFLATED)
    return stream.getvalue()
