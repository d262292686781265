"""The circuit, and the named values that can be read from it or changed in it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Protocol

from circuitopt._util import _limits
from circuitopt._util._destinations import FileKind
from circuitopt._util._files import Document
from circuitopt._util._views import views
from circuitopt.circuit._board import Assembly, Board
from circuitopt.circuit._elements import DC, DC_VALUES, VALUE, Element, Instance, Parameter, Port
from circuitopt.circuit._noise_sources import NoiseCurrent, has_flicker_noise
from circuitopt.circuit._steps import SteppedValue
from circuitopt.circuit.expr._expr import (
    ZERO,
    Expr,
    Name,
    Number,
    Spread,
    core,
    names,
    real_constant,
    redrawn,
    rewrite,
    substitute,
    walk,
    with_core,
    without_spreads,
)
from circuitopt.circuit.expr._signals import GROUND, Voltage, node_key
from circuitopt.errors import CircuitOptError, Origin, suggest

OMISSION_COMMENT = "* circuitopt omits:"  # then the parts that a synthesized circuit has no need of
TEMPERATURE = "temp"  # key of the parameter that holds the deck's temperature in °C, if anything uses it
SPICE_TEMPERATURE = 27.0  # °C, SPICE's default


@dataclass(frozen=True, eq=False, slots=True)
class Quantity:
    """A value with a name: `C1`, `T1.z0`, `X1.C2`, or a parameter's. For a parameter `element` is None."""

    name: str
    expr: Expr
    element: Element | None
    field: str
    origin: Origin | None

    @property
    def unit(self) -> str:
        field = self.element.type.fields.get(self.field) if self.element else None
        return field.unit if field else ""


class Source(Protocol):
    """The file that a circuit was read from, which can write a changed circuit back in its own form."""

    @property
    def kind(self) -> FileKind:
        """The format of the file, with its suffixes."""

    @property
    def included_files(self) -> tuple[Path, ...]:
        """The other files that were read with it, which no output may replace."""

    @property
    def can_add_parts(self) -> bool:
        """Whether it can hold new parts and nodes, such as a pair or an arm, and not only new values."""

    def output_path(self) -> Path:
        """Return where a new design is written if the user names no file."""

    def top_level_cards(self) -> list[str]:
        """Return its parts and directives outside any subcircuit as SPICE text, unused ones included."""

    def storage_of(self, quantity: Quantity) -> object:
        """Identify the place that holds a value. Values in one place, as on a sheet used twice, stay equal.

        A value that the file cannot change raises `NetlistError`.
        """

    def companions(self, circuit: Circuit, destination: Path) -> dict[Path, bytes]:
        """Return the new files that the `rewritten` one names, such as copies of changed child sheets."""

    def rewritten(self, circuit: Circuit, destination: Path | None) -> Document:
        """Return the file with the values of `circuit`, and all else as it was.

        Paths in it are made to hold from `destination`, or from the file's own folder if that is None.
        A change that the file cannot hold raises `NetlistError`.
        """


