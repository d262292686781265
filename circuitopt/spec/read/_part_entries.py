"""Reading the entries under a mask's `parts` into rules, before any circuit is known."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import Any

from circuitopt.parts._distributions import (
    BIMODAL,
    NORMAL,
    UNIFORM,
    Distribution,
    Tolerance,
    lopsided_tolerance,
    parse_tolerance,
    read_batch,
)
from circuitopt.parts._models import PartModel, measured_model, read_model
from circuitopt.parts._series import series_name
from circuitopt.parts.measured._measurement import Choice
from circuitopt.parts.measured._readings import read_load
from circuitopt.parts.measured._touchstone import NetworkData, is_touchstone
from circuitopt.parts.stock._row import StockRow, sorted_stock
from circuitopt.parts.tables._cells import without_currency
from circuitopt.spec._spec import Lot, PartRule
from circuitopt.spec.read._drifts import read_drift
from circuitopt.spec.read._library import Library, file_and_options, looks_like_file
from circuitopt.spec.read._nodes import Node
from circuitopt.spec.read._targets import read_choice
from circuitopt.units import Reading, read_quantity, scan

_DISTRIBUTIONS = {kind.name: kind for kind in (UNIFORM, NORMAL, BIMODAL)} | {"gaussian": NORMAL}
_EXAMPLE = "C*: {range: [1p, 220p], series: E24, tolerance: 2%}"
_EXCLUSIVE = ("model", "series", "stock", "step")
_CONFLICTS = (*combinations(_EXCLUSIVE, 2), ("model", "range"))


def read_part_entries(node: Node, library: Library) -> tuple[PartRule, ...]:
    return tuple(_read_entry(key, entry, library) for key, entry in node.mapping(_EXAMPLE).items())


def _read_entry(key: str, node: Node, library: Library) -> PartRule:
    """Read the fields of the entry for one name or pattern."""
    readers: dict[str, Callable[[Node], Any]] = {
        "range": _range,
        "fixed": Node.truth,
        "series": lambda node: series_name(node.text(), node.origin),
        "stock": lambda node: _stock(node, library),
        "step": _value,
        "pairs": Node.truth,
        "same_as": Node.text,
        "tolerance": _tolerance,
        "distribution": lambda node: _distribution(node, library),
        "lot": _lot,
        "tuned": Node.text,
        "q": lambda node: node.positive(""),
        "q_at": lambda node: node.positive("Hz"),
        "esr": lambda node: node.positive("Ω", or_zero=True),
        "srf": lambda node: node.positive("Hz"),
        "model": lambda node: read_part_model(node, library),
        "pins": lambda node: tuple(item.text() for item in node.items()),
        "tempco": lambda node: read_drift(node, "tempco"),
        "aging": lambda node: read_drift(node, "aging"),
        "bom": Node.truth,
        "grades": _grades,
    }
    fields = node.fields(readers, _EXAMPLE)
    for first, second in _CONFLICTS:
        if first in fields and second in fields:
            fields[second].fail(f"{key} has both {first} and {second}", "Keep one of them.")
    if "pins" in fields and "model" not in fields:
        fields["pins"].fail(f"{key} has pins but no model", "Add model, or leave out pins.")
    values = {name: readers[name](field) for name, field in fields.items()}
    if "range" in values:
        values["range"], values["range_unit"] = values["range"]
    if "step" in values:
        values["step"], values["step_unit"] = values["step"]
    origins = {name: field.origin for name, field in fields.items() if name != "pins"}
    return PartRule(key, origin=node.origin, origins=origins, **values)


def _value(node: Node) -> Reading:
    reading = read_quantity(node.text(), node.origin)
    if reading.value <= 0 or reading.unit == "%":
        node.fail(f"{node.key} cannot hold {node.text()}", "Write a part's value, above zero, such as 10p.")
    return reading


def _range(node: Node) -> tuple[tuple[float, float], str]:
    """Read `[low, high]`. Return the ends, and the unit in which they were written."""
    ends = node.pair("[1p, 220p]")
    low, high = (read_quantity(end.text(), end.origin) for end in ends)
    if max(low.value, high.value) >= 0 or "%" in (
        low.unit,
        high.unit,
    ):  # both below zero suit a negative supply
        low, high = map(_value, ends)
    if low.unit and high.unit and low.unit != high.unit:
        node.fail(f"the range runs from {low.unit} to {high.unit}", "Write both ends in one unit.")
    if low.value == high.value:
        node.fail("the range has no width", "Put the value in the netlist, and write fixed: true.")
    if low.value > high.value:
        hint = f"Write [{ends[1].text()}, {ends[0].text()}]. M is mega and m is milli."
        node.fail("the range's ends are reversed", hint)
    return (low.value, high.value), low.unit or high.unit


def _stock(node: Node, library: Library) -> tuple[StockRow, ...]:
    """Read a list of values, the name of a stock list, or some rows of one."""
    if isinstance(node.value, dict):
        return _chosen_rows(node, library)
    rows: list[StockRow] = []
    for item in node.items():
        if scan(item.text()) or (item.text()[0].isdigit() and not looks_like_file(item)):
            value, unit = _value(item)
            rows.append(StockRow(value, unit=unit, origin=item.origin))
        elif item is node:
            return _stock_list(item, library)
        else:
            item.fail(f"'{item.text()[:60]}' is not a value", "Write a list of values, or one file's name.")
    return sorted_stock(rows)


def _stock_list(file: Node, library: Library) -> tuple[StockRow, ...]:
    from circuitopt.parts.stock._stock import read_stock  # its many patterns are slow to compile

    return library.read(file, read_stock)


def _chosen_rows(node: Node, library: Library) -> tuple[StockRow, ...]:
    """Read a stock list, and keep the rows that have the given value, tolerance and part number."""
    example = "{file: stock.csv, value: 100p, tolerance: 5%}"
    source, options = file_and_options(node, ("value", "tolerance", "part_number"), example)
    rows = list(_stock_list(source, library))
    if "value" in options:
        value = _value(options["value"]).value
        rows = [row for row in rows if _is_same(row.value, value)]
    if "tolerance" in options:
        wanted = _tolerance(options["tolerance"])
        rows = [row for row in rows if row.tolerance and _is_same_tolerance(row.tolerance, wanted)]
    if "part_number" in options:
        rows = [row for row in rows if row.part_number == options["part_number"].text()]
    if not rows:
        hint = "Choose a row that the list has, or name the file alone."
        keys = " and ".join(key for key in options if key != "file")
        node.fail(f"'{source.text()}' has no row with this {keys}", hint)
    return tuple(rows)


def _is_same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-9)


def _is_same_tolerance(one: Tolerance, other: Tolerance) -> bool:
    return one.relative == other.relative and _is_same(one.low, other.low) and _is_same(one.high, other.high)


def _tolerance(node: Node) -> Tolerance:
    if isinstance(node.value, list):
        low, high = node.pair("[-20%, +80%]")
        return lopsided_tolerance(low.text(), high.text(), node.origin)
    return parse_tolerance(node.text(), node.origin)


def _distribution(node: Node, library: Library) -> Distribution:
    """Read the name of a distribution, or that of a file of measured values."""
    if not looks_like_file(node):
        return _DISTRIBUTIONS[node.choice(_DISTRIBUTIONS)]
    source, options = file_and_options(node, ("nominal",), "{file: batch.csv, nominal: 100p}")
    batch = library.read(source, read_batch)
    if "nominal" not in options:
        return batch
    if batch.relative:
        options["nominal"].fail("the file already says how far its parts deviate", "Leave out nominal.")
    _value(options["nominal"])
    return replace(batch, nominal=options["nominal"].number(batch.unit or None))


def _lot(node: Node) -> Lot:
    keys = ("name", "tolerance")
    fields = node.fields(keys, "lot: {name: reel A, tolerance: 1%}", required=keys)
    return Lot(fields["name"].text(), _tolerance(fields["tolerance"]))


def read_part_model(node: Node, library: Library) -> PartModel:
    """Read `model`: a subcircuit, a Touchstone file or a table of impedances, with its options."""
    keys = ("subckt", "fixture", *Choice._fields)
    source, options = file_and_options(node, keys, "{file: coils.lib, subckt: L100N}")
    subckt, fixture = (options[key].text() if key in options else None for key in ("subckt", "fixture"))
    if any(choice := read_choice(options)):
        if subckt or isinstance(source.value, NetworkData) or is_touchstone(library.path_of(source)):
            node.fail("only a table of impedances has columns", "Leave out column, form and step.")
        return measured_model(library.read(source, read_load, choice), fixture, node.origin)
    if isinstance(source.value, NetworkData):
        return measured_model(source.value, fixture, node.origin)
    return library.read(source, read_model, subckt, fixture)


def _grades(node: Node) -> tuple[tuple[float, float], ...]:
    """Read the tolerances on offer with their prices, and return them the tightest first."""
    example = "grades: {1%: 0.40, 5%: 0.10}"
    prices: dict[float, float] = {}
    for key, price in node.mapping(example).items():
        if price.value is None:
            price.fail(f"the grade '{key[:60]}' has no price", f"Write decimal points, as in {example}.")
        tolerance = parse_tolerance(key, price.origin)
        if not tolerance.relative or tolerance.low != -tolerance.high or not tolerance.high:
            price.fail(f"the grade '{key}' is not one percentage above zero", f"Write, say, {example}.")
        if tolerance.high in prices:
            price.fail(f"the grade '{key}' is repeated", "Give each grade once.")
        amount = Node(without_currency(price.text()), price.origin, "a price")
        prices[tolerance.high] = amount.positive("", or_zero=True)
    if not prices:
        node.fail("grades is empty", f"Write, say, {example}.")
    return tuple(sorted(prices.items()))
