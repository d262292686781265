"""A tolerance that can be bought."""

from dataclasses import dataclass

from circuitopt.parts.stock._row import StockRow


@dataclass(frozen=True)
class Grade:
    """A tolerance that can be bought, with its price and, if it comes from a stock list, its row."""

    tolerance: float
    price: float  # of all the copies on the card
    row: StockRow | None = None
