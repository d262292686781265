"""The designs that have been checked as they will be written and judged on fresh units, cheapest first."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.design._result_builder import ResultBuilder
from circuitopt.design.minimizing._qualification import Verdict, judge
from circuitopt.design.minimizing._trials import Trials
from circuitopt.margins._check import CheckResult
from circuitopt.margins._tightest import balanced_margin
from circuitopt.runtime._run_control import RunControl
from circuitopt.variation._monte_carlo import BLOCK

_LIKELY = 0.02  # the most doubt that the search's own units leave about a design that is always tried
_ALWAYS_TRIED = 4  # designs that fail, before doubtful ones are passed over
_BETTER_SCORE = 0.003  # in log odds, for each that has failed
_RIVALS, _RIVAL_BLOCKS = 3, 16  # designs that are compared if none qualifies, and their blocks of units


class JudgedDesign(NamedTuple):
    """A design that has been judged. `point` is None for one that the variables cannot describe."""

    cost: float
    verdict: Verdict
    point: Floats | None = None


class Qualifier:
    """Judges the hopeful designs of `trials`, each only when it is needed."""

    def __init__(self, trials: Trials, builder: ResultBuilder, control: RunControl) -> None:
        self._trials, self._builder, self._control = trials, builder, control
        self._judged: dict[bytes, JudgedDesign] = {}
        self._others: list[
            JudgedDesign
        ] = []  # from outside the trials: the start, and the usual search's best

    def add(self, design: CheckResult, cost: float) -> None:
        """Judge a design that is to be considered whatever the trials say of it."""
        self._others.append(JudgedDesign(cost, self._judge(design)))

    def _judge(self, design: CheckResult) -> Verdict:
        return judge(design, self._trials.wanted_yield, self._builder, self._trials.effort)

    def candidate(self, point: Floats) -> JudgedDesign:
        """Judge the design at `point`, only once."""
        if (key := point.tobytes()) not in self._judged:
            design = self._trials.offers.verified(point, self._builder)
            self._judged[key] = JudgedDesign(self.cost_of(point), self._judge(design), point)
        return self._judged[key]

    def cost_of(self, point: Floats) -> float:
        """Return the cost of the design at `point`, with its values as they are written."""
        if not self._trials.cost.is_a_count:
            point = np.log(self._builder.values_at(point, np.ones(len(point), bool)))
        return float(self._trials.cost(point[None])[0])

    def qualified(self) -> Iterator[JudgedDesign]:
        """Yield the search's designs that qualify, by rising cost and the best first.

        After a few have failed, a doubtful one is tried only if it scored clearly better than the last.
        """
        hopefuls, failed, least_score = self._trials.hopefuls(), 0, -np.inf
        is_doubtful = (self._trials.doubts(hopefuls) > _LIKELY) & (hopefuls.failures > 0)
        for n, point in enumerate(hopefuls.points):
            if is_doubtful[n] and (self.is_late or hopefuls.scores[n] < least_score):
                continue
            candidate = self.candidate(point)
            if candidate.verdict.qualifies:
                yield candidate
            elif self.is_late:
                return
            elif (failed := failed + 1) >= _ALWAYS_TRIED:
                least_score = hopefuls.scores[n] + _BETTER_SCORE * failed

    @property
    def is_late(self) -> bool:
        """Whether the time is up, or the user has interrupted the run."""
        return self._control.time_left() <= 0 or self._control.stopped == "interrupted"

    def cheapest(self) -> JudgedDesign | None:
        """Return the cheapest design that qualifies, if any does."""
        others = [each for each in self._others if each.verdict.qualifies]
        if others and others[0].cost == 0 and self._trials.cost.is_a_count:
            return others[0]
        found = [
            *islice(self.qualified(), 1),
            *(c for c in self._judged.values() if c.verdict.qualifies),
            *others,
        ]
        return min(found, key=lambda candidate: candidate.cost, default=None)

    def least_cost(self) -> float:
        """Return the cost of the cheapest design that qualifies, which is infinite if none does."""
        cheapest = self.cheapest()
        return cheapest.cost if cheapest else np.inf

    def best(self) -> JudgedDesign:
        """Return the design with the best yield, or else the best margin, for when none qualifies.

        Of those whose yields are about equal, it is the cheapest.
        """
        front, trials = self._trials.front(), self._trials
        points = (
            front.points[-_RIVALS:] if len(front.costs) else trials.offers.snap(trials.nominal.start[None])
        )
        if self.is_late:  # there is no time to compare many
            points = points[-1:]
        candidates = [*self._others, *map(self.candidate, points)]
        meeting = [each for each in candidates if each.verdict.design.meets_spec]
        if not meeting:
            return max(candidates, key=lambda each: _nearness_to_the_mask(each.verdict.design))
        tallies = [self._builder.passes(each.verdict.design, _RIVAL_BLOCKS) for each in meeting]
        shares = np.array([tally.passed / tally.samples for tally in tallies])
        error = np.sqrt(shares.max() * (1 - shares.max()) / (_RIVAL_BLOCKS * BLOCK))
        equals = (each for each, share in zip(meeting, shares, strict=True) if share >= shares.max() - error)
        return min(equals, key=lambda each: each.cost)


def _nearness_to_the_mask(design: CheckResult) -> tuple[bool, bool, float]:
    """Rank a design that misses the mask: by stability, then by the constraints, then by its margin."""
    return design.stable is not False, not design.broken_constraints, balanced_margin(design)
