"""What the tuner's plots show of a design: which state, how far zoomed in, and with built units or without.

These choices change no design, so they are no steps for undo.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.margins._check import CheckResult, check_fields, model_of
from circuitopt.margins._curves import traces
from circuitopt.model._model import Model
from circuitopt.report.plots._response_view import PlotCurves, ResponseView, WorstMark, close_up, views
from circuitopt.report.plots._step_view import StepView, step_views
from circuitopt.tuner._session import TuningState
from circuitopt.variation._monte_carlo import MonteCarloSampler
from circuitopt.variation._yield import ProductionResult

BAND_UNITS = 200  # the built units behind a band
_POINTS_IN_ZOOM = 300


class Zoom(NamedTuple):
    """The ranges to which a plot is zoomed. Without a `y` range, the curves decide it."""

    plot: str
    x: tuple[float, float]
    y: tuple[float, float] | None


@dataclass(frozen=True)
class Display:
    """The user's choices. `state` is "" for all states, and of a plot's `zooms` the last one holds."""

    state: str = ""
    zooms: tuple[Zoom, ...] = ()
    shows_band: bool = True

    def zoom_of(self, plot: str) -> Zoom | None:
        return next((zoom for zoom in reversed(self.zooms) if zoom.plot == plot), None)


def plot_name(view: ResponseView | StepView) -> str:
    """Return the name under which a plot keeps its zoom while the design changes."""
    if isinstance(view, StepView):
        return f"step of {view.label}"
    whole = f"{view.label} {view.heading}".strip()
    return f"{whole}, close-up" if view.title else whole


def frequency_rows(checked: CheckResult, display: Display, with_band: bool) -> list[list[ResponseView]]:
    """Return the view of each measure in the chosen state, with its close-up if it has one.

    A view's `spread` is the least and the greatest of the built units, as [2, state, frequency].
    """
    model, found = model_of(checked), [_without_deciding_marks(view) for view in views(checked)]
    if not found:
        return []
    freq_hz = _frequencies(found, display)
    if len(freq_hz) > len(found[0].response.freq_hz):
        curves = (PlotCurves(freq_hz, trace.values) for trace in traces(model, freq_hz=freq_hz))
        found = [replace(view, response=each) for view, each in zip(found, curves, strict=True)]
    if with_band:
        found = [replace(view, spread=each) for view, each in zip(found, _bands(model, freq_hz), strict=True)]
    if display.state:
        found = [_in_state(view, display.state) for view in found if display.state in view.states]
    return [_with_close_up(view) for view in found]


def steps(state: TuningState, with_band: bool) -> list[StepView]:
    """Return the view of each step response. Only that of a result with a yield has a `spread`."""
    if with_band:
        return step_views(ProductionResult(**check_fields(state.checked), yield_=state.yield_, seed=0))
    return step_views(state.checked)


def _without_deciding_marks(view: ResponseView) -> ResponseView:
    """Keep the close-up from following the tightest requirement, or it would jump about under the mouse."""
    marks = tuple(mark._replace(decides=False) for mark in view.marks)
    return replace(view, marks=marks, figures=tuple(mark._replace(decides=False) for mark in view.figures))


def _with_close_up(view: ResponseView) -> list[ResponseView]:
    near = close_up(view, anyway=True)
    return [view, near] if near else [view]


def _frequencies(found: list[ResponseView], display: Display) -> Floats:
    """Return the frequencies of all the plots and zooms, so that no point has to be interpolated."""
    grids = []
    for view in (each for whole in found for each in _with_close_up(whole)):
        grids.append(view.response.freq_hz)
        if zoom := display.zoom_of(plot_name(view)):
            low, high = zoom.x
            spaced = np.geomspace if low > 0 else np.linspace
            grids.append(spaced(low, high, _POINTS_IN_ZOOM))
    return np.unique(np.concatenate(grids))


def _bands(model: Model, freq_hz: Floats) -> list[Floats]:
    """Return the least and the greatest value of each curve over the first of the units behind the yield."""
    sampler = MonteCarloSampler(model, 0)
    units = model.conditions.expand(sampler.sample_inputs(sampler.deviates(0, BAND_UNITS)))
    # fmin and fmax pass over a unit that has no operating point, and so no curve.
    return [
        np.array([np.fmin.reduce(t.values), np.fmax.reduce(t.values)]) for t in traces(model, units, freq_hz)
    ]


def _in_state(view: ResponseView, state: str) -> ResponseView:
    """Cut a view down to one state. A worst point in another state is not drawn, but its limits are."""

    def moved(mark: WorstMark) -> WorstMark:
        if mark.found.state == state:
            return mark
        return mark._replace(found=replace(mark.found, state=state), height=np.nan)

    rows = [view.states.index(state)]
    return replace(
        view,
        states=(state,),
        response=view.response._replace(values=view.response.values[rows]),
        spread=None if view.spread is None else view.spread[:, rows],
        marks=tuple(map(moved, view.marks)),
        figures=tuple(
            mark._replace(spots=[spot for spot in mark.spots if spot.state == state]) for mark in view.figures
        ),
    )
