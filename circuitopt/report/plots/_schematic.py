"""The schematic of a circuit, drawn with schemdraw's symbols.

`circuitopt.schematics.layout` places the parts in rows, at points that are complex numbers x + jy.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import schemdraw
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from schemdraw import elements

from circuitopt._util._escape import plotted
from circuitopt.circuit._circuit import Circuit
from circuitopt.errors import CircuitOptError, Origin
from circuitopt.report.plots._figure import WIDTH, new_figure, panels
from circuitopt.report.plots._style import BLUE, GREY, INK
from circuitopt.schematics.layout._parts import contents
from circuitopt.schematics.layout._pieces import TEXT_HEIGHT, Piece, Symbol, Words, shortened
from circuitopt.schematics.layout._placement import ROW_WIDTH, placed, row_height, row_width, rows
from circuitopt.schematics.layout._strokes import strokes
from circuitopt.spec._spec import Spec

MOST_PARTS = 400
# Inches in one unit of the layout; then the border and the width of a line, in such units.
_INCHES, _BORDER, _STROKE = WIDTH / ROW_WIDTH, 0.3, 0.05
_SUPPLY_BAR = 0.22  # half its length
_SYMBOLS: dict[str, Any] = {
    "R": elements.ResistorIEEE,
    "L": elements.Inductor,
    "C": elements.Capacitor,
    "D": elements.Diode,
    "V": elements.SourceV,
    "I": elements.SourceI,
    "T": partial(elements.Coax, length=1.8, radius=0.2, leadlen=0.25),
    **dict.fromkeys(("E", "H", "BV"), elements.SourceControlledV),
    **dict.fromkeys(("G", "F", "BI"), elements.SourceControlledI),
}
# For text on each side of its anchor: the horizontal and vertical alignment, and a shift to the right.
_SIDES = {
    "above": ("center", "bottom", 0),
    "below": ("center", "top", 0),
    "right": ("left", "center", 0.1),
    "left": ("right", "center", -0.1),
}

Page = Sequence[Sequence[Piece]]


def schematic(circuit: Circuit, spec: Spec | None = None, ax: Axes | None = None) -> Figure:
    """Draw a circuit's schematic.

    Op-amps and transistors are drawn in stages, from left to right, and any other subcircuit is a box.
    Supplies, and nodes whose names stand in a frame, are joined to those of the same name.

    Parameters
    ----------
    circuit : Circuit
        The circuit, of at most 400 parts.
    spec : Spec, optional
        A mask, whose ports are drawn too.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the drawing.
    """
    return _draw(_rows(circuit, spec), ax)


def sheets(circuit: Circuit, spec: Spec | None, inches: float) -> list[Figure]:
    """Draw the schematic on as many figures as it takes, each at most about `inches` high."""
    pages: list[list[list[Piece]]] = []
    for row in _rows(circuit, spec):
        if not pages or sum(map(row_height, [*pages[-1], row])) * _INCHES > inches:
            pages.append([])
        pages[-1].append(row)
    return [_draw(page, None) for page in pages]


def _rows(circuit: Circuit, spec: Spec | None) -> list[list[Piece]]:
    """Lay the circuit out in rows, or raise an error if it has too many parts."""
    found = contents(circuit, spec)
    if (count := len(found.parts) + len(found.notes)) > MOST_PARTS:
        raise CircuitOptError(
            f"{count:,} parts are too many to draw; the limit is {MOST_PARTS}",
            Origin(circuit.file),
            "Group them in subcircuits, each of which is drawn as one box.",
        )
    return rows(found)


def _draw(page: Page, ax: Axes | None) -> Figure:
    """Draw rows of the layout on `ax`, or on a new figure that fits them."""
    width = max(map(row_width, page), default=1.0) + 2 * _BORDER
    height = sum(map(row_height, page)) + _BORDER
    if ax is None:
        figure = new_figure(width * _INCHES, height * _INCHES)
        figure.set_layout_engine("none")
        ax = figure.add_axes((0, 0, 1, 1))
    # Lettering and strokes shrink with the drawing, so that it holds together in any axes.
    points = 72 / ax.figure.dpi * min(ax.bbox.width / width, ax.bbox.height / height)
    drawing = schemdraw.Drawing(canvas=ax, show=False, color=INK, lw=_STROKE * points)
    wires, dots = [], []
    for origin, piece in placed(page):
        for symbol in piece.symbols:
            if symbol.pose:
                wires += [[_xy(origin + point) for point in stroke] for stroke in strokes(symbol)]
            else:
                dots += _add_symbol(drawing, ax, symbol, origin, points)
        for ground in piece.grounds:
            drawing.add(elements.Ground(lead=False).at(_xy(origin + ground)).theta(0))
        for words in piece.words:
            _write(ax, words, origin, points)
            if words.role == "supply":
                wires.append([_xy(origin + words.on + side) for side in (-_SUPPLY_BAR, _SUPPLY_BAR)])
        wires += [[_xy(origin + end) for end in wire] for wire in piece.wires]
        dots += [origin + dot for dot in piece.dots]
    if drawing.elements:
        drawing.draw(show=False)
    ax.add_collection(LineCollection(wires, colors=INK, linewidths=_STROKE * points, capstyle="round"))
    ax.plot([d.real for d in dots], [d.imag for d in dots], "o", color=INK, markersize=0.16 * points, mew=0)
    for artist in (*ax.lines, *ax.collections):
        artist.set_snap(False)  # else wires and the leads of symbols fall on different pixels
    ax.set(xlim=(-_BORDER, width - _BORDER), ylim=(_BORDER - height, _BORDER), aspect="equal")
    ax.set_axis_off()
    return panels(ax)[0]


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def _add_symbol(
    drawing: schemdraw.Drawing, ax: Axes, symbol: Symbol, origin: complex, points: float
) -> list[complex]:
    """Draw one part's symbol, and return the place of its polarity dot if it is a coupled inductor."""
    if symbol.box:
        corner, opposite = symbol.box
        look: dict[str, Any] = {"fill": False, "edgecolor": INK, "linewidth": _STROKE * points}
        ax.add_patch(Rectangle(_xy(origin + corner), *_xy(opposite - corner), **look))
        return []
    first, second = (origin + pin for pin in symbol.pins)
    part = symbol.part
    ends = (second, first) if part.type.sets_voltage else (first, second)  # schemdraw puts + at the end
    is_polar = part.type.sets_voltage or part.type.sets_current or part.type.is_nonlinear
    if not is_polar:  # a coil's loops should all face one way
        ends = min(ends, ends[::-1], key=lambda pair: (pair[0].real, -pair[0].imag))
    drawing.add(_SYMBOLS.get(part.kind, elements.RBox)().endpoints(*map(_xy, ends)))
    forward = (ends[1] - ends[0]) / abs(second - first)
    dot = (first + second) / 2 + 0.55 * (first - second) / abs(second - first) - 0.22j * forward
    return [dot] if symbol.part.dotted else []


def _write(ax: Axes, words: Words, origin: complex, points: float) -> None:
    """Draw a caption or a node's name. `points` is the size of one unit of the layout."""
    horizontal, vertical, shift = _SIDES[words.side]
    frame = {
        "boxstyle": "round,pad=0.2",
        "facecolor": "white",
        "edgecolor": BLUE,
        "linewidth": 0.025 * points,
    }
    ax.text(
        *_xy(origin + words.at + shift),
        "\n".join(plotted(shortened(line)) for line in words.lines),
        horizontalalignment=horizontal,
        verticalalignment=vertical,
        fontsize=TEXT_HEIGHT * points * (1 if words.role == "caption" else 0.9),
        color={"caption": INK, "node": GREY, "tag": BLUE, "supply": BLUE}[words.role],
        bbox=frame if words.role == "tag" else None,
    )
