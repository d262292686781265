"""Split any circuit into chains: ladders that are joined to each other by the names of their nodes.

Parts in series and in parallel are joined into arms. The arms that do not end on ground are then walked from
the source towards the load, and what that walk leaves out starts further chains. So no wires cross. A circuit
that is a ladder makes a single chain.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.circuit.topology._series_parallel import Arm, Branch, Series, Tree, reduce_network
from circuitopt.schematics.layout._parts import Contents, DrawnPart

_MOST_IN_SERIES = 5  # parts in one arm; more would fold a whole ladder into it
_SHORTEST_SECTION = 4  # arms of a chain before it ends at a port


@dataclass
class Station:
    """A node on a chain, with its arms to ground and the arm that leads on to the next node."""

    node: str
    shunts: list[Arm[DrawnPart]] = field(default_factory=list)
    onward: Arm[DrawnPart] | None = None


def chains(contents: Contents) -> list[list[Station]]:
    """Return chains that together hold every two-terminal part once, the one from the source first."""
    branches = [Branch(p.nodes, n, part=p) for n, p in enumerate(contents.parts) if p.is_two_terminal]
    sources = [node for p in contents.parts if p.type.is_source for node in p.nodes if node != GROUND]
    starts = [*sources[:1], *contents.ends, *(node for branch in branches for node in branch.nodes)]
    starts = [node for node in dict.fromkeys(starts) if node != GROUND]
    ends = {*contents.ends, "out"} if contents.ends or not starts else {_load(branches, starts[0]), "out"}
    pins = {node for p in contents.parts if len(p.nodes) != 2 or not p.type.is_rlc for node in p.nodes}
    removable = sorted({*starts} - {*ends, *contents.sensed, *pins})
    graph = reduce_network(branches, removable, prune=False, most_in_series=_MOST_IN_SERIES)
    walk = _Walk({branch for near in graph.values() for branch in near.values()}, ends)
    found = [[Station(GROUND, [], _leaving(b, GROUND)), Station(GROUND)] for b in walk.links.pop(GROUND, [])]
    for node in starts:
        pending = [node]
        while pending:
            if walk.links[pending[0]] or walk.shunts[pending[0]]:
                found.append(walk.chain(pending[0]))
                pending = [found[-1][-1].node, *pending, *(station.node for station in found[-1])]
            else:
                pending.pop(0)
    return found


def unfolded(chain: list[Station]) -> list[Station]:
    """Return the chain with a station at every node that lies between the members of a series arm."""
    stations = []
    for station in chain:
        if not (station.onward and isinstance(station.onward.tree, Series)):
            stations.append(station)
            continue
        node, shunts = station.node, station.shunts
        for member in station.onward.tree.members:
            arm = Arm(member, node, _far_node(member, node))
            stations.append(Station(node, shunts, arm))
            node, shunts = arm.end, []
    return stations


def _far_node(tree: Tree[DrawnPart], node: str) -> str:
    """Return the node at which a network ends, if it starts at `node`."""
    if isinstance(tree, DrawnPart):
        return tree.nodes[1] if tree.nodes[0] == node else tree.nodes[0]
    for member in tree.members if isinstance(tree, Series) else tree.members[:1]:
        node = _far_node(member, node)
    return node


def _load(branches: list[Branch[DrawnPart]], source: str) -> str:
    """Guess the output of a circuit that names none: the farthest node with a resistor to ground, if any."""
    by_distance = _reachable(_by_node(branches), source, {GROUND})
    grounded = [branch.part for branch in branches if branch.part and GROUND in branch.part.nodes]
    loaded = {node for part in grounded if part.kind == "R" for node in part.nodes}
    return next((node for node in reversed(by_distance) if node in loaded), by_distance[-1])


def _by_node(branches: Iterable[Branch[DrawnPart]]) -> dict[str, list[Branch[DrawnPart]]]:
    """List the branches that meet at each node, in the order of the netlist."""
    found = defaultdict(list)
    for branch in sorted(branches, key=lambda branch: branch.position):
        for node in set(branch.nodes):
            found[node].append(branch)
    return found


def _reachable(links: dict[str, list[Branch[DrawnPart]]], start: str, barred: set[str]) -> list[str]:
    """List the nodes that can be reached from `start` without passing `barred` ones, the nearest first."""
    found, seen = [start], {start, *barred}
    for node in found:
        for branch in links[node]:
            other = branch.far_node(node)
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


def _leaving(branch: Branch[DrawnPart], node: str) -> Arm[DrawnPart]:
    """Return a branch as an arm that starts at `node`, with parallel parts in the order of the netlist."""
    return Arm(branch.tree(node, by_position=True), node, branch.far_node(node))


class _Walk:
    """A walk over the reduced circuit, which uses up its branches chain by chain.

    By node, `shunts` has the unused branches to ground and `links` the other unused ones.
    """

    def __init__(self, branches: set[Branch[DrawnPart]], ends: set[str]) -> None:
        shunts = {branch for branch in branches if branch.nodes.count(GROUND) == 1}
        self.shunts = _by_node(shunts)
        self.links = _by_node(branches - shunts)
        self._ends = ends
        self._placed: set[str] = set()

    def chain(self, node: str) -> list[Station]:
        """Follow unused links from `node` until they run out, close a loop or reach a port."""
        stations: list[Station] = []
        while True:
            shunts = [each for b in self.shunts.pop(node, []) for each in b.in_parallel(by_position=True)]
            stations.append(Station(node, [_leaving(shunt, node) for shunt in shunts]))
            closes = len(stations) > 1 and node in self._placed
            self._placed.add(node)
            is_port = node in self._ends and len(stations) > _SHORTEST_SECTION
            if closes or is_port or not self.links[node]:
                return stations
            branch = max(self.links[node], key=lambda branch: self._preference(branch.far_node(node)))
            for end in set(branch.nodes):
                self.links[end].remove(branch)
            stations[-1].onward = _leaving(branch, node)
            node = branch.far_node(node)

    def _preference(self, node: str) -> tuple[bool, int, bool]:
        """Rank a next node. The main path should reach an output, through as many nodes as it can."""
        ahead = [] if node in self._placed else _reachable(self.links, node, self._placed)
        return not self._ends.isdisjoint(ahead), len(ahead), node not in self._ends
