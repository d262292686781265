"""Reading tables as spreadsheets, distributors and board editors save them.

The caller lists the *roles* that it looks for, such as "value" and "price", each with the names that its
column may have. The header is the row with the most of those names. Titles, comments and totals below it are
left out, and the rest are the rows.
"""

import csv
import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from circuitopt._util import _limits
from circuitopt.errors import Origin, SpecError, warn
from circuitopt.parts.tables._cells import (
    Column,
    Heading,
    Row,
    decimal_marks,
    is_blank,
    is_numeric,
    make_columns,
    tidy_cell,
)
from circuitopt.parts.tables._data_files import read_table_lines
from circuitopt.parts.tables._workbook import is_workbook, read_sheets
from circuitopt.units import split_suffix

# For each thing that a reader looks for, the names that its column may have, the likeliest first.
Roles = Mapping[str, Sequence[str]]

_HEAD_ROWS = 200  # the separator and the header are sought this far down
# Digits with a few letters after them, which are meant as a number even if they cannot be read.
_MISTYPED = re.compile(r"[0-9][0-9.,]* ?[^\W\d]{1,4}")
_MARKUP = re.compile(r"\s*(?:<(?:!doctype|html|\?xml|table)|%PDF)", re.IGNORECASE)
_EAGLE_HEADER = re.compile(r"(?:Part|Qty) +Value +(?:Device|Package) ")
# Titles above a table that are also the names of columns.
_TITLE = re.compile(r"stock|inventory|parts?|in stock|on hand|bestand|lagerbestand", re.IGNORECASE)
# A line in which a decimal comma may have been taken for the separator.
_SPLIT_NUMBER = re.compile(r"(?:^|,)[^\w,]*[0-9]+,[0-9]")


@dataclass(frozen=True)
class DataTable:
    """The columns and the rows of data in one file or sheet. Every row has a cell for each column."""

    columns: tuple[Column, ...]
    rows: tuple[Row, ...]
    header: Origin | None
    roles: Roles
    sheet: str = ""  # its name, in a workbook

    @property
    def origin(self) -> Origin:
        """The line at which the table starts."""
        return self.header or self.rows[0].origin

    def find(self, role: str) -> list[Column]:
        """Return the columns that have one of the role's names, the likeliest first."""
        return [column for name in self.roles[role] for column in self.columns if column.heading.name == name]

    def numeric_columns(self) -> list[Column]:
        """Return the columns that have a number in one of the first rows."""
        head = self.rows[:_HEAD_ROWS]
        return [column for column in self.columns if any(is_numeric(row.cells[column.index]) for row in head)]

    def warn_of_misspellings(self, roles: Iterable[str]) -> None:
        """Warn of an unused column whose name is near that of a missing role, such as `tolerence`."""
        absent = [self.roles[role][0] for role in roles if not self.find(role)]
        known = {name for names in self.roles.values() for name in names}
        for heading in (column.heading for column in self.columns if column.heading.name not in known):
            for near in difflib.get_close_matches(heading.name, absent, n=1, cutoff=0.78):
                warn(f"the column '{heading.text}' is not used", self.header, f"Did you mean '{near}'?")


def read_table(path: Path, roles: Roles, origin: Origin | None) -> DataTable:
    """Read a file that must hold just one table. `origin` is the line that names the file."""
    first, *others = read_tables(path, roles, origin)
    if others:
        names = ", ".join(f"'{table.sheet}'" for table in (first, *others))
        raise SpecError(f"'{path}' has several sheets of numbers: {names}", origin, "Save one as CSV.")
    return first


def read_tables(path: Path, roles: Roles, origin: Origin | None) -> list[DataTable]:
    """Read the table of a text file, or one for each sheet of a workbook that has any."""
    if is_workbook(path):
        found = [_table(rows, roles, "", sheet) for sheet, rows in read_sheets(path, origin).items()]
    else:
        found = [_text_table(path, roles, origin)]
    if not (tables := [table for table in found if table]):
        raise SpecError(f"'{path}' has no rows of numbers", origin, "Write one value a row, under a header.")
    return tables


