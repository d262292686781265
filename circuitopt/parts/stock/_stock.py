"""Reading lists of the parts that can be had: stock lists, inventories, orders and bills of materials.

A list that was written for this program holds only values, and a faulty row in it is an error. A *mixed*
list, such as a bill of materials, also holds other things. Its rows that give no sure value are left out,
with a warning.
"""

import os.path
import re
from dataclasses import dataclass, field
from pathlib import Path

from circuitopt._util._escape import unescaped_cell
from circuitopt.errors import Origin, SpecError, warn
from circuitopt.parts._distributions import Tolerance, parse_tolerance
from circuitopt.parts._models import PartModel, read_model
from circuitopt.parts.stock._catalogue import CatalogueEntry, meaning_of
from circuitopt.parts.stock._columns import ROLES, Columns, NoValuesError, find_columns
from circuitopt.parts.stock._descriptions import tolerance_in
from circuitopt.parts.stock._prices import read_price
from circuitopt.parts.stock._row import StockRow, sorted_stock
from circuitopt.parts.stock._values import Omission, PartValue, ValueReader
from circuitopt.parts.tables._cells import Column, Row
from circuitopt.parts.tables._data_files import FILE_EXTENSION, find_file
from circuitopt.parts.tables._table import DataTable, read_tables
from circuitopt.units import parse_quantity, scan

_LEAST_MISREAD_ESR = 1e5  # ohms; capitals turn 120 mOhm into 120 MOHM
# The tolerances that the letters of IEC 60062 stand for.
_LETTER_CODES = {"J": "5%", "K": "10%", "M": "20%"}
# The tighter letters mean picofarads or nanohenries on small capacitors and coils.
_RESISTOR_LETTER_CODES = _LETTER_CODES | {"B": "0.1%", "C": "0.25%", "D": "0.5%", "F": "1%", "G": "2%"}
_MOST_NAMED = 5  # rows, in a note on those left out


def read_stock(path: Path, origin: Origin | None = None) -> tuple[StockRow, ...]:
    """Read the resistors, inductors and capacitors that a file offers, and warn of the rows left out."""
    tables = read_tables(path, ROLES, origin)
    notes = _LeftOut()
    rows: list[StockRow] = []
    unread: list[tuple[DataTable, NoValuesError]] = []
    for table in tables:
        try:
            columns = find_columns(table, stands_alone=len(tables) == 1)
        except NoValuesError as fault:
            unread.append((table, fault))
        else:
            rows += _RowReader(table, columns, path.parent, notes).read_all()
    if len(unread) == len(tables):
        raise SpecError(*unread[0][1].args)
    if not rows and notes.doubts:
        raise notes.doubts[0]
    if not rows:
        message = f"'{path}' lists no values" + (f": {notes.summary()}" if notes.omitted else "")
        raise SpecError(message, origin, "Write one part a row, with its value.")
    for table, cause in unread:
        warn(f"the sheet '{table.sheet}' is left out: {cause.message}", Origin(str(path)), cause.hint)
    notes.give(path, len(rows))
    return sorted_stock(rows)


@dataclass
class _LeftOut:
    """What was left out of a file, gathered so that a long list gives few warnings."""

    omitted: dict[Omission, list[str]] = field(default_factory=dict)  # the rows' names, by cause
    doubts: list[SpecError] = field(default_factory=list)
    without_kind: list[str] = field(default_factory=list)
    unread_prices: list[SpecError] = field(default_factory=list)

    def summary(self) -> str:
        """Describe the rows that were left out, by cause."""
        return "; ".join(f"{cause.value} ({_some(names)})" for cause, names in self.omitted.items())

    def give(self, path: Path, used: int) -> None:
        """Give the warnings for a file of which `used` rows were taken."""
        omitted = sum(map(len, self.omitted.values()))
        total = used + omitted + len(self.doubts)
        if omitted:
            warn(f"{omitted} of {total} rows are left out: {self.summary()}", Origin(str(path)))
        if self.without_kind:
            names = _some(self.without_kind)
            message = f"these values are of no stated kind, so any part may take them: {names}"
            warn(message, Origin(str(path)), "Write their units, such as 100nF or 100nH.")
        outcomes = {"are left out as doubtful": self.doubts, "have no price": self.unread_prices}
        for outcome, faults in outcomes.items():
            if faults:
                causes = _some([f"line {fault.line}: {fault.message}" for fault in faults], "; ")
                warn(f"{len(faults)} of {total} rows {outcome}: {causes}", Origin(str(path)), faults[0].hint)


def _some(names: list[str], separator: str = ", ") -> str:
    """Join the first few names, and say how many more there are."""
    more = len(names) - _MOST_NAMED
    return separator.join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


