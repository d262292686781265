"""Find poles and zeros as the finite eigenvalues of a matrix pencil G + sC.

The pencil is first reduced exactly to a state matrix (`_state_matrix.py`). LAPACK finds that matrix's
eigenvalues with errors in proportion to the largest, so the small ones are taken from its inverse.

For one set of values, `eigenvalues` goes on with Aberth's iteration on the characteristic polynomial, in 200
digits. That gives every root its own sixteen digits, repeated ones too. For the many samples of a stability
check, `BatchPoles` stays in floating point, and is only accurate enough to tell on which side of the axis a
pole lies.
"""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal, localcontext
from functools import cached_property
from typing import Any

import numpy as np

from circuitopt._util._arrays import Complexes, Flags, Floats
from circuitopt.analysis.mna._system import System
from circuitopt.analysis.poles._pencil import NoPoles, Pencil, Undetermined, signal_pencils
from circuitopt.analysis.poles._shifted_poles import LARGEST_PENCIL, ShiftedPoles, bands_of
from circuitopt.analysis.poles._state_matrix import DIGITS, Matrix, reduce_pencil
from circuitopt.circuit.expr._expr import Expr, Name, Number, evaluate
from circuitopt.runtime._stopping import checkpoint

ON_AXIS = 1e-9  # a pole whose real part is a smaller share of its size is lossless
_SAME_ROOT = 1e-12  # the relative distance within which a pole and a zero cancel
_SAME_DOUBLE_ROOT = 1e-7  # rounding in the values splits one by the square root
_SETTLED = 1e-15  # the relative step at which Aberth's iteration stops
_CONDITION = 1e3  # allowed for in an eigenvalue whose vectors are not computed
_DEFECTIVE = 1e-3  # how far rounding may push a repeated lossless pole off the axis

_Method = Callable[[Floats], tuple[Complexes, Floats]]  # from coefficients to poles and their errors


def eigenvalues(pencil: Pencil, inputs: Mapping[str, Any]) -> Complexes:
    """Return the pencil's finite eigenvalues at these inputs, in rad/s, sorted by size."""
    states = reduce_pencil(pencil, coefficients_at(pencil, inputs, 1)[:, 0].tolist())
    roots = np.zeros(0, complex)
    if states.matrix:
        large, small = (np.linalg.eigvals(_dense(m).astype(float))[None] for m in states[:2])
        with localcontext(DIGITS), np.errstate(all="ignore"):
            roots = _polished(_merged(large, small)[0][0], _characteristic(_dense(states.matrix)))
    roots = np.concatenate([np.zeros(states.at_origin), roots])
    return roots[np.lexsort((-roots.imag, abs(roots)))]


def poles_and_zeros(system: System, signal: Expr, inputs: Mapping[str, Any]) -> tuple[Complexes, Complexes]:
    """Return the poles and zeros of a signal, in rad/s, without the pairs that cancel.

    `signal` is an expression over the system's probes, which are its voltages and currents.
    """
    inner, bordered = signal_pencils(system, signal)
    poles = eigenvalues(inner, inputs)
    try:
        zeros = eigenvalues(bordered, inputs)
    except Undetermined:
        raise NoPoles("at the nominal values the signal is zero at every frequency") from None
    for tolerance in (_SAME_ROOT, _SAME_DOUBLE_ROOT):
        distance = _distances(poles, zeros)
        if tolerance == _SAME_DOUBLE_ROOT:
            doubled = [(_distances(z, z) <= 2 * tolerance).sum(axis=1) > 1 for z in (poles, zeros)]
            distance[~np.logical_or.outer(*doubled)] = np.inf
        while distance.size and distance.min() <= tolerance:
            pole, zero = np.unravel_index(distance.argmin(), distance.shape)
            poles, zeros = np.delete(poles, pole), np.delete(zeros, zero)
            distance = np.delete(np.delete(distance, pole, axis=0), zero, axis=1)
    return poles, zeros


