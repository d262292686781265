"""What a board's schematic holds beyond its elements: parts with no model, supply rails and ratings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from circuitopt.circuit._elements import Element, Instance
from circuitopt.errors import Origin


class Pin(NamedTuple):
    """A pin of a symbol, and the node that it is on. `unit` tells the sections of a dual or a quad apart."""

    number: str
    name: str
    node: str
    unit: int = 1


class PartRole(Enum):
    """What is made of a part that has no model, unless the mask ignores it or gives it one."""

    CONNECTOR = auto()  # an open circuit, and a likely place for a port
    OPEN = auto()  # a test point, a mounting hole, an open jumper or a part that is not fitted
    LINK = auto()  # a net tie or a closed jumper
    BEAD = auto()  # a ferrite bead, which is a link only where it feeds a supply
    OPAMP = auto()
    UNCLEAR_VALUE = auto()  # a resistor, an inductor or a capacitor whose value cannot be read
    UNKNOWN = auto()


class OpAmpUnit(NamedTuple):
    """One amplifier in a package, such as `U1A`, with the nodes of its inputs and its output."""

    name: str
    plus: str
    minus: str
    output: str


@dataclass(frozen=True, eq=False)
class UnmodelledPart:
    """A part of a schematic that has no model, and so no element."""

    name: str
    description: str  # its value as drawn, such as "TL072"
    role: PartRole
    pins: tuple[Pin, ...]  # by rising number
    origin: Origin | None = None
    links: tuple[tuple[str, str], ...] = ()  # the pairs of nodes that a link or a bead joins
    amplifiers: tuple[OpAmpUnit, ...] = ()


class PartLabel(NamedTuple):
    """What is written on a part's symbol, by which the part is ordered."""

    name: str
    text: str  # its value as drawn, such as "100n 50V" or "TL072"
    value: float | None  # as it was read, if the part has one
    fields: Mapping[str, str]
    is_ordered: bool  # it is fitted, and not excluded from the bill of materials


@dataclass(frozen=True, eq=False)
class Board:
    """The facts of a schematic that no element holds. The mappings are by the lower-case name of a part."""

    parts: tuple[UnmodelledPart, ...] = ()
    rails: frozenset[str] = frozenset()  # the nodes that power symbols name
    tolerances: Mapping[str, str] = field(default_factory=dict)  # the texts of values that state one
    part_numbers: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by the field's name
    labels: Mapping[str, PartLabel] = field(default_factory=dict)
    # The numbers that a stock list offers instead, by the part, the field's name and the part's value.
    stock_numbers: Mapping[tuple[str, str, float], str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Assembly:
    """The record of how a mask changed a circuit's structure, by which the change can be undone."""

    elements: tuple[Element, ...]  # as they were read
    instances: tuple[Instance, ...]
    added: frozenset[str]  # the lower-case names of the elements that stand in no file
    left_out: Mapping[str, str]  # why each part that is not analysed is not, by its lower-case name
    has_whole_netlist: bool  # whether a netlist of the file's parts would hold all that the mask needs
