"""Collect what a schematic shows of a circuit: its top-level parts, each with its nodes and its caption."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from circuitopt.circuit._board import PartRole
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import DC, ELEMENT_TYPES, VALUE, Control, Element, ElementType
from circuitopt.circuit.expr._expr import ZERO, Expr, Measured, Number, walk
from circuitopt.circuit.expr._signals import GROUND, Voltage
from circuitopt.circuit.topology._ports import terminated
from circuitopt.schematics.layout._controlled_amplifiers import ControlledAmplifier, controlled_amplifiers
from circuitopt.schematics.layout._opamp_pins import OpAmpPins, usual_order
from circuitopt.schematics.layout._supplies import rails_on_top, supply_volts
from circuitopt.spec._spec import Spec
from circuitopt.units import format_quantity

Shape = Literal["opamp", "gain", "bipolar", "jfet", "mosfet"]
# The order of an amplifier's nodes. V+ and V- may follow an op-amp's, and the bulk a MOSFET's. A FET has its
# drain, gate and source for collector, base and emitter. A gain block has only an input and an output.
PLUS, MINUS, OUTPUT = range(3)
COLLECTOR, BASE, EMITTER = range(3)

_TRANSISTORS: dict[str, Shape] = {
    "Q": "bipolar",
    "J": "jfet",
    **dict.fromkeys(("MOS1", "MOS2", "MOS3", "VDMOS"), "mosfet"),
}
# The terms of a controlled source that its caption lists.
_MOST_CONTROLS = 3
# The values that a caption shows below the main one, each with its label.
_FURTHER_FIELDS = {"z0": "", "td": "", "rser": "rser ", "rpar": "rpar ", "lser": "lser ", "cpar": "cpar "}


@dataclass(frozen=True, eq=False)
class DrawnPart:
    """A part as it is drawn.

    `kind` is an element's letter, or X for a subcircuit. `caption` has the lines of text beside it, of which
    the first is its name. `dotted` marks a coupled inductor. An amplifier has a `shape`, and a PNP or
    p-channel transistor `is_p_type`. `pin_labels` are the names of a subcircuit's pins.
    """

    kind: str
    nodes: tuple[str, ...]
    caption: tuple[str, ...]
    dotted: bool = False
    shape: Shape | None = None
    is_p_type: bool = False
    pin_labels: tuple[str, ...] = ()

    @property
    def is_two_terminal(self) -> bool:
        """Whether it is drawn in line with a wire."""
        return len(self.nodes) == 2 and not self.shape

    @property
    def is_transistor(self) -> bool:
        """Whether it has a transistor's symbol."""
        return self.shape in _TRANSISTORS.values()

    @property
    def output_pin(self) -> int:
        """The number of the output pin of an op-amp or a gain block."""
        return 1 if self.shape == "gain" else OUTPUT

    @property
    def output(self) -> str:
        """The node at that pin."""
        return self.nodes[self.output_pin]

    @property
    def type(self) -> ElementType:
        """The type of element. A subcircuit counts as a multiport, which is a box too."""
        return ELEMENT_TYPES["N" if self.kind == "X" else self.kind]

    @property
    def pin_names(self) -> list[str]:
        """The label of each pin of a box: its name, the initial of a transistor's terminal, or a number."""
        if self.pin_labels:
            return list(self.pin_labels)
        if self.type.is_nonlinear and self.type.is_part:
            return [terminal[0].upper() for terminal in self.type.terminals]
        return [str(number + 1) for number in range(len(self.nodes))]


@dataclass(frozen=True)
class Contents:
    """All that goes on a schematic. `notes` are lines of text for what has no symbol, such as a coupling."""

    parts: list[DrawnPart]
    ends: list[str]  # the nodes of the ports and the outputs
    sensed: set[str]  # nodes that controlled sources name
    notes: list[str]
    # The supplies, and whether each is drawn on top.
    rails: Mapping[str, bool] = dataclasses.field(default_factory=dict)


