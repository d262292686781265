"""Choose among a form's drafts: the first that meets the mask with real parts, and reaches the yield.

If that one's yield is poor and the user asked for none, the search goes on for one more size, to show what
that would buy.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Generic

from circuitopt.synthesis._finishing import FinishedDraft, Finisher
from circuitopt.synthesis._form import AnyDraft, CircuitForm
from circuitopt.synthesis._result import Candidate, LargerDesign

POOR_YIELD = 0.9  # below this, a larger circuit is looked for
_MOST_LARGER = 3  # drafts that are finished in that search
_WORTH_SHOWING = 0.03  # the least gain in yield


class SizeSearch(Generic[AnyDraft]):
    """One pass through a form's drafts. `run` leaves its outcome in the attributes."""

    def __init__(self, form: CircuitForm[AnyDraft], finisher: Finisher) -> None:
        self._form, self._finisher, self._request = form, finisher, form.request
        self.winner: FinishedDraft[AnyDraft] | None = None
        self.runners_up: list[Candidate] = []
        self.larger: LargerDesign | None = None
        # These met the mask with continuous values, but failed on standard values or on yield.
        self.passed_over: list[FinishedDraft[AnyDraft]] = []
        self._misses: list[AnyDraft] = []

    def run(self) -> None:
        """Search until a draft will do, or the form has no more, or the run is stopped."""
        with self._request.control.stage("synthesis"):
            drafts = self._meeting_the_mask()
            for draft in islice(drafts, self._form.most_finished):
                finished = self._finisher.finish(draft)
                is_enough = finished.share_passing >= (self._request.min_yield or 0)
                if finished.draft.checked.meets_spec and is_enough:
                    self.winner = finished
                    break
                self.passed_over.append(finished)
            if self.winner:
                for other in self._form.runners_up(self.winner.draft):
                    self.runners_up.append(other)  # one by one, since the time may run out
                if self._request.min_yield is None and self.winner.share_passing < POOR_YIELD:
                    self._look_for_larger(self.winner, drafts)

    def best(self) -> FinishedDraft[AnyDraft] | None:
        """Return the winner, or else the nearest to one. It is None if the form gave no draft."""
        if self.winner:
            return self.winner
        if meeting := [each for each in self.passed_over if each.draft.checked.meets_spec]:
            return max(meeting, key=lambda each: each.share_passing)
        if self.passed_over:
            return max(self.passed_over, key=lambda each: each.draft.checked.margin)
        if self._misses:
            return self._finisher.with_yield(max(self._misses, key=lambda draft: draft.score))
        return None

    def _meeting_the_mask(self) -> Iterator[AnyDraft]:
        """Yield the drafts that meet the mask with continuous values, and keep the others."""
        for draft in self._form.drafts():
            if draft.checked.meets_spec:
                yield draft
            else:
                self._misses.append(draft)
            if self._request.control.stopped:
                return

    def _look_for_larger(self, winner: FinishedDraft[AnyDraft], drafts: Iterator[AnyDraft]) -> None:
        """Finish the next few drafts, as far as the first size that pays, and keep the best in `larger`.

        A run with `min_yield` finishes the same drafts in the same order. So any yield above those of the
        earlier drafts, and up to its own, selects that design.
        """
        best_yield = winner.share_passing
        paying_size = None
        left = self._form.most_finished - len(self.passed_over) - 1
        for draft in islice(drafts, min(left, _MOST_LARGER)):
            if paying_size and draft.size > paying_size:
                return
            finished = self._finisher.finish(draft)
            if self._request.control.stopped:
                return  # another run would not repeat a search that was cut short
            if not finished.draft.checked.meets_spec:
                continue
            found = finished.share_passing
            if found >= best_yield + _WORTH_SHOWING:
                wanted = math.floor(100 * found) / 100
                self.larger = LargerDesign(draft.part_count, draft.opamps, found, wanted)
                if found >= POOR_YIELD:
                    return
                if draft.size > winner.draft.size:
                    paying_size = draft.size
            best_yield = max(best_yield, found)
