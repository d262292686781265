"""Mixtures of exponentially tilted distributions, from which importance sampling draws its units.

A *tilt* t multiplies the density of a deviate z by exp(t z). For a margin that is linear in the deviates no
other independent draws do better, whatever the parts' distributions; for a normal one it shifts the mean.
Each random variable is cut into cells, within which the factor is constant, so that the weights are exact
for any distribution that has a quantile function.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuitopt._util._arrays import Floats, Ints
from circuitopt.variation._limit_state import LimitState

_REACH, _CELLS = 8.0, 160  # the cells span this many standard deviations either way
_TABULATED_TILTS = np.sinh(np.linspace(-30, 30, 1201))
_LEFT_TO_NEIGHBOUR = 0.03  # the least chance that a tilt leaves to the value next to an extreme one
_CLUSTER_ROUNDS = 6
_UNITS_PER_DRAW = 4  # units of a Markov chain that tell as much as one independent draw
_INERTIA = 4  # the number of units that a component's last fit counts for in the next
_EVEN_SHARE = 0.2  # of a mixture, that is spread evenly whatever the parts contribute


def _normalized(logs: Floats) -> tuple[Floats, Floats]:
    """Turn logarithms into shares along the last axis. Return those, and the log of their former sum."""
    top = logs.max(axis=-1, keepdims=True)
    shares = np.exp(logs - top)
    total = shares.sum(axis=-1, keepdims=True)
    return shares / total, (top + np.log(total))[..., 0]


def evened(amounts: Floats) -> Floats:
    """Return shares that follow the amounts, but leave none with nothing."""
    if not amounts.sum() > 0:
        return np.full(len(amounts), 1 / len(amounts))
    return np.asarray((1 - _EVEN_SHARE) * amounts / amounts.sum() + _EVEN_SHARE / len(amounts))


def effective_count(weights: Floats) -> float:
    """Return the number of equal weights that would tell as much as these."""
    if not weights.any():
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled**2).sum())


class Cells:
    """The cells of the random variables, with the deviate and the probability of each."""

    def __init__(self, state: LimitState) -> None:
        from scipy.special import ndtr

        edges = np.linspace(-_REACH, _REACH, _CELLS + 1)
        middles = (edges[:-1] + edges[1:]) / 2
        self._values = state.deviates(np.repeat(middles[:, None], state.dimensions, axis=1)).T
        # The upper half mirrors the lower, where small probabilities keep their digits.
        below = np.append(0, ndtr(edges[1 : _CELLS // 2 + 1]))
        self._beyond, self._sizes = (np.append(half, half[::-1]) for half in (below[:-1], np.diff(below)))
        self._sides = -np.sign(middles)
        self.centre = self._values @ self._sizes
        self.spread = np.sqrt((self._values - self.centre[:, None]) ** 2 @ self._sizes) + 1e-12
        kinds, kind_of = np.unique(self._values, axis=0, return_inverse=True)
        tables = [self._mean_table(values) for values in kinds]
        self._tables = [tables[kind] for kind in kind_of.ravel()]

    def _mean_table(self, values: Floats) -> tuple[Floats, Floats]:
        """Tabulate the rising means of one random variable, and the tilts that give them."""
        distinct = np.unique(values)
        if len(distinct) == 1:
            return distinct, np.zeros(1)
        means = _normalized(np.log(self._sizes) + _TABULATED_TILTS[:, None] * values)[0] @ values
        gaps = _LEFT_TO_NEIGHBOUR * np.diff(distinct)
        usable = (means > distinct[0] + gaps[0]) & (means < distinct[-1] - gaps[-1])
        usable[len(usable) // 2] = True  # no tilt at all
        return np.maximum.accumulate(means[usable]), _TABULATED_TILTS[usable]

    def values(self, points: Floats) -> Floats:
        """Return the deviates of the cells in which the points lie."""
        cells = np.clip((points + _REACH) * (_CELLS / 2 / _REACH), 0, _CELLS - 1).astype(np.intp)
        return np.asarray(self._values[np.arange(points.shape[1]), cells])

    def tilts(self, means: Floats) -> Floats:
        """Return the tilts that give the deviates these means, both as [component, random variable]."""
        return np.array([np.interp(own, *table) for own, table in zip(means.T, self._tables, strict=True)]).T

    def tilted(self, tilts: Floats) -> tuple[Floats, Floats]:
        """Return the chances [component, random variable, cell], and the log of each one's mean factor."""
        chances, logs = _normalized(np.log(self._sizes) + tilts[:, :, None] * self._values)
        return chances, logs.sum(axis=1)

    def points_in(self, cells: Ints, random: np.random.Generator) -> Floats:
        """Draw a point in each of these cells."""
        from scipy.special import ndtri

        tails = self._beyond[cells] + (1 - random.random(cells.shape)) * self._sizes[cells]
        return np.asarray(self._sides[cells] * ndtri(tails))


