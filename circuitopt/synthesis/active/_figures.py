"""The frequency, the Q and the gain that a stage has with its present values."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from circuitopt.parts._opamp import OpAmp
from circuitopt.synthesis.active._stage import IDEAL, OpAmpStage


class StageFigures(NamedTuple):
    """The figures of one stage, which `FilterStage` defines."""

    frequency_hz: float | None
    q: float | None
    gain: float
    zero_hz: float | None
    real_poles_hz: tuple[float, ...]


def stage_figures(stage: OpAmpStage, opamp: OpAmp) -> StageFigures:
    """Find the poles, the zeros and the gain that a stage has with its present values."""
    section = stage.section
    numerator, denominator = (np.trim_zeros(each[0], "b") for each in stage.polynomials(opamp))
    poles = list(polynomial.polyroots(denominator))

    def take(roots: list[complex], near: complex) -> complex:
        return roots.pop(int(np.argmin(abs(np.log(-np.array(roots, complex)) - np.log(-near)))))

    frequency_hz = q = zero_hz = None
    if section.q:
        first, second = (take(poles, complex(each)) for each in np.roots([1, 1 / section.q, 1]))
        size = math.sqrt(abs(first * second))
        frequency_hz, q = size * section.freq_hz, float(size / abs((first + second).real))
    elif section.kind != "flat":
        frequency_hz = float(abs(take(poles, -1))) * section.freq_hz
    real_poles = [
        abs(take(poles, -each.freq_hz / section.freq_hz)) * section.freq_hz for each in stage.real_poles
    ]
    if section.zero_hz:
        zeros = [zero for zero in polynomial.polyroots(numerator) if zero]
        zero_hz = float(abs(take(zeros, 1j * section.zero_hz / section.freq_hz))) * section.freq_hz
    gain = _gain(stage, opamp, frequency_hz or section.freq_hz, real_poles)
    return StageFigures(frequency_hz, q, gain, zero_hz, tuple(map(float, real_poles)))


def _gain(stage: OpAmpStage, opamp: OpAmp, frequency_hz: float, real_poles_hz: list[float]) -> float:
    """Return a stage's gain where its section passes, without the slopes of its passive sections."""
    section = stage.section
    if section.kind == "band-pass":
        freq_hz = np.array([frequency_hz])
    else:
        passes_above = section.kind == "high-pass" or (section.zero_hz or math.inf) < section.freq_hz
        freq_hz, opamp = np.array([frequency_hz * (1e3 if passes_above else 1e-3)]), IDEAL
    gain = stage.terminals(opamp, freq_hz)[0]
    for pole, actual_hz in zip(stage.real_poles, real_poles_hz, strict=True):
        gain = gain / pole.response(freq_hz * pole.freq_hz / actual_hz)
    return float(abs(gain[0]))
