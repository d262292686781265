"""The flags, each defined once so that it means the same wherever it applies."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from circuitopt.errors import CircuitOptError
from circuitopt.units import parse_fraction, parse_quantity

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path)
file_option = partial(click.option, type=FILE, metavar="FILE")


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """A Click type that reads a flag's value with `parse`, so that numbers are written as in a mask."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except CircuitOptError as error:
            self.fail(str(error), param, ctx)


def _count(text: str) -> int:
    """Read a positive whole number, which may have an SI prefix."""
    if (number := parse_quantity(text, "")) < 1 or not number.is_integer():
        raise CircuitOptError(
            f"'{text}' is not a count", hint="Write a whole number from 1 up, such as 100k."
        )
    return int(number)


def _seconds(text: str) -> float:
    """Read a duration that is not negative."""
    if (number := parse_quantity(text, "s")) < 0:
        raise CircuitOptError(f"'{text}' is negative", hint="Write a number of seconds.")
    return number


def _setting(text: str) -> tuple[str, str]:
    """Split KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals:
        raise CircuitOptError(
            f"'{text}' has no value", hint="Write KEY=VALUE; `circuitopt methods` lists the keys."
        )
    return key.strip(), value.strip()


SECONDS = Parsed("S", _seconds)
SETTING = Parsed("KEY=VALUE", _setting)
COUNT, FRACTION = Parsed("N", _count), Parsed("P", parse_fraction)
_FREQUENCY = Parsed("F", lambda text: parse_quantity(text, "Hz"))


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Combine several Click decorators into one that applies them in the order given."""

    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def given(**options: Any) -> dict[str, Any]:
    """Return the options that the user set, so that the Python function's own defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None}


library = click.option(
    "--library",
    multiple=True,
    type=FILE,
    metavar="PATH",
    help="A folder in which to seek symbols, models and the mask's files. Repeatable.",
)
netlist = together(
    click.argument("net", type=FILE),
    click.option(
        "--dialect",
        metavar="NAME",
        help="Read the netlist as ngspice, ltspice, pspice, xyce, kicad or qucs-s does.  [default: detected]",
    ),
    library,
)
mask = click.option(
    "--spec",
    type=FILE,
    required=True,
    metavar="MASK",
    help="The mask: a YAML file of limits and of rules for the parts.",
)
optional_mask = file_option(
    "--spec", metavar="MASK", help="A mask, whose ports, losses and models then apply."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
json_and_plot = together(as_json, file_option("--plot", help="Save a plot as PNG, SVG or PDF."))
report_and_bom = together(
    file_option("--report", help="Save a report as one HTML file."),
    click.option("--title", metavar="TEXT", help="The report's title.  [default: the netlist's]"),
    click.option("--revision", metavar="TEXT", help="The design's revision, for the report."),
    file_option("--bom", help="Save the parts list as CSV, or as a workbook if FILE ends in .xlsx."),
    click.option(
        "--bom-format",
        type=click.Choice(["standard", "jlc"]),
        help="The parts list's columns; jlc is for JLC's assembly service.  [default: standard]",
    ),
)
output = file_option("-o", "--output", help="The file to write, in the place of the default.")
csv = file_option("--csv", help="Save the numbers as CSV, with two columns for a complex measure.")
engine = click.option(
    "--engine",
    type=click.Choice(["nodal", "ladder", "symbolic"]),
    help="The solver.  [default: the fastest that applies]",
)
state = click.option(
    "--state", metavar="NAME", help="One of the mask's states.  [default: the netlist as it is]"
)
ports = click.option(
    "--port",
    "ports",
    multiple=True,
    metavar="R",
    help="A port's terminating resistor, in the place of the mask's ports. Repeatable.",
)
sweep = together(
    click.option(
        "--measure",
        "measures",
        multiple=True,
        metavar="EXPR",
        help="What to compute, such as db(s21). Repeatable.  [default: the mask's measures, the deck's "
        ".print and .plot, v(out), or else db(s11) and db(s21)]",
    ),
    click.option(
        "--freq",
        multiple=True,
        type=_FREQUENCY,
        help="A single frequency, in the place of a sweep. Repeatable.",
    ),
    click.option(
        "--sweep",
        metavar="RANGE",
        help="The frequencies, such as \"dec 100 1k 1G\".  [default: the deck's .ac, else the mask's span]",
    ),
    ports,
)
continuous = click.option(
    "--continuous", is_flag=True, help="Allow any value in range, whatever the series, stock or step."
)
seed = click.option(
    "--seed", type=click.IntRange(0), metavar="N", help="The seed of the random numbers.  [default: 0]"
)
time_limit = click.option(
    "--time-limit", type=SECONDS, help="Stop after this many seconds, and deliver the best result so far."
)
samples = click.option(
    "--samples", type=COUNT, help="The number of simulated units behind the reported yield.  [default: 10000]"
)
jobs = click.option("--jobs", type=COUNT, help="The number of threads.  [default: all cores]")
sampling = together(
    samples,
    seed,
    jobs,
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to share the work with."),
    time_limit,
    click.option("--min-yield", type=FRACTION, help="Exit with 1 below this yield, such as 99%."),
)
