"""What else the user could have: the best designs at other costs, and other swaps at the same one."""

from itertools import islice

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.design._result_builder import ResultBuilder, Stage
from circuitopt.design.minimizing._candidates import JudgedDesign, Qualifier
from circuitopt.design.minimizing._changes import Changes
from circuitopt.design.minimizing._cost import SAME
from circuitopt.design.minimizing._enumeration import try_changes
from circuitopt.design.minimizing._result import CostedDesign
from circuitopt.design.minimizing._trials import Trials
from circuitopt.margins._check import CheckResult, model_of

_CHEAPER_ROWS, _DEARER_ROWS = 6, 3  # of the trade-off
_MOST_SWAPS = {1: 12, 2: 4}  # listed besides the chosen one, by the number of changes
_CROWDED = 6  # single swaps, from which on others may have been dropped from the race


class TradeOffBuilder:
    """Describes designs of the `trials` by verified figures, and by how they differ from `start`."""

    def __init__(
        self, trials: Trials, qualifier: Qualifier, builder: ResultBuilder, start: CheckResult
    ) -> None:
        self._trials, self._qualifier, self._builder, self._start = trials, qualifier, builder, start

    def costed(self, cost: float, design: CheckResult, stage: Stage | None = None) -> CostedDesign:
        """Describe a design. Its yield is estimated, unless `stage` has it."""
        stage, given = stage or self._builder.stage("", design), model_of(self._start).circuit.values
        changes = {
            name: value
            for name, value in stage.values.items()
            if name not in given or not np.isclose(value, given[name], SAME, 0)
        }
        cost = round(cost) if self._trials.cost.is_a_count else cost
        return CostedDesign(**vars(stage), cost=cost, meets_spec=design.meets_spec, changes=changes)

    def rows(self, chosen: CostedDesign, start: Stage) -> tuple[CostedDesign, ...]:
        """List the best designs of some lower costs, the chosen one, and dearer ones that are better."""
        front, rows = self._trials.front(), [chosen]
        if isinstance(self._trials.cost, Changes):
            front = front.pick(front.costs > 0)
            if chosen.cost:
                rows.insert(0, self.costed(0, self._start, start))
        if self._qualifier.is_late:
            return tuple(rows)

        def row_at(point: Floats) -> CostedDesign:
            return self.costed(
                self._qualifier.cost_of(point), self._trials.offers.verified(point, self._builder)
            )

        apart = 1e-3 * abs(chosen.cost)  # which is more than writing fewer digits changes
        cheaper = front.points[front.costs < chosen.cost - apart][::-1]
        rows[-1:-1] = [row_at(point) for point in _spread(cheaper, _CHEAPER_ROWS)][::-1]
        for point in _spread(front.points[front.costs > chosen.cost + apart], _DEARER_ROWS):
            row = row_at(point)
            if row.meets_spec and (row.yield_ is None or row.yield_ > (rows[-1].yield_ or 0)):
                rows.append(row)
        return tuple(rows)

    def other_swaps(self, chosen: JudgedDesign, random: np.random.Generator) -> tuple[CostedDesign, ...]:
        """List the other ways to qualify with one or two changes, first those with other parts."""
        cost, most = self._trials.cost, _MOST_SWAPS.get(round(chosen.cost), 0)
        if not (isinstance(cost, Changes) and most and chosen.verdict.qualifies and chosen.point is not None):
            return ()
        seen, new_parts, new_values = {cost.moved(chosen.point).tobytes()}, [], []
        for point in self._hopefuls_at(cost, chosen.cost, random):
            moved = cost.moved(point)
            if moved.tobytes() not in seen:
                seen.add(moved.tobytes())
                new_parts.append(point)
            elif not (moved & self._trials.offers.is_continuous).any() and (point != chosen.point).any():
                new_values.append(point)
        timely = (p for p in (*new_parts, *new_values)[: 2 * most] if not self._qualifier.is_late)
        found = islice(
            (each for each in map(self._qualifier.candidate, timely) if each.verdict.qualifies), most
        )
        rows = [self.costed(each.cost, each.verdict.design) for each in found]
        return tuple(sorted(rows, key=lambda row: (-(row.yield_ or 0), -row.margin)))

    def _hopefuls_at(self, cost: Changes, changes: float, random: np.random.Generator) -> Floats:
        """Return the designs with so many changes that may qualify, best first.

        The many values of one part can crowd all other parts out of the race, so those then get their own.
        """
        trials, found = self._trials, np.empty((0, len(cost.given_point)))
        with self._trials.nominal.control.stage("seeking other swaps"):
            for _ in range(_MOST_SWAPS[1]):
                hopefuls = trials.hopefuls()
                points = hopefuls.points[hopefuls.costs == changes]
                found = np.vstack([found, points])
                if changes > 1 or len(points) < _CROWDED or self._qualifier.is_late:
                    break
                trials = Trials(cost, self._trials.wanted_yield, self._trials.nominal.control, random)
                try_changes(trials, 1, held=np.flatnonzero(cost.moved(found).any(axis=0)).tolist())
        return found


def _spread(points: Floats, most: int) -> Floats:
    """Choose up to `most` of the points: the first and the last, and ever fewer from the one to the other."""
    if len(points) <= most:
        return points
    places = np.maximum(np.geomspace(1, len(points), most).round().astype(int) - 1, np.arange(most))
    return np.asarray(points[places])
