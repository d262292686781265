"""`--minimize changes` on large designs with a few parts spoiled: the changes that it needs, and its time.

Each design starts from its best known values, with some parts 25 to 60 % off. The yield to reach is 3 points
under that of those values, so putting the spoiled parts back will always do. The time is that of the call in
this process, in ngspice sweeps of `speed-ladder`.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from large_designs import STORED, load
from side_by_side import machine, ngspice_sample_time

import circuitopt as co

FACTORS = (0.6, 0.75, 1.3, 1.6)


def spoiled(values: dict[str, float], count: int) -> dict[str, float]:
    """Return the values with `count` of them wrong."""
    random = np.random.default_rng(count)
    names = random.choice(list(values), count, replace=False).tolist()
    return values | {name: float(f"{values[name] * random.choice(FACTORS):.3g}") for name in names}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=STORED, help="as for large_designs.py")
    parser.add_argument("--spoiled", nargs="+", type=int, default=[1, 2, 3], help="numbers of wrong parts")
    arguments = parser.parse_args()
    sweep = ngspice_sample_time()
    print(f"{machine()}; one ngspice sweep takes {sweep * 1e3:.2f} ms\n")
    print("| Design | Parts | Spoiled | Changes found | Sweeps |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.designs:
            design = load(name, Path(folder))
            circuit, spec = co.read_netlist(design.netlist), co.read_spec(design.mask)
            wanted, found, sweeps = design.yield_of(design.best) - 0.03, [], []
            for count in arguments.spoiled:
                given, start = circuit.with_values(spoiled(design.best, count)), time.perf_counter()
                result = co.optimize(given, spec, minimize="changes", min_yield=wanted)
                sweeps.append(f"{round((time.perf_counter() - start) / sweep, -2):,.0f}")
                found.append(f"{result.minimized:g}" if result.achieved else "none")
            cells = (", ".join(map(str, arguments.spoiled)), ", ".join(found), "; ".join(sweeps))
            print(f"| `{name}` | {len(design.best)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
