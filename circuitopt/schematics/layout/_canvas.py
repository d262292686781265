"""A lattice on which symbols, wires and text are put so that none lies on another.

Points here are in steps of the lattice. Each owns the square around it, which one thing alone may use. The
only exception is that two straight wires may cross.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.schematics.layout._parts import DrawnPart
from circuitopt.schematics.layout._pieces import (
    DOWN,
    LINE,
    RIGHT,
    UP,
    Piece,
    Pose,
    Symbol,
    Words,
    caption_beside,
    radius,
    text_width,
)

PITCH = 0.6  # of the lattice, in units of the layout
SPAN = 4  # steps between the pins of a two-terminal part

Points = frozenset[complex]


def covered(words: Words) -> Points:
    """Return the points whose squares a caption touches. Its place is in units of the layout."""
    width, height = text_width(words.lines), LINE * len(words.lines)
    left = words.at.real + {"right": 0.1, "left": -0.1 - width}.get(words.side, -width / 2)
    bottom = words.at.imag + {"above": 0, "below": -height}.get(words.side, -height / 2)
    return frozenset(complex(x, y) for x in _touched(left, width) for y in _touched(bottom, height))


def _touched(start: float, length: float) -> range:
    return range(math.floor(start / PITCH + 0.51), math.floor((start + length) / PITCH + 0.49) + 1)


@lru_cache(maxsize=256)
def footprint(part: DrawnPart, direction: complex) -> Points:
    """Return the points that a two-terminal part and its caption need, if it starts at 0."""
    sides = (-1j, 0, 1j) if radius(part) > PITCH / 2 else (0,)
    body = {direction * (along + side) for along in range(1, SPAN) for side in sides}
    return covered(caption_beside(part, direction * SPAN / 2 * PITCH, direction)) | body


def line(start: complex, end: complex) -> list[complex]:
    """List the points from one to another in the same row or column."""
    steps = round(abs(end - start))
    return [start, *(start + (end - start) / steps * n for n in range(1, steps + 1))]


class Canvas:
    """A drawing in the making.

    `blocked` has the points under symbols and text, and `links` the directions in which wires leave a point.
    `islands` lists, for each node, the sets of points that are wired together so far. With `for_editor`, a
    name gets room whether an editor centres it on its point or starts it there.
    """

    def __init__(self, *, for_editor: bool) -> None:
        self.for_editor = for_editor
        self.blocked: set[complex] = set()
        self.links: dict[complex, set[complex]] = {}
        self.crossings: set[complex] = set()
        self.islands: dict[str, list[set[complex]]] = defaultdict(list)
        self._pins: Counter[complex] = Counter()
        self._amplifier_pins: set[complex] = set()  # which only their own leads may touch
        self._symbols: list[Symbol] = []
        self._grounds: list[complex] = []
        self._words: list[Words] = []  # in units of the layout

    def is_free(self, points: Iterable[complex], offset: complex = 0j) -> bool:
        """Return whether nothing uses any of these points, when they are moved by `offset`."""
        return not any(p + offset in self.blocked or p + offset in self.links for p in points)

    def can_cross(self, point: complex, direction: complex) -> bool:
        """Return whether a plain wire runs through a point, at right angles to `direction`."""
        return self.links[point] == {direction * 1j, direction * -1j} and point not in self._pins

    def points_of(self, node: str) -> set[complex]:
        """Return the points at which something can be joined to a node."""
        return self.open_points(self.islands[node])

    def open_points(self, islands: Iterable[set[complex]]) -> set[complex]:
        """Return the points of some islands at which something can be joined."""
        return set().union(*islands) - self.crossings - self._amplifier_pins

    def add_wire(self, node: str, points: Sequence[complex]) -> None:
        """Draw a wire through neighbouring points. It joins what is at its ends, and crosses all else."""
        self.crossings.update(point for point in points[1:-1] if point in self.links)
        for point in points:
            self.links.setdefault(point, set())
        for one, other in pairwise(points):
            self.links[one].add(other - one)
            self.links[other].add(one - other)
        met = [island for island in self.islands[node] if points[0] in island or points[-1] in island]
        self.islands[node] = [island for island in self.islands[node] if island not in met]
        self.islands[node].append(set(points).union(*met))

    def add_part(self, part: DrawnPart, node: str, start: complex, direction: complex) -> complex:
        """Draw a two-terminal part from its pin on `node`, and return the place of its other pin."""
        end = start + SPAN * direction
        caption = caption_beside(part, (start + end) / 2 * PITCH, direction)
        symbol = Symbol(part, (start, end) if part.nodes[0] == node else (end, start))
        self.add_symbol(symbol, caption, (start + point for point in footprint(part, direction)))
        return end

    def add_symbol(self, symbol: Symbol, caption: Words, points: Iterable[complex]) -> None:
        """Draw a symbol and its caption, which need these points."""
        self._symbols.append(symbol)
        self._words.append(caption)
        self.blocked.update(points)
        self._pins.update(symbol.pins)
        if symbol.pose:
            self._amplifier_pins.update(symbol.pins)
        for node, pin in zip(symbol.part.nodes, symbol.pins, strict=True):
            self.add_wire(node, [pin])

    def name_room(self, node: str, direction: complex = UP) -> Points:
        """Return the points that a ground symbol, or the name of another node, needs beside the point 0."""
        if node == GROUND:
            return frozenset([DOWN])
        width = text_width([node]) + 0.1
        columns = _touched(-width / 2, 1.5 * width if self.for_editor else width)
        return frozenset(x + direction for x in columns)

    def has_room_for_name(self, node: str, point: complex, direction: complex = UP) -> bool:
        """Return whether a node can be named at a point. A long name may not reach over a symbol."""
        room = self.name_room(node, direction)
        return self.is_free(room, point) and self.blocked.isdisjoint(point + each.real for each in room)

    def add_supply(self, node: str, point: complex, direction: complex) -> None:
        """End a wire in the symbol of ground or of a supply rail."""
        self.blocked.update(point + each for each in self.name_room(node, direction))
        self._pins[point] += 1
        if node == GROUND:
            self._grounds.append(point)
        else:
            at = point * PITCH + 0.12 * direction
            self._words.append(Words(at, [node], "above" if direction == UP else "below", "supply", point))

    def add_name(self, node: str, point: complex, *, is_tag: bool) -> None:
        """Write a node's name above a point of its wire."""
        self.blocked.update(point + each for each in self.name_room(node))
        self._pins[point] += 0  # so that the wire ends here, and none crosses
        self._words.append(Words(point * PITCH + 0.2j, [node], "above", "tag" if is_tag else "node", point))

    def piece(self) -> Piece:
        """Return the finished drawing, in units of the layout."""
        self._prune()
        used = [*self.blocked, *self.links]
        left, right = min(p.real for p in used) - 0.5, max(p.real for p in used) + 0.5
        top, bottom = max(p.imag for p in used) + 0.5, min(p.imag for p in used) - 0.5

        def scaled(point: complex) -> complex:
            return (point - left) * PITCH

        piece = Piece((right - left) * PITCH, top * PITCH, bottom * PITCH, is_routed=True)
        for part, pins, _, pose in self._symbols:
            moved = Pose(scaled(pose.centre), pose.turn, pose.mirrored) if pose else None
            piece.symbols.append(Symbol(part, [scaled(pin) for pin in pins], pose=moved))
        piece.wires = [(scaled(start), scaled(end)) for start, end in self._straight_wires()]
        meeting = {point: len(links) + self._pins[point] for point, links in self.links.items()}
        piece.dots = [scaled(p) for p, count in meeting.items() if count != 2 and p not in self.crossings]
        piece.crossings = [scaled(point) for point in self.crossings]
        piece.grounds = [scaled(point) for point in self._grounds]
        piece.words = [w._replace(at=w.at - left * PITCH, on=scaled(w.on)) for w in self._words]
        return piece

    def _prune(self) -> None:
        """Take away the wires that lead to no pin and no name."""
        for point in list(self.links):
            while len(self.links.get(point, ())) == 1 and point not in self._pins:
                (direction,) = self.links.pop(point)
                point += direction
                self.links[point].remove(-direction)
                while point in self.crossings:
                    self.crossings.remove(point)
                    self.links[point].remove(direction)
                    point += direction
                    self.links[point].remove(-direction)

    def _straight_wires(self) -> Iterable[tuple[complex, complex]]:
        """Join the steps into wires that end at each corner, junction, pin and name."""

        def runs_through(point: complex, direction: complex) -> bool:
            return point in self.crossings or self.can_cross(point, direction * 1j)

        for start, links in self.links.items():
            for direction in (RIGHT, UP):
                if direction in links and not runs_through(start, direction):
                    end = start + direction
                    while runs_through(end, direction):
                        end += direction
                    yield start, end
