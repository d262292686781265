"""The values of a design that sit at an end of their range, where a wider range might give a better one."""

from collections.abc import Mapping

import numpy as np

from circuitopt.model._model import Model
from circuitopt.model._pairs import SUFFIX

_AT_END = 1e-4  # the share by which a value may differ from the end, as it is written with few digits
_FEWEST_CHOICES = 3  # of fewer, every one is at an end


def at_range_ends(model: Model, values: Mapping[str, float]) -> dict[str, str]:
    """Return "low" or "high" by the name of each variable whose value is the last on offer to that side."""
    found = {}
    for variable in model.variables:
        ends, value = [variable.low, variable.high], values.get(variable.name)
        has_few = variable.choices is not None and len(variable.choices) < _FEWEST_CHOICES
        if value is None or has_few or variable.low == variable.high or variable.name + SUFFIX in values:
            continue
        sides = ("low", "high") if value > 0 else ("high", "low")
        for side, end in zip(sides, ends, strict=True):
            if np.isclose(abs(value), end, _AT_END, 0):
                found[variable.name] = side
    return found
