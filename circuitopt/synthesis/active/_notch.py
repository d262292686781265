"""The notch of one op-amp: Friend's biquad, in which a multiple-feedback band-pass is taken from the input.

With g for the conductance and y for the capacitive admittance at the poles' frequency, the network has g1
from the input to "a", y1 from there to the inverting input, y2 from there to the output, and g2 across the
op-amp. A divider gives the other input the share k of the signal. The zeros lie on the axis if

    k = u / (u + r),  where  u = Q² (1 + y1/y2)  and  r = (zero / pole)².

One more resistor at the inverting input moves them: to ground for r > 1, and to the input for r < 1. The
gain at high frequencies is k. Dividers at the input lower it, and one in the feedback raises it.
"""

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.synthesis.active._stage import OpAmpStage, StagePart, capacitor, input_divider, resistor
from circuitopt.synthesis.approximation._sections import FilterSection

NAME = "notch"
_RATIOS = (0.2, 12.0)  # the least and the most y1/y2
_SYMMETRIC = 0.01  # how near to 1 an r must be, to do without the resistor that moves the zeros


def notch(section: FilterSection, gain: float | None) -> OpAmpStage | None:
    """Return the stage at 1 Ω with this gain, or with a gain near 1 that needs the fewest parts."""
    if section.q is None or section.zero_hz is None:
        return None
    q, r = section.q, (section.zero_hz / section.freq_hz) ** 2
    wanted = (gain or 1.0) / max(r, 1)  # at high frequencies
    needed = r * wanted / (1 - wanted) / q**2 - 1 if wanted < 1 else _RATIOS[1] + 1
    ratio = min(max(needed, _RATIOS[0]), _RATIOS[1])
    if ratio != needed:  # then the capacitors are equal, unless that loses much gain
        ratio = min(max(4 * min(r, 1) / q**2 - 1, 1.0), _RATIOS[1])
    u = q**2 * (1 + ratio)
    k, g2 = u / (u + r), ratio / (q * (1 + ratio))
    g1 = ratio / g2
    correction = 1.0 if gain is None or ratio == needed else wanted / k
    share, fed_back = min(correction, 1.0), "t" if correction > 1 else "out"
    branches = [
        *input_divider(resistor("in", "a", 1 / g1), share),
        resistor("m", fed_back, 1 / g2),
        capacitor("a", "m", ratio, section),
        capacitor("a", fed_back, 1.0, section),
        StagePart("R", "in", "p", 1 - k * share, sets_gain=True),
        StagePart("R", "p", GROUND, k * share, sets_gain=True),
    ]
    if r > 1 + _SYMMETRIC:
        branches.append(resistor("m", GROUND, 1 / (g2 * (r - 1))))
    elif r < 1 - _SYMMETRIC:
        branches += input_divider(resistor("in", "m", r / (g2 * u * (1 - r))), share)
    if correction > 1:  # the divider's own resistance is kept under that of g1
        upper = correction / (3 * g1)
        branches += [resistor("out", "t", upper), resistor("t", GROUND, upper / (correction - 1))]
    return OpAmpStage(NAME, section, tuple(branches), "p", "m")
