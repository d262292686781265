"""The things a circuit is made of: elements and their types, parameters, subcircuit instances and ports.

An `Element` is plain data. All that depends on what sort of element it is belongs to its `ElementType`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from circuitopt.circuit._builders import LargeSignalBuilder, MnaBuilder, SpiceBuilder
from circuitopt.circuit.expr._expr import ONE, Expr
from circuitopt.circuit.expr._signals import Current, Voltage
from circuitopt.errors import Origin

VALUE = "value"  # the field of an element's main value
# Among an element's values, this key marks an impedance that is no constant, and is zero for some inputs.
MAY_SHORT = "may_short"
# These values of a source matter only to the operating point. Each is absent where it would be 0.
DC = "dc"  # an independent source's DC value, or the constant term of a polynomial
OFFSET = "offset"  # a constant term that the main value multiplies, as it does the controls
UNKNOWN_DC = "unknown dc"  # marks a source whose DC value could not be read
DC_VALUES = frozenset((DC, OFFSET, UNKNOWN_DC))


class Scaling(Enum):
    """What becomes of a value when m copies in parallel are replaced by one element."""

    DIVIDED = auto()  # by m, as an impedance is
    MULTIPLIED = auto()  # by m, as an admittance or a current is
    UNCHANGED = auto()


class ElementField(NamedTuple):
    """One of the values of an element type. A mask names it as `T1.z0`, or the main value as `R1`."""

    unit: str
    scaling: Scaling
    default: float | None = None  # where an ordinary card leaves it out; None if it must be given
    is_parasitic: bool = False  # it may be absent, and a value of 0 means the same


class ElementType(ABC):
    """A sort of element, such as the resistor: its terminals, values, traits, equations and ngspice cards.

    A subclass gives `kind`, `terminals`, `fields` and `stamp`, and an instance is passed to `register`. The
    other defaults are the cautious ones. The methods are given plain elements, in which parameters are
    written out and `m` is applied.
    """

    kind: str  # the capital letter that starts its cards
    terminals: tuple[str, ...]  # their names, in the order of `Element.nodes`
    fields: Mapping[str, ElementField]  # by lower-case name
    has_ordinary_card: bool = True  # `Kname nodes... [value] [field=...] [m=]` needs no reader

    is_passive: bool = False  # it supplies no energy while none of its values is negative
    is_part: bool = False  # it is bought, and so is in the parts list
    is_rlc: bool = False  # a resistor, an inductor or a capacitor
    is_reactive: bool = False  # an inductor or a capacitor
    is_source: bool = False  # an independent source, whose value is a signal
    is_nonlinear: bool = False  # a device: it has `large_signal` in the place of a stamp
    is_distributed: bool = False  # its response is no rational function of s
    sets_voltage: bool = False  # a two-terminal voltage source, independent or controlled
    sets_current: bool = False  # a two-terminal current source, independent or controlled
    termination_field: str = ""  # the field with its resistance, if it can terminate a port

    @abstractmethod
    def stamp(self, element: Element, mna: MnaBuilder) -> None:
        """Add the element's terms to the equations of modified nodal analysis."""

    def large_signal(self, element: Element, builder: LargeSignalBuilder) -> None:
        """State the large-signal model of one copy of a nonlinear element."""
        raise NotImplementedError(f"{element.name} is linear")

    def write_spice(self, element: Element, spice: SpiceBuilder) -> None:
        """Write the element in cards that plain ngspice has."""
        spice.refuse("its type has no ngspice cards")

    def conducting_pairs(self, element: Element) -> Iterable[tuple[str, str]]:
        """Return the pairs of nodes whose voltages the element ties together; by default, all its nodes.

        Nodes that no chain of such pairs joins to ground are floating.
        """
        return pairwise(element.nodes)

    def driven_pairs(self, element: Element) -> Iterable[tuple[str, str]]:
        """Return the pairs of nodes between which it forces a current, which needs a way back."""
        return ()

    def fixes_voltage(self, element: Element) -> bool:
        """Return whether it is an ideal voltage source or a short circuit between two nodes."""
        return False


ELEMENT_TYPES: dict[str, ElementType] = {}  # by kind


