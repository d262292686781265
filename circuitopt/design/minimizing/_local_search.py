"""Searches for spaces too large to try in full: adding changes one by one, and steps that lower a cost."""

from collections.abc import Iterator

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints, nearest
from circuitopt.design.minimizing._cost import HELD, SAME
from circuitopt.design.minimizing._descent import descend
from circuitopt.design.minimizing._refit import refit, roundings
from circuitopt.design.minimizing._trials import Trials
from circuitopt.optimizers._core._problem import in_batches
from circuitopt.optimizers._local._least_pth import level_above

_BRANCHES = 800  # sets of changed variables that are refitted for one more change, by nominal margins
_ROUNDED = 100  # of those, that are refitted for yield and taken to standard values
_REJOINING = 6  # designs on offer that join the beam
_REACH = 0.2  # how far above the leader's margin a refit aims
_MOVES, _DRAWS = 32, 24  # steps from one design, and roundings of each
_NEIGHBOURS = 1500  # designs near one design that are tried without a refit
_LEAPS, _SCATTER = 96, (0.1, 1.0)  # from one design, and the range of their spreads in the logarithm
_PATIENCE, _MOST_ROUNDS = 12, 60  # rounds without gain at full effort, and in all
_FIRST_REFOCUS, _REFOCUS_EVERY = 3, 10  # rounds, since the cheap designs may be far from the first one
_NOTABLE = 2e-3  # the share of the cost that counts as a gain


def add_changes(trials: Trials, random: np.random.Generator) -> Iterator[int]:
    """Free ever more variables of the design as given, and yield their number after trying each.

    This is forward selection with a beam: each of the best sets so far is refitted with each other variable.
    The best sets by their continuous values may round badly, so the best designs on offer join the beam too.
    """
    given = trials.offers.kept
    assert given is not None
    size = len(given)
    points, is_free = _best_single_changes(trials, given), np.eye(size, dtype=bool)
    leader = given
    for count in range(1, size + 1):
        if count > 1:
            rounded, moved = _best_with_changes(trials, given, count - 1)
            points, is_free = _branched(np.vstack([rounded, points]), np.vstack([moved, is_free]), _BRANCHES)
        groups = np.where(is_free, np.arange(size), HELD)
        fitted = refit(trials.nominal, level_above(trials.nominal, leader, _REACH), points, groups, steps=8)
        order = np.argsort(fitted.cost, kind="stable")
        points, is_free, groups = fitted.x[order], is_free[order], groups[order]
        trials.add(trials.offers.snap(points[:_ROUNDED]))
        problem, level = trials.guide(leader := points[0])
        most = max(int(_ROUNDED * trials.effort**0.5), size)
        fitted = refit(problem, level, points[:most], groups[:most], steps=4)
        trials.add(roundings(trials, fitted, groups[:most], _DRAWS, random))
        order = np.argsort(fitted.cost, kind="stable")
        points[:most], is_free[:most] = fitted.x[order], is_free[order]
        yield count


def _best_with_changes(trials: Trials, given: Floats, count: int) -> tuple[Floats, Flags]:
    """Return the best few designs so far with `count` variables changed, each with another set of those."""
    points = np.vstack([trials.finalists.points, trials.by_margin.in_order().points])
    moved = abs(points - given) > SAME
    points, moved = points[moved.sum(axis=1) == count], moved[moved.sum(axis=1) == count]
    firsts = np.sort(np.unique(moved, axis=0, return_index=True)[1])[:_REJOINING]
    return points[firsts], moved[firsts]


def _best_single_changes(trials: Trials, given: Floats) -> Floats:
    """Return for each variable the design with the best nominal margin that changes it alone."""
    found = np.tile(given, (len(given), 1))
    for n, point in enumerate(found):
        values = trials.offers.scanned(n)
        scan = np.tile(given, (len(values), 1))
        scan[:, n] = values
        point[n] = values[np.argmin(in_batches(trials.nominal.objective, scan))]
    return found


def _branched(points: Floats, is_free: Flags, most: int) -> tuple[Floats, Flags]:
    """Free each other variable of the first points, until there are `most` different sets of free ones."""
    sets: dict[bytes, tuple[Floats, Flags]] = {}
    for point, free in zip(points, is_free, strict=True):
        for wider in (free | np.eye(len(free), dtype=bool))[~free]:
            sets.setdefault(wider.tobytes(), (point, wider))
        if len(sets) >= most:
            break
    return np.array([point for point, _ in sets.values()]), np.array([free for _, free in sets.values()])


