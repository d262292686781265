"""The cost `changes`: the number of physical parts that differ from the design as given."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats, nearest
from circuitopt.circuit._circuit import Circuit, Quantity
from circuitopt.circuit.expr._expr import Expr, evaluate
from circuitopt.circuit.topology._macromodels import vendor_model_paths
from circuitopt.design.minimizing._cost import HELD, SAME, Cost, Move, variable_behind, variables_in
from circuitopt.model._copies import count_of, multiplier
from circuitopt.model._model import Model
from circuitopt.model._parts_list import is_for_sale

_ABSENT = 1e-9  # times the low end of its range, stands for a value given as 0, which has no logarithm
_MOST_REVERTED = 0.3  # the share of the changed variables that one move may take back


class _Card(NamedTuple):
    """An element of the circuit, as it is over the variables and as it was given."""

    values: list[tuple[Expr, float]]
    pieces: Expr
    given_pieces: float


class Changes(Cost):
    """The pieces to replace, add or remove on a board that was built as the circuit `given`.

    A variable counts for every part that follows it. One that no part for sale follows, such as a stray or a
    source's voltage, counts once.

    `given_values` has each variable's value as given, which may be off its series or outside its range, and
    `given_point` their logarithms. Where tied parts were given different values, it has one that is on offer,
    and `ties_hold` is false.
    """

    is_a_count = True

    def __init__(self, model: Model, given: Circuit) -> None:
        super().__init__(model)
        self.ties_hold = True
        members: list[list[float]] = [[] for _ in model.variables]
        for quantity, expr in model.design_space.assigned.items():
            if (n := variable_behind(model, expr)) is not None:
                members[n].append(abs(model.circuit.nominal(quantity.expr) or 0.0))
        self.given_values = np.array([self._given_value(n, own) for n, own in enumerate(members)])
        lows = np.array([variable.low for variable in model.variables])
        self.given_point: Floats = np.log(np.where(self.given_values > 0, self.given_values, _ABSENT * lows))
        self.free_values = [[value] for value in self.given_values.tolist()]
        self._cards = self._cards_of(given)
        exprs = (expr for card in self._cards for expr in (card.pieces, *(e for e, _ in card.values)))
        self._partless = sorted(set(range(len(members))) - set(variables_in(model, *exprs)))

    def _given_value(self, n: int, members: list[float]) -> float:
        """Return the value that a variable's parts share, or else the one on offer that most have."""
        variable = self.model.variables[n]
        if len(set(members)) == 1:
            return members[0]
        self.ties_hold = False
        self.notes.append(f"The parts tied to {variable.name} are given different values.")
        offered = np.clip([*members, variable.start], variable.low, variable.high)
        if variable.choices is not None:
            offered = variable.choices[nearest(variable.choices, offered)]
        kept = Counter(members)
        return float(max(offered, key=lambda value: kept[value]))

    def _cards_of(self, given: Circuit) -> list[_Card]:
        """Describe the parts for sale. One that `given` lacks, such as a pair's second, had 0 pieces."""
        model, hidden, before = self.model, vendor_model_paths(self.model.circuit), given.values
        quantities: dict[str, list[Quantity]] = defaultdict(list)
        for key, quantity in model.circuit.quantities.items():
            element = quantity.element
            is_part = element and element.type.is_part and not key.startswith(hidden)
            if (
                element
                and is_part
                and is_for_sale(model, key)
                and model.circuit.nominal(quantity.expr) is not None
            ):
                quantities[element.key].append(quantity)
        cards = []
        for key, own in quantities.items():
            values = [(model.parametric.nominal_of(q.name.lower()), before.get(q.name, 0.0)) for q in own]
            given_pieces = count_of(given, key) if key in given.by_name else 0.0
            cards.append(_Card(values, multiplier(model.parametric.nominal, key), given_pieces))
        return cards

    def _total(self, inputs: dict[str, Floats], count: int) -> Floats:
        total, exact = np.zeros(count), dict(inputs)
        for n, key in enumerate(self.model.variable_keys):
            is_kept = abs(np.log(inputs[key]) - self.given_point[n]) < SAME
            exact[key] = np.where(is_kept, self.given_values[n], inputs[key])
            if n in self._partless:
                total += np.where(is_kept, 0, 1)
        for card in self._cards:
            differs = np.zeros(count, bool)
            for expr, value in card.values:
                differs |= abs(evaluate(expr, exact) - value) > SAME * abs(value)
            pieces = evaluate(card.pieces, exact)
            changed = np.where(
                differs, np.maximum(pieces, card.given_pieces), abs(pieces - card.given_pieces)
            )
            total += np.ceil(changed - SAME)  # a count that is no whole number scales one part
        return total

    def moved(self, points: Floats) -> Flags:
        """Flag the variables that do not have their given values."""
        return np.asarray(abs(points - self.given_point) > SAME)

    def moves(self, point: Floats, count: int, random: np.random.Generator) -> list[Move]:
        return [self._move(point, random) for _ in range(count)]

    def _move(self, point: Floats, random: np.random.Generator) -> Move:
        """Take back none or some of the changes, and perhaps free another variable. The rest are refitted."""
        is_free = self.moved(point)
        changed, unchanged = np.flatnonzero(is_free), np.flatnonzero(~is_free)
        count = random.integers(0, 2 + int(_MOST_REVERTED * len(changed)))
        # A small change is the likeliest to be one that others can make up for.
        sizes = abs(point - self.given_point)[changed] * random.exponential(size=len(changed)) ** 2
        is_free[changed[np.argsort(sizes)[:count]]] = False
        if len(unchanged) and random.random() < 0.6:
            is_free[random.choice(unchanged)] = True
        return Move(
            np.where(is_free, point, self.given_point), np.where(is_free, np.arange(len(point)), HELD)
        )
