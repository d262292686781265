"""Matches for 20 seeded loads, against a brute-force search over every ladder of up to four parts.

    python benchmarks/matching.py [LOAD ...]

The brute force shares no code with circuitopt. It tries every E12 value of every part, in series and in
shunt, traps and repeated parts included. scikit-rf confirms each match from its netlist. The time is the
CPU time of one thread, in sweeps of ngspice. The exit status is 1 if a match is too large, or not confirmed.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import skrf
from numpy.typing import NDArray
from side_by_side import ngspice_sample_time

import circuitopt as co

Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]

LOADS = 20
COIL_Q = 60.0
E12 = np.array([1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2])
STEPS = np.array([*E12, *(10 * E12), 100])
HENRIES, FARADS = 1e-9 * STEPS, 1e-12 * STEPS
POINTS = 21  # in each band, for the brute force; fewer points can only favour it


@dataclass
class Case:
    """A load, with the largest reflection in its passbands and the largest transmission in a stopband."""

    kind: str
    source: complex
    load: Callable[[Floats], Complexes]
    passbands: list[tuple[float, float]]
    reflection: float
    stopband: tuple[float, float] | None
    transmission: float = 0.05

    def frequencies(self, count: int) -> tuple[Floats, NDArray[np.bool_]]:
        """Return `count` frequencies in each band, and whether each is in a passband."""
        bands = [*self.passbands, *([self.stopband] if self.stopband else [])]
        freq_hz = np.concatenate([np.linspace(*band, count) for band in bands])
        return freq_hz, np.arange(len(freq_hz)) < count * len(self.passbands)


def make_case(seed: int) -> Case:
    """Draw a load of one of five kinds, near 400 to 900 MHz."""
    random = np.random.default_rng([18, seed])
    centre, width = random.uniform(400e6, 900e6), random.uniform(0.04, 0.25)
    ohms, q = np.exp(random.uniform(np.log(12), np.log(200))), random.uniform(0.5, 3)
    resonance = centre * random.uniform(0.85, 1.2)
    kinds: dict[str, Callable[[Floats], Complexes]] = {
        "series RLC": lambda f: ohms * (1 + 1.5j * q * (f / resonance - resonance / f)),
        "parallel RC": lambda f: 2 * ohms / (1 + 1j * q * f / centre),
        "complex": lambda f: np.full(len(f), ohms * (1 - 0.5j * q)),
        "series RL": lambda f: ohms / 2 * (1 + 1j * q * f / centre),
        "parallel RLC": lambda f: ohms / (1 + 1.5j * q * (f / resonance - resonance / f)),
    }
    kind = list(kinds)[seed % len(kinds)]
    low, high = centre * (1 - width / 2), centre * (1 + width / 2)
    passbands, stopband = [(low, high)], (2 * low, 2 * high) if seed % 3 == 1 else None
    if seed % 6 == 2:
        passbands = [(0.8 * centre, 0.81 * centre), (1.25 * centre, 1.26 * centre)]
    source = 35 + 20j if seed % 7 == 3 else 50
    return Case(kind, source, kinds[kind], passbands, random.uniform(0.12, 0.3), stopband)


def mask_of(case: Case) -> co.Spec:
    """Write a case as a mask. A load that depends on frequency is given as measured data."""
    freq_hz = np.linspace(200e6, 2400e6, 441)
    ohms = case.load(freq_hz)
    measured = skrf.Network(f=freq_hz, f_unit="Hz", s=(ohms - 50) / (ohms + 50), z0=50)
    requirements = [
        {"measure": "mag(s11)", "band": list(band), "max": case.reflection} for band in case.passbands
    ]
    if case.stopband:
        requirements.append({"measure": "mag(s21)", "band": list(case.stopband), "max": case.transmission})
    return co.make_spec(
        ports=[
            {"nodes": ["in", 0], "z0": str(case.source)},
            {"nodes": ["out", 0], "z0": str(ohms[0]) if case.kind == "complex" else measured},
        ],
        requirements=requirements,
        parts={
            "L*": {"range": ["1n", "100n"], "series": "E12", "q": COIL_Q, "tolerance": "2%"},
            "C*": {"range": ["1p", "100p"], "series": "E12", "tolerance": "2%"},
        },
    )


def fewest_by_brute_force(case: Case, most: int = 4) -> int | None:
    """Return the fewest parts with which any ladder meets the case, or None if `most` are too few."""
    freq_hz, is_passed = case.frequencies(POINTS)
    s, load = 2j * np.pi * freq_hz, case.load(freq_hz)
    coils, capacitors = np.outer(s, HENRIES) * (1 - 1j / COIL_Q), 1 / np.outer(s, FARADS)
    singles = np.hstack([coils, capacitors])
    in_series = (coils[:, :, None] + capacitors[:, None, :]).reshape(len(s), -1)
    in_parallel = (coils[:, :, None] * capacitors[:, None, :]).reshape(len(s), -1) / in_series
    # By its number of parts, each branch's series impedance and shunt admittance: [frequency, branch].
    series = {1: np.hstack([singles, 0 * singles]), 2: np.hstack([in_parallel, 0 * in_series])}
    shunt = {1: np.hstack([0 * singles, 1 / singles]), 2: np.hstack([0 * in_parallel, 1 / in_series])}

    def passes(point: int, volts: Complexes, amperes: Complexes) -> NDArray[np.bool_]:
        emf = abs(volts + case.source * amperes)
        if is_passed[point]:
            return abs(volts - np.conj(case.source) * amperes) <= case.reflection * emf
        return 2 * np.sqrt(case.source.real * load[point].real) <= case.transmission * emf

    def some_pass(sizes: tuple[int, ...]) -> bool:
        """Try all ladders whose branches, from the load, have these sizes. One frequency sifts them first."""
        volts, amperes = load[:1], np.ones(1, complex)
        for size in sizes[:-1]:
            v, i = volts[:, None], amperes[:, None]
            volts, amperes = (v + i * series[size][0]).ravel(), (i + v * shunt[size][0]).ravel()
        for last, (z, y) in enumerate(zip(series[sizes[-1]][0], shunt[sizes[-1]][0], strict=True)):
            left = np.flatnonzero(passes(0, volts + z * amperes, amperes + y * volts))
            shape = [series[size].shape[1] for size in sizes]
            branches = np.array(np.unravel_index(left * shape[-1] + last, shape))
            for point in [POINTS - 1, *range(len(s) - 1, 0, -1)]:
                if not branches.size:
                    break
                v, i = load[point], 1
                for size, chosen in zip(sizes, branches, strict=True):
                    v, i = v + i * series[size][point, chosen], i + v * shunt[size][point, chosen]
                branches = branches[:, passes(point, v, i)]
            if branches.size:
                return True
        return False

    if all(passes(point, load[point], np.ones(1, complex)) for point in range(len(s))):
        return 0
    return next((count for count in range(1, most + 1) if any(map(some_pass, _sums(count)))), None)


def _sums(total: int) -> Iterator[tuple[int, ...]]:
    """Yield the ways to write `total` as a sum of ones and twos."""
    if total == 0:
        yield ()
    for first in (1, 2)[:total]:
        yield from ((first, *rest) for rest in _sums(total - first))


def confirmed_by_scikit_rf(case: Case, circuit: co.Circuit) -> bool:
    """Wire a netlist's cards up in scikit-rf, and tell whether it meets the case."""
    from skrf.circuit import Circuit

    freq_hz, is_passed = case.frequencies(201)
    frequency = skrf.Frequency.from_f(freq_hz, unit="Hz")
    media = skrf.media.DefinedGammaZ0(frequency, z0=50)
    nodes = {"in": [(Circuit.Port(frequency, "in"), 0)], "out": [(Circuit.Port(frequency, "out"), 0)]}
    for part in circuit.elements:
        s, value = 2j * np.pi * freq_hz, circuit.values[part.name]
        ohms = (
            1 / (s * value) if part.kind == "C" else s * value * (1 - 1j / COIL_Q)
        )  # a wire has the value 0
        network = media.resistor(ohms, name=part.name)
        for pin, node in enumerate(part.nodes):
            if node == "0":
                node = f"ground of {part.name}"
                nodes[node] = [(media.short(name=node), 0)]
            nodes.setdefault(node, []).append((network, pin))
    network = Circuit(list(nodes.values())).network
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a network with no series part, which has no admittance matrix
        network.renormalize(
            np.column_stack([np.full(len(freq_hz), case.source), case.load(freq_hz)]), "power"
        )
    sizes = np.where(
        is_passed, abs(network.s[:, 0, 0]) / case.reflection, abs(network.s[:, 1, 0]) / case.transmission
    )
    return bool(sizes.max() <= 1 + 1e-5)


