"""Spelling a mask's fields as YAML that the mask's reader takes for the same fields."""

import os
import re
from pathlib import Path
from typing import Any

from circuitopt.errors import SpecError
from circuitopt.parts.measured._touchstone import NetworkData
from circuitopt.units import plain_text, scan

_LINE_WIDTH = 110
_NEEDS_NO_QUOTES = re.compile(r"(?!null$|- |-$)[\w.+±/(-]([\w .+±/()%°*<=>^-]*[\w.+/()%°*-])?")


def in_one_line(value: Any, folder: Path) -> str:
    """Spell any of a mask's fields in YAML's flow style. Files are named from `folder`."""
    if isinstance(value, dict):
        entries = (f"{_quoted(key)}: {in_one_line(item, folder)}" for key, item in value.items())
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(in_one_line(item, folder) for item in value) + "]"
    if isinstance(value, NetworkData):
        hint = "Save the Network with its write_touchstone, and name that file in the mask."
        raise SpecError("a mask that holds a Network cannot be written", hint=hint)
    if isinstance(value, Path):
        return _quoted(_file_name(value, folder))
    return "null" if value is None else _quoted(value)


def as_yaml(fields: dict[str, Any], folder: Path) -> str:
    """Spell a whole mask, with a line for each requirement, part and state."""
    return "".join(f"{line}\n" for line in _lines(fields, folder, "", is_section=True))


def _lines(entries: dict[str, Any] | list[Any], folder: Path, indent: str, is_section: bool) -> list[str]:
    """Spell entries one to a line. One that is too long, or a section of mappings, is itself spread out."""
    heads = [f"{_quoted(key)}:" for key in entries] if isinstance(entries, dict) else ["-"] * len(entries)
    lines = []
    for head, value in zip(heads, _members(entries), strict=True):
        line = f"{indent}{head} {in_one_line(value, folder)}"
        has_mappings = any(isinstance(member, dict) for member in _members(value))
        if (is_section and has_mappings) or (len(line) > _LINE_WIDTH and isinstance(value, dict)):
            lines += [indent + head, *_lines(value, folder, indent + "  ", is_section=False)]
        else:
            lines.append(line)
    return lines


def _members(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else []


def _file_name(path: Path, folder: Path) -> str:
    """Name a file from the folder, so that it can be taken for neither a number nor a home folder."""
    name = Path(os.path.relpath(path, folder) if path.drive == folder.drive else path).as_posix()
    return f"./{name}" if scan(name) or name.startswith(("~", " ")) else name


def _quoted(text: str) -> str:
    """Quote text if need be. A character that the reader would take for a plainer one is escaped."""
    if _NEEDS_NO_QUOTES.fullmatch(text) and plain_text(text) == text:
        return text
    return '"' + "".join(map(_escaped, text)) + '"'


def _escaped(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    if character.isprintable() and plain_text(character) == character:
        return character
    return f"\\u{ord(character):04X}" if ord(character) <= 0xFFFF else f"\\U{ord(character):08X}"
