"""What is pooled, what is kept apart, and on which problems strategies meet."""

import pytest

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import Instance, comparisons
from cutbench.analysis.stats.metrics import TIME
from cutbench.reports.render.styles import Styles
from cutbench.reports.wording import caveats
from tests.reports.made_up import ACTIVE, KEEP_ALL, RECENT, RESET, cells_of, findings, machine, paired_of, run, sized


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ({"options": {"cuts": "deepest"}}, "cuts=deepest"),
        ({"options": {"descent": ["gradient"]}}, 'descent=["gradient"]'),
        ({"tol": 1e-3, "feas_tol": 1e-3}, "tol=0.001"),
        ({"rtol": 1e-9}, "rtol=1e-09"),
        ({"feas_tol": 0.0}, "feas_tol=0"),
        ({"parameters": {"count": 7}}, "count=7"),
        ({"parameters": {"rotate": 0}}, "rotate"),
        ({"problem_hash": "edited"}, "content 2"),
        ({"label": "new"}, "label new"),
        ({"environment": machine("beta")}, "on beta"),
        ({"environment": machine(numpy="2.1.0")}, "code s-"),
        ({"solver_hash": "other"}, "code other"),
        ({"master": "highs"}, "highs"),
    ],
)
def test_different_things_are_kept_apart_and_named(change, shown):
    changed = run(**change)
    plain, other = sorted(comparisons([run(), changed]), key=lambda comparison: changed in comparison.runs)
    assert shown in other.title
    assert plain.title != other.title


def test_installing_an_outside_solver_does_not_set_earlier_runs_apart():
    assert len(comparisons([run(), run(KEEP_ALL, environment=machine(ellalgo="0.9", scipy="1.17"))])) == 1


def test_long_values_that_differ_only_at_the_end_are_kept_apart():
    runs = [run(options={"initial_cuts": [[0.0] * 50 + [last]]}) for last in (1.0, 2.0)]
    assert len({comparison.title for comparison in comparisons(runs)}) == 2


def test_commits_with_one_solver_are_pooled_but_not_silently():
    found = findings([run(), run(KEEP_ALL, environment=machine(code_version="0.1.0+abc"), jobs=2)])
    assert len(found.comparisons) == 1
    assert [(text.lead.split()[0], text.text.rpartition(": ")[2]) for text in caveats.of(found)] == [
        *(("Commits", "0.1.0 and 0.1.0+abc."), ("Runs", "1 and 2."))
    ]


@pytest.mark.parametrize("kind", ["seed", "shift", "rotate"])
def test_seeds_are_problems_of_one_comparison(kind):
    cells = cells_of([run(parameters={kind: seed}, problem_hash=str(seed)) for seed in (0, 1)])
    assert list(cells[ACTIVE]) == [Instance(10, ((kind, "0"),)), Instance(10, ((kind, "1"),))]


def test_superseded_runs_and_walkthroughs_are_not_compared():
    assert comparisons([run(superseded=True), run(options={"walkthrough": True})]) == []


def test_an_unsolved_repeat_ranks_last_in_the_median():
    (cell,) = cells_of([run(seconds=1), run(seconds=3), run(seconds=0.1, status="failed")])[ACTIVE].values()
    assert (cell.solved, TIME.value(cell)) == (True, 3)
    (cell,) = cells_of([run(seconds=1), run(seconds=5, status="time_limit")])[ACTIVE].values()
    assert cell.status == "time_limit"


def test_a_missing_run_takes_its_problem_from_every_strategy():
    paired = paired_of(sized(KEEP_ALL, 1, 1, 1), sized(ACTIVE, 1, 1, None), sized(RESET, 1, 1, 1))
    assert (paired.instances, paired.skipped, paired.absent) == ([Instance(10), Instance(20)], [Instance(30)], [])


def test_a_strategy_that_has_hardly_run_does_not_shrink_the_comparison():
    paired = paired_of(sized(KEEP_ALL, 1, 1, 1), sized(ACTIVE, 1, 1, 1), sized(RESET, 1))
    assert (len(paired.instances), paired.absent) == (3, [RESET])


def test_strategies_without_a_common_problem_never_meet():
    assert len(paired_of(sized(KEEP_ALL, 1, None), sized(ACTIVE, None, 1)).rows) == 1


def test_a_tighter_limit_than_the_rival_needed_is_not_held_against_a_strategy():
    stopped = sized(ACTIVE, 1, ("time_limit", 2), time_limit=2)
    assert paired_of(stopped, sized(KEEP_ALL, 1, 5, time_limit=60)).skipped == [Instance(20)]
    assert paired_of(stopped, sized(KEEP_ALL, 1, 1.5, time_limit=60)).skipped == []


def test_strategies_look_different_and_the_books_always_look_the_same():
    usual = [KEEP_ALL, ACTIVE, RECENT, RESET, Strategy("active", "divide:n")]
    others = [
        Strategy(rule, schedule) for rule in ("active", "cap:5", "cap:9", "mine") for schedule in ("always", "power:2")
    ]
    others += [Strategy(f"age:{k}", "divide:2") for k in range(1, 25)]
    others += [Strategy("active", f"divide:{r}") for r in range(3, 20)]
    everyone = [*usual, *others, Strategy("keep-all", "divide:2"), Strategy("active", "never")]
    few, many = Styles(usual), Styles(everyone)
    assert len({(many[one].colour, many[one].dashes) for one in everyone}) == len(set(everyone))
    assert all(few[strategy][1:] == many[strategy][1:] for strategy in usual)
    assert many[Strategy("active", "always")].name == "active / always (no guarantee)"
