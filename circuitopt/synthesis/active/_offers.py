"""The resistors and capacitors on offer: what the mask's `parts` say, and else what is practical."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.errors import Origin
from circuitopt.model._design_space import is_discrete
from circuitopt.parts._series import series_values
from circuitopt.spec._matching import fits_pattern, is_pattern
from circuitopt.spec._spec import PartRule, Spec
from circuitopt.synthesis.approximation._section_fit import Spreads

RANGES = {"R": (100.0, 1e6), "C": (22e-12, 10e-6)}
# Smaller values load an op-amp or are swamped by strays. Larger ones are noisy, or are not made as C0G.
PREFERRED = {"R": (1e3, 2e5), "C": (220e-12, 470e-9)}
SERIES = {"R": "E96", "C": "E12"}
_COARSE_STEP = 1.07
_UNITS = {"R": "Ω", "C": "F"}
_TYPICAL = {"R": 1e4, "C": 1e-8}
_LEAST_SPREADS = {"R": 5e-4, "C": 1e-3}  # so that a design without tolerances is still a tame one


class PartOffer(NamedTuple):
    """What a part may be. `choices` is None if any value from `low` to `high` will do."""

    low: float
    high: float
    choices: Floats | None
    spread: float  # the relative standard deviation
    rule: PartRule  # the mask's own entries for it, merged

    @property
    def is_coarse(self) -> bool:
        """Whether the values on offer are as far apart as those of E24, or farther."""
        if self.choices is None:
            return False
        return len(self.choices) < 2 or bool(np.median(self.choices[1:] / self.choices[:-1]) > _COARSE_STEP)


def offer_for(name: str, spec: Spec, continuous: bool, patterns_only: bool = False) -> PartOffer:
    """Return what is on offer for the resistor or capacitor with this name."""
    kind, rule = name[0], PartRule(name)
    for entry in spec.parts:
        if fits_pattern(name.lower(), entry.key.lower()) and (is_pattern(entry.key) or not patterns_only):
            fields: dict[str, Any] = dict.fromkeys(("series", "stock", "step") if is_discrete(entry) else ())
            fields |= {field: getattr(entry, field) for field in entry.origins}
            rule = replace(rule, **fields)
    rows = [row for row in rule.stock or () if row.unit in ("", _UNITS[kind]) and row.value > 0]
    low, high = rule.range or ((rows[0].value, rows[-1].value) if rows else RANGES[kind])
    low = low or high * 1e-6
    choices = None
    if rows:
        choices = np.array([row.value for row in rows if low <= row.value <= high])
    elif not rule.step:
        choices = series_values(rule.series or SERIES[kind], low, high)
    if continuous or (choices is not None and not len(choices)):
        choices = None
    tolerance = rule.tolerance or next((row.tolerance for row in rows if row.tolerance), None)
    half_width = tolerance.width(_TYPICAL[kind]) / _TYPICAL[kind] / 2 if tolerance else 0.0
    is_normal = rule.distribution is not None and rule.distribution.name == "normal"
    return PartOffer(low, high, choices, half_width / (3 if is_normal else math.sqrt(3)), rule)


def spreads_of(offers: dict[str, PartOffer]) -> Spreads:
    """Return the standard deviations for which a response is to be fitted."""
    return Spreads(*(max(offers[kind].spread, _LEAST_SPREADS[kind]) for kind in "RC"))


def rule_near(name: str, value: float, reach: float, offer: PartOffer, spec: Spec) -> PartRule | None:
    """Return the entry that lets a part move by the factor `reach`, or None if the mask holds the part.

    Its range always has the standard values on either side of `value`.
    """
    if offer.rule.fixed or offer.rule.model:
        return None
    value = min(max(value, offer.low), offer.high)
    low, high = value / reach, value * reach
    if name[0] == "R" and not offer.rule.range and value >= PREFERRED["R"][0]:
        low = max(low, PREFERRED["R"][0])
    if offer.choices is not None:
        above = int(np.searchsorted(offer.choices, value * (1 - 1e-9)))
        below = int(np.searchsorted(offer.choices, value * (1 + 1e-9))) - 1
        low, high = (
            min(low, offer.choices[max(below, 0)]),
            max(high, offer.choices[min(above, len(offer.choices) - 1)]),
        )
    is_tied = offer.rule.same_as or any((each.same_as or "").lower() == name.lower() for each in spec.parts)
    if is_tied or offer.rule.step:
        low, high = offer.low, offer.high
    fields: dict[str, Any] = {"range": (float(max(low, offer.low)), float(min(high, offer.high)))}
    if not is_discrete(offer.rule):
        fields["series"] = SERIES[name[0]]
    return PartRule(name, **fields, origins=dict.fromkeys(fields, Origin(spec.file)))
