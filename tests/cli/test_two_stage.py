"""SMPS files in the commands."""

import csv
import json
import re
import runpy
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from cutbench import Problem, family, load_runs, project, read_model, solve
from cutbench.cli.output.snippet import solve_call
from cutbench.studies.execution.supervisor import Supervisor
from cutbench.studies.execution.worker import Task
from cutbench.studies.loading.loader import Loader
from cutbench.studies.planning.plan import make_plan
from cutbench.studies.planning.resume import reconcile
from cutbench.studies.spec.run_spec import RunSpec
from cutbench.studies.spec.study_file import load_study
from tests.db.samples import add
from tests.extensive_form import extensive_optimum
from tests.smps_files import CORE, INTEGER_CORE, OPTIMUM, RELAXED_OPTIMUM, STOCH, TIME, write_smps


def planned(text):
    Path("s.toml").write_text(f"method = '2.1'\n{text}")
    return make_plan(load_study("s.toml"))


def test_solve_says_what_it_solved(cli):
    write_smps(".", INTEGER_CORE)
    assert json.loads(cli("solve shop.sto --json").out)["objective"] == pytest.approx(4 - 3 * (2 + 4) / 2)
    printed = json.loads(cli("solve shop.sto --param relax=true --json").out)
    assert (printed["problem"], printed["objective"]) == ("shop (relaxed)", pytest.approx(RELAXED_OPTIMUM))
    out = cli("solve shop.tim --param relax=true --param scenarios=7 --param seed=2").out
    assert "shop (relaxed), a sample of 7 scenarios with seed 2" in out


@pytest.mark.usefixtures("without_workers")
def test_a_studys_seeds_give_samples_of_one_problem(cli):
    path = write_smps(".", INTEGER_CORE)
    planned("family = 'shop.cor'\nseed = [0, 1]\nparameters = { scenarios = 9, relax = true }")
    cli("run s.toml --jobs 1")
    runs = sorted(load_runs(), key=lambda run: run["seed"])
    assert [(run["family"], run["seed"]) for run in runs] == [("shop (relaxed)", 0), ("shop (relaxed)", 1)]
    optima = [extensive_optimum(read_model(path, 9, seed, relax=True).problem) for seed in (0, 1)]
    assert [run["objective"] for run in runs] == pytest.approx(optima)
    assert optima[0] != pytest.approx(optima[1])
    assert "--param scenarios=9 --param relax=true --param seed=" in cli("show 1").out
    cli("report")
    assert "shop (relaxed)" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("without_workers")
def test_a_sample_says_so_however_it_is_solved(cli):
    words = "a sample of 5 scenarios with seed 2"
    problem = read_model(write_smps("."), scenarios=5, seed=2).problem
    Path("mine.py").write_text("from cutbench import read_model\nproblem = read_model('shop.cor', 5, 2).problem")
    assert words in repr(solve(problem, db="results.sqlite"))
    printed = json.loads(cli("solve shop.cor --param scenarios=5 --param seed=2 --json --db results.sqlite").out)
    assert (words in printed["message"], printed["sample"]) == (True, {"scenarios": 5, "seed": 2})
    assert words in cli("run --family mine.py:problem --jobs 1").out
    rows = load_runs()
    assert [(words in row["message"], row["seed"]) for row in rows] == [(True, 2)] * 3
    assert rows[0]["problem_hash"] == rows[1]["problem_hash"]


def test_a_problem_is_a_sample_for_as_long_as_it_has_the_samples_objective():
    sample = read_model(write_smps("."), scenarios=5).problem
    for lower in (0, 5):  # the second has no feasible point
        assert "a sample of 5 scenarios with seed 0" in solve(Problem(sample.objective, lower=lower, upper=4)).message
    assert "sample" not in project([20], sample).message + solve(read_model("shop.cor").problem).message


def test_seeds_without_a_sample_do_not_pass_for_instances():
    write_smps(".")
    plan = planned("family = 'shop.cor'\nseed = [0, 1]")
    assert [experiment.columns["parameters"] for experiment in plan.experiments] == [{}]
    assert "give its size too" in next(iter(plan.skipped))


def test_a_runs_identity_covers_all_three_files_and_the_parameters():
    def key(name="shop.cor", parameters="", **files):
        write_smps(".", **files)
        (run,) = reconcile(planned(f"family = '{name}'\nparameters = {{ {parameters} }}"), [])
        return run.key

    keys = [key(), key(core=CORE.replace("-3", "-4")), key(stoch=STOCH.replace("6", "7"))]
    keys += [key(time=TIME.replace("stock", "room ")), key(parameters="scenarios = 1")]
    keys += [key(parameters="scenarios = 1, seed = 1"), key(parameters="scenarios = 2")]
    assert len(set(keys)) == len(keys)
    assert key("shop.sto", "relax = false, seed = 0") == keys[0]


def test_probabilities_as_written_are_a_parameter_of_the_run(cli):
    write_smps(".", stoch=STOCH.replace("0.5", "0.4"))
    assert "--param probabilities=as-written" in cli("solve shop.cor", status=2).err
    cli("solve shop.cor --param probabilities=as-written --db results.sqlite")
    (row,) = load_runs()
    assert (row["objective"], row["parameters"]) == (pytest.approx(6 - 3 * 3.2), '{"probabilities": "as-written"}')


def test_a_task_carries_all_three_files():
    write_smps(".").rename("shop.mps")
    (task,) = map(Task.of, planned("family = 'shop.mps'").experiments)
    for path in Path().glob("shop.*"):
        path.unlink()
    with closing(Supervisor()) as supervisor:
        assert supervisor.run(task).result.objective == pytest.approx(OPTIMUM)


def test_the_code_to_paste_reads_the_same_sample():
    path = write_smps(Path.cwd(), INTEGER_CORE)
    spec = RunSpec(problem=str(path), arguments={"scenarios": 9, "seed": 1, "relax": True})
    instance = Loader().instance(spec)
    Path("pasted.py").write_text(solve_call(spec, instance, {}))
    assert runpy.run_path("pasted.py")["result"].objective == pytest.approx(extensive_optimum(instance.problem))


def test_scenario_solves_are_shown_where_there_are_any(cli):
    def reported():
        cli("report")
        return '"scenario solves"' in Path("report.html").read_text(encoding="utf-8")

    add("results.sqlite", {"key": "a"}, {"key": "b", "scenario_solves": None})
    assert not reported()
    add("results.sqlite", {"key": "c", "scenario_solves": 4321})
    assert reported()
    shown = [re.findall(r"scenario_solves *(.*)", cli(f"show {run}").out) for run in (1, 2, 3)]
    assert shown == [[], [], ["4321"]]
    assert [run["scenario_solves"] for run in load_runs()] == [0, None, 4321]
    assert [row["scenario_solves"] for row in csv.DictReader(cli("export").out.splitlines())] == ["0", "", "4321"]


@pytest.mark.parametrize(("count", "printed"), [(0, []), (4321, ["4321"])])
def test_solve_prints_scenario_solves_where_there_are_any(cli, monkeypatch, count, printed):
    result = replace(solve(family("maxq", 2)), scenario_solves=count)
    monkeypatch.setattr("cutbench.solver.drivers.cutting_planes.run", lambda problem, settings: result)
    assert re.findall(r"scenario_solves *(.*)", cli("solve maxq --n 2").out) == printed
