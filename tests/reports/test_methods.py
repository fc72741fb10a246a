"""Which methods meet, which strategy stands for each, and what the page says of them."""

import pytest

from cutbench import family
from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import comparisons
from cutbench.analysis.data.methods import method_comparisons
from cutbench.analysis.stats.profiles import pooled_methods
from cutbench.solver.drivers.settings import resolve
from tests.reports.made_up import ACTIVE, KEEP_ALL, RECENT, RESET, machine, outside, run, sized


def fields(*runs):
    return {c.title: [one.full_name for one in c.cells] for c in method_comparisons(comparisons(list(runs)))}


def test_the_first_screen_says_which_method_needs_fewer_calls(page):
    kelley = sized(ACTIVE, 1, 2, method="2.1", oracle_calls=3000)
    level = sized(Strategy("active", "divide:n"), 2, 16, method="2.3", oracle_calls=1000)
    sections = page(kelley + level).sections
    answer = sections["answer"]
    assert answer.startswith("Which method wins?")
    assert "Try 2.1 minimax on toy: 4.0× as fast as 2.3 level;" in answer
    assert "Fewest oracle calls: 2.3 level; 2.1 minimax needs 3.0×." in answer
    assert "4.0× as fast as 2.3 level; 8.0× at n = 20" in answer
    assert "2.1 minimax – dense active / divide:2 – 2.3 level – dense active / divide:n" in sections["methods"]
    assert "No rule" not in answer
    assert "No two rules" not in answer
    assert "Scaling with n" in sections["methods"]


def test_methods_within_noise_have_no_winner(page):
    answer = page([run(method="2.1", seconds=1.1, oracle_calls=1100), run(method="2.3")]).sections["answer"]
    assert "Try 2.3 level or 2.1 minimax on toy: no clear lead" in answer


def test_a_method_that_was_left_out_is_not_said_to_be_beaten(page):
    runs = (
        sized(ACTIVE, 9, 9, 9, method="2.1") + sized(ACTIVE, 1, 1, 1, method="2.3") + sized(ACTIVE, 0.1, method="mine")
    )
    sections = page(runs).sections
    assert "Try 2.3 level on toy: 9.0× as fast as 2.1 minimax;" in sections["answer"]
    assert "are left out. See toy, dense: mine." in sections["notes"]


def test_wins_against_different_rivals_are_not_added_up(page):
    runs = [run(method="1.1", family=family) for family in "ab"] + [
        run(seconds=9, method="1.2", family=f) for f in "ab"
    ]
    answer = page([*runs, run(method="2.3", family="c"), run(seconds=9, method="2.1", family="c")]).sections["answer"]
    assert "Try 1.1 supporting-cuts on a and b: 9.0× as fast as 1.2" in answer
    assert "c try 2.3 level 9.0×" in answer


@pytest.mark.parametrize(
    "change",
    [
        {"family": "other"},
        {"n": 20},
        {"parameters": {"count": 7}},
        {"problem_hash": "edited"},
        {"tol": 1e-3},
        {"rtol": 0.1},
        {"feas_tol": 0.0},
        {"label": "new"},
        {"environment": machine("beta")},
        {"solver_hash": "other"},
    ],
)
def test_methods_meet_only_on_the_same_problem_under_the_same_conditions(change):
    assert len(fields(run(method="2.1"), run(method="2.3"))) == 1
    assert fields(run(method="2.1"), run(method="2.3", **change)) == {}


def test_variants_are_named_by_the_options_in_which_they_differ():
    variants = [run(method="mine", options={"share": share, "rounds": 2}) for share in (0.3, 0.5)]
    assert fields(*variants) == {
        "toy, dense": ["mine [share=0.3] (active / divide:2)", "mine [share=0.5] (active / divide:2)"]
    }


@pytest.mark.parametrize(
    ("strategies", "chosen"),
    [
        ([KEEP_ALL, RESET, Strategy("active", "divide:1.1"), Strategy("active", "divide:n"), ACTIVE], ACTIVE),
        ([RESET, Strategy("active", "never"), KEEP_ALL], KEEP_ALL),
        ([RESET, Strategy("mine", "divide:2"), RECENT], RECENT),
    ],
)
def test_the_strategy_that_stands_for_a_method_is_not_chosen_by_its_results(strategies, chosen):
    runs = [run(strategy, 9 if strategy == chosen else 1) for strategy in strategies]
    assert fields(*runs, run(method="2.3"))["toy, dense"][0] == f"1.1 supporting-cuts ({chosen.name})"


