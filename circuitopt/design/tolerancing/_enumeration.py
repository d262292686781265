"""The cheapest grades and standard values of a small problem, found by ruling out all that cost less.

A *candidate* is one combination of values with one grade for each part. Candidates are taken by rising cost,
so the first that works is the cheapest. Most are ruled out in bulk, by a few built units that fail on a grid
of frequencies; the rest get the full verdict. Nothing is assumed about the shape of the region that passes,
nor that tighter parts do better.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.design.tolerancing._assignment import Assignment
from circuitopt.design.tolerancing._constraints import GradeVerdict, ScreeningRound, affordable_share
from circuitopt.design.tolerancing._grade import Grade
from circuitopt.design.tolerancing._offers import ToleranceParameterization
from circuitopt.margins._least_margins import LeastMargins
from circuitopt.optimizers._core._problem import Problem

_UNITS = 20_000_000  # that may be solved in all, for a small circuit under one condition
_MOST_CANDIDATES = 2_000_000
_MOST_VERDICTS = 150  # each compiles a circuit of its own
_MOST_PRICE_LISTS = 4000  # combinations of values that differ in what is on offer
_UNITS_AT_ONCE = 16_384
_ROUNDING = 1e-9  # of a margin's scale, or of a cost


class _TooMany(Exception):
    """The problem is too large to enumerate."""


class _CandidateTable(NamedTuple):
    """Candidates by rising cost. Each is a row of `designs`, and a row of `choices`."""

    designs: Floats  # [design, variable]: the logarithms of the values
    choices: Ints  # [choice, part]: indices into `grades`
    grades: list[Grade]
    design: Ints
    choice: Ints


class GradeEnumeration:
    """The search through every combination of the values and grades on offer.

    `nominal` is the problem of the nominal design, and `best` the assignment to beat, whose grids serve all
    candidates. `rounds` screen candidates in bulk, and `verdict` judges one by its point and grades.

    After `improve`, `best` is the cheapest assignment known. `is_proven` tells whether all that are cheaper
    were ruled out, and `close_call` is the cost of the cheapest whose verdict stayed open, if any.
    """

    def __init__(
        self,
        plan: ToleranceParameterization,
        nominal: Problem,
        best: Assignment,
        rounds: Sequence[ScreeningRound],
        verdict: Callable[[Floats, Sequence[Grade]], GradeVerdict],
    ) -> None:
        self._plan, self._nominal, self._verdict = plan, nominal, verdict
        self.best, self.is_proven = best, False
        self.close_call: float | None = None
        self._rounds = rounds if plan.models_every_row else ()
        self._margins = LeastMargins(plan.model, dict(enumerate(plan.sampler(best.point).grids())))
        self._budget = _UNITS * affordable_share(self._margins)
        self._spent = 0.0

    def improve(self) -> None:
        """Go through the candidates that cost less than `best`, as far as the work is affordable."""
        doubt = math.inf
        try:
            for point, grades in self._survivors():
                found, verdict = Assignment(point, grades, True), self._verdict(point, grades)
                if verdict.works:
                    self.best = found
                    break
                if verdict.works is None:
                    doubt = min(doubt, found.cost)
                self._spend(max(verdict.units, self._budget / _MOST_VERDICTS))
        except _TooMany:
            return
        if doubt < self._cost_to_beat():
            self.close_call = doubt
        else:
            self.is_proven = True

    @property
    def is_out_of_work(self) -> bool:
        """Whether all the work that is allowed was spent on candidates that fall short."""
        return self._spent > self._budget

    def _cost_to_beat(self) -> float:
        return self.best.cost * (1 - _ROUNDING) if self.best.works else math.inf

    def _spend(self, units: float) -> None:
        """Count work. Give up if it is too much, and end the stage if the run is over."""
        self._nominal.control.allow(0)
        self._spent += units
        if self.is_out_of_work:
            raise _TooMany

    def _survivors(self) -> Iterator[tuple[Floats, tuple[Grade, ...]]]:
        """Yield the point and the grades of each candidate that no round rules out, the cheapest first."""
        table = self._candidates(self._designs())
        count = len(table.design)
        least_work = len(self._rounds[0].deviates) if self._rounds else self._budget / _MOST_VERDICTS
        if count * least_work > self._budget - self._spent:
            raise _TooMany
        logarithms = self._plan.point(np.zeros(self._nominal.size), table.grades)[self._plan.tolerances]

        def points(numbers: Ints) -> Floats:
            choices = table.choices[table.choice[numbers]]
            return np.hstack([table.designs[table.design[numbers]], logarithms[choices]])

        def screened(numbers: Ints, failures: Ints, rounds: Sequence[ScreeningRound]) -> Iterator[int]:
            """Take each batch through all rounds before the next, since the first success ends the work."""
            if not rounds:
                yield from numbers.tolist()
                return
            deviates, allowed = rounds[0]
            step = max(1, _UNITS_AT_ONCE // len(deviates))
            for first in range(0, len(numbers), step):
                batch = numbers[first : first + step]
                failed = failures[first : first + step] + self._fail(points(batch), deviates).sum(axis=1)
                yield from screened(batch[failed <= allowed], failed[failed <= allowed], rounds[1:])

        for number in screened(np.arange(count), np.zeros(count, np.intp), self._rounds):
            grades = tuple(table.grades[n] for n in table.choices[table.choice[number]])
            yield points(np.array([number]))[0], grades

    def _fail(self, points: Floats, deviates: Floats) -> Flags:
        """Flag the units [point, sample] that surely miss the mask."""
        plan = self._plan
        inputs = plan.model.sample_inputs(plan.values(points), deviates, plan.limits(points))
        return self._least_margins(inputs).reshape(len(points), -1) < -_ROUNDING

    def _least_margins(self, inputs: Floats) -> Floats:
        """Return each unit's least margin on the grids, in notable changes. The true one is no more."""
        self._spend(len(inputs))
        conditions = self._plan.model.conditions
        margins = self._margins.evaluate(conditions.expand(inputs), signs_only=True).margins
        return conditions.least((margins / self._margins.scales[:, None]).min(axis=0))

    def _designs(self) -> Floats:
        """Return the combinations of values whose nominal design may pass, those with most margin first."""
        nominal, model = self._nominal, self._plan.model
        axes = [nominal.lower[n : n + 1] if each is None else each for n, each in enumerate(nominal.lattices)]
        count = math.prod(map(len, axes))
        if count > (self._budget / 4 if self._rounds else _MOST_VERDICTS):
            raise _TooMany
        kept, margins = [], []
        for first in range(0, count, _UNITS_AT_ONCE):
            numbers = np.arange(first, min(first + _UNITS_AT_ONCE, count))
            designs = np.empty((len(numbers), len(axes)))
            for n, axis in enumerate(axes):
                numbers, places = np.divmod(numbers, len(axis))
                designs[:, n] = axis[places]
            designs = designs[(model.constraint_slack(np.exp(designs)) >= -_ROUNDING).all(axis=1)]
            least = np.zeros(len(designs))
            if self._rounds and len(designs):
                least = self._least_margins(model.inputs(np.exp(designs)))
            may_pass = ~(least < -_ROUNDING)
            kept.append(designs[may_pass])
            margins.append(least[may_pass])
        return np.concatenate(kept)[np.argsort(-np.concatenate(margins), kind="stable")]

    def _candidates(self, designs: Floats) -> _CandidateTable:
        """Give each design every choice of grades that costs less than the best."""
        groups = self._plan.price_lists(designs)
        if groups.max(initial=0) >= _MOST_PRICE_LISTS:
            raise _TooMany
        grades: list[Grade] = []
        choices, costs = [np.empty((0, len(self._plan.names)), np.intp)], [np.empty(0)]
        pairs, choice_count, candidate_count = [np.empty((2, 0), np.intp)], 0, 0
        for group in np.unique(groups):
            self._spend(0)
            members = np.flatnonzero(groups == group)
            offers = self._plan.offers(designs[members[0]], by_losses=True)
            if not all(offers):  # at these values a tolerance is continuous
                raise _TooMany
            places, cost = _choices_under(offers, self._cost_to_beat())
            candidate_count += len(members) * len(places)
            if candidate_count > _MOST_CANDIDATES:
                raise _TooMany
            own = choice_count + np.arange(len(places))
            pairs.append(np.array([np.repeat(members, len(own)), np.tile(own, len(members))]))
            choices.append(places + np.cumsum([len(grades), *map(len, offers[:-1])]))
            costs.append(cost)
            grades += [grade for options in offers for grade in options]
            choice_count += len(places)
        design, choice = np.hstack(pairs)
        cost = np.concatenate(costs)[choice]
        # Sums that differ only by rounding are one cost, at which the design with most margin comes first.
        order = np.lexsort([design, np.round(cost / (cost.max(initial=0) or 1), 12)])
        return _CandidateTable(designs, np.concatenate(choices), grades, design[order], choice[order])


def _choices_under(offers: Sequence[Sequence[Grade]], most: float) -> tuple[Ints, Floats]:
    """Return each choice of one grade a part that costs less than `most`, as [choice, part], and its cost."""
    prices = [np.array([grade.price for grade in options]) for options in offers]
    places, costs = np.empty((1, 0), np.intp), np.zeros(1)
    for part, own in enumerate(prices):
        totals = costs[:, None] + own
        rows, columns = np.nonzero(totals + sum(later.min() for later in prices[part + 1 :]) < most)
        if len(rows) > _MOST_CANDIDATES:
            raise _TooMany
        places, costs = np.column_stack([places[rows], columns]), totals[rows, columns]
    return places, costs
