"""What the wiring decides at DC: which parts matter, nodes that float, and loops of shorts."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace

from circuitopt._util._listing import listed
from circuitopt.circuit._elements import VALUE, Element, sensed_keys
from circuitopt.circuit.expr._expr import ZERO, is_number
from circuitopt.circuit.expr._signals import GROUND, Current, Voltage
from circuitopt.circuit.topology._connectivity import (
    DisjointSet,
    Islands,
    floating_ends,
    without_redundant_shorts,
)
from circuitopt.errors import AnalysisError


def owner(name: str) -> str:
    """Return the element that a device's part or inner node belongs to; any other name as it is."""
    return name.partition(" ")[0]


def influencing(elements: Sequence[Element], signals: Sequence[Voltage | Current]) -> list[Element]:
    """Return the elements on which the signals can depend.

    Nothing passes through an open circuit, through a node that an ideal source holds against ground, or
    backwards through a control. So circuits that share only their supplies do not affect each other.
    """
    metered = sensed_keys(elements) | {signal.element for signal in signals if isinstance(signal, Current)}
    supplies = _supplies(elements, metered)
    reaching: dict[Hashable, list[Element]] = {}  # by node or current, the elements that act on it
    for element in elements:
        reaching.setdefault(Current(element.key), []).append(element)
        for node in () if _is_open(element) else element.nodes:
            if element in supplies.get(node, [element]):
                reaching.setdefault(node, []).append(element)
        for key in element.coupled:
            reaching.setdefault(Current(key), []).append(element)

    def ends(signal: Voltage | Current) -> list[Hashable]:
        return [signal] if isinstance(signal, Current) else [signal.positive, signal.negative]

    kept: set[Element] = set()
    waiting = [end for signal in signals for end in ends(signal)]
    while waiting:
        for element in reaching.pop(waiting.pop(), ()):
            if element not in kept:
                kept.add(element)
                waiting += [Current(element.key), *map(Current, element.coupled)]
                waiting += () if _is_open(element) else element.nodes
                waiting += [end for control in element.controls for end in ends(control.signal)]
    return [element for element in elements if element in kept]


def _is_open(element: Element) -> bool:
    return element.kind == "I" and len(element.values) == 1 and is_number(element.values[VALUE], 0)


def _supplies(elements: Sequence[Element], metered: Collection[str]) -> dict[str, list[Element]]:
    """Return for each node that ideal sources and shorts hold against ground all those that touch it.

    Where the current in one of them is metered, every load matters, and so its nodes are left out.
    """
    ideal = [e for e in elements if e.type.fixes_voltage(e) and not e.controls]
    groups = DisjointSet((e.nodes[0], e.nodes[-1]) for e in ideal if GROUND not in e.nodes)

    def group_of(element: Element) -> Hashable:
        return groups.of(next((node for node in element.nodes if node != GROUND), GROUND))

    held = {group_of(e) for e in ideal if GROUND in e.nodes} - {
        group_of(e) for e in ideal if e.key in metered
    }
    found: dict[str, list[Element]] = {}
    for element in (element for element in ideal if group_of(element) in held):
        for node in element.nodes:
            found.setdefault(node, []).append(element)
    return found | {GROUND: []}


def shorts_in_loops(elements: Sequence[Element]) -> tuple[str, ...]:
    """Return the keys of the shorts and independent voltage sources that lie in a loop of their like."""
    shorts = [e for e in elements if e.type.fixes_voltage(e) and not e.controls]
    groups, closed = DisjointSet(), []
    for short in shorts:
        if groups.same(*short.nodes):
            closed.append(short.nodes[0])
        groups.join(*short.nodes)
    near_loops = set(map(groups.of, closed))
    suspects = [short for short in shorts if groups.of(short.nodes[0]) in near_loops]

    def is_bridged(short: Element) -> bool:
        others = ((other.nodes[0], other.nodes[1]) for other in suspects if other is not short)
        return DisjointSet(others).same(*short.nodes)

    return tuple(short.key for short in suspects if is_bridged(short))


def with_loops_opened(elements: Sequence[Element], sensed: Collection[str]) -> list[Element]:
    """Return the elements with one short of each loop of shorts made an open circuit.

    It is an error if a loop holds a DC voltage, or an element whose key is in `sensed`.
    """
    sources_first = sorted(elements, key=lambda element: element.type.is_rlc)
    try:
        kept = set(without_redundant_shorts(sources_first, set(sensed)))
    except AnalysisError as fault:
        message = f"there is no operating point, as inductors are shorts at DC: {fault.message}"
        hint = "Put a resistance in the loop, such as Rser=1m on an inductor, or remove a source."
        origins = (element.origin for element in elements if element.origin)
        origin = next((each for each in origins if (each.file, each.line) == (fault.file, fault.line)), None)
        raise AnalysisError(message, origin, hint) from None
    return [e if e in kept else replace(e, kind="I", values={VALUE: ZERO}) for e in elements]


def _conducting_pairs(element: Element) -> Iterator[tuple[str, str]]:
    """Yield the pairs that an element ties together. A current that follows its own voltage is one."""
    yield from element.type.conducting_pairs(element)
    for control in element.controls:
        signal = control.signal
        if isinstance(signal, Voltage) and {signal.positive, signal.negative} == set(element.nodes):
            yield signal.positive, signal.negative


def floating_islands(elements: Sequence[Element], asked: Collection[Voltage]) -> list[list[str]]:
    """Return the nodes of each island that has no DC path to ground, and whose voltage affects nothing.

    It is an error if a current is forced into an island, or if its voltage controls something or is `asked`
    for. An island that is both fed and sensed may be held by feedback, and is left to the solver.
    """
    groups = DisjointSet(pair for element in elements for pair in _conducting_pairs(element))
    found = Islands(groups, elements, [e for e in elements if e.controls or e.type.is_source])
    islands, fed, sensed = found.nodes, found.fed, found.sensed

    def no_path(island: Collection[str], consequence: str, element: Element | None) -> AnalysisError:
        nodes = [node for node in island if " " not in node] or list(island)
        subject = f"node '{nodes[0]}' has" if len(nodes) == 1 else f"nodes {listed(nodes)} have"
        hint = f"Add the resistor that biases it, such as 'Rbias {nodes[0]} 0 1Meg', or check its spelling."
        message = f"there is no operating point: {subject} no DC path to ground, {consequence}"
        return AnalysisError(message, element.origin if element else None, hint)

    for group, element in sensed.items():
        if group not in fed:
            raise no_path(islands[group], f"and {owner(element.name)} depends on the voltage there", element)
    for group, element in fed.items():
        if group not in sensed:
            raise no_path(islands[group], f"so the current of {owner(element.name)} has no way back", element)
    for voltage in asked:
        for node in floating_ends(groups, voltage.positive, voltage.negative):
            if (group := groups.of(node)) not in fed:
                island = islands.get(group, {})  # there is none if no element touches the node
                raise no_path(island or [node], "so the voltage there is undefined", island.get(node))
    return [list(nodes) for group, nodes in islands.items() if group not in fed]
