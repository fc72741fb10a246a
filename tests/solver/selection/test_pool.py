"""`CutPool`, against `solve`'s own drops and plain dense sums."""

import copy
import functools
import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from cutbench import Cut, CutChange, CutPool, InputError, Problem, Quadratic, SumOf, solve
from cutbench.solver.selection import rules
from tests.benchmarks.default_rule import CountingPool, counted, fitting

RULES = ["active", "recent", "reset", "rollback:2", "age:3", "cap:4", "level-one", "near-parallel:0.9"]
BOWLS = [Quadratic([2, 6, 1], centre=[1, 0, -1]), Quadratic([4, 1, 3], centre=[0, 2, 1])]


@pytest.mark.parametrize("name", [name for name in RULES if name != "level-one"])
def test_it_drops_what_solve_drops(name):
    rule, seen = rules.rule(name), []

    def watched(cuts):
        seen.append((cuts, rule.survivors(cuts)))
        return seen[-1][1]

    problem = Problem(SumOf(BOWLS), lower=-3, upper=3)
    solve(problem, method="2.1", multi_cut=True, update=watched, schedule="always", max_iterations=14)
    pool, ids = CutPool(name, "always", n=3, active_tol=1e-9), {}
    assert len(seen) > 8
    for _ in range(seen[0][0].iteration - 1):
        pool.update(np.zeros(5))
    for cuts, kept in seen:
        for k, number in enumerate(cuts.ids):
            if number not in ids:
                ids[number] = pool.add(7 * cuts.rows[k], 7 * cuts.rhs[k], point=cuts.points[k])
        change = pool.update(cuts.solution, multipliers=cuts.multiplier)
        assert change.drop == [ids[number] for number in cuts.ids[~kept]]


@pytest.mark.parametrize(
    "row",
    [
        [0, 2, 0, -1],
        np.array([[0, 2, 0, -1]], np.float32),
        {3: -1, 1: 2, 0: 0},
        ([3, 1, 1], [-1, 0.5, 1.5]),
        sparse.csr_matrix([[0, 2, 0, -1]]),
        sparse.csc_array([[0], [2], [0], [-1]]),
        sparse.coo_array(np.array([0, 2, 0, -1])),
    ],
)
def test_every_form_of_a_row(row):
    pool = CutPool("keep-all")
    number = pool.add(row, 5)
    for _ in range(2):
        assert [np.asarray(part).tolist() for part in pool.cut(number)] == [[1, 3], [2, -1], 5]
        pool.cut(number).values[:] = 9
        assert pool.update(np.zeros(4)) == CutChange()


def test_what_a_users_rule_sees():
    seen = []
    pool = CutPool(lambda cuts: seen.append(cuts) or cuts.active, "divide:2", n=1)
    pool.update([2, 0], 8)
    first, _, fixed = pool.add([3, -4], 5), pool.add([1, 0], 9), pool.add([0, -1], 9, permanent=True)
    assert not pool.update([3, 1], 5).updated  # the first is tight
    late = pool.add({0: -1}, -7)  # after the solve, which it cuts off
    assert pool.update([0, 0], 4) == CutChange([0, 1], [], True)
    assert pool.ids == [fixed, late]
    epigraph, region = seen
    expected = {"rows": [[0.6, -0.8]], "rhs": [1], "slack": [1], "points": [[2]], "term": [0], "ids": [first]}
    for name, value in (expected | {"age": [2], "idle": [1], "solution": [0, 0], "iteration": 3, "n": 1}).items():
        assert getattr(epigraph, name) == pytest.approx(np.array(value))
    assert (region.term.tolist(), region.idle.tolist()) == ([-1], [2])
    with pytest.raises(InputError, match="needs the cuts' multipliers"):
        region.multiplier  # noqa: B018


def test_a_milps_tolerance_and_a_large_objective_leave_a_cut_tight():
    pool = CutPool("active", "always")
    for row, rhs in (([1, 0], 1 + 5e-7), ([1, 0], 1 + 5e-6), ([0, -1], -1e12 + 1e-3)):
        pool.add(row, rhs)
    assert pool.update([1, 1e12]).drop == [1]


@pytest.mark.parametrize(("n", "updates"), [(None, [0, 2]), (2, [0, 1, 2])])
def test_divide_n(n, updates):
    pool = CutPool("active", "divide:n", n=n)
    assert [k for k, gap in enumerate([8, 4, 2]) if pool.update(np.zeros(4), gap).updated] == updates


