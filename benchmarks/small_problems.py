"""Seeded small problems of several kinds, and their best margins by enumeration of closed forms in NumPy.

Nothing here uses circuitopt's solvers or its series. Each kind scatters a textbook design at random, and the
limits of its mask are drawn a little outside that design's response.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import circuitopt as co

SERIES = {
    "E6": [10, 15, 22, 33, 47, 68],
    "E12": [10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82],
    "E24": [10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91],
}
CHUNK = 1 << 16
GRIDS = (2, 3, 9, 65, 4001)  # points across each band; a design goes on to the next only if it may be best


class Limit(NamedTuple):
    """A requirement without its numbers. `curve(values, s)` is its measure, and `keys` the limits it gets."""

    entry: dict
    curve: Callable
    keys: tuple[str, ...]
    room: float  # about how far the limits lie from the planted response


@dataclass
class Kind:
    """A circuit whose `cards` lack the values of the parts in `typical`, with the form of its mask."""

    cards: str
    typical: dict[str, float]
    limits: list[Limit]
    mask: dict = field(default_factory=dict)
    rules: dict = field(default_factory=dict)  # further keys for some parts
    is_allowed: Callable = lambda values: True  # stable, and within the constraints


def db(x):
    return 20 * np.log10(abs(x))


def band(measure, curve, low, high, *keys, room=1.0, **entry):
    return Limit({"measure": measure, "band": [low, high], **entry}, curve, keys, room)


def scattering(arms, source, load):
    """S11 and S21 of a ladder whose arms are a shunt admittance, a series impedance, and so on."""
    volts, amperes = 1.0, 1 / load
    for n, arm in reversed(list(enumerate(arms))):
        if n % 2:
            volts = volts + arm * amperes
        else:
            amperes = amperes + arm * volts
    incident = volts + source * amperes
    return (volts - source * amperes) / incident, 2 * np.sqrt(source / load) / incident


def twin_t():
    def gain(v, s):
        g1, g2, y1, y2 = 1 / v["R1"], 1 / v["R2"], s * v["C1"], s * v["C2"]
        at_a, at_b = g1 + g2 + s * v["C3"], y1 + y2 + 1 / v["R3"]
        through = g1 * g2 / at_a + y1 * y2 / at_b
        return db(through / (g2 + y2 + 1e-6 - g2 * g2 / at_a - y2 * y2 / at_b))

    cards = "V1 in 0 AC 1;R1 in a;R2 a out;C3 a 0;C1 in b;C2 b out;R3 b 0;RL out 0 1Meg"
    typical = {"R1": 16e3, "R2": 16e3, "R3": 8e3, "C1": 1e-7, "C2": 1e-7, "C3": 2e-7}
    sides = [band("db(v(out))", gain, *ends, "min", room=0.3, weight=10) for ends in ((2, 10), (1e3, 5e3))]
    return Kind(cards, typical, [band("db(v(out))", gain, 97, 103, "max", room=2), *sides])


def lossy_ladder():
    def waves(v, s):
        coil_2, coil_4 = ((s + 2 * np.pi * 1e7 / 60) * v[name] for name in ("L2", "L4"))
        return scattering([s * v["C1"], coil_2, s * v["C3"], coil_4, s * v["C5"]], 50, 50)

    cards = "V1 s 0 AC 1;RS s a 50;C1 a 0;L2 a b;C3 b 0;L4 b c;C5 c 0;RL c 0 50"
    typical = {"C1": 365e-12, "L2": 1.09e-6, "C3": 630e-12, "L4": 1.09e-6, "C5": 365e-12}
    limits = [
        band("db(s11)", lambda v, s: db(waves(v, s)[0]), 1e6, 9e6, "max"),
        band("db(s21)", lambda v, s: db(waves(v, s)[1]), 2e7, 6e7, "max"),
    ]
    lossy = {"q": 60, "q_at": 1e7}
    return Kind(cards, typical, limits, {"ports": ["RS", "RL"]}, {"L2": lossy, "L4": lossy})


def trap_ladder():
    def gain(v, s):
        trap = 1 / (s * v["C2"] + 1 / (s * v["L2"]))
        return db(scattering([s * v["C1"], trap, s * v["C3"], s * v["L4"]], 50, 50)[1])

    cards = "V1 s 0 AC 1;RS s a 50;C1 a 0;L2 a b;C2 a b;C3 b 0;L4 b c;RL c 0 50"
    typical = {"C1": 2.4e-9, "L2": 9e-6, "C2": 5e-10, "C3": 4.4e-9, "L4": 7.5e-6}
    limits = [
        band("db(s21)", gain, 1e4, 1e6, "ripple", room=0.1, weight=10),
        band("db(s21)", gain, 2.1e6, 1e7, "max"),
    ]
    return Kind(cards, typical, limits, {"ports": ["RS", "RL"]})


def sallen_key():
    """A low-pass with gain. An unstable design has the same magnitude as its stable mirror image."""

    def damping(v):
        return (v["R1"] + v["R2"]) * v["C2"] - v["RF"] / 1e4 * v["R1"] * v["C1"]

    def gain(v, s):
        return db((1 + v["RF"] / 1e4) / (1 + s * damping(v) + s * s * v["R1"] * v["R2"] * v["C1"] * v["C2"]))

    cards = "V1 in 0 AC 1;R1 in a;R2 a b;C1 a out;C2 b 0;E1 out 0 b n 1e12;RF out n;RG n 0 10k"
    typical = {"R1": 1e4, "R2": 1e4, "C1": 1.6e-8, "C2": 1.6e-8, "RF": 1e4}
    limits = [
        band("db(v(out))", gain, 10, 900, "min", "max", room=0.2, weight=5),
        band("db(v(out))", gain, 4e3, 4e4, "max"),
    ]
    return Kind(cards, typical, limits, is_allowed=lambda v: damping(v) > 0)


def multiple_feedback():
    def absolute(v, s):
        conductance = (1 / v["R1"] + 1 / v["R2"]) / v["R3"]
        below = s * s * v["C1"] * v["C2"] + s * (v["C1"] + v["C2"]) / v["R3"] + conductance
        return db(s * v["C1"] / v["R1"] / below)

    def relative(v, s):
        return absolute(v, s) - absolute(v, 2j * np.pi * 1e3)

    cards = "V1 in 0 AC 1;R1 in a;R2 a 0;C1 a n;C2 a out;R3 n out;E1 out 0 0 n 1e12"
    typical = {"R1": 2.4e4, "R2": 3e3, "R3": 9.5e4, "C1": 1e-8, "C2": 1e-8}
    limits = [
        Limit({"measure": "db(v(out))", "at": [1e3]}, absolute, ("min", "max"), 1.0),
        band("db(v(out))", relative, 900, 1100, "min", room=0.5, relative_to=1e3),
        band("db(v(out))", relative, 100, 400, "max", relative_to=1e3),
        band("db(v(out))", relative, 2500, 1e4, "max", relative_to=1e3),
    ]
    return Kind(cards, typical, limits)


def match():
    def reflection(v, s):
        return abs(scattering([0, s * v["L1"], s * v["C2"], s * v["L3"], s * v["C4"]], 50, 300)[0])

    cards = "V1 s 0 AC 1;RS s a 50;L1 a b;C2 b 0;L3 b c;C4 c 0;RL c 0 300"
    typical = {"L1": 9.6e-8, "C2": 1.56e-11, "L3": 2.35e-7, "C4": 6.4e-12}
    limits = [band("mag(s11)", reflection, 7e7, 1.2e8, "max", room=0.02)]
    mask = {"ports": ["RS", "RL"], "constraints": ["L1 + L3 <= 305n"]}
    return Kind(cards, typical, limits, mask, is_allowed=lambda v: v["L1"] + v["L3"] <= 305e-9)


def quadrature():
    """Two RC sections whose outputs are 90° apart. Neither phase leaves ±90°, so none needs unwrapping."""

    def lag(v, s):
        return 1 / (1 + v["R1"] / v["R3"] + s * v["R1"] * v["C1"])

    def lead(v, s):
        return 1 / (1 + 1 / (s * v["R2"] * v["C2"]))

    def apart(v, s):
        return np.angle(lead(v, s) / lag(v, s), deg=True)

    cards = "V1 in 0 AC 1;R1 in a;C1 a 0;R3 a 0;C2 in b;R2 b 0"
    typical = {"R1": 1e4, "C1": 1.6e-8, "R3": 1e5, "R2": 1e4, "C2": 1.6e-8}
    limits = [
        band("phase(v(b)) - phase(v(a))", apart, 700, 1400, "min", "max", room=2, weight=0.2),
        band("db(v(b)/v(a))", lambda v, s: db(lead(v, s) / lag(v, s)), 700, 1400, "min", "max", weight=1),
    ]
    return Kind(cards, typical, limits)


def phase_lag():
    """A third-order low-pass with a limit on one side of its phase, which passes -180° in the band."""

    def factors(v, s):
        second = 1 + s * v["R2"] * v["C2"] + s * s * v["L2"] * v["C2"]
        return 1 + s * v["R1"] * v["C1"], second

    def phase(v, s):
        return -sum(np.angle(factor, deg=True) for factor in factors(v, s))

    def gain(v, s):
        return -sum(map(db, factors(v, s)))

    cards = "V1 in 0 AC 1;R1 in a;C1 a 0;E1 b 0 a 0 1;R2 b c;L2 c out;C2 out 0"
    typical = {"R1": 1e3, "C1": 1.6e-8, "R2": 630.0, "L2": 1e-2, "C2": 2.5e-8}
    limits = [
        band("phase(v(out))", phase, 100, 2e4, "min", room=3, weight=0.2),
        band("db(v(out))", gain, 100, 8e3, "min", room=0.4, weight=2),
        band("db(v(out))", gain, 3e4, 1e5, "max", weight=1),
    ]
    return Kind(cards, typical, limits)


def switched_shelf():
    """A shelving network with two loads, which are the states of its mask."""

    def gain_into(load):
        def gain(v, s):
            top = 1 / (1 / v["R1"] + 1 / (v["R2"] + 1 / (s * v["C1"])))
            return -db(1 + top * (1 / v["R3"] + 1 / load + s * v["C2"]))

        return gain

    cards = "V1 in 0 AC 1;R1 in out;R2 in a;C1 a out;R3 out 0;C2 out 0;RL out 0 100k"
    typical = {"R1": 4e4, "R2": 4e3, "C1": 5e-9, "R3": 1e4, "C2": 1e-9}
    limits = [
        band("db(v(out))", gain_into(1e5), 20, 300, "min", "max", room=0.5, state="light"),
        band("db(v(out))", gain_into(1e4), 5e3, 2e4, "min", "max", room=0.5, state="heavy"),
        band("db(v(out))", gain_into(1e5), 3e5, 1e6, "max", state="light"),
    ]
    return Kind(cards, typical, limits, {"states": {"light": {"RL": 1e5}, "heavy": {"RL": 1e4}}})


def coupled_pair():
    """Two resonators with equal inductors, tied by `same_as`."""

    def gain(v, s):
        first, second = (s * v[name] + 1 / (s * v["L1"]) for name in ("C2", "C4"))
        couplings = [1 / (s * v[name]) for name in ("C1", "C3", "C5")]
        arms = [0, couplings[0], first, couplings[1], second, couplings[2]]
        return db(scattering(arms, 50, 50)[1])

    cards = "V1 s 0 AC 1;RS s a 50;C1 a b;L1 b 0;C2 b 0;C3 b c;L2 c 0 1u;C4 c 0;C5 c d;RL d 0 50"
    typical = {"C1": 1.1e-10, "L1": 1e-6, "C2": 1.2e-10, "C3": 3.6e-11, "C4": 1.2e-10, "C5": 1.1e-10}
    sides = [band("db(s21)", gain, *ends, "max") for ends in ((2e6, 7e6), (1.6e7, 4e7))]
    limits = [band("db(s21)", gain, 9.3e6, 1.07e7, "min", room=0.4, weight=3), *sides]
    return Kind(cards, typical, limits, {"ports": ["RS", "RL"]}, {"L2": {"same_as": "L1"}})


KINDS = {
    make.__name__.replace("_", "-"): make
    for make in (
        *(twin_t, lossy_ladder, trap_ladder, sallen_key, multiple_feedback),
        *(match, quadrature, phase_lag, switched_shelf, coupled_pair),
    )
}


@dataclass
class Problem:
    """A kind with the values on offer for each part, and the numbers of its mask."""

    kind: Kind
    choices: dict[str, np.ndarray]
    series: str
    requirements: list[dict]

    @property
    def count(self) -> int:
        return math.prod(map(len, self.choices.values()))

    @property
    def circuit(self) -> co.Circuit:
        """The circuit, with the least value on offer for each part."""
        cards = self.kind.cards.split(";")
        given = {name: f" {values[0]:.3g}" for name, values in self.choices.items()}
        return co.parse_netlist("\n".join(["small", *(c + given.get(c.split()[0], "") for c in cards)]))

    @property
    def spec(self) -> co.Spec:
        parts = {name: dict(rule) for name, rule in self.kind.rules.items()}
        for name, values in self.choices.items():
            parts.setdefault(name, {}).update(range=values[[0, -1]].tolist(), series=self.series)
        return co.make_spec(requirements=self.requirements, parts=parts, **self.kind.mask)

    def margins(self, numbers: np.ndarray, points: int) -> np.ndarray:
        """The margins of the combinations with these numbers, on so many points across each band."""
        places = np.unravel_index(numbers, [len(values) for values in self.choices.values()])
        pairs = zip(self.choices.items(), places, strict=True)
        values = {name: offered[place] for (name, offered), place in pairs}
        least = np.where(self.kind.is_allowed(values), np.full(len(numbers), np.inf), -np.inf)
        for limit, entry in zip(self.kind.limits, self.requirements, strict=True):
            low, high = extremes(limit, values, points)
            slacks = {"min": low, "max": -high, "ripple": low - high}
            for key in limit.keys:
                margin = slacks[key] + (-entry[key] if key == "min" else entry[key])
                least = np.minimum(least, entry.get("weight", 1) * margin)
        return least

    def best_margin(self) -> float:
        """The greatest margin of any combination."""
        best = -np.inf
        for first in range(0, self.count, CHUNK):
            numbers = np.arange(first, min(first + CHUNK, self.count))
            for points in GRIDS:
                batches = np.array_split(numbers, 1 + len(numbers) * points // (4 * CHUNK))
                margins = np.concatenate([self.margins(batch, points) for batch in batches])
                if len(numbers) and margins.max() > best:
                    best = max(best, self.margins(numbers[[margins.argmax()]], GRIDS[-1])[0])
                numbers = numbers[margins > best]
        return float(best)


def extremes(limit: Limit, values: dict, points: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value of a requirement's measure, for each design."""
    freq_hz = np.array(limit.entry.get("at") or np.geomspace(*limit.entry["band"], points))
    with np.errstate(all="ignore"):
        curves = limit.curve(values, 2j * np.pi * freq_hz[:, None])
    return curves.min(axis=0), curves.max(axis=0)


