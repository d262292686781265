"""Reading a SPICE deck into a flat circuit.

The deck is loaded with its included files. Then its parameters, models and subcircuits are declared, its
options are taken in, and its cards are read into elements, with each subcircuit instance expanded in place.
Last come the sweep, the ports and the probes. The circuit keeps the deck as its `source`, so that new values
can be written back.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from circuitopt._util import _limits
from circuitopt._util._files import Document, FilePath, decode, read_document
from circuitopt.circuit._circuit import OMISSION_COMMENT, Circuit
from circuitopt.circuit._elements import VALUE, Control, Element, coupled_keys
from circuitopt.circuit.expr._expr import Number
from circuitopt.circuit.expr._signals import GROUND, Current
from circuitopt.errors import NetlistError, Origin, suggest
from circuitopt.netlist.read import _analyses, _instances
from circuitopt.netlist.read._commands import apply_settings, deck_temperature
from circuitopt.netlist.read._declarations import declare
from circuitopt.netlist.read._expansion import Expansion
from circuitopt.netlist.read._probes import read_probes
from circuitopt.netlist.read._steps import define_steps, read_steps
from circuitopt.netlist.text._cards import File, Notes
from circuitopt.netlist.text._deck import Block, load_deck
from circuitopt.netlist.text._dialects import choose_dialect
from circuitopt.netlist.text._source import Frame
from circuitopt.netlist.values._reading import DeckReading
from circuitopt.netlist.values._scope import Scope
from circuitopt.netlist.write._writeback import DeckSource

_SHUNT_OPTIONS = {"rshunt": "R", "gshunt": "R", "cshunt": "C"}
_OMISSION = re.compile(rf"(?<![^\r\n]){re.escape(OMISSION_COMMENT)}([^\r\n]*)", re.IGNORECASE)


def read_deck(path: FilePath, dialect: str | None, library: Sequence[Path] = ()) -> Circuit:
    """Read a SPICE deck from a file. A `dialect` of None is detected, and `library` has folders of models."""
    return read_file(replace(_open(path, None), library=tuple(library)), dialect)


def parse_netlist(text: str, *, dialect: str | None = None) -> Circuit:
    r"""Read a SPICE netlist from text.

    Parameters
    ----------
    text
        The netlist. Line 1 is its title, and included files are found from the current folder.
    dialect
        One of ngspice, ltspice, pspice, xyce, kicad and qucs-s. By default it is detected.

    Returns
    -------
    Circuit
        The circuit, with its subcircuits flattened.

    Raises
    ------
    NetlistError
        If a card cannot be read, or is not supported.

    Examples
    --------
    >>> import circuitopt as co
    >>> circuit = co.parse_netlist("Low-pass\nV1 in 0 AC 1\nR1 in out 1k\nC1 out 0 10n\n")
    >>> circuit.values["R1"]
    1000.0
    """
    document = decode(text.encode("utf-8", "replace"))
    return read_file(File("<netlist>", Document(document.text, mark=document.mark)), dialect)


def read_subcircuit(
    path: FilePath, name: str | None, origin: Origin | None
) -> tuple[tuple[str, ...], Circuit]:
    """Return the pins and the flat body of a subcircuit in a library, with parameters at nominal values.

    `name` may be None if the library holds only one. `origin` is the line that names the file.
    """
    file = _open(path, origin)
    top = _top_scope(file, choose_dialect(file.document.text, None, "pspice").name, titled=False)
    top = Scope(top.reading, replace(top.frame, prefix="library:"))  # keeps its parameters apart
    declare(top)
    block = _chosen(top.subcircuits, name, file, origin)
    _instances.refuse_runaway(replace(block, items=[*block.items, *top.subcircuits.values()]))
    names, defaults = _instances.read_header(block)
    pins = {pin: "gnd_pin" if pin == "gnd" else pin for pin in names}
    scope = Scope(top.reading, Frame(block, pins=pins), top, top)
    _instances.define_defaults(scope, defaults, None)
    cards = declare(scope)
    apply_settings(scope, [])
    expansion = Expansion(top.reading)
    expansion.expand(scope, cards)
    circuit = _circuit(expansion, block.name.text)
    return tuple(pins.values()), replace(circuit, elements=_at_nominal(circuit), parameters={})


def _open(path: FilePath, origin: Origin | None) -> File:
    document = read_document(path, _limits.NETLIST_BYTES, NetlistError, origin)
    return File(str(path), document, Path(path).absolute())


def _top_scope(file: File, dialect: str | None, *, titled: bool) -> Scope:
    """Load the deck, and return the still empty scope of its top level."""
    notes = Notes()
    deck = load_deck(file, choose_dialect(file.document.text, dialect), notes, titled=titled)
    return Scope(DeckReading(deck, notes), Frame(deck.top))


def read_file(file: File, dialect: str | None) -> Circuit:
    """Read the deck in a file, by the steps that the module lists."""
    top = _top_scope(file, dialect, titled=True)
    reading = top.reading
    _instances.refuse_runaway(reading.deck.top)
    define_steps(top)
    cards = declare(top)
    apply_settings(top, cards)
    expansion = Expansion(reading)
    expansion.expand(top, cards)
    if not expansion.elements:
        hint = "Line 1 is the title, and the elements follow it. A subcircuit needs an X card that uses it."
        raise NetlistError("the netlist has no elements", Origin(file.name), hint)
    expansion.elements += _shunts(top, expansion.elements)
    sweep = _analyses.read_sweep(top, cards)
    temperature = deck_temperature(top)
    circuit = replace(_circuit(expansion, reading.deck.title), temperature=temperature)
    elements = circuit.by_name
    source = DeckSource(
        reading.deck,
        elements,
        circuit.parameters,
        expansion.placements,
        reading.parameters.sites,
        expansion.frames,
        frozenset(reading.global_nodes),
        frozenset(reading.grounds),
    )
    ports = _analyses.numbered_ports(expansion.ports) or _analyses.network_ports(top, cards, elements)
    probes = read_probes(cards, reading.deck.control, elements, len(ports))
    steps = read_steps(top, cards, circuit)
    omitted = frozenset(" ".join(_OMISSION.findall(file.document.text)).lower().split())
    return replace(
        circuit, ports=ports, sweep=sweep, probes=probes, source=source, steps=steps, omitted=omitted
    )


def _circuit(expansion: Expansion, title: str) -> Circuit:
    """Make a circuit of the expanded elements, and check that those they refer to exist."""
    reading = expansion.reading
    _warn_of_leftovers(reading)
    expansion.warn_of_copies()
    circuit = Circuit(
        title,
        tuple(_with_default_losses(expansion.elements, reading)),
        dict(reading.parameters.ordered),
        tuple(expansion.instances.values()),
        dialect=reading.dialect.name,
        file=reading.deck.main.name,
        read_once=reading.read_once,
        nodesets=expansion.nodesets,
        held_voltages=expansion.held_voltages,
    )
    for element in circuit.elements:
        _check_references(element, circuit.by_name)
    return circuit


def _warn_of_leftovers(reading: DeckReading) -> None:
    """Warn of faulty parameters that nothing used, and of powers on which simulators differ."""
    for key, fault in reading.parameters.faults.items():
        definition = reading.parameters.definitions[key]
        message = f"the unused parameter {definition.name} is left out: {fault.message}"
        reading.notes.warn("faulty", message, definition.card.origin)
    for difference, origin in reading.powers:
        if reading.parameters.known_value(difference) not in (None, 0):
            message = "a negative number is raised to a power as if it were positive; simulators differ"
            reading.notes.warn("base", message, origin, "Write the sign outside the power.")


def _with_default_losses(elements: list[Element], reading: DeckReading) -> list[Element]:
    """Give each uncoupled inductor LTspice's default 1 mΩ, unless an option says otherwise."""
    if not reading.inductor_resistance:
        return elements
    coupled = coupled_keys(elements)
    return [
        replace(element, values={**element.values, "rser": Number(reading.inductor_resistance)})
        if element.kind == "L" and "rser" not in element.values and element.name.lower() not in coupled
        else element
        for element in elements
    ]


