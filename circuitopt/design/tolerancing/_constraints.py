"""The constraint on a set of tolerances: a wanted yield, or that the worst case passes.

Each comes in two forms: smooth rows, which a gradient method can keep at 0 or above, and an exact verdict. A
point holds the logarithms of the variables, then those of the tolerances. A sample is one built unit.
"""

import math
from bisect import bisect_left
from typing import NamedTuple, Protocol

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.design.centering._sampled import SmoothYield
from circuitopt.design.tolerancing._offers import ToleranceParameterization
from circuitopt.margins._least_margins import LeastMargins
from circuitopt.margins._margin_vector import MarginVector
from circuitopt.margins._verdict import worst_points
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.variation._corners import corner_deviates
from circuitopt.variation._monte_carlo import MonteCarloSampler, Stream, monte_carlo, random_stream
from circuitopt.variation._worst_case import WorstCaseSearch, worst_for_rows, worst_units

_FAILURES_WANTED = 16_000  # among the samples that verify a yield, which fixes the count's relative error
_GUARD = 2.3  # standard errors by which a count must exceed the wanted yield: wrong once in a hundred
_MOST_ROWS = 600  # pairs of a corner and a margin that the solver sees
_NEW_CORNERS = 32  # the most that single margins add in one refinement
_LEAST_DAMPING = 1e-5  # that a corner near oscillation must keep
_RETREAT = 0.1  # the fall in the logarithm of tolerances at which a corner still oscillates
_SETTLED = 1e-6  # of a margin's scale: a smaller change needs no further refinement
_FAR = 1.5  # in log odds: a yield so far from the wanted one says nothing of the smoothing near it
_CLOSE_CALL = 8  # times the usual samples are counted for a yield that they leave in doubt
# The chances that a design which has the wanted yield is ruled out by one count, and by one screening round.
_COUNTING_RISK, _SCREENING_RISK = 5e-4, 1e-6
_MOST_SCREENED = 2**15  # samples of one design
_MOST_CORNERS_SCREENED = 2**12
_WORK_OF_FIGURES = 4  # how much longer they take than `LeastMargins.effort` allows for


class ScreeningRound(NamedTuple):
    """Samples to try, and how many failures a design that works may have had by the end of them."""

    deviates: Floats
    allowed: int


class GradeVerdict(NamedTuple):
    """Whether a design works, or None if that is too close to tell; and how many units it took to know."""

    works: bool | None
    units: int = 0


def affordable_share(margins: LeastMargins) -> float:
    """Return how many built units can be solved in the time of one unit of a small, plain circuit."""
    share = margins.effort / len(margins.model.conditions)
    return share / _WORK_OF_FIGURES if _has_figures(margins) else share


def _has_figures(margins: LeastMargins) -> bool:
    return any(requirement.figures for requirement in margins.model.spec.requirements)


def _doubling(deviates: Floats, first: int) -> list[Floats]:
    """Split samples into rounds, each after the `first` as large as all before it."""
    doublings = range(math.ceil(math.log2(len(deviates) / first)))
    return np.split(deviates, [first * 2**n for n in doublings])


