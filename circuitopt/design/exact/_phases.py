"""What one frequency tells of a limit on a phase.

A check unwraps a phase along the design's own response, from the lowest frequency up. One frequency alone
gives it only to within whole turns, so a bound has to assume the turn that suits the limits best.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit.expr._expr import Call, Expr, call, if_less, real_constant, rewrite, walk
from circuitopt.circuit.expr._measure import Measure
from circuitopt.requirements._limit import one_sided_limits
from circuitopt.requirements._requirement import Requirement


class Wrapped(NamedTuple):
    """A measure that differs from one with unwrapped phases by a multiple of `period`."""

    measure: Measure
    period: float


def has_phase(measure: Measure) -> bool:
    """Tell whether a measure uses an unwrapped phase."""
    return _has_phase(measure.expr)


def _has_phase(expr: Expr) -> bool:
    return any(_is_phase(node) for node in walk([expr]))


def _is_phase(node: Expr) -> bool:
    return isinstance(node, Call) and node.function == "phase"


def with_wrapped_phases(measure: Measure) -> Wrapped | None:
    """Rewrite a sum or difference of phases so that it needs no unwrapping. Any other measure gives None."""
    reference = measure.reference
    if not has_phase(measure) or (reference and (reference.is_peak or reference.is_ratio)):
        return None
    if not (period := _period(measure.expr)):
        return None
    expr = rewrite(measure.expr, _as_angle)
    return Wrapped(replace(measure, text=f"wrapped {measure.text}", expr=expr), period)


def _period(expr: Expr) -> float | None:
    """Return by how much a turn of any of its phases moves an expression, if that is one constant."""
    if _is_phase(expr):
        return 360.0
    if not isinstance(expr, Call):
        return None
    periods = {_period(operand) for operand in expr.args if _has_phase(operand)}
    if len(periods) != 1 or not (period := periods.pop()):
        return None
    if expr.function in ("+", "-", "neg"):
        return period
    if expr.function == "*" and (factor := real_constant(expr.args[0]) or real_constant(expr.args[1])):
        return period * abs(factor)
    if expr.function == "/" and (divisor := real_constant(expr.args[1])):
        return period / abs(divisor)
    return None


def _as_angle(node: Expr) -> Expr:
    """Replace a phase by the plain angle in degrees, written with an arctangent that is well conditioned."""
    if not (isinstance(node, Call) and _is_phase(node)):
        return node
    real, imag = (call(part, node.args[0]) for part in ("real", "imag"))
    near_real_axis = call("atan", imag / real) + if_less(real, 0, math.pi, 0)
    near_imaginary_axis = if_less(imag, 0, -math.pi / 2, math.pi / 2) - call("atan", real / imag)
    return if_less(imag * imag, real * real, near_real_axis, near_imaginary_axis) * (180 / math.pi)


def on_best_turn(requirement: Requirement, period: float, values: Floats, freq_hz: Floats) -> Floats:
    """Move each of the `values` [design, frequency] by whole periods to where it has the most margin.

    That is nearest the middle of its limits. With a limit on one side only there is no such place, and the
    result is NaN.
    """
    limits = one_sided_limits(requirement)
    lower, upper = ([each.bound(freq_hz) for each in limits if each.sign == sign] for sign in (1, -1))
    if not (lower and upper):
        return np.full_like(values, np.nan)
    middle = (np.max(lower, axis=0) + np.min(upper, axis=0)) / 2
    return np.asarray(values - period * np.rint((values - middle) / period))
