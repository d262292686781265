"""The data and the range of each panel of a response plot. Both the figures and the tuner draw from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.margins._check import CheckResult, RequirementMargin, model_of, traces_of
from circuitopt.margins._curves import Trace, nominal_in_states
from circuitopt.margins._tightest import tightest
from circuitopt.report.plots._figure_marks import FigureMark, figure_marks
from circuitopt.report.plots._mask import LimitLine, covered, limits
from circuitopt.report.plots._style import LOGARITHMIC_FROM
from circuitopt.report.tables._text import percent
from circuitopt.requirements._requirement import Profile, Requirement
from circuitopt.variation._diagnostics import FailingCurve
from circuitopt.variation._yield import ProductionResult, diagnostics_of

_BELOW_MASK_DB = 30  # the depth shown under the lowest limit, since a notch has no bottom
_CLOSE_UP_BELOW = 0.4  # a band that fills less of the whole plot than this gets a close-up
_ZERO = Profile(np.zeros(1), np.zeros(1))
_LOOP_GUIDES = {"dB": 0.0, "°": -180.0}  # the levels from which a loop's margins are counted
_POINTS_ABOUT_FIGURE = 81
_POINTS_BESIDE = 8  # on each side of a single frequency, in its close-up
_LEAST_DEPTH_DB, _DEPTH_IN_MARGINS = 3.0, 3.0  # shown under an upper limit that units miss


class PlotCurves(NamedTuple):
    """A real measure over frequency, with `values` as [state, frequency]."""

    freq_hz: Floats
    values: Floats


class ReferenceLevel(NamedTuple):
    """The nominal value, in `unit`, that a relative measure is less, or is divided by if `is_ratio`."""

    level: float
    is_ratio: bool
    unit: str


class WorstMark(NamedTuple):
    """A requirement's worst point, drawn at `height`. `decides` is true for the tightest requirement."""

    requirement: Requirement
    found: RequirementMargin
    height: float
    decides: bool


@dataclass(frozen=True, eq=False)
class ResponseView:
    """The content of one panel: a measure's response in some `states`, its limits' `marks`, and `figures`.

    `before` is the response of the design as given. `spread` is [4, state, frequency]: the least and the
    greatest of all samples, then of the inner 90 %. Only a close-up has a `title`. With `points_only`, no
    line joins the points. `guide` is a level to draw, and `reference` gives a relative measure a second axis.
    `failing` has the curves of a few units that fail, and `miss_shares` the share of all units that miss each
    requirement, by its name, if any do. In dB, the panel reaches at most `depth` under the lowest limit.
    """

    label: str
    unit: str
    states: tuple[str, ...]
    response: PlotCurves
    marks: tuple[WorstMark, ...]
    figures: tuple[FigureMark, ...] = ()
    before: PlotCurves | None = None
    spread: Floats | None = None
    title: str = ""
    heading: str = ""  # of the whole panel, in the place of a title
    points_only: bool = False
    guide: float | None = None
    reference: ReferenceLevel | None = None
    all_states: tuple[str, ...] = ()  # of the mask, so that each has the same colour in every panel
    failing: tuple[FailingCurve, ...] = ()
    miss_shares: Mapping[str, float] = field(default_factory=dict)
    depth: float = _BELOW_MASK_DB
    logarithmic: bool | None = None  # the axis of frequency; by default its span decides

    @property
    def requirements(self) -> list[Requirement]:
        """The requirements that limit the measure over frequency."""
        return [mark.requirement for mark in self.marks]

    def limits(self, mark: WorstMark) -> list[LimitLine]:
        """Return the lines of a requirement's limits. A ripple's lie about the curve of its worst state."""
        curve = self.response.values[self.states.index(mark.found.state or "")]
        return list(limits(mark.requirement, (self.response.freq_hz, curve)))


