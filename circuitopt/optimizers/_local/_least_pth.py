"""Levenberg-Marquardt on how far the margins fall short of a level, for many points at once.

With the level just above what can be reached, the cost Σ (level - margin)₊² is a smooth stand-in for minimax
(Bandler and Charalambous's least pth with p = 2). A step costs one batched evaluation and one batched
solve, so hundreds of starts, or of branches in a search tree, cost little more than one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.optimizers._core._problem import Problem

_LONGEST_STEP = 0.3  # as a share of a variable's range
_CONSTRAINT_WEIGHT = 300.0  # makes a broken constraint count for far more than a margin's shortfall
_CONSTRAINT_SLACK = 1e-3  # the penalty starts this far inside a constraint, so that its optimum is feasible
_ENTRIES_AT_ONCE = 200_000  # of the Jacobian, so that it stays in the cache


class Iterates(NamedTuple):
    """A batch of points, each with its cost and a quadratic model of that cost."""

    x: Floats  # [point, variable]
    value: Floats  # the problem's objective
    cost: Floats  # the sum of squared shortfalls
    neg_gradient: Floats  # minus half the gradient of the cost: -Jᵀr
    hessian: Floats  # half its Gauss-Newton Hessian: JᵀJ

    def pick(self, index: Ints) -> Iterates:
        """Return the points with these indices."""
        return Iterates(*(field[index] for field in self))


def level_above(problem: Problem, x: Floats, reach: float) -> Floats:
    """Choose a level for each margin, a little above what the point `x` reaches.

    It lies above the least margin, or above 0, by `reach` times the typical distance of the other margins
    from the least. A least-pth problem that still has errors gets the level at which they vanish.
    """
    function, margins = problem.function, problem.margins(x)
    if function.power and problem.objective_from(x[None], margins[None])[0] > 0:
        return np.broadcast_to(function.offsets, margins.shape)
    least = margins.min()
    slack = np.clip(np.quantile((margins - least) / function.scales, 0.25), 0.05, 10)
    return np.broadcast_to(max(least, 0) + reach * slack * function.scales, margins.shape)


def _assess(problem: Problem, x: Floats, level: Floats) -> Iterates:
    """Evaluate the cost and its model at each row of `x`, in batches that fit the cache."""
    step = max(1, _ENTRIES_AT_ONCE // (len(level) * problem.size))
    parts = [_assess_batch(problem, x[first : first + step], level) for first in range(0, len(x), step)]
    return Iterates(*map(np.concatenate, zip(*parts, strict=True)))


def _assess_batch(problem: Problem, x: Floats, level: Floats) -> Iterates:
    margins, jacobian = problem.linearize(x)
    function = problem.function
    weights = 1 / (np.min(function.scales) if function.power else function.scales)
    cost, neg_gradient, hessian = _normal_equations((level - margins) * weights, jacobian, weights)
    # Slopes of constraints take differences, which for stability are costly, so only these points get them.
    if (near := (problem.constraints(x) < _CONSTRAINT_SLACK).any(axis=1)).any():
        slack, slopes = problem.linearize_constraints(x[near])
        shortfall = (_CONSTRAINT_SLACK - slack) * _CONSTRAINT_WEIGHT
        penalties = _normal_equations(shortfall, slopes, _CONSTRAINT_WEIGHT)
        for total, penalty in zip((cost, neg_gradient, hessian), penalties, strict=True):
            total[near] += penalty
    return Iterates(x, problem.objective_from(x, margins), cost, neg_gradient, hessian)


def _normal_equations(shortfall: Floats, jacobian: Floats, weights: Floats | float) -> tuple[Floats, ...]:
    """Return the sum of the squares of the positive `shortfall` [point, row], with its -Jᵀr and JᵀJ."""
    shortfall = np.maximum(shortfall, 0)
    active = jacobian.swapaxes(1, 2) * np.where(shortfall > 0, weights, 0.0)[:, None, :]
    cost = (shortfall**2).sum(axis=1)
    return cost, (active @ shortfall[:, :, None])[:, :, 0], active @ active.swapaxes(1, 2)


def damped_step(
    problem: Problem, hessian: Floats, neg_gradient: Floats, free: Flags, damping: Floats | float
) -> Floats:
    """Solve for each point's step in its `free` variables. `damping` is relative to the mean diagonal."""
    width = problem.upper - problem.lower
    matrix = hessian * (free[:, :, None] & free[:, None, :])
    diagonal = np.einsum("bii->bi", matrix)
    diagonal += (damping * diagonal.mean(axis=1) + 1e-30)[:, None]
    step = np.linalg.solve(matrix, (neg_gradient * free)[:, :, None])[:, :, 0]
    longest = (abs(step) / (_LONGEST_STEP * width + 1e-300)).max(axis=1, keepdims=True)
    return np.asarray(step / np.maximum(longest, 1))


def levenberg_marquardt(
    problem: Problem, x: Floats, level: Floats, steps: int, free: Flags | None = None, damping: float = 1e-2
) -> Iterates:
    """Take up to `steps` steps from each row of `x` toward `level`, moving only the `free` variables."""
    iterates = _assess(problem, x.copy(), level)
    dampings = np.full(len(x), damping)
    movable = problem.upper > problem.lower if free is None else free
    active_rows = np.arange(len(x) if movable.any() else 0)  # the points that have not converged
    for _ in range(steps):
        active_rows = active_rows[iterates.cost[active_rows] > 0]
        if not len(active_rows):
            break
        now = iterates.pick(active_rows)
        blocked = np.where(now.neg_gradient < 0, now.x <= problem.lower, now.x >= problem.upper)
        blocked &= now.neg_gradient != 0  # a variable is held while the gradient presses it against a bound
        step = damped_step(problem, now.hessian, now.neg_gradient, movable & ~blocked, dampings[active_rows])
        trial = _assess(problem, np.clip(now.x + step, problem.lower, problem.upper), level)
        better = trial.cost < now.cost
        for field, new in zip(iterates, trial, strict=True):
            field[active_rows[better]] = new[better]
        dampings[active_rows] = np.maximum(dampings[active_rows] * np.where(better, 0.25, 6.0), 1e-10)
        settled = better & (trial.cost > (1 - 1e-4) * now.cost) & (dampings[active_rows] < damping / 10)
        active_rows = active_rows[~settled & (dampings[active_rows] < 1e4)]
    return iterates
