"""`optimize --goal margin` on 30 small problems, against the optimum that enumerating closed forms gives.

For each of `small_problems.py`'s kinds there are three sizes, up to 25 million combinations. The times are
those of the whole call, by default and with `prove=True`, in ngspice sweeps of `speed-ladder`, measured here
too; the proof's is also given as CPU time. "search alone" is the margin before the enumeration.
"""

import argparse
import resource
import sys
import time

from side_by_side import machine, ngspice_sample_time
from small_problems import KINDS, draw

import circuitopt as co

SIZES = (3e4, 1e6, 25e6)
SAME = 1e-4  # of a margin; the closed forms are sampled on a grid


def timed(problem, **options) -> tuple[co.DesignResult, float]:
    start = time.perf_counter()
    result = co.optimize(problem.circuit, problem.spec, goal="margin", **options)
    return result, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=f"of {', '.join(KINDS)}")
    parser.add_argument("--sizes", nargs="+", type=float, default=SIZES, help="the most combinations")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    sweep = ngspice_sample_time()
    print(f"{machine()}; one ngspice sweep takes {1e3 * sweep:.2f} ms")
    timed(draw("twin-t", 0, 1e3))  # loads the kernel
    print(f"{'problem':18}{'combinations':>13}{'optimum':>10}{'search alone':>14}", end="")
    print(f"{'default':>10}{'sweeps':>8}{'proven':>10}{'sweeps':>8}{'CPU s':>7}")
    wrong = 0
    for kind in arguments.kinds:
        for number, size in enumerate(arguments.sizes):
            problem = draw(kind, len(SIZES) * arguments.seed + number, size)
            optimum = problem.best_margin()
            default, default_time = timed(problem, jobs=arguments.jobs)
            before = time.process_time()
            proof, proof_time = timed(problem, prove=True, jobs=arguments.jobs)
            cpu_time = time.process_time() - before
            # A budget that leaves no room for the enumeration leaves the search as it was.
            alone, _ = timed(problem, budget=default.evaluations - 1)
            is_right = proof.proven and all(abs(each.margin - optimum) < SAME for each in (default, proof))
            if not is_right:
                wrong += 1
            print(
                f"{kind:18}{problem.count:13,}{optimum:10.4f}{alone.margin:14.4f}{default.margin:10.4f}"
                f"{default_time / sweep:8,.0f}{proof.margin:10.4f}{proof_time / sweep:8,.0f}"
                f"{cpu_time:7.1f}{'' if is_right else '  WRONG'}",
                flush=True,
            )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{wrong} wrong. The peak memory of this whole run was {megabytes:.0f} MB.")
    sys.exit(1 if wrong else 0)


if __name__ == "__main__":
    main()
