"""When `optimize` goes through all combinations, and what it may then claim.

It does so when asked for a proof. Unasked, it does so when that is little work, and the goal is the margin or
the searches have found nothing that meets the mask.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt._util._listing import listed
from circuitopt.design._result_builder import DesignResult, ResultBuilder
from circuitopt.design._search import Outcome
from circuitopt.design.exact._bounds import MarginBounds
from circuitopt.design.exact._combinations import Combinations
from circuitopt.design.exact._enumeration import Enumeration
from circuitopt.errors import AnalysisError, Origin, warn
from circuitopt.margins._check import CheckResult
from circuitopt.model._model import Model
from circuitopt.runtime._blas import one_blas_thread
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers

# Work is in the units of a screen's cost, of which a core does about 1e9 in a second.
_WORK_A_SECOND = 1e9
_MOST_UNASKED = 30_000_000  # combinations
_UNASKED_WORK, _UNASKED_WORK_EACH = 4e8, 250.0  # allowed for any problem, and for each combination
_OVERRUN = 3  # times the work allowed, at which an enumeration that nobody asked for is given up
_LONG, _HOPELESS = 60 * _WORK_A_SECOND, 86_400 * _WORK_A_SECOND
_SHARE_OF_TIME = 0.9  # of what a time limit leaves; the rest is for verifying the result
_STAGE = "going through all combinations"
_SAME_MARGIN = 1e-9  # relative
_UNITS_OF_TIME = {"years": 365 * 86_400, "days": 86_400, "hours": 3600, "minutes": 60}
_NARROW_IT = "Narrow the ranges, take a coarser series, or fix some parts."


@dataclass(frozen=True)
class Proof:
    """What going through the combinations has shown: a margin that none exceeds, or in `notes` why not."""

    bound: float | None = None
    combinations: int | None = None
    notes: tuple[str, ...] = ()

    def applied_to(self, result: DesignResult) -> DesignResult:
        """Add the proof to a result, whose design counts as proven only if it reaches the bound."""
        is_sound = result.stable is not False and not result.broken_constraints
        bound, proven = self.bound, False
        if bound is not None and is_sound and math.isclose(result.margin, bound, rel_tol=_SAME_MARGIN):
            bound, proven = result.margin, True
        notes = (*result.notes, *self.notes)
        return replace(result, proven=proven, bound=bound, combinations=self.combinations, notes=notes)


class ExactSearch:
    """The step after the searches, which finds the combination with the best margin, or does nothing.

    With `is_asked`, it goes on for as long as it takes, and gives its reason if there can be no proof. It
    then warns, as soon as it is made, of a proof that will take long. With `for_yield`, it does nothing if
    a search has met the mask.
    """

    def __init__(self, builder: ResultBuilder, control: RunControl, is_asked: bool, for_yield: bool) -> None:
        self._builder, self._control = builder, control
        self._is_asked, self._for_yield = is_asked, for_yield
        self._model = model = builder.model
        self._combinations = Combinations(model)
        self._stated = np.array([requirement.weight for requirement in model.spec.requirements])
        # A proof that was asked for is about the reported margin, even where a search balances the units.
        self._weights = self._stated if is_asked else model.weights
        self._bounds = MarginBounds(model, self._weights)
        self._announced = 0.0
        self._obstacle = self._lasting_obstacle()
        if not self._obstacle:
            self._obstacle = self._weigh(self._bounds.least_cost() * min(self._combinations.count, 10**250))

    def _lasting_obstacle(self) -> str:
        """Return why no amount of work would give a proof, or nothing."""
        model = self._model
        if model.spec.objective.kind != "minimax":
            return "the mask's objective is a sum of errors. Write 'objective: minimax' to seek the margin."
        if model.moving == "continuous" and self._combinations.continuous:
            return "continuous values cannot be tried one by one. Leave out --continuous."
        if continuous := self._combinations.continuous:
            advice = "Give each a series, a stock or a step, or fix it."
            return f"{listed(continuous)} may take any value in a range. {advice}"
        if self._is_asked and model.pairing.allowed.any():
            return "pairs of parts are not gone through. Remove 'pairs' from the mask."
        return ""

    @property
    def _unasked_work(self) -> float:
        return _UNASKED_WORK + _UNASKED_WORK_EACH * self._combinations.count

    def _weigh(self, work: float) -> str:
        """Return why this much work is not to be done, or nothing. Warn if it will keep the user waiting."""
        count = self._combinations.count
        if not self._is_asked:
            return "" if count <= _MOST_UNASKED and work <= self._unasked_work else "it is too much work."
        task = f"going through {_spelt(count)} combinations would take {_duration(work)} on one core"
        origin = Origin(self._model.circuit.file)
        if work > _HOPELESS:
            warn(f"no proof will be tried: {task}", origin, _NARROW_IT)
            return f"{task}. {_NARROW_IT}"
        if work > max(_LONG, 3 * self._announced):
            self._announced = work
            warn(task, origin, f"Ctrl-C or --time-limit ends it with the best design so far. {_NARROW_IT}")
        return ""

    @one_blas_thread()
    def __call__(
        self, outcomes: list[Outcome], budget: int | None, workers: Workers
    ) -> tuple[list[Outcome], Proof]:
        """Return the searches' `outcomes`, or one in their place that leads with the best design of all."""
        control, combinations = self._control, self._combinations
        spent = sum(outcome.evaluations for outcome in outcomes)
        left = None if budget is None else budget - spent
        if self._obstacle:
            return outcomes, self._unproven(self._obstacle)
        if not (self._is_asked or self._may_gain(outcomes, left)):
            return outcomes, Proof()
        own = RunControl(control.time_left(), left, control.progress)
        if control.stopped == "interrupted":
            own.stopped = control.stopped
        search = Enumeration(combinations, self._bounds, self._check, self._weights, own, self._is_asked)
        leaders = [combinations.number_of(np.exp(outcome.designs[0])) for outcome in outcomes]
        has_ended, obstacle = False, ""
        # Unasked, a combination that cannot be solved only ends the attempt.
        with own.stage(_STAGE, _SHARE_OF_TIME), own.stoppable(), suppress(AnalysisError):
            own.allow(0)
            obstacle = self._weigh(search.start_from(leaders))
            most_work = math.inf if self._is_asked else _OVERRUN * self._unasked_work
            has_ended = not obstacle and search.run(workers.here(), most_work)
            if search.best not in leaders:
                search.keep_near(self._model.start)
        # Once every combination has been gone through, it is no matter that a search was cut short.
        control.stopped = own.stopped if has_ended else own.stopped or control.stopped
        if search.best is not None:
            source = outcomes[leaders.index(search.best) if search.best in leaders else 0]
            best = np.log(combinations.values(np.array([search.best])))
            others = (outcome.designs for outcome in outcomes if outcome is not source)
            designs = np.vstack([best, source.designs, *others])
            outcomes = [replace(source, designs=designs, evaluations=spent + own.evaluations)]
        if has_ended:
            return outcomes, self._proof(search, has_moved=search.best not in leaders)
        done = f"{_spelt(own.evaluations)} of the {_spelt(combinations.count)}"
        return outcomes, self._unproven(obstacle or f"only {done} combinations were gone through.")

    def _may_gain(self, outcomes: list[Outcome], budget: int | None) -> bool:
        """Tell whether an enumeration that nobody asked for can end, and may then have a better design."""
        if self._control.stopped or (budget is not None and budget < self._combinations.count):
            return False
        if any(outcome.paired.any() for outcome in outcomes):
            return False
        leaders = (self._builder.verified(outcome.designs[0]) for outcome in outcomes)
        return not (self._for_yield and any(design.meets_spec for design in leaders))

    def _check(self, values: Floats) -> CheckResult:
        return self._builder.verified(np.log(values))

    def _unproven(self, reason: str) -> Proof:
        return Proof(notes=(f"Not proven to be the best: {reason}",) if self._is_asked else ())

    def _proof(self, search: Enumeration, has_moved: bool) -> Proof:
        """Return what an enumeration that has ended shows about the reported margin."""
        model, count = self._model, self._combinations.count
        if search.best is None:
            return self._unproven("no combination is stable, keeps the constraints and has a margin.")
        ratios = self._stated / model.weights
        is_balanced = not np.allclose(ratios, ratios[0], rtol=1e-12, atol=0)
        if self._is_asked:
            return Proof(search.margin, count, (_weights_note(model),) if is_balanced and has_moved else ())
        if is_balanced or model.pairing.allowed.any():
            return Proof()  # the best with balanced units, or of single parts, bounds no other margin
        return Proof(float(search.margin * ratios[0]), count)


def _weights_note(model: Model) -> str:
    """Say that a proof has compared different units as plain numbers, and which weights balance them."""
    pairs = zip(model.spec.requirements, model.weights, strict=True)
    weights = ", ".join(f"{requirement.name}: {weight:.3g}" for requirement, weight in pairs)
    return (
        "The requirements differ in unit, and the proof compares weight × margin as plain numbers. "
        f"To balance them as a search does, give each a weight ({weights})."
    )


def _spelt(number: float) -> str:
    """Spell a count in full, or if it is vast as a power of ten."""
    return f"{round(number):,}" if number < 1e12 else f"about 1e{round(math.log10(number))}"


def _duration(work: float) -> str:
    """Spell the time that some work takes, to two digits."""
    seconds = min(work, 1e300) / _WORK_A_SECOND
    unit = next((name for name, length in _UNITS_OF_TIME.items() if seconds >= 2 * length), "seconds")
    amount = float(f"{seconds / _UNITS_OF_TIME.get(unit, 1):.2g}")
    return f"roughly {_spelt(amount).removeprefix('about ')} {unit}"