def _distances(a: Complexes, b: Complexes) -> Floats:
    """Return the relative distance from each of a to each of b, as a matrix."""
    return np.asarray(abs(a[:, None] - b) / (np.maximum.outer(abs(a), abs(b)) + 1e-300))


class BatchPoles:
    """A finder of the poles of many samples at once.

    The exact reduction is done once, at the `typical` inputs, and its arithmetic is then repeated in floating
    point for all samples. A sample for which that leaves the side of a pole uncertain is tried by shifting
    and inverting, and only then solved exactly. If even the typical one is uncertain, shifting goes first.
    If one shift does not do either, as in a macromodel whose poles span twenty decades, each band of sizes
    gets its own.
    """

    def __init__(self, pencil: Pencil, typical: Mapping[str, Any]) -> None:
        self.pencil = pencil
        values = coefficients_at(pencil, typical, 1)[:, 0]
        self._absent = values == 0
        self._formulas = [
            entry.coefficient if isinstance(entry.coefficient, Number) else Name(str(n))
            for n, entry in enumerate(pencil.entries)
        ]
        self._states = reduce_pencil(pencil, values.tolist(), self._formulas)
        self._nudges = 1 + np.random.default_rng(0).uniform(-1e-15, 1e-15, (len(values), 1))
        self._methods: list[_Method] = [self._by_reduction]
        if self._states.matrix and len(pencil.rows) <= LARGEST_PENCIL:
            self._methods.append(self._by_shifting)
            if self._in_floating_point(self._methods[:1], values[:, None])[1].any():
                self._methods.reverse()
                if self._in_floating_point(self._methods[:1], values[:, None])[1].any():
                    self._methods.insert(0, self._by_bands)

    def __call__(
        self, inputs: Mapping[str, Floats], count: int, failed: Callable[[NoPoles], None]
    ) -> Complexes:
        """Return the poles [sample, pole] in rad/s, with 0 to fill the short rows.

        `inputs` has an array of `count` values for each name. `failed` is told of each sample that has no
        poles.
        """
        values = coefficients_at(self.pencil, inputs, count)
        poles, needs_resolve = self._in_floating_point(self._methods, values)
        needs_resolve |= values[self._absent].any(axis=0)
        for sample in np.flatnonzero(needs_resolve):
            checkpoint()
            try:
                exact = eigenvalues(self.pencil, {key: column[sample] for key, column in inputs.items()})
            except NoPoles as fault:
                failed(fault)
                exact = np.zeros(0, complex)
            if len(exact) > poles.shape[1]:
                poles = np.pad(poles, ((0, 0), (0, len(exact) - poles.shape[1])))
            poles[sample] = np.pad(exact, (0, poles.shape[1] - len(exact)))
        return poles

    def _in_floating_point(self, methods: Sequence[_Method], values: Floats) -> tuple[Complexes, Flags]:
        """Return the poles for coefficients [entry, sample], and flag the samples left uncertain."""
        poles = np.zeros((values.shape[1], len(self._states.matrix)), complex)
        needs_resolve = np.ones(len(poles), bool)
        with np.errstate(all="ignore"):
            for method in methods:
                if needs_resolve.any():
                    samples = np.flatnonzero(needs_resolve)
                    poles[samples], errors = method(values[:, samples])
                    needs_resolve[samples] = ~_is_side_certain(poles[samples], errors)
        return poles, needs_resolve

    def _by_reduction(self, values: Floats) -> tuple[Complexes, Floats]:
        """Return poles and their errors from the state matrix, and from its inverse where that is needed."""
        poles, error = self._eigenvalues(self._states.matrix, values)
        errors = error * abs(poles).max(axis=1, initial=0, keepdims=True) + np.zeros(poles.shape)
        stiff = ~_is_side_certain(poles, errors)
        if stiff.any():
            small, small_error = self._eigenvalues(self._states.inverse, values[:, stiff])
            poles[stiff], errors[stiff] = _merged(poles[stiff], small, error[stiff], small_error)
        return poles, errors

    def _by_shifting(self, values: Floats) -> tuple[Complexes, Floats]:
        """Return poles and their errors by shifting and inverting the whole pencil."""
        return self._shifted(values, values * self._nudges)

    @cached_property
    def _shifted(self) -> ShiftedPoles:
        """The shifting method, centred on the geometric middle of the typical poles' sizes."""
        states = self._states
        largest, reciprocal = (abs(np.linalg.eigvals(_dense(m).astype(float))).max() for m in states[:2])
        return ShiftedPoles(self.pencil, len(states.matrix), states.at_origin, np.sqrt(largest / reciprocal))

    def _by_bands(self, values: Floats) -> tuple[Complexes, Floats]:
        """Return poles and their errors, those of each band of sizes from a shift in its middle."""
        found = [
            [each[:, band] for each in method(values, values * self._nudges)] for band, method in self._bands
        ]
        poles, errors = map(np.hstack, zip(*found, strict=True))
        return poles, errors

    @cached_property
    def _bands(self) -> list[tuple[slice, ShiftedPoles]]:
        """The places of each band among the poles in order of size, and its shifting method."""
        states = self._states
        large, small = (np.linalg.eigvals(_dense(m).astype(float))[None] for m in states[:2])
        sizes = np.sort(abs(_merged(large, small)[0][0]))
        middles = ((band, np.sqrt(sizes[band][0] * sizes[band][-1])) for band in bands_of(sizes))
        return [(band, ShiftedPoles(self.pencil, len(sizes), states.at_origin, m)) for band, m in middles]

    def _eigenvalues(self, matrix: Matrix, values: Floats) -> tuple[Complexes, Floats]:
        """Evaluate a matrix's formulas for each sample, and return its eigenvalues and their error.

        The error is a share of the sample's largest eigenvalue. It comes from a second evaluation, with
        nudged values.
        """
        pairs = np.stack([values, values * self._nudges], axis=1)
        named = {f.key: pair for f, pair in zip(self._formulas, pairs, strict=True) if isinstance(f, Name)}
        known: dict[Expr, Any] = {}
        dense = np.zeros((len(matrix), len(matrix), values.shape[1]))
        error = np.full(values.shape[1], np.finfo(float).eps)
        for n, row in enumerate(matrix):
            for column, entry in row.items():
                assert entry.formula
                value, nudged = np.broadcast_to(evaluate(entry.formula, named, known), pairs.shape[1:])
                dense[n, column] = value
                error = np.maximum(error, abs(nudged / value - 1))
        dense[:, :, ~np.isfinite(error)] = 0
        return np.linalg.eigvals(dense.transpose(2, 0, 1)).astype(complex), _CONDITION * error[:, None]


