"""Upper bounds on the margins of many designs at once, by which most are ruled out without a full check.

A design's margin is a least value over requirements, conditions and frequencies. So that of one requirement,
under one condition and at a few frequencies, can only be greater, if its criterion says so
(`Criterion.upper_bound`). Whatever is in doubt gets an infinite bound, and so is left to the full check.

Costs are estimates of work, in units of about a nanosecond. They come from the circuit and never from the
clock, so that whatever they decide is the same on every machine.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.ac._adaptive_grid import across_band
from circuitopt.design.exact._phases import has_phase, on_best_turn, with_wrapped_phases
from circuitopt.margins._frequency_grids import fixed_points, starting_grid
from circuitopt.model._model import Model
from circuitopt.requirements._response import Response

# A margin must be greater by this share of a notable change to count as better, and not as rounding.
_ROUNDING, _ROUNDING_OF_FIGURES = 1e-8, 1e-6
_BROKEN = -1e-9  # a constraint's slack under which no rounding can mend it
_DENSE_POINTS = 161
_LANES_AT_ONCE = 32_768
_ROWS_AS_IN_A_CHECK = 24  # figures are sought on grids as fine as those of `check` for up to so many rows
_ROW_COST, _ARRAY_SLOWDOWN, _BIAS_COST, _POLES_COST, _FIGURE_COST = 12.0, 30.0, 3e3, 2e4, 1.5e5


class Screen(NamedTuple):
    """One upper bound on the weighted margin, as a function of inputs [design, input]."""

    bound: Callable[[Floats], Floats]
    cost: float  # for each design
    rows: int  # the most designs for one call


class MarginBounds:
    """The source of a model's screens. `weights` has the weight of each requirement's margin.

    `sampled` lists the pairs of a requirement and a condition that a few frequencies bound cheaply.
    `is_complete` tells whether every requirement has a bound that comes close to its true margin.
    """

    def __init__(self, model: Model, weights: Floats) -> None:
        self._model, self._weights = model, weights
        # The compiled path holds a device's small-signal values to five digits, too few for a proof.
        self._compiled = model.bias is None
        requirements = model.spec.requirements
        self._wrapped = {n: with_wrapped_phases(each.measure) for n, each in enumerate(requirements)}
        self.sampled: list[tuple[int, int]] = []
        self._costly: list[tuple[int, int]] = []
        self.is_complete = True
        for number, requirement in enumerate(requirements):
            pairs = [(number, int(condition)) for condition in np.flatnonzero(model.conditions.holds[number])]
            reference = requirement.measure.reference
            is_phase = not requirement.figures and has_phase(requirement.measure)
            if is_phase:
                self.is_complete = False
            if requirement.figures or (reference and reference.is_peak and not is_phase):
                self._costly += pairs
            elif not is_phase or self._wrapped[number]:
                self.sampled += pairs

    def coarse_grid(self, number: int) -> Floats:
        """Return a requirement's first frequencies. A band goes without 0 Hz, which is slow to solve."""
        grid = starting_grid(self._model, self._model.spec.requirements[number])
        return grid[grid > 0] if self._model.spec.requirements[number].band and grid[-1] > 0 else grid

    def dense_grid(self, number: int) -> Floats:
        """Return frequencies on which a requirement's margin is close to the true one."""
        requirement = self._model.spec.requirements[number]
        if not requirement.band or requirement.figures:
            return self.coarse_grid(number)
        even = across_band(*requirement.band, np.linspace(0, 1, _DENSE_POINTS))
        return np.union1d(even, fixed_points(requirement))

    def at(self, number: int, condition: int, freq_hz: Floats) -> Screen:
        """Return the screen of one requirement under one condition, at some of its frequencies."""

        def bound(inputs: Floats) -> Floats:
            return self.from_values(number, self.values(number, condition, freq_hz, inputs), freq_hz)

        return Screen(bound, self.cost(len(freq_hz)), max(1, _LANES_AT_ONCE // len(freq_hz)))

    def cost(self, points: int) -> float:
        """Estimate the work of solving one design at so many frequencies."""
        model = self._model
        solving = points * len(model.evaluator.nodal.setup.elements)
        if model.bias:
            return _BIAS_COST + _ARRAY_SLOWDOWN * solving
        return _ROW_COST + len(model.keys) + solving

    def values(self, number: int, condition: int, freq_hz: Floats, inputs: Floats) -> Floats:
        """Return what a requirement limits, as [design, frequency]. It is NaN where that is unknown."""
        model, requirement = self._model, self._model.spec.requirements[number]
        rows, wrapped = model.conditions.expand(inputs, np.array([condition])), self._wrapped[number]
        evaluator = model.figure_circuit.evaluator(wrapped.measure if wrapped else requirement.measure)
        measured = evaluator.evaluate(rows, freq_hz, compiled=self._compiled).values[0]
        values = requirement.observed(measured, freq_hz)
        if model.bias:  # a check may find an operating point where a batch does not
            values = np.where(model.conditions.lacks_bias(rows)[:, None], np.nan, values)
        return on_best_turn(requirement, wrapped.period, values, freq_hz) if wrapped else values

    def from_values(self, number: int, values: Floats, freq_hz: Floats) -> Floats:
        """Return the bound [design] that follows from a requirement's `values` at these frequencies."""
        model = self._model
        least = np.full(len(values), np.inf)
        with np.errstate(invalid="ignore"):
            for criterion in model.criteria[number]:
                # The turns that bring a phase nearest its limits may not be those of the least ripple.
                if not (self._wrapped[number] and criterion.key):
                    np.fmin(least, criterion.upper_bound(values, freq_hz), out=least)  # passes over NaN
        least -= _ROUNDING * model.scales[number]
        least *= self._weights[number]
        return least

    def first_screens(self) -> list[Screen]:
        """Return the screen of the constraints, if there are any. It solves no circuit."""
        model = self._model

        def bound(inputs: Floats) -> Floats:
            slack = model.constraint_slack(inputs[:, : len(model.variables)])
            return np.where(slack.min(axis=1) < _BROKEN, -np.inf, np.inf)

        return [Screen(bound, 3 * _ROW_COST, _LANES_AT_ONCE)] if model.constraints else []

    def last_screens(self) -> list[Screen]:
        """Return the costly screens: stability, then figures and limits that are relative to a peak."""
        model = self._model

        def stable(inputs: Floats) -> Floats:
            return np.where(model.damping(inputs) < 0, -np.inf, np.inf)

        screens = []
        if model.stability.can_oscillate:
            screens.append(Screen(stable, _POLES_COST * len(model.conditions), 1024))
        for number, condition in self._costly:
            if model.spec.requirements[number].figures:
                bound: Callable[[Floats], Floats] = partial(self._of_figures, number, condition)
            else:
                bound = self.at(number, condition, self.dense_grid(number)).bound
            screens.append(Screen(bound, _FIGURE_COST, _ROWS_AS_IN_A_CHECK))
        return screens

    def _of_figures(self, number: int, condition: int, inputs: Floats) -> Floats:
        """Return the margin of a requirement on figures, which no few frequencies can bound."""
        model = self._model
        rows = model.conditions.expand(inputs, np.array([condition]))
        response = Response(rows, np.empty(0), np.empty((len(rows), 0)))
        response.compiled = self._compiled
        least = np.min([criterion.margin(response).least for criterion in model.criteria[number]], axis=0)
        least[model.conditions.lacks_bias(rows)] = np.inf
        return np.asarray(self._weights[number] * (least - _ROUNDING_OF_FIGURES * model.scales[number]))
