"""The commands that analyse a circuit as it is given: analyze, op, sensitivity and transfer."""

from pathlib import Path
from typing import Any

import click

import circuitopt as co
from circuitopt._util._destinations import TABLE, check_touchstone_name
from circuitopt.cli import _options as options
from circuitopt.cli._job import Job


def _sweep_job(flags: dict[str, Any]) -> Job:
    """Read the inputs and plan the outputs. Their flags leave `flags`, so the function's arguments remain."""
    freq, sweep = flags.pop("freq"), flags.pop("sweep")
    if freq and sweep:
        raise click.UsageError("Give --freq or --sweep, not both.")
    job = Job(flags)
    if csv := flags.pop("csv"):
        from circuitopt.report.files._csv import to_csv

        job.will_write(csv, TABLE, to_csv)
    flags.update(freq_hz=freq or sweep, spec=job.spec)
    return job


@click.command()
@options.netlist
@options.optional_mask
@options.sweep
@click.option("--step", is_flag=True, help="Compute the step response in the place of the sweep.")
@click.option("--until", metavar="TIME", help="Where the step response ends.  [default: once it has settled]")
@options.json_and_plot
@click.option(
    "--plot-kind",
    type=click.Choice(["auto", "bode", "delay", "smith"]),
    help="What --plot draws. auto is the measures, with a panel for each unit and a Bode plot for a complex "
    "one. bode and delay are of the signals measured. smith is of the reflections measured, or else of all.  "
    "[default: auto]",
)
@options.csv
@options.file_option(
    "--touchstone", help="Save all S-parameters, whatever is measured, as .s2p for two ports or as .ts."
)
@options.state
@options.engine
def analyze(plot: Path | None, plot_kind: str | None, touchstone: Path | None, **flags: Any) -> None:
    """An AC sweep of any measures, or a step response."""
    if flags["until"] and not flags["step"]:
        raise click.UsageError("--until needs --step.")
    of_a_sweep = {
        "freq": flags["freq"],
        "sweep": flags["sweep"],
        "plot-kind": plot_kind,
        "touchstone": touchstone,
    }
    for name, value in of_a_sweep.items():
        if value and flags["step"]:
            raise click.UsageError(f"Give --step or --{name}, not both.")
    if plot_kind and not plot:
        raise click.UsageError("--plot-kind needs --plot FILE.")
    job = _sweep_job(flags)
    job.will_plot(plot, lambda result: result.plot(kind=plot_kind) if plot_kind else result.plot())
    if touchstone:
        ports = flags["ports"] or (job.spec and job.spec.ports) or job.circuit.ports
        check_touchstone_name(touchstone, len(ports))
        from circuitopt.report.files._touchstone import to_touchstone

        job.will_write(touchstone, None, lambda sweep: to_touchstone(sweep, touchstone))
    job.deliver(co.analyze(job.circuit, **options.given(**flags)))


@click.command()
@options.netlist
@options.optional_mask
@options.json_and_plot
@options.state
def op(**flags: Any) -> None:
    """The operating point: DC voltages, currents and each device's bias."""
    job = Job(flags)
    job.deliver(co.operating_point(job.circuit, spec=job.spec, state=flags["state"]))


@click.command()
@options.netlist
@options.optional_mask
@options.sweep
@click.option(
    "--part",
    "parts",
    multiple=True,
    metavar="NAME",
    help="Show only these values, such as C1 or 'L*'. Repeatable.",
)
@options.json_and_plot
@options.csv
@options.state
@options.engine
def sensitivity(**flags: Any) -> None:
    """How measures, or a mask's margins, depend on every value."""
    job = _sweep_job(flags)
    job.deliver(co.sensitivity(job.circuit, **options.given(**flags)))


def _names(given: tuple[str, ...]) -> list[str]:
    """Split the values of a repeatable flag at their commas."""
    return [name.strip() for text in given for name in text.split(",")]


@click.command()
@options.netlist
@options.optional_mask
@click.option(
    "--measure",
    multiple=True,
    metavar="EXPR",
    help="A signal, or arithmetic on signals, such as v(out)/v(in), s21 or zin(1). db(x) and the like stand "
    "for x. Repeatable.  [default: the first that analyze would take]",
)
@options.ports
@click.option(
    "--symbol",
    multiple=True,
    metavar="NAME",
    help="Keep only these parts or parameters symbolic, such as C1 or 'L*'. Repeat it, or use commas.",
)
@click.option("--numeric", is_flag=True, help="Put in every value, so that no part stays symbolic.")
@click.option(
    "--sensitivity",
    multiple=True,
    metavar="NAME",
    help="Add d ln(signal) / d ln(NAME), and keep NAME symbolic. Repeatable.",
)
@click.option("--latex", is_flag=True, help="Print the formula as LaTeX and nothing else.")
@click.option("--poles-only", is_flag=True, help="Leave out the formula, for a large circuit.")
@options.json_and_plot
def transfer(**flags: Any) -> None:
    """The exact transfer function, with its poles and zeros."""
    from circuitopt.studies._transfer import TransferFunctions

    for first, second in (("numeric", "symbol"), ("latex", "poles_only"), ("latex", "sensitivity")):
        if flags[first] and flags[second]:
            raise click.UsageError(f"Give --{first} or --{second.replace('_', '-')}, not both.")
    job = Job(dict(flags))
    found = {
        measure: co.transfer(
            job.circuit,
            measure,
            symbols=() if flags["numeric"] else _names(flags["symbol"]) or None,
            sensitivities=_names(flags["sensitivity"]),
            spec=job.spec,
            ports=flags["ports"],
            poles_only=flags["poles_only"],
        )
        for measure in dict.fromkeys(flags["measure"] or [None])
    }
    result = TransferFunctions(found) if len(found) > 1 else next(iter(found.values()))
    is_latex = flags["latex"] and not flags["as_json"]
    job.deliver(result, "\n".join(each.latex for each in found.values()) if is_latex else None)
