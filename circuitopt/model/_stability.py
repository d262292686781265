"""Whether a design oscillates or latches up, which no magnitude mask can see.

Only loops that hold an active element are examined: the rest of the circuit is passive, so stable whatever it
is made of. Within such a loop a delay is replaced by its Padé approximant, and a constant Q by the resistance
that gives that Q at each pole's own frequency. Vendors' macromodels are followed only as far up in
frequency as they mean anything. Many rows are first given Routh's test, which spares nearly all their poles.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from circuitopt._util._arrays import Complexes, Flags, Floats
from circuitopt._util._listing import listed
from circuitopt.analysis.mna._setup import AnalysisSetup
from circuitopt.analysis.mna._system import Form, System, build_system
from circuitopt.analysis.poles._eigenvalues import ON_AXIS, BatchPoles
from circuitopt.analysis.poles._pencil import NoPoles, independent_blocks, natural_pencil
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import VALUE, Element, sensed_keys
from circuitopt.circuit._plain import plain_elements
from circuitopt.circuit.expr._derivative import derivative
from circuitopt.circuit.expr._expr import (
    ONE,
    ZERO,
    Call,
    Expr,
    Name,
    S,
    evaluate,
    names,
    rewrite,
    substitute,
    walk,
)
from circuitopt.circuit.topology._activity import active_elements, ideal_amplifiers
from circuitopt.circuit.topology._connectivity import floating_references, without_redundant_shorts
from circuitopt.circuit.topology._ports import as_measured
from circuitopt.errors import AnalysisError
from circuitopt.requirements._requirement import Requirement
from circuitopt.runtime._stopping import checkpoint
from circuitopt.spec._frequencies import format_in_mask
from circuitopt.units import format_quantity

_ACTIVE = Name("$active")  # is 1, and marks the terms of active elements
_LOSS, _LOSS_OMEGA = Name("$loss"), Name("$loss_omega")  # the share of a constant Q's loss, and where
_PADE_ORDER, _PADE_REACH = 12, 10.0  # good to 1e-7 while |s·delay| is within the reach
# Macromodels have growing poles of their own far above their band, as from the negative capacitor that makes
# a zero in the right half-plane. Above the first frequency a pole may be such a one; above the second it is.
_DOUBTFUL_HERTZ, _ARTEFACT_HERTZ = 1e9, 5e10
_CHUNK_ENTRIES = 2_000_000
_FEW_ROWS = 64  # up to which the poles are found outright, which needs no compiler


class StabilityAnalysis:
    """The poles of a circuit's active loops, for many rows of inputs at once.

    `typical` has a value for each input, by key, at which the equations are reduced once. `extremes` are
    rows of inputs at which to test whether an element is active. `measured` gives the elements that the
    requirements depend on. An element whose key starts with one of `real` is never taken for an ideal op-amp.
    `only_macromodels` says that the circuit has devices, and that all are within vendors' op-amp models.
    `unknown` is a sentence on what could not be decided, or is empty.
    """

    def __init__(
        self,
        circuit: Circuit,
        requirements: Sequence[Requirement],
        typical: Mapping[str, float],
        extremes: Floats,
        measured: Callable[[], Sequence[Element]],
        real: tuple[str, ...] = (),
        only_macromodels: bool = False,
    ) -> None:
        self.unknown = ""
        self._keys, self._requirements = list(typical), requirements
        self._typical = np.array([list(typical.values())])
        self._blocks: list[BatchPoles] = []
        self._delays: list[Expr] = []
        self._amplifiers: list[str] = []
        self._omega = 2 * np.pi * (max((each.span[1] for each in requirements), default=0.0) or 1.0)
        self._has_q = False
        self._ceiling = np.inf  # in rad/s; poles beyond it do not count
        self._chunk = 1
        elements = plain_elements(as_measured(circuit, (each.measure.expr for each in requirements)))
        if active := set(active_elements(elements, dict(zip(typical, extremes.T[:, :, None], strict=True)))):
            ideal = ideal_amplifiers(elements, typical)
            self._amplifiers = [element.name for element in ideal if not element.key.startswith(real)]
            marked = [self._marked(element, element in active) for element in elements]
            try:
                self._prepare(_whole_system(marked, measured, circuit.file), dict(typical))
            except NoPoles as fault:
                self._give_up(fault)
        if only_macromodels and self._blocks:
            self._set_ceiling()
        self.can_oscillate = bool(self._blocks or self.unknown)

    def growth(self, inputs: Floats) -> Floats:
        """Return for each row of inputs the largest Re(p)/|p| over the poles; above 0 is unstable.

        It is 0 where the answer is unknown, and -1 if the circuit has no active loop.
        """
        if not self._blocks:
            return np.full(len(inputs), 0.0 if self.unknown else -1.0)
        growth = np.empty(len(inputs))
        for first in range(0, len(inputs), self._chunk):
            if first:
                checkpoint()
            poles, _ = self._best_wired(inputs[first : first + self._chunk])
            growth[first : first + self._chunk] = _growth(poles).max(axis=1, initial=-1.0)
        return np.maximum(growth, 0.0) if self.unknown else growth

    def is_unstable(self, inputs: Floats) -> Flags:
        """Flag the rows of inputs whose `growth` is above 0. For many rows that is far quicker."""
        doubtful = ~self.is_surely_stable(inputs) if len(inputs) > _FEW_ROWS else np.ones(len(inputs), bool)
        if doubtful.any():
            doubtful[doubtful] = self.growth(inputs[doubtful]) > 0
        return doubtful

    def is_surely_stable(self, inputs: Floats) -> Flags:
        """Flag the rows of inputs that Routh's test shows to be stable. Others may be stable too."""
        if self._hurwitz is None:
            return np.zeros(len(inputs), bool)
        tests, settings = self._hurwitz
        named, passes = dict(zip(self._keys, inputs.T, strict=True)) | settings, np.ones(len(inputs), bool)
        for test in tests:
            passes &= test(named, len(inputs))
        return passes

    @cached_property
    def _hurwitz(self) -> tuple[list[Callable[[Mapping[str, Any], int], Flags]], dict[str, Any]] | None:
        """Routh's test of each block, and the extra inputs for it; or None if some block can have none."""
        if self._has_q or self._delays:
            return None
        from circuitopt.analysis.poles._hurwitz import HurwitzTest
        from circuitopt.analysis.symbolic._diagram import TooLarge

        settings = self._settings(self._best_wired(self._typical)[1][0], 1.0, self._omega)
        typical = dict(zip(self._keys, self._typical[0], strict=True)) | settings
        try:
            return [HurwitzTest(block.pencil, typical, self._omega) for block in self._blocks], settings
        except TooLarge:
            return None

    def worst_pole(self, inputs: Floats) -> complex | None:
        """Return the pole that sets the growth of one row of inputs, in rad/s."""
        poles = self._best_wired(inputs)[0][0]
        if not (poles := poles[poles != 0]).size:
            return None
        worst = poles[_growth(poles).argmax()]
        return complex(worst.real, abs(worst.imag))

    def swapped_amplifiers(self, inputs: Floats) -> list[str]:
        """Name the ideal op-amps whose feedback is positive as written, for one row of inputs."""
        signs = self._best_wired(inputs)[1][0]
        return [name for name, sign in zip(self._amplifiers, signs, strict=True) if sign < 0]

    def notes(self, inputs: Floats) -> tuple[str, ...]:
        """Return what a reader must be told about one row of inputs: nothing, if it is simply stable."""
        pole = self.worst_pole(inputs)
        if pole and pole.real > ON_AXIS * abs(pole):
            hertz = format_in_mask((pole.imag or pole.real) / (2 * np.pi), self._requirements)
            fault = f"oscillate near {hertz}" if pole.imag else f"latch up (a real pole, at {hertz})"
            return (f"The circuit is unstable: it has a pole in the right half-plane and will {fault}.",)
        swapped = listed(self.swapped_amplifiers(inputs))
        advice = "Real op-amps need their inputs swapped."
        wiring = f"The feedback round {swapped} is positive as written. {advice}"
        return tuple(filter(None, (self.unknown, swapped and wiring)))

    def _set_ceiling(self) -> None:
        """Leave out the poles that are artefacts of macromodels, and those that may be if any grows."""
        doubtful, self._ceiling = (
            max(2 * np.pi * hertz, 10 * self._omega) for hertz in (_DOUBTFUL_HERTZ, _ARTEFACT_HERTZ)
        )
        poles = self._best_wired(self._typical)[0][0]
        if (growing := abs(poles[(_growth(poles) > 0) & (abs(poles) > doubtful)])).size:
            self._ceiling = doubtful
            limit, pole = (
                format_quantity(w / (2 * np.pi), "Hz", digits=2) for w in (doubtful, growing.min())
            )
            self.unknown = self.unknown or (
                f"Stability is unknown above {limit}: a pole at {pole} grows, "
                "but few macromodels hold at such a frequency."
            )

    def _give_up(self, fault: NoPoles) -> None:
        self.unknown = f"Stability is unknown: the circuit has an active loop, and {fault}."

    def _prepare(self, system: System, typical: dict[str, Any]) -> None:
        """Split the equations into independent blocks, and keep those that hold an active element."""
        system, delays = _with_pade(system)
        sources = {term.value for term in system.terms if _ACTIVE.key in names(term.value)}
        typical |= self._settings(np.ones(len(self._amplifiers)), 1.0, self._omega)
        for block in independent_blocks(natural_pencil(system), sources):
            try:
                self._blocks.append(BatchPoles(block, typical))
            except NoPoles as fault:
                self._give_up(fault)
                continue
            used = {entry.source for entry in block.entries}
            self._delays += [delay for value in used for delay in delays.get(value, ())]
            self._has_q |= _LOSS.key in names(*used)
        self._chunk = max(1, min(4096, _CHUNK_ENTRIES // min(len(system.unknowns) + 1, 200) ** 2))
        if self._delays and not self.unknown:
            reach = format_quantity(self._reach(typical) / (2 * np.pi), "Hz", digits=2)
            self.unknown = f"Stability is unknown above {reach}: an active loop holds a line or a delay."

    def _marked(self, element: Element, active: bool) -> Element:
        """Give an element the extra inputs that mark it as active, flip its sign, or scale its loss."""
        values = dict(element.values)
        if q := values.pop("q", None):
            reactance = _LOSS_OMEGA * values[VALUE]
            loss = _LOSS / q * (reactance if element.kind == "L" else 1 / reactance)
            values["rser"] = values.get("rser", ZERO) + loss
        if element.name in self._amplifiers:
            values[VALUE] = values[VALUE] * Name(f"$sign{self._amplifiers.index(element.name)}")
        if active:
            values = {key: value * _ACTIVE for key, value in values.items()}
        return replace(element, values=values) if q or active else element

    def _settings(self, signs: Any, loss: Any, omega: Any) -> dict[str, Any]:
        """Return the values of the extra inputs that `_marked` brought in."""
        fixed = {_ACTIVE.key: 1.0, _LOSS.key: loss, _LOSS_OMEGA.key: omega}
        return fixed | {f"$sign{n}": sign for n, sign in enumerate(signs)}

    def _reach(self, named: dict[str, Any]) -> Any:
        """Return the largest |s| at which the Padé approximants of the delays hold."""
        delays = np.broadcast_arrays(*(abs(evaluate(delay, named)) for delay in self._delays))
        return _PADE_REACH / np.maximum(np.max(delays, axis=0), 1e-300)

    def _best_wired(self, inputs: Floats) -> tuple[Complexes, Floats]:
        """Return the poles [row, pole], and the signs [row, amplifier] that the ideal op-amps were given.

        An ideal op-amp's sign means nothing to an AC analysis, so decks have either. The one that leaves
        fewer growing poles is taken.
        """
        count = len(self._amplifiers)
        signs, one_at_a_time = np.ones((len(inputs), count)), list(1 - 2 * np.eye(count))
        poles = self._poles(inputs, signs)
        for flip in [-np.ones(count), *one_at_a_time] if count > 1 else one_at_a_time:
            growing = (_growth(poles) > 0).sum(axis=1)
            if not (rows := np.flatnonzero(growing)).size:
                break
            other = self._poles(inputs[rows], signs[rows] * flip)
            better = (_growth(other) > 0).sum(axis=1) < growing[rows]
            poles = np.pad(poles, ((0, 0), (0, max(0, other.shape[1] - poles.shape[1]))))
            poles[rows[better]] = np.pad(other[better], ((0, 0), (0, poles.shape[1] - other.shape[1])))
            signs[rows[better]] *= flip
        return poles, signs

    def _poles(self, inputs: Floats, signs: Floats) -> Complexes:
        """Return the poles [row, pole]. A constant Q is applied at each lossless pole's own frequency."""
        if not self._has_q:
            return self._solve(inputs, signs, 1.0, self._omega)
        poles = self._solve(inputs, signs, 1e-6, self._omega)
        rows, places = np.nonzero(poles.imag > 0)
        lossless = poles[rows, places]
        poles[poles.imag != 0] = 0
        if len(rows):
            lossy = self._solve(inputs[rows], signs[rows], 1.0, abs(lossless))
            poles[rows, places] = lossy[np.arange(len(rows)), abs(lossy - lossless[:, None]).argmin(axis=1)]
        return poles

    def _solve(self, inputs: Floats, signs: Floats, loss: float, omega: Any) -> Complexes:
        """Find the poles with this share of each constant Q's loss, taken at `omega`. Zeros fill the rows."""
        named = dict(zip(self._keys, inputs.T, strict=True)) | self._settings(signs.T, loss, omega)
        named = {key: np.broadcast_to(column, len(inputs)) for key, column in named.items()}
        found = [np.zeros((len(inputs), 1), complex)]
        found += [block(named, len(inputs), self._give_up) for block in self._blocks]
        poles = np.concatenate(found, axis=1)
        poles[abs(poles) > self._ceiling] = 0
        if self._delays:
            poles[abs(poles) > np.reshape(self._reach(named), (-1, 1))] = 0
        return poles


def _growth(poles: Complexes) -> Floats:
    """Return Re(p)/|p| of each pole: 0 for a lossless one, and -1 for the zeros that fill rows."""
    share = np.divide(poles.real, abs(poles), out=np.full(poles.shape, -1.0), where=poles != 0)
    return np.where(abs(share) > ON_AXIS, share, 0.0)


def _whole_system(elements: list[Element], measured: Callable[[], Sequence[Element]], file: str) -> System:
    """Build the equations with the stages that nothing measures too, unless these have no solution."""

    def system(kept: list[Element]) -> System:
        kept = without_redundant_shorts(kept, sensed_keys(kept))
        references = frozenset(floating_references(kept, ()))
        return build_system(AnalysisSetup(tuple(kept), references, (), (), {}, file), Form.MODIFIED)

    try:
        return system(elements)
    except AnalysisError:
        needed = {element.name for element in measured()}
        return system([element for element in elements if element.name in needed])


def _with_pade(system: System) -> tuple[System, dict[Expr, list[Expr]]]:
    """Make each exp(-s·delay) rational. Return the new system, and the delays in each of its values."""
    approximated: dict[Expr, Expr] = {}

    def pade(node: Expr) -> Expr:
        if not (isinstance(node, Call) and node.function == "exp" and S.key in names(node)):
            return node
        delay = -derivative(node.args[0], {S.key: ONE})
        if S.key in names(delay):
            return node
        half = S * (delay / 2)
        fraction: Expr = ZERO
        for odd in range(2 * _PADE_ORDER - 1, 1, -2):
            fraction = 1 / (odd / half + fraction)
        tangent = 1 / (1 / half + fraction)  # tanh(half), by Lambert's continued fraction
        rational = substitute(node, {S.key: ZERO}) * (2 / (1 + tangent) - 1)
        approximated[rational] = delay
        return rational

    known: dict[Expr, Expr] = {}
    terms = tuple(term._replace(value=rewrite(term.value, pade, known)) for term in system.terms)
    delays = {t.value: [approximated[n] for n in walk([t.value]) if n in approximated] for t in terms}
    return replace(system, terms=terms), delays
