"""Finding and reading the files that a mask names: targets, stock lists, models and measured batches."""

from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from circuitopt._util._files import files_read
from circuitopt.parts.tables._data_files import FILE_EXTENSION
from circuitopt.spec.read._nodes import Node

T = TypeVar("T")


class Library:
    """The files of one mask, read once however many entries name them.

    They are sought from the mask's `folder`, and then from each of the `other_folders`.
    """

    def __init__(self, folder: Path, other_folders: Sequence[Path] = ()) -> None:
        self._folders = (folder, *other_folders)
        self.paths: dict[Path, None] = {}
        self._contents: dict[Hashable, Any] = {}

    def path_of(self, node: Node) -> Path:
        """Return the path of the file that a node names."""
        return node.file(self._folders)

    def read(self, node: Node, reader: Callable[..., T], *options: Hashable) -> T:
        """Return `reader(path, *options, origin)` for the file that a node names."""
        path = self.path_of(node)
        self.paths[path] = None
        key = (reader, path, options)
        if key not in self._contents:
            with files_read() as paths:  # a stock list names models, and a model includes others
                self._contents[key] = reader(path, *options, node.origin)
            self.paths.update(dict.fromkeys(paths))
        content: T = self._contents[key]
        return content


def file_and_options(node: Node, options: tuple[str, ...], example: str) -> tuple[Node, dict[str, Node]]:
    """Read `name`, or `{file: name, option: value}`."""
    if not isinstance(node.value, dict):
        return node, {}
    fields = node.fields(("file", *options), example, required=["file"])
    return fields["file"], fields


def looks_like_file(node: Node) -> bool:
    """Tell whether a node is more than a number or a keyword: a mapping, or text with an extension."""
    value = node.value
    return bool(FILE_EXTENSION.search(value)) if isinstance(value, str) else isinstance(value, dict)
