"""Rare failure rates, against closed forms: of plain functions for the estimator, and of circuits."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.special import ndtr

import circuitopt as co
from circuitopt.cli._main import main
from circuitopt.report.tables._rare import rate_words
from circuitopt.runtime import _run_control
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.variation._limit_state import CircuitLimitState, LimitState
from circuitopt.variation._monte_carlo import MonteCarloSampler
from circuitopt.variation._rare import rare_rate

PERCENT = {"R*": {"tolerance": "1%"}}


class Functions(LimitState):
    """A limit state whose margins are functions of the deviates, which by default are normal."""

    def __init__(self, dimensions, *functions, deviates=np.asarray):
        self.dimensions, self._functions, self._deviates = dimensions, functions, deviates
        self.with_margin = range(len(functions))
        self.names = list(map(str, self.with_margin))

    def deviates(self, points):
        return self._deviates(points)

    def _all(self, points):
        deviates = self.deviates(points)
        return np.array([function(deviates) for function in self._functions])

    def margins(self, points, ways):
        return self._all(points)[ways, np.arange(len(points))]

    def missed(self, points):
        return self._all(points) < 0


def uniform_sum(count, limit):
    """The chance that `count` numbers, uniform from 0 to 1, add up to less than `limit`."""
    terms = ((-1) ** k * math.comb(count, k) * (Fraction(limit) - k) ** count for k in range(int(limit) + 1))
    return float(sum(terms) / math.factorial(count))


def estimate(state, seed=0):
    return rare_rate(state, seed, Workers(1), RunControl())


def assert_finds(found, rate, within=0.07):
    assert found.estimate == pytest.approx(rate, rel=within)
    assert found.estimate * (1 - within) < found.low < found.estimate < found.high
    assert found.high < found.estimate * (1 + within)


def string(count, value="1k"):
    nodes = [*(f"n{n}" for n in range(count)), "0"]
    cards = [f"R{n} {nodes[n]} {nodes[n + 1]} {value}" for n in range(count)]
    return "\n".join(["string", "I1 0 n0 AC 1", *cards, ""])


def level(**limits):
    return {"measure": "mag(v(n0))", "at": "1kHz", **limits}


def rare(deck, requirements, parts=PERCENT, mask=None, **options):
    spec = co.make_spec(requirements=requirements, parts=parts, **(mask or {}))
    return co.estimate_yield(co.parse_netlist(deck), spec, **{"rare": True, "jobs": 1} | options)


def test_the_interval_covers_the_rate_as_often_as_it_claims():
    state, rate = Functions(3, lambda u: u.sum(axis=1) - 0.02, deviates=ndtr), 0.02**3 / 6
    found = [estimate(state, seed) for seed in range(30)]
    assert sum(each.low <= rate <= each.high for each in found) >= 26
    errors = [(each.estimate - rate) / (each.high - each.low) * 2 * 1.96 for each in found]
    assert 0.7 < np.std(errors) < 1.3  # nor is it wider than it need be
    for each in found:
        counting_needs = (2 * 1.96 * rate / (each.high - each.low)) ** 2 / rate
        assert each.samples < counting_needs / 100


REGIONS = {
    "fifty parts": (Functions(50, lambda u: u.sum(axis=1) - 13, deviates=ndtr), uniform_sum(50, 13)),
    "a minor side": (Functions(2, lambda z: np.minimum(z[:, 0] + 4.7, 5 - z[:, 0])), ndtr(-4.7) + ndtr(-5)),
    "a margin that falls late": (
        Functions(10, lambda z: np.minimum((5 - z[:, 0]) / 100, 4.8 - z[:, 1:].sum(axis=1) / 3)),
        ndtr(-5) + ndtr(-4.8),
    ),
    "a cliff": (Functions(4, lambda z: np.where(z.sum(axis=1) > 10, -np.inf, 1.0)), ndtr(-5)),
    "a ring": (Functions(5, lambda z: 30 - (z[:, :2] ** 2).sum(axis=1)), math.exp(-15)),
    "24 regions": (Functions(12, lambda z: 5 - abs(z).max(axis=1)), 24 * ndtr(-5)),
    "two values a part": (
        Functions(24, lambda z: z.sum(axis=1) - 1.5, deviates=lambda x: np.where(x > 0, 1.0, 0.0)),
        25 / 2**24,
    ),
}


@pytest.mark.parametrize("name", REGIONS)
def test_every_region_of_failure_is_found(name):
    state, rate = REGIONS[name]
    assert_finds(estimate(state), rate)


def test_a_unit_that_fails_in_two_ways_counts_once():
    found = estimate(Functions(3, lambda z: 4.8 - z[:, 0], lambda z: 5 - z[:, 0], lambda z: 5 - z[:, 1]))
    assert_finds(found, ndtr(-4.8) + ndtr(-5))
    for each, sigmas in zip(found.requirements, (4.8, 5, 5), strict=True):
        assert_finds(each, ndtr(-sigmas), within=0.12)


def test_a_thin_sheet_is_left_to_subset_simulation():
    def sheet(z):
        return abs(z.sum(axis=1) / 2 - 1) - 1e-6

    found = estimate(Functions(4, sheet, sheet))
    assert found.method == "subset simulation"
    assert found.low < 2e-6 * stats.norm.pdf(1) < found.high < 10 * found.estimate


def test_both_sides_of_a_limit_in_every_state_and_at_every_temperature():
    # The low limit is met least at -75 °C in one state, and the high limit at 125 °C in the other.
    mask = {"states": {"a": {"I1": 1}, "b": {"I1": 2}}, "environment": {"temperature": [-75, 125]}}
    limits = level(min=0.99 * 3961, max=2 * 1.01 * 4039.2)
    found = rare(string(4), [limits], {"R*": {"tolerance": "1%", "tempco": "100ppm/K"}}, mask).failure
    assert_finds(found, uniform_sum(4, 0.05) + uniform_sum(4, 0.04))


def test_measured_parts(tmp_path):
    batch = tmp_path / "batch.csv"
    batch.write_text("deviation\n" + "\n".join(f"{n}%" for n in range(-4, 6)))
    found = rare(string(7), [level(min=6735)], {"R*": {"distribution": str(batch)}}).failure
    assert_finds(found, 8e-7)  # all are the lowest of the ten, or one is the second lowest


def test_instability_far_out_in_a_normal_tail():
    deck = "loop\nI1 0 n0 AC 1\nRa n0 0 1k\nC1 n0 0 1u\nRb n0 b {agauss(1055, 30, 3)}\nE1 b 0 n0 0 2"
    found = rare(deck, [level(max=1e6)], {}).failure
    assert_finds(found, ndtr(-5.5))
    assert [each.name for each in found.requirements if each.estimate] == ["stability"]


def test_units_that_lose_their_operating_point_are_spent_sparingly(monkeypatch):
    # The DC solver is slow to give up, so a stand-in tells which units of the diode's bias have none.
    def missed(sampler, deviates):
        return np.array([np.zeros(len(deviates), bool), deviates[:, 0] > 5 / 3])

    monkeypatch.setattr(MonteCarloSampler, "missed", missed)
    deck = "bias\nV1 in 0 DC 5 AC 1\nR1 in n0 {agauss(1k, 30, 3)}\nD1 n0 0 plain\n.model plain D"
    found = rare(deck, [level(max=1)], {}, samples=100).failure
    assert_finds(found, ndtr(-5), within=0.2)
    assert [each.name for each in found.requirements if each.estimate] == ["operating point"]
    assert found.samples < 20_000


def test_no_failing_unit_gives_a_bound_and_not_a_zero():
    result = rare(string(3), [level(min=2969)])
    assert result.failure.estimate == result.failure.low == 0 < result.failure.high < 1e-11
    assert "No unit was found to fail. The rate is under 0.001 ppb, unless" in str(result)


def test_common_failures_are_counted():
    result = rare(string(2), [level(min=1996)])
    assert result.failure.method == "counting"
    assert result.failure.high == pytest.approx(1 - result.low)
    assert result.failure.low < 0.32 < result.failure.high


def test_the_result_depends_on_the_seed_but_not_on_the_threads():
    one, three, other = (
        rare(string(3), [level(min=2970.4)], seed=seed, jobs=jobs).failure
        for seed, jobs in ((1, 1), (1, 3), (2, 1))
    )
    assert one == three != other


def test_the_plain_result_is_unchanged():
    plain, with_rare = (rare(string(2), [level(min=1982)], rare=flag).to_dict() for flag in (False, True))
    assert with_rare.pop("failure")["estimate"] == pytest.approx(0.005, rel=0.05)
    assert with_rare == plain


@pytest.mark.parametrize("stopped", ["time limit", "interrupted"])
@pytest.mark.parametrize(
    ("stage", "method"),
    [("finding rare failures", "counting"), ("sampling rare failures", "importance sampling")],
)
def test_a_run_that_is_cut_short_keeps_an_honest_interval(monkeypatch, stopped, stage, method):
    clock, batches, missed = SimpleNamespace(now=0.0, stage=""), [], CircuitLimitState.missed

    def ending_in_the_second_batch(state, points):
        if clock.stage == stage:
            batches.append(len(points))
            if len(batches) == 2 and stopped == "interrupted":
                raise KeyboardInterrupt
            clock.now += 60
        return missed(state, points)

    def note_stage(progress):
        clock.stage = progress.stage

    monkeypatch.setattr(_run_control, "time", SimpleNamespace(monotonic=lambda: clock.now + 1))
    monkeypatch.setattr(CircuitLimitState, "missed", ending_in_the_second_batch)
    result = rare(string(3), [level(min=2970.4)], time_limit=100, progress=note_stage)
    assert (result.stopped, result.failure.method, len(batches)) == (stopped, method, 2)
    assert result.failure.low <= 0.02**3 / 6 <= result.failure.high


@pytest.mark.parametrize(("least", "status"), [("99.9999%", 1), ("99.9998%", 0)])
def test_min_yield_judges_the_rare_rate(tmp_path, least, status):
    (tmp_path / "a.net").write_text(string(3))
    (tmp_path / "a.yaml").write_text(
        "requirements: [{measure: mag(v(n0)), at: 1kHz, min: 2970.4}]\nparts: {R*: {tolerance: 1%}}"
    )
    files = [str(tmp_path / "a.net"), "--spec", str(tmp_path / "a.yaml")]
    result = CliRunner().invoke(main, ["yield", *files, "--rare", "--min-yield", least])
    assert result.exit_code == status
    assert "Failure rate 1.3" in result.stdout


def test_rates_are_spelled_in_a_fitting_unit():
    rates = [0.25, 1.234e-3, 1.4349e-6, 2e-9, 3e-15]
    assert list(map(rate_words, rates)) == ["25%", "1230 ppm", "1.43 ppm", "2 ppb", "3e-15"]
    assert rate_words(9.991e-8, math.ceil, like=1e-6) == "0.1 ppm"
