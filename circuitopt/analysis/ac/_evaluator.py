"""Evaluate a circuit's measures, with their gradients, for batches of values and frequencies.

This is the entry to AC analysis. A measure such as `db(s21) - db(s11)` is split into *readings*, here the two
levels, and a formula over them. A solver computes each distinct reading once, with its gradient. Phases are
then unwrapped, and the formulas and the chain rule are applied in NumPy.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitopt._util._arrays import Array, Flags, Floats
from circuitopt.analysis.ac._adaptive_grid import AdaptiveFrequencyGrid
from circuitopt.analysis.ac._fallback import FallbackSolver
from circuitopt.analysis.ac._solver_choice import first_solver
from circuitopt.analysis.ac._unwrapping import PhaseTrack
from circuitopt.analysis.ladder._solver import LadderSolver
from circuitopt.analysis.mna._nodal import Nodal
from circuitopt.analysis.mna._outputs import Solution
from circuitopt.analysis.mna._setup import build_setup, delay_of
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit.expr._derivative import derivative
from circuitopt.circuit.expr._expr import ONE, Call, Expr, Name, Number, call, evaluate, fold, names, rewrite
from circuitopt.circuit.expr._measure import Measure
from circuitopt.circuit.expr._noise import NOISE, NOISE_FIGURE
from circuitopt.errors import Origin

if TYPE_CHECKING:
    from circuitopt.analysis.ac._scanners import Scanners

_SCANNED_FUNCTIONS = ("db", "abs", "real", "imag")
# For each function of a signal in a measure, the function that the solver applies for it.
_READING_FUNCTIONS = {"db": "db", "abs": "abs", "vswr": "abs", "phase": "arg", "real": "real", "imag": "imag"}


def _structure(expr: Expr) -> Hashable:
    """Return a key that is equal for expressions that are written alike."""

    def visit(node: Expr, below: list[Hashable]) -> Hashable:
        if isinstance(node, Call):
            return (node.function, *below)
        return node.value if isinstance(node, Number) else node

    return fold(expr, visit)


def _noise_formula(function: str, power: Expr) -> Expr:
    """Return a noise density or a noise figure from the power that the solvers give for it.

    Rounding, or measured data with a trace of gain, may leave a silent circuit's power just below zero.
    """
    level = call("sqrt", power) if function == NOISE else call("ln", 1 + power) * (10 / math.log(10))
    return call("if", call("<=", power, 0), 0, level)


class Variants(NamedTuple):
    """Settings of some inputs, such as a switch's positions. The input `key` has a row's place among them."""

    key: str
    inputs: Sequence[Mapping[str, float]]


class ResponseEvaluator:
    """An evaluator of the measures of one circuit, as functions of its inputs and of frequency.

    Parameters
    ----------
    circuit
        The circuit, with its ports terminated. Its values may use the names of `inputs`.
    measures
        What to evaluate.
    inputs
        The names that may vary, with their nominal values. Their order is that of a row of values.
    span
        The lowest and the highest frequency that will be asked for, in Hz.
    phase_from
        Phases are unwrapped from this frequency, or from the start of `span` if that is lower.
    engine
        "nodal", "ladder" or "symbolic". By default it is "ladder" where that applies, and else "nodal".
    variants
        Other settings of the circuit, which may be far from the nominal one.

    Attributes
    ----------
    nominal
        The nominal values, as an array [1, input].
    nodal
        The circuit's nodal equations, which other analyses share.
    """

    def __init__(
        self,
        circuit: Circuit,
        measures: Sequence[Measure],
        inputs: Mapping[str, float],
        span: tuple[float, float],
        phase_from: float = math.inf,
        engine: str | None = None,
        variants: Variants | None = None,
    ) -> None:
        readings: dict[Hashable, tuple[Name, Expr, Origin | None]] = {}

        def reading(expr: Expr, origin: Origin | None) -> Name:
            """Return the name of a reading, which is added if it is new."""
            return readings.setdefault(_structure(expr), (Name(f"$reading{len(readings)}"), expr, origin))[0]

        def split(node: Expr, origin: Origin | None) -> Expr:
            """Replace a real function of a signal by arithmetic on a reading."""
            if isinstance(node, Call) and node.function in (NOISE, NOISE_FIGURE):
                return _noise_formula(node.function, reading(Call("real", (node,)), origin))
            if not isinstance(node, Call) or node.function not in (*_READING_FUNCTIONS, "delay"):
                return node
            if any(key.startswith("$reading") for key in names(node)):  # as in db(noise(v(out)))
                return node
            if node.function == "delay":
                return reading(Call("real", (node,)), origin)
            name = reading(Call(_READING_FUNCTIONS[node.function], node.args), origin)
            if node.function == "vswr":
                return call("if", call("<", name, 1), (1 + name) / (1 - name), math.inf)
            return name * (180 / math.pi) if node.function == "phase" else name

        self._formulas = [
            rewrite(m.expr, partial(split, origin=m.origin)) if m.is_real else reading(m.expr, m.origin)
            for m in measures
        ]
        self._partials = [
            {key: derivative(f, {key: ONE}) for key in sorted(names(f))} for f in self._formulas
        ]
        self._keys = [name.key for name, _, _ in readings.values()]
        setup = build_setup(circuit, [(expr, origin) for _, expr, origin in readings.values()], inputs)
        self.nodal = Nodal(setup, span)
        for port in setup.wave_ports:
            port.check_resistance(span, inputs)
        self._solver = first_solver(self.nodal, engine)
        self.nominal = np.array([list(inputs.values())], dtype=float)
        outputs = setup.outputs
        self._phases = {n: e for n, e in enumerate(outputs) if isinstance(e, Call) and e.function == "arg"}
        self._phase_from = min(phase_from, span[0])
        self._variants = variants
        self._tracks: dict[int, PhaseTrack] = {}
        self._fallback_solvers: dict[Hashable, FallbackSolver] = {}

    @cached_property
    def adaptive_grid(self) -> AdaptiveFrequencyGrid:
        """The source of frequencies that resolve every resonance of this circuit."""
        ladder = self._solver if isinstance(self._solver, LadderSolver) else None
        return AdaptiveFrequencyGrid(self.nodal, ladder)

    def evaluate(
        self, values: Floats, freq_hz: Floats, wanted: Sequence[str] = (), compiled: bool = False
    ) -> Solution:
        """Return the value and the gradient of each measure.

        Parameters
        ----------
        values
            The inputs, [sample, input].
        freq_hz
            The frequencies, as [frequency] or as [sample, frequency].
        wanted
            The inputs by whose logarithms the gradients are taken.
        compiled
            Whether to use the compiled kernel, which is slow to start and pays in searches and Monte Carlo.

        Returns
        -------
        Solution
            For each measure, `values` has [sample, frequency] and `gradients` [wanted, sample, frequency].
        """
        found = self._fallback_solver(tuple(wanted), compiled).solve(values, freq_hz)
        if self._phases:
            self._unwrap(found.values, values, freq_hz, compiled)
        readings, gradients = (dict(zip(self._keys, group, strict=True)) for group in found)
        result = Solution([], [])
        for formula, partials in zip(self._formulas, self._partials, strict=True):
            if isinstance(formula, Name):
                value, gradient = readings[formula.key], gradients[formula.key]
            else:
                value = evaluate(formula, readings)
                with np.errstate(all="ignore"):
                    terms = (evaluate(rate, readings) * gradients[key] for key, rate in partials.items())
                    gradient = np.asarray(sum(terms))
            result.values.append(value)
            result.gradients.append(gradient)
        return result

    def scanned_output(self, measure: int) -> int | None:
        """Return the number of the solver's output that is this measure, for `scanners`.

        It is None if the measure takes further steps after the solve, such as the unwrapping of a phase.
        A measure's reference is left to the caller.
        """
        formula = self._formulas[measure]
        if not isinstance(formula, Name):
            return None
        number = self._keys.index(formula.key)
        output = self.nodal.setup.outputs[number]
        return number if isinstance(output, Call) and output.function in _SCANNED_FUNCTIONS else None

    @cached_property
    def scanners(self) -> "Scanners":
        """The compiled programs that find the least of an output over frequency, for many samples."""
        from circuitopt.analysis.ac._scanners import Scanners

        return Scanners(self.nodal, self._fallback_solver((), compiled=True).first_on_tape)

    def _fallback_solver(self, wanted: tuple[str, ...], compiled: bool) -> FallbackSolver:
        """Return the solver for these gradients, which is built on first use."""
        if (wanted, compiled) not in self._fallback_solvers:
            solver = FallbackSolver(self.nodal, self._solver, self.nodal.setup.outputs, wanted, compiled)
            self._fallback_solvers[wanted, compiled] = solver
        return self._fallback_solvers[wanted, compiled]

    def _new_track(self, variant: int) -> PhaseTrack:
        """Choose the frequencies along which phases are followed, from a variant's phases and delays."""
        settings = self._variants.inputs[variant] if self._variants and variant >= 0 else {}
        nominal = np.array([list({**self.nodal.setup.inputs, **settings}.values())], dtype=float)
        low, high = self._phase_from, self.nodal.span[1]
        start = self.adaptive_grid.points(nominal, low, high)[0] if high else np.zeros(1)
        start = np.union1d(start, np.geomspace(start[start > 0][0], high, 100) if high > low else [])
        phases = list(self._phases.values())
        delays = [Call("real", (delay_of(p.args[0], len(self.nodal.setup.probes)),)) for p in phases]
        solver = FallbackSolver(self.nodal, self._solver, [*phases, *delays], (), compiled=False)

        def read(freq_hz: Floats) -> tuple[Floats, Floats]:
            found = np.array(solver.solve(nominal, freq_hz).values)[:, 0]
            return found[: len(phases)], found[len(phases) :]

        return PhaseTrack(start, read)

    def _unwrap(self, readings: list[Array], values: Floats, freq_hz: Floats, compiled: bool) -> None:
        """Replace each phase among the `readings` by its unwrapped value."""
        for variant, rows in self._rows_by_variant(values).items():
            if variant not in self._tracks:
                self._tracks[variant] = self._new_track(variant)
            track, own_hz = self._tracks[variant], freq_hz if freq_hz.ndim == 1 else freq_hz[rows]
            followed = self._fallback_solver((), compiled).solve(values[rows], track.freq_hz).values
            phases, along = [readings[n][rows] for n in self._phases], [followed[n] for n in self._phases]
            for n, phase in zip(self._phases, track.unwrapped(phases, own_hz, along), strict=True):
                readings[n][rows] = phase

    def _rows_by_variant(self, values: Floats) -> dict[int, Flags | slice]:
        """Group the rows by their variants' numbers. That of the nominal setting is -1."""
        if not self._variants:
            return {-1: slice(None)}
        numbers = values[:, list(self.nodal.setup.inputs).index(self._variants.key)]
        return {int(number): numbers == number for number in np.unique(numbers)}
