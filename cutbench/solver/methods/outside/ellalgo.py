"""The ellipsoid method of the package ellalgo, from the least ellipsoid around the box."""

import math
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

import numpy as np

from cutbench import FeasibilityCut, OptionInfo, Problem, declare
from cutbench.inputs.checks import Array

Cut = tuple[Array, float]


def _refusal(problem: Problem, options: Mapping[str, Any]) -> str | None:
    open_ended = np.flatnonzero(~np.isfinite(problem.upper - problem.lower))
    return f"needs finite bounds, and variable {open_ended[0]} lacks one" if open_ended.size else None


@declare(refuses=_refusal, package="ellalgo.cutting_plane")
def ellalgo(
    problem: Problem,
    tol: float,
    rtol: float,
    feas_tol: float,
    deep_cuts: Annotated[bool, OptionInfo("cut as deep as the value allows, not through the centre")] = True,
) -> Array | None:
    """The ellipsoid method, within finite bounds."""
    from ellalgo.cutting_plane import cutting_plane_optim
    from ellalgo.ell import Ell
    from ellalgo.ell_config import Options

    origin, basis, squares = _first_ellipsoid(problem)
    space = Ell(squares, np.zeros(len(squares)))
    oracle = _Oracle(problem, origin, basis, space, (tol, rtol, feas_tol), deep_cuts)
    # Its own tolerance also stops it at a thin ellipsoid across a constraint, however large the gap still is.
    with suppress(_Done):
        cutting_plane_optim(oracle, space, math.inf, Options(max_iters=sys.maxsize, tolerance=0.0))
    return problem.x0 if oracle.best is None else oracle.best


def _first_ellipsoid(problem: Problem) -> tuple[Array, Array | None, Array]:
    """x = origin + basis·y, and the squared semi-axes in y. An ellipsoid cannot be flat, so equalities must go."""
    centre, radii = (problem.lower + problem.upper) / 2, math.sqrt(problem.n) * (problem.upper - problem.lower) / 2
    if not len(problem.b_eq) and problem.n > 1:
        return centre, None, radii**2
    # The section of the box's ellipsoid, which in these coordinates lies within the unit ball.
    rows = np.vstack([problem.A_eq * radii, np.zeros(problem.n)])
    step, _, rank, _ = np.linalg.lstsq(rows, np.append(problem.b_eq - problem.A_eq @ centre, 0))
    basis = radii[:, None] * np.linalg.svd(rows)[2][rank:].T
    basis = np.pad(basis, ((0, 0), (0, max(2 - basis.shape[1], 0))))  # ellalgo needs two dimensions
    return centre + radii * step, basis, np.ones(basis.shape[1])


class _Done(Exception):
    pass


class _Oracle:
    """The problem as ellalgo asks for it: the first cut that it finds, from the cheapest to the dearest."""

    def __init__(
        self,
        problem: Problem,
        origin: Array,
        basis: Array | None,
        space: Any,
        tolerances: tuple[float, float, float],
        deep: bool,
    ) -> None:
        self.problem, self.origin, self.basis, self.space, self.deep = problem, origin, basis, space, deep
        self.tol, self.rtol, self.feas_tol = tolerances
        self.rows = np.vstack([np.eye(problem.n), -np.eye(problem.n), problem.A_ub])
        self.sides = np.concatenate([problem.upper, -problem.lower, problem.b_ub])
        oracles: list[Any] = [problem.objective, *problem.constraints]
        self.objective, *self.constraints = (oracle.answer for oracle in oracles)
        self.turn = 0
        self.best: Array | None = None
        self.last_value: float | None = None  # if the last cut was the objective's

    def assess_optim(self, y: Array, least: float) -> tuple[Cut, float | None]:
        self._stop_if_close(least)
        x = self.origin + (y if self.basis is None else self.basis @ y)
        excess = self.rows @ x - self.sides
        if excess[worst := excess.argmax()] > 0:
            return self._cut(self.rows[worst], excess[worst]), None
        for _ in self.constraints:
            answer = self.constraints[self.turn](x)
            # A violated one stays first in turn, as the likeliest to be violated again.
            if isinstance(answer, FeasibilityCut):
                return self._cut(answer.gradient, answer.violation), None
            if not answer[0] <= self.feas_tol:
                return self._cut(answer[1], answer[0]), None
            self.turn = (self.turn + 1) % len(self.constraints)
        answer = self.objective(x)
        if isinstance(answer, FeasibilityCut):
            return self._cut(answer.gradient, answer.violation), None
        self.last_value, slope = answer
        if not answer[0] < least:
            return self._cut(slope, answer[0] - least), None
        self.best = x
        return self._cut(slope, 0.0), answer[0]

    def _stop_if_close(self, least: float) -> None:
        """No point of the ellipsoid lies below the last value by more than the range of its cut."""
        value, self.last_value = self.last_value, None
        if value is not None and least - value + math.sqrt(self.space.tsq()) <= self.tol + self.rtol * abs(least):
            raise _Done

    def _cut(self, gradient: Any, depth: float) -> Cut:
        slope = np.asarray(gradient) if self.basis is None else gradient @ self.basis
        if not (math.isfinite(depth) and slope.any()):  # a minimiser, or an answer that gives no cut
            raise _Done
        return slope, float(depth) if self.deep else 0.0
