"""Passing or failing many built units at once, between the points of the frequency grid too.

Most units are decided on one grid that all share: their margin there is negative, or so large that no dip
between two points could use it up. Only the others are solved again, at the frequencies of their dips.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats, Ints
from circuitopt.margins._frequency_grids import fixed_points, shared_grid, starting_grid
from circuitopt.margins._least_margins import TYPICAL_ROWS, LeastMargins
from circuitopt.margins._refinement import DecidingResponse
from circuitopt.model._model import Limits, Model
from circuitopt.requirements._requirement import Requirement
from circuitopt.runtime._stopping import checkpoint

_LANES_AT_ONCE = 65_536  # rows times frequencies
_OWN_GRIDS_AT_ONCE = 128
_ROWS_AT_ONCE = 2048  # since a figure solves many frequencies besides those of its grid


class _BandGroup(NamedTuple):
    """Requirements that hold at the same frequencies, and so share their solves."""

    numbers: list[int]
    grid: Floats | None  # None if the resonances are so sharp that each unit needs a grid of its own

    def batches(self, rows: Ints) -> list[Ints]:
        """Split the numbers of some rows into as many as can be solved at once."""
        step = _OWN_GRIDS_AT_ONCE if self.grid is None else max(32, _LANES_AT_ONCE // len(self.grid))
        step = min(step, _ROWS_AT_ONCE)
        return [rows[first : first + step] for first in range(0, len(rows), step)]


def _band_groups(model: Model, numbers: Iterable[int], nominal: Floats, limits: Limits) -> list[_BandGroup]:
    """Group the requirements of these numbers, with grids for units about the rows of inputs `nominal`."""
    groups: dict[object, _BandGroup] = {}
    for number in numbers:
        requirement = model.spec.requirements[number]
        frequencies = fixed_points(requirement).tobytes() if requirement.band else requirement.at
        frequencies = () if requirement.figures else frequencies
        if frequencies not in groups:
            groups[frequencies] = _BandGroup([], shared_grid(model, requirement, nominal, limits))
        groups[frequencies].numbers.append(number)
    return list(groups.values())


def _grids(groups: Iterable[_BandGroup]) -> dict[int, Floats]:
    return {number: grid for numbers, grid in groups for number in numbers if grid is not None}


class SampleMargins:
    """The margins of one design's built units: exact where that decides the verdict, else those of a grid.

    `values` are the design's, and `limits` its tolerances. Each state has grids of its own, so that none is
    solved at the resonances of another.
    """

    def __init__(self, model: Model, values: Floats, limits: Limits) -> None:
        self._model, self._values, self._limits = model, values, limits
        self._nominal, holds = model.conditions.expand(model.inputs(values[None])), model.conditions.holds
        self._states = [
            _OneState(model, own, _band_groups(model, numbers, self._nominal[own], limits), self._typical)
            for own in model.conditions.by_state()
            if (numbers := np.flatnonzero(holds[:, own[0]]).tolist())
        ]

    def _typical(self) -> Floats:
        """Return the inputs of a few built units, which are the same wherever this design is judged."""
        shape = TYPICAL_ROWS, len(self._model.variation.random_variables)
        deviates = np.random.default_rng(0).uniform(-1, 1, shape)
        return self._model.sample_inputs(self._values[None], deviates, self._limits)

    @cached_property
    def grids(self) -> dict[int, Floats]:
        """By the number of each requirement that has one, a grid that all units share in all states."""
        if len(self._states) == 1:
            return self._states[0].grids
        numbers = range(len(self._model.spec.requirements))
        return _grids(_band_groups(self._model, numbers, self._nominal, self._limits))

    @property
    def points(self) -> float:
        """The number of frequencies at which a unit is solved, or infinity if each needs its own grid."""
        return sum(state.points for state in self._states)

    def margins(self, samples: Floats, levels: Floats | None = None) -> Floats:
        """Compute the unweighted margins [requirement, sample] of the inputs [sample, input].

        `levels` has for each requirement the margin under which a unit fails; by default, zero.
        """
        levels = np.zeros(len(self._model.spec.requirements)) if levels is None else levels
        return reduce(np.minimum, (state.margins(samples, levels) for state in self._states))

    def true_margins(self, samples: Floats) -> Floats:
        """Compute margins that are exact whatever their size, since every unit's deepest dips are followed.

        A unit that lacks a figure or an operating point has the margin -inf.
        """
        return reduce(np.minimum, (state.true_margins(samples) for state in self._states))

    def verdict_margins(self, samples: Floats, long_run: bool = False) -> Floats:
        """Compute margins that have the signs of `margins`, which for some figures takes less work.

        `long_run` tells that enough samples will follow to repay a slower start.
        """
        levels = np.zeros(len(self._model.spec.requirements))
        return reduce(
            np.minimum,
            (state.margins(samples, levels, signs_only=True, long_run=long_run) for state in self._states),
        )


class _OneState:
    """The margins under the `conditions` of one state. Those of requirements in no group are infinite."""

    def __init__(
        self, model: Model, conditions: Ints, groups: list[_BandGroup], typical: Callable[[], Floats]
    ) -> None:
        self._model, self._conditions, self._groups = model, conditions, groups
        self.grids = _grids(groups)
        self.points = len(conditions) * sum(np.inf if grid is None else len(grid) for _, grid in groups)
        self._on_grids = None
        if self.grids:
            self._on_grids = LeastMargins(
                model, self.grids, typical=lambda: model.conditions.expand(typical(), conditions)
            )

    def margins(
        self, samples: Floats, levels: Floats, signs_only: bool = False, long_run: bool = False
    ) -> Floats:
        inputs, count = self._model.conditions.expand(samples, self._conditions), len(levels)
        margins, floors = np.full((2, count, len(inputs)), np.inf)
        margins[:, self._model.conditions.lacks_bias(inputs)] = -np.inf
        if self._on_grids:
            found = self._on_grids.evaluate(inputs, floors=True, signs_only=signs_only, long_run=long_run)
            for number, margin, floor in zip(self._on_grids.owners, found.margins, found.floors, strict=True):
                margins[number] = np.minimum(margins[number], margin)
                floors[number] = np.minimum(floors[number], floor)
        for group in self._groups:
            if group.grid is not None and not self._model.spec.requirements[group.numbers[0]].band:
                continue  # there is nothing between its frequencies
            level = levels[group.numbers, None]
            may_dip_under = (floors[group.numbers] < level) | (group.grid is None)
            undecided = np.flatnonzero(((margins[group.numbers] >= level) & may_dip_under).any(axis=0))
            for rows in group.batches(undecided):
                refined = self._refined(group, inputs[rows], levels, signs_only)
                margins[np.array(group.numbers)[:, None], rows] = refined
        return self._least_over_conditions(margins)

    def true_margins(self, samples: Floats) -> Floats:
        inputs = self._model.conditions.expand(samples, self._conditions)
        margins = np.full((len(self._model.spec.requirements), len(inputs)), np.inf)
        lacking = self._model.conditions.lacks_bias(inputs)
        margins[:, lacking] = -np.inf
        for group in self._groups:
            for rows in group.batches(np.flatnonzero(~lacking)):
                margins[np.array(group.numbers)[:, None], rows] = self._refined(group, inputs[rows])
        return self._least_over_conditions(margins)

    def _least_over_conditions(self, margins: Floats) -> Floats:
        by_condition = margins.reshape(len(margins), -1, len(self._conditions))
        return np.asarray(reduce(np.minimum, by_condition.transpose(2, 0, 1)))  # quicker than a short axis

    def _refined(
        self, group: _BandGroup, inputs: Floats, levels: Floats | None = None, signs_only: bool = False
    ) -> list[Floats]:
        """Compute a group's margins, following the dips near the `levels`; without any, the deepest."""
        model, grid = self._model, group.grid
        if grid is None:
            checkpoint()
            grid = self._own_grids(model.spec.requirements[group.numbers[0]], inputs)
        measured = model.evaluator.evaluate(inputs, grid, compiled=True).values
        found = []
        with np.errstate(divide="ignore", invalid="ignore"):
            for n in group.numbers:
                level = None if levels is None else levels[n]
                response = DecidingResponse(model, n, inputs, grid, measured[n], level, signs_only)
                if level is None:
                    margins = [each.true_margin(response) for each in model.criteria[n]]
                else:
                    margins = [each.margin(response).least for each in model.criteria[n]]
                found.append(np.min(margins, axis=0))
        return found

    def _own_grids(self, requirement: Requirement, inputs: Floats) -> Floats:
        """Return for each row the frequencies that resolve its own resonances, as [row, point]."""
        own = self._model.evaluator.adaptive_grid.points(inputs, *requirement.span)
        common = np.union1d(starting_grid(self._model, requirement), fixed_points(requirement))[1:-1]
        return np.sort(np.hstack([own, np.broadcast_to(common, (len(own), len(common)))]), axis=1)
