"""The pool's helper for highspy, against models that are built afresh."""

import pickle

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from cutbench import CutPool, InputError
from cutbench.problems import highs_pool
from tests.solver.selection.test_pool import BOWLS, RULES


def master(integer=False):
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(5, np.r_[-3, -3, -3, -99, -99], np.r_[3, 3, 3, 999, 999])
    highs.changeColsCost(2, np.array([3, 4]), np.ones(2))
    highs.changeColIntegrality(0, highspy.HighsVarType(int(integer)))
    return highs


@pytest.mark.parametrize("add_first", [False, True])
@pytest.mark.parametrize("name", [*RULES, "keep-all", "pool", "recall:2", "aggregate", "aggregate:2"])
def test_highs_stays_in_step_among_the_users_own_rows(name, add_first):
    highs, pool, own = master(), CutPool(name, n=3), []
    cuts = pool.for_highs(highs)
    for iteration in range(400):
        if iteration in (0, 3, 4, 9):
            own.append(0.1 - iteration / 100)
            highs.addRow(-9, own[-1], 1, np.array([0]), np.ones(1))
        highs_pool.run(highs)
        z = np.array(highs.getSolution().col_value)
        answers = [bowl(z[:3]) for bowl in BOWLS]
        if (gap := sum(value for value, _ in answers) - z[3:].sum()) < 1e-2:
            break
        if not add_first:
            cuts.update(gap)
        for term, (value, slope) in enumerate(answers):
            cuts.add(np.r_[slope, -np.eye(2)[term]], slope @ z[:3] - value)
        if add_first:
            cuts.update(gap)
    optimum = sum(bowl(np.array([0.01, 2 / 7, 0.5]))[0] for bowl in BOWLS)
    assert optimum - 1e-2 <= z[3:].sum() <= optimum
    lp = highs.getLp()
    lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
    assert upper[lower == -9].tolist() == own
    assert sorted(upper[(lower != -9) & (upper < np.inf)]) == sorted(pool.cut(number).rhs for number in pool.ids)


def test_what_the_helper_refuses():
    highs, pool = master(integer=True), CutPool("aggregate")
    cuts = pool.for_highs(highs)
    with pytest.raises(InputError, match="no solution"):
        cuts.update(1)
    for row, rhs, options, message in (
        ({0: 1e16}, 0, {}, "HiGHS refuses"),
        ({5: 1}, 0, {}, "column 5"),
        ([1, 2], 0, {}, "5 columns"),
        ({0: 1}, 0, {"permanent": "perhaps"}, "permanent"),
    ):
        with pytest.raises(InputError, match=message):
            cuts.add(row, rhs, **options)
    assert (highs.getNumRow(), pool.ids) == (0, [])
    highs.addRow(-9, 9, 1, np.array([0]), np.ones(1))
    cuts.add({0: 1}, 1)
    highs_pool.run(highs)
    with pytest.raises(InputError, match="integer variables has none"):
        cuts.update(1)


def test_the_helper_never_takes_an_earlier_solution_for_the_last():
    highs = master()
    cuts = CutPool().for_highs(highs)
    highs_pool.run(highs)
    cuts.add({0: -1}, 0)
    highs_pool.run(highs)
    highs.addRow(-9, 9, 1, np.array([0]), np.ones(1))
    with pytest.raises(InputError, match="before you change the model"):
        cuts.update(1)


def dense_row(highs, index):
    _, columns, values = highs.getRowEntries(index)
    return np.bincount(columns, values, highs.getNumCol()).tolist()


def bounded_rows(highs):
    upper = highs.getLp().row_upper_
    return sorted((dense_row(highs, index), rhs) for index, rhs in enumerate(upper) if rhs < np.inf)


def held_rows(pool, width):
    cuts = map(pool.cut, pool.ids)
    return sorted((np.bincount(columns, values, width).tolist(), rhs) for columns, values, rhs in cuts)


