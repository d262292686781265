"""A mask's requirements as margins of a ladder's three S-parameters, on a grid of frequencies.

These margins serve the screen alone. Each has the sign of the true one, but a scale that suits a fit from
far away: a limit on the size of an S-parameter becomes one on the *mismatch*, artanh |s11| or
arcosh 1/|s21|. That is half the logarithm of the VSWR, and keeps its slope where |s11| is all but 1.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from circuitopt._util._arrays import Complexes, Floats
from circuitopt.analysis.ac._adaptive_grid import across_band
from circuitopt.circuit.expr._expr import Call, Expr, Number, fold, walk
from circuitopt.circuit.expr._functions import FUNCTIONS
from circuitopt.circuit.expr._signals import GROUND, InputImpedance, Scattering, Voltage, node_key
from circuitopt.requirements._limit import one_sided_limits
from circuitopt.requirements._requirement import Requirement
from circuitopt.synthesis._terminations import SOURCE_NODE
from circuitopt.synthesis.matching._chain import Parameters
from circuitopt.synthesis.matching._deck import MatchDeck

TRANSMISSION = (2, 1)
_NEARLY_ONE = 1 - 1e-6
_TINY = 1e-12
_STEP = 1e-3  # in the logarithm of a value, for the differences of a measure
_LEAST_SCALE = 0.02  # of mismatch; it serves a limit that asks for a perfect match
_FOR_EXTREMES = 201  # points in a band, at which the extremes of a limit are sought
_MOST_CORNERS = 12  # of a limit line, for all of them to be in the grid
# The size of an S-parameter, from the value of a function of it.
_SIZES: dict[str, Callable[[Floats], Floats]] = {
    "db": lambda level: 10 ** (level / 20),
    "abs": lambda size: size,
    "vswr": lambda ratio: (ratio - 1) / (ratio + 1),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "real": np.real,
    "imag": np.imag,
    "vswr": lambda s: (1 + abs(s)) / np.maximum(1 - abs(s), 1e-6),
    "phase": lambda z: np.angle(z, deg=True),
}


@dataclass(frozen=True)
class SizeMeasure:
    """A measure that is the size of one S-parameter in some form, such as `vswr(s11)` or `-db(s21)`."""

    ports: tuple[int, int]
    function: str
    sign: int

    @classmethod
    def of(cls, requirement: Requirement) -> "SizeMeasure | None":
        """Recognise a requirement's measure, or return None if it is of another kind."""
        expr, sign = requirement.measure.expr, 1
        if isinstance(expr, Call) and expr.function == "neg":
            expr, sign = expr.args[0], -1
        if requirement.measure.reference or not (isinstance(expr, Call) and expr.function in _SIZES):
            return None
        (signal,) = expr.args
        return cls(_ports_of(signal), expr.function, sign) if type(signal) is Scattering else None

    def size(self, value: Floats) -> Floats:
        """Return the size of the S-parameter at which the measure has this value."""
        return _SIZES[self.function](self.sign * value)

    def asks_for_match(self, limit_sign: int) -> bool:
        """Tell whether a lower (1) or upper (-1) limit on the measure asks for power to reach the load."""
        return (limit_sign * self.sign > 0) == (self.ports == TRANSMISSION)


def _ports_of(signal: Scattering) -> tuple[int, int]:
    return (signal.out_port, signal.in_port) if signal.out_port == signal.in_port else TRANSMISSION


def _passband_sizes(requirement: Requirement) -> tuple[tuple[int, int], Floats] | None:
    """Return the S-parameter that a passband limits, and that limit as sizes; None if it is no passband."""
    if measure := SizeMeasure.of(requirement):
        for limit in one_sided_limits(requirement):
            if measure.asks_for_match(limit.sign):
                return measure.ports, measure.size(limit.bound(grid_of(requirement, _FOR_EXTREMES)))
    return None


def largest_reflection(requirement: Requirement) -> float | None:
    """Return the most that a lossless match may reflect anywhere in a passband; None if it is no passband."""
    if not (found := _passband_sizes(requirement)):
        return None
    ports, sizes = found[0], np.clip(found[1], 0, 1)
    return float(np.max(np.sqrt(1 - sizes**2) if ports == TRANSMISSION else sizes))


