"""The drawing of a design's responses against its mask. `_response_view` decides what each panel holds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from circuitopt._util._arrays import Floats
from circuitopt.report.plots import _style
from circuitopt.report.plots._figure_marks import draw_figures
from circuitopt.report.plots._mask import shade
from circuitopt.report.plots._response_view import ReferenceLevel, ResponseView, WorstMark, close_up, heights
from circuitopt.report.plots._style import GREY, INK, RED, SKY, TEXT_SIZE
from circuitopt.report.tables._text import signed
from circuitopt.spec._frequencies import format_in_mask

_MOST_NAMED_STATES = 12  # in the legend; of more, only the first and the last are named


def height_for(views: Sequence[ResponseView]) -> float:
    """Return the height in inches that these rows need."""
    return {1: 3.6, 2: 5.4, 3: 7.2}.get(len(views), 1.85 * len(views))


def draw_all(views: Sequence[ResponseView], figure: FigureBase) -> None:
    """Draw a row for each measure, with its close-up on the right, and one legend above."""
    close_ups = list(map(close_up, views))
    if any(close_ups):  # then the other rows have room for one too
        close_ups = [near or close_up(view, anyway=True) for view, near in zip(views, close_ups, strict=True)]
    grid = figure.add_gridspec(len(views), 2, width_ratios=(5, 3))
    axes: list[Axes] = []
    for row, (view, near) in enumerate(zip(views, close_ups, strict=True)):
        axes.append(figure.add_subplot(grid[row, 0] if any(close_ups) else grid[row, :]))
        if near and near.failing:  # whose curves would hide the nominal one here, and a caption them there
            draw(replace(view, failing=()), axes[-1])
        else:
            draw(view, axes[-1], captioned_elsewhere=near.marks if near else ())
        if near:
            axes.append(figure.add_subplot(grid[row, 1]))
            draw(near, axes[-1], captioned_elsewhere=near.marks if near.failing else ())
    entries: dict[str, Artist] = {}
    for ax in axes:
        entries |= {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    options: dict[str, Any] = {"ncols": 6, "frameon": False, "fontsize": TEXT_SIZE - 1}
    labels = sorted(entries, key=lambda label: not isinstance(entries[label], Line2D))  # lines before bands
    figure.legend([entries[label] for label in labels], labels, loc="outside upper left", **options)


def draw(view: ResponseView, ax: Axes, captioned_elsewhere: Sequence[WorstMark] = ()) -> None:
    """Draw one panel: the response, the spread of samples, the limits, the worst points and the figures.

    The worst point of the tightest requirement gets a caption, unless it is among `captioned_elsewhere`.
    """
    freq_hz, (bottom, top) = view.response.freq_hz, heights(view)
    for row in range(len(view.states)):
        _draw_state(view, row, ax, bottom, top)
    for number, curve in enumerate(view.failing):
        look: dict[str, Any] = {"marker": "x", "markersize": 3, "linestyle": ""} if view.points_only else {}
        label = "" if number else "failing units"
        ax.plot(
            freq_hz,
            _bounded(curve.values, bottom, top),
            color=RED,
            linewidth=0.6,
            alpha=0.8,
            zorder=2.5,
            label=label,
            **look,
        )
    if view.guide is not None:
        ax.axhline(view.guide, color=GREY, linewidth=0.9, zorder=1)
    _style.frequency_axis(ax, freq_hz, view.logarithmic)
    if view.points_only or any(not r.band and r.span[0] == freq_hz[0] > 0 for r in view.requirements):
        _widen(ax)
    ax.set_ylim(bottom, top)
    _style.in_units(ax.yaxis, view.unit)
    _style.style_axes(ax, y="" if view.title else view.label)
    if view.title or view.heading:
        ax.set_title(_style.text(view.title or view.heading, 40), loc="left", fontsize=TEXT_SIZE)
    if view.reference:
        _add_absolute_axis(ax, view.reference)
    for mark in view.marks:
        shade(ax, mark.requirement, view.limits(mark))
    draw_figures(ax, view.figures, with_key=not view.title)
    for number, mark in enumerate(view.marks):
        is_captioned = mark.decides and not any(mark.found is other.found for other in captioned_elsewhere)
        _mark(ax, view, mark, is_captioned, "" if number else "worst points")


def _bounded(heights: Floats, bottom: float, top: float) -> Floats:
    """Bring heights that are far outside a panel nearer, since a line to infinity is not drawn at all."""
    return np.clip(heights, bottom - 100 * (top - bottom), top + 100 * (top - bottom))


def _draw_state(view: ResponseView, row: int, ax: Axes, bottom: float, top: float) -> None:
    """Draw the curves of one state: the nominal one, the one as given, and the spread of the samples."""
    bounded = partial(_bounded, bottom=bottom, top=top)
    freq_hz, state, states = view.response.freq_hz, view.states[row], view.all_states
    dots: dict[str, Any] = {"marker": ".", "linestyle": ""} if view.points_only else {}
    look, label, fill = _style.curve(), "result" if view.before else "nominal", SKY
    if state:
        look = _style.state_curve(states.index(state), len(states))
        is_named = len(states) <= _MOST_NAMED_STATES or state in (states[0], states[-1])
        label, fill = _style.text(state, 24, 1) if is_named else "", look["color"]
    ax.plot(freq_hz, bounded(view.response.values[row]), **look | dots, label=label, zorder=3)
    if view.before:
        dashed: dict[str, Any] = {"color": GREY, "linestyle": (0, (4, 2)), "linewidth": 0.7 if state else 1.1}
        given = bounded(view.before.values[row])
        ax.plot(view.before.freq_hz, given, **dashed | dots, label="" if row else "as given")
    if view.spread is not None:
        low, high, inner_low, inner_high = bounded(view.spread[:, row])
        for edges, opacity, words in [
            ((inner_low, inner_high), 0.7, "90% of units"),
            ((low, high), 0.3, "all sampled"),
        ]:
            opacity *= 0.4 if state else 1.0  # the colours of states are darker
            ax.fill_between(
                freq_hz, *edges, color=fill, alpha=opacity, linewidth=0, label="" if row else words
            )


def _add_absolute_axis(ax: Axes, reference: ReferenceLevel) -> None:
    """Add an axis on the right, which shows where the nominal design and its relative limits really lie."""
    gain, offset = (reference.level, 0.0) if reference.is_ratio else (1.0, reference.level)
    if gain:
        there_and_back = lambda y: gain * np.asarray(y) + offset, lambda y: (np.asarray(y) - offset) / gain
        absolute = ax.secondary_yaxis("right", functions=there_and_back)
        absolute.set_ylabel("absolute, nominal", fontsize=TEXT_SIZE)
        absolute.spines["right"].set_color(GREY)
        absolute.tick_params(color=GREY, labelsize=TEXT_SIZE - 1)
        _style.in_units(absolute.yaxis, reference.unit)


def _widen(ax: Axes) -> None:
    """Extend the x axis a little, so that markers at its ends are seen whole."""
    ends = ax.transAxes.transform([(-0.04, 0), (1.04, 0)])
    ax.set_xlim(*ax.transData.inverted().transform(ends)[:, 0])


def _mark(ax: Axes, view: ResponseView, mark: WorstMark, is_captioned: bool, label: str) -> None:
    """Draw a requirement's worst point, and any caption on the side towards the panel's middle."""
    found = mark.found
    point = (float(np.clip(found.at_hz, *ax.get_xlim())), float(np.clip(mark.height, *ax.get_ylim())))
    colour = INK if found.margin >= 0 else RED
    look: dict[str, Any] = {"markersize": 7 if mark.decides else 5, "markeredgewidth": 1.2, "color": colour}
    face = colour if mark.decides else "white"
    ax.plot(*point, "o", markerfacecolor=face, clip_on=False, zorder=5, label=label, **look)
    if is_captioned:
        within_panel = ax.transAxes.inverted().transform(ax.transData.transform(point))
        right, up = (1 if share < 0.5 else -1 for share in within_panel)
        at = format_in_mask(found.at_hz, view.requirements)
        words = f"margin {signed(found.margin, found.unit)}\nat {at}"
        words += f"\nin {_style.text(found.state, 24, 1)}" if found.state else ""
        ax.annotate(
            words,
            point,
            (16 * right, 16 * up),
            textcoords="offset points",
            horizontalalignment="left" if right > 0 else "right",
            verticalalignment="bottom" if up > 0 else "top",
            fontsize=TEXT_SIZE - 1,
            color=colour,
            bbox={"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": _style.GRID, "alpha": 0.9},
            arrowprops={"arrowstyle": "-", "color": colour, "linewidth": 0.7},
            annotation_clip=False,
            zorder=6,
        ).set_in_layout(False)
