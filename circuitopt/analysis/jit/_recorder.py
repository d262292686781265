"""Record the arithmetic of expressions on a tape, and compute the inputs that the tape then needs.

A tape has only +, -, ×, 1/x and the square root. Any other function is an input, which NumPy computes.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.arithmetic._tape import PER_FREQUENCY, PER_LANE, PER_SAMPLE, Recorded, Tape
from circuitopt.analysis.jit._formulas import CompiledFormulas
from circuitopt.circuit.expr._expr import (
    OMEGA,
    Call,
    Expr,
    Measured,
    Name,
    Number,
    S,
    call,
    evaluate,
    fold,
    names,
    walk,
)
from circuitopt.circuit.expr._functions import ARITHMETIC

_LONG_FORMULAS = 100  # nodes, as in a device's equations, beyond which the tape's inputs are compiled too


class Recorder:
    """An evaluator of expressions that records the arithmetic on its `tape`.

    Any other function becomes an input of the tape, and `sources` holds the expression for each input step.
    `frequency_varies` is PER_FREQUENCY for a grid that all samples share, and PER_SAMPLE if each has one
    frequency.
    """

    def __init__(self, keys: Sequence[str], frequency_varies: int) -> None:
        self.tape = Tape()
        self.sources: dict[int, Expr] = {}
        self.zero = Recorded(self.tape, 0)
        self._frequency_varies = frequency_varies
        self._known: dict[Expr, Recorded] = {}
        self._named = {key: Recorded(self.tape, self._input(Name(key))) for key in keys}
        self._named[S.key] = Recorded(self.tape, 0, self._input(OMEGA))

    def __call__(self, expr: Expr) -> Recorded:
        return fold(expr, self._visit, self._known)

    def bind(self, values: Mapping[str, Any]) -> None:
        """Give further names their values."""
        self._named |= {key: self.zero.lift(value) for key, value in values.items()}

    def _visit(self, node: Expr, below: list[Recorded]) -> Recorded:
        if isinstance(node, Number):
            return self.zero.lift(node.value)
        if isinstance(node, Name):
            return self._named[node.key]
        if isinstance(node, Call) and node.function in ARITHMETIC:
            return self.zero.lift(ARITHMETIC[node.function](*below))
        if isinstance(node, Call) and node.function == "abs":
            return abs(below[0])
        if isinstance(node, Call) and node.function == "select":
            # As a sum, the choice is made once a sample and each option's data read once a frequency.
            chosen = (self(call("==", node.args[0], n)) * option for n, option in enumerate(below[1:]))
            return sum(chosen, self.zero)
        if isinstance(node, Measured) or any(operand.im for operand in below):
            return Recorded(self.tape, self._input(call("real", node)), self._input(call("imag", node)))
        return Recorded(self.tape, self._input(node))

    def _input(self, expr: Expr) -> int:
        """Add an input step, whose value NumPy will compute from `expr`."""
        keys = names(expr)
        varies = (self._frequency_varies if S.key in keys else 0) | (PER_SAMPLE if keys != {S.key} else 0)
        number = self.tape.input(varies)
        self.sources[number] = expr
        return number


class TapeInputs:
    """The inputs of a recorded tape, as functions of the samples and the frequencies.

    `needed` lists the input steps for each of PER_SAMPLE, PER_FREQUENCY and PER_LANE, and `keys` names the
    columns of the samples.
    """

    def __init__(self, record: Recorder, needed: Mapping[int, Sequence[int]], keys: Sequence[str]) -> None:
        self._keys = keys
        self._sources = {varies: [record.sources[n] for n in steps] for varies, steps in needed.items()}
        position = {key: n for n, key in enumerate(keys)}
        given = [position[e.key] for e in self._sources[PER_SAMPLE] if isinstance(e, Name)]
        del self._sources[PER_SAMPLE][: len(given)]  # names were recorded first
        is_unbroken = bool(given) and given[-1] - given[0] == len(given) - 1
        self._given = slice(given[0], given[-1] + 1) if is_unbroken else given  # a slice needs no copy
        self._formulas = None
        nodes = list(walk(self._sources[PER_SAMPLE]))
        if len(nodes) > _LONG_FORMULAS and all(map(_is_real, nodes)):
            self._formulas = CompiledFormulas(self._sources[PER_SAMPLE], keys, in_kernel=True)
            self._sources[PER_SAMPLE] = []

    def of_samples(self, values: Floats, freq_hz: Floats) -> tuple[Floats, Floats]:
        """Return the inputs [input, sample] and [input, sample, frequency], for `values` [sample, input].

        `freq_hz` is [1, frequency], or [sample, 1] if the tape has a frequency for each sample.
        """
        count, points = len(values), freq_hz.shape[1]
        samples, lanes = values.T[self._given], np.empty((0, count, points))
        if self._formulas:
            samples = np.concatenate([samples, self._formulas(values.T)])
        if self._sources[PER_SAMPLE] or self._sources[PER_LANE]:
            inputs = {S.key: 2j * np.pi * freq_hz, **dict(zip(self._keys, values.T[:, :, None], strict=True))}
            samples = np.concatenate([samples, self._computed(PER_SAMPLE, inputs, (count, 1))[:, :, 0]])
            lanes = self._computed(PER_LANE, inputs, (count, points))
        return samples, lanes

    def of_frequencies(self, freq_hz: Floats) -> Floats:
        """Return the inputs [input, frequency] that depend on the frequency alone."""
        return self._computed(PER_FREQUENCY, {S.key: 2j * np.pi * freq_hz}, (1, len(freq_hz)))[:, 0]

    def _computed(self, varies: int, inputs: Mapping[str, Any], shape: tuple[int, int]) -> Floats:
        """Evaluate in NumPy the tape's inputs of one kind, into an array [input, *shape]."""
        table = np.empty((len(self._sources[varies]), *shape))
        known: dict[Expr, Any] = {}
        for row, expr in zip(table, self._sources[varies], strict=True):
            row[...] = evaluate(expr, inputs, known)
        return table


def _is_real(node: Expr) -> bool:
    """Tell whether a node has a real value if its children do."""
    if isinstance(node, Name):
        return node.key != S.key
    return not (isinstance(node, Measured) or (isinstance(node, Number) and node.value.imag))