def _is_side_certain(poles: Complexes, errors: Floats) -> Flags:
    """Tell for each sample whether its errors are too small to move a pole across the axis."""
    lossless = ON_AXIS * abs(poles)
    barely_growing = (poles.real > lossless) & (poles.real < _DEFECTIVE * abs(poles))
    samples, places = np.nonzero(barely_growing)
    suspects = poles[samples, places, None]  # only a pole with a close neighbour can be a repeated one
    is_near = abs(poles[samples] - suspects) < 4 * _DEFECTIVE * abs(suspects)
    barely_growing[samples, places] = is_near.sum(axis=1) > 1
    return np.asarray(((errors < np.maximum(abs(poles.real), lossless)) & ~barely_growing).all(axis=1))


def coefficients_at(pencil: Pencil, inputs: Mapping[str, Any], count: int) -> Floats:
    """Evaluate the coefficients of the pencil's entries, into an array [entry, sample]."""
    known: dict[Expr, Any] = {}
    table = np.empty((len(pencil.entries), count))
    for row, entry in zip(table, pencil.entries, strict=True):
        value = None if entry.order is None else evaluate(entry.coefficient, inputs, known)
        if value is None or (np.iscomplexobj(value) and value.imag.any()):
            raise NoPoles("a table, measured data or another value is not a real rational function of s")
        row[:] = value.real
    return table