def _text_table(path: Path, roles: Roles, origin: Origin | None) -> DataTable | None:
    """Read the table in a text file, whose columns have a separator or else fixed widths."""
    lines, declared = read_table_lines(path, origin)
    if _MARKUP.match(next(filter(None, lines), "")):
        raise SpecError(f"'{path}' is a web page, XML or PDF, not a table", origin, "Export it as CSV.")
    for index, line in enumerate(lines[:_HEAD_ROWS]):
        if _EAGLE_HEADER.match(line):
            return _table(list(_split_by_position(lines, index, str(path))), roles, "", "")
    separator = declared or _separator(lines)
    return _table(list(_split(lines, separator, str(path))), roles, separator, "")


def _table(rows: list[Row], roles: Roles, separator: str, sheet: str) -> DataTable | None:
    """Sort rows into a header, any row of units below it, and data. Return None if there is no data."""
    header, body = _find_header(rows, roles)
    headings = [Heading.read(cell) for cell in header.cells] if header else []
    if header and body and all(split_suffix(cell.strip("()[]")) for cell in body[0].cells if cell):
        units, *body = body
        pairs = zip(header.cells, units.cells, strict=False)
        headings = [Heading.read(f"{name} ({unit.strip('()[]')})") for name, unit in pairs]
    described = [index for index, each in enumerate(headings) if each.name in roles.get("description", ())]
    body = list(_data_rows(body, header, described, sheet))
    if not body:
        return None
    if header and separator:
        body = _fit_to_header(body, len(headings), separator)
    width = max(len(headings), *(len(row.cells) for row in body))
    body = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in body]
    headings += [Heading.read("")] * (width - len(headings))
    marks = [decimal_marks(row.cells[index] for row in body) for index in range(width)]
    columns = make_columns(headings, marks, separator)
    return DataTable(columns, tuple(body), header.origin if header else None, roles, sheet)


def _separator(lines: list[str]) -> str:
    """Return the first of tab, semicolon and bar that half of the lines with digits have; else a comma."""
    head = islice((line.strip(" ") for line in lines if re.search("[0-9]", line)), _HEAD_ROWS)
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in head if not line.startswith(("#", "!"))]
    needed = max(len(unquoted), 1) / 2
    if all("," in line for line in unquoted):
        needed += 0.5  # a stray tab in one of two rows does not outvote the commas in both
    for separator in "\t;|":
        if sum(separator in line.strip("\t") for line in unquoted) >= needed:
            return separator
    return ","


def _split(lines: list[str], separator: str, file: str) -> Iterator[Row]:
    """Yield the rows that hold anything, by the quoting rules of CSV."""
    ended = (line + "\n" for line in lines)
    first = 0
    try:
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
        for cells in reader:
            origin = Origin(file, first + 1, lines[first])
            if len(cells) > _limits.TABLE_COLUMNS:
                raise SpecError(f"over {_limits.TABLE_COLUMNS:,} columns", origin, "Write one value a row.")
            is_open = reader.line_num == len(lines) and "".join(cells[-1:]).endswith("\n")
            swallows_rows = any(_holds_rows(cell, separator, len(cells)) for cell in cells)
            if reader.line_num > first + 1 and (is_open or swallows_rows):
                raise SpecError("a quotation mark is not closed", origin, "Close it, or remove it.")
            first = reader.line_num
            if any(tidied := [tidy_cell(cell) for cell in cells]):
                yield Row(tidied, origin)
    except (csv.Error, ValueError) as fault:
        origin = Origin(file, first + 1, lines[first])
        raise SpecError(f"cannot read the row: {fault}", origin, "Check its quotation marks.") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Say whether a quoted cell of several lines has swallowed the rows below it."""
    return any(line.count(separator) >= max(width - 1, 1) for line in cell.split("\n")[1:])


def _split_by_position(lines: list[str], header: int, file: str) -> Iterator[Row]:
    """Yield the rows of a list whose cells start where the words of its header do, as Eagle's do."""
    starts = [word.start() for word in re.finditer(r"\S+", lines[header])]
    for number, line in enumerate(lines[header:], header + 1):
        cells = [tidy_cell(line[start:end]) for start, end in pairwise([*starts, None])]
        if any(cells):
            yield Row(cells, Origin(file, number, line))


