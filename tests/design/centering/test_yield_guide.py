"""The stand-in for the yield, against the statistics of built units."""

import numpy as np
import pytest
from circuits import deck

import circuitopt as co
from circuitopt.design.centering._parameterization import Parameterization
from circuitopt.design.centering._yield_guide import YieldGuide
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.model._model import Model
from circuitopt.runtime._run_control import RunControl


@pytest.mark.parametrize(
    "others",
    [
        {"R2": {"series": "E12", "tolerance": "1%"}},
        {"R2": {"fixed": True, "tolerance": "3%"}, "R3": {"fixed": True, "tolerance": "20Ω"}},
        {"R2": {"series": "E12", "tolerance": ["-1%", "+3%"], "distribution": "normal"}},
    ],
)
def test_the_level_lies_as_many_standard_deviations_beyond_the_mean(others):
    circuit = deck("V1 in 0 AC 1", "R1 in out 1k", "R2 out 0 1.5k", "R3 out 0 2.2k")
    spec = co.make_spec(
        requirements=[{"measure": "mag(v(out))", "at": "1kHz", "min": 0.46}],
        parts={"R1": {"series": "E12", "tolerance": "2%"}, **others},
    )
    model = Model(circuit, spec, "standard")
    problem, plan = make_problem(MaskObjective(model), model, RunControl()), Parameterization(model)
    deviates = plan.deviates(np.random.default_rng(0), 8192)
    guide = YieldGuide(problem, plan, deviates, problem.start)
    aim = guide.aim(problem.start[None])
    units = model.weights[0] * plan.sampler(problem.start).margins(deviates)[0]
    assert 1 / aim.weights.item() == pytest.approx(units.std(), rel=0.03)
    shortfall = (aim.levels - aim.margins).item() * aim.weights.item()
    assert guide.level - shortfall == pytest.approx(units.mean() / units.std(), rel=0.03)
