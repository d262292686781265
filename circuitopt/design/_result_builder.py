"""The result of a design command, and the step from a search's points to verified designs and yields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from circuitopt._util._arrays import Flags, Floats, nearest
from circuitopt._util._listing import listed
from circuitopt.design._obstacles import Obstacles
from circuitopt.design._range_ends import at_range_ends
from circuitopt.margins._check import CheckResult, RequirementMargin, check_fields, evaluate_design, model_of
from circuitopt.margins._frequency_grids import starting_grid
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.margins._tightest import tightest
from circuitopt.model._model import Model
from circuitopt.model._pairs import SUFFIX
from circuitopt.model.board._part_numbers import with_stock_numbers
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.spec._rules import as_judged
from circuitopt.variation._diagnostics import YieldDiagnostics
from circuitopt.variation._monte_carlo import BLOCK, MonteCarloSampler, Stream, Tally, monte_carlo
from circuitopt.variation._yield import ProductionResult

_HARMLESS = 1e-4  # the share of the objective that may be lost by writing fewer digits
_MOST_FOR_A_STAGE = 100_000  # samples for the yield of a design on the way
_GRACE = 0.3  # seconds for the yield of a search that was stopped


@dataclass(frozen=True)
class Stage:
    """A design on the way to the result, or an alternative to it.

    Attributes
    ----------
    name : str
        "start", "continuous", "rounded", "centered" or "chosen"; for an alternative, its number.
    margin : float
        The least weighted margin of its nominal values.
    yield_ : float or None
        The estimated share of built units that pass, or None if nothing has a tolerance.
    values : mapping of str to float
        The values by the names of the parts and parameters.
    """

    name: str
    margin: float
    yield_: float | None
    values: Mapping[str, float]
    _tightest: RequirementMargin | None = field(default=None, repr=False, compare=False)


def tightest_of(stage: Stage) -> RequirementMargin | None:
    """Return the tightest requirement of a stage's design, which is no part of its public interface."""
    return stage._tightest


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignResult(ProductionResult):
    """The result of `optimize` or `center`: the check and the yield of the new design, and how it was found.

    The inherited `circuit` holds the new values. An unstable design does not meet the mask.

    Attributes
    ----------
    values : mapping of str to float
        The new values by the names of the parts and parameters.
    yield_ : YieldEstimate or None
        The yield, or None if no part has a tolerance.
    seed : int
        The seed of the random numbers.
    stopped : str or None
        "time limit", "budget" or "interrupted" if the run was cut short.
    start : CheckResult
        The check of the design as given.
    stages : tuple of Stage
        The designs on the way, from "start" to "chosen".
    goal : str
        What was sought, such as "margin" or "yield".
    method : str
        The name of the method.
    evaluations : int
        The number of evaluations in all runs.
    history : tuple of (int, float)
        The evaluations so far and the objective, at each improvement of the fit.
    alternatives : tuple of Stage
        The distinct designs that were asked for, the chosen one first.
    obstacles : Obstacles or None
        Why the mask is missed, if it is.
    error : float or None
        For a least-squares or least-pth fit, the p-th root of the mean p-th power of the weighted errors.
    proven : bool
        Whether it was shown that no combination of the values on offer has a greater `margin`.
    bound : float or None
        A margin that no stable combination within the constraints exceeds, or None if none is known.
    combinations : int or None
        The number of combinations for which `bound` holds.
    at_range_end : mapping of str to str
        "low" or "high", by the name of each value that is the last that its range offers on that side.
    """

    values: Mapping[str, float]
    start: CheckResult
    stages: tuple[Stage, ...]
    goal: str
    method: str
    evaluations: int
    history: tuple[tuple[int, float], ...] = ()
    alternatives: tuple[Stage, ...] = ()
    obstacles: Obstacles | None = None
    error: float | None = None
    proven: bool = False
    bound: float | None = None
    combinations: int | None = None
    at_range_end: Mapping[str, str] = field(default_factory=dict)


