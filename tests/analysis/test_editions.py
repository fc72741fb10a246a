"""After an edit, the report shows the current code. These tests edit real files, and give the commands."""

import csv
import shutil
from pathlib import Path

import pytest

from cutbench.analysis.data import editions
from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import comparisons
from cutbench.cli import main
from cutbench.studies.execution import agenda
from cutbench.studies.planning import resume
from tests.reports.made_up import ACTIVE, KEEP_ALL, Page, machine, run

# Each edition takes a number of oracle calls that tells it from the others.
METHOD = """
def mine(model):
    while True:
        x = model.solve()
        for k in range({extra}):
            model.evaluate(x * (1 - 1e-3 * (k + 1)))
        quality = model.evaluate(x).value - model.value
        model.update(quality)
        model.cut()
        yield quality
"""
PROBLEM = """
import numpy as np
from cutbench import Problem, Quadratic

def bowl(n):
    return Problem(Quadratic(np.eye(n), np.full(n, {slope})), lower=-np.ones(n), upper=np.ones(n))
"""
STUDY = "run --jobs 1 --family shapes.py:bowl --n 2,3 --tol 1e-3 --method methods.py:mine,2.1"
RULES = "--update keep-all,active,rules.py:young"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    for module in (agenda, resume):
        monkeypatch.setattr(module, "is_disturbed", lambda run: False)
    Path("methods.py").write_text(METHOD.format(extra=0))
    Path("shapes.py").write_text(PROBLEM.format(slope=0.3))
    Path("rules.py").write_text("def young(cuts):\n    return cuts.age < 30\n")

    def cli(words):
        assert main(words.split()) == 0
        return "".join(capsys.readouterr())

    return cli


def paper(cli, filters=""):
    """The tables of means and ratios, by their files' names."""
    shutil.rmtree("out", ignore_errors=True)
    cli(f"report -o report.html --paper out --only *means,*ratios {filters}")
    return {path.stem: path.read_text(encoding="utf-8") for path in Path("out").glob("*.csv")}


def calls_against_kelley(tables):
    rows = csv.DictReader(tables["methods_shapes-bowl-dense_a-proven-solution_ratios"].splitlines())
    calls = {row["method"]: float(next(v for k, v in row.items() if k.startswith("oracle calls ÷"))) for row in rows}
    assert calls.keys() == {"mine", "2.1 minimax"}
    return calls["mine"] / calls["2.1 minimax"]


def test_an_edit_replaces_the_method_and_undoing_it_brings_the_first_runs_back(cli):
    cli(f"{STUDY} {RULES}")
    first = paper(cli)
    shutil.copy("results.sqlite", "copy.sqlite")

    Path("methods.py").write_text(METHOD.format(extra=3))
    cli(f"{STUDY} --update rules.py:young")
    assert "evidence_shapes-bowl-mine-dense_ratios" not in paper(cli)  # its other rules ran only the old code

    cli(f"{STUDY} {RULES}")
    edited = paper(cli)
    sections = Page(Path("report.html")).sections
    assert edited.keys() == first.keys()
    assert calls_against_kelley(edited) > 2 * calls_against_kelley(first)
    assert len(edited["evidence_shapes-bowl-mine-dense_ratios"].splitlines()) == 1 + 3
    assert "#" not in sections["answer"]
    assert "Not counted: 6 runs of code that was edited since" in sections["notes"]
    assert "shapes:bowl, mine, dense" in sections["history"]
    cli("merge results.sqlite --db copy.sqlite")
    assert paper(cli, "--db copy.sqlite") == edited

    Path("methods.py").write_text(METHOD.format(extra=0))
    assert "12 already recorded" in cli(f"{STUDY} {RULES}")
    assert paper(cli) == first
    cli("merge results.sqlite --db copy.sqlite")
    assert paper(cli, "--db copy.sqlite") == first


def test_a_problem_that_ran_again_at_one_size_loses_the_others_whatever_the_filter(cli):
    cli(f"{STUDY} --update keep-all")
    Path("shapes.py").write_text(PROBLEM.format(slope=0.4))
    cli(f"{STUDY.replace('2,3', '2')} --update keep-all")
    cli("report")
    answer = Page(Path("report.html")).sections["answer"]
    assert " 2 runs," in answer
    assert "content" not in answer
    cli("report --n 3")
    assert "All these runs are of code that was edited since" in Page(Path("report.html")).sections["answer"]


def test_each_label_keeps_its_own_edition():
    old, new = (run(method="mine", plugin_hash=label, label=label) for label in "ab")
    assert editions.outdated([old, new]) == {}


def test_an_edited_rule_leaves_the_methods_other_runs_current():
    young = Strategy("young", "divide:2")
    plain = run(method="mine", plugin_hash="m", file_hashes={"method mine": "1"})
    old, new = (
        run(young, method="mine", plugin_hash=mark, file_hashes={"method mine": "1", "update young": mark})
        for mark in "ab"
    )
    assert editions.current([plain, old, new]) == [plain, new]


def test_runs_without_hashes_of_their_files_go_by_the_time_and_not_by_the_row():
    oldest, old, new = ([run(s, method="mine", plugin_hash=mark) for s in (ACTIVE, KEEP_ALL)] for mark in "abc")
    merged = [*new, *oldest, *old]
    assert editions.outdated(merged) == {one.id: 2 for one in oldest} | {one.id: 1 for one in old}
    assert sorted(len(comparison.runs) for comparison in comparisons(merged)) == [2, 2, 2]


def test_a_users_rule_option_or_second_method_is_no_edit():
    young = Strategy("young(k=3)", "divide:2")
    hashes = {("mine", ACTIVE): "a", ("mine", young): "b", ("other", ACTIVE): "c", ("2.1", young): "d"}
    runs = [run(strategy, method=method, plugin_hash=mark) for (method, strategy), mark in hashes.items()]
    assert editions.outdated([*runs, run(method="mine", options={"descent": "own"}, plugin_hash="e")]) == {}


@pytest.mark.parametrize(
    ("change", "is_edit"),
    [({}, True), ({"environment": machine("beta")}, False), ({"solver_hash": "next"}, False), ({"recipe": {}}, False)],
)
def test_other_data_are_an_edit_only_where_nothing_else_explains_them(change, is_edit):
    by_command = {"recipe": {"problem": "toy.mps"}}
    runs = [run(**by_command), run(problem_hash="other", **by_command | change)]
    assert editions.outdated(runs) == ({runs[0].id: 1} if is_edit else {})
