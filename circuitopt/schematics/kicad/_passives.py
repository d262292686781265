"""The value of a resistor, an inductor or a capacitor, from the field that takes effect."""

import re
from collections.abc import Container

from circuitopt.errors import warn
from circuitopt.schematics._board_values import read_board_value
from circuitopt.schematics._cards import CardPiece
from circuitopt.schematics.kicad._excerpts import FieldExcerpt
from circuitopt.schematics.kicad._simulation_fields import SimulationFields
from circuitopt.units import PART_UNITS

_ATTRIBUTE = re.compile(r"\s+[A-Za-z]\w{0,20}\s*=")
# Two-pin parts whose references start with R, L or C, but which are none of those.
_OTHER_REFERENCE = re.compile(r"(?:LED|CON|CONN|CN|CR|RLY)[0-9_]*")
_OTHER_SYMBOL = re.compile(
    r"(?:^|[:_])(?:LED|D|Conn|SW)(?:[:_]|$)|diode|connector|varistor|crystal|speaker|buzzer|lamp|bead|relay",
    re.I,
)


def is_passive_by_reference(fields: SimulationFields) -> bool:
    """Say whether a part with no simulation fields is an R, L or C."""
    reference = fields.part.reference
    is_other = _OTHER_REFERENCE.fullmatch(reference) or _OTHER_SYMBOL.search(fields.library_id)
    return reference[0].upper() in PART_UNITS and len(fields.nodes) == 2 and not is_other


def passive_value(
    fields: SimulationFields, letter: str, defined: Container[str], *, is_simulation: bool
) -> list[CardPiece]:
    """Return what follows the nodes on the card, or nothing if the part has no value or is a 0 Ω link.

    `defined` holds the names of the design's parameters. A bare `0.1` is in farads or henries only in a
    simulation; on a board it may well be microfarads.
    """
    parameters = fields.parameters
    stated = parameters.get(letter.lower()) or parameters.get("model") or fields.raw_parameters
    value = stated or fields.value
    if not value:
        return []
    value, attributes = _without_attributes(value, letter)
    for name, excerpt in parameters.items():
        if name not in (letter.lower(), "model", "type", "lib"):
            attributes += [CardPiece(f"{name}="), excerpt.as_piece()]
    is_formula = fields.type == "=" or re.search(r"^['{]|^[A-Za-z]+\(.*\)$", value.text)
    if value.text.startswith("-") and (negative := value.as_number()):
        return [negative, *attributes]
    if (is_formula and "$" not in value.text) or value.text.lower() in defined:
        if fields.type == "=":
            return [CardPiece(f"{letter}="), value.as_piece(), *attributes]
        if is_simulation or value.text[0] in "'{" or value.text.lower() in defined:
            return [value.as_text(), *attributes]
    read = read_board_value(value.text, PART_UNITS[letter])
    if not read or not (read.is_sure or is_simulation or stated):
        return []
    if read.value == 0 and letter != "C":
        return []
    if read.has_capital_milli:
        message = f"the M in {fields.part.reference}'s {value.text} is taken as milli, but KiCad reads mega"
        warn(message, fields.part.origin, "Write m for milli, u for micro, or Meg for mega.")
    repeats = [_without_attributes(each, letter)[0] for each in (fields.value, fields.old_model) if each]
    shown = read_board_value(repeats[0].text, PART_UNITS[letter]) if fields.value else None
    if shown and shown.is_sure and shown.value != read.value:
        message = (
            f"{fields.part.reference} shows {repeats[0].text}, but its model's {value.text} takes effect"
        )
        warn(message, fields.part.origin, "Make the two agree, and both will take a new value.")
    piece = value.as_part_value(PART_UNITS[letter], repeats)
    return [piece, *attributes] if piece else []


def _without_attributes(value: FieldExcerpt, letter: str) -> tuple[FieldExcerpt, list[CardPiece]]:
    """Split a text such as `c=1u ic=0` into the value and what follows it."""
    named = re.match(rf"{letter}\s*=\s*", value.text, re.I)
    start = named.end() if named else 0
    if found := _ATTRIBUTE.search(value.text, start):
        return value.cut(start, found.start()), [value.cut(found.start(), len(value.text)).as_text()]
    return value.cut(start, len(value.text)), []
