"""`auto` on published test problems that were not written for cutbench."""

import runpy

import numpy as np
import pytest

from cutbench import Problem, solve


def check(problem, optimum):
    result = solve(problem, tol=1e-6, time_limit=60)
    assert result.status == "solved"
    assert result.objective == pytest.approx(optimum, abs=1e-5)
    assert result.lower_bound <= optimum + 1e-7  # some optima are published to seven digits


@pytest.mark.parametrize("boxed", [True, False])
def test_nonsmooth(outside_problems, boxed):
    problems = runpy.run_path(outside_problems / "nonsmooth.py")["PROBLEMS"].values()
    assert len(problems) == 12
    for p in problems:
        lower, upper = p.box if boxed else (None, None)
        check(Problem(p.oracle, lower=lower, upper=upper, x0=p.x0), p.f_star)


def test_constrained(outside_problems):
    problems = runpy.run_path(outside_problems / "constrained.py")["PROBLEMS"].values()
    assert len(problems) == 6
    for p in problems:
        assert np.isneginf(p.row_lower).all()
        check(Problem(p.objective, p.constraints, lower=p.box[0], upper=p.box[1], A_ub=p.A, b_ub=p.row_upper), p.f_star)