def register(*element_types: ElementType) -> None:
    """Make element types known to the netlist reader, the analyses and the writers."""
    for element_type in element_types:
        if ELEMENT_TYPES.setdefault(element_type.kind, element_type) is not element_type:
            raise ValueError(f"an element type of kind {element_type.kind} is already registered")


@dataclass(frozen=True, slots=True)
class Control:
    """One term of a controlled source: a gain, which may depend on frequency, times a signal."""

    signal: Voltage | Current
    gain: Expr


@dataclass(frozen=True, eq=False, slots=True)
class Element:
    """One element of the flattened circuit.

    `name` is spelt as in the netlist, with its path: `X1.C2`. `kind` is the letter of its type, which says
    what its nodes and values mean. Any element may have the value `m`, the number of copies in parallel.
    """

    name: str
    kind: str
    nodes: tuple[str, ...]
    values: Mapping[str, Expr]
    controls: tuple[Control, ...] = ()
    coupled: tuple[str, ...] = ()  # lower-case names of inductors
    matrix: tuple[tuple[Expr, ...], ...] = ()  # S-parameters
    origin: Origin | None = field(default=None, repr=False)
    model: str = ""  # the name of a semiconductor's `.model`

    @property
    def type(self) -> ElementType:
        """The type of the element."""
        return ELEMENT_TYPES[self.kind]

    @property
    def key(self) -> str:
        """The name in lower case, by which other things refer to the element."""
        return self.name.lower()

    def expressions(self) -> list[Expr]:
        """Return every expression in the element: values, gains and S-parameters."""
        gains = (control.gain for control in self.controls)
        return [*self.values.values(), *gains, *(entry for row in self.matrix for entry in row)]

    def mapped(self, change: Callable[[Expr], Expr]) -> Element:
        """Return the element with each of its `expressions` passed through `change`."""
        values = {key: change(expr) for key, expr in self.values.items()}
        controls = tuple(Control(control.signal, change(control.gain)) for control in self.controls)
        matrix = tuple(tuple(map(change, row)) for row in self.matrix)
        return replace(self, values=values, controls=controls, matrix=matrix)


@dataclass(frozen=True, eq=False, slots=True)
class Parameter:
    """A `.param`. One that belongs to a subcircuit instance carries its path: `X1.rs`."""

    name: str
    expr: Expr
    origin: Origin | None = field(default=None, repr=False)


@dataclass(frozen=True, slots=True)
class Instance:
    """An instance of a subcircuit, from an X card. Its elements' names start with `name` and a dot."""

    name: str
    nodes: tuple[str, ...]
    origin: Origin | None = field(default=None, repr=False)
    copies: Expr = field(default=ONE, repr=False, compare=False)  # its m, which each element's m includes
    subcircuit: str = field(default="", repr=False, compare=False)  # the name of the one that it calls
    pins: tuple[str, ...] = field(default=(), repr=False, compare=False)  # their names in that subcircuit


@dataclass(frozen=True, slots=True)
class Port:
    """A port, given by the name of its termination, or else by its nodes and its reference impedance.

    A termination is a resistor, or a source with a resistance. `z0` is in ohms. It is a float unless it has a
    reactance, and an expression if it depends on frequency.
    """

    termination: str | None = None
    nodes: tuple[str, str] | None = None
    z0: complex | Expr = 50.0
    origin: Origin | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, slots=True)
class ImposedPort(Port):
    """A port of LTspice's `.net`, which is terminated in `z0` only while S-parameters are computed.

    The impedance goes across `nodes`, or takes the place of the resistance of the named termination.
    """


def coupled_keys(elements: Iterable[Element]) -> set[str]:
    """Return the lower-case names of the inductors that these elements couple."""
    return {name for element in elements for name in element.coupled}


def sensed_keys(elements: Iterable[Element]) -> set[str]:
    """Return the lower-case names of the elements whose currents control any of these."""
    return {c.signal.element for e in elements for c in e.controls if isinstance(c.signal, Current)}


def termination_keys(ports: Iterable[Port]) -> set[str]:
    """Return the lower-case names of the parts that terminate these ports."""
    return {port.termination.lower() for port in ports if port.termination}
