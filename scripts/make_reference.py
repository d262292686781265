"""Write the manual's two reference pages, from the command line's help and from the docstrings.

    python scripts/make_reference.py

The pages are committed, so that the manual is whole as plain files. A test checks that they are current.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import click

import circuitopt as co
from circuitopt import optimizers
from circuitopt.cli._main import main as command_group

DOCS = Path(__file__).resolve().parents[1] / "docs"
NOTICE = "<!-- Written by scripts/make_reference.py. Edit the {}, and run that script. -->"
# The other attributes of these classes serve the package, and are not promised to users.
PUBLIC_ATTRIBUTES = {"Circuit": {"title", "dialect", "nodes", "values", "with_values"}, "Spec": set()}
MADE_BY_THE_PACKAGE = {"Circuit", "Spec", "Problem", "Tuner"}  # so their constructors are not public
# The page's sections, each with the parts of the package whose public names it holds.
TOPICS = {
    "Circuits": ("_formats", "circuit", "netlist"),
    "Masks": ("spec",),
    "Checking a design": ("margins", "model"),
    "Optimizing": ("design", "runtime"),
    "Yield": ("variation",),
    "Analysis and export": ("studies",),
    "Synthesis": ("synthesis",),
    "Reports and the tuner": ("report", "tuner"),
    "Optimizers": ("optimizers",),
    "Errors": ("errors",),
}


def escaped(text: str) -> str:
    """Return plain text as Markdown that shows the same, leaving what is in backquotes alone."""
    pieces = re.split(r"(`+[^`]+`+)", text)
    pieces[::2] = [re.sub(r"([*\\])", r"\\\1", piece).replace("<", "&lt;") for piece in pieces[::2]]
    return "".join(pieces)


def table(headings: list[str], rows: list[list[str]]) -> str:
    """Return a Markdown table, without the columns that are empty throughout."""
    used = [i for i in range(len(headings)) if any(row[i] for row in rows)]
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(_cell(line[i]) for i in used) + " |" for line in lines)


def _cell(text: str) -> str:
    """Return text on one line with no bar, which GitHub and MkDocs escape differently within backquotes."""
    text = re.sub(r"`+([^`]+)`+", lambda code: code[1] if "|" in code[1] else code[0], text)
    return " ".join(text.split()).replace("|", "&#124;")


def fenced(text: str, language: str = "text") -> str:
    return f"```{language}\n{text}\n```"


def command_page() -> str:
    """Return the page that holds every command and flag."""
    context = click.Context(command_group, info_name="circuitopt")
    commands = command_group.commands
    summaries = [[f"[`{name}`](#{name})", _help(each.help)[0]] for name, each in commands.items()]
    parts = [
        "# Command reference",
        NOTICE.format("commands' help"),
        "This page lists every command and flag, as `circuitopt COMMAND --help` does.\n"
        "[Using the command line](commands.md) explains the exit status, the output files and the JSON.",
        table(["Command", "What it does"], summaries),
    ]
    for name, command in commands.items():
        usage = " ".join(["circuitopt", name, *command.collect_usage_pieces(context)])
        flags = [_flag(each, context) for each in command.params if isinstance(each, click.Option)]
        parts += [f"## {name}", fenced(usage), *_help(command.help), *_help(command.epilog)]
        parts.append(table(["Flag", "Meaning"], flags))
    return "\n\n".join(parts) + "\n"


def _help(text: str | None) -> list[str]:
    """Return the paragraphs of a help text. One that Click is told not to wrap becomes a block."""
    paragraphs = filter(None, inspect.cleandoc(text or "").split("\n\n"))
    return [
        fenced(textwrap.dedent(each.replace("\b\n", ""))) if "\b" in each else _help_as_markdown(each)
        for each in paragraphs
    ]


def _help_as_markdown(text: str) -> str:
    text = re.sub(r"\[default: ([^]]*)\]", r"Default: \1.", text)
    flags = re.sub(r"(`[^`]+`)|(?<![\w-])--?[a-z][a-z-]*", lambda found: found[1] or f"`{found[0]}`", text)
    return escaped(flags)


def _flag(option: click.Option, context: click.Context) -> list[str]:
    """Return a flag's row: how it is written, and what it means."""
    meaning = _help_as_markdown(option.help or "")
    if option.is_flag:
        value = ""
    elif isinstance(option.type, click.Choice):
        value = " NAME"
        choices = ", ".join(f"`{each}`" for each in option.type.choices)
        meaning = re.sub(r" *(?=Default:)|$", f" One of {choices}. ", meaning, count=1)
    else:
        value = f" {option.make_metavar(context)}"
    if option.required:
        meaning += " Required."
    return [", ".join(f"`{each}{value}`" for each in option.opts), meaning]


def public_names() -> dict[str, tuple[str, Any]]:
    """Return each public function and class by its name, with the package from which it is imported."""
    return {
        name: (package.__name__, getattr(package, name))
        for package in (co, optimizers)
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name))
        if callable(getattr(package, name))
    }


