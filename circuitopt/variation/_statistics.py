"""The statistics of each requirement's margin over built units, as a quality engineer reads them."""

import math
from dataclasses import dataclass

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.variation._monte_carlo import YieldEstimate

_MILLION = 1e6
_ROUNDING = 1e-10  # of a notable change of the margin: a smaller sigma is only rounding
_RATE_FACTOR = 2.0  # by which the failure rate that Cpk implies may lie outside the counted interval
_TAIL, _UNITS_IN_TAIL = 0.00135, 10  # the share of a normal distribution below 3 sigma, or so many units
_FEWEST_FOR_SHAPE = 500  # units
_TAIL_LENGTHS = (0.75, 1.25)  # that count as normal, as multiples of a normal tail
_AMPLE_CPK = 2.0  # above which the exact figure decides nothing


@dataclass(frozen=True)
class RequirementStatistics:
    """How the margin of one requirement is spread over built units.

    Attributes
    ----------
    name : str
        The requirement's name.
    mean, sigma : float
        The mean and the standard deviation of the units' margins, in `unit`. They are NaN if too few units
        have a finite margin.
    cpk : float
        The capability index, mean / (3 sigma). It is infinite if no tolerance moves the margin.
    ppm : float
        How many in a million miss the requirement, by a count of all the units of the run.
    ppm_low, ppm_high : float
        The ends of the 95 % Clopper-Pearson interval of `ppm`.
    worst : float
        The least margin that was found within the tolerances, in `unit`. It is minus infinity if some unit
        there lacks the figure, or has no operating point.
    unit : str
        The unit of `mean`, `sigma` and `worst`.
    samples : int
        The number of units behind `mean` and `sigma`: those of the first 20,480 that have a finite margin.
    without_margin : int
        How many were left out of them, because they lack the figure or an operating point.
    cpk_misleads : bool
        Whether the margins are so far from normal that `cpk` is no guide to the failure rate.
    """

    name: str
    mean: float
    sigma: float
    cpk: float
    ppm: float
    ppm_low: float
    ppm_high: float
    worst: float
    unit: str
    samples: int
    without_margin: int
    cpk_misleads: bool


def statistics_of(
    name: str, unit: str, margins: Floats, missed: YieldEstimate, worst: float, scale: float
) -> RequirementStatistics:
    """Summarize one requirement.

    `margins` are those of some units, and `missed` is the share of all units that miss it. `scale` is a
    notable change of the margin.
    """
    finite = margins[np.isfinite(margins)]
    # Both moments are taken over one array in two passes, so nothing cancels and no order of jobs matters.
    mean = float(finite.mean()) if len(finite) else math.nan
    sigma = float(finite.std(ddof=1)) if len(finite) > 1 else math.nan
    if sigma < _ROUNDING * scale:
        sigma, cpk = 0.0, math.inf if mean >= 0 else -math.inf
    else:
        cpk = mean / (3 * sigma)
    without_margin = int(np.isneginf(margins).sum())
    misleads = math.isfinite(cpk) and (
        without_margin > 0 or _contradicts_count(cpk, missed) or _has_odd_tail(finite, mean, sigma)
    )
    rates = (_MILLION * share for share in (missed.estimate, missed.low, missed.high))
    ppm, low, high = (float(f"{rate:.12g}") for rate in rates)
    return RequirementStatistics(
        name, mean, sigma, cpk, ppm, low, high, worst, unit, len(finite), without_margin, misleads
    )


def _contradicts_count(cpk: float, missed: YieldEstimate) -> bool:
    """Tell whether normal margins with this Cpk would fail far more or less often than was counted."""
    implied = math.erfc(3 * cpk / math.sqrt(2)) / 2
    return not missed.low / _RATE_FACTOR <= implied <= missed.high * _RATE_FACTOR


def _has_odd_tail(margins: Floats, mean: float, sigma: float) -> bool:
    """Tell whether the lower tail is much longer or shorter than a normal one, where that matters."""
    from scipy.special import ndtri

    if len(margins) < _FEWEST_FOR_SHAPE:
        return False
    share = max(_TAIL, _UNITS_IN_TAIL / len(margins))
    length = float((np.quantile(margins, share) - mean) / (ndtri(share) * sigma))
    shortest, longest = _TAIL_LENGTHS
    least_cpk = mean / (3 * sigma * max(length, 1.0))
    return least_cpk < _AMPLE_CPK and not shortest <= length <= longest
