"""Read a mask as limits on the voltage gain of a filter, in decibels.

An active filter may have any gain, so its passband is wherever the mask holds the gain up or flat, at
whatever level. Limits on db() or mag() of the output, ripples, `relative_to` and the cutoff figures are read.
Other requirements, such as those on delay or noise, are left to the optimizer.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.analysis.ac._adaptive_grid import across_band
from circuitopt.circuit.expr._expr import Expr, Name, walk
from circuitopt.circuit.expr._signals import Scattering, Voltage
from circuitopt.margins._frequency_grids import fixed_points
from circuitopt.requirements._limit import one_sided_limits
from circuitopt.requirements._requirement import Requirement
from circuitopt.requirements.figures._cutoff import DropFigure
from circuitopt.requirements.figures._figure import FigureMeasure
from circuitopt.spec._spec import Spec
from circuitopt.synthesis.approximation._attenuation import (
    AttenuationSpec,
    RatioBound,
    check_overlaps,
    is_timing,
    refuse,
    tabulated,
    transformation_for,
)
from circuitopt.synthesis.approximation._transformation import FrequencyTransformation

INPUT, OUTPUT = "in", "out"
_GAINS = np.linspace(-300, 200, 10001)  # in dB, at which a measure is tabulated
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 71))) / 2  # of a band, most densely at its edges
_SKIRT = 10.0  # dB under the highest lower limit; a limit below that marks no passband
_ABOUT_UNITY = -6.0  # dB; a lower limit between this and 0 dB, with no upper one, asks for a gain of 1
_LEAST_WINDOW = 0.01  # dB
_CENTRES = ("center_freq", "peak_freq")
_ONE_SIDED = 2.0  # the factor by which a cutoff may pass its only limit
_PEAK_SOFTNESS = 0.02  # dB; a peak is a weighted mean of the gains about this near to it


class GainLimit(NamedTuple):
    """A lower limit (`sign` 1) or an upper one (-1) on the gain, of `level` dB at each of `freq_hz`.

    With `reference_hz`, the limit is on the gain less its peak over those frequencies.
    """

    requirement: Requirement
    freq_hz: Floats
    level: Floats
    sign: int
    reference_hz: Floats | None = None

    def where(self, kept: Flags) -> GainLimit:
        """Return the limit at only those of its frequencies that `kept` selects."""
        return self._replace(freq_hz=self.freq_hz[kept], level=self.level[kept])

    def covers(self, freq_hz: Floats) -> Flags:
        """Tell for each frequency whether the limit applies there."""
        if self.requirement.at:
            return np.isin(freq_hz, self.freq_hz)
        return np.asarray((freq_hz >= self.freq_hz[0]) & (freq_hz <= self.freq_hz[-1]))


@dataclass(frozen=True, eq=False)
class GainMask:
    """What a mask asks of a filter's gain.

    `implied` are the limits that go without saying: the passband has no hump and no hole where the mask
    leaves it open. `attenuation` has the same passbands and stopbands, measured down from `top`.
    """

    limits: tuple[GainLimit, ...]
    implied: tuple[GainLimit, ...]
    attenuation: AttenuationSpec
    top: float  # the passband's upper limit in dB, stated or implied
    passband_hz: Floats
    has_level: bool  # whether the mask says what gain the passband has
    is_complete: bool  # whether the limits say all that the mask does
    minds_time: bool  # whether it limits the phase, the delay or the step response

    @property
    def transform(self) -> FrequencyTransformation:
        """The filter's kind, and the edges of its passband."""
        return self.attenuation.transform


class LimitTable:
    """Limits on one axis of frequencies, `freq_hz`, so that many responses can be judged at once."""

    def __init__(self, limits: tuple[GainLimit, ...]) -> None:
        references = [each.reference_hz for each in limits if each.reference_hz is not None]
        self.freq_hz = np.unique(np.concatenate([*(each.freq_hz for each in limits), *references]))
        self.level = np.concatenate([each.level for each in limits])
        self.sign = np.concatenate([np.full(len(each.level), each.sign) for each in limits])
        self._places = np.searchsorted(self.freq_hz, np.concatenate([each.freq_hz for each in limits]))
        ends = np.cumsum([len(each.level) for each in limits])
        self._references = [
            (slice(end - len(each.level), end), np.searchsorted(self.freq_hz, each.reference_hz))
            for each, end in zip(limits, ends, strict=True)
            if each.reference_hz is not None
        ]

    def limited(self, curves: Floats, gains: Floats) -> Floats:
        """Take `curves` [..., frequency] to the points of the limits, less their values at any references.

        The curves are the `gains` themselves, in dB, or their derivatives. The gains say where the peaks are.
        """
        found = curves[..., self._places]
        for own, places in self._references:
            near = gains[..., places]
            weights = np.exp((near - near.max(axis=-1, keepdims=True)) / _PEAK_SOFTNESS)
            weights /= weights.sum(axis=-1, keepdims=True)
            found[..., own] -= (weights * curves[..., places]).sum(axis=-1, keepdims=True)
        return found

    def margins(self, gains: Floats) -> Floats:
        """Return the margins in dB of `gains` [..., frequency]."""
        return np.asarray(self.sign * (self.limited(gains, gains) - self.level))


