"""Starting points for a local search: drawn afresh, or as *hops* away from optima that are already known.

A poor optimum of a large circuit is mostly right, but has a resonator or a stage tuned out of use. Parts that
work together tend to be listed together, so most kinds of hop change a few neighbouring variables.
"""

import numpy as np

from circuitopt._util._arrays import Floats, Ints
from circuitopt.optimizers._core._problem import Problem

_MOST_CHANGED = 4  # variables, by a hop that changes only a few
_LONGEST_SECTION = 6  # variables, in one section of a ladder or one stage of a cascade


def draw_starts(problem: Problem, random: np.random.Generator, count: int) -> Floats:
    """Draw the given start, points at every distance from it, and points about the middle of the ranges.

    From the middle, where like parts have like values, a long ladder finds its best optimum far more often
    than from anywhere at all.
    """
    anywhere = random.uniform(problem.lower, problem.upper, (count, problem.size))
    given, middle = (count + 1) // 2, (problem.lower + problem.upper) / 2
    origins = np.repeat([problem.start, middle], [given, count - given], axis=0)
    spreads = np.append(np.linspace(0, 1.5, given), np.geomspace(0.1, 1, count - given))
    return np.asarray(origins + np.minimum(spreads, 1)[:, None] * (anywhere - origins))


def draw_hops(problem: Problem, random: np.random.Generator, optima: Floats, count: int) -> Floats:
    """Draw `count` hops of every kind from `optima` [point, variable], most from the first, the best."""
    hopper = _Hopper(problem, random, optima)
    kinds = (hopper.redraw, hopper.shake, hopper.cross, hopper.reset, hopper.repeat, hopper.tile)
    hops = optima[(len(optima) * random.random(count) ** 2).astype(int)]
    for n, hop in enumerate(hops):
        kinds[n % len(kinds)](hop)
    return np.asarray(np.clip(hops, problem.lower, problem.upper))


class _Hopper:
    """The kinds of hop. Each changes a point in place."""

    def __init__(self, problem: Problem, random: np.random.Generator, optima: Floats) -> None:
        self._random, self._optima, self._size = random, optima, problem.size
        self._middle, self._width = (problem.lower + problem.upper) / 2, problem.upper - problem.lower
        # The lengths of a section: most variables have the same range as the one so many places on.
        lengths = range(2, min(_LONGEST_SECTION, self._size // 3) + 1)
        self._periods = [n for n in lengths if np.mean(self._middle[n:] == self._middle[:-n]) > 0.6]

    def redraw(self, point: Floats) -> None:
        """Give a few variables any values in their ranges."""
        chosen = self._random.integers(self._size, size=self._random.integers(1, _MOST_CHANGED + 1))
        point[chosen] = (self._middle + self._offsets())[chosen]

    def shake(self, point: Floats) -> None:
        """Move every variable a little."""
        point += self._random.uniform(0.05, 0.3) * self._offsets()

    def cross(self, point: Floats) -> None:
        """Take the first or the last variables from another optimum."""
        other = self._optima[self._random.integers(len(self._optima))]
        if np.array_equal(other, point):
            return self.redraw(point)
        cut = self._random.integers(1, self._size)
        taken = slice(cut) if self._random.random() < 0.5 else slice(cut, None)
        point[taken] = other[taken]

    def reset(self, point: Floats) -> None:
        """Put a few neighbours near the middle of their ranges."""
        chosen = self._neighbours(point)
        point[chosen] = (self._middle + 0.4 * self._offsets())[chosen]

    def repeat(self, point: Floats) -> None:
        """Give a few neighbours the values of others with the same ranges, such as the next section's."""
        chosen = self._neighbours(point)
        shifts = np.arange(-chosen[0], self._size - chosen[-1])
        sources = chosen + shifts[shifts != 0, None]
        is_alike = (self._middle[sources] == self._middle[chosen]).all(axis=1)
        if not is_alike.any():
            return self.reset(point)
        point[chosen] = point[self._random.choice(sources[is_alike])]

    def tile(self, point: Floats) -> None:
        """Repeat one section's values along a stretch, as in a ladder of equal sections."""
        if not self._periods:
            return self.redraw(point)
        period = self._random.choice(self._periods)
        first = self._random.integers(self._size - period + 1)
        places = np.arange(self._size)
        sources = first + (places - first) % period
        is_near = abs(places - first) <= self._random.integers(2 * period, self._size + 1)
        chosen = is_near & (self._middle[sources] == self._middle)
        point[chosen] = (point[sources] + 0.03 * self._offsets())[chosen]

    def _offsets(self) -> Floats:
        """Draw for each variable a distance from the middle of its range, up to either end."""
        return self._width * (self._random.random(self._size) - 0.5)

    def _neighbours(self, point: Floats) -> Ints:
        """Index a few variables in a row, most likely round one that has run toward an end of its range."""
        odds = 0.02 + ((point - self._middle) / (self._width + 1e-300)) ** 2
        centre = np.searchsorted(odds.cumsum(), self._random.random() * odds.sum())
        before, after = self._random.integers(_MOST_CHANGED // 2 + 1, size=2)
        return np.arange(max(centre - before, 0), min(centre + after + 1, self._size))
