"""The SPICE deck of a cascade: a source, the stages, and the op-amp as a subcircuit.

Each op-amp is an instance XU1, XU2, ... with the pins in+, in-, and the output; a vendor's model has its
supplies before the output.
"""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from circuitopt.circuit._elements import VALUE
from circuitopt.circuit._noise_sources import NOISE_KELVIN
from circuitopt.circuit.devices._device import ZERO_CELSIUS
from circuitopt.circuit.expr._expr import Expr, Number
from circuitopt.circuit.expr._signals import GROUND, Voltage
from circuitopt.netlist.write._cards_out import plain_card, spice_number
from circuitopt.parts._opamp import OpAmp
from circuitopt.spec._spec import Spec
from circuitopt.synthesis._terminations import sweep_cards
from circuitopt.synthesis.active._stage import OpAmpStage
from circuitopt.synthesis.approximation._gain_mask import INPUT, OUTPUT

_DIGITS = 6
_OFF_CENTRE = 0.25  # of the supply's span; if ground is farther from its middle, signals get a reference


def part_names(stages: Sequence[OpAmpStage]) -> list[list[str]]:
    """Name each stage's branches: R1, R2, ... and C1, C2, ... from the input to the output."""
    counts: Counter[str] = Counter()
    names: list[list[str]] = []
    for stage in stages:
        names.append([])
        for branch in stage.branches:
            counts[branch.kind] += 1
            names[-1].append(f"{branch.kind}{counts[branch.kind]}")
    return names


def reference_volts(opamp: OpAmp) -> float:
    """Return the DC level of the signals: 0 V, or with a single supply its middle."""
    high, low = opamp.supplies or (1.0, -1.0)
    return (high + low) / 2 if abs(high + low) / 2 > _OFF_CENTRE * (high - low) else 0.0


def deck(title: str, stages: Sequence[OpAmpStage], opamp: OpAmp, spec: Spec | None = None) -> str:
    """Return the deck of these stages, with a sweep over the frequencies of `spec`."""
    level = reference_volts(opamp)
    cards = [title, f"V1 {INPUT} 0 DC {spice_number(level)} AC 1"]
    if opamp.supplies:
        cards += [
            f"V{rail} v{rail.lower()} 0 DC {spice_number(volts)}"
            for rail, volts in zip(("CC", "EE"), opamp.supplies, strict=True)
        ]
    if level:
        cards.append(f"VREF ref 0 DC {spice_number(level)}")
    for number, (stage, names) in enumerate(zip(stages, part_names(stages), strict=True), 1):
        nodes = {node: f"{node}_{number}" for node in stage.nodes} | {
            "in": INPUT if number == 1 else f"{OUTPUT}{number - 1}",
            "out": OUTPUT if number == len(stages) else f"{OUTPUT}{number}",
            GROUND: "ref" if level else GROUND,
        }
        cards.append(f"* Stage {number}: {stage.topology}, {stage.section.kind}")
        for name, branch in zip(names, stage.branches, strict=True):
            cards.append(
                plain_card(name, (nodes[branch.a], nodes[branch.b]), float(f"{branch.value:.{_DIGITS}g}"))
            )
        pins = [
            nodes[stage.plus],
            nodes[stage.minus],
            *(("vcc", "vee") if opamp.supplies else ()),
            nodes["out"],
        ]
        cards.append(" ".join([f"XU{number}", *pins, opamp.name]))
    cards += _definition(opamp)
    if spec:
        cards += sweep_cards(spec)
    return "\n".join([*cards, ".end\n"])


def _definition(opamp: OpAmp) -> Iterator[str]:
    """Yield the cards that define the op-amp. A file's path is from the current folder, as the deck's are."""
    if opamp.model:
        path = Path(opamp.model.file).resolve()
        is_near = path.parts[:2] == Path.cwd().resolve().parts[:2]
        yield f'.include "{Path(os.path.relpath(path)).as_posix() if is_near else path.as_posix()}"'
        return
    model = opamp.subcircuit()
    yield f".subckt {opamp.name} {' '.join(model.pins)}"
    for element in model.circuit.elements:
        value = _number(element.values[VALUE])
        for n, control in enumerate(element.controls):
            assert isinstance(control.signal, Voltage)
            nodes = (*element.nodes, control.signal.positive, control.signal.negative)
            yield plain_card(f"{element.name}{n or ''}", nodes, value * _number(control.gain))
        if element.kind == "R":
            kelvin = _number(element.values[NOISE_KELVIN])
            noise = f"temp={kelvin - ZERO_CELSIUS:.6g}" if kelvin else "noisy=0"
            yield f"{plain_card(element.name, element.nodes, value)} {noise}"
        elif not element.controls:
            yield plain_card(element.name, element.nodes, value)
    yield f".ends {opamp.name}"


def _number(expr: Expr) -> float:
    assert isinstance(expr, Number)
    return float(f"{expr.value.real:.10g}")
