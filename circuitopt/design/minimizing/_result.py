"""The result of `optimize` or `center` with `minimize`, and the designs of its trade-off."""

from collections.abc import Mapping
from dataclasses import dataclass

from circuitopt.design._result_builder import DesignResult, Stage


@dataclass(frozen=True, kw_only=True)
class CostedDesign(Stage):
    """A design with its cost, by the measure that was minimised.

    It has every attribute of `Stage`. Its `name` is "start", "chosen", or empty for any other design.

    Attributes
    ----------
    cost : float
        The number of changes or of distinct values, the price, or the value of the expression.
    meets_spec : bool
        Whether its nominal values meet the mask.
    changes : mapping of str to float
        Those of the `values` that differ from the design as given.
    """

    cost: float
    meets_spec: bool
    changes: Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MinimizedResult(DesignResult):
    """The design of least cost that was found to meet the mask and reach a yield.

    It has every attribute of `DesignResult`.

    Attributes
    ----------
    minimize : str
        What was minimised: "changes", "values", "price" or an expression.
    minimized : float
        Its value for this design.
    wanted_yield : float or None
        The yield to reach, or None if no part has a tolerance.
    achieved : bool
        False if no design was found that meets the mask and reaches the yield. This one is then the best.
    trade_off : tuple of CostedDesign
        The best designs found at this cost and at some others, by rising cost.
    other_swaps : tuple of CostedDesign
        Where one or two changes are enough, other designs with as many that qualify too, the best first.
    """

    minimize: str
    minimized: float
    wanted_yield: float | None
    achieved: bool
    trade_off: tuple[CostedDesign, ...] = ()
    other_swaps: tuple[CostedDesign, ...] = ()