def _shunts(top: Scope, elements: list[Element]) -> list[Element]:
    """Return the parts that the options rshunt, gshunt and cshunt put from every node to ground."""
    options = top.reading.options
    if "rseries" in options:
        message = "the option rseries is not supported"
        raise NetlistError(message, options["rseries"][0].origin, "Write Rser=.")
    added = []
    for option, kind in _SHUNT_OPTIONS.items():
        if option in options and (value := top.number(*options[option])):
            values = {VALUE: Number(1 / value if option == "gshunt" else value)}
            nodes = dict.fromkeys(node for element in elements for node in element.nodes if node != GROUND)
            origin = options[option][0].origin
            added += [Element(f"{option}.{n}", kind, (n, GROUND), values, origin=origin) for n in nodes]
    return added


def _check_references(element: Element, elements: Mapping[str, Element]) -> None:
    """Raise an error if the element couples, or senses the current in, one that does not exist."""
    for key in element.coupled:
        if key not in elements or elements[key].kind != "L":
            inductors = (other.name for other in elements.values() if other.kind == "L")
            message = f"{element.name} couples '{key.upper()}', but there is no such inductor"
            raise NetlistError(message, element.origin, suggest(key, inductors))
    for control in element.controls:
        if isinstance(control.signal, Current):
            key = control.signal.element
            if key not in elements or len(elements[key].nodes) != 2:
                cause = f"is controlled by the current in '{key}', but there is no such source"
                sources = (other.name for other in elements.values() if other.kind == "V")
                hint = suggest(key, sources) or "Add a 0 V source to sense it."
                raise NetlistError(f"{element.name} {cause}", element.origin, hint)


def _chosen(subcircuits: Mapping[str, Block], name: str | None, file: File, origin: Origin | None) -> Block:
    """Return the library's subcircuit called `name`, or its only one."""
    if name is None and len(subcircuits) == 1:
        return next(iter(subcircuits.values()))
    if name is not None and name.lower() in subcircuits:
        return subcircuits[name.lower()]
    names = [block.name.text for block in subcircuits.values()]
    if not names:
        raise NetlistError(f"'{file.name}' holds no subcircuit", origin, "Name a file with a .subckt card.")
    if name is not None:
        raise NetlistError(f"'{file.name}' has no subcircuit '{name}'", origin, suggest(name, names))
    listed = ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
    raise NetlistError(f"'{file.name}' holds {len(names)} subcircuits", origin, f"Name one of: {listed}")


def _at_nominal(circuit: Circuit) -> tuple[Element, ...]:
    """Return the elements with every parameter replaced by its nominal value."""
    return tuple(
        replace(
            element,
            values={field: circuit.resolved(expr) for field, expr in element.values.items()},
            controls=tuple(Control(c.signal, circuit.resolved(c.gain)) for c in element.controls),
            matrix=tuple(tuple(map(circuit.resolved, row)) for row in element.matrix),
        )
        for element in circuit.elements
    )
