"""The criterion of `min`, `max` and `target`: a measure stays on one side of a limit at every frequency."""

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.requirements._criterion import Criterion, Margin, SmoothMargins
from circuitopt.requirements._requirement import Requirement
from circuitopt.requirements._response import OneSidedLimit, Response


def one_sided_limits(requirement: Requirement) -> list[OneSidedLimit]:
    """Split a requirement into lower and upper limits. A real target is one of each."""
    if not requirement.measure.is_real:  # its distance from the target is limited
        return [OneSidedLimit(-1, None, requirement.within)]
    stated = ((1, requirement.minimum), (-1, requirement.maximum))
    limits = [OneSidedLimit(sign, limit) for sign, limit in stated if limit]
    if requirement.target:
        limits += [OneSidedLimit(sign, requirement.target, requirement.within) for sign in (1, -1)]
    return limits


class LimitCriterion(Criterion):
    """One lower or upper limit. Its margin is the least slack over frequency."""

    def __init__(self, limit: OneSidedLimit) -> None:
        self._limit = limit

    @classmethod
    def stated_by(cls, requirement: Requirement) -> list[Criterion]:
        return [cls(limit) for limit in one_sided_limits(requirement)]

    @property
    def limits(self) -> list[OneSidedLimit]:
        return [self._limit]

    def margin(self, response: Response) -> Margin:
        (least,) = response.least_slacks([self._limit])
        return Margin(least.slack, least.floor, least.freq_hz[:, None])

    def upper_bound(self, values: Floats, freq_hz: Floats) -> Floats:
        """Return the least slack at these frequencies, which further ones can only lower."""
        bound = self._limit.bound(freq_hz)
        return np.asarray(np.fmin.reduce(values - bound if self._limit.sign > 0 else bound - values, axis=1))

    def gradient(self, response: Response) -> Floats:
        return response.slack_gradient(self._limit)

    def describe(self, response: Response, margin: Margin, row: int) -> tuple[float, float]:
        """Return the worst frequency, and the measure there."""
        at_hz = margin.freq_hz[row, 0]
        return float(at_hz), float(self._limit.bound(at_hz) + self._limit.sign * margin.least[row])

    def smooth_margins(self, grid: Floats) -> SmoothMargins:
        """Return the slack at each frequency of the grid."""
        limit, bound = self._limit, self._limit.bound(grid)

        def fill(response: Response, weight: float, margins: Floats, gradients: Floats) -> None:
            np.multiply(response.values - bound, limit.sign * weight, out=margins)
            np.multiply(response.gradients, limit.sign * weight, out=gradients)

        return SmoothMargins(grid, limit.allowance(grid) if limit.allowance else np.zeros(len(grid)), fill)
