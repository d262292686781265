"""Turn a transfer function into stages: their order, their topologies and the share of the gain of each.

There are several ways to do that, and each gets a quick estimate of its yield, from its stages' polynomials.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Array, Floats
from circuitopt.runtime._blas import one_blas_thread
from circuitopt.synthesis.active._first_order import first_order, with_real_pole
from circuitopt.synthesis.active._multiple_feedback import multiple_feedback
from circuitopt.synthesis.active._notch import notch
from circuitopt.synthesis.active._sallen_key import sallen_key
from circuitopt.synthesis.active._stage import OpAmpStage
from circuitopt.synthesis.active._tuning import StageTuner, passband_gain
from circuitopt.synthesis.approximation._gain_mask import GainMask, LimitTable
from circuitopt.synthesis.approximation._sections import FactoredResponse, FilterSection

# A topology gives a stage at 1 Ω for a section and a gain, or None if it cannot.
Topology = Callable[[FilterSection, float | None], OpAmpStage | None]
MOST_INNER_PEAK = 10 ** (3 / 20)  # of an inner output, over that of the filter's
_LEAST_PEAK = 10 ** (-12 / 20)  # over the lower of the input and the output; with less, noise would grow
_UNITS = 400  # simulated for an estimate of the yield
_STEP = 1e-4  # of the differences, as a share of a value
_GAIN_LEFT_AS_IT_IS = math.log(1.4)  # the largest error of gain for which a cascade is tried without a cure
_ABOUT_A_PEAK = np.linspace(-0.45, 0.45, 7)  # in bandwidths from the frequency of a pair of poles
_LEAST_SPREAD = 0.01  # dB


class _Slot(NamedTuple):
    """The sections that one op-amp realises."""

    section: FilterSection
    real_poles: tuple[FilterSection, ...] = ()


@dataclass(frozen=True, eq=False)
class Cascade:
    """Stages from the input to the output, with estimates of how they meet the limits on the gain."""

    stages: tuple[OpAmpStage, ...]
    margin: float  # in dB, of the nominal values
    clearance: float  # the least margin in standard deviations
    yield_: float
    is_practical: bool  # whether its inner levels are near the output's, and no op-amp is overloaded

    @property
    def part_count(self) -> int:
        """The number of resistors and capacitors."""
        return sum(len(stage.branches) for stage in self.stages)


class CascadeBuilder:
    """Builds cascades for one mask. `form` is "sallen-key" or "mfb" if only such stages may be used."""

    def __init__(self, mask: GainMask, tuner: StageTuner, form: str | None) -> None:
        self._mask, self.tuner, self._form = mask, tuner, form
        self._table = LimitTable(mask.limits)
        self._freq_hz = np.union1d(mask.implied[0].freq_hz, mask.passband_hz)
        self._stages: dict[tuple[_Slot, Topology, float | None], OpAmpStage | None] = {}
        self._uniform = np.random.default_rng(0).uniform(-math.sqrt(3), math.sqrt(3), (128, _UNITS))

    @one_blas_thread()
    def cascades(self, response: FactoredResponse, opamps: int, most: int | None = None) -> list[Cascade]:
        """List the ways to realise a response, or only the first `most` that are tried."""
        found = (self._realisations(slots, response) for slots in self._orders(response, opamps))
        return [self.assessed(stages) for stages in dict.fromkeys(islice(chain.from_iterable(found), most))]

    def _orders(self, response: FactoredResponse, opamps: int) -> Iterator[list[_Slot]]:
        """Yield the stages' sections by rising Q, and in the order that keeps each output flattest."""
        rising = sorted(response.sections, key=lambda each: (each.q or 0, each.kind != "flat"))
        passive, hosts = rising[: len(rising) - opamps], rising[len(rising) - opamps :]
        flattest: list[FilterSection] = []
        left = list(hosts)
        while left:
            flattest.append(min(left, key=lambda each: self._unevenness((*passive, *flattest, each))))
            left.remove(flattest[-1])
        orders = [hosts, flattest]
        if self._mask.transform.centre:  # the two sides of a band are alike, but their stages are not
            orders = [flattest, hosts, [*flattest[:-2], *flattest[:-3:-1]]]
        for order in dict.fromkeys(map(tuple, orders)):
            yield [_Slot(host, tuple(passive[n::opamps])) for n, host in enumerate(order)]

    def _unevenness(self, sections: tuple[FilterSection, ...]) -> float:
        """Return the ratio of the peak of some sections to their least gain in the passband."""
        response = FactoredResponse(sections)
        return float(
            response.magnitude(self._freq_hz).max() / response.magnitude(self._mask.passband_hz).min()
        )

    def _realisations(
        self, slots: list[_Slot], response: FactoredResponse
    ) -> Iterator[tuple[OpAmpStage, ...]]:
        """Yield stages for the slots, with each choice of topologies and of the stages that set the gain."""
        # The first topology is for stages that keep their natural gain, and the second for the others.
        styles: list[tuple[Topology, Topology]] = [(multiple_feedback, multiple_feedback)]
        if self._form == "sallen-key":
            styles = [(sallen_key, sallen_key)]
        elif self._form is None:
            styles = [(sallen_key, multiple_feedback), (sallen_key, sallen_key), *styles]
        everyone = range(len(slots))
        for plain, adjustable in styles:
            # These have any gain for no further part.
            free = {n for n in everyone if self._has_any_gain(slots[n].section, plain)}
            choices = [(), everyone[:1], everyone[:2], everyone[-1:], everyone]
            for setters in dict.fromkeys(tuple(sorted(free.union(each))) for each in choices):
                topologies = [
                    self._topology(slot.section, adjustable if n in setters else plain)
                    for n, slot in enumerate(slots)
                ]
                if stages := self._with_gains(slots, topologies, setters, response):
                    yield stages

    def _topology(self, section: FilterSection, wanted: Topology) -> Topology:
        """Return the topology for a section, which is the `wanted` one unless another suits it better."""
        if section.q is None:
            return first_order
        if section.kind == "notch":
            return notch
        if self._form is None and section.kind == "band-pass":
            return multiple_feedback  # a Sallen-Key band-pass has two more parts, and a sensitive Q
        if self._form is None and section.kind == "high-pass":
            return sallen_key  # the other is a capacitive load, on its own op-amp and on the one before
        return wanted

    def _has_any_gain(self, section: FilterSection, wanted: Topology) -> bool:
        is_inverting = self._topology(section, wanted) is multiple_feedback
        return is_inverting or section.kind in ("band-pass", "flat")

    def _with_gains(
        self,
        slots: list[_Slot],
        topologies: list[Topology],
        setters: tuple[int, ...],
        response: FactoredResponse,
    ) -> tuple[OpAmpStage, ...] | None:
        """Build the stages, of which the `setters` make up the gain and the others keep their natural one.

        Gain is shared evenly and loss is taken at once, so no output peaks above the filter's if it need not.
        """
        stages: dict[int, OpAmpStage] = {}
        gains = np.ones(len(slots))
        for n in sorted(set(range(len(slots))) - set(setters)):
            if not (stage := self._stage(slots[n], topologies[n], None)):
                return None
            stages[n], gains[n] = stage, passband_gain(stage, self.tuner.opamp)
        shapes = [
            FactoredResponse((slot.section, *slot.real_poles)).magnitude(self._freq_hz) for slot in slots
        ]
        unscaled = np.cumprod(shapes, axis=0).max(axis=1)
        final = response.gain * unscaled[-1]
        for done, n in enumerate(setters, 1):
            peaks = unscaled * np.cumprod(gains)
            if done == len(setters):
                gains[n] = final / peaks[-1]
            else:
                gains[n] = min(final, final ** (done / len(setters))) / peaks[n : setters[done]].max()
            if not (stage := self._stage(slots[n], topologies[n], float(gains[n]))):
                return None
            stages[n] = stage
        if abs(math.log(gains.prod() / response.gain)) > _GAIN_LEFT_AS_IT_IS:
            return None
        return tuple(stages[n] for n in range(len(slots)))

    def _stage(self, slot: _Slot, topology: Topology, gain: float | None) -> OpAmpStage | None:
        """Return a stage that is scaled and tuned. Cascades share many, so each is made once."""
        key = (slot, topology, gain and float(f"{gain:.5g}"))
        if key not in self._stages:
            stage = topology(slot.section, key[2])
            if stage:
                for pole in slot.real_poles:
                    stage = with_real_pole(stage, pole)
                stage = self.tuner.sized(stage, gain)
            self._stages[key] = stage
        return self._stages[key]

    def assessed(self, stages: tuple[OpAmpStage, ...]) -> Cascade:
        """Estimate the margin and the yield of some stages, and see whether they are practical."""
        table, opamp = self._table, self.tuner.opamp
        power, used = np.ones((_UNITS + 1, len(table.freq_hz)), np.float32), 0
        for stage in stages:
            count = len(stage.branches)
            spreads = np.array([self.tuner.offers[branch.kind].spread for branch in stage.branches])
            rows = self._uniform.take(range(used, used + count), axis=0, mode="wrap")
            deviations, used = np.vstack([np.zeros(count), rows.T * spreads]), used + count
            # A coefficient is nearly linear in the values, even where the response is far from it.
            probes = stage.values * (1 + np.vstack([np.zeros(count), _STEP * np.eye(count)]))
            weights = np.column_stack([np.ones(len(deviations)), deviations]).astype(np.float32)
            above, below = (
                np.vstack([each[:1], (each[1:] - each[0]) / _STEP]) @ stage.powers(table.freq_hz)
                for each in stage.polynomials(opamp, probes)
            )
            size = abs(below[0])
            power *= _squared(weights, above / size) / _squared(weights, below / size)
        margins = table.margins(10 * np.log10(power + np.float32(1e-36)))
        nominal, units = margins[0], margins[1:]
        # The worst of so many units is typically this many standard deviations out.
        spread = np.maximum((nominal - units.min(axis=0)) / 2.8, _LEAST_SPREAD)
        peaks, loads = self.peaks_and_loads(stages)
        is_level = peaks.max() <= MOST_INNER_PEAK * peaks[-1] and peaks.min() >= _LEAST_PEAK * min(
            peaks[-1], 1
        )
        is_practical = bool(is_level and loads.min() >= self.tuner.least_load)
        passing = float((units.min(axis=1) >= 0).mean())
        return Cascade(stages, float(nominal.min()), float((nominal / spread).min()), passing, is_practical)

    def peaks_and_loads(self, stages: tuple[OpAmpStage, ...]) -> tuple[Floats, Floats]:
        """Return for each op-amp the peak gain to its output, and its least load in the passband."""
        resonances = [
            stage.section.freq_hz * (1 + _ABOUT_A_PEAK / max(stage.section.q or 1, 1)) for stage in stages
        ]
        freq_hz = np.concatenate([self._mask.passband_hz[::2], self._mask.passband_hz[-1:]])
        in_passband, freq_hz = slice(len(freq_hz)), np.concatenate([freq_hz, self._freq_hz[::3], *resonances])
        solved = [stage.terminals(self.tuner.opamp, freq_hz) for stage in stages]
        output, drawn, driven = np.array(solved).swapaxes(0, 1)
        admittance = driven / output
        admittance[:-1] += drawn[1:]
        loads = 1 / np.maximum(abs(admittance[:, in_passband]).max(axis=1), 1e-12)
        return abs(np.cumprod(output, axis=0)).max(axis=1), loads


def _squared(weights: Array, terms: Array) -> Floats:
    """Return the squared magnitude of real `weights` [unit, term] times complex `terms` [term, frequency]."""
    real, imaginary = (weights @ part.astype(np.float32) for part in (terms.real, terms.imag))
    return np.asarray(real * real + imaginary * imaginary)
