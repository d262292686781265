"""Choosing which of a schematic's part-number fields a stock row's number may replace."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from circuitopt.circuit._circuit import Circuit
from circuitopt.parts.stock._catalogue import meaning_of
from circuitopt.spec._spec import PartRule

# The forms of distributors' order codes: LCSC's, Digi-Key's and Mouser's.
_ORDER_CODES = (r"C[0-9]+", r".*-ND", r"[0-9]{2,3}-[A-Z].*")
_MAKERS_FIELD = re.compile(r"mpn|mf[gr]|manuf|manf|^part.?(?:n|#)|^p/?n$", re.I)


def with_stock_numbers(circuit: Circuit, rules: Mapping[str, PartRule]) -> Circuit:
    """Return the circuit with the part numbers that the stock has for its values, for writing back."""
    if circuit.board is None or not circuit.board.part_numbers:
        return circuit
    stocked, values = {}, {name.lower(): value for name, value in circuit.values.items()}
    for key, fields in circuit.board.part_numbers.items():
        rows = (rules[key].stock or ()) if key in rules and key in values else ()
        row = next((row for row in rows if math.isclose(row.value, values[key], rel_tol=1e-6)), None)
        if row and row.part_number:
            for name in _fields_for(row.part_number, fields, {each.part_number for each in rows}):
                stocked[key, name, values[key]] = row.part_number
        if row and row.order_code:
            for name in (name for name in fields if meaning_of(name) == row.distributor != ""):
                stocked[key, name, values[key]] = row.order_code
    return replace(circuit, board=replace(circuit.board, stock_numbers=stocked))


def _fields_for(number: str, fields: Mapping[str, str], in_stock: Collection[str]) -> list[str]:
    """Return the fields that hold numbers of the same kind as the stock's."""
    if known := [name for name, text in fields.items() if text in in_stock]:
        return known
    form = _order_code(number)
    alike = [name for name, text in fields.items() if _order_code(text) == form]
    if form:
        return alike
    makers = [name for name in alike if _MAKERS_FIELD.search(name)]
    return [] if number.isdigit() else makers  # mere figures are some other distributor's


def _order_code(number: str) -> str | None:
    return next((form for form in _ORDER_CODES if re.fullmatch(form, number)), None)
