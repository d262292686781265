"""Choose which cascades are worth a netlist: by op-amps, then by parts, among those that should do.

Giving a netlist standard values takes seconds, and estimating a cascade's yield takes milliseconds. So each
number of op-amps offers only the smallest few cascades that are expected to reach the yield, and then its
most promising one if that comes near.
"""

import math
from collections.abc import Iterator
from itertools import chain
from statistics import NormalDist
from typing import NamedTuple

from circuitopt.synthesis._form import SynthesisRequest
from circuitopt.synthesis.active._cascade import Cascade, CascadeBuilder
from circuitopt.synthesis.active._plans import CascadePlan, Planner

_MOST_OPAMPS = 12
_MOST_PLANS = 12  # that are fitted for one number of op-amps
_MOST_OFFERED = 2  # for one number of op-amps, among those that are expected to do
_MOST_OFFERED_UNSEEN = 6  # the same, where the mask has limits that the estimates do not see
_FEW_CASCADES = 6  # that are assessed of a fit that is only of use if nothing better is found
_PATIENCE = 3  # numbers of op-amps that may bring no better clearance
_NOTABLE = 0.1  # standard deviations
_NOTABLE_YIELD = 0.004
_PRICE_OF_OPAMP = 0.5  # the share by which each makes a miss look worse, so that the nearest is a small one
_LEAST_CLEARANCE = 0.15  # with less, standard values are seldom found
_LUCK = 0.6  # the standard deviations by which real stages may beat the typical ones of a fit
# The factors by which centering is expected to cut the failures, and may cut them at best.
_USUAL_CUT, _BEST_CUT = 1.3, 3.0
_MENDABLE = 1.0  # dB by which an op-amp may spoil a response that a fit of the netlist then mends


class Proposal(NamedTuple):
    """A cascade, and the plan that it realises."""

    plan: CascadePlan
    cascade: Cascade


