"""The form `match`: the ladder with the fewest parts that meets a mask between two ports of any impedance.

The sizes are taken in turn. The screen gives a short list for each, and here those ladders are written as
netlists, judged by `check`, and fitted exactly where the screen's values fall short.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from statistics import NormalDist
from typing import Any

import numpy as np

from circuitopt._formats import netlist_text
from circuitopt._util._listing import listed
from circuitopt.circuit._circuit import Circuit
from circuitopt.design._optimize import optimize
from circuitopt.design._search import NearestFirst
from circuitopt.errors import CircuitOptError, SpecError
from circuitopt.margins._check import evaluate_design, model_of
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.model._model import Model
from circuitopt.optimizers._local._minimax_sqp import minimax_exchange
from circuitopt.synthesis._finishing import Finisher
from circuitopt.synthesis._form import CircuitDraft, CircuitForm, SynthesisRequest
from circuitopt.synthesis._result import Candidate
from circuitopt.synthesis.matching._bode_fano import BodeFanoLimit, bode_fano_limit
from circuitopt.synthesis.matching._deck import MatchDeck
from circuitopt.synthesis.matching._limits import largest_reflection
from circuitopt.synthesis.matching._passbands import PassbandResponse, bode_fano_note, heat_note
from circuitopt.synthesis.matching._result import MatchCandidate, MatchResult
from circuitopt.synthesis.matching._screen import Sketch
from circuitopt.synthesis.matching._shortlist import ALL_UP_TO, Shortlists
from circuitopt.synthesis.matching._topologies import MOST_PARTS, Topology

_PROPOSED = 3  # the most ladders of one size that are given to the full search
_CHECKED = 12  # the most that are checked to find those
_FITTED, _FITTED_FOR_MORE = 3, 10  # and fitted exactly; the latter if the screen does not see all of the mask
_WITHIN_REACH = 0.6  # standard deviations that centering may add to the screen's rough figure
# Among ladders that miss, one more part must gain this share of a notable change, such as 1 dB.
_WORTH_A_PART = 0.05
_POLISHED = 2  # the best misses, which get the full search for margin
_RUNNERS_UP, _FEWEST_RUNNERS_UP = 4, 2
_SAMPLES_FOR_RUNNERS_UP = 2000


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchDraft(CircuitDraft):
    """A ladder that is proposed as a match."""

    topology: Topology
    is_on_offer: bool = True  # whether its values are among those that the mask offers


class MatchForm(CircuitForm[MatchDraft]):
    """Matching networks for one request."""

    noun = "matching network"
    most_finished = MOST_PARTS * _PROPOSED
    method = NearestFirst()  # the screen has made the global search

    def __init__(self, request: SynthesisRequest) -> None:
        super().__init__(request)
        if request.family:
            raise CircuitOptError("a match has no prototype, and so no family", hint="Leave out --family.")
        if (request.order or 0) > MOST_PARTS:
            hint = f"Its order is its number of parts. Give 1 to {MOST_PARTS}."
            raise CircuitOptError(f"a match cannot be of order {request.order}", hint=hint)
        self._deck = MatchDeck(request)
        self._shortlists = Shortlists(request, self._deck)
        self._catalogue = self._shortlists.catalogue
        self._largest_tried = 0
        self._refusal: SpecError | None = None

    def drafts(self) -> Iterator[MatchDraft]:
        order = self.request.order
        misses: list[MatchDraft] = []
        is_met = False
        for size in [order] if order else range(MOST_PARTS + 1):
            if size > ALL_UP_TO and not order and self._bode_fano and self._bode_fano.forbids_mask:
                break
            for draft in self._drafts_of(size):
                if not draft.checked.meets_spec:
                    misses.append(draft)
                elif draft.is_on_offer:
                    is_met = True
                yield draft
            self._largest_tried = size
        if not is_met:
            misses.sort(key=lambda draft: -draft.score)
            yield from (self._polished(draft) for draft in misses[:_POLISHED] if draft.part_count)

    def _drafts_of(self, size: int) -> Iterator[MatchDraft]:
        """Yield the ladders of one size that deserve the full search. One that misses has values on offer."""
        if size == 0:
            yield from self._written([Sketch(Topology(()), np.empty(0), 0.0)])
            return
        shortlist = self._shortlists.of(size)
        proposed = self._worth_centering(shortlist.sigmas)
        if passing := list(islice(self._passing(size), proposed)):
            yield from passing
            return
        # The nearest to passing with standard values come first, as the full search may find better ones.
        places = {sketch.topology: place for place, sketch in enumerate(shortlist.standard)}
        near = sorted(shortlist.near, key=lambda sketch: places.get(sketch.topology, len(places)))
        tried = self._written(near[: _FITTED if self._shortlists.is_complete else _FITTED_FOR_MORE])
        fitted = (replace(self._fitted(draft), is_on_offer=False) for draft in tried)
        yield from islice((draft for draft in fitted if draft.checked.meets_spec), _PROPOSED)
        yield from islice(self._written(shortlist.standard[:_CHECKED]), 1)

    def _worth_centering(self, sigmas: Sequence[float]) -> int:
        """Return how many ladders of a size to propose: the first, and others that may reach the yield."""
        wanted = self.request.min_yield
        if not wanted:
            return 1
        needed = NormalDist().inv_cdf(min(wanted, 0.99)) - _WITHIN_REACH
        return max(1, sum(sigma > needed for sigma in sigmas[:_PROPOSED]))

    def _passing(self, size: int) -> Iterator[MatchDraft]:
        """Yield the short-listed ladders that meet the mask as the screen left them."""
        drafts = self._written(self._shortlists.of(size).passing[:_CHECKED])
        return (draft for draft in drafts if draft.checked.meets_spec)

    def _written(self, sketches: Sequence[Sketch]) -> Iterator[MatchDraft]:
        """Write and check each ladder, unless a constraint or a link names a part that it lacks."""
        for topology, x, _ in sketches:
            try:
                yield self._checked(topology, self._deck.circuit(topology, np.exp(x).tolist()))
            except SpecError as error:
                self._refusal = error

    def _checked(self, topology: Topology, circuit: Circuit) -> MatchDraft:
        checked = evaluate_design(circuit, self.request.spec, None)
        model, size = model_of(checked), len(topology.names)
        margins = model.weights * [each.margin for each in checked.requirements]
        score = float(margins.min() / (model.weights * model.scales).min()) - _WORTH_A_PART * size
        free_spec = self._catalogue.search_spec(topology)
        return MatchDraft(
            checked=checked, free_spec=free_spec, score=score, part_count=size, topology=topology
        )

    def _fitted(self, draft: MatchDraft) -> MatchDraft:
        """Take a ladder that misses the mask to its nearest continuous optimum, on the whole mask."""
        if draft.checked.meets_spec:
            return draft
        model = Model(draft.checked.circuit, draft.free_spec, "continuous")
        problem = make_problem(MaskObjective(model), model, self.request.control)
        values = model.design_space.at(np.exp(minimax_exchange(problem, problem.start).x)).values
        topology = draft.topology
        return self._checked(
            topology, self._deck.circuit(topology, [values[name] for name in topology.names])
        )

    def _polished(self, draft: MatchDraft) -> MatchDraft:
        """Give a ladder that misses the mask the best margin that the values on offer allow."""
        request, control = self.request, self.request.control
        found = optimize(
            draft.checked.circuit,
            draft.free_spec,
            goal="margin",
            continuous=request.continuous,
            samples=1,
            seed=request.seed,
            jobs=1,
            time_limit=max(control.time_left(), 0),
            progress=control.progress,
        )
        control.stopped = found.stopped or control.stopped
        return self._checked(draft.topology, request.parse(netlist_text(found.circuit)))

    def runners_up(self, chosen: MatchDraft) -> Iterator[Candidate]:
        """Yield the other ladders of the chosen size, and then the next size if those are few."""
        size, count = chosen.part_count, 0
        may_grow = size < ALL_UP_TO and not self.request.order
        finisher = Finisher(self.request, self.method, _SAMPLES_FOR_RUNNERS_UP, 1)

        def is_other(topology: Topology) -> bool:
            """Tell whether a ladder is a real alternative, and not a larger one with a part split in two."""
            return topology != chosen.topology and not (topology.has_repeats and len(topology.names) > size)

        for own_size in (size, size + 1) if size else ():
            if own_size > size and (count >= _FEWEST_RUNNERS_UP or not may_grow):
                return
            others = (draft for draft in self._passing(own_size) if is_other(draft.topology))
            for draft in islice(others, _RUNNERS_UP - count):
                count += 1
                topology, circuit = draft.topology, draft.checked.circuit
                estimate = finisher.with_yield(draft).yield_
                yield MatchCandidate(
                    family="",
                    order=own_size,
                    form="match",
                    part_count=own_size,
                    inductor_count=topology.inductors,
                    margin=draft.checked.margin,
                    topology=str(topology),
                    values={name: circuit.values[name] for name in topology.names},
                    yield_=estimate.estimate if estimate else None,
                    loss_db=self._response(circuit).loss_db,
                )

    @cached_property
    def _bode_fano(self) -> BodeFanoLimit | None:
        limits = ((each.band, largest_reflection(each)) for each in self.request.spec.requirements)
        bands = [(band, size) for band, size in limits if band and size is not None]
        return bode_fano_limit(bands, self._catalogue.impedances)

    def _response(self, circuit: Circuit) -> PassbandResponse:
        return PassbandResponse(circuit, replace(self.request.spec, ports=self._deck.ports, constraints=()))

    def result(self, chosen: MatchDraft, shared: Mapping[str, Any]) -> MatchResult:
        after = self._response(chosen.checked.circuit)
        before = self._response(self._deck.circuit(Topology(()), []))
        source, load = self._deck.ohms
        return MatchResult(
            **shared,
            kind="match",
            family="",
            order=chosen.part_count,
            form="match",
            source=source,
            load=load,
            topology=str(chosen.topology),
            loss_db=after.loss_db,
            unmatched_loss_db=before.loss_db,
            bode_fano=None if chosen.checked.meets_spec else self._bode_fano,
            _port=after.port,
            _sweeps=after.sweeps(before),
        )

    def notes(self, chosen: MatchDraft, runners_up: Sequence[Candidate]) -> Sequence[str]:
        notes = [*self._deck.notes, heat_note(self._response(chosen.checked.circuit))]
        if chosen.checked.meets_spec:
            return notes
        values = chosen.checked.circuit.values
        if held := [
            name for name in chosen.topology.names if self._catalogue.is_at_end(name, math.log(values[name]))
        ]:
            notes.append(f"{listed(held)}: at the end of the values on offer. A wider range may help.")
        if self._bode_fano:
            notes.append(bode_fano_note(self._bode_fano))
        return notes

    def scope(self) -> str:
        if order := self.request.order:
            return f"of {order} part{'s' if order > 1 else ''}"
        return f"of up to {self._largest_tried} parts"

    def nothing_built(self) -> CircuitOptError:
        return self._refusal or super().nothing_built()