def read_gain_mask(spec: Spec) -> GainMask:
    """Find the passbands and stopbands of a mask. Raises `SpecError` if it is not that of one filter."""
    limits: list[GainLimit] = []
    peaks: list[float] = []  # the levels between which the peak gain must lie
    is_complete = not spec.constraints
    for requirement in spec.requirements:
        if requirement.figures:
            peaks += _peak_levels(requirement)
            is_complete = False
        elif found := list(_limits_on_curve(requirement)):
            limits += found
        else:
            is_complete = False
    limits += list(_limits_from_edges([each for each in spec.requirements if _is_edge(each)], limits))
    _check_overlaps(limits)
    lower = [each for each in limits if each.sign > 0]
    if not lower:
        hint = f"Add a band with a min on db(v({OUTPUT}))."
        refuse(spec.requirements[0], "is not a passband, and the mask has none", hint)
    top, has_level = _top_of_passband(limits, peaks)

    def depth(limit: GainLimit) -> Floats:
        """Return how far a limit lies under the top of the passband."""
        return np.asarray(_top_for(limit, limits, top) - limit.level)

    least = min(depth(each).min() for each in lower)
    passing = _kept([each.where(depth(each) <= least + _SKIRT) for each in lower])
    upper = [each for each in limits if each.sign < 0]
    stopping = _kept([each.where((depth(each) > least / 2) & ~_covered(each, passing)) for each in upper])
    if not stopping:
        hint = f"Add a band outside it with a max on db(v({OUTPUT}))."
        refuse(passing[0].requirement, "is a passband, but the mask has no stopband", hint)
    passbands, stopbands = (
        tuple(RatioBound(each.requirement, each.freq_hz, _ratio(depth(each))) for each in group)
        for group in (passing, stopping)
    )
    transform = transformation_for(passbands, stopbands)
    attenuation = AttenuationSpec(transform, passbands, stopbands, (), is_complete)
    passband_hz = np.unique(np.concatenate([each.freq_hz for each in passing]))
    deepest = max(float(depth(each).max()) for each in passing)
    implied = _implied(limits, attenuation, passband_hz, top, deepest)
    minds_time = any(_is_about_time(each) for each in spec.requirements)
    return GainMask(tuple(limits), implied, attenuation, top, passband_hz, has_level, is_complete, minds_time)


def _is_about_time(requirement: Requirement) -> bool:
    is_of_step = any(figure.axis == "time" for figure in requirement.figures)
    return is_of_step or any(map(is_timing, walk([requirement.measure.expr])))


def _kept(limits: list[GainLimit]) -> list[GainLimit]:
    return [each for each in limits if len(each.freq_hz)]


def _covered(limit: GainLimit, others: list[GainLimit]) -> Flags:
    return np.asarray(np.any([other.covers(limit.freq_hz) for other in others], axis=0))


def _ratio(loss: Floats) -> Floats:
    """Convert a loss to the level of the characteristic function that causes it, both in dB."""
    return np.asarray(10 * np.log10(10 ** (np.maximum(loss, _LEAST_WINDOW) / 10) - 1))


def _across(low: float, high: float) -> Floats:
    return np.union1d(across_band(low, high, _SHARES[1:-1]), [low, high])


def _measure_at_each_gain(expr: Expr) -> Floats | None:
    """Tabulate a measure at each of `_GAINS`. It is None unless it rises or falls with the gain alone."""
    known: dict[Expr, Any] = dict.fromkeys((Voltage(OUTPUT), Scattering(2, 1)), 10 ** (_GAINS / 20))
    known[Voltage(INPUT)] = 1.0
    return tabulated(expr, known, len(_GAINS))


