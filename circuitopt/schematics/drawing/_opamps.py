"""The op-amps of a new drawing: which instances count as such, and the directives that define them."""

import re
from pathlib import Path
from typing import NamedTuple

from circuitopt._util._destinations import NETLIST
from circuitopt.circuit._circuit import Circuit
from circuitopt.schematics.layout._opamp_pins import OpAmpPins, usual_order
from circuitopt.schematics.layout._supplies import supply_volts

_NAME, _USUAL_NAME = re.compile(r"XU?[0-9]+", re.I), re.compile(r"XU[0-9]+", re.I)
_DEFINITION = re.compile(r"^[ \t]*\.subckt\b.*?^[ \t]*\.ends\b[^\n]*", re.I | re.M | re.S)
_INCLUSION = re.compile(r"""^[ \t]*\.include[ \t]+"?([^"\r\n]+?)"?[ \t\r]*$""", re.I | re.M)


class DrawnOpAmp(NamedTuple):
    """An instance of the subcircuit `model`. Its `nodes` are in+, in-, any V+ and V-, and the output.

    `order` has the place of each of those among the subcircuit's pins.
    """

    name: str  # in the netlist
    nodes: tuple[str, ...]
    model: str
    order: tuple[int, ...]

    @property
    def reference(self) -> str:
        """Its name in a drawing, where XU1 is U1."""
        return self.name[1:] if _USUAL_NAME.fullmatch(self.name) else self.name


def opamps_of(circuit: Circuit) -> tuple[list[DrawnOpAmp], list[str]]:
    """Return a netlist's op-amps, and the directives that define them, some of which have several lines.

    An op-amp is an instance X1, X2, ... whose pins can be told, or one XU1, XU2, ... of three or five pins,
    which by default are in the usual order. Its card has no parameters.
    """
    named = [each for each in circuit.instances if _NAME.fullmatch(each.name) and len(each.nodes) in (3, 5)]
    if not (named and circuit.source and circuit.source.kind == NETLIST):
        return [], []
    text = circuit.source.rewritten(circuit, None).text  # with any new values inside the subcircuits
    outside = _DEFINITION.sub("", text)
    cards = {words[0].lower(): words for line in outside.splitlines()[1:] if (words := line.split())}
    opamps, opamp_pins = [], OpAmpPins(circuit, supply_volts(circuit))
    for each in named:
        words, pins = cards.get(each.name.lower(), []), opamp_pins.of(each)
        if not pins and _USUAL_NAME.fullmatch(each.name):
            pins = usual_order(each)
        if pins and len(words) == len(each.nodes) + 2:
            plus, minus, output, *supplies = pins
            order = (plus, minus, *supplies, output)
            opamps.append(DrawnOpAmp(each.name, tuple(each.nodes[pin] for pin in order), words[-1], order))
    # The drawing may be written to any folder.
    paths = ((Path(circuit.file).parent / name).resolve() for name in _INCLUSION.findall(outside))
    inclusions = [f'.include "{path.as_posix()}"' for path in paths]
    return opamps, [*inclusions, *("\n".join(each.splitlines()) for each in _DEFINITION.findall(text))]