class ToleranceConstraint(Protocol):
    """What a search for tolerances needs to know about its constraint.

    `precision` is the change in the logarithm of the tolerances that is worth another step of a solver.
    """

    precision: float

    def linearize(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the rows, which must be at least 0, and their Jacobian [row, coordinate]."""

    def curvature(self, point: Floats) -> Floats:
        """Estimate minus the Hessian of the logarithm of the factor by which the tolerances could grow."""

    def refine(self, point: Floats) -> bool:
        """Add the rows that matter at this point, and tell whether the old ones had overrated it."""

    def slack(self, point: Floats) -> float:
        """Return the log of the factor by which all tolerances could grow, exactly; < 0 if they fail."""

    def judge(self, sampler: MonteCarloSampler) -> float:
        """Score a finished design's samples: at least 0 if they will do, and higher the better they are."""

    def verdict(self, sampler: MonteCarloSampler) -> GradeVerdict:
        """Tell whether a finished design's samples will do, with more care than `judge` where it is close."""

    def screening(self, random: np.random.Generator) -> list[ScreeningRound]:
        """Return ever larger rounds of samples, by which designs that do not work can be ruled out."""


def log_odds(share: float) -> float:
    return math.log(share / (1 - share))


class YieldConstraint:
    """The constraint that the yield is at least `wanted`. Its one row is in log odds of a smoothed yield.

    `samples` samples verify the yield, and half as many report it. The target is raised to cover the luck of
    both counts, unless `rough`, which also smooths over fewer samples.
    """

    precision = 5e-4  # the samples' luck is larger, and the gradient leaves out those that hardly count

    def __init__(
        self,
        plan: ToleranceParameterization,
        point: Floats,
        wanted: float,
        seed: int,
        workers: Workers,
        control: RunControl,
        rough: bool = False,
    ) -> None:
        self._plan, self._seed, self._workers, self._control = plan, seed, workers, control
        least_margins = plan.least_margins(point)
        rarity = 1 / min(1 - wanted, 0.1)
        effort, fewest = least_margins.effort, 2048
        if _has_figures(least_margins):  # they are sought anew under each condition, which takes long
            effort, fewest = (
                effort / len(plan.model.conditions),
                max(512, fewest // len(plan.model.conditions)),
            )
        self.samples = int(round(max(min(_FAILURES_WANTED * rarity, 1e6) * effort, 300 * rarity), -3))
        self._wanted = wanted
        self._target = log_odds(wanted if rough else self._needed(self.samples))
        steering = fewest if rough else int(np.clip(200 * rarity * effort, 3 * fewest, 32_768))
        self._smooth = SmoothYield(
            plan, least_margins, plan.deviates(random_stream(seed, Stream.SEARCH), steering)
        )
        self._smooth.spreads = self._smooth.spreads_at(point)

    def _needed(self, counted: int) -> float:
        """Return the yield that a count of this many samples must show; more, if it was cut short."""
        error = math.sqrt(self._wanted * (1 - self._wanted) * (1 / counted + 2 / self.samples))
        return min(self._wanted + _GUARD * error, 1 - 1e-9)

    def linearize(self, point: Floats) -> tuple[Floats, Floats]:
        odds, slopes = self._smooth.linearize(point[None])
        return odds[0] - self._target, slopes[0]

    def _decline(self, slopes: Floats) -> float:
        """Return how fast the log odds fall as the logarithms of all tolerances rise together."""
        return max(-float(slopes[0, self._plan.tolerances].sum()), 0.5)

    def curvature(self, point: Floats) -> Floats:
        return self._smooth.curvature(point) / self._decline(self.linearize(point)[1])

    def refine(self, point: Floats) -> bool:
        return False

    def slack(self, point: Floats) -> float:
        """Count the yield, and correct the row by it too, since smoothing lowers a high yield."""
        sampler = self._plan.sampler(point, self._seed)
        for samples in (self.samples // 8, self.samples):
            tally = monte_carlo(sampler, samples, self._workers, self._control)
            odds = log_odds((tally.passed + 0.5) / (tally.samples + 1))
            over = odds - log_odds(self._needed(tally.samples))
            if min(abs(over), abs(odds - log_odds(self._wanted))) >= _FAR:
                break
        rows, slopes = self.linearize(point)
        if abs(over) < _FAR:
            self._target += float(rows[0]) - over
        return over / self._decline(slopes)

    def judge(self, sampler: MonteCarloSampler) -> float:
        for samples in (self.samples // 32 + 1, self.samples):  # most designs are far from the mark
            found = monte_carlo(sampler, samples, self._workers, self._control).estimate
            if abs(found.estimate - self._wanted) > found.high - found.low:
                break
        return found.estimate - self._needed(found.samples)

    def verdict(self, sampler: MonteCarloSampler) -> GradeVerdict:
        """Count until the yield is surely over or under the wanted one. A close call raises `samples`."""
        usual, units = self.samples, 0
        for samples in (usual // 16, usual, _CLOSE_CALL * usual):
            tally = monte_carlo(sampler, samples, self._workers, self._control)
            found, units = tally.estimate, units + tally.samples
            if tally.samples - tally.passed > self._most_failures(tally.samples, _COUNTING_RISK):
                return GradeVerdict(False, units)
            error = math.sqrt(self._wanted * (1 - self._wanted) / found.samples)
            # The luck of the report's count, of half as many samples, is allowed for too.
            if found.samples >= usual and found.estimate >= self._wanted + _GUARD * math.sqrt(3) * error:
                self.samples = found.samples
                return GradeVerdict(True, units)
        return GradeVerdict(None, units)

    def _most_failures(self, samples: int, risk: float) -> int:
        """Return the count of failures that a design of the wanted yield exceeds with at most this risk."""
        from scipy.special import bdtrc

        return bisect_left(range(samples), True, key=lambda n: bdtrc(n, samples, 1 - self._wanted) <= risk)

    def screening(self, random: np.random.Generator) -> list[ScreeningRound]:
        variation, count = self._plan.model.variation, min(_MOST_SCREENED, self.samples // 4)
        deviates = variation.deviates(random.random((len(variation.random_variables), count)))
        rounds, total = [], 0
        for samples in _doubling(deviates, 8):
            total += len(samples)
            rounds.append(ScreeningRound(samples, self._most_failures(total, _SCREENING_RISK)))
        return rounds


class WorstCaseConstraint:
    """The constraint that every sample passes. Its rows are margins at the worst corners found so far.

    A corner is a row of deviates in [-1, 1], one for each random variable. The damping of each corner that
    comes near oscillation is a further row.
    """

    precision = 2e-6

    def __init__(
        self, plan: ToleranceParameterization, point: Floats, workers: Workers, control: RunControl
    ) -> None:
        self._plan, self._threads, self._control = plan, workers.here(), control
        self._margins = MarginVector(plan.model, plan.sampler(point).grids())
        self._corners = np.zeros((1, len(plan.model.variation.random_variables)))
        self._overlooked = self._corners[:0]  # corners that were worse than the gradients showed
        self._near_unstable = self._corners[:0]
        self._pairs = np.zeros((2, 1), np.intp)  # each row's corner and margin
        self.refine(point)

    def _inputs(self, point: Floats, corners: Floats) -> Floats:
        """Return the compiled circuit's inputs for this point's design at each corner."""
        return self._plan.model.sample_inputs(
            self._plan.values(point[None]), corners, self._plan.limits(point[None])
        )

    def linearize(self, point: Floats) -> tuple[Floats, Floats]:
        (corner, row), inputs = self._pairs, self._inputs(point, self._corners)
        margins, slopes = (found[corner, row] for found in self._margins.evaluate(inputs, self._plan.wanted))
        scales = self._margins.scales[row]
        slopes = self._plan.chain(point, self._corners[corner], inputs[corner], slopes)
        rows, slopes = margins / scales - 2 * _SETTLED, slopes / scales[:, None]
        if not len(self._near_unstable):
            return rows, slopes
        model = self._plan.model
        inputs = model.conditions.expand(self._inputs(point, self._near_unstable))
        corners = np.repeat(self._near_unstable, len(model.conditions), axis=0)
        stability = model.stability_criterion
        more = self._plan.chain(point, corners, inputs, stability.damping_gradient(inputs, self._plan.wanted))
        return np.append(rows, stability.damping(inputs) - _LEAST_DAMPING), np.vstack([slopes, more])

    def curvature(self, point: Floats) -> Floats:
        variables = len(self._plan.model.variables)
        typical = np.exp(point[variables:].mean())
        return np.diag(np.where(np.arange(len(point)) < variables, 0.01 / typical**2, 0.0))

    def refine(self, point: Floats) -> bool:
        model, sampler = self._plan.model, self._plan.sampler(point)
        believed = min(0.0, float(self.linearize(point)[0].min()))
        worst = worst_units(sampler, self._margins, np.vstack([self._corners, self._overlooked]))
        found = [
            worst,
            worst_for_rows(sampler, self._margins)[0][:_NEW_CORNERS],
            0 * worst[:1],
            self._corners,
        ]
        corners = np.unique(np.vstack(found), axis=0)
        if any(requirement.band for requirement in model.spec.requirements):
            self._refine_grid(
                sampler.sample_inputs(worst[np.unique(np.argmin(sampler.margins(worst), axis=1))])
            )
        margins = self._margins.evaluate(sampler.sample_inputs(corners))[0] / self._margins.scales
        # Every margin at its worst corner, so that no step overlooks one; then the least of the others.
        ranked = np.where(margins == margins.min(axis=0), margins - 1e3, margins)
        corner, row = np.unravel_index(
            np.argsort(ranked, axis=None, kind="stable")[:_MOST_ROWS], margins.shape
        )
        kept, corner = np.unique(corner, return_inverse=True)
        self._corners, self._pairs = corners[kept], np.array([corner, row])
        known = len(self._near_unstable)
        if sampler.near_instability:
            self._near_unstable = np.unique(np.vstack([self._near_unstable, sampler.least_stable]), axis=0)
        return bool(margins.min() < believed - _SETTLED or len(self._near_unstable) > known)

    def _refine_grid(self, inputs: Floats) -> None:
        """Add the frequencies at which these samples miss a band's limit between the grid's points."""
        model, grids = self._plan.model, list(self._margins.grids)
        for row in inputs:
            for n, worst in enumerate(worst_points(model, row[None], compiled=True)):
                if model.spec.requirements[n].band and worst.margin < 0:
                    grids[n] = np.union1d(grids[n], worst.dips_hz[:2])
        self._margins = MarginVector(model, grids)

    def _worst_case(self, sampler: MonteCarloSampler, suspects: Floats) -> WorstCaseSearch:
        """Search from the corners `suspects`; try every corner only if that finds no sample that fails."""
        remembered = self._overlooked.shape[1] == suspects.shape[1]  # an exact grade does not vary
        starts = np.vstack([suspects, self._overlooked]) if remembered else suspects
        search = WorstCaseSearch(sampler, starts, self._control)
        quick = search.balanced_margin
        if quick < 0 or not search.result.stable:
            return search
        search.try_every_corner(self._threads, self._control)
        if remembered and search.balanced_margin < quick:
            self._overlooked = np.vstack([self._overlooked, search.deviates])
        return search

    def slack(self, point: Floats) -> float:
        worst = self._worst_case(self._plan.sampler(point), self._corners)
        if not worst.result.stable:
            return -_RETREAT
        rows, slopes = self.linearize(point)
        critical = np.argmin(rows[: self._pairs.shape[1]])
        decline = (
            -slopes[critical, self._plan.tolerances].sum() * self._margins.scales[self._pairs[1, critical]]
        )
        return float(np.clip(worst.balanced_margin / max(decline, 1e-300), -1, 1))

    def judge(self, sampler: MonteCarloSampler) -> float:
        worst = self._worst_case(sampler, np.zeros((1, len(sampler.model.variation.random_variables))))
        return worst.balanced_margin if worst.result.stable else min(worst.balanced_margin, 0) - 1

    def verdict(self, sampler: MonteCarloSampler) -> GradeVerdict:
        return GradeVerdict(self.judge(sampler) >= 0)

    def screening(self, random: np.random.Generator) -> list[ScreeningRound]:
        """Try the corners that have mattered so far, then the others, or some of them at random."""
        draws = self._corners.shape[1]
        if 2**draws <= _MOST_CORNERS_SCREENED:
            others = corner_deviates(random.permutation(2**draws), draws)
        else:
            others = random.choice([-1.0, 1.0], (_MOST_CORNERS_SCREENED, draws))
        known = random.permutation(self._corners[self._corners.any(axis=1)])
        return [ScreeningRound(corners, 0) for corners in _doubling(np.vstack([known, others]), 2)]
