"""The symbols that a new KiCad schematic embeds, and the small S-expressions that it is written with.

Lengths are in mm. In a symbol y points up, and pin 1 is at the top.
"""

from collections.abc import Sequence
from typing import NamedTuple

LIBRARY = "circuitopt"
GROUND_SYMBOL, DOTTED_INDUCTOR = "GND", "L_Coupled"
# The op-amps by their number of pins, and where in+, in-, V+, V- and the output lie.
OPAMP_SYMBOLS = {3: "OpAmp", 5: "OpAmp_Supplied"}
OPAMP_PINS = ((-7.62, -2.54), (-7.62, 2.54), (-2.54, 7.62), (-2.54, -7.62), (7.62, 0.0))
PIN_OFFSET = 3.81  # from a symbol's centre
STROKE = "(stroke (width 0) (type default))"
_PEN = "(stroke (width 0.254) (type default)) (fill (type none))"


def millimetres(*lengths: float) -> str:
    """Write lengths as KiCad does, to a tenth of a micrometre."""
    return " ".join(f"{round(length, 4) + 0.0:.10g}" for length in lengths)


def quoted(text: str) -> str:
    """Write text as a string."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def effects(justify: str = "", *, hidden: bool = False) -> str:
    """Write the style of a text, which is centred unless `justify` says otherwise."""
    alignment = f" (justify {justify})" if justify else ""
    return f"(effects (font (size 1.27 1.27)){alignment}{' (hide yes)' if hidden else ''})"


def _line(*points: tuple[float, float]) -> str:
    corners = " ".join(f"(xy {millimetres(*point)})" for point in points)
    return f"(polyline (pts {corners}) {_PEN})"


def _turn(y: float) -> str:
    """Draw one turn of a coil, about this height."""
    start, end = millimetres(0, y - 0.635), millimetres(0, y + 0.635)
    return f"(arc (start {start}) (mid {millimetres(0.635, y)}) (end {end}) {_PEN})"


class SymbolBody(NamedTuple):
    """The shapes of a symbol, which reach `half_length` towards each pin and `radius` to each side."""

    shapes: Sequence[str]
    half_length: float
    radius: float


_RING = f"(circle (center 0 0) (radius 2.54) {_PEN})"
_PLUS = (_line((-0.5, 1.2), (0.5, 1.2)), _line((0, 0.7), (0, 1.7)))
_MINUS = _line((-0.5, -1.2), (0.5, -1.2))
_ARROW = (_line((0, 1.5), (0, -1.5)), _line((-0.6, -0.5), (0, -1.5), (0.6, -0.5)))
_COIL = [_turn(y) for y in (-1.905, -0.635, 0.635, 1.905)]
_DOT = f"(circle (center -0.7 2.2) (radius 0.25) {STROKE} (fill (type outline)))"
_TRIANGLE = (
    _line((-5.08, 5.08), (5.08, 0), (-5.08, -5.08), (-5.08, 5.08)),
    *(_line((-4.4, y), (-3.2, y)) for y in (-2.54, 2.54)),
    _line((-3.8, -3.14), (-3.8, -1.94)),
)
# The direction in degrees and the length of each of `OPAMP_PINS`.
_OPAMP_LEADS = ((0, 2.54), (0, 2.54), (270, 3.81), (90, 3.81), (180, 2.54))
BODIES = {
    "R": SymbolBody([f"(rectangle (start -0.9 -2.4) (end 0.9 2.4) {_PEN})"], 2.4, 0.9),
    "L": SymbolBody(_COIL, 2.54, 0.9),
    DOTTED_INDUCTOR: SymbolBody([*_COIL, _DOT], 2.54, 0.9),
    "C": SymbolBody([_line((-1.7, y), (1.7, y)) for y in (-0.55, 0.55)], 0.55, 1.7),
    "V": SymbolBody([_RING, *_PLUS, _MINUS], 2.54, 2.54),
    "I": SymbolBody([_RING, *_ARROW], 2.54, 2.54),
}


def library_symbol(name: str) -> list[str]:
    """Return the lines that define the symbol of a kind of part, or that of ground."""
    shapes: Sequence[str]
    if name == GROUND_SYMBOL:
        flags, reference = "(power) ", "#PWR"
        shapes = [_line((0, 0), (0, -1.2)), _line((-1.4, -1.2), (1.4, -1.2), (0, -2.5), (-1.4, -1.2))]
        pins = [_pin("power_in", 1, (0, 0), 270, 0)]
    elif name in OPAMP_SYMBOLS.values():
        flags, reference, shapes = "", "U", _TRIANGLE
        used = (0, 1, 4) if name == OPAMP_SYMBOLS[3] else range(5)
        pins = [_pin("passive", number, OPAMP_PINS[n], *_OPAMP_LEADS[n]) for number, n in enumerate(used, 1)]
    else:
        flags, reference, shapes = "", name[0], BODIES[name].shapes
        length = PIN_OFFSET - BODIES[name].half_length
        pins = [
            _pin("passive", 1, (0, PIN_OFFSET), 270, length),
            _pin("passive", 2, (0, -PIN_OFFSET), 90, length),
        ]
    return [
        f'(symbol "{LIBRARY}:{name}" {flags}(pin_numbers hide) (pin_names (offset 0) hide)',
        "\t(exclude_from_sim no) (in_bom yes) (on_board yes)",
        f'\t(property "Reference" "{reference}" (at 3.81 1.27 0) {effects("left", hidden=bool(flags))})',
        f'\t(property "Value" "{name}" (at 3.81 -1.27 0) {effects("left")})',
        f'\t(symbol "{name}_0_1"',
        *(f"\t\t{shape}" for shape in shapes),
        "\t)",
        f'\t(symbol "{name}_1_1"',
        *(f"\t\t{pin}" for pin in pins),
        "\t)",
        ")",
    ]


def _pin(electrical_type: str, number: int, end: tuple[float, float], angle: int, length: float) -> str:
    place = f"(at {millimetres(*end)} {angle}) (length {millimetres(length)})"
    return f'(pin {electrical_type} line {place} (name "~" {effects()}) (number "{number}" {effects()}))'
