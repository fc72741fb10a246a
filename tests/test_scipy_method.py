"""`scipy.optimize.minimize(..., method=cutbench.minimize)`."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning, minimize

import cutbench


def distance(x, target):
    return np.abs(x - target).sum()


def signs(x, target):
    return np.sign(x - target)


def ours(x0=(0.0, 0.0), **given):
    return minimize(distance, x0, **{"args": ([3, 4],), "jac": signs, "method": cutbench.minimize} | given)


def test_a_kink_with_its_proof():
    result = ours(tol=1e-8)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.x.tolist()) == (True, 0, pytest.approx([3, 4], abs=1e-7))
    assert -1e-8 <= result.lower_bound <= 0 <= result.fun
    assert result.nfev == result.result.oracle_calls > 0


@pytest.mark.parametrize("call", [lambda *a, **k: minimize(*a, method=cutbench.minimize, **k), cutbench.minimize])
def test_a_function_that_returns_both(call):
    assert call(lambda x: ((x - 2) ** 2, 2 * (x - 2)), 0.0, jac=True).x == pytest.approx([2], abs=1e-3)


@pytest.mark.parametrize(
    ("bounds", "best"),
    [
        ([(None, 1), (0, None)], 2),
        (Bounds(-1, 1), 5),
        (Bounds([5, -np.inf], np.inf), 2),
        ([(0, 2)], 3),
        (np.eye(2)[[1, 1]], 5),
    ],
)
def test_bounds(bounds, best):
    assert ours(bounds=bounds).fun == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize(
    ("constraint", "best", "multipliers"),
    [
        ({"type": "ineq", "fun": lambda x, r: r - x @ x, "jac": lambda x, r: -2 * x, "args": (2,)}, 5, [-0.5]),
        ({"type": "eq", "fun": lambda x: 2 * x.sum() - 2, "jac": lambda x: [2, 2]}, 6, [0.5]),
        (NonlinearConstraint(lambda x: x * x, -np.inf, [1, 25], lambda x: sparse.diags_array(2 * x)), 2, [0.5, 0]),
        (NonlinearConstraint(lambda x: -x @ x, -2, np.inf, lambda x: -2 * x), 5, [-0.5]),
        (LinearConstraint(sparse.eye_array(2), [4, 1], [6, 1]), 4, [-1, 1]),
        (LinearConstraint([1, 1], ub=2), 5, [1]),
    ],
)
def test_each_form_of_constraint(constraint, best, multipliers):
    for given in (constraint, [constraint]):
        result = ours(constraints=given, tol=1e-8)
        assert (result.success, result.fun) == (True, pytest.approx(best, abs=1e-6))
        assert result.multipliers[0] == pytest.approx(multipliers, abs=1e-3)


def test_a_vector_constraint_is_called_once_a_point():
    points = []

    def squares(x):
        points.append(x.tobytes())
        return x * x

    ours(constraints=NonlinearConstraint(squares, -np.inf, 1, lambda x: np.diag(2 * x)))
    assert len(points) <= len(set(points)) + 2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"jac": None}, "needs a subgradient.*across a kink"),
        ({"jac": "3-point"}, "needs a subgradient.*across a kink"),
        ({"constraints": NonlinearConstraint(np.sum, 0, 1)}, r"subgradient of constraints\[0\].*across a kink"),
        ({"constraints": {"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x}}, "not linear"),
        ({"constraints": {"type": "less", "fun": np.sum}}, "type of constraints"),
        ({"constraints": {"type": "ineq", "fun": np.sum, "jac": lambda x: np.ones(3)}}, "has the shape"),
        ({"constraints": [np.sum]}, "must be a dict"),
        ({"bounds": [(0, 1)] * 3}, "length 2"),
        ({"bounds": [0, 1]}, "a pair"),
        ({"constraints": LinearConstraint([1, 1], ub=2, keep_feasible=True)}, r"constraints\[0\] has keep_feasible"),
        ({"constraints": NonlinearConstraint(np.sum, 0, 1, np.ones_like, keep_feasible=True)}, "has keep_feasible"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(cutbench.InputError, match=message):
        ours(**given)


def test_other_endings():
    assert ours(options={"maxiter": 1}).status == 1
    impossible = ours(bounds=Bounds(0, 1), constraints=LinearConstraint([1, 1], lb=3))
    assert (impossible.success, impossible.status, impossible.multipliers) == (False, 2, None)
    assert minimize(np.sum, [0.0], jac=np.ones_like, method=cutbench.minimize).status == 3
    assert not minimize(
        lambda x: -x @ x, [0.3], jac=lambda x: -2 * x, bounds=[(-1, 2)], method=cutbench.minimize
    ).success


def test_both_kinds_of_callback():
    points = []

    def stop(intermediate_result):
        if intermediate_result.fun < 6:
            raise StopIteration

    assert ours(callback=lambda x: points.append(x)).nit == len(points)
    assert ours(callback=stop).status == 99


def test_options_reach_the_solver():
    assert ours(options={"method": "2.1", "update": "age:3"}).result.update == "age:3"


@pytest.mark.parametrize("method", ["auto", "2.1"])
def test_options_of_other_methods_get_scipys_warning_at_the_callers_line(method):
    with pytest.warns(OptimizeWarning, match="^Unknown solver options: gtol, maxcor$") as caught:
        result = ours(options={"gtol": 1e-3, "maxcor": 5, "method": method, "maxiter": 500})
    assert (result.success, caught[0].filename) == (True, __file__)


@pytest.mark.parametrize("stop", [lambda: True, lambda: next(iter(()))])
def test_a_callback_of_x_and_state_stops_the_run_in_both_of_trust_constrs_ways(stop):
    def callback(x, state):
        assert (state.fun, state.constr_violation) == (distance(x, [3, 4]), 0)
        return state.nit == 2 and stop()

    result = ours(callback=callback)
    assert (result.status, result.nit) == (99, 2)


def test_a_callback_of_x_may_have_defaults_and_return_anything():
    assert ours(callback=lambda x, scale=2.0: float(scale)).success


@pytest.mark.parametrize("keep", [False, True])
def test_kept_bounds_hold_even_where_the_solver_loosens_them(keep):
    points = []

    def square(x):
        points.append(x.copy())
        return x @ x, 2 * x

    beyond = LinearConstraint([1, 1], lb=2 + 1.5e-6)
    result = cutbench.minimize(square, [0, 0], jac=True, bounds=Bounds(0, 1, keep), constraints=beyond)
    assert (np.max([*points, result.x]) <= 1) == keep
    assert result.fun == pytest.approx(result.x @ result.x, abs=1e-12)
    assert result.maxcv == pytest.approx(max(2 + 1.5e-6 - result.x.sum(), result.x.max() - 1), abs=1e-12)
    assert result.success == (result.maxcv <= 1e-6)


def test_keep_feasible_means_nothing_for_an_equality():
    assert ours(constraints=LinearConstraint([1, 1], 1, 1, keep_feasible=True)).fun == pytest.approx(6, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "1.1", "3.2"])
def test_the_side_that_is_not_convex_is_named_as_the_user_wrote_it(method):
    ring = NonlinearConstraint(lambda x: [x[0], x @ x], [-9, 0], [9, 2], lambda x: [[1, 0], 2 * x])
    result = ours(constraints=[LinearConstraint([1, 1], ub=9), ring], options={"method": method})
    assert (result.success, result.lower_bound) == (False, -np.inf)
    assert "the lower side of constraints[1] (0 <= fun(x)[1]) is not convex" in result.message


def tariff(kink):
    return {
        "type": "eq",
        "fun": lambda x: x[0] - x[1] + max(x[0] - kink, 0),
        "jac": lambda x: [1 + (x[0] > kink), -1],
    }


@pytest.mark.parametrize("kink", [-40, 0.01, 7, 900])
def test_an_equality_with_a_kink_is_refused(kink):
    with pytest.raises(cutbench.InputError, match=r"constraints\[0\] is an equality that is not linear"):
        ours(constraints=tariff(kink))


def test_a_kink_that_only_the_run_reaches_voids_the_result_and_its_record(tmp_path):
    equality, db = tariff(1e6), tmp_path / "runs.sqlite"
    result = ours(args=([3e6, 3e6],), constraints=equality, options={"db": db})
    assert (result.success, result.lower_bound, result.multipliers) == (False, -np.inf, None)
    assert result.maxcv == abs(equality["fun"](result.x)) > 1e6
    assert [run["status"] for run in cutbench.load_runs(db)] == ["nonconvex"]
