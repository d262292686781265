"""Active filters as a form of `synthesize`: a cascade of op-amp stages from a 1 V source at `in` to `out`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from circuitopt._util._listing import listed
from circuitopt.circuit.expr._expr import walk
from circuitopt.circuit.expr._noise import noise_calls
from circuitopt.circuit.expr._signals import GROUND, InputImpedance, Scattering, Voltage, node_key
from circuitopt.design._search import NearestFirst
from circuitopt.errors import CircuitOptError, Origin, SpecError
from circuitopt.model._design_space import is_discrete
from circuitopt.model._pairs import SUFFIX
from circuitopt.parts._opamp import OpAmp
from circuitopt.synthesis._finishing import Finisher
from circuitopt.synthesis._form import CircuitForm, SynthesisRequest
from circuitopt.synthesis._result import Candidate
from circuitopt.synthesis.active._cascade import CascadeBuilder
from circuitopt.synthesis.active._deck import part_names, reference_volts
from circuitopt.synthesis.active._drafts import ActiveDraft, DraftWriter
from circuitopt.synthesis.active._figures import stage_figures
from circuitopt.synthesis.active._offers import SERIES, offer_for, spreads_of
from circuitopt.synthesis.active._opamp import NEARLY_IDEAL, with_one_pole
from circuitopt.synthesis.active._plans import Planner
from circuitopt.synthesis.active._result import ActiveFilterResult, FilterStage
from circuitopt.synthesis.active._search import CascadeSearch
from circuitopt.synthesis.active._speed import trial_with_faster_opamp
from circuitopt.synthesis.active._tuning import LEAST_LOAD, StageTuner
from circuitopt.synthesis.approximation._attenuation import refuse
from circuitopt.synthesis.approximation._gain_mask import INPUT, OUTPUT, read_gain_mask
from circuitopt.units import format_quantity
from circuitopt.variation._yield import DEFAULT_SAMPLES

_PATIENCE = 2  # further op-amps that may bring a miss no nearer to the mask
_NOTABLY_NEARER = 0.8  # the share of a miss that is left
_NOTABLE_PEAK = 10 ** (6 / 20)  # of an inner output, over that of the filter's


class ActiveForm(CircuitForm[ActiveDraft]):
    """The search for the cascade with the fewest op-amps, and then the fewest parts."""

    noun = "active filter"
    most_finished = 6
    method = NearestFirst()

    def __init__(self, request: SynthesisRequest) -> None:
        super().__init__(request)
        _check_request(request)
        self._mask = mask = read_gain_mask(request.spec)
        self._offers = {kind: offer_for(f"{kind}1", request.spec, request.continuous, True) for kind in "RC"}
        self._planner = Planner(request, mask, spreads_of(self._offers))
        self._opamp = request.spec.opamp or NEARLY_IDEAL
        self._search, self._writer = self._search_with(self._opamp)
        self._sufficient_gbw: float | None = None

    def _search_with(self, opamp: OpAmp) -> tuple[CascadeSearch, DraftWriter]:
        """Return the search for cascades that have this op-amp, and what writes their netlists."""
        request, mask = self.request, self._mask
        is_quiet = any(noise_calls(each.measure.expr) for each in request.spec.requirements)
        edge_hz = float(mask.transform.frequencies(np.ones(1))[-1])
        tuner = StageTuner(with_one_pole(opamp, edge_hz), self._offers, mask.passband_hz, edge_hz, is_quiet)
        builder = CascadeBuilder(mask, tuner, request.form)
        search = CascadeSearch(request, self._planner, builder, mask.is_complete)
        return search, DraftWriter(request, mask, builder, opamp)

    def drafts(self) -> Iterator[ActiveDraft]:
        best_score, last_gain = -math.inf, math.inf
        for plan, cascade in self._search.proposals():
            # The estimates do not see noise or delay, so they cannot tell when more op-amps stop helping.
            if not self._mask.is_complete and len(cascade.stages) > last_gain + _PATIENCE:
                return
            draft = self._writer.draft(plan, cascade.stages)
            if draft.checked.meets_spec or draft.score > _NOTABLY_NEARER * best_score:
                best_score, last_gain = draft.score, draft.opamps
            yield draft
            if self.request.keeps_prototype and draft.checked.meets_spec and not self.request.continuous:
                yield self._writer.loosened(plan, cascade.stages)

    def aim_for(self, min_yield: float) -> float:
        self._search.min_yield = min_yield
        return min_yield

    def scope(self) -> str:
        if self.request.order:
            return f"of order {self.request.order}"
        return f"of up to {self._search.most_opamps} op-amps"

    def nothing_built(self) -> CircuitOptError:
        message = (
            f"no {self.request.form or 'active'} stages can have the gain and the order that are asked for"
        )
        return SpecError(message, Origin(self.request.spec.file), "Try --form active, or another --order.")

    def notes(self, chosen: ActiveDraft, runners_up: Sequence[Candidate]) -> Sequence[str]:
        return [*self._assumptions(chosen), *self._cautions(chosen), *self._faster_opamp(chosen)]

    def result(self, chosen: ActiveDraft, shared: Mapping[str, Any]) -> ActiveFilterResult:
        return ActiveFilterResult(
            **shared,
            kind=self._mask.transform.kind,
            family=chosen.plan.family,
            order=chosen.plan.order,
            form=self.request.form or "active",
            source=math.nan,
            load=math.nan,
            stages=self._described(chosen),
            sufficient_gbw=self._sufficient_gbw,
        )

    def _described(self, chosen: ActiveDraft) -> tuple[FilterStage, ...]:
        """Describe each stage with the values that are written."""
        stages, builder = chosen.present_stages(), self._writer.builder
        peaks, loads = builder.peaks_and_loads(stages)
        values = chosen.checked.circuit.values
        return tuple(
            FilterStage(
                opamp=f"XU{n + 1}",
                topology=stage.topology,
                kind=stage.section.kind,
                inverts=stage.topology == "mfb",
                peak_gain=float(peaks[n]),
                load=float(loads[n]),
                parts=tuple(each for name in names for each in (name, name + SUFFIX) if each in values),
                **stage_figures(stage, builder.tuner.opamp)._asdict(),
            )
            for n, (stage, names) in enumerate(zip(stages, part_names(stages), strict=True))
        )

    def _assumptions(self, chosen: ActiveDraft) -> Iterator[str]:
        """Yield a note for each thing that the mask leaves open."""
        request = self.request
        if not request.spec.opamp:
            yield "The mask has no opamp, so the op-amps are ideal. For real ones, add opamp: {gbw: 10MHz}."
        if level := reference_volts(self._opamp):
            volts = format_quantity(level, "V")
            yield f"The supply is single, so the signals rest at {volts}. The node ref needs a stiff source."
        unlisted = [kind for kind in "RC" if not is_discrete(self._offers[kind].rule)]
        if unlisted and not request.continuous:
            names = {"R": "resistors", "C": "capacitors"}
            taken = " and ".join(f"{SERIES[kind]} {names[kind]}" for kind in unlisted)
            yield f"The mask gives no series, so these are {taken}."
        if exact := self._without_tolerance(chosen):
            yield f"{listed(exact)}: taken as exact in the yield, as no entry under parts gives a tolerance."
        if not self._mask.has_level:
            yield "The mask sets no level for the passband, so its gain is about 1."
        if request.form and any(stage.topology == "notch" for stage in chosen.stages):
            yield f"A {request.form} stage has no finite zeros, so those come from notch stages."

    def _without_tolerance(self, chosen: ActiveDraft) -> list[str]:
        """List the parts that the mask's entries pass over, as R? does R10, while others have tolerances."""
        names = [name for own in part_names(chosen.stages) for name in own]
        offers = {name: offer_for(name, self.request.spec, continuous=True) for name in names}
        if not any(offer.spread for offer in offers.values()):
            return []
        return [name for name, offer in offers.items() if not (offer.spread or is_discrete(offer.rule))]

    def _cautions(self, chosen: ActiveDraft) -> Iterator[str]:
        """Yield a note for each op-amp that is heavily loaded or short of headroom."""
        stages = self._described(chosen)
        for stage in stages:
            if stage.load < 0.9 * LEAST_LOAD:
                load = format_quantity(stage.load, "Ω", 2)
                yield f"{stage.opamp} drives as little as {load} in the passband. See that it can."
            if stage.peak_gain > _NOTABLE_PEAK * stages[-1].peak_gain:
                above = 20 * math.log10(stage.peak_gain / stages[-1].peak_gain)
                yield f"{stage.opamp} peaks {above:.0f} dB above the filter's output, so it clips first."

    def _faster_opamp(self, chosen: ActiveDraft) -> Iterator[str]:
        """Yield a note on the gain-bandwidth that would do, if a slow op-amp costs the mask or op-amps."""
        request, present = self.request, self._writer.builder.tuner.opamp
        if not math.isfinite(present.gbw) or request.control.stopped:
            return
        finisher = Finisher(request, self.method, DEFAULT_SAMPLES, 1)
        will_do = chosen.checked.meets_spec
        if will_do and request.min_yield:
            will_do = finisher.with_yield(chosen).share_passing >= request.min_yield
        most_opamps, found = chosen.opamps - 1 if will_do else self._search.most_opamps, None
        with request.control.stage("trying faster op-amps"):
            found = trial_with_faster_opamp(
                present.gbw, most_opamps, lambda gbw: self._search_with(replace(present, gbw=gbw)), finisher
            )
        if not found:
            return
        self._sufficient_gbw, trial = found
        given, needed = (format_quantity(gbw, "Hz", 2) for gbw in (present.gbw, self._sufficient_gbw))
        count = f"{trial.draft.opamps} op-amp{'s' if trial.draft.opamps > 1 else ''}"
        share = f", with a yield of {trial.share_passing:.1%}" if trial.yield_ else ""
        yield (
            f"The op-amp is too slow{' for a smaller filter' if will_do else ''}: its gain-bandwidth is "
            f"{given}. In a trial with {needed}, a filter of {count} met the mask{share}."
        )


def _check_request(request: SynthesisRequest) -> None:
    """Refuse ports, terminations and measures that a filter from `in` to `out` does not have."""
    spec = request.spec
    if request.source is not None or request.load is not None:
        hint = "Leave out --source and --load."
        raise CircuitOptError("an active filter is driven by a voltage, and has no terminations", hint=hint)
    hint = f"An active filter goes from a 1 V source at {INPUT} to {OUTPUT}. Write db(v({OUTPUT}))."
    for requirement in spec.requirements:
        for signal in walk([requirement.measure.expr]):
            if isinstance(signal, Scattering | InputImpedance):
                refuse(requirement, "measures ports, which an active filter does not have", hint)
            if isinstance(signal, Voltage):
                for node in {node_key(signal.positive), node_key(signal.negative)} - {INPUT, OUTPUT, GROUND}:
                    refuse(requirement, f"measures the node '{node}', which the filter does not have", hint)
    for rule in spec.parts:
        if rule.key[:1].upper() == "L":
            raise SpecError(
                f"an active filter has no coils for '{rule.key}'", rule.origin, "Leave out this entry."
            )
    if spec.ports:
        raise SpecError("an active filter has no ports", spec.ports[0].origin, "Leave out ports.")
