"""The result of `tolerance`, and the points of its curve of cost against yield."""

from collections.abc import Mapping
from dataclasses import dataclass

from circuitopt.design._result_builder import DesignResult


@dataclass(frozen=True)
class TradeOff:
    """One point on the curve of cost against yield.

    Attributes
    ----------
    yield_ : float
        The share of built units that pass, measured by Monte Carlo.
    cost : float
        The total price of the cheapest tolerances that were found for about that yield.
    """

    yield_: float
    cost: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ToleranceResult(DesignResult):
    """A design with the cheapest tolerances found, as `tolerance` returns it.

    It has every attribute of `DesignResult`; its `spec` is the mask with the new tolerances in it, and
    `proven` is true if every cheaper choice of the grades and values on offer was ruled out.

    Attributes
    ----------
    tolerances : mapping of str to float
        Each part's symmetric tolerance, as a share of its value: 0.05 is ±5 %.
    prices : mapping of str to float
        Each part's price at that tolerance, for all the copies on its card.
    cost : float
        The sum of the prices.
    wanted_yield : float or None
        The yield that was asked for, or None for the worst case.
    achieved : bool
        False if no tolerances were found that give what was asked, not even the tightest on offer.
    trade_off : tuple of TradeOff
        What other yields would cost on the same standard values, by rising yield.
    """

    tolerances: Mapping[str, float]
    prices: Mapping[str, float]
    cost: float
    wanted_yield: float | None
    achieved: bool
    trade_off: tuple[TradeOff, ...] = ()
