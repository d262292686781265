"""Record a signal's power as |N(s)|² / |D(s)|², with coefficients that are computed once for each sample.

A frequency then costs about one multiplication for each coefficient, which is several times less than a
solve. The price is cancellation, which in a narrow filter loses every digit. So each coefficient comes with
its *size*: what it would be if all the products in it added up. Rounding moves a polynomial by no more than
the number of roundings along one product, times the machine's precision, times the sum of its terms' sizes
(N. J. Higham, Accuracy and Stability of Numerical Algorithms, chapters 3 and 5). A `Guard` checks that bound
at every frequency.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from circuitopt.analysis.arithmetic._tape import Recorded, Tape, abs2
from circuitopt.analysis.jit._recorder import Recorder
from circuitopt.analysis.jit._scanner import Guard, TapeReading
from circuitopt.analysis.mna._setup import probe_key
from circuitopt.analysis.mna._system import System
from circuitopt.analysis.symbolic._diagram import Diagram, Diagrams, TooLarge, advance
from circuitopt.circuit.expr._expr import OMEGA, Call, Expr, Name, S, children, evaluate, fold, names

TOLERANCE = 1e-8  # the relative error that the bound may reach in N or in D; the true error is far smaller
_PRECISION = 2.0**-53
_MOST_STAMPS, _MOST_STATES, _MOST_STEPS = 80, 1000, 8000  # beyond these, a solve is the cheaper way
_SMALLEST_SIZE = 1e-100  # of a denominator; under it, some product may have underflowed


class NoPolynomialForm(Exception):
    """An expression is no ratio of polynomials in s, as a delay or a measured curve is not."""


class _Coefficient(NamedTuple):
    """The value of a polynomial's coefficient, and the reference to its size."""

    value: Recorded
    size: int


class _Polynomial:
    """A polynomial in s on a tape, with `terms` by power. No product in it met more than `roundings`."""

    def __init__(self, tape: Tape, terms: dict[int, _Coefficient], roundings: int = 0) -> None:
        if len(tape.steps) > _MOST_STEPS:
            raise TooLarge
        self.tape, self.terms, self.roundings = tape, terms, roundings

    def is_same(self, other: _Polynomial) -> bool:
        """Tell whether the two have the same steps of the tape as coefficients."""
        own, others = ({k: (c.re, c.im) for k, (c, _) in each.terms.items()} for each in (self, other))
        return own == others

    def __neg__(self) -> _Polynomial:
        return _Polynomial(
            self.tape, {k: _Coefficient(-c, size) for k, (c, size) in self.terms.items()}, self.roundings
        )

    def __add__(self, other: _Polynomial) -> _Polynomial:
        terms = dict(self.terms)
        for power, term in other.terms.items():
            self._accumulate(terms, power, term)
        return _Polynomial(self.tape, terms, max(self.roundings, other.roundings) + 1)

    def __mul__(self, other: _Polynomial) -> _Polynomial:
        terms: dict[int, _Coefficient] = {}
        for m, (a, a_size) in self.terms.items():
            for n, (b, b_size) in other.terms.items():
                self._accumulate(terms, m + n, _Coefficient(a * b, self.tape.multiply(a_size, b_size)))
        summands = min(len(self.terms), len(other.terms))
        return _Polynomial(self.tape, terms, self.roundings + other.roundings + summands + 1)

    def _accumulate(self, terms: dict[int, _Coefficient], power: int, term: _Coefficient) -> None:
        if power in terms:
            coefficient, size = terms[power]
            term = _Coefficient(coefficient + term.value, self.tape.add(size, term.size))
        terms[power] = term


_Ratio = tuple[_Polynomial, _Polynomial]


