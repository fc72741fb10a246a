"""The check of users' oracles before a claim: it refutes wrong ones, and leaves right ones alone."""

import functools
import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime, linprog

from cutbench import FeasibilityCut, Linear, MaxOf, Problem, Quadratic, SumOf, family, solve
from cutbench.problems.families import FAMILIES
from tests.solver.judging import METHODS

BOXES = [{}, {"lower": -4, "upper": 5}, {"lower": -100, "upper": 100}]
EPIGRAPH = [key for key, method in METHODS.items() if method.needs.epigraph]


def wells(x):
    """Each variable has a well near 1, and a deeper one near −1."""
    return ((x * x - 1) ** 2 + x / 4).sum(), 4 * x * (x * x - 1) + 0.25


def bowl(x):
    return (x - 1) @ (x - 1), 2 * (x - 1)


def regression(seed, n=4):
    """Least absolute deviations, and their optimum by HiGHS."""
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(5 * n, n)), random.normal(size=5 * n)
    best = -linprog(b, A_eq=A.T, b_eq=np.zeros(n), bounds=(-1, 1)).fun
    return lambda x: (np.abs(A @ x - b).sum(), np.sign(A @ x - b) @ A), best


def assert_refuted(result, statuses=("nonconvex",)):
    assert result.status in statuses
    assert (result.lower_bound, result.trace["lower_bound"].max(), result.duals) == (-math.inf, -math.inf, None)


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("n", [1, 2, 6])
def test_shifted_wells_are_refuted_from_any_start(box, n):
    for seed in range(5):
        centre, offset = np.random.default_rng(seed).uniform(-1.8, 1.8, (2, n))
        assert_refuted(solve(Problem(lambda x, c=centre: wells(x - c), x0=centre + offset, **box)))


@pytest.mark.parametrize("method", EPIGRAPH)
def test_no_method_solves_the_higher_well(method):
    assert_refuted(solve(Problem(wells, x0=[0.9], lower=-1.5, upper=1.4), method=method))


@pytest.mark.parametrize("multi_cut", [False, True])
def test_a_term_with_wells_is_named(multi_cut):
    result = solve(
        Problem(SumOf([Linear([0.1]), lambda x: (abs(x[0]), np.sign(x)), wells]), x0=[0.9]), multi_cut=multi_cut
    )
    assert_refuted(result)
    assert result.message.startswith("term 2 of objective is not convex")


@pytest.mark.parametrize("method", ["auto", "1.1", "1.2", "3.2"])
@pytest.mark.parametrize("level", [0, 0.4], ids=["empty in the higher well", "two islands"])
def test_a_constraint_with_wells_gives_neither_claim(method, level):
    problem = Problem([1.0], [lambda x: (wells(x)[0] - level, wells(x)[1])], x0=[1.0], lower=-1.5, upper=1.4)
    assert_refuted(solve(problem, method=method))


def test_the_bound_at_an_iteration_limit_is_checked_and_a_stopped_run_makes_no_more_calls():
    problem = Problem(wells, x0=[0.9], lower=-1.5, upper=1.4)
    stopped = solve(problem, method="2.1", callback=lambda progress: progress.iteration == 3)
    assert (stopped.status, stopped.check_calls) == ("stopped", 0)
    assert_refuted(solve(problem, method="2.1", max_iterations=3))


@pytest.mark.parametrize("seed", range(20))
def test_finite_differences_at_kinks_leave_no_false_bound(seed):
    oracle, best = regression(seed)
    result = solve(Problem(lambda x: (oracle(x)[0], approx_fprime(x, lambda y: oracle(y)[0])), n=4, **BOXES[1]))
    assert result.lower_bound <= best + 1e-6


@pytest.mark.parametrize("digits", [1, 3, 5])
@pytest.mark.parametrize("oracle", [bowl, regression(0)[0]])
def test_rounded_values_are_refuted_unless_their_error_is_declared(digits, oracle):
    def rounded(x):
        return round(oracle(x)[0], digits), oracle(x)[1]

    assert_refuted(solve(Problem(rounded, n=4)), ["stalled"])
    assert solve(Problem(rounded, n=4, oracle_tol=0.5 / 10**digits), tol=3 / 10**digits).status == "solved"


