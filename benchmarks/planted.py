"""Large design problems with a known good answer, made from a seed.

A textbook design is rounded to standard values, and its mask is drawn round its built units so that 70 to
95 % of them pass. The circuit that is handed out has other values: rough ones for an even seed, and
scrambled ones for an odd seed. A search should reach at least the yield of the planted design.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

import circuitopt as co
from circuitopt.model._model import Model
from circuitopt.variation._monte_carlo import MonteCarloSampler

UNITS = 2048  # round which a mask is drawn
RANGE = 5.0  # each kind of part may be this many times smaller or larger than any in the textbook design
ROUGH = 0.25  # the standard deviation of the logarithms of a rough start


class Textbook:
    """A circuit with ideal values, built card by card, and a mask whose limits are still to be set."""

    def __init__(self, *cards: str) -> None:
        self.cards = ["V1 src 0 AC 1", *cards]
        self.values: dict[str, float] = {}
        self.requirements: list[dict[str, Any]] = []
        self.rules: dict[str, dict[str, Any]] = {}  # by the first letter of the parts' names
        self.ports: list[str] = []

    def add(self, kind: str, first: str, second: str, value: float) -> None:
        """Add a part that the search may change."""
        name = f"{kind}{1 + sum(other[0] == kind for other in self.values)}"
        self.values[name] = float(value)
        self.cards.append(f"{name} {first} {second} {value:.6g}")

    def limit(self, measure: str, low: float, high: float, side: str, weight: float = 1) -> None:
        """Add a band that gets a "min" or a "max"."""
        band = [float(f"{low:.3g}"), float(f"{high:.3g}")]
        name = f"band {len(self.requirements) + 1}"
        self.requirements.append({"name": name, "measure": measure, "band": band, side: 0, "weight": weight})


def _lossy_rules(hertz: float, random: np.random.Generator) -> dict[str, dict[str, Any]]:
    coils = {"series": "E24", "tolerance": "2%", "q": int(random.integers(80, 160)), "q_at": hertz}
    return {"L": coils, "C": {"series": "E24", "tolerance": "2%"}}


def diplexer(random: np.random.Generator, size: int = 4) -> Textbook:
    """Complementary m-derived filters with `size` traps each: 26 parts by default."""
    hertz = round(10 ** random.uniform(7.3, 8.2), -5)
    design = Textbook("RS src com 50", "RLO lo 0 50", "RHI hi 0 50")
    design.ports, design.rules = ["RS", "RLO", "RHI"], _lossy_rules(hertz, random)
    m = np.concatenate([[0.6], random.uniform(0.65, 0.95, size - 1)])
    arms = np.append(m, 0) + np.append(1, m)  # the extra half section makes up for the other filter
    for port, omega in (("lo", 2 * np.pi * hertz / 1.06), ("hi", 2 * np.pi * hertz * 1.06)):

        def add(kind: str, first: str, second: str, g: float, port: str = port, omega: float = omega) -> None:
            if port == "hi":
                kind, g = "C" if kind == "L" else "L", 1 / g
            design.add(kind, first, second, g / omega * (50 if kind == "L" else 1 / 50))

        nodes = ["com", *(f"{port}{n}" for n in range(size)), port]
        for n, arm in enumerate(arms):
            add("L", nodes[n], nodes[n + 1], arm)
        for node, each in zip(nodes[1:], m, strict=False):
            add("L", node, f"{node}t", (1 - each**2) / (2 * each))
            add("C", f"{node}t", "0", 2 * each)
    for own, other, low, high in (("s21", "s31", 0.1, 0.8), ("s31", "s21", 1.25, 4)):
        design.limit(f"db({own})", low * hertz, high * hertz, "min", weight=5)
        design.limit("db(s11)", low * hertz, high * hertz, "max")
        design.limit(f"db({other})", low * hertz, high * hertz, "max")
    return design


def trap_lowpass(random: np.random.Generator, size: int = 5) -> Textbook:
    """A lossy low-pass ladder of the elliptic kind, from `size` m-derived sections: 16 parts by default."""
    hertz = round(10 ** random.uniform(6.5, 8), -4)
    design = Textbook("RS src n0 50", f"RL n{size} 0 50")
    design.ports, design.rules = ["RS", "RL"], _lossy_rules(hertz, random)
    omega, m = 2 * np.pi * hertz, random.permutation(np.linspace(0.5, 0.9, size))
    for n, each in enumerate(m):
        design.add("L", f"n{n}", f"n{n + 1}", 2 * each * 56 / omega)
        design.add("C", f"n{n}", f"n{n + 1}", (1 - each**2) / (2 * each) / 56 / omega)
    for n, each in enumerate(np.append(m, 0) + np.append(0, m)):
        design.add("C", f"n{n}", "0", each / 56 / omega)
    design.limit("db(s21)", 0.05 * hertz, 0.85 * hertz, "min", weight=5)
    design.limit("db(s11)", 0.05 * hertz, 0.85 * hertz, "max")
    design.limit("db(s21)", 1.17 * hertz, 5 * hertz, "max")
    return design


def bandpass_ladder(random: np.random.Generator, size: int = 9) -> Textbook:
    """A lossy Chebyshev ladder of an odd number of series and shunt resonators: 18 parts by default."""
    hertz, width = round(10 ** random.uniform(6.7, 8), -4), random.uniform(0.4, 0.7)
    design = Textbook("RS src n0 50", f"RL n{size // 2} 0 50")
    design.ports, design.rules = ["RS", "RL"], _lossy_rules(hertz, random)
    omega, gamma = 2 * np.pi * hertz, np.sinh(np.arcsinh(1 / 0.1) / size)
    a = np.sin((2 * np.arange(size) + 1) * np.pi / (2 * size))
    g = 2 * a[0] / gamma
    for n in range(size):
        if n:
            g = 4 * a[n - 1] * a[n] / (gamma**2 + np.sin(n * np.pi / size) ** 2) / g
        if n % 2:
            design.add("L", f"n{n // 2}", f"m{n}", 50 * g / width / omega)
            design.add("C", f"m{n}", f"n{n // 2 + 1}", width / (50 * g * omega))
        else:
            design.add("L", f"n{n // 2}", "0", 50 * width / (g * omega))
            design.add("C", f"n{n // 2}", "0", g / (50 * width * omega))
    inner, outer = (np.exp(np.arcsinh(share * width / 2)) for share in (0.85, 1.5))
    design.limit("db(s21)", hertz / inner, hertz * inner, "min", weight=5)
    design.limit("db(s11)", hertz / inner, hertz * inner, "max")
    design.limit("db(s21)", hertz / 4, hertz / outer, "max")
    design.limit("db(s21)", hertz * outer, hertz * 4, "max")
    return design


def sallen_key_cascade(random: np.random.Generator, size: int = 6) -> Textbook:
    """A Chebyshev low-pass of `size` Sallen-Key stages on one-pole op-amps: 24 parts by default."""
    hertz, design = round(10 ** random.uniform(3, 4), -1), Textbook()
    design.rules = {"R": {"series": "E24", "tolerance": "1%"}, "C": {"series": "E12", "tolerance": "2%"}}
    angles = (2 * np.arange(size)[::-1] + 1) * np.pi / (4 * size)
    spread = np.arcsinh(1 / random.uniform(0.03, 0.1)) / (2 * size)
    nodes = ["src", *(f"o{n}" for n in range(size - 1)), "out"]
    for n, angle in enumerate(angles):
        pole = 2 * np.pi * hertz * (np.sinh(spread) * np.sin(angle) + 1j * np.cosh(spread) * np.cos(angle))
        design.add("R", nodes[n], f"a{n}", 1e4)
        design.add("R", f"a{n}", f"p{n}", 1e4)
        design.add("C", f"a{n}", nodes[n + 1], 1 / (1e4 * pole.real))
        design.add("C", f"p{n}", "0", pole.real / (1e4 * abs(pole) ** 2))
        design.cards.append(f"X{n + 1} {nodes[n + 1]} p{n} {nodes[n + 1]} opamp Aol=100k GBW=10Meg")
    design.limit("db(v(out))", hertz / 50, 0.95 * hertz, "min", weight=6)
    design.limit("db(v(out))", hertz / 50, 0.95 * hertz, "max", weight=6)
    design.limit("db(v(out))", 1.4 * hertz, 10 * hertz, "max")
    return design


def gain_stage_cascade(random: np.random.Generator, size: int = 5) -> Textbook:
    """A Butterworth low-pass of `size` Sallen-Key stages with gain, on ideal op-amps: 25 parts by default.

    Each stage has the same magnitude with its poles mirrored, so most designs that meet the mask oscillate.
    """
    hertz, design = round(10 ** random.uniform(3, 4), -1), Textbook()
    design.rules = {"R": {"series": "E24", "tolerance": "0.5%"}, "C": {"series": "E12", "tolerance": "1%"}}
    nodes = ["src", *(f"o{n}" for n in range(size - 1)), "out"]
    for n, angle in enumerate((2 * np.arange(size)[::-1] + 1) * np.pi / (4 * size)):
        design.add("R", nodes[n], f"a{n}", 1e4)
        design.add("R", f"a{n}", f"p{n}", 1e4)
        design.add("C", f"a{n}", nodes[n + 1], 1 / (2e4 * np.pi * hertz))
        design.add("C", f"p{n}", "0", 1 / (2e4 * np.pi * hertz))
        design.add("R", nodes[n + 1], f"m{n}", 1e4 * (2 - 2 * np.sin(angle)))
        design.cards += [f"RG{n + 1} m{n} 0 10k", f"E{n + 1} {nodes[n + 1]} 0 p{n} m{n} 1e6"]
    design.limit("db(v(out))", hertz / 50, 0.8 * hertz, "min", weight=6)
    design.limit("db(v(out))", hertz / 50, 0.8 * hertz, "max", weight=6)
    design.limit("db(v(out))", 1.6 * hertz, 10 * hertz, "max")
    return design


def crossover(random: np.random.Generator, size: int = 3) -> Textbook:
    """A fourth-order Linkwitz-Riley crossover for `size` inductive drivers: 16 parts by default."""
    corners = random.uniform(250, 450) * random.uniform(7, 10) ** (np.arange(size - 1) * 2 / (size - 1))
    design = Textbook()
    design.rules = {"L": {"series": "E12", "tolerance": "3%"}, "C": {"series": "E12", "tolerance": "5%"}}
    for way in range(size):
        ohms, node = random.uniform(5, 8), "src"
        sections = [("C", "L", corners[way - 1])] if way else []
        sections += [("L", "C", corners[way])] if way < size - 1 else []
        for series, shunt, hertz in sections:
            for n, g in enumerate((1.886, 1.591, 0.943, 0.354)):
                kind, g = shunt if n % 2 else series, g if series == "L" else 1 / g
                after = "0" if n % 2 else f"w{way}{series.lower()}{n}"
                design.add(kind, node, after, g / (2 * np.pi * hertz) * (ohms if kind == "L" else 1 / ohms))
                node = node if n % 2 else after
            low, high = (3 * hertz, 10 * hertz) if series == "L" else (hertz / 10, hertz / 3)
            design.limit(f"db(v(d{way}))", low, high, "max")
        coil = 0.2 * ohms / (2 * np.pi * np.append(corners, 2e4)[way])
        design.cards += [f"LV{way} {node} d{way} {coil:.3g}", f"RV{way} d{way} 0 {ohms:.2f}"]
    total = " + ".join(f"v(d{way})" for way in range(size))
    design.limit(f"db({total})", 40, 18e3, "min", weight=6)
    design.limit(f"db({total})", 40, 18e3, "max", weight=6)
    design.limit("db(i(V1))", 40, 18e3, "max", weight=3)
    return design


KINDS: dict[str, Callable[..., Textbook]] = {
    "diplexer": diplexer,
    "trap-lowpass": trap_lowpass,
    "bandpass-ladder": bandpass_ladder,
    "sallen-key-cascade": sallen_key_cascade,
    "crossover": crossover,
    "gain-stage-cascade": gain_stage_cascade,
}


class Planted(NamedTuple):
    """A problem, as a circuit and the fields of its mask, and the values of a design that does well."""

    circuit: co.Circuit
    fields: dict[str, Any]
    values: dict[str, float]

    @property
    def spec(self) -> co.Spec:
        return co.make_spec(**self.fields)


def plant(
    kind: str, seed: int, size: int | None = None, values: Mapping[str, float] | None = None
) -> Planted:
    """Make a problem of one of the `KINDS`.

    The mask is drawn round the rounded textbook design, or round `values`. Those of a design that a search
    has found make a much harder problem.
    """
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    design = KINDS[kind](random) if size is None else KINDS[kind](random, size)
    ideal = co.parse_netlist("\n".join([f"Planted {kind}, seed {seed}", *design.cards, ".end", ""]))
    fields = {"requirements": design.requirements, "parts": _part_rules(design)}
    if design.ports:
        fields["ports"] = design.ports
    model = Model(ideal, co.make_spec(**fields), "standard")
    good, start = {}, {}
    for variable in model.variables:
        name, choices = variable.name, variable.choices
        good[name] = float(choices[abs(np.log(choices / (values or design.values)[name])).argmin()])
        rough = np.clip(design.values[name] * random.lognormal(0, ROUGH), variable.low, variable.high)
        start[name] = float(f"{random.choice(choices) if seed % 2 else rough:.3g}")
    sampler = MonteCarloSampler(model, seed, values=np.array(list(good.values())))
    limits = _limits(sampler.margins(sampler.deviates(0, UNITS)), random.uniform(0.75, 0.9))
    for requirement, limit in zip(design.requirements, limits, strict=True):
        if "min" in requirement:
            requirement["min"] = round(float(limit), 3)
        else:
            requirement["max"] = round(-float(limit), 3)
    return Planted(ideal.with_values(start), fields, good)


def _part_rules(design: Textbook) -> dict[str, dict[str, Any]]:
    """Give all parts of a kind one range, which so says nothing of where each belongs."""
    rules = {}
    for kind, rule in design.rules.items():
        values = {name: value for name, value in design.values.items() if name[0] == kind}
        ends = [float(f"{end:.2g}") for end in (min(values.values()) / RANGE, max(values.values()) * RANGE)]
        rules |= {name: {"range": list(ends), **rule} for name in values}
    return rules


def _limits(margins: np.ndarray, share: float) -> np.ndarray:
    """Choose limits on margins [requirement, unit] that each fail as many, and together pass `share`."""
    ranks = margins.argsort(axis=1).argsort(axis=1)
    return np.sort(margins, axis=1)[:, int(np.quantile(ranks.min(axis=0), 1 - share))]
