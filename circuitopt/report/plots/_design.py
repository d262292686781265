"""The plot of a checked, sampled or optimized design."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from circuitopt.design.tolerancing._result import ToleranceResult
from circuitopt.margins._check import CheckResult
from circuitopt.report.plots import _match, _response, _step, _style, _yield_causes
from circuitopt.report.plots._figure import new_figure, panels
from circuitopt.report.plots._response_view import views
from circuitopt.report.plots._step_view import step_views
from circuitopt.report.tables._design import cost_line, value_words, verdict, yield_line
from circuitopt.report.tables._mask import limits_in_words
from circuitopt.report.tables._text import signed
from circuitopt.synthesis.matching._result import MatchResult
from circuitopt.variation._yield import YieldResult

_CHARTS_HEIGHT, _LINE_HEIGHT = 2.3, 0.35  # inches
_COLUMN_STARTS = (0.0, 0.36, 0.68, 0.85)  # shares of the width


def plot(result: CheckResult, ax: Axes | None = None) -> Figure:
    """Draw the responses against the mask, under the verdict and above any charts of yield or cost.

    In the place of a given `ax` there is room for the responses alone.
    """
    shown, steps = views(result), step_views(result)
    if ax is not None and not shown and not steps:
        figure, (panel,) = panels(ax)
        _list_requirements(result, panel)
        return figure
    if ax is not None:
        figure, axes = panels(ax, len(shown) + len(steps), sharex=not steps)
        for view, panel in zip(shown, axes, strict=False):
            _response.draw(view, panel)
        for step, panel in zip(steps, axes[len(shown) :], strict=True):
            _step.draw(step, panel)
        if shown and (key := ax.get_legend()):  # that of the figures, which another legend would replace
            ax.add_artist(key)
            _style.legend(ax, loc="lower left")
        elif shown:
            _style.legend(ax)
        return figure
    charts = _summary_charts(result)
    rows: list[tuple[float, Callable[[FigureBase], None]]] = []  # each with its height
    if shown:
        rows.append((_response.height_for(shown), partial(_response.draw_all, shown)))
    if steps:
        rows.append((_step.ROW_HEIGHT * len(steps), partial(_step.draw_all, steps)))
    if not rows:
        height = _LINE_HEIGHT * (len(result.requirements) + 1)
        rows.append((height, lambda place: _list_requirements(result, place.add_subplot())))
    if isinstance(result, MatchResult):
        rows.append((_match.ROW_HEIGHT, partial(_match.draw, result)))
    if charts:
        rows.append((_CHARTS_HEIGHT, partial(_yield_causes.draw_all, charts, columns=2)))
    heights = [height for height, _ in rows]
    figure = new_figure(height=sum(heights) + 0.5)
    places = figure.subfigures(len(rows), squeeze=False, height_ratios=heights).flat
    for (_, draw), place in zip(rows, places, strict=True):
        draw(place)
    headline = f"{verdict(result)} {yield_line(getattr(result, 'yield_', None))}"
    lines = (_style.text(line, 108) for line in (result.circuit.title, headline, cost_line(result)) if line)
    figure.suptitle("\n".join(lines), x=0.01, horizontalalignment="left", fontsize=_style.TEXT_SIZE + 1)
    return figure


def _list_requirements(result: CheckResult, ax: Axes) -> None:
    """Tabulate the values against their limits, for a mask with no curve, such as one of `dc()` alone."""
    rows = [["requirement", "must be", "value", "margin"]]
    for requirement, found in zip(result.spec.requirements, result.requirements, strict=True):
        name = f"{found.name} in {found.state}" if found.state else found.name
        rows.append(
            [name, limits_in_words(requirement), value_words(found), signed(found.margin, found.unit)]
        )
    colours = [_style.GREY, *(_style.INK if each.margin >= 0 else _style.RED for each in result.requirements)]
    for line, (row, colour) in enumerate(zip(rows, colours, strict=True)):
        for start, words in zip(_COLUMN_STARTS, row, strict=True):
            ax.text(start, line, _style.text(words, 36, 1), color=colour, va="center", size=_style.TEXT_SIZE)
    ax.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
    ax.set_axis_off()


def _summary_charts(result: CheckResult) -> list[_yield_causes.Chart]:
    """Choose the one or two charts that say most about this kind of result."""
    if isinstance(result, ToleranceResult):
        return _yield_causes.costs(result)
    if isinstance(result, YieldResult):
        return _yield_causes.causes(result) or _yield_causes.histograms(result, most=2)
    return []
