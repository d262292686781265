"""The interface behind which each form of circuit is synthesized: ladders, active filters and matches.

A form reads the mask and proposes circuits in order of size, each fitted with continuous values. What
follows is the same for all forms, and is in `_sizing`: standard values, centering, yield, and the choice.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from circuitopt.circuit._circuit import Circuit
from circuitopt.errors import CircuitOptError
from circuitopt.margins._check import CheckResult
from circuitopt.netlist.read._reader import parse_netlist
from circuitopt.optimizers._core._method import Optimizer
from circuitopt.runtime._run_control import RunControl
from circuitopt.spec._spec import Spec
from circuitopt.synthesis._result import Candidate, SynthesisResult


@dataclass(frozen=True, eq=False, kw_only=True)
class SynthesisRequest:
    """The arguments of `synthesize` that a form may need, with the `control` of the whole run.

    `form` is the narrower choice within a form, such as "coupled" or "mfb", or None for any.
    """

    spec: Spec
    control: RunControl
    form: str | None = None
    family: str | None = None
    order: int | None = None
    source: float | None = None
    load: float | None = None
    continuous: bool = False
    min_yield: float | None = None
    seed: int = 0

    @property
    def keeps_prototype(self) -> bool:
        """Whether the user has named a family with a shape of its own. An elliptic one follows the mask."""
        return self.family not in (None, "elliptic")

    def parse(self, deck: str) -> Circuit:
        """Read a deck that a form has written."""
        return parse_netlist(deck, dialect="ngspice")


@dataclass(frozen=True, eq=False, kw_only=True)
class CircuitDraft:
    """A circuit that a form proposes. A form's subclass adds what its result will need.

    The shared steps return a copy with the new values in `checked`.
    """

    checked: CheckResult  # against the user's mask, unchanged
    free_spec: Spec  # the mask under which `optimize` may move the parts, with the form's own limits
    score: float  # how near a miss comes to the mask; greater is better
    part_count: int  # of resistors, capacitors and inductors
    opamps: int = 0
    refined: bool = False  # whether the values have left those of the prototype

    @property
    def size(self) -> tuple[int, int]:
        """What is kept least: the op-amps first, and then the other parts."""
        return self.opamps, self.part_count


AnyDraft = TypeVar("AnyDraft", bound=CircuitDraft)


class CircuitForm(ABC, Generic[AnyDraft]):
    """One form of circuit, for one request. Its constructor refuses a mask that makes no sense for it."""

    noun: ClassVar[str]  # what messages call the circuit
    # The most drafts in a row that are given standard values and centered in vain. That is the slow step.
    most_finished: ClassVar[int] = 10
    # How `optimize` fits a draft in that step.
    method: ClassVar[str | Optimizer] = "auto"

    def __init__(self, request: SynthesisRequest) -> None:
        self.request = request

    @abstractmethod
    def drafts(self) -> Iterator[AnyDraft]:
        """Yield circuits, the smallest and most wanted first, with those that miss the mask among them.

        The caller asks for another only if it needs one. The request's `control` may end this at any time.
        """

    def aim_for(self, min_yield: float) -> float:
        """Learn that further drafts are wanted only to find this yield, since one has already won.

        Return the highest `min_yield` with which a new run would propose the same further drafts.
        """
        return 1.0

    def runners_up(self, chosen: AnyDraft) -> Iterator[Candidate]:
        """Yield other circuits that meet the mask."""
        yield from ()

    @abstractmethod
    def result(self, chosen: AnyDraft, shared: Mapping[str, Any]) -> SynthesisResult:
        """Return the result for the chosen draft, which may miss the mask.

        `shared` has the fields that `synthesize` fills in: those of `ProductionResult`, and `values`,
        `refined`, `opamps`, `runners_up`, `why_form` and `larger`.
        """

    def notes(self, chosen: AnyDraft, runners_up: Sequence[Candidate]) -> Sequence[str]:
        """Return sentences on what was assumed, and on the cause if the chosen draft misses the mask."""
        return ()

    def scope(self) -> str:
        """Say what was tried, to go into "No ladder ... was found", such as "up to order 21"."""
        return ""

    def nothing_built(self) -> CircuitOptError:
        """Return the error for a search that had the time, and yet gave no draft."""
        return CircuitOptError(f"no {self.noun} can be built for this mask")
