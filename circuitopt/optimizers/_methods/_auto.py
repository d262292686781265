"""The default method, `auto`: a multistart on exact gradients.

1. Many starts are drawn. For a narrow-band mask, some are first led through easier forms of the problem.
2. All are improved together by Levenberg-Marquardt on a smooth stand-in for minimax, in three rounds, of
   which each keeps the better half.
3. Basin hopping from the best few looks for better optima, until it only finds the same ones again.
4. The best distinct points are taken to their exact minimax optima by sequential quadratic programming, and
   the grid of frequencies is refined until the best holds between the samples too.

A function that gives one number has no margins for these steps to work on, and goes to `search_scalar`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.errors import warn
from circuitopt.optimizers._core._method import Abilities, Optimizer, option
from circuitopt.optimizers._core._objective import ObjectiveFunction
from circuitopt.optimizers._core._problem import Minimum, Problem, distinct
from circuitopt.optimizers._local._least_pth import Iterates, level_above, levenberg_marquardt
from circuitopt.optimizers._local._minimax_sqp import LocalSearch
from circuitopt.optimizers._methods._hops import draw_hops, draw_starts
from circuitopt.optimizers._methods._scalar_auto import search_scalar

# For each round: the share of the starts that goes on, how far above the best the level lies, the steps.
_ROUNDS = ((1.0, 0.5, 14), (0.5, 0.5, 14), (0.25, 0.25, 20))
_FEWEST_STARTS, _STARTS = 24, 64  # for the largest problems and for small ones, unless the number is given
_COSTLY_STARTS = 32  # for a user's function
_WORK = 1.5e8  # entries of Jacobians, after which no further round of hops begins
_WORK_OF_STARTS = 750_000  # the number of starts times the entries of one Jacobian
_OVERHEAD = 4000  # what else an evaluation costs, in such entries
_POLISHED = 8  # the default of the option
_PARENTS = 8  # the number of optima from which hops start
_MOST_HOPS = 24  # rounds of basin hopping
_VARIABLES_PER_ROUND = 8  # hopping ends after one round in vain for every so many variables
_PATIENCE = 4  # times as many rounds are made while the leader misses the mask
_GAIN = 0.02  # the relative improvement below which a round was in vain
_ROUGH = 1e-3  # the precision, in a margin's scale, at which optima are compared
_HOPELESS = 8.0  # times the scale: an end that misses the mask by so much more than the leader is dropped
_FINALISTS = 3  # the optima that are found to full precision
_CONTINUED = 12  # starts that come from the continuation steps
_TIE = 1e-3  # the relative difference within which two optima are equally good
_APART = 0.04  # points closer than this share of each range are in the same basin


@dataclass(frozen=True)
class Auto(Optimizer):
    """Minimax on exact gradients from many starts, or a mix of searches if there are no separate margins.

    For a function that gives one number, it runs quasi-Newton searches from the best points of a sample, then
    differential evolution, then the simplex method.

    Parameters
    ----------
    starts : int
        How many starts are made; 0 chooses by the size of the problem.
    polished : int
        How many distinct designs are taken to their exact optimum. It does not apply to a function that gives
        one number, and setting it for one gives a warning.
    """

    name: ClassVar[str] = "auto"
    abilities: ClassVar[Abilities] = Abilities(gradients=True, margins=True, constraints=True)
    refines_grid: ClassVar[bool] = True

    starts: int = option(0, "How many; 0 chooses by the size of the problem.", least=0, most=100_000)
    polished: int = option(_POLISHED, "How many distinct designs are taken to their exact optimum.", least=1)

    def searches_lattices(self, problem: Problem) -> bool:
        """Tell whether the function of `problem` gives one number; only then are lattices searched here."""
        return not problem.function.has_margins

    def search(self, problem: Problem, random: np.random.Generator) -> Iterator[Minimum]:
        """Yield the distinct minima of `problem` that are found, drawing the starts from `random`."""
        if not problem.function.has_margins:
            if self.polished != _POLISHED:
                warn(
                    f"option 'polished' of method '{self.name}' has no effect here",
                    hint="The function gives one number. Use 'starts' to set the number of local searches.",
                )
            yield from search_scalar(problem, random, self.starts)
            return
        search = _Multistart(problem, random, self.starts)
        if problem.size > 2:
            search.hop_basins()
        yield from _on_refined_grid(search.optima(self.polished), search.apart)


def _value(search: LocalSearch) -> float:
    return search.best.fun


class _Multistart:
    """The state of one search: the ends of the descents so far, and the minimax optima next to the best.

    The descents work on a coarser form of the function, if it has one.
    """

    def __init__(self, problem: Problem, random: np.random.Generator, starts: int) -> None:
        self._problem, self._random = problem, random
        self.apart = _APART * (problem.upper - problem.lower)
        coarse = problem.function.coarsened()
        self._coarse = problem if coarse is problem.function else problem.with_function(coarse)
        self._searches = [LocalSearch(problem, problem.start)]
        self._leader = self._searches[0].advance(30, _ROUGH)
        cost = problem.size * len(self._coarse.margins(self._leader.x)) + _OVERHEAD
        self._last_evaluation = problem.control.evaluations + _WORK / cost
        affordable = int(np.clip(_WORK_OF_STARTS / cost, _FEWEST_STARTS, _STARTS))
        self._count = starts or (_COSTLY_STARTS if problem.function.costly else affordable)
        self._ends = self._distinct(self._descend_from_starts())
        self._earlier_ends: list[Iterates] = []  # the latest first

    def _descend_from_starts(self) -> Iterates:
        """Improve many starts together, and drop the worse ones after each round."""
        points = draw_starts(self._problem, self._random, self._count)
        if easier := self._coarse.function.continuation_steps():
            continued = _by_continuation(self._coarse, easier, points)
            points = np.vstack([points[: self._count - len(continued)], continued])
        for share, reach, steps in _ROUNDS:
            level = level_above(self._coarse, self._leader.x, reach)
            ends = levenberg_marquardt(self._coarse, points[: max(1, int(share * self._count))], level, steps)
            points = ends.x[np.argsort(ends.cost, kind="stable")]
            self._polish(points[0])
        return ends

    def hop_basins(self) -> None:
        """Descend from changed copies of the best ends, in rounds, until several in a row gain nothing."""
        problem, coarse, idle = self._problem, self._coarse, 0
        for _ in range(_MOST_HOPS):
            former, level = self._leader, level_above(coarse, self._leader.x, 0.25)
            hops = draw_hops(problem, self._random, self._parents(), max(1, self._count * 2 // 3))
            ends = levenberg_marquardt(coarse, hops, level, 12)
            promising = ends.x[np.argsort(ends.cost, kind="stable")[: max(1, self._count // 5)]]
            ends = levenberg_marquardt(coarse, np.vstack([promising, self._ends.x[:_PARENTS]]), level, 16)
            self._earlier_ends.insert(0, self._ends)
            self._ends = self._distinct(ends)
            # A hop that falls back to a known optimum is nothing new, however well it does.
            if new := [end for end in self._ends.x[:_PARENTS] if not self._search_near(end)]:
                self._polish(new[0])
            idle = 0 if self._leader.fun < former.fun - _GAIN * abs(former.fun) else idle + 1
            patience = max(1, problem.size // _VARIABLES_PER_ROUND)
            work_left = self._last_evaluation - problem.control.evaluations
            if self._leader.fun > 0 and not problem.function.power:
                patience *= _PATIENCE
            if idle >= patience or work_left <= 0:
                break

    def optima(self, count: int) -> list[LocalSearch]:
        """Return the searches from the start, the leader and the `count` best ends, best first."""
        hopeless = max(self._leader.fun, 0) + _HOPELESS * np.max(self._problem.function.scales)
        # Hopping crowds out other valleys, in which the best yield may lie, so earlier ends fill the list.
        ends = np.vstack([each.x[each.value < hopeless] for each in (self._ends, *self._earlier_ends)])
        places = distinct(ends, np.arange(len(ends), dtype=float), self.apart, count)
        chosen = [self._polish(end, steps=15) for end in ends[places]]
        chosen += [self._searches[0], min(self._searches, key=_value)]
        ranked = sorted(dict.fromkeys(chosen), key=_value)
        self._finish(ranked)
        return sorted(ranked, key=_value)

    def _finish(self, ranked: list[LocalSearch]) -> None:
        """Take the best few searches to full precision; of those nearly tied, the ones farthest apart."""
        waiting, finished = list(ranked), np.empty((0, self._problem.size))
        for _ in range(min(_FINALISTS, len(ranked))):
            value = _value(waiting[0])
            tied = [each.best.x for each in waiting if _value(each) <= value + _GAIN * abs(value)]
            gaps = np.linalg.norm((np.array(tied)[:, None] - finished) / (self.apart + 1e-300), axis=2)
            search = waiting.pop(gaps.min(axis=1, initial=np.inf).argmax())
            finished = np.vstack([finished, search.advance(50).x])

    def _distinct(self, ends: Iterates) -> Iterates:
        """Return the distinct ends, best first."""
        return ends.pick(distinct(ends.x, ends.cost, self.apart, len(ends.x)))

    def _parents(self) -> Floats:
        """Return the leader and the best ends. Of those that cost the same, as in one valley, just one."""
        differs = np.append(True, self._ends.cost[1:] > (1 + _GAIN) * self._ends.cost[:-1])
        return np.vstack([self._leader.x, self._ends.x[differs][: _PARENTS - 1]])

    def _search_near(self, point: Floats) -> LocalSearch | None:
        """Return a local search that began or ended near `point`, if there was one."""
        for search in self._searches[1:]:
            if any((abs(point - other) <= self.apart).all() for other in (search.start, search.best.x)):
                return search
        return None

    def _polish(self, point: Floats, steps: int = 30) -> LocalSearch:
        """Find the minimax optimum near `point` roughly, and make it the leader if it is the best."""
        if not (search := self._search_near(point)):
            search = LocalSearch(self._problem, point)
            self._searches.append(search)
            if search.advance(steps, _ROUGH).fun < self._leader.fun:
                self._leader = search.best
        return search


def _by_continuation(problem: Problem, functions: list[ObjectiveFunction], points: Floats) -> Floats:
    """Improve the points on each of the easier `functions` in turn, and return the best few."""
    for function in functions:
        easier = problem.with_function(function)
        for _ in range(2):
            best = points[np.argmin(easier.objective(points))]
            ends = levenberg_marquardt(easier, points, level_above(easier, best, 0.5), 14)
            points = ends.x[np.argsort(ends.cost, kind="stable")[: max(_CONTINUED, len(points) // 2)]]
    return points[:_CONTINUED]


def _on_refined_grid(searches: list[LocalSearch], apart: Floats) -> Iterator[Minimum]:
    """Yield the distinct minima, after refining the grid at each that could be the best."""
    points, values = np.array([each.best.x for each in searches]), np.array(list(map(_value, searches)))
    best, last_refined = np.inf, -np.inf
    for index in distinct(points, values, apart, len(searches)):
        # Refining only makes a design worse, so one behind another, or tied with it, need not have it.
        if last_refined + _TIE * abs(values[index]) < values[index] < best:
            last_refined, best = values[index], min(best, searches[index].exchange(60).fun)
        yield searches[index].best