def asks_for_gain(requirement: Requirement) -> bool:
    """Tell whether a requirement wants more power in the load than the source has."""
    found = _passband_sizes(requirement)
    return bool(found and found[0] == TRANSMISSION and found[1].max() > 1)


def is_stopband(requirement: Requirement) -> bool:
    """Tell whether a requirement only asks for power to be kept from the load."""
    is_level = SizeMeasure.of(requirement) is not None and requirement.ripple is None
    return is_level and largest_reflection(requirement) is None


def passbands(requirements: Sequence[Requirement]) -> list[Requirement]:
    """Return the requirements that ask for a match: all but the stopbands, if none says so plainly."""
    placed = [each for each in requirements if each.has_frequencies]
    plain = [each for each in placed if largest_reflection(each) is not None]
    return plain or [each for each in placed if not is_stopband(each)] or placed


def grid_of(requirement: Requirement, count: int) -> Floats:
    """Return a requirement's own points, or `count` in its band that crowd toward the edges."""
    if not requirement.band:
        return np.array(requirement.at)
    even = np.linspace(0, 1, count)
    low, high = requirement.band
    grid = across_band(low, high, (even + (1 - np.cos(np.pi * even)) / 2) / 2)
    lines = (line.freq_hz for line in (requirement.minimum, requirement.maximum) if line)
    corners = [np.clip(each, low, high) for each in lines if 2 < len(each) <= _MOST_CORNERS]
    return np.unique(np.concatenate([grid, *corners]))


def can_be_screened(requirement: Requirement, deck: MatchDeck) -> bool:
    """Tell whether a requirement's measure follows from the S-parameters at one frequency."""

    def is_known(node: Expr) -> bool:
        if isinstance(node, Call) and node.function == "phase":  # only an impedance's needs no unwrapping
            return isinstance(node.args[0], InputImpedance)
        if isinstance(node, Call):
            return node.function in _FUNCTIONS
        if isinstance(node, Voltage):
            nodes = {node_key(node.positive), node_key(node.negative)}
            return deck.is_driven and nodes <= {GROUND, SOURCE_NODE, deck.common, *deck.nodes}
        return type(node) in (Number, Scattering, InputImpedance)

    is_plain = not requirement.figures and not requirement.measure.reference
    return is_plain and all(map(is_known, walk([requirement.measure.expr])))


