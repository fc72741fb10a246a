"""cutbench as a method of `scipy.optimize.minimize`."""

import dataclasses
import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from cutbench.api import solve
from cutbench.inputs import checks
from cutbench.inputs.errors import InputError
from cutbench.problems.formats.scipy_style import Translation, translated
from cutbench.problems.problem import replace
from cutbench.solver import methods
from cutbench.solver.core.result import Callback, Duals, Progress, Result, Status
from cutbench.solver.drivers.settings import resolve

_STATUSES = {
    Status.SOLVED: 0,
    Status.ITERATION_LIMIT: 1,
    Status.TIME_LIMIT: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.STOPPED: 99,
}
_OTHER_STATUS = 4
_OF_PROBLEM = ("strong_convexity", "oracle_tol", "oracle_rtol")


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Any:
    """Minimise a convex function, as `scipy.optimize.minimize(fun, x0, jac=..., method=cutbench.minimize)`.

    The options are `maxiter`, `ftol` and `disp`; the keywords of `solve`; and a `Problem`'s `strong_convexity`,
    `oracle_tol` and `oracle_rtol`. Any other gets SciPy's warning. A Hessian is not used. The `OptimizeResult` also has
    the proven `lower_bound`, the constraints' `multipliers`, and cutbench's own `result`.
    """
    try:
        from scipy.optimize import OptimizeResult, OptimizeWarning
    except ImportError:
        raise InputError("cutbench.minimize needs SciPy, which is not installed; cutbench.solve does not") from None
    options = {name: value for name, value in options.items() if value is not None}
    for theirs, ours in (("maxiter", "max_iterations"), ("ftol", "tol")):
        if theirs in options:
            options[ours] = options.pop(theirs)
    is_shown, translation = options.pop("disp", False), translated(fun, x0, args, jac, bounds, constraints)
    problem = replace(translation.problem, **{name: options.pop(name) for name in _OF_PROBLEM if name in options})
    if foreign := _foreign(options):
        warnings.warn(f"Unknown solver options: {', '.join(foreign)}", OptimizeWarning, stacklevel=3)
    db, label = options.pop("db", None), options.pop("label", None)
    options = {name: value for name, value in options.items() if name not in foreign}
    if db is not None:
        from cutbench.studies.results import record  # slow to import, and most calls record nothing

        record.check_database(db)
    result = _checked(solve(problem, callback=_as_ours(callback, translation, OptimizeResult), **options), translation)
    if db is not None:  # only now, as the check may have refuted the run
        record.record_run(db, problem, resolve(problem, **options), result, label=label)
    if is_shown:
        print(f"{result.status}: {result.message}; objective {result.objective:g}, lower bound {result.lower_bound:g}")
    return OptimizeResult(
        x=translation.start if result.x is None else result.x,
        fun=result.objective,
        lower_bound=result.lower_bound,
        maxcv=result.violation,
        success=result.status is Status.SOLVED,
        status=_STATUSES.get(result.status, _OTHER_STATUS),
        message=f"{result.status}: {result.message}",
        nit=result.iterations,
        nfev=result.objective_calls,
        njev=result.objective_calls,
        multipliers=result.duals and _multipliers(translation, result.duals),
        result=result,
    )


def _foreign(options: dict[str, Any]) -> list[str]:
    """The options that mean nothing to `solve` with this method. SciPy asks every method to accept them."""
    given = options.get("method", "auto")
    is_auto = checks.spelling(given) == "auto"
    chosen = [one for one in methods.METHODS.values() if not one.outside] if is_auto else [methods.method(given)]
    ours = {*inspect.signature(solve).parameters, *(name for method in chosen for name in method.options)}
    return [] if any(method.takes_any for method in chosen) else [name for name in options if name not in ours]


def _checked(result: Result, translation: Translation) -> Result:
    """The result as it holds for the user's own constraints. The solver has seen only an equality's tangent."""
    if result.x is not None and not np.array_equal(x := result.x.clip(*translation.kept), result.x):
        result = dataclasses.replace(result, x=x, objective=float(np.max(translation.problem.objective(x.copy())[0])))
    x = translation.start if result.x is None else result.x
    result = dataclasses.replace(result, violation=translation.violation(x))
    if cause := translation.bent_equality(x):
        void: Any = {"upper_bound": math.inf, "error_bound": math.inf, "distance_bound": math.inf, "duals": None}
        trace = result.trace and result.trace | {"lower_bound": np.full_like(result.trace["lower_bound"], -math.inf)}
        return dataclasses.replace(
            result, status=Status.NONCONVEX, message=cause, lower_bound=-math.inf, trace=trace, **void
        )
    rounding = 1e-13 * (np.abs(translation.problem.A_eq) @ (np.abs(x) + np.abs(translation.start))).max(initial=0.0)
    if result.status is Status.SOLVED and not result.violation <= result.settings["feas_tol"] + rounding:
        message = f"x violates the constraints by {result.violation:.3g}"
        return dataclasses.replace(result, status=Status.STALLED, message=message)
    return result


def _as_ours(callback: Any, translation: Translation, wrap: Callable[..., Any]) -> Callback | None:
    """SciPy's callback gets x, an `intermediate_result`, or x and a state. `StopIteration` stops the run.

    As under `trust-constr`, the last kind also stops it by returning true.
    """
    if not callable(callback):
        return callback
    try:
        parameters = dict(inspect.signature(callback).parameters)
    except ValueError:  # a built-in, such as a list's `append`
        parameters = {}
    needed = [one for one in parameters.values() if one.default is one.empty and one.kind <= one.POSITIONAL_OR_KEYWORD]

    def on_progress(progress: Progress) -> bool:
        if progress.x is None:
            return False
        state = wrap(
            x=progress.x.clip(*translation.kept),
            fun=progress.objective,
            lower_bound=progress.lower_bound,
            nit=progress.iteration,
            nfev=progress.oracle_calls,
            constr_violation=progress.violation,
            execution_time=progress.seconds,
        )
        try:
            if set(parameters) == {"intermediate_result"}:
                callback(intermediate_result=state)
            elif len(needed) == 2:
                return bool(callback(state.x.copy(), state))
            else:
                callback(state.x)
        except StopIteration:
            return True
        return False

    return on_progress


def _multipliers(translation: Translation, duals: Duals) -> list[Any]:
    """An array for each constraint, as `trust-constr` gives them: positive where its upper limit binds."""
    found = [np.zeros(len(constraint.low)) for constraint in translation.constraints]
    for multipliers, constraint in zip(found, translation.constraints, strict=True):
        for kind, number, entry, sign in constraint.parts:
            multipliers[entry] += sign * getattr(duals, kind)[number]
    return found
