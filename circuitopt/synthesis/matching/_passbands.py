"""What a finished match does in its passbands: its reflections and its loss, and the notes on them."""

import math

import numpy as np

from circuitopt.circuit._circuit import Circuit
from circuitopt.model._model import Model
from circuitopt.spec._measures import parse_measure
from circuitopt.spec._spec import Spec
from circuitopt.synthesis.matching._bode_fano import BodeFanoLimit
from circuitopt.synthesis.matching._limits import grid_of, largest_reflection, passbands
from circuitopt.synthesis.matching._result import PassbandSweep

_POINTS = 121  # in each band
_NOTABLE_HEAT = 1.0  # dB


class PassbandResponse:
    """A two-port's S-parameters through the passbands of its mask.

    `port` is the one whose reflection the mask limits. `loss_db` is the greatest -db(s21), and `heat_db` the
    greatest loss of the power that enters at that port.
    """

    def __init__(self, circuit: Circuit, spec: Spec) -> None:
        self._passbands = passbands(spec.requirements)
        texts = " ".join(each.measure.text.lower() for each in self._passbands)
        self.port = 2 if "s22" in texts and "s11" not in texts else 1
        self._grids = [grid_of(each, _POINTS) for each in self._passbands]
        model = Model(circuit, spec)
        measures = [parse_measure(f"s{self.port}{self.port}"), parse_measure("s21")]
        evaluator = model.evaluator_for(measures, model.span)
        values = evaluator.evaluate(evaluator.nominal, np.concatenate(self._grids)).values
        reflection, transmission = values[0][0], values[1][0]
        self._reflections = np.split(reflection, np.cumsum([len(grid) for grid in self._grids])[:-1])
        delivered = np.maximum(abs(transmission) ** 2, 1e-30)
        self.loss_db = max(0.0, -10 * math.log10(delivered.min()))
        self.heat_db = 10 * math.log10(max(((1 - abs(reflection) ** 2) / delivered).max(), 1))

    def sweeps(self, unmatched: "PassbandResponse") -> tuple[PassbandSweep, ...]:
        """Return the reflection in each passband, beside that of the load without a match."""
        rows = zip(self._passbands, self._grids, unmatched._reflections, self._reflections, strict=True)
        return tuple(
            PassbandSweep(grid, each.band is not None, before, after, largest_reflection(each))
            for each, grid, before, after in rows
        )


def heat_note(response: PassbandResponse) -> str:
    """Return a note if the match owes much of its low reflection to its own losses."""
    if response.heat_db < _NOTABLE_HEAT:
        return ""
    return (
        f"The parts turn up to {response.heat_db:.1f} dB of the power into heat, which also lowers the "
        "reflection. A min on db(s21) sets a limit to that."
    )


def bode_fano_note(limit: BodeFanoLimit) -> str:
    """Say what the Bode-Fano limit is, where it comes from, and whether it is the obstacle."""
    size = limit.reflection
    level = f"{20 * math.log10(size):.3g} dB (VSWR {(1 + size) / (1 - size):.3g})"
    verdict = (
        "The mask asks for more than that, so narrow the band or relax the limit."
        if limit.forbids_mask
        else "The mask does not break that limit, which only a network of very many parts approaches."
    )
    return (
        f"Bode-Fano limit: no lossless network of any size keeps the reflection under {level} through the "
        f"passbands, and none at all keeps the loss under {-10 * math.log10(1 - size**2):.2g} dB. {verdict} "
        f"The {'source' if limit.port == 1 else 'load'} was taken as {limit.model}, which fits it to a "
        f"reflection of {limit.fit_error:.3f}; the limit allows for that."
    )
