"""Describe the tuner's plots as plain data: their axes, curves, bands, limits and worst points."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from circuitopt._util._arrays import Floats
from circuitopt.margins._check import CheckResult, model_of
from circuitopt.report.plots._figure_marks import FigureMark
from circuitopt.report.plots._response_view import ResponseView, WorstMark, heights
from circuitopt.report.plots._step_view import StepView
from circuitopt.report.plots._style import LOGARITHMIC_FROM, state_curve
from circuitopt.requirements._requirement import Requirement
from circuitopt.tuner._display import Display, Zoom, frequency_rows, plot_name, steps
from circuitopt.tuner._session import TuningState
from circuitopt.units import format_quantity

_MOST_POINTS = 60  # of a requirement that are drawn with a handle each
_LOGARITHMIC_ZOOM_FROM = 10  # the ratio of a zoomed axis's ends, below which it would have too few ticks
_INFINITE = 1e300  # JSON has no infinity
_ROOM = 0.12  # of a curve's height, left free above it and below it


def plot_rows(state: TuningState, display: Display, with_band: bool) -> list[list[dict[str, Any]]]:
    """Describe the plots, in a row for each measure: the whole plot, then its close-up if it has one."""
    checked = state.checked
    rows = [
        [_frequency_plot(view, checked, display.zoom_of(plot_name(view))) for view in row]
        for row in frequency_rows(checked, display, with_band)
    ]
    states = model_of(checked).conditions.states
    step_plots = (_step_plot(view, states, display) for view in steps(state, with_band))
    return rows + [[plot] for plot in step_plots if plot["curves"]]


def _frequency_plot(view: ResponseView, checked: CheckResult, zoom: Zoom | None) -> dict[str, Any]:
    """Describe the plot of a measure over frequency.

    "like" is the index of the requirement whose measure a newly drawn limit takes.
    """
    freq_hz, values = view.response
    low, high = float(freq_hz[0]), float(freq_hz[-1])
    logarithmic = view.logarithmic or high > LOGARITHMIC_FROM * low > 0
    if low == high:
        low, high = 0.9 * low, 1.1 * high or 1.0
    # The band comes later than the curves, and must not move the axes then.
    bottom, top = heights(replace(view, spread=None))
    if zoom:
        low, high = zoom.x
        logarithmic = logarithmic and high > _LOGARITHMIC_ZOOM_FROM * low > 0
        bottom, top = zoom.y or _fitted(freq_hz, values, low, high) or (bottom, top)
    # A distance from a target is no measure that a new limit could name.
    like = [
        m for m in view.marks if m.requirement.measure.is_real and m.requirement in checked.spec.requirements
    ]
    shown = _reaching(freq_hz, low, high)
    curves = []
    for row, state in enumerate(view.states):
        band = None if view.spread is None else view.spread[:, row, shown]
        curves.append(_curve(state, view.all_states, freq_hz[shown], values[row, shown], band))
    return {
        "name": plot_name(view),
        "title": view.title or view.label,
        "zoomed": zoom is not None,
        "x": _axis(low, high, "Hz", logarithmic),
        "y": _axis(bottom, top, view.unit),
        "curves": curves,
        "guide": view.guide,
        "fixed": [],
        "figures": [spot for mark in view.figures for spot in _figure(mark)],
        "limits": [limit for mark in view.marks for limit in _limits(mark, view, checked)],
        "marks": [
            {"at": [m.found.at_hz, m.height], "met": m.found.margin >= 0}
            for m in view.marks
            if math.isfinite(m.height)
        ],
        "like": _number(like[0], checked) if like else None,
    }


def _step_plot(view: StepView, states: Sequence[str], display: Display) -> dict[str, Any]:
    """Describe the plot of a step response. Its limits are "fixed": they are typed, and not dragged."""
    time_s, end = view.time_s, float(view.time_s[-1])
    values = np.array([curve for _, curve in view.curves])
    zoom = display.zoom_of(plot_name(view))
    low, high = zoom.x if zoom else (0.0, end)
    if zoom:
        bottom, top = zoom.y or _fitted(time_s, values, low, high) or (-1.0, 1.0)
    else:
        bottom, top = _fitted(time_s, np.vstack([values, np.zeros(len(time_s))]), low, high) or (-1.0, 1.0)
    labels = [label for label, _ in view.curves if label]
    # The spread is of all the states together, so it cannot go with one curve of several.
    band = view.spread if len(labels) == 1 or not display.state else None
    curves: list[dict[str, Any]] = []
    state = ""
    for label, curve in view.curves:
        if states and label:  # only a state's first curve has one
            state = label
        if display.state in ("", state):
            curves.append(_curve(state, states, time_s, curve, None if curves else band))
    limits = [limit for mark in view.marks for limit in mark.limits] if view.unit == "%" else []
    return {
        "name": plot_name(view),
        "title": plot_name(view),
        "zoomed": zoom is not None,
        "x": _axis(low, high, "s"),
        "y": _axis(bottom, top, view.unit),
        "curves": curves,
        "guide": None,
        "fixed": [
            {"sign": sign, "band": True, "points": [[since, level], [end, level]]}
            for sign, since, level in limits
            if since < end
        ],
        "figures": [],
        "limits": [],
        "marks": [
            {"at": at, "met": mark.found.margin >= 0}
            for mark in view.marks
            if display.state in ("", mark.found.state)
            for at in _points(mark.time_s, mark.heights)
        ],
        "like": None,
    }


def _reaching(places: Floats, low: float, high: float) -> slice:
    """Select the places from `low` to `high`, and one more each side, so that a curve reaches the frame."""
    return slice(max(0, int(np.searchsorted(places, low)) - 1), int(np.searchsorted(places, high)) + 1)


def _fitted(places: Floats, curves: Floats, low: float, high: float) -> tuple[float, float] | None:
    """Return a y range that holds the curves from `low` to `high`, or None if they have no value there."""
    inside = (places >= low) & (places <= high)
    values = curves[:, inside] if inside.sum() > 1 else curves[:, _reaching(places, low, high)]
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    least, most = float(values.min()), float(values.max())
    room = max(_ROOM * (most - least), 1e-9 * abs(most)) or 1.0
    return least - room, most + room


def _axis(low: float, high: float, unit: str, logarithmic: bool = False) -> dict[str, Any]:
    ticks = _ticks(low, high, unit, logarithmic)
    return {"low": low, "high": high, "log": logarithmic, "unit": unit, "ticks": ticks}


def _curve(
    state: str, states: Sequence[str], places: Floats, values: Floats, band: Floats | None
) -> dict[str, Any]:
    """Describe the curve of one state, which is "" if the mask has none, and the two edges of its band."""
    values, *edges = np.clip([values, *([] if band is None else band)], -_INFINITE, _INFINITE)
    return {
        "state": state,
        "colour": state_curve(states.index(state) if state else 0, len(states))["color"],
        "points": _points(places, values),
        "band": [_points(places, edge) for edge in edges],
    }


def _figure(mark: FigureMark) -> Iterator[dict[str, Any]]:
    """Describe a figure in each state: its points, and the ends of its window."""
    for spot in mark.spots:
        window = [[end.at_hz, end.height] for end in spot.window if end.at_hz > 0]
        yield {
            "caption": mark.caption,
            "points": spot.points,
            "window": window,
            "met": spot.is_met,
            "horizontal": mark.is_horizontal,
        }


def _number(mark: WorstMark, checked: CheckResult) -> int:
    """Return the index of the requirement to which a worst point belongs."""
    return [each.name for each in checked.requirements].index(mark.found.name)


def _limits(mark: WorstMark, view: ResponseView, checked: CheckResult) -> list[dict[str, Any]]:
    """Describe the limit lines of one requirement, with what is needed to drag them."""
    requirement = mark.requirement
    return [
        {
            "requirement": _number(mark, checked),
            "name": requirement.name,
            "key": key,
            "sign": limit.sign,
            "band": bool(requirement.band),
            "sloped": key in ("min", "max") and bool(np.ptp(limit.bound)),
            "dotted": not requirement.band and len(limit.bound) <= _MOST_POINTS,
            "points": _points(limit.freq_hz, limit.bound),
        }
        for key, limit in zip(_keys(requirement), view.limits(mark), strict=True)
    ]


def _keys(requirement: Requirement) -> list[str]:
    """List the field behind each of a requirement's limit lines, in the order of `limits`."""
    if not requirement.measure.is_real:
        return ["within"]
    given = {"min": requirement.minimum, "max": requirement.maximum}
    paired = {"within": requirement.target, "ripple": requirement.ripple}
    keys = [key for key, limit in given.items() if limit]
    return keys + [key for key, limit in paired.items() if limit is not None for _ in range(2)]


def _points(freq_hz: Floats, values: Floats) -> Sequence[Sequence[float]]:
    """Return [frequency, value] pairs, without the infinite values that JSON cannot hold."""
    points: list[list[float]] = np.column_stack([freq_hz, values])[np.isfinite(freq_hz + values)].tolist()
    return points


def _ticks(low: float, high: float, unit: str, logarithmic: bool = False) -> list[tuple[float, str]]:
    """Return the ticks of an axis with their labels."""
    if logarithmic:
        decades = np.arange(math.floor(math.log10(low)), math.log10(high))
        stride = math.ceil(len(decades) / 7)
        ticks = np.outer(10.0 ** decades[::stride], [1, 2, 5] if high < 1e3 * low else 1).ravel()
    else:
        ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
        ticks = np.where(abs(ticks) < 1e-9 * (high - low), 0.0, ticks)
    return [(t, format_quantity(t, unit, 12).replace("-", "−")) for t in ticks.tolist() if low <= t <= high]
