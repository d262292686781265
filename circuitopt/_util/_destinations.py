"""Check that an output may be written under the name that the user gave it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from circuitopt._util._files import FilePath, is_same_file, require_writable
from circuitopt.errors import CircuitOptError


@dataclass(frozen=True)
class FileKind:
    """A kind of output, with the suffixes that promise it. The usual one comes first."""

    name: str
    suffixes: tuple[str, ...]
    is_plain_text: bool = True  # so it may also be called .txt


NETLIST = FileKind("a SPICE netlist", (".net", ".cir", ".sp", ".spi", ".spice", ".ckt", ".lib", ".sub"))
LTSPICE_SCHEMATIC = FileKind("an LTspice schematic", (".asc",), is_plain_text=False)
KICAD_SCHEMATIC = FileKind("a KiCad schematic", (".kicad_sch",), is_plain_text=False)
MASK = FileKind("a YAML mask", (".yaml", ".yml"))
TABLE = FileKind("a CSV table", (".csv",))
PARTS_LIST = FileKind("a parts list", (".csv", ".xlsx"))
REPORT = FileKind("an HTML page", (".html", ".htm"), is_plain_text=False)

# Any other suffix promises nothing, as in filter.v2, and is the user's own affair.
_OTHER_FORMATS = """
    .png .svg .pdf .jpg .jpeg .webp .gif .bmp .tif .tiff .eps .ps
    .xlsx .xlsm .xls .ods .tsv .doc .docx .odt .rtf .ppt .pptx .md .rst .tex
    .json .xml .toml .ini .py .ipynb .mat .npy .npz .h5 .parquet .pkl .raw .wav .frd .zma
    .asc .asy .sch .kicad_sch .kicad_pcb .kicad_pro .qsch .brd .ts .zip .gz .bz2 .xz .7z .tar
"""
_KNOWN_SUFFIXES = {
    *_OTHER_FORMATS.split(),
    *(f".s{ports}p" for ports in range(1, 100)),
    *(suffix for kind in (NETLIST, MASK, TABLE, REPORT) for suffix in kind.suffixes),
}


def check_destination(path: FilePath, kind: FileKind | None, inputs: Iterable[FilePath] = ()) -> None:
    """Raise an error unless a file of this kind can be written at `path` without loss.

    Parameters
    ----------
    path
        Where the output is to go.
    kind
        What it holds; None if its format is chosen by its suffix, as a picture's is.
    inputs
        The files that it must not replace, under any of their names.
    """
    path, hint = Path(path), "Name another file."
    require_writable(path)
    if path.is_file() and any(is_same_file(path, other) for other in inputs):
        raise CircuitOptError(f"'{path}' is an input, and would be replaced", hint=hint)
    if kind:
        _check_suffix(path, kind)
        if path.is_symlink() and path.is_file() and not path.absolute().is_relative_to("/dev"):
            _check_suffix(Path(os.path.realpath(path)), kind)


def check_touchstone_name(path: Path, ports: int) -> None:
    """Raise an error unless the suffix is that of a Touchstone file with this many ports."""
    if not ports:
        hint = "Name the terminations: 'ports: [RS, RL]' in the mask, or --port RS --port RL."
        raise CircuitOptError(f"S-parameters need ports, and none is defined for '{path}'", hint=hint)
    if path.suffix.lower() not in (f".s{ports}p", ".ts"):
        hint = f"End its name in .s{ports}p or .ts, since readers take the number of ports from it."
        raise CircuitOptError(f"'{path}' is no name for a Touchstone file of {ports} port(s)", hint=hint)


def _check_suffix(path: Path, kind: FileKind) -> None:
    """Raise an error if the suffix promises another format than the file would hold."""
    suffix = path.suffix.lower()
    is_misleading = suffix in _KNOWN_SUFFIXES or (suffix == ".txt" and not kind.is_plain_text)
    if is_misleading and suffix not in kind.suffixes:
        raise CircuitOptError(
            f"'{path}' would hold {kind.name}, which is not what {path.suffix} means",
            hint=f"End its name in {kind.suffixes[0]}.",
        )
