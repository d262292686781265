"""The report: one self-contained HTML file from which to decide whether to build a design.

It is a list of sections, each with tables from `report.tables` and inline SVG from `report.plots`.
"""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from markupsafe import Markup
from matplotlib.figure import Figure

from circuitopt._util._destinations import REPORT, check_destination
from circuitopt._util._files import FilePath, write_atomically
from circuitopt.design.minimizing._result import MinimizedResult
from circuitopt.design.tolerancing._result import ToleranceResult
from circuitopt.errors import AnalysisError, CircuitOptError, CircuitOptWarning
from circuitopt.margins._check import CheckResult, model_of
from circuitopt.model._input_files import input_files
from circuitopt.report.files._bom import bom_table, require_design
from circuitopt.report.html._heading import ReportHeading, banner
from circuitopt.report.html._templates import render
from circuitopt.report.plots import _match, _response, _step, _yield_causes
from circuitopt.report.plots._figure import WIDTH, image_bytes, new_figure
from circuitopt.report.plots._response_view import ResponseView, views
from circuitopt.report.plots._schematic import sheets
from circuitopt.report.plots._step_view import step_views
from circuitopt.report.plots._yield_causes import Chart
from circuitopt.report.tables import _design, _operating_point, _statistics, _synthesis
from circuitopt.report.tables._mask import mask_table, states_table
from circuitopt.report.tables._provenance import Hashes, hashes_behind, provenance
from circuitopt.report.tables._rare import failure_rates
from circuitopt.report.tables._text import Block, TextTable
from circuitopt.studies._operating_point import operating_point
from circuitopt.synthesis._result import SynthesisResult
from circuitopt.synthesis.matching._result import MatchResult
from circuitopt.variation._yield import ProductionResult, YieldResult, require_tolerances

_MEASURES_IN_A_PICTURE = 3
_SHEET_HEIGHT = 10.0  # inches of a figure that a printed page holds
_SHORT = 20  # lines of a section that is not split between pages
_CAPABILITY_LEAD = (
    "A margin is a built unit's distance from the limit, positive when it is met. Cpk is the mean margin over"
    " three sigma. ppm is how many units in a million miss the requirement, by a count. The worst margin is"
    " the least that was found within the tolerances. All are simulated, not measured."
)


class Picture(NamedTuple):
    """A figure as inline SVG."""

    svg: Markup
    width: float  # per cent of the page's width


class Section(NamedTuple):
    """A titled part of the report: the sentence `lead`, then the pictures, then the blocks.

    `layout` sets the tables "side-by-side", or the lines as boxes for "signatures".
    """

    title: str
    blocks: Sequence[Block] = ()
    pictures: Sequence[Picture] = ()
    lead: str = ""
    layout: Literal["plain", "side-by-side", "signatures"] = "plain"

    @property
    def lines(self) -> int:
        """The number of table rows and lines of text."""
        return sum(len(block.rows if isinstance(block, TextTable) else block) for block in self.blocks)

    @property
    def is_short(self) -> bool:
        """Whether the section should be kept on one printed page."""
        return not self.pictures and self.lines <= _SHORT


def write_report(
    result: CheckResult,
    path: FilePath,
    *,
    min_yield: float | None = None,
    title: str | None = None,
    revision: str | None = None,
) -> None:
    """Write a design's report as one HTML file that needs no other.

    Parameters
    ----------
    result : CheckResult
        The result of `check`, `optimize`, `estimate_yield`, `center`, `tolerance` or `synthesize`.
    path : str or path
        The file to write. It must not be one of the design's inputs.
    min_yield : float, optional
        The yield that the design must reach, as a fraction. The banner states it, and fails under it.
    title : str, optional
        The report's title. The default is that of the netlist.
    revision : str, optional
        The design's revision, which is shown with the date on every printed page.
    """
    require_design(result)
    check_destination(path, REPORT, input_files(result.circuit, result.spec))
    if min_yield is not None:
        require_tolerances(model_of(result))
    heading = ReportHeading(title, revision, min_yield)
    write_atomically(path, page_bytes(result, "none: called from Python", hashes_behind(result), heading))


def page_bytes(
    result: CheckResult, command: str, hashes: Hashes, heading: ReportHeading | None = None
) -> bytes:
    """Return the report's HTML. `command` and the inputs' `hashes` say how to repeat the run."""
    sections = [*_sections(result), Section("To repeat this", provenance(result, command, hashes))]
    heading = heading or ReportHeading()
    page = render(
        "page",
        title=heading.title or result.circuit.title.strip() or Path(result.circuit.file).name,
        edition=heading.edition,
        banner=banner(result, heading.min_yield),
        sections=[section for section in sections if section.lines or section.pictures],
    )
    return page.encode()


