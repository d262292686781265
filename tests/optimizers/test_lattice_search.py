"""The search over lattices: its reduced basis, its guide, and its results against enumeration."""

import itertools

import numpy as np
import pytest
from circuits import deck
from scipy.optimize import linprog

import circuitopt as co
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.model._model import Model
from circuitopt.optimizers import ObjectiveFunction, Problem
from circuitopt.optimizers._discrete._guide import Guide
from circuitopt.optimizers._discrete._neighbours import _reduced_basis
from circuitopt.optimizers._discrete._search import search_lattice
from circuitopt.runtime._run_control import RunControl


class Slabs(ObjectiveFunction):
    """The margins 1 ± A(x - centre), which are all 1 only at the centre if A has full rank."""

    exact_gradients = True

    def __init__(self, matrix, centre):
        self.matrix, self.centre = np.vstack([matrix, -matrix]), centre

    def margins(self, points):
        return 1 + (points - self.centre) @ self.matrix.T

    def linearize(self, points):
        return self.margins(points), np.tile(self.matrix, (len(points), 1, 1))


def narrow_valley(random, size, stiff):
    """Return a matrix with `stiff` directions that matter a hundred times as much as the others."""
    axes = np.linalg.qr(random.normal(size=(size, size)))[0]
    return np.where(np.arange(size) < stiff, 100.0, 1.0)[:, None] * axes


def searched(function, lattices, constraints=None):
    ends = np.ones(len(lattices))
    problem = Problem(function, -ends, ends, 0 * ends, RunControl(), lattices, constraints)
    found = search_lattice(problem, function.centre[None], np.random.default_rng(0))
    return min(found, key=lambda minimum: minimum.fun)


@pytest.mark.parametrize("seed", range(3))
def test_the_basis_spans_the_lattice_and_is_reduced(seed):
    matrix = narrow_valley(np.random.default_rng(seed), 12, 4)
    basis = _reduced_basis.py_func(matrix.T @ matrix)
    assert abs(np.linalg.det(basis)) == pytest.approx(1)
    triangle = np.linalg.qr(matrix @ basis.T)[1]
    diagonal = np.diag(triangle)
    assert abs(np.triu(triangle / diagonal[:, None], 1)).max() <= 0.5 + 1e-6
    assert (diagonal[1:] ** 2 + np.diag(triangle, 1) ** 2 >= 0.9 * diagonal[:-1] ** 2 - 1e-6).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("constrained", [False, True])
def test_uneven_lattices_give_the_optimum_of_an_enumeration(seed, constrained):
    random = np.random.default_rng(seed)
    function = Slabs(narrow_valley(random, 5, 2), random.uniform(-0.3, 0.3, 5))
    lattices = [np.sort(random.uniform(-1, 1, count)) for count in (14, 9, 1, 20, 12)]
    every = np.array(list(itertools.product(*lattices)))
    least = function.margins(every).min(axis=1)
    constraints = None
    if constrained:  # it cuts off the best point
        limit = every[least.argmax(), :2].sum() - 0.01

        def constraints(points):
            return limit - points[:, :2].sum(axis=1, keepdims=True)

        least = least[constraints(every)[:, 0] >= 0]
    assert -searched(function, lattices, constraints).fun == pytest.approx(least.max())


def test_a_planted_point_is_found_far_along_a_valley():
    random = np.random.default_rng(1)
    matrix, lattice = narrow_valley(random, 16, 6), np.linspace(-1, 1, 21)
    planted = random.choice(lattice[5:-5], 16)
    function = Slabs(matrix, planted + 0.15 * matrix[6:].T @ random.choice([-1, 1], 10))
    rounded = lattice[abs(lattice - function.centre[:, None]).argmin(axis=1)]
    assert function.margins(rounded[None]).min() < 0
    assert -searched(function, [lattice] * 16).fun >= function.margins(planted[None]).min() - 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_continuous_variables_make_up_for_the_others(seed):
    random = np.random.default_rng(seed)
    function = Slabs(narrow_valley(random, 5, 3), random.uniform(-0.2, 0.2, 5))
    lattice, ends = np.linspace(-1, 1, 7), np.ones(5)
    problem = Problem(function, -ends, ends, 0 * ends, RunControl())

    def best_with(fixed):
        rows = np.column_stack([-function.matrix[:, 3:], np.ones(10)])
        offsets = problem.margins(np.append(fixed, [0, 0]))
        return -linprog([0, 0, -1], rows, offsets, bounds=[(-1, 1), (-1, 1), (None, None)]).fun

    best = max(map(best_with, itertools.product(lattice[1:-1], repeat=3)))
    assert -searched(function, [lattice] * 3 + [None] * 2).fun >= best - 1e-6


@pytest.mark.parametrize(
    ("limit", "has_null"),
    [
        ({"measure": "db(v(a)-v(b))", "max": -40, "weight": 3}, True),
        ({"measure": "-db(v(a)-v(b))", "min": 40}, True),
        ({"measure": "mag(v(a)-v(b))", "max": 0.01, "weight": 2}, True),
        ({"measure": "db(v(a)-v(b))", "min": -20}, False),
    ],
)
def test_the_linear_model_of_a_magnitude_turns_at_its_null(limit, has_null):
    bridge = deck("V1 in 0 AC 1", "R1 in a 1.1k", "R2 a 0 1k", "R3 in b 1k", "R4 b 0 1k")
    spec = co.make_spec(requirements=[{"at": "1kHz", **limit}], parts={"R1": {"range": [500, 2e3]}})
    model = Model(bridge, spec, "standard")
    problem = make_problem(MaskObjective(model), model, RunControl())
    linear = Guide(problem, 0.0).linearize(problem.start[None])
    to_null = (linear.floors - linear.shortfalls).item() / linear.slopes.item()
    assert 1100 * np.exp(to_null) == pytest.approx(1000, rel=1e-3) if has_null else abs(to_null) > 100
