"""The approximations that a number of op-amps can realise, and their fit to the mask.

Each op-amp gives a pair of poles. A real pole is a passive section in front of another stage, so it is free.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.synthesis._form import SynthesisRequest
from circuitopt.synthesis.approximation._approximator import Approximation, Approximator
from circuitopt.synthesis.approximation._attenuation import AttenuationSpec
from circuitopt.synthesis.approximation._gain_mask import GainMask
from circuitopt.synthesis.approximation._section_fit import FittedFunction, SectionFitter, Spreads
from circuitopt.synthesis.approximation._sections import (
    FactoredResponse,
    FilterSection,
    as_high_and_low_pass,
    sections_of,
)
from circuitopt.synthesis.approximation._transformation import FrequencyTransformation, Kind

# A band-pass whose edges are the first ratio apart may be a high-pass and a low-pass. From the second it is.
_WIDE, _VERY_WIDE = 1.5, 6.0
# The dB of headroom that a free fit may add to a prototype's. It adds most where the bands are not symmetric.
_GAIN_FROM_FITTING = {"low-pass": 2.0, "high-pass": 2.0, "band-pass": 5.0, "band-stop": 12.0}
_GAIN_FROM_UNEVEN = 8.0  # dB more, where the passband's limits slope, step or leave gaps
_FARTHEST_STOP = 20.0  # times the passband's edge; a stopband at a notch's very centre counts as this far
_SHARE_FOR_WIDTH = 0.7  # of the headroom that a smaller ripple does not take
_AMPLE = 25.0  # dB of headroom, beyond which more zeros are of no use
_WORTH_AN_AMPLIFIER = 6.0  # dB of gain


class PrototypeChoice(NamedTuple):
    """A low-pass prototype with `zeros` finite zeros, and the `kind` of filter into which it is turned."""

    kind: Kind
    family: str
    order: int
    zeros: int

    @property
    def poles(self) -> int:
        """The number of poles after the transformation."""
        return 2 * self.order if self.kind in ("band-pass", "band-stop") else self.order

    @property
    def notches(self) -> int:
        """The number of sections with finite zeros."""
        return self.order if self.kind == "band-stop" else self.zeros * self.poles // self.order


@dataclass(frozen=True)
class CascadePlan:
    """One prototype, or a high-pass and a low-pass for a wide band.

    With `keeps_family` the response stays the family's. With `has_amplifier` one op-amp has no pair of poles,
    and so can give gain. With `splits_band`, band-pass sections become high-pass and low-pass ones.
    """

    prototypes: tuple[PrototypeChoice, ...]
    keeps_family: bool
    has_amplifier: bool = False
    splits_band: bool = False

    @property
    def order(self) -> int:
        """The order of the prototype, or the higher of two."""
        return max(each.order for each in self.prototypes)

    @property
    def family(self) -> str:
        """The family of the prototype that has the more zeros."""
        return max(self.prototypes, key=lambda each: each.zeros).family

    @property
    def fewest_parts(self) -> int:
        """The fewest resistors and capacitors that any cascade needs for it."""
        return sum(2 * each.poles + 2 * each.notches for each in self.prototypes)


class Planner:
    """Lists the plans for one request, and fits them to its mask."""

    def __init__(self, request: SynthesisRequest, mask: GainMask, spreads: Spreads) -> None:
        self._request, self._mask = request, mask
        self._fitter = SectionFitter(mask, spreads, request.control)
        transform = mask.transform
        edges = transform.frequencies(np.ones(1))
        self._ratio = edges[-1] / edges[0] if transform.kind == "band-pass" else 1.0
        bands = {transform.kind: mask.attenuation}
        if self._ratio > _WIDE:
            bands["high-pass"] = _one_side(mask.attenuation, FrequencyTransformation("high-pass", edges[0]))
            bands["low-pass"] = _one_side(mask.attenuation, FrequencyTransformation("low-pass", edges[-1]))
        self._bands = bands
        self._approximators = {kind: Approximator(own, None) for kind, own in bands.items()}
        self._known: dict[PrototypeChoice, Approximation] = {}
        self._fits: dict[CascadePlan, list[FittedFunction]] = {}

    def plans(self, opamps: int) -> list[CascadePlan]:
        """List the plans for exactly this many op-amps."""
        found = list(self._plans(opamps))
        for plan in self._plans(opamps - 1):
            has_real_pole = any(each.poles % 2 for each in plan.prototypes)
            is_needed = opamps == 1 or self._mask.top > _WORTH_AN_AMPLIFIER
            if is_needed or (has_real_pole and self._request.order):
                found.append(replace(plan, has_amplifier=True))
        return [plan for plan in found if self._request.order in (None, plan.order)]

    def headroom(self, plan: CascadePlan) -> float:
        """Return the dB by which a plan's textbook response clears the mask."""
        own = [self._approximation(each) for each in plan.prototypes]
        return min(each.headroom if plan.keeps_family else each.shared_headroom for each in own)

    def is_promising(self, plan: CascadePlan) -> bool:
        """Tell whether the textbook's response is near enough to the mask for a fit to close the gap."""
        passing = self._mask.attenuation.passing
        ratios = np.concatenate([each.ratio for each in passing])
        reach = _GAIN_FROM_FITTING[self._mask.transform.kind]
        if np.ptp(ratios) > 1 or any(
            not each.requirement.band or each.requirement.figures for each in passing
        ):
            reach += _GAIN_FROM_UNEVEN
        return self.headroom(plan) > -reach

    def fits(self, plan: CascadePlan) -> list[FittedFunction]:
        """Fit a plan to the mask: with a gain of exactly 1 if that takes no parts, and with any gain."""
        if plan not in self._fits:
            start = self._response(plan, np.zeros(len(self._reach(plan))))
            is_plain = all(each.kind in ("low-pass", "high-pass") for each in start.sections)
            may_hold = is_plain and 1 / 1.5 < start.gain < 1.5 and self._request.form != "mfb"
            found = [self._fit(plan, start, holds_gain=True)] if may_hold else []
            if not found or (self._mask.has_level and found[0].clearance < 3):
                found.append(self._fit(plan, start, holds_gain=False))
            self._fits[plan] = found
        return self._fits[plan]

    def _fit(self, plan: CascadePlan, start: FactoredResponse, holds_gain: bool) -> FittedFunction:
        def held(response: FactoredResponse) -> FactoredResponse:
            return replace(response, gain=1.0) if holds_gain else response

        if plan.keeps_family:
            reach = self._reach(plan)
            return self._fitter.fit_family(lambda x: held(self._response(plan, x)), reach, holds_gain)
        return self._fitter.fit_freely(held(start), holds_gain)

    def _plans(self, pairs: int) -> Iterator[CascadePlan]:
        """Yield the plans that have this many pairs of poles."""
        request, kind = self._request, self._mask.transform.kind
        families = [request.family or "chebyshev"]
        if self._mask.minds_time and not request.family:  # the gentler ones have the better delay and step
            families += ["butterworth", "bessel"]
        for family in families:
            keeps = request.keeps_prototype or family in ("butterworth", "bessel")
            if self._ratio < _VERY_WIDE:
                for prototype in self._prototypes(kind, family, pairs):
                    plan = CascadePlan((prototype,), keeps)
                    can_split = kind == "band-pass" and prototype.order - prototype.notches > 1
                    if can_split:
                        yield replace(plan, splits_band=True)
                    yield plan
            for high in range(pairs + 1) if self._ratio > _WIDE else ():
                sides = (
                    self._prototypes("high-pass", family, high),
                    self._prototypes("low-pass", family, pairs - high),
                )
                yield from (CascadePlan(both, keeps) for both in product(*sides))

    def _prototypes(self, kind: Kind, family: str, pairs: int) -> Iterator[PrototypeChoice]:
        """Yield the prototypes of a family that have this many pairs of poles after their transformation."""
        orders = [pairs] if kind in ("band-pass", "band-stop") else [2 * pairs, 2 * pairs + 1]
        for order in filter(None, orders):
            if family == "elliptic":
                yield PrototypeChoice(kind, family, order, order // 2)
            elif family == "inverse-chebyshev":
                yield PrototypeChoice(kind, family, order, (order - 1) // 2)
            else:
                yield (last := PrototypeChoice(kind, family, order, 0))
                may_have_zeros = family == "chebyshev" and not (self._request.family or self._request.form)
                for zeros in range(1, order // 2 + 1) if may_have_zeros else ():
                    if self._approximation(last).headroom > _AMPLE:
                        break
                    yield (last := PrototypeChoice(kind, "elliptic", order, zeros))

    def _approximation(self, prototype: PrototypeChoice) -> Approximation:
        if prototype not in self._known:
            self._known[prototype] = self._approximators[prototype.kind].best(*prototype[1:])[0]
        return self._known[prototype]

    def _widening(self, prototype: PrototypeChoice) -> float:
        """Return the factor on the passband's width that spends most of a large headroom on it.

        Otherwise a narrow band would start with Qs so high that the fit could not find its way down.
        """
        own, bands = self._approximation(prototype), self._bands[prototype.kind]
        spare = own.headroom - own.max_ripple + 20 * math.log10(own.ripples()[0])
        if spare <= 0 or prototype.family in ("bessel", "inverse-chebyshev"):
            return 1.0
        edge = min(*(float(bands.transform(each.freq_hz).min()) for each in bands.stopping), _FARTHEST_STOP)
        # A Chebyshev function's loss in dB grows as the inverse hyperbolic cosine of the frequency.
        whole = own.headroom + max(float(each.ratio.max()) for each in bands.stopping) - own.max_ripple
        return edge / math.cosh(math.acosh(max(edge, 1)) * (1 - _SHARE_FOR_WIDTH * spare / whole))

    def _reach(self, plan: CascadePlan) -> Floats:
        """Return how far each of the changes of `_response` may go."""
        reach = []
        for each in plan.prototypes:
            has_ripple = each.family not in ("butterworth", "bessel")
            reach += [3.0 if has_ripple else 0.0, 1.0, 0.5 if each.poles > each.order else 0.0]
        return np.array([*reach, 1.0])

    def _response(self, plan: CascadePlan, changes: Floats) -> FactoredResponse:
        """Return a plan's textbook response, with `changes` to each prototype and then to the gain.

        A prototype's are the logarithms of factors on its ripple and its width, and a shift of its centre.
        """
        sections: tuple[FilterSection, ...] = ()
        spare = []
        for prototype, change in zip(plan.prototypes, changes[:-1].reshape(-1, 3), strict=True):
            own = self._approximation(prototype)
            ripple = own.ripples()[0]
            transform = own.transform.scaled(self._widening(prototype) * math.exp(change[1]), change[2])
            sections += sections_of(own.function, ripple * math.exp(change[0]), transform)
            spare.append(10 * math.log10((1 + 10 ** (own.max_ripple / 10)) / (1 + ripple**2)))
        if plan.splits_band:
            sections = as_high_and_low_pass(sections)
        if plan.has_amplifier and all(each.q for each in sections):
            sections += (FilterSection("flat", sections[0].freq_hz),)
        response = self._fitter.levelled(sections, max(min(spare), 0) / 2 if self._mask.has_level else 0.0)
        return replace(response, gain=response.gain * math.exp(changes[-1]))


def _one_side(attenuation: AttenuationSpec, transform: FrequencyTransformation) -> AttenuationSpec:
    """Return what a band-pass's mask asks of its high-pass or its low-pass alone."""
    stopping = (each.where(transform(each.freq_hz) > 1) for each in attenuation.stopping)
    kept = tuple(each for each in stopping if len(each.freq_hz))
    return replace(attenuation, transform=transform, stopping=kept)
