"""The loop `facility-location`, against the whole MILP."""

import functools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import cutbench
from cutbench.problems.families.facility import sites
from cutbench.solver.selection.rules import RULES

ARGUMENTS = {"rollback": ":2", "age": ":2", "cap": ":3"}


@functools.cache
def whole(n, customers, ratio, seed):
    """In amounts, and without the bounds on single shares that the loop's cuts use."""
    data = sites(n, customers, ratio, seed)
    served = LinearConstraint(np.c_[np.zeros((customers, n)), np.tile(np.eye(customers), n)], data.demand, data.demand)
    held = LinearConstraint(np.c_[-np.diag(data.capacity), np.kron(np.eye(n), np.ones(customers))], ub=0)
    cost, binary = np.r_[data.fixed, (data.cost / data.demand).ravel()], np.arange(n + n * customers) < n
    bounds = (0, np.where(binary, 1, np.inf))
    return milp(cost, constraints=[served, held], integrality=binary, bounds=bounds, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize("rule", [name + ARGUMENTS.get(name, "") for name in RULES if name != "aggregate"])
@pytest.mark.parametrize(("ratio", "seed", "schedule"), [(3, 1, "divide:2"), (1.5, 2, "adaptive:2")])
def test_every_rule_finds_the_optimum(rule, ratio, seed, schedule):
    loop = cutbench.family("facility-location", 7, customers=12, ratio=ratio, seed=seed)
    assert loop(cutbench.CutPool(rule, schedule)) == pytest.approx(whole(7, 12, ratio, seed), rel=1e-8)


def test_it_ends_at_a_tolerance_that_the_master_cannot_meet():
    loop = cutbench.family("facility-location", 7, customers=12, seed=1)
    assert loop(cutbench.CutPool("active"), tol=-1) == pytest.approx(whole(7, 12, 3, 1), rel=1e-8)


def test_what_is_refused():
    loop = cutbench.family("facility-location", 3)
    with pytest.raises(cutbench.InputError, match="a loop with its own master"):
        cutbench.solve(loop)
    with pytest.raises(cutbench.InputError, match="multipliers"):
        loop(cutbench.CutPool("aggregate"))
    with pytest.raises(cutbench.InputError, match="unknown parameter of facility-location 'shift'"):
        cutbench.family("facility-location", 3, shift=1)
