"""One whole run of `minimize`: search, qualify the cheapest designs on fresh units, and show the trade-off.

A small space is tried in full. For `changes`, so are one and two changes where that is cheap, and then more
are added one by one. Otherwise the usual search finds a design that will do, and steps lower its cost.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.design._result_builder import ResultBuilder, Stage, tightest_of
from circuitopt.design._search import Outcome
from circuitopt.design.minimizing._changes import Changes
from circuitopt.design.minimizing._cost import NAMED_COSTS, SAME, Cost, Price, ValueExpression
from circuitopt.design.minimizing._distinct import DistinctValues
from circuitopt.design.minimizing._enumeration import try_changes, try_everything
from circuitopt.design.minimizing._local_search import add_changes, lower_cost
from circuitopt.design.minimizing._qualification import Verdict, judge, units_to_report
from circuitopt.design.minimizing._result import CostedDesign, MinimizedResult
from circuitopt.design.minimizing._trials import Trials
from circuitopt.errors import CircuitOptError
from circuitopt.margins._check import CheckResult, model_of, warned
from circuitopt.margins._tightest import balanced_margin
from circuitopt.model._model import Model
from circuitopt.runtime._blas import one_blas_thread
from circuitopt.runtime._run_control import RunControl
from circuitopt.variation._monte_carlo import BLOCK, Stream, random_stream
from circuitopt.variation._yield import require_tolerances

# The search for the best yield or margin, within a budget of evaluations or None.
UsualSearch = Callable[[int | None], Sequence[Outcome]]

_DEFAULT_YIELD = 0.99
_OWN_BLOCK = 2**31  # of the search's random numbers, apart from those of any run
_MOST_ADDED = 8  # changes that are added one by one, before the usual search is asked
_LIKELY = 0.02  # the most doubt that the search's own units leave about a design that is always tried
_ALWAYS_TRIED = 4  # designs that fail, before doubtful ones are passed over
_BETTER_SCORE = 0.003  # in log odds, for each that has failed
_RIVALS, _RIVAL_BLOCKS = 3, 16  # designs that are compared if none qualifies, and their blocks of units
_CHEAPER_ROWS, _DEARER_ROWS = 6, 3  # of the trade-off
_MOST_SWAPS = {1: 12, 2: 4}  # listed besides the chosen one, by the number of changes
_CROWDED = 6  # single swaps, from which on others may have been dropped from the race


class _Candidate(NamedTuple):
    """A design that has been judged. `point` is None for one that the variables cannot describe."""

    cost: float
    verdict: Verdict
    point: Floats | None = None


def check_request(minimize: str | None, min_yield: float | None, continuous: bool) -> None:
    """Raise an error if the arguments `minimize` and `min_yield` make no sense."""
    if min_yield is not None and minimize is None:
        hint = "Add minimize='changes', say; or compare result.yield_.estimate with your limit."
        raise CircuitOptError("min_yield applies only with minimize", hint=hint)
    if min_yield is not None and not 0 <= min_yield <= 1:
        raise CircuitOptError(f"min_yield cannot be {min_yield}", hint="Give a fraction, such as 0.99.")
    if minimize is not None and not (isinstance(minimize, str) and minimize.strip()):
        hint = "Write changes, values, price, or an expression such as C1 + C2."
        raise CircuitOptError(f"cannot minimize {minimize!r}", hint=hint)
    if minimize and minimize.strip().lower() == "price" and continuous:
        raise CircuitOptError("continuous values have no price", hint="Leave out --continuous.")


class Minimization:
    """The search for the least `what` that reaches `min_yield`, from the design `start`."""

    def __init__(
        self,
        what: str,
        min_yield: float | None,
        start: CheckResult,
        builder: ResultBuilder,
        seed: int,
        control: RunControl,
    ) -> None:
        self._start, self._builder, self._control = start, builder, control
        self._what = what.strip()
        if self._what.lower() in NAMED_COSTS:
            self._what = self._what.lower()
        if min_yield is not None:
            require_tolerances(builder.model)
        elif builder.model.variation.random_variables:
            min_yield = _DEFAULT_YIELD
        self._wanted_yield, self._random = min_yield, random_stream(seed, Stream.SEARCH, _OWN_BLOCK)
        self._cost = self._cost_in(builder.model, start)
        self._trials = Trials(self._cost, min_yield, control, self._random)
        self._judged: dict[bytes, _Candidate] = {}
        self._others: list[_Candidate] = []  # from outside the trials: the start, and the usual search's best
        self._outcomes: Sequence[Outcome] = ()
        self._notes = list(self._cost.notes)

    def _cost_in(self, model: Model, design: CheckResult) -> Cost:
        """Make the cost over the variables of `model`, whose parts are those of `design`."""
        if self._what == "changes":
            return Changes(model, model_of(self._start).circuit)
        if self._what == "values":
            return DistinctValues(model, design)
        return Price(model, design) if self._what == "price" else ValueExpression(model, self._what)

    @one_blas_thread()
    def run(self, search: UsualSearch) -> None:
        """Search, and leave some of the time for judging what was found. `search` is called if need be."""
        with self._control.stage(f"minimizing {self._what}", 0.8):
            if isinstance(self._cost, Changes):
                self._others.append(_Candidate(0, self._judge(self._start)))
                self._trials.add(self._cost.given_point[None])
                if self._few_changes(self._cost):
                    return
            if not self._builder.model.pairing.allowed.any() and try_everything(
                self._trials, self._least_cost
            ):
                self._notes.append("Every combination of the values on offer, up to this cost, was tried.")
                return
            self._from_the_best_design(search)

    def _few_changes(self, cost: Changes) -> bool:
        """Try ever more changes to the design as given, and tell whether the least number is then known."""
        trials, complete = self._trials, 0
        if self._least_cost() == 0:
            try_changes(trials, 1)  # to show what one change would gain
            return True
        with self._control.stage("trying a few changes", 0.5):
            added = add_changes(trials, self._random)
            for count in range(1, min(_MOST_ADDED, len(cost.given_point)) + 1):
                if complete == count - 1 and try_changes(trials, count) and cost.ties_hold:
                    complete = count
                if complete < count or self._least_cost() > count:
                    while next(added) < count:
                        pass
                if self._least_cost() <= count:
                    break
        least = self._least_cost()
        if complete:
            self._notes.append(f"Every design with {_changes_up_to(complete)} was tried.")
        if complete + 1 < least < np.inf:
            lower_cost(trials, self._random)
        return least < np.inf

    def _from_the_best_design(self, search: UsualSearch) -> None:
        """Run the usual search, and lower the cost of its designs."""
        control, trials = self._control, self._trials
        with control.stage("searching", 0.6):
            left, stopped = control.budget_left(), control.stopped
            self._outcomes = search(max(int(left), 1) if left < np.inf else None)
            control.stopped = control.stopped or stopped
        control.evaluations += sum(outcome.evaluations for outcome in self._outcomes)
        for outcome in self._outcomes:
            if outcome.paired.any():
                design = self._builder.verified(outcome.designs[0], paired=outcome.paired)
                cost = self._cost_in(model_of(design), design)(np.empty((1, 0)))[0]
                self._others.append(_Candidate(float(cost), self._judge(design)))
        if self._builder.model.pairing.allowed.any():
            self._notes.append("Pairs were tried only in the search for the best design, whatever its cost.")
        found = [outcome.designs for outcome in self._outcomes]
        points = trials.offers.snap(np.vstack([*found, trials.nominal.start]))
        self._others.append(self._candidate(points[0]))  # a result, should time run out
        trials.refocus(points[0])
        trials.add(points)
        control.stage_name = f"minimizing {self._what}"
        lower_cost(trials, self._random)

    def _judge(self, design: CheckResult) -> Verdict:
        return judge(design, self._wanted_yield, self._builder, self._trials.effort)

    def _candidate(self, point: Floats) -> _Candidate:
        """Judge the design at `point`, only once."""
        if (key := point.tobytes()) not in self._judged:
            design = self._trials.offers.verified(point, self._builder)
            self._judged[key] = _Candidate(self._cost_of(point), self._judge(design), point)
        return self._judged[key]

    def _cost_of(self, point: Floats) -> float:
        """Return the cost of the design at `point`, with its values as they are written."""
        if not self._cost.is_a_count:
            point = np.log(self._builder.values_at(point, np.ones(len(point), bool)))
        return float(self._cost(point[None])[0])

    def _qualified(self) -> Iterator[_Candidate]:
        """Yield the search's designs that qualify, by rising cost and the best first.

        After a few have failed, a doubtful one is tried only if it scored clearly better than the last.
        """
        hopefuls, failed, least_score = self._trials.hopefuls(), 0, -np.inf
        is_doubtful = (self._trials.doubts(hopefuls) > _LIKELY) & (hopefuls.failures > 0)
        for n, point in enumerate(hopefuls.points):
            if is_doubtful[n] and (self._is_late or hopefuls.scores[n] < least_score):
                continue
            candidate = self._candidate(point)
            if candidate.verdict.qualifies:
                yield candidate
            elif self._is_late:
                return
            elif (failed := failed + 1) >= _ALWAYS_TRIED:
                least_score = hopefuls.scores[n] + _BETTER_SCORE * failed

    @property
    def _is_late(self) -> bool:
        return self._control.time_left() <= 0 or self._control.stopped == "interrupted"

    def _cheapest(self) -> _Candidate | None:
        """Return the cheapest design that qualifies, if any does."""
        others = [each for each in self._others if each.verdict.qualifies]
        if others and others[0].cost == 0 and isinstance(self._cost, Changes):
            return others[0]
        found = [
            *islice(self._qualified(), 1),
            *(c for c in self._judged.values() if c.verdict.qualifies),
            *others,
        ]
        return min(found, key=lambda candidate: candidate.cost, default=None)

    def _least_cost(self) -> float:
        cheapest = self._cheapest()
        return cheapest.cost if cheapest else np.inf

    def _best(self) -> _Candidate:
        """Return the design with the best yield, or else the best margin, for when none qualifies.

        Of those whose yields are about equal, it is the cheapest.
        """
        front, trials = self._trials.front(), self._trials
        points = (
            front.points[-_RIVALS:] if len(front.costs) else trials.offers.snap(trials.nominal.start[None])
        )
        if self._is_late:  # there is no time to compare many
            points = points[-1:]
        candidates = [*self._others, *map(self._candidate, points)]
        meeting = [each for each in candidates if each.verdict.design.meets_spec]
        if not meeting:
            return max(candidates, key=lambda each: _nearness_to_the_mask(each.verdict.design))
        tallies = [self._builder.passes(each.verdict.design, _RIVAL_BLOCKS) for each in meeting]
        shares = np.array([tally.passed / tally.samples for tally in tallies])
        error = np.sqrt(shares.max() * (1 - shares.max()) / (_RIVAL_BLOCKS * BLOCK))
        equals = (each for each, share in zip(meeting, shares, strict=True) if share >= shares.max() - error)
        return min(equals, key=lambda each: each.cost)

    def result(self, method: str, alternatives: int = 0) -> MinimizedResult:
        """Make the result for the cheapest design that qualifies, or else for the best."""
        chosen = self._cheapest() or self._best()
        builder = copy(self._builder)
        builder.samples = units_to_report(chosen.verdict, self._wanted_yield, builder.samples)
        design = chosen.verdict.design
        fields = builder.fields({"start": self._start, "chosen": design}, self._notes)
        own = self._costed(chosen.cost, design, fields["stages"][-1])
        achieved = design.meets_spec and (own.yield_ or 0) >= (self._wanted_yield or 0)
        if achieved and not chosen.verdict.qualifies:
            fields["notes"] += ("The yield is too close to the wanted one to be sure that it is reached.",)
        others = (each.verdict.design for each in self._qualified() if each is not chosen)
        stages = [fields["stages"][-1]] if alternatives else []
        stages += [self._builder.stage("", each) for each in islice(others, max(alternatives - 1, 0))]
        result = MinimizedResult(
            **fields,
            goal="margin" if self._wanted_yield is None else "yield",
            method=method,
            evaluations=self._control.evaluations,
            history=tuple(self._outcomes[0].history) if self._outcomes else (),
            alternatives=tuple(replace(stage, name=str(n)) for n, stage in enumerate(stages, 1)),
            minimize=self._what,
            minimized=own.cost,
            wanted_yield=self._wanted_yield,
            achieved=achieved,
            trade_off=self._trade_off(own, fields["stages"][0]),
            other_swaps=self._other_swaps(chosen),
        )
        return warned(result)

    def _costed(self, cost: float, design: CheckResult, stage: Stage | None = None) -> CostedDesign:
        """Describe a design. Its yield is estimated, unless `stage` has it."""
        stage, given = stage or self._builder.stage("", design), model_of(self._start).circuit.values
        changes = {
            name: value
            for name, value in stage.values.items()
            if name not in given or not np.isclose(value, given[name], SAME, 0)
        }
        cost = round(cost) if self._cost.is_a_count else cost
        return CostedDesign(
            cost, design.meets_spec, stage.margin, stage.yield_, stage.values, changes, tightest_of(stage)
        )

    def _trade_off(self, chosen: CostedDesign, start: Stage) -> tuple[CostedDesign, ...]:
        """List the best designs of some lower costs, the chosen one, and dearer ones that are better."""
        front, rows = self._trials.front(), [chosen]
        if isinstance(self._cost, Changes):
            front = front.pick(front.costs > 0)
            if chosen.cost:
                rows.insert(0, self._costed(0, self._start, start))
        if self._is_late:
            return tuple(rows)

        def costed(point: Floats) -> CostedDesign:
            return self._costed(self._cost_of(point), self._trials.offers.verified(point, self._builder))

        apart = 1e-3 * abs(chosen.cost)  # which is more than writing fewer digits changes
        cheaper = front.points[front.costs < chosen.cost - apart][::-1]
        rows[-1:-1] = [costed(point) for point in _spread(cheaper, _CHEAPER_ROWS)][::-1]
        for point in _spread(front.points[front.costs > chosen.cost + apart], _DEARER_ROWS):
            row = costed(point)
            if row.meets_spec and (row.yield_ is None or row.yield_ > (rows[-1].yield_ or 0)):
                rows.append(row)
        return tuple(rows)

    def _other_swaps(self, chosen: _Candidate) -> tuple[CostedDesign, ...]:
        """List the other ways to qualify with one or two changes, first those with other parts."""
        cost, most = self._cost, _MOST_SWAPS.get(round(chosen.cost), 0)
        if not (isinstance(cost, Changes) and most and chosen.verdict.qualifies and chosen.point is not None):
            return ()
        seen, new_parts, new_values = {cost.moved(chosen.point).tobytes()}, [], []
        for point in self._hopefuls_at(cost, chosen.cost):
            moved = cost.moved(point)
            if moved.tobytes() not in seen:
                seen.add(moved.tobytes())
                new_parts.append(point)
            elif not (moved & self._trials.offers.is_continuous).any() and (point != chosen.point).any():
                new_values.append(point)
        timely = (p for p in (*new_parts, *new_values)[: 2 * most] if not self._is_late)
        found = islice((each for each in map(self._candidate, timely) if each.verdict.qualifies), most)
        rows = [self._costed(each.cost, each.verdict.design) for each in found]
        return tuple(sorted(rows, key=lambda row: (-(row.yield_ or 0), -row.margin)))

    def _hopefuls_at(self, cost: Changes, changes: float) -> Floats:
        """Return the designs with so many changes that may qualify, best first.

        The many values of one part can crowd all other parts out of the race, so those then get their own.
        """
        trials, found = self._trials, np.empty((0, len(cost.given_point)))
        with self._control.stage("seeking other swaps"):
            for _ in range(_MOST_SWAPS[1]):
                hopefuls = trials.hopefuls()
                points = hopefuls.points[hopefuls.costs == changes]
                found = np.vstack([found, points])
                if changes > 1 or len(points) < _CROWDED or self._is_late:
                    break
                trials = Trials(cost, self._wanted_yield, self._control, self._random)
                try_changes(trials, 1, held=np.flatnonzero(cost.moved(found).any(axis=0)).tolist())
        return found


def _nearness_to_the_mask(design: CheckResult) -> tuple[bool, bool, float]:
    """Rank a design that misses the mask: by stability, then by the constraints, then by its margin."""
    return design.stable is not False, not design.broken_constraints, balanced_margin(design)


def _spread(points: Floats, most: int) -> Floats:
    """Choose up to `most` of the points: the first and the last, and ever fewer from the one to the other."""
    if len(points) <= most:
        return points
    places = np.maximum(np.geomspace(1, len(points), most).round().astype(int) - 1, np.arange(most))
    return np.asarray(points[places])


def _changes_up_to(count: int) -> str:
    return "one value changed" if count == 1 else f"up to {count} values changed"
