"""Real inductors and capacitors: a datasheet's Q, ESR and self-resonance, as parasitics of the element.

A part that comes from a stock list takes these from the row that its nominal value falls on, so they are
expressions that switch with the design variables.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from circuitopt._util._arrays import Floats, Ints, nearest
from circuitopt.circuit._elements import VALUE, Element
from circuitopt.circuit._noise_sources import NOISE_KELVIN
from circuitopt.circuit._parasitics import impedance_of
from circuitopt.circuit.expr._expr import ONE, ZERO, Expr, Number, S, call, evaluate, is_number, names
from circuitopt.parts._models import impedance
from circuitopt.parts.stock._row import StockRow
from circuitopt.spec._spec import PartRule

_LOSSLESS_Q = 1e30
_STRAY = {"L": "cpar", "C": "lser"}  # what resonates with each kind of part

# Turns one number for each row of a stock table into an expression that follows the part's nominal value.
Column = Callable[[Sequence[float]], Expr]


@dataclass(frozen=True, eq=False)
class StockTable:
    """The stock rows that a part may take, one for each value, with the rule's data where they have none."""

    rows: tuple[StockRow, ...]

    @classmethod
    def of(cls, rule: PartRule, low: float, high: float) -> StockTable:
        """Keep the rule's rows that are nearest to some value from `low` to `high`."""
        first_of_each = {row.value: row for row in reversed(rule.stock or (StockRow(low or 1.0),))}
        whole = cls(tuple(_completed(row, rule) for _, row in sorted(first_of_each.items())))
        first, last = whole.index(np.array([low, high]))
        return cls(whole.rows[first : last + 1])

    def index(self, nominal: Floats) -> Ints:
        """Return the index of the row whose value is nearest to each nominal value, by ratio."""
        with np.errstate(divide="ignore"):
            return nearest(np.log([row.value for row in self.rows]), np.log(abs(nominal)))


def _completed(row: StockRow, rule: PartRule) -> StockRow:
    """Fill the gaps of a stock row from the mask's rule."""
    missing = (name for name in ("tolerance", "q", "q_at", "srf", "esr") if getattr(row, name) is None)
    return replace(row, **{name: getattr(rule, name) for name in missing})


def with_losses(
    element: Element, nominal: Mapping[str, Expr], stock_table: StockTable, column: Column
) -> Element:
    """Give an element its datasheet's loss and self-resonance, in the place of the deck's own.

    `nominal` holds the element's values without any unit's error or drift. The stray comes from those, since
    it belongs to the package, and so the self-resonance moves from unit to unit.
    """
    values, rows = dict(element.values), stock_table.rows
    if element.type.is_reactive:
        size = nominal[VALUE] * nominal.get("tc", ONE)
        if any(row.q or row.esr is not None for row in rows):
            actual = values[VALUE] * values.get("tc", ONE)
            per_value = _loss_per_value(element.kind, nominal, rows, column)
            scaled = operator.mul if element.kind == "L" else operator.truediv
            loss, nominal_loss = scaled(per_value, actual), scaled(per_value, size)
            esr = column([row.esr or 0.0 for row in rows])
            if is_number(esr, 0):
                values["rser"] = loss
            elif is_number(per_value, 0):
                values["rser"] = esr
            else:  # a measured Q already holds the ESR, which is only the least that the loss can be
                values["rser"] = call("if", call("<", nominal_loss, esr), esr, loss)
        constant_q = column([row.q if row.q and not row.q_at else _LOSSLESS_Q for row in rows])
        if not is_number(constant_q, _LOSSLESS_Q):
            values["q"] = constant_q
        if any(row.srf for row in rows):
            inverse_square = column([(2 * math.pi * row.srf) ** -2 if row.srf else 0.0 for row in rows])
            values[_STRAY[element.kind]] = inverse_square / size
    lumped = replace(element, values=values)
    return _with_row_models(lumped, rows, column) if any(row.model for row in rows) else lumped


def _loss_per_value(kind: str, nominal: Mapping[str, Expr], rows: Sequence[StockRow], column: Column) -> Expr:
    """Return R/L or R·C, for the series resistance R that gives the row's Q at the part's terminals."""
    if not any(row.q and row.q_at for row in rows):
        return ZERO
    replaced = _STRAY[kind] if any(row.srf for row in rows) else None
    strays = {"lser", "cpar", "rpar"} - {replaced}
    kept = {key: expr for key, expr in nominal.items() if key in strays and S.key not in names(expr)}
    if not kept:  # then the value plays no part, and one number for each row will do
        return column([resistance_for_q(kind, 1.0, row) for row in rows])
    conditions = zip(*map(_test_conditions, rows), strict=True)
    return _solved(kind, nominal[VALUE] * nominal.get("tc", ONE), kept, *map(column, conditions))


def resistance_for_q(kind: str, value: float, row: StockRow) -> float:
    """Return the series resistance that gives an L or a C the row's Q at its test frequency."""
    if not (row.q and row.q_at):
        return 0.0
    per_value = float(evaluate(_solved(kind, ONE, {}, *map(Number, _test_conditions(row))), {}))
    return per_value * value if kind == "L" else per_value / value


def _test_conditions(row: StockRow) -> tuple[float, float, float]:
    """Return the Q, the ω at which it was measured, and (ω / ω at self-resonance)².

    No Q can be measured beyond the self-resonance, so one given there is taken without the stray.
    """
    if not (row.q and row.q_at):
        return _LOSSLESS_Q, 1.0, 0.0
    nearness = (row.q_at / row.srf) ** 2 if row.srf and row.srf > row.q_at else 0.0
    return row.q, 2 * math.pi * row.q_at, nearness


def _solved(kind: str, size: Expr, deck: Mapping[str, Expr], q: Expr, omega: Expr, nearness: Expr) -> Expr:
    """Solve Q = |Im Z| / Re Z for R/L or R·C, where Z is R ± jX with an admittance G + jB across it.

    With d = R/X and k = (Q·G ± B)·X, that is k·d² + Q·d = 1 - k.
    """
    conductance = 1 / deck["rpar"] if "rpar" in deck else ZERO
    susceptance = omega * deck.get("cpar", ZERO)
    if kind == "L":
        scale = omega
        k = nearness + (q * conductance + susceptance) * omega * size
    else:
        scale = call("abs", (1 - nearness) / omega - omega * deck.get("lser", ZERO) * size)
        k = (q * conductance - susceptance) * scale / size
    # From k = 1 on, the deck's own parasitics leave no room for a further loss.
    k = call("if", call("<", k, 1), k, 1)
    return scale * 2 * (1 - k) / (q + call("sqrt", q * q + 4 * k * (1 - k)))


def _with_row_models(element: Element, rows: Sequence[StockRow], column: Column) -> Element:
    """Replace an element by one impedance that switches between the models of the stock rows.

    Off a row's value, the impedance scales as the ideal part's does.
    """
    ratio = element.values[VALUE] / column([row.value for row in rows])
    scale = 1 / ratio if element.kind == "C" else ratio
    lumped = impedance_of(element)
    options = [impedance(row.model) * scale if row.model else lumped for row in rows]
    index = column(range(len(rows)))
    value = options[0] if isinstance(index, Number) else call("select", index, *options)
    kept = {key: expr for key, expr in element.values.items() if key in ("m", NOISE_KELVIN)}
    return replace(element, kind="R", values={VALUE: value, **kept})
