"""Sallen-Key stages: an RC network with positive feedback from a non-inverting amplifier.

At a gain of 1 a low-pass or a high-pass has only four parts, and its gain depends on none of them.
"""

import math

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.synthesis.active._stage import (
    OpAmpStage,
    StagePart,
    capacitor,
    gain_divider,
    input_divider,
    resistor,
)
from circuitopt.synthesis.approximation._sections import FilterSection

NAME = "sallen-key"
_SPARE_RATIO = 1.1  # over the least ratio of the capacitors, so that standard values can be found


def sallen_key(section: FilterSection, gain: float | None) -> OpAmpStage | None:
    """Return the stage at 1 Ω with this gain, or with the gain that needs the fewest parts."""
    if section.q is None:
        return None
    gain = gain or 1.0
    amplifier = max(gain, 1.0)
    if section.kind == "low-pass":
        branches = _low_pass(section, section.q, amplifier, gain / amplifier)
    elif section.kind == "high-pass":
        branches = _high_pass(section, section.q, amplifier, gain / amplifier)
    elif section.kind == "band-pass":
        amplifier, branches = _band_pass(section, section.q, gain)
    else:
        return None
    return OpAmpStage(
        NAME, section, (*branches, *gain_divider(amplifier)), "p", "m" if amplifier > 1 else "out"
    )


def _grounded_admittance(q: float, amplifier: float, series: float) -> float:
    """Solve 1/Q = series · y - (amplifier - 1)/y for the admittance y of the part that goes to ground."""
    return (1 / q + math.sqrt(1 / q**2 + 4 * series * (amplifier - 1))) / (2 * series)


def _low_pass(section: FilterSection, q: float, amplifier: float, share: float) -> tuple[StagePart, ...]:
    # With gain, a smaller first resistor weakens the positive feedback, and so the sensitivity of Q.
    spread = _SPARE_RATIO + math.sqrt(_SPARE_RATIO**2 - 1) if amplifier == 1 else math.sqrt(2 * amplifier)
    first, second = 1 / spread, spread
    grounded = _grounded_admittance(q, 1 + (amplifier - 1) * first, first + second)
    return (
        *input_divider(resistor("in", "a", first), share),
        resistor("a", "p", second),
        capacitor("a", "out", 1 / grounded, section),
        capacitor("p", GROUND, grounded, section),
    )


def _high_pass(section: FilterSection, q: float, amplifier: float, share: float) -> tuple[StagePart, ...]:
    spread = 1.0 if amplifier == 1 else math.sqrt(2 * amplifier)
    first, second = spread, 1 / spread
    grounded = _grounded_admittance(q, 1 + (amplifier - 1) * second, first + second)
    return (
        *input_divider(capacitor("in", "a", first, section), share),
        capacitor("a", "p", second, section),
        resistor("a", "out", grounded),
        resistor("p", GROUND, 1 / grounded),
    )


def _band_pass(section: FilterSection, q: float, gain: float) -> tuple[float, tuple[StagePart, ...]]:
    """Return the amplifier's gain and the network, which has equal capacitors."""
    from scipy.optimize import brentq

    def amplifier(source: float) -> float:
        """Return the gain that gives this Q, with `source` siemens from the input and 1 S from the output."""
        return max(source + 1 + 2 / (source + 1) - 1 / q, 1.0)

    source = brentq(lambda source: amplifier(source) * source * q - gain, 1e-12, 1e6)
    return amplifier(source), (
        resistor("in", "a", 1 / source),
        resistor("a", "out", 1.0),
        capacitor("a", GROUND, 1.0, section),
        capacitor("a", "p", 1.0, section),
        resistor("p", GROUND, source + 1),
    )
