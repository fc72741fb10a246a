"""Keeping SciPy's quasi-Newton solvers from stopping short: a tight tolerance, and fresh starts where they stopped."""

import math
from collections.abc import Callable
from typing import Annotated

from cutbench import OptionInfo
from cutbench.inputs.checks import Array

# They stop on the last step's decrease, which at a kink is far less than the error. With 1e-6 of `tol`, SLSQP stops
# short on three of the six non-smooth families of the study `peers`.
FTOL_SHARE = 1e-9

Ftol = Annotated[float | None, OptionInfo("SciPy's tolerance on a step's decrease; by default 1e-9·tol", least=0)]
Restarts = Annotated[
    int, OptionInfo("how often it may start afresh where it stopped, while that gains over tol", least=0)
]


def restarted(minimise: Callable[[Array], tuple[Array, float]], start: Array, restarts: int, progress: float) -> Array:
    """`minimise` returns a point and its value. A start that moves the value by at most `progress` is the last."""
    x, value = start, math.inf
    for _ in range(restarts + 1):
        before, (x, value) = value, minimise(x)
        if not abs(value - before) > progress:
            break
    return x
