"""Reading and writing a circuit in the format that a file's suffix names.

This module lies above every package that implements a format. A new format is one entry in `_FORMATS`: its
reader leaves a `Source` on the circuit, and that source later writes new values back into the user's file.
The schematics' readers and writers are imported on first use, so that a netlist does not wait for them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from circuitopt._util._destinations import (
    KICAD_SCHEMATIC,
    LTSPICE_SCHEMATIC,
    NETLIST,
    FileKind,
    check_destination,
)
from circuitopt._util._files import Document, FilePath, library_folders, write_atomically
from circuitopt.circuit._circuit import Circuit
from circuitopt.errors import NetlistError
from circuitopt.netlist.read._reader import read_deck
from circuitopt.netlist.write._writeback import plain_deck
from circuitopt.schematics._board_writing import (
    warn_of_parts_with_no_card,
    with_all_parts,
)
from circuitopt.schematics._source import SchematicSource


class CircuitFormat(NamedTuple):
    """A format in which circuits are stored."""

    kind: FileKind  # its name and suffixes
    read: Callable[[FilePath, str | None, Sequence[Path]], Circuit]  # takes path, dialect and library
    compose: Callable[[Circuit], Document]  # makes a new file for a circuit that came from elsewhere


def _read_asc(path: FilePath, dialect: str | None, library: Sequence[Path]) -> Circuit:
    from circuitopt.schematics.ltspice._reader import read_asc

    return read_asc(path, dialect, library)


def _draw_asc(circuit: Circuit) -> Document:
    from circuitopt.schematics.drawing._asc import draw_asc

    return draw_asc(circuit)


def _read_kicad(path: FilePath, dialect: str | None, library: Sequence[Path]) -> Circuit:
    from circuitopt.schematics.kicad._reader import read_kicad

    return read_kicad(path, dialect, library)


def _draw_kicad(circuit: Circuit) -> Document:
    from circuitopt.schematics.drawing._kicad import draw_kicad

    return draw_kicad(circuit)


_SPICE = CircuitFormat(NETLIST, read_deck, plain_deck)
_FORMATS = (
    _SPICE,
    CircuitFormat(LTSPICE_SCHEMATIC, _read_asc, _draw_asc),
    CircuitFormat(KICAD_SCHEMATIC, _read_kicad, _draw_kicad),
)


def format_of(path: FilePath) -> CircuitFormat:
    """Return the format that the suffix names. SPICE decks go by many suffixes, so they are the default."""
    suffix = Path(path).suffix.lower()
    return next((known for known in _FORMATS if suffix in known.kind.suffixes), _SPICE)


def read_netlist(
    path: FilePath, *, dialect: str | None = None, library: FilePath | Iterable[FilePath] = ()
) -> Circuit:
    """Read a SPICE netlist, an LTspice `.asc` or a KiCad `.kicad_sch` from a file.

    Parameters
    ----------
    path
        The file. Those that it includes are found from its folder.
    dialect
        One of ngspice, ltspice, pspice, xyce, kicad and qucs-s. By default it is detected.
    library
        A folder, or several, in which symbols and included files are sought if they are not beside the file.

    Returns
    -------
    Circuit
        The circuit, with its subcircuits flattened.

    Raises
    ------
    NetlistError
        If the file or one of its cards cannot be read, or a card is not supported.
    """
    return format_of(path).read(path, dialect, library_folders(library, NetlistError))


def write_netlist(circuit: Circuit, path: FilePath) -> None:
    """Write the circuit's netlist with its present values, keeping comments, spacing and encoding.

    Parameters
    ----------
    circuit
        A circuit that was read, or one derived from it, such as the `circuit` of a result.
    path
        The file to write. It is replaced whole or not at all, and no included file is changed. A child
        sheet with new values is written beside it, as a copy that is named after both.
    """
    check_destination(path, format_of(path).kind, circuit.source.included_files if circuit.source else ())
    content = netlist_bytes(circuit, Path(path))
    write_companions(circuit, Path(path))
    write_atomically(path, content)


def write_companions(circuit: Circuit, destination: Path) -> list[Path]:
    """Write the new files that the circuit's file at `destination` will name, and return their paths."""
    source = circuit.source
    if source is None or source.kind != format_of(destination).kind:
        return []
    files = source.companions(with_all_parts(circuit), destination)
    for path in files:
        check_destination(path, None, [circuit.file, *source.included_files])
    for path, content in files.items():
        write_atomically(path, content)
    return list(files)


def bound_for(circuit: Circuit, destination: Path) -> Circuit:
    """Return the circuit for a search whose result goes to `destination`. A new file takes any change.

    A circuit that would have to be drawn anew, and cannot be, is refused now and not after the search.
    """
    wanted = format_of(destination)
    if circuit.source and circuit.source.kind == wanted.kind:
        return circuit
    if wanted is not _SPICE:
        wanted.compose(circuit)
    if isinstance(circuit.source, SchematicSource):
        return replace(circuit, source=replace(circuit.source, can_add_parts=True))
    return circuit


def netlist_text(circuit: Circuit) -> str:
    r"""Return the circuit's netlist with its present values.

    Parameters
    ----------
    circuit
        A circuit that was read, or one derived from it, such as the `circuit` of a result.

    Returns
    -------
    str
        The netlist as it was read, in which only the changed values are rewritten.

    Examples
    --------
    >>> import circuitopt as co
    >>> circuit = co.parse_netlist("Load\nV1 in 0 AC 1\nR1 in 0 1k ; to be chosen")
    >>> print(co.netlist_text(circuit.with_values({"R1": 4700})))
    Load
    V1 in 0 AC 1
    R1 in 0 4.7k ; to be chosen
    """
    return _document(circuit, _SPICE, None).text


def netlist_bytes(circuit: Circuit, destination: Path | None = None) -> bytes:
    """Return what `write_netlist` would put at `destination`, or else in the place of the circuit's file."""
    document = _document(circuit, format_of(destination or circuit.file), destination)
    return document.encode(document.exact)


def _document(circuit: Circuit, wanted: CircuitFormat, destination: Path | None) -> Document:
    """Edit the circuit's own file if it has the wanted format, and otherwise compose a new one."""
    if circuit.source and circuit.source.kind == wanted.kind:
        return circuit.source.rewritten(with_all_parts(circuit), destination)
    if isinstance(circuit.source, SchematicSource) and wanted is _SPICE:
        warn_of_parts_with_no_card(circuit)
        return circuit.source.as_netlist(with_all_parts(circuit), destination)
    return wanted.compose(circuit.as_drawn())