def test_a_strategy_that_has_hardly_run_does_not_stand_for_its_method():
    found = fields(*sized(ACTIVE, 1), *sized(KEEP_ALL, 1, 1), *sized(ACTIVE, 1, 1, method="2.3"))
    assert found["toy, dense"][0] == "1.1 supporting-cuts (keep-all)"


def test_many_strategies_give_no_best_of_advantage(page):
    # Its best on each problem would be twice as fast as 2.3, but any one strategy is 3 times as slow.
    many = sized(ACTIVE, 1, 36, method="2.1") + sized(KEEP_ALL, 36, 1, method="2.1")
    answer = page(many + sized(ACTIVE, 2, 2, method="2.3")).sections["answer"]
    assert "2.3 level 3.0× as fast as 2.1 minimax" in answer


def test_it_is_said_if_another_strategy_would_turn_the_verdict(page):
    answer = page([run(ACTIVE, 4, method="2.1"), run(RECENT, 1, method="2.1"), run(ACTIVE, 2, method="2.3")])
    assert "2.3 level 2.0× as fast as 2.1 minimax" in answer.sections["answer"]
    assert "its best strategy. See toy, dense: 2.1 minimax (recent / divide:2)" in answer.sections["notes"]


def test_masters_are_kept_apart_and_outside_solvers_join_each():
    runs = [run(method="2.1"), run(method="2.3"), run(method="2.1", master="highs")]
    assert list(fields(*runs)) == ["toy, dense"]
    assert fields(*runs, outside())["toy, highs"] == ["2.1 minimax (active / divide:2)", "slsqp (outside solver)"]
    assert list(fields(outside(), outside("mine"))) == ["toy"]


def test_methods_without_a_common_master_meet_with_a_warning(page):
    runs = [run(method="1.2", master="daqp"), run(method="3.3"), run(method="3.2"), run(method="3.3", master="highs")]
    assert [[name.partition(" (")[0] for name in field] for field in fields(*runs).values()] == [
        ["1.2 subgradient-cuts [on daqp]", "3.2 two-stage [on dense]", "3.3 double-subgradients [on dense]"]
    ]
    assert "The masters differ" in page(runs).sections["notes"]


def test_profiles_pool_each_set_of_methods_over_the_families_that_all_of_them_ran():
    runs = [run(method=method, family=family) for family in "abc" for method in ("2.1", "2.3")]
    runs += [outside(family=family) for family in "ab"]
    pooled = pooled_methods(method_comparisons(comparisons(runs)))
    assert [[len(row) for row in suite.cells.values()] for suite in pooled] == [[2, 2, 2], [3, 3]]


def test_the_extensive_form_wins_nothing_by_counts_that_miss_its_work(page):
    tree = sized(Strategy("pool", "divide:n"), 1, 2, method="branch-and-cut")
    whole = sized(KEEP_ALL, 4, 8, method="extensive-form", oracle_calls=3, peak_cuts=0)
    sections = page(tree + whole).sections
    assert "Try branch-and-cut on toy: 4.0× as fast as extensive-form;" in sections["answer"]
    assert "only times are ranked" in sections["notes"]
    for words in ("ewest oracle calls", "oracle calls ÷", "cuts held ÷", "data profile of"):
        assert words not in sections["answer"] + sections["methods"]


def test_an_integer_method_is_represented_by_its_default_rule():
    default = resolve(family("stochastic-facility", 3), method="branch-and-cut").update.name
    rules = dict.fromkeys([default, "age:20", "active", "pool", "recall:20"])
    runs = [run(Strategy(rule, "divide:n"), method="branch-and-cut") for rule in rules]
    (names,) = fields(*runs, run(KEEP_ALL, method="extensive-form")).values()
    assert names == [f"branch-and-cut ({default} / divide:n)", "extensive-form (keep-all)"]