def _find_header(rows: list[Row], roles: Roles) -> tuple[Row | None, list[Row]]:
    """Return the header, if any, and the rows below it.

    The header is the row with the most known names, or else the one above the first number.
    """
    head = rows[:_HEAD_ROWS]
    has_number = [any(map(is_numeric, row.cells)) and not _is_comment(row) for row in head]
    known = {name for names in roles.values() for name in names}
    chief = next(iter(roles.values()))
    scores = [0 if has_number[i] else _header_score(row, known, chief) for i, row in enumerate(head)]
    if max(scores, default=0):
        index = scores.index(max(scores))
        return rows[index], rows[index + 1 :]
    # A mistyped number is still data, to be refused and not passed over as a title.
    data = (i for i, row in enumerate(head) if has_number[i] or any(map(_MISTYPED.fullmatch, row.cells)))
    if (first := next(data, None)) is None:
        return None, []
    is_headed = first > 0 and sum(map(bool, rows[first - 1].cells)) >= sum(map(bool, rows[first].cells))
    return rows[first - 1] if is_headed else None, rows[first:]


def _header_score(row: Row, known: set[str], chief: Sequence[str]) -> float:
    """Count the known names in the row. One of the `chief` role, which a reader needs, breaks ties."""
    if _TITLE.fullmatch("".join(row.cells)):
        return 0
    names = [Heading.read(cell).name for cell in row.cells if cell]
    return sum(name in known for name in names) + (0.5 if any(name in chief for name in names) else 0)


def _data_rows(body: list[Row], header: Row | None, described: list[int], section: str) -> Iterator[Row]:
    """Yield the rows that are no remarks, each with the title above it.

    `described` are the indices of the columns of descriptions, which alone can make a row of data.
    """
    for row in body:
        has_description = any(re.search("[0-9]", row.cells[i]) for i in described if i < len(row.cells))
        if not _is_remark(row, header) or (has_description and _is_prose(row)):
            yield row._replace(section=section)
        elif _is_prose(row):
            section = "".join(row.cells)


def _is_comment(row: Row) -> bool:
    marks = ("#" if len(row.cells) == 1 else "# ", "!", "//")  # "#" alone may head a column of numbers
    return row.cells[0].startswith(marks)


def _is_remark(row: Row, header: Row | None) -> bool:
    """Say whether the row is a comment, a line of prose, a total, or the header again."""
    filled = [cell for cell in row.cells if not is_blank(cell)]
    if not filled or _is_comment(row) or (header and row.cells == header.cells):
        return True
    if re.fullmatch(r"(?:grand |sub)?(?:total|sum):?", filled[0], re.IGNORECASE):
        return True
    is_summary = len(filled) == 2 and bool(re.fullmatch(r"[^\d]+:", filled[0]))  # Component Count: 12
    return is_summary or _is_prose(row)


def _is_prose(row: Row) -> bool:
    """Say whether the row has one filled cell, which starts with a word."""
    filled = [cell for cell in row.cells if not is_blank(cell)]
    return len(filled) == 1 and bool(re.match(r"[^\W\d]{3,}(?:\W|$)", filled[0]))


def _fit_to_header(body: list[Row], width: int, separator: str) -> list[Row]:
    """Refuse rows in which a comma inside a number has shifted the cells. In one column, rejoin them."""
    if separator == "," and width == 1:
        return [row._replace(cells=[",".join(filter(None, row.cells))]) for row in body]
    usual = max(width, min(len(row.cells) for row in body))
    for row in body:
        is_split = separator == "," and _SPLIT_NUMBER.search(row.origin.text)
        if any(row.cells[width:]) or (is_split and len(row.cells) > usual):
            hint = "Write a decimal point" if is_split else "Give every column a heading"
            message = f"the row has {len(row.cells)} cells, but the header has {width}"
            raise SpecError(message, row.origin, f"{hint}, and quote a cell that holds '{separator}'.")
    return body
