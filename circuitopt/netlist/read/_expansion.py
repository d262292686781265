"""Flattening a deck: the cards of its top level and of every instance become one list of elements."""

import contextlib
import math
import re
from dataclasses import replace

from circuitopt._util import _limits
from circuitopt.circuit._elements import VALUE, Element, Instance, coupled_keys
from circuitopt.circuit.expr._expr import Expr, Name, Number
from circuitopt.circuit.expr._signals import Voltage
from circuitopt.errors import NetlistError
from circuitopt.netlist.cards._draft import Draft
from circuitopt.netlist.cards._table import card_syntax, is_bare_connector
from circuitopt.netlist.read import _instances
from circuitopt.netlist.read._commands import check_command
from circuitopt.netlist.read._declarations import declare
from circuitopt.netlist.read._initial_voltages import read_initial_voltages
from circuitopt.netlist.text._cards import Card
from circuitopt.netlist.text._fields import Token
from circuitopt.netlist.text._source import Frame, Placement, Site
from circuitopt.netlist.values._reading import DeckReading
from circuitopt.netlist.values._scope import Definition, Scope

# Most cards are no more than this, and need neither the tokenizer nor the grammar.
_PLAIN_PASSIVE = re.compile(
    r"([RLCrlc][\w.]*)\s+([\w.+/-]+)\s+([\w.+/-]+)\s+([0-9][0-9.]*(?:[eE]-?[0-9]+)?[^\W\d]*)"
)


