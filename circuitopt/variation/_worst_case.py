"""The unit within the tolerances that has the least margin.

Each margin's adjoint gradient points at the corner that is worst for it. Following the gradient from
there, with ever shorter steps, also finds a worst case that lies on an edge or inside. Up to 20 parts,
every corner is tried as well, so that none of them can be worse than what is reported.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats, Ints
from circuitopt.margins._margin_vector import MarginVector
from circuitopt.margins._verdict import worst_points
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.variation._corners import can_try_every_corner, corner_deviates, inspect_corners
from circuitopt.variation._monte_carlo import MonteCarloSampler

_CHEAP_DRAWS = 14  # up to which even a step of a search can afford every corner
_ROWS_FOLLOWED = 96
_STEPS = (2, 2, 2, 1, 1, 0.5, 0.5, 0.25, 0.12, 0.06, 0.03, 0.01)
_VERIFIED = 6
_OWN_ROWS, _OWN_STARTS = 24, 4  # for each requirement: the entries whose corners are tried, and the descents
_TIE = 1e-9  # notable changes, within which two margins differ only by rounding


@dataclass(frozen=True)
class WorstCase:
    """The worst unit that was found within the tolerances.

    Attributes
    ----------
    margin : float
        The weighted margin of its tightest requirement.
    requirement : str
        The name of that requirement. Margins of different units are compared as a search balances them.
    at_hz : float
        The frequency at which its margin is least.
    deviations : mapping of str to float
        Each part's deviation, as a fraction of its nominal value.
    method : {"corners", "search"}
        "corners" if every corner was tried, so that none is worse; the edges and the inside are only
        searched. "search" if the corners are too many, or if the run ended first.
    stable : bool
        False if some corner, not always this one, oscillates.
    corners_tried : int
        How many corners were tried one by one.
    state : str or None
        The state in which its margin is least, or None if the mask has no states.
    has_value : bool
        False if the unit lacks the requirement's figure, or has no operating point.
    """

    margin: float
    requirement: str
    at_hz: float
    deviations: Mapping[str, float]
    method: str
    stable: bool = True
    corners_tried: int = 0
    state: str | None = None
    has_value: bool = True

    @property
    def was_cut_short(self) -> bool:
        """Whether a time limit or Ctrl-C left some corners untried."""
        return self.method == "search" and self.corners_tried > 0


class _Verified(NamedTuple):
    """A unit with its tightest requirement, as `check` would find it."""

    margin: float  # times the weight in a search
    stated_margin: float  # times the mask's weight
    requirement: str
    at_hz: float
    deviates: Floats
    condition: int
    value: float


class WorstCaseSearch:
    """The gradient search for the worst case, which `try_every_corner` completes.

    `suspects` are the deviates, [sample, random variable], of units that are known to be bad.
    """

    def __init__(self, sampler: MonteCarloSampler, suspects: Floats, control: RunControl) -> None:
        self._sampler = sampler
        self._grid = MarginVector(sampler.model, sampler.grids())
        candidates = np.clip(suspects, -1, 1)
        with control.grace():
            candidates = worst_units(sampler, self._grid, suspects)
        self._worst = self._verified(candidates)
        self._known = [np.clip(suspects, -1, 1), candidates]  # units that are bad for some requirement
        self._corners_tried = 0

    @property
    def deviates(self) -> Floats:
        """The deviates of the worst unit so far."""
        return self._worst.deviates

    @property
    def balanced_margin(self) -> float:
        """The least margin of the worst unit so far, weighted as in a search."""
        return self._worst.margin

    @property
    def result(self) -> WorstCase:
        """The worst case so far."""
        sampler, worst, draws = self._sampler, self._worst, self._sampler.model.variation.random_variables
        deviations = sampler.deviations(worst.deviates[None])[0].round(12).tolist()
        return WorstCase(
            worst.stated_margin,
            worst.requirement,
            worst.at_hz,
            sampler.model.variation.named(deviations),
            method="corners" if self._corners_tried == 2 ** len(draws) else "search",
            stable=not (sampler.near_instability and sampler.unstable(sampler.least_stable).any()),
            corners_tried=self._corners_tried,
            state=sampler.model.conditions.state_of(worst.condition),
            has_value=not np.isnan(worst.value),
        )

    def try_every_corner(self, workers: Workers, control: RunControl) -> None:
        """Try every corner of the tolerances, unless they are too many.

        The worst margin so far is the level to beat. Only a corner that could dip under it is followed
        between the grid's points, and those that do are tried again against the worst of them.
        """
        sampler, draws = self._sampler, len(self._sampler.model.variation.random_variables)
        if not can_try_every_corner(sampler.model.variation):
            return
        tie = _TIE * self._grid.scales.min()
        numbers, level, unsettled = np.arange(2**draws), self._worst.margin - tie, 0
        while len(numbers) and level > -np.inf and not unsettled:
            found = inspect_corners(sampler, numbers, level, workers, control)
            unsettled = len(numbers) - found.tried
            self._known.append(corner_deviates(found.worst_numbers, draws))
            if not len(found.numbers):
                break
            ranked = found.numbers[np.argsort(found.margins, kind="stable")]
            self._follow(corner_deviates(ranked[:_VERIFIED], draws), control)
            numbers, level = ranked[_VERIFIED:], min(self._worst.margin, found.margins.min()) - tie
        self._corners_tried = 2**draws - unsettled

    def for_each_requirement(self, control: RunControl) -> Floats:
        """Return each requirement's own least margin within the tolerances, unweighted.

        The search goes on from the bad units and corners that are known, so call `try_every_corner` first.
        """
        sampler = self._sampler
        units = np.unique(np.vstack([*self._known, self.deviates]), axis=0)
        with control.grace():
            units = np.unique(np.vstack([units, _own_descents(sampler, self._grid, units)]), axis=0)
        margins = sampler.sample_margins.true_margins(sampler.sample_inputs(units))
        balanced = (margins * sampler.model.weights[:, None]).min(axis=0)
        if balanced.min() < self._worst.margin - _TIE * self._grid.scales.min():
            found = self._verified(units[[balanced.argmin()]])
            self._worst = min(self._worst, found, key=lambda each: each.margin)
        least: Floats = margins.min(axis=1)
        for number, requirement in enumerate(sampler.model.spec.requirements):
            if requirement.name == self._worst.requirement:  # which was verified to more digits
                least[number] = min(least[number], self._worst.stated_margin / requirement.weight)
        return least

    def _follow(self, corners: Floats, control: RunControl) -> None:
        """Keep the worst of these corners and of the units downhill from them, if it is the worst so far."""
        downhill = corners
        with control.grace():
            downhill = _with_descents(self._sampler, self._grid, corners)
        found = self._verified(np.unique(np.vstack([corners, downhill]), axis=0))
        if found.margin < self._worst.margin:
            self._worst = found

    def _verified(self, deviates: Floats) -> _Verified:
        """Find the exact margins of these units, and return the worst."""
        model = self._sampler.model
        found = []
        for own, inputs in zip(deviates, self._sampler.sample_inputs(deviates), strict=True):
            points = worst_points(model, inputs[None])
            for r, weight, worst in zip(model.spec.requirements, model.weights.tolist(), points, strict=True):
                balanced, stated = worst.margin * weight, worst.margin * r.weight + 0.0
                found.append(
                    _Verified(balanced, stated, r.name, worst.at_hz, own, worst.condition, worst.value)
                )
        return min(found, key=lambda each: each.margin)


def worst_units(sampler: MonteCarloSampler, grid: MarginVector, suspects: Floats) -> Floats:
    """Return the deviates of the few worst units that a quick search finds."""
    draws = len(sampler.model.variation.random_variables)
    corners = corner_deviates(np.arange(2**draws if draws <= _CHEAP_DRAWS else 0), draws)
    starts = np.vstack([np.clip(suspects, -1, 1), corners, worst_for_rows(sampler, grid)[0]])
    return _with_descents(sampler, grid, _worst_of(sampler, starts))


def _worst_of(sampler: MonteCarloSampler, deviates: Floats) -> Floats:
    """Keep the few worst of these units, and the worst for each requirement."""

    deviates = np.unique(deviates, axis=0)
    margins = sampler.margins(deviates) * sampler.model.weights[:, None]
    chosen = [*np.argsort(margins.min(axis=0))[:_VERIFIED], *np.argmin(margins, axis=1)]
    return np.asarray(deviates[np.unique(chosen)])


def _with_descents(sampler: MonteCarloSampler, grid: MarginVector, deviates: Floats) -> Floats:
    """Keep the worst among these units and those that lie downhill from them."""
    rows = np.argmin(grid.evaluate(sampler.sample_inputs(deviates))[0] / grid.scales, axis=1)
    return _worst_of(sampler, np.vstack([deviates, _descend(sampler, grid, deviates, rows)]))


def _own_descents(sampler: MonteCarloSampler, grid: MarginVector, known: Floats) -> Floats:
    """Return for each requirement the few worst units downhill from its worst corners and `known` units."""
    centre = np.zeros((1, known.shape[1]))
    margins, slopes = (found[0] for found in _linearize(sampler, grid, centre))
    risk = margins - abs(slopes).sum(axis=1)
    owned = [np.flatnonzero(grid.requirement == n) for n in range(len(sampler.model.weights))]
    at_risk = np.concatenate([own[np.argsort(risk[own], kind="stable")[:_OWN_ROWS]] for own in owned])
    starts = np.unique(np.vstack([known, np.where(slopes[at_risk] > 0, -1.0, 1.0)]), axis=0)
    there = grid.evaluate(sampler.sample_inputs(starts))[0]
    units, rows = [], []
    for own in owned:
        worst = np.argsort(there[:, own].min(axis=1), kind="stable")[:_OWN_STARTS]
        units.append(starts[worst])
        rows.append(own[there[worst][:, own].argmin(axis=1)])
    return _descend(sampler, grid, np.vstack(units), np.concatenate(rows))


def worst_for_rows(sampler: MonteCarloSampler, grid: MarginVector) -> tuple[Floats, Ints]:
    """Find the entries of the margin vector that are most at risk. Return their worst deviates, and them."""
    centre = np.zeros((1, len(sampler.model.variation.random_variables)))
    margins, slopes = (found[0] for found in _linearize(sampler, grid, centre))
    risk = (margins - abs(slopes).sum(axis=1)) / grid.scales
    rows = np.argsort(risk, kind="stable")[: 4 * _ROWS_FOLLOWED]
    # Near a null the gradient overstates the risk, so each row is judged at its corner.
    corners = np.where(slopes[rows] > 0, -1.0, 1.0)
    there = grid.evaluate(sampler.sample_inputs(corners))[0][np.arange(len(rows)), rows] / grid.scales[rows]
    kept = np.argsort(there, kind="stable")[:_ROWS_FOLLOWED]
    return _descend(sampler, grid, corners[kept], rows[kept]), rows[kept]


def suspect_corners(sampler: MonteCarloSampler, grid: MarginVector) -> Floats:
    """Return the deviates of the distinct units that are worst for some entry of the margin vector.

    Those for the entries most at risk come first, and are followed downhill.
    """
    centre = np.zeros((1, len(sampler.model.variation.random_variables)))
    margins, slopes = (
        np.nan_to_num(found[0], posinf=1e30, neginf=-1e30) for found in _linearize(sampler, grid, centre)
    )
    rows = np.argsort(margins / (abs(slopes).sum(axis=1) + _TIE * grid.scales), kind="stable")
    corners = np.vstack([worst_for_rows(sampler, grid)[0], -np.sign(slopes[rows])])
    firsts = np.unique(corners, axis=0, return_index=True)[1]
    return np.asarray(corners[np.sort(firsts)])


def _descend(sampler: MonteCarloSampler, grid: MarginVector, deviates: Floats, rows: Ints) -> Floats:
    """Move each unit against the sign of its own margin's gradient, in ever shorter steps."""
    own = np.arange(len(rows)), rows
    margins, slopes = (found[own] for found in _linearize(sampler, grid, deviates))
    deviates = deviates.copy()
    for step in _STEPS:
        trial = np.clip(deviates - step * np.sign(slopes), -1, 1)
        if not len(moved := np.flatnonzero((trial != deviates).any(axis=1))):
            break
        own = np.arange(len(moved)), rows[moved]
        there, their_slopes = (found[own] for found in _linearize(sampler, grid, trial[moved]))
        better = there < margins[moved]
        taken = moved[better]
        deviates[taken], margins[taken], slopes[taken] = trial[taken], there[better], their_slopes[better]
    return deviates


def _linearize(sampler: MonteCarloSampler, grid: MarginVector, deviates: Floats) -> tuple[Floats, Floats]:
    """Return the margin vector [sample, margin], and its derivatives by the deviates."""
    model, units = sampler.model, sampler.sample_inputs(deviates)
    margins, slopes = grid.evaluate(units, model.deviation_keys)
    low, high = sampler.limits
    rates = (high - low) / 2 / units[:, model.deviation_columns]
    return margins, (slopes * rates[:, None]) @ np.eye(deviates.shape[1])[model.variation.driver_of]
