"""The netlist of a match: a ladder between the mask's two ports."""

import math
from collections.abc import Sequence
from dataclasses import replace

from circuitopt.circuit._circuit import OMISSION_COMMENT, Circuit
from circuitopt.circuit._elements import Port
from circuitopt.errors import SpecError, suggest
from circuitopt.spec._matching import fits_pattern, is_pattern
from circuitopt.synthesis._form import SynthesisRequest
from circuitopt.synthesis._terminations import is_resistive, read_terminations
from circuitopt.synthesis.matching._topologies import PART_NAMES, Topology

_STAND_IN = 50.0  # ohms, in the netlist, for a port whose impedance only the mask can give
_DIGITS = 8  # of a value in the netlist


class MatchDeck:
    """Writes ladders between the ports of one request.

    `ports` are the mask's, or else the netlist's own, and `ohms` has each one's resistance, or NaN if it is
    complex or measured. `nodes` and `common` are as in `Terminations`. `is_driven` says whether the netlist
    has a source of one volt behind the first port.
    """

    def __init__(self, request: SynthesisRequest) -> None:
        self._request, spec = request, request.spec
        if spec.ports and len(spec.ports) != 2:
            hint = "Write, say, ports: [{nodes: [in, 0]}, {nodes: [out, 0], z0: antenna.s1p}]."
            raise SpecError(
                f"a match has two ports, and the mask has {len(spec.ports)}", spec.ports[-1].origin, hint
            )
        ports, given = list(spec.ports or (Port("RS"), Port("RL"))), [request.source, request.load]
        is_plain = [is_resistive(port, spec) for port in ports]
        for n, end in enumerate(("source", "load")):
            if not is_plain[n] and given[n] is not None:
                raise SpecError(
                    f"the mask already gives the {end}'s impedance", ports[n].origin, f"Leave out --{end}."
                )
            if not is_plain[n]:
                ports[n], given[n] = replace(ports[n], z0=_STAND_IN), _STAND_IN
        resistive = replace(spec, ports=tuple(ports) if spec.ports else (), parts=())
        self._ends = ends = read_terminations(resistive, *given)
        self.nodes, self.common, self.notes = ends.nodes, ends.common, ends.notes
        self.ohms = [ohms if plain else math.nan for ohms, plain in zip(ends.ohms, is_plain, strict=True)]
        own_ports = self.circuit(Topology(()), []).ports
        self.ports = spec.ports or own_ports or (Port("RS"), Port("RL"))
        self.is_driven = not own_ports and bool(self.ports[0].termination)

    def port_number(self, port: int | str) -> int:
        """Return the number of a port that a measure gives by its number or its termination's name."""
        keys = [(each.termination or "").lower() for each in self.ports]
        if isinstance(port, str) and port.lower() not in keys:
            raise SpecError(f"'{port}' is no port", self.ports[0].origin, suggest(port, keys))
        return port if isinstance(port, int) else keys.index(port.lower()) + 1

    def circuit(self, topology: Topology, values: Sequence[float]) -> Circuit:
        """Return the ladder with these values, in henries and farads, between its terminations."""
        values = [float(f"{value:.{_DIGITS}g}") for value in values]
        before = list(self._ends.before)
        if omitted := self._omitted(topology):
            before.insert(0, " ".join([OMISSION_COMMENT, *omitted]))
        if all(branch.is_shunt for branch in topology.branches):  # then the two ports are one node
            before.append(f"Vwire {' '.join(self.nodes)} 0")
        named = dict(zip(topology.names, values, strict=True))
        deck = replace(self._ends, before=tuple(before)).deck(
            f"Match: {topology}", topology.arms(values), named
        )
        return self._request.parse(deck)

    def _omitted(self, topology: Topology) -> list[str]:
        """List the mask's keys under `parts` that are about parts which this ladder does not need."""

        def names_any(key: str, names: Sequence[str]) -> bool:
            return any(fits_pattern(name.lower(), key.lower()) for name in names)

        keys = dict.fromkeys(rule.key for rule in self._request.spec.parts)
        unused = (key for key in keys if not names_any(key, topology.names))
        return [
            key
            for key in unused
            if names_any(key, (*PART_NAMES, "R1")) and (key[0] not in "Rr" or is_pattern(key))
        ]
