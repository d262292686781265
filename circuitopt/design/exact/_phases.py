"""The unwrapped phases of many designs at once.

A check unwraps a phase along the design's own response, from the lowest frequency up. The evaluator of a
search follows every design along that of the first guess, so its phases may be whole turns off, and no proof
can use them. Here a phase is either known to within whole turns, from one frequency, or followed on a grid
of the design's own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.ac._evaluator import ResponseEvaluator
from circuitopt.circuit.expr._derivative import derivative
from circuitopt.circuit.expr._expr import (
    ONE,
    Call,
    Expr,
    Name,
    Number,
    evaluate,
    real_constant,
    rewrite,
    walk,
)
from circuitopt.circuit.expr._measure import Measure
from circuitopt.model._model import Model
from circuitopt.requirements._limit import one_sided_limits
from circuitopt.requirements._requirement import Requirement

_POINTS_IN_A_DECADE, _FEWEST_POINTS = 30, 40
_LONGEST_STEP = 1.0  # of a signal's complex logarithm, over which its phase is followed
_NEAR_HALF_TURN = math.pi - 1e-6  # rad; beyond it, rounding decides on which turn a phase starts


def has_phase(measure: Measure) -> bool:
    """Tell whether a measure uses an unwrapped phase."""
    return any(isinstance(node, Call) and node.function == "phase" for node in walk([measure.expr]))


@dataclass(frozen=True, eq=False)
class PhaseMeasure:
    """A requirement whose measure is a `formula` over the phases, named by `keys`, of some signals.

    `evaluator` gives those signals. With `compiled`, it uses the kernel.
    """

    model: Model
    requirement: Requirement
    formula: Expr
    keys: list[str]
    evaluator: ResponseEvaluator
    compiled: bool

    @classmethod
    def of(cls, model: Model, requirement: Requirement, compiled: bool) -> PhaseMeasure | None:
        """Split a requirement's measure, unless it uses more than phases, or is relative to a peak."""
        measure, signals = requirement.measure, dict[str, Measure]()

        def named(node: Expr) -> Expr:
            if not (isinstance(node, Call) and node.function == "phase"):
                return node
            key = f"$phase{len(signals)}"
            signals[key] = replace(measure, expr=node.args[0], is_real=False, reference=None)
            return Name(key)

        formula, reference = rewrite(measure.expr, named), measure.reference
        leaves = (node for node in walk([formula]) if not isinstance(node, Call | Number))
        is_plain = all(isinstance(leaf, Name) and leaf.key in signals for leaf in leaves)
        if not is_plain or (reference and (reference.is_peak or reference.is_ratio)):
            return None
        evaluator = model.evaluator_for(list(signals.values()), model.evaluator.nodal.span)
        return cls(model, requirement, formula, list(signals), evaluator, compiled)

    @property
    def period(self) -> float | None:
        """The step by which a turn of any phase moves the measure, if one frequency can bound its margin.

        That takes a sum or difference of phases, with limits on both sides.
        """
        rates = [real_constant(derivative(self.formula, {key: ONE})) for key in self.keys]
        sizes = {abs(rate or 0.0) for rate in rates}
        signs = {limit.sign for limit in one_sided_limits(self.requirement)}
        return 360 * max(sizes) if len(sizes) == 1 and all(sizes) and len(signs) == 2 else None

    def on_best_turn(self, rows: Floats, freq_hz: Floats) -> Floats:
        """Return the measure [row, frequency], moved by whole periods to the middle of its limits.

        No other turn has more margin at that frequency, though another may have less ripple.
        """
        period, limits = self.period, one_sided_limits(self.requirement)
        assert period
        signals = self.evaluator.evaluate(rows, self._with_reference(freq_hz), compiled=self.compiled).values
        values = self._measure([np.where(z == 0, np.nan, np.angle(z)) for z in signals])
        lower, upper = ([each.bound(freq_hz) for each in limits if each.sign == sign] for sign in (1, -1))
        middle = (np.max(lower, axis=0) + np.min(upper, axis=0)) / 2
        return np.asarray(values - period * np.rint((values - middle) / period))

    def followed(self, rows: Floats, nominal_rows: Floats, freq_hz: Floats) -> Floats:
        """Return the unwrapped measure [row, frequency]. It is NaN from where a phase moves too fast.

        Each phase starts on the turn of that of `nominal_rows`, the same designs at room temperature.
        """
        wanted = self._with_reference(freq_hz)
        low, high = min([*self.model.circuit.sweep, self.evaluator.nodal.span[0]]), float(wanted.max())
        if high <= 0:
            return np.full((len(rows), len(freq_hz)), np.nan)
        bottom = low or high * 1e-9
        count = max(_FEWEST_POINTS, round(_POINTS_IN_A_DECADE * math.log10(high / bottom)))
        shared = np.concatenate([wanted, np.geomspace(bottom, high, count)])
        own = self.evaluator.adaptive_grid.points(rows, low, high)
        grid = np.hstack([np.broadcast_to(shared, (len(rows), len(shared))), own])
        order = np.argsort(grid, axis=1, kind="stable")
        places = np.argsort(order, axis=1)[:, : len(wanted)]
        grid = np.take_along_axis(grid, order, axis=1)
        signals = self.evaluator.evaluate(rows, grid, compiled=self.compiled).values
        starts = self.evaluator.evaluate(nominal_rows, np.array([low]), compiled=self.compiled).values
        phases = []
        for signal, start in zip(signals, starts, strict=True):
            with np.errstate(all="ignore"):
                ratios = signal / np.hstack([start, signal[:, :-1]])
                steps = np.angle(ratios)
                # Zeros that hide a whole turn between two points show in the magnitude.
                is_short = steps**2 + np.log(abs(ratios)) ** 2 < _LONGEST_STEP**2
            first = np.where(abs(np.angle(start)) < _NEAR_HALF_TURN, np.angle(start), np.nan)
            path = first + np.cumsum(np.where(is_short, steps, np.nan), axis=1)
            phases.append(np.take_along_axis(path, places, axis=1))
        return self._measure(phases)

    def _with_reference(self, freq_hz: Floats) -> Floats:
        """Append the frequency to which the measure is relative, if there is one."""
        reference = self.requirement.measure.reference
        return np.append(freq_hz, reference.span[0]) if reference else freq_hz

    def _measure(self, radians: list[Floats]) -> Floats:
        """Apply the formula to each signal's phases at the frequencies from `_with_reference`."""
        values: Floats = evaluate(self.formula, dict(zip(self.keys, map(np.degrees, radians), strict=True)))
        is_unknown = np.isnan(sum(radians))  # which a comparison in the formula would hide
        values = np.where(is_unknown, np.nan, values)
        return values[:, :-1] - values[:, -1:] if self.requirement.measure.reference else values
