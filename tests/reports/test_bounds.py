"""The report on runs that end at a limit, and are judged by the time to a bound."""

import math
import re

import pytest

from cutbench.analysis.data.competitors import Strategy
from tests.reports.made_up import ACTIVE, KEEP_ALL, at_limit, rising

LEVEL_ONE = Strategy("level-one", "divide:2")
LOOP = {"method": "own-loop", "master": "own"}
KINDS = pytest.mark.parametrize("kind", [{}, LOOP], ids=["sddp", "loop"])


def study(**changes):
    """level-one is 4 times as fast as keep-all, with a tenth of its cuts. active is faster still, but stalls."""
    traces = {KEEP_ALL: rising(4e-3), LEVEL_ONE: rising(1e-3, held=0.1), ACTIVE: rising(5e-4, ceiling=80, held=0.01)}
    problems = [{"n": n, "seed": seed} for n in (2, 8) for seed in range(3)]
    return [at_limit(who, trace, **problem, **changes) for who, trace in traces.items() for problem in problems]


@KINDS
def test_runs_at_their_limit_are_ranked_by_the_time_to_a_bound(page, kind):
    sections = page(study(**kind)).sections
    assert "Use level-one" in sections["answer"]
    assert "to a common bound: 4.0× as fast as keep-all. Avoid active." in sections["answer"]
    assert all(text in sections["answer"] for text in ("within 0.71 % of the best known", "keep-all needs 10.0×"))
    assert len(re.findall(r"seed \d active / divide:2 19 – 0 time limit", sections["problems"])) == 6
    assert re.search(r"active / divide:2 0 of 6 > [\d.]+× > [\d.]+× > ", sections["evidence"])
    assert "oracle" not in sections
    words = " ".join(sections[key] for key in ("evidence", "profiles"))
    assert not re.findall("unsolved|unfinished|oracle|proven solution", words)


@KINDS
def test_an_estimate_has_its_interval_and_the_models_sign(page, kind):
    simulated = {"estimate": 101.25, "estimate_error": 0.5, **kind}
    assert (
        "last lower bound estimate level-one / divide:2 1,000 99.9 101.25 ± 0.50"
        in (page(study(**simulated)).sections["evidence"])
    )


@KINDS
def test_a_maximisation_has_an_upper_bound(page, kind):
    evidence = page(study(estimate=101.25, estimate_error=0.5, maximise=True, **kind)).sections["evidence"]
    assert "last upper bound estimate level-one / divide:2 1,000 -99.9 -101.25 ± 0.50" in evidence


@KINDS
def test_a_bound_above_a_true_upper_bound_neither_wins_nor_sets_the_target(page, kind):
    honest = [
        at_limit(who, rising(pace), upper_bound=101.0, **kind) for who, pace in ((KEEP_ALL, 4e-3), (ACTIVE, 1e-3))
    ]
    sections = page([*honest, at_limit(LEVEL_ONE, rising(1e-3, optimum=200), **kind)]).sections
    assert "within 0.71 % of the best known" in sections["answer"]
    assert "Try active" in sections["answer"]
    assert "level-one / divide:2 0 of 1 void bound" in sections["evidence"]
    assert "1,000 199.9 void bound" in sections["evidence"]


@KINDS
def test_a_run_that_ends_by_itself_without_a_bound_has_not_reached_one(page, kind):
    silent = at_limit(ACTIVE, rising(1e-3, 0.01, ceiling=-math.inf), status="unproven", objective=1.0, **kind)
    assert "active / divide:2 0 of 1" in page([at_limit(KEEP_ALL, rising(), **kind), silent]).sections["evidence"]


def test_loops_whose_bounds_meet_are_compared_by_their_whole_runs(page):
    ending = {"status": "unproven", "objective": 90.0, "upper_bound": 90.0, **LOOP}
    runs = [at_limit(who, rising(1e-3, time, ceiling=90), **ending) for who, time in ((KEEP_ALL, 3), (ACTIVE, 1))]
    assert "on toy: 3.0× as fast as keep-all" in page(runs).sections["answer"]


@KINDS
def test_one_rule_alone_is_not_called_unsolved(page, kind):
    answer = page([at_limit(ACTIVE, rising(), **kind)]).sections["answer"]
    assert "No two rules have met on a problem." in answer


@KINDS
def test_history_sees_a_slower_bound_under_the_same_time_limit(page, kind):
    runs = [at_limit(ACTIVE, rising(pace), label=label, **kind) for label, pace in (("old", 1e-3), ("new", 4e-3))]
    assert re.search(r"1 regression .* time 12\d ms → 49\d ms", page(runs).sections["history"])


def test_each_stage_solver_has_its_winner_and_side_by_side_they_share_a_target(page):
    paces = {"dense": (1e-4, 2e-4), "highs": (4e-3, 1e-3)}
    rules = KEEP_ALL, Strategy("level-one", "always")
    runs = [
        at_limit(who, rising(pace), master=master, options={"seed": seed}, experiment=f"{who} {master} {seed}")
        for master, own in paces.items()
        for who, pace in zip(rules, own, strict=True)
        for seed in range(3)
    ]
    answer = page(runs).sections["answer"]
    assert "Use level-one / always on toy, master highs, to a common bound: 4.0× as fast as keep-all." in answer
    assert "Use keep-all on toy, master dense, to a common bound: 2.0× as fast as level-one / always." in answer
    assert "guarantee" not in answer
    assert "3 seeds" in answer
    fast, slow = map(float, re.search(r"n = 10 keep-all ([\d.]+) ([\d.]+)", answer).groups())
    assert slow / fast == pytest.approx(40, rel=0.01)


def test_variants_of_sddp_meet_at_a_bound(page):
    runs = [at_limit(KEEP_ALL, rising(1e-3)), at_limit(KEEP_ALL, rising(3e-3), options={"multi_cut": True})]
    sections = page(runs).sections
    assert "Try sddp on toy, to a common bound: 3.0× as fast as sddp [multi_cut]" in sections["answer"]
    del sections["notes"]
    assert not re.findall("oracle call|proven solution", " ".join(sections.values()))


def test_history_judges_earlier_editions_on_a_problem_that_has_been_edited_since(page):
    editions = [("p", "first", 1e-3), ("p", "second", 4e-3), ("q", "second", 4e-3)]
    runs = [
        at_limit(
            Strategy("mine", "always"),
            rising(pace),
            problem_hash=problem,
            plugin_hash=rule,
            experiment="e",
            command="run",
            file_hashes={"problem": problem, "rule": rule},
        )
        for problem, rule, pace in editions
    ]
    sections = page(runs).sections
    assert "Not counted: 2 runs of code that was edited since" in sections["notes"]
    assert "1 regression" in sections["history"]
