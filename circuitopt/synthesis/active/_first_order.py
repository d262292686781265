"""Real poles: a resistor and a capacitor, in front of another stage or of an amplifier of their own."""

from dataclasses import replace

import numpy as np

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.synthesis.active._stage import (
    IDEAL,
    OpAmpStage,
    StagePart,
    capacitor,
    gain_divider,
    input_divider,
    resistor,
)
from circuitopt.synthesis.approximation._sections import FilterSection

_LOADING = 0.3  # the resistance of a passive section, over the input impedance of what follows it


def first_order(section: FilterSection, gain: float | None) -> OpAmpStage | None:
    """Return a non-inverting amplifier at 1 Ω, behind the section's real pole if it has one."""
    gain = gain or 1.0
    if section.q is not None or (section.kind == "flat" and gain <= 1):
        return None
    minus = "m" if gain > 1 else "out"
    if section.kind == "flat":
        return OpAmpStage("amplifier", section, gain_divider(gain), "in", minus)
    series, shunt = _passive_section(section, "p", 1.0)
    branches = (*input_divider(series, gain), shunt, *gain_divider(gain))
    return OpAmpStage("first-order", section, branches, "p", minus)


def with_real_pole(stage: OpAmpStage, pole: FilterSection) -> OpAmpStage:
    """Put a passive RC section in front of a stage. They load each other, so the stage must then be tuned."""
    node = f"r{len(stage.real_poles) or ''}"
    frequencies = np.array([pole.freq_hz, stage.section.freq_hz])
    network = replace(stage, branches=tuple(_with_input_divider_tied(stage)))
    ohms = _LOADING / max(float(abs(network.terminals(IDEAL, frequencies)[1]).max()), _LOADING / 10)
    behind = (branch._replace(a=node) if branch.a == "in" else branch for branch in network.branches)
    branches = (*_passive_section(pole, node, ohms), *behind)
    return replace(stage, branches=branches, real_poles=(pole, *stage.real_poles))


def _with_input_divider_tied(stage: OpAmpStage) -> list[StagePart]:
    """Return the branches, with a divider at the input tied to the level of the rest, which it now loads."""
    if not any(branch.sets_gain and branch.a == "in" for branch in stage.branches):
        return list(stage.branches)
    total = 5 * min(branch.value for branch in stage.branches if branch.kind == "R" and not branch.sets_gain)
    least = min(branch.value for branch in stage.branches if branch.sets_gain)
    total = max(total, total / 5 / least)
    return [
        branch._replace(value=branch.value * total, sets_gain=False) if branch.sets_gain else branch
        for branch in stage.branches
    ]


def _passive_section(pole: FilterSection, node: str, ohms: float) -> tuple[StagePart, StagePart]:
    """Return the branch from the input to `node`, and the one from there to ground."""
    if pole.kind == "low-pass":
        return resistor("in", node, ohms), capacitor(node, GROUND, 1 / ohms, pole)
    return capacitor("in", node, 1 / ohms, pole), resistor(node, GROUND, ohms)
