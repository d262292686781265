"""One op-amp with the resistors and capacitors around it, and its transfer function.

A search tries hundreds of stages, which have five nodes at most. So they are solved here directly, with an
op-amp of one pole, and only the cascades that are chosen become netlists.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from circuitopt._util._arrays import Array, Flags, Floats
from circuitopt.circuit.expr._signals import GROUND
from circuitopt.parts._opamp import OpAmp
from circuitopt.synthesis.approximation._sections import FilterSection

IDEAL = OpAmp(gain=math.inf)
# A polynomial follows from its values at these points, of which there are more than any stage's order.
_UNIT_CIRCLE = np.exp(2j * np.pi * np.arange(8) / 8)
_ROUNDING = 1e-13  # of a polynomial's largest coefficient


class StagePart(NamedTuple):
    """A resistor or a capacitor between two nodes. A stage goes from the node "in" to "out"."""

    kind: Literal["R", "C"]
    a: str
    b: str
    value: float
    sets_gain: bool = False  # it is in a divider whose impedance is independent of the rest


def resistor(a: str, b: str, ohms: float) -> StagePart:
    """Return a resistor of a stage whose impedance level is 1 Ω."""
    return StagePart("R", a, b, ohms)


def capacitor(a: str, b: str, admittance: float, section: FilterSection) -> StagePart:
    """Return the capacitor that has this admittance, in siemens, at the frequency of a section."""
    return StagePart("C", a, b, admittance / (2 * math.pi * section.freq_hz))


def gain_divider(gain: float) -> tuple[StagePart, ...]:
    """Return the resistors at the node "m" that give a non-inverting amplifier its gain, if it needs any."""
    if gain <= 1:
        return ()
    return StagePart("R", "out", "m", gain - 1, sets_gain=True), StagePart(
        "R", "m", GROUND, 1.0, sets_gain=True
    )


def input_divider(whole: StagePart, share: float) -> tuple[StagePart, ...]:
    """Split a branch from the input in two, which have its impedance and pass a `share` of the signal."""
    if share >= 1:
        return (whole,)
    power = 1 if whole.kind == "C" else -1
    series = whole._replace(value=whole.value * share**power)
    return series, whole._replace(a=whole.b, b=GROUND, value=whole.value * (1 - share) ** power)


@dataclass(frozen=True, eq=False)
class OpAmpStage:
    """The circuit for a `section`, and for the `real_poles` of passive RC sections at its input.

    `plus` and `minus` are the nodes at the op-amp's inputs, and its output is "out".
    """

    topology: str
    section: FilterSection
    branches: tuple[StagePart, ...]
    plus: str
    minus: str
    real_poles: tuple[FilterSection, ...] = ()

    @cached_property
    def values(self) -> Floats:
        """The ohms or farads of each branch."""
        return np.array([branch.value for branch in self.branches])

    @cached_property
    def is_capacitor(self) -> Flags:
        """For each branch, whether it is a capacitor."""
        return np.array([branch.kind == "C" for branch in self.branches])

    @cached_property
    def nodes(self) -> list[str]:
        """The input, the inner nodes and the output, in that order."""
        ends = (node for branch in self.branches for node in (branch.a, branch.b))
        return ["in", *dict.fromkeys(node for node in ends if node not in ("in", "out", GROUND)), "out"]

    def with_values(self, values: Floats) -> OpAmpStage:
        """Return the same circuit with other values."""
        pairs = zip(self.branches, values.tolist(), strict=True)
        return replace(self, branches=tuple(branch._replace(value=value) for branch, value in pairs))

    def wanted(self, freq_hz: Floats) -> Array:
        """Return the response that the stage is meant to have, at a gain of 1."""
        return np.asarray(
            np.prod([each.response(freq_hz) for each in (self.section, *self.real_poles)], axis=0)
        )

    def polynomials(self, opamp: OpAmp, values: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the numerator and the denominator as [row, rising power], for `values` [row, branch].

        Their variable is s over the section's angular frequency. By default the one row is the stage's own.
        """
        rows = self.values[None] if values is None else values
        equations = self._equations(opamp, rows, _UNIT_CIRCLE)[0]
        for_output = np.concatenate([equations[..., 1:-1], -equations[..., :1]], axis=-1)  # by Cramer's rule
        found = np.fft.fft(np.linalg.det([for_output, equations[..., 1:]])).real
        found[abs(found) < _ROUNDING * abs(found).max(axis=-1, keepdims=True)] = 0
        numerator, denominator = found / found[1, :, :1]
        return numerator, denominator

    def powers(self, freq_hz: Floats) -> Array:
        """Return the matrix by which `polynomials` are multiplied to evaluate them at these frequencies."""
        return np.vander(1j * freq_hz / self.section.freq_hz, len(_UNIT_CIRCLE), increasing=True).T

    def terminals(self, opamp: OpAmp, freq_hz: Floats) -> tuple[Array, Array, Array]:
        """Return for 1 V at the input: the output voltage, the input current, and the op-amp's current."""
        s = 1j * freq_hz / self.section.freq_hz
        equations, admittances = (each[0] for each in self._equations(opamp, self.values[None], s))
        unknown = np.linalg.solve(equations[..., 1:], -equations[..., :1])
        currents = admittances[..., :1] + admittances[..., 1:] @ unknown
        return unknown[:, -1, 0], currents[:, 0, 0], currents[:, -1, 0]

    @cached_property
    def _stamps(self) -> Floats:
        """What a unit admittance in each branch adds to the nodal matrix, as [branch, node · node]."""
        incidence = np.array([self._at(branch.a) - self._at(branch.b) for branch in self.branches])
        return np.asarray(incidence[:, :, None] * incidence[:, None, :]).reshape(len(incidence), -1)

    def _at(self, node: str) -> Floats:
        return np.array([1.0 if each == node else 0.0 for each in self.nodes])

    def _equations(self, opamp: OpAmp, values: Floats, s: Array) -> tuple[Array, Array]:
        """Return the equations and the admittance matrix, both [row, point of `s`, equation, node].

        The equations are Kirchhoff's current law at each inner node, and then the op-amp's own.
        """
        size, freq_hz = len(self.nodes), self.section.freq_hz
        plus, minus = self._at(self.plus), self._at(self.minus)
        conductance = (np.where(self.is_capacitor, 0, 1 / values) @ self._stamps).reshape(-1, 1, size, size)
        capacitance = (np.where(self.is_capacitor, values, 0) @ self._stamps).reshape(-1, 1, size, size)
        capacitance = capacitance + opamp.cin * np.diag(plus + minus)
        admittances = conductance + 2 * math.pi * freq_hz * s[:, None, None] * capacitance
        inverse_gain = (1 / opamp.gain + s * (freq_hz / opamp.gbw))[:, None]
        equations = admittances[..., 1:, :].copy()
        equations[..., -1, :] = (
            plus - minus - inverse_gain * (self._at("out") + opamp.rout * equations[..., -1, :])
        )
        return equations, admittances
