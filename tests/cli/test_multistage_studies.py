"""Multistage runs in the database and in the commands that read it."""

import json
import re
from pathlib import Path

import pytest

from cutbench import family, load_runs, solve
from tests.db.samples import add
from tests.reports.made_up import ACTIVE, Page, at_limit, rising, store

KINDS = pytest.mark.parametrize("kind", [{}, {"method": "own-loop", "master": "own"}], ids=["sddp", "loop"])
STUDY = """
    family = { name = "cascade", outcomes = 3 }
    n = 2
    seed = [1, 2]
    update = ["keep-all", "level-one"]
    master = "dense"
    max_iterations = 12
    options = { seed = "seed", stop_gap = 0, scenario_threads = 1 }
"""

pytestmark = pytest.mark.usefixtures("without_workers")


def test_an_estimate_is_shown_where_there_is_one_with_the_models_sign(cli):
    simulated = {"estimate": 12.5, "estimate_error": 0.5}
    add("results.sqlite", {"key": "a"}, {"key": "b"} | simulated, {"key": "c", "maximise": True} | simulated)
    shown = [re.findall(r"^estimate\w* +(.*)", cli(f"show {run}").out, re.M) for run in (1, 2, 3)]
    assert shown == [[], ["12.5", "0.5"], ["-12.5", "0.5"]]
    exported = json.loads(cli("export --format json").out)
    assert [(row["estimate"], row["estimate_error"]) for row in exported] == [(None, None), (12.5, 0.5), (-12.5, 0.5)]
    assert [row["estimate"] for row in load_runs()[1:]] == [12.5, -12.5]


@KINDS
@pytest.mark.parametrize(
    ("trace", "verdict"),
    [
        (rising(1.05e-3), "0 worse, 0 better, 1 within noise"),
        (rising(3e-3), "worse: time"),
        (rising(3e-4), "better: time"),
        (rising(1e-3, ceiling=80), "reached -> time_limit"),
    ],
    ids=["alike", "slower", "faster", "stalled"],
)
def test_compare_judges_runs_at_their_limit_by_the_time_to_a_bound(cli, kind, trace, verdict):
    sides = {"old": rising(1e-3), "new": trace}
    store("results.sqlite", [at_limit(ACTIVE, own, label=name, experiment="e", **kind) for name, own in sides.items()])
    is_worse = verdict.startswith(("worse", "reached"))
    assert verdict in cli("compare old new", status=int(is_worse)).out


def seeds_of(runs):
    return sorted({(json.loads(run["parameters"]).get("seed"), json.loads(run["options"])["seed"]) for run in runs})


def test_a_study_is_summed_up_resumed_repeated_and_compared(cli, write):
    write("study.toml", STUDY)
    assert re.search(r"level-one +always +2/2 reached", cli("run study.toml --label a").out)
    first = load_runs()
    assert seeds_of(first) == [(1, 1), (2, 2)]
    assert "4 already recorded, 0 to do" in cli("run study.toml --label a").err

    command = cli(f"show {first[0]['id']}").out.splitlines()[-1]
    cli(command.partition("cutbench ")[2].replace("'", ""))
    again = load_runs()[-1]
    assert (again["lower_bound"], again["estimate"]) == (first[0]["lower_bound"], first[0]["estimate"])

    assert "4 within noise.\nRuns that close no gap count up to a bound" in cli("compare a a").out
    assert "Running 4 again: the limit" in cli("run study.toml --label a --max-iterations 13").err


@pytest.mark.parametrize(
    ("words", "seeds"),
    [
        ("--family cascade --seed 1,2 --option seed=7", [(1, 7), (2, 7)]),
        ("--family cascade --seed 1,2", [(1, 0), (2, 0)]),
        ("--family brazil --seed 1,2 --option seed=seed", [(None, 1), (None, 2)]),
    ],
)
def test_the_paths_have_a_seed_of_their_own(cli, words, seeds):
    cli(f"run {words} --n 4 --param stages=2 --max-iterations 1")
    assert seeds_of(load_runs()) == seeds


def test_paths_cannot_follow_seeds_that_are_not_given(cli):
    assert "no seeds are given" in cli("run --family brazil --n 4 --option seed=seed", status=2).err


def test_a_rule_that_answers_differently_on_a_multistage_problem_runs_again(cli, write, monkeypatch):
    write("mine.py", "import os\ndef young(cuts):\n    return cuts.age <= int(os.environ['OLDEST'])")
    words = (
        "run --family cascade --n 2 --param outcomes=3 --update mine.py:young --option stop_gap=0 --max-iterations 20"
    )
    counts = []
    for oldest in ("9", "9", "1"):
        monkeypatch.setenv("OLDEST", oldest)
        cli(words)
        counts.append(len(load_runs()))
    assert counts == [1, 1, 2]


def test_solves_from_python_on_a_small_tree_are_compared_up_to_their_proofs(cli):
    problem = family("inventory", 2, stages=3, outcomes=3)
    results = [solve(problem, update=rule, db="results.sqlite") for rule in ("keep-all", "level-one")]
    assert [(run["status"], run["lower_bound"]) for run in load_runs()] == [("solved", r.lower_bound) for r in results]
    assert "cutbench.solve(problem, method='sddp', " in cli("show 1").out.replace('"', "'")
    cli("report")
    sections = Page(Path("report.html")).sections
    assert "level-one / always 1 of 1" in sections["evidence"]
    assert not re.findall("oracle call|best known", " ".join(text for key, text in sections.items() if key != "notes"))
