"""A mask as data: its ports, requirements and rules for parts, independent of any circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from circuitopt._util._files import Document
from circuitopt._util._views import views
from circuitopt.circuit._elements import Port
from circuitopt.circuit.expr._expr import Expr
from circuitopt.errors import Origin
from circuitopt.requirements._requirement import Requirement

if TYPE_CHECKING:
    from circuitopt.parts._distributions import Distribution, Tolerance
    from circuitopt.parts._models import PartModel
    from circuitopt.parts._opamp import OpAmp
    from circuitopt.parts.stock._row import StockRow

STATES_EXAMPLE = "states: {low: {rsel: 16k}, high: {rsel: 1.5k}}"


@dataclass(frozen=True)
class Lot:
    """A production lot, whose parts share one further deviation."""

    name: str
    tolerance: Tolerance


@dataclass(frozen=True)
class Drift:
    """A temperature or aging coefficient, as a fraction per kelvin, year or decade.

    Each part's own lies within `spread` of `rate`.
    """

    rate: float
    spread: float = 0.0
    per_decade: bool = False  # of hours, for aging


@dataclass(frozen=True, eq=False)
class PartRule:
    """One entry under `parts`: what the mask says of the parts that its key names.

    A field is None where the mask does not say.
    """

    key: str
    range: tuple[float, float] | None = None
    fixed: bool | None = None
    series: str | None = None  # "E24"
    stock: tuple[StockRow, ...] | None = None  # by rising value
    step: float | None = None  # between the values on offer, from the low end of `range`
    pairs: bool | None = None
    same_as: str | None = None
    tolerance: Tolerance | None = None
    distribution: Distribution | None = None
    lot: Lot | None = None
    tuned: str | None = None
    q: float | None = None
    q_at: float | None = None
    esr: float | None = None
    srf: float | None = None
    model: PartModel | None = None
    pins: tuple[str, ...] | None = None  # of a symbol with no model, in the order of `model`
    tempco: Drift | None = None
    aging: Drift | None = None
    bom: bool | None = None  # False for what is not for sale
    grades: tuple[tuple[float, float], ...] | None = None  # (relative tolerance, price), tightest first
    origin: Origin | None = None
    range_unit: str = ""  # as written, to be checked against each part
    step_unit: str = ""
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of every field that the mask gives


@dataclass(frozen=True, eq=False)
class Constraint:
    """An inequality `smaller <= larger`, over the lower-case names of parts and parameters."""

    text: str
    smaller: Expr
    larger: Expr
    origin: Origin | None = None


@dataclass(frozen=True)
class Objective:
    """What a fit minimises: the worst margin, or the sum of the errors to the power `p`."""

    kind: Literal["minimax", "least-squares", "least-p"] = "minimax"
    p: float = 2.0


@dataclass(frozen=True)
class Environment:
    """The temperatures and the age through which a built unit must meet the mask."""

    temperature: tuple[float, float] | None = None  # °C
    years: float = 0.0


@dataclass(frozen=True)
class StateSetting:
    """The value that a state gives a parameter, a part, a source's AC amplitude or the temperature."""

    name: str
    text: str  # as written, since its unit must fit what it sets
    origin: Origin | None = None


@dataclass(frozen=True)
class State:
    """One position of a circuit's switches and controls."""

    name: str
    settings: tuple[StateSetting, ...]


@dataclass(frozen=True)
class DeckStates:
    """The entry `states: deck`, by which the netlist's `.step` cards give the states."""

    origin: Origin | None = None


class IgnoredPart(NamedTuple):
    """An entry under `ignore`: the name of a part to leave out, or a pattern."""

    name: str
    origin: Origin | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Spec:
    """A mask: requirements on a circuit's response, with rules for its parts.

    It is immutable, and its fields serve the package. Get one from `read_spec`, `parse_spec` or `make_spec`.
    """

    requirements: tuple[Requirement, ...]
    ports: tuple[Port, ...] = ()
    parts: tuple[PartRule, ...] = ()
    objective: Objective = field(default_factory=Objective)
    constraints: tuple[Constraint, ...] = ()
    environment: Environment = field(default_factory=Environment)
    file: str = "<mask>"
    data_files: tuple[Path, ...] = ()  # those that the mask names
    source: object = None  # its fields, as plain data, by which the mask is written back
    states: tuple[State, ...] | DeckStates = ()
    ignore: tuple[IgnoredPart, ...] = ()
    opamp: OpAmp | None = None  # for the symbols that have no model
    document: Document | None = None  # the text that it was read from, whose layout is kept in writing

    def __repr__(self) -> str:
        return f"<Spec {', '.join(requirement.name for requirement in self.requirements)}>"

    def _repr_html_(self) -> str:
        return str(views().input_html(self))
