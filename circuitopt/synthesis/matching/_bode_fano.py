"""The Bode-Fano limit: the least reflection that any lossless network can hold over the passbands.

The limit belongs to a model of the load, so a resistor with one or two reactances is fitted to the load, and
may lie behind a length of 50 Ω line. A line is itself a lossless network, and so changes no limit. Between
the model and the load there is a reflection ε at most. A network that reflects Γ with the load then reflects
at most (Γ + ε) / (1 + Γε) with the model, so the limit is lowered by that much, and so holds for the load.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from circuitopt._util._arrays import Complexes, Floats
from circuitopt.units import format_quantity

_LINE_OHMS = 50.0
_WORST_FIT = 0.1  # the largest ε at which a model is taken
_POINTS = 201  # in each band
_LINE_TURNS = np.linspace(0, 8, 1601)  # the round trips that are tried, in periods of the middle frequency
_WORTH_MORE = 0.7  # a model with more parts is taken if it cuts ε to this share
_EXACT = 1e-6

Band = tuple[float, float]


@dataclass(frozen=True)
class BodeFanoLimit:
    """The least reflection that a lossless network of any size can hold over all of the mask's passbands.

    Attributes
    ----------
    reflection : float
        No such network keeps |s11| below this throughout. With losses or without, none keeps |s21|² above
        1 - reflection².
    port : int
        The port that sets the limit: 1 for the source, 2 for the load.
    model : str
        The circuit that was fitted to that port, with its values.
    fit_error : float
        The largest reflection between the model and the port in the passbands. `reflection` allows for it.
    forbids_mask : bool
        Whether the mask asks for more than the limit allows, with each band at its own level.
    """

    reflection: float
    port: int
    model: str
    fit_error: float
    forbids_mask: bool


@dataclass(frozen=True)
class _LoadModel:
    """An immittance `real` + s·`rising` + `falling`/s behind a line: an admittance if `is_parallel`."""

    is_parallel: bool
    real: float
    rising: float
    falling: float
    delay: float  # of the line, one way
    error: float

    def __str__(self) -> str:
        parts = [format_quantity(1 / self.real if self.is_parallel else self.real, "Ω", 3)]
        rising_unit, falling_unit = "FH" if self.is_parallel else "HF"
        if self.rising:
            parts.append(format_quantity(self.rising, rising_unit, 3))
        if self.falling:
            parts.append(format_quantity(1 / self.falling, falling_unit, 3))
        text = f"{', '.join(parts[:-1])} and {parts[-1]} in {'parallel' if self.is_parallel else 'series'}"
        return f"{text}, behind {format_quantity(self.delay, 's', 3)} of 50 Ω line" if self.delay else text

    def shares_used(self, bands: Sequence[Band]) -> Floats:
        """Return the share of each of Fano's two integrals that one neper of return loss takes in each band.

        They are ∫ ln(1/|Γ|) dω ≤ π·real/rising and ∫ ln(1/|Γ|) dω/ω² ≤ π·real/falling.
        """
        low, high = 2 * np.pi * np.array(bands).T
        integrals = np.array([(high - low) * self.rising, (1 / low - 1 / high) * self.falling])
        return np.asarray(integrals / (np.pi * self.real))


def bode_fano_limit(
    passbands: Sequence[tuple[Band, float]], impedances: Callable[[Floats], tuple[Complexes, Complexes]]
) -> BodeFanoLimit | None:
    """Find the limit for bands with the largest reflection that each allows, between two ports.

    The result is None if no model with a reactance fits either port well enough to set a limit.
    """
    pieces = _disjoint(passbands)
    if not pieces:
        return None
    bands, allowed = [band for band, _ in pieces], np.array([size for _, size in pieces])
    freq_hz = np.concatenate([np.linspace(*band, _POINTS) for band in bands])
    found = []
    ends = impedances(freq_hz)
    for port, ohms, other in zip((1, 2), ends, ends[::-1], strict=True):
        if not (model := _best_model(2 * np.pi * freq_hz, ohms)):
            continue
        shares, error = model.shares_used(bands), model.error
        if other[0].imag and (other == other[0]).all():
            # No circuit has a constant reactance. With one, the negative frequencies' half may be used too.
            shares = shares / 2
        ideal = math.exp(-1 / shares.sum(axis=1).max())
        needed = -np.log(np.maximum((allowed + error) / (1 + allowed * error), 1e-300))
        if ideal > error:
            reflection = (ideal - error) / (1 - ideal * error)
            found.append(
                BodeFanoLimit(reflection, port, str(model), error, bool((shares @ needed).max() > 1))
            )
    return max(found, key=lambda limit: (limit.forbids_mask, limit.reflection), default=None)


def _disjoint(passbands: Sequence[tuple[Band, float]]) -> list[tuple[Band, float]]:
    """Cut bands that overlap into pieces, each with the tightest limit. None starts quite at 0 Hz."""
    edges = sorted({edge for band, _ in passbands for edge in band})
    pieces = []
    for low, high in pairwise(edges):
        if sizes := [size for band, size in passbands if band[0] <= low and high <= band[1]]:
            pieces.append(((low or 1e-6 * high, high), min(sizes)))
    return pieces


def _best_model(omega: Floats, ohms: Complexes) -> _LoadModel | None:
    """Return the simplest model that fits about as well as any, or None if none fits or none is needed."""
    if np.ptp(ohms.real) + abs(ohms.imag).max() < _EXACT * ohms.real.min():
        return None
    best = None
    for model in _models(omega, ohms):
        if model.error < _WORST_FIT and (best is None or model.error < _WORTH_MORE * best.error - _EXACT):
            best = model
    return best


def _models(omega: Floats, ohms: Complexes) -> Iterator[_LoadModel]:
    """Fit each kind of model, the simplest first, and for each the best of series and parallel."""
    from scipy.optimize import minimize_scalar

    delays = _LINE_TURNS * np.pi / omega.mean()
    few = slice(None, None, 10)
    for has_line, terms in product((False, True), ([(True, False), (False, True)], [(True, True)])):
        fitted = []
        for is_parallel, used in product((False, True), terms):

            def fit(
                delay: float, is_parallel: bool = is_parallel, used: tuple[bool, bool] = used
            ) -> _LoadModel:
                values, errors = _fit(omega, ohms, np.array([delay]), is_parallel, used)
                return _LoadModel(is_parallel, *values[:, 0].tolist(), delay, float(errors[0]))  # type: ignore[call-arg]

            delay = 0.0
            if has_line:
                at = int(np.argmin(_fit(omega[few], ohms[few], delays, is_parallel, used)[1]))
                around = delays[max(at - 1, 0)], delays[min(at + 1, len(delays) - 1)]
                options = {"xatol": 1e-4 * delays[1]}
                delay = float(
                    minimize_scalar(lambda d, fit=fit: fit(d).error, bounds=around, options=options).x
                )
            fitted.append(fit(delay))
        yield min(fitted, key=lambda model: model.error)


def _fit(
    omega: Floats, ohms: Complexes, delays: Floats, is_parallel: bool, used: tuple[bool, bool]
) -> tuple[Floats, Floats]:
    """Fit the `used` terms behind a line of each delay. Return the values [term, delay] and each ε.

    A fit with a value that is not positive has an ε of 1.
    """
    reflection = (ohms - _LINE_OHMS) / (ohms + _LINE_OHMS) * np.exp(2j * omega * delays[:, None])
    measured = _LINE_OHMS * (1 + reflection) / (1 - reflection)
    if is_parallel:
        measured = 1 / measured
    scale = omega.mean()
    basis = np.column_stack([omega / scale, -scale / omega])[:, used]
    values = np.zeros((3, len(delays)))
    values[0] = np.sqrt(abs(measured.real.min(axis=1) * measured.real.max(axis=1)))
    values[1:][list(used)] = np.linalg.lstsq(basis, measured.imag.T, rcond=None)[0]
    is_physical = (values[[True, *used]] > 0).all(axis=0)
    values[1:] *= [[1 / scale], [scale]]
    model = values[0, :, None] + 1j * (values[1, :, None] * omega - values[2, :, None] / omega)
    errors = abs((measured - model) / (measured + model.conj())).max(axis=1)
    return values, np.where(is_physical, errors, 1.0)
