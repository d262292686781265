"""The inputs and outputs of one run of a command that takes a netlist."""

from __future__ import annotations

from typing import Any

import circuitopt as co
from circuitopt._util._destinations import NETLIST
from circuitopt.cli._console import say
from circuitopt.cli._outputs import CommandOutputs


class Job(CommandOutputs):
    """A command's planned outputs, with the `circuit` and optional `spec` that its flags name.

    The flags that it uses are removed from `flags`, so that the library function's arguments remain.
    """

    def __init__(self, flags: dict[str, Any]) -> None:
        from circuitopt._formats import format_of
        from circuitopt.model._input_files import input_files

        net, dialect, spec = flags.pop("net"), flags.pop("dialect"), flags.pop("spec", None)
        library = flags.pop("library")
        self.circuit = co.read_netlist(net, dialect=dialect, library=library)
        self.spec = co.read_spec(spec, library=library) if spec else None
        if not dialect and self.circuit.dialect != "ngspice" and format_of(net).kind == NETLIST:
            say(f"Reading {net} as {self.circuit.dialect}; --dialect overrides.", error=True)
        inputs = input_files(self.circuit, self.spec)
        super().__init__(inputs, flags.pop("as_json", False), flags.pop("plot", None))

    @property
    def mask(self) -> co.Spec:
        """The mask, for a command that requires one."""
        assert self.spec
        return self.spec
