"""Reading users' text in whatever encoding it has, and writing files so that none is left half done."""

import codecs
import contextlib
import os
import re
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from circuitopt.errors import CircuitOptError, Origin

FilePath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# A stray byte is shown as what it means in cp1252; half of a UTF-16 pair means nothing.
_READABLE = dict.fromkeys(range(0xD800, 0xE000), "\ufffd") | {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_UTF8_SEQUENCE = re.compile("[^\x00-\x7f\udc80-\udcff]")
_FILES_READ: ContextVar[list[Path] | None] = ContextVar("files_read", default=None)
_ANYONE_WRITES = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@dataclass(frozen=True)
class Document:
    """A file's text, with its line ends as they were, and what it takes to encode it the same way again.

    `exact` lines up with `text`, but holds bytes that do not fit the encoding as surrogates.
    """

    exact: str
    encoding: str = "utf-8"
    mark: bytes = b""
    tail: bytes = b""  # the part of a character at the end of a truncated file

    @cached_property
    def text(self) -> str:
        """The text for reading, with a printable character in the place of each byte that did not fit."""
        return self.exact if self.exact.isascii() else self.exact.translate(_READABLE)

    def encode(self, text: str) -> bytes:
        """Return the bytes of `exact`, or of an edited copy. What a code page lacks is written as UTF-8."""
        if self.encoding == "cp1252":
            body = b"".join(map(_legacy_bytes, text))
        else:
            body = text.encode(
                self.encoding, "surrogateescape" if self.encoding == "utf-8" else "surrogatepass"
            )
        return self.mark + body + self.tail


@cache
def _legacy_bytes(character: str) -> bytes:
    """Encode one character in cp1252, or in UTF-8 if cp1252 lacks it."""
    try:
        return character.encode("cp1252", "surrogateescape")
    except UnicodeEncodeError:
        return character.encode("utf-8", "replace")


def decode(data: bytes) -> Document:
    """Decode any bytes, in such a way that `Document.encode` gives them back.

    A byte order mark decides the encoding, and so does UTF-16's pattern of zero bytes. Otherwise it is UTF-8,
    unless the bytes beyond ASCII make no UTF-8 character at all; then it is cp1252.
    """
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    body = data[len(mark) :]
    encoding = _MARKS.get(mark) or _unmarked_encoding(body[:2000])
    if encoding != "utf-8":
        whole = len(body) - len(body) % len(" ".encode(encoding))
        with contextlib.suppress(UnicodeDecodeError):
            return Document(body[:whole].decode(encoding, "surrogatepass"), encoding, mark, body[whole:])
    exact = body.decode("utf-8", "surrogateescape")
    if mark or exact.isascii() or _UTF8_SEQUENCE.search(exact):
        return Document(exact, "utf-8", mark)
    return Document(body.decode("cp1252", "surrogateescape"), "cp1252")


def _unmarked_encoding(head: bytes) -> str:
    """Tell UTF-16 from UTF-8 by the zero bytes that it has in every other place."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) // 16:
        return "utf-8"
    return "utf-16-le" if odd > even else "utf-16-be"


@contextlib.contextmanager
def files_read() -> Iterator[list[Path]]:
    """Collect the path of every document that is read within the block."""
    paths: list[Path] = []
    token = _FILES_READ.set(paths)
    try:
        yield paths
    finally:
        _FILES_READ.reset(token)


def read_document(
    path: FilePath, limit: int, error: type[CircuitOptError], origin: Origin | None = None
) -> Document:
    """Read a text file, and raise `error` if it is unreadable or longer than `limit` bytes.

    `origin` is the line that names the file, if one does.
    """
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as fault:
        cause = getattr(fault, "strerror", None) or fault
        raise error(f"cannot read '{path}': {cause}", origin, "Check the file's name and folder.") from None
    if len(data) > limit:
        raise error(f"'{path}' is over the limit of {limit:,} bytes", origin, "Use a smaller file.")
    if (paths := _FILES_READ.get()) is not None:
        paths.append(Path(path))
    return decode(data)


def is_same_file(one: FilePath, other: FilePath) -> bool:
    """Tell whether two names lead to one file, which need not exist yet."""
    try:
        return Path(one).samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def require_writable(path: Path) -> None:
    """Raise an error if `path` cannot be written, or is marked so that it should not be."""
    try:
        cause = _obstacle_to_writing(path)
    except (OSError, ValueError) as fault:
        cause = str(getattr(fault, "strerror", None) or fault)
    if cause:
        raise CircuitOptError(f"cannot write '{path}': {cause}", hint="Name another file.")


def _obstacle_to_writing(path: Path) -> str:
    """Return why the path cannot be written, as a clause, or "" if it can."""
    folder = Path(os.path.realpath(path)).parent
    try:
        mode = path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        if not folder.is_dir():
            return "its folder does not exist"
    else:
        if stat.S_ISDIR(mode):
            return "it is a folder"
        # The system would let root write to it, and anyone rename a new file over it.
        if not mode & _ANYONE_WRITES or not os.access(path, os.W_OK):
            return "it is read-only"
        if not stat.S_ISREG(mode):
            return ""
    return "" if os.access(folder, os.W_OK) else "its folder is read-only"


def write_atomically(path: FilePath, data: bytes | Iterable[bytes]) -> None:
    """Replace the file whole, or leave it as it was. A read-only file is refused.

    `data` may come in chunks, of which only one is held at a time.
    """
    require_writable(Path(path))
    chunks = [data] if isinstance(data, bytes) else data
    try:
        if Path(path).exists() and not Path(path).is_file():
            with Path(path).open("wb") as stream:  # a pipe or a terminal cannot be replaced
                stream.writelines(chunks)
        else:
            _replace(Path(path).resolve(), chunks)
    except OSError as fault:
        raise CircuitOptError(
            f"cannot write '{path}': {fault.strerror}", hint="Name a file in a folder you can write to."
        ) from None


def _replace(target: Path, chunks: Iterable[bytes]) -> None:
    """Write a temporary file beside the target, and rename it over the target with the same permissions."""
    draft = target.with_name(f".circuitopt-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def library_folders(library: FilePath | Iterable[FilePath], error: type[CircuitOptError]) -> list[Path]:
    """Return one folder or several as a list. Raise `error` for one that is not a folder."""
    folders = [Path(library)] if isinstance(library, str | os.PathLike) else [Path(each) for each in library]
    for folder in folders:
        if not folder.is_dir():
            raise error(f"the library '{folder}' is not a folder", hint="Name the folder of the files.")
    return folders
