"""From the screen to a short list of ladders for each size, in the order in which they are wanted."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.errors import SpecError
from circuitopt.requirements._requirement import Requirement
from circuitopt.synthesis._form import SynthesisRequest
from circuitopt.synthesis.matching._batch import Fits, LadderBatch, LadderResponses
from circuitopt.synthesis.matching._catalogue import Catalogue
from circuitopt.synthesis.matching._deck import MatchDeck
from circuitopt.synthesis.matching._limits import (
    ScreenLimits,
    asks_for_gain,
    can_be_screened,
    grid_of,
    is_stopband,
    passbands,
)
from circuitopt.synthesis.matching._rounding import robustness, rounded
from circuitopt.synthesis.matching._screen import Sketch, grown, screen, sketches
from circuitopt.synthesis.matching._topologies import Topology, topologies

ALL_UP_TO = 6  # parts; a larger ladder is tried only if it grows from one of the best smaller ones
_REPEATS_UP_TO = 4  # parts; beyond that, like parts share an arm only where one of them was not enough
_COARSE, _FINE = 9, 41  # frequencies in each band: for fitting, and for judging what was fitted
_NEAR = -0.08  # the least margin of a ladder that a better fit might take through the mask
_PARENTS = 40  # the best ladders of a size, from which starts for the next are grown
_MISSES = 4  # ladders that are kept of a size at which none comes near
_BEAM, _BEAM_FOR_MISSES = 600, 40
_SAMPLED = 150  # the most designs whose rough yield is worked out
_SURE = 3.5  # standard deviations of margin, beyond which yields count as equal
_WASTEFUL = 1.0  # dB of heat more than the coolest ladder's, for which a ladder goes to the end of the list


@dataclass
class Shortlist:
    """The best ladders of one size, one for each topology, with the most wanted first.

    `standard` have the values on offer. Those of `passing` meet the screen's limits too, and `sigmas` has the
    robustness of each. `near` have continuous values that meet the limits, or nearly.
    """

    standard: list[Sketch] = field(default_factory=list)
    passing: list[Sketch] = field(default_factory=list)
    sigmas: list[float] = field(default_factory=list)
    near: list[Sketch] = field(default_factory=list)
    fitted: list[Sketch] = field(default_factory=list)  # all that the screen kept, several of a topology


class Shortlists:
    """Screens each size once, when it is first asked for, with the parts of its `catalogue`.

    `is_complete` says whether the screen sees all that the mask asks for.
    """

    def __init__(self, request: SynthesisRequest, deck: MatchDeck) -> None:
        self._request = request
        every = request.spec.requirements
        screened = [each for each in every if can_be_screened(each, deck)]
        _refuse_senseless(every, screened)
        self.catalogue = catalogue = Catalogue(request.spec, deck, request.continuous)
        self.is_complete = len(screened) == len(every) and not request.spec.constraints
        self._coarse, self._fine = (
            LadderResponses(catalogue, ScreenLimits(screened, count, deck, catalogue.impedances))
            for count in (_COARSE, _FINE)
        )
        passing_hz = np.concatenate([grid_of(each, _COARSE) for each in passbands(every)])
        self._is_passed: Flags = np.isin(self._coarse.limits.freq_hz, passing_hz)
        self._known = {0: Shortlist(fitted=[Sketch(Topology(()), np.empty(0), 0.0)])}

    def of(self, size: int) -> Shortlist:
        """Return the short list of the ladders with `size` parts."""
        if size not in self._known:
            self._known[size] = self._screened(size)
        return self._known[size]

    def _screened(self, size: int) -> Shortlist:
        smaller = self.of(size - 1)
        random = np.random.default_rng([self._request.seed, size])
        seeds = grown(smaller.fitted[:_PARENTS], self.catalogue)
        batch = LadderBatch(
            self._topologies(size, [each for each, _ in seeds]), self._coarse, self._request.control
        )
        fits = screen(batch, seeds, random)
        fits = batch.judged(fits.topology, fits.x, self._fine).best_of_each(len(fits))
        near = fits[fits.margin > _NEAR]
        if len(near):
            standard = rounded(batch, near, _BEAM)
        else:
            standard = rounded(batch, fits.best_of_each(1)[:_MISSES], _BEAM_FOR_MISSES)
        standard = batch.judged(standard.topology, standard.x, self._fine)
        passing, sigmas = self._most_wanted_first(batch, standard[standard.margin >= 0], random)
        return Shortlist(
            sketches(batch, standard.best_of_each(1)),
            sketches(batch, passing),
            sigmas.tolist(),
            sketches(batch, near.best_of_each(1)),
            sketches(batch, fits.best_of_each(2)),
        )

    def _topologies(self, size: int, seeded: list[Topology]) -> list[Topology]:
        """List the topologies to screen. `seeded` are those that have grown from good smaller ladders."""
        if size <= _REPEATS_UP_TO:
            return list(topologies(size))
        # A second like part helps only where one lacks the value: at the end of its range, or between steps.
        lacking = {sketch.topology for known in self._known.values() for sketch in known.near}
        for topology, x, _ in self.of(size - 1).fitted[:_PARENTS]:
            if any(map(self.catalogue.is_at_end, topology.names, x)):
                lacking.add(topology.merged)
        every = topologies(size) if size <= ALL_UP_TO else dict.fromkeys(seeded)
        return [each for each in every if not each.has_repeats or each.merged in lacking]

    def _most_wanted_first(
        self, batch: LadderBatch, fits: Fits, random: np.random.Generator
    ) -> tuple[Fits, Floats]:
        """Rank ladders that pass: by rough yield, then by fewest inductors and repeats, then by margin.

        This keeps the best of each topology, and also returns the robustness of each.
        """
        if not len(fits):
            return fits, np.empty(0)
        merit = fits.margin
        sigmas = np.full(len(fits), np.inf)
        if self.catalogue.tolerances.any():
            fits = fits.best_of_each(max(2, _SAMPLED // len(np.unique(fits.topology))), apart=0.01)[:_SAMPLED]
            merit = sigmas = robustness(batch, fits, random)
        heat = batch.heat(fits)[:, self._is_passed].max(axis=1, initial=0.0)
        inductors = np.array([batch.topologies[number].inductors for number in fits.topology])
        repeats = np.array([batch.topologies[number].has_repeats for number in fits.topology])
        order = np.lexsort(
            (-merit, repeats, inductors, -np.minimum(sigmas, _SURE), heat > heat.min() + _WASTEFUL)
        )
        order = order[np.sort(np.unique(fits.topology[order], return_index=True)[1])]
        return fits[order], sigmas[order]


def _refuse_senseless(every: Sequence[Requirement], screened: Sequence[Requirement]) -> None:
    """Raise an error if the requirements ask for no match, or for what no passive network can do."""
    hint = "Add a passband, such as {measure: vswr(s11), band: [2.4GHz, 2.5GHz], max: 2}."
    if not screened:
        message = f"a match cannot be synthesized from limits such as that on {every[0].measure.label} alone"
        raise SpecError(message, every[0].measure.origin, hint)
    if all(map(is_stopband, screened)):
        message = "the mask has only stopbands, so there is nothing to match"
        raise SpecError(message, screened[0].measure.origin, hint)
    if not any(each.span[1] for each in passbands(every)):
        raise SpecError(
            "inductors and capacitors can match nothing at 0 Hz", screened[0].measure.origin, hint
        )
    for requirement in filter(asks_for_gain, screened):
        message = f"'{requirement.name}' asks for gain, and a match is passive"
        raise SpecError(message, requirement.measure.origin, "Write a loss of 1 dB as min: -1 on db(s21).")
