import json
import subprocess
import sys

import pytest

import cutbench

# Maximise 3x + y with x + y <= 4 and x <= 3: 10, at (3, 1).
MAXIMISE = """\
    NAME profit
    OBJSENSE
        MAX
    ROWS
     N gain
     L room
    COLUMNS
        x gain 3 room 1
        y gain 1 room 1
    RHS
        rhs room 4
    BOUNDS
     UP bound x 3
    ENDATA
"""


def test_a_family_with_options_and_parameters(cli):
    options = "--n 3 --method 1.2 --option cuts=all --param shift=2 --update recent --schedule divide:3 --tol 1e-4"
    printed = json.loads(cli(f"solve ellipsoids {options} --json").out, parse_constant=pytest.fail)
    settings = {"method": "1.2", "cuts": "all", "update": "recent", "schedule": "divide:3", "tol": 1e-4}
    result = cutbench.solve(cutbench.family("ellipsoids", 3, shift=2), **settings)
    assert (printed["status"], printed["iterations"], printed["x"]) == ("solved", result.iterations, list(result.x))


def test_a_maximisation_is_reported_in_its_own_sense(cli, write):
    write("profit.MPS", MAXIMISE)
    printed = json.loads(cli("solve profit.MPS --json --db a.db --label mine").out)
    assert (printed["sense"], printed["variables"]) == ("maximise", ["x", "y"])
    assert [printed["objective"], printed["upper_bound"], *printed["x"]] == pytest.approx([10, 10, 3, 1])
    (row,) = cutbench.load_runs("a.db", label="mine")
    assert (row["objective"], row["upper_bound"]) == (printed["objective"], printed["upper_bound"])
    assert "x=3 y=1" in cli("solve profit.MPS").out
    assert "run --family profit.MPS" in cli("show 1 --db a.db").out


def test_a_maximum_has_one_sign_in_the_database_however_it_was_solved(cli, write):
    write("profit.mps", MAXIMISE)
    write("mine.py", "from cutbench import read_model\nproblem = read_model('profit.mps').problem")
    problem = cutbench.read_model("profit.mps").problem
    assert cutbench.solve(problem, db="a.db").objective == pytest.approx(-10)
    cli("solve profit.mps --db a.db")
    cli("solve mine.py:problem --db a.db")
    cutbench.project([5, 0], problem, db="a.db")
    *maxima, distance = cutbench.load_runs("a.db", traces=True)
    for row in maxima:
        figures = [(row[name], row["trace"][name][-1]) for name in ("objective", "lower_bound", "upper_bound")]
        assert figures == [pytest.approx((10, 10))] * 3
    assert (len(maxima), distance["objective"]) == (3, pytest.approx(2))


def test_a_users_prints_and_exceptions_leave_the_json_clean(cli, write):
    write(
        "own.py",
        """\
        from cutbench import Problem
        def objective(x):
            print("noise")
            return 1 / 0
        problem = Problem(objective, n=1)
        """,
    )
    printed = json.loads(cli("solve own.py:problem --json", status=1).out, parse_constant=pytest.fail)
    assert (printed["status"], printed["objective"], printed["x"]) == ("failed", None, None)
    assert printed["message"] == "ZeroDivisionError: division by zero (own.py, line 4)"


def test_a_call_from_python_is_recorded(cli):
    problem = cutbench.Problem(lambda x: (x @ x, 2 * x), lower=-1, upper=2, n=2, name="mine")
    result = cutbench.solve(problem, method="2.1", db="a.db", label="first")
    (row,) = cutbench.load_runs("a.db")
    assert (row["family"], row["label"], row["iterations"]) == ("mine", "first", result.iterations)
    call = cli("show 1 --db a.db").out.splitlines()[-1]
    assert eval(call, {"cutbench": cutbench, "problem": problem}).iterations == result.iterations
    with pytest.raises(cutbench.InputError, match="is a folder"):
        cutbench.solve(problem, db=".")


def test_solving_imports_nothing_of_the_database_or_the_report():
    code = """if True:
        import sys
        from cutbench.cli import main
        assert main(["solve", "ellipsoids", "--n", "2"]) == 0
        assert not {"sqlalchemy", "plotly", "loky", "rich"} & set(sys.modules)
    """
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=240)
    assert ended.returncode == 0, ended.stderr


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run maxq", "run --family maxq"),
        ("run ready.py:p", "solve ready.py:p"),
        ("solve ready:p", "ready.py:p"),
        ("solve ready.py:p --n 3", "takes no n"),
        ("solve maxq --n 3 --param n=4", "given twice"),
        ("solve maxq --tol -1e-3", "--tol"),
        ("merge absent.sqlite", "there is no database absent.sqlite to merge"),
    ],
)
def test_a_newcomers_slips_are_named(cli, write, words, said):
    write("ready.py", "from cutbench import Problem\np = Problem([1.0], lower=0)")
    assert said in cli(words, status=2).err
