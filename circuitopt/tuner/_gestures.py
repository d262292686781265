"""Translate mouse gestures and typed text into values of parts and fields of requirements.

Fields are the keys and texts of a requirement as a mask file has them, such as {"min": "-1 dB"}.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit._circuit import Circuit
from circuitopt.errors import CircuitOptError
from circuitopt.model._design_space import Variable
from circuitopt.requirements._requirement import Requirement, ShareOfTarget
from circuitopt.spec.read._levels import WRITTEN_LEVEL
from circuitopt.tuner._mask import as_list
from circuitopt.units import PLAIN_NUMBER, format_quantity, parse_quantity, plain_text, scan

# The positions of a slider whose part has no series or stock.
_CONTINUOUS_STOPS = 2000


class ScreenValue(NamedTuple):
    """A number taken from the screen, and how much one pixel is worth there."""

    value: float
    pixel: float

    def text(self, unit: str) -> str:
        """Write the roundest number within about a pixel."""
        digits = -math.floor(math.log10(3 * abs(self.pixel)))
        return format_quantity(round(self.value, digits), unit, 12)


def stops(variable: Variable) -> Floats:
    """Return the values that a slider can take: those on offer, or else fine steps in few digits."""
    if variable.choices is not None:
        return variable.choices
    low, high = variable.low, variable.high
    digits = max(4, math.ceil(math.log10(_CONTINUOUS_STOPS * high / (high - low)))) if high > low else 17
    values = [float(f"{value:.{digits}g}") for value in np.geomspace(low, high, _CONTINUOUS_STOPS)]
    return np.unique(np.clip(values, low, high))


def shown_value(circuit: Circuit, name: str) -> str:
    """Return the text in a part's box, such as "47 pF"."""
    return format_quantity(circuit.values[name], circuit.quantity(name).unit, 5)


def typed_value(text: str, shown: str) -> str:
    """Complete what was typed over the text `shown`: a bare number keeps its prefix and unit.

    So 47 over 82 pF is 47 pF. Anything with a prefix, a unit or an exponent of its own stands as it is.
    """
    text, number = plain_text(text).strip(), PLAIN_NUMBER.match(shown)
    if number and PLAIN_NUMBER.fullmatch(text) and "e" not in text.lower():
        return text + shown[number.end() :]
    return text


def shifted(
    requirement: Requirement,
    fields: Mapping[str, Any],
    key: str,
    sign: int,
    by: ScreenValue,
    at_hz: float | None,
) -> dict[str, Any]:
    """Return the fields that change when a floor (sign 1) or a ceiling (-1) is dragged up `by`.

    `key` is the field behind that limit. One with a value for each frequency moves only at `at_hz`, if that
    is given. A share stays a share, and a level in dBuV stays one.
    """
    texts = list(as_list(fields.get(key, "0")))
    rise = {"within": -sign, "ripple": -2 * sign}.get(key, 1) * by.value
    moving = range(len(texts))
    if at_hz is not None and len(texts) > 1:
        places = [parse_quantity(text, "Hz") for text in fields.get("at", ())] or requirement.span
        nearest = int(np.argmin(abs(np.array(places) - at_hz)))
        moving = range(nearest, nearest + 1)
    for n in moving:
        texts[n] = _raised(texts[n], by._replace(value=rise), requirement, key)
    return {key: texts if len(texts) > 1 else texts[0]}


def _raised(text: object, rise: ScreenValue, requirement: Requirement, key: str) -> str:
    """Add `rise`, in the measure's unit, to one number of the field `key`, and write it as it was written."""
    if isinstance(text, str) and (level := WRITTEN_LEVEL.fullmatch(text)):
        return rise._replace(value=float(level[1].replace(" ", "")) + rise.value).text("dB")[:-2] + level[2]
    if not isinstance(text, str) or not scan(text.removeprefix("±")):
        hint = "Edit the file, or type a number in its place."
        raise CircuitOptError(f"the {key} of '{requirement.name}' comes from a file", hint=hint)
    whole = _whole_of_share(requirement, key)
    unit, per_unit = ("%", 1 / whole) if whole else (requirement.measure.shown_unit, 1.0)
    value = parse_quantity(text.removeprefix("±")) + rise.value * per_unit
    return ScreenValue(max(value, 0.0) if key in ("within", "ripple") else value, rise.pixel * per_unit).text(
        unit
    )


def _whole_of_share(requirement: Requirement, key: str) -> float | None:
    """Return the size of what the field `key` is a share of; None if it is an amount."""
    if key == "within" and isinstance(requirement.within, ShareOfTarget):
        return float(np.mean(abs(requirement.within.target.values)))
    if key == "ripple" and requirement.ripple_share and requirement.ripple:
        return requirement.ripple / requirement.ripple_share
    return None


def stretched(
    requirement: Requirement, fields: Mapping[str, Any], end: int, to: ScreenValue
) -> dict[str, Any]:
    """Return the fields that change when a band's lower (0) or upper (1) end is dragged."""
    band = list(fields.get("band", requirement.span))
    band[end] = to._replace(value=max(to.value, 0.0)).text("Hz")
    return {"band": band}


def drawn(
    like: Requirement,
    like_fields: Mapping[str, Any],
    key: str,
    ends: list[tuple[ScreenValue, ScreenValue]],
    logarithmic: bool,
) -> dict[str, Any]:
    """Return the fields of a new "min" or "max" requirement on the curve of `like`, which has `like_fields`.

    `ends` has the frequency and the level at each end of the stroke that was drawn.
    """
    ends = sorted(ends)
    band = [hz._replace(value=max(hz.value, 0.0)).text("Hz") for hz, _ in ends]
    levels = [level.text(like.measure.shown_unit) for _, level in ends]
    fields: dict[str, Any] = {"measure": like.measure.text, "band": band}
    fields |= {name: like_fields[name] for name in ("relative_to", "state") if name in like_fields}
    if levels[0] == levels[1]:
        return fields | {key: levels[0]}
    return fields | {key: levels} | ({} if logarithmic else {"scale": "linear"})
