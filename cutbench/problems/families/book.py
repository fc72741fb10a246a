"""The three test families of Zabotin and Yarullin (2019), tables 1.5, 2.5 and 3.4. Indices start at 1."""

import math

import numpy as np

from cutbench.inputs.errors import Unfit
from cutbench.problems.families.motion import Unmoved
from cutbench.problems.functions import Quadratic
from cutbench.problems.problem import Problem


def ellipsoids(n: int, cube: float) -> Unmoved:
    """Minimise −Σ ξ_i subject to Σ_i ξ_i²/(ij) ≤ 1 for j = 1..n, in [−cube, cube]^n."""
    reach = math.sqrt(n)  # the longest semi-axis of the innermost ellipsoid
    if cube <= reach:
        raise Unfit(
            f"the cube of ellipsoids must hold the region: at n = {n} it must be above {reach:.4g}, not {cube:g}"
        )
    index = np.arange(1.0, n + 1)
    constraints = [Quadratic(2 / (index * j), constant=-1) for j in index]
    minimiser = index / math.sqrt(index.sum())
    problem = Problem(-np.ones(n), constraints, lower=-cube, upper=cube, interior=np.zeros(n), minimiser=minimiser)
    return Unmoved(problem, reach=reach)


def box_quadratic(n: int) -> Unmoved:
    """Minimise Σ i²ξ_i² on [−50, 50]^n."""
    objective = Quadratic(2 * np.arange(1.0, n + 1) ** 2)
    # The start is a corner, since the centre of the box is the optimum.
    centre = np.zeros(n)
    problem = Problem(objective, lower=-50, upper=50, x0=centre - 50, above=np.append(centre, 100), minimiser=centre)
    return Unmoved(problem, reach=0)


def weighted_ball(n: int) -> Unmoved:
    """Minimise Σ i(ξ_i − 10)² subject to Σ i(ξ_i − 5)² ≤ 1600."""
    weights = 2 * np.arange(1.0, n + 1)
    objective = Quadratic(weights, centre=np.full(n, 10.0))
    ball = Quadratic(weights, constant=-1600, centre=np.full(n, 5.0))
    # The minimiser lies on the diagonal, at 10 or where the ellipsoid ends.
    minimiser = np.full(n, min(10, 5 + 40 / math.sqrt(n * (n + 1) / 2)))
    problem = Problem(objective, [ball], lower=-35, upper=45, interior=np.full(n, 5.0), minimiser=minimiser)
    return Unmoved(problem, pivot=5, reach=math.sqrt(min(25 * n, 3200 / (n + 1))))
