"""The margins that keep a magnitude under a limit, which a search treats apart as they have a null."""

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit.expr._expr import Call, Expr
from circuitopt.margins._margin_vector import MarginVector
from circuitopt.requirements._limit import one_sided_limits

_DB_PER_NEPER = 20 / np.log(10)
_AT_NULL = {"abs": 0.0, "vswr": 1.0}  # the values of these functions where their argument is zero


def magnitude_limits(grid: MarginVector) -> tuple[Floats, Floats]:
    """Return `per_neper` and `ceilings` for each margin, as `ObjectiveFunction` defines them."""
    per_neper, ceilings = np.zeros(len(grid.weights)), np.full(len(grid.weights), np.inf)
    for number, requirement in enumerate(grid.model.spec.requirements):
        if requirement.figures or requirement.allowances:
            continue
        limit, *others = one_sided_limits(requirement)
        if others:
            continue
        own, measure, sign = grid.requirement == number, requirement.measure, limit.sign
        expr = measure.expr
        if isinstance(expr, Call) and expr.function == "neg":  # as for a return loss, -db(s11)
            expr, sign = expr.args[0], -sign
        if sign > 0:
            continue
        if _function(expr) == "db":
            per_neper[own] = _DB_PER_NEPER * grid.weights[own]
        elif not measure.is_real or _function(expr) in _AT_NULL:
            null = _AT_NULL.get(_function(expr), 0.0)
            ceilings[own] = abs(abs(limit.bound(grid.at_hz[own])) - null) * grid.weights[own]
    return per_neper, ceilings


def _function(expr: Expr) -> str:
    return expr.function if isinstance(expr, Call) else ""
