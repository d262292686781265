"""The cheapest grades of small problems, against a brute force on the ladder's own formula."""

from itertools import product

import numpy as np
import pytest
from circuits import deck
from scipy.stats import qmc

import circuitopt as co
from circuitopt.design.tolerancing import _enumeration
from circuitopt.design.tolerancing._tolerance_search import ToleranceSearch

OMEGAS = np.array([0.3, 0.55, 0.8, 1, 2.5])  # the last is in the stopband
SHARES = (0.01, 0.02, 0.05, 0.1, 0.2)
SUM = ("I1 0 out AC 1", "R1 out a 100", "R2 a 0 400")
WINDOW = [{"measure": "mag(v(out))", "at": [1e3], "min": 470, "max": 530}]


def loss_db(values):
    """Of series coils and shunt capacitors in turn, [..., part], between resistors of 1 Ω."""
    volts = amperes = np.ones((*values.shape[:-1], len(OMEGAS)), complex)
    for n in reversed(range(values.shape[-1])):
        immittance = 1j * OMEGAS * values[..., n, None]
        volts, amperes = (
            (volts, amperes + immittance * volts) if n % 2 else (volts + immittance * amperes, amperes)
        )
    return 20 * np.log10(abs(volts + amperes) / 2)


class Planted:
    """A random low-pass ladder, with a mask about its response and a price list for each part."""

    def __init__(self, seed, size, values_move):
        random = np.random.default_rng(seed)
        self.start = (np.resize([1.5, 1.1], size) * random.uniform(0.85, 1.15, size)).round(2)
        self.names = [f"{'LC'[n % 2]}{n + 1}" for n in range(size)]
        loss = loss_db(self.start)
        self.most = round(loss[:-1].max() + random.uniform(0.3, 1), 2)
        self.least = round(loss[-1] - random.uniform(1, 3), 2)
        self.prices = np.sort(random.integers(1, 30, (size, len(SHARES))).cumsum(axis=1))[:, ::-1]
        steps = [0.8, 0.9, 1, 1.15, 1.3] if values_move else [1]
        self.values = np.outer(self.start, steps).round(3)

    def solve(self, **aim):
        ladder = co.Ladder(source=1, load=1)
        for name, value in zip(self.names, self.start, strict=True):
            ladder = ladder.series(L=value) if name[0] == "L" else ladder.shunt(C=value)
        circuit, parts = ladder.to_circuit(), {}
        names = [name for name in circuit.values if name[0] in "LC"]
        for name, prices, values in zip(names, self.prices, self.values, strict=True):
            grades = {f"{100 * share:g}%": price for share, price in zip(SHARES, prices, strict=True)}
            parts[name] = {"grades": grades, **({"stock": values} if len(values) > 1 else {"fixed": True})}
        hz = OMEGAS / (2 * np.pi)
        requirements = [
            {"measure": "db(s21)", "at": hz[:-1], "min": -self.most},
            {"measure": "db(s21)", "at": hz[-1:], "max": -self.least},
        ]
        result = co.tolerance(circuit, co.make_spec(requirements=requirements, parts=parts), **aim)
        values, shares = (
            [each[name] for name in names] for each in (result.circuit.values, result.tolerances)
        )
        return result, np.array(values), np.array(shares)

    def share_passing(self, values, shares, deviates):
        loss = loss_db(values[..., None, :] * (1 + shares * deviates))
        return ((loss[..., :-1] <= self.most).all(axis=-1) & (loss[..., -1] >= self.least)).mean(axis=-1)

    def least_cost(self, wanted, deviates):
        designs, size = np.array(list(product(*self.values))), len(self.names)
        designs = designs[self.share_passing(designs, 0, np.zeros((1, size))) == 1]
        choices = np.array(list(product(range(len(SHARES)), repeat=size)))
        costs = self.prices[np.arange(size), choices].sum(axis=1)
        for n in np.argsort(costs):
            shares = np.take(SHARES, choices[n])
            near = designs[self.share_passing(designs, shares, deviates[:128]) > wanted - 0.1]
            if any(self.share_passing(design, shares, deviates) >= wanted for design in near):
                return costs[n]
        return None


def check_worst_case(seed, size, values_move):
    problem = Planted(seed, size, values_move)
    result, values, shares = problem.solve(worst_case=True, samples=100)
    box = np.random.default_rng(0).permutation(list(product((-1, 0, 1), repeat=size)))
    assert (result.cost, result.proven) == (problem.least_cost(1, box), True)
    assert problem.share_passing(values, shares, box) == 1


