"""The docstrings and the manual, held against the code that they describe."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module

import click
import pytest
from circuits import ROOT
from make_reference import GENERATED_PAGES, MADE_BY_THE_PACKAGE, PUBLIC_ATTRIBUTES
from run_manual import PAGES

import circuitopt as co
from circuitopt import optimizers
from circuitopt.cli._main import main

# Found by their text, so that collecting the tests imports none of them.
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "circuitopt").rglob("*.py"))
    if b">>> " in path.read_bytes()
]


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(import_module(module), verbose=False, optionflags=doctest.ELLIPSIS)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def written_docstring(thing):
    """The docstring, unless it is the signature that a dataclass or a named tuple supplies."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if inspect.isclass(thing) and text.startswith(f"{thing.__name__}(") else text


def explained_names(text):
    """The names that head a NumPy-style entry, or that stand in backquotes."""
    heads = re.findall(r"^([*\w, ]+?)(?: : .*)?\n    ", text, re.MULTILINE)
    return set(re.findall(r"\w+", " ".join([*heads, *re.findall(r"`+(\w+)[^`]*`", text)])))


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def gaps(label, text, names):
    if not text:
        return [f"{label} has no docstring"]
    known = explained_names(text)
    return [f"{label} does not explain {name}" for name in names if name[0] != "_" and name not in known]


def gaps_of_class(cls, exported):
    name = cls.__name__
    own_bases = [base for base in cls.__mro__ if base.__module__.startswith("circuitopt")]
    if dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls)]
    elif name not in MADE_BY_THE_PACKAGE and any("__init__" in vars(base) for base in own_bases):
        fields = parameters(cls.__init__)
    else:
        fields = getattr(cls, "_fields", ())

    def is_public(attribute):
        return attribute[0] != "_" and attribute in PUBLIC_ATTRIBUTES.get(name, [attribute])

    # An inherited field may be explained by a base class, if users can look that up.
    text = written_docstring(cls) and "\n".join(written_docstring(b) for b in own_bases if b in exported)
    found = gaps(name, text, filter(is_public, fields))
    for attribute in filter(is_public, dir(cls)):
        if not any(attribute in vars(base) for base in own_bases):
            continue
        member = getattr(cls, attribute)
        if isinstance(member, property | cached_property):
            if attribute not in explained_names(text):
                found += gaps(f"{name}.{attribute}", inspect.getdoc(member), ())
        elif inspect.isroutine(member):
            versions = [getattr(base, attribute) for base in own_bases if attribute in vars(base)]
            inherited = "\n".join(map(written_docstring, versions)).strip()  # an override says what differs
            found += gaps(f"{name}.{attribute}", inherited, parameters(member))
    return found


def test_every_public_function_class_and_method_explains_its_parameters_and_fields():
    exported = [getattr(package, name) for package in (co, optimizers) for name in package.__all__]
    found = []
    for thing in exported:
        if inspect.isclass(thing):
            found += gaps_of_class(thing, exported)
        elif inspect.isroutine(thing):
            found += gaps(thing.__name__, written_docstring(thing), parameters(thing))
    assert not found, "\n".join(found)


def test_a_docstring_that_a_dataclass_supplies_does_not_count():
    bare = dataclasses.make_dataclass("Bare", ["width"])
    assert gaps("Bare", written_docstring(bare), ["width"]) == ["Bare has no docstring"]
    assert gaps("Box", "A box of some width.", ["width"]) == ["Box does not explain width"]


@pytest.mark.parametrize("file", GENERATED_PAGES)
def test_the_reference_is_current(file):
    is_current = (ROOT / "docs" / file).read_text("utf-8") == GENERATED_PAGES[file]()
    assert is_current, f"docs/{file} is out of date. Run `python scripts/make_reference.py`, and commit it."


def test_the_reference_has_every_public_name():
    page = GENERATED_PAGES["reference-python.md"]()
    assert [name for name in (*co.__all__, *optimizers.__all__) if f"\n### {name}\n" not in page] == []


def test_the_reference_explains_every_flag():
    sections = GENERATED_PAGES["reference-commands.md"]().split("\n## ")[1:]
    for command, section in zip(main.commands.values(), sections, strict=True):
        for flag in command.params:
            if isinstance(flag, click.Option):
                assert re.search(rf"`{flag.opts[-1]}\b[^|]*\| (?!Default)\S", section), flag.opts


def test_the_index_leads_to_every_page():
    linked = set(re.findall(r"\]\(([\w-]+\.md)", (ROOT / "docs/index.md").read_text("utf-8")))
    assert {page.name for page in (ROOT / "docs").glob("*.md")} - linked == {"index.md"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_in_the_manual_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
