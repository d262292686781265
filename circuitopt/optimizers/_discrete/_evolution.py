"""An evolutionary search on the lattices, for a function that gives one number and so has no linear model.

Each generation tries neighbours of the best points so far: moves of a few variables by one or two steps, and
leaps by the difference between two good points, as in differential evolution. No point is scored twice.
"""

from collections.abc import Callable, Iterator

import numpy as np

from circuitopt._util._arrays import Floats, nearest
from circuitopt.optimizers._core._problem import Problem

_TRIALS = 60  # the points in a generation, for each variable
_POPULATION = 60  # the points kept from one generation to the next
# For each of up to four variables, the chance that it is moved by steps: after a leap, and without one.
_MOVE_CHANCES = ((0.5, 1.0), (0.2, 0.9), (0.0, 0.6), (0.0, 0.3))


def discrete_evolution(
    problem: Problem, starts: Floats, score: Callable[[Floats], Floats], random: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Yield after each generation the legal points with the lowest `score` so far, and those scores."""
    tried = problem.snap(starts)
    points, values, seen = tried[:0], np.empty(0), set[bytes]()
    while unseen := {key: n for n, point in enumerate(tried) if (key := point.tobytes()) not in seen}:
        seen.update(unseen)
        fresh = tried[list(unseen.values())]
        points, values = np.concatenate([points, fresh]), np.concatenate([values, score(fresh)])
        kept = np.argsort(values, kind="stable")[:_POPULATION]
        points, values = points[kept], values[kept]
        yield points, values
        tried = _neighbours(problem, points, random, _TRIALS * problem.size)


def _neighbours(problem: Problem, points: Floats, random: np.random.Generator, count: int) -> Floats:
    """Draw `count` legal points near the given ones, which are sorted best first; the best are favoured."""
    base = points[(len(points) * random.random(count) ** 2).astype(int)]
    first, second = points[random.integers(len(points), size=(2, count))]
    leap = random.random(count) < 0.5
    tried = np.where(leap[:, None], base + (first - second), base)
    discrete = [n for n, lattice in enumerate(problem.lattices) if lattice is not None]
    moves = np.zeros((count, problem.size), dtype=np.intp)
    for after_leap, alone in _MOVE_CHANCES:
        step = random.choice([-2, -1, 1, 2], count, p=[0.1, 0.4, 0.4, 0.1])
        step[random.random(count) >= np.where(leap, after_leap, alone)] = 0
        moves[np.arange(count), random.choice(discrete, count)] += step
    for n, lattice in enumerate(problem.lattices):
        if lattice is not None:
            tried[:, n] = lattice[np.clip(nearest(lattice, tried[:, n]) + moves[:, n], 0, len(lattice) - 1)]
    return np.asarray(np.clip(tried, problem.lower, problem.upper))
