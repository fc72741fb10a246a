"""The proof that an LP or a QP has no minimum: a direction that stays feasible, is flat, and leads down."""

from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.problems import functions
from cutbench.problems.curvature import Curvature
from cutbench.problems.problem import Problem
from cutbench.solver.masters.base import Master, MasterFailure
from cutbench.solver.masters.dense import DenseMaster

_NOISE = 16 * ROUNDING  # relative to the terms of a product with the ray


def is_explicit(problem: Problem) -> bool:
    """Whether it is an LP or a QP. Any other problem may fall without end along a curve, and have no ray."""
    pieces = [piece for constraint in problem.constraints for piece in functions.pieces_of(constraint)]
    if not functions.is_quadratic(problem.objective):
        pieces += functions.pieces_of(problem.objective)
    return all(functions.is_linear(piece) for piece in pieces)


def has_ray(problem: Problem, master: Master) -> bool:
    """An LP over the directions, in the master's units, finds one. Then it is checked on the problem's own data."""
    n, scales = problem.n, master.table.scales[: problem.n]
    pieces: list[Any] = functions.pieces_of(problem.objective)
    limits: list[Any] = [piece for constraint in problem.constraints for piece in functions.pieces_of(constraint)]
    level = np.vstack([problem.A_ub, problem.A_eq, -problem.A_eq, *(piece.linear for piece in limits)]) * scales
    slopes, bowl = np.array([piece.linear for piece in pieces]) * scales, functions.in_units(pieces[0], scales)
    hessian = functions.hessian(bowl)
    curvature = Curvature(hessian)
    # The last variable lies above the slope of every piece.
    lp = DenseMaster(np.eye(1, n + 1, n)[0], n + 1, np.zeros((0, n + 1)), np.zeros(0), master.tally)
    lp.time_left, lp.primal_tolerance = master.time_left, 1e-14
    lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
    rows = np.vstack([slopes / np.where(lengths > 0, lengths, 1.0), level, curvature.normals, -curvature.normals])
    lp.add_rows(np.column_stack([rows, -1.0 * (np.arange(len(rows)) < len(slopes))]), np.zeros(len(rows)))
    sides = np.append(-1.0 * np.isinf(problem.lower), -1.0), np.append(1.0 * np.isinf(problem.upper), 1.0)
    lp.set_box(*sides, *sides)
    try:
        found = solution.x[:n] if (solution := lp.solve()) else np.zeros(n)
    except MasterFailure:
        return False
    # Rounding in the curved part of a slope leaks into a flat direction.
    noise = np.abs(slopes) + np.abs(hessian) @ np.abs(curvature.solve(bowl.linear))

    def holds(ray: Array) -> bool:
        sizes = np.abs(ray)
        return bool(
            (level @ ray <= _NOISE * (np.abs(level) @ sizes)).all()
            and ray @ hessian @ ray <= _NOISE * (sizes @ np.abs(hessian) @ sizes)
            and (slopes @ ray < -_NOISE * (noise @ sizes)).all()
        )

    return holds(found) or holds(np.where(np.abs(found) > 1e-13, found, 0.0))
