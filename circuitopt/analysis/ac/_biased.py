"""AC analysis of a small-signal circuit, with gradients that include the shift of its operating point."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

from circuitopt._util._arrays import Floats
from circuitopt.analysis.ac._evaluator import ResponseEvaluator
from circuitopt.analysis.ac._held_bias import HeldBias, hold_bias
from circuitopt.analysis.dc._bias import Bias, BiasShifts
from circuitopt.analysis.mna._outputs import Solution
from circuitopt.circuit.expr._expr import names

# Macromodels join milliohms to gigohms, and the bias itself has only nine digits. So eight do for a response.
_LENIENCY = 1e3


class BiasedEvaluator(ResponseEvaluator):
    """An evaluator whose rows end with the inputs of a `bias`, which follow all the others.

    With no bias it is a plain `ResponseEvaluator`, whose `arguments` it takes. In compiled runs, the rows
    whose shift of bias does not matter are solved in a circuit that is linearised once.
    """

    def __init__(self, bias: Bias | None, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._bias = bias
        self._controls = self._controls_in_use()
        if self._controls:
            self.nodal.leniency = _LENIENCY

    def evaluate(
        self, values: Floats, freq_hz: Floats, wanted: Sequence[str] = (), compiled: bool = False
    ) -> Solution:
        """Return the value and the gradient of each measure, as `ResponseEvaluator.evaluate` does."""
        if not (compiled and self._held):
            return self._with_shift(values, freq_hz, wanted, compiled)
        held, evaluator = self._held
        solvers = (partial(each._with_shift, wanted=wanted, compiled=True) for each in (evaluator, self))
        return held.solve(values, freq_hz, *solvers)

    def scanned_output(self, measure: int) -> int | None:
        """Return None if a bias is held, since the rows then go to two different circuits."""
        return None if self._held else super().scanned_output(measure)

    def _with_shift(self, values: Floats, freq_hz: Floats, wanted: Sequence[str], compiled: bool) -> Solution:
        """Solve this evaluator's own circuit, and add the shift of the bias to the gradients."""
        if not (self._bias and self._controls and wanted):
            return super().evaluate(values, freq_hz, wanted, compiled)
        found = super().evaluate(values, freq_hz, [*wanted, *self._controls], compiled)
        shifts = BiasShifts(self._bias.shifts(values, wanted).rates[:, :, list(self._controls.values())])
        return Solution(found.values, [shifts.total(partials) for partials in found.gradients])

    def _controls_in_use(self) -> dict[str, int]:
        """Return the bias inputs that the circuit depends on: each one's place among them all, by its key."""
        if not self._bias:
            return {}
        setup = self.nodal.setup
        values = (expr for element in setup.elements for expr in element.expressions())
        used = names(*setup.outputs, *values, *(current.density for current in setup.noise_currents))
        return {key: place for place, key in enumerate(self._bias.control_keys) if key in used}

    @cached_property
    def _held(self) -> tuple[HeldBias, BiasedEvaluator] | None:
        """The circuit with its steady small-signal values held, and its evaluator, if that saves work."""
        if not (self._bias and self._controls) or self._solver:
            return None
        held = hold_bias(self.nodal, self._controls, self._bias.trial_rows)
        if held is None:
            return None
        evaluator = copy.copy(self)
        evaluator.nodal, evaluator._fallback_solvers = held.nodal, {}
        evaluator._controls = evaluator._controls_in_use()
        return held, evaluator
