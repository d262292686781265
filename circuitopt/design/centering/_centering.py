"""Design centering: the search for the values with the best yield.

The design with the best margin may lie in another basin than the one with the best yield, so many designs go
through each step together. They are judged on fixed sets of samples (simulated built units).

1. Levenberg-Marquardt lowers the amounts by which the margins of a few samples fall short of a level.
2. Successive halving ranks the designs: each stage has more samples, and takes only the best of the last.
3. The leaders go to the optimum of a smoothed yield. Or, for standard values, a discrete search proposes
   candidates by a `YieldGuide`, and step 2 ranks them.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.design.centering._adaptation import adapted_centers
from circuitopt.design.centering._parameterization import Parameterization
from circuitopt.design.centering._sampled import Shortfalls, SmoothYield
from circuitopt.design.centering._yield_guide import YieldGuide
from circuitopt.margins._objective import MaskObjective
from circuitopt.optimizers._core._problem import ROUNDING, Problem, distinct, in_batches
from circuitopt.optimizers._discrete._search import (
    DEFAULT_SEARCH,
    DiscreteSearch,
    affordable_rounds,
    full_patience,
)
from circuitopt.optimizers._local._least_pth import levenberg_marquardt
from circuitopt.optimizers._local._whitened import minimize_whitened

# For each stage of successive halving: its samples, and the designs that it takes at full effort.
_STAGES = ((32, 200), (256, 32), (1536, 6))
_FINAL_SAMPLES = 8192  # on which the finalists are ranked
_FINALISTS = 6
_FEWEST_TAKEN = 0.5  # the share of its designs that a stage takes, however costly the circuit
_LEVEL_QUANTILE = 0.4  # the share of the samples whose least margin lies below the level to reach
_APART = 0.01  # designs closer than this share of each range count as one
_ELIMINATED = 1e6  # added to a design's score for each stage that it does not reach
_FEW_SAMPLES = 32  # the fewest whose shortfalls are minimised
_STEPS, _ROUGH_STEPS = (
    60,
    8,
)  # toward the optimum of the smoothed yield: in all, and between checks of the gain
_LEADERS = 24  # standard designs that are kept from before their search
_RIVALS = 3  # leaders of each round of that search that get the final samples, at full effort
_STARTS = 12  # centered designs from which that search sets out
# The least gain in a round of it: a share of the failures, or of the passes if fewer, within these bounds.
_RELATIVE_GAIN, _LEAST_GAIN, _GAIN = 0.125, 0.0001, 0.002
_WORTH_FULL_PATIENCE = 0.002  # the yield still to win, from which on it has its full patience
_WORTH_MORE_WORK = 0.05  # and that for which it may do twice its usual work
_CLEAR = 0.1  # spreads by which all the final samples must pass, for no search to have more to gain
_PAIR_PAYS = 0.005  # the least gain in yield for which a part is replaced by a pair


class Centering:
    """The state of one search for yield, with a method for each of its steps.

    `nominal` is the continuous problem of the nominal margins, whose points, bounds and constraints are used.
    `best` [design, variable] starts as `roots`, and always holds the leaders so far, best first, so that a
    search cut short has a result. `effort`, at most 1, scales the work down for a costly circuit.
    With `stops_early`, the search over standard values ends as soon as no sample comes near failing.
    """

    def __init__(
        self,
        nominal: Problem,
        plan: Parameterization,
        roots: Floats,
        random: np.random.Generator,
        discrete_search: DiscreteSearch = DEFAULT_SEARCH,
        stops_early: bool = False,
    ) -> None:
        assert isinstance(nominal.function, MaskObjective)
        self.best = roots
        self._nominal, self._plan, self._random = nominal, plan, random
        self._discrete_search, self._stops_early = discrete_search, stops_early
        self._mask_grids = nominal.function.grid.grids
        counts = (*(samples for samples, _ in _STAGES), _FINAL_SAMPLES)
        self._deviates = [plan.deviates(random, samples) for samples in counts]
        few = plan.deviates(random, max(_FEW_SAMPLES, 2 * (len(plan.model.variation.random_variables) + 1)))
        self._few = np.vstack([few, np.zeros_like(few[:1])])  # the last has no deviation
        self._focus(roots[0])

    def _focus(self, point: Floats) -> None:
        """Take the frequency grids, the margins' spreads and the level to reach from the design `point`."""
        plan = self._plan
        with self._nominal.control.stoppable():
            least_margins = plan.least_margins(point, self._mask_grids)
            spreads = SmoothYield(plan, least_margins, self._deviates[1]).spreads_at(point)
            yields = [SmoothYield(plan, least_margins, deviates, spreads) for deviates in self._deviates]
            least = yields[1].scaled(point[None])[0].min(axis=0)
        self.stage_yields, self._shortfalls = yields, Shortfalls(plan, least_margins, self._few, spreads)
        self._shortfalls.level = max(float(np.quantile(least, _LEVEL_QUANTILE)), 0.3)
        self.levels = np.full(len(spreads) * len(self._few), self._shortfalls.level)
        self.effort = least_margins.effort
        self._known: list[dict[bytes, float]] = [{} for _ in yields]

    def _smoothed(self, stage: int) -> Problem:
        """Return the problem whose objective is minus the log odds of passing, on the samples of `stage`."""
        return self._nominal.with_function(self.stage_yields[stage])

    def _scores(self, stage: int, points: Floats) -> Floats:
        """Return minus the log odds of passing on the samples of `stage`. No design is evaluated twice."""
        known, keys = self._known[stage], [point.tobytes() for point in points]
        if new := {key: n for n, key in enumerate(keys) if key not in known}:
            found = in_batches(self._smoothed(stage).objective, points[list(new.values())])
            known.update(zip(new, found.tolist(), strict=True))
        return np.array([known[key] for key in keys])

    def shortfalls(self, lattices: Sequence[Floats | None] = ()) -> Problem:
        """Return the problem whose margins are those of a few samples, which are to reach `levels`."""
        return self._nominal.with_function(self._shortfalls, lattices)

    def _successive_halving(self, points: Floats) -> Floats:
        """Score designs on ever more samples, dropping the worst at each stage. Lower is better.

        A design scores the worse the earlier it drops out, and worst if its nominal values fail. A few
        samples may misjudge, so a third of the places of each stage go to the first of `points`, which should
        be the most promising. A design that has once reached a stage always does.
        """
        margins = in_batches(self._nominal.margins, points)
        nominal = self._nominal.objective_from(points, margins)
        scores = (len(_STAGES) + 1) * _ELIMINATED + np.log1p(np.maximum(nominal, 0))
        ranked = sound = np.flatnonzero(self._meets(points, margins))
        for stage, (_, places) in enumerate(_STAGES):
            places = int(places * max(self.effort, _FEWEST_TAKEN))
            seeded = sound[: places // 3]
            known = sound[[point.tobytes() in self._known[stage] for point in points[sound]]]
            rest = ranked[~np.isin(ranked, [*seeded, *known])]
            going = np.union1d(np.concatenate([seeded, known]), rest[: places - len(seeded)])
            found = self._scores(stage, points[going])
            scores[going] = (len(_STAGES) - 1 - stage) * _ELIMINATED + found
            ranked = going[np.argsort(found, kind="stable")]
        return np.asarray(scores)

    def maximize_smoothed_yield(
        self, point: Floats, free: Flags, stage: int = -2, steps: int = _STEPS
    ) -> Floats:
        """Move the `free` variables to the nearest optimum at which the nominal design meets the mask."""
        if not free.any():
            return point
        problem = self._smoothed(stage)

        def goal(x: Floats) -> tuple[Floats, Floats]:
            odds, slopes = problem.linearize(x)
            return -odds, -slopes

        with problem.control.stoppable():
            curvature = self.stage_yields[stage].curvature(point)
        directions = np.eye(len(free))[:, free]
        return minimize_whitened(problem, point, directions, curvature, goal, self._nominal.linearize, steps)

    def _meets(self, points: Floats, margins: Floats | None = None) -> Flags:
        """Tell for each design whether its nominal values meet the mask and the constraints."""
        least = (self._nominal.function.margins(points) if margins is None else margins).min(axis=1)
        return np.asarray((least >= 0) & (self._nominal.constraints(points) >= -ROUNDING).all(axis=1))

    def _leaders(self, points: Floats, most: int, apart: float = _APART) -> Floats:
        """Return up to `most` designs, best first, that differ by the share `apart` of some range."""
        width = self._nominal.upper - self._nominal.lower
        return points[distinct(points, self._successive_halving(points), apart * width, most)]

    def reduce_shortfalls(self) -> None:
        """Improve each leader by Levenberg-Marquardt on the squared shortfalls of a few samples' margins."""
        for steps, share in ((12, 1.0), (25, 0.4)):
            going = self.best[: max(3, int(share * self.effort * len(self.best)))]
            moved = levenberg_marquardt(self.shortfalls(), going, self.levels, steps).x
            self.best = self._leaders(np.vstack([moved, self.best]), len(self.best) + 1)
            self._focus(self.best[0])

    def by_gradients(self, start: Floats, roughly: bool) -> None:
        """Center all the leaders, `start` among them, by their shortfalls and then the smoothed yield."""
        self.reduce_shortfalls()
        self.finish(roughly=roughly)

    def adapt(self, start: Floats, roughly: bool = False) -> None:
        """Center the design `start` by Gaussian adaptation, which has no rough form."""
        self._focus(start)
        others = self.best
        for center in adapted_centers(self.stage_yields[0], self._nominal, start, self._random):
            self.best = np.vstack([center, others])
        self._focus(self.best[0])

    def finish(self, lattices: Sequence[Floats | None] = (), roughly: bool = False) -> None:
        """Take the leaders to the optimum of the smoothed yield, by the variables that have no lattice.

        `roughly` spares the largest set of samples, for when standard values are still to be chosen.
        """
        free = self._nominal.with_lattices(lattices).continuous
        if roughly and free.any():
            self._center_roughly(free)
        elif free.any():
            for stage, taken in [(-2, 2), (-1, 1)]:
                for point in self.best[:taken]:
                    self.best = np.vstack([self.maximize_smoothed_yield(point, free, stage), self.best])
                self.best = self._leaders(self.best, len(self.best), 1e-9)
        if self._nears_instability():  # start again, with stability as one more margin
            self._focus(self.best[0])
            self.best = self._leaders(self.best, len(self.best), 1e-9)
            self.finish(lattices, roughly)
        if roughly:
            return
        finalists = self.best[: int(_FINALISTS * max(self.effort, 0.5))]
        final = self._scores(-1, finalists) + np.where(self._meets(finalists), 0, _ELIMINATED)
        self.best = np.vstack([finalists[np.argsort(final, kind="stable")], self.best[len(finalists) :]])

    def _center_roughly(self, free: Flags) -> None:
        """Move the leader toward the optimum of the smoothed yield, for as long as that gains notably."""
        reached = self._yields(self.best[:1])[0]
        for _ in range(_STEPS // _ROUGH_STEPS):
            moved = self.maximize_smoothed_yield(self.best[0], free, steps=_ROUGH_STEPS)
            self.best = self._leaders(np.vstack([moved, self.best]), len(self.best), 1e-9)
            before, reached = reached, self._yields(self.best[:1])[0]
            if min(reached - before, 1 - reached) < 2 * _GAIN:
                break

    def _nears_instability(self) -> bool:
        """Tell whether the leader's samples come near oscillation, which the search has not minded so far."""
        if self._plan.minds_stability or not self._plan.model.stability.can_oscillate:
            return False
        with self._nominal.control.stoppable():
            return self._plan.sampler(self.best[0]).near_instability

    def _is_done(self) -> bool:
        """Tell whether the search may stop early, as all the leader's samples pass with room to spare."""
        leader = self.best[:1]
        if not (self._stops_early and self._meets(leader)[0]):
            return False
        with self._nominal.control.stoppable():
            is_clear = all(each.scaled(leader)[0].min() > _CLEAR for each in self.stage_yields[1:])
        return is_clear and not self._nears_instability()

    def choose_standard_values(self, centered: Floats, lattices: Sequence[Floats | None]) -> None:
        """Search the standard values near the `centered` designs and near the leaders, which are standard.

        The search goes on the longer, the more yield there is still to win.
        """
        problem = self._nominal.with_lattices(lattices)
        self.best = self._leaders(np.vstack([self.best, problem.snap(centered)]), _LEADERS, 0.0)
        if self._is_done():
            return
        guide = YieldGuide(problem, self._plan, self._deviates[1], centered[0])
        apart = _APART * (problem.upper - problem.lower)
        basins = centered[distinct(centered, np.arange(len(centered), dtype=float), 3 * apart, _STARTS)]
        starts = np.vstack([basins[:1], basins[:6], self.best[:1], basins[6:], self.best[1:2]])
        rounds = self._discrete_search.improve(guide, starts, self._successive_halving, self._random)
        most = affordable_rounds(problem, np.size(problem.function.scales))
        reached, attainable = self._yields(np.vstack([self.best[0], centered[0]]), -1)
        given, idle = self.best, 0
        for taken, (points, _) in enumerate(rounds, 1):
            # The samples that chose the leaders overrate them, so the largest set judges the first few.
            yields = self._yields(points[: math.ceil(_RIVALS * self.effort)], -1)
            found, winner = yields.max(), points[yields.argmax()]
            notable = np.clip(_RELATIVE_GAIN * min(reached, 1 - reached), _LEAST_GAIN, _GAIN)
            idle = 0 if found > reached + notable else idle + 1
            self.best = np.vstack([winner if found > reached else self.best[0], points, given])
            reached = max(found, reached)
            # The centered design is only a local optimum, so some of the rest may be won too.
            to_win = max(attainable - reached, (1 - reached) / 4)
            thoroughness = 2 if reached < attainable / 2 else min(to_win / _WORTH_FULL_PATIENCE, 1)
            if idle >= thoroughness * full_patience(problem) or self._is_done():
                break
            if taken >= (2 * most if to_win > _WORTH_MORE_WORK else most):
                break
        self.best = self.best[np.sort(np.unique(self.best, axis=0, return_index=True)[1])]
        # The leaders are alike, so all may have left the mask between the same two points of the grid.
        while self._nominal.refine_grid(self.best[0]) and not self._meets(self.best[:1])[0]:
            self.best = self._leaders(self.best, len(self.best), 0.0)
        self._focus(self.best[0])

    def _yields(self, points: Floats, stage: int = -2) -> Floats:
        """Return each design's smoothed yield on the samples of `stage`; 0 if it fails nominally."""
        odds = -self._scores(stage, points)
        return np.where(self._meets(points), (1 + np.tanh(odds / 2)) / 2, 0.0)

    def pairing_benefit(self, points: Floats) -> Floats:
        """Return each design's smoothed yield, counted in what a pair must gain."""
        return self._yields(points) / _PAIR_PAYS


# A way to center continuous values. It is given the start, and whether a rough result will do.
CenteringMethod = Callable[[Centering, Floats, bool], None]
CENTERING_METHODS: dict[str, CenteringMethod] = {
    "auto": Centering.by_gradients,
    "gaussian-adaptation": Centering.adapt,
}
