"""A stand-in for the yield that needs no built units, by which the search over standard values is steered.

To first order, each margin of a built unit is normal about its nominal value, with a standard deviation σ
that the slopes and the tolerances give. Its chance to fail falls with z = margin/σ nearly as (3.6 - z)⁴ does,
so a 4-norm of these shortfalls estimates the share of units that fail. Margins at neighbouring frequencies
fail together, so each counts by the angle between its slopes and theirs, as in Rice's formula for crossings.
"""

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.design.centering._parameterization import Parameterization
from circuitopt.margins._objective import MaskObjective
from circuitopt.optimizers._core._problem import Problem
from circuitopt.optimizers._discrete._guide import Aim, Guide

_LEVEL = 3.6  # standard deviations
_BEYOND = 1.0  # standard deviations by which the level at least exceeds what the best design reaches
_ALIKE = 0.05  # the relative difference under which a variable's slopes serve for a deviation's
_SHARE_PER_RADIAN, _LEAST_SHARE = 0.8, 0.15  # with which a margin counts, by the angle to its neighbours
_LEAST_SPREAD = 1e-4  # of a margin's scale, for one that no tolerance moves


class YieldGuide(Guide):
    """The cost for the best yield, on the nominal `problem`. `best` is a design of high yield.

    `deviates` [sample, random variable] show how each random variable is distributed.
    """

    def __init__(self, problem: Problem, plan: Parameterization, deviates: Floats, best: Floats) -> None:
        super().__init__(problem, _LEVEL)
        assert isinstance(problem.function, MaskObjective)
        self._plan, self._grid, self._scales = plan, problem.function.grid, problem.function.scales
        self.squared = False
        model, variation = plan.model, plan.model.variation
        self._means = deviates.mean(axis=0)[variation.driver_of]
        follows = variation.driver_of[:, None] == np.arange(len(variation.random_variables))
        self._by_driver = follows * deviates.std(axis=0)  # [deviation, random variable]
        # Most deviations multiply one variable, and so have its slopes. Only the others need their own.
        size = len(model.variables)
        slopes = self._evaluate(best[None], model.variable_keys + model.deviation_keys)[1][0]
        slopes = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
        products = slopes.T @ slopes
        squares = np.diag(products)
        distances = squares[size:, None] + squares[:size] - 2 * products[size:, :size]
        has_own = distances.min(axis=1) > _ALIKE**2 * squares[size:]
        self._columns = np.where(has_own, size + np.cumsum(has_own) - 1, distances.argmin(axis=1))
        self._keys = model.variable_keys + [model.deviation_keys[n] for n in np.flatnonzero(has_own)]
        limits_vary = plan.limits_move or any(len(set(each.tolerances)) > 1 for each in variation.deviations)
        self._fixed_limits = None if limits_vary else plan.limits(best[None])
        margins, _, spreads, shifts, _ = self._statistics(best[None])
        self.level = max(_LEVEL, float(((margins + shifts) / spreads).min()) + _BEYOND)

    def _evaluate(self, points: Floats, keys: list[str]) -> tuple[Floats, Floats]:
        """Return the nominal margins, and their slopes by the inputs `keys`. It counts as an evaluation."""
        control = self.problem.control
        control.allow(len(points))
        with control.stoppable():
            return self._grid.evaluate(self._plan.model.inputs(np.exp(points)), keys)

    def _statistics(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Return the margins and their Jacobian; and over the units, their σ, mean shift and correlation.

        The correlation is that of each margin with the next.
        """
        margins, slopes = self._evaluate(points, self._keys)
        margins, rates = self.straightened(margins), self.straightening_rates(margins)
        slopes = slopes * rates[:, :, None]
        low, high = self._fixed_limits or self._plan.limits(points)
        middle, half = (high + low) / 2, (high - low) / 2
        places = (np.arange(len(self._keys))[:, None] == self._columns).astype(float)  # [key, deviation]
        shifts = slopes @ (places @ (middle + half * self._means)[:, :, None])
        by_driver = slopes @ (places @ (half[:, :, None] * self._by_driver))
        spreads = np.sqrt(np.einsum("prn,prn->pr", by_driver, by_driver))
        spreads = np.maximum(spreads, _LEAST_SPREAD * self._scales * rates)
        products = np.einsum("prn,prn->pr", by_driver[:, 1:], by_driver[:, :-1])
        correlations = products / spreads[:, 1:] / spreads[:, :-1]
        return margins, slopes[:, :, : points.shape[1]], spreads, shifts[:, :, 0], correlations

    def aim(self, points: Floats) -> Aim:
        """Aim each margin at `level` standard deviations, and weigh it by the share with which it counts."""
        margins, jacobian, spreads, shifts, correlations = self._statistics(points)
        angles = np.sqrt(np.maximum(2 - 2 * correlations, 0))
        gaps = np.ones((len(points), margins.shape[1] + 1))
        gaps[:, 1:-1] = np.where(self.problem.function.adjacent, np.minimum(_SHARE_PER_RADIAN * angles, 1), 1)
        shares = np.maximum((gaps[:, 1:] + gaps[:, :-1]) / 2, _LEAST_SHARE)
        return Aim(margins, jacobian, self.level * spreads - shifts, shares**0.25 / spreads)
