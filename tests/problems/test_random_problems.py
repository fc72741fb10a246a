"""The solver is judged by the generator's references, so they are checked against the problems handed out."""

import numpy as np
import pytest
from scipy.optimize import linprog

from cutbench.problems.functions import FeasibilityCut, Quadratic, SumOf
from cutbench.problems.problem import Problem, digest
from tests.conic import explicit_optimum
from tests.random_problems import KINDS, measures, random_problem
from tests.random_problems.rational import RationalQuadratic, rational_case


def violation(problem, x):
    rows = [problem.A_ub @ x - problem.b_ub, abs(problem.A_eq @ x - problem.b_eq)]
    return np.concatenate(
        [problem.lower - x, x - problem.upper, *rows, [g(x)[0] for g in problem.constraints], [0]]
    ).max()


@pytest.mark.parametrize("seed", range(60))
def test_the_reference_holds_for_the_disguised_problem(seed):
    case = random_problem(seed)
    problem = case.problem
    if case.status != "solved":
        assert case.optimum == {"infeasible": np.inf, "unbounded": -np.inf}[case.status]
        return
    assert case.accuracy < 1e-7 * (case.scale + abs(case.optimum))
    assert abs(problem.objective(case.x)[0] - case.optimum) <= case.accuracy
    assert violation(problem, case.x) < 1e-4  # rows are scaled by up to 1e6
    for step in np.random.default_rng(seed).normal(size=(20, problem.n)) * np.logspace(-6, 0, 20)[:, None]:
        x = case.x * (1 + step)
        assert problem.objective(x)[0] >= case.optimum - case.accuracy - case.sensitivity * violation(problem, x)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"ordinary", "barely-infeasible"}))
def test_the_minimiser_has_the_optimum_and_no_point_near_it_is_better(kind):
    for seed in range(12):
        case = random_problem(seed, kind)
        if case.x is None:
            continue
        truth, error = case.truth, case.accuracy + case.undershoot
        value, off = measures.objective(truth, case.x), measures.violation(truth, case.x)
        if value + off < np.inf or "domain in" not in case.description:  # rounding may put it just outside a domain
            assert -error <= value - case.optimum <= error + case.value_error, case.description
            assert off <= case.feas_tol / 5 or not case.reachable, case.description
        for step in np.random.default_rng(seed).normal(size=(60, truth.n)) * np.logspace(-7, -0.7, 60)[:, None]:
            x = np.clip(case.x * (1 + step), truth.lower, truth.upper)
            least = case.optimum - error - case.sensitivity * min(measures.violation(truth, x), 1e30)
            assert measures.objective(truth, x) >= least or "touching" in case.description, case.description


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"rounded"}))
def test_the_reference_is_much_finer_than_the_tolerance(kind):
    cases = [random_problem(seed, kind) for seed in range(12)]
    assert sum(case.reachable for case in cases) >= 4
    assert all(case.accuracy < (case.tol + 1e-9 * abs(case.optimum)) / 10 for case in cases if case.reachable)


@pytest.mark.parametrize("seed", range(20))
def test_exact_arithmetic_agrees_with_clarabel_on_well_scaled_problems(seed):
    rng = np.random.default_rng(seed)
    factor, rows = rng.integers(-3, 4, (seed % 5, 4)), rng.normal(size=(5, 4))
    objective = Quadratic(factor.T @ factor, rng.normal(size=4), centre=rng.normal(size=4))
    problem = Problem(objective, lower=-3, upper=2, A_ub=rows[1:], b_ub=np.ones(4), A_eq=rows[:1], b_eq=[0.01])
    case = rational_case(problem, RationalQuadratic.of(objective), np.zeros(4), "")
    assert case.optimum == pytest.approx(explicit_optimum(problem), abs=1e-7)


def test_barely_infeasible_rows_are_apart_by_the_stated_margin():
    cases = [case for seed in range(40) if not (case := random_problem(seed, "barely-infeasible")).problem.constraints]
    assert len(cases) > 10
    for case in cases:
        p, identity = case.problem, np.eye(case.problem.n)
        rows = np.vstack([p.A_ub, p.A_eq, -p.A_eq, identity, -identity])
        rhs = np.concatenate([p.b_ub, p.b_eq, -p.b_eq, p.upper, -p.lower]).clip(max=1e3) / case.feas_tol
        least = linprog(np.eye(p.n + 1)[-1], np.c_[rows, -np.ones(len(rhs))], rhs, bounds=(None, None)).fun
        assert least == pytest.approx(float(case.description.split()[-3]), abs=0.51)
        assert 10 <= least <= 1000


def test_declared_noise_keeps_its_contract_and_uses_it_up():
    shares = []
    for seed in range(25):
        case, rng = random_problem(seed, "declared-noise"), np.random.default_rng(seed)
        problem = case.problem
        terms = problem.objective.terms if isinstance(problem.objective, SumOf) else [problem.objective]
        for oracle in [*terms, *problem.constraints]:
            for x in rng.normal(size=(5, problem.n)):
                (value, slope), true = oracle(x), oracle.function(x)[0]
                allowed = problem.oracle_tol + problem.oracle_rtol * min(abs(value), abs(true))
                steps = rng.normal(size=(10, problem.n)) * np.logspace(-5, 1, 10)[:, None]
                above = max(value + slope @ step - oracle.function(x + step)[0] for step in steps)
                assert max(abs(value - true), above) <= allowed + 1e-13
                shares.append(abs(value - true) / allowed)
    assert np.median(shares) > 0.2


def test_an_exact_domain_test_has_no_tolerance():
    case = next(c for seed in range(20) if "objective" in (c := random_problem(seed, "covering-lp")).description)
    assert isinstance(case.problem.objective(case.x * (1 - 1e-14)), FeasibilityCut)
    assert case.problem.objective(case.x * (1 + 1e-14))[0] == pytest.approx(case.optimum)


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_fixes_the_problem(kind):
    first, again, other = (random_problem(seed, kind) for seed in (1, 1, 2))
    assert (digest(first.problem), first.optimum) == (digest(again.problem), again.optimum)
    assert digest(first.problem) != digest(other.problem) or first.optimum != other.optimum
