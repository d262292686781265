"""The optimizers' tables in docs/performance.md: every method beside the papers' figures and SciPy's own.

    python benchmarks/optimizers.py [--seeds N] [--saving | --reliability | METHOD ...]

The figures are counts of calls, so they do not depend on the machine's load.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from functions import CALLS, CSENDES, Function, reliability
from scipy import optimize

import circuitopt as co
from circuitopt.optimizers import methods

ROOT = Path(__file__).parents[1]
SCIPY = {
    "SciPy shgo": lambda f, bounds, seed: optimize.shgo(f, bounds),
    "SciPy differential_evolution": lambda f, bounds, seed: optimize.differential_evolution(
        f, bounds, seed=seed
    ),
}
THREE_DIGITS = ("global-unirandi", "mode-seeking", "satisficing")
_GHZ = np.array([0.5, 0.6, 0.7, 0.77, 0.9, 1, 1.1, 1.23, 1.3, 1.4, 1.5])


def reflections(x):
    """Of three lines between 1 Ω and 10 Ω; x holds their impedances, then their delays in nanoseconds."""
    load = 10
    for impedance, delay in zip(x[2::-1], x[:2:-1], strict=True):
        turn = 1j * np.tan(2 * np.pi * _GHZ * delay)
        load = impedance * (load + impedance * turn) / (impedance + load * turn)
    return abs((load - 1) / (load + 1))


def shubert(x):
    k = np.arange(1, 6)
    return (k * np.cos((k + 1) * x[:, None] + k)).sum(axis=1).prod()


def levy_montalvo(x):
    ripples = np.sin(np.pi * np.append(3 * x, 2 * x[-1])) ** 2
    return 0.1 * (ripples[0] + (x - 1) ** 2 @ (1 + ripples[1:]))


# With the level and the cost ratio of He and Polak's Table 4.2.
SATISFICING = {
    "SQRIN5 (Shekel)": (CSENDES["S5"], -10.0, 0.970),
    "LEVY3 (Shubert)": (Function(shubert, [(-10, 10)] * 2, -186.7309), -180.0, 0.255),
    "LEVY13": (Function(levy_montalvo, [(-10, 10)] * 2, 0.0), 0.25, 0.097),
}


def solve(method, function, seed):
    """The least value found, and the calls that it took."""
    if method in SCIPY:
        calls = []
        found = SCIPY[method](lambda x: calls.append(1) or function.f(x), function.bounds, seed)
        return np.inf if found.fun is None else found.fun, len(calls)
    good_enough = function.minimum + 1e-3 * (abs(function.minimum) or 1)
    found = co.minimize(
        function.f,
        function.bounds,
        method=method,
        options={"level": good_enough} if method == "satisficing" else {},
        start=np.random.default_rng([seed, 99]).uniform(*np.transpose(function.bounds)),
        vectorized=True,
        seed=seed,
    )
    return found.fun, found.nfev


def function_cell(method, name, digits, seeds):
    values, calls = np.transpose([solve(method, CSENDES[name].shifted(seed), seed) for seed in range(seeds)])
    share = np.mean([CSENDES[name].digits(value) >= digits for value in values])
    return f"{calls.mean():.0f}" if share == 1 else f"{calls.mean():.0f} ({share:.0%})"


def transformer_cell(method):
    if method in SCIPY:
        lines = Function(lambda x: reflections(x).max(), [(1, 10)] * 3 + [(0.1, 0.4)] * 3, 0.19729063)
        reflection, count = solve(method, lines, 0)
    else:
        circuit = co.read_netlist(ROOT / "netlists/line-transformer.net")
        found = co.optimize(circuit, co.read_spec(ROOT / "specs/line-transformer.yaml"), method=method)
        reflection, count = 0.2 - found.margin, found.evaluations
    return f"{reflection:.6f} in {count}"


def comparison(names, seeds):
    yield from heading("Method", "Digits", *CSENDES, "Line transformer")
    for method in names:
        digits = 3 if method in THREE_DIGITS else 6
        cells = [function_cell(method, name, digits, seeds) for name in CSENDES]
        yield method if method in SCIPY else f"`{method}`", digits, *cells, transformer_cell(method)
        if method in CALLS:
            yield "Csendes, Table 3", "", *CALLS[method].values(), ""


def calls_to_level(function, level, seeds, **options):
    """The mean count of calls, with a gradient counted as one, as He and Polak count steps."""
    gradient = partial(optimize.approx_fprime, f=function.f)
    options |= {"level": level, "starts": 10_000}
    runs = []
    for seed in range(seeds):
        start = np.random.default_rng([seed, 99]).uniform(*np.transpose(function.bounds))
        arguments = {"options": options, "start": start, "gradient": gradient, "seed": seed}
        runs.append(co.minimize(function.f, function.bounds, method="satisficing", **arguments).nfev)
    return np.mean(runs)


def saving(seeds):
    yield from heading("Problem", "Level", "Paper's ratio", "`scaled=false`", "`scaled=true`")
    for name, (function, level, ratio) in SATISFICING.items():
        cells = []
        for scaled in (False, True):
            early, plain = (
                calls_to_level(function, level, seeds, scaled=scaled, estimate_after=n) for n in (10, 0)
            )
            cells.append(f"{early:.0f} / {plain:.0f} = {early / plain:.2f}")
        yield name, level, ratio, *cells


def crowded_minima(seeds):
    yield from heading("Variables", "Method", "Best", "Worst", "Calls")
    for size, paper in {1: (5e-53, 3e-24, 22137), 4: (3e-9, 6e-7, 22020)}.items():
        function = Function(reliability, [(-1, 1)] * size, 0.0)
        for method in CALLS:
            values, calls = np.transpose([solve(method, function.shifted(n), n) for n in range(seeds)])
            yield size, f"`{method}`", f"{values.min():.0e}", f"{values.max():.0e}", f"{calls.mean():.0f}"
        yield size, "Csendes, tuned for it", *paper


def heading(*titles):
    return [titles, ["---"] * len(titles)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", default=[*methods(), *SCIPY], help="rows to make; default: all")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--saving", dest="table", action="store_const", const=saving)
    parser.add_argument("--reliability", dest="table", action="store_const", const=crowded_minima)
    given = parser.parse_args()
    for row in (given.table or partial(comparison, given.methods))(given.seeds):
        print("|", " | ".join(map(str, row)), "|", flush=True)
