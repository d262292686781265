"""Writing a mask back, as plain Python data or as YAML."""

from pathlib import Path
from typing import Any

from circuitopt._util._destinations import MASK, check_destination
from circuitopt._util._files import FilePath, write_atomically
from circuitopt.errors import Origin, warn
from circuitopt.spec._editor import edited
from circuitopt.spec._spec import Spec
from circuitopt.spec._spelling import as_yaml


def spec_fields(spec: Spec) -> dict[str, Any]:
    """Return a fresh copy of a mask's fields, for `make_spec`. Numbers are text, and files absolute paths."""
    words: dict[str, Any] = _copied(spec.source)
    return words


def write_spec(spec: Spec, path: FilePath) -> None:
    """Write a mask as YAML.

    A mask that was read keeps its comments, order, spelling and encoding; only what has changed is rewritten.
    The files that it names are named from the new folder.

    Parameters
    ----------
    spec : Spec
        The mask.
    path : str or path-like
        The file to write.

    Raises
    ------
    CircuitOptError
        If the file cannot be written, or the mask holds a scikit-rf Network in the place of a file.
    """
    check_destination(path, MASK, spec.data_files)
    write_atomically(path, spec_bytes(spec, path))


def spec_bytes(spec: Spec, path: FilePath) -> bytes:
    """Return what `write_spec` would put at `path`."""
    fields, folder = spec_fields(spec), Path(path).absolute().parent
    if spec.document:
        if content := edited(spec.document, fields, folder):
            return content
        hint = "It has every key, but no comments. Copy those that you need."
        warn(f"the mask's layout could not be kept in '{path}'", Origin(spec.file), hint)
    return as_yaml(fields, folder).encode()


def _copied(tree: object) -> Any:
    """Copy a tree of dicts and lists, but not its leaves."""
    if isinstance(tree, dict):
        return {key: _copied(value) for key, value in tree.items()}
    return [_copied(item) for item in tree] if isinstance(tree, list) else tree
