"""Jobs with a null at 0 Hz, long tables or many op-amps, each against its ordinary neighbour, in CPU time."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from side_by_side import ROOT, machine

import circuitopt as co
from circuitopt.model._model import Model
from circuitopt.variation._monte_carlo import MonteCarloSampler

HIGH_PASS = """high-pass
V1 src 0 AC 1
RS src in 50
C1 in a 330p
C3 a b 330p
L1 b 0 1u
C2 b out 330p
RL out 0 50
"""
CROSSOVER = """two-way crossover
V1 in 0 AC 1
L1 in w 1m
C1 w 0 10u
RW w 0 8
C2 in t1 6.8u
L2 t1 0 0.33m
R1 t1 t 2.2
RT t 0 6
"""
DRIVERS = {"w": (87, 55), "t": (90, 900)}  # by node: the level in dB, and the resonance in Hz
PARTS = {"C*": {"series": "E12", "tolerance": "5%"}, "L*": {"series": "E12", "tolerance": "5%"}}


def cpu_time(job: Callable[[], object]) -> float:
    times = []
    for _ in range(2):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def delay_yield(lowest_hz: float) -> None:
    requirements = [
        {"measure": "delay(s21)", "band": [lowest_hz, 2e6], "max": "100ns"},
        {"measure": "db(s21)", "band": [20e6, 50e6], "min": -1},
    ]
    spec = co.make_spec(ports=["RS", "RL"], requirements=requirements, parts=PARTS)
    co.estimate_yield(co.parse_netlist(HIGH_PASS), spec, samples=100_000, jobs=1)


def driver(node: str, rows: int) -> str:
    """A second-order high-pass, as a table or, with no rows, as a formula."""
    level, resonance_hz = DRIVERS[node]
    gain, omega = 10 ** (level / 20), 2 * np.pi * resonance_hz
    if not rows:
        return f"E{node} p{node} 0 LAPLACE {{V({node})}} = {{{gain}*s*s/(s*s+{1.2 * omega}*s+{omega**2})}}\n"
    freq_hz = np.geomspace(20, 20e3, rows)
    s = 2j * np.pi * freq_hz
    response = gain * s * s / (s * s + 1.2 * omega * s + omega**2)
    table = zip(freq_hz, 20 * np.log10(abs(response)), np.angle(response, deg=True), strict=True)
    lines = "".join(f"+ ({hertz:.4f},{db:.4f},{degrees:.4f})\n" for hertz, db, degrees in table)
    return f"E{node} p{node} 0 FREQ {{V({node})}} =\n{lines}"


def optimize_crossover(rows: int) -> None:
    requirements = [
        {"measure": "db(v(pw)-v(pt))", "band": [200, 16e3], "target": 86.5, "within": 1.5},
        {"measure": "db(v(t))", "band": [100, 800], "max": -15},
        {"measure": "mag(v(in)/i(V1))", "band": [20, 20e3], "min": 3.5},
    ]
    spec = co.make_spec(requirements=requirements, parts=PARTS | {"R1": PARTS["C*"]})
    circuit = co.parse_netlist(CROSSOVER + "".join(driver(node, rows) for node in DRIVERS))
    co.optimize(circuit, spec, jobs=1)


def stability_and_response() -> tuple[float, float]:
    """Time the tests of stability and of the mask, for 102,400 units of six op-amp stages."""
    folder = ROOT / "benchmarks/large/mfb12-bandpass"
    model = Model(co.read_netlist(folder / "circuit.net"), co.read_spec(folder / "mask.yaml"))
    sampler = MonteCarloSampler(model, seed=0)
    blocks = [sampler.sample_inputs(sampler.deviates(block, 2048)) for block in range(50)]
    judges = model.is_unstable, sampler.sample_margins.verdict_margins
    own, peer = (cpu_time(lambda judge=judge: list(map(judge, blocks))) for judge in judges)
    return own, peer


if __name__ == "__main__":
    print(f"{machine()}\n\n| What | CPU time | Ratio |\n|---|---|---|")
    own, peer = (cpu_time(partial(delay_yield, lowest_hz)) for lowest_hz in (0, 1))
    print(f"| Yield with a delay limit from a null at 0 Hz | {own:.2f} s | {own / peer:.1f} × from 1 Hz |")
    own, peer = (cpu_time(partial(optimize_crossover, rows)) for rows in (240, 0))
    print(f"| `optimize` with two 240-row `FREQ` tables | {own:.1f} s | {own / peer:.1f} × with formulas |")
    own, peer = stability_and_response()
    print(f"| Stability of 102,400 units of six stages | {own:.2f} s | {own / peer:.1f} × their mask |")
