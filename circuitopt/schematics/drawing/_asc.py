"""Compose a new LTspice schematic, from LTspice's built-in symbols."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from circuitopt._util._escape import printable
from circuitopt._util._files import Document
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import DC
from circuitopt.netlist.write._cards_out import spice_number
from circuitopt.schematics.drawing._drawable import PlainPart, directives, plain_parts, refuse_drawing
from circuitopt.schematics.drawing._grid import (
    DOWN,
    LEFT,
    LINE_PITCH,
    RIGHT,
    UP,
    GridDrawing,
    GridOpAmp,
    GridPoint,
    GridSymbol,
    draw_on_grid,
)
from circuitopt.schematics.drawing._opamps import DrawnOpAmp, opamps_of
from circuitopt.schematics.layout._supplies import supply_volts
from circuitopt.schematics.ltspice._built_in import OPAMP_OUTLINES

_STEP = 16  # LTspice's grid
_LINE = 28  # the pitch of a symbol's lines of text
_OPTIONS = {"rser": "Rser", "lser": "Lser", "rpar": "Rpar", "cpar": "Cpar"}
# The number of the WINDOW record that places each attribute.
_WINDOWS = {"InstName": 0, "Value": 3, "Value2": 123, "SpiceLine": 39}
# In each of these the symbol's own x axis points right or down, so that text is aligned in just two ways.
_ORIENTATIONS = {DOWN: "R0", UP: "M180", RIGHT: "M90", LEFT: "R90"}


class _Outline(NamedTuple):
    """A built-in symbol while upright: its first pin, the distance to its second, and half its width."""

    name: str
    x: int
    y: int
    span: int
    radius: int


_OUTLINES = {
    "R": _Outline("res", 16, 16, 80, 16),
    "L": _Outline("ind", 16, 16, 80, 16),
    "C": _Outline("cap", 16, 0, 64, 16),
    "V": _Outline("voltage", 0, 16, 80, 32),
    "I": _Outline("current", 0, 0, 80, 32),
}
_DOTTED_INDUCTOR = "ind2"
_WRAPPER_PINS = ("plus", "minus", "vp", "vn", "output")
_OPAMP_CENTRE = 64  # below the origin of the symbol opamp2
_OPAMP_PINS = [GridPoint(x // _STEP, (y - _OPAMP_CENTRE) // _STEP) for x, y in OPAMP_OUTLINES[0]]


def draw_asc(circuit: Circuit) -> Document:
    """Draw a circuit as an `.asc` file, or raise `NetlistError` if it cannot be drawn."""
    opamps, definitions = _with_symbol_pins(*opamps_of(circuit))
    parts, network = _with_ports(circuit, plain_parts(circuit, (DC, "phase", *_OPTIONS), opamps))
    captions = [(part, list(_attributes(part).values())) for part in parts]
    spans = {kind: outline.span // _STEP for kind, outline in _OUTLINES.items()}
    drawing = draw_on_grid(
        captions,
        spans,
        centred_labels=True,
        opamps=opamps,
        opamp_pins=_OPAMP_PINS,
        supply_volts=supply_volts(circuit),
    )
    models = "\n".join(definitions).replace(" noisy=0", " noiseless").splitlines()
    cards = [*directives(circuit), *network]
    bottom = drawing.height + LINE_PITCH
    lines = [
        "Version 4",
        f"SHEET 1 {_at(GridPoint(drawing.width, bottom + LINE_PITCH * len(cards + models)))}",
    ]
    _ground_spare_pins(drawing)
    lines += [f"WIRE {_at(start)} {_at(end)}" for start, end in drawing.wires]
    lines += [f"FLAG {_at(point)} 0" for point in drawing.grounds]
    lines += [f"FLAG {_at(point)} {node}" for point, node in drawing.labels]
    lines += [line for symbol in drawing.symbols for line in _records(symbol)]
    lines += [line for opamp in drawing.opamps for line in _opamp_records(opamp)]
    if models:
        cards.append("\\n".join(models))
    if title := printable(" ".join(circuit.title.split())).lstrip("* "):
        lines.append(f"TEXT {_at(GridPoint(0, -LINE_PITCH))} Left 2 ;{title}")
    for number, card in enumerate(cards):
        lines.append(f"TEXT {_at(GridPoint(0, bottom + LINE_PITCH * number))} Left 2 !{card}")
    text = "\n".join([*lines, ""])
    # Every version of LTspice reads these two encodings, and the older ones do not read UTF-8.
    is_western = text.encode("cp1252", "replace").decode("cp1252") == text
    return Document(text, "cp1252" if is_western else "utf-16-le")


def _with_symbol_pins(opamps: list[DrawnOpAmp], definitions: list[str]) -> tuple[list[DrawnOpAmp], list[str]]:
    """Wrap each model whose pins are not the symbol's five, in that order, in one whose pins are."""
    drawn, wrappers = [], {}
    for opamp in opamps:
        if opamp.order == tuple(range(len(_OPAMP_PINS))):
            drawn.append(opamp)
            continue
        used = _WRAPPER_PINS if len(opamp.order) == len(_WRAPPER_PINS) else ("plus", "minus", "output")
        inner = " ".join(pin for _, pin in sorted(zip(opamp.order, used, strict=True)))
        name = f"{opamp.model}_5pin"
        drawn.append(opamp._replace(model=name))
        wrappers[name] = f".subckt {name} {' '.join(_WRAPPER_PINS)}\nX1 {inner} {opamp.model}\n.ends"
    return drawn, [*definitions, *wrappers.values()]


