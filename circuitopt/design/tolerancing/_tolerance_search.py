"""The search for the cheapest tolerances, from good nominal designs to a verified assignment.

`run` takes the steps. `enumerate` settles a small problem of grades. For any other, `search` centers the
designs, assigns tolerances in the best basin, and then chooses standard values for them; `confirm` corrects
the tolerances by an exact verdict, and `exchange` settles the grades. `trade_off` prices other yields. A
point holds the logarithms of the variables, then those of the tolerances.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.design.centering._adaptation import adapted_spreads
from circuitopt.design.centering._centering import Centering
from circuitopt.design.tolerancing._assignment import Assignment, ToleranceAssigner, continuous_grade
from circuitopt.design.tolerancing._constraints import (
    GradeVerdict,
    ToleranceConstraint,
    WorstCaseConstraint,
    YieldConstraint,
)
from circuitopt.design.tolerancing._enumeration import GradeEnumeration
from circuitopt.design.tolerancing._exchange import exchange_grades
from circuitopt.design.tolerancing._grade import Grade
from circuitopt.design.tolerancing._graded_mask import with_grades
from circuitopt.design.tolerancing._offers import (
    LOOSEST,
    TIGHTEST,
    FixedTolerances,
    ToleranceParameterization,
)
from circuitopt.design.tolerancing._result import TradeOff
from circuitopt.margins._check import CheckResult, evaluate_design, model_of
from circuitopt.margins._tightest import balanced_margin
from circuitopt.optimizers._core._problem import Problem
from circuitopt.runtime._workers import Workers
from circuitopt.spec._spec import Spec
from circuitopt.variation._monte_carlo import BLOCK, MonteCarloSampler, Stream, monte_carlo, random_stream

_FIRST_GUESS = 0.01  # of every tolerance
_SCREENED, _ASSIGNED = 10, 3  # designs on standard values that are compared, and that get tolerances
_CLOSE = 1e-3  # a slack, in the logarithm of the tolerances, that is not worth another check
_NEAR = 1e-2  # the same, from the third check on
_CURVE = (0.7, 0.9, 0.96, 0.99, 0.998)  # the yields that are priced for comparison


class ToleranceSearch:
    """The state of one search, whose `best` assignment can be delivered whenever it is stopped.

    `nominal` is the problem of the nominal margins and `x` a legal point of it. `wanted` is a yield, or None
    for the worst case. `is_proven` and `close_call` are those of `GradeEnumeration`.
    """

    def __init__(
        self,
        spec: Spec,
        plan: ToleranceParameterization,
        nominal: Problem,
        x: Floats,
        wanted: float | None,
        seed: int,
        workers: Workers,
    ) -> None:
        self._spec, self._plan, self._nominal = spec, plan, nominal
        self._wanted, self._seed, self._workers = wanted, seed, workers
        self._control, self._random = nominal.control, random_stream(seed, Stream.SEARCH, 1)
        self._relaxed = nominal.with_lattices(())
        self._start = np.append(x, np.full(len(plan.names), math.log(_FIRST_GUESS)))
        self.best = self._rounded_down(self._loosened(self._start, -50), works=False)  # the tightest on offer
        self.is_proven = False
        self.close_call: float | None = None
        self._counted: YieldConstraint | None = None
        with self._control.grace():
            _ = self.constraint  # which sets `samples`

    @property
    def samples(self) -> int | None:
        """The count that shows the wanted yield well, if there is one."""
        return self._counted.samples // 2 if self._counted else None

    @cached_property
    def constraint(self) -> ToleranceConstraint:
        """What the tolerances must allow, as it was last posed."""
        with self._control.stoppable():
            return self._constraint_at(self._start)

    def _constraint_at(self, point: Floats) -> ToleranceConstraint:
        if self._wanted is None:
            return WorstCaseConstraint(self._plan, point, self._workers, self._control)
        self._counted = YieldConstraint(
            self._plan, point, self._wanted, self._seed, self._workers, self._control
        )
        return self._counted

    def _loosened(self, point: Floats, by: float) -> Floats:
        """Return the point with `by` added to the logarithm of every tolerance."""
        return np.append(point[: self._nominal.size], point[self._plan.tolerances] + by)

    def _assigner(
        self, constraint: ToleranceConstraint, problem: Problem, steps: int = 80
    ) -> ToleranceAssigner:
        return ToleranceAssigner(self._plan, self._nominal, constraint, problem.continuous, steps)

    def _focus(self, point: Floats) -> tuple[ToleranceAssigner, ToleranceAssigner]:
        """Pose the constraint anew at this point. Return assigners off the lattices, and on them."""
        self.constraint = self._constraint_at(point)
        return self._assigner(self.constraint, self._relaxed), self._assigner(self.constraint, self._nominal)

    def _rounded_down(self, point: Floats, works: bool = True) -> Assignment:
        """Take each tolerance down to a grade on offer or, if it is continuous, to four digits."""
        grades = []
        tolerances, counts = np.exp(point[self._plan.tolerances]), self._plan.counts(point)
        for tolerance, offers, count in zip(tolerances, self._plan.offers(point), counts, strict=True):
            if offers:
                under = [grade for grade in offers if grade.tolerance <= tolerance * (1 + 1e-9)]
                grades.append(under[-1] if under else offers[0])
            else:
                step = 10.0 ** (math.floor(math.log10(tolerance)) - 3)
                written = float(f"{math.floor(tolerance / step + 1e-6) * step:.4g}")
                grades.append(continuous_grade(np.clip(written, TIGHTEST, LOOSEST), count))
        return Assignment(self._plan.point(point, grades), tuple(grades), works)

    def _centering(self, point: Floats, roots: Floats) -> tuple[Centering, FixedTolerances]:
        """Set up design centering from `roots`, at the tolerances of `point`."""
        fixed = FixedTolerances(self._plan, point, corners=self._wanted is None)
        return Centering(self._relaxed, fixed, roots, self._random), fixed

    def run(
        self,
        roots: Floats,
        legal: Floats,
        rounded: Callable[[Floats], Floats],
        feasible: bool,
        gaussian: bool,
    ) -> None:
        """Find the `best` assignment. `feasible` tells whether the first of `legal` meets the mask.

        The other arguments are those of `search` and `confirm`.
        """
        control, may_enumerate = self._control, not gaussian
        if may_enumerate:
            with control.stage("ruling out cheaper grades", 0.4), control.stoppable():
                may_enumerate = self.enumerate(rounded)
        if self.best.works or not feasible:
            return
        self.is_proven, self.close_call = False, None
        with control.stage("assigning tolerances", 0.7), control.stoppable():
            self.search(roots, legal, gaussian)
        with control.stage("verifying"):
            self.confirm(rounded, gaussian)
        with control.stage("exchanging grades"):
            self.exchange(rounded(self.best.point[: self._nominal.size]))
        if may_enumerate:  # now that there is a cost to beat, there are fewer candidates
            with control.stage("ruling out cheaper grades", 0.8), control.stoppable():
                self.enumerate(rounded)

    def search(self, roots: Floats, legal: Floats, gaussian: bool) -> None:
        """Improve `best` from the nominal designs `roots`, and from `legal`, which are on the lattices.

        With `gaussian`, the tolerances are in proportion to the spreads that Gaussian adaptation finds.
        """
        point = self._assigner(self.constraint, self._relaxed).scale_to_fit(self._start)
        continuous, standard = self._focus(point)
        self.best = self._rounded_down(standard.scale_to_fit(point))
        if gaussian:
            centering, fixed = self._centering(point, roots)
            centering.adapt(point[: self._nominal.size])
            point = continuous.scale_to_fit(fixed.with_tolerances(centering.best[:1])[0])
            point = adapted_spreads(
                centering.stage_yields[0], self._relaxed, point, self._plan.columns, self._random
            )
            point = continuous.scale_to_fit(point)
        elif self._nominal.size:
            centering, fixed = self._centering(point, roots)
            centering.reduce_shortfalls()
            roots = centering.best
            basins = fixed.with_tolerances(np.vstack([roots[:2], self._start[: self._nominal.size]]))
            if centering.effort <= 0.5:  # a large circuit
                basins = basins[:1]
            point = max(map(continuous.widen, basins), key=lambda at: at[-1])
        continuous, standard = self._focus(point)
        if self._wanted is not None:
            self.constraint.slack(point)  # corrects its rows

        def assign(assigner: ToleranceAssigner, at: Floats) -> Assignment:
            return self._rounded_down(assigner.scale_to_fit(at)) if gaussian else assigner.cheapest(at)

        relaxed = assign(continuous, point)
        if (
            self._wanted
            and not self._plan.minds_stability
            and self._plan.sampler(relaxed.point).near_instability
        ):
            continuous, standard = self._focus(relaxed.point)
            relaxed = assign(continuous, point)
        if not self._nominal.is_discrete:
            self.best = relaxed
            return
        self.best = replace(self.best, works=False)
        point, centered = relaxed.point, np.vstack([relaxed.point[: self._nominal.size], roots])
        for _ in range(2):  # the best standard values depend on the tolerances, and those on the values
            centering, fixed = self._centering(point, centered)
            centering.best = legal
            centering.choose_standard_values(centered, self._nominal.lattices)
            legal = centering.best
            # A solver spends longest on a design that misses the mask, to which no tolerance can be given.
            may_pass = self._nominal.function.margins(legal[:_SCREENED]).min(axis=1) > 0
            designs = legal[:_SCREENED][may_pass] if may_pass.any() else legal[:1]
            screened = sorted(
                map(standard.scale_to_fit, fixed.with_tolerances(designs)), key=lambda at: -at[-1]
            )
            for candidate in screened[:_ASSIGNED]:
                self.constraint.refine(candidate)
                self.best = min(self.best, assign(standard, candidate), key=lambda option: option.rank)
            point = self.best.point

    def confirm(self, rounded: Callable[[Floats], Floats], gaussian: bool) -> None:
        """Correct the tolerances by the exact verdict, at the values as `rounded` will write them."""
        size, found = self._nominal.size, self.best
        self.best = replace(found, works=False)
        point = np.append(np.log(rounded(found.point[:size])), found.point[size:])
        adjustable = [gaussian or not offers for offers in self._plan.offers(point)]
        held = ToleranceAssigner(self._plan, self._nominal, self.constraint, np.zeros(size, bool))
        working: list[Assignment] = []
        last: tuple[float, float] | None = None  # the slack, and the step that was taken for it
        for attempt in range(8):
            found = self._rounded_down(point)
            slack = self.constraint.slack(found.point)
            if slack >= 0:
                working.append(found)
            self.best = min(working, key=lambda option: option.cost, default=replace(found, works=False))
            is_near = 0 <= slack < (_CLOSE if attempt < 2 else _NEAR)
            if working and (is_near or attempt >= 4 or not any(adjustable) or self._control.stopped):
                break
            if all(adjustable):
                # A slack rests on a smoothed slope, so the secant through the last one corrects it.
                rate = float(np.clip((last[0] - slack) / last[1], 0.5, 4)) if last and last[1] else 1.0
                last = slack, slack / rate - _CLOSE * (2**attempt - 0.8) / 4
                point = self._loosened(point, last[1])
            elif self._control.stopped:
                point = self._loosened(point, slack - _CLOSE * 2**attempt)
            else:
                self.constraint.refine(found.point)
                point = held.cheapest(found.point).point
                if np.allclose(point, found.point) and slack < 0:
                    point = self._loosened(point, -0.02 * 2**attempt)

    def built(self, values: Floats, grades: Sequence[Grade]) -> CheckResult:
        """Return the check of the design with these values, tolerances and stock rows."""
        model = self._plan.model
        spec = with_grades(self._spec, model.rules, dict(zip(self._plan.names, grades, strict=True)))
        return evaluate_design(model.design_space.at(values), spec, model.engine)

    def exchange(self, values: Floats) -> None:
        """Settle the grades, if there are any, at the values as they will be written."""
        point, offers = self.best.point, self._plan.offers(self.best.point)

        def slack(grades: Sequence[Grade]) -> float:
            design = self.built(values, grades)
            if design.margin < 0:
                return balanced_margin(design) - 1  # worse than any design whose nominal values pass
            if not model_of(design).variation.random_variables:
                return balanced_margin(design)
            return self.constraint.judge(MonteCarloSampler(model_of(design), self._seed, Stream.CHOICE))

        if any(offers):
            self.best = replace(self.best, works=False)
            for grades, works in exchange_grades(self.best.grades, offers, slack):
                self.best = Assignment(self._plan.point(point, grades), grades, works)
                if works and (self._control.stopped or self._control.time_left() <= 0):
                    break

    def enumerate(self, rounded: Callable[[Floats], Floats]) -> bool:
        """Rule out every cheaper choice of grades and standard values, or take it, if they are few enough.

        Return whether it is worth another try from a better assignment.
        """
        if self._nominal.continuous.any() or not all(self._plan.offers(self.best.point)):
            return not self._nominal.continuous.any()

        def verdict(point: Floats, grades: Sequence[Grade]) -> GradeVerdict:
            design = self.built(rounded(point[: self._nominal.size]), grades)
            if not design.meets_spec or not model_of(design).variation.random_variables:
                return GradeVerdict(design.meets_spec)
            return self.constraint.verdict(MonteCarloSampler(model_of(design), self._seed, Stream.CHOICE))

        rounds = self.constraint.screening(random_stream(self._seed, Stream.SEARCH, 2))
        enumeration = GradeEnumeration(self._plan, self._nominal, self.best, rounds, verdict)
        enumeration.improve()
        self.best, self.close_call = enumeration.best, enumeration.close_call
        self.is_proven = enumeration.is_proven
        return not enumeration.is_out_of_work

    def trade_off(self, own_yield: float) -> tuple[TradeOff, ...]:
        """Price other yields in this basin, on these standard values. The delivered design is one point."""
        found, point = [TradeOff(own_yield, self.best.cost)], self.best.point
        priced = [self.best.grades]
        with self._control.stage("pricing other yields"), self._control.stoppable():
            for wanted in (level for level in _CURVE if not 0.7 < (1 - level) / (1 - own_yield + 1e-9) < 1.4):
                constraint = YieldConstraint(
                    self._plan, point, wanted, self._seed, self._workers, self._control, rough=True
                )
                other = self._assigner(constraint, self._nominal, steps=12).cheapest(point)
                if other.grades in priced:
                    continue
                priced.append(other.grades)
                design = self.built(self._plan.values(other.point[None])[0], other.grades)
                sampler = MonteCarloSampler(model_of(design), self._seed)
                tally = monte_carlo(sampler, 10 * BLOCK, self._workers.here(), self._control)
                found.append(TradeOff(tally.estimate.estimate, other.cost))
        beaten = {a for a in found[1:] for b in found if a != b and b.yield_ >= a.yield_ and b.cost <= a.cost}
        others = {each for each in found[1:] if each.cost != self.best.cost} - beaten
        return tuple(sorted([found[0], *others], key=lambda each: (each.yield_, each.cost)))
