"""The driver that runs any method on any problem, and supplies the abilities that the method lacks.

A method that cannot search lattices gets the problem without them, and a discrete search follows from its
minima. A method that does not refine the grid of a sampled band has it refined at its result, and is resumed
there. Whatever the method reports is checked, ranked and cleared of duplicates.
"""

from collections.abc import Callable, Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.errors import CircuitOptError
from circuitopt.optimizers._core._method import Optimizer
from circuitopt.optimizers._core._problem import Minimum, Problem, distinct
from circuitopt.optimizers._discrete._search import DEFAULT_SEARCH, DiscreteSearch, search_lattice
from circuitopt.runtime._blas import one_blas_thread

_RESUMPTIONS = 8  # the most times that a method goes on after the grid was refined
_RELAXED_SHARE = 0.75  # of the time and budget, where a search of the lattices follows
_FIRST_SHARE = 0.8  # of the time and budget, where the search may have to be resumed
_AS_GOOD = 0.02  # the relative difference within which a usable minimum stands in for the best
_APART = 1e-3  # minima closer than this share of each range are the same


class Found(NamedTuple):
    """The distinct minima of a run, best first, and the history of its objective.

    `relaxed` are those found without the lattices; it is empty if the method searched the lattices itself.
    `legal` are on the lattices.
    """

    relaxed: list[Minimum]
    legal: list[Minimum]
    history: list[tuple[int, float]]

    def points(self) -> tuple[Floats, Floats]:
        """Return the points of all the minima, the relaxed ones first, and those of the legal ones alone."""
        every = np.array([minimum.x for minimum in (*self.relaxed, *self.legal)])
        return every, every[len(self.relaxed) :].copy()


@one_blas_thread()
def run(
    problem: Problem,
    method: Optimizer,
    random: np.random.Generator,
    stage: str = "fitting the mask",
    effort: float = 1.0,
    discrete_search: DiscreteSearch = DEFAULT_SEARCH,
    is_usable: Callable[[Floats], Flags] | None = None,
) -> Found:
    """Run `method` on `problem`, reporting progress under the name `stage`.

    `effort` under 1 makes do with a quicker search of the lattices, which ends once it meets every margin.
    `is_usable` is a test of points that is too costly to steer by. Minima that fail it are dropped, if one
    that passes is about as good as the best.
    """
    control = problem.control
    two_steps = problem.is_discrete and not method.searches_lattices(problem)
    first = problem.with_lattices(()) if two_steps else problem
    resumes = problem.function.is_discretized and not method.refines_grid
    found: list[Minimum] = []
    with control.stage(stage, _RELAXED_SHARE if two_steps else 1.0):
        with control.stage(stage, _FIRST_SHARE if resumes else 1.0):
            if (first.upper > first.lower).any():
                _collect(first, method, method.search(first, random), found)
        cut_short = bool(control.stopped)
        for _ in range(_RESUMPTIONS if resumes else 0):
            found = _ranked(first, found)
            refined = first.refine_grid(found[0].x)
            if not (refined or cut_short) or (first.upper == first.lower).all():
                break
            cut_short = False
            _collect(first, method, method.resume(first, found[0].x, random), found)
    found = _ranked(first, found)
    if is_usable:
        found = _usable(found, is_usable)
    if not two_steps:
        return Found([] if problem.is_discrete else found, found, problem.history)
    legal: list[Minimum] = []
    with control.stage("choosing standard values"):
        roots = np.array([minimum.x for minimum in found])
        legal = search_lattice(problem, roots, random, effort, discrete_search)
    problem.start = found[0].x
    return Found(found, _ranked(problem, legal or found[:1]), first.history)


def _collect(problem: Problem, method: Optimizer, minima: Iterable[Minimum], found: list[Minimum]) -> None:
    """Check what a method gives, and append each minimum to `found` at once, so that a stop keeps it."""
    if not isinstance(minima, Iterable):
        minima = [] if minima is None else [minima]
    for minimum in minima:
        has_size = isinstance(minimum, Minimum) and np.shape(minimum.x) == (problem.size,)
        if not has_size or np.isnan(minimum.x).any():
            hint = f"Its search must give Minimum(x, fun), with {problem.size} numbers in x."
            raise CircuitOptError(f"method '{method.name}' gave {minimum!r}", hint=hint)
        found.append(Minimum(np.array(minimum.x, float), float(minimum.fun)))


def _usable(minima: list[Minimum], is_usable: Callable[[Floats], Flags]) -> list[Minimum]:
    """Keep the ranked minima that pass a test, unless the best of them is clearly worse than the first."""
    passed = list(compress(minima, is_usable(np.array([minimum.x for minimum in minima]))))
    best = minima[0].fun
    return passed if passed and passed[0].fun <= best + _AS_GOOD * abs(best) else minima


def _ranked(problem: Problem, minima: list[Minimum]) -> list[Minimum]:
    """Rank the minima and the best point met by fresh values. If there is none, the start stands in."""
    minima = [*minima, problem.best] if problem.best else minima or [Minimum(problem.start, np.inf)]
    points = problem.snap(np.array([minimum.x for minimum in minima]))
    if problem.function.costly:
        points, values = _confirmed(problem, points, minima)
    else:
        values = problem.objective_from(points, problem.function.margins(points))
    return [Minimum(points[n], float(values[n])) for n in _apart(problem, points, values)]


def _confirmed(problem: Problem, points: Floats, minima: list[Minimum]) -> tuple[Floats, Floats]:
    """Evaluate each distinct minimum of a costly function again, as far as the limits allow.

    A method may report a wrong value, and a noisy function biases the best one low.
    """
    control, function = problem.control, problem.function
    claims = np.array([m.fun if (m.x == x).all() else np.inf for m, x in zip(minima, points, strict=True)])
    claims[claims < (problem.best.fun if problem.best else np.inf)] = np.inf  # no such value was met
    chosen = _apart(problem, points, claims)
    points, values = points[chosen], claims[chosen]
    with control.stage(control.stage_name):
        for n, point in enumerate(points[:, None]):
            in_time = control.time_left() > 0 and control.stopped != "interrupted"
            # A result just rounded to the lattices is worth one late call.
            just_rounded = values[n] == np.inf and n == 1 and problem.is_discrete
            if control.budget_left() > 0 and (in_time or just_rounded):
                control.evaluations += 1
                values[n] = problem.record(point, function.margins(point))[0]
    return points, values


def _apart(problem: Problem, points: Floats, values: Floats) -> Ints:
    """Index the distinct points, best first. On a lattice, any difference counts."""
    apart = np.where(problem.continuous, _APART * (problem.upper - problem.lower), 0.0)
    return distinct(points, values, apart, len(points))
