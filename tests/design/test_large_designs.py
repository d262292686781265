"""The planted problems of the benchmark, and the search on those of moderate size."""

import numpy as np
import pytest
from circuits import ROOT
from planted import KINDS, plant

import circuitopt as co
from circuitopt.design._search import Search
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.model._model import Model
from circuitopt.optimizers._local._minimax_sqp import minimax_exchange
from circuitopt.runtime._run_control import RunControl


@pytest.mark.filterwarnings("ignore:.*The circuit is unstable")  # as a scrambled start may be
@pytest.mark.parametrize("kind", KINDS)
def test_a_planted_design_passes_often_and_its_start_misses_the_mask(kind):
    problem = plant(kind, seed=1, size=3)
    good = co.estimate_yield(problem.circuit.with_values(problem.values), problem.spec, samples=2048, seed=7)
    assert good.meets_spec
    assert 0.7 < good.estimate < 0.95
    assert not co.check(problem.circuit, problem.spec).meets_spec


@pytest.mark.parametrize(("kind", "size"), [("bandpass-ladder", 9), ("diplexer", 3), ("trap-lowpass", 5)])
def test_the_fit_from_a_scrambled_start_reaches_the_optimum_next_to_the_planted_design(kind, size):
    problem = plant(kind, seed=1, size=size)
    model = Model(problem.circuit, problem.spec, "continuous")
    planted = np.log([problem.values[variable.name] for variable in model.variables])
    nearby = minimax_exchange(make_problem(MaskObjective(model), model, RunControl(None)), planted)
    found = co.optimize(problem.circuit, problem.spec, goal="margin", continuous=True, samples=1)
    assert found.margin > -0.99 * nearby.fun > 0


@pytest.mark.parametrize("seed", range(3))
def test_a_cascade_with_mirrored_optima_needs_no_second_search_to_be_stable(seed, monkeypatch):
    attempts, attempt = [], Search._attempt
    monkeypatch.setattr(Search, "_attempt", lambda *a, **k: attempts.append(k) or attempt(*a, **k))
    problem = plant("gain-stage-cascade", seed=0, size=3)
    found = co.optimize(problem.circuit, problem.spec, goal="margin", continuous=True, samples=1, seed=seed)
    assert found.meets_spec
    assert len(attempts) == 1


@pytest.mark.parametrize(("name", "reached"), [("match14", 0.928), ("coupled6-bandpass", 0.87)])
def test_the_search_reaches_the_best_known_yield(name, reached):
    folder = ROOT / "benchmarks/large" / name
    result = co.optimize(co.read_netlist(folder / "circuit.net"), co.read_spec(folder / "mask.yaml"))
    assert result.meets_spec
    assert result.yield_.estimate >= reached - 0.01  # three standard errors
