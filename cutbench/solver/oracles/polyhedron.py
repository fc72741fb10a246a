"""A problem's bounds and linear rows, as a test of points."""

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base import vectors
from cutbench.kernels.base.jit import unchecked
from cutbench.problems.problem import Problem

_ROUNDING = 1e-13  # relative to a linear row's terms: no point satisfies an equality more exactly than rounding
_STRAY = 1e-7  # of the largest entry: one that should be 0 holds a trace of the others' rounding

_excess = unchecked(vectors.excess)


class Polyhedron:
    """Points must be contiguous float64 vectors of length n: kernels are entered unchecked."""

    def __init__(self, problem: Problem) -> None:
        self.lower = np.full(problem.n, problem.lower, np.float64)
        self.upper = np.full(problem.n, problem.upper, np.float64)
        self.left = np.vstack([problem.A_ub, problem.A_eq, -problem.A_eq])
        self.right = np.concatenate([problem.b_ub, problem.b_eq, -problem.b_eq])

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
