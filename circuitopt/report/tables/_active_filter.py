"""A synthesized active filter as text: its stages and its parts."""

import math

from circuitopt.report.tables._text import Block, TextTable
from circuitopt.synthesis._result import size_in_words
from circuitopt.synthesis.active._result import ActiveFilterResult, FilterStage
from circuitopt.units import format_quantity

_HEADER = ["op-amp", "stage", "frequency", "Q", "gain", "zero", "real pole", "peak", "load"]
_UNLOADED = 1e9  # ohms


def description(result: ActiveFilterResult, parts: Block) -> list[Block]:
    """Describe an active filter, around the table of its `parts`."""
    heading = f"{result.circuit.title}: {size_in_words(len(result.values), result.opamps)}."
    rows = [_row(stage) for stage in result.stages]
    used = [n for n in range(len(_HEADER)) if any(row[n] for row in rows)]
    stages = TextTable([_HEADER[n] for n in used], [[row[n] for n in used] for row in rows], labels=2)
    moved = "The optimizer has moved the values from the prototype's." if result.refined else ""
    return [[heading, moved], stages, parts]


def _row(stage: FilterStage) -> list[str]:
    def hertz(*frequencies: float | None) -> str:
        return ", ".join(format_quantity(each, "Hz", 4) for each in frequencies if each)

    return [
        stage.opamp,
        stage.topology if stage.kind in ("notch", "flat") else f"{stage.topology} {stage.kind}",
        hertz(stage.frequency_hz),
        f"{stage.q:.3g}" if stage.q else "",
        f"{-stage.gain if stage.inverts else stage.gain:.3g}",
        hertz(stage.zero_hz),
        hertz(*stage.real_poles_hz),
        f"{20 * math.log10(stage.peak_gain):+.1f} dB",
        format_quantity(stage.load, "Ω", 2) if stage.load < _UNLOADED else "",
    ]
