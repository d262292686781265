"""The interface of a search over standard values, and its use to find the best margin.

A discrete search improves points round by round, by a score that may be any function, and its caller ends it
once that no longer pays. The search for the best margin (here) and that for the best yield
(`design.centering`) differ only in their score, and in the guide that steers toward it.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.optimizers._core._problem import Minimum, Problem, distinct, in_batches
from circuitopt.optimizers._discrete._evolution import discrete_evolution
from circuitopt.optimizers._discrete._guide import Guide
from circuitopt.optimizers._discrete._walk import walk
from circuitopt.optimizers._local._least_pth import level_above
from circuitopt.optimizers._local._minimax_sqp import minimax_exchange, minimax_sqp

_WORK = 350_000  # for a whole search: its rounds times the work of one, counted in entries of the Jacobian
_OVERHEAD = 4500  # the work of a round that does not depend on the problem's size
_FEWEST_ROUNDS = 4  # that any problem may take, however large
_PATIENCE, _COSTLY_PATIENCE = 0.6, 4  # rounds without gain: for each variable, and for a user's function
_WATCHED = 3  # leaders, of which one must improve for a round to gain
_GAIN = 1e-4  # the least relative improvement that counts
_REFINEMENTS = 3  # the most times that the search goes on after the grid was refined
_REFITTED = 5  # leaders whose continuous variables are taken to their optimum


class DiscreteSearch:
    """A way to search the lattices. Another way is a subclass that overrides `improve`."""

    def improve(
        self, guide: Guide, starts: Floats, score: Callable[[Floats], Floats], random: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        """Search the lattices of `guide.problem` for the lowest `score`, from the points `starts`.

        The starts are the most promising first, and need not be on the lattices. After each round, and at
        least once, this yields the best legal points so far, best first, and their scores.
        """
        if guide.problem.function.has_margins:
            return walk(guide, starts, score, random)
        return discrete_evolution(guide.problem, starts, score, random)


DEFAULT_SEARCH = DiscreteSearch()


def affordable_rounds(problem: Problem, margins: int) -> int:
    """Return the most rounds for a problem with this many margins, so that any size takes a similar time."""
    return max(_FEWEST_ROUNDS, _WORK // (_OVERHEAD + problem.size * (margins + 4 * problem.size)))


def full_patience(problem: Problem) -> int:
    """Return the rounds without gain after which a thorough search ends."""
    return _COSTLY_PATIENCE if problem.function.costly else math.ceil(_PATIENCE * problem.size)


def search_lattice(
    problem: Problem,
    roots: Floats,
    random: np.random.Generator,
    effort: float = 1.0,
    search: DiscreteSearch = DEFAULT_SEARCH,
) -> list[Minimum]:
    """Find the legal points with the best objective, from continuous `roots`, of which the first is best.

    With an `effort` under 1, the search ends as soon as it meets every margin, and gives up sooner.
    """
    function = problem.function
    rounded = problem.snap(roots if function.costly else np.vstack([roots, problem.start]))
    if function.has_margins:
        problem.objective(rounded)  # a result, should time run out
    starts = roots if function.costly else np.vstack([roots, rounded[-1]])
    rounds_left = None
    for attempt in range(1 + _REFINEMENTS):
        level = level_above(problem, roots[0], 0.1) if function.has_margins else np.zeros(1)
        if rounds_left is None:
            rounds_left = math.ceil(effort * affordable_rounds(problem, len(level)))
        rounds = search.improve(Guide(problem, level), starts, partial(in_batches, problem.objective), random)
        patience = math.ceil(effort * full_patience(problem) / (1 + 2 * attempt))
        enough = 0.0 if effort < 1 else -np.inf
        points, values, taken = _while_gaining(islice(rounds, max(rounds_left, 1)), patience, enough)
        rounds_left -= taken
        found = _refitted(problem, points, values)
        best = min(found, key=lambda minimum: minimum.fun)
        # If the grid has overrated the leader, the search has been drawn to its gaps, and must look again.
        if best.fun <= max(values[0] + 0.01 * abs(values[0]), enough):
            break
        starts = np.vstack([best.x, points[:4], roots])
    return found


def _while_gaining(
    rounds: Iterator[tuple[Floats, Floats]], patience: int, enough: float
) -> tuple[Floats, Floats, int]:
    """Take rounds until `patience` in a row gain nothing, or the best score is `enough`.

    Returns the points and scores of the last round, and the number of rounds.
    """
    points, values = next(rounds)
    taken, idle = 1, 0
    while idle < patience and values[0] > enough and (latest := next(rounds, None)):
        before, (points, values) = values[:_WATCHED], latest
        has_gained = (values[: len(before)] < before - _GAIN * abs(before)).any()
        taken, idle = taken + 1, 0 if has_gained else idle + 1
    return points, values, taken


def _refitted(problem: Problem, points: Floats, values: Floats) -> list[Minimum]:
    """Take the leaders' continuous variables to their optimum, on a grid that is refined for each."""
    free = problem.continuous
    found: list[Minimum] = []
    for index in distinct(
        points[:, ~free], values, 0.0, _REFITTED if problem.function.costly else len(points)
    ):
        if problem.function.costly:
            with problem.pinned(points[index]):
                found.append(minimax_sqp(problem, points[index]))
        # Refining the grid and refitting change the leaders' values, so later points may overtake them.
        elif len(found) < (_REFITTED if free.any() else 1) or values[index] < min(m.fun for m in found):
            found.append(minimax_exchange(problem, points[index], free))
        else:
            found.append(Minimum(points[index], values[index]))
    return found
