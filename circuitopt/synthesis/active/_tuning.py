"""Give a stage its impedance level, and tune its values so that it has the right poles with a real op-amp."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.polynomial import polynomial

from circuitopt._util._arrays import Flags, Floats
from circuitopt.parts._opamp import OpAmp
from circuitopt.synthesis.active._offers import PREFERRED, PartOffer
from circuitopt.synthesis.active._stage import OpAmpStage
from circuitopt.synthesis.approximation._sections import FilterSection

LEAST_LOAD = 1e3  # ohms on an op-amp's output
_SHARED = 2.4  # an op-amp drives its feedback and the next stage, so each is this much lighter
_UNDER_THE_PARTS = 10.0  # a load is about this much lower than the stage's highest resistor
_LEVELS = np.geomspace(1e-2, 1e9, 221)  # the factors on a stage's impedance that are tried
_USUAL_OHMS, _QUIET_OHMS = 1e4, 100.0
_CLEAR_OF_ENDS = np.array([[0.1], [-0.1]])  # room in the logarithms of a range, for tuning and rounding
_STEP = 1e-6  # of the differences, in the logarithm of a value
_MOST_STEPS, _LONGEST_STEP, _CLOSE_ENOUGH = 25, 0.4, 1e-4
_SLIGHT_CHANGE = 0.3  # in the logarithm of a value; after more tuning than this, a stage is scaled again
_WEIGHT_OF_FREE_GAIN = 0.02


@dataclass(frozen=True, eq=False)
class StageTuner:
    """Scales and tunes stages for one op-amp, with the `offers` of resistors ("R") and capacitors ("C").

    `passband_hz` is where loads are judged, and `edge_hz` the passband's highest edge. `is_quiet` asks for
    the lowest impedance that the op-amps can drive.
    """

    opamp: OpAmp
    offers: dict[str, PartOffer]
    passband_hz: Floats
    edge_hz: float
    is_quiet: bool

    @property
    def least_load(self) -> float:
        """The least load on an op-amp, in ohms. It is lower if the mask offers only low impedances."""
        resistors, capacitors = self.offers["R"], self.offers["C"]
        highest = resistors.high
        if capacitors.rule.range or capacitors.rule.stock:
            highest = min(highest, 1 / (2 * math.pi * self.edge_hz * capacitors.low))
        return min(LEAST_LOAD, highest / _UNDER_THE_PARTS)

    def sized(self, stage: OpAmpStage, gain: float | None) -> OpAmpStage:
        """Take a stage from 1 Ω to practical values, with which it has its poles, its zeros and this gain."""
        for _ in range(2):
            scaled = self._scaled(stage)
            stage = self._tuned(scaled, gain)[0]
            if abs(np.log(stage.values / scaled.values)).max() < _SLIGHT_CHANGE:
                break
        return stage

    def _scaled(self, stage: OpAmpStage) -> OpAmpStage:
        """Take a stage to the impedance level that best suits the parts and the op-amps."""
        is_divider = np.array([branch.sets_gain for branch in stage.branches])
        power = np.where(stage.is_capacitor, -1.0, 1.0)
        if not is_divider.all():
            opamp = replace(self.opamp, rout=0.0, cin=0.0)  # so that the load is in proportion to the level
            unloaded = stage.with_values(np.where(is_divider, 1e6, 1.0) * stage.values)
            output, drawn, driven = map(abs, unloaded.terminals(opamp, self.passband_hz))
            ohms = 1 / max(drawn.max(), (driven / output).max(), 1e-12)
            level = self._best_level(stage, ~is_divider, ohms)
            stage = stage.with_values(stage.values * np.where(is_divider, 1.0, level**power))
        if is_divider.any():
            level = self._best_level(stage, is_divider, stage.values[is_divider].sum() / 2)
            stage = stage.with_values(stage.values * np.where(is_divider, level, 1.0))
        return stage

    def _best_level(self, stage: OpAmpStage, group: Flags, ohms: float) -> float:
        """Return the factor for the impedance of a `group` of branches, which at 1 is a load of `ohms`."""
        is_capacitor, levels = stage.is_capacitor[group], np.log(_LEVELS)
        values = np.log(stage.values[group]) + np.where(is_capacitor, -1, 1) * levels[:, None]

        def outside(ends: Floats) -> Floats:
            excess = np.maximum(np.maximum(ends[0, group] - values, values - ends[1, group]), 0)
            return np.asarray((excess**2).sum(axis=1))

        preferred = np.log([PREFERRED[branch.kind] for branch in stage.branches]).T
        overload = np.maximum(math.log(_SHARED * self.least_load / ohms) - levels, 0)
        usual = values[:, ~is_capacitor].mean(axis=1) - math.log(
            _QUIET_OHMS if self.is_quiet else _USUAL_OHMS
        )
        cost = 300 * outside(self._bounds(stage) + _CLEAR_OF_ENDS) + 20 * overload**2 + outside(preferred)
        return float(_LEVELS[np.argmin(cost + 0.03 * usual**2)])

    def _bounds(self, stage: OpAmpStage) -> Floats:
        """Return the logarithms of each branch's least and greatest value, as [end, branch]."""
        return np.log([self.offers[branch.kind][:2] for branch in stage.branches]).T

    def _tuned(
        self, stage: OpAmpStage, gain: float | None, held: Flags | None = None
    ) -> tuple[OpAmpStage, float]:
        """Move the values as little as will give the stage its poles, its zeros and this gain.

        That undoes the effects of the op-amp's bandwidth, and of a passive section's loading. Return the
        stage and its remaining relative error.
        """
        errors = _Errors(stage, self.opamp, gain)
        low, high = self._bounds(stage)
        point = np.clip(np.log(stage.values), low, high)
        probes = np.vstack([np.zeros(len(point)), _STEP * np.eye(len(point))])
        best, least = point, math.inf
        for _ in range(_MOST_STEPS):
            found = errors(np.exp(point + probes))
            error = float(np.linalg.norm(found[0]))
            if not error < 0.98 * least:
                if abs(point - best).max() < 0.02:
                    break
                point = (2 * best + point) / 3
                continue
            best, least = point, error
            if error < _CLOSE_ENOUGH:
                break
            slopes = (found[1:] - found[0]).T / _STEP
            free = np.ones(len(point), bool) if held is None else ~held
            for _ in range(2):  # the second time without the values that the first would take out of range
                own = slopes * free
                step = -own.T @ np.linalg.solve(own @ own.T + 1e-5 * np.eye(len(own)), found[0])
                free &= np.where(step < 0, point > low, point < high)
            point = np.clip(point + step / max(abs(step).max() / _LONGEST_STEP, 1), low, high)
        return stage.with_values(np.exp(best)), least

    def with_standard_capacitors(self, stage: OpAmpStage) -> OpAmpStage:
        """Round the capacitors, and tune the resistors so that the response stays as it is."""
        choices = self.offers["C"].choices
        if choices is None:
            return stage
        gain, found = passband_gain(stage, self.opamp), []
        nearest = [
            choices[np.argsort(abs(np.log(choices / each)))[:2]] for each in stage.values[stage.is_capacitor]
        ]
        for capacitors in product(*nearest):
            values = stage.values.copy()
            values[stage.is_capacitor] = capacitors
            found.append(self._tuned(stage.with_values(values), gain, stage.is_capacitor))
            if found[-1][1] < 10 * _CLOSE_ENOUGH:
                break
        return min(found, key=lambda each: each[1])[0]


