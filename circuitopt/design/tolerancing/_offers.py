"""The parts whose tolerances are to be chosen, the grades on offer for them, and a search's points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circuitopt._util._arrays import Floats, Ints
from circuitopt.circuit._elements import DC, VALUE
from circuitopt.circuit.expr._expr import Spread, evaluate, walk
from circuitopt.design.centering._parameterization import Parameterization
from circuitopt.design.tolerancing._grade import Grade
from circuitopt.design.tolerancing._graded_mask import with_grades
from circuitopt.model._copies import multiplier
from circuitopt.model._model import Limits, Model
from circuitopt.model._parts_list import is_for_sale
from circuitopt.parts._distributions import MeasuredDistribution
from circuitopt.parts.stock._row import StockRow
from circuitopt.spec._spec import PartRule

TIGHTEST, LOOSEST = 1e-4, 0.5  # of a continuous tolerance
_PLACEHOLDER = 0.01  # any tolerance, so that the model gives the part a random variable
_NEARLY_EXACT = 1e-7  # stands for a tolerance of 0, which has no logarithm


def open_tolerances(model: Model) -> tuple[Model, list[str]]:
    """Return a model in which the parts to be toleranced vary, and the names of those parts.

    They are the parts that have a tolerance or grades or, if there are none, all whose values may move.
    """
    quantities = model.circuit.quantities
    moving = [name.lower() for name in model.design_space.reported if is_for_sale(model, name.lower())]

    def is_open(key: str) -> bool:
        rule = model.rules.get(key, PartRule(key))
        stocked = any(row.tolerance for row in rule.stock or ())
        from_deck = key in moving and any(isinstance(node, Spread) for node in walk([quantities[key].expr]))
        given = bool(rule.tolerance and rule.tolerance.high > rule.tolerance.low)
        return bool(given or rule.grades or stocked or from_deck) and not isinstance(
            rule.distribution, MeasuredDistribution
        )

    sold = [key for key in quantities if is_for_sale(model, key) and not _has_given_spread(model, key)]
    keys = list(filter(is_open, sold)) or [key for key in moving if quantities[key].element] or moving
    model = model.with_spec(
        with_grades(model.spec, model.rules, {quantities[key].name: Grade(_PLACEHOLDER, 0) for key in keys})
    )
    varying = {deviation.part for deviation in model.variation.deviations}
    return model, [quantities[key].name for key in keys if quantities[key].name in varying]


def _has_given_spread(model: Model, key: str) -> bool:
    """Tell whether a value's spread cannot be chosen: a supply's or a device parameter's, without grades."""
    quantity = model.circuit.quantities[key]
    if not quantity.element or (key in model.rules and model.rules[key].grades):
        return False
    return quantity.field == DC or (quantity.element.type.is_nonlinear and quantity.field != VALUE)