class PolynomialForm:
    """The signals of a circuit's `system` as ratios of polynomials, on the tape of `record`.

    `nominal` has typical inputs, and `span` is the range of frequencies in Hz.
    It may raise `TooLarge` or `NoPolynomialForm`.
    """

    def __init__(
        self, system: System, record: Recorder, nominal: Mapping[str, float], span: tuple[float, float]
    ) -> None:
        if len(system.terms) > _MOST_STAMPS or system.noise:
            raise TooLarge
        self._record, self._tape = record, record.tape
        self._nominal = nominal
        self._sizes: dict[int, None] = {}  # of the values that the polynomials are made of
        self._one = _Polynomial(self._tape, {0: _Coefficient(record.zero + 1, self._tape.one)})
        low, high = span
        # The polynomials are in s / unit, which keeps their coefficients in range. It is a power of two.
        self._unit = 2.0 ** round(math.log2(2 * math.pi * (math.sqrt((low or high) * high) or 1.0)))
        self._known: dict[Expr, _Ratio] = {}
        s = _Polynomial(
            self._tape, {1: _Coefficient(record.zero + self._unit, self._tape.constant(self._unit))}
        )
        self._named = {S.key: (s, self._one)}
        for term in system.terms:  # fails early, before the diagrams are built
            self._ratio(term.value)
        diagrams = Diagrams(system, _MOST_STATES)
        stamps = [self._ratio(term.value) for term in diagrams.terms]
        determinant = self._determinant(diagrams.determinant, stamps)
        for number, cofactors in enumerate(diagrams.cofactors):
            total = (_Polynomial(self._tape, {}), self._one)
            for source, diagram in cofactors:
                top, bottom = self._ratio(source)
                if top.terms:
                    total = _sum(total, (top * self._determinant(diagram, stamps), bottom))
            self._named[probe_key(number)] = total[0], total[1] * determinant

    def power(self, signal: Expr) -> TapeReading:
        """Record |signal|², for an expression over the probes."""
        tape, (top, bottom) = self._tape, self._ratio(signal)
        if not (top.terms and bottom.terms):
            raise NoPolynomialForm
        # With the denominators of all samples scaled alike, one bound on the error suits them all.
        whole = reduce(tape.add, (size for _, size in bottom.terms.values()))
        least = reduce(lambda a, b: tape.pick(a, b, a, b), self._sizes, 0)
        whole = tape.pick(least, 0, 0, whole)
        scale = tape.pick(tape.constant(_SMALLEST_SIZE), whole, tape.invert(whole), tape.constant(math.nan))
        lowest = min(*top.terms, *bottom.terms)
        factor = _Polynomial(tape, {-lowest: _Coefficient(Recorded(tape, scale), scale)})
        above, below = self._on_axis(top * factor), self._on_axis(bottom * factor)
        return TapeReading(tape.multiply(above.squared, tape.invert(below.squared)), 0, above, below)

    def _on_axis(self, polynomial: _Polynomial) -> Guard:
        """Record a polynomial's squared magnitude at s = jω."""
        tape, terms = self._tape, polynomial.terms
        x = tape.multiply(self._record(OMEGA).re, tape.constant(1 / self._unit))
        turned = {k: term.value * (1, 1j, -1, -1j)[k % 4] for k, term in terms.items()}
        real = _horner(tape, {k: c.re for k, c in turned.items() if c.re}, x)
        imag = _horner(tape, {k: c.im for k, c in turned.items() if c.im}, x)
        roundings = polynomial.roundings + 3 * max(terms)
        sizes = tuple((k, term.size) for k, term in terms.items())
        share = roundings * _PRECISION / TOLERANCE
        return Guard(abs2(Recorded(tape, real, imag)).re, sizes, share, self._unit / (2 * math.pi))

    def _determinant(self, diagram: Diagram, stamps: list[_Ratio]) -> _Polynomial:
        """Multiply out a diagram. The result has every stamp's denominator as a factor."""
        if not diagram.layers:
            return _Polynomial(self._tape, {})
        states = {0: self._one if diagram.sign > 0 else -self._one}
        for layer, stamp in zip(diagram.layers, stamps, strict=True):
            states = advance(states, layer, stamp)
        return states[0]

    def _ratio(self, expr: Expr) -> _Ratio:
        """Write an expression over s, the probes and the inputs as a numerator and a denominator."""
        return fold(expr, self._visit, self._known, lambda node: children(node) if _has_s(node) else ())

    def _constant(self, expr: Expr) -> _Polynomial:
        """Record an expression without s as a polynomial.

        Its parts are taken to keep their nominal signs, which `power` checks. Where nothing cancels, a size
        is then the same step of the tape as its coefficient, and costs nothing.
        """
        value, nominal = self._record(expr), complex(evaluate(expr, self._nominal))
        sizes = [
            -part if sign < 0 else part for part, sign in ((value.re, nominal.real), (value.im, nominal.imag))
        ]
        self._sizes |= dict.fromkeys(size for size in sizes if size)
        return _Polynomial(self._tape, {0: _Coefficient(value, self._tape.add(*sizes))} if any(sizes) else {})

    def _visit(self, node: Expr, below: list[_Ratio]) -> _Ratio:
        if not _has_s(node):
            return self._constant(node), self._one
        if isinstance(node, Name) and node.key in self._named:
            return self._named[node.key]
        if not isinstance(node, Call) or node.function not in ("+", "-", "neg", "*", "/"):
            raise NoPolynomialForm
        (a, b), (c, d) = below[0], below[-1]
        match node.function:
            case "+":
                return _sum((a, b), (c, d))
            case "-":
                return _sum((a, b), (-c, d))
            case "neg":
                return -a, b
            case "*":
                return _product(a, c), _product(b, d)
        if not _has_s(node.args[1]):  # so that signals keep their common denominator
            return a * self._constant(1 / node.args[1]), b
        return (a, c) if b.is_same(d) else (_product(a, d), _product(b, c))


def _has_s(expr: Expr) -> bool:
    """Tell whether an expression depends on the frequency, by itself or through a probe."""
    return any(key == S.key or key.startswith("$probe") for key in names(expr))


def _is_one(polynomial: _Polynomial) -> bool:
    terms = [(k, c.re, c.im) for k, (c, _) in polynomial.terms.items()]
    return terms == [(0, polynomial.tape.one, 0)]


def _product(a: _Polynomial, b: _Polynomial) -> _Polynomial:
    """Multiply two polynomials, without counting roundings for a factor of one."""
    if _is_one(a):
        return b
    return a if _is_one(b) else a * b


def _sum(first: _Ratio, second: _Ratio) -> _Ratio:
    (a, b), (c, d) = first, second
    return (a + c, b) if b.is_same(d) else (_product(a, d) + _product(c, b), _product(b, d))


def _horner(tape: Tape, coefficients: dict[int, int], x: int) -> int:
    """Record Σ coefficient · x^power by Horner's rule, which passes over absent powers at no cost."""
    total, last = 0, max(coefficients, default=0)
    for power in sorted({0, *coefficients}, reverse=True):
        stride = reduce(tape.multiply, [x] * (last - power), tape.one)
        total, last = tape.add(tape.multiply(total, stride), coefficients.get(power, 0)), power
    return total
