"""A function of `pool`, from a file to a ranking."""

import json
import re
from pathlib import Path

import pytest

import cutbench
from cutbench.analysis.judging.agreement import dissenters
from cutbench.solver.core.result import Result, Status
from cutbench.studies.advice import ranking
from cutbench.studies.advice.loop_race import LoopRace
from cutbench.studies.advice.trials import enter
from cutbench.studies.loading.loader import Loader
from cutbench.studies.spec.run_spec import RunSpec

pytestmark = pytest.mark.usefixtures("without_workers")

LOOPS = """
    import os, pickle, highspy
    import cutbench

    def steps(pool, seed=0, count=6, tol=None):
        # Every cut is slack, and the threshold is always met. It gives up if it is left with none.
        for k in range(count):
            pool.update([0.0], quality=4.0**-k)
            if k and not pool.ids:
                return 99
            pool.add([1.0], 1)
        return seed + tol + int(os.environ.get("OFFSET", 0))

    def stubborn(pool):
        for k in range(1000):
            try:
                pool.update([0.0], quality=1)
            except BaseException:
                pass
        return 0

    def endless(pool):
        while True:
            pool.add([1.0], 1)

    def broken(pool):
        return 1 / 0

    def silent(pool):
        pass

    MASTER = highspy.Highs()

    def shared(pool):
        pool.for_highs(MASTER)
        return 0

    def saving(pool):
        pool.for_highs(highspy.Highs())
        pool.update([0.0], quality=1)
        pool.add([1.0], 7)
        return pickle.loads(pickle.dumps(pool)).cut(0).rhs

    def optional(pool=None):
        return pool.add([1.0], 1)

    def problem(pool=None):
        return cutbench.Problem([1.0], lower=pool or 0, upper=9)
"""


@pytest.fixture(autouse=True)
def _loops(_in_own_folder, write):
    write("loops.py", LOOPS)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("steps --update age:3 --tol 0.5", {"objective": 0.5, "iterations": 6, "updates": 6, "peak_cuts": 3}),
        ("steps --update keep-all", {"status": "unproven", "updates": 0, "peak_cuts": 6, "master": "own"}),
        ("stubborn --max-iterations 3", {"status": "iteration_limit", "iterations": 3, "objective": None}),
        ("steps --max-iterations 0", {"status": "iteration_limit", "iterations": 0}),
        ("endless --time-limit 0.01", {"status": "time_limit"}),
        ("problem", {"status": "solved", "objective": 0}),
        ("saving", {"objective": 7, "update": "recall:20", "schedule": "divide:2"}),
    ],
)
def test_counts_and_limits(cli, words, expected):
    found = json.loads(cli(f"solve loops.py:{words} --json").out)
    assert {name: found[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("solve loops.py:broken", 1, r"ZeroDivisionError.*\(loops.py, line 27\)"),
        ("solve loops.py:silent", 1, "must return its objective, a finite number, not None"),
        ("solve loops.py:optional", 2, "give its parameter pool no default"),
        ("solve loops.py:steps --method 2.1", 2, "takes no method"),
        ("solve loops.py:steps --param tol=1", 2, "gets the run's tol"),
        ("solve facility-location --n 3 --update aggregate", 2, "needs the cuts' multipliers"),
    ],
)
def test_errors(cli, words, status, message):
    ended = cli(words, status=status)
    assert re.search(message, " ".join((ended.out + ended.err).split()))


def test_a_study_is_ranked_and_a_wrong_objective_cannot_win(cli, write, monkeypatch):
    write(
        "study.toml",
        """
        method = ["2.1", "2.3"]
        update = ["keep-all", "age:2", "reset"]
        seed = "1..3"
        [[block]]
        family = "loops.py:steps"
        [[block]]
        family = ["facility-location", "loops.py:shared"]
        n = 4
        update = "pool"
        """,
    )
    summary = " ".join(cli("run study.toml --jobs 1 --label a").out.split())
    assert "count as unfinished: loops:steps, seed 1: reset / divide:2 returned 99, not 1.000001;" in summary
    rows = cutbench.load_runs(status="unproven")
    assert len(rows) == 13
    assert all((0 < row["master_seconds"] < row["seconds"]) == (row["n"] == 4) for row in rows)
    assert "13 already recorded" in cli("run study.toml --label a").err
    cli("report")
    page = re.sub(r"<script.*?</script>|<[^>]*>", " ", Path("report.html").read_text(encoding="utf-8"), flags=re.DOTALL)
    page = " ".join(page.split())
    assert "age:2 / divide:2 keep-all needs 3.0×" in page
    assert "Strategies return different objectives" in page
    assert "reset / divide:2 0 of 3 other objective" in page
    assert "strategy finished mean time" in page
    monkeypatch.setenv("OFFSET", "-1")
    cli("solve loops.py:steps --param seed=1 --update keep-all --db results.sqlite --label b")
    assert "problem was edited in between" in cli("compare a b", status=2).err


def test_a_master_that_outlives_its_run_is_refused():
    spec, loader = RunSpec(problem=f"{Path('loops.py').resolve()}:shared"), Loader()
    instance = loader.instance(spec)
    instance.run(settings := loader.settings(spec, instance.problem))
    with pytest.raises(cutbench.InputError, match="holds the cuts of an earlier run"):
        instance.run(settings)


def raced(outcome, has_multipliers=False):
    """On a made-up clock. `outcome` gives a run's seconds and objective."""
    candidates, now = list(enter(RunSpec(problem="facility-location"), "")[1]), [0.0]

    def run(one, limit, deadline):
        seconds, objective = outcome(one)
        now[0] += min(seconds, limit)
        status = Status.UNPROVEN if seconds <= limit else Status.TIME_LIMIT
        settings = {"tol": 1e-6, "rtol": 0, "has_multipliers": has_multipliers}
        names = {name: getattr(one, name) for name in ("method", "update", "schedule", "master")}
        figures = {"seconds": min(seconds, limit), "objective": objective, "iterations": 5}
        return Result(status=status, message="", settings=settings, **figures, **names)

    race = LoopRace(candidates, run, lambda: now[0], 200)
    race.hold()
    return race


@pytest.mark.parametrize(("has_multipliers", "best"), [(False, "pool"), (True, "aggregate:10")])
def test_the_race_passes_over_a_fast_wrong_answer(has_multipliers, best):
    outcomes = {"active": (0.01, 8), "pool": (1, 7), "aggregate:10": (0.5, 7)}

    def outcome(one):
        seconds, objective = outcomes.get(one.update, (2, 7 + 1e-6))
        return seconds / (2 if one.schedule == "divide:10" else 1), objective

    race = raced(outcome, has_multipliers)
    choice = ranking.advised(race.candidates)
    assert (choice.update, choice.schedule, race.objection()) == (best, "divide:10", None)
    assert [one.update for one in race.candidates if one.differs] == ["active"]


def test_unseeded_data_get_no_advice():
    objectives = iter(range(1000))
    assert "different objectives" in raced(lambda one: (1, next(objectives))).objection()


@pytest.mark.parametrize(
    ("objectives", "expected"),
    [
        ({"all": [5], "a": [6], "b": [6]}, ["a", "b"]),
        ({"all": [], "a": [5], "b": [6], "c": [6]}, ["a"]),
        ({"a": [5], "b": [6]}, ["a", "b"]),
        ({"all": [1e6], "a": [1e6 + 1], "b": [1e6, 1e6, 1e6 - 3]}, ["b"]),
    ],
)
def test_who_differs(objectives, expected):
    assert dissenters(objectives, "all", 1e-6, 0) == expected
