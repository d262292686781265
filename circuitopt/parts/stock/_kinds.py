"""What kind of part a row of a list is, from its reference designator or from words.

A kind is named by the unit of its value: "Ω", "H" or "F". `OTHER` is any other part, and "" is not known.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

from circuitopt.units import PART_UNITS

OTHER = "other"
KIND_NAMES = {"Ω": "a resistor", "H": "an inductor", "F": "a capacitor"}

# The letters that start the designators of other parts.
_OTHER_LETTERS = re.compile(
    "ANT|AE|BAT|BT|BZ|CN|CONN?|CR|CT|CV|D|DS|DZ|F|FB|FER|FID|FL|H|IC|J|JP|K|LD|LDR|LED|LS|M|MH|MOV|NTC|OSC|"
    "P|POT|PTC|Q|RA|RLY?|RM|RN|RP|RT|RV|S|SJ|SP|SW|T|TH|TP|TR|U|VC|VR|X|XTAL|Y|Z|ZD|[RC](?:NET|POT|TH|TRIM|VAR)"
)
# One designator or several: R1, C3A, L?, "C1, C2", R1-R4, R1-4.
_REFERENCES = re.compile(r"([A-Z]{1,5})[_$]?(?:[0-9]{1,4}[A-Z]?|\?)(?=$|[ ,;:/#._-])", re.I)

_KIND_WORDS = {
    "F": r"caps?|capacitors?|mlcc|c0g|np0|x[5-8][rs]|y5v|electrolytics?|tantalum|elkos?|kerkos?|"
    r"\w*kondensator(?:en)?|condensat(?:eur|or)[es]?|condensador(?:es)?",
    "H": r"ind|inductors?|chokes?|coils?|spulen?|drosseln?|induktivität(?:en)?|cewka|bobinas?",
    "Ω": r"res|resistors?|resistores|\w*widerst(?:and|ände)|résistances?|resistencias?|re[sz][iy]story?",
}
_CHINESE = {"F": "电容", "H": "电感", "Ω": "电阻"}  # written with no blank around them
_KINDS = {kind: re.compile(rf"\b(?:{words})\b|{_CHINESE[kind]}", re.I) for kind, words in _KIND_WORDS.items()}
# Library names such as R_0603, C0805, C-EUC0603, CP_Radial and RESC1608X55N.
_LIBRARY_NAME = re.compile(
    r"(?:^|:)(?:([RLC])(?:P|POL)?(?:$|_|-(?:EU|US)|[0-9]{4}$)|(RES|CAP|IND)[CMP][0-9])"
)
# Parts that are described like a resistor, inductor or capacitor, but cannot stand for one.
_NOT_PLAIN = re.compile(
    r"\b(?:arrays?|res(?:istor)? net(?:work)?s?|r (?:pack|network)[0-9]*|trimm(?:er|ing)s?|trim ?pots?|"
    r"potentiomet\w+|potis?|pots?(?! core)|rheostats?|variable|feed ?thr\w+|beads?|ferrite ?bead\w*|"
    r"common mode|thermistors?|ntc|ptc|varistors?|photo ?resistors?|ldr|"
    r"[248]x0[246]0[23]|0[246]0[23]x[248])\b|磁珠|排阻|电位器",
    re.I,
)
_OTHER_WORDS = re.compile(
    r"\b(?:conn|connectors?|(?:pin ?)?headers?|sockets?|jacks?|terminals?|switch(?:es)?|buttons?|relays?|"
    r"diodes?|zeners?|tvs|leds?|trans|transistors?|mosfets?|ics?|mcu|op ?amps?|regulators?|microcontrollers?|"
    r"crystals?|xtal|resonators?|oscillators?|fuses?|batter(?:y|ies)|speakers?|buzzers?|transformers?|"
    r"sensors?|displays?|modules?|cables?|screws?)\b",
    re.I,
)


def reference_letters(cell: str) -> str:
    """Return the letters of the cell's first designator; "" if it does not start with one."""
    found = _REFERENCES.match(cell)
    return found[1].upper() if found else ""


def kind_of_reference(cell: str) -> str:
    """Return the kind that a standard designator, such as C12 or U3, states."""
    letters = reference_letters(cell)
    return OTHER if _OTHER_LETTERS.fullmatch(letters) else PART_UNITS.get(letters, "")


def kind_of_name(cell: str) -> str:
    """Return the kind that a designator of the user's own making suggests, such as Rload or CF1."""
    if not (found := re.match(r"([RLC][A-Za-z]{0,6})(?:_[A-Za-z]+)?[0-9]{0,3}(?=$|[ ,;])", cell)):
        return ""
    if _OTHER_LETTERS.fullmatch(found[1]):
        return OTHER
    return kind_in_words(found[1]) or PART_UNITS[cell[0]]


def count_passives(cells: Iterable[str]) -> int:
    """Count how many of R, L and C start the filled cells; 0 if the cells are not designators."""
    found = list(map(reference_letters, cells))
    are_drawers = {"A", "B"} <= set(found)  # A1, A2, B1, C1
    if are_drawers or 2 * sum(map(bool, found)) < len(found):
        return 0
    return len(PART_UNITS.keys() & found)


def is_not_plain(text: str) -> bool:
    """Say whether the text names a potentiometer, an array, a ferrite bead or the like."""
    return bool(_NOT_PLAIN.search(text.replace("_", " ")))


@lru_cache(maxsize=256)  # each row asks several times
def kind_in_words(text: str) -> str:
    """Return the one kind that a description, category or footprint names."""
    words = text.replace("_", " ").partition(" for ")[0].removeprefix("for ")
    named = {kind: found for kind, pattern in _KINDS.items() if (found := pattern.search(words))}
    other = None if text.lower().startswith("for ") else _OTHER_WORDS.search(words)
    # "LED resistor" and "resistor, LED driver" are resistors; "LED with resistor" is not.
    if other and all(found.start() > other.end() + 1 for found in named.values()):
        return OTHER
    if named:
        return next(iter(named)) if len(named) == 1 else ""
    if library := _LIBRARY_NAME.search(text):
        return PART_UNITS[library[1]] if library[1] else kind_in_words(library[2])
    return ""
