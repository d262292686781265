"""Search the plans for the smallest ladder that meets a mask.

Plans are taken smallest first, and built only if their ideal response comes near enough to the mask. The
first that meets it, also with standard values, wins. A few plans of other families and forms are then built
as runners-up. Coupled-resonator ladders and plain ones are two kinds, and each is given up on its own when
higher orders stop helping.
"""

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
    _tried: set[LadderPlan] = field(default_factory=set)

    def trials(self, plans: list[LadderPlan]) -> Iterator[LadderTrial]:
        """Yield the ladders that are worth trying, or if there is none the one that comes nearest."""
        for trial in self._trials(plans):
            self._tried.add(trial.plan)
            yield trial
        if not self._tried:
            yield from self._nearest(plans)

    def _trials(self, plans: list[LadderPlan]) -> Iterator[LadderTrial]:
        """Build and yield the ladders that are worth trying."""
        best: dict[bool, LadderTrial] = {}
        built: Counter[bool] = Counter()
        stale: dict[bool, set[int]] = {False: set(), True: set()}
        failed = set()
        # With ideal parts a ladder and its dual have one response.
        alike = self.attenuation.is_complete and not (self.spec.parts or self.spec.constraints)
        for plan in plans:
            kind, response = plan.is_coupled, (plan.family, plan.order, plan.zeros, plan.parts)
            if len(stale[kind]) > _PATIENCE or built[kind] >= _MOST_BUILT or (alike and response in failed):
                continue
            if not self._is_promising(plan) or not (trial := self._build(plan)):
                continue
            built[kind] += 1
            if not plan.steps_up:
                failed.add(response)
            if kind not in best or trial.checked.meets_spec or trial.score > best[kind].score + 0.02:
                best[kind], stale[kind] = trial, set()
            elif plan.order > best[kind].plan.order:
                stale[kind].add(plan.order)
            yield trial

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

    def _is_promising(self, plan: LadderPlan) -> bool:
        """Tell whether a plan's ideal response is near enough to the mask for a fit to close the gap."""
        if not self.keep_prototype and not self._is_fitted_freely(plan):
            return False
        best = self._approximations(plan)[0]
        if self.keep_prototype:
            reach = 3.5 if self.spec.parts else 0.5  # dB
            return (best.shared_headroom if plan.is_coupled else best.headroom) > -reach
        return best.shared_headroom > -self._gain_from_fitting(plan)

    def _gain_from_fitting(self, plan: LadderPlan) -> float:
        """Guess generously how many decibels the optimizer can add to a prototype's headroom.

        It gains most where the mask is unlike the prototype's: with uneven or partly unused passbands, lossy
        parts, or bands that are not symmetric about their centre.
        """
        transform, passing = self.attenuation.transform, self.attenuation.passing
        unused = min(float(transform(bound.freq_hz).min()) for bound in passing)
        is_uneven = any(not bound.requirement.band for bound in passing) or len(passing) > 1
        gain = (8 if is_uneven else 3) + (3 if self.spec.parts else 0)
        if transform.kind == "band-stop":
            gain += 14
        if transform.kind == "band-pass":
            return gain + 3 + (20 * transform.width / transform.centre if plan.is_coupled else 0)
        return gain + 6 * plan.order * unused**2

    def _build(self, plan: LadderPlan) -> LadderTrial | None:
        """Build a plan's ladder. Return None if it needs a negative part, or the mask's `parts` do not suit
        it.
        """
        try:
            return self.builder.build(plan, self._approximations(plan), not self._is_fitted_freely(plan))
        except SpecError as error:  # an entry under `parts` may name what only a larger ladder has
            self.refusals.append(error)
            if len(self.refusals) > _MOST_REFUSED and not self._tried:
                raise self.refusals[0] from None
            return None

    def runners_up(self, plans: list[LadderPlan], chosen: LadderPlan) -> Iterator[LadderTrial]:
        """Build the smallest ladder of each other family and form whose prototype meets the mask."""
        seen = {(chosen.family, chosen.form)}
        left = _TRIES_FOR_RUNNERS_UP
        for plan in plans:
            if not left or len(seen) > _RUNNERS_UP:
                break
            if plan.parts > 2 * chosen.parts + 2:
                continue
            if plan.family == "bessel" and self.attenuation.is_complete and not self.keep_prototype:
                continue  # it has nothing to offer but its delay
            is_new = (plan.family, plan.form) not in seen and plan not in self._tried
            if not is_new or self._approximations(plan)[0].headroom <= 0:
                continue
            left -= 1
            if (trial := self._build(plan)) and trial.checked.meets_spec:
                seen.add((plan.family, plan.form))
                yield trial

    def _nearest(self, plans: list[LadderPlan]) -> Iterator[LadderTrial]:
        """Build the best of the plans when none was promising, to show what it misses."""
        sharp = [plan for plan in plans if self.keep_prototype or self._is_fitted_freely(plan)]
        sharp.sort(key=lambda plan: -round(self._approximations(plan)[0].headroom))
        if trial := next(filter(None, map(self._build, sharp[:8])), None):
            self._tried.add(trial.plan)
            yield trial
