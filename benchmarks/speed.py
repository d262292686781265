"""Speed and memory, each as a ratio to a peer measured in the same run. Run it on an idle machine.

With `--against PATH`, it compares this checkout with the one at that path instead, in turns.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numba
import numpy as np
from side_by_side import ROOT, best_time, cost_of_one_more, example, machine, ngspice_sample_time

import circuitopt as co
from circuitopt.analysis.jit import _kernel
from circuitopt.model._model import Model

LADDER = example("speed-ladder")
FREQ_HZ = np.array(LADDER[0].sweep)
SMALL_PROBLEMS = ("coupled-bandpass", "elliptic-lowpass", "sallen-key")
YIELD_PROBLEMS = ("speed-ladder", "eleven-part-yield", *SMALL_PROBLEMS)
# Prints the seconds for one more built unit. It uses the public functions alone, so any checkout can run it.
ONE_MORE_UNIT = """
import sys, time, circuitopt as co
problem, jobs = (co.read_netlist(sys.argv[1]), co.read_spec(sys.argv[2])), int(sys.argv[3])
def seconds(samples):
    start = time.perf_counter()
    co.estimate_yield(*problem, samples=samples, jobs=jobs)
    return time.perf_counter() - start
seconds(100_000)
print((seconds(2_200_000) - seconds(200_000)) / 2_000_000)
"""


def row(what: str, own: str, ratio: str) -> None:
    print(f"| {what} | {own} | {ratio} |", flush=True)


def monte_carlo(jobs: int, samples: int) -> None:
    assert co.estimate_yield(*LADDER, samples=samples, jobs=jobs).estimate == 1


def scikit_rf_sweep() -> None:
    import skrf

    media = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(FREQ_HZ, unit="Hz"), z0=50)
    values, s = LADDER[0].values, 2j * np.pi * FREQ_HZ
    network = media.shunt_capacitor(values["C1"])
    for n in range(1, 5):
        trap = 1 / (1 / (s * values[f"L{n}"]) + s * values[f"C{n + 5}"])
        network = network ** media.resistor(trap) ** media.shunt_capacitor(values[f"C{n + 1}"])


def command(*arguments: str, **environment: str) -> float:
    """Runs it, and gives its peak memory in MB."""
    job = subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    _, status, usage = os.wait4(job.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 1)
    return usage.ru_maxrss / 1024


def on(name: str, verb: str, *flags: str, **environment: str) -> float:
    files = (f"{ROOT}/netlists/{name}.net", "--spec", f"{ROOT}/specs/{name}.yaml")
    return command("-m", "circuitopt", verb, *files, *flags, **environment)


def derivatives() -> None:
    for designs in (1, 32, 512):
        model = Model(*LADDER)
        inputs = np.repeat(model.evaluator.nominal, designs, axis=0)
        evaluate = partial(model.evaluator.evaluate, inputs, FREQ_HZ, compiled=True)
        for wanted in [(), model.deviation_keys] * (25_000 // designs):  # until both run as machine code
            evaluate(wanted)
        alone, both = (best_time(partial(evaluate, wanted), 200) for wanted in ((), model.deviation_keys))
        what = f"Response with all {len(model.deviation_keys)} derivatives, {designs} at once"
        row(
            what,
            f"{both / inputs.shape[0] / len(FREQ_HZ) * 1e9:.1f} ns a point",
            f"{both / alone:.1f} × the response alone",
        )


def vectorised() -> None:
    """Counts the arithmetic in the kernel's machine code, compiled afresh since the cache keeps no text."""
    kernel = numba.njit(error_model="numpy")(_kernel.run.py_func)
    kernel.compile(_kernel.run.signatures[0])
    found = re.findall(
        r"\tv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d*)([ps])d\t(.*)", *kernel.inspect_asm().values()
    )
    packed = [operands for kind, operands in found if kind == "p"]
    widest = max(re.findall(r"[xyz]mm", " ".join(packed)), default="no x86")
    row(
        "The kernel's arithmetic instructions",
        f"{len(packed)} of {len(found)} are vector ones",
        f"{widest} registers",
    )


def scaling() -> None:
    few, many = (best_time(partial(monte_carlo, 1, samples)) for samples in (200_000, 2_000_000))
    row("2,000,000 samples", f"{many:.2f} s", f"{many / few:.1f} × 200,000")
    few, many = (
        best_time(partial(co.analyze, LADDER[0], "v(n4)", freq_hz=f"lin {n} 1Meg 120Meg"))
        for n in (100_000, 1_000_000)
    )
    row("1,000,000 frequencies", f"{many:.2f} s", f"{many / few:.1f} × 100,000")
    few, many = (on("speed-ladder", "yield", "--samples", samples) for samples in ("100k", "10M"))
    row("Memory for 10,000,000 samples", f"{many:.0f} MB", f"{many / few:.2f} × 100,000")


