"""New runs pair with those that release 00eb6e1 has stored, and exports keep its columns.

The fixture holds what that release's own code gave, so a failure here is mended in the code and not in the fixture.
"""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import cutbench
from cutbench.cli import main
from cutbench.studies.planning.plan import make_plan
from cutbench.studies.spec.study_file import load_study

RELEASE = json.loads((Path(__file__).parent / "fixtures" / "release-00eb6e1.json").read_text())


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lacking(names, present):
    return [name for name in names if name not in present]


@pytest.mark.parametrize(("name", "sample"), RELEASE["studies"].items())
def test_a_built_in_study_asks_the_same_questions(name, sample):
    """But for the cube of `ellipsoids` in `book` and `quick`, and the schedule of `reset` in `quick`."""
    study = load_study(name)
    if name == "quick":
        blocks = (replace(one, schedule=("divide:2",)) if one.update == ("reset",) else one for one in study.blocks)
        study = replace(study, blocks=tuple(blocks))
    study = study.overridden({"parameters": {"cube": 100}}) if name in ("book", "quick") else study
    assert lacking(sample, {entry.columns["experiment"] for entry in make_plan(study).experiments}) == []


@pytest.mark.parametrize(("words", "promised"), RELEASE["runs"].items(), ids=list(RELEASE["runs"]))
def test_a_run_has_its_answer_and_the_hashes_that_pair_it_with_the_releases(words, promised, capsys):
    Path("mine.py").write_text("\n".join(RELEASE["own_file"]))
    named = "--update" in words or "--method 1.4" in words or "--method 3.1" in words
    words += "" if named else " --update active"  # the release's default
    assert main(["solve", *words.split(), "--db", "a.db", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert lacking(RELEASE["solve_json"], printed) == []
    with closing(sqlite3.connect("a.db")) as database:
        *hashes, tol = database.execute("select experiment, problem_hash, plugin_hash, tol from runs").fetchone()
    assert (printed["status"], hashes) == ("solved", promised[:3])
    assert printed["objective"] == pytest.approx(promised[3], rel=20 * tol, abs=20 * tol)


def test_exported_columns_keep_their_places(capsys):
    cutbench.solve(cutbench.family("maxq", 2), db="results.sqlite")
    assert main(["export"]) == 0
    columns = RELEASE["export_columns"]
    assert capsys.readouterr().out.splitlines()[0].split(",")[: len(columns)] == columns
    assert lacking(columns, cutbench.load_runs()[0]) == []
