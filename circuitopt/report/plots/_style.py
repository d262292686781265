"""The look that every plot shares. It is set on each Axes, never in Matplotlib's settings."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter

from circuitopt._util._arrays import Floats
from circuitopt._util._escape import plotted
from circuitopt.units import format_quantity

# Neighbours differ in lightness, and curves in their dashes too, so that they can be told apart in grey.
BLUE, ORANGE, GREEN, PURPLE, SKY = "#12467f", "#e08214", "#1b7f5c", "#b07cc6", "#6baed6"
INK, GREY, GRID = "#1c2128", "#737b85", "#e3e6ea"
RED, FORBIDDEN = "#b2182b", "#f7dcd9"
TEXT_SIZE = 9
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, INK, SKY, RED)
_DASHES = ("-", (0, (5, 2)), (0, (6, 1.5, 1, 1.5)), (0, (1, 1.2)))
_MOST_DISTINCT = 5  # curves that get colours of their own
_MOST_TICKS = 12  # on a linear axis of frequency
LOGARITHMIC_FROM = 100  # ratio of an axis's ends
_LOGARITHMIC_NOISE_FROM = 5


def curve(number: int = 0) -> dict[str, Any]:
    """Return the colour, dashes and width of a plot's `number`th line, as keywords for `Axes.plot`."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "linewidth": 1.5,
    }


def state_curve(number: int, count: int) -> dict[str, Any]:
    """Return the look of one of `count` states. Many are likely the steps of a control: a colour scale."""
    if count <= _MOST_DISTINCT:
        return curve(number)
    return {"color": to_hex(colormaps["viridis"](0.9 * number / (count - 1))), "linewidth": 1.2}


def text(words: str, width: int = 90, lines: int = 2) -> str:
    """Escape a user's text for a title, label or legend, and wrap it to at most `lines` lines."""
    broken = textwrap.wrap(words, width) if len(words) > width else [words]
    shown = "\n".join(map(plotted, broken[:lines])) + ("…" if len(broken) > lines else "")
    # A legend skips a label that starts with an underscore, unless a zero-width space comes first.
    return f"\u200b{shown}" if shown.startswith("_") else shown


def style_axes(ax: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Set the grid, the frame, the title and the axis labels, which may be a user's text."""
    ax.grid(True, color=GRID, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelsize=TEXT_SIZE - 1)
    if title:
        ax.set_title(text(title), loc="left", fontsize=TEXT_SIZE + 1)
    if x:
        ax.set_xlabel(text(x), fontsize=TEXT_SIZE)
    if y:
        ax.set_ylabel(text(y, 22, 3), fontsize=TEXT_SIZE)


def legend(ax: Axes, **options: Any) -> None:
    """Add a legend if any line has a label. A user's text must have been passed through `text`."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**{"fontsize": TEXT_SIZE - 1, "framealpha": 0.9, "edgecolor": GRID} | options)


class _QuantityFormatter(Formatter):
    """A tick formatter for labels such as "10.7 MHz", with as few digits as tell them apart."""

    def __init__(self, unit: str) -> None:
        self._unit = unit

    def __call__(self, x: float, pos: int | None = None) -> str:
        return format_quantity(x, self._unit, 9 if self._unit == "Hz" else 6)

    def format_ticks(self, values: list[float]) -> list[str]:
        step = float(np.min(np.abs(np.diff(values)))) if len(values) > 1 else 0.0
        ticks = [0.0 if abs(value) < 1e-6 * step else float(value) for value in values]
        reach = max(map(abs, ticks), default=0.0) / step if step else 1.0
        digits = min(15, math.ceil(math.log10(max(reach, 1))) + 3)
        return [format_quantity(tick, self._unit, digits).replace("-", "−") for tick in ticks]


class _FrequencyLocator(Locator):
    """A tick locator that places as many frequencies as fit, however narrow the panel or band."""

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        letters = 6 + max(1, math.log10(abs(high) / (high - low))) if high > low and high else 7
        room = max(2, int(5 * self.axis.get_tick_space() / letters))
        if self.axis.get_scale() != "log" or high < 5 * low:
            return list(MaxNLocator(min(room, _MOST_TICKS), steps=[1, 2, 5, 10]).tick_values(low, high))
        subs = (1, 2, 5) if 3.3 * math.log10(high / low) <= room else (1,)
        return list(LogLocator(subs=subs, numticks=room + 1).tick_values(low, high))


def in_units(axis: Axis, unit: str = "") -> None:
    """Label the ticks with SI prefixes and the unit; "%" for fractions. Set the axis's scale first."""
    axis.set_major_formatter(_QuantityFormatter(unit))
    axis.set_minor_formatter(NullFormatter())


def scale_for_noise(ax: Axes, unit: str, values: Floats) -> None:
    """Make the y axis logarithmic if it shows a density of noise whose values are far apart."""
    shown = values[np.isfinite(values) & (values > 0)]
    if unit.endswith("/√Hz") and len(shown) and shown.max() > _LOGARITHMIC_NOISE_FROM * shown.min():
        ax.set_yscale("log", nonpositive="mask")
        if shown.max() < 10 * LOGARITHMIC_FROM * shown.min():
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def frequency_axis(ax: Axes, freq_hz: Floats, logarithmic: bool | None = None) -> None:
    """Make the x axis span these frequencies. By default it is logarithmic if they are far apart and none is
    0.
    """
    low, high = float(np.min(freq_hz)), float(np.max(freq_hz))
    if logarithmic is None:
        logarithmic = high > LOGARITHMIC_FROM * low > 0
    if logarithmic and high > 0:
        low = float(np.min(freq_hz[freq_hz > 0]))
        ax.set_xscale("log")
    ax.xaxis.set_major_locator(_FrequencyLocator())
    if high > low:
        ax.set_xlim(low, high)
    in_units(ax.xaxis, "Hz")
