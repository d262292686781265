"""What of a circuit can go into a new drawing: two-terminal parts with plain numbers, op-amps, directives."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NoReturn

from circuitopt.circuit._board import Board
from circuitopt.circuit._circuit import OMISSION_COMMENT, Circuit
from circuitopt.circuit._elements import VALUE, Element, ImposedPort, coupled_keys
from circuitopt.circuit.expr._expr import Number
from circuitopt.errors import NetlistError, Origin
from circuitopt.netlist.write._cards_out import spice_number, sweep_card
from circuitopt.schematics.drawing._opamps import DrawnOpAmp

_KINDS = ("R", "L", "C", "V", "I")
_PART_NAME = re.compile(r"\w+", re.ASCII)
# Either editor would take GND for ground, and gives a meaning to most punctuation.
_NODE_NAME = re.compile(r"(?!gnd$)[\w.+-]+")
_SWEEP = re.compile(r"\.ac\s+(dec|oct)\s+([0-9]+)\s", re.I)


@dataclass(frozen=True)
class PlainPart:
    """An R, L, C, V or I. `value` is a source's AC magnitude, and `extras` has the other values but zeros."""

    name: str
    kind: str
    nodes: tuple[str, ...]
    value: float
    extras: Mapping[str, float]
    is_coupled: bool  # so it has a dot at its first pin


def refuse_drawing(what: str, cause: str, origin: Origin | None) -> NoReturn:
    """Raise the error for something that a new schematic cannot hold."""
    hint = "Name a netlist as the output, such as FILE.net."
    raise NetlistError(f"cannot draw {what} in a new schematic: {cause}", origin, hint)


def plain_parts(
    circuit: Circuit, extras: Collection[str], opamps: Collection[DrawnOpAmp] = ()
) -> list[PlainPart]:
    """Return the parts beside the `opamps`, or refuse a circuit whose drawing would not be the same circuit.

    `extras` are the fields, beside the main value, that the format can hold.
    """
    board = circuit.board or Board()
    for unmodelled in board.parts:
        refuse_drawing(unmodelled.name, "it has no model", unmodelled.origin)
    for key in sorted(board.tolerances.keys() & circuit.by_name.keys()):
        refuse_drawing(circuit.by_name[key].name, "its value has a tolerance", circuit.by_name[key].origin)
    for rail in sorted(board.rails.intersection(circuit.nodes)):
        refuse_drawing(f"the net '{rail}'", "it is a supply rail", Origin(circuit.file))
    drawn = {opamp.name.lower() for opamp in opamps}
    for instance in circuit.instances:
        if instance.name.lower() in drawn:
            _check_nodes(instance.name, instance.nodes, instance.origin)
        elif circuit.is_top_level(instance.name):
            refuse_drawing(instance.name, "it is a subcircuit", instance.origin)
    for parameter in circuit.parameters.values():
        if circuit.is_top_level(parameter.name):
            refuse_drawing(parameter.name, "it is a parameter", parameter.origin)
    if circuit.steps:
        refuse_drawing("the circuit", "it has a .step card", Origin(circuit.file))
    for port in circuit.ports:
        if isinstance(port, ImposedPort) or not port.termination:
            refuse_drawing("a port", "no part terminates it", port.origin)
    coupled = coupled_keys(circuit.elements)
    outside = (e for e in circuit.elements if circuit.is_top_level(e.name))
    return [_plain_part(e, extras, e.key in coupled) for e in outside if not e.coupled]


def directives(circuit: Circuit) -> list[str]:
    """Return the cards that have no symbol: the omitted parts, the couplings and the sweep."""
    cards = [" ".join([OMISSION_COMMENT, *sorted(circuit.omitted)])] if circuit.omitted else []
    for element in circuit.elements:
        if element.coupled and circuit.is_top_level(element.name):
            inductors = (circuit.by_name[key].name for key in element.coupled)
            cards.append(" ".join([element.name, *inductors, spice_number(_numbers(element)[VALUE])]))
    return [*cards, _sweep(circuit)] if circuit.sweep else cards


def _sweep(circuit: Circuit) -> str:
    """Return the `.ac` card. A logarithmic one keeps its density, which its points only approximate."""
    cards = circuit.source.top_level_cards() if circuit.source else []
    stated = [found for card in cards if (found := _SWEEP.match(card))]
    if len(stated) != 1:
        return sweep_card(circuit.sweep)
    start, stop = (spice_number(float(f"{hz:.12g}")) for hz in (circuit.sweep[0], circuit.sweep[-1]))
    return f".ac {stated[0][1].lower()} {stated[0][2]} {start} {stop}"


def _plain_part(element: Element, extras: Collection[str], is_coupled: bool) -> PlainPart:
    name, origin = element.name, element.origin
    if element.kind not in _KINDS:
        refuse_drawing(name, "only R, L, C, K and independent sources are drawn", origin)
    if name[0].upper() != element.kind or not _PART_NAME.fullmatch(name):
        refuse_drawing(name, f"its name must be {element.kind} and then letters or digits", origin)
    _check_nodes(name, element.nodes, origin)
    numbers = _numbers(element)
    value = numbers.pop(VALUE)
    for field, number in numbers.items():
        is_absent = number == 0 and field in ("phase", "rser", "lser", "cpar")
        if field not in extras and not is_absent:
            refuse_drawing(name, f"its symbol has no place for its {field}", origin)
    given = {field: number for field, number in numbers.items() if number}
    return PlainPart(name, element.kind, element.nodes, value, given, is_coupled)


def _check_nodes(name: str, nodes: Collection[str], origin: Origin | None) -> None:
    for node in nodes:
        if not _NODE_NAME.fullmatch(node):
            refuse_drawing(name, f"the name of its node '{node}' would mean something else there", origin)


def _numbers(element: Element) -> dict[str, float]:
    """Return an element's values, each of which must be a real number with no tolerance."""
    numbers = {}
    for field, expr in element.values.items():
        if not isinstance(expr, Number) or expr.value.imag:
            refuse_drawing(element.name, f"its {field} is a formula, or has a tolerance", element.origin)
        numbers[field] = expr.value.real
    return numbers