class TiltedMixture:
    """A mixture whose components have these `tilts` [component, random variable] and `shares`."""

    def __init__(self, cells: Cells, tilts: Floats, shares: Floats) -> None:
        self._cells, self.tilts, self.shares = cells, tilts, shares / shares.sum()
        chances, self._log_means = cells.tilted(tilts)
        self._cumulative = np.cumsum(chances, axis=2)[:, :, :-1]

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Draw independent points."""
        uniform = random.random((self.tilts.shape[1], count))
        cells, first = np.empty(uniform.shape, np.intp), 0
        for cumulative, size in zip(self._cumulative, random.multinomial(count, self.shares), strict=True):
            own, first = slice(first, first + size), first + size
            for variable, chances in enumerate(cumulative if size else ()):
                cells[variable, own] = np.searchsorted(chances, uniform[variable, own], side="right")
        return self._cells.points_in(cells.T, random)

    def explain(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the chance [point, component] that each component drew a point, and the points' log weights.

        A weight is the true density over the mixture's.
        """
        # einsum, unlike BLAS, starts no threads of its own and rounds alike on any number of cores.
        logs = np.einsum("pv,cv->pc", self._cells.values(points), self.tilts)
        chances, total = _normalized(logs + np.log(self.shares) - self._log_means)
        return chances, -total

    def weights(self, points: Floats) -> Floats:
        """Return the true density over the mixture's, at each point."""
        return np.asarray(np.exp(np.minimum(self.explain(points)[1], 300)))


def blend(cells: Cells, mixtures: Sequence[TiltedMixture], shares: Floats) -> TiltedMixture:
    """Join mixtures into one, with two defences against regions that they miss.

    A tenth of the units are drawn with half the tilts, and a twentieth with none, which bounds every weight.
    """
    tilts = np.vstack([each.tilts for each in mixtures])
    own = np.concatenate([share * each.shares for each, share in zip(mixtures, shares, strict=True)])
    all_tilts = np.vstack([tilts, tilts / 2, np.zeros_like(tilts[:1])])
    return TiltedMixture(cells, all_tilts, np.concatenate([0.85 * own, 0.1 * own, [0.05]]))


@dataclass(frozen=True)
class Clusters:
    """The regions of one way to fail: the `means` of their deviates, and their `shares` of its failures."""

    cells: Cells
    means: Floats
    shares: Floats

    @classmethod
    def of(cls, cells: Cells, points: Floats, count: int) -> Clusters:
        """Group failing points from Markov chains by k-means, starting from points that lie far apart."""
        values = cells.values(points)
        scaled = (values - cells.centre) / cells.spread
        centres = scaled[:1]
        for _ in range(count - 1):
            centres = np.vstack([centres, scaled[_distances(scaled, centres).min(axis=1).argmax()]])
        for _ in range(_CLUSTER_ROUNDS):
            nearest = _distances(scaled, centres).argmin(axis=1)
            groups = [nearest == each for each in np.unique(nearest)]
            centres = np.array([scaled[group].mean(axis=0) for group in groups])
        sizes = np.array([group.sum() for group in groups], float)
        means = [
            _significant_mean(cells, values[group], np.ones(group.sum()), size / _UNITS_PER_DRAW)
            for group, size in zip(groups, sizes, strict=True)
        ]
        return cls(cells, np.array(means), evened(sizes))

    @property
    def mixture(self) -> TiltedMixture:
        return TiltedMixture(self.cells, self.cells.tilts(self.means), self.shares)

    def joined(self, other: Clusters) -> Clusters:
        """Add further regions, which get an even share of the draws until they have been weighed."""
        shares = np.append(len(self.shares) * self.shares, len(other.shares) * other.shares)
        shares /= shares.sum()
        return Clusters(self.cells, np.vstack([self.means, other.means]), shares)

    def refitted(self, points: Floats, weights: Floats) -> Clusters:
        """Take a step of the cross-entropy method, on failing points with their importance weights."""
        values, means = self.cells.values(points), self.means.copy()
        portions = self.mixture.explain(points)[0] * weights[:, None]
        for n, own in enumerate(portions.T):
            if count := effective_count(own):
                fitted = _significant_mean(self.cells, values, own / own.max(), count)
                means[n] += (fitted - means[n]) * count / (count + _INERTIA)
        return Clusters(self.cells, means, evened(portions.sum(axis=0)))


def _distances(points: Floats, centres: Floats) -> Floats:
    """Return the squared distances, as [point, centre]."""
    return np.array([((points - centre) ** 2).sum(axis=1) for centre in centres]).T


def _significant_mean(cells: Cells, values: Floats, weights: Floats, count: float) -> Floats:
    """Return the weighted mean of deviates, less the shift that chance would give to `count` of them.

    Among many parts, chance tilts of those that do not matter would add up to a wide scatter of the weights.
    """
    mean = np.average(values, axis=0, weights=weights)
    noise = np.average((values - mean) ** 2, axis=0, weights=weights) / count
    shift = mean - cells.centre
    return np.asarray(mean - shift * noise / np.maximum(shift**2, noise + 1e-300))
