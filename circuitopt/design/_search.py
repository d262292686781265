"""One whole search for a design: fit the mask, choose standard values, center for yield, and pair parts.

The method fits the nominal margins, and a discrete search puts its optima on the standard values. If the goal
is yield, the optima are then centered and the standard values chosen again, for yield. Where the mask allows
it, a part is replaced by a pair of standard parts if that gains enough. A *point* holds the logarithms of the
design variables, and a *lattice* those of the values that a variable may take.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.circuit.expr._expr import names
from circuitopt.design.centering._centering import Centering, CenteringMethod
from circuitopt.design.centering._parameterization import Parameterization
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.model._model import Model
from circuitopt.optimizers._core._method import Abilities, Optimizer
from circuitopt.optimizers._core._problem import Minimum, Problem
from circuitopt.optimizers._discrete._search import DEFAULT_SEARCH, DiscreteSearch, search_lattice
from circuitopt.optimizers._discrete._stepwise import Benefit, Refit, backward_eliminate, forward_select
from circuitopt.optimizers._local._least_pth import level_above
from circuitopt.optimizers._local._minimax_sqp import minimax_exchange, minimax_sqp
from circuitopt.optimizers._methods._auto import Auto
from circuitopt.optimizers._run import run
from circuitopt.runtime._blas import one_blas_thread
from circuitopt.runtime._run_control import RunControl
from circuitopt.variation._monte_carlo import Stream, random_stream

_EFFORT_FOR_MARGIN = 0.2  # of the search over standard values for margin, when one for yield follows
_PAIR_PAYS_IN_MARGIN = 0.05  # the least gain for which a part is paired, as a share of the continuous optimum


@dataclass(frozen=True)
class NearestFirst(Optimizer):
    """The fit before `center`: the minimax optimum nearest the start, and `Auto` only if that fails."""

    name: ClassVar[str] = "nearest-first"
    abilities: ClassVar[Abilities] = Auto.abilities
    refines_grid: ClassVar[bool] = True

    def search(self, problem: Problem, random: np.random.Generator) -> Iterator[Minimum]:
        yield Minimum(problem.start, float(problem.objective(problem.start)))
        local = minimax_exchange(problem, problem.start)
        yield local
        if problem.margins(local.x).min() < 0:
            yield from Auto().search(problem, random)


@dataclass
class Outcome:
    """What one search found, as points. None of it has been verified yet."""

    designs: Floats  # [design, variable], on the lattices, best first
    paired: Flags  # the variables that may be made of two parts
    continuous: Floats  # the optimum of the nominal margins, off the lattices if the method left them
    history: list[tuple[int, float]]
    centered: Floats | None = None  # the optimum of the yield, off the lattices
    evaluations: int = 0
    stopped: str | None = None


@dataclass(frozen=True, eq=False)
class Search:
    """A search that is ready to be run, here or on a cluster.

    `method` fits the mask and `centering` raises the yield; without it the goal is the margin.
    `discrete_search` chooses the standard values, for either goal.
    """

    model: Model
    method: Optimizer
    centering: CenteringMethod | None
    seed: int
    discrete_search: DiscreteSearch = DEFAULT_SEARCH

    @one_blas_thread()
    def __call__(self, number: int, control: RunControl) -> Outcome:
        """Run the search within the limits of `control`. Runs of different `number` are independent."""
        random = random_stream(self.seed, Stream.SEARCH, number)
        outcome = self._attempt(control, random, stable=False)
        # Poles cost far more than margins, so they steer only a search that has gone astray without them.
        if not self._is_stable(outcome.designs[:1])[0]:
            again = self._attempt(control, random, stable=True)
            again.designs = np.vstack([again.designs, outcome.designs])
            outcome = again
        outcome.evaluations, outcome.stopped = control.evaluations, control.stopped
        return outcome

    def _is_stable(self, points: Floats) -> Flags:
        return self.model.is_stable(np.exp(points))

    def _attempt(self, control: RunControl, random: np.random.Generator, stable: bool) -> Outcome:
        """Go through every step of the search. With `stable`, stability is one of the constraints."""
        problem = make_problem(MaskObjective(self.model), self.model, control, stable)
        pairs, start = self.model.pairing.allowed.any(), problem.start
        self._hold_idle(problem, random)
        # The fit leaves a share of the limits to the steps after it.
        if self.centering:
            share, effort = 0.7, _EFFORT_FOR_MARGIN
        else:
            share, effort = 0.7 if pairs else 1.0, 1.0
        with control.stage("fitting the mask", share):
            found = run(
                problem,
                self.method,
                random,
                effort=effort,
                discrete_search=self.discrete_search,
                is_usable=self._is_stable,
            )
        roots, legal = found.points()
        outcome = Outcome(legal, np.zeros(problem.size, bool), roots[0], found.history)
        if not (stable or self._is_stable(np.array([roots[0], legal[0]])).any()):
            return outcome  # the next attempt will need the time
        if pairs and not (self.centering and _meets(problem, legal[0])):
            with control.stage("pairing parts", 0.5 if self.centering else 1.0):
                self._pair_for_margin(problem, outcome, random)
        if self.centering and any(_meets(problem, point) for point in (roots[0], legal[0])):
            with control.stage("centering for yield"):
                self._center(self.centering, problem, outcome, np.vstack([roots, start]), random)
        return outcome

    def _hold_idle(self, problem: Problem, random: np.random.Generator) -> None:
        """Fix each variable that changes no margin anywhere at its given value, or the nearest legal one."""
        anywhere = random.uniform(problem.lower, problem.upper, (3, problem.size))
        slopes = abs(problem.function.linearize(np.vstack([problem.start, anywhere]))[1]).max(axis=(0, 1))
        named = names(*self.model.constraints)
        idle = (slopes <= 1e-13 * slopes.max()) & [key not in named for key in self.model.variable_keys]
        if idle.any() and not self.model.stability.can_oscillate:
            legal = problem.snap(problem.start)
            problem.start[idle] = problem.lower[idle] = problem.upper[idle] = legal[idle]
            pinned = zip(problem.lattices, idle, problem.start[:, None], strict=True)
            problem.lattices = tuple(
                own if held and lattice is not None else lattice for lattice, held, own in pinned
            )

    def _lattices(self, problem: Problem, paired: Flags) -> list[Floats | None]:
        """Return the problem's lattices, with the finer one of all pairs for each `paired` variable."""
        tables = {n: np.log(self.model.pairing.table(int(n)).values) for n in np.flatnonzero(paired)}
        return [tables.get(np.intp(n), lattice) for n, lattice in enumerate(problem.lattices)]

    def _pair(
        self,
        problem: Problem,
        outcome: Outcome,
        level: Floats,
        benefit: Benefit,
        refit: Refit,
        search: Callable[[Floats, Sequence[Floats | None]], Floats],
    ) -> None:
        """Pair the parts for which that pays, and put the resulting designs first in `outcome`.

        `search` gives the best points on some lattices, from given points off them.
        """
        allowed = self.model.pairing.allowed & ~outcome.paired
        paired, points = forward_select(problem, outcome.designs, level, allowed, benefit)
        if paired.any():
            finer = problem.with_lattices(self._lattices(problem, paired))
            found = search(points[:6], finer.lattices)
            kept, best = backward_eliminate(problem, finer, found[0], paired, benefit, refit)
            if benefit(best[None])[0] - kept.sum() > benefit(outcome.designs[:1])[0]:
                outcome.designs = np.vstack([best, found, outcome.designs])
                outcome.paired = paired | outcome.paired

    def _pair_for_margin(self, problem: Problem, outcome: Outcome, random: np.random.Generator) -> None:
        """Pair the parts that gain enough margin, or that the mask cannot be met without."""
        scale = np.min(problem.function.scales)
        price = _PAIR_PAYS_IN_MARGIN * max(abs(float(problem.objective(outcome.continuous))), 0.1 * scale)

        def benefit(points: Floats) -> Floats:
            met = problem.margins(points).min(axis=1) >= 0
            # Meeting the mask is worth pairing every part.
            return np.asarray(np.where(met, problem.size, 0) - problem.objective(points) / price)

        def search(points: Floats, lattices: Sequence[Floats | None]) -> Floats:
            finer, roots = problem.with_lattices(lattices), np.vstack([outcome.continuous, points])
            found = search_lattice(finer, roots, random, search=self.discrete_search)
            return np.array([minimum.x for minimum in sorted(found, key=lambda minimum: minimum.fun)])

        def refit(point: Floats, free: Flags) -> Floats:
            return minimax_sqp(problem, point, free).x

        self._pair(problem, outcome, level_above(problem, outcome.continuous, 0.1), benefit, refit, search)

    def _center(
        self,
        method: CenteringMethod,
        problem: Problem,
        outcome: Outcome,
        roots: Floats,
        random: np.random.Generator,
    ) -> None:
        """Raise the yield from the points `roots`, of which the last is the design as given."""
        control, lattices = problem.control, self._lattices(problem, outcome.paired)
        discrete = any(lattice is not None for lattice in lattices)
        plan = Parameterization(self.model)
        # Figures cost too much to go on widening margins once the yield is 100 %.
        stops_early = any(requirement.figures for requirement in self.model.spec.requirements)
        centering = Centering(
            problem.with_lattices(()), plan, roots, random, self.discrete_search, stops_early
        )
        with control.stage("centering for yield", 0.4 if discrete else 1.0):
            method(centering, roots[-1], discrete)
        centered = centering.best
        outcome.centered = centered[0]
        if not discrete:
            outcome.designs = np.vstack([centered, outcome.designs])
            return
        centering.best = outcome.designs

        def search(points: Floats, lattices: Sequence[Floats | None]) -> Floats:
            centering.choose_standard_values(np.vstack([points, centered]), lattices)
            centering.finish(lattices)
            return centering.best

        with control.stage("choosing standard values for yield"):
            search(centered[:1], lattices)
        outcome.designs = np.vstack([centering.best, outcome.designs])
        with control.stage("pairing parts"):
            if self.model.pairing.allowed.any():
                benefit, refit = centering.pairing_benefit, centering.maximize_smoothed_yield
                self._pair(centering.shortfalls(lattices), outcome, centering.levels, benefit, refit, search)


def _meets(problem: Problem, point: Floats) -> bool:
    """Tell whether every nominal margin is met at `point`, without counting an evaluation."""
    return bool(problem.function.margins(point[None]).min() >= 0)
