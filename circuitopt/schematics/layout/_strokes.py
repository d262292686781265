"""The lines of the symbols of amplifiers, which fit the outlines that the layout gives them.

They are in steps of the lattice, for a symbol that is not turned.
"""

from collections.abc import Sequence

from circuitopt.schematics.layout._canvas import PITCH
from circuitopt.schematics.layout._pieces import Symbol

Stroke = Sequence[complex]

_TRIANGLE: list[Stroke] = [(-1.4 + 1.75j, 1.5, -1.4 - 1.75j, -1.4 + 1.75j), (1.5, 2)]
_INPUTS: list[Stroke] = [(-2 + 1j, -1.4 + 1j), (-2 - 1j, -1.4 - 1j)]
_SIGNS: list[Stroke] = [
    (-1.15 + 0.8j, -0.7 + 0.8j),
    (-1.15 - 0.8j, -0.7 - 0.8j),
    (-0.925 - 0.575j, -0.925 - 1.025j),
]
_SUPPLIES: list[Stroke] = [(0.91j, 2j), (-0.91j, -2j)]
_CONTROL: list[Stroke] = [(-2, -1.1), (-1.1 + 0.85j, -1.1 - 0.85j)]
_CHANNEL_ENDS: list[Stroke] = [(2j, 0.6j, -0.85 + 0.6j), (-2j, -0.6j, -0.85 - 0.6j)]


def strokes(symbol: Symbol) -> list[Stroke]:
    """Return the lines that draw an amplifier in its place, each as its corners."""
    assert symbol.pose
    return [[symbol.pose.placed(PITCH * point) for point in stroke] for stroke in _upright(symbol)]


def _upright(symbol: Symbol) -> list[Stroke]:
    part = symbol.part
    if part.shape == "gain":
        return [*_TRIANGLE, (-2, -1.4)]
    if part.shape == "opamp":
        return [*_TRIANGLE, *_INPUTS, *_SIGNS, *(_SUPPLIES if len(part.nodes) > 3 else ())]
    if part.shape == "bipolar":
        inner, outer = -1.1 - 0.3j, -1j
        arrow = _arrow(outer, inner + 0.15 * (outer - inner)) if part.is_p_type else _arrow(inner, outer)
        return [*_CONTROL, (-1.1 + 0.3j, 1j, 2j), (inner, outer, -2j), arrow]
    if part.shape == "jfet":
        arrow = _arrow(-1.1, -1.7) if part.is_p_type else _arrow(-2, -1.1)
        return [*_CONTROL, (2j, 0.6j, -1.1 + 0.6j), (-2j, -0.6j, -1.1 - 0.6j), arrow]
    channel = [(-0.85 + y - 0.2j, -0.85 + y + 0.2j) for y in (-0.6j, 0, 0.6j)]
    bulk: Stroke = (-0.85, 1) if len(part.nodes) > 3 else (-0.85, 0, -0.6j)
    arrow = _arrow(-0.85, -0.1) if part.is_p_type else _arrow(0, -0.8)
    return [*_CONTROL, *_CHANNEL_ENDS, *channel, bulk, arrow]


def _arrow(start: complex, tip: complex) -> Stroke:
    """Return the head of an arrow from one point to another."""
    back = 0.42 * (start - tip) / abs(start - tip)
    return tip, tip + back * (1 + 0.42j), tip + back * (1 - 0.42j), tip
