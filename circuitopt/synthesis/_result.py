"""The result of `synthesize`. A form with more to report extends it."""

from collections.abc import Mapping
from dataclasses import dataclass

from circuitopt.variation._yield import ProductionResult


@dataclass(frozen=True)
class Candidate:
    """Another circuit that meets the mask, with continuous values.

    Attributes
    ----------
    family, order, form
        As in `SynthesisResult`.
    part_count : int
        The number of resistors, capacitors and inductors, without the terminations.
    inductor_count : int
        The number of inductors.
    margin : float
        Its least margin against the mask.
    """

    family: str
    order: int
    form: str
    part_count: int
    inductor_count: int
    margin: float


@dataclass(frozen=True)
class LargerDesign:
    """A larger circuit than the result, usually by one part, that has a better yield.

    Attributes
    ----------
    part_count, opamps : int
        Its size.
    yield_ : float
        Its yield, with the values that would be written.
    min_yield : float
        The `min_yield` with which `synthesize` delivers it, or a smaller one that is as good.
    """

    part_count: int
    opamps: int
    yield_: float
    min_yield: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SynthesisResult(ProductionResult):
    """A synthesized circuit, checked against its mask.

    It has all that a `CheckResult` has; `circuit` includes the source and the terminations.

    Attributes
    ----------
    kind : str
        "low-pass", "high-pass", "band-pass" or "band-stop", or "match" for a matching network.
    family : str
        The family of the prototype, such as "chebyshev". It is empty if there was no prototype.
    order : int
        The order of the low-pass prototype.
    form : str
        "shunt-first", "series-first" or "coupled" for a ladder; "active", "sallen-key" or "mfb" for an
        active filter; or "match".
    why_form : str
        The sentence that says why the mask led to this form. It is empty if the form was asked for.
    refined : bool
        Whether the values are no longer those of the family's prototype.
    source, load : float
        The terminations in ohms, or NaN for one that is not a resistance.
    values : mapping of str to float
        The new parts from the source to the load, in ohms, farads and henries.
    opamps : int
        The number of op-amps.
    runners_up : tuple of Candidate
        Other circuits that also meet the mask.
    larger : LargerDesign or None
        What a larger circuit would yield, if this one's yield is poor and no `min_yield` was given.
    yield_ : YieldEstimate or None
        The yield, or None when no part has a tolerance.
    seed : int
        The seed of the random numbers.
    stopped : str or None
        "time limit" or "interrupted" if the search was cut short.
    """

    _kind = "synthesis"

    kind: str
    family: str
    order: int
    form: str
    why_form: str = ""
    refined: bool
    source: float
    load: float
    values: Mapping[str, float]
    opamps: int = 0
    runners_up: tuple[Candidate, ...]
    larger: LargerDesign | None = None
    seed: int = 0


def size_in_words(part_count: int, opamps: int) -> str:
    """Return a circuit's size for a message, such as "2 op-amps and 8 parts"."""
    parts = "1 part" if part_count == 1 else f"{part_count} parts"
    if not opamps:
        return parts
    return f"1 op-amp and {parts}" if opamps == 1 else f"{opamps} op-amps and {parts}"
