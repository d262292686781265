"""What a schematic's own fields say about ordering its parts, as far as that still holds for a design."""

import math
import re
from dataclasses import replace

from circuitopt.circuit._board import PartLabel
from circuitopt.circuit._circuit import Circuit
from circuitopt.parts.stock._catalogue import CatalogueEntry

# A voltage, a power or a ceramic dielectric.
_RATING = re.compile(
    r"(?:\b1/(?=[0-9]+ ?W))?[0-9]+(?:[.,][0-9]+)? ?[km]?[VW][0-9]?\b|\b(?:C0G|NP0|[XY][5-8][PRSV])\b"
)
_RATING_FIELD = re.compile(r"(?:rated )?(?:voltage|power)(?: rating)?|rating|dielectric", re.I)
_NAMES_NO_PART = re.compile(r"|~|\$\{.*|(?:universal)?op.?amp.*|[DQ]|Q_.*|[NP](?:PN|NP|MOS|JFET)", re.I)


def label_of(circuit: Circuit, name: str) -> PartLabel | None:
    """Return what the schematic says of a part, if the circuit has a schematic and that has the part."""
    return circuit.board.labels.get(name.lower()) if circuit.board else None


def drawn_name(label: PartLabel | None) -> str:
    """Return the name that a chip's symbol gives it, such as TL072, or "" for a generic one."""
    return "" if label is None or _NAMES_NO_PART.fullmatch(label.text) else label.text


def drawn_ratings(label: PartLabel | None) -> str:
    """Return the ratings that stand beside a value or in fields of their own, such as "50V X7R"."""
    if label is None:
        return ""
    fields = [text for name, text in label.fields.items() if _RATING_FIELD.fullmatch(name)]
    words = " ".join([label.text, *fields]).replace("_", " ")
    return " ".join(dict.fromkeys(_RATING.findall(words)))


def drawn_entry(
    circuit: Circuit, name: str, value: float | None = None, tolerance: tuple[float, float] | None = None
) -> CatalogueEntry:
    """Return a symbol's footprint, and its numbers if they still order a part that the design can use.

    They do not if the value has changed, or if the design counts on less than the symbol's tolerance.
    """
    if circuit.board is None or (label := label_of(circuit, name)) is None:
        return CatalogueEntry()
    entry = CatalogueEntry.of(label.fields)
    if value is None:
        return entry
    from circuitopt.parts.stock._descriptions import tolerance_in  # slow to import, and only for schematics

    is_stale = label.value is None or not math.isclose(value, label.value, rel_tol=1e-9)
    if value and tolerance and (stated := tolerance_in(circuit.board.tolerances.get(name.lower(), ""))):
        is_stale |= (tolerance[1] - tolerance[0]) * abs(value) < 0.999 * stated.width(value)
    return CatalogueEntry(package=entry.package) if is_stale else entry


def merged(stocked: CatalogueEntry, drawn: CatalogueEntry) -> CatalogueEntry:
    """Combine a stock row's entry with a symbol's, without mixing the numbers of two different parts.

    A numbered row comes first, since the design was judged with its data.
    """
    if not stocked.numbers or stocked.numbers & drawn.numbers:
        return replace(drawn.completed_by(stocked), package=stocked.package or drawn.package)
    return replace(stocked, package=stocked.package or drawn.package)
