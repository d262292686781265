"""Compose a new KiCad schematic, in the format of KiCad 8, which later versions open too."""

from collections.abc import Mapping, Sequence
from uuid import NAMESPACE_OID, uuid5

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
from circuitopt.schematics.drawing._kicad_symbols import (
    BODIES,
    DOTTED_INDUCTOR,
    GROUND_SYMBOL,
    LIBRARY,
    OPAMP_PINS,
    OPAMP_SYMBOLS,
    PIN_OFFSET,
    STROKE,
    effects,
    library_symbol,
    millimetres,
    quoted,
)
from circuitopt.schematics.drawing._opamps import opamps_of
from circuitopt.schematics.layout._supplies import supply_volts

_VERSION = 20231120
_STEP = 1.27  # mm, KiCad's grid
_LINE = 2.1  # mm, the pitch of a symbol's fields
_HALF_SPAN = round(PIN_OFFSET / _STEP)
_OPAMP_GRID = [GridPoint(round(x / _STEP), round(-y / _STEP)) for x, y in OPAMP_PINS]
_ANGLES = {DOWN: 0, RIGHT: 90, UP: 180, LEFT: 270}
_PAPERS = {"A4": (297, 210), "A3": (420, 297), "A2": (594, 420), "A1": (841, 594), "A0": (1189, 841)}
# In mm: the paper's margin with its frame, and the lower one, which holds the title block.
_MARGIN, _FOOT = 15, 48


def draw_kicad(circuit: Circuit) -> Document:
    """Draw a circuit as a `.kicad_sch` file, or raise `NetlistError` if it cannot be drawn."""
    opamps, definitions = opamps_of(circuit)
    parts = plain_parts(circuit, (DC, "phase", "rser"), opamps)
    ports = _port_numbers(circuit)
    fields = {part.name: _fields(part, ports.get(part.name.lower()), circuit) for part in parts}
    captions = [(part, [part.name, _shown_value(fields[part.name])]) for part in parts]
    drawing = draw_on_grid(
        captions,
        dict.fromkeys(BODIES, 2 * _HALF_SPAN),
        centred_labels=False,
        opamps=opamps,
        opamp_pins=_OPAMP_GRID,
        supply_volts=supply_volts(circuit),
    )
    title = printable(" ".join(circuit.title.split())).lstrip("* ")
    return Document(_Page(drawing, title, [*directives(circuit), *definitions]).text(fields))


def _port_numbers(circuit: Circuit) -> dict[str, int]:
    """Number the sources that are ports, by their keys. Ports that are all resistors are left to the mask."""
    terminations = [circuit.by_name[str(port.termination).lower()] for port in circuit.ports]
    if all(element.kind == "R" for element in terminations):
        return {}
    for element in terminations:
        if element.kind != "V":
            refuse_drawing(element.name, "only a voltage source can be a port in KiCad", element.origin)
    return {element.key: number for number, element in enumerate(terminations, 1)}


def _number(value: float) -> str:
    """Write a number in KiCad's notation, in which M is mega."""
    return spice_number(value).replace("Meg", "M")


def _fields(part: PlainPart, port: int | None, circuit: Circuit) -> dict[str, str]:
    """Return a symbol's value and its simulation fields.

    An R, L or C has none of those, since they would override a value that the user types.
    """
    dc, phase, rser = (part.extras.get(field, 0.0) for field in (DC, "phase", "rser"))
    if rser and not port:
        cause = "KiCad's symbol has no place for its series resistance"
        refuse_drawing(part.name, cause, circuit.by_name[part.name.lower()].origin)
    if part.kind not in ("V", "I"):
        # On a coil or a capacitor, people write M for milli too.
        return {"Value": _number(part.value) if part.kind == "R" else spice_number(part.value)}
    if port:  # KiCad passes this text on unchanged, so it is in SPICE's notation
        signal = " ".join(map(spice_number, (part.value, phase) if phase else (part.value,)))
        card = f"dc {spice_number(dc)} ac {signal} portnum {port} z0 {spice_number(rser)}"
        parameters = f'type="V" model="{card}"'
        return {
            "Value": f"port {port}",
            "Sim.Device": "SPICE",
            "Sim.Params": parameters,
            "Sim.Pins": "1=1 2=2",
        }
    return {
        "Value": "${SIM.PARAMS}",
        "Sim.Device": part.kind,
        "Sim.Type": "DC",
        "Sim.Params": f"dc={_number(dc)} ac={_number(part.value)}"
        + (f" ph={_number(phase)}" if phase else ""),
        "Sim.Pins": "1=+ 2=-",
    }


