"""The outputs of a command. Their names are checked before any work starts, and the design is saved first."""

import json
import shlex
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from circuitopt._util._destinations import (
    KICAD_SCHEMATIC,
    LTSPICE_SCHEMATIC,
    MASK,
    NETLIST,
    PARTS_LIST,
    REPORT,
    TABLE,
    FileKind,
    check_destination,
)
from circuitopt._util._files import is_same_file, write_atomically
from circuitopt.cli._console import say
from circuitopt.errors import CircuitOptError

# What took a search to find is saved before anything is drawn.
_FIRST = (NETLIST, LTSPICE_SCHEMATIC, KICAD_SCHEMATIC, MASK, TABLE, PARTS_LIST)


class _Output(NamedTuple):
    """A planned file. `content` makes its bytes from the command's result."""

    path: Path
    kind: FileKind | None
    content: Callable[[Any], bytes | Iterable[bytes]]
    write_companions: Callable[[Any], list[Path]] | None

    @property
    def rank(self) -> int:
        """The file's place in the order of writing."""
        return _FIRST.index(self.kind) if self.kind in _FIRST else len(_FIRST)


class CommandOutputs:
    """The files that one command will write, and the text that it will print."""

    def __init__(self, inputs: Sequence[Path], as_json: bool = False, plot: Path | None = None) -> None:
        self.inputs = inputs
        self._as_json = as_json
        self._outputs: list[_Output] = []
        self.will_plot(plot, lambda result: result.plot())

    def will_plot(self, path: Path | None, draw: Callable[[Any], Any]) -> None:
        """Plan a picture of the figure that `draw` makes from the result."""
        if path:
            from circuitopt.report.plots._figure import image_bytes, image_format

            kind = image_format(path)
            self.will_write(path, None, lambda result: image_bytes(draw(result), kind))

    def will_report(self, flags: dict[str, Any]) -> None:
        """Plan a design's report and its bill of materials, if asked for. Their flags leave `flags`."""
        report, title, revision = flags.pop("report"), flags.pop("title"), flags.pop("revision")
        bom, bom_format = flags.pop("bom"), flags.pop("bom_format")
        if (title or revision) and not report:
            raise click.UsageError(f"{'--title' if title else '--revision'} needs --report FILE.html.")
        if report:
            from circuitopt.report.html._heading import ReportHeading
            from circuitopt.report.html._page import page_bytes
            from circuitopt.report.tables._provenance import hashes_of

            command = shlex.join(["circuitopt", *click.get_current_context().meta["arguments"]])
            hashes = hashes_of(self.inputs)  # now, since -o may replace the netlist
            heading = ReportHeading(title, revision, flags.get("min_yield"))
            self.will_write(report, REPORT, lambda result: page_bytes(result, command, hashes, heading))
        if bom_format and not bom:
            raise click.UsageError("--bom-format needs --bom FILE.")
        if bom:
            from circuitopt.report.files._bom import bom_bytes

            self.will_write(bom, PARTS_LIST, lambda result: bom_bytes(result, bom, bom_format or "standard"))

    def will_write(
        self,
        path: Path | None,
        kind: FileKind | None,
        content: Callable[[Any], bytes | Iterable[bytes]],
        may_replace: Path | None = None,
        write_companions: Callable[[Any], list[Path]] | None = None,
    ) -> None:
        """Plan a file that `content` makes from the result, unless `path` is None.

        The file must not be one of the inputs, except the one named by `may_replace`. `write_companions`
        writes any other files that it needs, and returns their paths.
        """
        if path is None:
            return
        if any(is_same_file(path, other.path) for other in self._outputs):
            raise CircuitOptError(f"two outputs are both '{path}'", hint="Name another file.")
        check_destination(path, kind, (each for each in self.inputs if each != may_replace))
        self._outputs.append(_Output(path, kind, content, write_companions))

    def deliver(self, result: Any, text: str | None = None) -> None:
        """Write the files, and print the result or, in its place, `text`, which may be empty.

        A file that fails costs no other file, nor the printed result. Its error is raised at the end.
        """
        written, faults = self._write(result)
        try:
            if text is None:
                say(json.dumps(result.to_dict(), allow_nan=False) if self._as_json else repr(result))
            elif text:
                say(text)
            for path in written:
                say(f"Wrote {path}", error=self._as_json or bool(text))
        finally:
            if faults:
                raise BaseExceptionGroup("not every output was written", faults)

    def _write(self, result: object) -> tuple[list[Path], list[BaseException]]:
        """Write each planned file, and return those written and the errors of the others."""
        written: list[Path] = []
        faults: list[BaseException] = []
        for output in sorted(self._outputs, key=lambda output: output.rank):
            try:
                content = output.content(result)
                if output.write_companions:
                    written += output.write_companions(result)
                write_atomically(output.path, content)
            except KeyboardInterrupt as interrupt:
                return written, [*faults, interrupt]
            except Exception as fault:
                fault.add_note(f"'{output.path}' was not written.")
                faults.append(fault)
            else:
                written.append(output.path)
        return written, faults
