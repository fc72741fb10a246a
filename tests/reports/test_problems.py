"""Problems against solvers, who missed what, and the curves of methods and of single runs."""

import csv
from pathlib import Path

import numpy as np
import pytest

from cutbench.cli import main
from tests.reports.made_up import ACTIVE, KEEP_ALL, outside, plan, run, sized, store, traced


@pytest.fixture
def paper(tmp_path, monkeypatch):
    """Writes the files that match, and reads their CSV."""
    monkeypatch.chdir(tmp_path)

    def paper(*words):
        assert main(["report", "--paper", "out", *words]) == 0
        lines = {path.stem: path.read_text(encoding="utf-8").splitlines() for path in Path("out").glob("*.csv")}
        return {name: list(csv.reader(own)) for name, own in lines.items()}

    return paper


@pytest.fixture
def peers(tmp_path):
    """The optimum is 1. slsqp stops short on b, and cannot run on c, where the level method meets its limit."""
    runs = [traced(run(method="2.3", family=f, problem_hash=f), (100, 3, 0), (600, 1, 0)) for f in "ab"]
    runs += [traced(outside(family="a", problem_hash="a"), (10, 1.5, 0), (200, 1, 0))]
    runs += [traced(outside(family="b", problem_hash="b", objective=1.25), (50, 1.25, 0))]
    limit = {"status": "time_limit", "message": "the time limit of 1 s was reached", "objective": 2.0, "violation": 0.5}
    runs += [traced(run(method="2.3", family="c", problem_hash="c", **limit), (1000, 2, 0.5))]
    runs += [traced(run(method="2.1", family="c", problem_hash="c"), (900, 1, 0))]
    plan(store(tmp_path / "results.sqlite", runs), runs, skipped={"c": {"slsqp": "it takes no constraints"}})


@pytest.mark.usefixtures("peers")
def test_the_table_of_problems_against_solvers(paper):
    heading, *rows = paper("--only", "problems_*calls*")["problems_methods-dense-oracle-calls_by-problem"]
    found = [{name: text for name, text in zip(heading, row, strict=True) if text} for row in rows]
    assert found == [
        {"problem": "a, n = 10", "2.1 minimax: note": "not run", "2.3 level": "600", "slsqp": "200"},
        {"problem": "b, n = 10", "2.1 minimax: note": "not run", "2.3 level": "600", "slsqp: note": "missed"},
        {"problem": "c, n = 10", "2.1 minimax": "1000", "2.3 level: note": "missed", "slsqp: note": "skipped"},
    ]


@pytest.mark.usefixtures("peers")
def test_who_missed_where_by_how_much_and_why(paper):
    assert paper("--only", "problems_misses")["problems_misses"][1:] == [
        ["c", "slsqp", "", "", "", "skipped", "it takes no constraints"],
        ["b, n = 10", "slsqp", "0.25", "0", "1e-05", "stopped by its own test", ""],
        ["c, n = 10", "2.3 level", "1", "0.5", "1e-05", "time limit", "the time limit of 1 s was reached"],
    ]


def test_misses_on_two_masters_are_told_apart(paper):
    endings = (ACTIVE, "solved"), (KEEP_ALL, "time_limit")
    store("results.sqlite", [run(one, status=end, master=m) for one, end in endings for m in ("dense", "highs")])
    assert [row[0] for row in paper("--only", "problems_misses")["problems_misses"][1:]] == [
        *("toy, 1.1 supporting-cuts, dense, n = 10", "toy, 1.1 supporting-cuts, highs, n = 10")
    ]


@pytest.mark.usefixtures("peers")
def test_all_methods_share_one_figure_of_the_error_under_the_users_names(paper):
    found = paper("--only", "methods_a-*error*", "--name", "level=Ours (α = 0.5)", "--name", "slsqp==SciPy")
    assert found["methods_a-dense_n-10_error-against-oracle-calls"] == [
        ["curve", "oracle calls", "error of the best point", "unfinished"],
        *(["Ours (α = 0.5)", *point, "0"] for point in (("100", "2"), ("600", "1e-07"))),
        *(["'=SciPy", *point, "0"] for point in (("10", "0.5"), ("200", "1e-07"))),
    ]
    assert [row[1] for row in found["methods_a-dense_n-10_error-against-time"][1:]] == ["0.1", "0.6", "0.01", "0.2"]
    assert "Ours (α = 0.5)" in Path("out/methods_a-dense_n-10_error-against-time.svg").read_text(encoding="utf-8")


@pytest.mark.usefixtures("peers")
def test_by_default_a_paper_of_methods_gets_a_handful(paper):
    subjects = {name.rpartition("_")[2] for name in paper()}
    assert subjects >= {
        "methods-at-a-glance",
        "by-problem",
        "misses",
        "error-against-oracle-calls",
        "error-against-time",
    }
    assert len(subjects) <= 7


def test_the_profiles_of_a_paper_of_methods_are_not_those_of_one_methods_rules(paper):
    cases = [(one, m, seed) for one in (ACTIVE, KEEP_ALL) for m in ("2.1", "2.2", "2.3") for seed in (1, 2, 10)]
    runs = [run(one, method=m, seed=seed, problem_hash=str(seed)) for one, m, seed in cases]
    store("results.sqlite", [traced(one, (100, 3, 0), (600, 1, 0)) for one in runs])
    found = paper()
    curves = [{row[0][:3] for row in rows[1:]} for name, rows in found.items() if "profile" in name]
    assert curves == [{"2.1", "2.2", "2.3"}] * 2
    assert [row[0].split()[-1] for row in found["problems_methods-dense-time_by-problem"][1:]] == ["1", "2", "10"]


def test_the_reference_is_the_users_and_a_name_changes_no_file_name(paper):
    store("results.sqlite", sized(KEEP_ALL, 2, 80) + sized(ACTIVE, 1, 10))
    heading, *rows = paper("--reference", "active", "--name", "active=Tight")["evidence_toy-1-1-dense_ratios"]
    times = {row[0]: float(row[heading.index("time ÷ Tight")]) for row in rows}
    assert times == {"Tight": 1, "keep-all": pytest.approx(4)}
    assert "active" not in "".join(path.read_text(encoding="utf-8") for path in Path("out").glob("*.[sc][vs][gv]"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--reference", "activ"], "did you mean 'active'"),
        (["--name", "activ=Mine"], "did you mean 'active'"),
        (["--name", "active"], "needs OLD=NEW"),
        (["--name", "active="], "needs OLD=NEW"),
        (["--run", "0"], "--run"),
        (["--run", "99999999"], "has no run 99999999"),
    ],
)
@pytest.mark.usefixtures("paper")
def test_a_wrong_wish_is_refused(words, cause, capsys):
    store("results.sqlite", sized(KEEP_ALL, 2) + sized(ACTIVE, 1))
    assert main(["report", *words]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("report.html").exists()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_runs_bounds_have_the_models_sign(paper, sign):
    one = run(maximise=sign < 0)
    store("results.sqlite", [one])
    rows = paper("--run", str(one.id))[f"runs_{one.id}_bounds-against-iteration"][1:]
    proven, other = ["lower bound", "upper bound"][::sign]
    curves = {name: [sign * float(row[2]) for row in rows if row[0] == name] for name in (proven, other)}
    assert curves == {proven: [0, 0.5, 1], other: [2, 1]}
    assert np.array([row[1:3] for row in rows if row[0].startswith("objective")], float).tolist() == [[2, sign * 3]]