def _symbol_name(part: PlainPart) -> str:
    return DOTTED_INDUCTOR if part.is_coupled else part.kind


def _shown_value(fields: Mapping[str, str]) -> str:
    return fields["Value"].replace("${SIM.PARAMS}", fields.get("Sim.Params", ""))


class _Page:
    """A drawing in the middle of the smallest paper that holds it, with its directives below."""

    def __init__(self, drawing: GridDrawing, title: str, cards: Sequence[str]) -> None:
        self._drawing, self._title, self._cards = drawing, title, cards
        # The same circuit gets the same identifiers, whatever its values, so that files can be compared.
        self._root = uuid5(NAMESPACE_OID, " ".join([title, *(each.part.name for each in drawing.symbols)]))
        width = drawing.width * _STEP + 2 * _MARGIN
        line_count = sum(len(card.splitlines()) for card in cards)
        height = (drawing.height + LINE_PITCH * (line_count + 1)) * _STEP + _MARGIN + _FOOT
        fitting = (name for name, size in _PAPERS.items() if width <= size[0] and height <= size[1])
        name = next(fitting, None)
        self._paper = quoted(name) if name else f'"User" {millimetres(width, height)}'
        paper_width, paper_height = _PAPERS[name] if name else (width, height)
        left, top = (paper_width - width) / 2 + _MARGIN, (paper_height - height) / 2 + _MARGIN
        self._corner = GridPoint(round(left / _STEP), round(top / _STEP))

    def text(self, fields: Mapping[str, Mapping[str, str]]) -> str:
        """Return the whole file, given each part's fields by its name."""
        drawing = self._drawing
        used = {_symbol_name(symbol.part) for symbol in drawing.symbols} | {GROUND_SYMBOL}
        used |= {OPAMP_SYMBOLS[len(opamp.nodes)] for opamp, *_ in drawing.opamps}
        lines = [
            f"(version {_VERSION})",
            '(generator "circuitopt")',
            f'(uuid "{self._root}")',
            f"(paper {self._paper})",
            f"(title_block (title {quoted(self._title)}))",
            "(lib_symbols",
            *(f"\t{line}" for name in sorted(used) for line in library_symbol(name)),
            ")",
            *self._wiring(),
        ]
        last_line = drawing.height
        for number, card in enumerate(self._cards, 1):
            last_line += LINE_PITCH * len(card.splitlines())
            place = self._at(GridPoint(0, last_line))
            style = f"{effects('left bottom')} {self._uuid('text', number)}"
            lines.append(f"(text {quoted(card)} (exclude_from_sim no) (at {place} 0) {style})")
        for symbol in drawing.symbols:
            lines += self._part(symbol, fields[symbol.part.name])
        for opamp in drawing.opamps:
            lines += self._opamp(opamp)
        for number, point in enumerate(drawing.grounds, 1):
            reference = f"#PWR{number:02}"
            properties = self._hidden({"Reference": reference, "Value": GROUND_SYMBOL}, point)
            lines += self._symbol(GROUND_SYMBOL, reference, f"{self._at(point)} 0", properties, 1)
        lines.append('(sheet_instances (path "/" (page "1")))')
        return "\n".join(["(kicad_sch", *(f"\t{line}" for line in lines), ")", ""])

    def _wiring(self) -> list[str]:
        """Return the junctions, wires and labels."""
        drawing, lines = self._drawing, []
        for number, point in enumerate(drawing.junctions):
            style = f"(diameter 0) (color 0 0 0 0) {self._uuid('junction', number)}"
            lines.append(f"(junction (at {self._at(point)}) {style})")
        for number, (start, end) in enumerate(drawing.wires):
            ends = f"(xy {self._at(start)}) (xy {self._at(end)})"
            lines.append(f"(wire (pts {ends}) {STROKE} {self._uuid('wire', number)})")
        for number, (point, node) in enumerate(drawing.labels):
            style = f"{effects('left bottom')} {self._uuid('label', number)}"
            lines.append(f"(label {quoted(node)} (at {self._at(point)} 0) {style})")
        return lines

    def _part(self, symbol: GridSymbol, fields: Mapping[str, str]) -> list[str]:
        """Return the lines of a part, with its reference and value above it or on its right."""
        part, direction = symbol.part, symbol.direction
        centre, radius = symbol.first_pin.moved(direction, _HALF_SPAN), BODIES[part.kind].radius
        shown = {"Reference": part.name, "Value": fields["Value"]}
        properties = []
        # A field's angle and justification turn with its symbol.
        for line, (key, text) in enumerate(shown.items()):
            if direction in (LEFT, RIGHT):
                style = f"(at {self._at(centre, 0, _LINE * (line - 1) - radius - 1.4)} 90) {effects()}"
            else:
                place = self._at(centre, radius + 0.9, _LINE * (line - 0.5))
                style = f"(at {place} 0) {effects('left' if direction == DOWN else 'right')}"
            properties.append(f'(property "{key}" {quoted(text)} {style})')
        properties += self._hidden({key: text for key, text in fields.items() if key not in shown}, centre)
        place = f"{self._at(centre)} {_ANGLES[direction]}"
        return self._symbol(_symbol_name(part), part.name, place, properties, 2)

    def _opamp(self, place: GridOpAmp) -> list[str]:
        """Return the lines of an op-amp, with its reference and its model beside its output."""
        opamp, centre, mirrored, caption = place
        count, properties = len(opamp.nodes), []
        for line, (key, text) in enumerate({"Reference": opamp.reference, "Value": opamp.model}.items()):
            style = f"(at {self._at(caption, 0, _LINE * (line - 0.5))} 0) {effects('left')}"
            properties.append(f'(property "{key}" {quoted(text)} {style})')
        simulation = {
            "Sim.Device": "SPICE",
            "Sim.Params": f'type="X" model="{opamp.model}"',
            "Sim.Pins": " ".join(f"{pin}={inner + 1}" for pin, inner in enumerate(opamp.order, 1)),
        }
        properties += self._hidden(simulation, centre)
        return self._symbol(
            OPAMP_SYMBOLS[count],
            opamp.reference,
            f"{self._at(centre)} 0",
            properties,
            count,
            mirrored=mirrored,
        )

    def _hidden(self, fields: Mapping[str, str], point: GridPoint) -> list[str]:
        style = f"(at {self._at(point)} 0) {effects(hidden=True)}"
        return [f'(property "{key}" {quoted(text)} {style})' for key, text in fields.items()]

    def _symbol(
        self,
        name: str,
        reference: str,
        place: str,
        properties: Sequence[str],
        pin_count: int,
        *,
        mirrored: bool = False,
    ) -> list[str]:
        """Return the lines of a placed symbol. A source belongs neither on a board nor in its parts list."""
        is_real = "no" if name in ("V", "I") else "yes"
        pins = range(1, pin_count + 1)
        inside = [
            f"(exclude_from_sim no) (in_bom {is_real}) (on_board {is_real}) (dnp no)",
            self._uuid("symbol", reference),
            *properties,
            *(f'(pin "{pin}" {self._uuid(f"pin {pin}", reference)})' for pin in pins),
            f'(instances (project "" (path "/{self._root}" (reference "{reference}") (unit 1))))',
        ]
        mirror = " (mirror x)" if mirrored else ""
        head = f'(symbol (lib_id "{LIBRARY}:{name}") (at {place}){mirror} (unit 1)'
        return [head, *(f"\t{line}" for line in inside), ")"]

    def _at(self, point: GridPoint, right: float = 0, down: float = 0) -> str:
        """Return the place on the paper that is so many mm from a point of the drawing."""
        x, y = self._corner.x + point.x, self._corner.y + point.y
        return millimetres(x * _STEP + right, y * _STEP + down)

    def _uuid(self, kind: str, name: str | int) -> str:
        return f'(uuid "{uuid5(self._root, f"{kind} {name}")}")'
