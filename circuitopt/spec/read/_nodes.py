"""A mask as a tree of text, lists and mappings, in which each node knows the line that it came from.

YAML and Python's values both become this tree, so one reader serves both.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Complex, Integral, Real
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from circuitopt._util import _limits
from circuitopt.errors import Origin, SpecError, suggest
from circuitopt.parts.measured._touchstone import NetworkData, from_network
from circuitopt.parts.tables._data_files import find_file
from circuitopt.units import parse_quantity, plain_text

_TRUTHS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


@dataclass(eq=False, slots=True)
class Node:
    """One node of a mask. Its methods read it as some type, or raise an error that points at its line."""

    value: str | list[Node] | dict[str, Node] | NetworkData | None
    origin: Origin
    key: str = "the mask"  # what it is the value of, for messages
    path: Path | None = None  # set once it is known to name a file

    def fail(self, message: str, hint: str = "") -> NoReturn:
        raise SpecError(message, self.origin, hint)

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value:
            fault = "must be a single value" if self.value else "has no value"
            self.fail(f"{self.key} {fault}", "Write one value there, without brackets.")
        return self.value

    def items(self) -> list[Node]:
        """Return the list's items. Anything else counts as a list of one."""
        if self.value == [] or self.value is None:
            self.fail(f"{self.key} has no value", "Give it one, or leave it out.")
        return self.value if isinstance(self.value, list) else [self]

    def pair(self, example: str) -> tuple[Node, Node]:
        if not isinstance(self.value, list) or len(self.value) != 2:
            self.fail(f"{self.key} must be two values", f"Write, say, {example}, with no decimal commas.")
        return self.value[0], self.value[1]

    def mapping(self, example: str) -> dict[str, Node]:
        if not isinstance(self.value, dict):
            self.fail(f"{self.key} must be keys with values", f"Write, say, {example}")
        return self.value

    def fields(self, valid: Collection[str], example: str, required: Collection[str] = ()) -> dict[str, Node]:
        """Return the mapping by lower-case key. Each key must be `valid`, and the `required` ones there."""
        for key, node in self.mapping(example).items():
            if key.lower() not in valid:
                node.fail(f"unknown key '{key[:60]}'", _advice(key, node, valid))
        fields = {key.lower(): node for key, node in self.mapping(example).items()}
        for key in required:
            if key not in fields:
                self.fail(f"'{key}' is missing", f"Write, say, {example}")
        return fields

    def choice(self, valid: Collection[str]) -> str:
        """Return the text, which must be one of the `valid` keywords in any spelling."""
        if (text := self.text().lower().replace("_", "-").replace(" ", "-")) not in valid:
            self.fail(f"unknown {self.key} '{self.text()[:60]}'", suggest(text, valid))
        return text

    def truth(self) -> bool:
        if self.text().lower() not in _TRUTHS:
            self.fail(f"{self.key} cannot be '{self.text()[:60]}'", "Write true or false.")
        return _TRUTHS[self.text().lower()]

    def number(self, unit: str | None) -> float:
        return parse_quantity(self.text(), unit, self.origin)

    def positive(self, unit: str | None, *, or_zero: bool = False) -> float:
        """Return the number, which must be above zero, or at least zero with `or_zero`."""
        value = self.number(unit)
        if value < 0 or not (value or or_zero):
            hint = "Write a number of zero or more." if or_zero else "Write a number above zero."
            self.fail(f"{self.key} cannot be {self.text()}", hint)
        return value

    def file(self, folders: Sequence[Path]) -> Path:
        """Return the path of the file that the text names, starting from one of `folders`."""
        self.path = find_file(self.text(), folders, self.origin)
        return self.path

    def plain(self) -> Any:
        """Return the tree as plain data, with absolute paths for files."""
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return self.path or self.value


def _advice(key: str, node: Node, valid: Collection[str]) -> str:
    """Return the hint for an unknown key: the likely slip of punctuation, or the nearest valid key."""
    if node.value is None and (":" in key or "=" in key):
        return "Write a colon and a space between a key and its value."
    if node.value is None and key[:1] in "+-0123456789":
        return "A comma ends a value. Write a decimal point, and put a list in [square brackets]."
    if node.value is None and " " in key:
        return "A comma ends a value. Put text that holds one in quotes."
    return suggest(key, valid)


class Budget:
    """A count of the nodes built so far, so that aliases and cycles cannot blow a mask up."""

    def __init__(self) -> None:
        self._count = 0

    def spend(self, depth: int, origin: Origin) -> None:
        """Count one node at this depth, and refuse a mask that has grown too deep or too large."""
        self._count += 1
        if depth > _limits.YAML_DEPTH:
            hint = "Check its brackets, and that no alias stands inside its own anchor."
            raise SpecError(f"the mask nests more than {_limits.YAML_DEPTH} deep", origin, hint)
        if self._count > _limits.YAML_NODES:
            hint = "Use fewer aliases, and bands in the place of long lists."
            raise SpecError(f"the mask expands to more than {_limits.YAML_NODES:,} values", origin, hint)


def add_entry(entries: dict[str, Node], seen: dict[str, Node], key: str, node: Node) -> None:
    """Add a key that must be new, in any letter case. `seen` holds the earlier ones in lower case."""
    if first := seen.get(key.lower()):
        where = f" from line {first.origin.line}" if first.origin.line else ""
        hint = "Give each key once; a new list item starts with '- '."
        node.fail(f"the key '{key[:60]}' is repeated{where}", hint)
    entries[key] = seen[key.lower()] = node


def from_python(fields: Mapping[str, object]) -> Node:
    """Build the tree for Python's values. None counts as leaving a key out."""
    budget = Budget()

    def convert(value: object, key: str, path: str, depth: int) -> Node:
        origin = Origin("<mask>", 0, path)
        budget.spend(depth, origin)
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            entries: dict[str, Node] = {}
            seen: dict[str, Node] = {}
            for name, item in ((str(name), item) for name, item in value.items() if item is not None):
                add_entry(entries, seen, name, convert(item, name, f"{path}.{name}".lstrip("."), depth + 1))
            return Node(entries, origin, key)
        if isinstance(value, list | tuple | range):
            items = [convert(item, key, f"{path}[{i}]", depth + 1) for i, item in enumerate(value)]
            return Node(items, origin, key)
        return Node(_scalar(value, origin), origin, key)

    return convert(fields, "the mask", "", 0)


def _scalar(value: object, origin: Origin) -> str | NetworkData | None:
    """Turn a Python value into the text that a mask file would have for it, or into network data."""
    if value is None or isinstance(value, NetworkData):
        return value
    if isinstance(value, str):
        return plain_text(value).strip()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value) if abs(int(value)) < 10**300 else "inf"
    if isinstance(value, Real):
        return repr(float(value))
    if isinstance(value, Complex):
        return repr(complex(value)).strip("()")
    if all(hasattr(value, name) for name in ("f", "s", "z0", "s_def")):
        return from_network(value)
    hint = "Use text, numbers, lists, dicts, arrays, paths or a scikit-rf Network."
    raise SpecError(f"a mask cannot hold a {type(value).__name__}", origin, hint)
