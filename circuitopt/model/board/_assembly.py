"""Turning a circuit as it was drawn into the one that a mask judges.

The parts under `ignore` are taken out of any circuit. On a board, the rails become AC ground, the mask's
models and op-amp stand in for symbols that have none, and whatever cannot affect the measures is left out.
`Circuit.as_drawn` undoes all of it, so that new values can be written back.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from circuitopt._util._listing import listed
from circuitopt.circuit._board import Assembly, PartRole, UnmodelledPart
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import DC, VALUE, Element, Instance, termination_keys
from circuitopt.circuit.expr._expr import ZERO, Expr, Number, walk
from circuitopt.circuit.expr._measure import Measure
from circuitopt.circuit.expr._signals import GROUND, Current, LoopGain, ReportedFigure, Voltage, node_key
from circuitopt.errors import Origin, SpecError, suggest, warn
from circuitopt.model.board._ignoring import ignored_keys, without_parts
from circuitopt.model.board._missing import missing_models
from circuitopt.model.board._rails import find_rails
from circuitopt.model.board._reach import BoardItem, affecting, nodes_of
from circuitopt.model.board._wiring import modelled, placed
from circuitopt.parts._opamp import OpAmp
from circuitopt.requirements.figures._figure import FigureMeasure
from circuitopt.spec._frequencies import span_of
from circuitopt.spec._matching import fits_pattern
from circuitopt.spec._rules import dc_signals
from circuitopt.spec._spec import PartRule, Spec

_OPEN = (PartRole.CONNECTOR, PartRole.OPEN)
_BEAD_IS_SHORT_UP_TO = 100e3  # Hz; there a usual bead, of a few microhenries, has about an ohm


def assembled(circuit: Circuit, spec: Spec, measures: Sequence[Measure] = ()) -> Circuit:
    """Return the circuit that the mask judges, and warn of what was assumed.

    `measures` are those asked for besides the mask's.
    """
    return _assembled(circuit.as_drawn(), spec, measures, is_quiet=False)


def ensure_assembled(circuit: Circuit, spec: Spec) -> Circuit:
    """Return the circuit as it is if it has been assembled, and otherwise assemble it with no warning."""
    return circuit if circuit.assembly else _assembled(circuit, spec, (), is_quiet=True)


def is_board(circuit: Circuit) -> bool:
    """Tell whether a circuit is a board's schematic: one with no source, or with parts that have no model."""
    if circuit.board is None:
        return False
    return bool(circuit.board.parts) or not any(element.type.is_source for element in circuit.elements)


def require_whole_netlist(circuit: Circuit, spec: Spec) -> None:
    """Refuse a board whose netlist would lack something that the mask names or puts in."""
    drawn = circuit.as_drawn()
    if not is_board(drawn):
        return
    assembly = ensure_assembled(circuit, spec).assembly
    assert assembly
    if not assembly.has_whole_netlist:
        message = (
            "a netlist of this board could not be checked with this mask: "
            "it would lack the rails, the drive and the parts that have no model of their own"
        )
        hint = "Leave out -o to write a schematic. Then 'circuitopt export' makes a whole deck of it."
        raise SpecError(message, Origin(drawn.file), hint)


def _assembled(drawn: Circuit, spec: Spec, measures: Sequence[Measure], *, is_quiet: bool) -> Circuit:
    ignored = ignored_keys(drawn, spec)
    unmodelled = [part.name.lower() for part in drawn.board.parts] if drawn.board else []
    for rule in spec.parts:
        if rule.pins and not any(fits_pattern(key, rule.key.lower()) for key in unmodelled):
            hint = "Leave out pins: the model takes the nodes in the order of the part's card."
            raise SpecError(
                f"{rule.key} is no symbol without a model, so it takes no pins", rule.origin, hint
            )
    if is_board(drawn):
        circuit = _BoardAssembler(drawn, spec, measures, ignored, is_quiet=is_quiet).result()
    elif ignored:
        circuit = without_parts(drawn, ignored, spec)
    else:
        return drawn
    present = {*circuit.by_name, *(instance.name.lower() for instance in circuit.instances)}
    names = {*unmodelled, *drawn.by_name, *(instance.name.lower() for instance in drawn.instances)}
    added = frozenset(circuit.by_name.keys() - drawn.by_name.keys())
    roles = {part.name.lower(): part.role for part in drawn.board.parts} if drawn.board else {}
    left_out = {key: _why_left_out(key, ignored, roles.get(key)) for key in names - present}
    named = ignored | {rule.key.lower() for rule in spec.parts}
    is_whole = not added and named.isdisjoint(unmodelled)
    return replace(circuit, assembly=Assembly(drawn.elements, drawn.instances, added, left_out, is_whole))


def _why_left_out(key: str, ignored: set[str], role: PartRole | None) -> str:
    """Say why a part is not analysed. Only a part with no model has a `role`."""
    if any(f"{key}.".startswith(f"{each}.") for each in ignored):
        return "the mask lists it under 'ignore'"
    if role in _OPEN:
        return "it is a connector, a test point or a part that is not fitted, and so an open circuit"
    if role is not None:
        return "it has no model or clear value of its own"
    return "no signal path joins it to a port or a measured net, so it cannot affect the measures"


