"""The cost of reaching an accuracy, against the best proven bound. The tolerance is 1e-5, and the optimum 1."""

import math
import re

import numpy as np
import pytest

import cutbench
from cutbench.analysis.data.grouping import comparisons
from cutbench.analysis.data.methods import method_comparisons
from cutbench.analysis.stats import profiles
from cutbench.analysis.stats.accuracy import BestBound, ReferenceBounds
from cutbench.analysis.stats.pairing import paired_table
from cutbench.db.connection import connect
from cutbench.db.filters import Filters
from cutbench.db.reading import read_runs, read_traces
from tests.reports.made_up import outside, run, traced

INF = math.inf
JUST_SOLVED = {"method": "2.3", "objective": 1 + 4e-6, "upper_bound": 1 + 4e-6, "lower_bound": 1 - 5e-6}


def levels(runs, others=()):
    traces = {one.id: one.trace for one in runs if hasattr(one, "trace")}
    (comparison,) = method_comparisons(comparisons(runs))
    found = ReferenceBounds([*runs, *others], lambda ids, columns=None: traces).by_accuracy(comparison)
    return {one.goal.title.split()[-1]: paired_table(one.cells, one.goal) for one in found}


def budgets(found):
    return {one.method: own for one, own in profiles.budgets(found).items()}


def test_the_data_profile_counts_the_calls_to_the_first_accurate_point_in_units_of_n_plus_one():
    level = traced(run(**JUST_SOLVED), (11, np.nan, INF), (22, 1.5, 0), (44, 1.009, 0), (550, 1.00002, 0))
    # Below the bound, but at first too far outside.
    peer = traced(outside(objective=1.0, violation=5e-3), (11, 0.0, 0.5), (33, 1.0, 5e-3))
    found = levels([level, peer])
    assert {name: budgets(one) for name, one in found.items()} == {
        "0.0001": {"2.3": [50], "slsqp": [INF]},
        "0.01": {"2.3": [4], "slsqp": [3]},
    }
    assert list(profiles.times(found["0.01"]).values()) == [[0.044], [0.033]]


def test_a_run_without_a_trace_arrives_at_its_end():
    assert budgets(levels([run(**JUST_SOLVED), outside(oracle_calls=77, objective=1.00005)])["0.0001"])["slsqp"] == [7]


def test_the_tolerance_itself_is_judged_only_against_a_tighter_bound():
    runs = [run(**JUST_SOLVED), outside(objective=1 + 8e-6)]
    assert list(levels(runs)) == ["0.0001", "0.01"]
    reference = run(tol=1e-9, label="other", lower_bound=1 - 1e-9)
    found = levels(runs, [reference])
    assert list(found) == ["1e-05", "0.001", "0.1"]
    # Against the looser bound it would have missed by 1.3e-5.
    assert budgets(found["1e-05"])["slsqp"] == [1000 / 11]


def test_another_family_with_the_same_hash_lends_no_bound():
    assert levels([outside(), outside("mine")], [run(family="other")]) == {}


def test_a_slightly_infeasible_point_does_not_show_that_a_bound_is_close():
    # With a multiplier of 50, the optimum lies 4.5e-4 above both, and the exact peer must not be said to fall short.
    runs = [run(method="1.2", objective=1 - 4.5e-4, lower_bound=1 - 4.5e-4, violation=9e-6), outside()]
    assert [budgets(one)["slsqp"] for one in levels(runs).values()] == [[1000 / 11]]


def test_a_problem_with_a_weak_bound_is_left_out_of_the_fine_levels_and_named(page):
    hard = {"n": 20, "problem_hash": "hard"}
    stopped = run(method="2.3", status="time_limit", lower_bound=1 - 5e-4, objective=2.0, **hard)
    runs = [run(**JUST_SOLVED), outside(objective=1 + 4e-6), stopped, outside(**hard)]
    assert {name: [i.n for i in one.instances] for name, one in levels(runs).items()} == {
        "0.0001": [10],
        "0.01": [10, 20],
    }
    assert re.search("close enough to judge the accuracy.* See toy, dense: n = 20", page(runs).sections["notes"])


