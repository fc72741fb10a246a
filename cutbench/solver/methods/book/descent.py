"""The inner steps of the book's mixed algorithms."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from cutbench import CutModel, OptionInfo, Point
from cutbench.inputs import checks
from cutbench.inputs.checks import Array
from cutbench.solver.core.named import name_of

Function = Callable[[Array], tuple[float, Array]]
_TRIALS = 10
_KINDS = ("gradient", "spectral")


def _steps(name: str, given: Any) -> tuple[Any, ...]:
    steps = given if isinstance(given, list | tuple) else [given]
    return tuple(step if callable(step) else checks.choice(name, step, _KINDS) for step in steps)


Descent = Annotated[
    tuple[Any, ...],
    OptionInfo(
        f"mixed algorithm: descent steps at an update ({', '.join(_KINDS)}, or functions)", clean=_steps, steers=True
    ),
]


def descend(
    function: Function, project: Callable[[Array], Array | None], x: Array, hoped: float, spectral: bool
) -> Array:
    """A few projected subgradient steps that never go uphill. The first aims at a decrease of `hoped`.

    The step doubles after a success and is quartered after a failure; a spectral one is Barzilai and Borwein's.
    """
    value, slope = function(x)
    step = hoped / (slope @ slope or math.inf)
    for _ in range(_TRIALS):
        target = x - step * slope if 0 < step < math.inf else None
        trial = project(target) if target is not None and np.isfinite(target).all() else None
        if trial is None or np.array_equal(trial, x):
            break
        trial_value, trial_slope = function(trial)
        if not trial_value < value:
            step /= 4
            continue
        bend = (trial - x) @ (trial_slope - slope)
        step = (trial - x) @ (trial - x) / bend if spectral and bend > 0 else 2 * step
        x, value, slope = trial, trial_value, trial_slope
    return x


def improved(model: CutModel, y: Point, steps: tuple[Any, ...]) -> Array:
    """The best of y and the points that the descent steps reach from it. All start at y, and run in turn."""

    def objective(x: Any) -> tuple[float, Any]:
        point = model.probe(checks.vector("the point passed to the objective", x, model.n))
        return point.value, point.slope

    best = y
    for step in steps if y.value < math.inf else ():
        if callable(step):
            name = f"the point from the descent step {name_of(step)!r}"
            x = model.nearest(checks.vector(name, step(y.x.copy(), objective), model.n))
        else:
            x = descend(objective, model.nearest, y.x, y.value - model.value, step == "spectral")
        if x is not None and (reached := model.evaluate(x)).value < best.value:
            best = reached
    return best.x


def penalised(model: CutModel, y: Point) -> Array:
    """An approximate minimiser of f + ρ max(0, F)² over the current polyhedron, if it is infeasible; else y.

    y must have its slopes. A cut is valid wherever it is made, so an inexact minimiser can cost iterations but never
    gives a wrong bound.
    """
    slopes: Any = y.slope, y.constraint_slope
    # With this weight the minimiser halves the violation, if all is linear.
    price = np.linalg.norm(slopes[0]) / (np.linalg.norm(slopes[1]) or math.inf)
    weight = price / y.violation

    def penalty(x: Array) -> tuple[float, Array]:
        point: Any = model.probe(x)
        if not point.violation > 0.0:
            return point.value, point.slope
        excess = point.violation
        return point.value + weight * excess**2, point.slope + 2 * weight * excess * point.constraint_slope

    if not 0 < weight < math.inf:
        return y.x
    x = descend(penalty, lambda x: model.nearest(x, with_cuts=True), y.x, price * y.violation / 2, True)
    return x if model.evaluate(x).violation > 0.0 else y.x