@pytest.mark.parametrize(("seed", "rule"), list(enumerate(["reset", "active", "recall:1", "aggregate:2", "level-one"])))
def test_rows_and_columns_may_come_and_go_at_any_time(seed, rule):
    random, highs, pool = np.random.default_rng(seed), master(), CutPool(rule, "always")
    cuts, own, peak = pool.for_highs(highs), [], 0

    def drawn():
        width = highs.getNumCol()
        row = random.uniform(-1, 1, width) * (random.random(width) < 0.7)
        row[random.integers(width)] = 2  # with one magnitude, any cut fits any spare row
        return row, 1.0  # no row can be told by its side

    for _ in range(60):
        for action in random.choice(["cut", "row", "delete", "column"], 5, p=[0.7, 0.17, 0.1, 0.03]):
            row, rhs = drawn()
            if action == "cut":
                cuts.add(row, rhs)
            elif action == "row":
                own.append((highs.addConstr(highs.qsum(row * highs.getVariables()) <= rhs), row))
            elif action == "column":
                highs.addVariable(-1, 1, obj=1)
            elif own:
                handle, _ = own.pop(random.integers(len(own)))
                highs.removeConstr(handle, [other for other, _ in own])
            peak = max(peak, len(pool.ids))
        lp = highs.getLp()
        mine = [([*row, *[0] * (lp.num_col_ - len(row))], 1.0) for _, row in own]
        expected = sorted(mine + held_rows(pool, lp.num_col_))
        assert [dense_row(highs, handle.index) for handle, _ in own] == [row for row, _ in mine]
        assert bounded_rows(highs) == expected
        assert lp.num_row_ <= len(own) + peak
        highs_pool.run(highs)
        afresh = linprog(lp.col_cost_, *zip(*expected, strict=True), bounds=np.c_[lp.col_lower_, lp.col_upper_])
        assert highs.getObjectiveValue() == pytest.approx(afresh.fun, abs=1e-6)
        cuts.update()
        peak = max(peak, len(pool.ids))


def test_dropping_slack_cuts_keeps_the_basis_and_the_users_duals():
    highs = master()
    cuts = CutPool("active", "always").for_highs(highs)
    highs.setOptionValue("presolve", "off")
    cuts.add({0: 1, 3: -1}, 200)
    cuts.add({0: -1, 3: -1}, 0)
    own = highs.addConstr(2 * highs.getVariables()[0] <= 1)
    cuts.add({1: 1}, 50)
    highs_pool.run(highs)
    assert cuts.update().drop == [0, 2]
    cuts.add({1: 1, 2: 1}, 70)
    highs_pool.run(highs)
    assert (highs.getNumRow(), highs.getInfo().simplex_iteration_count, highs.constrDual(own)) == (3, 0, -0.5)


def test_a_deleted_cut_is_missed_and_can_be_put_back():
    highs, pool = master(), CutPool()
    cuts = pool.for_highs(highs)
    cuts.add({0: 1}, 1), cuts.add({1: 1}, 1)
    own = ([0, 0, 1, 0, 0], 1)
    highs.addRow(-np.inf, 1, 1, np.array([2]), np.ones(1))  # it moves to the last cut's place
    highs.deleteRows(1, np.array([0]))
    with pytest.raises(InputError, match="call for_highs again"):
        cuts.add({2: 1}, 1)
    pool.for_highs(highs)
    assert bounded_rows(highs) == sorted([own, *held_rows(pool, 5)])


def test_the_cuts_are_found_after_highs_has_renamed_all_rows(tmp_path):
    highs, pool = master(), CutPool("active", "always")
    cuts = pool.for_highs(highs)
    for rhs in (7, 8):
        highs.addConstr(highs.getVariables()[1] <= rhs, name="twice")
        cuts.add({0: 1}, rhs)
    highs.writeModel(str(tmp_path / "master.mps"))
    highs_pool.run(highs)
    assert cuts.update().drop == [0, 1]
    assert highs.getLp().row_upper_ == [7, np.inf, 8]


def test_a_spare_row_serves_only_a_cut_of_like_magnitude():
    """HiGHS would scale the new cut by the old one's factor, and may then fail to solve."""
    highs = master()
    cuts = CutPool("reset", "always").for_highs(highs)
    cuts.add({0: 1e-4}, 1), cuts.add({0: 1e4}, 1)
    highs.addRow(-9, 9, 1, np.array([0]), np.ones(1))
    highs_pool.run(highs)
    cuts.update()
    cuts.add({1: 1}, 2), cuts.add({1: 1.1e-4}, 3), cuts.add({1: -2e4}, 4)
    assert highs.getLp().row_upper_ == [3, 4, 9, 2]


