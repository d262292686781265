"""The limit state: where units fail, as a function of independent standard normal numbers.

A *point* has one such number for each random variable, and arrays of points are [unit, random variable]. The
estimators of rare failures see only this interface, so they can be tried on functions with known answers.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.margins._margin_vector import MarginVector
from circuitopt.runtime._run_control import RunControl
from circuitopt.variation._monte_carlo import BLOCK, MonteCarloSampler
from circuitopt.variation._worst_case import suspect_corners

_COSTLY_EFFORT = 1 / 16
_TRIAL_WIDENINGS = np.repeat([2.0, 4.0, 8.0], 16)  # of the units that show whether the bias can be lost


class LimitState(ABC):
    """The ways in which a unit can fail, and how near it is to each.

    `names` has the ways to fail. `with_margin` numbers those whose margin is worth following downhill.
    `effort` is the share of the usual numbers of units that can be afforded.
    """

    names: Sequence[str]
    with_margin: Sequence[int]
    dimensions: int
    effort = 1.0

    def afford(self, units: int) -> int:
        """Return how many to take in the place of the usual number of `units`."""
        return max(4, round(units * self.effort))

    @abstractmethod
    def deviates(self, points: Floats) -> Floats:
        """Turn points into deviates, each of which rises with its own coordinate alone."""

    @abstractmethod
    def margins(self, points: Floats, ways: Ints) -> Floats:
        """Return each unit's margin against its own entry of `ways`. It is negative if the unit fails."""

    @abstractmethod
    def missed(self, points: Floats) -> Flags:
        """Flag the failures as [way, unit]."""

    def suspects(self) -> Floats:
        """Return directions in which failures are likely, as [direction, random variable] within ±1."""
        return np.empty((0, self.dimensions))


class CircuitLimitState(LimitState):
    """The limit state of the built units of one design."""

    def __init__(self, sampler: MonteCarloSampler) -> None:
        self._sampler, self._model = sampler, sampler.model
        self.dimensions = len(self._model.variation.random_variables)
        self._requirements = len(self._model.spec.requirements)
        # The sampler looks for instability only a little past the tolerances, where a deck's normal goes on.
        is_unbounded = abs(self.deviates(np.full((1, self.dimensions), 8.0))).max() > 1.001
        may_oscillate = sampler.near_instability or (is_unbounded and self._model.stability.can_oscillate)
        self._adds_stability = may_oscillate and not sampler.judges_stability
        self.names = [*sampler.ways_to_fail, *(["stability"] if self._adds_stability else [])]
        self.with_margin = [*range(self._requirements), *([len(self.names) - 1] if may_oscillate else [])]
        if self._model.bias and self._may_lose_bias():
            self.effort = _COSTLY_EFFORT

    def _may_lose_bias(self) -> bool:
        """Tell whether far units lack an operating point. It takes every method of the DC solver to know."""
        normal = np.random.default_rng(0).standard_normal((len(_TRIAL_WIDENINGS), self.dimensions))
        missed = self.missed(np.clip(_TRIAL_WIDENINGS[:, None] * normal, -8, 8))
        return bool(missed[self._requirements].any())  # the way that follows the requirements

    def deviates(self, points: Floats) -> Floats:
        from scipy.special import ndtr

        return self._model.variation.deviates(ndtr(points.T))

    def margins(self, points: Floats, ways: Ints) -> Floats:
        deviates, found = self.deviates(points), np.empty(len(points))
        if len(own := np.flatnonzero(ways < self._requirements)):
            found[own] = self._sampler.margins(deviates[own])[ways[own], np.arange(len(own))]
        if len(own := np.flatnonzero(ways >= self._requirements)):
            found[own] = self._model.damping(self._sampler.sample_inputs(deviates[own]))
        return found

    def missed(self, points: Floats) -> Flags:
        deviates = self.deviates(points)
        missed = self._sampler.missed(deviates)
        return np.vstack([missed, self._sampler.unstable(deviates)]) if self._adds_stability else missed

    def suspects(self) -> Floats:
        sampler = self._sampler
        corners = suspect_corners(sampler, MarginVector(self._model, sampler.grids()))
        return np.vstack([corners, sampler.least_stable]) if sampler.near_instability else corners


class CountedLimitState(LimitState):
    """A limit state that counts its `units`, and raises Stop once the time of `control` is up."""

    def __init__(self, inner: LimitState, control: RunControl) -> None:
        self._inner, self._control, self.units = inner, control, 0
        self.names, self.with_margin, self.dimensions = inner.names, inner.with_margin, inner.dimensions
        self.effort = inner.effort

    def deviates(self, points: Floats) -> Floats:
        return self._inner.deviates(points)

    def margins(self, points: Floats, ways: Ints) -> Floats:
        self._spend(len(points))
        return self._inner.margins(points, ways)

    def missed(self, points: Floats) -> Flags:
        found = [np.empty((len(self.names), 0), bool)]
        for first in range(0, len(points), 2 * BLOCK):
            self._spend(len(batch := points[first : first + 2 * BLOCK]))
            found.append(self._inner.missed(batch))
        return np.hstack(found)

    def suspects(self) -> Floats:
        return self._inner.suspects()

    def _spend(self, units: int) -> None:
        self._control.report()
        self._control.allow(0)
        self.units += units
