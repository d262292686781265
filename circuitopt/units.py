"""Read and print quantities by the mask's rules: SI prefixes, in which `M` is mega and `m` milli.

"10.7 MHz", "4k7", "1e6 rad/s" and "5 %" are all read, into SI units. A netlist's numbers follow SPICE's rules
instead, in which `M` is milli too, and are not read here.
"""

import heapq
import math
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from circuitopt.errors import Origin, SpecError

__all__: list[str] = []

# The unit of a resistor, an inductor and a capacitor, by the letter that starts its name.
PART_UNITS = {"R": "Ω", "L": "H", "C": "F"}

# What word processors and other keyboards put in the place of plain characters.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u2060\ufeff", "")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | {"\u03bc": "µ", "\u2126": "Ω", "\u00ba": "°", "\u2103": "°C"}
)
_PRINTED_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_PREFIXES = {prefix: power for power, prefix in _PRINTED_PREFIXES.items()}
_PREFIXES |= {"P": -12, "N": -9, "u": -6, "U": -6, "K": 3, "g": 9, "Meg": 6, "meg": 6, "MEG": 6}
_SPELLINGS = {
    "Hz": "hz hertz",
    "rad/s": "rad/s rad/sec",
    "F": "f farad farads",
    "H": "h henry henries",
    "Ω": "ω ohm ohms r",
    "s": "s sec secs second seconds",
    "S": "siemens mho",
    "V": "v volt volts",
    "A": "a amp amps",
    "V/√Hz": "v/√hz v/rthz v/sqrthz v/sqrt(hz) v/√(hz) v/rt(hz)",
    "A/√Hz": "a/√hz a/rthz a/sqrthz a/sqrt(hz) a/√(hz) a/rt(hz)",
    "dB": "db",
    "°": "° deg degree degrees",
    "rad": "rad radian radians",
    "°C": "°c degc",
    "%": "% percent",
    "ppm": "ppm",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FRACTIONS = {"%": -2, "ppm": -6}  # the power of ten that each stands for
# The unit used, and the factor.
_CONVERSIONS = {"rad/s": ("Hz", 1 / (2 * math.pi)), "rad": ("°", 180 / math.pi)}
_UNPREFIXED = ("dB", "°", "°C", "%", "ppm")
_STEPS_IN_BAND = 100  # that a printed frequency resolves, at least
_TYPED_DIGITS, _MOST_DIGITS = 10, 14  # the most that a person would type, and the most that are printed
_ROUNDING = 1e-15  # the relative difference within which two frequencies are the same

_DIGITS = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_DECIMAL = re.compile(rf"([+-]?) *({_DIGITS})(?:[eE]([+-]?[0-9]{{1,4}}))? *([^0-9]*)")
_LETTER_AS_POINT = re.compile(r"([+-]?) *([0-9]+)([fpPnNuUµmkKMGRr])([0-9]+) *([^0-9]*)")
PLAIN_NUMBER = re.compile(rf"[+-]? *{_DIGITS}(?:[eE][+-]?[0-9]+)?")  # with no prefix or unit
# A number inside arithmetic, where its unit ends at the first operator.
NUMBER_IN_TEXT = re.compile(rf"{_DIGITS}(?:[eE][+-]?[0-9]+)?(?: *(?:rad/s|[%°]|[^\W\d][\w]*))?")


class Reading(NamedTuple):
    """A number in SI units, and the unit it was written with: "" for none, "%" for any fraction."""

    value: float
    unit: str


def plain_text(text: str) -> str:
    """Return the text with one spelling each of the minus, the space, micro, ohm and the degree."""
    return text.translate(_PLAIN)


def split_suffix(suffix: str) -> tuple[str, str] | None:
    """Split what follows a number into prefix and unit, such as ("M", "Hz"); None if it is neither."""
    if suffix in _PREFIXES:
        return suffix, ""
    for length in (0, 3, 1):
        prefix, spelling = suffix[:length], suffix[length:].strip()
        unit = "S" if spelling == "S" else _UNITS.get(spelling.lower())
        if unit and prefix in _PREFIXES and not (prefix and unit in _UNPREFIXED):
            return prefix, unit
    return None


def scan(text: str) -> Reading | None:
    """Return the quantity that the text holds, or None if it holds none."""
    text = plain_text(text).strip()
    if found := _DECIMAL.fullmatch(text):
        sign, digits, exponent, suffix = found.groups()
    elif found := _LETTER_AS_POINT.fullmatch(text):
        sign, digits, exponent, suffix = found[1], f"{found[2]}.{found[4]}", "", found[3] + found[5]
    else:
        return None
    split = split_suffix(suffix)
    if not split or _confuses_milli_and_mega(suffix, *split):
        return None
    prefix, unit = split
    # One conversion from decimal text, so that 8.2p is exactly 8.2e-12.
    value = float(f"{sign}{digits}e{int(exponent or 0) + _PREFIXES[prefix] + _FRACTIONS.get(unit, 0)}")
    unit, factor = _CONVERSIONS.get(unit, ("%" if unit in _FRACTIONS else unit, 1.0))
    return Reading(value * factor, unit) if math.isfinite(value * factor) else None


def _confuses_milli_and_mega(suffix: str, prefix: str, unit: str) -> bool:
    """Tell whether milli and mega were probably taken for each other, as in `mhz` and `MH`."""
    if prefix == "m":
        return unit == "Hz" and not suffix.endswith("Hz")
    return prefix == "M" and unit in ("F", "H", "s", "S")


def read_quantity(text: str, origin: Origin | None = None) -> Reading:
    """Return the quantity that the text holds, or raise an error that says how to write one."""
    if (reading := scan(text)) is None:
        raise SpecError(f"cannot read '{text[:60]}' as a number", origin, _advice(plain_text(text).strip()))
    return reading


def _advice(text: str) -> str:
    """Return the hint for a text that is not a quantity."""
    if re.search(r"[0-9],[0-9]", text):
        return "Write a decimal point, and no commas: 1.5, 1500 or 1.5k."
    if (found := _DECIMAL.fullmatch(text)) and (split := split_suffix(found[4])):
        number, (prefix, unit) = text[: found.start(4)], split
        if unit == "Hz" and prefix == "m":
            return f"m is milli and M is mega: write {number}MHz, or {number}mHz if you mean millihertz."
        if _confuses_milli_and_mega(found[4], prefix, unit):
            return f"M is mega and m is milli: write {number}m{unit.replace('S', 's')}."
        return "It is too large."
    return "Write a number with an optional SI prefix and unit, such as 1e6, 10.7 MHz, 4k7 or -40 dB."


def fits(written: str, wanted: str) -> bool:
    """Tell whether a number written with one unit can stand where another, or "" for a ratio, is wanted."""
    return not written or written.lower() == (wanted.lower() or "%")  # people write nS for nanoseconds


def parse_quantity(text: str, unit: str | None = None, origin: Origin | None = None) -> float:
    """Return the value in SI units. A unit in the text must fit `unit`, unless that is None."""
    if unit == "W":  # only where a power is wanted: in a part's description, 0.25W is a rating and no value
        text = text.rstrip().removesuffix("W")
    value, written = read_quantity(text, origin)
    if unit is None or fits(written, unit):
        return value
    if not unit:
        message = f"'{text}' is in {written}, but this is a plain number"
        raise SpecError(message, origin, "Leave out the unit.")
    raise SpecError(f"'{text}' is in {written}, not {unit}", origin, f"Write it in {unit}.")


def parse_fraction(text: str, origin: Origin | None = None) -> float:
    """Return a share from 0 to 1, which is written as 99% or 0.99."""
    value = parse_quantity(text, "", origin)
    if not 0 <= value <= 1:
        hint = f"Write {value:g}% or {value / 100:g}." if 1 < value <= 100 else "Write, say, 99% or 0.99."
        raise SpecError(f"'{text}' is not between 0 and 100%", origin, hint)
    return value


def format_quantity(value: float, unit: str = "", digits: int = 4) -> str:
    """Return text that `parse_quantity` reads back: "8.2 pF", "-3 dB", "47k", and "2%" for 0.02 in %."""
    number, prefix = (value * 100 if unit == "%" else value) + 0.0, ""
    if number and math.isfinite(number):
        mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
        power = int(exponent) // 3 * 3
        is_plain = unit in _UNPREFIXED or power not in _PRINTED_PREFIXES or (not unit and power == -3)
        power = 0 if is_plain else power
        number, prefix = float(f"{mantissa}e{int(exponent) - power}"), _PRINTED_PREFIXES[power]
    return f"{number:.{max(digits, 6)}g}{'' if unit in ('', '%', '°') else ' '}{prefix}{unit}"


def frequency_digits(hertz: float, among: Iterable[float], fewest: int = 4) -> int:
    """Return the significant digits that place a frequency among others, such as the ends of its band.

    They resolve a hundredth of the way to the second nearest, and never round it across the nearest.
    """
    nearest = heapq.nsmallest(2, set(among), key=lambda other: abs(other - hertz))
    if not nearest or not 0 < hertz < math.inf:
        return fewest
    digits = fewest
    if len(nearest) == 2 and math.isfinite(gap := abs(nearest[1] - hertz)):
        resolution = math.floor(math.log10(gap / _STEPS_IN_BAND))
        digits = max(fewest, math.floor(math.log10(hertz)) - resolution + 1)
    while digits < _MOST_DIGITS and (_rounded(hertz, digits) - nearest[0]) * (hertz - nearest[0]) < 0:
        digits += 1
    return min(digits, max(fewest, _MOST_DIGITS))


def format_frequency(hertz: float, among: Collection[float] | None = None, fewest: int = 4) -> str:
    """Return text such as "8.9955 MHz", with the digits that place the frequency `among` others.

    One of those others, or a frequency on its own, keeps every digit that someone could have typed.
    """
    among = [hertz] if among is None else among
    digits = frequency_digits(hertz, among, fewest)
    is_given = any(math.isclose(hertz, other, rel_tol=_ROUNDING) for other in among)
    if is_given and math.isclose(hertz, _rounded(hertz, _TYPED_DIGITS), rel_tol=_ROUNDING):
        digits = max(digits, _TYPED_DIGITS)
    return format_quantity(hertz, "Hz", digits)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