def infeasible(highs):
    highs.addRow(20, 30, 1, np.array([0]), np.ones(1))


def unbounded(highs):
    highs.changeColBounds(4, -np.inf, 0)


def interrupted(highs):
    highs.changeColCost(0, -1)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_iteration_limit", 0)


@pytest.mark.parametrize("add_first", [False, True])
@pytest.mark.parametrize(
    ("spoil", "integer", "message"),
    [
        (infeasible, False, "Infeasible"),
        (infeasible, True, "Infeasible"),
        (unbounded, False, "Unbounded"),
        (unbounded, True, "(?i)unbounded"),
        (interrupted, False, "Iteration limit"),
    ],
)
def test_a_failed_run_gets_no_update(spoil, integer, message, add_first):
    highs, pool = master(integer), CutPool("reset", "always")
    cuts = pool.for_highs(highs)
    highs_pool.run(highs)
    cuts.add({0: 1, 1: 1}, -1)
    spoil(highs)
    highs_pool.run(highs)
    if add_first:
        cuts.add({1: 1}, 9)
    with pytest.raises(InputError, match=message):
        cuts.update()
    assert pool.ids == [0, 1][: 1 + add_first]


def test_an_integer_master_may_stop_at_a_feasible_point():
    random, highs = np.random.default_rng(0), highspy.Highs()
    highs.silent()
    weights = random.uniform(1, 2, (4, 30))
    highs.addBinaries(30, obj=(-weights.sum(axis=0)).tolist())
    cuts = CutPool("active", "always").for_highs(highs)
    for row in weights:
        cuts.add(row, 20)
    slack = cuts.add(weights[0], 99)
    highs.setOptionValue("mip_max_improving_sols", 1)
    highs_pool.run(highs)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit
    assert slack in cuts.update().drop


def test_a_run_has_one_update():
    highs = master()
    cuts = CutPool().for_highs(highs)
    for _ in range(2):
        highs_pool.run(highs)
        with pytest.raises(InputError, match="quality"):
            cuts.update(np.nan)
        cuts.update(1)
        with pytest.raises(InputError, match="has had its update"):
            cuts.update(1)


@pytest.mark.parametrize(
    "meddle",
    [lambda pool: pool.for_highs(master()), lambda pool: pool.add({1: 1}, 1), lambda pool: pool.update(np.zeros(5), 1)],
)
def test_a_pool_serves_one_model_at_a_time(meddle):
    highs, pool = master(), CutPool()
    cuts = pool.for_highs(highs)
    highs_pool.run(highs)
    meddle(pool)
    for call in (lambda: cuts.add({0: 1}, 1), lambda: cuts.update(1)):
        with pytest.raises(InputError, match="one model at a time"):
            call()
    assert highs.getNumRow() == 0


def test_two_pools_share_a_model():
    highs, pools = master(), [CutPool("reset", "always"), CutPool("keep-all")]
    helpers = [pool.for_highs(highs) for pool in pools]
    for k in range(4):
        helpers[k % 2].add({0: 1}, 5 + k)
    highs_pool.run(highs)
    assert helpers[0].update().drop == [0, 1]
    pools[0].for_highs(highs)
    assert bounded_rows(highs) == held_rows(pools[1], 5)


@pytest.mark.parametrize("model", ["rebuilt", "same", "saved.mps", "saved.lp"])
def test_a_restored_pool_takes_over_a_model(model, tmp_path):
    highs, pool = master(), CutPool("recall:1", "always")
    cuts = pool.for_highs(highs)
    cuts.add({0: 1, 3: -1}, 2), cuts.add({1: 1, 2: 1, 4: 1}, 500)
    highs_pool.run(highs)
    assert cuts.update().drop == [1]
    saved = pickle.dumps(pool)
    cuts.add({0: 1, 1: 1, 2: 1}, 1)  # the model is ahead of the checkpoint
    if model != "same":
        before, highs = highs, master()
        if model != "rebuilt":
            before.writeModel(str(tmp_path / model))
            highs.readModel(str(tmp_path / model))
    restored = pickle.loads(saved)
    restored.for_highs(highs)
    assert (restored.ids, highs.getNumRow()) == ([0], 1)
    assert bounded_rows(highs) == held_rows(restored, 5)
