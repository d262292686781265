"""The op-amps of a new drawing: which instances count as such, and the directives that define them."""

import re
from pathlib import Path
from typing import NamedTuple

from circuitopt._util._destinations import NETLIST
from circuitopt.circuit._circuit import Circuit

_NAME = re.compile(r"XU[0-9]+", re.I)
_DEFINITION = re.compile(r"^[ \t]*\.subckt\b.*?^[ \t]*\.ends\b[^\n]*", re.I | re.M | re.S)
_INCLUSION = re.compile(r"""^[ \t]*\.include[ \t]+"?([^"\r\n]+?)"?[ \t\r]*$""", re.I | re.M)


class DrawnOpAmp(NamedTuple):
    """An instance of the subcircuit `model`. Its `nodes` are in+, in-, any V+ and V-, and the output."""

    reference: str  # its name without the X
    nodes: tuple[str, ...]
    model: str


def opamps_of(circuit: Circuit) -> tuple[list[DrawnOpAmp], list[str]]:
    """Return a netlist's op-amps, and the directives that define them, some of which have several lines.

    An op-amp is an instance XU1, XU2, ... of three or five pins, on a card with no parameters.
    """
    named = [each for each in circuit.instances if _NAME.fullmatch(each.name) and len(each.nodes) in (3, 5)]
    if not (named and circuit.source and circuit.source.kind == NETLIST):
        return [], []
    text = circuit.source.rewritten(circuit, None).text  # with any new values inside the subcircuits
    outside = _DEFINITION.sub("", text)
    cards = {words[0].lower(): words for line in outside.splitlines()[1:] if (words := line.split())}
    opamps = [
        DrawnOpAmp(each.name[1:], each.nodes, words[-1])
        for each in named
        if len(words := cards.get(each.name.lower(), [])) == len(each.nodes) + 2
    ]
    # The drawing may be written to any folder.
    paths = ((Path(circuit.file).parent / name).resolve() for name in _INCLUSION.findall(outside))
    inclusions = [f'.include "{path.as_posix()}"' for path in paths]
    return opamps, [*inclusions, *("\n".join(each.splitlines()) for each in _DEFINITION.findall(text))]
