"""The `circuitopt` command group, which is the program's entry point. It imports nothing heavy."""

import atexit
import gc
import logging
import os
import sys
import warnings
from typing import Any

import click

import circuitopt
from circuitopt.cli import _analysis, _design, _methods, _synthesis, _writing
from circuitopt.cli._console import require_streams, say
from circuitopt.cli._examples import example_of
from circuitopt.cli._failures import failures_explained, termination_as_interrupt
from circuitopt.errors import CircuitOptWarning

_COMMANDS = (  # in the order of --help
    *(_design.optimize, _design.check, _design.yield_, _design.center, _design.tolerance),
    *(_analysis.analyze, _analysis.op, _analysis.sensitivity, _analysis.transfer, _synthesis.synthesize),
    *(_writing.export, _writing.init, _methods.methods),
)


class _CommandGroup(click.Group):
    """The Click group. It lists commands in the order added, shows each warning once, and explains errors."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands with their whole summaries, which Click would cut to one line."""
        summaries = [(name, each.get_short_help_str(sys.maxsize)) for name, each in self.commands.items()]
        with formatter.section("Commands"):
            formatter.write_dl(summaries)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = list(args)  # for reports
        with failures_explained():
            require_streams()
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        shown: set[str] = set()

        def show(message: Warning | str, *where: Any, **more: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                say(f"warning: {message}", error=True)

        logger, handler = logging.getLogger("circuitopt"), logging.StreamHandler(sys.stderr)
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        logging.getLogger("distributed.client").disabled = True  # its faults reach the user as our errors
        try:
            with failures_explained(), termination_as_interrupt(), warnings.catch_warnings():
                warnings.simplefilter("always", CircuitOptWarning)
                warnings.showwarning = show
                return super().invoke(ctx)
        finally:
            logger.removeHandler(handler)


@click.group(
    cls=_CommandGroup,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="'circuitopt COMMAND --help' gives a command's flags and an example, "
    "which uses the project's folders netlists/ and specs/.",
)
@click.version_option(circuitopt.__version__, prog_name="circuitopt")
def main() -> None:
    """From a SPICE netlist and a frequency mask to part values that can be bought."""
    # The matrices are small, so threads in the linear algebra library only get in the way of --jobs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A run makes many lasting objects and few cycles, and none needs collecting at its end. The imports
    # alone make about 200,000, so a short run is over before the first collection.
    gc.set_threshold(400_000)
    atexit.register(gc.freeze)
    # Once it has freed a block this large, glibc reuses memory for smaller ones and does not map each afresh.
    bytes(30_000_000)


for command in _COMMANDS:
    command.epilog = example_of(str(command.name))
    main.add_command(command)
