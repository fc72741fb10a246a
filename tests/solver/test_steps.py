"""Proximal steps and projections, their multipliers, and a method's counters."""

import numpy as np
import pytest
from scipy.optimize import linprog

from cutbench import InputError, Problem, declare, family, solve

N, CUTS = 4, 12


def after_cuts(seed, act, constrained=False, lazy=False, **options):
    """What `act` returns of a model with cuts at random points, and of those cuts as slopes and offsets."""
    random = np.random.default_rng(seed)
    target, size = random.normal(size=N), 10.0 ** random.integers(-3, 8)

    def objective(x):
        return size * np.abs(x - target).sum() + size * x @ x, size * (np.sign(x - target) + 2 * x)

    ball = [lambda x: (3 * (x @ x - 1), 6 * x)] * constrained
    planes, seen = [], []

    @declare(lazy=lazy)
    def method(model):
        for k, x in enumerate([model.start, *random.normal(size=(CUTS, N))]):
            point = model.evaluate(x, slopes=True)
            planes.append([*point.slope, -1, point.slope @ x - point.value])
            if point.violation > 0:
                planes.append([*point.constraint_slope, 0, point.constraint_slope @ x - point.violation])
            if k or "first_floor" in options:  # else the start has its cut already
                model.cut()
        seen.append(act(model, np.array(planes), random, size))
        yield 1.0

    solve(
        Problem(objective, constraints=ball, lower=np.full(N, -50), upper=50),
        method=method,
        max_iterations=1,
        **options,
    )
    return seen[0]


def least(planes):
    return linprog(np.eye(N + 1)[N], planes[:, :-1], planes[:, -1], bounds=[(-50, 50)] * N + [(None, None)]).fun


@pytest.mark.parametrize("metric", ["none", "diagonal", "dense", "learnt"])
@pytest.mark.parametrize("kind", ["prox", "project"])
@pytest.mark.parametrize("seed", range(6))
def test_a_step_and_its_multipliers_meet_the_conditions_of_optimality(seed, kind, metric):
    def act(model, planes, random, size):
        root, centre = random.normal(size=(N + 2, N)), 2 * random.normal(size=N)
        matrix = {"dense": root.T @ root, "diagonal": np.diag(root[0] ** 2 + 0.1)}.get(metric, np.eye(N))
        given = model.metric() if metric == "learnt" else {"dense": matrix, "diagonal": matrix.diagonal()}.get(metric)
        unit = np.where(planes[:, N] < 0, size, 1.0)
        scaled = planes / unit[:, None] * np.append(np.ones(N), [size, 1])
        target = 0.3 / size if kind == "prox" else size * (least(scaled) + 0.3)
        x = getattr(model, kind)(centre, target, given)
        step = model.step
        excess = (planes[:, :-1] @ np.append(x, step.value) - planes[:, -1]) / unit
        assert np.array_equal(step.x, x)
        assert not step.is_empty
        assert excess.max() < 1e-9
        assert step.value == pytest.approx(model.estimate(x))
        assert step.multipliers.min() >= 0
        assert step.multipliers @ (excess * unit) / size == pytest.approx(0, abs=1e-8)
        assert step.multipliers @ -planes[:, N] == pytest.approx(1)
        pull, is_free = -step.level_multiplier * step.multipliers @ planes[:, :N], abs(x) < 50
        assert (matrix @ (x - centre))[is_free] == pytest.approx(pull[is_free])
        assert (step.level_multiplier if kind == "prox" else step.value) == pytest.approx(target)

    after_cuts(seed, act, constrained=seed % 2, lazy=metric == "learnt")


@pytest.mark.parametrize("seed", range(4))
def test_an_empty_level_set_is_told_and_proven(seed):
    def act(model, planes, random, size):
        lowest = size * least(planes / size * np.append(np.ones(N), [size, 1]))
        model.project(np.zeros(N), lowest + 1e-3 * size)
        assert not model.step.is_empty
        model.project(np.zeros(N), lowest - 1e-3 * size)
        assert model.step.is_empty
        assert model.lower_bound == pytest.approx(lowest) == model.step.value

    after_cuts(seed, act)


def test_a_centre_within_the_level_set_stays_and_has_no_multipliers():
    def act(model, planes, random, size):
        return model.project(np.ones(N), 1e3 * size), model.step

    x, step = after_cuts(0, act)
    assert (x.tolist(), step.level_multiplier, step.multipliers.any()) == ([1] * N, 0, False)


def test_a_proximal_step_ends_on_the_floor():
    """With the cut 2x − 1 of x² and the floor 0, the step from 1 ends at ½, whatever t is beyond ¼."""
    seen = []

    def method(model):
        seen.append((model.prox([3.0], 1.0)[0], model.step.value))  # there is no cut yet
        model.evaluate([1.0])
        model.cut()
        seen.extend((model.prox([1.0], t)[0], model.step.level_multiplier) for t in (0.1, 5.0))
        yield 1.0

    solve(Problem(lambda x: (x @ x, 2 * x), lower=[-9], upper=2), method=method, first_floor=0, max_iterations=1)
    assert np.array(seen) == pytest.approx(np.array([(2, 0), (0.8, 0.1), (0.5, 0.25)]))


def counting(*calls):
    def method(model):
        for call in calls:
            model.count(*call)
        yield 1.0

    return solve(Problem(lambda x: (x @ x, 2 * x), lower=[-1], upper=2), method=method).counters


def test_counters_add_up():
    assert counting(["steps"], ["steps", 2], ["length", np.float32(0.5)]) == {"steps": 3, "length": 0.5}


@pytest.mark.parametrize(
    "calls",
    [[[3]], [[""]], [["a" * 101]], [["a", np.nan]], [["a", None]], [["a", 1e308]] * 2, [[str(k)] for k in range(101)]],
)
def test_a_bad_counter_is_refused(calls):
    with pytest.raises(InputError, match="count"):
        counting(*calls)


@declare(constraints=False, updates="drop")
def analytic_centre(model):
    """Of the held cuts, the box and the best value. It keeps no cut of its own."""
    sides = np.vstack([np.eye(model.n + 1), -np.eye(model.n, model.n + 1)])
    while True:
        model.solve()
        cuts = model.cuts
        rows, rhs = np.vstack([cuts.rows, sides]), np.r_[cuts.rhs, model.upper, model.best_value, -model.lower]
        ball = np.c_[rows, np.linalg.norm(rows, axis=1)]
        z = linprog(-np.eye(model.n + 2)[-1], ball, rhs, bounds=(None, None)).x[:-1]
        for _ in range(10):  # damped Newton steps on the barrier
            scaled = rows / (rhs - rows @ z)[:, None]
            step = np.linalg.lstsq(scaled, -np.ones(len(rhs)))[0]
            z += step / (1 + np.linalg.norm(scaled @ step))
        gap = model.evaluate(z[:-1]).value - model.value
        model.update(gap)
        model.cut()
        yield gap


def test_a_rule_thins_the_cuts_of_an_analytic_centre_method():
    problem = family("box-quadratic", 3, shift=1)
    whole, thinned = (solve(problem, method=analytic_centre, update=rule, tol=1e-3) for rule in ("keep-all", "active"))
    for result in (whole, thinned):
        assert (result.status, result.objective) == ("solved", pytest.approx(0, abs=1e-3))
    assert thinned.peak_cuts < whole.peak_cuts / 2
