"""Users' methods and outside solvers, from a file through studies to the commands that read the results."""

import functools
import json
import runpy
import shlex
from pathlib import Path

import pytest

import cutbench
from tests.cli.competitors import METHOD, OUTSIDE
from tests.cli.watching import rows

pytestmark = pytest.mark.usefixtures("without_workers")

STUDY = """
    family = { name = "box-quadratic", shift = 1, opaque = true }
    n = 3
    method = ["in-out", { name = "method.py:in_out", share = 0.3 }, { name = "outside.py:descend", L = 18 }]
    update = ["keep-all", "active"]
    master = ["dense", "highs"]
    tol = 1e-4
"""


@pytest.fixture(autouse=True)
def _own_files(write, _in_own_folder):
    write("method.py", METHOD)
    write("outside.py", OUTSIDE)
    write("slow_to_import.py", "")
    write("study.toml", STUDY)


def test_they_run_beside_the_built_ins_and_run_again_when_their_own_file_changes(cli, write):
    out = cli("run study.toml --jobs 1").out
    assert "9 runs: 8 solved, 1 unproven" in out
    (outside,) = cutbench.load_runs(status="unproven")
    assert [outside[name] for name in ("method", "update", "schedule", "master")] == ["descend", *["none"] * 3]
    assert outside["objective"] == pytest.approx(0, abs=1e-9)
    assert f" {outside['iterations']} " in next(line for line in out.splitlines() if "descend" in line)

    own = cutbench.load_runs(method="in_out", update="active", master="dense")
    problem, in_out = cutbench.family("box-quadratic", 3, shift=1, opaque=True), runpy.run_path("method.py")["in_out"]
    settings = {"method": in_out, "update": "active", "tol": 1e-4}
    calls = [cutbench.solve(problem, share=share, **settings).oracle_calls for share in (0.3, 0.5)]
    assert [row["oracle_calls"] for row in own] == calls[:1] != calls[1:]
    for typed, stored in {"in_out": "in_out", "method.py:in_out": "in_out", "in-out": "in-out"}.items():
        assert [row["method"] for row in cutbench.load_runs(method=typed)] == [stored] * 4
        plan = cli(f"run study.toml --dry-run --method {typed}").out.splitlines()[1:]
        assert [line.split()[2] for line in plan] == [stored] * 4

    for row in (*own, outside):
        command = shlex.split(cli(f"show {row['id']}").out.splitlines()[-1])
        assert "Running 1 again: --rerun" in cli("", *command[3:], "--dry-run").err
    write("method.py", METHOD + "\n    # edited")
    assert "5 already recorded, 4 to do.\nRunning 4 again: the file of a method" in cli("run study.toml --dry-run").err
    write("slow_to_import.py", "# edited")
    assert "4 already recorded, 5 to do" in cli("run study.toml --dry-run").err


def test_what_a_solver_imports_is_loaded_before_its_clock_starts(cli, write):
    write("slow_to_import.py", "import time\ntime.sleep(0.5)")
    cli("run study.toml --method descend")
    (row,) = rows()
    assert (row["status"], row["seconds"] < 0.5) == ("unproven", True)


@pytest.mark.parametrize("words", ["method.py:in_out --option Share=0.3", "method.py:in_out(share=0.3)"])
def test_the_solve_command(cli, words):
    printed = json.loads(cli(f"solve maxq --n 2 --json --db a.db --method {words}").out)
    assert (printed["status"], printed["method"]) == ("solved", "in_out")
    assert json.loads(rows("a.db")[0]["options"])["share"] == 0.3


def test_a_call_from_python_is_recorded_and_shown_as_that_function(cli):
    def young(cuts, k):
        return cuts.active | (cuts.age <= k)

    problem, in_out = cutbench.family("maxq", 2), runpy.run_path("method.py")["in_out"]
    first = cutbench.solve(problem, method=in_out, share=0.2, update=functools.partial(young, k=2), db="a.db")
    again = eval(cli("show 1 --db a.db").out.splitlines()[-1], globals() | locals())
    assert (again.settings, again.iterations) == (first.settings, first.iterations)
    assert (rows("a.db")[0]["method"], rows("a.db")[0]["update"]) == ("in_out", "young(k=2)")


def test_a_method_is_named_as_in_its_file_and_never_as_a_built_in_one(cli, write):
    write("more.py", "from method import in_out as other\nfrom outside import descend as slsqp")
    plan = cli("run --family maxq --method more.py:other,more.py:slsqp --dry-run").out.splitlines()[1:]
    assert [line.split()[2] for line in plan] == ["other", "own-slsqp"]


def test_runs_that_differ_in_an_undeclared_option_are_not_pooled(cli, write):
    write("any.py", "def stay(problem, **options):\n    return problem.x0")
    out = cli("run --family maxq --n 2 --jobs 1 --method any.py:stay,any.py:stay(k=1)").out
    assert [line.split()[2] for line in out.splitlines() if " unproven " in line] == ["none", "k=1"]


def test_an_option_of_ones_own_skips_the_methods_that_lack_it(cli):
    ended = cli("run --family maxq --method auto,2.1,outside.py:descend --option steps=5 --dry-run")
    assert [line.split()[2] for line in ended.out.splitlines()[1:]] == ["descend"]
    assert "method 2.1 has no option 'steps'; methods that have it: descend" in ended.err


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run --family maxq --method method.py:in_out,copy.py:in_out(share=0.1)", "would be recorded under one name"),
        ("advise maxq --method method.py:in_out,copy.py:in_out", "would be recorded under one name"),
        ("run --family maxq --method method.py", "say which function of method.py"),
        ("run --family maxq --method method.py:inout", "did you mean 'in_out'"),
        ("run --family maxq --method method.py:in_out --option shar=1", "did you mean 'share'"),
        ("run --family maxq --update copy.py:young(age=1)", "age"),
        ("run study.toml --method method.py:in_out(share=0.3)", "takes no options here"),
        ("solve maxq --method copy.py:number", "must be a function, not int"),
        ("solve maxq --method outside.py:descend --update active", "outside solver"),
        ("advise ellipsoids --method 2.1", "takes no nonlinear constraints"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(cli, write, words, said):
    write("copy.py", METHOD + "\n    number = 1\n    young = lambda cuts, k=1: cuts.active")
    assert said in cli(words, status=2).err
    assert not Path("results.sqlite").exists()