@pytest.mark.parametrize("n", [1, 5, 20])
@pytest.mark.parametrize("tilt", [0.01, 1])
def test_the_gradient_of_another_function_is_refuted(n, tilt):
    problem = Problem(lambda x: (bowl(x)[0] + tilt * x.sum(), bowl(x)[1]), n=n)
    assert_refuted(solve(problem), ["stalled", "nonconvex"])


def test_a_feasibility_cut_that_goes_too_deep_is_refuted():
    result = solve(Problem(lambda x: FeasibilityCut(x[0] + 1, [1, 0]) if x[0] > 0 else bowl(x), x0=[-3, 0]))
    assert_refuted(result)
    assert "feasibility cut of objective" in result.message


def guarded(fault):
    return lambda x: bowl(x) if np.abs(x - 1).max() < 1.5 else fault()


def clipped_logistic(w):
    features, labels = np.array([[1.0, 30], [1, -20], [1, 10], [1, -5]]), np.array([1, 0, 0, 1])
    chances = 1 / (1 + np.exp(-features @ w))
    return -np.log(np.abs(1 - labels - chances).clip(1e-15)).sum(), (chances - labels) @ features


RIGHT = {
    "raises": Problem(guarded(lambda: {}["far"]), x0=[0.8, 1.1]),
    "gives nothing": Problem(guarded(lambda: None), x0=[0.8, 1.1]),
    "gives a huge value": Problem(guarded(lambda: (1e20, [0, 0])), x0=[0.8, 1.1]),
    "overflows": Problem(lambda x: (math.cosh(200 * x[0]), [200 * math.sinh(200 * x[0])]), x0=[0.0]),
    "saturates": Problem(clipped_logistic, x0=[-0.1, 0.04]),
    "badly scaled": Problem(lambda x: (1e9 + bowl(x * [1e-5, 1e5])[0], bowl(x * [1e-5, 1e5])[1] * [1e-5, 1e5]), n=2),
    "convex only on its row": Problem(lambda x: (-x[0] * x[1], -x[::-1]), A_eq=[[1, 1]], b_eq=[2]),
}


@pytest.mark.parametrize("name", RIGHT)
def test_trouble_away_from_the_run_is_no_alarm(name):
    result = solve(RIGHT[name])
    assert (result.status, 0 < result.check_calls <= 18) == ("solved", True)


def test_the_check_stays_within_the_bounds_repeats_itself_and_is_no_part_of_the_run():
    def run():
        points = []
        terms = [lambda x: (points.append(x), bowl(x))[1], regression(1, 3)[0]]
        problem = Problem(SumOf(terms), lower=[2, 0.5, None], upper=[None, 0.5, 1e-3], A_ub=[[1, 1, -1]], b_ub=[4])
        return solve(problem), np.array(points), problem

    (result, points, problem), again = run(), run()[1]
    assert np.array_equal(points, again)
    assert np.array_equal(points, points.clip(problem.lower, problem.upper))
    assert (points @ problem.A_ub.T).max() <= 4 + 1e-9
    assert result.trace["oracle_calls"][-1] == result.oracle_calls == len(points) - result.check_calls < len(points)


@pytest.mark.parametrize("opaque", [False, True])
def test_what_is_convex_by_construction_is_not_checked(opaque):
    for name in FAMILIES:
        problem = family(name, 10 if name == "svm" else 3, shift=1, opaque=opaque)
        assert solve(problem, max_iterations=8).check_calls == 0, name


def test_only_the_users_part_of_a_problem_is_checked():
    built_in = family("maxl", 2).objective
    assert solve(Problem(MaxOf([built_in, Quadratic([1, 1])]))).check_calls == 0
    assert solve(Problem(functools.wraps(built_in)(lambda x: built_in(x)), n=2)).check_calls > 0
