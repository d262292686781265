"""The step from a draft to a design that can be ordered: standard values, centering, and the yield."""

from dataclasses import dataclass, replace
from typing import Generic

from circuitopt._formats import netlist_text
from circuitopt.design._optimize import optimize
from circuitopt.margins._check import evaluate_design, model_of
from circuitopt.model._design_space import is_discrete
from circuitopt.optimizers._core._method import Optimizer
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.synthesis._form import AnyDraft, CircuitDraft, SynthesisRequest
from circuitopt.variation._diagnostics import YieldDiagnostics
from circuitopt.variation._monte_carlo import MonteCarloSampler, YieldEstimate, monte_carlo

_UNREPORTED_SAMPLES = 100  # for the yields that `optimize` works out, which are not used


@dataclass(frozen=True, eq=False)
class FinishedDraft(Generic[AnyDraft]):
    """A draft with the values that would be written, and their yield if any part has a tolerance."""

    draft: AnyDraft
    yield_: YieldEstimate | None = None
    diagnostics: YieldDiagnostics | None = None

    @property
    def share_passing(self) -> float:
        """The yield as a fraction. Without tolerances every unit is the nominal design."""
        if self.yield_:
            return self.yield_.estimate
        return 1.0 if self.draft.checked.meets_spec else 0.0


@dataclass(frozen=True, eq=False)
class Finisher:
    """Finishes the drafts of one request, with the fitting `method` of their form."""

    request: SynthesisRequest
    method: str | Optimizer
    samples: int
    jobs: int | None

    def finish(self, draft: AnyDraft) -> FinishedDraft[AnyDraft]:
        """Give a draft standard values, center it if parts have tolerances, and estimate its yield."""
        request, control = self.request, self.request.control
        is_listed = not request.continuous and any(map(is_discrete, draft.free_spec.parts))
        # Centering would undo the response of a family that was named, so it then waits to be asked for.
        may_center = bool(request.min_yield) or not request.keeps_prototype
        if draft.part_count and (is_listed or (may_center and has_tolerances(draft))):
            found = optimize(
                draft.checked.circuit,
                draft.free_spec,
                continuous=request.continuous,
                method=self.method,
                samples=_UNREPORTED_SAMPLES,
                seed=request.seed,
                jobs=self.jobs,
                time_limit=max(control.time_left(), 0),
                progress=control.progress,
            )
            control.stopped = found.stopped or control.stopped
            checked = evaluate_design(request.parse(netlist_text(found.circuit)), request.spec, None)
            draft = replace(draft, checked=checked, refined=True)
        return self.with_yield(draft)

    def with_yield(self, draft: AnyDraft) -> FinishedDraft[AnyDraft]:
        """Estimate the yield of a draft as it stands, on units that steered no search."""
        if not has_tolerances(draft):
            return FinishedDraft(draft)
        control = self.request.control
        sampler = MonteCarloSampler(model_of(draft.checked), self.request.seed)
        own_control = RunControl(control.time_left(), progress=lambda _: None)
        with Workers(self.jobs) as workers:
            tally = monte_carlo(sampler, self.samples, workers, own_control)
        if tally.samples < self.samples and control.stopped != "interrupted":
            control.stopped = own_control.stopped
        return FinishedDraft(draft, tally.estimate, YieldDiagnostics(sampler, tally, workers, control))


def has_tolerances(draft: CircuitDraft) -> bool:
    """Tell whether built units of a draft differ from one another."""
    return bool(model_of(draft.checked).variation.random_variables)
