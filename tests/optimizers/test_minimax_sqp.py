"""The local minimax search, against linear programming, SciPy's SLSQP and published optima."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from circuitopt.optimizers import ObjectiveFunction, Problem
from circuitopt.optimizers._local._minimax_sqp import minimax_sqp
from circuitopt.runtime._run_control import RunControl


class Margins(ObjectiveFunction):
    def __init__(self, function, scales=1.0):
        self._function, self.scales = function, scales

    def margins(self, points):
        return np.array([self._function(point) for point in points])


def problem_of(function, size, reach, constraints=None, scales=1.0):
    ends = np.full(size, float(reach))
    return Problem(Margins(function, scales), -ends, ends, np.zeros(size), RunControl(None), (), constraints)


@pytest.mark.parametrize("seed", range(6))
def test_many_linear_margins_reach_the_optimum_of_a_linear_program(seed):
    random = np.random.default_rng(seed)
    slopes, levels = random.normal(0.3, 1, (600, 20)), random.uniform(1, 3, 600)
    problem = problem_of(lambda x: levels + slopes @ x, 20, 0.2 + seed / 5)
    bounds = [*zip(problem.lower, problem.upper, strict=True), (None, None)]
    exact = linprog([0] * 20 + [-1], np.column_stack([-slopes, np.ones(600)]), levels, bounds=bounds)
    assert minimax_sqp(problem, problem.start).fun == pytest.approx(exact.fun, abs=1e-6)


def test_the_function_of_charalambous_and_bandler_has_its_published_optimum():
    def margins(x):
        return -np.array([x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0])])

    assert minimax_sqp(problem_of(margins, 2, 5), np.array([-3.0, 4.0])).fun == pytest.approx(1.9522245)


@pytest.mark.parametrize("seed", range(6))
def test_a_start_that_breaks_a_curved_constraint_ends_on_it(seed):
    centres = np.random.default_rng(seed).normal(2, 1, (30, 6))

    def margins(x):
        return -((x - centres) ** 2).sum(axis=1)

    problem = problem_of(margins, 6, 5, lambda points: 1 - (points**2).sum(axis=1, keepdims=True))
    rules = {"type": "ineq", "fun": lambda z: np.append(margins(z[:6]) + z[6], 1 - z[:6] @ z[:6])}
    peer = minimize(lambda z: z[6], np.append(np.zeros(6), 100), constraints=rules, options={"ftol": 1e-10})
    found = minimax_sqp(problem, np.full(6, -4.0))
    assert found.fun == pytest.approx(peer.fun, rel=1e-6)
    assert found.x @ found.x <= 1


def test_margins_in_nanoseconds_are_widened_beside_margins_in_decibels():
    def margins(x):
        return np.array([1e-9 * (x[0] + x[1]), 1 - x @ x])

    found = minimax_sqp(problem_of(margins, 2, 3, scales=np.array([1e-9, 1])), np.array([-2.0, 1.0]))
    assert found.fun == pytest.approx(-np.sqrt(2) * 1e-9, rel=1e-4)


def test_a_variable_that_is_not_free_stays():
    problem = problem_of(lambda x: np.array([x[0] - x[1], x[1] - x[0]]), 2, 3)
    assert minimax_sqp(problem, np.array([-2.0, 1.0]), np.array([True, False])).x == pytest.approx([1, 1])
