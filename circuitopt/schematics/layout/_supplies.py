"""Find the supply rails, which are drawn as flags instead of wires."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import DC, VALUE
from circuitopt.circuit.expr._expr import ZERO
from circuitopt.circuit.expr._signals import GROUND
from circuitopt.model.board._rails import find_rails


def supply_volts(circuit: Circuit, measured: Collection[str] = ()) -> dict[str, float | None]:
    """Return the rails, each with its voltage if that is known. A `measured` node is none."""
    found: dict[str, float | None] = {}
    if circuit.board:
        found |= find_rails(circuit, circuit.board.parts, measured).volts
    for source in circuit.elements:
        if source.kind == "V" and source.nodes.count(GROUND) == 1 and circuit.is_top_level(source.name):
            volts = circuit.nominal(source.values.get(DC, ZERO))
            if volts and circuit.nominal(source.values[VALUE]) == 0:
                plus, minus = source.nodes
                found |= {plus: volts} if minus == GROUND else {minus: -volts}
    return {node: volts for node, volts in found.items() if node not in measured and node != GROUND}


def rails_on_top(
    volts: Mapping[str, float | None], opamp_supplies: Iterable[Sequence[str]]
) -> dict[str, bool]:
    """Say of each rail whether it is drawn above the signal. `opamp_supplies` are the op-amps' V+ and V-.

    Below are negative rails, unless there are no others, and references of at most half the supply.
    """
    highest = max((level for level in volts.values() if level), default=0.0)
    on_top = {}
    for node, level in volts.items():
        if level is None:
            on_top[node] = not any(sign in node for sign in ("-", "vee", "vss"))
        else:
            on_top[node] = level != 0 and (highest < 0 or level > 0.55 * highest)
    for upper, lower in opamp_supplies:
        on_top |= {upper: True, lower: False}
    on_top.pop(GROUND, None)
    return on_top