def _merged(
    large: Complexes, reciprocals: Complexes, error: Any = 1.0, reciprocal_error: Any = 1.0
) -> tuple[Complexes, Floats]:
    """Take each eigenvalue from the matrix or from its inverse, whichever has it better, with its error.

    The eigenvalues of the two are `large` and `reciprocals`, each [sample, eigenvalue].
    """
    large, small = (np.take_along_axis(z, abs(z).argsort(axis=1), axis=1) for z in (large, 1 / reciprocals))
    direct = error * abs(large[:, -1:])
    inverted = reciprocal_error * abs(small) ** 2 / abs(small[:, :1])
    better = inverted < direct
    return np.where(better, small, large), np.where(better, inverted, direct)


def _dense(matrix: Matrix) -> Any:
    """Return a sparse matrix as an array of Decimals."""
    dense = np.full((len(matrix), len(matrix)), Decimal(0))
    for n, row in enumerate(matrix):
        dense[n, list(row)] = [entry.value for entry in row.values()]
    return dense


def _characteristic(a: Any) -> list[Decimal]:
    """Return the coefficients of det(sI - a), highest power first. `a` is left in Hessenberg form."""
    size = len(a)
    for k in range(1, size - 1):
        pivot = k + int(abs(a[k:, k - 1]).argmax())
        a[[k, pivot]] = a[[pivot, k]]
        a[:, [k, pivot]] = a[:, [pivot, k]]
        for row in (n for n in range(k + 1, size) if a[n, k - 1]):
            factor = a[row, k - 1] / a[k, k - 1]
            a[row, k:] -= factor * a[k, k:]
            a[row, k - 1] = Decimal(0)
            a[:, k] += factor * a[:, row]
    minors = [np.array([Decimal(1)])]
    for k in range(size):
        minor, chain = np.array([*minors[k], Decimal(0)]), Decimal(1)
        for row in range(k, -1, -1):
            if a[row, k] and chain:
                minor[-row - 1 :] -= chain * a[row, k] * minors[row]
            chain *= a[row, row - 1]
        minors.append(minor)
    return list(minors[-1])


def _newton_step(coefficients: list[Decimal], z: complex) -> complex:
    """Return p(z) / p'(z) for the polynomial p, by Horner's rule in Decimals."""
    x, y = Decimal(z.real), Decimal(z.imag)
    re = im = slope_re = slope_im = Decimal(0)
    for coefficient in coefficients:
        slope_re, slope_im = slope_re * x - slope_im * y + re, slope_re * y + slope_im * x + im
        re, im = re * x - im * y + coefficient, re * y + im * x
    size = slope_re * slope_re + slope_im * slope_im or Decimal(1)
    return complex((re * slope_re + im * slope_im) / size, (im * slope_re - re * slope_im) / size)


def _polished(estimates: Complexes, coefficients: list[Decimal]) -> Complexes:
    """Refine all the roots of a polynomial by Aberth's iteration, and make conjugate pairs exact."""
    # Estimates that coincide, or that mirror each other exactly, would stay so.
    roots = np.where(np.isfinite(estimates) & (estimates != 0), estimates, 1)
    roots = roots * (1 + 1e-7 * np.exp(1j * np.arange(1, len(roots) + 1)))
    moving = list(range(len(roots)))
    for _ in range(1000):
        for n in list(moving):
            step, gaps = _newton_step(coefficients, roots[n]), roots[n] - roots
            roots[n] -= step / (1 - step * (1 / gaps[gaps != 0]).sum())
            if abs(step) <= _SETTLED * abs(roots[n]):
                moving.remove(n)
        if not moving:
            break
    else:
        raise NoPoles("the search for them does not settle")
    noise = 1e3 * _SETTLED * abs(roots)
    real, imag = (np.where(abs(part) > noise, part, 0.0) for part in (roots.real, roots.imag))
    roots = real + 1j * imag
    upper = roots[roots.imag > 0]
    paired = np.concatenate([roots[roots.imag == 0], upper, upper.conj()])
    return paired if len(paired) == len(roots) else roots
