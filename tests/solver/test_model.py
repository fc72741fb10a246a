"""A user's method on the `CutModel`: what the steps compute, and what happens if it misbehaves."""

import contextlib
import math

import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutbench import CutModel, InputError, Linear, Problem, Quadratic, SumOf, declare, family, solve
from tests.cli.competitors import in_out
from tests.family_optima import optimum
from tests.random_problems import random_problem
from tests.solver.judging import false_claims


def taxi(x):
    return np.abs(x - [3, 4]).sum(), np.sign(x - [3, 4])


def disc(x):
    return x @ x - 2, 2 * x


TAXI = Problem(taxi, [disc], lower=-5, upper=5, n=2)  # least at (1, 1), where it is 5


def kelley(model, at=lambda y: y, cut=True):
    while True:
        point = model.evaluate(at(model.solve()))
        quality = max(point.value - model.value, point.violation)
        model.update(quality)
        if cut:
            model.cut()
        yield quality


def inside(problem, steps, **options):
    """What `steps(model)` returns, when it is the first iteration of a run."""
    returned = []

    def method(model):
        returned.append(steps(model))
        yield 0.0

    solve(problem, method=method, **options)
    return returned[0]


@pytest.mark.parametrize("name", ["ellipsoids", "weighted-ball", "stochastic-lp-incomplete", "cvar", "maxquad"])
@pytest.mark.parametrize("master", ["dense", "highs"])
def test_a_users_method_is_proven_like_any_other(name, master):
    result = solve(family(name, 4, shift=1), method=in_out, share=0.3, master=master)
    assert (result.status, result.method, result.settings["options"]["share"]) == ("solved", "in_out", 0.3)
    assert result.objective == pytest.approx(optimum(name, 4), abs=1e-4)
    assert result.updates > 0


def test_kelleys_method_by_hand_is_method_2_1():
    problem = family("maxquad", 6)
    own, book = (solve(problem, method=method) for method in (kelley, "2.1"))
    assert (own.iterations, own.oracle_calls, own.objective) == (book.iterations, book.oracle_calls, book.objective)


def test_what_a_point_holds():
    point, plain = inside(TAXI, lambda model: (model.evaluate([2, -7], slopes=True), model.evaluate([0, 1])))
    assert (point.x.tolist(), point.value, point.violation) == ([2, -5], 10, 27)  # moved within the bounds
    assert (point.slope.tolist(), point.constraint_slope.tolist()) == ([-1, -1], [4, -10])
    assert (plain.value, plain.violation, plain.slope) == (6, 0, None)


def test_a_probe_counts_but_is_no_candidate():
    def probing(model):
        assert model.probe([1, 1]).value == 5
        return
        yield

    result = solve(TAXI, method=probing)
    assert (result.objective, result.oracle_calls) == (7, 4)  # the start's


def reference(hessian, cost, rows, rhs):
    z, _, outcome, _ = daqp.solve(hessian, cost, rows, rhs, primal_tol=1e-11, eps_prox=1e-3, eta_prox=1e-12)
    assert outcome == 1
    return z


