"""Work on a batch of built units in growing pieces, so as to have an answer however little time is left."""

from collections.abc import Callable
from typing import TypeVar

from circuitopt._util._arrays import Array
from circuitopt.runtime._run_control import RunControl

Outcome = TypeVar("Outcome")
FEWEST_UNITS = 16
_GROWTH = 4  # of the units done, with each piece


def in_pieces(
    work: Callable[[Array], Outcome],
    units: Array,
    control: RunControl,
    fewest: int = FEWEST_UNITS,
    rest_at_once: bool = False,
) -> list[Outcome]:
    """Do the work on ever longer pieces of `units`, and return the outcomes in order.

    The `fewest` first units are always done. Only the solvers' slow loops ask the clock, so all the units of
    an ordinary circuit are. With `rest_at_once`, there is only one more piece.
    """
    outcomes, done = [work(units[:fewest])], fewest
    with control.grace():
        while done < len(units):
            end = len(units) if rest_at_once else _GROWTH * done
            outcomes.append(work(units[done:end]))
            done = end
    return outcomes
