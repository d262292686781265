"""A mask as an optimization problem: the nominal design's margins, over the logarithms of its values.

A band holds at infinitely many frequencies, so this is semi-infinite programming, solved by the exchange
method: the search starts on a coarse grid, and gains the frequencies at which its result turns out worse.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.margins._frequency_grids import fixed_points, starting_grids
from circuitopt.margins._magnitudes import magnitude_limits
from circuitopt.margins._margin_vector import MarginVector
from circuitopt.margins._verdict import worst_points
from circuitopt.model._model import Model
from circuitopt.optimizers._core._objective import ObjectiveFunction
from circuitopt.optimizers._core._problem import Problem
from circuitopt.runtime._run_control import RunControl
from circuitopt.spec._spec import Objective, Spec

_FINE_ENOUGH = 2e-4  # of a margin's scale: how much worse it may be between the grid's points
_GUARD = 3e-3  # of its scale: the room that is kept on a margin whose unit dwarfs another's
_NARROW, _BROAD = 0.08, 0.18  # relative widths: a band under the first is stretched to the second
_MOST_STRETCHES = 6
_LONG_GRID = 32  # frequencies in a band, beyond which half of them will do to tell basins apart
_PRECISION_OF_FIGURES = 1e-6  # they are located by iteration, so a finer search would follow its noise


def is_pure_fit(spec: Spec) -> bool:
    """Tell whether a sum of errors is minimised against a target that allows none."""
    exact = any(r.within and not r.within.values.all() for r in spec.requirements)
    return exact and spec.objective.kind != "minimax"


def for_limits(spec: Spec) -> Spec:
    """Give a mask the minimax objective, which is the one that serves a yield, if it can be met at all."""
    return spec if is_pure_fit(spec) else replace(spec, objective=Objective())


class MaskObjective(ObjectiveFunction):
    """The weighted margins of the nominal design. A point holds the logarithms of the variables."""

    exact_gradients = is_discretized = True

    def __init__(self, model: Model) -> None:
        self.model = model
        objective = model.spec.objective
        self.power = None if objective.kind == "minimax" else objective.p
        if any(requirement.figures for requirement in model.spec.requirements):
            self.precision = _PRECISION_OF_FIGURES
        self._use(starting_grids(model))

    def _use(self, grids: Sequence[Floats]) -> None:
        self.grid = grid = MarginVector(self.model, grids)
        self.offsets = grid.offsets
        self.adjacent = (np.diff(grid.at_hz) > 0) & (np.diff(grid.requirement) == 0)
        self.per_neper, self.ceilings = magnitude_limits(grid)
        stated = np.array([each.weight for each in self.model.spec.requirements])[grid.requirement]
        self.scales: Floats = grid.scales / np.clip(grid.scales, 1, np.maximum(stated, 1))
        # Weights may set nanoseconds beside dB, and drive the latter to nano-dB: too close to call it met.
        guarded = (self.scales > 1e3 * self.scales.min()) & (self.power is None)
        self._guards: Floats = np.where(guarded, _GUARD * self.scales, 0.0)

    def margins(self, points: Floats) -> Floats:
        return np.asarray(self.grid.evaluate(self.model.inputs(np.exp(points)))[0] - self._guards)

    def linearize(self, points: Floats) -> tuple[Floats, Floats]:
        margins, jacobian = self.grid.evaluate(self.model.inputs(np.exp(points)), self.model.variable_keys)
        return margins - self._guards, jacobian

    def coarsened(self) -> ObjectiveFunction:
        """Return the margins at every second frequency of each long grid."""
        grids = list(self.grid.grids)
        if self.power or max(map(len, grids)) <= _LONG_GRID:  # fewer points would shift the weight of a sum
            return self
        for n, (requirement, grid) in enumerate(zip(self.model.spec.requirements, grids, strict=True)):
            if requirement.band and len(grid) > _LONG_GRID:
                grids[n] = np.union1d(grid[::2], np.intersect1d(grid, fixed_points(requirement)))
        other = copy(self)
        other._use(grids)
        return other

    def continuation_steps(self) -> list[ObjectiveFunction]:
        """Return easier problems, on a frequency axis that is stretched about the narrowest band.

        Random starts seldom tune every resonator into a narrow band, but they do find a broad one.
        """
        on_grids = (r.band for r in self.model.spec.requirements if r.band and not r.figures)
        bands = (np.log(band) for band in on_grids if 0 < band[0] < band[1])
        low, high = min(bands, key=lambda band: band[1] - band[0], default=(0.0, np.inf))
        width, span = high - low, self.model.span
        # Measured data may not reach as far as the stretched axis.
        if width > _NARROW or self.model.evaluator.adaptive_grid.widened(*span, 9)[1] < 10 * span[1]:
            return []
        steps = min(_MOST_STRETCHES, math.ceil(math.log(_BROAD / width, 2.5)))
        offsets, reach = np.log(np.maximum(self.grid.freq_hz, 1e-300)) - (low + high) / 2, 5 * width
        found: list[ObjectiveFunction] = []
        for stretch in np.geomspace(_BROAD / width, 1, steps + 1)[:-1]:
            other = copy(self)
            other.grid = copy(self.grid)
            other.grid.freq_hz = self.grid.freq_hz * np.exp((stretch - 1) * reach * np.tanh(offsets / reach))
            found.append(other)
        return found

    def refine_grid(self, point: Floats) -> bool:
        """Add the frequencies at which this design is worse than the grid shows, and tell if any are new."""
        requirements, grids = self.model.spec.requirements, list(self.grid.grids)
        if not any(requirement.band and not requirement.figures for requirement in requirements):
            return False
        least = self.margins(point[None]).min()
        if self.power and (least < 0 or self.grid.offsets.any()):
            return False  # more points would shift the weight of a sum
        exact = worst_points(self.model, self.model.inputs(np.exp(point[None])), compiled=True)
        for number, (requirement, worst) in enumerate(zip(requirements, exact, strict=True)):
            first = np.argmax(self.grid.requirement == number)
            hidden = least + self._guards[first] - worst.margin * self.model.weights[number]
            if requirement.band and hidden > _FINE_ENOUGH * self.scales[first]:
                for other in (n for n, each in enumerate(requirements) if each.band == requirement.band):
                    if not requirements[other].figures:
                        grids[other] = np.union1d(grids[other], worst.dips_hz)
        changed = sum(map(len, grids)) > sum(map(len, self.grid.grids))
        if changed:
            self._use(grids)
        return changed


def make_problem(
    objective: ObjectiveFunction, model: Model, control: RunControl, stable: bool = False
) -> Problem:
    """Give an objective the bounds, standard values and constraints of a model's variables.

    With `stable`, the damping of the least damped pole is one more constraint.
    """
    variables = model.variables
    lower, upper = np.log([[each.low for each in variables], [each.high for each in variables]])
    lattices = [None if each.choices is None else np.log(each.choices) for each in variables]
    for n, (variable, lattice) in enumerate(zip(variables, lattices, strict=True)):
        # The bounds are the lattice's ends to the bit, so that a value on an end counts as within them.
        if lattice is not None and variable.pair_values is None:
            lower[n], upper[n] = lattice[[0, -1]]
        elif lattice is not None:
            lower[n], upper[n] = min(lower[n], lattice[0]), max(upper[n], lattice[-1])
    stable = stable and bool(variables) and model.stability.can_oscillate

    @lru_cache(maxsize=2)  # a step asks for the same points before and after their differences
    def damping(values: bytes) -> Floats:
        return model.damping(model.inputs(np.frombuffer(values).reshape(-1, len(variables))))

    def slacks(points: Floats) -> Floats:
        values = np.exp(points)
        slack = model.constraint_slack(values)
        return np.column_stack([slack, damping(values.tobytes())]) if stable else slack

    constraints = slacks if stable or model.spec.constraints else None
    return Problem(objective, lower, upper, np.log(model.start), control, lattices, constraints)
