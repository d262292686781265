"""Making up for a step: refitting the variables that it leaves free, and rounding them to values on offer."""

import numpy as np

from circuitopt._util._arrays import Floats, Ints, nearest
from circuitopt.design.minimizing._cost import HELD
from circuitopt.design.minimizing._trials import Trials
from circuitopt.optimizers._core._problem import Problem
from circuitopt.optimizers._local._least_pth import Iterates, levenberg_marquardt

_LONGEST_STEP = 0.7  # in the logarithm of a value
_REACH = np.arange(-3, 4)  # the steps of a series, about the best value, among which a rounding chooses


def _assessed(problem: Problem, points: Floats, level: Floats) -> Iterates:
    """Return the squared shortfalls of the margins below `level`, with their quadratic models."""
    return levenberg_marquardt(problem, points, level, steps=0)


def _inverse_within(groups: Ints, hessian: Floats, ridge: Floats) -> Floats:
    """Invert each Hessian [point, variable, variable], plus a ridge, within the directions of its groups."""
    identity = np.eye(groups.shape[1])
    basis = identity[groups] * (groups != HELD)[:, :, None]  # [point, variable, group]
    reduced = basis.swapaxes(1, 2) @ hessian @ basis
    return np.asarray(
        basis @ np.linalg.solve(reduced + ridge[:, None, None] * identity, basis.swapaxes(1, 2))
    )


def refit(problem: Problem, level: Floats, points: Floats, groups: Ints, steps: int) -> Iterates:
    """Raise the margins toward `level` by Levenberg-Marquardt, moving each point only by its `groups`."""
    found, damping = _assessed(problem, points.copy(), level), np.full(len(points), 1e-2)
    going = np.flatnonzero((groups != HELD).any(axis=1))
    for _ in range(steps):
        going = going[found.cost[going] > 0]
        if not len(going):
            break
        now, own = found.pick(going), groups[going]
        # A group is held while the gradient presses one of its variables against a bound.
        pressed = np.where(now.neg_gradient < 0, now.x <= problem.lower, now.x >= problem.upper)
        own = np.where(((own[:, :, None] == own[:, None, :]) & pressed[:, None, :]).any(axis=2), HELD, own)
        curvatures = np.where(own == HELD, 0, np.einsum("bii->bi", now.hessian))
        ridge = damping[going] * curvatures.sum(axis=1) / np.maximum((own != HELD).sum(axis=1), 1) + 1e-30
        step = (_inverse_within(own, now.hessian, ridge) @ now.neg_gradient[:, :, None])[:, :, 0]
        step /= np.maximum(abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        trial = _assessed(problem, np.clip(now.x + step, problem.lower, problem.upper), level)
        better = trial.cost < now.cost
        for field, new in zip(found, trial, strict=True):
            field[going[better]] = new[better]
        damping[going] = np.maximum(damping[going] * np.where(better, 0.2, 8.0), 1e-8)
        going = going[~(better & (trial.cost > 0.99 * now.cost))]
    return found


def roundings(
    trials: Trials, fitted: Iterates, groups: Ints, draws: int, random: np.random.Generator
) -> Floats:
    """Draw points on offer near each of the `fitted` ones, `draws` for each.

    The variables are rounded one by one, at random but mostly to a near value, and after each the others
    shift as the quadratic model says that they best make up for it (Klein's randomised form of Babai's
    nearest plane method). A cost that depends on the size of the values pulls toward cheaper ones.
    """
    offers, count = trials.offers, len(fitted.x)
    discrete = [n for n, lattice in enumerate(offers.lattices) if lattice is not None]
    if not discrete:
        return offers.snap(fitted.x)
    curvatures = np.einsum("bii->bi", fitted.hessian)
    scale = fitted.cost + 1e-5 * curvatures.mean(axis=1) + 1e-12  # a notable change of the shortfalls
    covariance = _inverse_within(groups, fitted.hessian, scale)
    points = np.repeat(fitted.x[:, None], draws, axis=1)  # [point, draw, variable]
    heat = scale[:, None] * 10 ** random.uniform(-2.5, 0, (count, draws))
    heat[:, 0] *= 1e-6  # the first draw is the plain nearest one
    pull = 10 ** random.uniform(-0.5, 1.5, (count, draws, 1))
    for n in sorted(discrete, key=lambda n: -curvatures[:, n].mean() * _step_of(offers.lattices[n]) ** 2):
        lattice, variance = offers.lattices[n], covariance[:, n, n]
        assert lattice is not None
        is_free = variance * (scale + curvatures.sum(axis=1)) > 1e-6  # not held, nor set by its group
        variance = np.where(is_free, variance, 1.0)
        places = nearest(lattice, points[:, :, n])[:, :, None] + _REACH
        options = lattice[np.clip(places, 0, len(lattice) - 1)]
        loss = (options - points[:, :, n, None]) ** 2 / (variance[:, None] * heat)[:, :, None]
        if not trials.cost.is_a_count:
            loss += pull * _relative_costs(trials, points, n, options)
        loss = np.where(
            (places >= 0) & (places < len(lattice)), loss - random.gumbel(size=loss.shape), np.inf
        )
        chosen = np.take_along_axis(options, loss.argmin(axis=2)[:, :, None], axis=2)[:, :, 0]
        response = np.where(is_free[:, None], covariance[:, n] / variance[:, None], 0.0)
        points += (chosen - points[:, :, n])[:, :, None] * response[:, None]
        covariance = covariance - response[:, :, None] * covariance[:, None, n]
    return offers.snap(points.reshape(count * draws, -1))


def _step_of(lattice: Floats | None) -> float:
    """Return the mean distance between a lattice's values."""
    return 0.0 if lattice is None else float(np.ptp(lattice)) / max(len(lattice) - 1, 1)


def _relative_costs(trials: Trials, points: Floats, n: int, options: Floats) -> Floats:
    """Return what each option for variable `n` adds to the cost, in units of a small share of the whole."""
    varied = np.repeat(points[:, :, None], options.shape[2], axis=2)
    varied[..., n] = options
    costs = np.minimum(trials.cost.unrounded(varied.reshape(-1, points.shape[2])), 1e100).reshape(
        options.shape
    )
    added = costs - costs.min(axis=2, keepdims=True)
    return np.asarray(added / (max(abs(np.median(costs)) / points.shape[2], np.median(added)) + 1e-300))
