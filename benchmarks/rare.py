"""`yield --rare` on circuits whose failure rates have closed forms: how often its interval covers them.

"saving" is the number of units that plain counting needs for an interval of the same relative width, over the
number that were solved. `--count N` instead compares it with a plain count of N units of an LC filter.
"""

import argparse
import math
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import integrate, stats

import circuitopt as co

ROOT = Path(__file__).parent.parent
PERCENT = {"R*": {"tolerance": "1%"}}


def uniform_sum(count: int, limit: float) -> float:
    """The chance that `count` numbers, uniform from 0 to 1, add up to less than `limit` (Irwin and Hall)."""
    terms = ((-1) ** k * math.comb(count, k) * (Fraction(limit) - k) ** count for k in range(int(limit) + 1))
    return float(sum(terms) / math.factorial(count))


def string(count: int, value: str = "1k", name: str = "") -> list[str]:
    """The cards of resistors in series, whose sum is the voltage of the node n<name>0."""
    nodes = [*(f"n{name}{n}" for n in range(count)), "0"]
    resistors = (f"R{name}{n} {nodes[n]} {nodes[n + 1]} {value}" for n in range(count))
    return [f"I{name}1 0 {nodes[0]} AC 1", *resistors]


def level(name: str = "", **limits: float) -> dict:
    return {"measure": f"mag(v(n{name}0))", "at": "1kHz", **limits}


def problems() -> dict[str, tuple[list[str], list[dict], dict, float]]:
    """Return each problem's cards, requirements, rules for parts, and failure rate."""
    normal = stats.truncnorm(-3, 3)
    two_normal = integrate.quad(lambda x: normal.pdf(x) * normal.cdf(-5.85 - x), -3, -2.85, epsabs=0)[0]
    first, second = uniform_sum(6, 0.3), uniform_sum(10, 0.9)
    # Of the ten bimodal parts, `high` are in the upper half, which starts 15 Ω above the lower one.
    bimodal = sum(stats.binom.pmf(high, 10, 0.5) * uniform_sum(10, 3.5 - 3 * high) for high in (0, 1))
    # In the lot, the sum of the four parts is multiplied by 1 + lot/100.
    lot = integrate.quad(lambda z: uniform_sum(4, (3922.4 / (1 + z / 100) - 3960) / 20) / 2, -1, -0.9495)[0]
    in_lot = {"R*": {"tolerance": "1%", "lot": {"name": "reel", "tolerance": "1%"}}}
    # E1 turns Rb into a negative resistance, so the pole grows if Rb is less than Ra.
    loop = ["I1 0 n0 AC 1", "Ra n0 0 1k", "C1 n0 0 1u", "Rb n0 b 1020.18", "E1 b 0 n0 0 2"]
    unstable = integrate.quad(lambda a: (a / 1020.18 - 0.99) / 0.02 / 20, 0.99 * 1020.18, 1010)[0]
    return {
        "8 uniform": (string(8), [level(min=7934)], PERCENT, uniform_sum(8, 0.7)),
        "2 uniform, 1e-9": (string(2), [level(min=1980.001)], PERCENT, uniform_sum(2, 5e-5)),
        "50 uniform, 1e-9": (string(50), [level(min=49764)], PERCENT, uniform_sum(50, 13.2)),
        "both sides": (
            string(20),
            [level(min=19880, max=20128)],
            PERCENT,
            uniform_sum(20, 4) + uniform_sum(20, 3.6),
        ),
        "two requirements": (
            string(6, name="a") + string(10, name="b"),
            [level("a", min=5946), level("b", max=10082)],
            PERCENT,
            first + second - first * second,
        ),
        "cut normal": (
            string(2),
            [level(min=1980.5)],
            {"R*": {"tolerance": "1%", "distribution": "normal"}},
            two_normal,
        ),
        "bimodal": (
            string(10),
            [level(min=9917.5)],
            {"R*": {"tolerance": "1%", "distribution": "bimodal"}},
            bimodal,
        ),
        "deck's normal": (string(9, "{agauss(1k, 30, 3)}"), [level(min=8850)], {}, stats.norm.sf(5)),
        "lot": (string(4), [level(min=3922.4)], in_lot, lot),
        "instability": (loop, [level(max=1e6)], PERCENT, unstable),
        "common": (string(8), [level(min=7960)], PERCENT, uniform_sum(8, 2)),
    }


def coverage(seeds: int) -> None:
    print(f"{'problem':18}{'rate':>10}{'covered':>9}{'mean/rate':>11}{'width':>8}{'units':>9}", end="")
    print(f"{'saving':>10}{'CPU s':>7}")
    covered = runs = 0
    for name, (cards, requirements, parts, rate) in problems().items():
        circuit = co.parse_netlist("\n".join([name, *cards]))
        spec = co.make_spec(requirements=requirements, parts=parts)
        start = time.process_time()
        found = [co.estimate_yield(circuit, spec, rare=True, seed=n, jobs=1).failure for n in range(seeds)]
        seconds = (time.process_time() - start) / seeds
        hits = sum(each.low <= rate <= each.high for each in found)
        width = np.median([(each.high - each.low) / 2 / rate for each in found])
        units, mean = np.mean([(each.samples, each.estimate) for each in found], axis=0)
        saving = (1.96 / width) ** 2 * (1 - rate) / rate / units
        print(f"{name:18}{rate:10.2e}{hits / seeds:9.0%}{mean / rate:11.3f}{width:8.1%}{units:9,.0f}", end="")
        print(f"{saving:10.2g}{seconds:7.2f}", flush=True)
        covered, runs = covered + hits, runs + seeds
    print(f"The interval covered the rate in {covered} of {runs} runs, or {covered / runs:.1%}.")


def against_counting(samples: int) -> None:
    circuit = co.read_netlist(ROOT / "netlists/eleven-part-yield.net")
    spec = co.read_spec(ROOT / "specs/eleven-part-rare.yaml")
    rare = co.estimate_yield(circuit, spec, rare=True).failure
    print(f"--rare:   {rare.estimate:.3g} ({rare.low:.3g} to {rare.high:.3g}), {rare.samples:,} units")
    count = co.estimate_yield(circuit, spec, samples=samples, seed=1)
    print(
        f"counting: {1 - count.estimate:.3g} ({1 - count.high:.3g} to {1 - count.low:.3g}), {samples:,} units"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--count", type=int, metavar="N")
    arguments = parser.parse_args()
    if arguments.count:
        against_counting(arguments.count)
    else:
        coverage(arguments.seeds)


if __name__ == "__main__":
    main()
