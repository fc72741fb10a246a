import re
import subprocess
import sys
from pathlib import Path

import pytest

import cutbench
from cutbench.cli.output.snippet import solve_call
from cutbench.studies.advice.trials import enter
from cutbench.studies.loading.loader import Loader
from cutbench.studies.spec import references
from cutbench.studies.spec.run_spec import RunSpec
from cutbench.studies.spec.study import Choice
from tests.cli.competitors import METHOD
from tests.cli.watching import rows
from tests.multistage.extensive_form import truth

MINE = """
    import time
    import numpy as np
    from cutbench import Problem, SumOf

    def make(n=2, centre=1.0, top=5.0):
        terms = [lambda x: ((x - centre) @ (x - centre), 2 * (x - centre)), lambda x: (abs(x).sum(), np.sign(x))]
        return Problem(SumOf(terms), lower=-5, upper=top, n=n)

    solve = make()
    empty = Problem([1.0], [lambda x: (x @ x + 1, 2 * x)], lower=-1, upper=1)
    raising = Problem(lambda x: 1 / 0, lower=-1, upper=1, n=1)
    hanging = Problem(lambda x: time.sleep(1000), lower=-1, upper=1, n=1)
"""
MODEL = "NAME m\nOBJSENSE\n MAX\nROWS\n N c\n L r\nCOLUMNS\n x c 1 r 1\nRHS\n b r 3\nENDATA\n"


def pasted(code):
    """What the code prints in a fresh Python, in another folder."""
    Path("elsewhere").mkdir()
    ended = subprocess.run([sys.executable, "-c", code], cwd="elsewhere", capture_output=True, text=True, timeout=200)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def text(output):
    return " ".join(output.split())


def test_the_advice_run_as_printed_solves_the_problem(cli, write):
    Path("it's here").mkdir()
    write("it's here/mine.py", MINE)
    out = cli("advise --budget 200 --n 3 --param centre=2 --tol 1e-4", "it's here/mine.py:make").out
    assert all(f"{title}: " in out for title in ("Fastest", "Fewest oracle calls", "Fewest cuts held", "Advice"))
    assert "tol=0.0001" in out
    status, objective = pasted(out[out.index("import sys") :]).split()
    assert (status, float(objective)) == ("solved", pytest.approx(3 * 1.75, abs=1e-4))
    recorded = rows()
    assert {(row["study"], row["label"], row["jobs"], row["n"]) for row in recorded} == {("advise", "advise", 1, 3)}
    assert any('"multi_cut": true' in row["options"] for row in recorded)
    assert max(row["repeat"] for row in recorded) >= 6


def test_a_users_method_can_win_and_a_faster_outside_solver_is_only_shown(cli, write, monkeypatch):
    monkeypatch.setattr("cutbench.studies.advice.ranking.MEASUREMENTS", (2, 2))
    # Only `lucky` knows where to cut, and calls are dear, so it wins by far.
    write(
        "own.py",
        """
        import time
        import numpy as np
        from cutbench import Problem

        def objective(x):
            time.sleep(0.002)
            return np.arange(1, 7) @ np.abs(x - 0.7), np.arange(1, 7) * np.sign(x - 0.7)

        problem = Problem(objective, lower=-5, upper=9, n=6)

        def lucky(model, at=0.0):
            while True:
                model.solve()
                model.evaluate(np.full(6, at))
                model.cut()
                yield 1.0

        def guess(problem, at):
            return np.full(6, at)
        """,
    )
    named = "own.py:guess(at=0.7),own.py:guess(at=1),own.py:lucky(at=0.7)"
    out = cli("advise own.py:problem --budget 20 --method", named).out
    assert re.search("Advice: (use|try) lucky at=0.7 ", out)
    assert pasted(out[out.index("import sys") :]).split() == ["solved", "0.0"]
    ranking, unproven = out.split("Without a proof")
    assert "guess" not in ranking
    lines = {words[1]: words for line in unproven.splitlines() if (words := line.split())[:1] == ["guess"]}
    assert lines["[at=0.7]"][3:5] == ["1/1", "1"]
    assert (lines["[at=1]"][3], float(lines["[at=1]"][-1])) == ("0/1", pytest.approx(21 * 0.3, rel=0.05))


def test_the_code_loads_a_method_and_its_functions_from_files_of_one_name(write):
    for folder in "ab":
        Path(folder).mkdir()
    write("a/mine.py", MINE)
    write("b/mine.py", METHOD + "\n    def young(cuts, k):\n        return cuts.active | (cuts.age <= k)")
    named = {"problem": "a/mine.py:make", "method": "b/mine.py:in_out", "update": "b/mine.py:young(k=2)"}
    named = {name: references.anchored(given, Path.cwd()) for name, given in named.items()}
    spec = RunSpec(problem=named.pop("problem"))
    code = solve_call(spec, Loader().instance(spec), named) + "\nprint(result.method, result.update)"
    status, objective, *names = pasted(code).split()
    assert (status, float(objective), names) == ("solved", pytest.approx(1.5, abs=1e-5), ["in_out", "young(k=2)"])


