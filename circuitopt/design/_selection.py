"""The choice among the designs that the searches found, by verified figures.

A search ranks its designs on coarse grids and on the samples that steered it. Here the leaders are checked as
they will be written, and compared on fresh samples, with one another and with the design as given. Among
those whose yields cannot be told apart, the one nearest to that is taken.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.design._nearest import NearestEqual
from circuitopt.design._obstacles import find_obstacles
from circuitopt.design._result_builder import DesignResult, ResultBuilder, Stage
from circuitopt.design._search import Outcome
from circuitopt.margins._check import CheckResult, model_of, warned
from circuitopt.margins._objective import MaskObjective, is_pure_fit
from circuitopt.margins._tightest import balanced_margin
from circuitopt.model._model import Model
from circuitopt.optimizers._core._problem import distinct
from circuitopt.runtime._run_control import RunControl
from circuitopt.variation._monte_carlo import Tally

GOALS = ("margin", "yield")
_RIVALS = 2  # designs of each run that meet the mask and whose yields are compared
_MOST_VERIFIED = 12  # designs of each run that are verified to find those
_CHOICE_BLOCKS = 4  # blocks of Monte Carlo samples on which the designs of one run are compared
_DISTINCT = 0.02  # the least difference between alternatives, in the logarithm of some continuous value


def _z_score(one: Tally, other: Tally) -> float:
    """Return by how many standard errors the first yield is higher than the second."""
    share = (one.passed + other.passed) / (one.samples + other.samples)
    error = math.sqrt(share * (1 - share) * (1 / one.samples + 1 / other.samples))
    return (one.passed / one.samples - other.passed / other.samples) / error if error else 0.0


def is_legal(model: Model) -> bool:
    """Tell whether the design as given keeps to the mask's ranges, series and ties."""
    discrete = ((v.choices, v.start) for v in model.variables if v.choices is not None)
    on_offer = all(np.isclose(choices, start, 1e-9, 0).any() for choices, start in discrete)
    return on_offer and model.design_space.at(model.start).values == model.circuit.values


def _mean_error(model: Model) -> float | None:
    """Return the p-th root of the mean p-th power of the weighted errors, or None for minimax."""
    if model.spec.objective.kind == "minimax":
        return None
    grid, power = MaskObjective(model).grid, model.spec.objective.p
    errors = np.maximum(grid.offsets - grid.evaluate(model.evaluator.nominal)[0][0], 0)
    stated = np.array([requirement.weight for requirement in model.spec.requirements])
    errors *= (stated / model.weights)[grid.requirement]
    points, largest = sum(map(len, grid.grids)) * len(model.conditions), errors.max() or 1.0
    return float(largest * (((errors / largest) ** power).sum() / points) ** (1 / power))