def lower_cost(trials: Trials, random: np.random.Generator) -> None:
    """Step from the cheapest designs that will do, and from the best cheaper ones, while that gains."""
    idle, record = 0, np.inf
    for number in range(_MOST_ROUNDS):
        parents = _parents(trials, random)
        if not len(parents):
            return
        if number % _REFOCUS_EVERY == _FIRST_REFOCUS:
            trials.refocus(parents[0])
        for parent in parents:
            _step_from(trials, parent, random)
        if idle:
            _leap_from(trials, parents[random.integers(len(parents))], random)
        if trials.cost.is_smooth and (number == 0 or idle == 1):
            descend(trials, parents[0], random)
        least = trials.least_cost()
        idle = 0 if least < record - _NOTABLE * abs(least) else idle + 1
        record = min(record, least)
        if idle >= _PATIENCE * trials.effort**0.5:
            return


def _parents(trials: Trials, random: np.random.Generator) -> Floats:
    """Choose one of the cheapest designs that seem to do, and one of the best that cost a little less."""
    front, finalists, least = trials.front(), trials.finalists, trials.least_cost()
    enough = finalists.points[finalists.costs >= least]
    cheaper = front.points[front.costs < least][::-1]
    picks = (each[min(random.geometric(0.5), len(each)) - 1] for each in (enough, cheaper) if len(each))
    return np.array(list(picks))


def _moves(trials: Trials, parent: Floats, count: int, random: np.random.Generator) -> tuple[Floats, Ints]:
    """Draw up to `count` different moves, and return their points and their groups."""
    moves = trials.cost.moves(parent, count, random)
    distinct = {move.point.tobytes() + move.groups.tobytes(): move for move in moves}.values()
    return np.array([move.point for move in distinct]), np.array([move.groups for move in distinct])


def _step_from(trials: Trials, parent: Floats, random: np.random.Generator) -> None:
    """Try designs near `parent`: moves with a refit and a rounding, and plain steps of a few values."""
    points, groups = _moves(trials, parent, int(_MOVES * trials.effort**0.5), random)
    fitted = refit(*trials.guide(parent), points, groups, steps=5)
    found = [roundings(trials, fitted, groups, _DRAWS, random), _neighbours(trials, parent, random)]
    _add_no_dearer(trials, np.vstack(found), parent)


def _leap_from(trials: Trials, parent: Floats, random: np.random.Generator) -> None:
    """Try designs in other basins: moves whose free values are scattered, and fitted to the mask again."""
    count = int(_LEAPS * trials.effort**0.5)
    points, groups = _moves(trials, parent, count, random)
    chosen = np.resize(np.arange(len(points)), count)
    points, groups, nominal = points[chosen], groups[chosen], trials.nominal
    shifts = random.normal(size=points.shape) * random.uniform(*_SCATTER, (count, 1))
    shifts = np.where(groups == HELD, 0, np.take_along_axis(shifts, np.maximum(groups, 0), axis=1))
    points = np.clip(points + shifts, nominal.lower, nominal.upper)
    fitted = refit(nominal, level_above(nominal, parent, _REACH), points, groups, steps=15)
    is_dear = trials.cost(fitted.x) >= trials.least_cost()
    is_passed_over = is_dear & (
        trials.cost.is_a_count or trials.cost.is_smooth
    )  # a price waits for the rounding
    best = np.lexsort((fitted.cost, is_passed_over))[: int(_MOVES * trials.effort**0.5)]
    fitted = refit(*trials.guide(parent), fitted.x[best], groups[best], steps=4)
    _add_no_dearer(trials, roundings(trials, fitted, groups[best], _DRAWS, random), parent)


def _add_no_dearer(trials: Trials, points: Floats, parent: Floats) -> None:
    """Add those points to the trials that cost no more than `parent`, or than the least that seems to do."""
    ceiling = max(trials.least_cost(), float(trials.cost(parent[None])[0]))
    trials.add(points[trials.cost(points) <= ceiling])


def _neighbours(trials: Trials, parent: Floats, random: np.random.Generator) -> Floats:
    """Draw designs in which one to three variables take a near value on offer."""
    points = np.tile(parent, (_NEIGHBOURS, 1))
    chance = random.integers(1, 4, (_NEIGHBOURS, 1)) / len(parent)
    for n, is_moved in enumerate((random.random(points.shape) < chance).T):
        if trials.offers.lattices[n] is not None:
            values, count = trials.offers.scanned(n), np.count_nonzero(is_moved)
            steps = random.geometric(0.5, count) * random.choice([-1, 1], count)
            points[is_moved, n] = values[np.clip(nearest(values, parent[n]) + steps, 0, len(values) - 1)]
    return points
