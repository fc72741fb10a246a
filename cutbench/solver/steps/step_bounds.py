"""The lower bounds that the multipliers of a proximal step prove, whatever the accuracy with which they were found.

The weighted sum of their rows lies below the objective at every feasible point. So does the same sum with each cut bent
upwards by the objective's known curvature, around the point where it was made. Its least value needs no solve.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.kernels.base.jit import Indices, unchecked
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.rows import aggregate as kernels
from cutbench.kernels.rows.planes import REGION
from cutbench.kernels.rows.table import SLOPE_ERROR
from cutbench.problems import functions
from cutbench.problems.problem import Problem
from cutbench.solver.core.term_groups import starts
from cutbench.solver.masters.base import Master
from cutbench.solver.masters.nearest import frame_of
from cutbench.solver.masters.solution import Proven
from cutbench.solver.relaxation.search_box import SearchBox

_summarise, _least = unchecked(kernels.summarise), unchecked(kernels.least)


@dataclass(frozen=True)
class KnownCurvature:
    """A Q with f(y) ≥ f(x) + g·(y − x) + ½ (y − x)ᵀQ (y − x), for the function that one γ stands for."""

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


class StepBounds:
    def __init__(self, master: Master, box: SearchBox) -> None:
        self.master, self.box, self.flat, width = master, box, np.zeros(master.n), len(master.table.point)
        self.summed = kernels.Aggregate(
            slope=aligned_zeros(width),
            sizes=aligned_zeros(width),
            middle=aligned_zeros(padded(master.n)),
            shares=np.zeros(master.n + master.term_count + 1),
        )

    def of(self, support: Indices, weights: Array, known: KnownCurvature | None) -> Proven:
        """In the objective's units. The weights give each γ the weight 1."""
        master, table, box, summed, n = self.master, self.master.table, self.box, self.summed, self.master.n
        term, size, lift = known.term if known else REGION - 1, len(support), 0.0
        share = _summarise(table, support, weights, size, master.own_rows, term, master.unit, summed)
        if known and share:
            (bent,) = summed.shares[:size].nonzero()
            squares = known.squares(table.origins[support[bent], :n] - summed.middle[:n])
            lift = float(summed.shares[bent] @ squares) * (1 - known.error - 1e-12)
        truly = box.true_lower, box.true_upper
        if known and share and known.matrix.ndim == 2:
            boxed, bound = (self._least(support, weights, known, share, *of) for of in ((box.lower, box.upper), truly))
            pull = 0.0
        else:
            curvature = share * known.matrix if known and share else self.flat
            boxed, bound, pull = _least(table, summed, curvature, box.lower, box.upper, *truly)
        if not (math.isfinite(boxed + lift) and bound < math.inf):
            return Proven(-math.inf, -math.inf, 0.0)
        return Proven(boxed + lift, bound + lift - _on_unproven_floors(master, support, weights), pull)

    def _least(
        self, support: Indices, weights: Array, known: KnownCurvature, share: float, lower: Array, upper: Array
    ) -> float:
        """For a dense curvature. The sides stay in the sum, with the step's multipliers."""
        n, d, slope, sizes = self.master.n, self.master.d, self.summed.slope, self.summed.sizes
        middle = self.summed.middle[:n]
        pushes, slack = _sides(self.master, support, weights, middle, lower, upper)
        image = known.root @ (slope[:n] + pushes)
        fall, reach = float(image @ image) / (2 * share), np.abs(middle) + np.abs(image @ known.root) / share
        rounding = self.master.table.margins[SLOPE_ERROR] * (sizes[:n] @ reach + sizes[d] + abs(slack))
        return float(slope[:n] @ middle - slope[d] - slack - fall * (1 + known.error) - rounding)


def _sides(
    master: Master, support: Indices, weights: Array, x: Array, lower: Array, upper: Array
) -> tuple[Array, float]:
    """The slope that the multipliers of the finite sides add, and how far below zero they are at x."""
    n, d, is_side = master.n, master.d, support < 2 * master.d
    pushes = np.bincount(support[is_side], weights[is_side], 2 * d) * master.unit
    down, up = (pushes[k : k + n] / master.table.scales[:n] * np.isfinite(side) for k, side in ((0, lower), (d, upper)))
    return up - down, float(down[down > 0] @ (x - lower)[down > 0] + up[up > 0] @ (upper - x)[up > 0])


def _on_unproven_floors(master: Master, support: Indices, weights: Array) -> float:
    """How much of the sum rests on floors that are not proven."""
    if master.term_count == 1:
        return 0.0
    floors = (support >= master.floors.start) & (support < master.floors.stop) & (weights > 0)
    return float(weights[floors] @ master.unproven_floors[support[floors] - master.floors.start]) * master.unit
