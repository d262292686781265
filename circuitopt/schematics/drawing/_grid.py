"""Move the automatic layout onto an editor's grid, where things join by lying on the same point.

Lengths are in steps of the grid, x points right and y down. A letter is about one step wide.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from types import MappingProxyType
from typing import NamedTuple, TypeVar

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.schematics.drawing._drawable import PlainPart
from circuitopt.schematics.drawing._opamps import DrawnOpAmp
from circuitopt.schematics.layout._parts import Contents, DrawnPart, rails_of
from circuitopt.schematics.layout._pieces import Piece
from circuitopt.schematics.layout._placement import placed, rows

LINE_PITCH = 2  # of text
_STEPS = 5  # in a unit of the layout; its shortest wire is then more than one step
_ROW_WIDTH = 60.0  # in units of the layout, which fills a sheet of A3
_LETTERS_BESIDE_A_NODE = 3  # of a label that starts at its node; a longer one starts further left

_Pin = TypeVar("_Pin")


class GridPoint(NamedTuple):
    """A point of the grid."""

    x: int
    y: int

    def moved(self, direction: "GridPoint", steps: int) -> "GridPoint":
        """Return the point that lies some steps away."""
        return GridPoint(self.x + direction.x * steps, self.y + direction.y * steps)


RIGHT, DOWN, LEFT, UP = GridPoint(1, 0), GridPoint(0, 1), GridPoint(-1, 0), GridPoint(0, -1)


class GridSymbol(NamedTuple):
    """A part in its place. `direction` leads from its first pin to its second.

    Its text has room above it if it lies level, and otherwise on its right.
    """

    part: PlainPart
    first_pin: GridPoint
    direction: GridPoint


class GridOpAmp(NamedTuple):
    """An op-amp in its place. Its inverting input is on top, unless it is `mirrored`.

    The two lines of its text have room to the right of the point `caption`.
    """

    opamp: DrawnOpAmp
    centre: GridPoint
    mirrored: bool
    caption: GridPoint


@dataclass
class GridDrawing:
    """A drawing whose top left corner is (0, 0). Every wire ends at each pin, label and junction on it."""

    symbols: list[GridSymbol] = field(default_factory=list)
    opamps: list[GridOpAmp] = field(default_factory=list)
    wires: list[tuple[GridPoint, GridPoint]] = field(default_factory=list)
    junctions: list[GridPoint] = field(default_factory=list)
    grounds: list[GridPoint] = field(default_factory=list)
    labels: list[tuple[GridPoint, str]] = field(default_factory=list)
    width: int = 0
    height: int = 0


def draw_on_grid(
    captions: Sequence[tuple[PlainPart, Sequence[str]]],
    spans: Mapping[str, int],
    *,
    centred_labels: bool,
    opamps: Sequence[DrawnOpAmp] = (),
    opamp_pins: Sequence[GridPoint] = (),
    supply_volts: Mapping[str, float | None] = MappingProxyType({}),
) -> GridDrawing:
    """Draw a circuit, with a label on every node.

    Parameters
    ----------
    captions
        Each part, with the lines of text that are to stand beside it.
    spans
        The distance between the pins of each kind of part, at most 6.
    centred_labels
        Whether the editor centres a label on its point. Otherwise the text starts there.
    opamps, opamp_pins
        The op-amps, and where their in+, in-, V+, V- and output lie from the centre of the symbol.
    supply_volts
        The voltages of the rails, which are joined to the op-amps' stages by labels.
    """
    parts = {DrawnPart(part.kind, part.nodes, tuple(lines)): part for part, lines in captions}
    amplifiers = {
        DrawnPart("X", _output_third(opamp.nodes), (opamp.reference, opamp.model), shape="opamp"): opamp
        for opamp in opamps
    }
    contents = Contents([*parts, *amplifiers], [], set(), [], rails_of(amplifiers, supply_volts))
    sketch = _Sketch(parts, spans, centred_labels)
    for origin, piece in placed(rows(contents, _ROW_WIDTH, for_editor=True)):
        sketch.add(origin, piece)
        for symbol in piece.symbols:
            if symbol.pose:
                caption = next(words.at for words in piece.words if words.lines is symbol.part.caption)
                place = (
                    _snapped(origin + symbol.pose.centre),
                    symbol.pose.mirrored,
                    _snapped(origin + caption),
                )
                ends = [_snapped(origin + pin) for pin in symbol.pins]
                sketch.add_opamp(GridOpAmp(amplifiers[symbol.part], *place), _output_third(opamp_pins), ends)
    return sketch.finished()


def _output_third(pins: Sequence[_Pin]) -> tuple[_Pin, ...]:
    """Put an op-amp's pins in the layout's order, in which the supplies come last."""
    plus, minus, *supplies, output = pins
    return plus, minus, output, *supplies


def _snapped(point: complex) -> GridPoint:
    """Return the point of the grid that is nearest to one of the layout."""
    # The first rounding makes coordinates equal that differ only by the order of a sum.
    x, y = (math.floor(round(length * _STEPS, 6) + 0.5) for length in (point.real, -point.imag))
    return GridPoint(x, y)


class _Sketch:
    """A drawing in the making. Its wires are held as single steps, so that those that overlap merge."""

    def __init__(
        self, parts: Mapping[DrawnPart, PlainPart], spans: Mapping[str, int], centred_labels: bool
    ) -> None:
        self._parts, self._spans, self._centred_labels = parts, spans, centred_labels
        self._drawing = GridDrawing()
        self._steps: set[tuple[GridPoint, GridPoint]] = set()  # each leads right or down
        self._pins: list[GridPoint] = []
        self._crossings: set[GridPoint] = set()

    def add(self, origin: complex, piece: Piece) -> None:
        """Add a piece of the layout."""
        drawing = self._drawing

        def snapped(point: complex) -> GridPoint:
            return _snapped(origin + point)

        for start, end in piece.wires:
            self._wire(snapped(start), snapped(end))
        drawing.grounds += map(snapped, piece.grounds)
        self._crossings.update(map(snapped, piece.crossings))
        named = {GROUND}
        for words in piece.words:
            if words.role != "caption":
                if piece.is_routed:
                    drawing.labels.append((snapped(words.on), words.lines[0]))
                else:
                    self._name_station(snapped(words.on), words.lines[0])
                named.add(words.lines[0])
        for symbol in piece.symbols:
            if symbol.pose:
                continue
            ends = [snapped(pin) for pin in symbol.pins]
            self._symbol(self._parts[symbol.part], *ends)
            for node, point in zip(symbol.part.nodes, ends, strict=True):
                if node not in named:
                    named.add(node)
                    drawing.labels.append((point, node))
        corner = snapped(complex(piece.width, piece.bottom))
        drawing.width, drawing.height = max(drawing.width, corner.x), max(drawing.height, corner.y)

    def add_opamp(self, place: GridOpAmp, offsets: Sequence[GridPoint], ends: Sequence[GridPoint]) -> None:
        """Put an op-amp down, and wire each pin of the editor's symbol to the layout's end for it."""
        self._drawing.opamps.append(place)
        for offset, end in zip(offsets, ends, strict=False):  # it may have no supplies
            pin = place.centre.moved(RIGHT, offset.x).moved(UP if place.mirrored else DOWN, offset.y)
            corner = GridPoint(end.x, pin.y)
            self._pins.append(pin)
            self._wire(pin, corner)
            self._wire(corner, end)

    def finished(self) -> GridDrawing:
        """Return the drawing, with its steps joined into wires and its parts in the circuit's order."""
        drawing, steps = self._drawing, self._steps
        terminals = [*self._pins, *drawing.grounds]
        meeting = Counter([*terminals, *(point for step in steps for point in step)])
        drawing.junctions = sorted(
            point for point, count in meeting.items() if count > 2 and point not in self._crossings
        )
        stops = {*terminals, *drawing.junctions, *(point for point, _ in drawing.labels)}
        for start, end in sorted(steps):
            direction = _direction(start, end)
            if start in stops or (start.moved(direction, -1), start) not in steps:
                while end not in stops and (end, end.moved(direction, 1)) in steps:
                    end = end.moved(direction, 1)
                drawing.wires.append((start, end))
        order = {part.name: number for number, part in enumerate(self._parts.values())}
        drawing.symbols.sort(key=lambda symbol: order[symbol.part.name])
        return drawing

    def _wire(self, one: GridPoint, other: GridPoint) -> None:
        start, end = sorted((one, other))
        direction = _direction(start, end)
        self._steps.update(pairwise(start.moved(direction, n) for n in range(_distance(start, end) + 1)))

    def _symbol(self, part: PlainPart, start: GridPoint, end: GridPoint) -> None:
        """Put a part midway between two points, and wire its pins to them."""
        direction, span = _direction(start, end), self._spans[part.kind]
        first = start.moved(direction, (_distance(start, end) - span) // 2)
        second = first.moved(direction, span)
        self._drawing.symbols.append(GridSymbol(part, first, direction))
        self._pins += [first, second]
        self._wire(start, first)
        self._wire(second, end)

    def _name_station(self, point: GridPoint, node: str) -> None:
        """Label a node of the main wire, where the layout has left room for a centred name."""
        if node == GROUND:
            self._drawing.grounds.append(point)
            return
        is_shifted = not self._centred_labels and len(node) > _LETTERS_BESIDE_A_NODE
        anchor = point.moved(LEFT, len(node) // 2) if is_shifted else point
        self._wire(anchor, point)
        self._drawing.labels.append((anchor, node))


def _direction(start: GridPoint, end: GridPoint) -> GridPoint:
    """Return the direction from one point to another in the same row or column."""
    if start.y == end.y:
        return RIGHT if end.x > start.x else LEFT
    return DOWN if end.y > start.y else UP


def _distance(start: GridPoint, end: GridPoint) -> int:
    return abs(end.x - start.x) + abs(end.y - start.y)
