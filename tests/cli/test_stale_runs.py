"""A stored run is reused only while the user's code answers the same, and no run inherits another's state."""

import importlib
import itertools
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutbench.analysis.data import editions
from cutbench.analysis.data.grouping import comparisons
from cutbench.analysis.judging.load import is_disturbed
from cutbench.cli.output import summary
from cutbench.db.connection import connect
from cutbench.db.reading import read_runs
from cutbench.studies.execution import agenda, answers, own_code
from cutbench.studies.execution.supervisor import Supervisor
from cutbench.studies.planning import resume
from cutbench.studies.results import record

OWN = """
    import os, random, sqlite3, time
    import highspy
    import numpy as np
    from cutbench import Problem

    def from_highs():
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(os.path.join("data", f"model{1}.lp"))
        return highs.getLp().col_cost_[0]

    def from_package():
        import installed
        return installed.VALUE

    def read(source):
        return float({
            "sqlite": lambda: next(sqlite3.connect("file:c.d?mode=ro", uri=True).execute("select c from t"))[0],
            "memmap": lambda: np.memmap("c.B".lower(), float)[0],
            "text": lambda: np.loadtxt("c.T".lower()),
            "variable": lambda: os.environ["COST"],
            "unseen": lambda: os.environ["cost".upper() + str(2)],
            "highs": from_highs,
            "package": from_package,
        }[source]())

    def count():
        with open("calls.log", "a") as log:
            log.write(".")

    def shifted(source, noise=0.0):
        c = read(source)
        def objective(x):
            count()
            return abs(x - [1, 2]).sum() + x @ x / 10 + c + noise * random.random(), np.sign(x - [1, 2]) + x / 5
        return Problem(objective, lower=-9, upper=9, n=2, oracle_tol=noise)

    def lazy():
        return Problem(lambda x: (x @ x + read("text"), 2 * x), lower=-1, upper=1, n=1)

    def dented(source):
        # The data show only within 0.001 of the minimiser, which lies far from the start.
        floor = read(source) * 1e-4
        return Problem(lambda x: max((floor, [0.0]), (abs(x[0] - 50), np.sign(x - 50))), lower=-99, upper=99, n=1)

    def late(pool, source, noise=0.0):
        for k in range(30):
            count()
            pool.update([0.0], quality=2.0**-k * (1 + noise * random.random()))
            pool.add([1.0], 1)
        return read(source)

    def midway(pool):
        for k in range(20):
            pool.update([0.0], quality=1 / (1 + k) if k < 10 else read("unseen"))
        time.sleep(0.05)
        count()
        return 0
"""
RULES = """
    import os, random

    def aged(cuts):
        return cuts.active | (cuts.age <= int(os.environ["AGE"]))

    def dice(cuts):
        return cuts.active | [random.random() < 0.5 for _ in cuts.age]
"""


def rows():
    if not Path("results.sqlite").exists():
        return []
    with closing(sqlite3.connect("results.sqlite")) as database:
        database.row_factory = sqlite3.Row
        return database.execute("select * from runs order by id").fetchall()


@pytest.fixture(autouse=True)
def _files(_in_own_folder, write):
    write("own.py", OWN)
    write("rules.py", RULES)


@pytest.fixture
def run(cli, monkeypatch, without_workers):
    """Returns the rows that the command has added."""
    monkeypatch.setattr(summary, "print_results", lambda *given, **named: None)
    monkeypatch.setattr(own_code, "LEAST_SECONDS", 0.0)  # as if the runs were long
    monkeypatch.setattr(own_code, "SHARE", 0.0)

    def run(words):
        before = len(rows())
        sys.modules.pop("installed", None)  # as in a new worker
        Path("calls.log").write_text("")
        run.said = cli(f"run --jobs 1 {words}").err
        run.calls = len(Path("calls.log").read_text())
        return rows()[before:]

    return run


