"""Families of many quadratics, a good share of which bind at the optimum."""

import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.families.draws import Draws, dot
from cutbench.problems.families.motion import Unmoved, check_size
from cutbench.problems.functions import MaxOf, Quadratic
from cutbench.problems.problem import Problem


def crossing_ellipsoids(n: int, count: int | None, seed: int) -> Unmoved:
    """Minimise a random linear function over the intersection of ellipsoids with scattered centres."""
    draws = Draws("crossing-ellipsoids", seed)
    return _over_ellipsoids(draws.normal(n), n, count, draws)


def projection(n: int, count: int | None, seed: int) -> Unmoved:
    """Minimise half the squared distance from a far point to such an intersection."""
    draws = Draws("projection", seed)
    direction = draws.normal(n)
    point = 8 * math.sqrt(n) * direction / np.sqrt(dot(direction, direction))
    return _over_ellipsoids(Quadratic(np.ones(n), centre=point), n, count, draws)


def minimax(n: int, count: int | None, seed: int) -> Unmoved:
    """Minimise the largest of several weighted squared distances."""
    draws = Draws("minimax", seed)
    weights, centres = _scattered(n, count, draws)
    # Each piece is near 1 at the origin, so that many tie at the optimum.
    heights = 1 + draws.uniform(-0.1, 0.1, len(weights)) / math.sqrt(n) - dot(weights, centres * centres)
    pieces = [Quadratic(2 * w, constant=h, centre=c) for w, c, h in zip(weights, centres, heights, strict=True)]
    # In each coordinate the minimiser lies between the centres.
    farthest = abs(centres).max(axis=0)
    reach = math.ceil(math.sqrt(dot(farthest, farthest)))
    problem = Problem(MaxOf(pieces), lower=-2 * reach, upper=2 * reach, x0=draws.uniform(-reach, reach, n))
    return Unmoved(problem, reach=reach)


def _scattered(n: int, count: int | None, draws: Draws) -> tuple[Array, Array]:
    """The weights and centres of functions Σ w_i (x_i − c_i)², one a row."""
    shape = (count or 2 * n, n)
    check_size(shape[0] * n, f"{shape[0]} quadratics in {n} variables")
    return draws.uniform(0.5, 2, shape) / n, draws.normal(shape)


def _over_ellipsoids(objective: Quadratic | Array, n: int, count: int | None, draws: Draws) -> Unmoved:
    weights, centres = _scattered(n, count, draws)
    # Every boundary passes the origin at a distance of about 1/2, far less than its radius of about √n.
    levels = dot(weights, centres * centres) + draws.uniform(0.8, 1.2, len(weights)) / math.sqrt(n)
    constraints = [Quadratic(2 * w, constant=-r, centre=c) for w, c, r in zip(weights, centres, levels, strict=True)]
    reach = math.ceil((np.sqrt(dot(centres, centres)) + np.sqrt(levels / weights.min(axis=1))).min())
    problem = Problem(objective, constraints, lower=-2 * reach, upper=2 * reach, interior=np.zeros(n))
    return Unmoved(problem, reach=reach)
