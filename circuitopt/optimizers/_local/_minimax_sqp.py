"""The local optimum near one point, by sequential quadratic programming (SQP).

Minimax is solved in its smooth (epigraph) form: maximise t subject to every margin being at least t. Each
step solves a quadratic program with a BFGS estimate of the Lagrangian's Hessian, and is shortened until a
penalty function accepts it. A least-pth objective is minimised as it is; if its errors all vanish, minimax
then widens the margins.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.optimizers._core._objective import norm_gradient
from circuitopt.optimizers._core._problem import ROUNDING, Minimum, Problem
from circuitopt.optimizers._local._minimax_step import MinimaxStep, minimax_step
from circuitopt.optimizers._local._slsqp import ALLOWANCE, Smooth, Subspace, slsqp

_SOFTEST = 20.0  # the first Hessian's least curvature, in a margin's scale over the square of a range
_MOST_GAIN = 10.0  # of one step, as a multiple of the least margin's size or scale
_MEMORY = 25  # a step must beat the worst of so many last points, which lets it follow a curved valley
_LEEWAY = 0.3  # of a margin's scale: so much may be given up for that even from a start near the optimum
_LAST_STEPS = 10  # of a search, which get no such leeway
_PENALTY, _LEAST_PENALTY = 1.2, 0.005  # of a row: times its multiplier, and for a margin that has none
_SOFTENING = 0.85  # the most by which a whole Hessian shrinks, after a full step that met less curvature
_SHORTENINGS = 10  # of one step
_RELAXATIONS = (1.0, 0.3, 0.03, 0.0)  # the shares of a broken constraint that a step tries to mend
# After each refinement of the grid. They fall, since a search that still creeps on keeps opening new dips.
_MENDING_STEPS = (40, 20, 10, 6, 4)
_STALL_STEPS, _STALL_GAIN = 25, 2e-5  # a search ends if so many steps gain less than this share


def minimax_sqp(problem: Problem, x: Floats, free: Flags | None = None, steps: int = 150) -> Minimum:
    """Return the best point met on the way from `x` to a local optimum, moving only the `free` variables."""
    return LocalSearch(problem, x, free).advance(steps)


def minimax_exchange(problem: Problem, x: Floats, free: Flags | None = None) -> Minimum:
    """Find a local optimum that holds between the samples too, by turns of SQP and of refining the grid."""
    return LocalSearch(problem, x, free).exchange(150)


class _Linearization(NamedTuple):
    """A point, with the values and the Jacobian of its rows: the margins, and then the constraints."""

    x: Floats
    values: Floats
    jacobian: Floats  # by the free variables


class LocalSearch:
    """A search from `x` that moves the `free` variables, and that can be resumed with what it has learnt.

    `best` is the best point met.
    """

    def __init__(self, problem: Problem, x: Floats, free: Flags | None = None) -> None:
        movable = problem.upper > problem.lower
        self._problem, self._free = problem, movable if free is None else free & movable
        self.start, self.best = x, Minimum(x, np.inf)
        self._hessian: Floats | None = None
        self._count = 0  # of the margins

    def advance(self, steps: int, precision: float = 0.0) -> Minimum:
        """Take up to `steps` steps from the best point, and return the new best.

        It ends early once a step promises less than `precision` times a margin's scale, or than the
        function's own precision.
        """
        function = self._problem.function
        self.best = Minimum(self.best.x, np.inf)  # the grid may have changed
        here = self._visit(self.best.x)
        if not self._free.any():
            return self.best
        if function.power and self.best.fun > 0:
            self._least_power(here, function.power, steps)
            if self.best.fun > 0:
                return self.best
            here = self._visit(self.best.x)
        self._minimax(here, steps, max(precision, function.precision))
        return self.best

    def exchange(self, steps: int) -> Minimum:
        """Advance by up to `steps` steps, and then by turns refine the grid and mend what that shows."""
        problem = self._problem
        problem.refine_grid(self.best.x)
        for count in (steps, *_MENDING_STEPS):
            if not problem.refine_grid(self.advance(count).x):
                break
            self._hessian = None  # the first guess is stiffer, and so keeps the mending close by
        self.best = Minimum(self.best.x, float(problem.objective(self.best.x)))
        return self.best

    def _visit(self, x: Floats) -> _Linearization:
        """Linearize the margins and the constraints at `x`, and keep that point if it is the best."""
        problem = self._problem
        x = np.clip(x, problem.lower, problem.upper)
        values, jacobian = problem.linearize(x)
        self._count = len(values)
        objective = float(problem.objective_from(x[None], values[None])[0])
        if objective < self.best.fun:
            self.best = Minimum(x, objective)
        if problem.has_constraints:
            slack, normals = problem.linearize_constraints(x)
            values, jacobian = np.append(values, slack - ALLOWANCE), np.vstack([jacobian, normals])
        return _Linearization(x, values, jacobian[:, self._free])

    def _minimax(self, here: _Linearization, steps: int, precision: float) -> None:
        """Maximise the least margin."""
        count, rows = self._count, len(here.values)
        scales = np.broadcast_to(self._problem.function.scales, count)
        unit = float(scales[here.values[:count].argmin()])  # the scale of the margins that limit the design
        if self._hessian is None:
            self._hessian = unit * self._first_hessian(here, scales)
        penalties, limiting = np.zeros(rows), np.zeros(rows + 2 * len(self._hessian), bool)
        merits: deque[float] = deque(maxlen=_MEMORY)
        bests: deque[float] = deque(maxlen=_STALL_STEPS)
        for steps_left in range(steps, 0, -1):
            step = self._step(here, scales, unit, limiting)
            if step is None:
                return
            multipliers, limiting = step.multipliers[:rows], step.multipliers > 0
            unit = float(multipliers[:count] @ scales)
            bests.append(self.best.fun)
            has_stalled = len(bests) == _STALL_STEPS and (
                max(bests[0] - bests[-1], step.gain) < _STALL_GAIN * abs(here.values[:count].min())
            )
            is_feasible = (here.values[count:] >= -ALLOWANCE - ROUNDING).all()
            if is_feasible and (has_stalled or abs(step.gain) < precision * unit):
                return
            penalties = np.maximum(_PENALTY * multipliers, (penalties + _PENALTY * multipliers) / 2)
            penalties[:count] = np.maximum(penalties[:count], _LEAST_PENALTY * unit / scales)
            merits.append(self._merit(here.values, penalties))
            leeway = _LEEWAY * unit if steps_left > _LAST_STEPS else 0.0
            floor = min(*merits, max(merits) - leeway)
            there, length = self._line_search(here, step.change, penalties, merits[-1], floor)
            if there is None:
                return
            moved, bend = (there.x - here.x)[self._free], multipliers @ (here.jacobian - there.jacobian)
            self._hessian = _updated(self._hessian, moved, bend, _SOFTENING if length == 1 else 1.0)
            here = there

    def _first_hessian(self, here: _Linearization, scales: Floats) -> Floats:
        """Guess the curvature, for margins of scale 1: it is large where the lowest margins are steep."""
        width = (self._problem.upper - self._problem.lower)[self._free]
        lowest = self._lowest(here, scales)
        slopes = here.jacobian[lowest] / scales[lowest, None]
        return np.asarray(slopes.T @ slopes / (2 * len(lowest)) + np.diag(_SOFTEST / width**2))

    def _lowest(self, here: _Linearization, scales: Floats) -> Ints:
        """Index the margins nearest to the least, two for each variable."""
        margins = here.values[: self._count]
        return np.argsort((margins - margins.min()) / scales)[: 2 * here.jacobian.shape[1]]

    def _step(self, here: _Linearization, scales: Floats, unit: float, limiting: Flags) -> MinimaxStep | None:
        """Solve the quadratic program, whose rows are the margins, the constraints and the bounds."""
        from scipy.linalg.lapack import dpotrf, dtrtri

        problem, count, size = self._problem, self._count, here.jacobian.shape[1]
        factor, failed = dpotrf(self._hessian)
        if failed:  # rounding has left it indefinite
            self._hessian = unit * self._first_hessian(here, scales)
            factor, failed = dpotrf(self._hessian)
        if failed:
            return None
        whitening, least = dtrtri(factor)[0], here.values[:count].min()
        to_bounds = (here.x - problem.lower)[self._free], (problem.upper - here.x)[self._free]
        slack = np.concatenate([here.values, *to_bounds])
        slack[:count] -= least
        normals = np.concatenate([here.jacobian, np.eye(size), -np.eye(size)])
        working = limiting | (slack <= 0)
        working[self._lowest(here, scales)] = True
        for share in _RELAXATIONS if slack.min() < 0 else (1.0,):
            relaxed = np.maximum(slack, share * slack)
            step = minimax_step(
                whitening, relaxed, normals, count, _MOST_GAIN * max(unit, abs(least)), working
            )
            if step:
                return step
        return None

    def _line_search(
        self, here: _Linearization, change: Floats, penalties: Floats, former: float, floor: float
    ) -> tuple[_Linearization | None, float]:
        """Shorten a step until the merit, `former` at first, ends above `floor`. Return its end and share."""
        direction = np.zeros(self._problem.size)
        direction[self._free] = change
        slope, length = self._merit(here.values + here.jacobian @ change, penalties) - former, 1.0
        for _ in range(_SHORTENINGS if slope > 0 else 0):
            there = self._visit(here.x + length * direction)
            merit = self._merit(there.values, penalties)
            if merit > floor + 0.01 * length * slope:
                return there, length
            peak = 0.5 * length * slope / (length * slope - (merit - former))  # of a parabola
            length *= min(peak, 0.5) if peak > 0.15 else 0.15
        return None, 0.0

    def _merit(self, values: Floats, penalties: Floats) -> float:
        """Return the most that t can be, less the penalties on the rows that fall short of it, or of 0.

        That is a weighted mean of the lowest margins. Unlike the least margin itself, it lets a step trade
        a large gain for a slight loss in a margin that hardly matters.
        """
        count = self._count
        order = values[:count].argsort()
        shares = np.minimum(penalties[order].cumsum(), 1)
        shares[1:] -= shares[:-1].copy()
        return float(shares @ values[order] + np.minimum(values[count:], 0) @ penalties[count:])

    def _least_power(self, here: _Linearization, power: float, steps: int) -> None:
        """Minimise the square of the p-norm of the errors, counted in the largest error at the outset."""
        problem, free, count = self._problem, self._free, self._count
        space = Subspace(problem, np.where(free, 0.0, here.x), np.eye(problem.size)[:, free])
        offsets = problem.function.offsets
        unit = float(np.max(offsets - here.values[:count])) or 1.0

        def squared_norm(z: Floats) -> tuple[float, Floats]:
            nonlocal here
            if not np.array_equal(space.point(z), here.x):
                here = self._visit(space.point(z))
            errors = np.maximum(offsets - here.values[:count], 0) / unit
            norm = errors.max() * np.linalg.norm(errors / (errors.max() or 1), power)
            slopes = norm_gradient(errors, norm, power) @ here.jacobian[:count]
            return float(norm**2), -2 * norm / unit * slopes

        goal = Smooth(lambda z: squared_norm(z)[0], lambda z: squared_norm(z)[1])
        bounds = list(zip(problem.lower[free], problem.upper[free], strict=True))
        slsqp(space, goal, here.x[free], steps, problem.function.precision, bounds)


def _updated(hessian: Floats, moved: Floats, slope_change: Floats, softening: float) -> Floats:
    """Apply the BFGS update, with Powell's damping, which keeps the Hessian positive definite.

    If the step met less curvature than was expected, all of the Hessian first shrinks, down to `softening`.
    """
    expected = hessian @ moved
    modelled, seen = float(moved @ expected), float(moved @ slope_change)
    if not (modelled > 0 and np.isfinite(seen)):
        return hessian
    factor = min(max(seen / modelled, softening), 1.0)
    hessian, expected, modelled = factor * hessian, factor * expected, factor * modelled
    if seen < 0.2 * modelled:
        share = 0.8 * modelled / (modelled - seen)
        slope_change, seen = share * slope_change + (1 - share) * expected, 0.2 * modelled
    gained, lost = slope_change[:, None] * (slope_change / seen), expected[:, None] * (expected / modelled)
    return np.asarray(hessian + gained - lost)
