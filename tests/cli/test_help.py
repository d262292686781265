"""The help shows whole summaries, and an example of each command."""

import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from circuitopt.cli._main import main

ROOT = Path(__file__).parents[2]


def help_of(*command):
    text = CliRunner().invoke(main, [*command, "--help"], terminal_width=78, prog_name="circuitopt").output
    assert max(map(len, text.splitlines())) <= 80
    return text


def test_no_summary_is_cut_short():
    words = " ".join(help_of().replace("-\n", "-").split())
    for name, command in main.commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in words


@pytest.mark.parametrize("name", main.commands)
def test_each_command_has_an_example_that_parses_and_names_real_files(name):
    example = help_of(name).partition("Example:")[2]
    program, command, *arguments = shlex.split(example.replace("\\\n", " "))
    assert (program, command) == ("circuitopt", name)
    flags = main.commands[name].make_context(name, arguments).params
    assert all((ROOT / flags[key]).is_file() for key in ("net", "spec") if flags.get(key))
