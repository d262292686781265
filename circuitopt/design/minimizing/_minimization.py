"""One whole run of `minimize`: search, qualify the cheapest designs on fresh units, and show the trade-off.

A small space is tried in full. For `changes`, so are one and two changes where that is cheap, and then more
are added one by one. Otherwise the usual search finds a design that will do, and steps lower its cost.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from itertools import islice

import numpy as np

from circuitopt.design._result_builder import ResultBuilder
from circuitopt.design._search import Outcome
from circuitopt.design.minimizing._candidates import Qualifier
from circuitopt.design.minimizing._changes import Changes
from circuitopt.design.minimizing._cost import NAMED_COSTS, Cost, Price, ValueExpression
from circuitopt.design.minimizing._distinct import DistinctValues
from circuitopt.design.minimizing._enumeration import try_changes, try_everything
from circuitopt.design.minimizing._local_search import add_changes, lower_cost
from circuitopt.design.minimizing._qualification import units_to_report
from circuitopt.design.minimizing._result import MinimizedResult
from circuitopt.design.minimizing._trade_off import TradeOffBuilder
from circuitopt.design.minimizing._trials import Trials
from circuitopt.errors import CircuitOptError
from circuitopt.margins._check import CheckResult, model_of, warned
from circuitopt.model._model import Model
from circuitopt.runtime._blas import one_blas_thread
from circuitopt.runtime._run_control import RunControl
from circuitopt.variation._monte_carlo import Stream, random_stream
from circuitopt.variation._yield import require_tolerances

# The search for the best yield or margin, within a budget of evaluations or None.
UsualSearch = Callable[[int | None], Sequence[Outcome]]

_DEFAULT_YIELD = 0.99
_OWN_BLOCK = 2**31  # of the search's random numbers, apart from those of any run
_MOST_ADDED = 8  # changes that are added one by one, before the usual search is asked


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
        self._wanted_yield, self._random = min_yield, random_stream(builder.seed, Stream.SEARCH, _OWN_BLOCK)
        self._cost = self._cost_in(builder.model, start)
        self._trials = Trials(self._cost, min_yield, control, self._random)
        self._qualifier = Qualifier(self._trials, builder, control)
        self._outcomes: Sequence[Outcome] = ()
        self._notes = list(self._cost.notes)
        self._may_pair = bool(builder.model.pairing.allowed.any())
        if self._may_pair:
            self._notes.append(f"The search for the least {self._what} adds no pairs of its own.")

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
                self._qualifier.add(self._start, 0)
                self._trials.add(self._cost.given_point[None])
                if self._few_changes(self._cost):
                    return
            if not self._may_pair and try_everything(self._trials, self._qualifier.least_cost):
                self._notes.append("Every combination of the values on offer, up to this cost, was tried.")
                return
            self._from_the_best_design(search)

    def _few_changes(self, cost: Changes) -> bool:
        """Try ever more changes to the design as given, and tell whether the least number is then known."""
        trials, complete = self._trials, 0
        if self._qualifier.least_cost() == 0:
            try_changes(trials, 1)  # to show what one change would gain
            return True
        with self._control.stage("trying a few changes", 0.5):
            added = add_changes(trials, self._random)
            for count in range(1, min(_MOST_ADDED, len(cost.given_point)) + 1):
                if complete == count - 1 and try_changes(trials, count) and cost.ties_hold:
                    complete = count
                if complete < count or self._qualifier.least_cost() > count:
                    while next(added) < count:
                        pass
                if self._qualifier.least_cost() <= count:
                    break
        least = self._qualifier.least_cost()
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
                self._qualifier.add(design, float(cost))
        found = [outcome.designs for outcome in self._outcomes]
        points = trials.offers.snap(np.vstack([*found, trials.nominal.start]))
        first = trials.offers.verified(points[0], self._builder)
        self._qualifier.add(first, self._qualifier.cost_of(points[0]))  # a result, should time run out
        trials.refocus(points[0])
        trials.add(points)
        control.stage_name = f"minimizing {self._what}"
        lower_cost(trials, self._random)

    def result(self, method: str, alternatives: int = 0) -> MinimizedResult:
        """Make the result for the cheapest design that qualifies, or else for the best."""
        chosen = self._qualifier.cheapest() or self._qualifier.best()
        builder = copy(self._builder)
        builder.samples = units_to_report(chosen.verdict, self._wanted_yield, builder.samples)
        design = chosen.verdict.design
        fields = builder.fields({"start": self._start, "chosen": design}, self._notes)
        trade_off = TradeOffBuilder(self._trials, self._qualifier, self._builder, self._start)
        own = trade_off.costed(chosen.cost, design, fields["stages"][-1])
        achieved = design.meets_spec and (own.yield_ or 0) >= (self._wanted_yield or 0)
        if achieved and not chosen.verdict.qualifies:
            fields["notes"] += ("The yield is too close to the wanted one to be sure that it is reached.",)
        others = (
            each.verdict.design
            for each in self._qualifier.qualified()
            if each.verdict.design.circuit.values != design.circuit.values
        )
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
            trade_off=trade_off.rows(own, fields["stages"][0]),
            other_swaps=trade_off.other_swaps(chosen, self._random),
        )
        return warned(result)


def _changes_up_to(count: int) -> str:
    return "one value changed" if count == 1 else f"up to {count} values changed"
