"""`optimize` on designs of 14 to 40 parts: its yield against the best known, its time and its memory.

Each run is the whole command in a new process, with the default settings. Its time is given in ngspice sweeps
of `speed-ladder`, measured here too, and its yield is that of 100,000 other units. The designs are the
folders in `large/`, and those of `planted.py`, named KIND-SEED. `large/planted.json` has the values
round which the masks of some of the latter are drawn, and the best known.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import yaml
from planted import KINDS, plant
from side_by_side import machine, ngspice_sample_time

import circuitopt as co

FOLDER = Path(__file__).parent / "large"
STORED = sorted(path.parent.name for path in FOLDER.glob("*/circuit.net"))
PLANTED = json.loads((FOLDER / "planted.json").read_text())
UNITS = 100_000


class Design(NamedTuple):
    """The files of a problem, and the best values known."""

    netlist: Path
    mask: Path
    best: dict[str, float]

    def yield_of(self, values: dict[str, float]) -> float:
        circuit = co.read_netlist(self.netlist).with_values(values)
        return co.estimate_yield(circuit, co.read_spec(self.mask), samples=UNITS, seed=1000).estimate


class Run(NamedTuple):
    """What one command found, and what it took."""

    values: dict[str, float]
    seconds: float
    megabytes: float


def load(name: str, folder: Path) -> Design:
    """Find a stored design, or write a planted one into `folder`."""
    if name in STORED:
        best = json.loads((FOLDER / name / "reference.json").read_text())["best_known"]["values"]
        return Design(FOLDER / name / "circuit.net", FOLDER / name / "mask.yaml", best)
    kind, _, seed = name.rpartition("-")
    if kind not in KINDS or not seed.isdigit():
        sys.exit(f"No design '{name}'. Name one of {STORED}, or KIND-SEED with a kind of {list(KINDS)}.")
    known = PLANTED.get(name, {})
    problem = plant(kind, int(seed), values=known.get("planted"))
    design = Design(folder / f"{name}.net", folder / f"{name}.yaml", known.get("best", problem.values))
    co.write_netlist(problem.circuit, design.netlist)
    design.mask.write_text(yaml.safe_dump(problem.fields, default_flow_style=None, sort_keys=False))
    return design


def optimize(design: Design, seed: int, folder: Path) -> Run:
    """Run the command, and measure its process."""
    command = [sys.executable, "-m", "circuitopt", "optimize", design.netlist, "--spec", design.mask]
    command += ["--seed", str(seed), "--json", "-o", folder / "optimized.net"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Run(json.loads(output)["values"], time.perf_counter() - start, peak)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[*STORED, *PLANTED], help="by default, all")
    parser.add_argument(
        "--seeds", nargs="+", type=int, default=range(5), help="of the search; default 0 to 4"
    )
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the planted designs' files")
    arguments = parser.parse_args()
    if arguments.write:
        arguments.write.mkdir(parents=True, exist_ok=True)
        for name in arguments.designs:
            design = load(name, arguments.write)
            print(f"{design.netlist} --spec {design.mask}: best known {design.yield_of(design.best):.1%}")
        return
    sweep = ngspice_sample_time()
    print(f"{machine()}; one ngspice sweep takes {sweep * 1e3:.2f} ms\n")
    print("| Design | Parts | Best known, % | Yield by seed, % | Longest run, sweeps | Peak memory, MB |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.designs:
            design = load(name, Path(folder))
            best = design.yield_of(design.best)  # also fills the compiler's cache before any run is timed
            runs = [optimize(design, seed, Path(folder)) for seed in arguments.seeds]
            yields = ", ".join(f"{100 * design.yield_of(run.values):.1f}" for run in runs)
            sweeps, peak = max(run.seconds for run in runs) / sweep, max(run.megabytes for run in runs)
            cells = (
                f"`{name}`",
                len(design.best),
                f"{100 * best:.1f}",
                yields,
                f"{sweeps:,.0f}",
                f"{peak:.0f}",
            )
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
