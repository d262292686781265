"""Describe what the tuner shows as plain data, for the scripts in templates/ to draw.

The browser sets every string in it as text, never as markup.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from circuitopt._util._arrays import nearest
from circuitopt.circuit.topology._series_parallel import parts_of
from circuitopt.margins._check import CheckResult, RequirementMargin, model_of
from circuitopt.report.tables._design import remarks, value_words, verdict, yield_line
from circuitopt.report.tables._text import signed
from circuitopt.requirements._requirement import Requirement
from circuitopt.spec._frequencies import format_in_mask
from circuitopt.tuner._arms import describe_arm
from circuitopt.tuner._display import BAND_UNITS, Display
from circuitopt.tuner._gestures import shown_value, stops
from circuitopt.tuner._mask import as_list, requirement_fields
from circuitopt.tuner._plots import plot_rows
from circuitopt.tuner._search import lock_name
from circuitopt.tuner._session import TuningState

# The fields of a requirement that get a box to type in.
_TYPED_KEYS = ("band", "at", "min", "max", "target", "within", "ripple", "relative_to", "state", "weight")
_LONGEST_TYPED = 6  # numbers in one box
slider_stops = lru_cache(maxsize=512)(stops)


def scene(state: TuningState, display: Display, with_units: bool = False) -> dict[str, Any]:
    """Return everything that the panel shows of one state: verdict, plots, sliders, requirements and arms.

    The yield and the band cost far more than the rest, so only a scene `with_units` has them. For any other,
    "lacks_units" tells the browser to ask for one when the user pauses.
    """
    checked, with_units = state.checked, with_units and state.has_tolerances
    states = model_of(checked).conditions.states
    if display.state not in states:
        display = replace(display, state="")
    rows = plot_rows(state, display, with_units and display.shows_band)
    return {
        "title": checked.circuit.title,
        "verdict": verdict(checked),
        "meets": checked.meets_spec,
        "yield": yield_line(state.yield_) if with_units else "",
        "lacks_units": state.has_tolerances and not with_units,
        "band": {"shown": display.shows_band, "units": BAND_UNITS} if state.has_tolerances else None,
        "states": list(states),
        "state": display.state,
        "zoomed": bool(display.zooms),
        "notes": [*state.sliders.design_space.notes, *remarks(checked)],
        "rows": rows,
        "parts": list(_parts(state)),
        "requirements": list(_requirements(checked)),
        "ladder": state.arms.is_ladder,
        "arms": [
            {"part": parts_of(arm.tree)[0].name, "words": describe_arm(arm.tree), "shunt": arm.shunt}
            for arm in state.arms.inner
        ],
    }


def _parts(state: TuningState) -> Iterator[dict[str, Any]]:
    """Describe each slider. A value that the mask does not offer stands at the nearest one that it does."""
    circuit = state.checked.circuit
    values = circuit.values
    for variable in state.sliders.variables:
        offered, value = slider_stops(variable), values[variable.name]
        position = int(nearest(np.log(offered), np.log(abs(value) or offered[0])))
        on_offer = variable.choices is None and offered[0] <= abs(value) <= offered[-1]
        yield {
            "name": variable.name,
            "value": shown_value(circuit, variable.name),
            "position": position,
            "last": len(offered) - 1,
            "offered": bool(on_offer or math.isclose(abs(value), offered[position], rel_tol=1e-6)),
            "locked": lock_name(variable.name) in state.locked,
        }


def _requirements(checked: CheckResult) -> Iterator[dict[str, Any]]:
    """Describe each row of the table of requirements."""
    rows = zip(checked.spec.requirements, checked.requirements, requirement_fields(checked.spec), strict=True)
    for requirement, margin, fields in rows:
        typed = {key: as_list(fields[key]) for key in _TYPED_KEYS if key in fields}
        typed = {key: texts for key, texts in typed.items() if all(isinstance(text, str) for text in texts)}
        yield {
            "name": margin.name,
            "measure": fields["measure"],
            "words": {k: ", ".join(texts) for k, texts in typed.items() if len(texts) <= _LONGEST_TYPED},
            "margin": signed(margin.margin, margin.unit),
            "at": _place(margin, requirement, checked),
            "met": margin.margin >= 0,
        }


def _place(margin: RequirementMargin, requirement: Requirement, checked: CheckResult) -> str:
    """Say where a requirement is tightest, or what its figure is; and in which state."""
    if not requirement.figures:
        words = format_in_mask(margin.at_hz, checked.spec.requirements)
    else:
        words = f"value {value_words(margin)}"
    return f"{words} in {margin.state}" if margin.state else words
