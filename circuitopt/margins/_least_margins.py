"""The least margin of each criterion on fixed frequency grids, for many built units at once.

This is the inner loop of Monte Carlo and of design centering. A requirement is judged on scanned responses if
it can be, and on stored ones otherwise. So is each row that a scan leaves in doubt.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.margins._frequency_grids import joined
from circuitopt.margins._grid_responses import (
    LANES_OF_FIGURES,
    ScannedResponses,
    StoredResponses,
    requirement_grids,
    without_values,
)
from circuitopt.model._model import Model
from circuitopt.requirements._criterion import Margin
from circuitopt.requirements._response import Response
from circuitopt.requirements._stability import DAMPING_SCALE

TYPICAL_ROWS = 32  # that show which requirements can be scanned
_DOUBTFUL_DB = 4e-7  # the bound on a scan's error, for a margin that is the difference of two levels
_ORDINARY_WORK = 2000  # frequencies times parts, up to which a search can afford its full effort
_COSTLY_EFFORT = 0.2  # the share of that which is left when every row needs its poles or its figures


class RowMargins(NamedTuple):
    """The unweighted margins of some rows of inputs."""

    margins: Floats  # [criterion, row]
    floors: Floats  # [criterion, row]: the least that they could be between the grid's points
    freq_hz: list[Floats]  # for each criterion, [row, point]: the frequencies that set the margin


class _Sources(NamedTuple):
    """Where the responses come from."""

    scanned: ScannedResponses
    stored: StoredResponses  # for the other requirements
    again: StoredResponses  # for the rows that the scan leaves in doubt


class LeastMargins:
    """The criteria of some of a model's requirements, each judged on the grid that `grids` has for it.

    `owners` has the number of each criterion's requirement, and `scales` a notable change of it.
    With `with_stability`, the damping of the least damped pole is one more criterion, the last.
    With `for_search`, a margin that jumps is replaced by a continuous one of the same sign.
    `typical` gives a few rows like those to come. Without it, they are taken from the first that are judged.
    """

    def __init__(
        self,
        model: Model,
        grids: Mapping[int, Floats],
        with_stability: bool = False,
        for_search: bool = False,
        typical: Callable[[], Floats] | None = None,
    ) -> None:
        self.model, self._with_stability = model, with_stability
        self._for_search, self._typical = for_search, typical
        self.freq_hz, _ = joined(list(grids.values()))
        has_figures = any(model.spec.requirements[number].figures for number in grids)
        self._lanes_per_row = len(self.freq_hz) + (LANES_OF_FIGURES if has_figures else 0)
        self._grids = requirement_grids(model, grids)
        self._sources: dict[tuple[bool, bool, bool], _Sources] = {}
        self.owners = [number for number in grids for _ in model.criteria[number]]
        self._stated_by = tuple(self.owners)  # without stability, which holds in every state
        self._criteria = [criterion for number in grids for criterion in model.criteria[number]]
        if for_search:
            self._criteria = [criterion.for_search() for criterion in self._criteria]
        self.scales = model.scales[self.owners]
        if with_stability:
            self.owners.append(self.owners[-1])
            self._criteria.append(model.stability_criterion)
            self.scales = np.append(self.scales, DAMPING_SCALE)

    @property
    def effort(self) -> float:
        """The share of its usual work that a search can afford on a circuit of this size."""
        effort = min(1.0, _ORDINARY_WORK / self._lanes_per_row / len(self.model.parametric.circuit.elements))
        has_figures = any(each.figures for each in self.model.spec.requirements)
        return _COSTLY_EFFORT * effort if self._with_stability or has_figures else effort

    def evaluate(
        self, inputs: Floats, floors: bool = False, signs_only: bool = False, long_run: bool = False
    ) -> RowMargins:
        """Compute the margins of inputs [row, input]. Without `floors`, each floor is just the margin.

        A margin is infinite in a state in which its requirement does not hold. In a row with no operating
        point it is infinitely negative. With `signs_only`, the size of a margin may be a rough one, and its
        frequencies may be NaN. `long_run` tells that enough rows will follow to repay a slower start, as they
        always do in a search.
        """
        scanned, stored, again = self._sources_for(inputs, floors, signs_only, long_run or self._for_search)
        by_criterion = self._judged(inputs, scanned, signs_only)
        if len(doubtful := self._in_doubt(by_criterion)):
            for n, better in self._judged(inputs[doubtful], again, signs_only).items():
                for old, new in zip(by_criterion[n], better, strict=True):
                    old[doubtful] = new
        by_criterion |= self._judged(inputs, stored, signs_only)
        if self._with_stability:
            by_criterion[len(self._stated_by)] = self._criteria[-1].margin(without_values(inputs))
        least, floor, freq_hz = zip(*(by_criterion[n] for n in range(len(self._criteria))), strict=True)
        found = RowMargins(np.array(least), np.array(floor), list(freq_hz))
        for n, number in enumerate(self._stated_by if self.model.conditions.states else ()):
            elsewhere = ~self.model.conditions.is_judged(number, inputs)
            found.margins[n, elsewhere] = found.floors[n, elsewhere] = np.inf
        if self.model.bias:
            lacking = self.model.bias.is_lacking(inputs)
            found.margins[:, lacking] = found.floors[:, lacking] = -np.inf
        return found

    def _sources_for(self, inputs: Floats, floors: bool, signs_only: bool, long_run: bool) -> _Sources:
        """Share the requirements among the sources of responses, once for each kind of call."""
        if (kind := (floors, signs_only, long_run)) not in self._sources:
            typical = self._typical or (lambda: inputs[:: max(1, len(inputs) // TYPICAL_ROWS)])
            scanned = ScannedResponses(self.model, self._grids, typical, floors, not signs_only, long_run)
            own = {n: grid for n, grid in self._grids.items() if n in scanned.numbers}
            others = {n: grid for n, grid in self._grids.items() if n not in own}
            stored, again = (StoredResponses(self.model, grids, floors) for grids in (others, own))
            self._sources[kind] = _Sources(scanned, stored, again)
        return self._sources[kind]

    def _judged(
        self, inputs: Floats, source: ScannedResponses | StoredResponses, signs_only: bool
    ) -> dict[int, Margin]:
        """Compute the margin of each criterion, by its number, whose requirement the source serves."""
        batches: dict[int, list[Margin]] = {
            n: [] for n, each in enumerate(self._stated_by) if each in source.numbers
        }
        for first in range(0, len(inputs) if batches else 0, source.rows_at_once):
            with np.errstate(divide="ignore", invalid="ignore"):
                responses = source(inputs[first : first + source.rows_at_once])
                for n, margins in batches.items():
                    judge = self._criteria[n].verdict_margin if signs_only else self._criteria[n].margin
                    margins.append(judge(responses[self.owners[n]]))
        return {n: Margin(*map(np.concatenate, zip(*parts, strict=True))) for n, parts in batches.items()}

    def _in_doubt(self, scanned: Mapping[int, Margin]) -> Ints:
        """Return the rows that a scan flagged, and those whose verdict its rounding might have changed."""
        is_sure: Flags = np.ones(1, bool)
        for n, margin in scanned.items():
            size = abs(margin.least)
            is_sure = is_sure & (size < np.inf)
            if self._grids[self.owners[n]].is_power and not self._for_search:
                is_sure = is_sure & (size > _DOUBTFUL_DB)
        return np.flatnonzero(~is_sure)

    def gradients(
        self, inputs: Floats, found: RowMargins, criterion: Ints, row: Ints, wanted: Sequence[str]
    ) -> Floats:
        """Compute the gradient [pair, wanted] of the margin of each pair of a criterion and a row.

        Only the frequencies that set these margins are solved, all in one batch.
        """
        gradients = np.zeros((len(criterion), len(wanted)))
        pairs = {n: own for n in range(len(self._criteria)) if len(own := np.flatnonzero(criterion == n))}
        points = {n: found.freq_hz[n][row[own]] for n, own in pairs.items()}
        # One spare lane at the end keeps the batch from being empty: stability needs no frequency.
        rows = np.concatenate([*(np.repeat(row[own], points[n].shape[1]) for n, own in pairs.items()), [0]])
        freq_hz = np.concatenate([*(each.ravel() for each in points.values()), self.freq_hz[:1]])
        chosen = inputs.T.take(rows, axis=1).T  # with each input in one piece, as the kernel reads it
        solution = self.model.evaluator.evaluate(chosen, freq_hz[:, None], wanted, compiled=True)
        first = 0
        for n, own in pairs.items():
            number, at_hz = self.owners[n], points[n]
            lanes, first = slice(first, first + at_hz.size), first + at_hz.size
            values = solution.values[number][lanes].reshape(at_hz.shape)
            slopes = solution.gradients[number][:, lanes].reshape(len(wanted), *at_hz.shape)
            requirement = self.model.spec.requirements[number]
            with np.errstate(invalid="ignore"):
                response = Response.of(requirement, inputs[row[own]], at_hz, values, wanted, slopes)
                gradient = self._criteria[n].gradient(response)
            gradients[own] = np.where(np.isfinite(gradient), gradient, 0).T
        return gradients
