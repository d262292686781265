"""Sequential quadratic programming in whitened coordinates, in which a known curvature is the identity.

A yield can fall from all to nothing within a percent in one direction, and hardly change in another. From
the identity as its first Hessian, a quasi-Newton method would spend its steps on learning that.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.optimizers._core._problem import Problem
from circuitopt.optimizers._local._slsqp import ALLOWANCE, Smooth, Subspace, slsqp

# From a point to values [row] and their Jacobian [row, variable].
Linearized = Callable[[Floats], tuple[Floats, Floats]]
SOFTEST = 10.0  # added to every curvature, so that no first step is longer than a fraction of a unit
_CORRECTIONS = 6  # steps back to within the constraints


def minimize_whitened(
    problem: Problem,
    x: Floats,
    directions: Floats,
    curvature: Floats,
    goal: Linearized,
    rules: Linearized | None = None,
    steps: int = 60,
    precision: float = 1e-4,
) -> Floats:
    """Minimise `goal` from `x`, within the problem's bounds and constraints and with `rules` at least 0.

    `goal` gives a single row, and `curvature` [variable, variable] is an estimate of its Hessian. The point
    moves along the columns of `directions` [variable, direction]. The problem's own function plays no part.
    """
    stiffness, axes = np.linalg.eigh(directions.T @ curvature @ directions)
    basis, free = directions @ axes / np.sqrt(np.maximum(stiffness, 0) + SOFTEST), directions.any(axis=1)
    space = Subspace(problem, x, basis)

    def whitened(function: Linearized) -> Linearized:
        """Restate `function` in the new coordinates, and keep its last result, which is asked for twice."""

        @lru_cache(maxsize=1)
        def at(*z: float) -> tuple[Floats, Floats]:
            values, jacobian = function(space.point(np.array(z)))
            return values, jacobian @ basis

        return lambda z: at(*z)

    def inequality(function: Linearized) -> Smooth:
        return Smooth(lambda z: function(z)[0] - ALLOWANCE, lambda z: function(z)[1])

    # The bounds are no box in the new coordinates, so they become linear inequalities.
    normals = np.vstack([basis[free], -basis[free]])
    slack = np.concatenate([(x - problem.lower)[free], (problem.upper - x)[free]]) + ALLOWANCE
    inequalities = [inequality(lambda z: (slack + normals @ z, normals))]
    if rules:
        inequalities.append(inequality(whitened(rules)))
    row = whitened(goal)
    first_row = Smooth(lambda z: row(z)[0][0], lambda z: row(z)[1][0])
    z = slsqp(space, first_row, np.zeros(len(axes)), steps, precision, None, inequalities)
    return _within_constraints(space, z)


def _within_constraints(space: Subspace, z: Floats) -> Floats:
    """Return the point at `z`, moved back by Newton's method if it breaks the problem's constraints.

    At a coarse precision, the solver ends a little outside a curved constraint.
    """
    for _ in range(_CORRECTIONS if space.problem.has_constraints else 0):
        slack, slopes = space.problem.linearize_constraints(space.point(z))
        if (slack >= 0).all():
            break
        near = slack < -10 * slack.min()
        wanted = np.maximum(ALLOWANCE - 1.1 * slack[near], 0)
        z = z + np.linalg.lstsq(slopes[near] @ space.basis, wanted, rcond=None)[0]
    return space.point(z)
