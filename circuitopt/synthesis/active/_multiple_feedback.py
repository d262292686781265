"""Multiple-feedback (MFB) stages: an inverting amplifier with two paths of feedback.

Five parts give any gain, and no part has more than a proportional effect on the frequency or the Q.
"""

import math

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.synthesis.active._stage import OpAmpStage, StagePart, capacitor, input_divider, resistor
from circuitopt.synthesis.approximation._sections import FilterSection

NAME = "mfb"
_MOST_CAPACITOR_RATIO = 100.0  # of a band-pass, whose gain is at most Q² times 1 more than this ratio


def multiple_feedback(section: FilterSection, gain: float | None) -> OpAmpStage | None:
    """Return the stage at 1 Ω with this gain, by default 1. It is None if the gain is out of reach."""
    if section.q is None:
        return None
    q, gain = section.q, gain or 1.0
    if section.kind == "band-pass":
        branches = _band_pass(section, q, gain)
    elif section.kind in ("low-pass", "high-pass"):
        branches = _low_or_high_pass(section, q, gain)
    else:
        return None
    return OpAmpStage(NAME, section, branches, GROUND, "m") if branches else None


def _low_or_high_pass(section: FilterSection, q: float, gain: float) -> tuple[StagePart, ...]:
    """Return the low-pass, or the high-pass that has a capacitor for each of its resistors and vice versa."""
    # Admittances at the section's frequency. This middle one gives the other two parts their least ratio.
    middle = 1 + gain if section.kind == "low-pass" else math.sqrt(gain)
    grounded = q * (1 + gain + middle)
    three = (("in", "a", gain), ("a", "out", 1.0), ("a", "m", middle))
    two = (("a", GROUND, grounded), ("m", "out", middle / grounded))
    resistors, capacitors = (three, two) if section.kind == "low-pass" else (two, three)
    return (
        *(resistor(a, b, 1 / admittance) for a, b, admittance in resistors),
        *(capacitor(a, b, admittance, section) for a, b, admittance in capacitors),
    )


def _band_pass(section: FilterSection, q: float, gain: float) -> tuple[StagePart, ...]:
    """Return the band-pass with equal capacitors, or without its grounded resistor if the gain is high."""
    ratio = gain / q**2 - 1
    if ratio > _MOST_CAPACITOR_RATIO:
        return ()
    share = 1.0
    if ratio < 0.25:
        ratio, share = 1.0, gain / (2 * q**2)
    feedback = ratio / (q * (1 + ratio))
    return (
        *input_divider(resistor("in", "a", feedback / ratio), share),
        resistor("m", "out", 1 / feedback),
        capacitor("a", "m", ratio, section),
        capacitor("a", "out", 1.0, section),
    )