@pytest.mark.parametrize("void", [{"status": "nonconvex", "lower_bound": 0.95}, {"lower_bound": 1.5, "objective": 1.5}])
def test_void_bounds_are_not_used(void):
    sound = [run(lower_bound=0.8), run(lower_bound=0.9, status="time_limit"), outside(upper_bound=1.0)]
    assert (BestBound(sound).value, BestBound(sound).doubted) == (0.9, False)
    assert (BestBound([*sound, run(**void)]).value, BestBound([*sound, run(**void)]).doubted) == (0.9, True)


def test_an_outside_solver_is_ranked_by_accuracy_and_the_proof_is_shown_apart(page):
    level = traced(run(**JUST_SOLVED), (600, 1.00002, 0))
    sections = page([level, traced(outside(objective=1 + 4e-6), (200, 1 + 4e-6, 0))]).sections
    answer, methods = sections["answer"], sections["methods"]
    assert "Try slsqp on toy, to an accuracy of 0.0001: 3.0× as fast" in answer
    assert "Fewest oracle calls: slsqp; 2.3 level needs 3.0×." in answer
    assert "2.3 level 1 of 1 0.9 1 of 1 600 400 0.6 0.4" in methods
    assert "slsqp 1 of 1 0.9 proves nothing 200 – 0.2 –" in methods
    assert not any(word in text for word in ("unsolved", "failed") for text in (answer, methods))
    assert "slsqp" not in sections["evidence"]


@pytest.mark.parametrize("parameters", [{"opaque": False}, {"opaque": True}, {}], ids=["explicit", "opaque", "own"])
def test_it_is_said_if_only_the_outside_solver_calls_the_functions_through_python(page, parameters):
    sections = page([run(parameters=parameters), outside(parameters=parameters)]).sections
    assert " ".join(sections.values()).count("in compiled code") == (parameters == {"opaque": False})


def test_a_win_that_rests_on_a_rivals_miss_says_so(page):
    runs = []
    for n, objective in ((10, 1.0), (20, 1.0), (30, 1.5)):
        problem = {"n": n, "problem_hash": str(n)}
        runs += [run(method="2.3", **problem), outside(seconds=0.1, oracle_calls=100, objective=objective, **problem)]
    sections = page(runs).sections
    assert "Try 2.3 level on toy, to an accuracy of 1e-05: 0.10× as fast as slsqp (1 missed)" in sections["answer"]
    assert "2 of 3 fell short 0.10× where both reached" in sections["methods"]


def test_without_a_bound_nothing_is_ranked(page):
    sections = page([outside(), outside("mine", 0.01)]).sections
    assert "No proven bound is close enough" in sections["notes"]
    assert "No run was solved" not in sections["answer"]


def test_a_lone_outside_solver_is_not_said_to_have_failed(page):
    assert "No run ended with a proof" in page([outside()]).sections["answer"]


def test_a_filter_does_not_hide_the_bounds(page):
    answer = page([run(), outside(), outside("mine", 0.01)], Filters(method=("slsqp", "mine"))).sections["answer"]
    assert "Try mine on toy" in answer


def test_arrivals_agree_with_a_callback_that_watches_real_runs(tmp_path):
    # The larger of two distances, whose least value is 1.
    centres = np.array([[1.0, 0, 0], [-1, 0, 0]])
    objective = cutbench.MaxOf([lambda x, c=c: (float((x - c) @ (x - c)), 2 * (x - c)) for c in centres])
    problem, seen = cutbench.Problem(objective, lower=[-3, -2, -1], upper=[2, 3, 4]), {"2.1": [], "2.3": []}
    for method, steps in seen.items():
        cutbench.solve(problem, method=method, tol=1e-7, rtol=0, callback=steps.append, db=tmp_path / "runs.sqlite")
    with connect(tmp_path / "runs.sqlite") as database:
        runs = read_runs(database)
        (comparison,) = method_comparisons(comparisons(runs))
        coarsest = ReferenceBounds(runs, lambda ids, columns=None: read_traces(database, ids)).by_accuracy(comparison)[
            -1
        ]
    accuracy = coarsest.goal.multiple * 1e-7
    first = {name: next(s.oracle_calls for s in steps if s.objective <= 1 + accuracy) for name, steps in seen.items()}
    assert budgets(paired_table(coarsest.cells)) == {name: [calls / 4] for name, calls in first.items()}
    assert all(first[one.method] < one.oracle_calls for one in runs)
