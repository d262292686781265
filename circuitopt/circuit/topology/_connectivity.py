"""What the wiring alone decides: which elements matter, what floats, and why a circuit has no answer."""

from collections.abc import Hashable, Iterable, Sequence

from circuitopt._util._listing import listed
from circuitopt.circuit._elements import VALUE, Element, coupled_keys, sensed_keys
from circuitopt.circuit.expr._expr import ONE, is_number
from circuitopt.circuit.expr._signals import GROUND, Current, Voltage
from circuitopt.errors import AnalysisError


class DisjointSet:
    """A partition of items into sets that can be merged (union-find). A new item is in a set of its own."""

    def __init__(self, pairs: Iterable[tuple[Hashable, Hashable]] = ()) -> None:
        self._parent: dict[Hashable, Hashable] = {}
        for a, b in pairs:
            self.join(a, b)

    def of(self, item: Hashable) -> Hashable:
        """Return the item that represents this item's set."""
        parent = self._parent
        while (above := parent.get(item, item)) != item:
            parent[item] = parent.get(above, above)
            item = above
        return item

    def join(self, a: Hashable, b: Hashable) -> None:
        """Merge the sets of a and b."""
        self._parent[self.of(b)] = self.of(a)

    def same(self, a: Hashable, b: Hashable) -> bool:
        """Return whether a and b are in one set."""
        return self.of(a) == self.of(b)


def floating_ends(groups: DisjointSet, a: str, b: str) -> list[str]:
    """Return those of two nodes that are not joined to ground; none if the two are joined to each other."""
    return [] if groups.same(a, b) else [node for node in (a, b) if not groups.same(node, GROUND)]


def _touched(signal: Voltage | Current) -> list[Hashable]:
    """Return a voltage's nodes other than ground, or a current's element as a tuple of one name."""
    if isinstance(signal, Current):
        return [(signal.element,)]  # apart from a node of the same name
    return [node for node in (signal.positive, signal.negative) if node != GROUND]


def relevant(elements: Sequence[Element], signals: Iterable[Voltage | Current]) -> list[Element]:
    """Return the elements that can affect the signals, leaving out circuits that share only ground with them.

    Elements are linked by their nodes, by the signals that control them, and by couplings.
    """
    signals = list(signals)
    tied = [element for element in elements if element.controls or element.coupled]
    named = {s.element for s in signals if isinstance(s, Current)} | sensed_keys(tied) | coupled_keys(tied)
    groups, anchors = DisjointSet(), []
    for element in elements:
        links: list[Hashable] = [node for node in element.nodes if node != GROUND]
        if element.controls or element.coupled:
            links += [item for control in element.controls for item in _touched(control.signal)]
            links += [(name,) for name in element.coupled]
        if not links or (named and element.key in named):
            links.append((element.key,))
        anchors.append(links[0])
        for item in links[1:]:
            groups.join(links[0], item)
    wanted = {groups.of(item) for signal in signals for item in _touched(signal)}
    return [element for element, anchor in zip(elements, anchors, strict=True) if groups.of(anchor) in wanted]


class Islands:
    """The sets of nodes that `groups` does not join to ground, and what acts on each.

    `nodes` gives each island's nodes, with the first element at each. `fed` gives one of the `drivers` that
    forces a current into the island, and `sensed` an element that its voltage controls.
    """

    def __init__(self, groups: DisjointSet, elements: Sequence[Element], drivers: Iterable[Element]) -> None:
        self.nodes: dict[Hashable, dict[str, Element]] = {}
        self.fed: dict[Hashable, Element] = {}
        self.sensed: dict[Hashable, Element] = {}
        for element in elements:
            for node in element.nodes:
                if not groups.same(node, GROUND):
                    self.nodes.setdefault(groups.of(node), {}).setdefault(node, element)
        for element in drivers:
            for pair in element.type.driven_pairs(element):
                self.fed |= {groups.of(node): element for node in floating_ends(groups, *pair)}
        for element in elements:
            for control in element.controls:
                if isinstance(control.signal, Voltage):
                    for node in floating_ends(groups, control.signal.positive, control.signal.negative):
                        self.sensed[groups.of(node)] = element
                        self.nodes.setdefault(groups.of(node), {node: element})