def start_up(sweep: float, folder: str) -> None:
    for name in SMALL_PROBLEMS:
        own = best_time(partial(on, name, "optimize", "-o", f"{folder}/out.net"))
        row(f"`optimize {name}`, start to exit", f"{own:.1f} s", f"{own / sweep:,.0f} ngspice sweeps")
    numpy = best_time(partial(command, "-c", "import numpy"), 10)
    own = best_time(partial(command, "-m", "circuitopt", "--help"), 10)
    row("`--help`", f"{own:.2f} s", f"{own / numpy:.1f} × `import numpy`")
    own = best_time(partial(on, "coupled-bandpass", "check"), 5)
    row("`check coupled-bandpass`", f"{own:.2f} s", f"{own / numpy:.1f} × `import numpy`")
    cold, warm = (best_time(partial(on, "speed-ladder", "yield", NUMBA_CACHE_DIR=folder), n) for n in (1, 3))
    row(
        "Compiling for `yield`, on the first run",
        f"{cold - warm:.1f} s",
        f"{(cold - warm) / numpy:.0f} × `import numpy`",
    )


def python_in(checkout: Path, folder: str, *arguments: str) -> str:
    """Runs Python in an empty folder, with circuitopt from a checkout, and gives what it prints."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    job = [sys.executable, *arguments]
    return subprocess.run(job, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout


def unit_time(name: str, jobs: int, folder: str, checkout: Path) -> float:
    files = (f"{ROOT}/netlists/{name}.net", f"{ROOT}/specs/{name}.yaml")
    return float(python_in(checkout, folder, "-c", ONE_MORE_UNIT, *files, str(jobs)))


def optimize_time(name: str, folder: str, checkout: Path) -> float:
    files = (f"{ROOT}/netlists/{name}.net", "--spec", f"{ROOT}/specs/{name}.yaml", "-o", "out.net")
    return best_time(partial(python_in, checkout, folder, "-m", "circuitopt", "optimize", *files), 1)


def compare(other: Path, folder: str) -> None:
    """Times both checkouts in turns, so that a change in the machine's load touches them alike."""

    def in_turns(what: str, seconds: Callable[[Path], float], unit: str, scale: float) -> float:
        own, theirs = np.median([[seconds(ROOT), seconds(other)] for _ in range(3)], axis=0)
        row(what, f"{own * scale:.2f} {unit}, against {theirs * scale:.2f}", f"{theirs / own:.1f} × as fast")
        return own

    for checkout in (ROOT, other):  # the first run compiles
        optimize_time(SMALL_PROBLEMS[0], folder, checkout)
    one_core = {
        name: in_turns(f"A unit of `{name}`, 1 core", partial(unit_time, name, 1, folder), "µs", 1e6)
        for name in YIELD_PROBLEMS
    }
    name = YIELD_PROBLEMS[0]
    two_cores = in_turns(f"A unit of `{name}`, 2 cores", partial(unit_time, name, 2, folder), "µs", 1e6)
    row("The same, against 1 core of this checkout", "", f"{one_core[name] / two_cores:.2f} × as fast")
    for name in SMALL_PROBLEMS:
        in_turns(f"`optimize {name}`, start to exit", partial(optimize_time, name, folder), "s", 1)


def measure(folder: str) -> None:
    sweep = ngspice_sample_time()
    row("ngspice, one more sample of `speed-ladder`", f"{sweep * 1e6:.0f} µs", "")
    own = best_time(scikit_rf_sweep, 20)
    row("scikit-rf, the same sweep", f"{own * 1e6:,.0f} µs", f"{sweep / own:.2f} × as fast as ngspice")
    for jobs in (1, 2):
        own = cost_of_one_more(partial(monte_carlo, jobs), 200_000, 5_200_000)
        row(
            f"circuitopt, the same on {jobs} core{'s' * (jobs > 1)}",
            f"{own * 1e6:.2f} µs",
            f"{sweep / own:,.0f} × as fast as ngspice",
        )
    derivatives()
    vectorised()
    scaling()
    start_up(sweep, folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="PATH", help="another checkout to compare with")
    other = parser.parse_args().against
    if other and not (other / "circuitopt").is_dir():
        parser.error(f"{other} has no folder circuitopt")
    print(f"{machine()}\n\n| What | Measured | Ratio |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        if other:
            compare(other.resolve(), folder)
        else:
            measure(folder)


if __name__ == "__main__":
    main()