class CandidateSelector:
    """Picks the best design of the searches' `outcomes`, and makes the result. `start` is the one given."""

    def __init__(
        self,
        builder: ResultBuilder,
        outcomes: Sequence[Outcome],
        start: CheckResult,
        control: RunControl,
        for_yield: bool,
    ) -> None:
        self._builder, self._outcomes, self._start, self._control = builder, outcomes, start, control
        self._for_yield = for_yield
        self._notes: list[str] = []
        self._points: dict[CheckResult, Floats] = {}  # of the leaders that meet the mask
        self._outcome, self._chosen = self._best()

    def _best(self) -> tuple[Outcome, CheckResult]:
        """Return the best verified design, with the outcome that it came from."""
        builder, several = self._builder, len(self._outcomes) > 1
        leaders = [(outcome, design) for outcome in self._outcomes for design in self._leaders(outcome)]
        sound = [leader for leader in leaders if leader[1].meets_spec]
        if self._for_yield and len(sound) > 1:
            # A search's own order also counts the margin left, so it stands unless the count refutes it.
            # Between runs there is no such order, so more samples are drawn and a smaller lead decides.
            blocks, lead = (4 * _CHOICE_BLOCKS, 1) if several else (_CHOICE_BLOCKS, 2)
            tallies = [builder.passes(design, blocks) for _, design in sound]
            for leader, own in zip(sound, tallies, strict=True):
                if all(_z_score(other, own) < lead for other in tallies):
                    return leader
        if not several:
            return leaders[0]

        def rank(leader: tuple[Outcome, CheckResult]) -> tuple[bool, bool, float]:
            outcome, design = leader
            minimax = design.spec.objective.kind == "minimax"
            value = -balanced_margin(design) if minimax else builder.problem.objective(outcome.designs[0])
            return design.stable is False, bool(design.broken_constraints), float(value)

        return min(leaders, key=rank)

    def _leaders(self, outcome: Outcome) -> list[CheckResult]:
        """Return the first designs that hold when verified; if none does, the one that comes nearest."""
        model, problem, points = self._builder.model, self._builder.problem, outcome.designs
        stable = model.is_stable(np.exp(points))
        points = points[stable] if stable.any() else points
        hopeful = problem.function.margins(points).min(axis=1) >= 0
        wanted = _RIVALS if self._for_yield and not self._control.stopped else 1
        first = points[np.argmin(problem.objective(points)) if self._for_yield and not hopeful.any() else 0]
        sound: list[CheckResult] = []
        for point in points[hopeful][:_MOST_VERIFIED] if self._for_yield else ():
            design = self._builder.verified(point, paired=outcome.paired)
            if design.meets_spec:
                sound.append(design)
                self._points[design] = point
            if len(sound) == wanted:
                break
        return sound or [self._builder.verified(first, paired=outcome.paired)]

    def keep_a_better_start(self, lead_needed: float) -> None:
        """Go back to the design as given, unless the new yield leads by `lead_needed` standard errors."""
        new = self._builder.passes(self._chosen, 5 * _CHOICE_BLOCKS)
        old = self._builder.passes(self._start, 5 * _CHOICE_BLOCKS)
        # Where no sample fails, or none passes, the count cannot tell, and the search's order stands.
        undecided = new.passed + old.passed in (0, new.samples + old.samples)
        if undecided:
            is_worse = balanced_margin(self._chosen) < balanced_margin(self._start) < 0
        else:  # no design can lead one of which every sample passes
            is_worse = _z_score(new, old) < (lead_needed if old.passed < old.samples else 0)
        if is_worse or self._chosen.circuit.values == self._start.circuit.values:
            self._keep_the_start()

    def _keep_the_start(self) -> None:
        self._chosen = self._start
        self._notes.append(
            "No design that the mask allows was found to be better, so the values are as given."
        )

    def prefer_the_nearest(self, may_keep_start: bool) -> None:
        """Take a design nearer to the one given, or that one itself, if it loses no yield that shows."""
        point = self._points.get(self._chosen)
        if point is None or self._control.stopped:
            return
        with self._control.stage("comparing with nearer designs", 0.5):
            search = NearestEqual(self._builder, self._chosen, self._control)
            if may_keep_start and search.is_as_good(self._start, is_given=True):
                self._keep_the_start()
            elif not self._outcome.paired.any():
                self._chosen = search.find(point, self._outcome.designs) or self._chosen

    def result(self, method: str, alternatives: int, show_fit: bool = True) -> DesignResult:
        """Make the result for the chosen design. `show_fit` adds the stages "continuous" and "rounded"."""
        builder, outcome, chosen = self._builder, self._outcome, self._chosen
        discrete = any(variable.choices is not None for variable in builder.model.variables)
        relaxed = (builder.problem.snap(outcome.continuous) != outcome.continuous).any()
        designs = {"start": self._start}
        if show_fit and (relaxed or (not discrete and outcome.centered is not None)):
            designs["continuous"] = builder.verified(outcome.continuous, standard=False)
        if show_fit and relaxed:
            designs["rounded"] = builder.verified(outcome.continuous)
        if discrete and outcome.centered is not None:
            designs["centered"] = builder.verified(outcome.centered, standard=False)
        obstacles = None
        has_other_cause = self._control.stopped or chosen.broken_constraints or is_pure_fit(chosen.spec)
        if chosen.margin < 0 and not has_other_cause:
            with self._control.stage("finding the conflict"):
                obstacles = find_obstacles(builder.model, outcome.continuous, self._control)
        if self._for_yield and not chosen.meets_spec and not self._notes:
            self._notes.append(
                "No design was found that meets the mask, so this one is for margin, not for yield."
            )
        fields = builder.fields(designs | {"chosen": chosen}, self._notes)
        result = DesignResult(
            **fields,
            goal="yield" if self._for_yield else "margin",
            method=method,
            evaluations=sum(each.evaluations for each in self._outcomes),
            history=tuple(outcome.history),
            alternatives=self._alternatives(fields["stages"][-1], alternatives) if alternatives else (),
            obstacles=obstacles,
            error=_mean_error(model_of(chosen)),
        )
        return warned(result)

    def _alternatives(self, chosen: Stage, count: int) -> tuple[Stage, ...]:
        """List the chosen design, then the best others that differ from it and from one another."""
        ranked = [(n, point, run.paired) for run in self._outcomes for n, point in enumerate(run.designs)]
        ranked.sort(key=lambda each: each[0])  # the best of every run, then the second best, and so on
        points = np.array([point for _, point, _ in ranked])
        apart = np.array([_DISTINCT if v.choices is None else 1e-9 for v in self._builder.model.variables])
        found: list[tuple[Stage, float]] = []  # each with its balanced margin
        for n in distinct(points, np.arange(len(points), dtype=float), apart, 2 * count + 2):
            design = self._builder.verified(points[n], paired=ranked[n][2])
            if design.stable is not False and not design.broken_constraints and len(found) < count + 1:
                stage = self._builder.stage("", design)
                if stage.values != chosen.values:
                    found.append((stage, balanced_margin(design)))
        if self._for_yield:
            found.sort(key=lambda each: (each[1] < 0, -(each[0].yield_ or 0)))
        elif self._start.spec.objective.kind == "minimax":
            found.sort(key=lambda each: -each[1])
        stages = [chosen, *(stage for stage, _ in found)]
        return tuple(replace(stage, name=str(n)) for n, stage in enumerate(stages[:count], 1))
