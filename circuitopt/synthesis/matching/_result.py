"""The result of synthesizing a match."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from circuitopt._util._arrays import Complexes, Floats
from circuitopt.synthesis._result import Candidate, SynthesisResult
from circuitopt.synthesis.matching._bode_fano import BodeFanoLimit


@dataclass(frozen=True)
class MatchCandidate(Candidate):
    """Another match that meets the mask, with standard values if the mask has them.

    Attributes
    ----------
    topology : str
        Its branches from the source to the load.
    values : mapping of str to float
        Its parts in that order, in henries and farads.
    yield_ : float or None
        Its yield with these values, which are not centered; None when no part has a tolerance.
    loss_db : float
        As in `MatchResult`.
    """

    topology: str
    values: Mapping[str, float]
    yield_: float | None
    loss_db: float


class PassbandSweep(NamedTuple):
    """The reflection at one port through a passband, without the match and with it."""

    freq_hz: Floats
    is_band: bool  # otherwise these are separate points
    before: Complexes
    after: Complexes
    allowed: float | None  # the largest reflection that the mask allows, if it says


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatchResult(SynthesisResult):
    """A synthesized matching network. Its `order` is its number of parts.

    Attributes
    ----------
    topology : str
        Its branches from the source to the load, such as "shunt C, series L".
    loss_db : float
        The most power that fails to reach the load in the passbands, by reflection and heat: -db(s21).
    unmatched_loss_db : float
        The same with the load wired straight to the source.
    bode_fano : BodeFanoLimit or None
        The limit for any network. It is given if the mask is missed, and a simple model fits a port.
    """

    topology: str
    loss_db: float
    unmatched_loss_db: float
    bode_fano: BodeFanoLimit | None
    _port: int  # at which the reflections are taken
    _sweeps: tuple[PassbandSweep, ...]


def reflections_of(result: MatchResult) -> tuple[int, tuple[PassbandSweep, ...]]:
    """Return the port whose reflection the Smith chart shows, and that reflection in each passband."""
    return result._port, result._sweeps