def python_page() -> str:
    """Return the page that holds every public function and class."""
    topic_of = {part: topic for topic, parts in TOPICS.items() for part in parts}
    public = public_names()
    names: dict[str, list[str]] = {topic: [] for topic in TOPICS}
    for name, (_, thing) in public.items():
        names[topic_of[thing.__module__.split(".")[1]]].append(name)
    parts = [
        "# Python reference",
        NOTICE.format("docstrings"),
        "This page lists every public function and class, as `help()` does.\n"
        "[Using Python](python.md) shows how they fit together.",
        table(["Topic", "Names"], [[topic, ", ".join(map(_link, each))] for topic, each in names.items()]),
    ]
    for topic, each in names.items():
        parts.append(f"## {topic}")
        for name in each:
            parts += [f"### {name}", *_entry(name, public)]
    return "\n\n".join(parts) + "\n"


def _link(name: str) -> str:
    return f"[`{name}`](#{name.lower()})"


def _entry(name: str, public: dict[str, tuple[str, Any]]) -> Iterator[str]:
    """Yield the paragraphs about a function, or about a class and the members that it adds."""
    package, thing = public[name]
    text = inspect.cleandoc(thing.__doc__)
    is_called = "Parameters\n---" in text and name not in MADE_BY_THE_PACKAGE
    if not inspect.isclass(thing) or is_called:
        yield _signature(f"{package}.{name}", thing)
    else:
        yield fenced(f"class {package}.{name}")
        text = re.sub(r"(?s)Parameters\n-+\n.*?\n\n(?=\w+\n---)", "", text)
    yield from _docstring(text, public)
    if not inspect.isclass(thing):
        return
    public_bases = [base for base in thing.__mro__[1:] if public.get(base.__name__, ("", None))[1] is base]
    if public_bases:
        yield f"It also has all that {_link(public_bases[0].__name__)} has."
    properties, methods = [], []
    for attribute, member in _added_members(thing, public_bases).items():
        described = inspect.getdoc(member)
        if isinstance(member, property | cached_property):
            if described and not re.search(rf"(?m)^(\w+, )*{attribute}(, \w+)* : ", text):
                properties.append([f"`{attribute}`", _prose(described, public)])
        elif inspect.isroutine(member) and described:
            methods += [f"#### {name}.{attribute}", _signature(attribute, member)]
            methods += _docstring(described, public)
    if properties:
        yield table(["Property", "Meaning"], properties)
    yield from methods


def _added_members(cls: type, public_bases: list[type]) -> dict[str, Any]:
    """Return the public members of a class, less those that its public bases explain."""
    explained = {each for base in public_bases for each in base.__mro__}
    inherited = {name for base in explained for name in vars(base)}
    own = [base for base in cls.__mro__ if base.__module__.startswith("circuitopt") and base not in explained]
    return {
        name: getattr(cls, name)
        for name in sorted({name for base in own for name in vars(base)})
        if name[0] != "_"
        and name in PUBLIC_ATTRIBUTES.get(cls.__name__, [name])
        and (name not in inherited or getattr(cls, name).__doc__)
    }


def _signature(name: str, function: Callable[..., Any]) -> str:
    """Return a block that shows the call, without annotations: the docstring gives the types."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and each.name[0] != "_"
    ]
    call = re.sub(r"=<[^>]*>", "=...", name + str(inspect.Signature(parameters)))
    return fenced(textwrap.fill(call, 88, subsequent_indent="    ", break_on_hyphens=False))


def _prose(text: str, public: dict[str, Any]) -> str:
    """Return a docstring's text as Markdown, in which the names of public classes are links."""
    return re.sub(
        r"(?<!`)`([A-Z]\w+)`", lambda name: _link(name[1]) if name[1] in public else name[0], escaped(text)
    )


def _docstring(text: str, public: dict[str, Any]) -> Iterator[str]:
    """Yield a NumPy-style docstring as paragraphs and tables."""
    opening, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", text)
    yield from _paragraphs(opening, public)
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        entries = re.findall(r"(?m)^(\S.*?)(?: : (.*))?\n((?: {4}.*\n|\n)*)", body + "\n")
        if title in ("Parameters", "Attributes"):
            rows = [[f"`{name}`", _types(kind, public), _prose(rest, public)] for name, kind, rest in entries]
            yield table([title.removesuffix("s"), "Type", "Meaning"], rows)
        elif title in ("Returns", "Yields", "Raises"):
            for name, kind, meaning in entries:
                meaning = " ".join(_prose(meaning, public).split())
                yield f"**{title}** {_types(kind or name, public)}. {meaning}".strip()
        else:
            yield f"**{title}**"
            yield from _paragraphs(body, public)


def _types(text: str, public: dict[str, Any]) -> str:
    return re.sub(r"\b[A-Z]\w+", lambda name: _link(name[0]) if name[0] in public else name[0], escaped(text))


def _paragraphs(text: str, public: dict[str, Any]) -> Iterator[str]:
    for paragraph in filter(None, text.strip("\n").split("\n\n")):
        if paragraph.startswith(">>>"):
            yield fenced(paragraph, "pycon")
        elif paragraph.startswith(" "):
            yield fenced(textwrap.dedent(paragraph))
        else:
            yield _prose(paragraph, public)


GENERATED_PAGES = {"reference-commands.md": command_page, "reference-python.md": python_page}

if __name__ == "__main__":
    for file, page in GENERATED_PAGES.items():
        (DOCS / file).write_text(page(), "utf-8")
