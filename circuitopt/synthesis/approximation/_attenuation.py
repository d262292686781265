"""Read a mask as limits on the attenuation of a lossless filter.

In a lossless two-port one number settles every magnitude: the loss ratio |s11 / s21|, held here in decibels.
A limit on db(s21), mag(s11), vswr or the output voltage is a limit on that ratio, and is converted by
tabulating the measure against it. Upper limits mark passbands and lower limits stopbands, whose order along
the frequency axis gives the kind of filter. Other requirements, such as those on delay, are left to the
optimizer.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import Any, NamedTuple, NoReturn

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.ac._adaptive_grid import across_band
from circuitopt.circuit.expr._expr import Call, Expr, Number, fold, walk
from circuitopt.circuit.expr._signals import Scattering, Voltage
from circuitopt.errors import SpecError
from circuitopt.requirements._limit import one_sided_limits
from circuitopt.requirements._requirement import Requirement
from circuitopt.spec._frequencies import format_in_mask
from circuitopt.spec._spec import Spec
from circuitopt.synthesis._terminations import SOURCE_NODE, Terminations
from circuitopt.synthesis.approximation._transformation import FrequencyTransformation, Kind
from circuitopt.units import format_quantity

# The loss ratios, in dB, at which a measure is tabulated.
_RATIOS = np.linspace(-120, 400, 10401)
# Where a band is sampled, from 0 to 1: most densely at its edges, as ripples are.
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 161))) / 2
_SKIRT = 10.0  # dB more loss than the passband's least; a floor below that marks no passband
_UNSTATED = 5.0  # the ratio allowed where only delay or phase marks the passband: 6 dB of loss
# The kind of filter, by whether each band passes, in rising frequency.
_KINDS: dict[tuple[bool, ...], Kind] = {
    (True, False): "low-pass",
    (False, True): "high-pass",
    (False, True, False): "band-pass",
    (True, False, True): "band-stop",
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "db": lambda x: 20 * np.log10(abs(x)),
    "vswr": lambda x: (1 + abs(x)) / np.maximum(1 - abs(x), 1e-300),
    "abs": np.abs,
    "neg": np.negative,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "pow": np.power,
}


class GainError(SpecError):
    """The mask asks for more than a passive filter can pass."""


class NoStopbandError(SpecError):
    """The mask has a passband, and stops nothing."""


class RatioBound(NamedTuple):
    """A limit on the loss ratio, in dB at each of `freq_hz`, and the requirement from which it comes.

    A `relative` one is a ripple, which a flat loss does not count against.
    """

    requirement: Requirement
    freq_hz: Floats
    ratio: Floats
    relative: bool = False

    def where(self, kept: Any) -> RatioBound:
        """Return the bound at only those of its frequencies that the boolean array `kept` selects."""
        return self._replace(freq_hz=self.freq_hz[kept], ratio=self.ratio[kept])

    def covers(self, freq_hz: Floats) -> Any:
        """Tell for each frequency whether the bound applies there."""
        if self.requirement.band:
            return (freq_hz >= self.freq_hz[0]) & (freq_hz <= self.freq_hz[-1])
        return np.isin(freq_hz, self.freq_hz)


@dataclass(frozen=True, eq=False)
class AttenuationSpec:
    """What a mask asks of a lossless filter: its kind, passbands and stopbands."""

    transform: FrequencyTransformation  # puts the outermost passband edge at 1
    passing: tuple[RatioBound, ...]  # upper limits
    stopping: tuple[RatioBound, ...]  # lower limits
    balanced: tuple[Requirement, ...]  # weighted so that a margin of 1 is about 1 dB of the loss ratio
    is_complete: bool  # whether the bounds say all that the mask does


def loss_of(ratio: Any) -> Any:
    """Convert a loss ratio to an insertion loss, both in dB."""
    return 10 * np.log10(1 + 10 ** (ratio / 10))


def read_attenuation(spec: Spec, terminations: Terminations) -> AttenuationSpec:
    """Find the passbands and stopbands of a mask. Raises `SpecError` if no single passive filter fits it."""
    ceilings: list[RatioBound] = []
    floors: list[RatioBound] = []
    balanced, unread = [], []
    for requirement in spec.requirements:
        curve = _curve(requirement, terminations)
        if curve is None:
            unread.append(requirement)
            balanced.append(replace(requirement, weight=3 / requirement.scale, has_weight=True))
        elif binding := _read_bounds(requirement, curve, ceilings, floors):
            balanced.append(binding)
    check_overlaps(ceilings, floors)
    timed = [r for r in unread if any(is_timing(node) for node in walk([r.measure.expr]))]
    if not ceilings:
        ceilings = [RatioBound(r, _grid(r), np.full(len(_grid(r)), _UNSTATED), True) for r in timed]
    if not ceilings:
        hint = "Add a band with a min on db(s21), or a max on db(s11)."
        refuse((unread or spec.requirements)[0], "is not a passband, and the mask has none", hint)
    least = min(loss_of(bound.ratio.min()) for bound in ceilings)
    passing = _kept([b.where(loss_of(b.ratio) <= least + _SKIRT) for b in ceilings])
    floors_passed = [(b, np.any([p.covers(b.freq_hz) for p in passing], 0)) for b in floors]
    stopping = _kept([b.where((loss_of(b.ratio) > least) & ~passed) for b, passed in floors_passed])
    if not stopping:
        hint = "Add a band outside it with a max on db(s21)."
        refuse(passing[0].requirement, "is a passband, but the mask has no stopband", hint, NoStopbandError)
    transform = transformation_for(passing, stopping)
    _check_mismatch(transform, passing, terminations)
    used, read = (sum(len(b.ratio) for b in bounds) for bounds in (passing + stopping, ceilings + floors))
    return AttenuationSpec(transform, passing, stopping, tuple(balanced), not unread and used == read)


def refuse(requirement: Requirement, fault: str, hint: str, error: type[SpecError] = SpecError) -> NoReturn:
    """Raise the error for a requirement that no filter of this form can meet."""
    raise error(f"'{requirement.name}' {fault}", requirement.origin, hint)


def _kept(bounds: list[RatioBound]) -> tuple[RatioBound, ...]:
    return tuple(bound for bound in bounds if len(bound.freq_hz))


def is_timing(node: Expr) -> bool:
    """Tell whether a node of a measure is a delay or a phase."""
    return isinstance(node, Call) and node.function in ("delay", "phase")


def _grid(requirement: Requirement) -> Floats:
    """Return the frequencies at which a requirement is sampled."""
    if not requirement.band:
        return np.array(requirement.at)
    low, high = requirement.band
    return np.concatenate([[low], across_band(low, high, _SHARES[1:-1]), [high]])


def _curve(requirement: Requirement, terminations: Terminations) -> Floats | None:
    """Tabulate a requirement's measure at each of `_RATIOS`.

    The result is None unless the measure depends on the loss ratio alone, and only rises or only falls with
    it.
    """
    if requirement.measure.reference or requirement.ripple_share is not None:
        return None
    through, back = ((1 + 10 ** (sign * _RATIOS / 10)) ** -0.5 for sign in (1, -1))
    known: dict[Expr, Any] = {Scattering(*ports): through for ports in ((2, 1), (1, 2))}
    known |= {Scattering(port, port): back for port in (1, 2)}
    known[Voltage(terminations.nodes[1], terminations.common)] = (
        through * math.sqrt(terminations.ohms[1] / terminations.ohms[0]) / 2
    )
    known[Voltage(SOURCE_NODE, terminations.common)] = 1.0
    return tabulated(requirement.measure.expr, known, len(_RATIOS)) if requirement.measure.is_real else None


def tabulated(expr: Expr, known: dict[Expr, Any], count: int) -> Floats | None:
    """Evaluate a measure at `count` points, from the magnitudes there of the `known` signals.

    The result is None if the measure needs more than those, or if it both rises and falls.
    """

    def value(node: Expr, below: list[Any]) -> Any:
        if isinstance(node, Call):
            return _OPERATIONS[node.function](*below) if node.function in _OPERATIONS else np.nan
        if isinstance(node, Voltage):
            return known.get(node.among(), np.nan)
        return node.value.real if isinstance(node, Number) else known.get(node, np.nan)

    with np.errstate(all="ignore"):
        curve = fold(expr, value) + np.zeros(count)
        steps = np.diff(curve) * np.sign(curve[-1] - curve[0])
    monotonic = np.isfinite(curve).all() and steps.min() >= 0 and steps.max() > 0
    return np.asarray(curve) if monotonic else None


def _read_bounds(
    requirement: Requirement, curve: Floats, ceilings: list[RatioBound], floors: list[RatioBound]
) -> Requirement | None:
    """Add a requirement's bounds on the loss ratio to `ceilings` and `floors`.

    Return the requirement reweighted, and without limits that any passive filter meets; None if none is left.
    """
    grid, rising = _grid(requirement), np.sign(curve[-1] - curve[0])
    read: list[Floats] = []
    for side in one_sided_limits(requirement):
        ratio = np.interp(rising * side.bound(grid), rising * curve, _RATIOS)
        is_floor = side.sign == rising
        if is_floor and ratio.max() == _RATIOS[-1]:
            refuse(requirement, "asks for more attenuation than any filter has", "Loosen the limit.")
        if not is_floor and ratio.min() == _RATIOS[0]:
            best = format_quantity(round(curve[0], 4) + 0.0, requirement.measure.unit)
            fault = f"asks for gain or for a perfect match: {requirement.measure.text} is {best} at best"
            refuse(requirement, fault, "A ladder is passive. Allow some loss.", GainError)
        bound = RatioBound(requirement, grid, ratio).where((ratio > _RATIOS[0]) & (ratio < _RATIOS[-1]))
        if len(bound.ratio):
            (floors if is_floor else ceilings).append(bound)
            read.append(bound.ratio)
        elif side.allowance is None:
            requirement = replace(requirement, **{"minimum" if side.sign > 0 else "maximum": None})  # type: ignore[arg-type]
    if requirement.ripple is not None:
        ratio = np.full(len(grid), np.interp(rising * curve[0] + requirement.ripple, rising * curve, _RATIOS))
        if ratio[0] == _RATIOS[0]:
            refuse(requirement, "allows no ripple at all", "Every filter has some. Allow a little.")
        ceilings.append(RatioBound(requirement, grid, ratio, relative=True))
        read.append(ratio)
    if not read:
        return None
    slope = np.interp([np.median(ratio) for ratio in read], _RATIOS, abs(np.gradient(curve, _RATIOS))).min()
    return replace(requirement, weight=1 / max(float(slope), 1e-12), has_weight=True)


def check_overlaps(ceilings: list[RatioBound], floors: list[RatioBound], slack_db: float = 0.01) -> None:
    """Refuse a mask that both passes and stops some frequency, by more than `slack_db`."""
    for ceiling, floor in product((bound for bound in ceilings if not bound.relative), floors):
        shared = np.union1d(ceiling.freq_hz, floor.freq_hz)
        shared = shared[ceiling.covers(shared) & floor.covers(shared)]
        most, least = (np.interp(shared, bound.freq_hz, bound.ratio) for bound in (ceiling, floor))
        if len(clashes := shared[least > most + slack_db]):
            where = format_in_mask(clashes[0], [ceiling.requirement, floor.requirement])
            fault = f"stops {where}, which '{ceiling.requirement.name}' passes"
            refuse(floor.requirement, fault, "Leave a gap between a passband and a stopband.")


def transformation_for(
    passing: tuple[RatioBound, ...], stopping: tuple[RatioBound, ...]
) -> FrequencyTransformation:
    """Return the frequency transformation that maps the passbands onto the prototype's, from 0 to 1."""
    points = [(float(f), True, b.requirement) for b in passing for f in b.freq_hz]
    points += [(float(f), False, b.requirement) for b in stopping for f in b.freq_hz]
    points.sort(key=lambda point: point[0])
    runs = [list(run) for _, run in groupby(points, key=lambda point: point[1])]
    if not (kind := _KINDS.get(tuple(run[0][1] for run in runs))):
        _, passes, requirement = runs[3][0]
        fault = f"is a second {'passband' if passes else 'stopband'} beyond '{runs[2][-1][2].name}'"
        hint = (
            "A filter is a low-pass, high-pass, band-pass or band-stop. Split the mask, or try --form match."
        )
        refuse(requirement, fault, hint)
    below, low, high = runs[0][-1][0], runs[1][0][0], runs[1][-1][0]
    if kind == "low-pass":
        return FrequencyTransformation(kind, below or low / 100)
    if kind == "high-pass":
        return FrequencyTransformation(kind, low)
    centre, above = math.sqrt(low * high), runs[2][0][0]
    if kind == "band-pass":
        return FrequencyTransformation(kind, high - low or min(above - high, low - below) / 2, centre)
    return FrequencyTransformation(kind, min(abs(f - centre**2 / f) for f in (below, above) if f), centre)


def _check_mismatch(
    transform: FrequencyTransformation, passing: tuple[RatioBound, ...], terminations: Terminations
) -> None:
    """Refuse a passband that reaches 0 Hz and allows less loss than the unequal ports cause there."""
    for bound in passing:
        wire = 20 * math.log10(terminations.mismatch or 1e-30)
        if not bound.relative and not bound.freq_hz[0] and bound.ratio[0] < wire:
            ohms = " and ".join(format_quantity(value, "Ω") for value in terminations.ohms)
            fault = f"cannot be met at 0 Hz, where a {transform.kind} is a wire: between {ohms} it loses"
            hint = "Allow for that mismatch, or start the band above 0 Hz so that the ladder can transform."
            refuse(bound.requirement, f"{fault} {loss_of(wire):.3g} dB", hint)
