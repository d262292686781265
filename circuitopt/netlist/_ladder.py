"""Building a ladder arm by arm in Python."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from numbers import Real

from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import Port
from circuitopt.circuit.expr._signals import GROUND
from circuitopt.circuit.topology._series_parallel import (
    Component,
    Parallel,
    Series,
    Tree,
    UnwiredArm,
    wire_ladder,
)
from circuitopt.errors import NetlistError
from circuitopt.netlist.read._reader import parse_netlist
from circuitopt.netlist.write._cards_out import plain_card
from circuitopt.units import PART_UNITS, parse_quantity


class Ladder:
    """A ladder network, built arm by arm from a 1 V source to its load.

    Arms take their parts as keywords. A keyword is a part's name, or R, L or C alone for the next free
    number. A value is a number in SI units, or text such as "47p". The nodes are `in`, `n1`, `n2`, ... and
    `out`.

    Parameters
    ----------
    source
        The source's resistance, in ohms. 0 is an ideal source.
    load
        The load's resistance, in ohms. None is an open output.
    title
        The first line of the netlist.

    Examples
    --------
    >>> from circuitopt import Ladder
    >>> tank = Ladder.in_parallel(L="300n", C="10p")
    >>> circuit = Ladder(source=50, load=50).shunt(C="100p").series(tank).shunt(C="100p").to_circuit()
    >>> circuit.values["L1"]
    3e-07
    """

    def __init__(
        self, *, source: float | str = 50, load: float | str | None = 50, title: str = "Ladder"
    ) -> None:
        self._title = " ".join(title.split()) or "Ladder"
        self._source = _part("RS", source).value if source != 0 else None
        self._load = _part("RL", load).value if load is not None else None
        self._arms: list[UnwiredArm] = []

    @staticmethod
    def in_series(*groups: UnwiredArm, **parts: float | str) -> UnwiredArm:
        """Put parts in series, to go into an arm or into another group.

        Parameters
        ----------
        *groups
            Groups from `in_series` or `in_parallel`.
        **parts
            The value of each part, by its name or its letter.

        Returns
        -------
        UnwiredArm
            The group.
        """
        return Series(_members(groups, parts))

    @staticmethod
    def in_parallel(*groups: UnwiredArm, **parts: float | str) -> UnwiredArm:
        """Put parts in parallel, to go into an arm or into another group.

        Parameters
        ----------
        *groups
            Groups from `in_series` or `in_parallel`.
        **parts
            The value of each part, by its name or its letter.

        Returns
        -------
        UnwiredArm
            The group.
        """
        return Parallel(_members(groups, parts))

    def series(self, *groups: UnwiredArm, **parts: float | str) -> Ladder:
        """Add a series arm, whose parts and groups are in series.

        Parameters
        ----------
        *groups
            Groups from `in_series` or `in_parallel`.
        **parts
            The value of each part, by its name or its letter.

        Returns
        -------
        Ladder
            This ladder, so that calls can be chained.
        """
        self._arms.append(Series(_members(groups, parts)))
        return self

    def shunt(self, *groups: UnwiredArm, **parts: float | str) -> Ladder:
        """Add a shunt arm, whose parts and groups each go to ground.

        Parameters
        ----------
        *groups
            Groups from `in_series` or `in_parallel`.
        **parts
            The value of each part, by its name or its letter.

        Returns
        -------
        Ladder
            This ladder, so that calls can be chained.
        """
        self._arms.append(Parallel(_members(groups, parts)))
        return self

    def to_netlist(self) -> str:
        """Write the ladder as a SPICE deck.

        Returns
        -------
        str
            The deck, in which the terminations are RS and RL.
        """
        first = "in" if any(isinstance(arm, Series) for arm in self._arms) else "out"
        between, inside = (f"n{n}" for n in count(1)), (f"m{n}" for n in count(1))
        parts = wire_ladder(self._arms, (first, "out"), GROUND, between, inside)
        cards = [("V1", "src" if self._source else first, GROUND, 1.0)]
        if self._source:
            cards.append(("RS", "src", first, self._source))
        cards += [(part.name, a, b, part.value) for part, a, b in parts]
        if self._load:
            cards.append(("RL", "out", GROUND, self._load))
        names = _numbered([name for name, *_ in cards])
        lines = (plain_card(name, (a, b), value) for name, (_, a, b, value) in zip(names, cards, strict=True))
        return "\n".join([self._title, *lines, ".end\n"])

    def to_circuit(self) -> Circuit:
        """Make a circuit of the ladder.

        Returns
        -------
        Circuit
            The circuit, with RS and RL as its ports if it has both.
        """
        circuit = parse_netlist(self.to_netlist(), dialect="ngspice")
        return replace(circuit, ports=(Port("RS"), Port("RL"))) if self._source and self._load else circuit

    def __repr__(self) -> str:
        return f"<Ladder {self._title!r}: {len(self._arms)} arms>"


def _members(groups: tuple[UnwiredArm, ...], parts: Mapping[str, float | str]) -> tuple[Tree[Component], ...]:
    """Return the groups and the parts of one call, as the members of a new group."""
    if not (groups or parts) or not all(isinstance(group, Series | Parallel) for group in groups):
        raise NetlistError(
            "an arm takes named values, and groups from Ladder.in_series or Ladder.in_parallel",
            hint='Write, for example, series(L="300n") or shunt(Ladder.in_series(L="1u", C="47p")).',
        )
    return (*groups, *(_part(name, value) for name, value in parts.items()))


def _part(name: str, given: object) -> Component:
    """Make a part of one keyword, checking its name and its value."""
    if not re.fullmatch(r"(?ia)[RLC]\w*", name):
        raise NetlistError(f"'{name}' is no part of a ladder", hint="Start its name with R, L or C.")
    value = parse_quantity(given, PART_UNITS[name[0].upper()]) if isinstance(given, str) else given
    if not isinstance(value, Real) or not math.isfinite(value) or not value:
        hint = 'Give a number other than 0, or text such as "47p".'
        raise NetlistError(f"{name} cannot be {given!r}", hint=hint)
    return Component(name, float(value))


def _numbered(names: list[str]) -> list[str]:
    """Give each name that is only a letter the next number that no other part has."""
    taken = Counter(name.lower() for name in names if len(name) > 1)
    if twice := [name for name in names if taken[name.lower()] > 1]:
        hint = "Rename one, or write R, L or C alone."
        raise NetlistError(f"the ladder has two parts named {twice[0]}", hint=hint)

    def unused(kind: str) -> Iterator[str]:
        return (f"{kind}{n}" for n in count(1) if f"{kind.lower()}{n}" not in taken)

    free = {kind: unused(kind) for kind in PART_UNITS}
    return [name if len(name) > 1 else next(free[name.upper()]) for name in names]