def contents(circuit: Circuit, spec: Spec | None) -> Contents:
    """Collect the contents of a circuit's schematic. A mask adds its ports and tells the outputs."""
    circuit = terminated(circuit, spec.ports if spec else ())
    elements = [element for element in circuit.elements if circuit.is_top_level(element.name)]
    ports = {port.termination.lower(): n for n, port in enumerate(circuit.ports, 1) if port.termination}
    # A mask appends its terminations, but that of port 1 belongs ahead of the other shunts on its node.
    elements.sort(key=lambda element: not (ports.get(element.key) == 1 and GROUND in element.nodes))
    coupled = {name for element in circuit.elements for name in element.coupled}
    ends = [n for p in circuit.ports for n in p.nodes or circuit.by_name[str(p.termination).lower()].nodes]
    ends += _nodes_in(r.measure.expr for r in spec.requirements) if spec else ()
    ends = [node for node in map(circuit.node_named, ends) if node != GROUND]
    amplifiers = {each.elements[0]: each for each in controlled_amplifiers(circuit, elements, ends)}
    within = {element for amplifier in amplifiers.values() for element in amplifier.elements}
    parts, notes = [], []
    for element in elements:
        key = element.name.lower()
        if element in amplifiers:
            parts.append(_amplifier(amplifiers[element]))
            notes += _listing(circuit, amplifiers[element].elements)
        elif element.coupled:
            names = ", ".join(circuit.by_name[name].name for name in element.coupled)
            notes.append(f"{element.name} couples {names}: k = {_value(circuit, element, VALUE)}")
        elif element not in within:
            caption = (element.name, *_caption(circuit, element))
            if key in ports:
                caption += (f"port {ports[key]}",)
            parts.append(
                _shaped(circuit, element, DrawnPart(element.kind, _nodes(element), caption, key in coupled))
            )
    volts = supply_volts(circuit, ends)
    parts += _subcircuits(circuit, spec, volts)
    parts += _board_opamps(circuit)
    sensed = _nodes_in(control.signal for e in elements if e not in within for control in e.controls)
    return Contents(parts, ends, set(sensed), notes, rails_of(parts, volts))


def rails_of(parts: Iterable[DrawnPart], volts: Mapping[str, float | None]) -> dict[str, bool]:
    """Return the supplies, which include whatever feeds an op-amp, and whether each is drawn on top."""
    fed = [part.nodes[OUTPUT + 1 :] for part in parts if part.shape == "opamp" and len(part.nodes) == 5]
    return rails_on_top(volts, fed)


def _amplifier(amplifier: ControlledAmplifier) -> DrawnPart:
    """Return controlled sources as an op-amp, as one that is wired as a follower, or as a gain block."""
    (first, *_), plus, minus, output, gain = amplifier
    caption = (first.name, "× f(s)" if gain is None else f"× {gain:.4g}".replace("e+0", "e"))
    if amplifier.is_opamp:
        return DrawnPart(first.kind, (plus, minus, output), caption, shape="opamp")
    if gain == 1:
        return DrawnPart(first.kind, (plus, output, output), (first.name,), shape="opamp")
    return DrawnPart(first.kind, (plus, output), caption, shape="gain")


def _listing(circuit: Circuit, elements: Sequence[Element]) -> list[str]:
    """Return a note of the elements that one symbol stands for, if they are several."""
    values = ", ".join(f"{element.name} {_value(circuit, element, VALUE)}" for element in elements)
    return [f"The op-amp {elements[0].name} is {values}"] if len(elements) > 1 else []


def _subcircuits(
    circuit: Circuit, spec: Spec | None, volts: Mapping[str, float | None]
) -> Iterator[DrawnPart]:
    """Yield each instance as an op-amp if its pins can be told, and otherwise as a box."""
    opamp_pins = OpAmpPins(circuit, volts)
    declared = spec.opamp.model if spec and spec.opamp else None
    for instance in (each for each in circuit.instances if circuit.is_top_level(each.name)):
        caption, pins = tuple(filter(None, (instance.name, instance.subcircuit))), opamp_pins.of(instance)
        if not pins and declared and declared.circuit.title.lower() == instance.subcircuit.lower():
            pins = usual_order(instance) if len(instance.nodes) in (3, 5) else None
        if pins:
            yield DrawnPart("X", tuple(instance.nodes[pin] for pin in pins), caption, shape="opamp")
        else:
            yield DrawnPart("X", instance.nodes, caption, pin_labels=instance.pins)


def _board_opamps(circuit: Circuit) -> Iterator[DrawnPart]:
    """Yield the op-amps of a board, unless a mask has put its models in their place."""
    for part in circuit.board.parts if circuit.board and not circuit.assembly else ():
        if part.role is PartRole.OPAMP:
            for name, *nodes in part.amplifiers:
                if any(node in circuit.nodes for node in nodes):  # a spare one is left out
                    yield DrawnPart("X", tuple(nodes), (name, part.description), shape="opamp")


