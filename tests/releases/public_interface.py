"""A description of the public interface as plain data, to hold one release against another.

Each `COMMIT.json` beside this module is what it gave for the release of that commit. To record a release, add
its new commands and stored files to the lists below, and run `python public_interface.py COMMIT` with that
release installed.
"""

import dataclasses
import inspect
import json
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

from click.testing import CliRunner

import circuitopt as co

HERE = Path(__file__).parent
PACKAGES = ("circuitopt", "circuitopt.optimizers")
# The manual calls only these public; the classes' other attributes serve the package.
DOCUMENTED_ATTRIBUTES = {"Circuit": ("title", "dialect", "nodes", "values", "with_values"), "Spec": ()}
MADE_BY_THE_PACKAGE = ("Circuit", "Spec", "Problem")
JSON_COMMANDS = (
    "analyze rc.net --measure v(out) --measure db(v(out)) --freq 1k",
    "sensitivity rc.net --spec rc.yaml --freq 1k",
    "transfer rc.net --sensitivity C1",
    "transfer rc.net --measure v(out) --measure v(in,out)",
    "check rc.net --spec rc.yaml",
    "yield rc.net --spec rc.yaml --samples 500",
    "optimize rc.net --spec rc.yaml --samples 500 --alternatives 2",
    "optimize rc.net --spec conflict.yaml",
    "center rc.net --spec rc.yaml --samples 500",
    "tolerance rc.net --spec rc.yaml --yield 90%",
    "tolerance rc.net --spec rc.yaml --worst-case",
    "synthesize --spec lowpass.yaml -o new.net --continuous",
    "methods",
    "op stage.net",
    "check stage.net --spec stage.yaml",
    "analyze rc.net --step",
    "analyze stage.net --measure noise(v(out)) --freq 1k",
)
# A release wrote each of these netlists or its mask. The first seven are from the first release.
STORED_DESIGNS = (
    ("pi.opt.cir", "every-key.yaml"),
    ("pi.opt.cir", "rewritten.yaml"),
    ("pi.opt.cir", "starter.yaml"),
    ("paired.net", "pairs.yaml"),
    ("synthesized.net", "lowpass.yaml"),
    ("exported.net", "lowpass.yaml"),
    ("toleranced.net", "toleranced.yaml"),
    ("drawn.asc", "lowpass.yaml"),
    ("drawn.kicad_sch", "lowpass.yaml"),
    ("stage.net", "stage-rewritten.yaml"),
    ("stage-exported.net", "stage-starter.yaml"),
)


def command_group():
    (script,) = entry_points(group="console_scripts", name="circuitopt")
    return script.load()


def parameters(function):
    """Each parameter's name, kind and default. The default of a required one is None."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def attributes(cls):
    """Each public attribute of a class, with its parameters if it is a method."""
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    names = DOCUMENTED_ATTRIBUTES.get(cls.__name__, {*fields, *dir(cls)} - set(dir(Exception)))
    members = {name: getattr(cls, name, None) for name in sorted(names) if not name.startswith("_")}
    return {
        name: parameters(member) if inspect.isfunction(member) else [] for name, member in members.items()
    }


def python_names():
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value, full_name = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isclass(value):
                has_own_constructor = inspect.isfunction(value.__init__) and name not in MADE_BY_THE_PACKAGE
                found[full_name] = parameters(value) if has_own_constructor else []
                found |= {f"{full_name}.{key}": member for key, member in attributes(value).items()}
            else:
                found[full_name] = parameters(value)
    return found


def flags():
    commands = command_group().commands
    return {name: sorted(flag for each in commands[name].params for flag in each.opts) for name in commands}


def field_paths(document, path=""):
    """The path of every field in a JSON document. The items of a list share one path."""
    if isinstance(document, list):
        return {each for item in document for each in field_paths(item, path)}
    if not isinstance(document, dict):
        return {path}
    return {path} | {each for key, item in document.items() for each in field_paths(item, f"{path}/{key}")}


def json_output(command):
    """What a command prints with --json, in a copy of the folder of stored files."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(HERE / "stored", folder, dirs_exist_ok=True)
        result = CliRunner().invoke(command_group(), [*shlex.split(command), "--json"])
    assert result.exit_code in (0, 1), result.output
    return json.loads(result.stdout)


def stored_design(netlist, mask):
    """What a stored netlist and mask say: the values, each requirement's margin, and the parts to order."""
    result = co.check(co.read_netlist(HERE / "stored" / netlist), co.read_spec(HERE / "stored" / mask))
    return {
        "values": dict(result.circuit.values),
        "margins": {requirement.name: requirement.margin for requirement in result.requirements},
        "parts": [[part.name, part.part_number, part.price] for part in result.parts],
    }


if __name__ == "__main__":
    fields = {command: sorted(field_paths(json_output(command))) for command in JSON_COMMANDS}
    designs = {" ".join(files): stored_design(*files) for files in STORED_DESIGNS}
    sections = {"python": python_names(), "flags": flags(), "json": fields, "stored": designs}
    blocks = (
        f'"{title}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()) + "\n}"
        for title, rows in sections.items()
    )
    (HERE / f"{sys.argv[1]}.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")
