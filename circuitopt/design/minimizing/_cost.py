"""The interface of a cost, and the two costs that rise and fall with each value: a price and an expression.

A *point* holds the logarithms of the design variables. A cost is a function of many points at once.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats, Ints, nearest
from circuitopt._util._listing import listed
from circuitopt.circuit.expr._expr import Expr, evaluate, names, substitute
from circuitopt.errors import CircuitOptError, Origin, SpecError, suggest
from circuitopt.margins._check import CheckResult
from circuitopt.model._copies import multiplier
from circuitopt.model._model import Model
from circuitopt.spec.read._constraints import parse_arithmetic

NAMED_COSTS = ("changes", "values", "price")
HELD = -1  # the group of a variable that a refit leaves alone
SAME = 1e-9  # values that differ by less than this share are one
_DIGITS = 10  # of a cost; sums that agree in these are equal
_NEAR = 0.25  # in the logarithm of a value: the typical length of a move to a cheaper one


class Move(NamedTuple):
    """A step to another point, and the freedom that a refit has to make up for it."""

    point: Floats
    groups: Ints  # for each variable; those of one number move together, and those that are `HELD` stay


class Cost(ABC):
    """What is minimised, as a function of a model's variables.

    `choices` has for each variable the values that may be bought, or None if it is continuous. `free_values`
    has for each the values that cost nothing, which must be written to the last digit. `notes` are sentences
    for the user on what is counted. A cost `is_a_count` if it depends on which values are equal to others,
    and not on their size. It `is_smooth` if it has a gradient.
    """

    is_a_count = is_smooth = False

    def __init__(self, model: Model) -> None:
        self.model = model
        self.choices = [variable.choices for variable in model.variables]
        self.free_values: list[list[float]] = [[] for _ in model.variables]
        self.notes: list[str] = []

    def __call__(self, points: Floats) -> Floats:
        """Return the cost of each of the points [point, variable]. Where it has none, it is infinite."""
        exact = self.unrounded(points)
        with np.errstate(all="ignore"):
            scale = 10 ** (_DIGITS - np.ceil(np.log10(abs(exact))))
            return np.where(np.isfinite(exact) & np.isfinite(scale), np.round(exact * scale) / scale, exact)

    def unrounded(self, points: Floats) -> Floats:
        """Return the costs with all their digits, as differences need them."""
        inputs = dict(zip(self.model.variable_keys, np.exp(points).T, strict=True))
        total = np.broadcast_to(self._total(inputs, len(points)), len(points))
        return np.where(np.isfinite(total) & np.isreal(total), np.real(total), np.inf)

    @abstractmethod
    def _total(self, inputs: dict[str, Floats], count: int) -> Floats:
        """Compute the cost of `count` designs, given each variable's values by its key."""

    def moves(self, point: Floats, count: int, random: np.random.Generator) -> list[Move]:
        """Draw `count` steps from `point` that lower the cost, or that keep it and may gain yield.

        A few variables take cheaper values and are held, and the others are free. A value is the likelier
        the more it saves and the nearer it is.
        """
        offered = [(n, v) for n, own in enumerate(self.choices) if own is not None for v in np.log(own)]
        numbers, values = np.array([n for n, _ in offered], np.intp), np.array([v for _, v in offered])
        trials = np.tile(point, (len(numbers) + 1, 1))
        trials[np.arange(len(numbers)), numbers] = values
        costs = self(trials)
        cheaper = np.flatnonzero(costs[:-1] < costs[-1])
        appeal = (
            np.log(np.minimum(costs[-1] - costs[cheaper], 1e100))
            - abs(values - point[numbers])[cheaper] / _NEAR
        )
        found = []
        for _ in range(count):
            moved, groups = point.copy(), np.arange(len(point))
            chosen = cheaper[np.argsort(appeal + random.gumbel(size=len(appeal)))[-random.integers(1, 4) :]]
            moved[numbers[chosen]], groups[numbers[chosen]] = values[chosen], HELD
            found.append(Move(moved, groups))
        return found


def variables_in(model: Model, *exprs: Expr) -> list[int]:
    """List the numbers of the variables on which the expressions depend."""
    used = names(*exprs)
    return [n for n, key in enumerate(model.variable_keys) if key in used]