class _RowReader:
    """Turns the rows of one table into parts. Files of models are found from `folder`."""

    def __init__(self, table: DataTable, columns: Columns, folder: Path, notes: _LeftOut) -> None:
        self._rows = table.rows
        self._columns = columns
        self._catalogue_columns = [column for column in table.columns if meaning_of(column.heading.text)]
        self._values = ValueReader(columns, table.rows)
        self._folder = folder
        self._notes = notes
        self._models: dict[tuple[str, str, str], PartModel] = {}

    def read_all(self) -> list[StockRow]:
        """Return the part in each row that offers one, and note the other rows."""
        parts = []
        for row in self._rows:
            try:
                found = self._values.read(row)
                if isinstance(found, PartValue):
                    parts.append(self._part(row, found))
                    if self._values.is_mixed and not found.unit:
                        self._notes.without_kind.append(self._name(row))
                elif self._values.is_mixed or found is not Omission.NO_VALUE:
                    self._notes.omitted.setdefault(found, []).append(self._name(row))
            except SpecError as fault:
                if not self._values.is_mixed:
                    raise
                self._notes.doubts.append(fault)
        return parts

    def _name(self, row: Row) -> str:
        """Return what a warning calls the row."""
        reference = re.split("[ ,;]", self._text("reference", row))[0]
        names = (self._text(role, row) for role in ("value", "part number", "description"))
        return (reference or next(filter(None, names), f"line {row.origin.line}"))[:30]

    def _part(self, row: Row, found: PartValue) -> StockRow:
        """Add the row's other data to the value that was `found` in it."""
        q = self._number("q", "", row)
        cells = {each.heading.text: unescaped_cell(each.cell(row)) for each in self._catalogue_columns}
        entry = CatalogueEntry.of(cells)
        return StockRow(
            found.value,
            unescaped_cell(self._text("part number", row)),
            self._tolerance(row, found),
            q,
            self._q_at(row) if q else None,
            self._number("srf", "Hz", row),
            self._esr(row),
            self._price(row),
            self._model(row),
            found.unit,
            row.origin,
            entry.package,
            entry.distributor,
            entry.order_code,
        )

    def _filled(self, role: str, row: Row) -> Column | None:
        """Return the role's first column that has anything in this row."""
        return next((column for column in self._columns[role] if column.cell(row)), None)

    def _text(self, role: str, row: Row) -> str:
        return column.cell(row) if (column := self._filled(role, row)) else ""

    def _number(self, role: str, unit: str, row: Row) -> float | None:
        """Read the role's cell, which must be above zero, though a resistance may be zero."""
        if not (column := self._filled(role, row)):
            return None
        value = column.number(row, unit)
        if value < 0 or (not value and role != "esr"):
            hint = "Write a number above zero, or leave the cell empty."
            raise SpecError(f"{role} cannot be {column.cell(row)}", row.origin, hint)
        return value

    def _esr(self, row: Row) -> float | None:
        esr = self._number("esr", "Ω", row)
        if esr and esr >= _LEAST_MISREAD_ESR:
            raise SpecError(f"an esr of {esr:g} Ω is no part's", row.origin, "M is mega: write mΩ or mOhm.")
        return esr

    def _price(self, row: Row) -> float | None:
        if not (column := self._filled("price", row)):
            return None
        try:
            return read_price(column, row)
        except SpecError as fault:
            self._notes.unread_prices.append(fault)
            return None

    def _q_at(self, row: Row) -> float | None:
        """Read Q's frequency from the cell "45 @ 250MHz", its own column, or the heading "Q @ 250MHz"."""
        column = self._filled("q", row)
        assert column
        if written := column.text(row).partition("@")[2]:
            if (frequency := parse_quantity(written, "Hz", row.origin)) <= 0:
                raise SpecError("Q is given at no frequency", row.origin, "Write, say, 45 @ 250MHz.")
            return frequency
        headed = scan(column.heading.condition)
        return self._number("q_at", "Hz", row) or (headed.value if headed and headed.value > 0 else None)

    def _tolerance(self, row: Row, found: PartValue) -> Tolerance | None:
        """Read the tolerance from its own column, or else from beside the value."""
        if not (column := self._filled("tolerance", row)):
            texts = (*found.texts, *(each.cell(row) for each in self._columns["ratings"]))
            return next(filter(None, map(tolerance_in, texts)), None)
        text = column.text(row)
        if self._values.is_mixed and (stated := tolerance_in(text)):
            return stated  # also from "J (5%)", and from "1% 5%" in a row that groups parts
        codes = _RESISTOR_LETTER_CODES if found.unit == "Ω" else _LETTER_CODES
        return parse_tolerance(codes.get(text, text), row.origin, column.heading.suffix)

    def _model(self, row: Row) -> PartModel | None:
        """Read the model that the row names. Rows that name the same one share it."""
        name, subckt, fixture = (self._text(role, row) for role in ("model", "subckt", "fixture"))
        key = name, subckt, fixture
        is_file = FILE_EXTENSION.search(name) or os.path.isfile(self._folder / name)  # noqa: PTH113
        if self._values.is_mixed and not is_file:
            return None  # in an inventory, "Model" is the maker's name for the part
        if name and key not in self._models:
            path = find_file(name, [self._folder], row.origin)
            self._models[key] = read_model(path, subckt or None, fixture or None, row.origin)
        return self._models.get(key)