def views(result: CheckResult) -> list[ResponseView]:
    """Return a view for each measure that the mask limits over frequency, or reads a figure from."""
    start: CheckResult | None = getattr(result, "start", None)
    before = [PlotCurves(trace.freq_hz, trace.values) for trace in traces_of(start)] if start else []
    diagnostics = diagnostics_of(result) if isinstance(result, ProductionResult) else None
    envelopes = diagnostics.envelopes if diagnostics else ()
    spreads = [np.array([e.low, e.high, e.inner_low, e.inner_high]) for e in envelopes]
    shares = {each.name: each.share for each in diagnostics.failures if each.share} if diagnostics else {}
    return [
        ResponseView(
            trace.subject.label,
            trace.subject.measure.shown_unit,
            trace.states,
            PlotCurves(trace.freq_hz, trace.values),
            tuple(_mark(result, trace, each) for each in trace.subject.numbers),
            figure_marks(result, trace),
            before[number] if before else None,
            spreads[number] if spreads else None,
            heading=trace.subject.heading,
            guide=_LOOP_GUIDES[trace.subject.measure.unit] if trace.subject.loop else None,
            reference=_reference_level(result, trace),
            all_states=model_of(result).conditions.states,
            failing=diagnostics.failing_curves[number] if diagnostics else (),
            miss_shares=shares,
        )
        for number, trace in enumerate(traces_of(result))
    ]


def _mark(result: CheckResult, trace: Trace, number: int) -> WorstMark:
    """Return a requirement's worst point. A ripple's value is not on the curve, so the curve's is taken."""
    requirement, found = result.spec.requirements[number], result.requirements[number]
    height = found.value
    if requirement.ripple is not None or not np.isfinite(height):
        curve = trace.values[trace.states.index(found.state or "")]
        height = float(np.interp(found.at_hz, trace.freq_hz, curve))
    return WorstMark(requirement, found, height, found is tightest(result))


def _reference_level(result: CheckResult, trace: Trace) -> ReferenceLevel | None:
    """Return what a relative measure is taken against, unless each of several states has its own."""
    model, measure = model_of(result), trace.subject.measure
    if not measure.reference or not measure.is_real or len(trace.states) > 1:
        return None
    row = (model.conditions.states or ("",)).index(trace.states[0])
    plain = measure.absolute
    solved = model.evaluator_for([plain], model.span).evaluate(nominal_in_states(model)[[row]], trace.freq_hz)
    is_ratio = measure.reference.is_ratio
    with np.errstate(all="ignore"):
        levels = solved.values[0] / trace.values if is_ratio else solved.values[0] - trace.values
    levels = levels[np.isfinite(levels)]
    return ReferenceLevel(float(np.median(levels)), is_ratio, plain.shown_unit) if len(levels) else None


def close_up(view: ResponseView, anyway: bool = False) -> ResponseView | None:
    """Return a view of the passband, of the distance from a target, or of a figure's window.

    The result is None if the whole plot shows these well enough, unless a close-up is wanted `anyway`.
    If built units fail, it is the view of the requirement that most of them miss.
    """
    for _, most_missed in failure_close_ups(view):
        return most_missed
    whole = np.ptp(heights(view))
    bands = (mark for mark in view.marks if np.ptp(mark.requirement.span))
    for mark in sorted(bands, key=lambda mark: (not _has_floor(mark.requirement), not mark.decides)):
        near = (
            _distance_from_target(view, mark)
            if _has_moving_target(mark.requirement)
            else _zoomed_to_band(view, mark.requirement)
        )
        tall = np.ptp(heights(near)) / whole
        wide = np.ptp(near.response.freq_hz) / np.ptp(view.response.freq_hz)
        if anyway or (min(tall, 2 * wide) if _has_floor(mark.requirement) else 2 * tall) < _CLOSE_UP_BELOW:
            return near
    figures = sorted(view.figures, key=lambda mark: not mark.decides)
    return next(filter(None, (_zoomed_to_figure(view, mark) for mark in figures)), None)


def failure_close_ups(view: ResponseView) -> Iterator[tuple[str, ResponseView]]:
    """Yield the name and a close-up of each requirement that built units miss, the most missed first."""
    marks: list[WorstMark | FigureMark] = [*view.marks, *view.figures]
    missed = (mark for mark in marks if mark.found.name in view.miss_shares)
    for mark in sorted(missed, key=lambda mark: -view.miss_shares[mark.found.name]):
        name = mark.found.name
        own = replace(view, failing=tuple(curve for curve in view.failing if curve.requirement == name))
        near = _zoomed_to_figure(own, mark) if isinstance(mark, FigureMark) else _zoomed_to_limit(own, mark)
        if near:
            yield name, replace(near, title=f"{near.title}: {percent(view.miss_shares[name])} of units fail")


