"""Trying every design: all the combinations on offer, or all that differ from the given one in few values.

Most of them miss the mask at one of a few frequencies, so only those are solved at first. A margin on fewer
frequencies is never less than the true one, so this loses no design that meets the mask.
"""

import math
from collections.abc import Callable, Collection, Iterator
from itertools import combinations

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.design.exact._bounds import MarginBounds, Screen
from circuitopt.design.minimizing._cost import SAME
from circuitopt.design.minimizing._trials import Trials
from circuitopt.margins._objective import MaskObjective
from circuitopt.optimizers._core._problem import in_batches

_MOST_WORK = 1e8  # designs times elements times conditions, for an enumeration to count as cheap
_MOST_COSTLY = 10_000  # designs, if each needs its figures or its operating point
_FIRST_BATCH, _LARGEST_BATCH = 32, 32_768
_PILOTS = 48  # designs of a batch that are solved in full, to choose the frequencies that screen the rest
_MOST_SCREENS = 6  # of one frequency each
_FEWEST_SCREENED = 2048  # designs; fewer are solved in full
_WORTH_A_SCREEN = 0.15  # the share of the designs that it must rule out
_NEAR_MISSES = 32  # designs of a batch that are recorded though they fail, for the trade-off


def _is_cheap(trials: Trials, designs: int) -> bool:
    """Tell whether so many designs can be tried in a few seconds."""
    model = trials.cost.model
    if trials.is_costly:
        return designs * len(model.conditions) <= _MOST_COSTLY
    return designs * max(len(model.parametric.circuit.elements), 40) * len(model.conditions) <= _MOST_WORK


def try_everything(trials: Trials, least_cost: Callable[[], float]) -> bool:
    """Try all combinations by rising cost, to a little past the least that will do; if that is cheap.

    `least_cost` gives the least cost that is known to do so far. The result tells whether they were tried.
    """
    lists = [trials.offers.scanned(n) for n in range(trials.nominal.size)]
    shape = [len(values) for values in lists]
    if trials.offers.is_continuous.any() or not _is_cheap(trials, math.prod(shape)):
        return False

    def points_of(numbers: Floats) -> Floats:
        remaining, columns = numbers.astype(np.intp), []
        for values in lists:
            remaining, index = np.divmod(remaining, len(values))
            columns.append(values[index])
        return np.column_stack(columns)

    numbers = np.arange(math.prod(shape), dtype=float)
    costs = in_batches(lambda some: trials.cost(points_of(some)), numbers, _LARGEST_BATCH)
    order, first, size = np.argsort(costs, kind="stable"), 0, _FIRST_BATCH
    while first < len(order):
        is_last = costs[order[first]] > least_cost()  # one more batch shows what a higher cost buys
        _add_screened(trials, points_of(numbers[order[first : first + size]]))
        first, size = first + size, min(2 * size, _LARGEST_BATCH)
        if is_last:
            break
    return True


def try_changes(trials: Trials, count: int, held: Collection[int] = ()) -> bool:
    """Try the designs with `count` variables changed, if that is cheap, and tell whether that was all.

    A single change is always tried, and a continuous variable at some even steps. Those `held` stay.
    """
    given = trials.offers.kept
    assert given is not None
    scans = (trials.offers.scanned(n) for n in range(len(given)))
    lists = [values[abs(values - kept) > SAME] for values, kept in zip(scans, given, strict=True)]
    is_complete = not trials.offers.is_continuous.any()
    # The number of such designs is a coefficient of the product of all (1 + values · x).
    designs = np.append(np.poly([-len(values) for values in lists]), np.zeros(count))[count]
    if count > 1 and not (is_complete and _is_cheap(trials, int(designs))):
        return False

    def blocks() -> Iterator[Floats]:
        for changed in combinations((n for n in range(len(given)) if n not in held), count):
            grids = np.meshgrid(*(lists[n] for n in changed))
            block = np.tile(given, (grids[0].size, 1))
            block[:, changed] = np.column_stack([grid.ravel() for grid in grids])
            yield block

    waiting: list[Floats] = []
    for block in blocks():
        waiting.append(block)
        if sum(map(len, waiting)) >= _LARGEST_BATCH:
            _add_screened(trials, np.vstack(waiting))
            waiting = []
    if waiting:
        _add_screened(trials, np.vstack(waiting))
    return is_complete


def _add_screened(trials: Trials, points: Floats) -> None:
    """Add to the trials the points that pass at a few telling frequencies, and the nearest misses."""
    model, control, near_misses = trials.cost.model, trials.nominal.control, []
    if len(points) > _FEWEST_SCREENED:
        control.allow(len(points))
        inputs = model.inputs(np.exp(points))
        for _ in range(_MOST_SCREENS):
            if not (screen := _best_screen(trials, points[:: max(len(points) // _PILOTS, 1)])):
                break
            with control.stoppable():
                bounds = in_batches(screen.bound, inputs, screen.rows)
            failing = np.flatnonzero(bounds < 0)
            near_misses.append(points[failing[np.argsort(-bounds[failing], kind="stable")[:_NEAR_MISSES]]])
            points, inputs = points[bounds >= 0], inputs[bounds >= 0]
            if len(points) <= _FEWEST_SCREENED:
                break
    trials.add(np.vstack([points, *near_misses]))


def _best_screen(trials: Trials, pilots: Floats) -> Screen | None:
    """Return the bound at the one frequency at which most of the `pilots` fail, unless few fail at any."""
    function, model = trials.nominal.function, trials.cost.model
    assert isinstance(function, MaskObjective)
    grid, bounds = function.grid, MarginBounds(model, model.weights)
    is_cheap = np.zeros(model.conditions.holds.shape, bool)
    for pair in bounds.cheap:
        is_cheap[pair] = model.spec.requirements[pair[0]].ripple is None  # which needs two frequencies
    shares = (trials.nominal.margins(pilots) < 0).mean(axis=0) * is_cheap[grid.requirement, grid.condition]
    entry = int(np.argmax(shares))
    if shares[entry] < _WORTH_A_SCREEN:
        return None
    number = int(grid.requirement[entry])
    at_hz = grid.at_hz[entry : entry + 1] if model.spec.requirements[number].band else grid.grids[number]
    return bounds.cheap_screen(number, int(grid.condition[entry]), at_hz)
