"""Deciding whether a design reaches the wanted yield, on units that took no part in finding it.

Of many designs just under the limit, some will pass any one count by luck. So a design qualifies only on a
count that one of just the wanted yield would give about once in 500 tries. The count grows until it decides.
The yield that is reported comes from yet other units.
"""

import math
from typing import NamedTuple

from circuitopt.design._result_builder import ResultBuilder
from circuitopt.margins._check import CheckResult
from circuitopt.variation._monte_carlo import BLOCK, Tally

_BY_LUCK = 2e-3  # the chance that a count qualifies a design of just the wanted yield
_BY_BAD_LUCK = 1e-2  # the chance that it ends the trial of such a design early
_BLOCKS = (1, 4, 16, 64)  # of units, in one count after another
_STANDARD_ERRORS = 3.5  # by which the reported yield of a design that qualified should clear the limit
_MOST_REPORTED = 200_000  # units, unless the user asks for more


class Verdict(NamedTuple):
    """A checked design, whether it qualifies, and the count of units that decided that, if any."""

    design: CheckResult
    qualifies: bool
    tally: Tally | None = None


def judge(design: CheckResult, wanted_yield: float | None, builder: ResultBuilder, effort: float) -> Verdict:
    """Decide whether a design meets the mask and reaches the yield. One too close to tell does not.

    With an `effort` well under 1 the largest count is left out. A design of which no unit fails in the
    largest count qualifies for any yield.
    """
    from scipy.special import bdtr, bdtrc

    if not design.meets_spec or not wanted_yield:
        return Verdict(design, design.meets_spec)
    for blocks in _BLOCKS if effort > 0.1 else _BLOCKS[:-1]:
        tally = builder.passes(design, blocks)
        failures = tally.samples - tally.passed
        if bdtr(failures, tally.samples, 1 - wanted_yield) < _BY_LUCK:
            return Verdict(design, True, tally)
        is_refuted = failures > 0 and bdtrc(failures - 1, tally.samples, 1 - wanted_yield) < _BY_BAD_LUCK
        if is_refuted or tally.samples < blocks * BLOCK:  # the latter if time ran out
            return Verdict(design, False, tally)
    return Verdict(design, failures == 0, tally)


def units_to_report(verdict: Verdict, wanted_yield: float | None, asked: int) -> int:
    """Return how many units the reported yield needs, lest chance put that of a qualified design too low."""
    if not (verdict.qualifies and verdict.tally and wanted_yield):
        return asked
    share = verdict.tally.passed / verdict.tally.samples
    if share == 1:
        return asked
    needed = share * (1 - share) * (_STANDARD_ERRORS / (share - wanted_yield)) ** 2
    return asked if needed <= asked else max(asked, min(1000 * math.ceil(needed / 1000), _MOST_REPORTED))
