"""The planted problems of the benchmark, and the search on those of moderate size."""

import pytest
from planted import KINDS, plant

import circuitopt as co


@pytest.mark.parametrize("kind", KINDS)
def test_a_planted_design_passes_often_and_its_start_misses_the_mask(kind):
    problem = plant(kind, seed=1, size=3)
    good = co.estimate_yield(problem.circuit.with_values(problem.values), problem.spec, samples=2048, seed=7)
    assert good.meets_spec
    assert 0.7 < good.estimate < 0.95
    assert not co.check(problem.circuit, problem.spec).meets_spec
