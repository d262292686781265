"""Search the plans for the smallest ladder that meets a mask.

A plan's *headroom* is the attenuation that its ideal prototype has to spare. A fit of all the values can make
up for some lack of it, but how much depends on the mask, so the search finds that out. It takes the smallest
plan that has headroom, and from there goes down through the smaller plans, those that lack least first, until
the fits fail. The ladders are then proposed smallest first, and larger ones only as they are asked for.

Coupled-resonator ladders and plain ones are given up separately when higher orders stop helping.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from circuitopt.errors import SpecError
from circuitopt.spec._spec import Spec
from circuitopt.synthesis._terminations import Terminations
from circuitopt.synthesis.approximation._approximator import Approximation, Approximator
from circuitopt.synthesis.approximation._attenuation import AttenuationSpec
from circuitopt.synthesis.ladder._builder import LadderBuilder, LadderTrial
from circuitopt.synthesis.ladder._plans import ALL_POLE, LadderPlan

# The most runners-up that are reported, and the most ladders that are built to find them.
_RUNNERS_UP = 4
_TRIES_FOR_RUNNERS_UP = 6
_PATIENCE = 3  # orders that bring no better margin, before a kind of ladder is given up
_MOST_BUILT = 60  # of each kind
# The way down ends at a fit that misses by this much, in dB of |s11 / s21|, or after this many nearer misses.
_CLEAR_MISS = 2.0
_MOST_NEAR_MISSES = 3
# If the mask's `parts` are refused for this many ladders and suit none, the error is the mask's.
_MOST_REFUSED = 30


@dataclass
class LadderSearch:
    """One search, with the plans that it has built so far."""

    spec: Spec
    terminations: Terminations
    attenuation: AttenuationSpec
    builder: LadderBuilder
    keep_prototype: bool  # whether the values must stay those of the family's prototype
    refusals: list[SpecError] = field(default_factory=list)
    _known: dict[object, list[Approximation]] = field(default_factory=dict)
    _built: dict[LadderPlan, LadderTrial | None] = field(default_factory=dict)
    _given_up: set[bool] = field(default_factory=set)  # the kinds, by `is_coupled`

    def trials(self, plans: list[LadderPlan]) -> Iterator[LadderTrial]:
        """Build and yield the ladders that are worth trying, in the order of `plans`."""
        best: dict[bool, LadderTrial] = {}
        built: Counter[bool] = Counter()
        stale: dict[bool, set[int]] = {False: set(), True: set()}
        for plan in self._worth_trying(plans):
            kind = plan.is_coupled
            if kind in self._given_up or not (trial := self._build(plan)):
                continue
            built[kind] += 1
            if kind not in best or trial.checked.meets_spec or trial.score > best[kind].score + 0.02:
                best[kind], stale[kind] = trial, set()
            elif plan.order > best[kind].plan.order:
                stale[kind].add(plan.order)
            if len(stale[kind]) > _PATIENCE or built[kind] >= _MOST_BUILT:
                self._given_up.add(kind)
            yield trial

    def _worth_trying(self, plans: list[LadderPlan]) -> Iterator[LadderPlan]:
        """Yield each plan that has headroom, after those before it that a fit might bring to the mask."""
        lacking: list[LadderPlan] = []
        for plan in plans:
            if plan.is_coupled in self._given_up or not (self.keep_prototype or self._is_fitted_freely(plan)):
                continue
            if self._headroom(plan) <= 0:
                lacking.append(plan)
            elif not self._repeats_a_dual(plan) and self._build(plan):
                yield from self._going_down(lacking)
                lacking = []
                yield plan
        yield from self._going_down(lacking)

    def _going_down(self, lacking: list[LadderPlan]) -> Iterator[LadderPlan]:
        """Fit plans that lack headroom until fits fail. Yield those that were not ruled out, in order."""
        control, count = self.builder.control, len(lacking)
        for index in sorted(range(count), key=lambda index: -self._headroom(lacking[index])):
            if control.stopped and any(self._built.values()):
                break
            if index < count and not self._is_ruled_out(lacking[index]):
                trial = self._build(lacking[index])
                if trial and trial.checked.meets_spec:
                    count = index  # only those before it are still of interest
        if control.stopped:
            if built := [trial for trial in self._built.values() if trial]:
                meeting = [trial for trial in built if trial.checked.meets_spec]
                yield (meeting[-1] if meeting else max(built, key=lambda trial: trial.score)).plan
            return
        yield from (plan for plan in lacking if plan in self._built or not self._is_ruled_out(plan))

    def _is_ruled_out(self, plan: LadderPlan) -> bool:
        """Tell whether fits have failed for plans like this one that had at least its headroom."""
        if self._repeats_a_dual(plan):
            return True
        scores: dict[object, float] = {}  # the best for each response, which a ladder shares with its dual
        for other, trial in self._built.items():
            is_rival = other.response != plan.response and self._line_of(other) == self._line_of(plan)
            if trial and is_rival and self._headroom(other) >= self._headroom(plan):
                score = math.inf if trial.checked.meets_spec else trial.score
                scores[other.response] = max(score, scores.get(other.response, -math.inf))
        misses = [score for score in scores.values() if score < math.inf]
        # With the prototype kept, a plan with less headroom has nothing else to offer.
        most = 1 if self.keep_prototype else _MOST_NEAR_MISSES
        return len(misses) >= most or any(score < -_CLEAR_MISS for score in misses)

    def _line_of(self, plan: LadderPlan) -> tuple[bool, bool, str]:
        """Return what plans must share for one's failure to speak against another."""
        return plan.is_coupled, plan.steps_up, plan.family

    def _repeats_a_dual(self, plan: LadderPlan) -> bool:
        """Tell whether the parts are ideal, and another ladder with the same response has been built."""
        if plan.steps_up or not self.attenuation.is_complete or self.spec.parts or self.spec.constraints:
            return False
        return any(
            trial and other != plan and other.response == plan.response
            for other, trial in self._built.items()
        )

    def _headroom(self, plan: LadderPlan) -> float:
        """Return the dB that a plan's prototype has to spare. A fit can even out a band-pass's two sides."""
        best = self._approximations(plan)[0]
        return best.headroom if self.keep_prototype and not plan.is_coupled else best.shared_headroom

    def _approximations(self, plan: LadderPlan) -> list[Approximation]:
        """Return the ideal responses for a plan, best first. Plans with the same response share them."""
        key = (plan.family, plan.order, plan.zeros)
        if (key, plan.matches_any_ports) not in self._known:
            mismatch = None if plan.matches_any_ports else self.terminations.mismatch
            self._known[key, plan.matches_any_ports] = Approximator(self.attenuation, mismatch).best(*key)
        return self._known[key, plan.matches_any_ports]

    def _is_fitted_freely(self, plan: LadderPlan) -> bool:
        """Tell whether every value may move, rather than only the prototype's ripple and edges.

        The gentler families serve as starts only if the mask asks for more than magnitudes.
        """
        is_sharp = plan.family in ("chebyshev", "elliptic")
        is_useful_start = plan.family in ALL_POLE and not self.attenuation.is_complete
        return not self.keep_prototype and (is_sharp or is_useful_start)

    def _build(self, plan: LadderPlan) -> LadderTrial | None:
        """Build a plan's ladder, once.

        Return None if it needs a negative part, or the mask's `parts` do not suit it.
        """
        if plan not in self._built:
            try:
                keep_prototype = not self._is_fitted_freely(plan)
                self._built[plan] = self.builder.build(plan, self._approximations(plan), keep_prototype)
            except SpecError as error:  # an entry under `parts` may name what only a larger ladder has
                self._built[plan] = None
                self.refusals.append(error)
                if len(self.refusals) > _MOST_REFUSED and not any(self._built.values()):
                    raise self.refusals[0] from None
        return self._built[plan]

    def runners_up(self, plans: list[LadderPlan], chosen: LadderPlan) -> Iterator[LadderTrial]:
        """Build the smallest ladder of each other family and form whose prototype meets the mask."""
        seen = {(chosen.family, chosen.form)}
        passed_over = self._built.keys() & plans[: plans.index(chosen)]
        left = _TRIES_FOR_RUNNERS_UP
        for plan in plans:
            if not left or len(seen) > _RUNNERS_UP or self.builder.control.stopped:
                break
            if plan.parts > 2 * chosen.parts + 2:
                continue
            if plan.family == "bessel" and self.attenuation.is_complete and not self.keep_prototype:
                continue  # it has nothing to offer but its delay
            is_new = (plan.family, plan.form) not in seen and plan not in passed_over
            if not is_new or self._approximations(plan)[0].headroom <= 0:
                continue
            left -= 1
            if (trial := self._build(plan)) and trial.checked.meets_spec:
                seen.add((plan.family, plan.form))
                yield trial