def test_waiting_cuts_return_between_updates():
    pool = CutPool("pool", "divide:2")
    pool.add([1], 1), pool.add([1], 3)
    assert pool.update([0], 1).drop == [0, 1]
    assert pool.update([2], 100) == CutChange([], [0], False)
    assert (pool.ids, pool.cut(1).rhs) == ([0], 3)


@pytest.mark.parametrize("multipliers", [[1, 3, 2, 0], [-1, -3, -2, 0], {0: 1, 1: -3, 2: 2}])
def test_aggregate_hands_back_one_cut_for_each_term(multipliers):
    pool = CutPool("aggregate", n=1)
    for row, rhs in (([4, -1, 0], 4), ([8, -1, 0], 0), ([1, 0, -1], 1), ([5, 0, -1], 9)):
        pool.add(row, rhs)
    assert pool.update([1, 8, 0], 1, multipliers) == CutChange([0, 1, 2, 3], [4, 5], True)
    for number, expected in ((4, Cut([0, 1], [7, -1], 1)), (5, Cut([0, 2], [1, -1], 1))):
        assert np.hstack(pool.cut(number)) == pytest.approx(np.hstack(expected))
    assert pool.add([1, 0, 0], 5) == 6


def test_a_rule_or_schedule_says_at_once_what_it_lacks():
    with pytest.raises(InputError, match="aggregate:3 needs the cuts' multipliers"):
        CutPool("aggregate:3", "never").update([0], 1)
    with pytest.raises(InputError, match="divide:2 needs a quality"):
        CutPool().update([0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pool: pool.add([1, np.nan], 0), "row contains NaN"),
        (lambda pool: pool.add({0: np.inf}, 0), "infinite"),
        (lambda pool: pool.add([1, 2, 3], 0), "row has 3 entries"),
        (lambda pool: pool.add({2: 1}, 0), "column 2"),
        (lambda pool: pool.add({-1: 1}, 0), "counted from 0"),
        (lambda pool: pool.add(([0.5], [1]), 0), "must be integers"),
        (lambda pool: pool.add(([0, 1], [1]), 0), "length 2"),
        (lambda pool: pool.add([[0, 1], [1, 2]], 0), "shape"),
        (lambda pool: pool.add(sparse.eye(2), 0), "one row"),
        (lambda pool: pool.add([1, 2], np.nan), "rhs must be"),
        (lambda pool: pool.add([1, 2], 0, point=[1]), "point has 1"),
        (lambda pool: pool.update([0], 1), "z has 1"),
        (lambda pool: pool.update([0, np.nan], 1), "z contains NaN"),
        (lambda pool: pool.update([0, 0], np.nan), "quality"),
        (lambda pool: pool.update([0, 0], -np.inf), "quality"),
        (lambda pool: pool.update([0, 0], 1, [1]), "multipliers has 1 entries, but 2"),
        (lambda pool: pool.update([0, 0], 1, {7: 1}), "id 7"),
        (lambda pool: pool.update([0, -9], 1), "one boolean"),
        (lambda pool: pool.update([0, 0], 13), "went wrong"),
        (lambda pool: pool.cut(2), "does not exist"),
        (lambda pool: setattr(pool, "n", 1), "before the first call"),
    ],
)
def test_bad_input_changes_nothing(call, message):
    def rule(cuts):
        return cuts.age > 1 if cuts.solution[1] >= 0 else [1]

    pool = CutPool(rule, lambda k, threshold, quality, n: -1 if quality == 13 else threshold / 2)
    pool.add([1, 0], 1), pool.add([0, 1], 1)
    with pytest.raises(InputError, match=message):
        call(pool)
    assert pool.update([0, 0], 20) == CutChange([0, 1], [], True)
    assert pool.add([1, 1], 0) == 2


