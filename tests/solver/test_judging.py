"""The survey is worth only as much as its checks, so each must be seen to fail."""

from dataclasses import replace

import numpy as np
import pytest

from cutbench import solve
from cutbench.solver.core.result import Status
from tests.random_problems import random_problem
from tests.solver import survey
from tests.solver.judging import false_claims, missed


@pytest.fixture(scope="module")
def solved():
    case = random_problem(0, "wide-box")
    return case, solve(case.problem, tol=case.tol, max_iterations=3000)


@pytest.mark.parametrize(
    ("change", "claim"),
    [
        (lambda case: {"status": Status.INFEASIBLE}, "infeasible, but"),
        (lambda case: {"status": Status.UNBOUNDED}, "unbounded, but"),
        (lambda case: {"status": Status.NONCONVEX}, "nonconvex"),
        (lambda case: {"lower_bound": case.optimum + case.tol / 10}, "lower bound"),
        (lambda case: {"lower_bound": np.nan}, "lower bound"),
        (lambda case: {"upper_bound": case.optimum - case.tol / 10}, "upper bound"),
        (lambda case: {"objective": case.optimum - 10 * case.tol}, "solved with"),
        (lambda case: {"x": case.x + 1e7}, "solved with a violation"),
    ],
)
def test_a_false_claim_is_caught(solved, change, claim):
    case, result = solved
    assert false_claims(case, result) == []
    assert false_claims(case, replace(result, **change(case)))[0].startswith(claim)


def test_stalling_is_a_miss_only_within_reach(solved):
    case, result = solved
    stalled, beyond = replace(result, status=Status.STALLED), replace(case, feas_tol=0, constraint_size=1)
    assert missed(case, stalled)
    assert not missed(beyond, stalled)
    assert missed(beyond, replace(result, status=Status.ITERATION_LIMIT))


def test_the_survey_names_a_crash_and_fails(monkeypatch, capsys):
    assert survey.main(["--kind", "wide-box", "--seed", "0", "--auto-only"]) == 0
    monkeypatch.setattr(survey, "solve", lambda *_, **__: 1 / 0)
    assert survey.main(["--kind", "big-m", "--first-seed", "7", "--runs", "1"]) == 1
    assert "CRASH big-m 7 (tol=" in capsys.readouterr().out
