"""The rate of failures that are too rare to count.

Subset simulation finds where units fail, a mixture is fitted to those regions, and fresh units drawn from it
give the rate. They are independent, so the scatter of their weights gives the interval.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.variation._importance_sampling import WeightedFailures, draw_failures, fit_mixture
from circuitopt.variation._limit_state import CircuitLimitState, CountedLimitState, LimitState
from circuitopt.variation._monte_carlo import MonteCarloSampler, Stream, Tally, random_stream, yield_estimate
from circuitopt.variation._subset_simulation import Descent, subset_simulation
from circuitopt.variation._tilted_mixture import TiltedMixture, effective_count

_ENOUGH_COUNTED = 1000  # failures, which give the rate to about 6 %
_PRECISION = 0.03  # the half-width of the interval that is aimed at, as a share of the rate
_BATCH = 4096
_FEWEST_UNITS, _MOST_UNITS = 2**15, 2**19  # of the last stage, unless more samples are asked for
_MOST_ASKED = 2**23  # since the failing ones are kept in memory
_TRUSTED = 50  # effective failures, from which the scatter of the weights can be believed
_NORMAL_QUANTILE = 1.959964  # of a 95 % interval
_IMPLAUSIBLE = 1e-4  # the chance of a count, under which it overrules the estimate


@dataclass(frozen=True)
class RequirementRate:
    """The share of built units that fail in one way, with its 95 % interval.

    Attributes
    ----------
    name : str
        The name of the requirement, or "operating point" or "stability".
    estimate : float
        The rate, as a fraction. It is 0 if no unit was found to fail in this way; `high` then bounds it.
    low, high : float
        The ends of the interval.
    """

    name: str
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class FailureRate:
    """The share of built units that fail in any way, with its 95 % interval.

    Attributes
    ----------
    estimate : float
        The rate, as a fraction. It is 0 if no unit was found to fail; `high` then bounds it.
    low, high : float
        The ends of the interval. `high` is never 0.
    samples : int
        The number of units that were solved for it, in all stages.
    method : {"importance sampling", "subset simulation", "counting"}
        What the interval mostly rests on. It is "counting" if failures are common, or if the run ended early.
    requirements : tuple of RequirementRate
        The rate of each way to fail. One unit can fail in several.
    """

    estimate: float
    low: float
    high: float
    samples: int
    method: str
    requirements: tuple[RequirementRate, ...]


class _Rate(NamedTuple):
    """An estimate with its interval."""

    estimate: float
    low: float
    high: float

    @classmethod
    def around(cls, estimate: float, relative_width: float) -> "_Rate":
        """Make an interval that is even in the logarithm, since these estimates are skewed upward."""
        factor = math.exp(relative_width)
        return cls(min(estimate, 1.0), min(estimate / factor, 1.0), min(estimate * factor, 1.0))


def _counted_rate(failures: int, samples: int) -> _Rate:
    found = yield_estimate(failures, samples)
    return _Rate(found.estimate, found.low, found.high)


def _weighted_rate(weights: Floats, units: int) -> _Rate:
    """Estimate a rate from the weights of the failing ones among `units`."""
    if not (count := effective_count(weights)):
        return _Rate(0.0, 0.0, 0.0)
    relative_error = math.sqrt(max(1 / count - 1 / units, 0))
    return _Rate.around(float(weights.sum()) / units, _NORMAL_QUANTILE * relative_error)


def _replicated_rate(rates: Floats) -> _Rate:
    """Estimate a rate from those of independent populations, not all of which are zero."""
    from scipy.special import stdtrit

    relative_error = rates.std(ddof=1) / rates.mean() / math.sqrt(len(rates))
    # A few skewed replicates understate their scatter, so it takes Student's 99 % to cover 95 %.
    return _Rate.around(float(rates.mean()), float(stdtrit(len(rates) - 1, 0.995) * relative_error))


def _last_stage(
    state: LimitState, mixture: TiltedMixture, seed: int, fewest: int, workers: Workers, control: RunControl
) -> WeightedFailures:
    """Draw units until the rate is precise, or there is no time left. Each batch has its own seed."""

    size, most = state.afford(_BATCH), state.afford(_MOST_UNITS)

    def batch(number: int) -> WeightedFailures:
        return draw_failures(state, mixture, size, random_stream(seed, Stream.RARE, number))[1]

    batches = [WeightedFailures.none(state)]
    numbers = range(1, 1 + math.ceil(max(fewest, most) / size))
    units, total, squares = 0, 0.0, 0.0
    with control.stage("sampling rare failures"):
        for drawn in workers.map(batch, numbers, lambda: control.allow(0)):
            batches.append(drawn)
            units, total = units + drawn.units, total + drawn.weights.sum()
            squares += (drawn.weights**2).sum()
            wanted = math.inf
            if total**2 > 0:
                wanted = (
                    state.effort * (units * squares / total**2 - 1) * (_NORMAL_QUANTILE / _PRECISION) ** 2
                )
            if units >= max(fewest, wanted):
                break
            control.report(fraction=units / max(fewest, min(wanted, most)))
            control.allow(0)
    weights, missed = np.concatenate([b.weights for b in batches]), np.hstack([b.missed for b in batches])
    return WeightedFailures(sum(b.units for b in batches), weights, missed)


class _FailureRegions(NamedTuple):
    """What is known of the failures before the last stage."""

    descents: dict[int, Descent]  # of the ways in which subset simulation reached failures
    overlaps: dict[int, Flags]  # for those, all the ways in which their units fail, as [way, unit]
    bounds: list[float]  # for each way, on its rate if none of its failures are drawn
    mixture: TiltedMixture | None


def _find_regions(state: LimitState, random: np.random.Generator) -> _FailureRegions:
    """Find the regions in which units fail, and fit a mixture to them."""
    followed, bound = subset_simulation(state, random)
    descents, overlaps, bounds = {}, {}, [bound] * len(state.names)
    typical = {way: np.empty((0, state.dimensions)) for way in range(len(state.names))}
    for way, descent in followed.items():
        if not len(descent.failing):
            continue
        # A unit that has no operating point has no margin either, but fails in a way of its own.
        missed = state.missed(descent.failing)
        for other in {way, *typical.keys() - followed.keys()}:
            typical[other] = np.vstack([typical[other], descent.failing[missed[other]]])
        if missed[way].any():
            descents[way] = Descent(descent.rates * missed[way].mean(), typical[way])
            overlaps[way] = missed[:, missed[way]]
        else:
            bounds[way] = max(bound, descent.rates.mean() * _counted_rate(0, missed.shape[1]).high)
    return _FailureRegions(descents, overlaps, bounds, fit_mixture(state, typical, random))


def _combined(regions: _FailureRegions, drawn: WeightedFailures) -> tuple[_Rate, str, list[_Rate]]:
    """Return the rate of all failures, its method, and the rate of each way to fail.

    A region that no tilt can reach, such as a thin sheet about a null, is left to subset simulation.
    """
    rates, by_subsets, unresolved = [], [], 0.0
    for way, missed in enumerate(drawn.missed):
        rate = _weighted_rate(drawn.weights[missed], drawn.units)
        is_trusted = effective_count(drawn.weights[missed]) >= _TRUSTED
        if way in regions.descents:
            replicated = _replicated_rate(regions.descents[way].rates)
            if not is_trusted or replicated.low > 2 * rate.high:
                rate = replicated
                by_subsets.append(way)
        elif not is_trusted:
            rate = _Rate(rate.estimate, 0.0, rate.high + regions.bounds[way])
            unresolved += regions.bounds[way]
        rates.append(rate)
    is_sampled = np.isin(np.arange(len(rates)), by_subsets, invert=True)
    weights = drawn.weights[drawn.missed[is_sampled].any(axis=0)]
    sampled = _weighted_rate(weights, drawn.units)
    total = np.array(sampled if effective_count(weights) >= _TRUSTED else sampled._replace(low=0.0))
    for way in by_subsets:  # a unit that fails in several ways must count once
        missed = regions.overlaps[way]
        total += np.mean(np.where(missed[is_sampled].any(axis=0), 0, 1 / missed.sum(axis=0))) * np.array(
            rates[way]
        )
    total[2] += unresolved
    method = "importance sampling" if sampled.estimate > total[0] / 2 else "subset simulation"
    return _Rate(*np.minimum(total, 1).tolist()), method, rates


def _result(total: _Rate, samples: int, method: str, names: Sequence[str], rates: list[_Rate]) -> FailureRate:
    each = tuple(RequirementRate(name, *map(float, rate)) for name, rate in zip(names, rates, strict=True))
    return FailureRate(*total, samples, method, each)


def rare_rate(
    state: LimitState, seed: int, workers: Workers, control: RunControl, samples: int = 0
) -> FailureRate | None:
    """Estimate the failure rate of a limit state, with at least `samples` units in the last stage.

    Return None if the run ends before the regions of failure are known.
    """
    counted, regions = CountedLimitState(state, control), None
    with control.stage("finding rare failures"), control.stoppable():
        regions = _find_regions(counted, random_stream(seed, Stream.RARE))
    if regions is None:
        return None
    drawn = WeightedFailures.none(state)
    if regions.mixture:
        fewest = state.afford(min(max(samples, _FEWEST_UNITS), _MOST_ASKED))
        drawn = _last_stage(state, regions.mixture, seed, fewest, workers, control)
        if control.stopped and effective_count(drawn.weights) < _TRUSTED:
            return None
    total, method, rates = _combined(regions, drawn)
    return _result(total, counted.units + drawn.units, method, state.names, rates)


def failure_rate(
    sampler: MonteCarloSampler, tally: Tally, seed: int, workers: Workers, control: RunControl
) -> FailureRate:
    """Estimate the failure rate of a design. Its plain count, `tally`, stands if nothing is better."""
    from scipy.special import bdtrc

    failures = tally.samples - tally.passed
    state = None
    if failures < min(_ENOUGH_COUNTED, tally.samples / 2) and not control.stopped:
        with control.stage("finding rare failures"), control.stoppable():
            state = CircuitLimitState(sampler)
    if state:
        found = rare_rate(state, seed, workers.here(), control, tally.samples)
        if found and (not failures or bdtrc(failures - 1, tally.samples, found.high) > _IMPLAUSIBLE):
            return replace(found, samples=found.samples + tally.samples)
    rates = [_counted_rate(count, tally.samples) for count in tally.failures.tolist()]
    total = _counted_rate(failures, tally.samples)
    return _result(total, tally.samples, "counting", sampler.ways_to_fail, rates)
