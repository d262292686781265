"""What `minimize` adds to a design's text: the trade-off, the other swaps, and the last line."""

from collections.abc import Sequence

from circuitopt._util._listing import listed
from circuitopt.design._result_builder import tightest_of
from circuitopt.design.minimizing._result import CostedDesign, MinimizedResult
from circuitopt.report.tables._text import Block, TextTable, percent, signed
from circuitopt.units import format_quantity

_MOST_IN_FULL, _MOST_WITH_VALUES = 2, 5  # changes in one row: with their old values, and with their new ones


def trade_off(result: MinimizedResult) -> Block:
    """Tabulate the best design found at each of several costs."""
    if len(result.trade_off) < 2:
        return []
    header, rows = _columns(result, result.trade_off)
    for row, design in zip(rows, result.trade_off, strict=True):
        row.insert(0, _cost(result, design.cost))
        row.append(_status(result, design))
    return TextTable([result.minimize, *header, ""], rows, labels=2 if result.minimize == "changes" else 0)


def other_swaps(result: MinimizedResult) -> Block:
    """Tabulate the other designs that qualify with as few changes."""
    if not result.other_swaps:
        return []
    header, rows = _columns(result, result.other_swaps)
    return TextTable(["other swaps that would do", *header[1:]], rows)


def _columns(result: MinimizedResult, designs: Sequence[CostedDesign]) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the designs' changes, if they were minimised, margins and yields."""
    columns = {}
    if result.minimize == "changes":
        columns["parts"] = [_changes(result, design) or "as given" for design in designs]
    columns["margin"] = [_margin(design) for design in designs]
    if result.yield_:
        columns["yield"] = [percent(design.yield_ or 0.0) for design in designs]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def _margin(design: CostedDesign) -> str:
    tightest = tightest_of(design)
    return signed(tightest.margin, tightest.unit) if tightest else signed(design.margin)


def _status(result: MinimizedResult, design: CostedDesign) -> str:
    """Mark the chosen design, and say why a cheaper one was not chosen if its figures do not show it."""
    if design.name == "chosen":
        return "chosen"
    if not design.meets_spec:
        return "misses the mask" if design.margin < 0 else "unstable, or breaks a constraint"
    is_enough = result.wanted_yield is not None and (design.yield_ or 0) >= result.wanted_yield
    return "too close to tell" if is_enough and design.cost < result.minimized else ""


def _changes(result: MinimizedResult, design: CostedDesign) -> str:
    """Say which parts change from what to what. A parameter is left out if its parts say the same."""
    quantities, given = result.circuit.quantities, result.stages[0].values
    units = {
        name: quantities[name.lower()].unit if name.lower() in quantities else "" for name in design.changes
    }
    of_parts = {value for name, value in design.changes.items() if units[name]}
    names = [name for name, value in design.changes.items() if units[name] or value not in of_parts]
    if len(names) > _MOST_WITH_VALUES:
        return listed(names)
    words = []
    for name in names:
        before = ""
        if name in given and len(names) <= _MOST_IN_FULL:
            before = f" from {format_quantity(given[name], units[name], 6)}"
        joint = "to" if name in given else "added as"
        words.append(f"{name}{before} {joint} {format_quantity(design.changes[name], units[name], 6)}")
    return ", ".join(words)


def _cost(result: MinimizedResult, cost: float) -> str:
    """Spell a cost. An expression's may be a few picofarads, so it gets a prefix if it is far from 1."""
    is_plain = result.minimize == "price" or not cost or 1e-2 <= abs(cost) < 1e5
    return f"{cost:.6g}" if is_plain else format_quantity(cost, "", 6)


def cost_line(result: MinimizedResult) -> str:
    """State the least cost that was found, or that no design does what was asked."""
    cost = _cost(result, result.minimized)
    aim = f"{100 * result.wanted_yield:g}% yield" if result.wanted_yield else "the mask"
    plural = "" if result.minimized == 1 else "s"
    words = {
        "changes": f"{cost} change{plural}",
        "values": f"{cost} distinct value{plural}",
        "price": f"price {cost}",
    }
    spent = words.get(result.minimize, f"{result.minimize} = {cost}")
    if not result.achieved:
        verb = "reaches" if result.wanted_yield else "meets"
        return f"NO design was found that {verb} {aim}. This is the best one, with {spent}."
    if result.minimize != "changes":
        return f"The least found for {aim}: {spent}."
    chosen = next(design for design in result.trade_off if design.name == "chosen")
    if not chosen.changes:
        return f"No change is needed for {aim}."
    return f"The least found for {aim} is {spent}: {_changes(result, chosen)}."
