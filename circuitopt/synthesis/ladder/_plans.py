"""List the ladders that synthesis could build, smallest first, before any value is computed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from circuitopt.circuit.topology._series_parallel import Series
from circuitopt.errors import CircuitOptError
from circuitopt.synthesis.approximation._transformation import FrequencyTransformation
from circuitopt.synthesis.ladder._arms import part_values, plain_arms
from circuitopt.synthesis.ladder._prototype import Prototype, PrototypeArm

FAMILIES = ("chebyshev", "elliptic", "butterworth", "inverse-chebyshev", "bessel")  # as ties are broken
ALL_POLE = ("chebyshev", "butterworth", "bessel")
HIGHEST_ORDER = 21
_WIDEST_COUPLED = 0.7  # of the centre frequency


@dataclass(frozen=True)
class LadderPlan:
    """The choices that settle a ladder's wiring, and the numbers of parts and inductors that follow.

    The `dual` of a prototype starts with a series arm, and a `mirrored` ladder is turned end for end.
    """

    family: str
    order: int
    zeros: int  # the prototype's finite transmission zeros
    form: str
    parts: int
    inductors: int
    dual: bool = False
    mirrored: bool = False
    steps_up: bool = False  # whether one more capacitor makes a band-pass match unequal ports

    @property
    def is_coupled(self) -> bool:
        return self.form == "coupled"

    @property
    def response(self) -> tuple[str, int, int, int]:
        """What settles the ideal response, which a ladder has in common with its dual."""
        return self.family, self.order, self.zeros, self.parts

    @property
    def matches_any_ports(self) -> bool:
        return self.is_coupled or self.steps_up


def plans(
    transform: FrequencyTransformation, ratio: float, family: str | None, order: int | None, form: str | None
) -> list[LadderPlan]:
    """List the plans for a kind of filter, ordered by parts and then by inductors.

    `ratio` is the resistance of the load over that of the source. A `family`, `order` or `form` of None
    allows any. Raises `CircuitOptError` if no ladder has that form.
    """
    found = []
    orders = [order] if order else range(1, HIGHEST_ORDER + 1)
    for name, n in product([family] if family else FAMILIES, orders):
        most = (n - 1) // 2
        counts = range(most + 1) if name == "elliptic" else [0 if name in ALL_POLE else most]
        if name == "elliptic" and family:
            counts = [most]
        elif name not in ALL_POLE and not family:
            counts = [count for count in counts if count]  # without zeros it is another family
        found += [plan for count in counts for plan in _plain(transform, ratio, name, n, count, form)]
        if transform.kind == "band-pass" and name in ALL_POLE:
            if ratio != 1:
                found += [plan for plan in _stepping_up(name, n, ratio < 1) if form in (None, plan.form)]
            if form == "coupled" or (not form and transform.width <= _WIDEST_COUPLED * transform.centre):
                found.append(LadderPlan(name, n, 0, "coupled", 3 * n + 1, n))
    if not found:
        if form != "coupled":
            cause = "between these ports, this order has only the other form"
        elif transform.kind == "band-pass":
            cause = f"coupled resonators make only the families {', '.join(ALL_POLE)}"
        else:
            cause = f"coupled resonators make a band-pass, and the mask is a {transform.kind}'s"
        raise CircuitOptError(f"no {form} ladder can be built: {cause}", hint="Leave out --form.")
    return sorted(found, key=lambda p: (p.parts, p.inductors, FAMILIES.index(p.family), p.order))


def _stepping_up(family: str, order: int, mirrored: bool) -> Iterator[LadderPlan]:
    """Yield the band-pass plans that match unequal ports by a Norton transformation."""
    for dual in (False, True):
        if order >= (2 if dual else 3):  # a shunt arm must follow a series arm
            form = "series-first" if dual != (mirrored and order % 2 == 0) else "shunt-first"
            yield LadderPlan(family, order, 0, form, 2 * order + 1, order, dual, mirrored, True)


def _plain(
    transform: FrequencyTransformation, ratio: float, family: str, order: int, zeros: int, form: str | None
) -> Iterator[LadderPlan]:
    """Yield the plans for a transformed prototype and its dual, as far as they have the `form` asked for."""
    normalized = tuple(PrototypeArm(1.0, 2.0 if n % 2 and n < 2 * zeros else None) for n in range(order))
    for dual in (False, True) if order > 1 else (True,):  # the ports need a series arm between them
        # The prototype steps down and its dual steps up, so unequal ports decide which way round it goes.
        for mirrored in (False, True) if ratio == 1 else ((ratio > 1) != dual,):
            arms = plain_arms(Prototype(normalized, 1.0), transform, dual, mirrored, 1.0)
            first = "series-first" if isinstance(arms[0], Series) else "shunt-first"
            if form in (None, first):
                names = part_values(arms)
                inductors = sum(name[0] == "L" for name in names)
                yield LadderPlan(family, order, zeros, first, len(names), inductors, dual, mirrored)
                break
