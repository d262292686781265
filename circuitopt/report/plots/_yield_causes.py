"""Small charts of production: which requirements fail, because of which parts, and at what cost."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from circuitopt._util._arrays import Floats
from circuitopt.design.tolerancing._result import ToleranceResult
from circuitopt.margins._check import RequirementMargin, model_of
from circuitopt.report.plots import _response, _style
from circuitopt.report.plots._response_view import ResponseView, failure_close_ups
from circuitopt.report.plots._style import BLUE, FORBIDDEN, GREY, INK, RED, SKY, TEXT_SIZE
from circuitopt.report.tables._text import percent
from circuitopt.variation._diagnostics import Influence
from circuitopt.variation._monte_carlo import yield_estimate
from circuitopt.variation._yield import ProductionResult, diagnostics_of

Chart = Callable[[Axes], None]  # draws itself on the axes that it is given

_MOST_BARS, _MOST_CURVES = 12, 6
_MOST_CLOSE_UPS = 4
_FEWEST_FAILURES = 20  # or passes, from which a curve of yield is more than chance
_BINS = 40
_TAIL = 0.002  # the share of units at each end that may not stretch a histogram


def draw_all(charts: Sequence[Chart], figure: FigureBase, columns: int) -> None:
    """Draw the charts in a grid."""
    grid = figure.add_gridspec(math.ceil(len(charts) / columns), columns, wspace=0.06)
    for number, chart in enumerate(charts):
        chart(figure.add_subplot(grid[number]))


def causes(result: ProductionResult) -> list[Chart]:
    """Return the charts of failures by requirement and of the parts to tighten; none if no sample fails."""
    missed = {f.name: f.share for f in sorted(result.failures, key=lambda f: -f.share)}
    gains = {influence.name: influence.gain for influence in result.influences if influence.gain > 0}
    charts: list[Chart] = [partial(_bars, missed, "Units that miss each requirement", percent, RED)]
    if gains and not rests_on_few(result):
        title = "Yield gained were the part exact"
        charts.append(partial(_bars, gains, title, lambda gain: f"+{percent(gain)}", BLUE))
    return charts if any(missed.values()) else []


def further_close_ups(views: Sequence[ResponseView]) -> list[Chart]:
    """Return close-ups of the requirements that fail most, but for the one that is beside each response."""
    others = [
        (view.miss_shares[name], near) for view in views for name, near in list(failure_close_ups(view))[1:]
    ]
    others.sort(key=lambda each: -each[0])
    return [
        partial(_response.draw, near, captioned_elsewhere=near.marks) for _, near in others[:_MOST_CLOSE_UPS]
    ]


def costs(result: ToleranceResult) -> list[Chart]:
    """Return the charts of the chosen tolerances, and of cost against yield."""
    tightest = dict(sorted(result.tolerances.items(), key=lambda item: item[1]))
    charts: list[Chart] = [partial(_bars, tightest, "Tolerances", lambda t: f"±{100 * t:.3g}%", BLUE)]
    return [*charts, partial(_trade_off, result)] if len(result.trade_off) > 1 else charts


def histograms(result: ProductionResult, most: int = 12) -> list[Chart]:
    """Return a histogram of the samples' margins for each requirement, in the mask's order.

    Of more than `most` requirements, those that fail most often or come nearest to failing are kept.
    """
    if not (diagnostics := diagnostics_of(result)):
        return []
    margins, found = diagnostics.margins, result.requirements
    weights = model_of(result).weights
    risks = [(-result.failures[n].share, weight * margins[n].min()) for n, weight in enumerate(weights)]
    by_risk = sorted(range(len(found)), key=risks.__getitem__)
    return [partial(_histogram, found[n], margins[n]) for n in sorted(by_risk[:most])]


def yield_curves(result: ProductionResult) -> list[Chart]:
    """Return a chart of yield against deviation for each of the parts that matter most, on one scale.

    There are none if they would rest on a few units.
    """
    shown = [influence for influence in result.influences[:_MOST_CURVES] if influence.gain > 0]
    if not shown or rests_on_few(result):
        return []
    intervals = np.array([_intervals(influence) for influence in shown])
    scale = np.nanmin(intervals), np.nanmax(intervals)
    return [partial(_yield_curve, each, ends, *scale) for each, ends in zip(shown, intervals, strict=True)]


def rests_on_few(result: ProductionResult) -> bool:
    """Tell whether too few units fail, or too few pass, to show how the yield depends on each part."""
    diagnostics = diagnostics_of(result)
    return not diagnostics or diagnostics.fewer_outcomes < _FEWEST_FAILURES


def _intervals(influence: Influence) -> Floats:
    """Return the ends of the 95 % interval of each bin's yield, as [2, bin]. An empty bin has NaN."""
    ends = np.full((2, len(influence.yields)), np.nan)
    for n, (share, count) in enumerate(zip(influence.yields, influence.counts, strict=True)):
        if count:
            found = yield_estimate(round(share * count), count)
            ends[:, n] = found.low, found.high
    return ends