@pytest.fixture
def supply(monkeypatch, write):
    """Puts a value into one source of data."""
    Path("data").mkdir()
    Path("site-packages").mkdir()
    monkeypatch.syspath_prepend("site-packages")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def into_database(value):
        with closing(sqlite3.connect("c.d")) as data:
            data.executescript(f"drop table if exists t; create table t(c); insert into t values({value})")

    def supply(source, value):
        {
            "sqlite": lambda: into_database(value),
            "memmap": lambda: np.array([float(value)]).tofile("c.b"),
            "text": lambda: write("c.t", str(value)),
            "variable": lambda: monkeypatch.setenv("COST", str(value)),
            "unseen": lambda: monkeypatch.setenv("COST2", str(value)),
            "highs": lambda: write("data/model1.lp", f"min\n {value} x\nst\n x >= 1\nend\n"),
            "package": lambda: write("site-packages/installed.py", f"VALUE = {value}"),
        }[source]()
        importlib.invalidate_caches()

    return supply


def compared(db="results.sqlite"):
    """For each of the report's comparisons, the objectives of its runs."""
    with connect(db) as database:
        found = comparisons(read_runs(database))
    return sorted([round(run.objective, 2) for run in comparison.runs] for comparison in found)


@pytest.mark.parametrize(
    ("name", "source", "optima"),
    [
        *(("late", source, (3, 7)) for source in ("memmap", "text", "variable", "highs", "package")),
        ("shifted", "unseen", (3.5, 7.5)),
        ("dented", "unseen", (3e-4, 7e-4)),
    ],
)
def test_runs_are_made_again_if_their_data_change(run, supply, name, source, optima):
    grid = f"--family own.py:{name} --param source={source} --update keep-all,age:2"
    for value, optimum in zip((3, 7), optima, strict=True):
        supply(source, value)
        assert [row["objective"] for row in run(grid)] == pytest.approx([optimum] * 2, abs=2e-6)
    assert "Running 2 again: the problem's code answers differently" in run.said


@pytest.mark.parametrize("name", ["late", "dented"])
def test_data_that_are_written_anew_or_come_back_keep_their_runs(run, supply, name):
    added = []
    for value in 3, 7, 7, 3:
        supply("sqlite", value)
        added.append(len(run(f"--family own.py:{name} --param source=sqlite")))
    assert (added, len(compared())) == ([1, 1, 0, 0], 2)


def test_a_short_loop_is_checked_to_its_end(run, supply, monkeypatch):
    monkeypatch.setattr(own_code, "LEAST_SECONDS", 60.0)
    for value in 3, 7:
        supply("unseen", value)
        assert [row["objective"] for row in run("--family own.py:late --param source=unseen")] == [value]


def test_a_long_loop_is_checked_as_far_as_its_share_of_time_goes(run, supply, monkeypatch):
    monkeypatch.setattr(own_code, "SHARE", 0.999)
    for value in 3, 7:
        supply("unseen", value)
        assert len(run("--family own.py:midway")) == 1
    assert (run("--family own.py:midway"), run.calls) == ([], 0)


@pytest.mark.parametrize("name", ["shifted", "late"])
def test_the_check_costs_a_few_calls(run, supply, name):
    supply("sqlite", 3)
    grid = f"--family own.py:{name} --param source=sqlite --update keep-all,age:2"
    assert sum(row["oracle_calls"] for row in run(grid)) > 12
    assert run(grid) == []
    assert 0 < run.calls <= 4


@pytest.mark.parametrize(("name", "noise"), [("shifted", 1e-4), ("late", 1e-3)])
def test_noise_is_no_change_and_hides_none(run, supply, name, noise):
    grid = f"--family own.py:{name} --param source=variable --param noise={noise} --tol 1e-3"
    added = []
    for value in 3, 3, 4:
        supply("variable", value)
        added.append(len(run(grid)))
    assert added == [1, 0, 1]


def test_only_the_rule_that_behaves_differently_runs_again(run, supply, monkeypatch):
    supply("text", 3)
    grid = "--family own.py:late --param source=text --update keep-all,rules.py:aged"
    monkeypatch.setenv("AGE", "12")
    run(grid)
    assert run(grid) == []
    monkeypatch.setenv("AGE", "20")
    (row,) = run(grid)
    assert (row["update"], row["peak_cuts"]) == ("aged", 21)
    assert "a method, rule, schedule or descent step behaves differently" in run.said
    with connect("results.sqlite") as database:
        assert [one.peak_cuts for one in editions.current(read_runs(database)) if one.update == "aged"] == [21]
    supply("text", 4)
    assert {one["plugin_hash"] for one in run(grid)} == {"", row["plugin_hash"]}