@pytest.mark.parametrize("seed", range(24))
def test_projections_and_proximal_steps_are_those_of_another_solver(seed):
    random = np.random.default_rng(seed)
    n, terms, scale = 4, (1, 3)[seed % 2], (1.0, 1e-5, 1e8)[seed // 2 % 3]
    bowls = [Quadratic(random.uniform(1, 4, n), centre=random.normal(size=n)) for _ in range(terms)]
    scaled = [Quadratic(scale * bowl.matrix, centre=bowl.centre) for bowl in bowls]
    row, points, centre = random.normal(size=n), random.uniform(-2, 2, (9, n)), random.uniform(-2, 2, n)
    points[0] = 0  # the start
    root = random.normal(size=(n, n))
    metric = (None, random.uniform(0.1, 9, n), root @ root.T + np.eye(n) / 10)[seed // 8]
    matrix = np.eye(n) if metric is None else np.diag(metric) if metric.ndim == 1 else metric
    step = 10 ** random.uniform(-2, 1)

    def steps(model):
        for point in points[1:]:
            model.evaluate(point)
            model.cut()
        model.solve()
        level = model.value + 0.3 * (model.estimate(centre) - model.value)
        found = model.project(centre, level, metric), model.prox(centre, step / scale, metric)
        return level / scale, model.estimate(centre) / scale, *found

    problem = Problem(SumOf(scaled), lower=-2, upper=2, A_ub=[row], b_ub=[0.5])
    level, estimate, projected, proximal = inside(problem, steps, multi_cut=terms > 1)
    cuts = [(bowl(x), x, t) for t, bowl in enumerate(bowls) for x in points]
    heights = np.reshape([value + slope @ (centre - x) for (value, slope), x, _ in cuts], (terms, -1))
    assert estimate == pytest.approx(heights.max(axis=1).sum())
    sides = np.c_[np.vstack([np.eye(n), -np.eye(n), row]), np.zeros((2 * n + 1, terms))]
    rows = np.vstack([sides, *(np.r_[slope, -np.eye(terms)[t]] for (_, slope), _, t in cuts)])
    rhs = np.r_[np.full(2 * n, 2.0), 0.5, [slope @ x - value for (value, slope), x, _ in cuts]]
    hessian, gammas = np.zeros((n + terms,) * 2), np.r_[np.zeros(n), np.ones(terms)]
    hessian[:n, :n] = matrix
    pull = np.r_[-matrix @ centre, np.zeros(terms)]
    assert proximal == pytest.approx(reference(hessian, pull + step * gammas, rows, rhs)[:n], abs=1e-6)
    assert (rows[len(sides) :, :n] @ projected - rhs[len(sides) :]).reshape(terms, -1).max(1).sum() <= level + 1e-7
    if terms == 1:  # with several γ, their moves count a little too
        nearest = reference(hessian, pull, np.vstack([rows, gammas]), np.append(rhs, level))
        assert projected == pytest.approx(nearest[:n], abs=1e-6)


def test_a_proximal_step_on_one_cut_is_a_gradient_step():
    problem = Problem(lambda x: (x @ [3, -4], np.array([3, -4])), lower=-100, upper=100, n=2)
    plain, weighted = inside(problem, lambda model: (model.prox([1, 1], 2), model.prox([1, 1], 2, metric=[3, 8])))
    assert (plain, weighted) == (pytest.approx([-5, 9], rel=1e-7), pytest.approx([-1, 2], rel=1e-7))


def test_an_empty_level_set_gives_the_solution():
    y, projected = inside(TAXI, lambda model: (model.solve(), model.project([0, 0], model.value - 1)))
    assert projected.tolist() == y.tolist() == [5, 5]


def test_a_method_that_never_solves_is_still_proven():
    def proximal_points(model):
        while True:
            model.evaluate(model.prox(model.best.x, 1.0))
            model.cut()
            yield

    result = solve(TAXI, method=proximal_points)
    assert (result.status, result.objective) == ("solved", pytest.approx(5, abs=1e-5))


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (lambda m: m.evaluate([1, 2, 3]), r"model.evaluate must be a vector of 2 numbers, but has shape \(3,\)"),
        (lambda m: m.evaluate(m.solve()[:, None]), r"has shape \(2, 1\)"),
        (lambda m: m.evaluate(None), "must be a vector of 2 numbers, not NoneType"),
        (lambda m: m.evaluate([1j, 2]), "must be a vector of 2 numbers"),
        (lambda m: m.evaluate(m.solve() * np.nan), "model.evaluate is not finite"),
        (lambda m: m.evaluate(np.multiply(y := m.solve(), np.inf, out=y)), "model.evaluate is not finite"),
        (lambda m: m.cut(), r"call model.evaluate\(x\) just before"),
        (lambda m: (m.evaluate([0, 0]), m.probe([1, 1]), m.cut()), r"call model.evaluate\(x\) just before"),
        (lambda m: (m.evaluate([4, 4]), m.cut("best")), "objective must be 'worst'"),
        (lambda m: (m.evaluate([4, 4]), m.cut(constraints=7)), "from 0 to 0, not 7"),
        (lambda m: m.update(math.nan), "model.update takes a number that is not NaN"),
        (lambda m: m.update(None), "model.update takes a number"),
        (lambda m: m.project([0, 0], m.value), "level must be a finite number, not -inf"),
        (lambda m: m.project([0], 1), "model.project must be a vector of 2"),
        (lambda m: m.prox([0, 0], 0), "step must be a finite number above 0"),
        (lambda m: m.prox([0, 0], 1, [1, 0]), "metric must be positive definite"),
        (lambda m: m.prox([0, 0], 1, [[1, 2], [2, 1]]), "metric must be positive definite"),
        (lambda m: m.project([0, 0], 9, np.eye(3)), r"shape \(2,\) or \(2, 2\)"),
        (lambda m: m.support_region(), r"declare\(supports='region'\)"),
        (lambda m: m.cut_uphill(), "slopes=True"),
    ],
)
def test_a_wrong_step_gets_a_clear_error(steps, message):
    with pytest.raises(InputError, match=message):
        inside(TAXI, steps)