def floating_references(elements: Sequence[Element], probes: Iterable[Voltage]) -> set[str]:
    """Return a node to take as 0 V in each island that floats harmlessly, such as an isolated winding.

    An island is a set of nodes with no conducting path to ground. It is an error if a source senses its
    voltage, if a current is forced into it, or if a probe reads it against the outside. An island that is
    both fed and sensed may be held by feedback, and is left to the solver.
    """
    groups = DisjointSet(pair for element in elements for pair in element.type.conducting_pairs(element))
    found = Islands(groups, elements, elements)
    islands, fed, sensed = found.nodes, found.fed, found.sensed

    def no_path(group: Hashable) -> str:
        return f"the island of nodes {listed(islands[group])} has no connection to ground"

    hint = "Check the spelling of these nodes, or connect one of them to ground (node 0)."
    for group in sensed.keys() - fed.keys():
        message = f"{sensed[group].name} senses a floating voltage: {no_path(group)}"
        raise AnalysisError(message, sensed[group].origin, hint)
    for group in fed.keys() - sensed.keys():
        message = f"the current of {fed[group].name} has no way back: {no_path(group)}"
        raise AnalysisError(message, fed[group].origin, hint)
    for probe in probes:
        for node in floating_ends(groups, probe.positive, probe.negative):
            if (group := groups.of(node)) not in fed:
                message = f"the voltage at '{node}' is undefined: {no_path(group)}"
                hint += " A voltage within the island, v(a,b), is defined."
                raise AnalysisError(message, islands[group][node].origin, hint)
    return {next(iter(nodes)) for group, nodes in islands.items() if group not in fed}


def without_redundant_shorts(elements: Sequence[Element], sensed: set[str]) -> list[Element]:
    """Return the elements with each loop of plain shorts opened, which changes no voltage.

    Shorts and ideal voltage sources are added to a spanning forest one by one, and one that closes a loop is
    dropped. It is an error if the loop holds a source, or an element whose key is in `sensed`.
    """
    groups = DisjointSet()
    tree: dict[str, list[tuple[str, Element]]] = {}
    redundant = set()
    controlling = sensed_keys(elements)
    for element in (e for e in elements if e.type.fixes_voltage(e)):
        a, b = element.nodes
        if not groups.same(a, b):
            groups.join(a, b)
            tree.setdefault(a, []).append((b, element))
            tree.setdefault(b, []).append((a, element))
            continue
        loop = [*_path(tree, a, b), element]
        if any(m.controls for m in loop) and any(m.key in controlling for m in loop):
            continue  # a controlled source may answer the loop's current, as a resistance would
        names = listed(member.name for member in loop)
        hint = "Remove one of them, or put a resistance in the loop."
        if not all(is_number(member.values.get(VALUE, ONE), 0) for member in loop):
            raise AnalysisError(f"a loop of ideal voltage sources and shorts: {names}", element.origin, hint)
        if any(member.key in sensed for member in loop):
            message = f"the current in a loop of shorts is undefined: {names}"
            raise AnalysisError(message, element.origin, hint)
        redundant.add(element)
    return [element for element in elements if element not in redundant]


def _path(tree: dict[str, list[tuple[str, Element]]], start: str, end: str) -> list[Element]:
    """Return the elements between two nodes of a forest, which lists each node's neighbours."""
    reached: dict[str, tuple[str, Element] | None] = {start: None}
    queue = [start]
    for node in queue:
        if node == end:
            break
        onward = {neighbour: (node, via) for neighbour, via in tree.get(node, ()) if neighbour not in reached}
        reached |= onward
        queue += onward
    path = []
    while step := reached[end]:
        end, element = step
        path.append(element)
    return path