def test_a_random_rule_is_not_run_again(run, monkeypatch):
    monkeypatch.setattr(own_code, "LEAST_SECONDS", 60.0)
    grid = "--family box-quadratic --n 4 --method 2.1 --update rules.py:dice"
    assert [len(run(grid)), len(run(grid))] == [1, 0]


def test_labels_on_other_data_are_not_compared(run, supply, cli):
    for label, value in ("a", 3), ("b", 3), ("c", 7):
        supply("sqlite", value)
        run(f"--family own.py:shifted --param source=sqlite --label {label}")
    assert len({row["problem_hash"] for row in rows()[:2]}) == 1
    assert "problem was edited" in cli("compare a c", status=2).err


@pytest.mark.parametrize(("value", "problems"), [(3, 1), (7, 2)])
def test_runs_without_answers_are_paired_only_if_they_still_hold(run, supply, value, problems):
    supply("sqlite", 3)
    run("--family own.py:shifted --param source=sqlite")
    with closing(sqlite3.connect("results.sqlite")) as database:
        database.executescript("update runs set answers = null, solver_hash = 'released', key = 'old'")
    supply("sqlite", value)
    assert len(run("--family own.py:shifted --param source=sqlite")) == 1
    assert len({row["problem_hash"] for row in rows()}) == problems


def test_single_solves_and_merges_keep_data_apart(run, supply, cli):
    problem = "own.py:shifted --param source=sqlite"
    for value in 3, 7:
        supply("sqlite", value)
        cli(f"solve {problem} --db results.sqlite")
        run(f"--family {problem} --db {value}.sqlite")
    cli("merge 3.sqlite 7.sqlite")
    assert compared() == [[3.5, 3.5], [7.5, 7.5]]
    assert run(f"--family {problem}") == []


def test_a_failure_is_tried_again_and_then_forgotten(run, supply):
    grid = "--family own.py:late --param source=text"
    assert [row["status"] for row in run(grid) + run(grid)] == ["failed"] * 2
    assert "Running 1 again: they failed" in run.said
    supply("text", 3)
    run(grid)
    Path("c.t").unlink()
    run(grid)
    supply("text", 7)
    run(grid)
    assert compared() == [[3], [7]]


@pytest.mark.parametrize(("value", "status", "recorded"), [(3, 0, 6), (7, 2, 2)])
def test_data_that_change_in_mid_study_stop_it(run, supply, cli, monkeypatch, value, status, recorded):
    supply("text", 3)
    store = record.store

    def store_and_change(*given):
        number = store(*given)
        if number == 2:
            Path("new.t").write_text(str(value))
            Path("new.t").replace("c.t")
        return number

    monkeypatch.setattr(record, "store", store_and_change)
    said = cli("run --jobs 1 --family own.py:lazy --repeat 6", status=status).err
    assert [round(row["objective"]) for row in rows()] == [3] * recorded
    assert ("the data of own:lazy have changed in mid-study: c.t" in said) == bool(status)


def test_a_broken_rule_does_not_make_the_check_costly(run, supply):
    supply("text", 3)
    grid = "--family own.py:shifted --param source=text --method 2.1 --update"
    assert [row["status"] for row in run(f"{grid} rules.py:aged,active")] == ["failed", "solved"]
    assert (run(f"{grid} active"), run.calls) == ([], 4)


STATEFUL = """
    import numba
    import numpy as np
    from numba.core import event
    from cutbench import Problem
    import counter

    @numba.njit
    def distance(x):
        return np.abs(x - 1).sum()

    def objective(x):
        counter.calls += 1
        loaded = "lazy" in __import__("sys").modules
        import lazy
        with event.install_recorder("numba:compile") as compiled:
            value = distance(x)
        if counter.calls == 1:
            lazy.seen.append(x)
            with open("first.log", "a") as log:
                print(len(lazy.seen), loaded, bool(compiled.buffer), file=log)
        return value, np.sign(x - 1)

    problem = Problem(objective, lower=-9, upper=9, n=2)
"""


