"""Solve batches of values and frequencies by a chain of solvers, from the quickest to the safest.

A *lane* is one row of inputs at one frequency. Every lane goes to the first solver, which also estimates its
error. Only the lanes whose error is too large go on, through these in turn:

1. for a ladder, the recursion with rescaling;
2. for a large network at 0 Hz, the limit of two sparse solves just above it;
3. elimination in an order chosen for the lane's decade, unless the network is large and the lanes are few;
4. in compiled runs, extrapolation to a null that many samples share (at 0 Hz this is tried first);
5. sparse LU with pivoting;
6. multiple precision, which gives the answer or says why there is none.

No leak or other part is added to the circuit to get an answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt._util._listing import listed
from circuitopt.analysis.ac._at_nulls import NullLimits
from circuitopt.analysis.ladder._solver import LadderSolver
from circuitopt.analysis.mna._elimination import Singular
from circuitopt.analysis.mna._nodal import LARGEST_TAPE, Nodal, PivotingSolver, decades
from circuitopt.analysis.mna._on_arrays import OnArrays, empty_solution
from circuitopt.analysis.mna._outputs import LaneBatch, Outputs, Runner, Solution, Solver
from circuitopt.analysis.mna._system import Form
from circuitopt.analysis.mna._zero_hertz import BESIDE_ZERO, limit
from circuitopt.circuit.expr._expr import ONE, Expr
from circuitopt.errors import AnalysisError, Origin
from circuitopt.runtime._stopping import checkpoint
from circuitopt.units import format_frequency

_Fallback = Callable[[LaneBatch], None]  # solves again, in place, those lanes that it can

_SHORT_LADDER = 60  # rungs; a longer one may well overflow, and rescaling costs little
_FEW_PARTS = 100  # for which a lane in 200 digits takes only milliseconds
_FEW_LANES = 256  # which sparse LU solves before an order is found for a large network
_LADDER_LANES = 256  # with fewer at once, the time goes to Python and grows faster than the ladder


class FallbackSolver:
    """The chain of solvers for some `outputs`, and their gradients by the `wanted` inputs.

    `solver` goes first; None stands for nodal elimination. With `compiled`, the kernel is used, which is
    quicker but has a start-up cost and checks each lane more lightly.
    """

    def __init__(
        self,
        nodal: Nodal,
        solver: Solver | None,
        outputs: Sequence[Expr],
        wanted: Sequence[str],
        compiled: bool,
    ) -> None:
        self._nodal = nodal
        self._outputs = Outputs(outputs, wanted, not compiled and len(nodal.setup.elements) <= _FEW_PARTS)
        self._keys = list(nodal.setup.inputs)
        self._compiled = compiled
        self._runners: dict[float | None, Runner | None] = {}
        self._solver = solver
        self._chosen = self._runners_of(solver) if solver else []

    def solve(self, values: Floats, freq_hz: Floats) -> Solution:
        """Solve for `values` [sample, input] at `freq_hz`, which is [frequency] or [sample, frequency]."""
        steps: list[_Fallback] = [self._in_other_orders, self._with_pivoting]
        if self._compiled:
            # A null at 0 Hz is so common that its lanes are spared the solvers that would fail on them.
            at_zero = partial(self._null_limits.resolve_at, 0.0)
            steps = [at_zero, self._in_other_orders, self._null_limits.resolve, self._with_pivoting]
        return self._solved(steps, values, freq_hz)[0]

    @property
    def first_on_tape(self) -> Solver | None:
        """The solver that every lane goes to in a compiled run, or None if that one needs arrays."""
        if self._solver:
            return None if isinstance(self._chosen[0], OnArrays) else self._solver
        return self._fixed_order_solver(None)

    def _solved(self, steps: Sequence[_Fallback], values: Floats, freq_hz: Floats) -> tuple[Solution, Flags]:
        """Run the first solver. Then take its inaccurate lanes out, and put them through the `steps`."""
        first = self._chosen[0] if self._chosen else self._fixed_order(None) or self._pivoting(Form.NODAL)
        solution, needs_resolve = first(values, freq_hz)
        if needs_resolve.any():
            batch = LaneBatch(solution, needs_resolve, values, np.broadcast_to(freq_hz, needs_resolve.shape))
            batch.resolve(partial(self._run_steps, steps))
        return solution, needs_resolve

    def _run_steps(self, steps: Sequence[_Fallback], values: Floats, lanes: Floats) -> tuple[Solution, Flags]:
        """Solve lanes, each with its own row of `values` and its frequency in `lanes`, by fallbacks alone."""
        found, needs_resolve = empty_solution(self._outputs, lanes.shape), np.ones(lanes.shape, bool)
        for step in steps:
            if needs_resolve.any():
                step(LaneBatch(found, needs_resolve, values, lanes))
        return found, needs_resolve

    def _in_other_orders(self, batch: LaneBatch) -> None:
        """Try the cheap remedies: rescaling, a large network's limit at 0 Hz, and each decade's own order."""
        is_large = len(self._nodal.setup.elements) > _FEW_PARTS
        for rescaled in self._chosen[1:]:  # at 0 Hz a short ladder is singular, rather than out of range
            batch.resolve(rescaled, batch.freq_hz != 0 if self._compiled and not is_large else None)
        if is_large:
            batch.resolve(self._towards_zero, batch.freq_hz == 0)
        decade_of = decades(batch.freq_hz)
        for decade in np.unique(decade_of[batch.needs_resolve]):
            within = decade_of == decade
            if self._is_worth_an_order(int((within & batch.needs_resolve).sum())):
                batch.resolve(self._fixed_order(float(decade)), within)

    def _is_worth_an_order(self, lanes: int) -> bool:
        """Tell whether choosing a decade's order is likely to cost less than sparse LU on these lanes."""
        return self._compiled or lanes > _FEW_LANES or len(self._nodal.setup.elements) <= LARGEST_TAPE

    def _with_pivoting(self, batch: LaneBatch) -> None:
        """Try sparse LU, and then multiple precision, which solves every lane or raises an error."""
        batch.resolve(self._pivoting(Form.TABLEAU))
        batch.resolve(self._precisely)

    @cached_property
    def _null_limits(self) -> NullLimits:
        """The extrapolation to nulls, which calls back into this chain for its solves."""
        nominal = np.array([list(self._nodal.setup.inputs.values())], dtype=float)
        quickly = partial(self._solved, [self._in_other_orders])
        return NullLimits(self._outputs.exprs, nominal, self._nodal.span[1], quickly, self._precisely)

    def _runners_of(self, solver: Solver) -> list[Runner]:
        """Return the runners of the first solver. A short ladder has two: without and with rescaling."""
        if not isinstance(solver, LadderSolver):
            return [self._runner(solver)]
        rungs = len(solver.layout.rungs)
        varying = (rung.numerator if rung.shunt else rung.denominator for rung in solver.layout.rungs)
        kept = rungs if self._outputs.rates.wanted else sum(factor is not ONE for factor in varying)
        rescaled = OnArrays(replace(solver, rescaled=True), self._outputs, self._keys, kept, _LADDER_LANES)
        is_long = rungs > (2 * LARGEST_TAPE if self._compiled else _SHORT_LADDER)
        return [rescaled] if is_long else [self._runner(solver), rescaled]

    def _runner(self, solver: Solver) -> Runner:
        """Make a solver ready to run, in the kernel or on arrays."""
        if self._compiled:
            from circuitopt.analysis.jit._on_tape import OnTape

            return OnTape(solver, self._outputs, self._keys)
        return OnArrays(solver, self._outputs, self._keys, len(self._nodal.setup.elements))

    def _fixed_order(self, decade: float | None) -> Runner | None:
        """Return elimination in the shortest order (`decade` None) or in a decade's own, if there is one."""
        if decade not in self._runners:
            solver = self._fixed_order_solver(decade)
            self._runners[decade] = self._runner(solver) if solver else None
        return self._runners[decade]

    def _fixed_order_solver(self, decade: float | None) -> Solver | None:
        light = decade is None and self._compiled and self._nodal.pivot_check_suffices
        return self._nodal.fixed_order(decade, verify=not light)

    def _pivoting(self, form: Form) -> Runner:
        """Return sparse LU on the equations in this form."""
        system = self._nodal.system(form)
        return OnArrays(PivotingSolver(system), self._outputs, self._keys, 2 * len(system.terms))

    def _towards_zero(self, values: Floats, freq_hz: Floats) -> tuple[Solution, Flags]:
        """Take the limit at 0 Hz, where a loop of inductors or a node between capacitors is singular."""
        runner = self._pivoting(Form.TABLEAU)
        (near, flags), (nearer, more_flags) = (runner(values, freq_hz + step) for step in BESIDE_ZERO)
        limits = (list(map(limit, *pair)) for pair in zip(near, nearer, strict=True))
        return Solution(*limits), flags | more_flags

    def _precisely(self, values: Floats, freq_hz: Floats) -> tuple[Solution, Flags]:
        """Solve the lanes one by one in multiple precision. `freq_hz` is [sample, 1]."""
        from circuitopt.analysis.mna._precise import solve_precisely

        system = self._nodal.system(Form.MODIFIED)
        solution = empty_solution(self._outputs, freq_hz.shape)
        for lane, (row, frequency) in enumerate(zip(values, freq_hz[:, 0], strict=True)):
            checkpoint()
            if len(system.unknowns) > 5 * LARGEST_TAPE:
                raise AnalysisError(
                    f"the answer at {format_frequency(frequency)} is undefined or lost in rounding, "
                    "and the circuit is too large to solve in more digits",
                    Origin(self._nodal.setup.file),
                    "Leave out this frequency, or the phase and delay of a signal that vanishes there.",
                )
            try:
                inputs = dict(zip(self._keys, map(float, row), strict=True))
                found = solve_precisely(system, self._outputs, inputs, float(frequency))
            except Singular as fault:
                undetermined = listed(system.unknowns[n] for n in fault.unknowns)
                raise AnalysisError(
                    f"the circuit has no unique solution at {format_frequency(frequency)}"
                    + (f": nothing determines {undetermined}" if undetermined else ""),
                    Origin(self._nodal.setup.file),
                    "Look for an unloaded controlled source, a loop gain of exactly 1 or values that cancel.",
                ) from None
            for value, gradient, numbers in zip(*solution, found, strict=True):
                numbers = numbers if np.iscomplexobj(value) else numbers.real
                value[lane], gradient[:, lane, 0] = numbers[0], numbers[1:]
        return solution, np.zeros(freq_hz.shape, bool)
