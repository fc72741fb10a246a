"""The proof that a two-stage LP has no minimum. Its slope far out is the optimum of another, whose sides are all 0."""

import dataclasses
from typing import Any

import numpy as np

from cutbench.problems import functions
from cutbench.problems.problem import Problem
from cutbench.problems.two_stage.expected_cost import ExpectedCost
from cutbench.problems.two_stage.second_stage import Random
from cutbench.solver.drivers.interior import Solver
from cutbench.solver.drivers.settings import resolve
from cutbench.solver.steps.safe_oracles import SafeOracles

_CLEAR = 1e-9  # a fall, relative to the costs along the direction


def is_two_stage_lp(problem: Problem) -> bool:
    return isinstance(problem.objective, ExpectedCost) and not problem.constraints


def has_ray(safe: SafeOracles, run: Solver) -> bool:
    problem, counts = safe.oracles.problem, safe.relaxation.counts
    cost: Any = problem.objective
    stage, scales = cost.stage, safe.relaxation.box.scales
    sides = {name: _zeroed(getattr(stage, name)) for name in ("row_lower", "row_upper", "lower", "upper")}
    reach = scales / scales.max()
    directions = Problem(
        ExpectedCost(functions.Linear(cost.first.linear), dataclasses.replace(stage, **sides)),
        lower=-reach * np.isinf(problem.lower),
        upper=reach * np.isinf(problem.upper),
        A_ub=problem.A_ub,
        b_ub=0 * problem.b_ub,
        A_eq=problem.A_eq,
        b_eq=0 * problem.b_eq,
    )
    prices = np.abs(stage.cost.typical())
    fall = _CLEAR * (np.abs(cost.first.linear) @ reach + prices[prices > 0].min(initial=prices.max()))
    settings = resolve(directions, method="2.3", tol=max(fall, 1e-300), time_limit=safe.clock.remaining())
    result = run(directions, settings, lambda progress: progress.upper_bound < -fall, "objective")
    counts.add_search(result, counts.objective)
    return result.upper_bound < -fall


def _zeroed(side: Random) -> Any:
    return Random.certain(np.where(np.isinf(side.base), side.base, 0.0), len(side.values))
