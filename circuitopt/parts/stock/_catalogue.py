"""What identifies a part in an order, and the headings of a list or fields of a symbol that state it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

LCSC = "LCSC"  # the distributor by whose numbers JLC assembles boards

_DISTRIBUTORS = {
    LCSC: "lcsc|jlc ?(?:pcba?)?",
    "Digi-Key": "digi ?key|dk",
    "Mouser": "mouser",
    "Farnell": "farnell",
    "Newark": "newark",
    "TME": "tme",
}
_NUMBER_WORD = "(?: ?(?:part|order|p ?n|no|nr|num|number|code|id|sku|#|1))"
_SELLER = "(?:supplier|distributor|vendor)"
# What each heading stands for: a distributor's number, by that distributor's name, or a field of the entry.
_HEADINGS = {
    **{name: f"(?:{spelling}){_NUMBER_WORD}*" for name, spelling in _DISTRIBUTORS.items()},
    "distributor": f"{_SELLER}(?: name| 1)?",
    "order_code": f"{_SELLER}{_NUMBER_WORD}+|order ?(?:code|no|number)|sku",
    "part_number": f"mpn|(?:mf[gr]|manf|manufacturer?){_NUMBER_WORD}+|part{_NUMBER_WORD}+|p ?n",
    "package": "(?:pcb )?footprint(?: name)?|package(?: case| footprint| size)?|case(?: code| size)?|"
    "case package|gehäuse|bauform|封装",
}
_PLACEHOLDERS = ("", "-", "~", "?", "n/a", "na", "none", "tbd")


@dataclass(frozen=True, slots=True)
class CatalogueEntry:
    """A part's numbers and its package. What is not known is empty."""

    part_number: str = ""  # the manufacturer's, or one of no stated kind
    package: str = ""
    distributor: str = ""
    order_code: str = ""  # the distributor's number

    @classmethod
    def of(cls, fields: Mapping[str, str]) -> "CatalogueEntry":
        """Read the entry from a row's cells by their headings, or from a symbol's fields by their names.

        Of several distributors, LCSC is preferred.
        """
        found: dict[str, str] = {}
        for heading, text in fields.items():
            if (meaning := meaning_of(heading)) and text.strip().lower() not in _PLACEHOLDERS:
                found.setdefault(meaning, text.strip())
        distributor, code = found.get("distributor", ""), found.get("order_code", "")
        if code and (known := meaning_of(distributor)) in _DISTRIBUTORS:
            found.setdefault(known, code)
        if not re.fullmatch("[Cc][0-9]+", found.get(LCSC, "")):
            found.pop(LCSC, None)  # a remark, such as "hand-soldered"
        if named := next((name for name in _DISTRIBUTORS if name in found), None):
            distributor, code = named, found[named]
        elif not code or meaning_of(distributor) == LCSC:
            distributor = code = ""
        # KiCad puts the library's name before a footprint's.
        package = re.sub(r"^[^\s:]+:(?=\S)", "", found.get("package", ""))
        return cls(found.get("part_number", ""), package, distributor, code)

    @property
    def numbers(self) -> set[str]:
        """The one or two numbers that it has, or none."""
        return {self.part_number, self.order_code} - {""}

    def completed_by(self, other: "CatalogueEntry") -> "CatalogueEntry":
        """Return the entry with its gaps filled from another entry of the same part."""
        seller = other if not self.order_code or other.distributor == LCSC != self.distributor else self
        number, package = self.part_number or other.part_number, self.package or other.package
        return CatalogueEntry(number, package, seller.distributor, seller.order_code)


@lru_cache(maxsize=256)
def meaning_of(heading: str) -> str:
    """Return the field of an entry, or the distributor, that a heading stands for. Most stand for none."""
    words = " ".join(re.findall(r"[^\W_]+|#", re.sub(r"[(\uff08].*", "", heading.lower())))
    return next((meaning for meaning, form in _HEADINGS.items() if re.fullmatch(form, words)), "")
