"""Every ladder of a given number of inductors and capacitors, each listed once.

A ladder is a sequence of *branches* from the source to the load. A branch lies in series or in shunt, and is
one part or a trap: an L across a C in series, or an L in series with a C in shunt. Neighbouring branches of
one direction make up an arm, so the other two resonators are arms of two branches. The order within an arm
changes nothing, so its branches are kept sorted. By Foster's theorem these arms give every reactance that
their number of parts can.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby
from typing import NamedTuple

from circuitopt.circuit.topology._series_parallel import Component, Parallel, Series, UnwiredArm

TRAP = "LC"
MOST_PARTS = 8
PART_NAMES = tuple(f"{kind}{number}" for number in range(1, MOST_PARTS + 1) for kind in "LC")


class LadderBranch(NamedTuple):
    """One branch of a ladder. `kinds` is "L", "C" or `TRAP`."""

    is_shunt: bool
    kinds: str

    def __str__(self) -> str:
        if self.kinds == TRAP:
            return "shunt L+C" if self.is_shunt else "series L||C"
        return f"{'shunt' if self.is_shunt else 'series'} {self.kinds}"


BRANCHES = tuple(LadderBranch(is_shunt, kinds) for is_shunt in (False, True) for kinds in ("L", "C", TRAP))
# A branch with a number, such as the value, for each of its parts.
ValuedBranch = tuple[LadderBranch, tuple[float, ...]]


@dataclass(frozen=True)
class Topology:
    """A ladder without values: its branches from the source to the load."""

    branches: tuple[LadderBranch, ...]

    def __str__(self) -> str:
        return ", ".join(map(str, self.branches)) or "no parts"

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parts' names, L1, C1, L2 and so on, from the source to the load."""
        kinds = "".join(branch.kinds for branch in self.branches)
        return tuple(f"{kind}{kinds.count(kind, 0, n + 1)}" for n, kind in enumerate(kinds))

    @property
    def inductors(self) -> int:
        """The number of inductors."""
        return sum(name[0] == "L" for name in self.names)

    @cached_property
    def merged(self) -> "Topology":
        """The ladder with one part in the place of like parts that share an arm.

        If parts are ideal and can have any value, the two have the same responses.
        """
        kept: list[LadderBranch] = []
        for branch in self.branches:
            if branch.kinds == TRAP or kept[-1:] != [branch]:
                kept.append(branch)
        return Topology(tuple(kept))

    @property
    def has_repeats(self) -> bool:
        """Whether like parts share an arm."""
        return self.merged != self

    def valued(self, numbers: Iterable[float]) -> list[ValuedBranch]:
        """Hand each branch its share of `numbers`, of which there is one for each part."""
        left = iter(numbers)
        return [(branch, tuple(next(left) for _ in branch.kinds)) for branch in self.branches]

    def arms(self, values: Sequence[float]) -> list[UnwiredArm]:
        """Return the branches with these values, ready to be wired."""
        arms: list[UnwiredArm] = []
        for branch, own in self.valued(values):
            parts = tuple(map(Component, branch.kinds, own))
            arms.append(Parallel((Series(parts),)) if branch.is_shunt else Series((Parallel(parts),)))
        return arms


def in_order(branches: Iterable[ValuedBranch]) -> tuple[Topology, list[float]]:
    """Sort the branches within each arm, and return the topology with its parts' numbers."""
    arms = groupby(branches, key=lambda each: each[0].is_shunt)
    ordered = [each for _, arm in arms for each in sorted(arm)]
    return Topology(tuple(branch for branch, _ in ordered)), [x for _, own in ordered for x in own]


@cache
def topologies(size: int) -> tuple[Topology, ...]:
    """List the ladders of `size` parts, those with like parts in one arm included."""
    return tuple(map(Topology, _sequences(size, None)))


def _sequences(size: int, previous: LadderBranch | None) -> Iterator[tuple[LadderBranch, ...]]:
    """Yield the sequences of branches with `size` parts in all that may follow the branch `previous`."""
    if size == 0:
        yield ()
    for branch in BRANCHES:
        is_in_order = previous is None or previous.is_shunt != branch.is_shunt or previous <= branch
        if is_in_order and len(branch.kinds) <= size:
            yield from ((branch, *rest) for rest in _sequences(size - len(branch.kinds), branch))
