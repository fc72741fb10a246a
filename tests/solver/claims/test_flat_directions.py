"""Objectives that are flat along a direction, or very steep beside the minimum."""

import numpy as np
import pytest

from cutbench import Problem, solve
from tests.random_problems import random_problem
from tests.solver.judging import false_claims

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("seed", range(40))
def test_the_default_solves_a_regression_with_redundant_columns(seed):
    case = random_problem(seed, "rank-deficient")
    result = solve(case.problem, max_iterations=400)
    assert (result.status, false_claims(case, result)) == ("solved", [])
    assert np.abs(result.x).max() < 100 * (1 + np.abs(case.x).max())


def collinear(seed, slope=0.0):
    """Least squares whose last column is the sum of the others, with a slope along the flat direction."""
    random = np.random.default_rng(seed)
    table, target = random.normal(size=(50, 4)), 30 * random.normal(size=50)
    table, flat = np.c_[table, table.sum(axis=1)], np.array([1, 1, 1, 1, -1.0])
    best = np.linalg.lstsq(table, target)[0]

    def oracle(x):
        error = table @ x - target
        return error @ error + slope * flat @ x, 2 * error @ table + slope * flat

    return oracle, best


@pytest.mark.parametrize("seed", range(5))
def test_a_start_at_the_minimum_is_proven_too(seed):
    oracle, best = collinear(seed)
    result = solve(Problem(oracle, x0=best), max_iterations=400)
    assert (result.status, result.objective) == ("solved", pytest.approx(oracle(best)[0]))


@pytest.mark.parametrize("slope", [1e-2, 1e-5, 1e-8])
def test_a_slight_but_real_slope_is_not_taken_for_rounding(slope):
    result = solve(Problem(collinear(0, slope)[0], n=5), max_iterations=600)
    assert (result.status != "solved", result.lower_bound) == (True, -np.inf)


@pytest.mark.parametrize("seed", range(6))
def test_a_tolerance_beyond_reach_does_not_make_a_sum_of_squares_unbounded(seed):
    assert solve(Problem(collinear(seed)[0], n=5), tol=1e-13, rtol=0, max_iterations=500).status != "unbounded"


@pytest.mark.parametrize("method", ["auto", "2.1", "2.3", "proximal-bundle"])
@pytest.mark.parametrize("penalty", [1e7, 1e9, 1e11])
def test_an_exact_penalty_ends_on_its_gentle_side(method, penalty):
    prices, needs = np.array([4, 1.5, 7, 2]), np.array([12.3, 480, 0.7, 55])

    def oracle(x):
        return prices @ x + penalty * np.maximum(needs - x, 0).sum(), prices - penalty * (x < needs)

    result = solve(Problem(oracle, lower=np.zeros(4)), method=method, max_iterations=2000)
    assert (result.status, result.objective) == ("solved", pytest.approx(prices @ needs, abs=2e-6))