class Expansion:
    """The elements of the flat circuit so far, with where each came from. Keys are lower-case names."""

    def __init__(self, reading: DeckReading) -> None:
        self.reading = reading
        self.elements: list[Element] = []
        self.placements: dict[str, Placement] = {}
        self.instances: dict[str, Instance] = {}
        self.frames: dict[str, Frame] = {}
        self.nodesets: dict[Voltage, float] = {}
        self.held_voltages: dict[Voltage, float] = {}
        self.ports: list[tuple[float, Element]] = []

    def expand(self, scope: Scope, cards: list[Card], depth: int = 0) -> None:
        """Read the cards of one scope, which lies `depth` instances deep, and expand those that it calls."""
        self.frames[scope.frame.prefix.lower()] = scope.frame
        for card in cards:
            if card.word[0] == ".":
                check_command(card, scope)
                if card.word == ".nodeset":
                    self.nodesets |= read_initial_voltages(card, scope)
                elif card.word == ".ic" and not self.reading.dialect.ngspice:  # there, for a transient alone
                    self.held_voltages |= read_initial_voltages(card, scope)
            elif is_bare_connector(card):
                message = "connectors, test points and holes with no model are left out"
                self.reading.notes.warn("connector", message, card.origin, "Exclude them from simulation.")
            elif not self._add_plain(card, scope):
                entry = card_syntax(card, scope)
                if entry.read:
                    draft = Draft(card, scope, entry.form)
                    entry.read(draft)
                    self._add_draft(draft)
                else:
                    self._add_instance(card, scope, depth + 1)
        for definition in scope.definitions.values():
            with contextlib.suppress(NetlistError):  # nothing used it; the reader warns
                self.reading.parameters.require(definition.key)

    def warn_of_copies(self) -> None:
        """Point out each kind of `m=` to which ngspice does not give the answer of true copies."""
        if not self.reading.dialect.ngspice:
            return
        coupled = coupled_keys(self.elements)
        for element in self.elements:
            if "m" not in element.values or self.reading.parameters.known_value(element.values["m"]) == 1:
                continue
            if element.type.is_distributed or element.name.lower() in coupled:
                what = "a coupled inductor" if element.kind == "L" else "a line"
                message = f"m= is read as true copies of {element.name}; ngspice mishandles it on {what}"
                self.reading.notes.warn(f"copies of {what}", message, element.origin, "Write out each copy.")

    def _add_plain(self, card: Card, scope: Scope) -> bool:
        """Add an R, L or C that has only two nodes and a number, and say whether the card was one."""
        found = _PLAIN_PASSIVE.fullmatch(card.text)
        if not found:
            return False
        name, first, second, text = found.groups()
        kind = name[0].upper()
        value = self.reading.number(text, card.origin, large=kind == "R")
        if not math.isfinite(value):
            return False
        nodes = scope.node(first), scope.node(second)
        element = Element(
            scope.frame.prefix + card.name, kind, nodes, {VALUE: Number(value)}, origin=card.origin
        )
        self._add(element, Placement(scope.frame, card, {VALUE: Site(card, Token(text, found.start(4)))}))
        return True

    def _add_draft(self, draft: Draft) -> None:
        """Add the element that a card was read into, and any that come with it."""
        element = draft.element()
        if element.coupled and element.name.lower() in self.placements:
            element = replace(element, name=f"{element.name}_{len(self.elements)}")
            draft.warn("K", f"the name {draft.name} is used twice; this one is called {element.name}")
        self._add(element, Placement(draft.scope.frame, draft.card, draft.sites))
        for companion in draft.companions:
            self._add(companion, Placement(draft.scope.frame, draft.card, {}))
        if draft.port is not None:
            self.ports.append((draft.port, element))

    def _add(self, element: Element, placement: Placement) -> None:
        first = self.placements.setdefault(element.name.lower(), placement)
        if first is not placement:
            raise _named_twice(element.name, placement.card, first.card)
        self.elements.append(element)

    def _add_instance(self, card: Card, caller: Scope, depth: int) -> None:
        """Expand the subcircuit that an X card calls."""
        scope, nodes, overrides = _instances.enter(card, caller)
        name, block = scope.frame.prefix[:-1], scope.frame.block
        if (first := self.frames.get(scope.frame.prefix.lower())) and first.call:
            raise _named_twice(name, card, first.call.card)
        if any(outer.frame.block is block for outer in caller.callers):
            message = f"the subcircuit {block.name.text} uses itself"
            raise NetlistError(message, card.origin, "Remove this card.")
        if depth > _limits.SUBCIRCUIT_DEPTH:
            message = f"subcircuits nest more than {_limits.SUBCIRCUIT_DEPTH} deep"
            raise NetlistError(message, card.origin, "Flatten some levels.")
        pins = tuple(_instances.read_header(block)[0])
        self.instances[name.lower()] = Instance(
            name, nodes, card.origin, subcircuit=block.name.text, pins=pins
        )
        start = len(self.elements)
        self.expand(scope, declare(scope), depth)
        for definition in overrides:
            if not definition.used:
                self._unused_override(definition, name.lower(), start)

    def _unused_override(self, definition: Definition, instance: str, start: int) -> None:
        """Deal with a value on an X card that nothing used: `m` makes copies, and others are slips.

        The instance's elements are those from index `start` on.
        """
        name, origin = definition.name.lower(), definition.card.origin
        if name == "m":
            if self.reading.parameters.constant(Name(definition.key), "m", origin) <= 0:
                hint = "To leave the instance out, put it in an .if."
                raise NetlistError("m= must be positive", origin, hint)
            if self.reading.dialect.ngspice and any(e.kind in ("F", "H") for e in self.elements[start:]):
                message = "m= is read as true copies; ngspice scales their sensed currents differently"
                self.reading.notes.warn("copies", message, origin, "Write one X card for each copy.")
            self.elements[start:] = [_copies(e, Name(definition.key)) for e in self.elements[start:]]
            self.instances[instance] = replace(self.instances[instance], copies=Name(definition.key))
        elif name not in definition.home.declared:
            subcircuit = definition.home.frame.block.name.text
            message = f"{subcircuit} does not use the parameter '{definition.name}'"
            self.reading.notes.warn("unused", message, origin, "Check its spelling.")


def _named_twice(name: str, card: Card, first: Card) -> NetlistError:
    message = f"the name {name} is used twice: {first.name} is at {first.origin}"
    return NetlistError(message, card.origin, "Rename one. Letter case does not tell names apart.")


def _copies(element: Element, count: Expr) -> Element:
    """Return the element of an instance that stands `count` times in parallel."""
    if element.coupled:
        return element
    return replace(element, values={**element.values, "m": count * element.values.get("m", 1)})
