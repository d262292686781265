"""Upper bounds on the margins of many designs at once, by which most are ruled out without a full check.

A design's margin is a least value over requirements, conditions and frequencies. So that of one requirement,
under one condition and at a few frequencies, can only be greater, if its criterion says so
(`Criterion.upper_bound`). Whatever is in doubt gets an infinite bound, and so is left to the full check.

Costs are estimates of work, in units of about a nanosecond. They come from the circuit and never from the
clock, so that whatever they decide is the same on every machine.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.ac._adaptive_grid import across_band
from circuitopt.circuit._elements import termination_keys
from circuitopt.circuit.expr._expr import names
from circuitopt.design.exact._phases import PhaseMeasure, has_phase
from circuitopt.margins._frequency_grids import fixed_points, starting_grid
from circuitopt.model._model import Model
from circuitopt.requirements._criterion import Criterion
from circuitopt.requirements._limit import LimitCriterion
from circuitopt.requirements._response import Response
from circuitopt.spec._network_targets import NetworkTarget

# A margin must be greater by this share of a notable change to count as better, and not as rounding.
_ROUNDING, _ROUNDING_OF_FIGURES = 1e-8, 1e-6
_BROKEN = -1e-9  # a constraint's slack under which no rounding can mend it
_DENSE_POINTS = 161
_LANES_AT_ONCE, _COSTLY_ROWS = 32_768, 256
_ROWS_AS_IN_A_CHECK = 24  # in a larger batch, figures are sought on coarser grids than those of `check`
_ROW_COST, _BIAS_COST, _POLES_COST, _PHASE_COST, _FIGURE_COST = 12.0, 3e3, 1e4, 2e4, 2e5
CHECK_COST = 2e7  # of one full check
_ARRAY_SLOWDOWN = 30.0  # of a solve in NumPy, against one in the kernel


class Screen(NamedTuple):
    """One upper bound on the weighted margin, as a function of inputs [design, input]."""

    bound: Callable[[Floats], Floats]
    cost: float  # for each design
    rows: int  # the most designs for one call


class MarginBounds:
    """The source of a model's screens. `weights` has the weight of each requirement's margin.

    `cheap` lists the pairs of a requirement and a condition that a solve at each of a few frequencies bounds.
    `costly` lists those that take each design's whole response: figures, limits relative to a peak, and
    phases, which may be in both lists. `is_complete` tells whether every requirement is in one.
    """

    def __init__(self, model: Model, weights: Floats) -> None:
        self._model, self._weights = model, weights
        # The compiled path holds a device's small-signal values to five digits, too few for a proof.
        self._compiled = model.bias is None
        self._phases: dict[int, PhaseMeasure] = {}
        self.cheap: list[tuple[int, int]] = []
        self.costly: list[tuple[int, int]] = []
        self.is_complete = True
        for number, requirement in enumerate(model.spec.requirements):
            pairs = [(number, int(condition)) for condition in np.flatnonzero(model.conditions.holds[number])]
            reference = requirement.measure.reference
            if isinstance(requirement.target, NetworkTarget) and _has_moving_port(model):
                self.is_complete = False  # each design has a target of its own, renormalised to its ports
            elif requirement.figures:
                self.costly += pairs
            elif not has_phase(requirement.measure):
                (self.costly if reference and reference.is_peak else self.cheap).extend(pairs)
            elif phases := PhaseMeasure.of(model, requirement, self._compiled):
                self._phases[number] = phases
                self.costly += pairs
                if phases.period:
                    self.cheap += pairs
            else:
                self.is_complete = False

    def coarse_grid(self, number: int) -> Floats:
        """Return a requirement's first frequencies. A band goes without 0 Hz, which is slow to solve."""
        grid = starting_grid(self._model, self._model.spec.requirements[number])
        return grid[grid > 0] if self._model.spec.requirements[number].band and grid[-1] > 0 else grid

    def dense_grid(self, number: int) -> Floats:
        """Return frequencies on which a requirement's margin is close to the true one."""
        requirement = self._model.spec.requirements[number]
        if not requirement.band:
            return self.coarse_grid(number)
        even = across_band(*requirement.band, np.linspace(0, 1, _DENSE_POINTS))
        return np.union1d(even, fixed_points(requirement))

    def cost(self, points: int) -> float:
        """Estimate the work of solving one design at so many frequencies."""
        model = self._model
        solving = points * len(model.evaluator.nodal.setup.elements)
        if model.bias:
            return _BIAS_COST + _ARRAY_SLOWDOWN * solving
        return _ROW_COST + len(model.keys) + solving

    def least_cost(self) -> float:
        """Estimate the work for each design if the first screen rules it out, as it does most."""
        costs = (self.costly_screen(n, condition, self.coarse_grid(n)).cost for n, condition in self.costly)
        return self.cost(1) if self.cheap else min(costs, default=CHECK_COST)

    def cheap_screen(self, number: int, condition: int, freq_hz: Floats) -> Screen:
        """Return the screen of a `cheap` requirement under one condition, at some of its frequencies."""

        def bound(inputs: Floats) -> Floats:
            return self.from_values(number, self.values(number, condition, freq_hz, inputs), freq_hz)

        return Screen(bound, self.cost(len(freq_hz)), max(1, _LANES_AT_ONCE // len(freq_hz)))

    def values(self, number: int, condition: int, freq_hz: Floats, inputs: Floats) -> Floats:
        """Return what a requirement limits, as [design, frequency]. It is NaN where that is unknown."""
        model, requirement = self._model, self._model.spec.requirements[number]
        rows = model.conditions.expand(inputs, np.array([condition]))
        if number in self._phases:
            return self._where_biased(rows, self._phases[number].on_best_turn(rows, freq_hz))
        evaluator = model.figure_circuit.evaluator(requirement.measure)  # which solves for this one alone
        measured = evaluator.evaluate(rows, freq_hz, compiled=self._compiled).values[0]
        return self._where_biased(rows, requirement.observed(measured, freq_hz))

    def from_values(self, number: int, values: Floats, freq_hz: Floats) -> Floats:
        """Return the bound [design] that follows from a requirement's `values` at these frequencies."""
        criteria = self._model.criteria[number]
        if number in self._phases:  # they are on the turns that suit the limits, which proves no ripple
            criteria = [each for each in criteria if isinstance(each, LimitCriterion)]
        return self._least(number, criteria, values, freq_hz)

    def costly_screen(self, number: int, condition: int, freq_hz: Floats) -> Screen:
        """Return the screen of a `costly` requirement under one condition. Figures need no frequencies."""
        model, conditions = self._model, self._model.conditions

        def of_figures(inputs: Floats) -> Floats:
            rows = conditions.expand(inputs, np.array([condition]))
            response = Response(rows, np.empty(0), np.empty((len(rows), 0)))
            response.compiled = self._compiled
            least = np.min([criterion.margin(response).least for criterion in model.criteria[number]], axis=0)
            least[conditions.lacks_bias(rows)] = np.inf
            return np.asarray(self._weights[number] * (least - _ROUNDING_OF_FIGURES * model.scales[number]))

        def of_phases(inputs: Floats) -> Floats:
            rows = conditions.expand(inputs, np.array([condition]))
            if state := conditions.state_of(condition):
                nominal = conditions.in_state(inputs, conditions.states.index(state))
            else:
                nominal = conditions.biased(inputs)
            values = self._where_biased(rows, self._phases[number].followed(rows, nominal, freq_hz))
            return self._least(number, model.criteria[number], values, freq_hz)

        if number in self._phases:
            return Screen(of_phases, _PHASE_COST + self.cost(len(freq_hz)), _COSTLY_ROWS)
        if model.spec.requirements[number].figures:
            return Screen(of_figures, _FIGURE_COST, _ROWS_AS_IN_A_CHECK)
        return Screen(self.cheap_screen(number, condition, freq_hz).bound, _FIGURE_COST, _ROWS_AS_IN_A_CHECK)

    def constraint_screens(self) -> list[Screen]:
        """Return the screen of the constraints, if there are any. It solves no circuit."""
        model = self._model

        def bound(inputs: Floats) -> Floats:
            slack = model.constraint_slack(inputs[:, : len(model.variables)])
            return np.where(slack.min(axis=1) < _BROKEN, -np.inf, np.inf)

        return [Screen(bound, _ROW_COST, _LANES_AT_ONCE)] if model.constraints else []

    def stability_screens(self) -> list[Screen]:
        """Return the screen that rules out unstable designs, if there can be any."""
        model = self._model

        def bound(inputs: Floats) -> Floats:
            return np.where(model.is_unstable(inputs), -np.inf, np.inf)

        cost = _POLES_COST * len(model.conditions)
        return [Screen(bound, cost, _COSTLY_ROWS)] if model.stability.can_oscillate else []

    def _where_biased(self, rows: Floats, values: Floats) -> Floats:
        """Mark as unknown the values of rows with no operating point, since a check may yet find one."""
        bias = self._model.bias
        return np.where(bias.is_lacking(rows)[:, None], np.nan, values) if bias else values

    def _least(self, number: int, criteria: Sequence[Criterion], values: Floats, freq_hz: Floats) -> Floats:
        """Return the least of the criteria's bounds, weighted, and less what counts as rounding."""
        least = np.full(len(values), np.inf)
        with np.errstate(invalid="ignore"):
            for criterion in criteria:
                np.fmin(least, criterion.upper_bound(values, freq_hz), out=least)  # passes over NaN
        least -= _ROUNDING * self._model.scales[number]
        least *= self._weights[number]
        return least


def _has_moving_port(model: Model) -> bool:
    """Tell whether a port's termination depends on a variable."""
    circuit = model.parametric.circuit
    keys = termination_keys(circuit.ports)
    values = (expr for element in circuit.elements if element.key in keys for expr in element.expressions())
    return not names(*values).isdisjoint(model.variable_keys)
