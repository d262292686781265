"""From a cascade to a netlist that is checked against the mask, with the limits within which it may move."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit.expr._expr import ONE, Expr, Name, Number, call, evaluate
from circuitopt.margins._check import evaluate_design, model_of
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.margins._tightest import balanced_margin
from circuitopt.model._model import Model
from circuitopt.optimizers._local._minimax_sqp import LocalSearch
from circuitopt.parts._opamp import OpAmp
from circuitopt.requirements._requirement import Profile, Requirement
from circuitopt.spec._measures import parse_measure
from circuitopt.spec._spec import Constraint, Objective
from circuitopt.synthesis._form import CircuitDraft, SynthesisRequest
from circuitopt.synthesis.active._cascade import MOST_INNER_PEAK, CascadeBuilder
from circuitopt.synthesis.active._deck import deck, part_names
from circuitopt.synthesis.active._offers import offer_for, rule_near
from circuitopt.synthesis.active._plans import CascadePlan
from circuitopt.synthesis.active._stage import OpAmpStage
from circuitopt.synthesis.approximation._gain_mask import OUTPUT, GainMask

# The factors by which a search may move values: as a rule, and where the family's response is to be kept.
_REACH, _FAMILY_REACH, _LOOSE_FAMILY_REACH = 1.6, 1.04, 1.25
_FOR_COARSE_SERIES = 1.8  # times as far, since few of their combinations come near the wanted poles
_MOST_FITS, _FIT_STEPS = 4, 30
_SLIGHT = 0.1  # the share of a margin that is not worth another fit, or that rounding may cost
_STEP = 1e-3  # of the differences, in the logarithm of a value
_LEAST_SLOPE = 0.1  # a part with less effect than this is left out of a constraint
_MOST_FALL = 10 ** (3 / 20)  # by which the level at an inner output may fall
_ABOVE_IMPLIED = 1.0  # dB between an implied limit and the one that the search for yield is given
_IMPLIED_POINTS = 12
_WIGGLE = 1.1  # the room that a constraint leaves, for rounding and for its own error


class _OpAmpLimits(NamedTuple):
    """For each op-amp, the greatest peak gain to its output, and its least load."""

    most_peaks: Floats
    least_loads: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class ActiveDraft(CircuitDraft):
    """An active filter, with the plan and the stages from which its netlist was written."""

    plan: CascadePlan
    stages: tuple[OpAmpStage, ...]

    def present_stages(self) -> tuple[OpAmpStage, ...]:
        """Return the stages with the values that the netlist now has. A pair counts as one part."""
        model, names = model_of(self.checked), (name for own in part_names(self.stages) for name in own)
        values = {name: float(evaluate(model.whole_value(name.lower()), {})) for name in names}
        return _with_values(self.stages, values)


def _with_values(stages: tuple[OpAmpStage, ...], values: Mapping[str, float]) -> tuple[OpAmpStage, ...]:
    named = zip(stages, part_names(stages), strict=True)
    return tuple(stage.with_values(np.array([values[name] for name in names])) for stage, names in named)


@dataclass(frozen=True, eq=False)
class DraftWriter:
    """Writes cascades as netlists with this `opamp`, which the `builder` has in its one-pole form."""

    request: SynthesisRequest
    mask: GainMask
    builder: CascadeBuilder
    opamp: OpAmp

    def draft(self, plan: CascadePlan, stages: tuple[OpAmpStage, ...]) -> ActiveDraft:
        """Write and check a netlist. Fit its values if it misses, or if the mask has more than gains."""
        limits = self._limits(stages)
        # With standard capacitors the resistors need only rounding, which a search that is cut short can do.
        rounded = tuple(map(self.builder.tuner.with_standard_capacitors, stages))
        exact, near = (self.builder.assessed(each) for each in (stages, rounded))
        if near.is_practical and near.clearance > exact.clearance - _SLIGHT * abs(exact.clearance):
            stages = rounded
        if self.request.keeps_prototype:
            draft = self._written(plan, rounded, _FAMILY_REACH, limits)
            if draft.checked.meets_spec or exact.margin < 0:
                return draft
        drafts = [self._written(plan, stages, _REACH, limits)]
        if drafts[0].checked.meets_spec and self.mask.is_complete:
            return drafts[0]
        # Each fit stays near its start, where the constraints are accurate.
        while len(drafts) <= _MOST_FITS:
            drafts.append(self._written(plan, self._fitted(drafts[-1]), _REACH, limits))
            gained, last = drafts[-1].score - drafts[-2].score, drafts[-1]
            if gained < _SLIGHT * abs(last.score) or (last.score < 0 and gained * _MOST_FITS < -last.score):
                break
        return replace(max(drafts, key=lambda each: (each.checked.meets_spec, each.score)), refined=True)

    def loosened(self, plan: CascadePlan, stages: tuple[OpAmpStage, ...]) -> ActiveDraft:
        """Write a family's netlist with more room to move, for when its nearest standard values fail."""
        return self._written(plan, stages, _LOOSE_FAMILY_REACH, self._limits(stages))

    def _limits(self, stages: tuple[OpAmpStage, ...]) -> _OpAmpLimits:
        """Return the usual limits, or what the stages have if the mask's ranges have forced worse on them."""
        peaks, loads = self.builder.peaks_and_loads(stages)
        return _OpAmpLimits(
            np.maximum(MOST_INNER_PEAK * peaks[-1], _WIGGLE * peaks),
            np.minimum(_WIGGLE * self.builder.tuner.least_load, loads / _WIGGLE),
        )

    def _fitted(self, draft: ActiveDraft) -> tuple[OpAmpStage, ...]:
        """Return a draft's stages with the values that give it the greatest margin."""
        model = Model(draft.checked.circuit, draft.free_spec, "continuous")
        problem = make_problem(MaskObjective(model), model, self.request.control)
        found = LocalSearch(problem, problem.start).exchange(_FIT_STEPS)
        return _with_values(draft.stages, model.design_space.at(np.exp(found.x)).values)

    def _written(
        self, plan: CascadePlan, stages: tuple[OpAmpStage, ...], reach: float, limits: _OpAmpLimits
    ) -> ActiveDraft:
        """Return the draft of these stages, whose parts may then move by the factor `reach`."""
        request, spec = self.request, self.request.spec
        if reach > _FAMILY_REACH and self.builder.tuner.offers["R"].is_coarse:
            reach *= _FOR_COARSE_SERIES
        family = plan.family.replace("-", " ").title()
        title = f"{family} {self.mask.transform.kind} of order {plan.order}, active"
        checked = evaluate_design(request.parse(deck(title, stages, self.opamp, spec)), spec, None)
        rules = [
            rule_near(name, branch.value, reach, offer_for(name, spec, request.continuous), spec)
            for stage, names in zip(stages, part_names(stages), strict=True)
            for name, branch in zip(names, stage.branches, strict=True)
        ]
        free_spec = replace(
            spec,
            requirements=(*spec.requirements, *self._implied_requirements()),
            parts=(*spec.parts, *filter(None, rules)),
            constraints=(*spec.constraints, *self._constraints(stages, reach, limits)),
            objective=Objective(),
        )
        return ActiveDraft(
            checked=checked,
            free_spec=free_spec,
            score=balanced_margin(checked),
            part_count=len(rules),
            opamps=len(stages),
            refined=not plan.keeps_family,
            plan=plan,
            stages=stages,
        )

    def _implied_requirements(self) -> Iterator[Requirement]:
        """Yield the limits on the passband's gain that the mask leaves open, lest a search abuse that."""
        absolute = [each for each in self.mask.limits if each.reference_hz is None]
        for limit, key in zip(self.mask.implied, ("maximum", "minimum"), strict=True):
            if any(each.sign == limit.sign and each.covers(self.mask.passband_hz).any() for each in absolute):
                continue
            level = Profile(np.ones(1), limit.level[:1] - limit.sign * _ABOVE_IMPLIED)
            at = tuple(limit.freq_hz[:: max(len(limit.freq_hz) // _IMPLIED_POINTS, 1)].tolist())
            implied = Requirement(f"implied {key} of the gain", parse_measure(f"db(v({OUTPUT}))"), at=at)
            yield replace(implied, maximum=level) if limit.sign < 0 else replace(implied, minimum=level)

    def _constraints(
        self, stages: tuple[OpAmpStage, ...], reach: float, limits: _OpAmpLimits
    ) -> Iterator[Constraint]:
        """Yield the constraints that keep the peak at each inner output, and each op-amp's load.

        Each of those is close to a product of powers of the values, which is what a constraint then bounds.
        One that a search within `reach` will not break is left out.
        """
        if reach <= _FAMILY_REACH:
            return
        names = [name.lower() for own in part_names(stages) for name in own]
        values = np.concatenate([stage.values for stage in stages])
        here, rows = np.array(self.builder.peaks_and_loads(stages)), []
        for n, stage in enumerate(stages):
            for factors in np.exp(_STEP * np.eye(len(stage.branches))):
                changed = (*stages[:n], stage.with_values(stage.values * factors), *stages[n + 1 :])
                rows.append(np.log(np.array(self.builder.peaks_and_loads(changed)) / here) / _STEP)
        slopes = np.where(abs(np.array(rows)) > _LEAST_SLOPE, rows, 0).transpose(1, 2, 0)

        def product(powers: Floats) -> Expr:
            found: Expr = ONE
            for name, value, power in zip(names, values.tolist(), powers.tolist(), strict=True):
                if power:
                    found = found * call("pow", Name(name) / Number(value), Number(power))
            return found

        for peak, most, powers in zip(here[0, :-1], limits.most_peaks, slopes[0], strict=False):
            if powers.any():
                low, high = -math.log(_MOST_FALL), math.log(most / peak)
                off_middle = call("abs", call("ln", product(powers)) - Number((low + high) / 2))
                yield Constraint("headroom", off_middle, Number((high - low) / 2))
        for load, least, powers in zip(here[1], limits.least_loads, slopes[1], strict=True):
            if powers.any() and load < least * reach**2:
                yield Constraint("load", Number(float(least / load)), product(powers))
