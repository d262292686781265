"""Why built units fail: which requirements they miss, and which parts are to blame.

The first samples of the Monte Carlo run are built again from their seed, and examined more closely.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.margins._curves import traces
from circuitopt.margins._verdict import worst_points
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.variation._monte_carlo import BLOCK, MonteCarloSampler, Tally, blocks, yield_estimate
from circuitopt.variation._pieces import FEWEST_UNITS, Outcome, in_pieces
from circuitopt.variation._statistics import RequirementStatistics, statistics_of
from circuitopt.variation._units import UnitBlock, UnitRecorder
from circuitopt.variation._worst_case import WorstCase, WorstCaseSearch

_STUDIED = 10 * BLOCK  # samples that are examined
_REBUILT = 40_000  # units built again with one part exact, over all the parts
_DRAWN = 1000  # units behind an envelope
_FAILING_DRAWN, _REQUIREMENTS_DRAWN = 4, 6  # failing units for each of those that fail most
_BINS = 8  # across each tolerance
_TO_BLAME = 0.1  # of the strongest cause
_BY_CHANCE = 22  # a chi-squared that a part of no effect reaches 3 times in 1,000
_MOST_BLAMED = 3


@dataclass(frozen=True)
class Failure:
    """How often built units miss one requirement.

    Attributes
    ----------
    name : str
        The requirement's name, "stability", or "operating point" for the units that have none.
    share : float
        The fraction of all units that miss it.
    causes : tuple of str
        The parts on which that depends most, the strongest first.
    """

    name: str
    share: float
    causes: tuple[str, ...]


@dataclass(frozen=True)
class Influence:
    """The effect of one part's tolerance, or one lot's, on the yield.

    Attributes
    ----------
    name : str
        The part or the lot.
    gain : float
        The yield that would be gained if it were exact, as a fraction.
    deviations : tuple of float
        The middles of equal bins across its tolerance, as fractions of the nominal value.
    yields : tuple of float
        The yield of the units in each of those bins.
    counts : tuple of int
        The number of units behind each of those yields.
    """

    name: str
    gain: float
    deviations: tuple[float, ...]
    yields: tuple[float, ...]
    counts: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Envelope:
    """The band in which a curve lies for all the units drawn, and for the middle 90 % of them.

    Each array is [state, frequency].
    """

    low: Floats
    inner_low: Floats
    inner_high: Floats
    high: Floats


class FailingCurve(NamedTuple):
    """The curve of a unit that misses the requirement of this name, under its worst condition."""

    requirement: str
    values: Floats


class YieldDiagnostics:
    """The statistics, the causes of failure, the worst case and the envelopes behind one yield estimate.

    Each is found when it is first asked for, within the time that the run had left.
    """

    def __init__(
        self, sampler: MonteCarloSampler, tally: Tally, workers: Workers, control: RunControl
    ) -> None:
        self._threads = workers.here()
        self._seconds_left = 0.0 if control.stopped == "interrupted" else control.time_left()
        self._worst_case: WorstCase | None = None
        self._least_margins = np.empty(0)  # of each requirement, found with the worst case
        self._sampler, self._tally = sampler, tally
        self._model = sampler.model

    def _in_time(
        self, work: Callable[[Floats], Outcome], deviates: Floats, fewest: int = FEWEST_UNITS
    ) -> list[Outcome]:
        """Do the work for as many of the samples as the time allows."""
        control = RunControl(self._seconds_left, progress=lambda _: None)
        outcomes = in_pieces(work, deviates, control, fewest)
        if control.stopped == "interrupted":  # the run is over, so Ctrl-C is the caller's to handle
            raise KeyboardInterrupt
        return outcomes

    @cached_property
    def _counted(self) -> Floats:
        """The deviates of the first samples of the run, as [sample, random variable]."""
        studied = blocks(min(self._tally.samples, _STUDIED))
        return np.concatenate([self._sampler.deviates(*block) for block in studied])

    @property
    def _deviates(self) -> Floats:
        """The deviates of the samples that `_missed` had the time for."""
        return self._counted[: self._missed.shape[1]]

    @cached_property
    def margins(self) -> Floats:
        """The true margins of the first samples, unweighted, as [requirement, sample]."""

        def true_margins(deviates: Floats) -> Floats:
            return self._sampler.sample_margins.true_margins(self._sampler.sample_inputs(deviates))

        return np.hstack(self._in_time(true_margins, self._counted))

    @cached_property
    def statistics(self) -> tuple[RequirementStatistics, ...]:
        """The statistics of each requirement. Its failures are counted among all the samples of the run."""
        _ = self.worst_case
        found = []
        for n, requirement in enumerate(self._model.spec.requirements):
            missed = yield_estimate(int(self._tally.failures[n]), self._tally.samples)
            name, unit = requirement.name, requirement.measure.shown_unit
            worst, scale = float(self._least_margins[n]), float(self._model.scales[n])
            found.append(statistics_of(name, unit, self.margins[n], missed, worst, scale))
        return tuple(found)

    @cached_property
    def recorder(self) -> UnitRecorder:
        """The job behind `every_unit`, which knows the names of the values."""
        return UnitRecorder(self._sampler)

    def every_unit(self) -> Iterator[UnitBlock]:
        """Yield all the samples that were counted, in order, however long that takes."""
        return self._threads.map(self.recorder, blocks(self._tally.samples), lambda: None)

    @property
    def fewer_outcomes(self) -> int:
        """The number of failing units behind the `influences`, or of passing ones if those are fewer."""
        failed = int(self._missed.any(axis=0).sum())
        return min(failed, self._missed.shape[1] - failed)

    @cached_property
    def _missed(self) -> Flags:
        """Which samples miss which requirements, as [requirement, sample]."""
        return np.hstack(self._in_time(self._sampler.missed, self._counted))

    @cached_property
    def _exact(self) -> Floats:
        """The deviates of the nominal values, which a lopsided tolerance puts off the middle."""
        low, high = (limit[0, self._model.variation.first_of] for limit in self._sampler.limits)
        return np.asarray((low + high) / np.minimum(low - high, -1e-300))

    @cached_property
    def _gains(self) -> Floats:
        """The yield that would be gained if each card were exact, found by building the units again so."""
        failed, members = np.asarray(self._missed.any(axis=0)), self._model.variation.members
        cards, draws = members.shape
        most = max(200, _REBUILT // draws // 2)
        gains = np.zeros(cards)

        def still_fail(deviates: Floats) -> Flags:
            rebuilt = np.where(members[:, None], self._exact, deviates).reshape(-1, draws)
            return np.asarray(self._sampler.missed(rebuilt).any(axis=0)).reshape(cards, len(deviates))

        for alike in (failed, ~failed) if failed.any() else ():  # apart, since failures may be rare
            if len(chosen := np.flatnonzero(alike)[:most]):
                still = np.hstack(self._in_time(still_fail, self._deviates[chosen], fewest=1))
                gains += alike.mean() * (failed[chosen].mean() - still.mean(axis=1))
        return gains

    def _by_bin(self, counted: Flags) -> tuple[Floats, Floats]:
        """Count the flagged samples and all samples in each bin of each card's tolerance, as [card, bin]."""
        bins = np.clip(((self._deviates.T + 1) / 2 * _BINS).astype(int), 0, _BINS - 1)
        some, every = (np.array([np.bincount(row, w, _BINS) for row in bins]) for w in (counted, None))
        members = self._model.variation.members
        return members @ some, members @ every

    def _causes(self, missed: Flags) -> tuple[str, ...]:
        """Name the cards on which a miss depends most, by Pearson's chi-squared over their bins."""
        if not 0 < (share := missed.mean()) < 1:
            return ()
        some, every = self._by_bin(missed)
        strength = ((some - share * every) ** 2 / np.maximum(every, 1)).sum(axis=1) / (share * (1 - share))
        least = max(_BY_CHANCE, _TO_BLAME * strength.max())
        ranked = np.argsort(-strength, kind="stable")[:_MOST_BLAMED]
        return tuple(self._model.variation.cards[n] for n in ranked if strength[n] >= least)

    @cached_property
    def failures(self) -> tuple[Failure, ...]:
        """A `Failure` for each requirement, for units with no operating point, and for stability if near."""
        names = self._sampler.ways_to_fail
        rows = zip(names, self._tally.failures / self._tally.samples, self._missed, strict=False)
        found = [Failure(name, float(share), self._causes(missed)) for name, share, missed in rows]
        after_requirements = len(self._model.spec.requirements)
        if self._sampler.judges_stability and not (found[-1].share or self._sampler.near_instability):
            del found[-1]
        if self._model.bias and not found[after_requirements].share:
            del found[after_requirements]
        return tuple(found)

    @cached_property
    def influences(self) -> tuple[Influence, ...]:
        """An `Influence` for each card, the one to tighten first coming first."""
        centres = (np.arange(_BINS) + 0.5) * 2 / _BINS - 1
        deviations = self._sampler.deviations(np.tile(centres[:, None], self._deviates.shape[1])).T
        deviations = deviations[self._model.variation.members.argmax(axis=1)]
        passed, counts = self._by_bin(np.asarray(~self._missed.any(axis=0)))
        with np.errstate(invalid="ignore"):
            yields = passed / counts
        # Where the nominal design is past a limit no part gains much by being exact, yet some matter more.
        within = not self._sampler.missed(self._exact[None]).any()
        gains = np.maximum(self._gains, 0) if within else np.zeros(len(self._gains))
        order = np.lexsort([-np.nanstd(yields, axis=1), -gains])
        names, found = self._model.variation.cards, self._gains.tolist()
        middles, shares, units = (list(map(tuple, each.tolist())) for each in (deviations, yields, counts))
        return tuple(Influence(names[n], found[n], middles[n], shares[n], units[n]) for n in order)

    @property
    def worst_case(self) -> WorstCase:
        """The worst unit within the tolerances."""
        if self._worst_case is not None:
            return self._worst_case
        control = RunControl(self._seconds_left, progress=lambda _: None)
        found = self.find_worst_case(control)
        if control.stopped == "interrupted":  # the run is over, so Ctrl-C is the caller's to handle
            self._worst_case = None
            raise KeyboardInterrupt
        return found

    def find_worst_case(self, control: RunControl) -> WorstCase:
        """Find the worst case now, as a stage of a run that shows progress and notes being cut short."""
        search = WorstCaseSearch(self._sampler, self._counted[np.argmin(self.margins, axis=1)], control)
        search.try_every_corner(self._threads, control)
        self._least_margins = search.for_each_requirement(control)
        self._worst_case = search.result
        return self._worst_case

    @cached_property
    def envelopes(self) -> tuple[Envelope, ...]:
        """An `Envelope` for each curve of the response plot, under all conditions."""

        def responses(deviates: Floats) -> list[Floats]:
            units = self._model.conditions.expand(self._sampler.sample_inputs(deviates))
            return [trace.values for trace in traces(self._model, units)]

        curves = map(np.concatenate, zip(*self._in_time(responses, self._counted[:_DRAWN]), strict=True))
        return tuple(Envelope(*np.quantile(c, [0, 0.05, 0.95, 1], axis=0, method="nearest")) for c in curves)

    @cached_property
    def failing_curves(self) -> tuple[tuple[FailingCurve, ...], ...]:
        """For each curve of the response plot, those of the first few units that miss its requirements."""
        model, conditions = self._model, self._model.conditions
        counts = self._tally.failures[: len(model.spec.requirements)]
        chosen = [
            (number, unit)
            for number in np.argsort(-counts, kind="stable")[:_REQUIREMENTS_DRAWN].tolist()
            for unit in np.flatnonzero(self._missed[number])[:_FAILING_DRAWN]
        ]
        if not chosen or not self.envelopes:
            return ((),) * len(self.envelopes)
        inputs = self._sampler.sample_inputs(self._deviates[[unit for _, unit in chosen]])
        environments = conditions.by_state().shape[1]
        drawn = traces(model, conditions.expand(inputs))
        found: list[list[FailingCurve]] = [[] for _ in drawn]
        for row, (number, _) in enumerate(chosen):
            condition = worst_points(model, inputs[[row]])[number].condition if len(conditions) > 1 else 0
            state = conditions.state_of(condition) or ""
            for curves, trace in zip(found, drawn, strict=True):
                shown = [*trace.subject.numbers, *(each.number for each in trace.subject.figures)]
                if number in shown and state in trace.states:
                    values = trace.values[row * environments + condition % environments]
                    name = model.spec.requirements[number].name
                    curves.append(FailingCurve(name, values[trace.states.index(state)]))
        return tuple(map(tuple, found))