def passband_gain(stage: OpAmpStage, opamp: OpAmp) -> float:
    """Return the factor by which a stage's response exceeds that of its sections, where it passes."""
    freq_hz = _where_it_passes(stage.section)
    return float(abs(stage.terminals(opamp, freq_hz)[0] / stage.wanted(freq_hz))[0])


def _where_it_passes(section: FilterSection) -> Floats:
    """Return a frequency at which a section passes, as near to its poles as is clear of their peak."""
    if section.kind == "band-pass":
        return np.array([section.freq_hz])
    passes_above = section.kind == "high-pass" or (section.zero_hz or math.inf) < section.freq_hz
    return np.array([section.freq_hz * (2.0 if passes_above else 0.3)])


class _Errors:
    """The relative errors of a stage's poles, zeros and gain, as a function of rows of its values.

    A polynomial has the right roots if it leaves no remainder when divided by the wanted one. That holds
    whatever further roots the op-amp adds.
    """

    def __init__(self, stage: OpAmpStage, opamp: OpAmp, gain: float | None) -> None:
        section = stage.section
        self._stage, self._opamp = stage, opamp
        freq_hz = _where_it_passes(section)
        self._powers = stage.powers(freq_hz)[:, 0]
        self._level = (gain or passband_gain(stage, opamp)) * abs(stage.wanted(freq_hz)[0])
        self._weight = 1.0 if gain else _WEIGHT_OF_FREE_GAIN
        poles = np.array(
            [1.0] if section.kind == "flat" else [1, 1 / section.q, 1] if section.q else [1.0, 1.0]
        )
        for pole in stage.real_poles:
            poles = polynomial.polymul(poles, [1, section.freq_hz / pole.freq_hz])
        self._of_poles = self._remainders(poles) / poles[:-1]
        self._of_zeros = np.empty((len(self._powers), 0))
        # A passive high-pass section's zero at 0 Hz is divided out.
        self._first = sum(pole.kind == "high-pass" for pole in stage.real_poles)
        if section.zero_hz:
            zero = section.zero_hz / section.freq_hz
            self._of_zeros = self._remainders(np.array([1, 0, zero**-2])) * [1, zero]

    def _remainders(self, divisor: Floats) -> Floats:
        """Return the remainder of each power of s, as [power, coefficient]."""
        table = np.eye(len(self._powers), len(divisor) - 1)
        for power in range(len(divisor) - 1, len(table)) if len(divisor) > 1 else ():
            table[power] = (
                np.append(0, table[power - 1, :-1]) - table[power - 1, -1] * divisor[:-1] / divisor[-1]
            )
        return table

    def __call__(self, values: Floats) -> Floats:
        numerator, denominator = self._stage.polynomials(self._opamp, values)
        level = abs((numerator @ self._powers) / (denominator @ self._powers))
        errors = [denominator @ self._of_poles, self._weight * np.log(level / self._level)]
        if self._of_zeros.size:
            shifted = np.roll(numerator, -self._first, axis=1)
            errors.append(shifted @ self._of_zeros / shifted[:, :1])
        return np.column_stack(errors)
