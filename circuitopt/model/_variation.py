"""The statistical model: how built units differ from the nominal design.

Each source of chance is a *random variable*, whose *deviate* z lies in [-1, 1]. A *deviation* is an input of
the circuit that multiplies a value: it is 1 + low at z = -1, and 1 + high at z = 1. The parts of one lot have
a deviation each, all driven by one random variable.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit.expr._expr import Expr
from circuitopt.parts._distributions import Distribution, Tolerance

SPREAD_SCALE = 1 / 16  # a deck's own deviate u enters as 1 + u/16, which stays positive as a logarithm needs
SMALLEST_SHARE = 1e-3  # of its nominal value, that any draw leaves a part


@dataclass(frozen=True, eq=False)
class RandomVariable:
    """An independent source of chance, such as one part's tolerance or a lot's."""

    name: str  # the part, or the lot, that it belongs to
    distribution: Distribution
    owner: str = ""  # the lower-case name of the value or the card; each copy of that has its own
    copy_of: str = ""  # the name that it shares with those of the other copies


@dataclass(frozen=True, eq=False)
class Deviation:
    """An input of the circuit that multiplies a value, with the tolerance that bounds it.

    `key` names the input. `row` is the index of the part's stock row, as an expression.
    """

    key: str
    driver: RandomVariable
    part: str | None  # the quantity whose own tolerance this is
    tolerances: tuple[Tolerance | None, ...]  # by stock row
    nominal: Expr  # over the variables
    row: Expr
    moves: Expr | None = None  # for a spread of the deck, the first value that follows it

    def limits(self, nominal: Floats, row: Floats) -> tuple[Floats, Floats]:
        """Return the least and the greatest relative deviation, at these nominal values and stock rows."""
        table = np.array([(t.low, t.high, t.relative) if t else (0, 0, 1) for t in self.tolerances], float)
        low, high, relative = table[np.asarray(row, dtype=int)].T
        unit = np.where(relative, 1, abs(nominal) + 1e-300)
        return np.maximum(low / unit, SMALLEST_SHARE - 1), high / unit


class VariationModel:
    """The deviations of a circuit, and the random variables that drive them."""

    def __init__(self, deviations: Sequence[Deviation]) -> None:
        self.deviations = tuple(deviations)
        self.random_variables = tuple(dict.fromkeys(deviation.driver for deviation in deviations))
        position = {driver: n for n, driver in enumerate(self.random_variables)}
        self.driver_of = np.array([position[deviation.driver] for deviation in deviations], dtype=np.intp)
        self.first_of = np.unique(self.driver_of, return_index=True)[1]  # the first deviation of each
        cards = [driver.copy_of or driver.name for driver in self.random_variables]
        self.cards = tuple(dict.fromkeys(cards))  # their names, with the copies of a card as one
        self.members = np.array(self.cards, str)[:, None] == np.array(cards, str)  # [card, random variable]

    def named(self, values: Sequence[float]) -> dict[str, float]:
        """Name one value for each random variable. The copies of a card go by its name if they agree."""
        found: dict[str, float] = {}
        for card, members in zip(self.cards, self.members, strict=True):
            each = {self.random_variables[n].name: values[n] for n in np.flatnonzero(members).tolist()}
            distinct = set(each.values())
            found |= {card: distinct.pop()} if len(distinct) == 1 else each
        return found

    def deviates(self, uniform: Floats) -> Floats:
        """Turn uniform numbers [random variable, sample] into deviates [sample, random variable]."""
        distributions = {driver.distribution for driver in self.random_variables}
        if len(distributions) == 1:
            return distributions.pop().quantile(uniform).T
        rows = [
            driver.distribution.quantile(u) for driver, u in zip(self.random_variables, uniform, strict=True)
        ]
        return np.array(rows).reshape(uniform.shape).T

    def factors(self, deviates: Floats, low: Floats, high: Floats) -> Floats:
        """Turn deviates into the deviations' inputs, as [deviation, design, sample].

        `deviates` is [sample, random variable], and the limits are [design, deviation].
        """
        middle, half = (1 + (low + high).T / 2)[:, :, None], ((high - low).T / 2)[:, :, None]
        is_one_each = len(self.deviations) == len(self.random_variables)
        factors: Floats = half * deviates.T[slice(None) if is_one_each else self.driver_of, None]
        factors += middle
        return factors