def _zoomed_to_limit(view: ResponseView, mark: WorstMark) -> ResponseView:
    """Cut a view down to one requirement, and to the heights at which units cross its limit."""
    if _has_moving_target(mark.requirement):
        return _distance_from_target(view, mark)
    near = replace(_zoomed_to_band(view, mark.requirement), marks=(mark,), guide=None)
    if _has_floor(mark.requirement):
        return near
    near = replace(near, depth=min(view.depth, max(_LEAST_DEPTH_DB, _DEPTH_IN_MARGINS * mark.found.margin)))
    # Past a stopband's edge the curves may soon fall out of sight, and the rest of the band would be empty.
    freq_hz, values = near.response
    highest = np.vstack([values, *(each.values for each in near.failing)]).max(axis=0)
    in_sight = np.flatnonzero(highest > heights(near)[0])
    if not mark.requirement.band or not len(in_sight):
        return near
    first, last = max(in_sight[0] - 2, 0), min(in_sight[-1] + 2, len(freq_hz) - 1)
    if (first, last) == (0, len(freq_hz) - 1):
        return near
    cut = _zoomed_to_band(view, mark.requirement, (freq_hz[first], freq_hz[last]))
    return replace(cut, marks=(mark,), guide=None, depth=near.depth)


def _has_floor(requirement: Requirement) -> bool:
    """Tell whether a requirement holds the measure up, as in a passband."""
    return bool(requirement.minimum or requirement.target or requirement.ripple is not None)


def _has_moving_target(requirement: Requirement) -> bool:
    """Tell whether a requirement has a real target that varies with frequency."""
    return bool(requirement.measure.is_real and requirement.target and np.ptp(requirement.target.values))


def _zoomed_to_band(
    view: ResponseView, requirement: Requirement, part: tuple[float, float] | None = None
) -> ResponseView:
    """Cut a view down to one requirement's band, or a `part` of it, and 3 % beyond each end.

    A single frequency keeps the points about it.
    """
    (low, high), freq_hz = part or requirement.span, view.response.freq_hz
    kept = (freq_hz >= low - 0.03 * min(high - low, low)) & (freq_hz <= high + 0.03 * (high - low))
    if low == high:
        kept = abs(np.arange(len(freq_hz)) - np.searchsorted(freq_hz, low)) <= _POINTS_BESIDE
    return replace(
        view,
        title=requirement.name,
        logarithmic=_keeps_log_axis(freq_hz, freq_hz[kept]),
        response=PlotCurves(freq_hz[kept], view.response.values[:, kept]),
        spread=None if view.spread is None else view.spread[..., kept],
        failing=tuple(curve._replace(values=curve.values[kept]) for curve in view.failing),
        figures=(),
        marks=tuple(m for m in view.marks if low <= m.requirement.span[0] and m.requirement.span[1] <= high),
    )


def _keeps_log_axis(whole: Floats, near: Floats) -> bool | None:
    """Return True for a close-up of a decade or more from a logarithmic plot, and else leave it open."""
    return True if whole[-1] > LOGARITHMIC_FROM * whole[0] > 0 and near[-1] >= 10 * near[0] else None


