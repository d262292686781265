"""Finding a limit's least slack between the points of a frequency grid.

The grid resolves every resonance, so each dip of the slack shows as a point that is lower than its
neighbours. The interval about that point is sampled again, four times as finely in each round.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.model._model import Model
from circuitopt.requirements._response import LeastSlack, OneSidedLimit, Response

_ZOOM = np.linspace(0, 1, 9)  # the points of one round, as shares of the interval
_EXACT_ROUNDS, _DECIDING_ROUNDS = 7, 4
_MOST_DIPS = 400  # of one design; a flat response has many, all of them rounding
_DIPS_KEPT = 8  # for each criterion, to add to a search's grid
_FLAT = 1e-9  # of a notable change of a margin: a shallower dip is only rounding
_NOTCH_DB = 1.0  # a dip that is this much below a neighbour may hide a null


class _Dips(NamedTuple):
    """Local minima of a slack, each with the row of inputs that it belongs to."""

    row: Ints
    freq_hz: Floats
    slack: Floats


class _Intervals(NamedTuple):
    """Ranges of frequency that each hold a dip of one row of inputs."""

    row: Ints
    low_hz: Floats
    high_hz: Floats

    def of_rows(self, is_kept: Flags) -> "_Intervals":
        """Return the intervals of the flagged rows."""
        kept = is_kept[self.row]
        return _Intervals(self.row[kept], self.low_hz[kept], self.high_hz[kept])


class _Round(NamedTuple):
    """What one round of sampling found in some intervals."""

    dips: _Dips
    beside: Floats  # the slack at the higher neighbour of each dip; infinite if that is not known
    narrower: _Intervals


def _local_minima(slack: Floats, suspect: Flags) -> tuple[Ints, Ints]:
    """Return the row and the point of each local minimum among the `suspect` inner points."""
    row, before = np.nonzero(suspect)
    here = slack[row, before + 1]
    lowest = (here < slack[row, before]) & (here <= slack[row, before + 2])
    return row[lowest], before[lowest] + 1


class _RefinableResponse(Response):
    """The response of the model's requirement `number`, which can be solved at further frequencies."""

    def __init__(
        self, model: Model, number: int, inputs: Floats, grid: Floats, measured: Floats, compiled: bool
    ) -> None:
        self._model, self._number, self.compiled = model, number, compiled
        self._requirement = model.spec.requirements[number]
        super().__init__(inputs, grid, self._requirement.observed(measured, grid))

    def _about(self, row: Ints, point: Ints) -> _Intervals:
        """Return the intervals between the neighbours of these points of the grid."""
        grid = np.broadcast_to(self.freq_hz, self.values.shape)
        return _Intervals(row, grid[row, point - 1], grid[row, point + 1])

    def _zoom(self, limit: OneSidedLimit, intervals: _Intervals) -> _Round:
        """Sample each interval, and close in on its least slack."""
        row, low, high = intervals
        freq_hz = low[:, None] + (high - low)[:, None] * _ZOOM
        inner = freq_hz[:, 1:-1]
        solution = self._model.evaluator.evaluate(self.inputs[row], inner, compiled=self.compiled)
        slack = np.full(freq_hz.shape, np.inf)  # the ends are not solved again
        slack[:, 1:-1] = limit.slack(self._requirement.observed(solution.values[self._number], inner), inner)
        each, best = np.arange(len(row)), 1 + np.argmin(slack[:, 1:-1], axis=1)
        dips = _Dips(row, freq_hz[each, best], slack[each, best])
        narrower = _Intervals(row, freq_hz[each, best - 1], freq_hz[each, best + 1])
        return _Round(dips, np.maximum(slack[each, best - 1], slack[each, best + 1]), narrower)


