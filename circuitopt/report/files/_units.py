"""Every built unit of a Monte Carlo run, as CSV that is written a block at a time."""

import codecs
import csv
import io
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from circuitopt._util._destinations import TABLE, check_destination
from circuitopt._util._escape import cell, printable
from circuitopt._util._files import FilePath, write_atomically
from circuitopt.errors import CircuitOptError
from circuitopt.margins._check import RequirementMargin
from circuitopt.model._input_files import input_files
from circuitopt.variation._units import UnitBlock
from circuitopt.variation._yield import ProductionResult, diagnostics_of

_OTHER_REASONS = {"operating point": "no operating point", "stability": "unstable"}


def write_units(result: ProductionResult, path: FilePath) -> None:
    """Write the values, the margins and the verdict of every unit behind a yield, as CSV.

    The units are drawn again from the seed, a block at a time, so memory does not grow with their number.

    Parameters
    ----------
    result : YieldResult, DesignResult or SynthesisResult
        A result that has a yield.
    path : str or path
        The file to write. It must not be one of the design's inputs.

    Raises
    ------
    CircuitOptError
        If the result has no built units.
    """
    if not isinstance(result, ProductionResult) or not result.yield_:
        hint = "Pass the result of estimate_yield, for a mask that gives some part a tolerance."
        raise CircuitOptError(f"this {type(result).__name__} has no built units", hint=hint)
    check_destination(path, TABLE, input_files(result.circuit, result.spec))
    write_atomically(path, unit_chunks(result))


def unit_chunks(result: ProductionResult) -> Iterator[bytes]:
    """Yield the file's header, and then its rows in blocks."""
    diagnostics = diagnostics_of(result)
    assert diagnostics
    recorder = diagnostics.recorder
    margins = map(_margin_title, result.requirements)
    titles = ["unit", *recorder.value_names, *margins, "verdict", "reason"]
    header = _line([cell(printable(title)) for title in titles])
    if not header.isascii():
        yield codecs.BOM_UTF8  # which tells Excel the encoding
    yield header.encode()
    # A reason starts with a word of ours, so that no spreadsheet reads a name as a formula or a date.
    reasons = [f"misses {printable(found.name)}" for found in result.requirements]
    reasons += [_OTHER_REASONS[way] for way in recorder.sampler.ways_to_fail[len(reasons) :]]
    for block in diagnostics.every_unit():
        yield "".join(_rows(block, reasons)).encode()


def _margin_title(found: RequirementMargin) -> str:
    """Name a column of margins with its unit. A share is written as a fraction, which has none."""
    unit = "" if found.unit in ("", "%") else f" ({found.unit})"
    return f"margin of {found.name}{unit}"


def _rows(block: UnitBlock, reasons: Sequence[str]) -> Iterator[str]:
    """Yield a line for each unit. A margin that is not finite leaves its cell empty."""
    numbers = np.vstack([block.values, block.margins]).T
    numbers[~np.isfinite(numbers)] = np.nan
    layout = "%d," + "%.12g," * numbers.shape[1]
    rows = zip(numbers.tolist(), block.missed.T.tolist(), strict=True)
    for number, (row, missed) in enumerate(rows, block.first + 1):
        verdict = _line(["fail", "; ".join(compress(reasons, missed))]) if any(missed) else "pass,\r\n"
        yield (layout % (number, *row)).replace("nan", "") + verdict


def _line(cells: Sequence[str]) -> str:
    """Join texts into one line of CSV."""
    csv.writer(stream := io.StringIO()).writerow(cells)
    return stream.getvalue()