def _shaped(circuit: Circuit, element: Element, part: DrawnPart) -> DrawnPart:
    """Give a transistor its symbol. One with a pin that the symbol lacks stays a box."""
    shape = _TRANSISTORS.get(element.kind)
    if shape == "mosfet" and part.nodes[3:] == part.nodes[EMITTER : EMITTER + 1]:
        part = replace(part, nodes=part.nodes[:3])
    if shape is None or (shape != "mosfet" and len(part.nodes) > 3):
        return part
    return replace(part, shape=shape, is_p_type=circuit.nominal(element.values["polarity"]) == -1)


def _nodes(element: Element) -> tuple[str, ...]:
    """Return the nodes at which an element is drawn.

    A line whose return is ground at both ends is drawn in the signal's path, like a two-terminal part.
    A transistor's substrate is left out if it is ground.
    """
    if element.kind == "Q" and element.nodes[3:] == (GROUND,):
        return element.nodes[:3]
    is_grounded_line = element.kind == "T" and set(element.nodes[1::2]) == {GROUND}
    return element.nodes[::2] if is_grounded_line else element.nodes


def _nodes_in(expressions: Iterable[Expr]) -> list[str]:
    """List the nodes whose voltages these expressions use."""
    voltages = (node for node in walk(list(expressions)) if isinstance(node, Voltage))
    return [node for voltage in voltages for node in (voltage.positive, voltage.negative)]


def _caption(circuit: Circuit, element: Element) -> Iterator[str]:
    """Yield the lines of an element's caption that follow its name."""
    if element.type.is_nonlinear:
        yield element.model or "nonlinear"
        yield from (
            f"{field} {_value(circuit, element, field)}" for field in ("w", "l") if field in element.values
        )
    else:
        yield from _linear_caption(circuit, element)
    if "m" in element.values and (copies := circuit.nominal(element.values["m"])) not in (1, None):
        yield f"{copies:g} in parallel"


def _linear_caption(circuit: Circuit, element: Element) -> Iterator[str]:
    """Yield the values of a linear element. A source's DC value is shown only where it matters."""
    dc = circuit.nominal(element.values.get(DC, ZERO)) if element.type.is_source else None
    is_supply = dc and (circuit.is_biased or circuit.nominal(element.values[VALUE]) == 0)
    if dc and is_supply:
        yield "DC " + format_quantity(dc, element.type.fields[DC].unit, 5)
    if element.controls:
        terms = [_term(circuit, element, control) for control in element.controls[:_MOST_CONTROLS]]
        yield from (terms[0], *(f"+ {term}" for term in terms[1:]))
        if len(element.controls) > _MOST_CONTROLS:
            yield "+ …"
    elif VALUE in element.values and not (is_supply and circuit.nominal(element.values[VALUE]) == 0):
        yield ("AC " if element.type.is_source else "") + _value(circuit, element, VALUE)
    words = {
        field: f"{field} " for field in element.type.fields if field not in (VALUE, DC, *_FURTHER_FIELDS)
    }
    for field, label in (words | _FURTHER_FIELDS).items():
        if field in element.values and circuit.nominal(element.values[field]) != 0:
            yield label + _value(circuit, element, field)


def _value(circuit: Circuit, element: Element, field: str, factor: Expr | None = None) -> str:
    """Write the nominal value of one of an element's fields, times `factor`, with its unit."""
    expr = element.values[field]
    value = circuit.nominal(expr * factor if factor else expr)
    unit = circuit.quantity(element.name if field == VALUE else f"{element.name}.{field}").unit
    if isinstance(expr, Number) and expr.value.imag and not factor:
        return f"{expr.value.real:.5g}{expr.value.imag:+.5g}j {unit}"
    if value is None:
        return "measured" if any(isinstance(node, Measured) for node in walk([expr])) else "f(s)"
    return format_quantity(value, unit, 5)


def _term(circuit: Circuit, element: Element, control: Control) -> str:
    """Write one term of a controlled source, such as "2 × v(in)"."""
    signal = control.signal
    if isinstance(signal, Voltage):
        nodes = signal.positive if signal.negative == GROUND else f"{signal.positive},{signal.negative}"
        name = f"v({nodes})"
    else:
        name = f"i({circuit.by_name[signal.element].name})"
    return f"{_value(circuit, element, VALUE, control.gain)} × {name}"
