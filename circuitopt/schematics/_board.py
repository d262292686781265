"""Telling what a schematic's parts with no model are: connectors, links, op-amps or others."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from string import ascii_uppercase
from typing import NamedTuple

from circuitopt.circuit._board import Board, OpAmpUnit, PartLabel, PartRole, Pin, UnmodelledPart
from circuitopt.circuit._circuit import Circuit
from circuitopt.errors import Origin
from circuitopt.parts.stock._descriptions import tolerance_in
from circuitopt.parts.stock._values import says_not_fitted
from circuitopt.schematics._cards import TextPlace
from circuitopt.schematics._source import SchematicSource

_CONNECTOR = re.compile(
    r"conn(?![a-z])|connector|header|socket|jack|terminal|coax|(?<![a-z])(?:sma|bnc)\b", re.I
)
_CONNECTOR_LETTERS = ("J", "P", "CN", "CON", "CONN", "XS", "XP")
_MECHANICAL = re.compile(
    r"test_?point|test_?pad|mount|fiducial|mechanical:|graphic:|logo|heatsink|shield", re.I
)
_MECHANICAL_LETTERS = ("TP", "H", "MH", "FID", "LOGO")
_CLOSED = re.compile(r"bridged|closed|_NC(?:_|$)", re.I)
_ZERO_OHMS = re.compile(r"0+(?:[.,R]0*)? ?(?:R|E|Ω|ohms?)?(?:[ /;_].*)?|link|jumper|short", re.I)
_BEAD = re.compile(r"bead|\bBLM[0-9]|(?:R|Ω|ohms?|[0-9]) ?[@/] ?[0-9]+ ?MHz", re.I)
# These have the pins of an op-amp, but are none.
_OTHER_AMPLIFIER = re.compile(
    r"comparator|amplifier_(?:audio|current|diff|instr|video)|"
    r"(?<![A-Z])(?:INA[0-9]|LMV?[123](?:11|39|93)(?![0-9])|LMV331|LM290[13]|LM38[06]|TLV3[0-9]{3}|MCP65)",
    re.I,
)
_POLARITIES = {"+": "plus", "P": "plus", "-": "minus", "N": "minus", "M": "minus"}
_INPUT_PINS = [
    re.compile(form)
    for form in (
        r"(?P<sign>[-+])(?:V?IN)?(?P<channel>[A-D1-4]?)",
        r"V?IN(?P<channel>[A-D1-4]?)(?P<sign>[-+PNM])",
        r"V?IN(?P<sign>[-+PNM])(?P<channel>[A-D1-4])",
        r"(?P<channel>[A-D1-4])(?:IN)?(?P<sign>[-+])",
        r"(?P<channel>[A-D1-4])(?P<sign>[-+])IN",
    )
]
_OUTPUT_PIN = re.compile(r"([A-D1-4]?)(?:V?OUT(?:PUT)?|VO|O)([A-D1-4]?)|")
_AUXILIARY_PIN = re.compile(
    r"[-+]?V(?:S|CC|DD|EE|SS)?[-+]?|GND|N/?C|DNC|E?PAD|EP|.*(?:NULL|TRIM|BAL|OFFSET|COMP|VOS).*|C/B|"
    r"(?:EN(?:ABLE)?|SHDN|SD|PD|CS|DIS(?:ABLE)?|SHUTDOWN)[A-D1-4]?"
)
_PART_NUMBER_FIELD = re.compile(
    r"mpn|lcsc|jlc|digi.?key|mouser|farnell|newark|\btme\b|order.?(?:code|n)|sku|part.?(?:n[our]|#)|\bp/?n\b|"
    r"^(?:mf[gr]|manf|manufacturer).?(?:#|no|p/?n|part)",
    re.I,
)


class BoardSymbol(NamedTuple):
    """A part as it is drawn, with the pins of all its units. If it has a card, `name` is its element's."""

    name: str
    library_id: str  # such as "Connector:Conn_Coaxial"
    value_text: str
    pins: Sequence[Pin]
    origin: Origin | None
    has_card: bool
    is_fitted: bool = True
    fields: Mapping[str, str] = {}
    field_places: Mapping[str, Sequence[TextPlace]] = {}  # of those fields that can be rewritten
    is_ordered: bool = True


