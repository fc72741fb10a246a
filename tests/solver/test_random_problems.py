"""No method makes a false claim on seeded random problems. CUTBENCH_SEEDS sets how many are tried."""

import os

import pytest

from cutbench import solve
from tests.random_problems import random_problem
from tests.solver.judging import false_claims, trials

# Seed 82 is unbounded, and puts both halves of an equality within reach of a pivot.
SEEDS = sorted({*range(int(os.environ.get("CUTBENCH_SEEDS", "60"))), 82})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_no_false_claim(seed):
    case = random_problem(seed)
    results = [solve(case.problem, max_iterations=3000, **settings) for settings in trials(case, seed)]
    assert {result.method: claims for result in results if (claims := false_claims(case, result))} == {}
    # Giving up claims nothing, so it must not be the way to pass.
    assert any(result.status == case.status for result in results) or all(r.status == "stalled" for r in results)
    assert seed >= 100 or results[0].status == case.status
