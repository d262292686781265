"""One part on offer, as a stock list or a mask gives it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from circuitopt.errors import Origin
from circuitopt.parts._distributions import Tolerance
from circuitopt.parts._models import PartModel
from circuitopt.parts.stock._catalogue import CatalogueEntry


@dataclass(frozen=True)
class StockRow:
    """One resistor, inductor or capacitor on offer, in SI units. What the list does not state is None."""

    value: float
    part_number: str = ""
    tolerance: Tolerance | None = None
    q: float | None = None  # the quality factor
    q_at: float | None = None  # the frequency at which it holds, in Hz
    srf: float | None = None  # the self-resonant frequency, in Hz
    esr: float | None = None  # the series resistance, in ohms
    price: float | None = None  # of one piece
    model: PartModel | None = None
    unit: str = ""  # of the value, if the list says
    origin: Origin | None = field(default=None, repr=False, compare=False)
    package: str = ""
    distributor: str = ""
    order_code: str = ""  # the distributor's number

    @property
    def entry(self) -> CatalogueEntry:
        """Its numbers and its package."""
        return CatalogueEntry(self.part_number, self.package, self.distributor, self.order_code)


def sorted_stock(rows: Iterable[StockRow]) -> tuple[StockRow, ...]:
    """Sort by rising value; among equal values the tightest comes first, and then the cheapest."""

    def rank(row: StockRow) -> tuple[float, float, float]:
        width = row.tolerance.width(row.value) if row.tolerance else math.inf
        return row.value, width, math.inf if row.price is None else row.price

    return tuple(sorted(rows, key=rank))
