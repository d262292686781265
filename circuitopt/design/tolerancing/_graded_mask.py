"""Giving a mask the chosen grades: as rules for the analysis, and as the fields that `write_spec` saves."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from circuitopt.design.tolerancing._grade import Grade
from circuitopt.errors import Origin
from circuitopt.parts._distributions import Tolerance
from circuitopt.parts.stock._row import StockRow
from circuitopt.spec._matching import fits_pattern
from circuitopt.spec._spec import PartRule, Spec
from circuitopt.spec._writer import spec_fields
from circuitopt.units import format_quantity

_DIGITS = 10
_LOSSES = ("q", "q_at", "esr", "srf")


def with_grades(spec: Spec, rules: Mapping[str, PartRule], grades: Mapping[str, Grade]) -> Spec:
    """Return the mask with one more rule for each part, which gives its tolerance and its stock row.

    `rules` are the parts' merged rules, by lower-case name. The mask's fields are changed to say the same.
    """
    fields, added, origin = spec_fields(spec), [], Origin(spec.file)
    entries = fields.setdefault("parts", {})
    for name, grade in grades.items():
        rule = rules.get(name.lower(), PartRule(name))
        values: dict[str, Any] = {"tolerance": Tolerance(-grade.tolerance, grade.tolerance, True)}
        written = {"tolerance": _spelt(values["tolerance"])}
        if row := grade.row:
            values |= {"stock": (row,), "range": (row.value, row.value)}
            written = _row_fields(row, rule, _stock_file(spec, rule))
        added.append(PartRule(name, origin=origin, origins=dict.fromkeys(values, origin), **values))
        _enter(entries, name, written, spec, rule)
    return replace(spec, parts=(*spec.parts, *added), source=fields)


def _spelt(tolerance: Tolerance, unit: str = "") -> Any:
    """Return a tolerance as a mask has it: one text, or two if it is lopsided."""
    ends = [
        f"{100 * end:.{_DIGITS}g}%"
        if tolerance.relative
        else format_quantity(end, tolerance.unit or unit, _DIGITS)
        for end in (tolerance.low, tolerance.high)
    ]
    return ends[1] if tolerance.low == -tolerance.high else ends


def _stock_file(spec: Spec, rule: PartRule) -> Any:
    """Return the file that the rule's stock comes from."""
    entry = next(entry for entry in spec.parts if entry.origins.get("stock") is rule.origins["stock"])
    fields = _find(spec_fields(spec)["parts"], entry.key)
    stock = _find(fields, "stock")
    return _find(stock, "file") if isinstance(stock, dict) else stock


def _row_fields(row: StockRow, rule: PartRule, file: Any) -> dict[str, Any]:
    """Return the fields that pick this row of the stock list, which keeps its number, price and model."""
    assert row.tolerance
    assert rule.stock
    value, tolerance = format_quantity(row.value, row.unit, _DIGITS), _spelt(row.tolerance, row.unit)
    stock = {"file": file, "value": value, "tolerance": tolerance}
    alike = [other for other in rule.stock if (other.value, other.tolerance) == (row.value, row.tolerance)]
    if row.part_number:
        stock["part_number"] = row.part_number
        alike = [other for other in alike if other.part_number == row.part_number]
    if isinstance(file, Path) and alike[0] == row:
        return {"stock": stock, "tolerance": tolerance}
    # Nothing that a mask can name tells this row from another, so it is written out.
    losses = {key: repr(getattr(row, key)) for key in _LOSSES if getattr(row, key) is not None}
    return {"stock": [value], "tolerance": tolerance, **losses}


def _enter(entries: dict[str, Any], name: str, written: dict[str, Any], spec: Spec, rule: PartRule) -> None:
    """Put the fields into the part's own entry. That moves to the end if a later one would override them."""
    key = next((key for key in entries if key.lower() == name.lower()), name)
    entry = next((entry for entry in spec.parts if entry.key == key), PartRule(key))
    entries.setdefault(key, {})
    later = list(entries)[list(entries).index(key) + 1 :]
    patterns = (entries[other] for other in later if fits_pattern(name.lower(), other.lower()))
    dropped = {"series", "step"} if "stock" in written else set()
    must_move = any(field.lower() in {*written, *dropped} for fields in patterns for field in fields)
    if must_move:  # at the end, the fields that later entries had overridden would hold again
        dropped |= {field for field, origin in entry.origins.items() if rule.origins.get(field) is not origin}
        dropped |= {"pins"} if "model" in dropped else set()
    own = entries.pop(key) if must_move else entries[key]
    own = {field: value for field, value in own.items() if field.lower() not in dropped - written.keys()}
    spellings = {field.lower(): field for field in own}
    if entry.tolerance and "tolerance" in spellings and _spelt(entry.tolerance) == written["tolerance"]:
        written = written | {"tolerance": own[spellings["tolerance"]]}
    if rule.fixed and "fixed" not in spellings and (must_move or "stock" in written):
        written = written | {"fixed": "true"}  # a range or a stock would undo an earlier entry's
    entries[key] = own | {spellings.get(field, field): value for field, value in written.items()}


def _find(fields: Mapping[str, Any], name: str) -> Any:
    """Look a key up in any letter case."""
    return next(value for key, value in fields.items() if key.lower() == name.lower())
