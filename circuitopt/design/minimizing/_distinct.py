"""The cost `values`: the number of distinct things to order."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats, Ints
from circuitopt.circuit.expr._expr import Expr, evaluate
from circuitopt.design.minimizing._cost import HELD, SAME, Cost, Move, variable_behind, variables_in
from circuitopt.margins._check import CheckResult
from circuitopt.model._copies import multiplier
from circuitopt.model._model import Model
from circuitopt.model._parametric_circuit import inherited_rule
from circuitopt.model._parts_list import Part, values_inside
from circuitopt.model._real_parts import StockTable
from circuitopt.spec._spec import PartRule

_APART = 2000.0  # between the codes of two sorts of part, which is more than any two logarithms differ
_MOST_MERGED = 0.25  # the share of the distinct values that one move may give up


class _Item(NamedTuple):
    """One value on the parts list. Its *sort* is a number for all that is ordered besides the value."""

    value: Expr | None
    pieces: Expr
    table: StockTable | None
    sorts: Ints  # one for each row of the stock table, or one in all
    unit: str


class DistinctValues(Cost):
    """The number of different articles among the parts of `design`, the fixed ones too.

    Two parts are one article if they agree in kind, value, tolerance, part number and datasheet figures.
    """

    is_a_count = True

    def __init__(self, model: Model, design: CheckResult) -> None:
        super().__init__(model)
        self._sorts: dict[Hashable, int] = {}
        self._items = [self._item(part) for part in design.parts]
        self._units = [""] * len(model.variables)  # of the parts that a variable is the value of
        for item in self._items:
            if item.value is not None and (n := variable_behind(model, item.value)) is not None:
                self._units[n] = item.unit
        for item in self._items:
            if item.value is not None and not variables_in(model, item.value):
                self._offer(abs(float(evaluate(item.value, {}))), item.unit)

    def _offer(self, value: float, unit: str) -> None:
        """Note a fixed part's value as one that costs nothing, for the variables that can take it."""
        for n, variable in enumerate(self.model.variables):
            is_offered = variable.choices is None or np.isclose(variable.choices, value, SAME, 0).any()
            if unit and self._units[n] == unit and is_offered and variable.low <= value <= variable.high:
                self.free_values[n].append(value)

    def _item(self, part: Part) -> _Item:
        model, key = self.model, part.name.lower()
        count = multiplier(model.parametric.nominal, part.name)
        if part.value is None:
            inside = () if key in model.circuit.by_name else values_inside(model.circuit, key)
            vendor_model = model.rules.get(key, PartRule(key)).model
            return _Item(None, count, None, self._sorts_of([(part.model, inside, repr(vendor_model))]), "")
        rule, table = inherited_rule(model.circuit, key, model.rules), model.parametric.stock_tables.get(key)
        value = model.parametric.nominal_of(key)
        common = (part.unit, rule.tempco, rule.lot, bool(rule.tuned), key if rule.model else "")
        own_tolerance = part.absolute_tolerance or part.tolerance
        is_stocked = variables_in(model, value) or not rule.stock or part.part_number
        descriptions: list[Hashable] = []
        for row in table.rows if table else ():
            tolerance = (row.tolerance.low, row.tolerance.high) if row.tolerance else own_tolerance
            number = row.part_number if is_stocked else ""
            descriptions.append((*common, _rounded(tolerance), number, row.q, row.q_at, row.esr, row.srf))
        plain = (*common, _rounded(own_tolerance), "", None, None, None, None)
        return _Item(value, count, table, self._sorts_of(descriptions or [plain]), part.unit)

    def _sorts_of(self, descriptions: list[Hashable]) -> Ints:
        return np.array([self._sorts.setdefault(each, len(self._sorts)) for each in descriptions])

    def _total(self, inputs: dict[str, Floats], count: int) -> Floats:
        codes = np.full((len(self._items) + 1, count), -_APART)  # the last row, and absent parts, stay so
        for code, item in zip(codes, self._items, strict=False):
            value = np.asarray(1.0) if item.value is None else abs(evaluate(item.value, inputs))
            sort = item.sorts[item.table.index(value) if item.table else 0]
            is_present = (evaluate(item.pieces, inputs) > 0) & (value > 0)
            code[:] = np.where(is_present, _APART * sort + np.log(np.maximum(value, 1e-300)), -_APART)
        return np.asarray(np.count_nonzero(np.diff(np.sort(codes, axis=0), axis=0) > SAME, axis=0), float)

    def moves(self, point: Floats, count: int, random: np.random.Generator) -> list[Move]:
        return [self._move(point, random) for _ in range(count)]

    def _move(self, point: Floats, random: np.random.Generator) -> Move:
        """Give some parts the value of others that is near their own. Equal values then move together."""
        point = point.copy()
        for _ in range(random.integers(1, 2 + int(_MOST_MERGED * len(set(self._groups(point)))))):
            n = int(random.integers(len(point)))
            alike = np.array([bool(unit) and unit == self._units[n] for unit in self._units])
            others = np.concatenate([point[alike], np.log(self.free_values[n])])
            others = others[abs(others - point[n]) > SAME]
            if len(others):
                target = others[
                    np.argmin(abs(others - point[n]) * random.exponential(size=len(others)) ** 0.5)
                ]
                sharing = alike & (abs(point - point[n]) < SAME)
                point[sharing if random.random() < 0.7 else n] = target
        return Move(point, self._groups(point))

    def _groups(self, point: Floats) -> Ints:
        """Put the variables of equal parts in one group, and hold those that equal a fixed part."""
        groups, first = np.arange(len(point)), dict[tuple[str, float], int]()
        for n, unit in enumerate(self._units):
            if (abs(np.log(self.free_values[n]) - point[n]) < SAME).any():
                groups[n] = HELD
            elif unit:
                groups[n] = first.setdefault((unit, round(point[n], 8)), n)
        return groups


def _rounded(tolerance: tuple[float, float] | None) -> tuple[str, ...]:
    """Spell a tolerance with few enough digits that two ways to state it agree."""
    return tuple(f"{end:.6g}" for end in tolerance or () if end)
