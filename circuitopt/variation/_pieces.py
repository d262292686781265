"""Work on a batch of built units in growing pieces, so as to have an answer however little time is left."""

from collections.abc import Callable
from typing import TypeVar

from circuitopt._util._arrays import Array
from circuitopt.runtime._run_control import RunControl

Outcome = TypeVar("Outcome")
FEWEST_UNITS = 16
_GROWTH = 4  # of the units done, with each piece


def in_pieces(
    work: Callable[[Array], Outcome], units: Array, control: RunControl, fewest: int = FEWEST_UNITS
) -> list[Outcome]:
    """Do the work on ever longer pieces of `units`, and return the outcomes in order.

    The `fewest` first units are always done. Only the solvers' slow loops ask the clock, so all the units of
    an ordinary circuit are.
    """
    outcomes, done = [work(units[:fewest])], fewest
    with control.grace():
        while done < len(units):
            outcomes.append(work(units[done : _GROWTH * done]))
            done *= _GROWTH
    return outcomes
