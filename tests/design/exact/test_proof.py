"""The exact optimum by default and with `prove`, and what is said when there can be no proof."""

import json
import warnings

import numpy as np
import pytest
from circuits import ROOT, deck
from click.testing import CliRunner
from idle_method import StaysPut
from small_problems import KINDS, draw

import circuitopt as co
from circuitopt.cli._main import main
from circuitopt.design._search import Outcome

TWIN_T = ROOT / "tests/data/exact"
RC = ("V1 in 0 AC 1", "R1 in out 1k", "C1 out 0 1n")
CORNER = [{"measure": "db(v(out))", "at": ["1kHz"], "target": -3.0103, "within": 0.2}]
R_E12, C_E6 = {"range": ["1k", "100k"], "series": "E12"}, {"range": ["1n", "100n"], "series": "E6"}


def corner(cards=RC, requirements=CORNER, **mask):
    mask.setdefault("parts", {"R1": R_E12, "C1": C_E6})
    return deck(*cards), co.make_spec(requirements=requirements, **mask)


def proof_of(problem, **options):
    return co.optimize(problem.circuit, problem.spec, prove=True, method=StaysPut(), **options)


def test_the_default_search_finds_the_best_of_ten_million_combinations():
    result = co.optimize(co.read_netlist(TWIN_T / "twin-t.net"), co.read_spec(TWIN_T / "twin-t.yaml"))
    assert result.margin == pytest.approx(4.26246, abs=1e-5)
    assert (result.proven, result.bound, result.combinations) == (True, result.margin, 10_793_861)
    assert "Proven: none of the 10,793,861 combinations" in str(result)


@pytest.mark.parametrize("kind", KINDS)
def test_the_enumeration_alone_finds_what_the_closed_forms_do(kind):
    problem = draw(kind, seed=7, most=12_000)
    result = proof_of(problem)
    assert (result.proven, result.combinations) == (True, problem.count)
    assert result.margin == pytest.approx(problem.best_margin(), abs=1e-4)


def test_the_result_does_not_depend_on_the_threads():
    problem = draw("twin-t", seed=1, most=1e6)  # its best margin is shared by scaled designs
    one, three = (proof_of(problem, jobs=jobs) for jobs in (1, 3))
    assert (one.values, one.evaluations) == (three.values, three.evaluations)


def test_a_resonance_between_the_screens_points_is_not_overlooked():
    # A weakly coupled trap leaves a notch 1e-6 wide. With a smaller C1, it lies above the band.
    cards = ("V1 in 0 AC 1", "R1 in out 50", "L1 out a 10", "C1 a 0 22f", "R2 out 0 1k")
    wanted = [{"measure": "db(v(out))", "band": ["100kHz", "1MHz"], "min": -1}]
    parts = {
        "C1": {"range": [2.2e-15, 2.2e-13], "series": "E24"},
        "R2": {"range": ["1k", "2k"], "series": "E6"},
    }
    result = co.optimize(*corner(cards, wanted, parts=parts), prove=True, method=StaysPut())
    assert result.proven
    assert result.values["C1"] < 1 / (10 * (2e6 * np.pi) ** 2)
    assert result.margin == pytest.approx(1 + 20 * np.log10(1500 / 1550), abs=1e-4)


def test_a_part_that_does_not_matter_keeps_its_value():
    # R2 hangs on a source of its own, and R3 moves only a margin that is never the least.
    cards = (*RC, "V2 x 0 AC 1", "R2 x 0 22k", "R3 in y 47k", "C3 y 0 1n")
    loose = {"measure": "db(v(y))", "at": ["1kHz"], "min": -20}
    circuit, spec = corner(cards, [*CORNER, loose], parts={"R*": R_E12, "C1": C_E6})
    result = co.optimize(circuit, spec, prove=True, method=StaysPut())
    assert result.proven and result.meets_spec
    assert (result.values["R2"], result.values["R3"]) == (22e3, 47e3)


def test_a_combination_with_no_solution_is_passed_over():
    # The loop gain is exactly 1 where R1 is 2k.
    cards = ("V1 in 0 AC 1", "R1 in a 1k", "R2 a out 2k", "E1 out 0 a 0 2")
    wanted = [{"measure": "mag(v(out))", "at": ["1kHz"], "min": 3}]
    circuit, spec = corner(cards, wanted, parts={"R1": {"range": [500, 2000], "step": 500}})
    result = co.optimize(circuit, spec, prove=True, method=StaysPut())
    assert (result.proven, result.values["R1"], result.margin) == (True, 1500, pytest.approx(5))


def test_a_mask_that_no_combination_meets_is_proven_so():
    wanted = [{**CORNER[0], "within": 1e-4}]
    result = co.optimize(*corner(requirements=wanted), prove=True)
    assert result.proven and result.bound < 0
    assert "combinations of the values on offer meets the mask" in str(result)


def test_in_mixed_units_the_proof_is_of_the_reported_margin():
    wanted = [
        {"name": "loss", "measure": "db(v(out))", "at": ["10kHz"], "min": -3},
        {"name": "delay", "measure": "delay(v(out))", "at": ["1kHz"], "min": "5us"},
    ]
    circuit, spec = corner(requirements=wanted, parts={"R1": R_E12})
    balanced, proof = co.optimize(circuit, spec), co.optimize(circuit, spec, prove=True)
    assert (balanced.proven, balanced.bound) == (False, None)
    assert proof.values["R1"] == 15e3  # the longest delay with under 3 dB of loss
    assert proof.proven and proof.margin > balanced.margin
    assert "give each a weight (loss: 1, delay: 2e+06)" in proof.notes[-1]


