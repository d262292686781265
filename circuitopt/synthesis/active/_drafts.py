"""From a cascade to a netlist that is checked against the mask, with the limits within which it may move."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit.expr._expr import ONE, Expr, Name, Number, call
from circuitopt.margins._check import evaluate_design
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.margins._tightest import balanced_margin
from circuitopt.model._model import Model
from circuitopt.optimizers._local._minimax_sqp import LocalSearch
from circuitopt.parts._opamp import OpAmp
from circuitopt.requirements._requirement import Profile, Requirement
from circuitopt.spec._measures import parse_measure
from circuitopt.spec._spec import Constraint, Objective, Spec
from circuitopt.synthesis._form import CircuitDraft, SynthesisRequest
from circuitopt.synthesis.active._cascade import MOST_INNER_PEAK, CascadeBuilder
from circuitopt.synthesis.active._deck import deck, part_names
from circuitopt.synthesis.active._figures import stage_figures
from circuitopt.synthesis.active._offers import offer_for, rule_near
from circuitopt.synthesis.active._plans import CascadePlan
from circuitopt.synthesis.active._stage import IDEAL, Stage
from circuitopt.synthesis.active._tuning import LEAST_LOAD
from circuitopt.synthesis.approximation._gain_mask import OUTPUT, GainMask

# The factors by which values may move: for standard values and yield; in a fit that has more to mend; and
# where the family's response is to be kept.
_REACH, _WIDE_REACH, _FAMILY_REACH = 1.6, 3.0, 1.04
_FIT_STEPS = 40
_LEAST_SLOPE = 0.05  # a part with less effect than this is left out of a constraint
_GAIN_DRIFT = 10 ** (3 / 20)  # the most by which the level at an inner output may fall
_ABOVE_IMPLIED = 1.0  # dB between an implied limit and the one that the search for yield is given
_IMPLIED_POINTS = 12
_WIGGLE = 1.05


@dataclass(frozen=True, eq=False, kw_only=True)
class ActiveDraft(CircuitDraft):
    """An active filter, with the plan and the stages from which its netlist was written."""

    plan: CascadePlan
    stages: tuple[Stage, ...]

    def present_stages(self) -> tuple[Stage, ...]:
        """Return the stages with the values that the netlist now has."""
        return _with_values(self.stages, self.checked.circuit.values)


def _with_values(stages: tuple[Stage, ...], values: Mapping[str, float]) -> tuple[Stage, ...]:
    named = zip(stages, part_names(stages), strict=True)
    return tuple(stage.with_values(np.array([values[name] for name in names])) for stage, names in named)


@dataclass(frozen=True, eq=False)
class DraftWriter:
    """Writes cascades as netlists with this `opamp`, which the `builder` has in its one-pole form."""

    request: SynthesisRequest
    mask: GainMask
    builder: CascadeBuilder
    opamp: OpAmp

    def draft(self, plan: CascadePlan, stages: tuple[Stage, ...]) -> ActiveDraft:
        """Write and check a netlist. Fit its values if it misses, or if the mask has more than gains."""
        keeps_family = plan.keeps_family and self.request.family is not None
        if keeps_family:
            rounded = tuple(map(self.builder.tuner.with_standard_capacitors, stages))
            return self._written(plan, rounded, _FAMILY_REACH)
        draft = self._written(plan, stages, _REACH)
        if draft.checked.meets_spec and self.mask.is_complete:
            return draft
        model = Model(draft.checked.circuit, self._free_spec(stages, _WIDE_REACH), "continuous")
        problem = make_problem(MaskObjective(model), model, self.request.control)
        found = LocalSearch(problem, problem.start).exchange(_FIT_STEPS)
        fitted = _with_values(stages, model.design_space.at(np.exp(found.x)).values)
        return max(
            draft, self._written(plan, fitted, _REACH), key=lambda each: (each.checked.meets_spec, each.score)
        )

    def _written(self, plan: CascadePlan, stages: tuple[Stage, ...], reach: float) -> ActiveDraft:
        request = self.request
        family = plan.family.replace("-", " ").title()
        title = f"{family} {self.mask.transform.kind} of order {plan.order}, active"
        checked = evaluate_design(
            request.parse(deck(title, stages, self.opamp, request.spec)), request.spec, None
        )
        return ActiveDraft(
            checked=checked,
            free_spec=self._free_spec(stages, reach),
            score=balanced_margin(checked),
            part_count=sum(len(stage.branches) for stage in stages),
            opamps=len(stages),
            refined=not plan.keeps_family,
            plan=plan,
            stages=stages,
        )

    def _free_spec(self, stages: tuple[Stage, ...], reach: float) -> Spec:
        """Return the mask under which each part may move by `reach`, and keep the loads and the headroom."""
        spec, continuous = self.request.spec, self.request.continuous
        rules = [
            rule_near(name, branch.value, reach, offer_for(name, spec, continuous), spec)
            for stage, names in zip(stages, part_names(stages), strict=True)
            for name, branch in zip(names, stage.branches, strict=True)
        ]
        return replace(
            spec,
            requirements=(*spec.requirements, *self._implied_requirements()),
            parts=(*spec.parts, *filter(None, rules)),
            constraints=(*spec.constraints, *self._constraints(stages, reach)),
            objective=Objective(),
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

    def _constraints(self, stages: tuple[Stage, ...], reach: float) -> Iterator[Constraint]:
        """Yield the constraints that keep each op-amp's load, and the level at each inner output.

        Each of those is close to a product of powers of the values. A constraint that `reach` cannot break
        is left out.
        """
        if reach <= _FAMILY_REACH:
            return
        names = [name.lower() for own in part_names(stages) for name in own]
        values = np.concatenate([stage.values for stage in stages])

        gain_of = cache(lambda stage: stage_figures(stage, IDEAL).gain)

        def logarithms(changed: tuple[Stage, ...]) -> Floats:
            gains = np.cumprod([gain_of(each) for each in changed])
            return np.log([*(gains[:-1] / gains[-1]), *self.builder.peaks_and_loads(changed)[1]])

        here, rows = logarithms(stages), []
        for n, stage in enumerate(stages):
            for factors in 1 + 1e-3 * np.eye(len(stage.branches)):
                changed = (*stages[:n], stage.with_values(stage.values * factors), *stages[n + 1 :])
                rows.append((logarithms(changed) - here) / 1e-3)
        peaks, loads = self.builder.peaks_and_loads(stages)
        rise = np.maximum(MOST_INNER_PEAK * peaks[-1] / peaks[:-1], _WIGGLE)
        # The least and the greatest factor by which each may change.
        limits = [(1 / _GAIN_DRIFT, each, "headroom") for each in rise]
        limits += [(min(_WIGGLE * LEAST_LOAD / each, 1 / _WIGGLE), math.inf, "load") for each in loads]
        for powers, (least, most, text) in zip(np.transpose(rows), limits, strict=True):
            product: Expr = ONE
            for name, value, power in zip(names, values, powers, strict=True):
                if abs(power) > _LEAST_SLOPE:
                    product = product * call("pow", Name(name) / Number(float(value)), Number(float(power)))
            # A load's powers add up to about 1, and most of them cancel in a search that keeps the poles.
            widest = reach ** min(
                abs(powers[abs(powers) > _LEAST_SLOPE]).sum(), 1.5 if text == "load" else math.inf
            )
            if least > 1 / widest:
                yield Constraint(text, Number(float(least)), product)
            if most < widest:
                yield Constraint(text, product, Number(float(most)))
