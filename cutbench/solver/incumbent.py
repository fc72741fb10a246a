"""The best point of a run."""

import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base import vectors
from cutbench.kernels.base.jit import unchecked
from cutbench.problems.problem import Problem
from cutbench.solver.config.settings import Settings

_ROUNDING = 1e-13  # relative to a linear row's terms: no point satisfies an equality more exactly than rounding
_STRAY = 1e-7  # of the largest entry: one that should be 0 holds a trace of the others' rounding

_excess = unchecked(vectors.excess)


class Incumbent:
    """Of the points that violate nothing by more than `feas_tol`, the lowest; without one, the least violating.

    Points must be contiguous float64 vectors of length n: kernels are entered unchecked.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings = settings
        self.most_violation = 0.0 if settings.options.get("exactly_feasible") else math.inf
        self.lower, self.upper = (np.full(problem.n, side, np.float64) for side in (problem.lower, problem.upper))
        self.left = np.vstack([problem.A_ub, problem.A_eq, -problem.A_eq])
        self.right = np.concatenate([problem.b_ub, problem.b_eq, -problem.b_eq])
        self.x: Array | None = None
        self.objective = math.nan
        self.violation = math.inf
        self.error = 0.0  # of the objective
        # Once the violation is within `feas_tol`: the least and the most that the objective can be.
        self.accepted = self.highest = math.inf
        self.tolerance = settings.tol  # the gap below `highest` at which that is a solution
        self.allowed = 0.0  # the gap below `accepted` at which the run ends
        self.upper_bound = math.inf
        self.changes = 0

    def consider(self, x: Array, least: float, violation: float, error: float = 0.0) -> bool:
        """Take in a point. True if it is the new best.

        The objective there is up to twice the error above `least`, and no nonlinear constraint is above `violation`.
        """
        objective, highest = least + error, least + 2 * error
        if highest >= self.upper_bound and highest >= self.highest:
            return False
        outside, feasible = self.infeasibility(x, violation)
        if feasible:
            self.upper_bound = min(self.upper_bound, highest)
        if outside <= self.settings.feas_tol and violation <= self.most_violation:
            if not highest < self.highest:
                return False
            tolerance = self.tolerance = self.settings.tol + self.settings.rtol * abs(objective)
            # Where the error alone exceeds the tolerance, the run goes on only while that gains much.
            self.allowed = tolerance - 2 * error if tolerance > 2 * error else error / 2
            self.accepted, self.highest = least, highest
        elif not (outside < self.violation and objective < math.inf == self.accepted):
            return False
        self.x, self.objective, self.violation, self.error = x.copy(), objective, outside, error
        self.changes += 1
        return True

    def infeasibility(self, x: Array, violation: float) -> tuple[float, bool]:
        """The violation with that of the bounds and the linear rows, and whether x is feasible but for rounding."""
        outside = max(_excess(x, self.lower, self.upper), violation)
        if not len(self.right):
            return outside, outside == 0
        excess = self.left @ x - self.right
        sizes = np.abs(x)
        sizes += _STRAY * sizes.max()
        feasible = outside == 0 and bool((excess <= _ROUNDING * (np.abs(self.left) @ sizes)).all())
        return max(outside, float(excess.max())), feasible
