"""That the tables of the study `peers` say what the solvers did. Nothing here is timed."""

import math
import re
import sys

import numpy as np
import pytest

import cutbench
from cutbench.cli import main
from tests.benchmarks import conic_peer, peers


@pytest.mark.parametrize("name", peers.FAMILIES)
def test_clarabels_reformulations_keep_the_optimum(name):
    assert 0 < conic_peer.seconds(name, 3, 1e-6, 1e-9, shift=1) < math.inf


def calls_to_reach(problem, best, method, **options):
    """Counted here, against a known optimum."""
    reached = []

    def objective(x):
        answer = problem.objective(x)
        reached.append(answer[0] - best <= 1e-6)
        return answer

    watched = cutbench.Problem(objective, lower=problem.lower, upper=problem.upper, x0=problem.x0)
    result = cutbench.solve(watched, method=method, **options)
    return 1 + int(np.argmax(reached)), len(reached) - result.check_calls


def test_the_table_has_the_calls_that_were_made_and_a_missing_peer_is_skipped(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "ellalgo", None)
    monkeypatch.setattr("cutbench.solver.model.declaration._is_installed", peers.installed)
    peers.main(["--family", "box-quadratic", "--n", "4", "--shift", "2", "--db", str(tmp_path / "a.db")])
    out = capsys.readouterr().out
    calls, seconds = (line.split("|")[2:-1] for line in out.splitlines() if line.startswith("| `box-quadratic` |"))
    shown = {name: [int(n) for n in re.findall(r"\d+", cell)] for name, cell in zip(peers.COLUMNS, calls, strict=True)}
    problem = cutbench.family("box-quadratic", 4, shift=2)
    assert shown["auto"] == list(calls_to_reach(problem, 0, "auto"))
    assert shown["slsqp"] == [min(calls_to_reach(problem, 0, "slsqp", scaled=flag)[0] for flag in (False, True))]
    assert shown["ellalgo"] == []
    assert float(seconds[-1].strip("* ")) > 0
    assert "Skipped: ellalgo is not installed" in out


def test_run_prints_the_comparison(capsys, tmp_path):
    words = "run peers --family mxhilb --method auto,slsqp --seed 1 --jobs 1"
    assert main([*words.split(), "--db", str(tmp_path / "a.db")]) == 0
    lines = [line.split() for line in capsys.readouterr().out.partition("accuracy")[2].splitlines()]
    # Each reaches 1e-6, and only the method proves it.
    found = [(line[2], "1e-06" in line, line.count("1/1")) for line in lines if line[:1] == ["mxhilb"]]
    assert found == [("variable-metric", True, 2), ("slsqp", True, 1), ("slsqp", True, 1)]
