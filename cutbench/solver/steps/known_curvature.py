"""A Q with f(y) ≥ f(x) + g·(y − x) + ½ (y − x)ᵀQ (y − x), for the function that one γ stands for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.problems import functions
from cutbench.problems.problem import Problem
from cutbench.solver.core.term_groups import starts
from cutbench.solver.masters.nearest import frame_of


@dataclass(frozen=True)
class KnownCurvature:
    matrix: Array  # or its diagonal
    root: Array  # of its inverse: a frame, or a unit for each variable
    term: int  # whose cuts it bends
    is_exact: bool = False  # it is the Hessian of a part of the objective
    is_claimed: bool = False  # it is only the user's word
    error: float = 0.0  # of a product with the inverse, relative

    def squares(self, moves: Array) -> Array:
        """Half the square of each row's length."""
        return (moves * (moves * self.matrix if self.matrix.ndim == 1 else moves @ self.matrix)).sum(axis=-1) / 2


def known_curvature(problem: Problem, groups: int, may_trust: bool) -> KnownCurvature | None:
    """That of the `Quadratic` terms in one group of a sum, or else the problem's `strong_convexity`."""
    objective = problem.objective
    terms: list[Any] = objective.terms if isinstance(objective, functions.SumOf) else [objective]
    quadratics = [k for k, term in enumerate(terms) if functions.is_quadratic(term) and term.matrix.any()]
    groups_of = starts(len(terms), groups).searchsorted(quadratics, side="right") - 1
    for group in dict.fromkeys(groups_of.tolist()):
        parts = [terms[k] for k, its in zip(quadratics, groups_of, strict=True) if its == group]
        total = parts[0] if len(parts) == 1 else functions.Quadratic(_sum(parts))
        if (shares := functions.moduli(total)).min() > 0:
            matrix, dominance = total.matrix, 2 * shares[0] / functions.diagonal(total)[0]
            root = matrix**-0.5 if matrix.ndim == 1 else frame_of(matrix)
            return KnownCurvature(matrix, root, group, is_exact=True, error=10 * problem.n * ROUNDING / dominance)
    is_claimed = problem.strong_convexity > functions.strong_convexity([objective])
    if groups > 1 or not problem.strong_convexity > 0 or (is_claimed and not may_trust):
        return None
    matrix = np.full(problem.n, 2 * problem.strong_convexity)
    return KnownCurvature(matrix, matrix**-0.5, 0, is_claimed=is_claimed)


def _sum(parts: list[functions.Quadratic]) -> Array:
    is_diagonal = all(part.matrix.ndim == 1 for part in parts)
    return np.sum([part.matrix if is_diagonal else functions.hessian(part) for part in parts], axis=0)
