"""The interface that every kind of requirement implements.

A requirement states one or more *criteria*: `min` and `max` are one each, and so is `ripple`. A criterion
is written once, against a `Response`, and serves the verdict, the search, Monte Carlo and sensitivities.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.requirements._requirement import Requirement
from circuitopt.requirements._response import OneSidedLimit, Response


class Margin(NamedTuple):
    """How far each row of a response is from missing a criterion: positive if it is met, and unweighted."""

    least: Floats  # [row]
    floor: Floats  # [row]: the least that it could be between the frequencies that were looked at
    freq_hz: Floats  # [row, point]: the frequencies that set the margin, which its gradient needs


class SmoothMargins(NamedTuple):
    """A criterion as margins that are each smooth in the values, for a minimax search to work on.

    `fill(response, weight, margins, gradients)` writes them, times the weight, into [row, margin] and
    [wanted, row, margin]. It writes in place because the gradients are most of a search's memory traffic.
    """

    freq_hz: Floats  # where each margin is
    offsets: Floats  # the value of each at which a least-squares fit counts no error
    fill: Callable[[Response, float, Floats, Floats], None]


class Criterion(ABC):
    """A condition that a response meets or misses, by a signed margin in the measure's own unit."""

    # The key under which a mask gives this kind its allowance: one number, in the measure's unit.
    key: ClassVar[str | None] = None

    def __init__(self, allowance: float = 0.0) -> None:
        self.allowance = allowance

    @classmethod
    def stated_by(cls, requirement: Requirement) -> Sequence[Criterion]:
        """Return the criteria of this kind that a requirement states."""
        return [cls(allowance) for key, allowance in requirement.allowances.items() if key == cls.key]

    @property
    def limits(self) -> Sequence[OneSidedLimit] | None:
        """The limits whose least slacks are all that `margin` asks of a response, or None if it asks more.

        With them, built units are judged without storing their responses, which is much quicker.
        """
        return None

    @abstractmethod
    def margin(self, response: Response) -> Margin:
        """Compute the margin of each row."""

    def verdict_margin(self, response: Response) -> Margin:
        """Compute a margin of which only the sign must be right, for counting the units that pass."""
        return self.margin(response)

    def true_margin(self, response: Response) -> Floats:
        """Compute each row's distance from the limit, or -inf if it has no value. Statistics rest on this."""
        return self.margin(response).least

    def upper_bound(self, values: Floats, freq_hz: Floats) -> Floats:
        """Bound each row's margin from above, by its `values` [row, point] at only some of the frequencies.

        Proofs rest on this, so it must hold whatever the values elsewhere. A NaN is a value that is not
        known, or a bound that is not. By default nothing is bounded, and a proof checks each design in full.
        """
        return np.full(len(values), np.inf)

    @abstractmethod
    def gradient(self, response: Response) -> Floats:
        """Compute the margin's gradient as [wanted, row]. The response has the frequencies that set it."""

    def describe(self, response: Response, margin: Margin, row: int) -> tuple[float, float]:
        """Return the frequency and the value that a report gives beside the margin of one row."""
        return float(margin.freq_hz[row, 0]), self.allowance - float(margin.least[row])

    def remark(self, response: Response, row: int) -> str:
        """Return what a reader must know of one row's margin, such as why there is no value; or nothing."""
        return ""

    def for_search(self) -> Criterion:
        """Return the criterion that a search follows: this one, unless its margin jumps.

        In that case it is one whose margin is continuous, and has the same sign everywhere.
        """
        return self

    def smooth_margins(self, grid: Floats) -> SmoothMargins:
        """Return what a search on this grid sees: by default the margin itself.

        A margin that is the least of many has kinks, so its criterion should give the many instead.
        """

        def fill(response: Response, weight: float, margins: Floats, gradients: Floats) -> None:
            margins[:, 0] = weight * self.margin(response).least
            if response.wanted:
                gradients[:, :, 0] = weight * self.gradient(response)

        return SmoothMargins(grid[:1], np.zeros(1), fill)
