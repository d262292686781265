"""A design against its mask, as text and JSON.

This serves `check`, `yield`, `optimize`, `center` and `tolerance`, whose results all extend `CheckResult`. A
function returns an empty block or line for a result to which it does not apply.
"""

import math
from collections.abc import Sequence
from typing import Any

from circuitopt._util._listing import listed
from circuitopt.design._result_builder import DesignResult, Stage, tightest_of
from circuitopt.design.minimizing._result import MinimizedResult
from circuitopt.design.tolerancing._result import ToleranceResult
from circuitopt.margins._check import CheckResult, RequirementMargin
from circuitopt.margins._tightest import tightest
from circuitopt.report.tables import _minimized, _statistics
from circuitopt.report.tables._json import attributes
from circuitopt.report.tables._rare import failure_rates, failure_summary
from circuitopt.report.tables._text import Block, TextTable, percent, signed
from circuitopt.spec._frequencies import format_in_mask
from circuitopt.units import format_quantity
from circuitopt.variation._monte_carlo import YieldEstimate
from circuitopt.variation._yield import ProductionResult, YieldResult

STAGE_TITLES = {"start": "as given", "continuous": "continuous", "rounded": "merely rounded"}
_MOST_PARTS = 8  # in a list of those that matter most
_LONGEST_NAME = 18  # of a requirement, in a column of values
_MOST_PLACES = 4  # frequencies named for one conflict
_NOTABLE_SWING = 0.1  # a change of yield across its tolerance that gets a part listed even with no gain


def fields(result: CheckResult) -> dict[str, Any]:
    """Return the JSON fields that this class of result has."""
    found = attributes(result, "meets_spec margin requirements broken_constraints stable notes")
    if isinstance(result, ProductionResult):
        found |= attributes(result, "yield_ seed stopped" if result.yield_ else "seed stopped")
    if isinstance(result, YieldResult):
        found |= attributes(result, "statistics failures influences worst_case")
        if result.failure:
            found |= attributes(result, "failure")
    if isinstance(result, DesignResult):
        found |= attributes(
            result, "values evaluations stages goal method history alternatives obstacles error"
        )
        found |= attributes(result, "proven bound combinations at_range_end")
    if isinstance(result, MinimizedResult):
        found |= attributes(result, "minimize minimized wanted_yield achieved trade_off other_swaps")
    if isinstance(result, ToleranceResult):
        found |= attributes(result, "tolerances prices cost wanted_yield achieved trade_off")
        if result.wanted_yield is None:
            found |= attributes(result, "worst_case")
    return found


def blocks(result: CheckResult) -> list[Block]:
    """Return all that the command prints, with the verdict last."""
    found = [stages(result), alternatives(result), requirements(result)]
    found += [*obstacles(result), trade_off(result), other_swaps(result)]
    rare_line = ""
    if isinstance(result, YieldResult):
        found += [*_statistics.blocks(result), failures(result), influences(result), worst_case(result)]
        if result.failure:
            found.append(failure_rates(result.failure))
            rare_line = failure_summary(result.failure)
    elif isinstance(result, ToleranceResult) and result.wanted_yield is None:
        found.append(worst_case(result))
    estimate = getattr(result, "yield_", None)
    return [*found, [*remarks(result), verdict(result), yield_line(estimate), rare_line, cost_line(result)]]


def remarks(result: CheckResult) -> list[str]:
    """Return the notes, the error of a fit, a proof, the reason for an early stop, and broken constraints."""
    lines = [*result.notes, *_range_end_lines(result)]
    if isinstance(result, DesignResult) and result.error is not None:
        power, units = result.spec.objective.p, {r.unit for r in result.requirements if r.weight == 1}
        unit = units.pop() if len(units) == 1 and all(r.weight == 1 for r in result.requirements) else ""
        kind = "Root mean square" if power == 2 else f"Least-{power:g} mean"
        lines.append(f"{kind} error {signed(result.error, unit)[1:]}.")
    if isinstance(result, DesignResult) and result.proven and (count := result.combinations or 0) > 1:
        claim = "has a greater margin" if result.margin >= 0 else "meets the mask, or comes nearer"
        lines.append(f"Proven: none of the {count:,} combinations of the values on offer {claim}.")
    if stopped := getattr(result, "stopped", None):
        lines.append(f"Stopped early ({stopped}).")
    return lines + [f"Constraint not met: {text}" for text in result.broken_constraints]


def _range_end_lines(result: CheckResult) -> list[str]:
    """Name the values at an end of their range, but for those that the obstacles name."""
    if not isinstance(result, DesignResult):
        return []
    explained = {bound.name for bound in result.obstacles.bounds} if result.obstacles else set()
    ends = [f"{name} ({end})" for name, end in result.at_range_end.items() if name not in explained]
    if not ends:
        return []
    return [f"At the end of {'its' if len(ends) == 1 else 'their'} range: {listed(ends, len(ends))}."]