@dataclass(frozen=True, eq=False, repr=False)
class Circuit:
    """A circuit. Get one from `read_netlist` or `parse_netlist`.

    Public: `title`, `dialect`, `nodes`, `values` and `with_values`. The rest serves the package.
    """

    title: str
    elements: tuple[Element, ...]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)  # by key, each after those it uses
    instances: tuple[Instance, ...] = ()
    ports: tuple[Port, ...] = ()
    sweep: tuple[float, ...] = ()  # the deck's AC frequencies
    probes: tuple[str, ...] = ()  # the deck's .print and .plot, as measures
    dialect: str = "ngspice"
    file: str = "<netlist>"
    source: Source | None = None  # the file as it was read; None for a circuit that was built in memory
    steps: tuple[SteppedValue, ...] = ()  # the deck's .step cards, but for those that only count runs
    # The parameters whose numbers decided how a card was read, as for an .if, with that card's place.
    read_once: Mapping[str, Origin] = field(default_factory=dict)
    nodesets: Mapping[Voltage, float] = field(default_factory=dict)  # where the search for the bias starts
    held_voltages: Mapping[Voltage, float] = field(default_factory=dict)  # at DC, by the deck's .ic
    temperature: Expr = field(default=Number(SPICE_TEMPERATURE))  # in °C, for the noise of its losses
    noise_currents: tuple[NoiseCurrent, ...] = ()  # in a small-signal circuit, those of the devices
    is_measured_at_dc: bool = (
        False  # whether a mask asks for a DC value, so that even a linear one has a bias
    )
    node_aliases: Mapping[str, str] = field(
        default_factory=dict
    )  # the node for each other name of a drawn net
    # The lower-case keys of a mask's `parts` that need match nothing, from the deck's `OMISSION_COMMENT`.
    omitted: frozenset[str] = frozenset()
    board: Board | None = None  # what its schematic holds beyond the elements
    assembly: Assembly | None = None  # set once a mask has left parts out or put models in

    def __repr__(self) -> str:
        return f"<Circuit {self.title!r}: {len(self.elements)} elements, {len(self.nodes)} nodes>"

    def _repr_html_(self) -> str:
        return str(views().input_html(self))

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """Every node but ground, in lower case."""
        return tuple(dict.fromkeys(n for element in self.elements for n in element.nodes if n != GROUND))

    def node_named(self, name: str) -> str:
        """Return the circuit's spelling of a node, given any of the names that its net has."""
        key = node_key(name, self.nodes)
        return self.node_aliases.get(key, key)

    @property
    def values(self) -> Mapping[str, float]:
        """The nominal value of every part and parameter by name, in SI units."""
        known = ((quantity.name, self.nominal(quantity.expr)) for quantity in self.quantities.values())
        return MappingProxyType({name: value for name, value in known if value is not None})

    def with_values(self, values: Mapping[str, float]) -> Circuit:
        """Return a copy of the circuit with new nominal values.

        Parameters
        ----------
        values : mapping of str to float
            The new values in SI units, by the names of parts and parameters.

        Returns
        -------
        Circuit
            The copy. A spread that the deck gave a value stays around the new one.
        """
        changes = {self.quantity(name): float(value) for name, value in values.items()}
        for quantity, value in changes.items():
            if not math.isfinite(value):
                raise CircuitOptError(f"{quantity.name} cannot be {value}", hint="Give a finite number.")
        return self.with_expressions({q: self.moved(q, Number(value)) for q, value in changes.items()})

    def moved(self, quantity: Quantity, new: Expr) -> Expr:
        """The quantity's expression around a new nominal value, with the spread that the deck gave it."""
        inner = core(quantity.expr)
        if any(isinstance(node, Spread) for node in walk([inner])) and self.nominal(inner):
            new = new * (inner / without_spreads(inner))
        return with_core(quantity.expr, new)

    def with_expressions(self, changes: Mapping[Quantity, Expr]) -> Circuit:
        parameters = dict(self.parameters)
        fields: dict[Element, dict[str, Expr]] = {}
        for quantity, expr in changes.items():
            if quantity.element is None:
                parameters[quantity.field] = replace(parameters[quantity.field], expr=expr)
            else:
                fields.setdefault(quantity.element, dict(quantity.element.values))[quantity.field] = expr
        elements = tuple(replace(e, values=fields[e]) if e in fields else e for e in self.elements)
        return replace(self, elements=elements, parameters=parameters)

    def inlined(self, change: Callable[[Expr], Expr]) -> Circuit:
        """With each parameter written out where it is used, and each node passed through `change`."""
        known: dict[Expr, Expr] = {}
        bound: dict[str, Expr] = {}
        redraws = 0

        def visit(node: Expr) -> Expr:
            nonlocal redraws
            if not isinstance(node, Name):
                return change(node)
            if not node.draw or node.key not in self.parameters:
                return bound.get(node.key, node)
            parameter, redraws = self.parameters[node.key], redraws + 1
            if redraws > _limits.ELEMENTS or node.draw.count("#") > _limits.SUBCIRCUIT_DEPTH:
                message = f"the random parameter {parameter.name} is drawn anew too many times"
                raise CircuitOptError(message, parameter.origin, "Build fewer random parameters on others.")
            return inline(redrawn(parameter.expr, node.draw))

        def inline(expr: Expr) -> Expr:
            return rewrite(expr, visit, known)

        exprs = [p.expr for p in self.parameters.values()]
        exprs += [expr for element in self.elements for expr in element.expressions()] if exprs else []
        drawn_at_each_use = {node.key for node in walk(exprs) if isinstance(node, Name) and node.draw}
        for key, parameter in self.parameters.items():
            if key not in drawn_at_each_use:
                bound[key] = inline(parameter.expr)
        varying = (e for e in self.elements if not all(isinstance(x, Number) for x in e.expressions()))
        inlined = {element: element.mapped(inline) for element in varying}
        elements = tuple(inlined.get(element, element) for element in self.elements)
        return replace(self, elements=elements, parameters={}, temperature=inline(self.temperature))

    def without_dc_values(self) -> Circuit:
        """Return the circuit with its sources off at DC, which changes no response of a linear one."""

        def unbiased(element: Element) -> Element:
            if DC_VALUES.isdisjoint(element.values):
                return element
            return replace(element, values={k: v for k, v in element.values.items() if k not in DC_VALUES})

        return replace(self, elements=tuple(map(unbiased, self.elements)))

    def as_drawn(self) -> Circuit:
        """Return the circuit with its present values, and with the parts that its file has.

        What a mask left out is put back, and what it put in is taken out. A new part, such as the second of a
        pair, stays behind the one that it follows.
        """
        if self.assembly is None:
            return self
        groups = {element.key: [element] for element in self.assembly.elements}
        first: list[Element] = []
        latest = first
        for element in self.elements:
            if element.key in groups:
                latest = groups[element.key]
                coupled = latest[0].coupled
                latest[0] = element if element.coupled == coupled else replace(element, coupled=coupled)
            elif element.key not in self.assembly.added:
                latest.append(element)
        elements = (*first, *(element for group in groups.values() for element in group))
        return replace(self, elements=elements, instances=self.assembly.instances, assembly=None)

    def is_stand_in(self, name: str) -> bool:
        """Whether a mask put this element or instance in, as for a board's op-amp, link or rail."""
        if self.assembly is None:
            return False
        return any(f"{key}.".startswith(f"{name.lower()}.") for key in self.assembly.added)

    def is_top_level(self, name: str) -> bool:
        """Whether the part, value or instance of this name lies in no subcircuit."""
        return not name.startswith(self._paths)

    @cached_property
    def _paths(self) -> tuple[str, ...]:
        return tuple(f"{instance.name}." for instance in self.instances)

    @cached_property
    def by_name(self) -> Mapping[str, Element]:
        """Elements by lower-case name."""
        return {element.name.lower(): element for element in self.elements}

    @cached_property
    def parameter_quantities(self) -> Mapping[str, Quantity]:
        return {key: Quantity(p.name, p.expr, None, key, p.origin) for key, p in self.parameters.items()}

    @cached_property
    def quantities(self) -> Mapping[str, Quantity]:
        """By lower-case name, in the deck's order. A part hides a parameter of the same name.

        A source's DC value, `V1.dc`, is one only if the circuit `is_biased`.
        """
        found = {}
        for element in self.elements:
            values = element.values
            if self.is_biased and element.type.is_source:
                values = {**values, DC: values.get(DC, ZERO)}
            for key, expr in values.items():
                if key in element.type.fields and (key != DC or self.is_biased):
                    name = element.name if key == VALUE else f"{element.name}.{key}"
                    found[name.lower()] = Quantity(name, expr, element, key, element.origin)
        return found | {key: q for key, q in self.parameter_quantities.items() if key not in found}

    @cached_property
    def is_biased(self) -> bool:
        """Whether the sources' DC values matter: to a nonlinear device, to flicker noise or to a measure."""
        return self.is_measured_at_dc or any(
            e.type.is_nonlinear or has_flicker_noise(e) for e in self.elements
        )

    def value_key(self, key: str) -> str:
        """Return the key of the quantity that a mask means by a lower-case name.

        In a biased circuit a source's name means its DC value, unless it has only an AC one, which `V1.ac`
        always means.
        """
        source = self.by_name.get(key.removesuffix(".ac"))
        if source is None or not source.type.is_source:
            return key
        if key != source.key or not self.is_biased:
            return source.key
        is_signal = self.nominal(source.values[VALUE]) != 0 and self.nominal(source.values.get(DC, ZERO)) == 0
        return key if is_signal else f"{key}.{DC}"

    def quantity(self, name: str) -> Quantity:
        if name.lower() not in self.quantities:
            valid = (quantity.name for quantity in self.quantities.values())
            raise CircuitOptError(f"no part or parameter '{name}'", Origin(self.file), suggest(name, valid))
        return self.quantities[name.lower()]

    @cached_property
    def bindings(self) -> Mapping[str, Expr]:
        """Each parameter's nominal value: a number, or an expression in frequency alone."""
        bound: dict[str, Expr] = {}
        for key, parameter in self.parameters.items():
            bound[key] = substitute(without_spreads(parameter.expr), bound)
        return bound

    def resolved(self, expr: Expr) -> Expr:
        """The expression at nominal values: a number, unless it depends on frequency."""
        return expr if isinstance(expr, Number) else substitute(without_spreads(expr), self.bindings)

    def nominal(self, expr: Expr) -> float | None:
        """The expression's nominal value; None if it depends on frequency or is complex."""
        return real_constant(self.resolved(expr))


def parameters_behind(parameters: Mapping[str, Parameter], *exprs: Expr) -> set[str]:
    """Return the keys of those `parameters` that the expressions use, at any depth."""
    found: set[str] = set()
    while new := {key for key in names(*exprs) - found if key in parameters}:
        found |= new
        exprs = tuple(parameters[key].expr for key in new)
    return found
