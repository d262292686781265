"""The deadline, the budget of evaluations and the progress reports that a whole run shares.

A run is a sequence of *stages*, each with a share of the time and the budget that are left. When a stage runs
out, or the user presses Ctrl-C, `Stop` unwinds to the end of that stage, and the run goes on with its best so
far.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass

from circuitopt._util._views import notebook_progress
from circuitopt.runtime._stopping import Stop as Stop
from circuitopt.runtime._stopping import stoppable


@dataclass(frozen=True)
class Progress:
    """The state of a run, as a `progress` callback receives it, at most 20 times a second within a stage.

    Attributes
    ----------
    stage : str
        The name of the step that is under way.
    evaluations : int
        The number of evaluations so far.
    best : float or None
        The least value of the objective so far in this stage, if it has one.
    fraction : float or None
        The share of the stage that is done, from 0 to 1, if that is known.
    """

    stage: str
    evaluations: int
    best: float | None = None
    fraction: float | None = None


_GRACE = 0.5  # seconds past the limit for each figure that a result cannot do without


class RunControl:
    """The limits of one run: `time_limit` in seconds and `budget` in evaluations, each None for no limit.

    `progress` is the callback that gets the reports. In a notebook, the default shows a bar.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        budget: int | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.evaluations = 0
        self.stopped: str | None = None  # "time limit", "budget" or "interrupted", once a stage was cut short
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self._budget = math.inf if budget is None else budget
        self.progress = progress or notebook_progress()
        self.stage_name = ""
        self._last_report = 0.0
        self._open_stages = 0

    def time_left(self) -> float:
        """Return the seconds left to the present stage. They may be negative or infinite."""
        return self._deadline - time.monotonic()

    def budget_left(self) -> float:
        """Return the evaluations left to the present stage, which may be infinite."""
        return self._budget - self.evaluations

    def allow(self, count: int) -> int:
        """Count and return as many of `count` evaluations as the budget has left. Raise Stop if none may
        start.
        """
        self._check_time()
        if self.evaluations >= self._budget:
            self.stopped = "budget"
            raise Stop
        count = int(min(count, self.budget_left()))
        self.evaluations += count
        return count

    def stoppable(self) -> AbstractContextManager[None]:
        """Return a context in which the solvers' slow loops end the present stage, if any, when its time is
        up.
        """
        return stoppable(self._check_time) if self._open_stages else nullcontext()

    def _check_time(self) -> None:
        """Raise Stop if the user has interrupted the run or the time is up."""
        if self.stopped == "interrupted":
            raise Stop
        if time.monotonic() > self._deadline:
            self.stopped = "time limit"
            raise Stop

    @contextmanager
    def grace(self) -> Iterator[None]:
        """Run a stoppable step that gets a moment even if the run is over. Being cut short just ends it."""
        seconds = _GRACE if self.stopped == "interrupted" else max(self.time_left(), _GRACE)
        own = RunControl(seconds, progress=lambda _: None)
        with own.stage(self.stage_name), own.stoppable():
            yield
        if own.stopped and self.stopped != "interrupted":
            self.stopped = own.stopped

    def report(self, best: float | None = None, fraction: float | None = None) -> None:
        """Tell the callback of the progress, unless it was told less than 50 ms ago."""
        if self.progress and (now := time.monotonic()) > self._last_report + 0.05:
            self._last_report = now
            self.progress(Progress(self.stage_name, self.evaluations, best, fraction))

    @contextmanager
    def stage(self, name: str, share: float = 1.0) -> Iterator[None]:
        """Run a step on a share of the time and budget left. Running out, or Ctrl-C, just ends the step."""
        deadline, budget, now = self._deadline, self._budget, time.monotonic()
        self.stage_name, self._last_report = name, 0.0
        self._deadline = min(deadline, now + share * (deadline - now))
        if share < 1 and budget < math.inf:
            self._budget = self.evaluations + math.ceil(share * (budget - self.evaluations))
        try:
            self.report()
        except KeyboardInterrupt:  # the step still starts, and ends at its first evaluation
            self.stopped = "interrupted"
        self._open_stages += 1
        try:
            yield
        except Stop:
            pass
        except KeyboardInterrupt:
            self.stopped = "interrupted"
        finally:
            self._open_stages -= 1
            self._deadline, self._budget = deadline, budget