def _zoomed_to_figure(view: ResponseView, mark: FigureMark) -> ResponseView | None:
    """Cut a view down to a window of frequencies or to a bandwidth's edges, if that is too narrow to see."""
    spots = [spot for spot in mark.spots if len(spot.window) > 1 or len(spot.points) > 1]
    if not mark.is_horizontal or not spots:
        return None
    places = [at_hz for spot in spots for at_hz, _ in spot.points]
    places += [end.at_hz for spot in spots if len(spot.window) > 1 for end in spot.window]
    low, high, whole = min(places), max(places), view.response.freq_hz
    if not 0 < low < high < 2 * low or high - low > _CLOSE_UP_BELOW * np.ptp(whole):
        return None
    room = 0.75 * (high - low)
    freq_hz = np.linspace(max(low - room, whole[0]), min(high + room, whole[-1]), _POINTS_ABOUT_FIGURE)
    freq_hz = np.union1d(freq_hz, whole[(whole > freq_hz[0]) & (whole < freq_hz[-1])])
    rows = [view.states.index(spot.state) for spot in spots]
    return replace(
        view,
        title=mark.name,
        states=tuple(spot.state for spot in spots),
        response=PlotCurves(freq_hz, _resampled(view.response, freq_hz)[rows]),
        before=view.before and PlotCurves(view.before.freq_hz, view.before.values[rows]),
        spread=None if view.spread is None else _resampled(PlotCurves(whole, view.spread[:, rows]), freq_hz),
        failing=tuple(each._replace(values=np.interp(freq_hz, whole, each.values)) for each in view.failing),
        marks=(),
        figures=(mark,),
        guide=None,
    )


def _resampled(curves: PlotCurves, freq_hz: Floats) -> Floats:
    """Interpolate curves, along their last axis, at other frequencies."""
    return np.apply_along_axis(lambda values: np.interp(freq_hz, curves.freq_hz, values), -1, curves.values)


def _distance_from_target(view: ResponseView, mark: WorstMark) -> ResponseView:
    """Return the view of a response less its target."""
    requirement, target = mark.requirement, mark.requirement.target
    assert target
    kept = covered(requirement, view.response.freq_hz)
    freq_hz = view.response.freq_hz[kept]
    wanted = target(freq_hz)
    about_zero = replace(requirement, target=_ZERO, minimum=None, maximum=None, allowances={})
    height = mark.height - float(target(np.array(mark.found.at_hz)))
    return replace(
        view,
        title=f"{requirement.name}, less its target",
        logarithmic=_keeps_log_axis(view.response.freq_hz, freq_hz),
        response=PlotCurves(freq_hz, view.response.values[:, kept] - wanted),
        before=view.before and PlotCurves(freq_hz, _resampled(view.before, freq_hz) - wanted),
        spread=None if view.spread is None else view.spread[..., kept] - wanted,
        failing=tuple(curve._replace(values=curve.values[kept] - wanted) for curve in view.failing),
        figures=(),
        guide=None,
        reference=None,
        marks=(mark._replace(requirement=about_zero, height=height),),
        points_only=not requirement.band,
    )


def heights(view: ResponseView) -> tuple[float, float]:
    """Return the y range: the limits, the worst points, and as much of the curves as does not dwarf them."""
    freq_hz, values = view.response
    judged = [*view.requirements, *(mark.requirement for mark in view.figures)]
    inside = np.any([covered(requirement, freq_hz) for requirement in judged], axis=0)
    inside |= not inside.any()  # as for a loop's phase on which no figure lies
    levels = [limit.bound for mark in view.marks for limit in view.limits(mark)]
    levels += [np.array([mark.height for mark in view.marks]), *(mark.heights for mark in view.figures)]
    levels += [] if view.guide is None else [np.array([view.guide])]
    if not any(map(len, levels)):
        levels.append(np.array(_extent(values)[1:]))
    low, high = _extent(*levels)
    curves = values if view.spread is None else np.concatenate([values, *view.spread])
    curves = np.vstack([curves, *(each.values for each in view.failing)])
    if view.title:
        spanned = freq_hz[inside]
        least, most = _extent(curves[:, (freq_hz >= spanned.min()) & (freq_hz <= spanned.max())])
    else:
        least, most = _extent(curves, *view.before[1:] if view.before else ())
    if view.unit == "dB":
        low, high = min(low, max(least, low - view.depth)), max(high, most)
    else:
        low, high = _extent(np.array([low, high]), values[:, inside])
        low, high = min(low, max(least, 2 * low - high)), max(high, min(most, 2 * high - low))
    room = 0.12 * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 1.0
    return low - room, high + room


def _extent(*arrays: Floats) -> tuple[float, float]:
    """Return the least and the greatest finite value in the arrays."""
    values = np.concatenate([array.ravel() for array in arrays])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
