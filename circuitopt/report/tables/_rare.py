"""A rare failure rate as text."""

import math
from collections.abc import Callable

from circuitopt.report.tables._text import Block, TextTable
from circuitopt.variation._rare import FailureRate, RequirementRate

_SCALES = (
    (1e-2, 1e-2, "%"),
    (1e-7, 1e-6, " ppm"),
    (1e-12, 1e-9, " ppb"),
)  # the least rate, the unit, its name
_DIGITS = 3


def rate_words(rate: float, rounding: Callable[[float], float] = round, like: float = 0.0) -> str:
    """Spell a rate to three digits, in percent, or in parts per million or per billion.

    `rounding` rounds the last digit. `like` is another rate whose unit this one should share.
    """
    if not rate:
        return "0"
    _, unit, name = next((scale for scale in _SCALES if (like or rate) >= scale[0]), (0, 1.0, ""))
    step = 10.0 ** (math.floor(math.log10(rate / unit)) + 1 - _DIGITS)
    return f"{rounding(round(rate / unit / step, 6)) * step:g}{name}"


def _interval(found: FailureRate | RequirementRate) -> str:
    """Spell an interval, rounded outward."""
    low = rate_words(found.low, math.floor, found.estimate)
    return f"{low} to {rate_words(found.high, math.ceil, found.estimate)}"


def failure_summary(found: FailureRate) -> str:
    """State the failure rate with its interval, or its bound if no unit was found to fail."""
    basis = f"by {found.method}, {found.samples:,} units"
    if found.estimate:
        return f"Failure rate {rate_words(found.estimate)} (95% interval {_interval(found)}, {basis})."
    bound = rate_words(found.high, math.ceil)
    caveat = "" if found.method == "counting" else ", unless the search missed an isolated failure"
    return f"No unit was found to fail. The rate is under {bound}{caveat} ({basis})."


def failure_rates(found: FailureRate) -> Block:
    """Tabulate the rate of each way to fail, if there are several and some unit fails."""
    if not found.estimate or len(found.requirements) < 2:
        return []
    rows = [
        [each.name, rate_words(each.estimate) if each.estimate else "none found", _interval(each)]
        for each in found.requirements
    ]
    return TextTable(["requirement", "failure rate", "95% interval"], rows)
