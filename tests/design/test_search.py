"""One discrete search chooses the standard values, for the margin and for the yield."""

import itertools

import numpy as np
import pytest
from circuits import deck

import circuitopt as co
from circuitopt.design._search import Search
from circuitopt.design.centering._centering import Centering
from circuitopt.model._model import Model
from circuitopt.optimizers import Auto
from circuitopt.optimizers._discrete._search import DiscreteSearch
from circuitopt.runtime._run_control import RunControl


class Enumeration(DiscreteSearch):
    """Scores every legal point, and keeps the best of each call."""

    def __init__(self):
        self.winners = []

    def improve(self, guide, starts, score, random):
        points = np.array(list(itertools.product(*guide.problem.lattices)))
        scores = score(points)
        order = np.argsort(scores, kind="stable")
        self.winners.append(points[order[0]])
        yield points[order], scores[order]


@pytest.mark.parametrize(("centering", "searches"), [(None, 1), (Centering.by_gradients, 2)])
def test_another_discrete_search_serves_either_goal(centering, searches):
    circuit = deck("V1 in 0 AC 1", "R1 in out 1k", "R2 out 0 1k")
    spec = co.make_spec(
        requirements=[{"measure": "mag(v(out))", "at": "1kHz", "min": 0.395, "max": 0.405}],
        parts={"R?": {"range": [820, 1500], "series": "E12", "tolerance": "2%"}},
    )
    search = Enumeration()
    outcome = Search(Model(circuit, spec, "standard"), Auto(starts=8), centering, 0, search)(0, RunControl())
    assert len(search.winners) >= searches
    assert outcome.designs[0] == pytest.approx(search.winners[-1])
    upper, lower = np.exp(outcome.designs[0])
    assert lower / (upper + lower) == pytest.approx(0.4)  # 1.5k and 1k