def check_yield(seed, size, values_move):
    problem = Planted(seed, size, values_move)
    result, values, shares = problem.solve(yield_=0.95)
    box = 2 * qmc.Sobol(size, seed=0).random(2**15) - 1
    assert (result.cost, result.proven) == (problem.least_cost(0.95, box), True)
    assert problem.share_passing(values, shares, box) >= 0.95


@pytest.fixture(autouse=True)
def no_other_yields(monkeypatch):
    monkeypatch.setattr(ToleranceSearch, "trade_off", lambda search, own_yield: ())


@pytest.mark.parametrize("check", [check_worst_case, check_yield])
@pytest.mark.parametrize(("seed", "size", "values_move"), [(4, 5, False), (1, 3, True), (2, 4, True)])
def test_the_cheapest_is_found_and_proven(check, seed, size, values_move):
    check(seed, size, values_move)


def test_too_many_choices_are_gone_through_once_a_search_has_set_a_cost_to_beat(monkeypatch):
    tables, make = [], _enumeration.GradeEnumeration._candidates
    monkeypatch.setattr(_enumeration, "_MOST_CANDIDATES", 3000)  # of 5 ** 5
    monkeypatch.setattr(_enumeration.GradeEnumeration, "_candidates", lambda *a: tables.append(a) or make(*a))
    check_worst_case(4, 5, False)
    assert len(tables) == 2


def test_a_yield_at_the_very_mark_leaves_the_result_unproven():
    """At 10 %, R1 passes in exactly 9 units of 10."""
    window = [WINDOW[0] | {"min": 491, "max": 509}]
    spec = co.make_spec(requirements=window, parts={"R1": {"grades": {"5%": 2, "10%": 1}}})
    result = co.tolerance(deck(*SUM), spec, yield_=0.9)
    assert (result.cost, result.achieved, result.proven) == (2, True, False)
    assert "A choice that costs 1 has a yield too near" in str(result)


def test_a_yield_just_over_the_mark_is_counted_until_it_shows():
    window = [WINDOW[0] | {"min": 490.98, "max": 509.02}]
    spec = co.make_spec(requirements=window, parts={"R1": {"grades": {"5%": 2, "10%": 1}}})
    result = co.tolerance(deck(*SUM), spec, yield_=0.9)
    assert (result.cost, result.achieved, result.proven) == (1, True, True)
    assert result.yield_.estimate >= 0.9


@pytest.mark.parametrize("rule", [{"tolerance": "1%"}, {"grades": {"1%": 2, "5%": 1}, "range": [300, 500]}])
def test_a_continuous_tolerance_or_value_allows_no_proof(rule):
    spec = co.make_spec(requirements=WINDOW, parts={"R1": {"grades": {"1%": 2, "5%": 1}}, "R2": rule})
    result = co.tolerance(deck(*SUM), spec, worst_case=True)
    assert (result.achieved, result.proven) == (True, False)
    assert "cheapest" not in str(result)


def test_too_much_work_allows_no_proof(monkeypatch):
    monkeypatch.setattr(_enumeration, "_UNITS", 100)
    result = Planted(0, 5, False).solve(worst_case=True)[0]
    assert (result.achieved, result.proven) == (True, False)


def test_an_interrupted_enumeration_allows_no_proof():
    def interrupt(progress):
        if progress.stage == "ruling out cheaper grades":
            raise KeyboardInterrupt

    result = Planted(1, 3, False).solve(worst_case=True, progress=interrupt)[0]
    assert (result.stopped, result.proven) == ("interrupted", False)


def test_a_looser_and_dearer_row_is_taken_if_only_its_losses_will_do(tmp_path):
    rows = ["value,tolerance,esr,price", "1uH,2%,3,0.1", "1uH,5%,0.8,0.2", "1uH,10%,0.5,0.3"]
    (tmp_path / "l.csv").write_text("\n".join(rows))
    limits = [{"measure": "mag(v(out))", "at": ["100kHz"], "max": 2}]
    spec = co.make_spec(requirements=limits, parts={"L1": {"stock": tmp_path / "l.csv"}})
    result = co.tolerance(deck("I1 0 out AC 1", "L1 out 0 1u"), spec, worst_case=True)
    assert (result.achieved, result.cost, result.proven) == (True, 0.2, True)


def test_it_is_said_when_no_choice_will_do():
    spec = co.make_spec(requirements=WINDOW, parts={"R*": {"grades": {"10%": 2, "20%": 1}}})
    result = co.tolerance(deck(*SUM), spec, worst_case=True)
    assert (result.achieved, result.proven) == (False, False)
    assert "No choice of the grades and values on offer" in str(result)