def verdict(result: CheckResult) -> str:
    """Say in one sentence whether the nominal design meets the mask and is stable."""
    if result.stable is False:
        response = "though the response is within" if result.margin >= 0 else "and the response MISSES"
        return f"UNSTABLE, {response} the mask: {margin_words(result)}."
    return f"{'Meets' if result.meets_spec else 'MISSES'} the mask: {margin_words(result)}."


def margin_words(result: CheckResult) -> str:
    """Name the tightest requirement, with its margin in its own unit."""
    found = tightest(result)
    if math.isnan(found.value):
        return f"{found.name} has no value"
    return f"margin {signed(found.margin, found.unit)} on {found.name}"


def value_words(found: RequirementMargin) -> str:
    """Spell a requirement's value, which a figure that does not exist lacks."""
    return "none" if math.isnan(found.value) else format_quantity(found.value, found.unit)


def yield_line(found: YieldEstimate | None) -> str:
    """State a yield and its confidence interval, which is rounded outward."""
    if found is None:
        return ""
    units = f"{found.samples:,} units" if found.samples > 1 else f"{found.samples} unit"
    low, high = percent(found.low, math.floor, found.estimate), percent(found.high, math.ceil, found.estimate)
    return f"Yield {percent(found.estimate)} (95% interval {low} to {high}, {units})."


def cost_line(result: CheckResult) -> str:
    """State what the tolerances cost, or what was minimised, and whether the aim is reached."""
    if isinstance(result, MinimizedResult):
        return _minimized.cost_line(result)
    if not isinstance(result, ToleranceResult):
        return ""
    aim = "the worst case" if result.wanted_yield is None else f"{100 * result.wanted_yield:g}% yield"
    return f"Cost {result.cost:.5g}, {'for' if result.achieved else 'and still NOT enough for'} {aim}."


def requirements(result: CheckResult) -> TextTable:
    """Tabulate each requirement's margin and worst point."""
    rows = []
    for r in result.requirements:
        where = format_in_mask(r.at_hz, result.spec.requirements)
        status = "ok" if r.margin >= 0 else "MISSED"
        rows.append([r.name, signed(r.margin, r.unit), where, value_words(r), status])
    header = ["requirement", "margin", "worst at", "value", ""]
    if result.spec.states:
        for row, state in zip(
            [header, *rows], ["in state", *(r.state for r in result.requirements)], strict=True
        ):
            row.insert(3, state or "")
    return TextTable(header, rows)


def _side_by_side(result: DesignResult, designs: Sequence[Stage], titles: Sequence[str]) -> TextTable:
    """Tabulate several designs' values, margins and yields, a column for each."""
    rows = []
    named = dict.fromkeys([*result.values, *(name for design in designs for name in design.values)])
    for name in [*named, *(name for name in getattr(result, "tolerances", ()) if name not in named)]:
        quantity = result.circuit.quantities.get(name.lower())
        held = None if name in named else result.circuit.values[name]
        values = (design.values.get(name, held) for design in designs)
        unit = quantity.unit if quantity else ""
        rows.append([name, *("" if value is None else format_quantity(value, unit, 6) for value in values)])
    found = [each for design in designs if (each := tightest_of(design))]
    rows.append(["margin", *(signed(each.margin, each.unit) for each in found)])
    if len(result.requirements) > 1:
        rows.append(["tightest", *(_shortened(each.name) for each in found)])
    if result.yield_:
        yields = ("" if design.yield_ is None else percent(design.yield_) for design in designs)
        rows.append(["yield", *yields])
    return TextTable(["part", *titles], rows)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."


def stages(result: CheckResult) -> Block:
    """Tabulate the design at each stage of the search, with any tolerances that were chosen."""
    if not isinstance(result, DesignResult):
        return []
    table = _side_by_side(result, result.stages, [STAGE_TITLES.get(s.name, s.name) for s in result.stages])
    if not isinstance(result, ToleranceResult):
        return table
    extra = {
        name: [f"±{100 * t:.4g}%", f"{result.prices[name]:.5g}"] for name, t in result.tolerances.items()
    }
    rows = [[*row, *extra.get(row[0], ["", ""])] for row in table.rows]
    return TextTable([*table.header, "tolerance", "cost"], rows)


def alternatives(result: CheckResult) -> Block:
    """Tabulate the best distinct designs."""
    if not isinstance(result, DesignResult) or not result.alternatives:
        return []
    return _side_by_side(result, result.alternatives, [f"design {each.name}" for each in result.alternatives])