class ToleranceParameterization(Parameterization):
    """The meaning of a point that holds the logarithms of the variables, then of the tolerances of `names`.

    `tolerances` is the slice of a point that holds the latter, and `columns` has each part's index among the
    model's deviations.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model)
        self.limits_move, self.names = True, names
        parts = [deviation.part for deviation in model.variation.deviations]
        self.columns = [parts.index(name) for name in names]
        # A card's copies have a deviation each, and one tolerance.
        self._deviations = [n for n, part in enumerate(parts) if part in names]
        self._tolerance_of = [names.index(parts[n]) for n in self._deviations]
        self._counts = [multiplier(model.parametric.nominal, name) for name in names]
        self.tolerances = slice(len(model.variables), None)

    def limits(self, points: Floats) -> Limits:
        """Return the least and greatest relative deviations, each [point, deviation]."""
        low, high = super().limits(points)
        high[:, self._deviations] = np.exp(points[:, self.tolerances])[:, self._tolerance_of]
        low[:, self._deviations] = -high[:, self._deviations]
        return low, high

    def point(self, values_of: Floats, grades: Sequence[Grade]) -> Floats:
        """Return the point with the values of the point `values_of` and the tolerances of `grades`."""
        tolerances = [max(grade.tolerance, _NEARLY_EXACT) for grade in grades]
        return np.append(values_of[: self.tolerances.start], np.log(tolerances))

    def counts(self, point: Floats) -> Floats:
        """Return how many pieces of each part are bought."""
        inputs = dict(zip(self.model.variable_keys, self.values(point[None])[0], strict=True))
        return np.array([evaluate(count, inputs) for count in self._counts], float).round(9)

    def offers(self, point: Floats, by_losses: bool = False) -> list[list[Grade]]:
        """List each part's grades at its value, the tightest first; none if its tolerance is continuous.

        A grade that is looser than another and no cheaper is left out; with `by_losses`, only if the two
        also have the same losses.
        """
        model = self.model
        inputs = dict(zip(model.variable_keys, self.values(point[None])[0], strict=True))
        offers = []
        for key, count in zip(map(str.lower, self.names), self.counts(point).tolist(), strict=True):
            grades = _grades(model.rules[key], abs(evaluate(model.parametric.nominal_of(key), inputs)))
            grades = _worthwhile(grades, by_losses)
            offers.append([replace(grade, price=count * grade.price) for grade in grades])
        return offers

    def price_lists(self, points: Floats) -> Ints:
        """Number the points from 0, so that those with the same number have the same `offers`."""
        model = self.model
        inputs = dict(zip(model.variable_keys, self.values(points).T, strict=True))
        stocked = (key for key in map(str.lower, self.names) if model.rules[key].stock)
        deciding = [*self._counts, *map(model.parametric.nominal_of, stocked)]
        columns = [np.broadcast_to(evaluate(each, inputs), len(points)) for each in deciding]
        return np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()

    @property
    def models_every_row(self) -> bool:
        """Whether a point describes each stock row exactly, which takes two things.

        The rows of one value must share their losses, and each tolerance must be symmetric.
        """
        for name in self.names:
            first: dict[float, StockRow] = {}
            for row in self.model.rules[name.lower()].stock or ():
                is_lopsided = row.tolerance and row.tolerance.low != -row.tolerance.high
                if is_lopsided or _losses(row) != _losses(first.setdefault(row.value, row)):
                    return False
        return True


def _losses(row: StockRow | None) -> tuple[object, ...]:
    """Return all that a stock row says of a part's behaviour, besides its value and tolerance."""
    return (row.q, row.q_at, row.esr, row.srf, row.model and id(row.model)) if row else ()


def _grades(rule: PartRule, value: float) -> list[Grade]:
    """List a part's grades at this value.

    Stock rows with tolerances take the place of the rule's `grades`. Unless all have prices, they cost what
    `grades` says, or else 1/tolerance.
    """
    grades = [Grade(*pair) for pair in rule.grades or ()]
    if rule.stock:
        stocked = min((row.value for row in rule.stock), key=lambda each: abs(np.log(each / value)))
        rows = [(row, row.tolerance) for row in rule.stock if row.value == stocked and row.tolerance]
        widths = [max(-t.low, t.high) / (1 if t.relative else stocked) for _, t in rows]
        priced = all(row.price is not None for row, _ in rows)
        listed = dict(rule.grades or ())
        if rows:
            grades = []
        for (row, _), width in zip(rows, widths, strict=True):
            price = row.price if priced else listed.get(width, 1 / max(width, TIGHTEST))
            grades.append(Grade(width, price or 0.0, row))
    return grades


def _worthwhile(grades: Sequence[Grade], by_losses: bool) -> list[Grade]:
    """Sort grades, the tightest first, and drop those that are looser but no cheaper."""
    kept: list[Grade] = []
    cheapest: dict[object, float] = {}
    for grade in sorted(grades, key=lambda grade: (grade.tolerance, grade.price)):
        kind = None
        if by_losses and (row := grade.row) and row.tolerance:
            kind = _losses(row), row.tolerance.low + row.tolerance.high  # a lopsided part is another kind
        if grade.price < cheapest.get(kind, np.inf):
            cheapest[kind] = grade.price
            kept.append(grade)
    return kept


class FixedTolerances(Parameterization):
    """The meaning of a point that holds the variables alone, at the tolerances of another `point`.

    With `corners`, for the worst case, each part of a sample lies at an end of its tolerance.
    """

    def __init__(self, plan: ToleranceParameterization, point: Floats, corners: bool) -> None:
        super().__init__(plan.model)
        self.minds_stability = plan.minds_stability
        self._plan, self._tolerances, self._corners = plan, point[plan.tolerances], corners

    def with_tolerances(self, points: Floats) -> Floats:
        """Return the points with the logarithms of the fixed tolerances appended."""
        return np.hstack([points, np.tile(self._tolerances, (len(points), 1))])

    def limits(self, points: Floats) -> Limits:
        return self._plan.limits(self.with_tolerances(points))

    def deviates(self, random: np.random.Generator, count: int) -> Floats:
        deviates = super().deviates(random, count)
        return np.sign(deviates) if self._corners else deviates
