"""Show that all the poles of many samples lie in the left half-plane, without finding any of them.

The characteristic polynomial det(G + sC) is multiplied out from its decision diagram, in which nothing
cancels that does not cancel in the circuit. Each coefficient comes with its *size*, which is what it would be
if all the products in it added up, and which bounds its rounding error. By Kharitonov's theorem, every
polynomial within those errors is stable if four extreme ones are, and Routh's array tests these. All of that
is recorded once on a tape. A sample that fails may still be stable, and is left to the eigenvalues.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from circuitopt._util._arrays import Flags
from circuitopt.analysis.arithmetic._tape import PER_SAMPLE, Tape
from circuitopt.analysis.jit._program import ColumnProgram
from circuitopt.analysis.mna._system import Stamp, System
from circuitopt.analysis.poles._eigenvalues import coefficients_at
from circuitopt.analysis.poles._pencil import Pencil
from circuitopt.analysis.symbolic._diagram import NUMERATOR, Diagrams, Layer, TooLarge
from circuitopt.circuit.expr._expr import Number

_MOST_STATES, _MOST_STEPS = (
    10_000,
    60_000,
)  # of the diagram and the tape; beyond them, eigenvalues are quicker
_ERROR = 1e-12  # of a coefficient, as a share of its size: thousands of roundings, for Routh's array's too
_SMALLEST_SIZE = 1e-200  # under it, some product may have underflowed
_WIDEST_RANGE = 1e20  # partial sums that stray farther from 1 are scaled back
_KHARITONOV = ((1, 1, -1, -1), (1, -1, -1, 1), (-1, -1, 1, 1), (-1, 1, 1, -1))  # the errors' signs, by power

_Polynomial = dict[int, tuple[int, int]]  # by power: references to the coefficient and to its size


class HurwitzTest:
    """A sufficient test of a pencil's stability. `TooLarge` is raised if it would not be cheap.

    The pencil's coefficients must keep the signs that they have at the `typical` inputs. `omega` is of the
    order of its poles, in rad/s. Poles that its structure puts at the origin do not count.
    """

    def __init__(self, pencil: Pencil, typical: Mapping[str, Any], omega: float) -> None:
        self._pencil, self._omega, self._tape = pencil, omega, Tape()
        self._typical = coefficients_at(pencil, typical, 1)[:, 0].tolist()
        self._inputs = [self._tape.input(PER_SAMPLE) for _ in pencil.entries]
        self._conditions: dict[int, None] = {}  # references that are 1 for a sample that passes
        polynomial = self._determinant()
        for _, size in polynomial.values():
            self._require("<", self._tape.constant(_SMALLEST_SIZE), size)
        terms = [polynomial.get(power, (0, 0)) for power in range(max(polynomial), min(polynomial) - 1, -1)]
        errors = [self._tape.multiply(self._tape.constant(_ERROR), size) for _, size in terms]
        for signs in _KHARITONOV:
            self._routh([self._tape.add(c, signs[n % 4] * errors[n]) for n, (c, _) in enumerate(terms)])
        passes = self._tape.one
        for condition in self._conditions:
            passes = self._tape.multiply(passes, condition)
        self._program = ColumnProgram(self._tape, [passes], self._inputs)

    def __call__(self, inputs: Mapping[str, Any], count: int) -> Flags:
        """Flag the samples that are surely stable. `inputs` has `count` values, or one, for each name."""
        return np.asarray(self._program(coefficients_at(self._pencil, inputs, count))[0] == 1)

    def _require(self, comparison: str, a: int, b: int) -> None:
        self._conditions[self._tape.compare(comparison, a, b)] = None

    def _determinant(self) -> _Polynomial:
        """Record the characteristic polynomial in s/omega, but for a constant factor."""
        entries = self._pencil.entries
        stamps = tuple(Stamp(entry.rows, entry.columns, entry.coefficient) for entry in entries)
        diagrams = Diagrams(System(tuple(map(str, self._pencil.rows)), stamps, (), ()), _MOST_STATES)
        numbers = {id(stamp): n for n, stamp in enumerate(stamps)}
        states: dict[int, _Polynomial] = {0: {0: (self._tape.one, self._tape.one)}}
        sizes = {0: 1.0}  # of each state's polynomial, at the typical inputs and s = omega
        for layer, stamp in zip(diagrams.determinant.layers, diagrams.terms, strict=False):
            states, sizes = self._advance(states, sizes, layer, numbers[id(stamp)])
            if not states or len(self._tape.steps) > _MOST_STEPS:
                raise TooLarge
        if not diagrams.determinant.layers:
            raise TooLarge
        return states[0]

    def _advance(
        self, states: dict[int, _Polynomial], sizes: dict[int, float], layer: Layer, number: int
    ) -> tuple[dict[int, _Polynomial], dict[int, float]]:
        """Carry the polynomials and their typical sizes through the layer of the entry `number`."""
        tape, entry, typical = self._tape, self._pencil.entries[number], self._typical[number]
        order, largest = entry.order or 0, max(sizes.values())
        scale = 1.0 if 1 / _WIDEST_RANGE < largest < _WIDEST_RANGE else 2.0 ** -math.frexp(largest)[1]
        value = tape.constant(typical) if isinstance(entry.coefficient, Number) else self._inputs[number]
        magnitude = -value if typical < 0 else value
        self._require("<=", 0, magnitude)
        if not typical:
            self._require("<=", magnitude, 0)
        weight = scale * self._omega**order
        taken = tape.multiply(magnitude, tape.constant(weight))
        following: dict[int, _Polynomial] = {}
        following_sizes: dict[int, float] = {}
        for before, after, side, sign in layer:
            if before not in states or (side == NUMERATOR and not typical):
                continue
            if side == NUMERATOR:
                factor, shift, gain = taken, order, weight * abs(typical)
                sign = -sign if typical < 0 else sign
            else:
                factor, shift, gain = tape.constant(scale), 0, scale
            following_sizes[after] = following_sizes.get(after, 0.0) + gain * sizes[before]
            total = following.setdefault(after, {})
            for power, (coefficient, size) in states[before].items():
                so_far, size_so_far = total.get(power + shift, (0, 0))
                total[power + shift] = (
                    tape.add(so_far, sign * tape.multiply(coefficient, factor)),
                    tape.add(size_so_far, tape.multiply(size, factor)),
                )
        return following, following_sizes

    def _routh(self, polynomial: list[int]) -> None:
        """Require that the first column of Routh's array keeps its sign. The highest power comes first."""
        tape, upper, lower = self._tape, polynomial[::2], polynomial[1::2]
        while lower:
            ratio = tape.multiply(upper[0], tape.invert(lower[0]))
            self._require("<", 0, ratio)
            self._require("<", ratio, tape.constant(1 / _SMALLEST_SIZE))
            pairs = zip(upper[1:], [*lower[1:], 0], strict=False)
            upper, lower = lower, [tape.add(a, -tape.multiply(ratio, b)) for a, b in pairs]
