"""The smooth cost that steers a search over lattices: a norm of the amounts by which margins miss a level.

The cost is a stand-in for what is sought, which may be the least margin or a yield. It takes one evaluation
of the margins, and it has a linear model on which many more points can be tried for almost nothing.
"""

from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.optimizers._core._problem import ROUNDING, Problem

_CONSTRAINT_WEIGHT = 1e3  # of a constraint's slack, in units of the largest shortfall
_MOST_NEPERS = 3.0  # above its limit, beyond which a magnitude is counted by its logarithm again
_FEWEST_NEPERS = -30.0  # below which it is taken as constant
_LEAST_SHORTFALL = 0.05  # if none is this large, the level is raised, so that the cost still tells
_HUGE = 1e6  # in units of the largest shortfall; more would overflow in single precision


class Aim(NamedTuple):
    """Margins [point, margin] with their Jacobian, the levels that they should reach, and their weights."""

    margins: Floats
    jacobian: Floats
    levels: Floats
    weights: Floats


class LinearModel(NamedTuple):
    """The weighted shortfalls about each of some points. The rows are the margins, then the constraints."""

    shortfalls: Floats  # [point, row], as shares of the largest shortfall of a margin
    slopes: Floats  # [point, row, variable]
    floors: Floats  # [point, row]: the shortfall at the null of a magnitude, past which it rises again
    levels: Floats  # [point, margin]
    weights: Floats  # [point, margin]
    origins: Floats  # the points themselves
    costs: Floats  # [point]: at the origins


class Guide:
    """The cost for the best objective of `problem`, whose margins should reach `level`.

    A margin in dB that keeps a magnitude small is first turned into one of the magnitude itself, which is far
    nearer to linear about a null. A subclass that overrides `aim` steers toward another goal.
    """

    def __init__(self, problem: Problem, level: Floats | float) -> None:
        self.problem, self.level = problem, level
        function = problem.function
        self.squared = bool(function.power and function.power < 3)  # whether the norm is that of p = 2, not 4
        per_neper = np.atleast_1d(0.0 if function.power else function.per_neper)
        self._logarithmic = np.flatnonzero(per_neper)
        self._per_neper = per_neper[self._logarithmic]
        self._ceilings = np.where(per_neper > 0, per_neper, function.ceilings)

    def aim(self, points: Floats) -> Aim:
        """Evaluate and linearize the margins at `points`, and say what is wanted of them near each."""
        margins, jacobian = self.problem.linearize(points)
        function = self.problem.function
        levels = self.level + np.zeros_like(margins)
        scales = np.min(function.scales) if function.power else function.scales
        return Aim(
            self.straightened(margins),
            jacobian * self.straightening_rates(margins)[:, :, None],
            self.straightened(levels),
            1 / self.straightening_rates(levels) / scales,
        )

    def straightened(self, margins: Floats) -> Floats:
        """Return the margins [point, margin] with those that are logarithms turned into linear ones."""
        nepers = np.maximum(margins[:, self._logarithmic] / -self._per_neper, _FEWEST_NEPERS)
        ratios = np.exp(np.minimum(nepers, _MOST_NEPERS))  # of each magnitude to its limit
        ratios *= np.maximum(nepers + (1 - _MOST_NEPERS), 1)
        margins = margins.copy()
        margins[:, self._logarithmic] = self._per_neper * (1 - ratios)
        return margins

    def straightening_rates(self, margins: Floats) -> Floats:
        """Return the derivative of `straightened` by each of the margins."""
        nepers, rates = margins[:, self._logarithmic] / -self._per_neper, np.ones_like(margins)
        rates[:, self._logarithmic] = np.exp(np.clip(nepers, _FEWEST_NEPERS, _MOST_NEPERS))
        return rates

    def linearize(self, points: Floats) -> LinearModel:
        """Return the linear model about each of `points`."""
        margins, jacobian, levels, weights = self.aim(points)
        shortfalls = (levels - margins) * weights
        largest = shortfalls.max(axis=1)
        costs = self._cost(shortfalls)
        units = np.maximum(largest, _LEAST_SHORTFALL)
        scaled = weights / units[:, None]
        shortfalls = (shortfalls + (units - largest)[:, None]) / units[:, None]
        slopes = jacobian * -scaled[:, :, None]
        floors = shortfalls - np.maximum(self._ceilings - margins, 0) * scaled
        if self.problem.has_constraints:
            slack, rates = self.problem.linearize_constraints(points)
            costs = self._with_constraints(costs, slack)
            shortfalls = np.hstack([shortfalls, -_CONSTRAINT_WEIGHT * slack])
            slopes = np.hstack([slopes, -_CONSTRAINT_WEIGHT * rates])
            floors = np.hstack([floors, np.full(slack.shape, -np.inf)])
        shortfalls, floors = np.clip(shortfalls, -_HUGE, _HUGE), np.maximum(floors, -_HUGE)
        return LinearModel(shortfalls, slopes, floors, levels, weights, points.copy(), costs)

    def costs(self, model: LinearModel, points: Floats) -> Floats:
        """Evaluate the cost of `points` [model, point, variable], each with its model's levels and weights.

        A point that reaches every level has a negative cost, and one that breaks a constraint a huge one.
        """
        flat = points.reshape(-1, points.shape[2])
        margins = self.straightened(self.problem.margins(flat)).reshape(*points.shape[:2], -1)
        shortfalls = (model.levels[:, None] - margins) * model.weights[:, None]
        costs = self._cost(shortfalls)
        if self.problem.has_constraints:
            return self._with_constraints(costs.ravel(), self.problem.constraints(flat)).reshape(costs.shape)
        return costs

    def _cost(self, shortfalls: Floats) -> Floats:
        """Return the norm of the positive shortfalls along the last axis, or else the largest."""
        terms = np.clip(shortfalls, 0, 1e70)
        if not self.squared:
            terms *= terms
        norms = np.einsum("...r,...r->...", terms, terms) ** (0.5 if self.squared else 0.25)
        return np.asarray(norms if norms.all() else np.where(norms > 0, norms, shortfalls.max(axis=-1)))

    def _with_constraints(self, costs: Floats, slack: Floats) -> Floats:
        broken = np.maximum(-slack - ROUNDING, 0).sum(axis=1)
        return np.where(broken > 0, self.problem.function.infeasible_penalty * (1 + broken), costs)