def _bars(
    shares: Mapping[str, float], title: str, spell: Callable[[float], str], colour: str, ax: Axes
) -> None:
    """Draw a horizontal bar for each of the first entries, labelled by `spell`."""
    shown = dict(list(shares.items())[:_MOST_BARS])
    places = range(len(shown))
    bars = ax.barh(places, list(shown.values()), height=min(0.62, 0.13 * len(shown)), color=colour)
    ax.bar_label(bars, list(map(spell, shown.values())), padding=3, fontsize=TEXT_SIZE - 1)
    ax.set_yticks(places, [_style.text(name, 28, 2 if len(shown) <= 6 else 1) for name in shown])
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlim=(0, 1.22 * max(shown.values()) or 1), xticks=[])
    _style.style_axes(ax, f"{title} ({len(shown)} of {len(shares)})" if len(shown) < len(shares) else title)
    ax.grid(False)
    ax.spines["bottom"].set_visible(False)


def _histogram(found: RequirementMargin, margins: Floats, ax: Axes) -> None:
    """Draw the histogram of one requirement's margins, with failures in red.

    The end bins hold the outliers too, and a bin's edge lies at zero if any sample is near it.
    """
    finite = np.append(margins, found.margin)
    finite = finite[np.isfinite(finite)]
    low, high = np.quantile(finite, [_TAIL, 1 - _TAIL]) if len(finite) else (0.0, 0.0)
    if margins.min() < 0:
        low = min(low, -1e-9 * abs(high) or -1.0)
    step = max(high - low, 0.05 * abs(high)) / _BINS or 1.0
    edges = step * np.arange(math.floor(low / step), math.floor(high / step) + 2)
    shares = np.histogram(np.clip(margins, edges[0], edges[-1]), edges)[0] / len(margins)
    for side, colour in ((edges[:-1] < 0, RED), (edges[:-1] >= 0, SKY)):
        ax.stairs(np.where(side, shares, 0), edges, fill=True, color=colour)
    left, right = min(edges[0], 0), max(edges[-1], 0)
    left, right = left - 0.06 * (right - left), right + 0.04 * (right - left)
    ax.axvspan(left, 0, color=FORBIDDEN, alpha=0.75, linewidth=0, zorder=0.4)
    ax.axvline(0, color=RED, linewidth=1.1)
    ax.axvline(found.margin, color=INK, linewidth=1, linestyle=(0, (4, 2)))
    ax.set(xlim=(left, right), yticks=[])
    _style_small_chart(ax, f"margin of {found.name}", found.unit)
    ax.spines["left"].set_visible(False)


def _yield_curve(influence: Influence, intervals: Floats, lowest: float, highest: float, ax: Axes) -> None:
    """Draw the yield against one part's deviation, with the `intervals` as error bars."""
    ax.vlines(influence.deviations, *intervals, color=GREY, linewidth=1)
    ax.plot(influence.deviations, influence.yields, marker="o", markersize=3.5, **_style.curve())
    room = 0.08 * (highest - lowest) or 0.01
    ax.set_ylim(lowest - room, highest + room)
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    _style.in_units(ax.yaxis, "%")
    _style_small_chart(ax, influence.name, "%")


def _style_small_chart(ax: Axes, name: str, unit: str) -> None:
    """Give a small chart its title and a few ticks in `unit`."""
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    _style.in_units(ax.xaxis, unit)
    _style.style_axes(ax)
    ax.set_title(_style.text(name, 34), loc="left", fontsize=TEXT_SIZE)


def _trade_off(result: ToleranceResult, ax: Axes) -> None:
    """Draw cost against yield, with the chosen point and the wanted yield."""
    points = np.array([(point.yield_, point.cost) for point in result.trade_off])
    ax.plot(*points.T, marker="o", markersize=4, markerfacecolor="white", **_style.curve())
    if result.yield_:
        ax.plot(result.yield_.estimate, result.cost, "o", color=INK, markersize=7, label="chosen")
    if result.wanted_yield is not None:
        ax.axvline(result.wanted_yield, color=GREY, linewidth=1, linestyle=(0, (4, 2)), label="wanted")
    _style.in_units(ax.xaxis, "%")
    _style.in_units(ax.yaxis)
    _style.style_axes(ax, "Cost against yield")
    _style.legend(ax, loc="upper left")