def variable_behind(model: Model, expr: Expr) -> int | None:
    """Return the number of the variable that an expression equals but for its sign, if there is one."""
    found = variables_in(model, expr)
    if len(found) != 1 or len(names(expr)) != 1:
        return None
    trials = np.array([0.5, 3.0])
    is_equal = np.array_equal(abs(evaluate(expr, {model.variable_keys[found[0]]: trials})), trials)
    return found[0] if is_equal else None


class _PriceList(NamedTuple):
    """A part whose value moves, with the logarithms of its stock's values and their prices."""

    pieces: Expr
    value: Expr
    log_values: Floats
    prices: Floats


class Price(Cost):
    """The price of all the parts of `design` that a stock list prices, each times its number of pieces."""

    def __init__(self, model: Model, design: CheckResult) -> None:
        super().__init__(model)
        self._fixed: list[tuple[Expr, float]] = []  # the number of pieces, and the price of one
        self._chosen: list[_PriceList] = []
        unpriced, partly_priced = [], []
        for part in design.parts:
            key, count = part.name.lower(), multiplier(model.parametric.nominal, part.name)
            table = model.parametric.stock_tables.get(key)
            moves = part.value is not None and variables_in(model, model.parametric.nominal_of(key))
            if not moves and part.price is not None:
                self._fixed.append((count, part.price))
            elif moves and table and any(row.price is not None for row in table.rows):
                prices = np.array([np.inf if row.price is None else row.price for row in table.rows])
                values = np.log([row.value for row in table.rows])
                self._chosen.append(_PriceList(count, model.parametric.nominal_of(key), values, prices))
                if self._drop_unpriced(key, prices):
                    partly_priced.append(part.name)
            else:
                unpriced.append(part.name)
        counted = variables_in(model, *(count for count, _ in self._fixed))
        if model.variables and not self._chosen and not counted:
            raise SpecError(
                "no part that may move has a price",
                Origin(model.circuit.file),
                "Write 'stock: parts.csv' for those parts in the mask, with the columns value and price. "
                "Or minimize an expression, such as 0.1*n1 + 0.4*n2.",
            )
        if unpriced:
            self.notes.append(f"The price leaves out what no stock list prices: {listed(unpriced)}.")
        if partly_priced:
            self.notes.append(f"{listed(partly_priced)}: stock rows without a price were not considered.")

    def _drop_unpriced(self, key: str, prices: Floats) -> bool:
        """Take the values without a price from the choices for a part, and tell whether there were any."""
        n = variable_behind(self.model, self.model.parametric.nominal_of(key))
        if n is None or (choices := self.choices[n]) is None:
            return False
        is_priced = np.isfinite(prices[self.model.parametric.stock_tables[key].index(choices)])
        if not is_priced.any():
            name = self.model.variables[n].name
            raise SpecError(
                f"no value in the range of {name} has a price", hint="Add them to its stock list."
            )
        self.choices[n] = choices[is_priced]
        return not is_priced.all()

    def _total(self, inputs: dict[str, Floats], count: int) -> Floats:
        total = np.zeros(count)
        for pieces, price in self._fixed:
            total += evaluate(pieces, inputs) * price
        for pieces, value, log_values, prices in self._chosen:
            rows = nearest(log_values, np.log(abs(evaluate(value, inputs))))
            total += evaluate(pieces, inputs) * prices[rows]
        return total


class ValueExpression(Cost):
    """The user's own arithmetic over the values of parts and parameters, written as in a constraint."""

    is_smooth = True

    def __init__(self, model: Model, text: str) -> None:
        super().__init__(model)
        written, known = parse_arithmetic(text), {name.lower(): name for name in model.circuit.values}
        for name in sorted(names(written) - set(known)):
            raise CircuitOptError(
                f"cannot minimize '{text[:80]}': no part or parameter '{name[:60]}' has a value",
                hint=suggest(name, [*NAMED_COSTS, *known.values()]),
            )
        self._expr = substitute(written, {name: model.whole_value(name) for name in names(written)})
        if model.variables and not variables_in(model, self._expr):
            raise CircuitOptError(
                f"cannot minimize '{text[:80]}': nothing in it may move",
                hint="Name a part or parameter that has a range, a series or a stock in the mask.",
            )

    def _total(self, inputs: dict[str, Floats], count: int) -> Floats:
        return np.asarray(evaluate(self._expr, inputs))
