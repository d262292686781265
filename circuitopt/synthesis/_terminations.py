"""The source and load of a synthesized filter, as the mask gives them, and the SPICE deck around it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count

from circuitopt.circuit._elements import Port, termination_keys
from circuitopt.circuit.expr._expr import walk
from circuitopt.circuit.expr._signals import GROUND, InputImpedance, Scattering, Voltage, node_key
from circuitopt.circuit.topology._series_parallel import Series, UnwiredArm, wire_ladder
from circuitopt.errors import CircuitOptError, SpecError
from circuitopt.netlist.write._cards_out import plain_card
from circuitopt.spec._spec import Spec
from circuitopt.units import format_quantity

SOURCE_NODE = "src"
_USUAL_OHMS = 50.0


@dataclass(frozen=True)
class Terminations:
    """The two resistive ports between which a filter is built.

    `nodes` are its input and output, `common` the node that both return to, and `ohms` the resistances of the
    source and the load. `before` and `after` are the cards that go around the filter's own in a deck. `notes`
    tell the user what was assumed.
    """

    nodes: tuple[str, str]
    common: str
    ohms: tuple[float, float]
    before: tuple[str, ...]  # cards
    after: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def mismatch(self) -> float:
        """The ratio |s11 / s21| of a plain wire between the ports."""
        source, load = self.ohms
        return abs(source - load) / (2 * math.sqrt(source * load))

    def deck(self, title: str, arms: list[UnwiredArm], values: Mapping[str, float]) -> str:
        """Return the SPICE deck of a ladder. `values` has its parts by name, in the order of the arms."""
        # The whole ladder numbers its nodes in one run, so each member of a series arm counts as an arm.
        split: list[UnwiredArm] = []
        for arm in arms:
            split += [Series((member,)) for member in arm.members] if isinstance(arm, Series) else [arm]
        fresh = (f"n{n}" for n in count(1) if f"n{n}" not in (*self.nodes, self.common))
        wired = zip(values.items(), wire_ladder(split, self.nodes, self.common, fresh, fresh), strict=True)
        cards = (plain_card(name, (a, b), value) for (name, value), (_, a, b) in wired)
        return "\n".join([title, *self.before, *cards, *self.after, ".end\n"])


def read_terminations(spec: Spec, source: float | None, load: float | None) -> Terminations:
    """Work out the ports from a mask, and from the `source` and `load` ohms if the user gave them."""
    signals = list(walk(requirement.measure.expr for requirement in spec.requirements))
    ports = spec.ports or (Port("RS"), Port("RL"))
    if len(ports) != 2:
        message = f"a filter has two ports, and the mask has {len(ports)}"
        raise SpecError(message, ports[-1].origin, "Write ports: [RS, RL].")
    for port in ports:
        if not is_resistive(port, spec):
            raise SpecError(
                "a ladder is synthesized between two resistances, and this port is complex or measured",
                port.origin,
                "Write --form match, which takes any port.",
            )
    ohms = (_ohms(ports[0], source, "source"), _ohms(ports[1], load, "load"))
    probed = {node_key(signal.positive) for signal in signals if isinstance(signal, Voltage)}
    probed -= {"in", SOURCE_NODE}
    first, last, common = _nodes(ports, probed.pop() if len(probed) == 1 else "out")
    before, after = [], []
    if not spec.ports and any(isinstance(signal, Scattering | InputImpedance) for signal in signals):
        # The mask measures ports and names none, so the deck must declare them.
        before.append(f"V1 {first} {common} DC 0 AC 1 portnum 1 z0 {ohms[0]:.12g}")
        after.append(f"V2 {last} {common} DC 0 AC 0 portnum 2 z0 {ohms[1]:.12g}")
    else:
        if name := ports[0].termination:
            before += [f"V1 {SOURCE_NODE} {common} AC 1", plain_card(name, (SOURCE_NODE, first), ohms[0])]
        if name := ports[1].termination:
            after.append(plain_card(name, (last, common), ohms[1]))
    after += sweep_cards(spec)
    given = zip(("source", "load"), ports, (source, load), strict=True)
    assumed = [end for end, port, value in given if port.termination and value is None]
    options = " and ".join(f"--{end}" for end in assumed)
    note = f"The mask gives no {' or '.join(assumed)} resistance: 50 Ω is assumed. See {options}."
    return Terminations((first, last), common, ohms, tuple(before), tuple(after), (note,) if assumed else ())


def is_resistive(port: Port, spec: Spec) -> bool:
    """Tell whether a port is a plain resistance, and neither complex nor measured."""
    modelled = {rule.key.lower() for rule in spec.parts if rule.model}
    return isinstance(port.z0, float) and not termination_keys([port]) & modelled


def sweep_cards(spec: Spec) -> list[str]:
    """Return the `.ac` card that covers a mask's frequencies, if it has any."""
    if not (spans := [requirement.span for requirement in spec.requirements if requirement.span[1]]):
        return []
    low, high = min(first or last / 100 for first, last in spans), max(last for _, last in spans)
    sweep = "lin 1001" if high < 3 * low else "dec 200"
    return [f".ac {sweep} {low:.10g} {high:.10g}"]


def _ohms(port: Port, given: float | None, end: str) -> float:
    """Return a port's resistance: the mask's z0, the one `given`, or 50 Ω. `end` is "source" or "load"."""
    if given is not None and not (isinstance(given, int | float) and 0 < given < math.inf):
        raise CircuitOptError(f"the {end} resistance cannot be {given!r}", hint="Give ohms, above 0.")
    assert isinstance(port.z0, float)
    if port.nodes and given not in (None, port.z0):
        message = f"the mask already sets the {end} resistance to {format_quantity(port.z0, 'Ω')}"
        raise SpecError(message, port.origin, f"Change z0 in the mask, or leave out --{end}.")
    if port.termination and not re.fullmatch(r"(?i)R\w*", port.termination):
        hint = "Start its name with R, or write {nodes: [in, 0], z0: 50}."
        raise SpecError(f"the port '{port.termination}' is not a resistor's name", port.origin, hint)
    return port.z0 if port.nodes else float(given or _USUAL_OHMS)


def _nodes(ports: tuple[Port, ...], output: str) -> tuple[str, str, str]:
    """Return the input node, the output node, and the node that both return to."""
    given = [tuple(map(node_key, port.nodes or ())) for port in ports]
    pairs = [nodes[::-1] if nodes[:1] == (GROUND,) else nodes for nodes in given]
    taken = {node for pair in pairs for node in pair}
    common = next((pair[1] for pair in pairs if pair), GROUND)
    first, last = (
        pair or (f"{usual}_" if usual in taken else usual, common)
        for pair, usual in zip(pairs, ("in", output), strict=True)
    )
    hint = "Write, say, ports: [{nodes: [in, 0]}, {nodes: [out, 0]}]."
    if first[1] != last[1] or first[0] == last[0]:
        raise SpecError(
            "a ladder's two ports must share their second node, and no other", ports[1].origin, hint
        )
    for node in (first[0], last[0], common):
        if re.search(r"""[\s(){}=,;'"]|^[$*]""", node) or (node == SOURCE_NODE and ports[0].termination):
            raise SpecError(f"'{node}' cannot name a node of the ladder", ports[0].origin, hint)
    return first[0], last[0], common