def _sections(result: CheckResult) -> Iterator[Section]:
    """Yield the sections in order. The caller drops those that are empty."""
    if isinstance(result, ProductionResult):
        yield Section("Capability", _statistics.blocks(result), lead=_CAPABILITY_LEAD)
    if isinstance(result, YieldResult) and result.failure:
        lead = "These rates are estimated by a method that resolves far rarer failures than the count above."
        yield Section(
            "Rare failures",
            [failure_rates(result.failure)],
            lead=lead if result.failure.method != "counting" else "",
        )
    roles = [[f"{role} by (name, signature, date)"] for role in ("Prepared", "Checked", "Approved")]
    yield Section("Sign-off", roles, layout="signatures")
    shown = views(result)
    yield Section(
        "Response against the mask",
        [_design.requirements(result)],
        list(_responses(shown)),
        "Red shading is forbidden. The table has the nominal design's distance from each limit, positive when"
        " it is met.",
    )
    if isinstance(result, MatchResult):
        yield _smith_charts(result)
    yield Section(
        "Step response",
        pictures=list(_step_responses(result)),
        lead="Each source steps by its AC amplitude at time 0. Nothing slews or clips.",
    )
    yield Section(
        "Operating point",
        _bias_tables(result),
        lead="For the nominal design, as its netlist stands.",
        layout="side-by-side",
    )
    if isinstance(result, SynthesisResult):
        yield Section("The design", [*_synthesis.description(result), [_synthesis.larger_line(result)]])
    yield Section("Why the mask is missed", _design.obstacles(result))
    yield Section("Before and after", [_design.stages(result)])
    yield Section("Other designs", [_design.alternatives(result)])
    if isinstance(result, MinimizedResult):
        tables = [_design.trade_off(result), _design.other_swaps(result)]
        yield Section("The trade-off", tables, lead="The best design that was found at each cost.")
    if isinstance(result, ToleranceResult):
        charts = _charts(_yield_causes.costs(result), 2, 2.4)
        yield Section("What the tolerances cost", [_design.trade_off(result)], charts)
    if isinstance(result, ProductionResult) and result.yield_:
        yield from _production(result, shown)
    yield _schematic(result)
    yield Section("Parts", [bom_table(result)])
    yield Section("The mask", [mask_table(result.spec)])
    yield Section("States", [states_table(result.spec)])


def _bias_tables(result: CheckResult) -> list[Block]:
    """Tabulate the DC voltages and currents and the devices' bias, if the design depends on them."""
    if not model_of(result).bias:
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CircuitOptWarning)  # the check has given them
        try:
            return _operating_point.blocks(operating_point(result.circuit, spec=result.spec))
        except AnalysisError as fault:  # in a part that the mask does not measure
            return [[f"Not found: {fault.message}."]]


def _production(result: ProductionResult, shown: Sequence[ResponseView]) -> Iterator[Section]:
    """Yield the sections on the Monte Carlo run and the worst case."""
    yield Section(
        "Margins of built units",
        pictures=_charts(_yield_causes.histograms(result), 3, 1.7),
        lead="Units to the left of zero fail. The dashed line is the nominal design.",
    )
    causes = _charts([*_yield_causes.causes(result), *_yield_causes.further_close_ups(shown)], 2, 2.4)
    yield Section("Failures by requirement", [_design.failures(result) or ["No sampled unit fails."]], causes)
    lead = (
        "Yield against each part's deviation, with 95% intervals. A slope asks for another nominal value, an"
        " arch for a tighter tolerance."
    )
    if _yield_causes.rests_on_few(result):
        lead = "So few units fail, or so few pass, that this ranking is rough. More samples would settle it."
    curves = _charts(_yield_causes.yield_curves(result), 3, 1.7)
    yield Section("Parts to tighten first", [_design.influences(result)], curves, lead)
    yield Section("Worst case", [_design.worst_case(result)])


def _responses(shown: Sequence[ResponseView]) -> Iterator[Picture]:
    """Draw the responses against the mask, a few measures to a picture so that each fits a page."""
    for first in range(0, len(shown), _MEASURES_IN_A_PICTURE):
        some = shown[first : first + _MEASURES_IN_A_PICTURE]
        figure = new_figure(height=_response.height_for(some))
        _response.draw_all(some, figure)
        yield _picture(figure)


def _smith_charts(result: MatchResult) -> Section:
    """Return the section with a match's reflection, before and after."""
    figure = new_figure(height=_match.ROW_HEIGHT)
    _match.draw(result, figure)
    lead = (
        "The reflection through the passbands. The centre is a conjugate match to the port's own impedance."
    )
    return Section("Smith chart", pictures=[_picture(figure)], lead=lead)


def _step_responses(result: CheckResult) -> Iterator[Picture]:
    """Draw each step response that the mask limits."""
    for view in step_views(result):
        figure = new_figure(height=_step.ROW_HEIGHT)
        _step.draw_all([view], figure)
        yield _picture(figure)


def _charts(charts: Sequence[Chart], columns: int, row_height: float) -> list[Picture]:
    """Draw small charts in a grid, as one picture, or as none if there are no charts."""
    if not charts:
        return []
    figure = new_figure(height=row_height * math.ceil(len(charts) / columns))
    _yield_causes.draw_all(charts, figure, max(2, min(columns, len(charts))))
    return [_picture(figure)]


def _schematic(result: CheckResult) -> Section:
    """Return the section with the schematic, or with the reason why there is none."""
    try:
        figures = sheets(result.circuit, result.spec, _SHEET_HEIGHT)
    except CircuitOptError as fault:
        return Section("Schematic", [[f"{fault.message}."]])
    lead = "Nodes with the same name are joined. Losses and strays from the mask are not drawn."
    return Section("Schematic", pictures=list(map(_picture, figures)), lead=lead)


def _picture(figure: Figure) -> Picture:
    """Convert a figure to compact SVG: coordinates to a hundredth of a point, and no names of groups."""
    svg = image_bytes(figure, "svg").decode()
    svg = re.sub(r'(?<=<path d=")[^"]*', lambda d: " ".join(re.sub(r"(\.\d\d)\d+", r"\1", d[0]).split()), svg)
    svg = re.sub(r">\s*\n\s*<", "><", re.sub(r'<g id="[^"]*">', "<g>", svg[svg.index("<svg") :]))
    return Picture(Markup(svg), min(100, round(100 * figure.get_figwidth() / WIDTH)))
