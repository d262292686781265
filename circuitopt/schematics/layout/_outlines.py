"""The outlines of amplifiers on the lattice: their pins, and the room that they and their captions need."""

from typing import NamedTuple

from circuitopt.schematics.layout._canvas import PITCH, Points, covered
from circuitopt.schematics.layout._parts import OUTPUT, DrawnPart
from circuitopt.schematics.layout._pieces import (
    DOWN,
    LEFT,
    LINE,
    RIGHT,
    UP,
    Pose,
    Side,
    Symbol,
    Words,
    text_width,
)

# The place of each pin, in the order of the part's nodes, and the direction in which its wire leaves.
_OPAMP_PINS = ((-2 - 1j, LEFT), (-2 + 1j, LEFT), (2 + 0j, RIGHT), (2j, UP), (-2j, DOWN))
_GAIN_PINS = ((-2 + 0j, LEFT), (2 + 0j, RIGHT))
_TRANSISTOR_PINS = ((2j, UP), (-2 + 0j, LEFT), (-2j, DOWN), (1 + 0j, RIGHT))
_TRIANGLE = frozenset({*(complex(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)), -1 + 2j, -1 - 2j})
_TRANSISTOR = frozenset(complex(x, y) for x in (-1, 0) for y in (-1, 0, 1))


class Outline(NamedTuple):
    """An amplifier in its place. `leads` are the directions of its pins, and `points` all that it covers."""

    symbol: Symbol
    leads: list[complex]
    caption: Words
    points: Points


def outline(part: DrawnPart, pose: Pose, *, swaps_supplies: bool) -> Outline:
    """Return an amplifier in a pose.

    A mirrored op-amp still has V+ at the top, unless it `swaps_supplies` as an editor's symbol does.
    """
    if part.is_transistor:
        pins, body = list(_TRANSISTOR_PINS), _TRANSISTOR
    else:
        pins, body = list(_GAIN_PINS if part.shape == "gain" else _OPAMP_PINS), _TRIANGLE
        if pose.mirrored and not swaps_supplies:
            pins[3:] = reversed(pins[3:])
    del pins[len(part.nodes) :]
    symbol = Symbol(part, [pose.placed(point) for point, _ in pins], pose=pose)
    caption = _caption(part, pose)
    points = covered(caption).union(map(pose.placed, body))
    return Outline(symbol, [pose.turned(lead) for _, lead in pins], caption, points)


def _caption(part: DrawnPart, pose: Pose) -> Words:
    """Place a caption behind a transistor, or beside an op-amp's output, away from the inverting input."""
    centre, half_height = pose.centre * PITCH, LINE * len(part.caption) / 2
    if not part.is_transistor:
        side = UP if pose.mirrored else DOWN
        supplies = part.nodes[OUTPUT + 1 :]
        indent = max(1.5 * PITCH, text_width(supplies) / 2 + 0.3) if supplies else 0.5 * PITCH
        return Words(centre + indent + side * (0.5 + half_height), part.caption, "right")
    gap = 4.05 if len(part.nodes) > 3 else 0.55  # a bulk has its wire there
    sides: dict[complex, Side] = {UP: "above", RIGHT: "right", LEFT: "left"}
    return Words(centre + pose.turn * gap * PITCH, part.caption, sides[pose.turn])
