"""Fit a transfer function to a mask so that it suffers least from the tolerances of parts.

The textbook's response spends all its room on selectivity, with the highest Q that the order allows. Here
each margin is counted in the standard deviations that typical stages give it, and the least such *clearance*
is maximised. That lowers the Qs, and leaves the least ripple where the response is most sensitive.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.optimizers._core._objective import ObjectiveFunction
from circuitopt.optimizers._core._problem import Problem
from circuitopt.optimizers._local._minimax_sqp import LocalSearch
from circuitopt.runtime._run_control import RunControl
from circuitopt.synthesis.approximation._gain_mask import GainMask, LimitTable
from circuitopt.synthesis.approximation._sections import (
    FactoredResponse,
    FilterSection,
    denominator,
    numerator,
)

_NEPER = 20 / math.log(10)  # in decibels
_STEPS, _PRECISION = 80, 2e-3
_LEAST_SPREAD = 0.02  # dB, which leaves room for standard values where no tolerance matters
# An implied limit counts as this clearance when it is just met, and gains so much more for each dB.
_IMPLIED_CLEARANCE, _IMPLIED_PER_DB = 3.0, 20.0
# How far a fit may move the logarithms of a frequency, a Q and the gain.
_FREQUENCY_REACH, _Q_RISE, _GAIN_REACH = (-1.0, 1.0), 0.4, (-8.0, 8.0)
_LEAST_Q = 0.3


class Spreads(NamedTuple):
    """The relative standard deviations of resistors and of capacitors."""

    resistor: float
    capacitor: float


class FittedFunction(NamedTuple):
    """A transfer function, with its least margin in standard deviations. That is negative for a miss."""

    function: FactoredResponse
    clearance: float


class SectionFitter:
    """Fits transfer functions to one mask, for parts with these `spreads`."""

    def __init__(self, mask: GainMask, spreads: Spreads, control: RunControl) -> None:
        self._mask, self._spreads, self._control = mask, spreads, control
        self._table = LimitTable((*mask.limits, *mask.implied))
        self._stated = sum(len(each.level) for each in mask.limits)

    def levelled(self, sections: tuple[FilterSection, ...], under_top: float) -> FactoredResponse:
        """Give sections the gain with which their peak lies `under_top` dB under the top of the passband."""
        frequencies = np.union1d(self._mask.passband_hz, self._mask.implied[1].freq_hz)
        peak = FactoredResponse(sections).magnitude(frequencies).max()
        return FactoredResponse(sections, float(10 ** ((self._mask.top - under_top) / 20) / peak))

    def fit_freely(self, start: FactoredResponse, holds_gain: bool) -> FittedFunction:
        """Move every frequency and Q, and the gain unless `holds_gain`."""
        reach = np.zeros((len(start.sections), 3, 2))
        is_symmetric = np.array([each.zero_hz == each.freq_hz for each in start.sections])
        for own, section in zip(reach, start.sections, strict=True):
            if section.kind != "flat":
                own[0] = _FREQUENCY_REACH
            if section.q:
                own[1] = min(math.log(_LEAST_Q / section.q), 0), _Q_RISE
            if section.zero_hz and section.zero_hz != section.freq_hz:
                own[2] = _FREQUENCY_REACH
        bounds = np.vstack([reach.reshape(-1, 2), (0, 0) if holds_gain else _GAIN_REACH])
        origin, moves = _figures(start), bounds[:, 0] < bounds[:, 1]

        def figures_at(changes: Floats) -> Floats:
            logarithms = np.zeros((len(changes), len(origin)))
            logarithms[:, moves] = changes
            # A symmetric notch has a part fewer, so its zero follows its poles.
            logarithms[:, 2::3] += is_symmetric * logarithms[:, :-1:3]
            return np.asarray(origin * np.exp(logarithms))

        return self._fit(start, figures_at, bounds[moves], holds_gain)

    def fit_family(
        self, function_at: Callable[[Floats], FactoredResponse], reach: Floats, holds_gain: bool
    ) -> FittedFunction:
        """Move only the arguments of `function_at`, each by up to its `reach` either way from 0."""

        def figures_at(changes: Floats) -> Floats:
            return np.array([_figures(function_at(change)) for change in changes])

        start = function_at(np.zeros(len(reach)))
        return self._fit(start, figures_at, np.column_stack([-reach, reach]), holds_gain)

    def _fit(
        self,
        start: FactoredResponse,
        figures_at: Callable[[Floats], Floats],
        bounds: Floats,
        holds_gain: bool,
    ) -> FittedFunction:
        objective = _Clearances(lambda points: self._clearances(start, figures_at(points), holds_gain))
        problem = Problem(objective, bounds[:, 0], bounds[:, 1], np.zeros(len(bounds)), self._control)
        best = LocalSearch(problem, problem.start).advance(_STEPS, _PRECISION)
        *figures, gain = figures_at(best.x[None])[0].tolist()
        sections = (
            replace(section, freq_hz=freq_hz, q=section.q and q, zero_hz=section.zero_hz and zero_hz)
            for section, (freq_hz, q, zero_hz) in zip(
                start.sections, np.reshape(figures, (-1, 3)).tolist(), strict=True
            )
        )
        return FittedFunction(FactoredResponse(tuple(sections), gain), -best.fun)

    def _clearances(self, like: FactoredResponse, figures: Floats, holds_gain: bool) -> Floats:
        """Return the margins in standard deviations, for rows of `_figures` with the sections of `like`."""
        table, (resistor, capacitor) = self._table, self._spreads
        # A pair's frequency and Q each follow the square roots of two resistors and two capacitors.
        of_pair, of_real = math.hypot(resistor, capacitor) / math.sqrt(2), math.hypot(resistor, capacitor)
        power = figures[:, -1:] ** 2 * np.ones(len(table.freq_hz))
        # Each source of spread changes ln |H| by one of these curves, for one standard deviation.
        changes = [np.full(power.shape, 0.0 if holds_gain else math.sqrt(2) * resistor)]
        for n, section in enumerate(like.sections):
            if section.kind == "flat":
                continue
            freq_hz, q, zero_hz = figures[:, 3 * n : 3 * n + 3].T[:, :, None]
            s = 1j * table.freq_hz / freq_hz
            above = numerator(section.kind, s, section.q and q, zero_hz / freq_hz)
            below = denominator(section.kind, s, section.q and q)
            height = above.real**2 + above.imag**2 + 1e-30
            slope: Any = {"high-pass": 2 if section.q else 1, "band-pass": 1}.get(section.kind, 0)
            if section.kind == "notch":
                scale = np.maximum((zero_hz / freq_hz) ** 2, 1)
                filled = abs(2 * of_pair * s / scale) ** 2 * (1 / q**2 + abs(s) ** 2)  # by the tolerances
                height += filled
                slope = 2 * (s * s * above).real / scale / height
                changes.append(filled / height)  # at the null, where the slope is 0 and yet any drift shows
            power *= height / (below.real**2 + below.imag**2)
            if section.q:
                damping = (s / q / below).real
                changes.append(of_pair * (slope - 2 * (s * s / below).real - damping))
                changes.append(of_pair * (damping - 1 if section.kind == "band-pass" else damping))
            else:
                changes.append(of_real * (slope - (s / below).real))
        gains = 10 * np.log10(power + 1e-300)
        spreads = _NEPER * np.linalg.norm(table.limited(np.array(changes), gains), axis=0)
        margins = table.margins(gains)
        # Far under an upper limit, as near a null, a large change in dB is a small one in volts.
        in_volts = _NEPER * np.expm1(np.clip(margins / _NEPER, 0, 5)) + np.minimum(margins, 0)
        found = np.where(table.sign < 0, in_volts, margins) / np.hypot(spreads, _LEAST_SPREAD)
        found[:, self._stated :] = _IMPLIED_CLEARANCE + _IMPLIED_PER_DB * margins[:, self._stated :]
        return np.asarray(found)


def _figures(function: FactoredResponse) -> Floats:
    """List each section's frequency, Q and zero, with 1 for what it lacks, and then the gain."""
    own = [(each.freq_hz, each.q or 1.0, each.zero_hz or 1.0) for each in function.sections]
    return np.append(own, function.gain)


class _Clearances(ObjectiveFunction):
    """The margins that a function gives for a batch of points, to be differentiated numerically."""

    def __init__(self, clearances: Callable[[Floats], Floats]) -> None:
        self._clearances = clearances

    def margins(self, points: Floats) -> Floats:
        return self._clearances(points)
