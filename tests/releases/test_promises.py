"""Programs written against any release keep working, and the files that it stored still open."""

import json
from functools import cache

import pytest
from releases import public_interface as today

RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(today.HERE.glob("*.json"))}
FIRST_RELEASE = "74ea43f"

pytestmark = pytest.mark.filterwarnings("ignore::circuitopt.CircuitOptWarning")


def accepts_every_old_call(old, new):
    """Whether each old parameter keeps its place, kind and default, and each new one is optional."""
    # No call can name *args or **kwargs, so only their kind counts.
    old, new = ([["", *p[1:]] if p[1].startswith("VAR_") else p for p in each] for each in (old, new))
    positional = [parameter for parameter in old if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(positional)] == positional
        and all(parameter in new for parameter in old)
        and all(default is not None or kind.startswith("VAR_") for _, kind, default in added)
    )


def cases(section):
    return [(release, key) for release, recorded in RELEASES.items() for key in recorded[section]]


@cache
def json_fields(command):
    return today.field_paths(today.json_output(command))


@pytest.mark.parametrize("release", RELEASES)
def test_every_public_name_takes_the_same_arguments(release):
    names, released = today.python_names(), RELEASES[release]["python"]
    if release == FIRST_RELEASE:
        # One tuning default has changed, as the upgrade notes say. Every value still works.
        retained = next(each for each in names["circuitopt.optimizers.ModeSeeking"] if each[0] == "retained")
        assert retained[2] == "0"
        retained[2] = "80"
    assert [name for name in released if name not in names] == []
    changed = [name for name, old in released.items() if old and not accepts_every_old_call(old, names[name])]
    assert changed == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_command_has_its_flags(release):
    flags = today.flags()
    lost = {command: set(old) - set(flags[command]) for command, old in RELEASES[release]["flags"].items()}
    assert not any(lost.values()), lost


@pytest.mark.xdist_group("released JSON")
@pytest.mark.parametrize(("release", "command"), cases("json"))
def test_json_has_its_fields(release, command):
    assert set(RELEASES[release]["json"][command]) - json_fields(command) == set()


@pytest.mark.parametrize(("release", "files"), cases("stored"))
def test_stored_files_say_what_they_said(release, files):
    old, new = RELEASES[release]["stored"][files], today.stored_design(*files.split())
    assert new["values"] == pytest.approx(old["values"], rel=1e-12, abs=0)
    assert new["margins"] == pytest.approx(old["margins"], rel=1e-6, abs=0)
    assert new["parts"] == old["parts"]
