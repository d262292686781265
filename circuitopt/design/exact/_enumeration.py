"""The search for the best of all combinations, by enumeration with bounds.

The combinations go through a list of *screens*, each an upper bound on the margin, and drop out at the
first that is no greater than the best margin so far. The screens are chosen on a sample, so that the first,
often a single frequency, rules out most. The few combinations that pass them all get the full check, the most
promising first, and each check adds its worst frequencies to the screens.

The threads share rounds of a fixed size, and the best margin changes only between rounds. So the result does
not depend on their number.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.design.exact._bounds import CHECK_COST, MarginBounds, Screen
from circuitopt.design.exact._combinations import Combinations
from circuitopt.errors import AnalysisError
from circuitopt.margins._check import CheckResult, model_of
from circuitopt.margins._verdict import worst_points
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._stopping import checkpoint
from circuitopt.runtime._workers import Workers

_SAMPLE = 2048  # combinations on which the screens are chosen
_FIRST_TRIED = 24  # of the sample, which may raise the best margin before the work is estimated
_MOST_CHOSEN = 12  # screens of a few frequencies
_FREQUENCIES_KEPT = 32  # of the checks, for each requirement
_JOB_COST, _JOBS_IN_A_ROUND = 2e7, 16
_FEWEST_IN_A_JOB, _MOST_IN_A_JOB = 24, 262_144


class Candidates(NamedTuple):
    """Combinations that are not ruled out, with a bound on each one's margin, and the work that took."""

    numbers: Ints
    bounds: Floats
    work: float = 0.0


