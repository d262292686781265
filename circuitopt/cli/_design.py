"""The commands that judge or improve a design against its mask: optimize, check, yield, center, tolerance."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import circuitopt as co
from circuitopt._util._destinations import MASK, TABLE
from circuitopt.cli import _options as options
from circuitopt.cli._console import INTERRUPTED, MISSED, progress_shown, say
from circuitopt.cli._job import Job
from circuitopt.cli._outputs import CommandOutputs


def _job(flags: dict[str, Any]) -> Job:
    """Read the inputs and plan the outputs. Their flags leave `flags`, so the function's arguments remain."""
    net = flags["net"]
    job = Job(flags)
    if "output" in flags:
        from circuitopt._formats import bound_for, format_of, netlist_bytes, write_companions
        from circuitopt._util._destinations import NETLIST
        from circuitopt.model.board._assembly import require_whole_netlist

        assert job.circuit.source
        named = flags.pop("output")
        path, replaceable = named or job.circuit.source.output_path(), net if named else None
        kind = format_of(path).kind
        if kind == NETLIST:
            require_whole_netlist(job.circuit, job.mask)
        job.circuit = bound_for(job.circuit, path)
        job.will_write(
            path,
            kind,
            lambda result: netlist_bytes(result.circuit, path),
            replaceable,
            lambda result: write_companions(result.circuit, path),
        )
    job.will_report(flags)
    return job


def _run(function: Callable[..., co.CheckResult], job: Job, flags: dict[str, Any]) -> None:
    """Call a long-running library function with a progress bar, and deliver its result."""
    min_yield = flags.pop("min_yield")
    if min_yield is not None and function is not co.tolerance:
        from circuitopt.model._model import Model
        from circuitopt.variation._yield import require_tolerances

        require_tolerances(Model(job.circuit, job.mask))
    if flags.get("minimize") is not None:  # the yield is then a condition of the search
        flags["min_yield"], min_yield = min_yield, None
    with progress_shown() as progress:
        result = function(job.circuit, job.mask, progress=progress, **options.given(**flags))
    conclude(job, result, min_yield)


def conclude(job: CommandOutputs, result: co.CheckResult, min_yield: float | None = None) -> None:
    """Deliver a design, and exit with the status that says whether it is good enough."""
    job.deliver(result)
    too_low = False
    if min_yield is not None:
        from circuitopt.variation._yield import judged_yield

        found = judged_yield(result)
        too_low = found is not None and found < min_yield
    if too_low:
        say(f"The yield is under --min-yield {100 * (min_yield or 0):.12g}%.", error=True)
    if getattr(result, "stopped", None) == "interrupted":
        raise click.exceptions.Exit(INTERRUPTED)
    if too_low or not result.meets_spec or not getattr(result, "achieved", True):
        raise click.exceptions.Exit(MISSED)


_input_flags = options.together(options.netlist, options.mask)
_output_flags = options.together(options.engine, options.json_and_plot, options.report_and_bom)
_search_flags = options.together(options.output, options.continuous)
_minimize_flag = click.option(
    "--minimize",
    metavar="WHAT",
    help="Seek the least changes, values, price or EXPRESSION among the designs that meet the mask and reach "
    "--min-yield, which is then 99% by default.",
)
_yield_method_flag = click.option(
    "--method", metavar="NAME", help="The optimizer: auto or gaussian-adaptation.  [default: auto]"
)


@click.command()
@_input_flags
@_search_flags
@click.option(
    "--goal",
    type=click.Choice(["margin", "yield"]),
    help="What to maximize.  [default: yield if a part has a tolerance, or else margin]",
)
@_minimize_flag
@click.option(
    "--prove",
    is_flag=True,
    help="Go on until no values on offer can have a greater margin. Implies --goal margin.",
)
@click.option(
    "--method",
    default="auto",
    metavar="NAME",
    help="An optimizer from `circuitopt methods`.  [default: auto]",
)
@click.option(
    "--option", "settings", multiple=True, type=options.SETTING, help="An option of the method. Repeatable."
)
@click.option("--alternatives", type=options.COUNT, help="Show this many distinct designs, each verified.")
@click.option(
    "--runs",
    type=options.COUNT,
    help="Search this many times independently, and take the best.  [default: 1]",
)
@click.option("--budget", type=options.COUNT, help="Stop after evaluating this many designs.")
@options.sampling
@_output_flags
def optimize(method: str, settings: tuple[tuple[str, str], ...], **flags: Any) -> None:
    """Fit the mask with values that can be bought, and write NAME.opt.net."""
    from circuitopt.optimizers._registry import choose_method

    flags["method"] = choose_method(method, dict(settings))
    _run(co.optimize, _job(flags), flags)


@click.command()
@_input_flags
@_output_flags
def check(**flags: Any) -> None:
    """Each requirement's margin and worst frequency."""
    job = _job(flags)
    conclude(job, co.check(job.circuit, job.mask, **flags))


@click.command("yield")
@_input_flags
@options.sampling
@click.option(
    "--rare", is_flag=True, help="Also estimate a failure rate that is too small to count, such as 1 ppm."
)
@options.file_option("--units", help="Save every unit's values, margins and verdict as CSV.")
@_output_flags
def yield_(units: Path | None, **flags: Any) -> None:
    """The share of built units that will pass, and why the others fail."""
    job = _job(flags)
    if units:
        from circuitopt.report.files._units import unit_chunks

        job.will_write(units, TABLE, unit_chunks)
    _run(co.estimate_yield, job, flags)


@click.command()
@_input_flags
@_search_flags
@_minimize_flag
@_yield_method_flag
@options.sampling
@_output_flags
def center(**flags: Any) -> None:
    """Move the design as given for yield, and write NAME.opt.net."""
    _run(co.center, _job(flags), flags)


@click.command()
@_input_flags
@click.option("--yield", "yield_", type=options.FRACTION, help="The yield to reach, such as 99%.")
@click.option("--worst-case", is_flag=True, help="Every unit within the tolerances must pass.")
@_search_flags
@options.file_option("--write-spec", help="Save the mask with the new tolerances.")
@_yield_method_flag
@options.sampling
@_output_flags
def tolerance(write_spec: Path | None, **flags: Any) -> None:
    """The cheapest tolerances, with the values moving too; writes NAME.opt.net."""
    from circuitopt.spec._writer import spec_bytes

    mask = flags["spec"]
    job = _job(flags)
    job.will_write(write_spec, MASK, lambda result: spec_bytes(result.spec, write_spec or ""), mask)
    _run(co.tolerance, job, flags)
