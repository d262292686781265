"""The pieces that a layout is made of: symbols, wires and text at their places.

Points and directions are complex numbers. The unit is the length of a resistor's body, and y points up.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from circuitopt._util._escape import printable
from circuitopt.schematics.layout._parts import DrawnPart

TEXT_HEIGHT = 0.34
LINE = 1.3 * TEXT_HEIGHT  # the pitch of lines of text
RIGHT, UP, LEFT, DOWN = 1 + 0j, 1j, -1 + 0j, -1j
_LETTER = 0.64 * TEXT_HEIGHT  # the width of an average letter
_LONGEST_LINE = 100  # the letters of a caption's line that are shown

Side = Literal["above", "below", "right", "left"]


class Words(NamedTuple):
    """Lines of text at a point.

    `side` is where the lines stand from the point. A tag names a node that is also drawn elsewhere. The name
    of a node belongs to the point `on` of its wire.
    """

    at: complex
    lines: Sequence[str]
    side: Side
    role: Literal["caption", "node", "tag", "supply"] = "caption"
    on: complex = 0j


class Pose(NamedTuple):
    """The place of an amplifier's outline, which is first `mirrored` top to bottom and then turned."""

    centre: complex
    turn: complex = RIGHT
    mirrored: bool = False

    def turned(self, offset: complex) -> complex:
        """Return what becomes of a direction or a distance in the outline."""
        return self.turn * (offset.conjugate() if self.mirrored else offset)

    def placed(self, offset: complex) -> complex:
        """Return where a point of the outline lies."""
        return self.centre + self.turned(offset)


class Symbol(NamedTuple):
    """A part in its place.

    `pins` are in the order of the part's nodes. An amplifier has a `pose`, and any other part with more than
    two pins is a `box` with these corners.
    """

    part: DrawnPart
    pins: Sequence[complex]
    box: tuple[complex, complex] | None = None
    pose: Pose | None = None


@dataclass
class Piece:
    """A stretch of drawing that starts at x = 0, with its main wire at y = 0.

    Wires are joined only at their ends. At `crossings`, two pass over each other. A row of amplifier
    stages `is_routed`.
    """

    width: float = 0.0
    top: float = LINE + 0.3
    bottom: float = -0.3
    is_routed: bool = False
    symbols: list[Symbol] = field(default_factory=list)
    wires: list[tuple[complex, complex]] = field(default_factory=list)
    dots: list[complex] = field(default_factory=list)
    crossings: list[complex] = field(default_factory=list)
    grounds: list[complex] = field(default_factory=list)
    words: list[Words] = field(default_factory=list)


def shortened(line: str) -> str:
    """Return a line of text as it is drawn: printable, and cut if it is very long."""
    line = printable(line)
    return line if len(line) <= _LONGEST_LINE else line[:_LONGEST_LINE] + "…"


def text_width(lines: Sequence[str]) -> float:
    """Estimate the width of the widest line of text, without a font."""

    def letters(line: str) -> float:
        return sum(1.6 if c in "MWmw@%" or unicodedata.east_asian_width(c) in "WF" else 1 for c in line)

    return _LETTER * max(letters(shortened(line)) for line in lines)


def radius(part: DrawnPart) -> float:
    """Return half the width of a two-terminal part's symbol."""
    return 0.55 if part.type.sets_voltage or part.type.sets_current else 0.3


def caption_beside(part: DrawnPart, middle: complex, direction: complex) -> Words:
    """Return the caption of a two-terminal part: above it if it lies level, and otherwise on its right."""
    if direction.imag:
        return Words(middle + RIGHT * (radius(part) + 0.12), part.caption, "right")
    return Words(middle + UP * (radius(part) + 0.12), part.caption, "above")
