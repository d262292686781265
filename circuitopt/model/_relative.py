"""Measures that are taken against their own value at a reference frequency, or at their peak.

The reference is solved with the other frequencies, for the same row of inputs. So each built unit has its
own in every condition and state, and whoever reads the evaluator sees only the difference or the ratio.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.ac._biased import BiasedEvaluator
from circuitopt.analysis.mna._outputs import Solution
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit.expr._measure import Measure, Reference
from circuitopt.requirements.figures._batch import FigureCircuit


class RelativeEvaluator(BiasedEvaluator):
    """An evaluator that gives each measure with a `reference` less its value there, or divided by it.

    `figure_circuit` finds the peaks. The other arguments are those of `ResponseEvaluator`.
    """

    def __init__(
        self,
        figure_circuit: FigureCircuit,
        circuit: Circuit,
        measures: Sequence[Measure],
        inputs: Mapping[str, float],
        span: tuple[float, float],
        *options: Any,
    ) -> None:
        self._figure_circuit = figure_circuit
        self._references = {n: measure.reference for n, measure in enumerate(measures) if measure.reference}
        ends = [*span, *(end for reference in self._references.values() for end in reference.span)]
        super().__init__(figure_circuit.bias, circuit, measures, inputs, (min(ends), max(ends)), *options)

    def evaluate(
        self, values: Floats, freq_hz: Floats, wanted: Sequence[str] = (), compiled: bool = False
    ) -> Solution:
        """Return the value and the gradient of each measure, as `ResponseEvaluator.evaluate` does."""
        count, references = freq_hz.shape[-1], self._references
        fixed = sorted({each.span[0] for each in references.values() if not each.is_peak})
        beside = np.broadcast_to(fixed, (*freq_hz.shape[:-1], len(fixed)))
        solved = super().evaluate(values, np.concatenate([freq_hz, beside], axis=-1), wanted, compiled)
        found = Solution([v[..., :count] for v in solved.values], [g[..., :count] for g in solved.gradients])
        peaks = [n for n, reference in references.items() if reference.is_peak]
        if peaks:
            # A peak moves with the inputs, but to first order that does not change its height.
            peak_hz = np.column_stack([self._peak_hz(references[n], values, compiled) for n in peaks])
            at_peaks = super().evaluate(values, peak_hz, wanted, compiled)
        for n, reference in references.items():
            if reference.is_peak:
                source, column = at_peaks, peaks.index(n)
            else:
                source, column = solved, count + fixed.index(reference.span[0])
            value, gradient = found.values[n], found.gradients[n]
            level, slope = source.values[n][..., column, None], source.gradients[n][..., column, None]
            if reference.is_peak:  # rounding must not lift any point above its peak
                is_inside = (freq_hz >= reference.span[0]) & (freq_hz <= reference.span[1])
                value = np.minimum(value, level, out=value.copy(order="K"), where=is_inside)
            with np.errstate(all="ignore"):
                if reference.is_ratio:
                    found.values[n] = ratio = value / level
                    found.gradients[n] = (gradient - ratio * slope) / level
                else:
                    found.values[n], found.gradients[n] = value - level, gradient - slope
        return found

    def _peak_hz(self, reference: Reference, inputs: Floats, compiled: bool) -> Floats:
        batch = self._figure_circuit.batch(inputs, reference.span, (), compiled)
        with np.errstate(all="ignore"):
            return batch.curve(reference.subject).peak.freq_hz