@pytest.mark.parametrize("name", ["value", "lower_bound", "best", "moved", "solved", "master", "anything"])
def test_nothing_can_be_set(name):
    with pytest.raises(AttributeError):
        inside(TAXI, lambda model: setattr(model, name, 1e9))


def test_changing_what_the_model_gave_changes_nothing():
    def vandal(model):
        while True:
            y = model.solve()
            point = model.evaluate(y, slopes=True)
            for array in (y, point.x, point.slope, model.lower, model.upper, model.start):
                array[:] = 1e3
            point.value = model.best.value = -1e9
            model.cut()
            yield 0.0

    result = solve(TAXI, method=vandal)
    assert (result.status, result.x) == ("solved", pytest.approx([1, 1], abs=1e-2))
    assert result.objective == taxi(result.x)[0]


def test_a_solution_that_is_changed_in_place_is_evaluated_where_it_is():
    def halving(model):
        y = model.solve()
        y /= 2
        return y, model.evaluate(y)

    y, point = inside(TAXI, halving)
    assert (point.x.tolist(), point.value) == (y.tolist(), taxi(y)[0])


def test_no_cut_is_made_beyond_the_bounds_where_the_function_is_not_convex():
    def beyond(model):
        model.evaluate([-3.0])
        model.cut()
        yield from kelley(model)

    result = solve(Problem(lambda x: (x[0] ** 3 - 3 * x[0], 3 * x**2 - 3), lower=[0], upper=9), method=beyond)
    assert (result.status, result.objective) == ("solved", pytest.approx(-2, abs=1e-6))


def test_a_method_without_cuts_stalls_and_is_told_why():
    result = solve(TAXI, method=kelley, cut=False)
    assert (result.status, result.iterations) == ("stalled", 4)
    assert "model.cut()" in result.message


def test_a_method_that_never_cuts_its_solution_off_stalls():
    result = solve(TAXI, method=kelley, at=lambda y: [0, 0], time_limit=60)
    assert (result.status, result.objective) == ("stalled", 7)


@pytest.mark.parametrize("count", [0, 2])
def test_an_early_return_is_unproven(count):
    def brief(model):
        for _, quality in zip(range(count), kelley(model), strict=False):
            yield quality

    result = solve(TAXI, method=brief)
    assert (result.status, result.iterations) == ("unproven", count)
    assert -math.inf < result.lower_bound <= 5 <= result.upper_bound
    assert "'brief' returned before the gap was closed; reached a gap of" in result.message


def test_a_return_after_enough_cuts_is_solved():
    def knowing(model):
        model.evaluate([1, 1])
        model.evaluate([1 + 1e-9, 1 + 1e-9])
        model.cut()
        return
        yield

    assert solve(TAXI, method=knowing).status == "solved"


def test_an_exception_in_a_method_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        solve(TAXI, method=kelley, at=lambda y: 1 / 0)


def test_a_method_must_yield_numbers():
    def arrays(model):
        yield 1.0
        yield model.solve()

    def forgetful(model):
        return model.solve()

    with pytest.raises(InputError, match="'arrays' must yield a number"):
        solve(TAXI, method=arrays)
    with pytest.raises(InputError, match="'forgetful' must be a generator"):
        solve(TAXI, method=forgetful)


def test_a_method_that_never_yields_is_stopped(monkeypatch):
    def endless(model):
        while True:
            with contextlib.suppress(ArithmeticError, KeyError):
                model.evaluate(model.solve())
        yield

    assert solve(TAXI, method=endless, time_limit=0.01).status == "time_limit"
    monkeypatch.setattr("cutbench.solver.model.cut_model._MOST_STEPS", 50)
    with pytest.raises(InputError, match="50 steps without a `yield`"):
        solve(TAXI, method=endless)


@pytest.mark.parametrize("caught", [Exception, BaseException])
def test_catching_everything_hides_no_contradiction(caught):
    def stubborn(model):
        for x in (-3, 3):
            with contextlib.suppress(caught):
                model.evaluate([x])
        yield from kelley(model)

    bent = Problem(lambda x: (min(abs(x[0]), 1.0), np.sign(x) * (abs(x) < 1)), lower=[-4], upper=4, x0=[0.5])
    assert solve(bent, method=stubborn).status == "nonconvex"