def obstacles(result: CheckResult) -> list[Block]:
    """Explain why the mask is missed: which requirements conflict, and which bounds hold the design back."""
    if not isinstance(result, DesignResult) or not (found := result.obstacles):
        return []
    if found.margin >= 0:
        advice = "a finer series, more stock, or more pairs"
        if result.spec.objective.kind != "minimax":
            advice = "objective: minimax"
        return [[f"Continuous values can meet the mask. Try {advice}."]]
    rows = []
    for each in found.conflicts:
        places = ", ".join(format_in_mask(f, result.spec.requirements) for f in each.at_hz[:_MOST_PLACES])
        if len(each.at_hz) > _MOST_PLACES:
            places += " ..."
        if each.states:
            places += f" in {listed(each.states, _MOST_PLACES)}"
        together = format_quantity(each.give, each.unit, 3)
        alone = "not enough" if each.give_alone is None else format_quantity(each.give_alone, each.unit, 3)
        rows.append([each.name, places, f"{100 * each.share:.0f}%", together, alone])
    held = []
    for bound in found.bounds[:_MOST_PARTS]:
        share = f"{100 * bound.gain / -found.margin:.0f}% of the shortfall"
        held.append(
            f"{bound.name} is at the {bound.end} end of its range; 1% more range would make up {share}."
        )
    header = ["in conflict", "at", "share", "relax all, each by", "or only this one, by"]
    return [
        [
            "The best continuous design found misses the mask. A better one may exist.",
            "To meet the mask, relax all of these limits a little, or just one of them by more:"
            if rows
            else "",
        ],
        TextTable(header, rows, labels=2),
        [*held, *(f"Held back by the constraint: {text}" for text in found.constraints)],
    ]


def failures(result: CheckResult) -> Block:
    """Tabulate the share of samples that miss each requirement, and the parts to blame."""
    found = result.failures if isinstance(result, ProductionResult) else ()
    rows = [[failure.name, ", ".join(failure.causes), percent(failure.share)] for failure in found]
    header = ["requirement", "mostly because of", "units that miss it"]
    return TextTable(header, rows, labels=2) if any(failure.share for failure in found) else []


def influences(result: CheckResult) -> Block:
    """Tabulate the parts whose tolerances cost the most yield."""
    rows = []
    for influence in result.influences[:_MOST_PARTS] if isinstance(result, ProductionResult) else ():
        shares = [share for share in influence.yields if not math.isnan(share)]
        if influence.gain > 0 or max(shares) - min(shares) > _NOTABLE_SWING:
            gain = f"+{percent(influence.gain)}" if influence.gain > 0 else "none"
            rows.append([influence.name, gain, percent(shares[0]), percent(shares[-1])])
    return TextTable(["tighten first", "gain if exact", "yield when low", "when high"], rows) if rows else []


def worst_case(result: CheckResult) -> Block:
    """Describe the worst unit within the tolerances, and how it was found."""
    if not isinstance(result, ProductionResult) or not (found := result.worst_case):
        return []
    where = found.requirement
    if not math.isnan(found.at_hz):
        where += f" at {format_in_mask(found.at_hz, result.spec.requirements)}"
    if found.state:
        where += f" in the state {found.state}"
    unstable = [] if found.stable else ["Worse: a unit within the tolerances is UNSTABLE."]
    how = "a search; a worse one may exist"
    if found.method == "corners":
        how = "every corner and a search between them"
    elif found.was_cut_short:
        corners = f"{found.corners_tried:,} of {2 ** len(found.deviations):,} corners"
        how = f"a search, cut short after {corners}; a worse one may exist"
    parts = [f"{name} {100 * deviation:+.3g}%" for name, deviation in found.deviations.items()]
    lines = ["  " + ", ".join(parts[n : n + _MOST_PARTS]) for n in range(0, len(parts), _MOST_PARTS)]
    own = next(each for each in result.requirements if each.name == found.requirement)
    margin = f"margin {signed(found.margin / own.weight, own.unit)}" if found.has_value else "no value"
    return [f"Worst case: {margin}, {where} (by {how}).", *lines, *unstable]


def trade_off(result: CheckResult) -> Block:
    """Tabulate the cost of the tolerances, or the cost that was minimised, at several yields."""
    if isinstance(result, MinimizedResult):
        return _minimized.trade_off(result)
    if not isinstance(result, ToleranceResult) or len(result.trade_off) < 2:
        return []
    rows = [
        [percent(p.yield_), f"{p.cost:.5g}", "chosen" if p.cost == result.cost else ""]
        for p in result.trade_off
    ]
    return TextTable(["yield", "cost", ""], rows, labels=0)


def other_swaps(result: CheckResult) -> Block:
    """Tabulate the other designs that would do with as few changes."""
    return _minimized.other_swaps(result) if isinstance(result, MinimizedResult) else []
