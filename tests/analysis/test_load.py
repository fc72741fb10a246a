"""Load decides no verdict: of `run`, of `compare`, or of the report and its files."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutbench import Problem, solve
from cutbench.analysis.judging.load import is_disturbed
from cutbench.analysis.judging.margins import Doubt
from cutbench.analysis.judging.regressions import Change, Repeats
from cutbench.analysis.stats import book, conclusions, winners
from cutbench.analysis.stats.metrics import TIME, time_at
from cutbench.cli import main
from cutbench.cli.output import summary
from cutbench.db.connection import connect
from cutbench.db.reading import read_runs
from tests.busy import crowded_core, work
from tests.reports.made_up import ACTIVE, KEEP_ALL, Page, cells_of, findings, paired_of, run, said, store, traced


def slowed(strategy, cpu, waiting, **changes):
    return run(strategy, cpu + waiting, cpu_seconds=cpu, waiting_seconds=waiting, **changes)


def starved(strategy, cpu, waiting):
    return slowed(strategy, cpu, waiting, status="time_limit", time_limit=cpu + waiting)


def printed_by_run(db, capsys):
    with connect(db) as database:
        summary.print_results(database, read_runs(database), with_tables=True)
    return " ".join(capsys.readouterr().out.split())


def test_two_equal_strategies_tie_when_the_machine_is_busy_during_one(tmp_path, capsys):
    def oracle(x):
        work(0.03)
        return np.abs(x).sum(), np.sign(x)

    db, problem = tmp_path / "runs.sqlite", Problem(oracle, lower=-1, upper=2, n=2)
    solve(problem, method="2.3", max_iterations=1)
    first = solve(problem, method="2.3", update="age:1000", db=db)
    with crowded_core():
        second = solve(problem, method="2.3", update="age:2000", db=db)
    assert first.oracle_calls == second.oracle_calls
    assert second.seconds > 2.5 * second.cpu_seconds
    text = printed_by_run(db, capsys)
    assert ": no clear lead" in text
    assert "Other programs disturbed" in text
    assert "Avoid" not in text


@pytest.mark.parametrize(
    ("seconds", "waiting", "expected"),
    [(4, 3, True), (4, 0.3, False), (0.002, 0.001, False), (4, math.nan, False), (4, None, False)],
)
def test_a_run_is_disturbed_if_it_waited_for_a_good_part_of_its_time(seconds, waiting, expected):
    assert is_disturbed(run(seconds=seconds, waiting_seconds=waiting)) is expected


loads = st.lists(st.tuples(st.floats(0.2, 10), st.floats(0, 1)) | st.just((0, 0)), min_size=1, max_size=4)


@given(loads, loads, st.booleans())
def test_no_load_separates_equal_strategies(first, second, with_seeds):
    def side(strategy, own):
        """A load is a wait, and how far computing slows down meanwhile."""
        seeds = range(3) if with_seeds else [0]
        return [slowed(strategy, 1 + slower * min(wait / 2, 1), wait, seed=k) for wait, slower in own for k in seeds]

    sides = side(KEEP_ALL, first), side(ACTIVE, second)
    for metric in (TIME, time_at(1e-6)):
        assert not winners.verdict(paired_of(*sides), metric).margin.is_ahead
    change = Change(*map(Repeats, sides))
    assert change.worse() == change.better() == []


def test_a_lead_that_the_load_cannot_explain_stands_and_one_that_it_can_is_not_settled():
    assert said([slowed(ACTIVE, 1, 1), slowed(KEEP_ALL, 10, 30)] * 3)[0].startswith("Use active")
    runs = [run(ACTIVE, 1), slowed(KEEP_ALL, 1.8, 3)] * 3
    assert winners.verdict(paired_of(runs), TIME).margin.doubt is Doubt.LOAD
    assert said(runs) == [
        "Try active / divide:2 on toy, master dense: 1.80× as fast as keep-all; other programs may explain that."
    ]


def test_a_run_that_waits_for_something_else_and_an_old_run_are_judged_by_wall_time():
    for figures in ({"cpu_seconds": 0.01, "waiting_seconds": 0.0}, {}):
        runs = [run(ACTIVE, 1, **figures), run(KEEP_ALL, 4, **figures)]
        assert "4.0× as fast as keep-all" in said(runs)[0]
        assert not findings(runs).disturbance


def test_an_undisturbed_repeat_replaces_the_disturbed_ones_but_hides_no_failure():
    runs = [slowed(ACTIVE, 1.5, 3), starved(ACTIVE, 0.5, 9), run(ACTIVE, 1)]
    (cell,) = cells_of(runs)[ACTIVE].values()
    assert (cell.solved, TIME.value(cell)) == (True, 1)
    assert findings(runs).disturbance == "Other programs disturbed 2 of 3 runs; undisturbed repeats count instead."
    assert Change(Repeats([run()]), Repeats([run(), slowed(ACTIVE, 1, 3, status="failed")])).worse() == ["status"]


@pytest.mark.parametrize(("cpu", "is_loss"), [(0.5, False), (1.5, False), (30, True)])
def test_a_starved_run_loses_only_if_it_had_far_more_time_than_the_others_needed(cpu, is_loss):
    finished, stopped = run(ACTIVE, 1, time_limit=cpu + 10), starved(KEEP_ALL, cpu, 10)
    assert (KEEP_ALL in paired_of([finished, stopped]).rows) == is_loss
    assert Change(Repeats([finished]), Repeats([stopped])).worse() == ["status"] * is_loss
    assert "A time limit stopped 1 of them" in findings([finished, stopped]).disturbance


def test_the_time_to_an_accuracy_may_hold_all_of_a_runs_waiting():
    early = traced(slowed(ACTIVE, 10, 3, method="2.3"), (4000, 1, 0))
    (methods,) = findings([traced(run(ACTIVE, 10, method="2.2"), (1000, 1, 0)), early]).methods
    assert winners.verdict(methods.accuracy.paired, TIME).margin.doubt is Doubt.LOAD


def test_load_decides_none_of_the_books_conclusions():
    def agrees(costly):
        rows = (book._row(cell) for row in cells_of([costly, run(ACTIVE, 1)]).values() for cell in row.values())
        return conclusions._agrees(conclusions.Claim("", "seconds", {}, {}), *rows)

    assert [agrees(one) for one in (run(KEEP_ALL, 4), slowed(KEEP_ALL, 1, 3), slowed(KEEP_ALL, 4, 3))] == [
        *(True, None, True)
    ]


def test_every_output_says_so_and_shows_no_disturbed_time_as_the_strategys(tmp_path, capsys):
    runs = [run(ACTIVE, 1, experiment="a", label="old"), run(KEEP_ALL, 1, experiment="k", label="old")]
    runs += [run(ACTIVE, 1, experiment="a", label="new"), slowed(KEEP_ALL, 1, 3.1, experiment="k", label="new")]
    db = str(store(tmp_path / "runs.sqlite", runs))
    texts = [printed_by_run(db, capsys)]
    assert main(["compare", "old", "new", "--db", db]) == 0
    texts.append(" ".join(capsys.readouterr().out.split()))
    assert "over the first: 1.00 (geometric mean of the 1 that both finished undisturbed)" in texts[-1]
    only = ["--only", "answer_the-best-strategies"]
    assert main(["report", "--db", db, "-o", str(tmp_path / "page.html"), "--paper", str(tmp_path), *only]) == 0
    sections = Page(tmp_path / "page.html").sections
    assert "No regression" in sections["history"]
    assert "4 runs, 1 disturbed" in sections["answer"]
    for text in (*texts, sections["notes"], (tmp_path / "index.tex").read_text()):
        assert "Other programs disturbed 1 of 4 runs" in text
        assert "4.1" not in text