def _signals(measures: Sequence[Measure]) -> Iterator[Expr]:
    """Yield every node of the measures' expressions, those inside figures too."""
    for measure in measures:
        yield from walk([measure.expr])
        if isinstance(measure, FigureMeasure):
            yield from _signals([figure.subject for figure in measure.figures.values()])


class _BoardAssembler:
    """The steps from a board as it was drawn to the circuit that is analysed."""

    def __init__(
        self, drawn: Circuit, spec: Spec, measures: Sequence[Measure], ignored: set[str], *, is_quiet: bool
    ) -> None:
        circuit = without_parts(drawn, ignored, spec) if ignored else drawn
        assert circuit.board
        self._circuit, self._spec, self._ignored, self._is_quiet = circuit, spec, ignored, is_quiet
        self._origin, self._ports = Origin(circuit.file), spec.ports or circuit.ports
        pins = (pin.node for part in circuit.board.parts for pin in part.pins)
        self._nodes = dict.fromkeys([*drawn.nodes, *pins])
        parts = [part for part in circuit.board.parts if part.name.lower() not in ignored]
        self._rules = {part: rule for part in parts if (rule := self._model_rule(part))}
        self._parts = [part for part in parts if part not in self._rules]
        self._signals = list(_signals([*measures, *(each.measure for each in spec.requirements)]))
        self._keys = termination_keys(self._ports) | self._measured_keys()
        self._observed, self._references = self._observed_nodes()
        self._rails = find_rails(circuit, self._parts, self._observed)
        self._instances = list(circuit.instances)

    def _model_rule(self, part: UnmodelledPart) -> PartRule | None:
        """Return the last rule that gives the part a model."""
        rules = (rule for rule in reversed(self._spec.parts) if rule.model)
        return next((rule for rule in rules if fits_pattern(part.name.lower(), rule.key.lower())), None)

    def _measured_keys(self) -> set[str]:
        keys = {each.element for each in self._signals if isinstance(each, Current | ReportedFigure)}
        return keys | {each.probe for each in self._signals if isinstance(each, LoopGain)}

    def _observed_nodes(self) -> tuple[list[str], list[str]]:
        """Return the nodes that ports and measures are on, and those against which they are taken."""
        pairs = [(port.nodes, port.origin) for port in self._ports if port.nodes]
        pairs += [((v.positive, v.negative), self._origin) for v in self._signals if isinstance(v, Voltage)]
        observed = [self._node(pair[0], origin) for pair, origin in pairs]
        for element in (self._circuit.by_name[key] for key in self._keys if key in self._circuit.by_name):
            observed += element.nodes if element.type.is_source else ()
        return [n for n in observed if n != GROUND], [self._node(pair[1], origin) for pair, origin in pairs]

    def _node(self, name: str, origin: Origin | None) -> str:
        key = node_key(self._circuit.node_aliases.get(name.lower(), name), self._nodes)
        is_inner = "." in key  # of a model that is not yet placed
        if key != GROUND and key not in self._nodes and not is_inner:
            raise SpecError(f"{self._circuit.file} has no net '{name}'", origin, suggest(name, self._nodes))
        return key

    def result(self) -> Circuit:
        """Return the circuit that is analysed."""
        items = list(self._items())
        seeds = [*self._observed, *self._references] if self._observed or self._keys else self._nodes
        kept = affecting(items, seeds, self._keys, self._rails.nodes, self._spec.opamp or OpAmp())
        self._require_models(kept)
        elements = [element for item in kept for element in self._elements_of(item)]
        used = {*self._references, *(node for element in elements for node in nodes_of(element))}
        if loose := [node for node in self._observed if node not in used]:
            hint = "Name a net of the filter itself. Connectors and ignored parts are open circuits."
            raise SpecError(f"no part with a model is on the net '{loose[0]}'", self._origin, hint)
        supplies = [source for node, source in self._rails.sources.items() if node in used]
        elements += [source for source in supplies if source not in elements]
        elements += [*self._rail_sources(used, elements), *self._drive(elements)]
        self._note_what_is_left_out(elements)
        paths = {element.name[:n] for element in elements for n, c in enumerate(element.name) if c == "."}
        instances = tuple(instance for instance in self._instances if instance.name in paths)
        return replace(self._circuit, elements=tuple(elements), instances=instances)

    def _items(self) -> Iterator[BoardItem]:
        """Yield all that is not an open circuit."""
        yield from self._circuit.elements
        for part, rule in self._rules.items():
            yield from self._inside(modelled(part, rule, self._rails.nodes, is_quiet=self._is_quiet))
        for part in self._parts:
            if part.role is PartRole.OPAMP:
                yield from (unit for unit in part.amplifiers if unit.name.lower() not in self._ignored)
            elif part.role is PartRole.LINK:
                yield from _shorts(part)
            elif part.role is PartRole.BEAD and not self._is_slow():
                yield replace(part, links=())
            elif part.role not in _OPEN:
                yield part

    def _is_slow(self) -> bool:
        """Tell whether a bead is as good as a short circuit at all of the mask's frequencies."""
        return bool(self._spec.requirements) and span_of(self._spec, ())[1] <= _BEAD_IS_SHORT_UP_TO

    def _inside(self, model: Circuit) -> tuple[Element, ...]:
        self._instances += model.instances
        return model.elements

    def _elements_of(self, item: BoardItem) -> Sequence[Element]:
        if isinstance(item, Element):
            return [item]
        if isinstance(item, UnmodelledPart):
            hint = f"For its loss, give it a model: parts: {{{item.name}: {{model: FILE}}}}."
            self._note(f"the ferrite bead {item.name} is taken as a short circuit at these frequencies", hint)
            return _shorts(item)
        assert self._spec.opamp
        opamp = self._spec.opamp
        return self._inside(
            placed(Instance(item.name, tuple(nodes_of(item))), opamp.subcircuit(), opamp.origin)
        )

    def _require_models(self, kept: Sequence[BoardItem]) -> None:
        """Refuse the parts that matter and have no model, all in one error."""
        parts = [item for item in kept if isinstance(item, UnmodelledPart) and not item.links]
        if not self._spec.opamp:
            units = set(kept)
            parts += [part for part in self._parts if units.intersection(part.amplifiers)]
        if parts:
            raise missing_models(parts)

    def _rail_sources(self, used: set[str], elements: Sequence[Element]) -> list[Element]:
        """Return a source of no signal for each rail in use, with the DC voltage that its name states."""
        volts = {node: value for node, value in self._rails.volts.items() if node in used}
        if self._spec.opamp and self._spec.opamp.supplies:
            by_pin = dict(zip(("V+", "V-"), self._spec.opamp.supplies, strict=True))
            for pin in (pin for part in self._parts if part.amplifiers for pin in part.pins):
                if pin.node in volts and volts[pin.node] is None:
                    volts[pin.node] = by_pin.get(pin.name)
        needs_bias = dc_signals(self._spec) or any(element.type.is_nonlinear for element in elements)
        if needs_bias and (unknown := [node.upper() for node, value in volts.items() if value is None]):
            message = f"the bias depends on the supply {listed(unknown)}, whose voltage is not known"
            hint = "Name the rail after its voltage, such as +5V, or draw a source on it."
            raise SpecError(message, self._origin, hint)
        if volts:
            self._note(f"having no source, these rails are AC ground: {listed(map(str.upper, volts))}")
        return [
            Element(
                self._free_name(f"Vrail{n}"), "V", (node, GROUND), {VALUE: ZERO, DC: Number(value or 0.0)}
            )
            for n, (node, value) in enumerate(volts.items(), 1)
        ]

    def _drive(self, elements: Sequence[Element]) -> list[Element]:
        """Return a source of 1 V behind the first port, if a voltage or a current needs one."""
        if not any(isinstance(signal, Voltage | Current) for signal in self._signals):
            return []
        if any(e.type.is_source and self._circuit.nominal(e.values[VALUE]) != 0 for e in elements):
            return []
        if not self._ports or not (port := self._ports[0]).nodes or isinstance(port.z0, Expr) or port.z0.imag:
            return []
        self._note("the board has no source, so 1 V drives the first port through its z0")
        nodes = tuple(self._node(name, port.origin) for name in reversed(port.nodes))
        return [Element(self._free_name("Iport1"), "I", nodes, {VALUE: Number(1 / port.z0.real)})]

    def _free_name(self, name: str) -> str:
        while name.lower() in self._circuit.by_name:
            name += "_"
        return name

    def _note_what_is_left_out(self, elements: Sequence[Element]) -> None:
        if names := [part.name for part in self._parts if part.role in _OPEN]:
            self._note(f"connectors, test points and parts not fitted are open circuits: {listed(names, 24)}")
        present = {element.key for element in elements}
        drawn = (e for e in self._circuit.elements if self._circuit.is_top_level(e.name))
        names = [part.name for part in self._parts if part.role in (PartRole.UNKNOWN, PartRole.UNCLEAR_VALUE)]
        if names := [*names, *(element.name for element in drawn if element.key not in present)]:
            self._note(f"these cannot affect the measures, and stay as they are: {listed(names)}")

    def _note(self, message: str, hint: str = "") -> None:
        if not self._is_quiet:
            warn(message, self._origin, hint)


def _shorts(part: UnmodelledPart) -> list[Element]:
    """Return a resistor of 0 Ω for each pair of nodes that a link joins."""
    names = [f"{part.name}_{n}" if n else part.name for n in range(len(part.links))]
    return [Element(name, "R", pair, {VALUE: ZERO}) for name, pair in zip(names, part.links, strict=True)]