@pytest.mark.parametrize("problem", ["maxq --n 2", "own.py:loop"])
def test_a_users_rule_with_state_is_raced_and_pasted(cli, write, monkeypatch, problem):
    monkeypatch.setattr("cutbench.studies.advice.ranking.MEASUREMENTS", (1, 1))
    monkeypatch.setattr("cutbench.cli.output.ranking.advised", lambda candidates: candidates[1])
    write(
        "own.py",
        """
        class Young:
            def __init__(self, k):
                self.k, self.heard = k, 0

            def observe(self, cuts):
                assert cuts.iteration > self.heard
                self.heard = cuts.iteration

            def __call__(self, cuts):
                return cuts.active | (cuts.age <= self.k)

        def loop(pool):
            for k in range(9):
                pool.add([1], 1)
                pool.update([0], 2.0**-k)
            return 1
        """,
    )
    out = cli(f"advise {problem} --budget 200 --update", "own.py:Young(k=2)").out
    assert (rows()[1]["update"], rows()[1]["status"]) == ("Young(k=2)", "solved" if "maxq" in problem else "unproven")
    shown = "result.update" if "maxq" in problem else "pool"
    assert "Young(k=2)" in pasted(out[out.index("import functools") :] + f"\nprint({shown})")


def test_all_methods_that_fit_race_and_outside_solvers_only_when_named():
    spec = RunSpec(problem="maxquad", arguments={"n": 3})
    usual = {one.method for one in enter(spec, "")[1]}
    assert {"proximal-bundle", "in-out", "2.1", "2.3"} <= usual
    assert not usual & {"slsqp", "l-bfgs-b", "ellalgo"}
    entered = list(enter(spec, "", [Choice("slsqp"), Choice("2.2")])[1])
    assert [(one.method, one.round) for one in entered[1:3]] == [("slsqp", 1), ("2.2", 1)]
    assert [one.method for one in entered].count("slsqp") == 1


@pytest.mark.parametrize(
    ("name", "budget", "status", "said", "endings"),
    [
        ("empty", 200, 0, "found the problem infeasible", ["infeasible"]),
        ("raising", 200, 1, "ZeroDivisionError: division by zero (mine.py, line 12)", ["failed"] * 3),
        ("hanging", 0.1, 0, "Nothing finished", ["time_limit"]),
    ],
)
def test_no_call_is_printed_without_a_solved_run(cli, write, name, budget, status, said, endings):
    write("mine.py", MINE)
    out = cli(f"advise mine.py:{name} --budget {budget}", status=status).out
    assert said in text(out)
    assert "solve(" not in out
    assert [row["status"] for row in rows()] == endings


def test_a_file_that_never_loads_is_stopped(cli, write):
    write("stuck.py", "import time\ntime.sleep(1000)")
    assert "before the problem was built (stuck.py, line 2)" in cli("advise stuck.py:p --budget 1", status=2).err


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("maxq --budget 0", "--budget"),
        ("maxq --budget nan", "--budget"),
        ("maxq --tol 1,2", "one value for --tol"),
        ("maxx", "maxq"),
    ],
)
def test_bad_input_leaves_no_database(cli, words, said):
    assert said in cli(f"advise {words}", status=2).err
    assert not Path("results.sqlite").exists()


def test_the_code_loads_any_problem_whatever_its_file_is_called(write):
    for name in ("random.py", 'a "b"\\-é.py', "problem.py"):
        write(name, MINE)
    write("it's.mps", MODEL)
    cases = [
        ("random.py:make", {"top": float("inf")}, 1.5),
        ('a "b"\\-é.py:solve', {}, 1.5),
        ("problem.py:solve", {}, 1.5),
        ("it's.mps", {}, -3),
        ("Ellipsoids", {"n": 1, "shift": 0}, -1),
    ]
    recipes = [RunSpec(problem=references.anchored(name, Path.cwd()), arguments=given) for name, given, _ in cases]
    code = "\n".join(solve_call(spec, Loader().instance(spec), {"tol": 1e-7}) for spec in recipes)
    printed = [line.split() for line in pasted(code).splitlines()]
    assert [(status, float(value)) for status, value in printed] == [
        ("solved", pytest.approx(value, abs=1e-5)) for _, _, value in cases
    ]


@pytest.mark.parametrize("name", ["ellipsoids", "projection", "minimax", "assignment"])
def test_each_entrant_is_the_run_that_its_names_give_and_auto_is_first(name):
    instance, experiments = enter(RunSpec(problem=name, arguments={"n": 3}), "")
    for place, (one, experiment) in enumerate(experiments.items()):
        names = {"method": one.method, "update": one.update, "schedule": one.schedule, "master": one.master}
        settings = cutbench.solve(instance.problem, max_iterations=0, **names, **one.options).settings
        assert settings["options"] == experiment.columns["options"]
        assert settings["options"] == Loader().settings(experiment.spec, instance.problem).canonical()["options"]
        if place == 0:
            assert settings == cutbench.solve(instance.problem, max_iterations=0).settings


def test_the_advice_on_a_multistage_problem_runs_as_printed(cli, monkeypatch):
    monkeypatch.setattr("cutbench.studies.advice.ranking.MEASUREMENTS", (1, 1))
    out = cli("advise inventory --n 2 --param stages=3 --param outcomes=2 --budget 200").out
    exec(out[out.index("from cutbench import") :], names := {})
    optimum = truth(names["problem"])[1]
    assert (names["result"].status, names["result"].objective) == ("solved", pytest.approx(optimum, abs=1e-5))
    assert {(row["master"], row["method"]) for row in rows()} == {("dense", "sddp"), ("highs", "sddp")}