def test_many_wide_cuts_without_numba_or_scipy():
    code = """
import sys, tracemalloc, numpy as np, cutbench
random = np.random.default_rng(0)
columns = random.integers(0, 99_999, (3000, 5))
tracemalloc.start()
for rule in ("age:1", "level-one", "near-parallel"):
    pool = cutbench.CutPool(rule, n=99_999)
    for k in [*range(3000), 0]:
        pool.add((np.append(columns[k], 99_999), [1, 2, 3, 4, 5, -1]), 1 + k)
    assert 3000 in pool.update(np.zeros(100_000), quality=1).drop
assert tracemalloc.get_traced_memory()[1] < 1e8  # the dense rows would take 2.4e9
assert not {"numba", "scipy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=100)


def test_a_missed_cut_doubles_the_patience_of_recall():
    pool = CutPool("recall:2", "always")
    for rhs in (9, 5, 6, 7):
        pool.add([1], rhs)
    drops = [pool.update([z]).drop for z in (0, 0, 5, 0, 0)]
    assert drops == [[], [0, 1, 2, 3], [], [], []]  # 1 is tight while it waits
    assert pool.update([5.5]) == CutChange([], [1], True)
    assert pool.update([6.5]) == CutChange([], [0, 2, 3], True)  # 7 idle solves are too few for recall:8
    assert [pool.update([0]).drop for _ in range(8)] == [[0, 3], [], [], [], [], [], [], [1, 2]]


def binary_least_squares(pool, seed, n=11):
    """Its master tries every point, and so is exact and quick."""
    random = np.random.default_rng(seed)
    A, points = random.normal(size=(2 * n, n)), np.array(list(itertools.product([0, 1], repeat=n)))
    errors = (points - random.uniform(0.3, 0.7, n)) @ A.T
    values, heights, best = np.square(errors).sum(axis=1), {}, np.inf
    while True:
        model = functools.reduce(np.maximum, map(heights.get, pool.ids), np.zeros(len(points)))
        k = model.argmin()
        best, slope = min(best, values[k]), 2 * errors[k] @ A
        if best - model[k] < 1e-9:
            assert best == values.min()
            return
        pool.update([*points[k], model[k]], best - model[k])
        heights[pool.add([*slope, -1], slope @ points[k] - values[k])] = values[k] + (points - points[k]) @ slope


@pytest.mark.parametrize("seed", range(3))
def test_the_default_costs_a_long_integer_loop_next_to_no_iterations(seed):
    kept = counted(binary_least_squares, seed, "keep-all").iterations
    assert counted(binary_least_squares, seed, "auto", 2 * kept).iterations <= 1.05 * kept
    assert counted(binary_least_squares, seed, "age:20", 2 * kept).iterations > 1.5 * kept


@pytest.mark.parametrize("terms", [1, 2])
def test_the_default_halves_the_master_of_a_long_lp_loop(terms):
    kept, default = CountingPool("keep-all"), CountingPool("auto")
    assert fitting(default, 0, 10, terms) == pytest.approx(fitting(kept, 0, 10, terms), rel=2e-5)
    assert default.iterations < 1.15 * kept.iterations
    assert default.peak_cuts < 0.6 * kept.peak_cuts


def thirds(k, threshold, quality, n):
    return quality / 3


def lower_half(cuts):
    return cuts.points[:, 0] <= np.median(cuts.points[:, 0])


SCHEDULES = ["divide:1.1", "divide:n", "adaptive:2", "power:0.5", thirds]


@pytest.mark.parametrize("low", [-5, -1e-300, 0])
@pytest.mark.parametrize("first", [[], [100]])
@pytest.mark.parametrize("schedule", [*SCHEDULES, "always", "never"])
def test_a_quality_that_stays_at_or_below_zero_is_one_update(schedule, first, low):
    pool = CutPool("active", schedule)
    met = [pool.update([0], quality).updated for quality in [*first, *[low] * 5]]
    assert sum(met[len(first) :]) == {"always": 5, "never": 0}.get(schedule, 1)


def test_a_noisy_gap_stops_the_updates():
    pool = CutPool("active", "divide:2")
    met = [pool.update([0], gap).updated for gap in np.random.default_rng(0).normal(size=1000)]
    assert 5 < sum(met) < 30


def wander(pool, seed):
    """What the pool answers to random cuts and points."""
    random, answers = np.random.default_rng(seed), []
    for k in range(12):
        quality = random.uniform(-0.3, 1) / 2 ** (k + 12 * seed)
        answers.append(pool.update(random.normal(size=3), quality, random.random(len(pool.ids))))
        pool.add([*random.normal(size=2), -(k % 2)], random.random(), permanent=k == 5)
    return answers, [np.hstack(pool.cut(number)).tolist() for number in pool.ids], repr(pool)


@pytest.mark.parametrize(
    ("rule", "schedule"),
    [
        *zip([*RULES, "pool", "recall:1", "aggregate", "aggregate:2", "auto", lower_half], itertools.cycle(SCHEDULES)),
        ("keep-all", "auto"),
        ("auto", "never"),
        ("age:2", "always"),
    ],
)
def test_a_copy_goes_on_as_the_original(rule, schedule):
    pool = CutPool(rule, schedule, n=2)
    wander(pool, 0)
    copies = pickle.loads(pickle.dumps(pool)), copy.deepcopy(pool)
    expected = wander(pool, 1)
    for one in copies:
        assert wander(one, 1) == expected
        if schedule in ("auto", "never", "always"):  # these are known by their identity, and need no quality
            assert one.update(np.zeros(3)).updated == (schedule == "always")
