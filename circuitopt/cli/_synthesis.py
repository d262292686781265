"""The command `synthesize`, which designs a circuit from a mask alone."""

from pathlib import Path
from typing import Any

import click

import circuitopt as co
from circuitopt._util._destinations import NETLIST
from circuitopt.cli import _options as options
from circuitopt.cli._checksum import require_replaceable, with_checksum
from circuitopt.cli._console import progress_shown
from circuitopt.cli._design import conclude
from circuitopt.cli._outputs import CommandOutputs
from circuitopt.units import parse_quantity


def _resistance(text: str) -> float:
    """Read ohms. No netlist can hold a complex or measured port, so such a value belongs in the mask."""
    try:
        return parse_quantity(text, "Ω")
    except co.CircuitOptError as error:
        hint = "Give ohms. A complex or measured port goes in the mask, as in {nodes: [out, 0], z0: 22-17j}."
        raise co.CircuitOptError(error.message, hint=hint) from None


_OHMS = options.Parsed("OHMS", _resistance)


@click.command()
@options.mask
@options.library
@options.output
@click.option(
    "--family",
    metavar="NAME",
    help="The response: butterworth, chebyshev, inverse-chebyshev, elliptic or bessel.",
)
@click.option(
    "--order",
    type=int,
    metavar="N",
    help="The order of the low-pass prototype, from 1 to 21; a band-pass or band-stop has twice the poles. "
    "For a match, the number of parts.  [default: the least]",
)
@click.option(
    "--form",
    metavar="NAME",
    help="The kind of circuit: ladder (or shunt-first, series-first, coupled), active (or sallen-key, mfb), "
    "or match.  "
    "[default: the mask decides]",
)
@click.option(
    "--source", type=_OHMS, help="The first port's resistance, if the mask gives none.  [default: 50]"
)
@click.option(
    "--load", type=_OHMS, help="The second port's resistance, if the mask gives none.  [default: 50]"
)
@options.continuous
@click.option(
    "--min-yield", type=options.FRACTION, help="Grow the circuit until it has this yield, such as 95%."
)
@options.samples
@options.seed
@options.jobs
@options.time_limit
@options.json_and_plot
@options.report_and_bom
def synthesize(spec: Path, output: Path | None, as_json: bool, plot: Path | None, **flags: Any) -> None:
    """The smallest ladder, active filter or match for a mask.

    It is written to MASK.net. With -o FILE.asc or -o FILE.kicad_sch it is drawn as a schematic.
    """
    from circuitopt._formats import format_of, netlist_bytes
    from circuitopt.model._input_files import input_files

    mask = co.read_spec(spec, library=flags.pop("library"))
    outputs = CommandOutputs(input_files(None, mask), as_json, plot)
    path = output or spec.with_suffix(".net")
    if not output:
        require_replaceable(path)
    kind = format_of(path).kind

    def content(result: co.SynthesisResult) -> bytes:
        written = netlist_bytes(result.circuit, path)
        return with_checksum(written) if kind == NETLIST else written  # a drawing is never the default

    outputs.will_write(path, kind, content)
    outputs.will_report(flags)
    with progress_shown() as progress:
        result = co.synthesize(mask, progress=progress, **options.given(**flags))
    conclude(outputs, result, flags["min_yield"])
