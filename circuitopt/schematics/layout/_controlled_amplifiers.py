"""Find the amplifiers that a netlist writes as controlled sources: one E card, or a chain of gain stages."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from circuitopt.analysis.dc._dc_circuit import at_zero_hertz
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import VALUE, Element
from circuitopt.circuit.expr._expr import walk
from circuitopt.circuit.expr._signals import GROUND, Voltage

_OPAMP_GAIN = 1e3  # the least that is taken for an op-amp's


class ControlledAmplifier(NamedTuple):
    """Elements that drive `output` with `gain` times the voltage from `plus` to `minus`.

    The gain is None if it depends on frequency. For a chain it is that at DC with no load.
    """

    elements: Sequence[Element]
    plus: str
    minus: str
    output: str
    gain: float | None

    @property
    def is_opamp(self) -> bool:
        """Whether its gain is so large that only feedback makes it useful."""
        if self.gain is None:
            return self.minus != GROUND
        return self.gain >= _OPAMP_GAIN


def controlled_amplifiers(
    circuit: Circuit, elements: Sequence[Element], shown: Collection[str]
) -> Iterator[ControlledAmplifier]:
    """Yield the amplifiers among these elements. None hides a node that must be `shown`."""
    touching: dict[str, list[Element]] = defaultdict(list)
    for element in circuit.elements:
        expressions = [*element.expressions(), *(control.signal for control in element.controls)]
        sensed = (n for v in walk(expressions) if isinstance(v, Voltage) for n in (v.positive, v.negative))
        for node in {*element.nodes, *sensed}:
            touching[node].append(element)
    stages = {e: stage for e in elements if (stage := _gain_stage(circuit, e))}
    used: set[Element] = set()
    for first in stages.values():
        chain = _chain(circuit, first, stages, touching, {*shown})
        if chain and len(chain.elements) > 1 and chain.is_opamp and used.isdisjoint(chain.elements):
            used.update(chain.elements)
            yield chain
    for element, stage in stages.items():
        if element not in used and element.type.sets_voltage:
            amplifier = _with_positive_gain(stage)
            if amplifier.is_opamp:
                yield amplifier
            elif stage.minus == GROUND != stage.plus:
                yield stage


def _gain_stage(circuit: Circuit, element: Element) -> ControlledAmplifier | None:
    """Describe a grounded source that one voltage controls. The gain of a G source is in siemens."""
    if element.kind not in ("E", "G") or len(element.controls) != 1 or element.nodes.count(GROUND) != 1:
        return None
    (control,) = element.controls
    has_extras = any(circuit.nominal(value) != 0 for key, value in element.values.items() if key != VALUE)
    if has_extras or not isinstance(control.signal, Voltage):
        return None
    plus, minus = control.signal.positive, control.signal.negative
    gain = circuit.nominal(element.values[VALUE] * control.gain)
    is_reversed = (element.nodes[0] == GROUND) == element.type.sets_voltage
    if gain is None:
        # Only the sign at DC tells which input inverts.
        if is_reversed or (minus != GROUND and not (_gain_at_dc(circuit, element) or 0) >= _OPAMP_GAIN):
            return None
    elif is_reversed:
        gain = -gain
    output = next(node for node in element.nodes if node != GROUND)
    return ControlledAmplifier([element], plus, minus, output, gain) if plus != minus else None


def _gain_at_dc(circuit: Circuit, element: Element) -> float | None:
    """Return the gain at 0 Hz of a source with one control."""
    gain = circuit.resolved(element.values[VALUE] * element.controls[0].gain)
    return circuit.nominal(at_zero_hertz(gain, {}))


def _with_positive_gain(stage: ControlledAmplifier) -> ControlledAmplifier:
    if stage.gain is None or stage.gain >= 0:
        return stage
    return stage._replace(plus=stage.minus, minus=stage.plus, gain=-stage.gain)


def _chain(
    circuit: Circuit,
    first: ControlledAmplifier,
    stages: dict[Element, ControlledAmplifier],
    touching: dict[str, list[Element]],
    shown: set[str],
) -> ControlledAmplifier | None:
    """Follow a transconductance into its own resistor and capacitor, and on to the output stage."""
    members: list[Element] = []
    stage, gain = first, 1.0
    while stage.gain is not None and stage.elements[0] not in members:
        source, node = stage.elements[0], stage.output
        members.append(source)
        gain *= stage.gain if stage is first or stage.minus == GROUND else -stage.gain
        if source.type.sets_voltage:
            break
        others = [e for e in touching[node] if e is not source]
        shunts = [
            e for e in others if e.kind in ("R", "C") and GROUND in e.nodes and circuit.is_top_level(e.name)
        ]
        resistors = {e: ohms for e in shunts if e.kind == "R" and (ohms := circuit.nominal(e.values[VALUE]))}
        if not resistors:
            return None
        resistor = min(resistors, key=resistors.__getitem__)  # at the output, any other is a load
        gain *= resistors[resistor]
        onward = [stages.get(e) for e in others if e not in shunts]
        following = onward[0] if len(onward) == 1 and len(resistors) == 1 and node not in shown else None
        if not following or {following.plus, following.minus} != {node, GROUND}:
            if stage is first:
                return None
            members.append(resistor)
            break
        members += shunts
        stage = following
    else:
        return None
    return _with_positive_gain(ControlledAmplifier(members, first.plus, first.minus, stage.output, gain))
