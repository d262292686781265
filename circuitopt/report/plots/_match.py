"""The Smith charts of a synthesized match, before and after."""

import numpy as np
from matplotlib.figure import FigureBase

from circuitopt.report.plots import _smith, _style
from circuitopt.synthesis.matching._result import MatchResult, reflections_of
from circuitopt.units import format_frequency

ROW_HEIGHT = 4.4  # inches


def draw(result: MatchResult, place: FigureBase) -> None:
    """Draw the reflection through each passband on two charts: without the match, and with it."""
    port, sweeps = reflections_of(result)
    distinct = list({sweep.freq_hz.tobytes(): sweep for sweep in reversed(sweeps)}.values())[::-1]
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 181))
    for ax, is_matched in zip(place.subplots(1, 2), (False, True), strict=True):
        _style.style_axes(ax, f"s{port}{port} {'after' if is_matched else 'before'} matching")
        _smith.draw_grid(ax)
        for number, allowed in enumerate(sorted({sweep.allowed for sweep in distinct if sweep.allowed})):
            limit = allowed * circle
            ax.plot(
                limit.real, limit.imag, "--", color=_style.RED, linewidth=1, label="" if number else "limit"
            )
        for number, sweep in enumerate(distinct):
            values = sweep.after if is_matched else sweep.before
            ends = sweep.freq_hz[[0, -1]].tolist()
            label = " to ".join(dict.fromkeys(format_frequency(end, ends) for end in ends))
            colour = _style.curve(number)["color"]
            ax.plot(
                values.real,
                values.imag,
                "-" if sweep.is_band else "o",
                color=colour,
                markersize=4,
                label=label,
            )
            if sweep.is_band:
                ax.plot(values[0].real, values[0].imag, "o", color=colour, markersize=4)
                ax.plot(values[-1].real, values[-1].imag, "s", color=colour, markersize=4)
    _style.legend(
        ax,
        loc="upper left",
        bbox_to_anchor=(0.88, 1.05),
        title="dot: lowest frequency",
        title_fontsize=_style.TEXT_SIZE - 1,
    )
