"""LC ladder filters between two resistances, as a form of `synthesize`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from circuitopt.errors import CircuitOptError, Origin, SpecError
from circuitopt.synthesis._form import CircuitForm, SynthesisRequest
from circuitopt.synthesis._result import Candidate, SynthesisResult
from circuitopt.synthesis._terminations import read_terminations
from circuitopt.synthesis.ladder._bands import read_bands
from circuitopt.synthesis.ladder._builder import LadderBuilder, LadderTrial
from circuitopt.synthesis.ladder._plans import plans
from circuitopt.synthesis.ladder._search import LadderSearch

_NARROW = 1 / 15  # of the centre; the plain ladder's coils then differ some three hundredfold


class LadderForm(CircuitForm[LadderTrial]):
    """Ladders in order of their parts, and then of their inductors."""

    noun = "ladder"

    def __init__(self, request: SynthesisRequest) -> None:
        super().__init__(request)
        spec = request.spec
        self._terminations = terminations = read_terminations(spec, request.source, request.load)
        attenuation = read_bands(spec, terminations)
        self._transform = transform = attenuation.transform
        source, load = terminations.ohms
        self._plans = plans(transform, load / source, request.family, request.order, request.form)
        is_narrow = transform.width < _NARROW * transform.centre
        # A narrow plain ladder's values would be hard to buy, unless the mask says what can be bought.
        self._prefers_coupled = is_narrow and not any(rule.range or rule.stock for rule in spec.parts)
        if self._prefers_coupled:
            self._plans.sort(key=lambda plan: not plan.is_coupled)
        builder = LadderBuilder(spec, terminations, attenuation, request.control)
        self._search = LadderSearch(spec, terminations, attenuation, builder, request.keeps_prototype)

    def drafts(self) -> Iterator[LadderTrial]:
        return self._search.trials(self._plans)

    def runners_up(self, chosen: LadderTrial) -> Iterator[Candidate]:
        for trial in self._search.runners_up(self._plans, chosen.plan):
            plan, margin = trial.plan, trial.checked.margin
            yield Candidate(plan.family, plan.order, plan.form, plan.parts, plan.inductors, margin)

    def result(self, chosen: LadderTrial, shared: Mapping[str, Any]) -> SynthesisResult:
        plan, (source, load) = chosen.plan, self._terminations.ohms
        return SynthesisResult(
            **shared,
            kind=self._transform.kind,
            family=plan.family,
            order=plan.order,
            form=plan.form,
            source=source,
            load=load,
        )

    def notes(self, chosen: LadderTrial, runners_up: Sequence[Candidate]) -> Sequence[str]:
        notes = list(self._terminations.notes)
        has_smaller = any(other.part_count < chosen.part_count for other in runners_up)
        if self._prefers_coupled and chosen.plan.is_coupled and has_smaller:
            fraction = self._transform.width / self._transform.centre
            notes.append(
                f"The band is {fraction:.1%} wide, so a plain ladder's values would be hard to buy. "
                "It has fewer parts, and --form asks for it."
            )
        if not chosen.checked.meets_spec:
            notes.append(chosen.misfit)
        return notes

    def scope(self) -> str:
        orders = {plan.order for plan in self._plans}
        return f"up to order {max(orders)}" if len(orders) > 1 else f"of order {max(orders)}"

    def nothing_built(self) -> CircuitOptError:
        if self._search.refusals:
            return self._search.refusals[0]
        message = "every ladder of this family would need a negative part"
        hint = "Choose another family or order, or allow more ripple."
        return SpecError(message, Origin(self.request.spec.file), hint)