class ScreenLimits:
    """The margins of some requirements, with `count` frequencies in each band.

    `freq_hz` has all the frequencies, `ends` the ports' impedances there, and `wanted` the S-parameters that
    the margins need. A margin of 1 is about as much as can be had.
    """

    def __init__(
        self,
        requirements: Sequence[Requirement],
        count: int,
        deck: MatchDeck,
        impedances: Callable[[Floats], tuple[Complexes, Complexes]],
    ) -> None:
        grids = [grid_of(each, count) for each in requirements]
        highest = max(grid[-1] for grid in grids)
        grids = [np.maximum(grid, 1e-4 * highest) if grid[0] == 0 else grid for grid in grids]
        self.freq_hz = np.unique(np.concatenate(grids))
        self.ends = impedances(self.freq_hz)
        self._deck = deck
        self._placed = [
            (each, np.searchsorted(self.freq_hz, grid))
            for each, grid in zip(requirements, grids, strict=True)
        ]
        signals = walk(each.measure.expr for each in requirements)
        self.wanted = sorted({ports for signal in signals for ports in self._needed_for(signal)})
        self._bounds = [
            [(limit.sign, np.broadcast_to(limit.bound(grid), grid.shape)) for limit in one_sided_limits(each)]
            for each, grid in zip(requirements, grids, strict=True)
        ]

    def _needed_for(self, signal: Expr) -> list[tuple[int, int]]:
        if isinstance(signal, Scattering):
            return [_ports_of(signal)]
        if isinstance(signal, InputImpedance):
            return [(self._deck.port_number(signal.port),) * 2]
        return [(1, 1), TRANSMISSION] if isinstance(signal, Voltage) else []

    def margins(self, parameters: Parameters, slopes: Parameters | None = None) -> tuple[Floats, Floats]:
        """Return the margins [ladder, margin] and, given the `slopes`, theirs as [part, ladder, margin]."""
        found: list[tuple[Floats, Floats]] = []
        for (requirement, place), bounds in zip(self._placed, self._bounds, strict=True):
            own = {ports: values[:, place] for ports, values in parameters.items()}
            own_slopes = {
                ports: slopes[ports][:, :, place] if slopes else values[None][:0]
                for ports, values in own.items()
            }
            if (measure := SizeMeasure.of(requirement)) and requirement.ripple is None:
                found += _mismatch_margins(measure, bounds, own[measure.ports], own_slopes[measure.ports])
                continue
            moved = {p: np.concatenate([own[p][None], own[p] + _STEP * own_slopes[p]]) for p in own}
            for margins in self._plain_margins(requirement, bounds, moved, place):
                found.append((margins[0], (margins[1:] - margins[0]) / _STEP))
        margins, jacobian = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        if not np.isfinite(margins.sum() + jacobian.sum()):
            margins = np.nan_to_num(margins, nan=-1e6, posinf=1e6, neginf=-1e6)
            jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0)
        return margins, jacobian

    def _plain_margins(
        self, requirement: Requirement, bounds: list[tuple[int, Floats]], parameters: Parameters, place: Any
    ) -> list[Floats]:
        """Return the margins of any measure. They grow as a logarithm, since an impedance is unbounded."""

        def visit(node: Expr, below: list[Any]) -> Any:
            if isinstance(node, Call):
                return _FUNCTIONS[node.function](*below)
            return node.value if isinstance(node, Number) else self._signal(node, parameters, place)

        values = requirement.observed(fold(requirement.measure.expr, visit), self.freq_hz[place])
        slacks = [sign * (values - bound) for sign, bound in bounds]
        if requirement.ripple is not None:
            middle = (values.max(axis=-1, keepdims=True) + values.min(axis=-1, keepdims=True)) / 2
            slacks.append(requirement.ripple - 2 * abs(values - middle))
        return [np.arcsinh(slack / (2 * requirement.scale)) for slack in slacks]

    def _signal(self, signal: Expr, parameters: Parameters, place: Any) -> Any:
        """Work out an S-parameter, an impedance or a voltage. The source is of one volt."""
        source, load = (ohms[place] for ohms in self.ends)
        if isinstance(signal, Scattering):
            return parameters[_ports_of(signal)]
        if isinstance(signal, InputImpedance):
            port = self._deck.port_number(signal.port)
            ohms = source if port == 1 else load
            return 2 * ohms.real / (1 - parameters[port, port]) - ohms
        assert isinstance(signal, Voltage)
        first, last = self._deck.nodes
        volts: Mapping[str, Any] = {
            SOURCE_NODE: np.ones_like(parameters[1, 1]),
            first: 1 - source * (1 - parameters[1, 1]) / (2 * source.real),
            last: parameters[TRANSMISSION] * load / (2 * np.sqrt(source.real * load.real)),
        }
        return volts.get(node_key(signal.positive), 0) - volts.get(node_key(signal.negative), 0)


def _mismatch(size: Floats, ports: tuple[int, int]) -> tuple[Floats, Floats]:
    """Return the mismatch for the size of an S-parameter, and its derivative by that size."""
    size = np.clip(size, _TINY, _NEARLY_ONE)
    rest = 1 - size * size
    if ports == TRANSMISSION:
        root = np.sqrt(rest)
        return np.log((1 + root) / size), -1 / (size * root)
    return np.arctanh(size), 1 / rest


def _mismatch_margins(
    measure: SizeMeasure, bounds: list[tuple[int, Floats]], values: Complexes, slopes: Complexes
) -> list[tuple[Floats, Floats]]:
    """Return the margins of each limit on the size of an S-parameter, with their slopes."""
    size = np.asarray(abs(values), float)
    mismatch, rate = _mismatch(size, measure.ports)
    changes = (slopes * (values.conj() * (rate / (size + _TINY)))).real
    found = []
    for sign, bound in bounds:
        limit = _mismatch(measure.size(bound), measure.ports)[0]
        factor = 1 / np.clip(limit, _LEAST_SCALE, 1)
        if measure.asks_for_match(sign):
            factor = -factor
        found.append(((mismatch - limit) * factor, changes * factor))
    return found
