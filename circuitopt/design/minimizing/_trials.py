"""The designs tried so far, scored on common built units, of which the best at each cost are kept.

A design runs a race. It starts with its nominal margin, and goes on to ever more units while few designs that
cost no more are ahead of it. One that may yet turn out the cheapest to reach the yield is given more leeway.
These scores only steer the search: they are too high for the winners, and are never reported.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.design.centering._parameterization import Parameterization
from circuitopt.design.centering._sampled import Shortfalls, SmoothYield
from circuitopt.design.minimizing._cost import Cost
from circuitopt.design.minimizing._offers import Offers
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.optimizers._core._problem import Problem, in_batches
from circuitopt.optimizers._local._least_pth import level_above
from circuitopt.runtime._run_control import RunControl


class _RaceRound(NamedTuple):
    """A round of the race. A design enters it if fewer than so many that cost no more were ahead before."""

    units: int
    behind: int
    behind_if_hopeful: int


_ROUNDS = (
    _RaceRound(8, 60, 20_000),
    _RaceRound(64, 20, 600),
    _RaceRound(512, 5, 100),
    _RaceRound(4096, 2, 24),
)
_KEPT_BY_MARGIN = 24  # designs at each cost, where the nominal margin is all that is known
_UNITS_IN_A_ROUND = 250_000  # over all the designs of a batch, at full effort
_UNITS_IN_A_GROUP = 8192  # over the designs that are scored at once
_COSTLY = 0.1  # the least effort, at which the last two rounds have half their units
_GUIDING_UNITS = 24  # whose margins a refit raises
_UNLIKELY = 1e-3  # a count that a design of the wanted yield gives this seldom rules the design out
_SLIGHT_DOUBT = 0.3  # with no more, a design seems to reach the yield
_MOST_REFINEMENTS = 12  # of the frequency grid, for one batch
_UNSTABLE = -1e6  # in the place of the margin


class Scored(NamedTuple):
    """Designs with their costs and scores. A higher score is better."""

    points: Floats  # [design, variable]
    costs: Floats
    scores: Floats  # the nominal margin, or the smoothed log odds of passing
    failures: Ints  # the number of units that failed

    def pick(self, index: Ints | Flags) -> "Scored":
        """Return some of the designs."""
        return Scored(self.points[index], self.costs[index], self.scores[index], self.failures[index])

    def joined(self, other: "Scored") -> "Scored":
        """Return these designs, and then the others."""
        return Scored(
            np.vstack([self.points, other.points]),
            np.append(self.costs, other.costs),
            np.append(self.scores, other.scores),
            np.append(self.failures, other.failures),
        )

    def in_order(self) -> "Scored":
        """Return the designs by rising cost, and the best first among those of one cost."""
        return self.pick(np.lexsort((-self.scores, self.costs)))

    def behind(self, most: int) -> Ints:
        """Count for each design the better ones that cost no more, up to `most`."""
        counts = np.empty(len(self.costs), np.intp)
        ahead: list[float] = []
        order = np.lexsort((-self.scores, self.costs))
        for index, loss in zip(order.tolist(), (-self.scores[order]).tolist(), strict=True):
            counts[index] = place = bisect_left(ahead, np.nextafter(loss, np.inf))
            if place < most:
                ahead.insert(place, loss)
                del ahead[most:]
        return counts


class Trials:
    """The record of one search for the least `cost`. `wanted_yield` is None if the mask alone decides.

    `nominal` is the problem of the nominal margins. `by_margin` has the designs with the best margins at each
    cost, and `finalists` those that came through the whole race, which without a yield are the same.
    `effort`, at most 1, scales the work down for a large circuit, and for one that `is_costly` because each
    design needs its figures or its operating point.
    """

    def __init__(
        self, cost: Cost, wanted_yield: float | None, control: RunControl, random: np.random.Generator
    ) -> None:
        self.cost, self.offers, self.wanted_yield = cost, Offers(cost), wanted_yield
        self._model = model = cost.model
        self.nominal = make_problem(MaskObjective(model), model, control).with_lattices(())
        if self.offers.kept is not None:
            self.nominal.lower = np.minimum(self.nominal.lower, self.offers.kept)
            self.nominal.upper = np.maximum(self.nominal.upper, self.offers.kept)
        self._nothing = Scored(
            np.empty((0, len(model.variables))), np.empty(0), np.empty(0), np.empty(0, np.intp)
        )
        self.by_margin = self._nothing
        self._by_round = [self._nothing] * len(_ROUNDS)
        self._seen: set[bytes] = set()
        self._plan, self._random = Parameterization(model), random
        self._yields: list[SmoothYield] = []
        self.is_costly = bool(model.bias) or any(each.figures for each in model.spec.requirements)
        self.effort = _COSTLY if self.is_costly else 1.0

    @property
    def finalists(self) -> Scored:
        """The designs that meet the mask and came through the race, by rising cost and then best first."""
        if self.wanted_yield is None:
            return self.by_margin.pick(self.by_margin.scores >= 0).in_order()
        return self._by_round[-1].in_order()

    @property
    def smooth_yield(self) -> SmoothYield | None:
        """The yield on the units of the last round, once a design has met the mask."""
        return self._yields[-1] if self._yields else None

    @property
    def _final_units(self) -> int:
        return len(self._yields[-1].deviates) if self._yields else 0

    def doubts(self, finalists: Scored) -> Floats:
        """Return how often a design of just the wanted yield would do as well as each of the `finalists`."""
        return self._chance_of_so_few(finalists.failures, self._final_units)

    def hopefuls(self) -> Scored:
        """Return the finalists that may reach the yield."""
        finalists = self.finalists
        return finalists.pick(self._may_reach(finalists.failures, self._final_units))

    def least_cost(self) -> float:
        """Return the least cost of a design that seems to reach the yield."""
        finalists = self.finalists
        seems_to = (self.doubts(finalists) <= _SLIGHT_DOUBT) | (finalists.failures == 0)
        return float(finalists.costs[seems_to].min(initial=np.inf))

    def front(self) -> Scored:
        """Return the best design of each cost at which there is one better than all cheaper ones."""
        finalists, others = self.finalists, self.by_margin
        others = others.pick(others.costs < finalists.costs.min(initial=np.inf))
        return others.pick(others.behind(1) == 0).joined(finalists.pick(finalists.behind(1) == 0)).in_order()

    def add(self, points: Floats) -> None:
        """Race those of the points [point, variable] that are new. They must be on offer."""
        rows = {row.tobytes(): n for n, row in enumerate(points.round(10))}
        points = points[[n for key, n in rows.items() if key not in self._seen]]
        self._seen.update(rows)
        costs = self.cost(points)
        points, costs = points[np.isfinite(costs)], costs[np.isfinite(costs)]
        if not len(points):
            return
        new = Scored(points, costs, self._margins(points), np.zeros(len(points), np.intp))
        new = self._held_between_samples(new)
        known = self.by_margin
        both = known.joined(new)
        self.by_margin = both.pick(both.behind(_KEPT_BY_MARGIN) < _KEPT_BY_MARGIN)
        if self.wanted_yield is not None and (new.scores >= 0).any():
            if not self._yields:
                self._focus(new.points[np.argmax(new.scores)])
            self._race(new.pick(new.scores >= 0), known)

    def _margins(self, points: Floats) -> Floats:
        """Return each design's least nominal margin. It is far below 0 if it is unstable or breaks a rule."""
        margins = -in_batches(self.nominal.objective, points)
        meeting = np.flatnonzero(margins >= 0)
        if len(meeting) and self._model.stability.can_oscillate:
            with self.nominal.control.stoppable():
                margins[meeting[~self._model.is_stable(np.exp(points[meeting]))]] = _UNSTABLE
        return margins

    def _held_between_samples(self, new: Scored) -> Scored:
        """Refine the frequency grid until it is true to the cheapest new design that meets the mask."""
        ceiling = self.least_cost()
        for _ in range(_MOST_REFINEMENTS if self.wanted_yield is None else 1):
            leaders = new.pick((new.scores >= 0) & (new.costs <= ceiling)).in_order()
            if not len(leaders.costs) or not self.nominal.refine_grid(leaders.points[0]):
                break
            for each in (new, self.by_margin):
                if (meets := each.scores >= 0).any():
                    each.scores[meets] = self._margins(each.points[meets])
        return new

    def _race(self, going: Scored, known: Scored) -> None:
        """Take designs through the rounds. `known` are the earlier ones, scored as `going` now are."""
        units = 0
        for number, (this, smooth) in enumerate(zip(_ROUNDS, self._yields, strict=True)):
            leeway = max(int(this.behind_if_hopeful * self.effort**0.5), this.behind)
            behind = known.joined(going).behind(leeway)[len(known.costs) :]
            is_hopeful = self._may_reach(going.failures, units)
            entering = np.flatnonzero(behind < np.where(is_hopeful, leeway, this.behind))
            units = len(smooth.deviates)
            entering = entering[np.argsort(behind[entering], kind="stable")]
            entering = entering[: int(_UNITS_IN_A_ROUND * self.effort / units)]
            # The cheapest go first, since one that does well spares the dearer ones.
            waiting = entering[np.argsort(going.costs[entering], kind="stable")]
            known, scored, size = self._by_round[number], self._nothing, max(_UNITS_IN_A_GROUP // units, 1)
            while len(waiting := waiting[self._is_worth(going.costs[waiting], behind[waiting], number)]):
                group, waiting = self._scored(going.pick(waiting[:size]), smooth), waiting[size:]
                scored, both = scored.joined(group), self._by_round[number].joined(group)
                most = _ROUNDS[min(number + 1, len(_ROUNDS) - 1)].behind_if_hopeful
                self._by_round[number] = both.pick(both.behind(most) < most)
            if not len(scored.costs):
                return
            going = scored

    def _is_worth(self, costs: Floats, behind: Ints, number: int) -> Flags:
        """Tell which designs are worth a round: not those that cost more than one that surely does.

        Of these only the best go on, to show what more would buy, and none if no unit of a cheaper one fails.
        """
        last = self._by_round[-1]
        is_sure = self.doubts(last) < _UNLIKELY
        flawless = last.costs[last.failures == 0].min(initial=np.inf)
        ceiling = min(last.costs[is_sure].min(initial=np.inf), flawless)
        return np.asarray((costs <= ceiling) | ((behind < _ROUNDS[number].behind) & (costs <= flawless)))

    def _chance_of_so_few(self, failures: Ints, units: int) -> Floats:
        """Return how often no more than `failures` of the `units` fail, at just the wanted yield."""
        from scipy.special import bdtr

        if not self.wanted_yield:
            return np.zeros(len(failures))
        return np.asarray(bdtr(failures, units, 1 - self.wanted_yield))

    def _may_reach(self, failures: Ints, units: int) -> Flags:
        """Tell whether designs of which so many `units` failed may still have the wanted yield."""
        fewer = self._chance_of_so_few(np.maximum(failures - 1, 0), units)
        return np.asarray((failures == 0) | (1 - fewer > _UNLIKELY))

    def _scored(self, designs: Scored, smooth: SmoothYield) -> Scored:
        """Score designs on the units of `smooth`."""
        from scipy.special import log_expit, logsumexp

        def least_margins(points: Floats) -> Floats:
            self.nominal.control.allow(len(points))
            with self.nominal.control.stoppable():
                return np.asarray(smooth.scaled(points)[0].min(axis=0))

        least = in_batches(least_margins, designs.points, _UNITS_IN_A_GROUP // len(smooth.deviates))
        passing, failing = (logsumexp(log_expit(sign * least / smooth.width), axis=1) for sign in (1, -1))
        return designs._replace(scores=passing - failing, failures=np.count_nonzero(least < 0, axis=1))

    def _focus(self, point: Floats) -> None:
        """Draw the common units, and take their frequency grids and spreads from the design at `point`."""
        assert isinstance(self.nominal.function, MaskObjective)
        plan, model = self._plan, self._model
        with self.nominal.control.stoppable():
            margins = plan.least_margins(point, self.nominal.function.grid.grids)
            spreads = SmoothYield(plan, margins, plan.deviates(self._random, 128)).spreads_at(point)
        self._shortfalls = Shortfalls(plan, margins, plan.deviates(self._random, _GUIDING_UNITS), spreads)
        # The copies of a card are elements of their own in a built unit.
        effort = margins.effort * len(model.parametric.circuit.elements) / len(model.copies.circuit.elements)
        self.effort = _COSTLY if self.is_costly else max(effort, _COSTLY)
        counts = [
            each.units // 2 if self.effort == _COSTLY and each.units > 100 else each.units for each in _ROUNDS
        ]
        self._yields = [SmoothYield(plan, margins, plan.deviates(self._random, n), spreads) for n in counts]

    def refocus(self, point: Floats) -> None:
        """Judge from now on by grids and spreads that suit `point`, and score the finalists again."""
        if self._yields:
            finalists = self.finalists
            finalists = finalists.pick(finalists.behind(_ROUNDS[-2].behind) < _ROUNDS[-2].behind)
            self._focus(point)
            self._by_round = [*[self._nothing] * (len(_ROUNDS) - 1), finalists]
            if len(finalists.costs):
                self._by_round[-1] = self._scored(finalists, self._yields[-1])

    def guide(self, point: Floats) -> tuple[Problem, Floats]:
        """Return the margins that a refit near `point` should raise, and the level to raise them to.

        They are those of a few built units, or the nominal ones while `point` is far from any yield.
        """
        if self._yields:
            shortfalls = self.nominal.with_function(self._shortfalls)
            margins = shortfalls.margins(point)
            least = margins.reshape(-1, _GUIDING_UNITS).min(axis=0)
            if least.max() > 0:
                level = max(float(np.median(least)), 1.0)
                self._shortfalls.level = level + 1  # those just above it get gradients too, for rounding
                return shortfalls, np.full(len(margins), level)
        return self.nominal, level_above(self.nominal, point, 0.1)
