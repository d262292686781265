"""Find by trial what gain-bandwidth product would do, when the mask's op-amp is too slow."""

import math
from collections.abc import Callable

from circuitopt.synthesis._finishing import FinishedDraft, Finisher
from circuitopt.synthesis.active._drafts import ActiveDraft, DraftWriter
from circuitopt.synthesis.active._search import CascadeSearch

_MOST_FASTER = 1e4  # if an op-amp this many times faster will not do, speed is not what is lacking
_NOTABLY_FASTER = 1.3
_MOST_TRIALS = 2


def trial_with_faster_opamp(
    gbw: float,
    most_opamps: int,
    search_at: Callable[[float], tuple[CascadeSearch, DraftWriter]],
    finisher: Finisher,
) -> tuple[float, FinishedDraft[ActiveDraft]] | None:
    """Return the least gain-bandwidth above `gbw` that does as well as any, with the design that shows it.

    That design has standard values, meets the mask and reaches the yield. The result is None if no speed
    does that with `most_opamps`. `search_at` gives the search for an op-amp of some gain-bandwidth.
    """
    if not (fastest := search_at(gbw * _MOST_FASTER)[0].expected(most_opamps)):
        return None
    if search_at(gbw)[0].expected(len(fastest.cascade.stages)):
        return None  # the estimates find no fault with the op-amp as it is
    trials = 0
    for speed in _round_speeds_above(gbw):
        search, writer = search_at(speed)
        if not (proposal := search.expected(len(fastest.cascade.stages))):
            continue
        draft = writer.draft(proposal.plan, proposal.cascade.stages)
        if draft.checked.meets_spec:
            trial = finisher.finish(draft)
            if trial.draft.checked.meets_spec and trial.share_passing >= (finisher.request.min_yield or 0):
                return speed, trial
        if (trials := trials + 1) == _MOST_TRIALS:
            break
    return None


def _round_speeds_above(gbw: float) -> list[float]:
    """List the gain-bandwidths of the series 1, 2, 5 that are worth trying."""
    decade = math.floor(math.log10(gbw))
    speeds = (step * 10.0 ** (decade + power) for power in range(5) for step in (1, 2, 5))
    return [speed for speed in speeds if _NOTABLY_FASTER * gbw < speed <= _MOST_FASTER * gbw]
