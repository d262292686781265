"""The grid of a Smith chart."""

import numpy as np
from matplotlib.axes import Axes

from circuitopt.report.plots import _style

_CIRCLES = (0.2, 0.5, 1, 2, 5)  # the normalized resistances and reactances of the grid


def draw_grid(ax: Axes) -> None:
    """Draw the circles of constant resistance and reactance, relative to each port's own reference."""
    along = np.tan(np.linspace(-1.57, 1.57, 601))
    reactances = [sign * x for x in _CIRCLES for sign in (1, -1)]
    for z in (*(r + 1j * along for r in (0, *_CIRCLES)), *(abs(along) + 1j * x for x in (0, *reactances))):
        reflection = (z - 1) / (z + 1)
        ax.plot(reflection.real, reflection.imag, color=_style.GREY, linewidth=0.4, zorder=1)
    labels = [(f"{r:g}", (r - 1) / (r + 1) + 0.04 + 0.03j) for r in _CIRCLES]
    labels += [(f"{x:+g}j", 1.07 * (1j * x - 1) / (1j * x + 1)) for x in reactances]
    for text, at in labels:
        ax.text(
            at.real, at.imag, text, ha="center", va="center", color=_style.GREY, size=_style.TEXT_SIZE - 1
        )
    ax.set_aspect("equal")
    ax.margins(0.08)
    ax.set_axis_off()
