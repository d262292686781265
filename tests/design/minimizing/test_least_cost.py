"""`minimize` against brute force: two RC sections, whose response and built units are computed here."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from circuits import deck

import circuitopt as co
from circuitopt.design.minimizing import _enumeration

NAMES = ("R1", "R2", "C1", "C2")
OHMS = np.array([1.0, 1.5, 2.2, 3.3, 4.7, 6.8, 10.0]) * 1e3
FARADS = np.array([10, 15, 22, 33, 47, 68, 100]) * 1e-9
FREQ_HZ = np.array([300.0, 1500.0, 8000.0])
TOLERANCE, WANTED = 0.05, 0.9
EXPRESSION = "(R1 + R2)/10k + (C1 + 2*C2)/100n"


def gains(values):
    r1, r2, c1, c2 = np.moveaxis(values, -1, 0)[..., None]
    s = 2j * np.pi * FREQ_HZ
    return -20 * np.log10(abs(1 + s * (r1 * c1 + r2 * c2 + r1 * c2) + s**2 * r1 * r2 * c1 * c2))


class SmallProblem:
    """A mask about a random design, a given design that is off it, and the yield of every combination."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        planted = np.concatenate([random.choice(OHMS[1:-1], 2), random.choice(FARADS[1:-1], 2)])
        self.low, self.high = gains(planted) + random.uniform(0.9, 1.4, (2, 3)) * [[-1], [1]]
        self.given = planted.copy()
        spoiled = random.choice(4, 1 + seed % 3, replace=False)
        self.given[spoiled] = [float(f"{v * random.choice([0.31, 3.1]):.3g}") for v in planted[spoiled]]
        self.prices = random.integers(1, 60, (2, 7)) / 100
        offers = [np.union1d(v, [g]) for v, g in zip((OHMS, OHMS, FARADS, FARADS), self.given, strict=True)]
        self.designs = np.array(list(product(*offers)))
        self.designs = self.designs[self.passes(self.designs)]
        self.units = 1 + TOLERANCE * random.uniform(-1, 1, (20_000, 4))
        self.yields = np.array([self.passes(design * self.units).mean() for design in self.designs])

    def passes(self, values):
        found = gains(values)
        return ((found >= self.low) & (found <= self.high)).all(axis=-1)

    def cost(self, what, design):
        if what == "changes":
            return np.count_nonzero(~np.isclose(design, self.given, 1e-9, 0))
        rows = [np.flatnonzero(np.isclose((OHMS, FARADS)[n // 2], v, 1e-9, 0)) for n, v in enumerate(design)]
        if not all(map(len, rows)):
            return np.inf
        if what == "price":
            return sum(self.prices[n // 2, row[0]] for n, row in enumerate(rows))
        if what == "values":
            return len({(n // 2, row[0]) for n, row in enumerate(rows)})
        return design @ [1e-4, 1e-4, 1e7, 2e7]

    def least(self, what, wanted):
        return min(self.cost(what, design) for design in self.designs[self.yields >= wanted])

    def solved(self, what, folder, with_tolerances):
        parts = {}
        for letter, values, prices in zip("RC", (OHMS, FARADS), self.prices, strict=True):
            rows = "".join(f"{value:g},{price}\n" for value, price in zip(values, prices, strict=True))
            (folder / f"{letter}.csv").write_text(f"value,price\n{rows}")
            parts[f"{letter}*"] = {"stock": str(folder / f"{letter}.csv")}
            if with_tolerances:
                parts[f"{letter}*"]["tolerance"] = "5%"
        limits = {"measure": "db(v(out))", "at": list(FREQ_HZ), "min": list(self.low), "max": list(self.high)}
        cards = (
            f"{n} {nodes} {v:g}"
            for n, nodes, v in zip(NAMES, ("in a", "a out", "a 0", "out 0"), self.given, strict=True)
        )
        spec = co.make_spec(requirements=[limits], parts=parts)
        wanted = WANTED if with_tolerances else None
        result = co.optimize(deck("V1 in 0 AC 1", *cards), spec, minimize=what, min_yield=wanted)
        return result, np.array([result.values[name] for name in NAMES])


small_problem = cache(SmallProblem)


@pytest.mark.parametrize("what", ["changes", "values", "price", EXPRESSION])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("with_tolerances", [False, True])
def test_the_least_cost_is_that_of_brute_force(what, seed, with_tolerances, tmp_path):
    check_against_brute_force(what, seed, with_tolerances, tmp_path)


@pytest.mark.parametrize(("what", "seed"), [("changes", 2), ("values", 0), ("price", 1), (EXPRESSION, 2)])
def test_the_search_for_large_spaces_finds_it_too(what, seed, tmp_path, monkeypatch):
    monkeypatch.setattr(_enumeration, "_MOST_WORK", 0)
    check_against_brute_force(what, seed, True, tmp_path)


def check_against_brute_force(what, seed, with_tolerances, folder):
    problem = small_problem(seed)
    result, design = problem.solved(what, folder, with_tolerances)
    assert result.achieved
    assert problem.passes(design)
    assert result.minimized == pytest.approx(problem.cost(what, design))
    if with_tolerances:  # the brute force's own yields are uncertain by 0.002
        assert problem.passes(design * problem.units).mean() >= WANTED - 0.005
        assert result.minimized <= problem.least(what, WANTED + 0.01) + 1e-9
    else:
        assert result.minimized == pytest.approx(problem.least(what, 0))
    costs = [row.cost for row in result.trade_off]
    assert costs == sorted(set(costs))
    for row in result.trade_off:
        values = np.array([row.values[name] for name in NAMES])
        assert row.cost == pytest.approx(problem.cost(what, values))
        if with_tolerances:
            assert row.yield_ == pytest.approx(problem.passes(values * problem.units).mean(), abs=0.025)


def test_screening_loses_no_design(tmp_path, monkeypatch):
    monkeypatch.setattr(_enumeration, "_FEWEST_SCREENED", 8)
    for what in ("changes", "price"):
        check_against_brute_force(what, 1, False, tmp_path)