def main(seeds: list[int]) -> int:
    co.synthesize(mask_of(make_case(0)), form="match", jobs=1)  # loads the compiled code
    sweep, faults = ngspice_sample_time(), 0
    print("load  kind          bands stop brute parts  yield  scikit-rf      s  sweeps")
    for seed in seeds:
        case = make_case(seed)
        spec, start = mask_of(case), time.process_time()
        result = co.synthesize(spec, form="match", jobs=1)
        seconds = time.process_time() - start
        fewest = fewest_by_brute_force(case)
        parts = len(result.values) if result.meets_spec else None
        agrees = confirmed_by_scikit_rf(case, result.circuit) == result.meets_spec
        if not agrees or (fewest is not None and (parts is None or parts > fewest)):
            faults += 1
        share = result.yield_.estimate if result.yield_ else 1.0
        print(
            f"{seed:4}  {case.kind:13}{len(case.passbands):6}{'yes' if case.stopband else 'no':>5}"
            f"{'>4' if fewest is None else fewest:>6}{'none' if parts is None else parts:>6}{share:7.0%}"
            f"  {'agrees' if agrees else 'DIFFERS':9}  {seconds:5.1f}{seconds / sweep:8,.0f}",
            flush=True,
        )
    print(f"{faults} of {len(seeds)} are larger than the brute force's, or not confirmed.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main([int(word) for word in sys.argv[1:]] or list(range(LOADS))))