def with_board(circuit: Circuit, symbols: Iterable[BoardSymbol], rails: Iterable[str]) -> Circuit:
    """Return the circuit with what its schematic holds beyond the cards. `rails` are power symbols' nodes."""
    parts, tolerances, part_numbers, places, labels = [], {}, {}, {}, {}
    for symbol in symbols:
        key = symbol.name.lower()
        value = circuit.nominal(circuit.quantities[key].expr) if key in circuit.quantities else None
        labels[key] = PartLabel(symbol.name, symbol.value_text, value, symbol.fields, symbol.is_ordered)
        if not symbol.has_card:
            parts.append(_unmodelled(symbol))
            continue
        stated = [text for name, text in symbol.fields.items() if name.lower() in ("tolerance", "tol")]
        if text := next(filter(tolerance_in, [symbol.value_text, *stated]), None):
            tolerances[key] = text
        if numbers := {n: text for n, text in symbol.fields.items() if is_part_number(n, text)}:
            part_numbers[key] = numbers
            places.update({(key, name): symbol.field_places.get(name, ()) for name in numbers})
    board = Board(
        tuple(part for part in parts if part.pins), frozenset(rails), tolerances, part_numbers, labels
    )
    if isinstance(circuit.source, SchematicSource):
        circuit = replace(circuit, source=replace(circuit.source, part_number_places=places))
    return replace(circuit, board=board)


def is_part_number(field: str, text: str) -> bool:
    """Tell whether a field of this name and text orders one particular part."""
    return bool(_PART_NUMBER_FIELD.search(field.replace("_", " ")) and re.search("[0-9]", text))


def _unmodelled(symbol: BoardSymbol) -> UnmodelledPart:
    """Classify a part by its library symbol, its reference, its value and the names of its pins."""
    pins = tuple(sorted(dict.fromkeys(symbol.pins), key=lambda pin: (len(pin.number), pin.number)))
    part = UnmodelledPart(symbol.name, symbol.value_text, PartRole.UNKNOWN, pins, symbol.origin)
    letters, library = re.split("[^A-Z]", symbol.name.upper())[0], symbol.library_id
    nodes = [pin.node for pin in pins]
    if not symbol.is_fitted or says_not_fitted(symbol.value_text):
        is_connector = letters in _CONNECTOR_LETTERS
        return replace(part, role=PartRole.CONNECTOR if is_connector else PartRole.OPEN)
    if re.search("net.?tie", library, re.I) or letters == "NT":
        return replace(part, role=PartRole.LINK, links=tuple(pairwise(nodes)))
    if "jumper" in library.lower():
        if _CLOSED.search(library):
            bridged = nodes[:2] if library.endswith("Bridged12") else nodes
            return replace(part, role=PartRole.LINK, links=tuple(pairwise(bridged)))
        return replace(part, role=PartRole.OPEN)
    if len(pins) == 2 and letters in ("R", "L", "FB") and _ZERO_OHMS.fullmatch(symbol.value_text):
        return replace(part, role=PartRole.LINK, links=tuple(pairwise(nodes)))
    if len(pins) == 2 and (letters == "FB" or _BEAD.search(library) or _BEAD.search(symbol.value_text)):
        return replace(part, role=PartRole.BEAD, links=tuple(pairwise(nodes)))
    if letters in _MECHANICAL_LETTERS or (letters != "U" and _MECHANICAL.search(library)):
        return replace(part, role=PartRole.OPEN)
    if letters in _CONNECTOR_LETTERS and not re.search("pot|jfet", library, re.I):
        return replace(part, role=PartRole.CONNECTOR)
    if letters not in ("U", "IC") and _CONNECTOR.search(library.replace("_", " ")):
        return replace(part, role=PartRole.CONNECTOR)
    if len(pins) == 2 and letters in ("R", "L", "C"):
        return replace(part, role=PartRole.UNCLEAR_VALUE)
    if not _OTHER_AMPLIFIER.search(f"{library} {symbol.value_text}") and (units := _amplifiers(part)):
        return replace(part, role=PartRole.OPAMP, amplifiers=units)
    return part


def _amplifiers(part: UnmodelledPart) -> tuple[OpAmpUnit, ...]:
    """Return the amplifiers that the pins' names show, or none if any pin is not an op-amp's."""
    channels: dict[tuple[int, str], dict[str, str]] = defaultdict(dict)
    for pin in part.pins:
        name = re.sub(r"[\s_~{}()]", "", pin.name.upper().replace("−", "-").replace("–", "-"))
        if found := next(filter(None, (form.fullmatch(name) for form in _INPUT_PINS)), None):
            channel, terminal = found["channel"], _POLARITIES[found["sign"]]
        elif found := _OUTPUT_PIN.fullmatch(name):
            channel, terminal = found[1] or found[2] or "", "output"
        elif _AUXILIARY_PIN.fullmatch(name):
            continue
        else:
            return ()
        if channels[pin.unit, channel].setdefault(terminal, pin.node) != pin.node:
            return ()
    if any(len(terminals) != 3 for terminals in channels.values()):
        return ()
    units = []
    for (unit, channel), terminals in sorted(channels.items()):
        letter = ascii_uppercase[(int(channel or unit) - 1) % 26] if not channel.isalpha() else channel
        units.append(OpAmpUnit(part.name + letter if len(channels) > 1 else part.name, **terminals))
    return tuple(units) if len({unit.name for unit in units}) == len(units) else ()