def _limits_on_curve(requirement: Requirement) -> Iterator[GainLimit]:
    """Yield the limits of a requirement over frequency, if its measure follows from the gain."""
    measure = requirement.measure
    curve = _measure_at_each_gain(measure.expr) if measure.is_real else None
    if curve is None or not requirement.has_frequencies:
        return
    at_unity, reference_hz = float(np.interp(0, _GAINS, curve)), None
    if measure.reference:
        curve = curve / at_unity if measure.reference.is_ratio else curve - at_unity
        reference_hz = _across(*measure.reference.span)
    grid = np.array(requirement.at)
    if requirement.band:
        grid = np.union1d(_across(*requirement.band), fixed_points(requirement))
    rising = 1 if curve[-1] > curve[0] else -1

    def gain_at(value: Any) -> Any:
        return np.interp(rising * value, rising * curve, _GAINS)

    typical = float(np.interp(0, _GAINS, curve))  # the value about which a ripple is converted to dB
    for side in one_sided_limits(requirement):
        bound = side.bound(grid) + np.zeros(len(grid))
        limit = GainLimit(requirement, grid, gain_at(bound), side.sign * rising, reference_hz)
        binds = (limit.level > _GAINS[0]) & (limit.level < _GAINS[-1])
        if limit.sign < 0 and measure.reference and measure.reference.is_peak:
            binds &= (
                (limit.level < 0) | (grid < measure.reference.span[0]) | (grid > measure.reference.span[1])
            )
        if binds.any():
            typical = float(np.median(bound))
            yield limit.where(binds)
    if requirement.ripple is not None or requirement.ripple_share is not None:
        ripple = abs(typical) * (requirement.ripple_share or 0) or requirement.ripple or 0.0
        decibels = abs(gain_at(typical + ripple / 2) - gain_at(typical - ripple / 2))
        if not decibels:
            refuse(requirement, "allows no ripple at all", "Every filter has some. Allow a little.")
        yield GainLimit(requirement, grid, np.full(len(grid), -decibels), 1, grid)


def _only_figure(requirement: Requirement) -> Any:
    """Return the figure that is a requirement's whole measure, if it is one of the gain."""
    measure = requirement.measure
    if not (isinstance(measure, FigureMeasure) and isinstance(measure.formula, Name)):
        return None
    figure = requirement.figures[0]
    return None if _measure_at_each_gain(figure.curve.expr) is None else figure


def _is_edge(requirement: Requirement) -> bool:
    """Tell whether a requirement is on a cutoff, a bandwidth or a centre frequency of the gain."""
    figure = _only_figure(requirement)
    return isinstance(figure, DropFigure) or (figure is not None and figure.name == "peak_freq")


def _stated(requirement: Requirement) -> dict[int, float]:
    """Return the limits of a figure, by their sign."""
    anywhere = np.array([requirement.span[1]])
    return {side.sign: float(np.ravel(side.bound(anywhere))[0]) for side in one_sided_limits(requirement)}


def _peak_levels(requirement: Requirement) -> list[float]:
    """Return in dB the limits of a requirement on the peak gain. Any other has none."""
    figure = _only_figure(requirement)
    if figure is None or figure.name != "peak" or requirement.measure.reference:
        return []
    curve, stated = _measure_at_each_gain(figure.curve.expr), _stated(requirement)
    if curve is None or curve[-1] < curve[0] or 1 not in stated:
        return []
    return [float(np.interp(value, curve, _GAINS)) for value in stated.values()]


def _limits_from_edges(requirements: list[Requirement], others: list[GainLimit]) -> Iterator[GainLimit]:
    """Yield limits on the gain, relative to its peak, without which the cutoff figures cannot keep theirs."""
    windows = {each: window for each in requirements if (window := _window(each))}
    centre = next((windows[each] for each in windows if each.figures[0].name in _CENTRES), None)
    passed_hz = np.concatenate([[], *(each.freq_hz for each in others if each.sign > 0)])
    if any(_stops_between(each, others) for each in others):
        return  # the cutoffs of a notch add nothing to its bands
    for requirement, (low, high) in windows.items():
        name, (first, last) = requirement.figures[0].name, requirement.span
        if name in _CENTRES:
            continue
        middle = centre
        if not centre and len(passed_hz) and passed_hz.min() > high / 2:  # too far up for a low-pass
            middle = (math.sqrt(passed_hz.min() * passed_hz.max()),) * 2
        if name == "bandwidth" and middle:
            passed = _edges(middle[1], low)[0], _edges(middle[0], low)[1]
            if passed[0] > passed[1]:
                passed = (math.sqrt(middle[0] * middle[1]),) * 2
            stopped = [(first, _edges(middle[0], high)[0]), (_edges(middle[1], high)[1], last)]
        elif name == "cutoff_low":
            passed, stopped = (high, high), [(first, low)]
        else:
            passed, stopped = (low, low), [(high, last)]
        band = np.union1d(_across(first, last), _across(*passed))
        for sign, (start, end) in [(1, passed), *((-1, each) for each in stopped)]:
            if start <= end:
                grid = _across(start, end)
                level = np.full(len(grid), -_only_figure(requirement).drop_db)
                yield GainLimit(requirement, grid, level, sign, band)


