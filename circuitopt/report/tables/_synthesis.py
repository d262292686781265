"""The result of `synthesize`, as text and JSON.

A form whose result extends `SynthesisResult` has its new fields in the JSON as they are, and gives its own
tables through `description`.
"""

import dataclasses
from typing import Any

from circuitopt.report.tables import _active_filter, _design, _match
from circuitopt.report.tables._json import attributes
from circuitopt.report.tables._text import Block, TextTable, percent, signed
from circuitopt.synthesis._result import SynthesisResult, size_in_words
from circuitopt.synthesis.active._result import ActiveFilterResult
from circuitopt.synthesis.matching._result import MatchResult
from circuitopt.units import format_quantity
from circuitopt.variation._yield import ProductionResult


def fields(result: SynthesisResult) -> dict[str, Any]:
    """Return the JSON fields of `check`, the yield, and those that describe the circuit."""
    inherited = {each.name for each in dataclasses.fields(ProductionResult)}
    names = [each.name for each in dataclasses.fields(result) if each.name not in inherited]
    return _design.fields(result) | attributes(result, " ".join(n for n in names if not n.startswith("_")))


def blocks(result: SynthesisResult) -> list[Block]:
    """Return the description of the circuit, the verdict, and what a larger circuit would yield."""
    return [*description(result), *_design.blocks(result), [larger_line(result)]]


def description(result: SynthesisResult) -> list[Block]:
    """Say what was built and why, with its parts and the runners-up."""
    if isinstance(result, ActiveFilterResult):
        return [[result.why_form], *_active_filter.description(result, _parts(result))]
    if isinstance(result, MatchResult):
        return [[result.why_form], *_match.description(result, _parts(result))]
    return [[result.why_form], *_ladder(result, _parts(result))]


def larger_line(result: SynthesisResult) -> str:
    """Say what a larger circuit would yield, and which flag asks for it."""
    if not (larger := result.larger):
        return ""
    size = size_in_words(larger.part_count, larger.opamps)
    flag = f"--min-yield {100 * larger.min_yield:.0f}%"
    return f"With {size} the yield would be {percent(larger.yield_)}. {flag} asks for that."


def _parts(result: SynthesisResult) -> Block:
    """Tabulate the new parts, with their nodes and values."""
    rows = []
    for element in result.circuit.elements:
        if value := result.values.get(element.name):
            unit = result.circuit.quantity(element.name).unit
            rows.append([element.name, " ".join(element.nodes), format_quantity(value, unit, 5)])
    return TextTable(["part", "between", "value"], rows, labels=2)


def _ladder(result: SynthesisResult, parts: Block) -> list[Block]:
    """Describe a ladder, around the table of its `parts`."""
    source, load = (format_quantity(ohms, "Ω") for ohms in (result.source, result.load))
    heading = [
        f"{result.circuit.title}, from {source} to {load}.",
        "The optimizer has moved the values from the prototype's." if result.refined else "",
    ]
    others = [
        [c.family, c.form, str(c.order), str(c.part_count), str(c.inductor_count), signed(c.margin)]
        for c in result.runners_up
    ]
    header = ["runner-up", "form", "order", "parts", "inductors", "weighted margin"]
    return [heading, parts, TextTable(header, others, labels=2)]
