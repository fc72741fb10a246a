"""SciPy's L-BFGS-B: a limited-memory quasi-Newton method within bounds, meant for smooth problems."""

from collections.abc import Mapping
from typing import Annotated, Any

from cutbench import OptionInfo, Problem, declare
from cutbench.inputs.checks import Array
from cutbench.solver.methods.outside.restarts import FTOL_SHARE, Ftol, Restarts, restarted

_UNLIMITED = 2**30  # the run's own limits apply instead
_LINE_SEARCH_STEPS = 100  # SciPy's 20 give up too early at a kink


def _refusal(problem: Problem, options: Mapping[str, Any]) -> str | None:
    rows = len(problem.b_ub) + len(problem.b_eq)
    return f"takes only bounds, and this problem has {rows} linear rows" if rows else None


@declare(constraints=False, refuses=_refusal, package="scipy.optimize")
def l_bfgs_b(
    problem: Problem,
    tol: float,
    ftol: Ftol = None,
    memory: Annotated[int, OptionInfo("how many steps the quasi-Newton matrix remembers", least=1)] = 10,
    restarts: Restarts = 10,
) -> Array:
    """A limited-memory quasi-Newton method, for smooth problems within bounds."""
    from scipy.optimize import Bounds, minimize

    # A small gradient says nothing of the error where the curvature is unknown, so only the decrease stops it.
    options = {"ftol": FTOL_SHARE * tol if ftol is None else ftol, "gtol": 0, "maxcor": memory}
    options |= {"maxls": _LINE_SEARCH_STEPS, "maxiter": _UNLIMITED, "maxfun": _UNLIMITED}
    bounds = Bounds(problem.lower, problem.upper)

    def minimise(start: Array) -> tuple[Array, float]:
        found = minimize(problem.objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return found.x, found.fun

    assert problem.x0 is not None
    return restarted(minimise, problem.x0, restarts, tol)