def _window(requirement: Requirement) -> tuple[float, float] | None:
    """Return the least and the greatest value of a frequency, with a guess for one that is not stated."""
    stated = {sign: value for sign, value in _stated(requirement).items() if value > 0}
    if not stated:
        return None
    low = stated[1] if 1 in stated else stated[-1] / _ONE_SIDED
    return low, stated.get(-1, low * _ONE_SIDED)


def _edges(centre: float, width: float) -> tuple[float, float]:
    """Return the edges of a band with this geometric centre and width."""
    middle = math.hypot(centre, width / 2)
    return middle - width / 2, middle + width / 2


def _stops_between(limit: GainLimit, others: list[GainLimit]) -> bool:
    """Tell whether a limit holds the gain under what lower limits on either side of it ask for."""
    higher = [each.freq_hz for each in others if each.sign > 0 and each.level.max() > limit.level.max()]
    passed_hz = np.concatenate([[], *higher])
    return limit.sign < 0 and (passed_hz < limit.freq_hz[0]).any() and (passed_hz > limit.freq_hz[-1]).any()


def _check_overlaps(limits: list[GainLimit]) -> None:
    """Refuse a mask that both passes and stops some frequency."""
    losses: dict[int, list[RatioBound]] = {1: [], -1: []}  # a lower limit on gain is an upper one on loss
    for each in limits:
        if each.reference_hz is None:
            losses[each.sign].append(RatioBound(each.requirement, each.freq_hz, -each.level))
    check_overlaps(losses[1], losses[-1], slack_db=0.1)


def _top_of_passband(limits: list[GainLimit], peaks: list[float]) -> tuple[float, bool]:
    """Return the passband's upper limit in dB, and whether the mask gives the passband a level at all."""
    absolute = [each for each in limits if each.reference_hz is None]
    lower = [each for each in absolute if each.sign > 0]
    if not lower:
        return (float(np.mean(peaks)), True) if peaks else (0.0, False)
    highest = max(lower, key=lambda each: each.level.max())
    floor = float(highest.level.max())
    there = highest.where(highest.level > floor - _LEAST_WINDOW)
    upper = [each.level[there.covers(each.freq_hz)] for each in absolute if each.sign < 0]
    if stated := [float(levels.max()) for levels in upper if len(levels)]:
        return min(stated), True
    if _ABOUT_UNITY <= floor < 0:
        return max(min(-floor, 1.0), floor + 0.5), True
    return floor + 2, True


def _top_for(limit: GainLimit, limits: list[GainLimit], top: float) -> float:
    """Return the top of the passband on the scale of one limit, which may be a relative one."""
    if limit.reference_hz is None:
        return top
    if len(limit.reference_hz) > 1:
        return 0.0
    alike = (each for each in limits if each.reference_hz is not None and len(each.reference_hz) == 1)
    return min((float(each.level.max()) for each in alike if each.sign < 0 <= each.level.max()), default=0.0)


def _implied(
    limits: list[GainLimit], attenuation: AttenuationSpec, passband_hz: Floats, top: float, deepest: float
) -> tuple[GainLimit, ...]:
    """Return an upper limit over the passband and the gaps beside it, and a lower one over the passband."""
    transform, requirement = attenuation.transform, attenuation.passing[0].requirement
    nearest_stop = min(float(transform(each.freq_hz).min()) for each in attenuation.stopping)
    inside, beside = (
        transform.frequencies(across_band(*span, _SHARES[::2])) for span in ((0.05, 1.0), (1.0, nearest_stop))
    )
    everywhere = np.union1d(inside, beside)
    stated = [each for each in limits if each.reference_hz is None]
    upper = [each.level.max() for each in stated if each.sign < 0 and each.covers(passband_hz).any()]
    ceiling = max([top, *upper])
    if not any(each.sign > 0 for each in stated):
        ceiling += min(deepest, 1.0)  # an even order ripples above its gain at 0 Hz
    return (
        GainLimit(requirement, everywhere, np.full(len(everywhere), ceiling), -1),
        GainLimit(requirement, inside, np.full(len(inside), top - deepest - 1), 1),
    )
