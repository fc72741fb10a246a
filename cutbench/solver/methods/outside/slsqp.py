"""SciPy's SLSQP: sequential quadratic programming with a dense quasi-Newton matrix, meant for smooth problems."""

import math
import warnings
from typing import Annotated

import numpy as np

from cutbench import OptionInfo, Problem, declare
from cutbench.inputs.checks import Array
from cutbench.solver.methods.outside.restarts import FTOL_SHARE, Ftol, Restarts, restarted

# Far more than it needs. Without any limit it could spin at one point, where no oracle call ends the run.
_ITERATIONS_A_VARIABLE = 1000


@declare(package="scipy.optimize")
def slsqp(
    problem: Problem,
    tol: float,
    feas_tol: float,
    ftol: Ftol = None,
    scaled: Annotated[bool, OptionInfo("divide the objective by its slope at the start")] = False,
    restarts: Restarts = 10,
) -> Array:
    """Sequential quadratic programming, for smooth problems."""
    from scipy.optimize import Bounds, minimize

    at = _Answers(problem, feas_tol)
    A_eq, b_eq = _independent(problem.A_eq, problem.b_eq)
    kinds = [
        (len(problem.constraints), "ineq", lambda x: -at(x).values, lambda x: -at(x).slopes),
        (len(problem.b_ub), "ineq", lambda x: problem.b_ub - problem.A_ub @ x, lambda x: -problem.A_ub),
        (len(b_eq), "eq", lambda x: A_eq @ x - b_eq, lambda x: A_eq),
    ]
    constraints = [{"type": kind, "fun": fun, "jac": jac} for count, kind, fun, jac in kinds if count]
    assert problem.x0 is not None
    # Its first Hessian is the identity, which a steep objective defeats.
    scale = 1 / max(1.0, float(np.linalg.norm(at(problem.x0).slope))) if scaled else 1.0
    ftol = FTOL_SHARE * tol if ftol is None else ftol
    options = {"ftol": scale * ftol, "maxiter": _ITERATIONS_A_VARIABLE * problem.n}

    def minimise(start: Array) -> tuple[Array, float]:
        found = minimize(
            lambda x: scale * at(x).value,
            start,
            jac=lambda x: scale * at(x).slope,
            method="SLSQP",
            bounds=Bounds(problem.lower, problem.upper),
            constraints=constraints,
            options=options,
        )
        # At so tight a tolerance its last steps often lose ground.
        return (found.x, found.fun / scale) if at.best is None else (at.best, at.least)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")  # it clips them itself
        return restarted(minimise, problem.x0, restarts, tol)


def _independent(rows: Array, sides: Array) -> tuple[Array, Array]:
    """SLSQP gives up on equalities that follow from others, as one of a network's always does."""
    from scipy.linalg import qr

    if len(sides) < 2:
        return rows, sides
    kept = np.sort(qr(rows.T, mode="r", pivoting=True)[1][: np.linalg.matrix_rank(rows)])
    return rows[kept], sides[kept]


class _Answers:
    """The oracles' answers at the last point: SLSQP asks for values and gradients apart, and must not pay twice."""

    def __init__(self, problem: Problem, feas_tol: float) -> None:
        self.problem, self.feas_tol, self.point = problem, feas_tol, b""
        self.best: Array | None = None  # the lowest feasible point so far
        self.least = math.inf

    def __call__(self, x: Array) -> "_Answers":
        if (point := x.tobytes()) != self.point:
            self.point, (self.value, self.slope) = point, self.problem.objective(x)
            if self.problem.constraints:
                self.values, self.slopes = map(np.array, zip(*(g(x) for g in self.problem.constraints), strict=True))
            if self.value < self.least and self._is_feasible(x):
                self.best, self.least = x.copy(), self.value
        return self

    def _is_feasible(self, x: Array) -> bool:
        problem, most = self.problem, self.feas_tol
        if problem.constraints and not self.values.max() <= most:
            return False
        if len(problem.b_ub) and (problem.A_ub @ x - problem.b_ub).max() > most:
            return False
        return not len(problem.b_eq) or abs(problem.A_eq @ x - problem.b_eq).max() <= most
