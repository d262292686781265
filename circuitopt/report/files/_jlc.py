"""The parts list in the columns that JLC's assembly service reads."""

import re
from collections import defaultdict

from circuitopt._util._listing import listed
from circuitopt.errors import warn
from circuitopt.parts.stock._catalogue import LCSC
from circuitopt.report.files._order_lines import Article, OrderLine

JLC_HEADER = ("Comment", "Designator", "Footprint", "LCSC Part #")
_MOST_DESIGNATORS = 200  # on one line
_LIKE_AN_LCSC_NUMBER = re.compile("C[1-9][0-9]{3,}")


def jlc_rows(lines: list[OrderLine]) -> list[list[str]]:
    """Return the rows under `JLC_HEADER`, and warn of the parts that JLC could not place."""
    _warn_of_gaps(lines)
    designators: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for article, references, _ in lines:
        designators[_comment(article), article.entry.package, _lcsc_number(article)] += references
    for names in designators.values():
        names.sort(key=lambda name: (name.rstrip("0123456789"), len(name), name))  # C2 before C10
    return [
        [comment, ",".join(names[start : start + _MOST_DESIGNATORS]), package, number]
        for (comment, package, number), names in designators.items()
        for start in range(0, len(names), _MOST_DESIGNATORS)
    ]


def _comment(article: Article) -> str:
    """Describe a part as LCSC's catalogue does, as in `4.7uF ±10% 25V`.

    Where there is no LCSC number, the manufacturer's is added for JLC to search by.
    """
    texts = [article.value, article.tolerance]
    if not article.is_named:
        texts = [re.sub(r"(?<=[0-9]) (?!to )", "", text).replace("µ", "u") for text in texts]
    number = article.entry.part_number
    if not _lcsc_number(article) and number != article.value:
        texts.append(number)
    return " ".join(filter(None, [*texts[:2], article.ratings, *texts[2:]])).replace("−", "-")


def _lcsc_number(article: Article) -> str:
    """Return the number that is said to be LCSC's, or else one of no stated kind that has its form."""
    entry = article.entry
    if entry.distributor == LCSC:
        return entry.order_code.upper()
    if entry.distributor or article.is_named:  # C1815 is a transistor
        return ""
    return next(filter(_LIKE_AN_LCSC_NUMBER.fullmatch, (entry.order_code, entry.part_number)), "")


def _warn_of_gaps(lines: list[OrderLine]) -> None:
    source = "Take them from a stock list with the column '{0}', or give their symbols that field."
    gaps: dict[tuple[str, str], list[str]] = defaultdict(list)
    for article, references, quantity in lines:
        if not article.entry.package:
            gaps["JLC needs a footprint, and none is known for", source.format("Footprint")] += references
        if not _lcsc_number(article):
            gaps["no LCSC number is known for", source.format("LCSC")] += references
        elif article.entry.distributor != LCSC:
            hint = "To be sure, name that column or field 'LCSC'."
            gaps["a part number is taken for LCSC's by its form alone for", hint] += references
        if quantity != len(references):
            hint = "Give each copy a designator of its own."
            gaps["JLC places one part for each designator, but m is not 1 among", hint] += references
    for (message, hint), names in gaps.items():
        warn(f"{message} {listed(names, 24)}", None, hint)
