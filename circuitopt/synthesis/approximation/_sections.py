"""A transfer function as a gain and sections of first and second order, which hold its poles and zeros."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from circuitopt._util._arrays import Array, Floats
from circuitopt.synthesis.approximation._characteristic import CharacteristicFunction
from circuitopt.synthesis.approximation._transformation import FrequencyTransformation

SectionKind = Literal["low-pass", "high-pass", "band-pass", "notch", "flat"]


@dataclass(frozen=True)
class FilterSection:
    """A real pole, or a pair of poles with their zeros. A "flat" section has neither, and is only a gain.

    Its gain is 1 where it passes: at 0 Hz, at infinity, at a band-pass's centre, or on a notch's higher side.
    """

    kind: SectionKind
    freq_hz: float
    q: float | None = None  # None for a real pole
    zero_hz: float | None = None  # of a notch

    def response(self, freq_hz: Floats) -> Array:
        """Return the complex gain at each frequency."""
        s = 1j * freq_hz / self.freq_hz
        zero = self.zero_hz and self.zero_hz / self.freq_hz
        return np.asarray(numerator(self.kind, s, self.q, zero) / denominator(self.kind, s, self.q))


def numerator(kind: SectionKind, s: Array, q: Any, zero: Any) -> Any:
    """Return a section's numerator. `s` and the frequency of the `zero` are relative to that of the poles."""
    if kind == "high-pass":
        return s if q is None else s * s
    if kind == "band-pass":
        return s / q
    if kind == "notch":
        return (s * s + zero**2) / np.maximum(zero**2, 1)
    return np.ones_like(s)


def denominator(kind: SectionKind, s: Array, q: Any) -> Any:
    """Return a section's denominator, with `s` relative to the frequency of its poles."""
    if kind == "flat":
        return np.ones_like(s)
    return s + 1 if q is None else s * (s + 1 / q) + 1


@dataclass(frozen=True)
class FactoredResponse:
    """The product of a `gain` and some `sections`."""

    sections: tuple[FilterSection, ...]
    gain: float = 1.0

    def magnitude(self, freq_hz: Floats) -> Floats:
        """Return the size of the gain at each frequency."""
        return np.asarray(
            self.gain * abs(np.prod([each.response(freq_hz) for each in self.sections], axis=0))
        )


def sections_of(
    function: CharacteristicFunction, ripple: float, transform: FrequencyTransformation
) -> tuple[FilterSection, ...]:
    """Return the sections of a low-pass prototype after a frequency transformation.

    Each zero goes with the nearest poles, so that no section's response has a higher peak than it must.
    """
    poles = _prototype_poles(function, ripple)
    zeros = [math.sqrt(x) for x in function.zeros] + [math.inf] * len(poles)
    pairs = zip(poles, zeros, strict=False)
    return tuple(section for pole, zero in pairs for section in _transformed(pole, zero, transform))


def _prototype_poles(function: CharacteristicFunction, ripple: float) -> list[complex]:
    """Return one of each pair of poles by falling Q, and then any real one: the roots of 1 + ripple² C²."""
    # High orders lose all their digits in a polynomial's coefficients. So 1/C² is taken as a chain of
    # first-order factors in x, and the roots as the eigenvalues of that chain in a loop.
    order, zeros = len(function.reflection), np.repeat(function.zeros, 2)
    matrix, signal = np.diag(np.array(function.reflection, complex)), np.eye(order + 1, dtype=complex)[order]
    inputs = np.zeros((order, order + 1), complex)  # of each factor, over the states and the chain's input
    for n, root in enumerate(function.reflection):
        inputs[n], state = signal, np.eye(order + 1)[n]
        if n < len(zeros):
            signal = (signal + (root - zeros[n]) * state) * (1 - root) / (1 - zeros[n])
        else:
            signal = state * (1 - root)
    matrix += inputs[:, :-1] - np.outer(inputs[:, -1], signal[:-1]) / (ripple**2 + signal[-1])
    poles = -np.sqrt(-np.linalg.eigvals(matrix))
    ranked = sorted(poles, key=lambda pole: -pole.imag / abs(pole))
    pairs, real = divmod(len(poles), 2)
    return [*map(complex, ranked[:pairs]), *(complex(pole.real) for pole in ranked[pairs : pairs + real])]


def _transformed(pole: complex, zero: float, transform: FrequencyTransformation) -> Iterator[FilterSection]:
    """Yield the sections that a prototype's pole becomes, with its zero at the frequency `zero`."""
    if transform.inverts:
        pole, zero = 1 / pole, 1 / zero
    pole, zero, centre = pole * transform.width, zero * transform.width, transform.centre
    if not centre:
        kind: SectionKind = "high-pass" if transform.inverts else "low-pass"
        if not pole.imag:
            yield FilterSection(kind, abs(pole))
        elif 0 < zero < math.inf:
            yield FilterSection("notch", abs(pole), _q_of(pole), zero)
        else:
            yield FilterSection(kind, abs(pole), _q_of(pole))
        return
    if pole.imag:
        roots = sorted(np.roots([1, -pole, centre**2]), key=abs)
        resonances = [(float(abs(root)), _q_of(root)) for root in roots]
    else:
        resonances = [(centre, centre / abs(pole))]
    for (freq_hz, q), side in zip(resonances, (-1, 1), strict=False):
        if zero == math.inf:
            yield FilterSection("band-pass", freq_hz, q)
        else:
            yield FilterSection("notch", freq_hz, q, math.hypot(centre, zero / 2) + side * zero / 2)


def _q_of(pole: complex) -> float:
    return float(abs(pole) / (2 * abs(pole.real)))


def as_high_and_low_pass(sections: tuple[FilterSection, ...]) -> tuple[FilterSection, ...]:
    """Return sections of the same shape, with each pair of band-pass ones as a high-pass and a low-pass."""
    found = [each for each in sections if each.kind != "band-pass"]
    rising = sorted((each for each in sections if each.kind == "band-pass"), key=lambda each: each.freq_hz)
    while len(rising) > 1:
        lowest, *rising, highest = rising
        found += [
            FilterSection("high-pass", lowest.freq_hz, lowest.q),
            FilterSection("low-pass", highest.freq_hz, highest.q),
        ]
    return (*found, *rising)