@pytest.mark.parametrize(
    ("mask", "options", "advice"),
    [
        ({"parts": {"R1": R_E12, "C1": {"range": ["1n", "9n"]}}}, {}, "C1 may take any value in a range"),
        ({}, {"continuous": True}, "Leave out --continuous"),
        ({"parts": {"R1": {**R_E12, "pairs": True}}}, {}, "Remove 'pairs'"),
        ({"objective": "least-squares"}, {}, "Write 'objective: minimax'"),
        ({"constraints": ["R1 * C1 >= 1"]}, {}, "no combination is stable, keeps the constraints"),
        ({}, {"budget": 100}, "of the 325 combinations were gone through"),
    ],
)
def test_no_proof_is_claimed_where_there_is_none(mask, options, advice):
    method = "auto" if "budget" not in options else StaysPut()
    result = co.optimize(*corner(**mask), prove=True, method=method, **options)
    assert (result.proven, result.bound, result.combinations) == (False, None, None)
    assert advice in result.notes[-1]
    assert "Proven" not in str(result)


def test_the_default_claims_nothing_about_pairs():
    result = co.optimize(*corner(parts={"R1": {**R_E12, "pairs": True}, "C1": C_E6}))
    assert (result.proven, result.bound) == (False, None)


def test_a_search_for_yield_that_misses_the_mask_is_given_a_design_that_meets_it(monkeypatch):
    def first_guess(search, runs, budget, workers, control):
        start = np.log(search.model.start)
        return [Outcome(start[None], np.zeros(2, bool), start, [])]

    monkeypatch.setattr("circuitopt.design._optimize.run_searches", first_guess)
    result = co.optimize(*corner(parts={"R1": {**R_E12, "tolerance": "1%"}, "C1": C_E6}), samples=100)
    assert (result.goal, result.meets_spec) == ("yield", True)


def test_a_proof_makes_the_margin_the_goal_and_a_yield_is_refused():
    circuit, spec = corner(parts={"R1": {**R_E12, "tolerance": "1%"}, "C1": C_E6})
    result = co.optimize(circuit, spec, prove=True, samples=100)
    assert (result.goal, result.proven) == ("margin", True)
    with pytest.raises(co.CircuitOptError, match="Write --goal margin"):
        co.optimize(circuit, spec, prove=True, goal="yield")


def test_ctrl_c_keeps_the_best_so_far_and_claims_nothing():
    problem = draw("match", seed=0, most=1e9)

    def press(progress):
        if progress.stage == "going through all combinations" and progress.fraction:
            raise KeyboardInterrupt

    result = proof_of(problem, progress=press)
    assert (result.stopped, result.proven, result.bound) == ("interrupted", False, None)
    assert result.margin > result.start.margin


def test_a_long_proof_is_announced_before_the_search_and_ends_at_the_time_limit():
    problem, stages = draw("twin-t", seed=0, most=1e11), []
    with warnings.catch_warnings():
        warnings.simplefilter("error", co.CircuitOptWarning)
        with pytest.raises(co.CircuitOptWarning, match=r"combinations would take roughly \d+ minutes"):
            proof_of(problem, progress=stages.append)
    assert stages == []
    with pytest.warns(co.CircuitOptWarning, match="--time-limit ends it"):
        result = proof_of(problem, time_limit=0.5)
    assert (result.stopped, result.proven, result.bound) == ("time limit", False, None)


def test_a_hopeless_proof_is_not_tried():
    problem = draw("coupled-pair", seed=0, most=1e12)
    spec = co.make_spec(
        requirements=problem.requirements,
        ports=["RS", "RL"],
        parts={
            "C*": {"range": ["1p", "1n"], "series": "E96"},
            "L*": {"range": ["100n", "10u"], "series": "E96"},
        },
    )
    with pytest.warns(co.CircuitOptWarning, match="no proof will be tried: .* 1e17 combinations .* years"):
        result = co.optimize(problem.circuit, spec, prove=True, method=StaysPut())
    assert (result.stopped, result.proven, result.bound) == (None, False, None)


def test_the_default_leaves_a_large_space_to_the_search():
    problem, stages = draw("match", seed=0, most=1e8), set()
    result = co.optimize(problem.circuit, problem.spec, progress=lambda progress: stages.add(progress.stage))
    assert not result.proven
    assert "going through all combinations" not in stages


def test_the_command_gives_the_proof_as_json(tmp_path):
    (tmp_path / "rc.net").write_text("\n".join(["low-pass", *RC]))
    (tmp_path / "rc.yaml").write_text(
        json.dumps({"requirements": CORNER, "parts": {"R1": R_E12, "C1": C_E6}})
    )
    arguments = ["optimize", tmp_path / "rc.net", "--spec", tmp_path / "rc.yaml", "--prove", "--json"]
    found = json.loads(CliRunner().invoke(main, list(map(str, arguments))).stdout)
    assert (found["proven"], found["bound"], found["combinations"]) == (True, found["margin"], 25 * 13)
