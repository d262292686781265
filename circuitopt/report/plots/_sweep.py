"""The plots of a sweep: its measures over frequency, or its reflections on a Smith chart."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from circuitopt._util._arrays import Array, Floats
from circuitopt.report.plots import _smith, _style
from circuitopt.report.plots._figure import new_figure, panels
from circuitopt.studies._analyze import Sweep
from circuitopt.units import format_frequency

_FEW_POINTS = 20  # with fewer, each gets a marker
_SMITH_SIDE = 6.5  # inches


def plot(result: Sweep, ax: Axes | None = None) -> Figure:
    """Draw the measures, which must all be real, with one panel for each unit."""
    by_unit: dict[str, dict[str, Array]] = {}
    for name, values in result.measures.items():
        by_unit.setdefault(result.units[name], {})[name] = values
    figure, axes = panels(ax, len(by_unit))
    for panel, (unit, curves) in zip(axes, by_unit.items(), strict=True):
        draw(panel, result.freq_hz, curves, unit)
        title = result.circuit.title if panel is axes[0] else ""
        _style.style_axes(panel, title, y=next(iter(curves)) if len(curves) == 1 else "")
        if len(curves) > 1:
            _style.legend(panel)
    return figure


def draw(ax: Axes, freq_hz: Floats, curves: Mapping[str, Array], unit: str) -> None:
    """Draw named curves of one unit. Evenly spaced frequencies get a linear axis."""
    order = np.argsort(freq_hz)
    marker = "o" if len(freq_hz) < _FEW_POINTS else ""
    for number, (name, values) in enumerate(curves.items()):
        ax.plot(freq_hz[order], values[order], marker=marker, label=_style.text(name), **_style.curve(number))
    steps = np.diff(freq_hz[order])
    evenly_spaced = len(steps) > 2 and np.allclose(steps, steps[0], atol=0)
    _style.frequency_axis(ax, freq_hz, False if evenly_spaced else None)
    _style.scale_for_noise(ax, unit, np.concatenate(list(curves.values())))
    _style.in_units(ax.yaxis, unit)


def smith_chart(result: Sweep, ax: Axes | None = None) -> Figure:
    """Draw each measure as a reflection, with a dot at its lowest frequency and a square at its highest."""
    figure, (chart,) = panels(ax or new_figure(_SMITH_SIDE, _SMITH_SIDE).add_subplot())
    _style.style_axes(chart, result.circuit.title)
    _smith.draw_grid(chart)
    order = np.argsort(result.freq_hz)
    for number, (name, values) in enumerate(result.measures.items()):
        style = _style.curve(number)
        chart.plot(values[order].real, values[order].imag, label=_style.text(name), **style)
        for end, marker in ((order[0], "o"), (order[-1], "s")):
            chart.plot(values[end].real, values[end].imag, marker, color=style["color"])
    for end, marker in ((order[0], "o"), (order[-1], "s")):
        label = format_frequency(result.freq_hz[end], result.freq_hz[order[[0, -1]]].tolist())
        chart.plot([], [], marker, color=_style.GREY, label=label)
    _style.legend(chart, loc="upper right")
    return figure