def test_no_cut_comes_from_an_evaluation_that_raised():
    def picky(x):
        return (0.0, [1.0, 1.0]) if x[0] < 4 else 1 / 0

    def steps(model):
        model.evaluate([0, 0])
        with contextlib.suppress(ZeroDivisionError):
            model.evaluate([5, 5])
        model.cut()

    with pytest.raises(InputError, match="works on the last evaluation"):
        inside(Problem(taxi, [picky], lower=-5, upper=5, n=2), steps)


def test_an_uphill_cut_at_an_infeasible_point_is_not_made():
    """At (2, 2) it would exclude the whole disc."""

    def steps(model):
        model.evaluate([2, 2], slopes=True)
        model.cut_uphill()
        yield from kelley(model)

    result = solve(TAXI, method=steps)
    assert (result.status, result.objective) == ("solved", pytest.approx(5, abs=1e-5))


def test_trials_tell_what_each_cut_alone_would_gain():
    def steps(model):
        model.evaluate(model.solve())
        return [(one.number, one.value, one.is_worst, one.satisfies_worst) for one in model.trials()]

    problem = Problem(Linear([-1, -2], 10), [Linear([1, 0], -1), Linear([0, 1], -3)], lower=0, upper=4)
    found = []
    solve(problem, method=declare(epigraph=False)(lambda model: iter([found.append(steps(model))])))
    assert found == [[(0, pytest.approx(1), True, True), (1, pytest.approx(0, abs=1e-12), False, False)]]


STEPS = {
    "solve": lambda model, x, size: model.solve(),
    "solution": lambda model, x, size: model.evaluate(model.solve(), slopes=True),
    "evaluate": lambda model, x, size: model.evaluate(x, slopes=True),
    "probe": lambda model, x, size: model.probe(np.clip(x, model.lower, model.upper)),
    "cut": lambda model, x, size: model.cut(),
    "cut all": lambda model, x, size: model.cut("all", 0),
    "uphill": lambda model, x, size: model.cut_uphill(),
    "update": lambda model, x, size: model.update(size, raise_floor=True, force=True),
    "project": lambda model, x, size: model.evaluate(model.project(x, model.value + size, np.arange(1.0, model.n + 1))),
    "prox": lambda model, x, size: model.evaluate(model.prox(x, size)),
    "nearest": lambda model, x, size: model.nearest(x, with_cuts=True),
    "region": lambda model, x, size: model.support_region(),
    "boundary": lambda model, x, size: model.try_boundary_point(),
    "epigraph": lambda model, x, size: model.support_epigraph(),
    "trials": lambda model, x, size: model.trials(),
    "yield": lambda model, x, size: None,
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=200)
@given(
    seed=st.integers(0, 40),
    names=st.lists(st.sampled_from([*STEPS, "cut", "solution"]), min_size=10, max_size=60),
    update=st.sampled_from(["active", "reset", "pool", "recall:2", "aggregate", "level-one", "near-parallel"]),
    master=st.sampled_from(["dense", "highs"]),
    supports=st.sampled_from([(), ("region", "epigraph")]),
)
def test_no_sequence_of_steps_leads_to_a_false_claim(seed, names, update, master, supports):
    @declare(supports=supports)
    def erratic(model: CutModel):
        random = np.random.default_rng(len(names))
        for name in names:
            x, size = model.start + 10 ** random.uniform(-2, 1) * random.normal(size=model.n), 10 ** random.normal()
            with contextlib.suppress(InputError):
                STEPS[name](model, x, size)
            if name == "yield":
                yield size
        yield from kelley(model)

    case = random_problem(seed)
    limits = {"tol": 1e-6 * case.scale, "feas_tol": 1e-6, "max_iterations": 300}
    assert false_claims(case, solve(case.problem, method=erratic, update=update, master=master, **limits)) == []


def test_a_method_that_stalls_beside_an_optimal_solution_of_the_master_has_solved_the_problem():
    def never_looks(model):
        for x in ([-1.0], [2.0]):
            model.evaluate(x)
            model.cut()
        while True:
            model.solve()
            yield 1.0

    result = solve(Problem(lambda x: (abs(x[0]), np.sign(x)), lower=-3, upper=3, x0=[1]), method=never_looks)
    assert (result.status, result.objective) == ("solved", pytest.approx(0, abs=1e-9))