def draw(name: str, seed: int, most: float) -> Problem:
    """Make a problem of this kind, with close to `most` combinations and no more."""
    kind, random = KINDS[name](), np.random.default_rng([seed, *name.encode()])
    sizes = [int(most ** (1 / len(kind.typical)))] * len(kind.typical)
    for n in range(len(sizes)):
        if math.prod(sizes) // sizes[n] * (sizes[n] + 1) <= most:
            sizes[n] += 1
    series = (
        "E24" if sizes[0] > 24 else str(random.choice(["E12", "E24"] if sizes[0] > 12 else ["E6", "E12"]))
    )
    every = np.array([float(f"{digits}e{power}") for power in range(-16, 8) for digits in SERIES[series]])
    planted = {part: value * random.lognormal(0, 0.04, 1) for part, value in kind.typical.items()}
    choices = {}
    for (part, value), size in zip(planted.items(), sizes, strict=True):
        first = np.searchsorted(every, value[0]) - round(size * random.uniform(0.25, 0.75))
        choices[part] = every[first : first + size]
    requirements = []
    for n, limit in enumerate(kind.limits):
        (low,), (high,) = extremes(limit, planted, GRIDS[-1])
        room = limit.room * random.uniform(0.5, 2)
        numbers = {"min": low - room, "max": high + room, "ripple": high - low + room}
        stated = {key: float(f"{numbers[key]:.4g}") for key in limit.keys}
        requirements.append({"name": f"limit {n + 1}", **limit.entry, **stated})
    return Problem(kind, choices, series, requirements)
