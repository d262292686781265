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
_NOTABLE_GAIN = 0.02  # in yield; less may be chance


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
            self._find_winner(drafts)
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

    def _find_winner(self, drafts: Iterator[AnyDraft]) -> None:
        """Finish drafts until one will do, or until too many in a row bring no better yield."""
        best_yield, in_vain = -math.inf, 0
        for draft in drafts:
            finished = self._finisher.finish(draft)
            meets_spec = finished.draft.checked.meets_spec
            if meets_spec and finished.share_passing >= (self._request.min_yield or 0):
                self.winner = finished
                return
            self.passed_over.append(finished)
            in_vain += 1
            if meets_spec and finished.share_passing > best_yield + _NOTABLE_GAIN:
                best_yield, in_vain = finished.share_passing, 0
            if in_vain == self._form.most_finished:
                return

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
        """Finish a few larger drafts, as far as the first size that pays, and keep the best in `larger`.

        A run with `min_yield` finishes the same drafts in the same way, so it ends at that one or before it.
        """
        best_yield = winner.share_passing
        paying_size = None
        highest = min(self._form.aim_for(POOR_YIELD), 0.99)
        within_reach = islice(drafts, self._form.most_finished)
        for draft in islice((each for each in within_reach if each.size > winner.draft.size), _MOST_LARGER):
            if paying_size and draft.size > paying_size:
                return
            finished = self._finisher.finish(draft)
            if self._request.control.stopped:
                return  # another run would not repeat a search that was cut short
            found = finished.share_passing
            if finished.draft.checked.meets_spec and found > best_yield + _NOTABLE_GAIN:
                wanted = min(math.floor(100 * found) / 100, highest)
                self.larger = LargerDesign(draft.part_count, draft.opamps, found, wanted)
                best_yield, paying_size = found, draft.size
                if found >= POOR_YIELD:
                    return
