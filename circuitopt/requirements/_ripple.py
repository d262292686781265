"""The criterion of `ripple`: a measure's peak-to-peak variation over a band stays within an allowance."""

from collections.abc import Sequence

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.requirements._criterion import Criterion, Margin, SmoothMargins
from circuitopt.requirements._requirement import Requirement
from circuitopt.requirements._response import LeastSlack, OneSidedLimit, Response

# Against a limit of zero, the least slacks are the lowest value and minus the highest.
_TROUGH, _PEAK = OneSidedLimit(1), OneSidedLimit(-1)
_SEGMENTS = 8  # of the band, for a search


class RippleCriterion(Criterion):
    """A bound on the highest value less the lowest. Its margin is the allowance less that difference.

    With a `share`, each row is also allowed that share of its middle value, halfway between the two.
    """

    key = "ripple"

    def __init__(self, allowance: float = 0.0, share: float = 0.0) -> None:
        super().__init__(allowance)
        self._share = share

    @classmethod
    def stated_by(cls, requirement: Requirement) -> Sequence[Criterion]:
        if requirement.ripple_share is None:
            return super().stated_by(requirement)
        return [cls(share=requirement.ripple_share)]

    @property
    def limits(self) -> list[OneSidedLimit]:
        return [_TROUGH, _PEAK]

    def _allowed(self, lowest: Floats, highest: Floats) -> Floats | float:
        return self._share * abs(lowest + highest) / 2 if self._share else self.allowance

    def _extremes(self, response: Response) -> list[LeastSlack]:
        """Find the least slacks of `_TROUGH` and `_PEAK`."""
        if not self._share:
            return response.least_slacks([_TROUGH, _PEAK], self.allowance)
        # An endless allowance leaves no verdict in doubt, so this first look is a quick one.
        trough, peak = response.least_slacks([_TROUGH, _PEAK], np.inf)
        with np.errstate(invalid="ignore"):
            return response.least_slacks([_TROUGH, _PEAK], self._allowed(trough.slack, -peak.slack))

    def margin(self, response: Response) -> Margin:
        trough, peak = self._extremes(response)
        with np.errstate(invalid="ignore"):
            least = trough.slack + peak.slack + self._allowed(trough.slack, -peak.slack)
            floor = trough.floor + peak.floor + self._allowed(trough.floor, -peak.floor)
        least[np.isnan(least)], floor[np.isnan(floor)] = -np.inf, -np.inf
        return Margin(least, floor, np.column_stack([trough.freq_hz, peak.freq_hz]))

    def upper_bound(self, values: Floats, freq_hz: Floats) -> Floats:
        """Return the margin at these frequencies. Further ones can only move the extremes apart."""
        if self._share > 2:  # then the allowance could grow faster than the ripple
            return super().upper_bound(values, freq_hz)
        lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        return np.asarray(self._allowed(lowest, highest) - (highest - lowest))

    def gradient(self, response: Response) -> Floats:
        of_lowest, of_highest = response.slack_gradient(_TROUGH), -response.slack_gradient(_PEAK)
        middle_sign = np.sign(response.values.min(axis=1) + response.values.max(axis=1))
        return np.asarray(of_lowest - of_highest + self._share * middle_sign * (of_lowest + of_highest) / 2)

    def describe(self, response: Response, margin: Margin, row: int) -> tuple[float, float]:
        """Return the frequency of the extreme that strays farther from the median, and the peak-to-peak."""
        trough, peak = self._extremes(response)
        lowest, highest, middle = trough.slack[row], -peak.slack[row], np.median(response.values[row])
        blamed = trough if middle - lowest > highest - middle else peak
        return float(blamed.freq_hz[row]), float(np.nan_to_num(highest - lowest, nan=np.inf, posinf=np.inf))

    def smooth_margins(self, grid: Floats) -> SmoothMargins:
        """Return the margin between the peak of each segment of the band and the trough of each.

        An optimum has several equal ripples, and the segments give each of them a margin of its own.
        """
        segments = np.array_split(np.arange(len(grid)), min(_SEGMENTS, len(grid)))

        def fill(response: Response, weight: float, margins: Floats, gradients: Floats) -> None:
            values, slopes = response.values, response.gradients
            peaks = np.column_stack([points[values[:, points].argmax(axis=1)] for points in segments])
            troughs = np.column_stack([points[values[:, points].argmin(axis=1)] for points in segments])
            peaks, troughs = np.repeat(peaks, len(segments), axis=1), np.tile(troughs, len(segments))
            rows = np.arange(len(values))[:, None]
            highest, lowest = values[rows, peaks], values[rows, troughs]
            margins[:] = (self._allowed(lowest, highest) - (highest - lowest)) * weight
            gradients[:] = (slopes[:, rows, peaks] - slopes[:, rows, troughs]) * -weight
            if self._share:
                rate = weight * self._share * np.sign(lowest + highest) / 2
                gradients += rate * (slopes[:, rows, peaks] + slopes[:, rows, troughs])

        middles = np.array([grid[points].mean() for points in segments])
        return SmoothMargins(np.repeat(middles, len(middles)), np.zeros(len(middles) ** 2), fill)