def _ground_spare_pins(drawing: GridDrawing) -> None:
    """Ground the supply pins of each op-amp that has no supplies, within the room that its outline has."""
    for opamp, centre, *_ in drawing.opamps:
        if len(opamp.nodes) < len(_OPAMP_PINS):
            above, below = centre.moved(UP, 4), centre.moved(DOWN, 3)
            beside = above.moved(LEFT, 2)
            drawing.wires += [(above, centre.moved(UP, 2)), (beside, above), (centre.moved(DOWN, 2), below)]
            drawing.grounds += [beside, below]


def _opamp_records(place: GridOpAmp) -> Iterator[str]:
    """Yield the records of an op-amp's symbol."""
    opamp, centre, mirrored, caption = place
    down, orientation = (-1, "M180") if mirrored else (1, "R0")
    origin = centre.moved(UP, down * _OPAMP_CENTRE // _STEP)
    yield f"SYMBOL Opamps\\\\opamp2 {_at(origin)} {orientation}"
    for key, shift in (("InstName", -_LINE // 2), ("Value", _LINE // 2)):
        y = _OPAMP_CENTRE + down * ((caption.y - centre.y) * _STEP + shift)
        yield f"WINDOW {_WINDOWS[key]} {(caption.x - centre.x) * _STEP} {y} Left 2"
    yield from (f"SYMATTR InstName {opamp.reference}", f"SYMATTR Value {opamp.model}")


def _with_ports(circuit: Circuit, parts: list[PlainPart]) -> tuple[list[PlainPart], list[str]]:
    """Return the parts, and the `.net` card that makes ports of those that the circuit declares.

    LTspice's second port is a resistor, so a source that only terminates that port is drawn as one.
    """
    by_name = {part.name.lower(): part for part in parts}
    ports = [by_name[str(port.termination).lower()] for port in circuit.ports]
    if all(port.kind == "R" for port in ports):  # a mask names these
        return parts, []
    source, *loads = ports
    if source.kind != "V" or len(loads) > 1:
        refuse_drawing("the ports", "LTspice has at most two, the first at a source", circuit.ports[0].origin)
    if not loads:
        return parts, [f".net {source.name}"]
    load = loads[0]
    if load.kind != "R":
        if load.value or set(load.extras) != {"rser"}:
            refuse_drawing(load.name, "LTspice's second port is a plain resistor", circuit.ports[1].origin)
        name = "RL"
        while name.lower() in by_name:
            name += "_"
        load = replace(load, name=name, kind="R", value=load.extras["rser"], extras={})
    return [load if part is loads[0] else part for part in parts], [f".net I({load.name}) {source.name}"]


def _attributes(part: PlainPart) -> dict[str, str]:
    """Return the text of a symbol's attributes, in the order in which they are shown."""
    attributes = {"InstName": part.name, "Value": spice_number(part.value)}
    if part.kind in ("V", "I"):
        phase = f" {spice_number(part.extras['phase'])}" if "phase" in part.extras else ""
        attributes["Value"] = spice_number(part.extras.get(DC, 0))
        attributes["Value2"] = f"AC {spice_number(part.value)}{phase}"
    # An inductor that states no resistance would get LTspice's 1 mΩ.
    extras = {"rser": 0.0, **part.extras} if part.kind == "L" else part.extras
    if options := [
        f"{key}={spice_number(extras[field])}" for field, key in _OPTIONS.items() if field in extras
    ]:
        attributes["SpiceLine"] = " ".join(options)
    return attributes


def _records(symbol: GridSymbol) -> Iterator[str]:
    """Yield the records of a symbol, whose attributes are stacked above it or on its right."""
    outline, direction = _OUTLINES[symbol.part.kind], symbol.direction
    is_level = direction.y == 0
    x = symbol.first_pin.x * _STEP - (direction.x * outline.y if is_level else outline.x)
    y = symbol.first_pin.y * _STEP - (outline.x if is_level else direction.y * outline.y)
    name = _DOTTED_INDUCTOR if symbol.part.is_coupled else outline.name
    yield f"SYMBOL {name} {x} {y} {_ORIENTATIONS[direction]}"
    attributes = _attributes(symbol.part)
    middle, last = outline.y + outline.span // 2, len(attributes) - 1
    for line, key in enumerate(attributes):
        if is_level:
            place = f"{outline.x - outline.radius - _LINE * (last - line)} {middle} VBottom"
        else:
            along = middle + direction.y * (_LINE * line - _LINE * last // 2)
            place = f"{outline.x + outline.radius + 8} {along} Left"
        yield f"WINDOW {_WINDOWS[key]} {place} 2"
    yield from (f"SYMATTR {key} {text}" for key, text in attributes.items())


def _at(point: GridPoint) -> str:
    return f"{point.x * _STEP} {point.y * _STEP}"