class CascadeSearch:
    """Proposes cascades for one request. `is_complete` says whether the estimates see all of its mask."""

    def __init__(
        self, request: SynthesisRequest, planner: Planner, builder: CascadeBuilder, is_complete: bool
    ) -> None:
        self._request, self._planner, self._builder = request, planner, builder
        self._is_complete = is_complete
        self.min_yield = request.min_yield or 0.0  # which may be raised between proposals
        self.most_opamps = 0  # that have been tried
        self._seen: list[Proposal] = []
        self._best_clearance = -math.inf  # of the fits behind those

    def proposals(self) -> Iterator[Proposal]:
        """Yield the cascades that may do, smallest first, and at last the best of all the others."""
        offered: list[Proposal] = []
        best, stale = -math.inf, 0
        for opamps in range(1, _MOST_OPAMPS + 1):
            self.most_opamps, earlier = opamps, len(self._seen)
            for proposal in self._with_opamps(opamps, keeps_hopeless=True):
                offered.append(proposal)
                yield proposal
            reached = max((_progress(each.cascade) for each in self._seen[earlier:]), default=-math.inf)
            if reached > best + _NOTABLE:
                best, stale = reached, 0
            elif self._seen:
                stale += 1
            if stale == _PATIENCE:
                break
        if not self._seen:
            self._assess_nearest()
        # One that lacks headroom or loads an op-amp is a last resort, which the notes then point out.
        for proposal in sorted(self._seen, key=lambda each: (len(each.cascade.stages), _preference(each))):
            if not proposal.cascade.is_practical and self._will_do(proposal.cascade, 1.0):
                offered.append(proposal)
                yield proposal
                break
        nearest = max(self._seen, key=lambda each: _merit(each.cascade), default=None)
        if nearest and nearest not in offered:
            yield nearest

    def expected(self, most_opamps: int) -> Proposal | None:
        """Return the first cascade of up to `most_opamps` that is expected to reach the yield."""
        by_opamps = (self._with_opamps(n, keeps_hopeless=False) for n in range(1, most_opamps + 1))
        found = chain.from_iterable(by_opamps)
        return next((each for each in found if self._will_do(each.cascade, 1.0)), None)

    def _with_opamps(self, opamps: int, keeps_hopeless: bool) -> Iterator[Proposal]:
        """Yield the proposals that have this many op-amps."""
        plans, earlier = self._plans(opamps), len(self._seen)
        left = _MOST_OFFERED if self._is_complete else _MOST_OFFERED_UNSEEN
        waiting: list[Proposal] = []
        last: Proposal | None = None
        for plan, following in zip(plans, [*plans[1:], None], strict=False):
            waiting += [
                each for each in self._assess(plan, opamps, keeps_hopeless) if each.cascade.is_practical
            ]
            waiting.sort(key=_preference)
            # One that the next plan cannot undercut need not wait for it.
            while (
                waiting
                and left
                and not (following and waiting[0].cascade.part_count > following.fewest_parts)
            ):
                first = waiting.pop(0)
                is_new = _improves_on(first, last) or not self._is_complete
                if is_new and self._will_do(first.cascade, _USUAL_CUT):
                    last, left = first, left - 1
                    yield first
                    if not self._is_complete:  # its plan's other cascades have the same delay and step
                        waiting = [each for each in waiting if each.plan != first.plan]
        best = max(self._seen[earlier:], key=lambda each: _merit(each.cascade), default=None)
        if best and best.cascade.is_practical:
            is_mendable = not self.min_yield and best.cascade.margin > -_MENDABLE
            if _improves_on(best, last) and (is_mendable or self._will_do(best.cascade, _BEST_CUT)):
                yield best

    def _plans(self, opamps: int) -> list[CascadePlan]:
        """List the promising plans by their parts. Of too many, keep the smallest and the most selective."""
        planner = self._planner
        plans = [plan for plan in planner.plans(opamps) if planner.is_promising(plan)]
        plans.sort(key=lambda plan: (plan.fewest_parts, -planner.headroom(plan)))
        smallest, rest = plans[: _MOST_PLANS // 2], plans[_MOST_PLANS // 2 :]
        kept = {*smallest, *sorted(rest, key=planner.headroom, reverse=True)[: _MOST_PLANS // 2]}
        return [plan for plan in plans if plan in kept]

    def _assess(self, plan: CascadePlan, opamps: int, keeps_hopeless: bool) -> list[Proposal]:
        """Fit a plan, and return its cascades.

        A fit that is far from the yield gets none; or with `keeps_hopeless` a few, if it is the best so far.
        """
        found: list[Proposal] = []
        needed = max(NormalDist().inv_cdf(min(max(self.min_yield, 0.5), 0.999)) - _LUCK, 0)
        for fitted in self._planner.fits(plan):
            if fitted.clearance >= needed:
                cascades = self._builder.cascades(fitted.function, opamps)
            elif keeps_hopeless and (not self._seen or fitted.clearance > self._best_clearance + _NOTABLE):
                cascades = self._builder.cascades(fitted.function, opamps, _FEW_CASCADES)
            else:
                continue
            self._best_clearance = max(self._best_clearance, fitted.clearance)
            found += [Proposal(plan, each) for each in cascades]
        self._seen += found
        return found

    def _assess_nearest(self) -> None:
        """Assess the most selective plans when none was promising, to show what they miss."""
        plans = [(plan, n) for n in range(1, _MOST_OPAMPS + 1) for plan in self._planner.plans(n)]
        plans.sort(key=lambda each: -round(self._planner.headroom(each[0])))
        for plan, opamps in plans[:_MOST_PLANS]:
            if self._assess(plan, opamps, keeps_hopeless=True):
                return

    def _will_do(self, cascade: Cascade, cut: float) -> bool:
        """Tell whether a cascade reaches the yield, if centering divides its failures by `cut`."""
        needs_room = not self._request.continuous and cascade.clearance < _LEAST_CLEARANCE
        if cascade.margin < 0 or needs_room:
            return False
        failures, allowed = 1 - cascade.yield_, 1 - self.min_yield
        # In odds, so that the factor means as much at a low yield as at a high one.
        return failures * self.min_yield <= cut * allowed * cascade.yield_


def _improves_on(proposal: Proposal, failed: Proposal | None) -> bool:
    """Tell whether a proposal promises more than one that has failed, if any has."""
    if not failed:
        return True
    new, old = proposal.cascade, failed.cascade
    return new.clearance > old.clearance + _NOTABLE or new.yield_ > old.yield_ + _NOTABLE_YIELD


def _preference(proposal: Proposal) -> tuple[int, float]:
    """Rank a proposal by its parts, and then by its clearance. Band-pass stages are the more usual."""
    handicap = 3 * _NOTABLE if proposal.plan.splits_band else 0.0
    return proposal.cascade.part_count, handicap - proposal.cascade.clearance


def _progress(cascade: Cascade) -> float:
    """Return a cascade's clearance or, if it misses the mask, its margin. Size counts against a miss."""
    if cascade.margin < 0:
        return cascade.margin * (1 + _PRICE_OF_OPAMP * len(cascade.stages))
    return cascade.clearance


def _merit(cascade: Cascade) -> tuple[bool, bool, float, float]:
    """Rank a cascade: first by meeting the mask and being practical, and then by its yield."""
    if cascade.margin < 0:
        return False, False, 0.0, _progress(cascade)
    return True, cascade.is_practical, round(cascade.yield_, 2), _progress(cascade)
