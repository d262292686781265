"""The cheapest tolerances near one design, with its nominal values moving too.

A point holds the logarithms of the variables, then those of the tolerances. Continuous tolerances are a
smooth problem, solved by sequential quadratic programming.

Grades are chosen by outer approximation. The factor s by which a set of tolerances t⁰ could grow, with the
nominal values moving too, has the logarithmic gradient -w, and 1/s is convex where the region that passes is.
So any set that works has Σ w·t/t⁰ <= s, which is called a cut. The cheapest grades under all the cuts so far
are tried next, and the first that work are the cheapest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.design.tolerancing._constraints import ToleranceConstraint
from circuitopt.design.tolerancing._grade import Grade
from circuitopt.design.tolerancing._offers import LOOSEST, TIGHTEST, ToleranceParameterization
from circuitopt.optimizers._core._problem import Problem
from circuitopt.optimizers._local._multipliers import multipliers
from circuitopt.optimizers._local._whitened import SOFTEST, Linearized, minimize_whitened

_WIDEST = (1e-7, 0.95)  # the range of tolerances while finding how far they could grow
_ROUNDS = 8  # of solving and then refining the constraint
_MET = 1e-4  # a row may miss by this, which the last check makes good
_FINE_GRADES = np.geomspace(TIGHTEST, LOOSEST, 90)  # stand for a continuous tolerance beside graded ones
_CUTS_FOR_FEW, _PARTS_TIMES_CUTS = 8, 120  # exact cuts: at least 8, or 120 shared among the parts
_MOST_CUTS = 60  # after which the tightest grades are taken


@dataclass(frozen=True, eq=False)
class Assignment:
    """A point, a grade for each part, and whether they are known to meet the constraint."""

    point: Floats
    grades: tuple[Grade, ...]
    works: bool

    @property
    def cost(self) -> float:
        return sum(grade.price for grade in self.grades)

    @property
    def rank(self) -> tuple[bool, float]:
        """The key that sorts those that work first, and then the cheaper."""
        return not self.works, self.cost


def continuous_grade(tolerance: float, count: float) -> Grade:
    """Return the grade of `count` pieces that have no price list, and so cost 1/tolerance each."""
    return Grade(float(tolerance), float(count / tolerance))


class ToleranceAssigner:
    """A local solver for the tolerances that meet `constraint`.

    `nominal` is the problem of the nominal design's margins, `free` marks its variables that may move, and
    `steps` limits the iterations of each solution.
    """

    def __init__(
        self,
        plan: ToleranceParameterization,
        nominal: Problem,
        constraint: ToleranceConstraint,
        free: Flags,
        steps: int = 80,
    ) -> None:
        self._plan, self._nominal, self._constraint, self._steps = plan, nominal, constraint, steps
        self._free = np.append(free, np.zeros(len(plan.names), bool))
        self._moves = np.eye(len(self._free))[:, self._free]
        self._is_tolerance = np.arange(len(self._free)) >= len(free)

    def _problem(self, tightest: float, loosest: float) -> Problem:
        """Return the nominal problem extended by the tolerances, within these ends."""
        nominal, count = self._nominal, len(self._plan.names)
        lower = np.append(nominal.lower, [math.log(tightest)] * count)
        upper = np.append(nominal.upper, [math.log(loosest)] * count)

        def constraints(points: Floats) -> Floats:
            return nominal.constraints(points[:, : nominal.size])

        return Problem(
            nominal.function,
            lower,
            upper,
            lower,
            nominal.control,
            (),
            constraints if nominal.has_constraints else None,
        )

    def _linearize(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the constraint's rows and Jacobian; to a yield's one row, add the nominal margins."""
        self._nominal.control.allow(1)
        rows, slopes = self._constraint.linearize(point)
        if len(rows) > 1 or not self._free.any():
            return rows, slopes
        margins, jacobian = self._nominal.linearize(point[: self._nominal.size])
        jacobian = np.pad(jacobian, ((0, 0), (0, len(self._plan.names))))
        return np.append(rows, margins), np.vstack([slopes, jacobian])

    def _solve(self, problem: Problem, point: Floats, directions: Floats, goal: Linearized) -> Floats:
        """Minimise `goal` along the columns of `directions`, refining the constraint until it holds.

        `goal` is a logarithm whose slopes by the tolerances add up to -1.
        """
        gain = SOFTEST * (directions[self._is_tolerance].any(axis=0)).sum()

        def scaled(at: Floats) -> tuple[Floats, Floats]:
            value, slopes = goal(at)
            return gain * value, gain * slopes

        point = np.where(directions.any(axis=1), np.clip(point, problem.lower, problem.upper), point)
        for _ in range(_ROUNDS):
            precision = gain * self._constraint.precision
            curvature = gain * self._constraint.curvature(point)
            point = minimize_whitened(
                problem, point, directions, curvature, scaled, self._linearize, self._steps, precision
            )
            if not self._constraint.refine(point):
                break
        return point

    def scale_to_fit(self, point: Floats) -> Floats:
        """Scale all tolerances alike until the constraint is just met, by Newton steps within a bracket."""
        low, high = (math.log(end) - point[self._is_tolerance].max() for end in _WIDEST)
        shift = min(0.0, high)
        for _ in range(30):
            rows, slopes = self._constraint.linearize(point + shift * self._is_tolerance)
            least, slope = rows.min(), slopes[np.argmin(rows), self._is_tolerance].sum()
            low, high = (shift, high) if least >= 0 else (low, shift)
            if abs(least) < 1e-3 * abs(slope) or high - low < 1e-3:
                break
            newton = shift - np.clip(least / min(slope, -1e-300), -1, 1)
            shift = newton if low < newton < high else (low + high) / 2
        return np.asarray(point + shift * self._is_tolerance)

    def widen(self, point: Floats) -> Floats:
        """Scale all tolerances alike as far as they go when the free nominal values move too."""
        along = self._is_tolerance / self._is_tolerance.sum()
        directions = np.column_stack([self._moves, self._is_tolerance])
        start = self.scale_to_fit(point)
        if not self._free.any():  # then scaling is all that can be done
            for _ in range(_ROUNDS):
                if not self._constraint.refine(start):
                    break
                start = self.scale_to_fit(start)
            return start
        found = self._solve(
            self._problem(*_WIDEST), start, directions, lambda at: (-along[None] @ at, -along[None])
        )
        return max(
            self.scale_to_fit(found),
            start,
            key=lambda at: (self._meets_constraints(at[: self._nominal.size]), along @ at),
        )

    def _meets_constraints(self, x: Floats) -> bool:
        return bool((self._nominal.constraints(x) >= -1e-9).all())

    def cheapest(self, point: Floats) -> Assignment:
        """Return the cheapest assignment near this point, of grades, continuous tolerances or both."""
        offers = self._plan.offers(point)
        continuous = np.array([not grades for grades in offers])
        if continuous.all():
            return self._continuous(self.scale_to_fit(point), [Grade(0, 0)] * len(offers), continuous)
        offers = [
            grades or [continuous_grade(tolerance, count) for tolerance in _FINE_GRADES]
            for grades, count in zip(offers, self._plan.counts(point), strict=True)
        ]
        found = self._graded(point, offers)
        return (
            self._continuous(found.point, found.grades, continuous)
            if continuous.any() and found.works
            else found
        )

    def _continuous(self, point: Floats, grades: Sequence[Grade], continuous: Flags) -> Assignment:
        """Minimise the cost of the tolerances marked `continuous`; the other parts keep their `grades`."""
        moving = np.append(np.zeros(self._nominal.size, bool), continuous)
        bought = np.append(np.zeros(self._nominal.size), np.where(continuous, self._plan.counts(point), 0))

        def goal(at: Floats) -> tuple[Floats, Floats]:
            prices = np.exp(-at) * bought
            return np.log(prices.sum(keepdims=True)), -prices[None] / prices.sum()

        problem, directions = self._problem(TIGHTEST, LOOSEST), np.eye(len(point))[:, moving | self._free]
        # If even the tightest tolerances fail and no value can move, a solver would only run to its limit.
        is_hopeless = not self._free.any() and point[self._is_tolerance].max() < math.log(TIGHTEST)
        options = []
        for at in [point] if is_hopeless else [self._solve(problem, point, directions, goal), point]:
            if continuous.all():
                at = np.where(moving, self.scale_to_fit(at), at)
            at = np.where(moving, np.clip(at, problem.lower, problem.upper), at)
            tolerances = np.exp(at[self._is_tolerance])
            chosen = (
                continuous_grade(t, count) if own else grade
                for t, count, own, grade in zip(
                    tolerances, self._plan.counts(at), continuous, grades, strict=True
                )
            )
            near = (self.scale_to_fit(at) - at).sum() > -0.01 * len(continuous)
            options.append(
                Assignment(at, tuple(chosen), near and self._meets_constraints(at[: self._nominal.size]))
            )
        return min(options, key=lambda option: option.rank)

    def _graded(self, point: Floats, offers: Sequence[Sequence[Grade]]) -> Assignment:
        """Choose one of each part's `offers` by outer approximation."""
        cuts: list[Floats] = []
        exact = max(_CUTS_FOR_FEW, _PARTS_TIMES_CUTS // len(offers))
        tightest, grades = tuple(options[0] for options in offers), None
        for count in range(_MOST_CUTS):
            trial = self._plan.point(point, grades) if grades else point
            point = self.widen(trial)
            works = bool((point - trial)[-1] >= -_MET)
            if grades and (works or grades == tightest):
                return Assignment(self._plan.point(point, grades), grades, works)
            cuts.append(self._weights(point) / np.exp(point[self._is_tolerance]))
            # With many parts the cuts close in slowly, so later ones ask for a little room.
            limit = 1 - _MET - 0.01 * max(0, count - exact) ** 1.5
            grades = _cheapest_under(offers, np.array(cuts), limit) or tightest
        point = self._plan.point(point, tightest)
        return Assignment(point, tightest, bool(self._constraint.linearize(point)[0].min() >= 0))

    def _weights(self, point: Floats) -> Floats:
        """Return the weights w of a cut: each tolerance's share in the active rows, by their multipliers."""
        rows, slopes = self._constraint.linearize(point)
        decline = -slopes[:, self._is_tolerance].sum(axis=1)
        active = (rows - rows.min() <= 5e-3 * abs(decline)) & (decline > 0) | (rows == rows.min())
        by_row = multipliers(self._problem(*_WIDEST), point, slopes, active, self._free)[0]
        weights = np.maximum(-by_row @ slopes[:, self._is_tolerance], 1e-12)
        return np.asarray(weights / weights.sum())


def _cheapest_under(
    offers: Sequence[Sequence[Grade]], cuts: Floats, limit: float
) -> tuple[Grade, ...] | None:
    """Solve the integer program for the cheapest grades with `cuts @ tolerances <= limit`, if any."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    grades = [grade for options in offers for grade in options]
    part = np.repeat(np.arange(len(offers)), [len(options) for options in offers])
    prices = np.array([grade.price for grade in grades])
    one_each = LinearConstraint(part == np.arange(len(offers))[:, None], 1, 1)
    under = LinearConstraint(cuts[:, part] * [grade.tolerance for grade in grades], ub=limit)
    found = milp(
        prices / (np.median(prices) or 1),
        integrality=np.ones(len(grades)),
        bounds=Bounds(0, 1),
        constraints=[one_each, under],
        options={"presolve": False, "node_limit": 2000, "mip_rel_gap": 1e-3},
    )
    return None if found.x is None else tuple(grades[n] for n in np.flatnonzero(found.x > 0.5))
