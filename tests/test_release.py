"""All that release 00eb6e1 documents keeps working.

The fixture holds what that release's own code gave. Later releases may add to its surface, and never remove from it
or change it, so a failure here is mended in the code and not in the fixture.
"""

import inspect
import json
import re
import sqlite3
from contextlib import closing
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


def test_names_and_statuses():
    assert lacking(RELEASE["names"], cutbench.__all__) == []
    assert all(callable(getattr(cutbench, name)) for name in RELEASE["names"])
    assert issubclass(cutbench.InputError, ValueError)
    assert {name: cutbench.Status[name] for name in RELEASE["statuses"]} == RELEASE["statuses"]


@pytest.mark.parametrize(("name", "promised"), RELEASE["signatures"].items())
def test_every_call_that_was_valid_means_the_same(name, promised):
    parameters = {
        str(one.replace(annotation=one.empty)) + " keyword" * (one.kind is one.KEYWORD_ONLY): one
        for one in inspect.signature(getattr(cutbench, name)).parameters.values()
    }
    assert lacking(promised, parameters) == []
    positional = [text for text in promised if not text.endswith(" keyword") and text[0] != "*"]
    assert list(parameters)[: len(positional)] == positional
    assert all(parameters[text].default is not inspect.Parameter.empty for text in lacking(parameters, promised))


def test_the_fields_of_all_that_a_user_receives():
    unseen = {}

    def look(kind, given):
        unseen[kind] = lacking(RELEASE["fields"][kind], dir(given))

    def rule(cuts):
        look("cuts", cuts)
        assert len(cuts) == len(cuts.slack)
        return cuts.active

    problem = cutbench.family("maxquad", 3)
    result = cutbench.solve(problem, method="2.1", update=rule, callback=lambda progress: look("progress", progress))
    look("result", result)
    look("finding", cutbench.check_oracle(cutbench.Problem(lambda x: (x @ x, x), lower=-1, upper=1, n=2))[0])
    Path("a.mps").write_text("NAME\nROWS\n N cost\nCOLUMNS\n x cost 1\nENDATA\n")
    look("model", cutbench.read_model("a.mps"))
    unseen |= {kind: lacking(RELEASE["fields"][kind], getattr(result, kind)) for kind in ("trace", "settings")}
    assert unseen == {kind: [] for kind in RELEASE["fields"]}


@pytest.mark.parametrize(("key", "promised"), RELEASE["methods"].items())
def test_a_method_has_its_names_options_and_defaults(key, promised):
    problem = cutbench.family(promised["family"], 2)
    for name in (key, promised["name"], *([float(key)] if key[0].isdigit() else [])):
        for options in ({}, promised["options"]):
            settings = cutbench.solve(problem, method=name, max_iterations=0, **options).settings
            assert settings["method"] == key
            assert all(settings[choice] == promised[choice] for choice in ("schedule", "master"))
            assert {option: settings["options"][option] for option in promised["options"]} == promised["options"]


def test_rules_schedules_and_masters_keep_their_names():
    problem = cutbench.family("projection", 2)
    for choice, names in (("update", RELEASE["rules"]), ("schedule", RELEASE["schedules"])):
        results = [cutbench.solve(problem, method="1.2", max_iterations=9, **{choice: name}) for name in names]
        assert [getattr(result, choice) for result in results] == names
    for master in RELEASE["masters"]:
        problem = cutbench.family("projection" if master == "daqp" else "ellipsoids", 2)
        assert cutbench.solve(problem, method="1.2", master=master).master == master


def planned(text):
    Path("study.toml").write_text(text)
    return [experiment.columns for experiment in make_plan(load_study("study.toml")).experiments]


@pytest.mark.parametrize(("name", "promised"), RELEASE["families"].items())
def test_a_family_has_its_parameters_defaults_and_methods(name, promised):
    runs = planned(f"family = '{name}'")
    assert lacking(promised["methods"], [run["method"] for run in runs]) == []
    assert runs[0]["n"] == 10
    assert {key: runs[0]["parameters"][key] for key in promised["parameters"]} == promised["parameters"]


@pytest.mark.parametrize(("command", "flags"), RELEASE["commands"].items())
def test_a_command_has_its_flags(command, flags, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    described = re.findall(r"^  (-\S.*?)(?:  |$)", capsys.readouterr().out, re.MULTILINE)
    assert lacking(flags, re.split(r"[ ,]+", " ".join(described))) == []


def test_every_key_of_a_study_is_read():
    values = {"name": "'a'", "description": "'b'", "label": "'c'", "family": "'minimax'", "n": 3, "seed": 4}
    values |= {"parameters": "{ count = 5 }", "method": 2.1, "options": "{ floor = 'last' }", "update": "'reset'"}
    values |= {"schedule": "'power:2'", "master": "'highs'", "tol": 0.1, "rtol": 0.2, "feas_tol": 0.3, "repeat": 2}
    values |= {"time_limit": 6, "max_iterations": 7, "block": "[{}]"}
    assert sorted(values) == sorted(RELEASE["study_keys"])
    (run,) = planned("\n".join(f"{key} = {value}" for key, value in values.items()))
    asked = ("label", "family", "n", "method", "update", "schedule", "master", "tol", "rtol", "feas_tol")
    assert [run[key] for key in asked] == ["c", "minimax", 3, "2.1", "reset", "power:2", "highs", 0.1, 0.2, 0.3]
    assert (run["parameters"]["seed"], run["parameters"]["count"], run["options"]["floor"]) == (4, 5, "last")
    assert (run["time_limit"], run["max_iterations"]) == (6, 7)


@pytest.mark.parametrize(("name", "sample"), RELEASE["studies"].items())
def test_a_built_in_study_asks_the_same_questions(name, sample):
    """But for the cube of `ellipsoids`, which `book` and `quick` set to the one that fits the published counts."""
    study = load_study(name)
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
