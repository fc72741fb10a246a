"""Scenario LPs against exact arithmetic, where HiGHS's tolerances alone would mislead."""

import math

import numpy as np
import pytest

from cutbench import Scenario, solve, two_stage
from cutbench.problems.two_stage.scenario_lp import Outcome, ScenarioLP
from tests.extensive_form import extensive_optimum
from tests.random_problems import random_problem
from tests.random_problems.recourse import ExactCost, exact_extensive_form
from tests.solver.judging import false_claims
from tests.solver.two_stage.drawn import drawn, truth


@pytest.mark.parametrize("seed", range(12))
def test_exact_arithmetic_agrees_with_highs_on_well_scaled_problems(seed):
    problem, unit, size = drawn(seed, count=2)
    # Equalities that were formed in doubles hold only up to rounding.
    assert exact_extensive_form(problem, 1e-12 * size)[0] == pytest.approx(truth(problem, unit, size), abs=1e-7 * unit)


@pytest.mark.parametrize("kind", ["penalty", "quantities"])
@pytest.mark.parametrize("seed", range(20))
def test_an_answer_encloses_the_exact_cost_and_its_plane_lies_below(kind, seed):
    case, random = random_problem(seed, kind), np.random.default_rng(seed)
    if case.x is None:
        return
    exact, lp = case.truth.objective, ScenarioLP(case.truth.objective.cost.stage, case.problem.n)
    # At the minimiser's kinks one rounding decides whether a penalty is paid.
    points = [case.x * (1 + step * random.normal(size=len(case.x))) for step in (0, 1e-15, 1e-12, 1e-9, 1e-3, 1)]
    costs = [float(exact.recourse(0, x)) for x in points]
    for x, cost in zip(points, costs, strict=True):
        answer = lp.solve(0, x)
        heights = answer.value + (points - x) @ answer.slope
        heights -= 1e-14 * (abs(answer.value) + np.abs(points - x) @ np.abs(answer.slope))
        if answer.outcome is Outcome.INFEASIBLE:
            assert cost == math.inf
            assert (heights[np.isfinite(costs)] <= 0).all()
        else:
            assert answer.outcome is Outcome.OPTIMAL
            assert (heights <= np.add(costs, 1e-12)).all()
            assert cost == math.inf or cost <= answer.value + answer.gap + 1e-15 * abs(cost)
            assert cost == math.inf or answer.gap <= 1e-9 + 1e-11 * max(abs(cost), case.size)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ["penalty", "quantities"])
@pytest.mark.parametrize("seed", range(30))
def test_the_default_solves_awkward_models(kind, seed):
    case = random_problem(seed, kind)
    result = solve(case.problem, tol=case.tol, feas_tol=case.feas_tol, time_limit=30)
    assert (result.status, false_claims(case, result)) == (case.status, [])


def newsvendor(demands, penalty):
    """Buy x at 3, deliver it at 0.5, and pay the penalty for what is lacking."""
    common = Scenario(cost=[0.5, penalty], T=[[-1], [0]], W=[[1, 0], [1, 1]])
    return two_stage([3], [Scenario(row_lower=[None, d], row_upper=[0, d]) for d in demands], common=common)


@pytest.mark.parametrize("method", ["auto", "2.1", "on-demand-level", "proximal-bundle", "variable-metric"])
@pytest.mark.parametrize("size", [1e-4, 1, 1e3, 1e9])
def test_a_huge_penalty_buys_for_the_largest_demand(method, size):
    demands = np.array([1.7, 4.1, 2.9]) * size
    result, best = solve(newsvendor(demands, 1e9), method=method, time_limit=30), 3 * demands.max() + demands.mean() / 2
    assert (result.status, result.objective) == ("solved", pytest.approx(best, abs=1e-6, rel=1e-9))
    assert result.lower_bound <= best * (1 + 1e-15) and best * (1 - 1e-15) <= result.upper_bound  # noqa: PT018


def test_a_shortfall_of_one_rounding_pays_its_penalty():
    problem, x = newsvendor([40.0], 1e9), np.nextafter([40.0], 0)
    assert problem.objective(x)[0] == pytest.approx(140 + 1e9 * (40 - x[0]), abs=1e-12)


def test_a_small_demand_beside_a_huge_one_must_be_met():
    only = Scenario(
        cost=[1, 1],
        T=[[-1], [0], [0]],
        W=[[1, 0], [1, 0], [0, 1]],
        row_lower=[None, 1e-4, 1e10],
        row_upper=[0, None, None],
    )
    result = solve(two_stage([1], [only]), time_limit=30)
    assert (result.status, result.x[0] >= 1e-4 * (1 - 1e-9)) == ("solved", True)


def test_a_ray_beside_a_huge_penalty_is_found():
    only = Scenario(cost=[1e9, 1, -1.01], T=[[1], [0]], W=[[1, 0, 0], [0, 1, -1]], row_lower=[5, 0])
    result = solve(two_stage([1], [only], upper=2), time_limit=30)
    assert (result.status, result.lower_bound) == ("unbounded", -math.inf)


@pytest.mark.parametrize(("third", "status"), [(0.33333333, "solved"), (0.333, "infeasible")])
def test_rows_that_were_rounded_give_way_within_the_tolerance_but_prove_no_upper_bound(third, status):
    sides = [third, third, third, 1]
    W = np.vstack([np.eye(3, 4), [1, 1, 1, 0], [0, 0, 0, 1]])
    only = Scenario(cost=[1, 2, 3, 5], T=np.eye(5, 1, -4), W=W, row_lower=[*sides, 2], row_upper=[*sides, None])
    result = solve(two_stage([1], [only]), time_limit=30)
    assert (result.status, result.upper_bound) == (status, math.inf)
    assert status == "infeasible" or (result.objective, 0 < result.violation < 1e-6) == (pytest.approx(4), True)


def test_the_exact_cost_is_that_of_the_extensive_form():
    problem = newsvendor([1.0, 4, 2], 7)
    assert ExactCost(problem.objective)(solve(problem).x)[0] == pytest.approx(extensive_optimum(problem), abs=2e-6)
