"""Finding and reading the files that a mask or a stock list names."""

import os.path
import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from circuitopt._util import _limits
from circuitopt._util._files import Document, FilePath, read_document
from circuitopt.errors import Origin, SpecError, suggest
from circuitopt.units import plain_text

FILE_EXTENSION = re.compile(r"\.[A-Za-z]\w*$")  # tells a file's name from a number such as 2.2n
LINE_END = re.compile("\r*\n|[\r\x85\u2028\u2029]")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)  # Excel's first line that names the separator


def find_file(name: str, folders: Sequence[Path], origin: Origin | None) -> Path:
    """Return the absolute path of a file, named with either kind of slash from one of the folders."""
    for folder, spelling in product(folders, (name, name.replace("\\", "/"))):
        # Unlike pathlib's, these functions take any text without raising.
        path = Path(os.path.abspath(folder / os.path.expanduser(spelling.replace("\0", ""))))  # noqa: PTH100, PTH111
        if os.path.isfile(path):  # noqa: PTH113
            return path
    try:
        nearest = suggest(path.name, sorted(other.name for other in path.parent.glob(f"*{path.suffix}")))
    except (OSError, ValueError):
        nearest = ""
    places = " or ".join(f"'{folder}'" for folder in folders)
    hint = f"Names start from {places}. {nearest}".strip()
    raise SpecError(f"there is no file '{name[:200]}'", origin, hint)


def split_lines(text: str, most: int = 0) -> list[str]:
    """Split text into lines in plain spelling, without the end-of-file mark of old Windows programs.

    If `most` is not 0, what follows that many lines is left as one, untouched.
    """
    lines = LINE_END.split(text.rstrip("\x1a"), most)
    end = most or len(lines)
    return [*map(plain_text, lines[:end]), *lines[end:]]


def read_table_lines(path: Path, origin: Origin | None) -> tuple[list[str], str]:
    """Read the lines of a table, and the separator that its first line declares, or "" if it does not."""
    lines = split_lines(read_text(path, _limits.TABLE_BYTES, origin).rstrip("\r\n"), _limits.TABLE_ROWS)
    while len(lines) > 1 and not lines[-1].strip():
        lines.pop()
    if len(lines) > _limits.TABLE_ROWS:
        raise SpecError(f"'{path}' has over {_limits.TABLE_ROWS:,} rows", origin, "Use a shorter file.")
    if declared := _DECLARED.fullmatch(lines[0]):
        return ["", *lines[1:]], declared[1]
    return lines, ""


def read_text(path: FilePath, limit: int, origin: Origin | None) -> str:
    """Read a text file of at most `limit` bytes, in any usual encoding."""
    return read_text_document(path, limit, origin).text


def read_text_document(path: FilePath, limit: int, origin: Origin | None) -> Document:
    """Read a text file as `read_text` does, with what it takes to write it back."""
    document = read_document(path, limit, SpecError, origin)
    if "\0" in document.text:
        hint = "Save it as plain text; a spreadsheet as CSV."
        raise SpecError(f"'{path}' is not a text file", origin, hint)
    return document
