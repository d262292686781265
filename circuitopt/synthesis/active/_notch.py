"""The notch of one op-amp: Friend's biquad, in which a multiple-feedback band-pass is taken from the input.

With g for the conductance and y for the capacitive admittance at the poles' frequency, the network has g1
from the input to "a", y1 from there to the inverting input, y2 from there to the output, and g2 across the
op-amp. A divider gives the other input the share k of the signal. The zeros lie on the axis if

    k = u / (u + r),  where  u = Q² (1 + y1/y2)  and  r = (zero / pole)².

One more resistor at the inverting input moves them: to ground for r > 1, and to the input for r < 1. The
gain at high frequencies is k. A divider at the input lowers it, and one in the feedback raises it. They load
the network a little, so that such a stage must be tuned.
"""

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.synthesis.active._stage import OpAmpStage, StagePart, capacitor, resistor
from circuitopt.synthesis.approximation._sections import FilterSection

NAME = "notch"
_RATIOS = (0.2, 12.0)  # the least and the most y1/y2
_SOURCE_SHARE = 0.5  # the resistance of a divider at the input, over that of g1; more would lower the Q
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
    source, fed_back = "d" if correction < 1 else "in", "t" if correction > 1 else "out"
    branches = [
        resistor(source, "a", 1 / g1),
        resistor("m", fed_back, 1 / g2),
        capacitor("a", "m", ratio, section),
        capacitor("a", fed_back, 1.0, section),
    ]
    if r > 1 + _SYMMETRIC:
        branches.append(resistor("m", GROUND, 1 / (g2 * (r - 1))))
    elif r < 1 - _SYMMETRIC:
        branches.append(resistor(source, "m", r / (g2 * u * (1 - r))))
    if correction < 1:
        branches = [*_attenuator(correction, k, 1 / g1), *branches]
    else:
        branches += [
            StagePart("R", a, b, ohms, sets_gain=True)
            for a, b, ohms in (("in", "p", 1 - k), ("p", GROUND, k))
        ]
    if correction > 1:  # the divider's own resistance is kept under that of g1
        upper = correction / (3 * g1)
        branches += [resistor("out", "t", upper), resistor("t", GROUND, upper / (correction - 1))]
    return OpAmpStage(NAME, section, tuple(branches), "p", "m")


def _attenuator(share: float, k: float, ohms: float) -> list[StagePart]:
    """Return a divider that passes this share of the input to the node "d", and from there `k` of it to "p".

    Both of the signal's paths then have the same loss, so that the notch's depth does not depend on it.
    `ohms` is the resistance of g1.
    """
    shunt = _SOURCE_SHARE * ohms / max(1 - share, 0.02)
    total = max(shunt, ohms / (4 * (1 - k)))  # so that the upper resistor is not too small
    further = [resistor("d", GROUND, 1 / (1 / shunt - 1 / total))] if total > 1.5 * shunt else []
    series = resistor("in", "d", (shunt if further else total) * (1 / share - 1))
    return [series, *further, resistor("d", "p", total * (1 - k)), resistor("p", GROUND, total * k)]