class ExactResponse(_RefinableResponse):
    """A response that follows every dip to its bottom, for the figures that are reported.

    `dips_hz` collects the frequencies of the deepest dips, which a search adds to its grid.
    """

    def __init__(self, model: Model, number: int, inputs: Floats, grid: Floats, compiled: bool) -> None:
        measured = model.evaluator.evaluate(inputs, grid, compiled=compiled).values[number]
        super().__init__(model, number, inputs, grid, measured, compiled)
        self.dips_hz: list[float] = []
        self._found: dict[OneSidedLimit, LeastSlack] = {}

    def least_slacks(
        self, limits: Sequence[OneSidedLimit], allowance: Floats | float = 0.0
    ) -> list[LeastSlack]:
        for limit in limits:
            if limit not in self._found:
                dips = self._dips(limit)
                self.dips_hz.extend(dips.freq_hz[: _DIPS_KEPT // len(limits)])
                deepest = np.unique(dips.row, return_index=True)[1]
                slack = dips.slack[deepest]
                self._found[limit] = LeastSlack(slack, slack.copy(), dips.freq_hz[deepest])
        return [self._found[limit] for limit in limits]

    def _dips(self, limit: OneSidedLimit) -> _Dips:
        """Return the dips of all rows, the deepest first. Each row has at least one."""
        (on_grid,) = super().least_slacks([limit])
        found = [_Dips(np.arange(len(self.inputs)), on_grid.freq_hz, on_grid.slack)]
        if self._requirement.band:
            slack = limit.slack(self.values, self.freq_hz)
            row, point = _local_minima(slack, slack[:, 1:-1] < slack[:, :-2])
            with np.errstate(invalid="ignore"):
                floor = 2 * slack[row, point] - np.maximum(slack[row, point - 1], slack[row, point + 1])
            deepest = np.argsort(floor)[:_MOST_DIPS]
            if len(deepest):
                found.append(self._bottoms(limit, row[deepest], point[deepest]))
        dips = _Dips(*map(np.concatenate, zip(*found, strict=True)))
        order = np.argsort(dips.slack, kind="stable")
        return _Dips(dips.row[order], dips.freq_hz[order], dips.slack[order])

    def _bottoms(self, limit: OneSidedLimit, row: Ints, point: Ints) -> _Dips:
        """Follow the dips at these points of the grid to their bottoms."""
        intervals, least = self._about(row, point), np.full(len(row), np.inf)
        at_hz = np.broadcast_to(self.freq_hz, self.values.shape)[row, point]
        for _ in range(_EXACT_ROUNDS):
            dips, _, intervals = self._zoom(limit, intervals)
            at_hz = np.where(dips.slack < least, dips.freq_hz, at_hz)
            least = np.minimum(least, dips.slack)
        return _Dips(row, at_hz, least)


class DecidingResponse(_RefinableResponse):
    """A response that follows only the dips that could take a margin under `level`, for Monte Carlo.

    With `signs_only`, it leaves a row as soon as it is clear on which side of the level its margin lies.
    With no `level`, it follows every dip that could be a row's deepest, and so finds the true margins.
    """

    def __init__(
        self,
        model: Model,
        number: int,
        inputs: Floats,
        grid: Floats,
        measured: Floats,
        level: float | None,
        signs_only: bool,
    ) -> None:
        super().__init__(model, number, inputs, grid, measured, compiled=True)
        self._level, self._signs_only = level, signs_only

    def least_slacks(
        self, limits: Sequence[OneSidedLimit], allowance: Floats | float = 0.0
    ) -> list[LeastSlack]:
        found = super().least_slacks(limits)
        if not self._requirement.band or self.values.shape[1] <= 2:
            return found
        if self._level is None:
            spare = np.full(len(self.inputs), _FLAT * self._model.scales[self._number])
        else:  # each slack may lie this far under the grid's least without changing the verdict
            spare = (np.sum([least.slack for least in found], axis=0) + allowance - self._level) / len(limits)
        pending = [
            self._suspects(limit, least.slack, spare) for limit, least in zip(limits, found, strict=True)
        ]
        for _ in range(_DECIDING_ROUNDS):
            floors = [least.slack.copy() for least in found]
            for n, limit in enumerate(limits):
                if len(pending[n].row):
                    dips, beside, pending[n] = self._zoom(limit, pending[n])
                    np.minimum.at(found[n].slack, dips.row, dips.slack)
                    np.minimum.at(floors[n], dips.row, self._floor(limit, dips.slack, beside))
            if self._signs_only and self._level is not None:
                passes = sum(least.slack for least in found) + allowance >= self._level
                is_open = passes & ~(sum(floors) + allowance >= self._level)
                pending = [each.of_rows(np.asarray(is_open)) for each in pending]
            if not any(len(each.row) for each in pending):
                break
        return found

    def _suspects(self, limit: OneSidedLimit, least: Floats, spare: Floats) -> _Intervals:
        """Return the dips on the grid that could lie more than `spare` under their row's `least` slack."""
        slack = limit.slack(self.values, self.freq_hz)
        floor = self._floor(limit, slack[:, 1:-1], np.maximum(slack[:, :-2], slack[:, 2:]))
        suspect = (floor < (least - spare)[:, None]) & (spare >= 0)[:, None]
        return self._about(*_local_minima(slack, suspect))

    def _floor(self, limit: OneSidedLimit, slack: Floats, beside: Floats) -> Floats:
        """Bound a dip from below. No smooth one is deeper than the rise to its higher neighbour.

        A notch in dB can be.
        """
        rise = beside - slack
        if limit.sign > 0 and self._requirement.measure.unit == "dB":
            return np.where(rise > _NOTCH_DB, -np.inf, slack - rise)
        return slack - rise