class ResultBuilder:
    """Turns the points of a search (logarithms of values) into designs and the fields of a `DesignResult`.

    Every figure comes from the circuit as it will be written, by the same code as `check` and `yield` use.
    """

    def __init__(self, model: Model, samples: int, seed: int, workers: Workers, control: RunControl) -> None:
        self.model, self.samples = model, samples
        self.seed, self._workers, self._control = seed, workers, control
        self.problem = make_problem(MaskObjective(model), model, RunControl())

    def verified(self, point: Floats, standard: bool = True, paired: Flags | None = None) -> CheckResult:
        """Build the circuit at `point` and check it against the mask.

        With `standard`, a variable takes its nearest standard value. One that is `paired` takes a pair's.
        """
        paired = np.zeros(len(point), bool) if paired is None else paired
        circuit = self.model.pairing.circuit(self.values_at(point, standard & ~paired), paired)
        return evaluate_design(circuit, self.model.spec, self.model.engine)

    def values_at(self, point: Floats, standard: Flags, fewest_digits: int = 5) -> Floats:
        """Return the values to write: the `standard` ones exactly, the others in as few digits as will do."""
        variables, problem = self.model.variables, self.problem
        ends = [v.low for v in variables], [v.high for v in variables]
        exact = np.clip(np.exp(point), *ends)
        chosen = standard & np.array([variable.choices is not None for variable in variables], bool)
        for n in np.flatnonzero(chosen):
            choices = variables[n].choices
            assert choices is not None
            exact[n] = choices[nearest(np.log(choices), point[n])]
        rounded = [[float(f"{value:.{n}g}") for value in exact] for n in (fewest_digits, 7, 9, 12, 17)]
        options = np.where(chosen, exact, np.clip(rounded, *ends))
        values = problem.objective_from(np.log(options), problem.function.margins(np.log(options)))
        return np.asarray(options[np.argmax(values <= values[-1] + _HARMLESS * abs(values[-1]))])

    def tally(self, sampler: MonteCarloSampler, samples: int, workers: Workers) -> Tally:
        """Count the samples that pass. Once the run has been stopped, only as many as a moment allows."""
        if self._control.stopped == "interrupted" or self._control.time_left() <= 0:
            found = monte_carlo(sampler, samples, workers, RunControl(_GRACE / 3))
            if found.samples < samples:
                self._control.stopped = self._control.stopped or "time limit"
            return found
        control = RunControl(max(self._control.time_left(), _GRACE), progress=self._control.progress)
        found = monte_carlo(sampler, samples, workers, control)
        self._control.stopped = control.stopped or self._control.stopped
        return found

    def passes(self, design: CheckResult, blocks: int) -> Tally:
        """Count passes for comparing designs, on samples that steered no search and are not reported."""
        sampler = MonteCarloSampler(model_of(design), self.seed, Stream.CHOICE)
        return self.tally(sampler, blocks * BLOCK, self._workers.here())

    def stage(self, name: str, design: CheckResult, tally: Tally | None = None) -> Stage:
        """Describe a design as a `Stage`. Its yield is estimated, unless `tally` gives it."""
        estimate = tally.estimate.estimate if tally else self._yield_on_the_way(design)
        values = as_judged(design.circuit, design.spec).values
        named = (name + suffix for name in self.model.design_space.reported for suffix in ("", SUFFIX))
        found = {name: values[name] for name in named if name in values}
        return Stage(name, design.margin, estimate, found, tightest(design))

    def _yield_on_the_way(self, design: CheckResult) -> float | None:
        """Estimate the yield of a design that is only shown, or return None if nothing has a tolerance."""
        model, samples = model_of(design), min(self.samples, _MOST_FOR_A_STAGE)
        if not model.variation.random_variables:
            return None
        sampler = MonteCarloSampler(model, self.seed)
        # A rough start can be slow to judge in full, but its units mostly fail just where it does.
        missed = {
            number: np.union1d(starting_grid(model, requirement), found.at_hz)
            for number, (requirement, found) in enumerate(
                zip(model.spec.requirements, design.requirements, strict=True)
            )
            if found.margin < 0 and requirement.band and not requirement.figures
        }
        if missed and not model.bias and sampler.all_fail(missed, samples):
            return 0.0
        return self.tally(sampler, samples, self._workers.here()).estimate.estimate

    def fields(self, designs: Mapping[str, CheckResult], notes: Sequence[str] = ()) -> dict[str, Any]:
        """Return the fields that all design results share, from `designs` named "start" to "chosen"."""
        chosen, diagnostics, tally = designs["chosen"], None, None
        if model_of(chosen).variation.random_variables:
            sampler = MonteCarloSampler(model_of(chosen), self.seed)
            tally = self.tally(sampler, self.samples, self._workers)
            diagnostics = YieldDiagnostics(sampler, tally, self._workers, self._control)
        stages = tuple(self.stage(name, d, tally if d is chosen else None) for name, d in designs.items())
        notes = (*self.model.design_space.notes, *self._pair_notes(chosen), *notes, *chosen.notes)
        if chosen.broken_constraints:
            notes += ("No values were found within the ranges that meet every constraint.",)
        circuit = with_stock_numbers(chosen.circuit, self.model.rules)
        return check_fields(replace(chosen, circuit=circuit, notes=notes)) | {
            "values": stages[-1].values,
            "at_range_end": at_range_ends(self.model, stages[-1].values),
            "start": designs["start"],
            "stages": stages,
            "yield_": tally.estimate if tally else None,
            "seed": self.seed,
            "stopped": self._control.stopped,
            "_diagnostics": diagnostics,
        }

    def _pair_notes(self, chosen: CheckResult) -> list[str]:
        """Return a note for each part added to make a pair, and one on those that could not be paired."""
        parts, notes = chosen.circuit.by_name, []
        for key, part in parts.items():
            second = parts.get(key + SUFFIX)
            if second and key + SUFFIX not in self.model.circuit.by_name:
                joined = "parallel" if second.nodes == part.nodes else "series"
                notes.append(f"{second.name} is new, in {joined} with {part.name}.")
        if refused := self.model.pairing.refused:
            notes.append(
                f"{listed(refused)}: not paired; only a plain top-level part that nothing names can be."
            )
        return notes
