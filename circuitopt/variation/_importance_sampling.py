"""Importance sampling: fitting a mixture to the regions where units fail, and drawing weighted units from it.

The estimate is unbiased for any mixture, but its interval is right only if no region that matters is left
out. Subset simulation can lose one whose margin falls late and steeply, so failing units are also sought
without margins, and any that the mixture would seldom draw get components of their own.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.variation._limit_state import LimitState
from circuitopt.variation._subset_simulation import settled
from circuitopt.variation._tilted_mixture import (
    Cells,
    Clusters,
    TiltedMixture,
    blend,
    effective_count,
    evened,
)

_WIDENINGS = (1.5, 2.0, 3.0, 6.0)  # of the normal numbers; the last puts most bounded parts at their ends
_WIDE_UNITS = 2048  # for each of those
_DIRECTIONS = 1024  # the most suspect ones that are tried
_RADII = (0.5, 1.0, 1.5, 2.0, 3.0, 4.5, 7.5)  # at which a suspect direction is tried
_CHAINS, _MOVES = 96, 40  # that settle units which were found far out
_FIRST_CLUSTERS = 6
_MORE_CLUSTERS = (2, 4, 8, 16, 32)  # of which the fewest are added that cover what was left out
_ROUND_UNITS = 4096  # for each way to fail
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 9
_UNCOVERED = 300  # times the rate: the weight of a unit that the mixture draws too seldom
_WELL_FITTED = 100  # effective failures in a round


class WeightedFailures(NamedTuple):
    """The failing units among `units` that were drawn from a mixture."""

    units: int
    weights: Floats
    missed: Flags  # [way, failing unit]

    @classmethod
    def none(cls, state: LimitState) -> "WeightedFailures":
        """Return the outcome of drawing no units."""
        return cls(0, np.empty(0), np.empty((len(state.names), 0), bool))


def draw_failures(
    state: LimitState, mixture: TiltedMixture, units: int, random: np.random.Generator
) -> tuple[Floats, WeightedFailures]:
    """Draw units from a mixture. Return the points of those that fail, and their weights."""
    points = mixture.draw(units, random)
    missed = state.missed(points)
    fails = missed.any(axis=0)
    return points[fails], WeightedFailures(units, mixture.weights(points[fails]), missed[:, fails])


def _far_failures(state: LimitState, random: np.random.Generator) -> list[list[Floats]]:
    """For each way to fail, find failing points along the suspect directions and among widely drawn units."""
    directions = state.suspects()[: state.afford(_DIRECTIONS)]
    along = np.multiply.outer(_RADII, directions)
    on_rays = state.missed(along.reshape(-1, state.dimensions)).reshape(len(state.names), *along.shape[:2])
    wide = np.repeat(_WIDENINGS, state.afford(_WIDE_UNITS))[:, None]
    wide = np.clip(wide * random.standard_normal((len(wide), state.dimensions)), -_RADII[-1], _RADII[-1])
    found = []
    for on_ray, among_wide in zip(on_rays, state.missed(wide), strict=True):
        nearest = along[on_ray.argmax(axis=0), np.arange(len(directions))]
        found.append([nearest[on_ray.any(axis=0)], wide[among_wide]])
    return found


class _WayFit:
    """The search for a mixture that covers one way to fail.

    `typical` are failing points from subset simulation, and `far` are groups of others, however unlikely.
    """

    def __init__(
        self,
        state: LimitState,
        cells: Cells,
        way: int,
        typical: Floats,
        far: list[Floats],
        random: np.random.Generator,
    ) -> None:
        self._state, self._cells, self._way, self._random = state, cells, way, random
        self._chains, self._round_units = state.afford(_CHAINS), state.afford(_ROUND_UNITS)
        if not len(typical):
            typical = self._settled(random.permutation(np.vstack(far)))
        self.clusters, self.rate = Clusters.of(cells, typical, _FIRST_CLUSTERS), 0.0
        self._witnesses = typical  # failing points that the mixture must come to cover
        self._far = [group for group in far if len(group)]

    def _settled(self, points: Floats) -> Floats:
        """Run Markov chains from the first of these points."""
        starts = points[np.arange(self._chains) % len(points)]
        return settled(self._state, self._way, starts, _MOVES, self._random)

    def improve(self, may_grow: bool) -> bool:
        """Draw a round of units and refit the mixture to them. Tell whether it seems good enough."""
        mixture = blend(self._cells, [self.clusters.mixture], np.ones(1))
        points, drawn = draw_failures(self._state, mixture, self._round_units, self._random)
        points, weights = points[drawn.missed[self._way]], drawn.weights[drawn.missed[self._way]]
        if not len(points):
            return False
        self.rate = float(weights.sum()) / self._round_units
        self.clusters = self.clusters.refitted(points, weights)
        has_grown = may_grow and self._cover(points)
        return not has_grown and effective_count(weights) >= self._state.afford(_WELL_FITTED)

    def _cover(self, drawn: Floats) -> bool:
        """Add clusters for failing points that the mixture would seldom draw. Tell whether there were any."""
        mixture = self.clusters.mixture
        for group in self._far:
            # The least covered are often just the most extreme, so half are taken at random.
            ranked = group[np.argsort(-mixture.weights(group), kind="stable")]
            others = self._random.permutation(ranked[self._chains // 2 :])
            starts = np.vstack([ranked[: self._chains // 2], others])
            self._witnesses = np.vstack([self._witnesses, self._settled(starts)])
        points = np.vstack([self._witnesses, drawn])
        if not len(uncovered := self._uncovered(points, self.clusters)):
            self._far = []
            return False
        regions = self._settled(self._random.permutation(uncovered))
        for count in _MORE_CLUSTERS:
            grown = self.clusters.joined(Clusters.of(self._cells, regions, count))
            if not len(self._uncovered(regions, grown)):
                break
        self.clusters = grown
        return True

    def _uncovered(self, points: Floats, clusters: Clusters) -> Floats:
        """Return those of the points that the clusters' mixture would seldom draw."""
        return np.asarray(points[clusters.mixture.weights(points) > _UNCOVERED * self.rate])


def fit_mixture(
    state: LimitState, typical: Mapping[int, Floats], random: np.random.Generator
) -> TiltedMixture | None:
    """Fit a mixture to all failures, given `typical` failing points, if any, for each way to fail.

    Return None if no unit is found to fail.
    """
    cells, fits = Cells(state), []
    for way, far in enumerate(_far_failures(state, random)):
        if len(typical[way]) or any(map(len, far)):
            fits.append(_WayFit(state, cells, way, typical[way], far, random))
    if not fits:
        return None
    for fit in fits:
        for done in range(1, _MOST_ROUNDS + 1):
            if fit.improve(may_grow=done < _MOST_ROUNDS - 1) and done >= _FEWEST_ROUNDS:
                break
    shares = evened(np.array([fit.rate for fit in fits]))
    return blend(cells, [fit.clusters.mixture for fit in fits], shares)
