"""Find the inverting stages with two tapped arms from input to output, such as a Baxandall control."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from circuitopt.schematics.layout._parts import MINUS, DrawnPart
from circuitopt.schematics.layout._signal_path import Network, PathStep

_LONGEST_ARM = 6


class Bridge(NamedTuple):
    """The steps of the path that `feed` an op-amp's inverting input, and the two `lanes` to draw instead."""

    feed: Sequence[PathStep]
    lanes: Sequence[Sequence[PathStep]]


def find_bridges(
    steps: Sequence[PathStep], parts: Sequence[DrawnPart], supplies: Collection[str]
) -> Iterator[Bridge]:
    """Yield the bridges on a stretch of the signal's path, which has these other `parts` around it."""
    network = Network([*(step.part for step in steps), *parts])
    pins = {node for step in steps if step.part.shape for node in step.part.nodes}
    for number, amplifier in enumerate(steps):
        if amplifier.part.shape != "opamp" or amplifier.entry != MINUS:
            continue
        for first in range(number - 1, -1, -1):
            if steps[first].part.shape or steps[first].end != steps[first + 1].start:
                break
            earlier = {step.start for step in steps[: first + 1]}
            barred = {*supplies, *pins, *earlier, *(step.end for step in steps[number + 1 :])}
            if lanes := _lanes(network, steps[first].start, amplifier, barred):
                yield Bridge(steps[first:number], lanes)
                break


def _lanes(network: Network, fork: str, amplifier: PathStep, barred: set[str]) -> list[list[PathStep]]:
    """Return two arms from `fork` to the output that share no node, and that each pass a tap to the input."""
    taps = {step.end for step in network.steps[amplifier.start]} - barred

    def arms(path: list[PathStep]) -> Iterator[list[PathStep]]:
        passed = {step.end for step in path}
        for step in network.steps[path[-1].end if path else fork]:
            if step.end == amplifier.end and passed & taps:
                yield [*path, step]
            elif step.end not in barred | passed and len(path) + 1 < _LONGEST_ARM:
                yield from arms([*path, step])

    lanes: list[list[PathStep]] = []
    for _ in range(2):
        lane = min(
            arms([]), key=lambda arm: (len(arm), [step.part.kind != "R" for step in arm]), default=None
        )
        if lane is None:
            return []
        lanes.append(lane)
        barred = barred | {step.end for step in lane}
    return lanes
