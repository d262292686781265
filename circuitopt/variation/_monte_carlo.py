"""Monte Carlo: drawing samples, each of which is one built unit, and counting those that meet the mask.

Samples come in blocks, each seeded by its own number, so the result does not depend on how many workers share
them, and memory does not grow with their count.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.circuit.expr._expr import evaluate
from circuitopt.margins._frequency_grids import starting_grids
from circuitopt.margins._least_margins import LeastMargins
from circuitopt.margins._sample_margins import SampleMargins
from circuitopt.model._model import Limits, Model
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.variation._pieces import in_pieces

BLOCK = 2048
_QUICK_BLOCKS = 16  # the most that are judged at once, so that threads seldom wait for the interpreter
_JOB_INPUTS = 2**21  # the most numbers in the inputs of such a job
_FEWEST_JOBS = 8  # into which a run is split before its jobs grow
_LONG_RUN = 50_000  # units times conditions, from which it pays to derive polynomials for them
_QUICK_WORK = 50_000  # frequencies times parts, up to which a unit is quick
_CONFIDENCE = 0.95
_TESTED_CORNERS = 1024  # random ones that get Routh's test, where it applies
_CORNERS, _BEYOND = 64, 1.5  # how many are tried for stability, and how far past the tolerances


class Stream(IntEnum):
    """The separate streams of random numbers, which keep the reported samples apart from all others."""

    REPORT = 0
    SEARCH = 1
    CHOICE = 2  # picks among finished designs
    RARE = 3  # estimates failure rates that are too small to count


def random_stream(seed: int, stream: Stream, block: int = 0) -> np.random.Generator:
    """Return the generator for one block of one stream."""
    return np.random.default_rng([seed, stream, block])


@dataclass(frozen=True)
class YieldEstimate:
    """The share of built units that passed, with its 95 % Clopper-Pearson interval.

    Attributes
    ----------
    estimate : float
        The yield, as a fraction.
    low, high : float
        The ends of the interval.
    samples : int
        The number of units that were counted.
    """

    estimate: float
    low: float
    high: float
    samples: int


def yield_estimate(passed: int, samples: int) -> YieldEstimate:
    """Compute the yield and its interval from a count."""
    from scipy.special import betaincinv

    tail = (1 - _CONFIDENCE) / 2
    low = betaincinv(passed, samples - passed + 1, tail) if passed else 0.0
    high = betaincinv(passed + 1, samples - passed, 1 - tail) if passed < samples else 1.0
    return YieldEstimate(float(passed / samples), float(low), float(high), samples)


class Tally(NamedTuple):
    """A count of samples: how many passed, how many there were, and how many missed each requirement."""

    passed: int
    samples: int
    failures: Ints  # by way to fail

    @property
    def estimate(self) -> YieldEstimate:
        return yield_estimate(self.passed, self.samples)

    def joined(self, other: Tally) -> Tally:
        """Add two counts."""
        return Tally(self.passed + other.passed, self.samples + other.samples, self.failures + other.failures)


def blocks(samples: int, first: int = 0, size: int = BLOCK) -> Iterator[tuple[int, int]]:
    """Split a run from block `first` on into pieces of `size` samples, which is a multiple of a block.

    Each piece is given by the number of its first block, and its count of samples.
    """
    return ((start // BLOCK, min(size, samples - start)) for start in range(first * BLOCK, samples, size))


class MonteCarloSampler:
    """The built units of one design: their deviates, their inputs, and whether they pass.

    The design is the model's own, unless `values` and tolerance `limits` are given. Arrays of deviates are
    [sample, random variable] throughout.
    """

    def __init__(
        self,
        model: Model,
        seed: int,
        stream: Stream = Stream.REPORT,
        values: Floats | None = None,
        limits: Limits | None = None,
    ) -> None:
        self.model, self._seed, self._stream = model, seed, stream
        self.values = model.start if values is None else values
        self.limits = limits or model.limits(self.values[None])

    @cached_property
    def sample_margins(self) -> SampleMargins:
        return SampleMargins(self.model, self.values, self.limits)

    def __reduce__(self) -> tuple[Any, ...]:
        return MonteCarloSampler, (self.model, self._seed, self._stream, self.values, self.limits)

    def grids(self, coarse: Sequence[Floats] = ()) -> list[Floats]:
        """Return each requirement's grid: one that resolves these units, or else a coarse one."""
        shared = self.sample_margins.grids
        return [shared.get(n, grid) for n, grid in enumerate(coarse or starting_grids(self.model))]

    def deviates(self, block: int, count: int) -> Floats:
        """Draw the first `count` samples of a block."""
        variation, random = self.model.variation, random_stream(self._seed, self._stream, block)
        return variation.deviates(random.random((len(variation.random_variables), BLOCK))[:, :count])

    def sample_inputs(self, deviates: Floats) -> Floats:
        """Return the circuit's inputs for these samples, as [sample, input]."""
        return self.model.sample_inputs(self.values[None], deviates, self.limits)

    def deviations(self, deviates: Floats) -> Floats:
        """Return how far each deviate moves the first value that follows it, as a fraction of that value."""
        variation = self.model.variation
        found: Floats = variation.factors(deviates, *self.limits)[variation.first_of, 0].T - 1
        for n, deviation in enumerate(variation.deviations[first] for first in variation.first_of):
            if deviation.moves is not None:
                inputs = dict(zip(self.model.keys, self.model.inputs(self.values[None])[0], strict=True))
                values = evaluate(deviation.moves, inputs | {deviation.key: 1 + found[:, n]})
                found[:, n] = (values / (evaluate(deviation.moves, inputs) or 1.0)).real - 1
        return found

    def margins(self, deviates: Floats) -> Floats:
        """Return the unweighted margins, as [requirement, sample]."""
        return self.sample_margins.margins(self.sample_inputs(deviates))

    def missed(self, deviates: Floats) -> Flags:
        """Flag the failures as [way, sample], for each of the `ways_to_fail`."""
        return self._missed(self.sample_inputs(deviates))

    def _missed(self, inputs: Floats, long_run: bool = False) -> Flags:
        margins = self.sample_margins.verdict_margins(inputs, long_run)
        missed = margins < 0
        if self.model.bias:
            lacking = self._lack_bias(inputs, among=np.asarray(np.isneginf(margins).all(axis=0)))
            missed = np.vstack([missed & ~lacking, lacking])
        return np.vstack([missed, self.model.is_unstable(inputs)]) if self.judges_stability else missed

    @property
    def ways_to_fail(self) -> list[str]:
        """The names of the requirements, then "operating point" and "stability" where those apply."""
        found = [requirement.name for requirement in self.model.spec.requirements]
        if self.model.bias:
            found.append("operating point")
        if self.judges_stability:
            found.append("stability")
        return found

    def _lack_bias(self, inputs: Floats, among: Flags) -> Flags:
        """Flag those `among` the samples that have no operating point under some condition."""
        lacking, conditions = among.copy(), self.model.conditions
        if among.any():
            rows = conditions.expand(inputs[among])
            lacking[among] = conditions.lacks_bias(rows).reshape(-1, len(conditions)).any(axis=1)
        return lacking

    def unstable(self, deviates: Floats) -> Flags:
        """Flag the samples that are unstable under some condition."""
        return self.model.is_unstable(self.sample_inputs(deviates))

    def _damping(self, deviates: Floats) -> Floats:
        return self.model.damping(self.sample_inputs(deviates))

    @property
    def judges_stability(self) -> bool:
        """Whether each sample's stability is tested: if that is cheap, and else only near instability."""
        return self._has_cheap_test or self.near_instability

    @cached_property
    def _has_cheap_test(self) -> bool:
        """Whether Routh's test settles the design. With devices it would need each unit's bias once more."""
        model = self.model
        if model.bias or not model.stability.can_oscillate:
            return False
        nominal = model.conditions.expand(model.inputs(self.values[None]))
        return bool(model.stability.is_surely_stable(nominal).all())

    @cached_property
    def near_instability(self) -> bool:
        """Whether some corner at or beyond the tolerances is unstable."""
        if not self.model.stability.can_oscillate:
            return False
        beyond = self._reach * np.vstack([self.least_stable, self._doubtful_corners])
        return bool(self.unstable(np.vstack([self.least_stable, beyond])).any())

    @property
    def _reach(self) -> float:
        """The multiple of the tolerances at which instability counts as near. No value reaches zero."""
        return float(min(_BEYOND, 0.99 / max(-self.limits[0].min(), 1e-9)))

    @cached_property
    def _doubtful_corners(self) -> Floats:
        """The deviates of some random corners that fail Routh's test beyond the tolerances.

        A search that follows the least damped pole would miss another that is better damped but moves more.
        """
        count = len(self.model.variation.random_variables)
        if not self._has_cheap_test:
            return np.empty((0, count))
        corners = np.random.default_rng(1).choice([-1.0, 1.0], (_TESTED_CORNERS, count))
        rows = self.model.conditions.expand(self.sample_inputs(self._reach * corners))
        passes = self.model.stability.is_surely_stable(rows).reshape(len(corners), -1).all(axis=1)
        return np.asarray(corners[~passes][:_CORNERS])

    @cached_property
    def least_stable(self) -> Floats:
        """The deviates of the few corners nearest to oscillation, by a local search from random corners."""
        corners = np.random.default_rng(0).choice(
            [-1.0, 1.0], (_CORNERS, len(self.model.variation.random_variables))
        )
        corners, worst = np.vstack([corners, self._doubtful_corners]), corners[:0]
        for _ in range(2 * corners.shape[1]):
            last, worst = worst, corners[np.argsort(self._damping(corners), kind="stable")[:4]]
            if np.array_equal(last[:1], worst[:1]):
                break
            corners = np.vstack([worst, worst[0] * (1 - 2 * np.eye(corners.shape[1]))])
        return np.asarray(worst)

    def prepare(self, control: RunControl) -> None:
        """Learn whether the units need their poles. If there is no time to, each of them gets its poles."""
        with control.grace():
            _ = self.judges_stability
            return
        self.near_instability = self.model.stability.can_oscillate
        self.least_stable = np.outer([-1.0, 1.0], np.ones(len(self.model.variation.random_variables)))

    def job_size(self, samples: int) -> int:
        """Return how many of a run's `samples` a worker takes at once, however many workers there are."""
        work = self.sample_margins.points * len(self.model.parametric.circuit.elements)
        needs_poles = not self._has_cheap_test and self.near_instability
        if work > _QUICK_WORK or self.model.bias or needs_poles:
            return BLOCK
        fitting = _JOB_INPUTS // (len(self.model.keys) * len(self.model.conditions))
        return BLOCK * int(np.clip(min(fitting, samples // _FEWEST_JOBS) // BLOCK, 1, _QUICK_BLOCKS))

    def __call__(self, job: tuple[int, int], long_run: bool = False) -> Tally:
        """Count one piece of `blocks`. This is the job that workers share."""
        first, count = job
        table = np.empty((len(self.model.keys), count))
        for number, size in blocks(count):  # one at a time, which stays in the processor's cache
            units = self.sample_inputs(self.deviates(first + number, size))
            table[:, number * BLOCK : number * BLOCK + size] = units.T
        return _counted(self._missed(table.T, long_run))

    def all_fail(self, grids: Mapping[int, Floats], samples: int) -> bool:
        """Tell whether each of the first `samples` units misses some requirement on its grid in `grids`."""
        least_margins = LeastMargins(self.model, grids)
        for number, size in blocks(samples):
            rows = self.model.conditions.expand(self.sample_inputs(self.deviates(number, size)))
            margins = least_margins.evaluate(rows, signs_only=True).margins
            if not (margins < 0).any(axis=0).reshape(size, -1).any(axis=1).all():
                return False
        return True

    def tally(self, deviates: Floats, long_run: bool = False) -> Tally:
        """Count these samples. `long_run` tells that enough will follow to repay a slower start."""
        return _counted(self._missed(self.sample_inputs(deviates), long_run))


def _counted(missed: Flags) -> Tally:
    """Count the samples, from their failures [way, sample]."""
    samples = missed.shape[1]
    failures = np.array([np.count_nonzero(way) for way in missed], dtype=np.intp)  # far quicker than by axis
    return Tally(samples - int(np.count_nonzero(missed.any(axis=0))), samples, failures)


def monte_carlo(sampler: MonteCarloSampler, samples: int, workers: Workers, control: RunControl) -> Tally:
    """Count `samples` built units, or as many as there is time for: a block or more, unless they are slow."""
    first = sampler.deviates(0, min(samples, BLOCK))
    sampler.prepare(control)
    long_run = samples * len(sampler.model.conditions) >= _LONG_RUN
    total = reduce(Tally.joined, in_pieces(partial(sampler.tally, long_run=long_run), first, control))
    if total.samples < len(first):
        return total
    jobs = blocks(samples, 1, sampler.job_size(samples))
    with control.stage("estimating yield"):
        for more in workers.map(partial(sampler, long_run=long_run), jobs, lambda: control.allow(0)):
            total = total.joined(more)
            control.report(fraction=total.samples / samples)
            control.allow(0)
    return total
