"""A quick sample of the survey: badly scaled, rounded and inexact problems of every kind."""

import pytest

from tests.random_problems import KINDS
from tests.solver.survey import runs_of

LIMITS = {"max_iterations": 600, "time_limit": 10}


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "ordinary"])
def test_nothing_false_is_claimed_and_auto_solves_what_is_within_reach(kind):
    runs = [run for seed in range(12) for run in runs_of(kind, seed, auto_only=seed >= 2, **LIMITS)]
    assert [str(run) for run in runs if run.verdict != "ok"] == []