def test_each_run_has_a_fresh_copy_with_nothing_left_to_load_or_compile(run, write):
    write("stateful.py", STATEFUL)
    write("counter.py", "calls = 0")
    write("lazy.py", "seen = []")
    run("--family stateful.py:problem --repeat 3")
    warm_up, *others = Path("first.log").read_text().splitlines()
    assert (warm_up, set(others)) == ("1 False True", {"1 True False"})
    assert len(others) > 3  # each run, and the sample, made a first call


JITTED = """
    import gc
    import numba
    from cutbench import Problem

    @numba.njit
    def square(t):
        return t * t

    def make():
        gc.collect()  # of the earlier copies, whose machine code this one has taken over
        outer = numba.njit(lambda t: square(t))
        return Problem(lambda x: (outer(x[0]), 2 * x), lower=-1, upper=2, n=1)
"""


def test_a_jitted_closure_can_call_inherited_machine_code(run, write):
    write("jitted.py", JITTED)
    assert [row["status"] for row in run("--family jitted.py:make --repeat 2")] == ["solved"] * 2


@pytest.fixture
def load(run, monkeypatch):
    """Sets for what share of their time the coming runs wait for a core. Each takes a second, or as told."""
    monkeypatch.setattr(agenda, "is_disturbed", is_disturbed)
    monkeypatch.setattr(resume, "is_disturbed", is_disturbed)
    made, plain = [], Supervisor.run

    def load(shares, seconds=1.0):
        def disturbed(self, task):
            measurement = plain(self, task)
            made.append(share := next(shares))
            result = replace(measurement.result, seconds=seconds, waiting_seconds=share * seconds)
            return replace(measurement, result=result, spent=seconds)

        made.clear()
        monkeypatch.setattr(Supervisor, "run", disturbed)
        return made

    return load


def test_a_disturbed_run_is_measured_again_and_the_best_is_kept(run, load):
    grid = "--family maxq --n 2 --method 2.1"
    load(iter([0.5, 0.3, 0.4]))
    assert [row["waiting_seconds"] for row in run(grid)] == [0.3]
    assert "Gave up measuring 1 disturbed run again" in run.said
    load(iter([0.2, 0.0]))
    assert [row["waiting_seconds"] for row in run(grid)] == [0.0]
    assert "Measuring 1 of the recorded runs again" in run.said
    made = load(iter([]))
    assert (run(grid), made) == ([], [])


def test_a_short_run_gets_more_tries(run, load):
    load(iter([0.5, 0.5, 0.5, 0.5, 0.0]), seconds=0.01)
    assert [row["waiting_seconds"] for row in run("--family maxq --n 2 --method 2.1")] == [0.0]
    assert "Gave up" not in run.said
    made = load(itertools.repeat(0.5), seconds=0.01)
    assert (len(run("--family maxq --n 3 --method 2.1")), len(made)) == (1, 8)


def test_a_machine_that_stays_busy_costs_little_more(run, load):
    grid = "--family maxq --n 2 --method 2.1 --repeat 20"
    made = load(itertools.repeat(0.5))
    assert len(run(grid)) == 20
    assert 20 < len(made) <= 26
    made = load(itertools.repeat(0.5))
    assert (run(grid), len(made)) == ([], 2)
    assert "Gave up measuring 20 disturbed runs again, as the machine stayed busy" in run.said


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(-6, 6), st.sampled_from([0, 1e-15, 1e-9, 1e-4]))
def test_answers_agree_within_their_noise_and_not_beyond(seed, power, noise):
    random, exact = np.random.default_rng(seed), 10.0**power * np.array([1, -2, 3, np.inf, np.nan])
    stored, *draws = ({"v": dict(enumerate(exact * (1 + noise * random.normal(size=5))))} for _ in range(4))
    assert answers.agree(stored, draws)
    stored["v"][0] *= 1 + 1e-9 + 500 * noise
    assert not answers.agree(stored, draws)