class Enumeration:
    """The state of one search through `combinations`, with a method for each of its steps.

    `check` gives the full check of a design's values, and `weights` the weight of each requirement's margin.
    `best` is the number of the best sound combination so far, if there is one, and `margin` is its margin.
    With `persists`, a combination that cannot be solved is passed over; otherwise its error is raised.
    """

    def __init__(
        self,
        combinations: Combinations,
        bounds: MarginBounds,
        check: Callable[[Floats], CheckResult],
        weights: Floats,
        control: RunControl,
        persists: bool,
    ) -> None:
        self._combinations, self._bounds, self._check = combinations, bounds, check
        self._weights, self._control, self._persists = weights, control, persists
        self.best: int | None = None
        self.margin = -math.inf
        self._checked: set[int] = set()
        self._worst_hz: dict[int, Floats] = {}  # by requirement, the latest first
        self._screens: list[Screen] = []  # empty while they are out of date
        self._cost = 0.0  # expected, of one combination
        self._work, self._most_work = 0.0, math.inf
        count = combinations.count
        self._sample = np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False)

    def start_from(self, numbers: Iterable[int]) -> float:
        """Check these combinations and the sample's best. Return the estimated work of going through all."""
        for number in numbers:
            self._judge(number)
        left = self._choose_screens()
        leaders = left.numbers[np.argsort(-left.bounds, kind="stable")[:_FIRST_TRIED]]
        for number in self._screened(self._screens, leaders, ranked=True).numbers[:1]:
            self._judge(int(number))
        if not self._screens:
            self._choose_screens()
        return self._cost * self._combinations.count

    def run(self, workers: Workers, most_work: float = math.inf) -> bool:
        """Go through all the combinations, and tell whether that ended within `most_work`."""
        control, count, first = self._control, self._combinations.count, 0
        self._most_work = most_work
        while first < count:
            control.allow(0)
            if not self._screens:
                self._choose_screens()
            size = int(np.clip(_JOB_COST / self._cost, _FEWEST_IN_A_JOB, _MOST_IN_A_JOB))
            last = int(min(count, first + _JOBS_IN_A_ROUND * size, first + control.budget_left()))
            jobs = (np.arange(start, min(start + size, last)) for start in range(first, last, size))
            found = list(workers.map(partial(self._screened, self._screens), jobs, lambda: control.allow(0)))
            numbers, bounds, work = zip(*found, strict=True)
            self._work += sum(work)
            if not self._settle(Candidates(np.concatenate(numbers), np.concatenate(bounds))):
                return False
            control.evaluations += last - first
            first = last
            control.report(-self.margin, first / count)
            if first < count and self._work > most_work:
                return False
        return True

    def keep_near(self, values: Floats) -> None:
        """Give the best combination each of these `values` with which its margin is no less.

        A part that does not matter then has the value that it was given, and not the first on offer.
        """
        combinations = self._combinations
        for n, value in enumerate(values):
            if self.best is not None:
                changed = combinations.values(np.array([self.best]))[0]
                changed[n] = value
                self._judge(combinations.number_of(changed), wins_ties=True)

    def _settle(self, left: Candidates) -> bool:
        """Check the candidates, best first, until none can be better. Tell whether the work allowed that."""
        order = np.argsort(-left.bounds, kind="stable")
        numbers, bounds = left.numbers[order], left.bounds[order]
        while len(numbers) and bounds[0] > self.margin:
            self._control.allow(0)
            if self._work > self._most_work:
                return False
            screens = self._judge(int(numbers[0]))
            numbers, bounds = numbers[1:], bounds[1:]
            if screens:
                is_left = bounds > self.margin
                numbers, bounds, work = self._screened(screens, numbers[is_left], bounds[is_left], True)
                self._work += work
        return True

    def _judge(self, number: int, wins_ties: bool = False) -> list[Screen]:
        """Check one combination, and keep it if it is the best. Return the screen of its worst point."""
        if number == self.best or (number in self._checked and not wins_ties):
            return []
        self._checked.add(number)
        self._work += CHECK_COST
        try:
            design = self._check(self._combinations.values(np.array([number]))[0])
        except AnalysisError:  # `check` gives it no margin
            return []
        if design.stable is False or design.broken_constraints:
            return []
        margins = self._weights * [each.margin for each in design.requirements]
        margin, tightest = float(margins.min()), int(margins.argmin())
        if margin > self.margin or (wins_ties and math.isclose(margin, self.margin, rel_tol=1e-10)):
            self.best, self.margin = number, margin
            self._screens = []
        return [] if wins_ties else self._learn(design, tightest)

    def _learn(self, design: CheckResult, tightest: int) -> list[Screen]:
        """Keep the frequencies at which a requirement sets a design's margin, and return their screen."""
        if design.spec.requirements[tightest].figures:
            return []
        worst = worst_points(model_of(design), model_of(design).evaluator.nominal)[tightest]
        known = self._worst_hz.get(tightest, np.empty(0))
        self._worst_hz[tightest] = np.append(worst.setting_hz, known)[:_FREQUENCIES_KEPT]
        bounds, pair = self._bounds, (tightest, worst.condition)
        if pair in bounds.costly:
            return [bounds.costly_screen(*pair, worst.setting_hz)]
        return [bounds.cheap_screen(*pair, worst.setting_hz)] if pair in bounds.cheap else []

    def _screened(
        self, screens: Sequence[Screen], numbers: Ints, bounds: Floats | None = None, ranked: bool = False
    ) -> Candidates:
        """Return the combinations that pass every screen. If `ranked`, the greatest bound is first."""
        least, work = np.full(len(numbers), np.inf) if bounds is None else bounds, 0.0
        for screen in screens:
            if not len(numbers):
                break
            work += screen.cost * len(numbers)
            batches = (numbers[first : first + screen.rows] for first in range(0, len(numbers), screen.rows))
            found = np.concatenate([self._bound(screen, batch) for batch in batches])
            passed = np.flatnonzero(found > self.margin)
            numbers, least = numbers[passed], np.minimum(least[passed], found[passed])
        order = np.argsort(-least, kind="stable") if ranked else slice(None)
        return Candidates(numbers[order], least[order], work)

    def _bound(self, screen: Screen, numbers: Ints) -> Floats:
        """Apply a screen. A combination that it cannot solve is found by halving, and is not ruled out."""
        checkpoint()
        try:
            return screen.bound(self._combinations.inputs(numbers))
        except AnalysisError:
            if not self._persists:
                raise
        if len(numbers) == 1:
            return np.full(1, np.inf)
        return np.concatenate([self._bound(screen, half) for half in np.array_split(numbers, 2)])

    def _choose_screens(self) -> Candidates:
        """List the screens in the order that costs the sample least, and return what the cheap ones leave.

        Each next one is that which rules out the most of the rest for its cost. Whole grids follow them.
        """
        bounds, first = self._bounds, self._bounds.constraint_screens()
        allowed = self._screened(first, self._sample)
        options, rules_out = self._options(allowed.numbers)
        costs = np.array([option.cost for option in options])
        chosen: list[Screen] = []
        is_left = np.ones(len(allowed.numbers), bool)
        while options and len(chosen) < _MOST_CHOSEN:
            gains = rules_out[:, is_left].sum(axis=1) / costs
            if not gains.any():
                break
            chosen.append(options[gains.argmax()])
            is_left &= ~rules_out[gains.argmax()]
        chosen += [bounds.cheap_screen(n, condition, self._grid(n)) for n, condition in bounds.cheap]
        chosen += [bounds.cheap_screen(n, condition, bounds.dense_grid(n)) for n, condition in bounds.cheap]
        left = self._screened(chosen, allowed.numbers)
        costly = [bounds.costly_screen(n, condition, self._grid(n)) for n, condition in bounds.costly]
        last = sorted([*bounds.stability_screens(), *costly], key=lambda screen: screen.cost)
        cost_after = sum(screen.cost for screen in last) + (0 if bounds.is_complete else CHECK_COST)
        work = allowed.work + left.work + cost_after * len(left.numbers)
        self._screens, self._cost = [*first, *chosen, *last], max(work / len(self._sample), bounds.cost(1))
        return left

    def _grid(self, requirement: int) -> Floats:
        """Return a requirement's coarse grid, with the frequencies at which checks found it worst."""
        return np.union1d(self._bounds.coarse_grid(requirement), self._worst_hz.get(requirement, []))

    def _options(self, numbers: Ints) -> tuple[list[Screen], Flags]:
        """Return screens of a few frequencies, and which of these combinations each one rules out."""
        bounds, inputs = self._bounds, self._combinations.inputs(numbers)
        options, rules_out = [], []
        for requirement, condition in bounds.cheap if len(numbers) else ():
            grid = self._grid(requirement)
            try:
                values = bounds.values(requirement, condition, grid, inputs)
            except AnalysisError:  # the whole grids will still screen it
                continue
            for points in _subsets(len(grid)):
                options.append(bounds.cheap_screen(requirement, condition, grid[points]))
                rules_out.append(
                    bounds.from_values(requirement, values[:, points], grid[points]) <= self.margin
                )
        return options, np.array(rules_out, bool)


def _subsets(count: int) -> list[Ints]:
    """List a grid's single points, and a few sets of points across it, as a ripple needs two at least."""
    spread = [np.linspace(0, count - 1, size).astype(np.intp) for size in (2, 3, 5) if size <= count]
    return [*np.arange(count)[:: math.ceil(count / 64), None], *spread]
