"""Find the way of the signal from the source, through every amplifier in turn, to the output."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.schematics.layout._parts import BASE, COLLECTOR, EMITTER, MINUS, PLUS, Contents, DrawnPart

_USUAL_INPUTS, _USUAL_OUTPUTS = ("in", "input", "vin"), ("out", "output", "vout")


class PathStep(NamedTuple):
    """A part that the signal passes, with the numbers of the pins at which it enters and leaves."""

    part: DrawnPart
    entry: int
    exit: int

    @property
    def start(self) -> str:
        """The node at which the signal enters."""
        return self.part.nodes[self.entry]

    @property
    def end(self) -> str:
        """The node at which the signal leaves."""
        return self.part.nodes[self.exit]


class Network:
    """Two-terminal parts, as the `steps` that lead away from each node."""

    def __init__(self, parts: Iterable[DrawnPart]) -> None:
        self.steps: dict[str, list[PathStep]] = defaultdict(list)
        for part in parts:
            self.add(part)

    def add(self, part: DrawnPart) -> None:
        """Put a part in, if it joins two nodes."""
        if part.is_two_terminal and part.nodes[0] != part.nodes[1]:
            for pin, node in enumerate(part.nodes):
                self.steps[node].append(PathStep(part, pin, 1 - pin))

    def remove(self, part: DrawnPart) -> None:
        """Take a part out."""
        for node in part.nodes:
            self.steps[node] = [step for step in self.steps[node] if step.part is not part]

    def series_from(self, first: PathStep, stops: Collection[str]) -> list[PathStep]:
        """Continue a step through the parts in series with it, up to a fork or one of the `stops`."""
        steps = [first]
        while steps[-1].end not in (*stops, first.start) and len(onward := self.steps[steps[-1].end]) == 2:
            steps += [step for step in onward if step.part is not steps[-1].part]
        return steps

    def paths(
        self, start: str, stops: Collection[str], without: DrawnPart | None = None
    ) -> dict[str, list[PathStep]]:
        """Return a shortest path to each node, the nearest first. None leads on from one of the `stops`."""
        found: dict[str, list[PathStep]] = {start: []}
        pending = [start]
        for node in pending:
            for step in self.steps[node]:
                if step.end not in found and step.part is not without:
                    found[step.end] = [*found[node], step]
                    if step.end not in stops:
                        pending.append(step.end)
        return found


def signal_path(contents: Contents) -> list[PathStep]:
    """Return steps that pass each amplifier once. After a fork, one does not start where the last ends."""
    return _SignalWalk(contents).steps()


def _inputs(amplifier: DrawnPart) -> list[int]:
    """List the pins at which a signal may enter, the likeliest first."""
    if amplifier.is_transistor:
        return [BASE, EMITTER]
    if amplifier.shape == "gain":
        return [0]
    return [pin for pin in (MINUS, PLUS) if amplifier.nodes[pin] != amplifier.output] or [PLUS]


class _SignalWalk:
    """A walk from amplifier to amplifier, which passes no node twice."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._network = contents, Network(contents.parts)
        self._waiting = [part for part in contents.parts if part.shape]
        self._supplies = {GROUND, *contents.rails}
        self._pins = {node for part in self._waiting for node in part.nodes}
        self._outputs = [*contents.ends, *_USUAL_OUTPUTS]
        self._visited: set[str] = set()

    def steps(self) -> list[PathStep]:
        found: list[PathStep] = []
        sources = self._sources()
        while self._waiting:
            # An amplifier with a source of its own comes before those that combine the signals.
            fresh = [node for node in sources if node not in self._visited]
            starts = [*fresh, *(step.end for step in reversed(found)), *sources]
            steps = next(filter(None, map(self._to_amplifier, starts)), None)
            if found and (not steps or steps[0].start != found[-1].end):
                found += self._tail(found[-1].end)
            steps = steps or [self._through(self._waiting[0], _inputs(self._waiting[0])[-1])]
            self._waiting.remove(steps[-1].part)
            self._visited.update(node for step in steps for node in step.part.nodes)
            found += steps
        return found + self._tail(found[-1].end) if found else []

    def _sources(self) -> list[str]:
        """List the nodes at which a signal may start: those of sources and ports, and loose ends."""
        driven = [node for part in self._contents.parts if part.type.is_source for node in part.nodes]
        loose = [node for node, steps in self._network.steps.items() if len(steps) == 1]
        loose = [node for node in loose if node not in self._pins and node not in self._outputs]
        controlled = [
            node
            for part in self._contents.parts
            if part.kind == "G" and not part.shape
            for node in part.nodes
        ]
        return (
            [*driven, *_USUAL_INPUTS]
            if any(map(self._to_amplifier, driven))
            else [*_USUAL_INPUTS, *controlled, *loose]
        )

    def _reach(self, start: str) -> dict[str, list[PathStep]]:
        """Return the paths from a node to those that are not yet drawn."""
        if start in self._supplies:
            return {}
        barred = self._supplies | self._visited
        paths = self._network.paths(start, barred | self._pins)
        return {node: path for node, path in paths.items() if node == start or node not in barred}

    def _to_amplifier(self, start: str) -> list[PathStep]:
        """Return the steps from a node through the nearest amplifier that it feeds, if any."""
        paths, options = self._reach(start), []
        driven = {part.output for part in self._waiting if not part.is_transistor} - {start}
        for part in self._waiting:
            pins = [pin for pin in _inputs(part) if part.nodes[pin] in paths.keys() - driven]
            if pins:
                options.append((paths[part.nodes[pins[0]]], part, pins[0]))
        if not options:
            return []
        path, part, pin = min(options, key=lambda option: len(option[0]))
        return [*path, self._through(part, pin)]

    def _through(self, amplifier: DrawnPart, entry: int) -> PathStep:
        """Return the step through an amplifier. A transistor is left by the pin that leads somewhere."""
        if not amplifier.is_transistor:
            return PathStep(amplifier, entry, amplifier.output_pin)
        wanted = {p.nodes[pin] for p in self._waiting if p is not amplifier for pin in _inputs(p)}

        def promise(pin: int) -> tuple[bool, bool]:
            reach = self._reach(amplifier.nodes[pin])
            return not reach.keys().isdisjoint([*wanted, *self._outputs]), bool(reach)

        return PathStep(
            amplifier, entry, max((pin for pin in (COLLECTOR, EMITTER) if pin != entry), key=promise)
        )

    def _tail(self, start: str) -> list[PathStep]:
        """Return the steps from an amplifier to the output, or else to the far end of its load."""
        paths = {node: path for node, path in self._reach(start).items() if node not in self._pins}

        def is_load(node: str) -> bool:
            around = self._network.paths(node, {start, *self._supplies})
            return (self._visited | self._pins).isdisjoint(around.keys() - {start, *self._supplies})

        ends = [node for node in self._outputs if node in paths] or list(filter(is_load, paths))[-1:]
        tail = paths[ends[0]] if ends else []
        self._visited.update(step.end for step in tail)
        return tail
