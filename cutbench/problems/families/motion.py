"""Shifting and rotating a family's problem. A rigid motion keeps the optimal value and breaks the symmetries."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError
from cutbench.problems import functions
from cutbench.problems.families.draws import Draws, dot
from cutbench.problems.functions import FeasibilityCut, Linear, MaxOf, Oracle, Quadratic, SumOf
from cutbench.problems.problem import Problem
from cutbench.problems.two_stage.expected_cost import stage_of
from cutbench.problems.two_stage.second_stage import Random, RandomMatrix

MAX_ENTRIES = 50_000_000  # of a problem's data: 400 MB
_MOST_TURNED = MAX_ENTRIES // 10  # turning takes several copies


@dataclass(frozen=True)
class Unmoved:
    """What a family's builder returns: a problem, and what a shift or a rotation must know about its box.

    With `reach`, the box merely encloses: a minimiser of the problem without it, and the interior point, lie within
    that distance of the point whose coordinates all equal `pivot`. Such a problem has no linear rows.
    Without, bounds and rows are part of the problem, the bounds are finite, and `x0` lies strictly inside them.
    """

    problem: Problem
    pivot: float = 0.0
    reach: float | None = None


def check_size(entries: int, what: str) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(f"{what} would take {entries:,} numbers, and the limit is {MAX_ENTRIES:,}")


class Motion:
    """y = target + R (x − pivot), where R is a product of random plane rotations.

    Applied plane by plane, it rounds the same on every machine, which a QR factorisation would not.
    """

    def __init__(self, pivot: Array, target: Array, rotate: int | None) -> None:
        self.pivot, self.target = pivot, target
        self.layers: list[tuple[np.ndarray, np.ndarray, Array, Array]] = []
        self.matrix: Array | None = None
        n = len(pivot)
        if rotate is not None and n > 1:
            draws = Draws("rotate", rotate)
            for _ in range(3 * n.bit_length()):  # enough for every coordinate to meet every other
                first, second = draws.permutation(n)[: n // 2 * 2].reshape(2, -1)
                cos, sin = draws.normal((2, n // 2))
                length = np.sqrt(cos * cos + sin * sin)
                self.layers.append((first, second, (cos / length)[:, None], (sin / length)[:, None]))
            self.matrix = self.turned(np.eye(n)).T

    def turned(self, vectors: Array) -> Array:
        """R times a vector, or times each row of a matrix."""
        columns = np.array(np.atleast_2d(vectors).T, order="C")
        for first, second, cos, sin in self.layers:
            a, b = columns[first], columns[second]
            columns[first], columns[second] = cos * a - sin * b, sin * a + cos * b
        return columns.T.reshape(vectors.shape)

    def point(self, x: Array) -> Array:
        return self.target + self.turned(x - self.pivot)

    def rows(self, matrix: Array, sides: Array) -> tuple[Array, Array]:
        turned = self.turned(matrix)
        return turned, sides + (dot(turned, self.target) - dot(matrix, self.pivot))

    def function(self, oracle: Any) -> Oracle:
        """The moved function. Ready-made ones stay ready-made, and pieces and terms stay apart."""
        if isinstance(oracle, MaxOf):
            return MaxOf(map(self.function, oracle.pieces))
        if (stage := stage_of(oracle)) and (T := self._technology(stage.T)):
            back = self.target if self.matrix is None else dot(self.matrix.T, self.target)
            return type(oracle)(self.function(oracle.first), stage.substituted(self.pivot - back, T))
        if isinstance(oracle, SumOf):
            return SumOf(map(self.function, oracle.terms))
        if not functions.is_quadratic(oracle):
            return Moved(oracle, self)
        linear, side = self.rows(oracle.linear, np.array(-oracle.constant))
        if functions.is_linear(oracle):
            return Linear(linear, -float(side))
        matrix = oracle.matrix
        if self.layers and not _is_round(oracle):
            matrix = self.turned(self.turned(np.diag(matrix) if matrix.ndim == 1 else matrix).T)
        return Quadratic(matrix, linear, -float(side), centre=self.point(oracle.centre))

    def _technology(self, T: RandomMatrix) -> RandomMatrix | None:
        """A second stage's T for the moved variables. Turned, its rows are dense; None if they would be too many."""
        if self.matrix is None:
            return T
        rows, n, scenarios = np.unique(T.rows), len(self.pivot), len(T.entries.values)
        is_random = len(T.entries.places) > 0
        entries = T.entries.at(np.arange(len(T.rows))) if is_random else T.entries.base[None]
        if len(entries) * len(rows) * n > _MOST_TURNED:
            return None
        dense = np.zeros((len(entries), len(rows), n))
        dense[:, rows.searchsorted(T.rows), T.columns] = entries
        turned = np.ascontiguousarray(self.turned(dense.reshape(-1, n))).reshape(len(entries), -1)
        places = np.arange(turned.shape[1])
        values = Random(turned[0], places, turned) if is_random else Random.certain(turned[0], scenarios)
        return RandomMatrix(rows.repeat(n), places % n, values)


class Moved:
    """An opaque oracle in the moved variables."""

    def __init__(self, oracle: Oracle, motion: Motion) -> None:
        self.oracle, self.motion = oracle, motion

    def __call__(self, y: Array) -> Any:
        offset, rotation = y - self.motion.target, self.motion.matrix
        if rotation is None:
            return self.oracle(self.motion.pivot + offset)
        answer = self.oracle(self.motion.pivot + offset @ rotation)
        if isinstance(answer, FeasibilityCut):
            return FeasibilityCut(answer.violation, rotation @ np.asarray(answer.gradient))
        return answer[0], answer[1] @ rotation.T


def moved(instance: Unmoved, shift: int | None, rotate: int | None) -> Problem:
    problem, n = instance.problem, instance.problem.n
    if shift is None and rotate is None:
        return problem
    if rotate is not None:
        pieces = [piece for f in (problem.objective, *problem.constraints) for piece in functions.pieces_of(f)]
        dense = sum(functions.is_quadratic(piece) and not _is_round(piece) for piece in pieces)
        check_size(dense * n * n, f"rotated, the {dense} quadratics in {n} variables")
    if instance.reach is None:
        pivot, room = (problem.lower + problem.upper) / 2, problem.upper - problem.lower
    else:
        pivot = np.full(n, instance.pivot)
        room = np.minimum(pivot - problem.lower, problem.upper - pivot) - instance.reach
        room[np.isinf(room)] = 1.0
    step = 0.0 if shift is None else room * Draws("shift", shift).uniform(-0.5, 0.5, n)
    motion = Motion(pivot, pivot + step, rotate)
    objective = motion.function(problem.objective)
    draws = Draws(f"points after shift {shift}", rotate or 0)
    places = _carried(problem, motion, draws) if instance.reach is None else _left_behind(problem, objective)
    if problem.interior is not None:
        places["interior"] = [_other_interior(problem, v, motion, places, draws) for v in problem.interior]
    return Problem(
        objective,
        map(motion.function, problem.constraints),
        strong_convexity=problem.strong_convexity,
        constraint_strong_convexity=problem.constraint_strong_convexity,
        minimiser=None if problem.minimiser is None else motion.point(problem.minimiser),
        **places,
    )


def _is_round(quadratic: Any) -> bool:
    return quadratic.matrix.ndim == 1 and np.ptp(quadratic.matrix) == 0


def _left_behind(problem: Problem, objective: Oracle) -> dict[str, Any]:
    """An enclosing box stays, and so do the start and the places of the points above the graph."""
    above = None if problem.above is None else problem.above.copy()
    for point in () if above is None else above:
        # Twice the rise, since a point close to the graph gives shallow supporting cuts. Whole, to round alike.
        point[-1] += math.ceil(2 * abs(objective(point[:-1])[0] - problem.objective(point[:-1])[0]))
    return {"lower": problem.lower, "upper": problem.upper, "x0": problem.x0, "above": above}


def _carried(problem: Problem, motion: Motion, draws: Draws) -> dict[str, Any]:
    """Bounds and rows that belong to the problem move with it, so the start is drawn anew among them."""
    assert problem.x0 is not None
    A_ub, b_ub, half = problem.A_ub, problem.b_ub, (problem.upper - problem.lower) / 2
    if motion.matrix is None:
        lower, upper = motion.point(problem.lower), motion.point(problem.upper)
    else:
        A_ub = np.vstack([A_ub, np.eye(problem.n), -np.eye(problem.n)])
        b_ub = np.concatenate([b_ub, problem.upper, -problem.lower])
        half = 1.01 * dot(abs(motion.matrix), half)  # a box around the turned one, which it never touches
        lower, upper = motion.target - half, motion.target + half
    start = _nudged(problem, problem.x0, draws, lambda x: _in_polyhedron(problem, x))
    places = {"lower": lower, "upper": upper, "x0": motion.point(start)}
    places["A_ub"], places["b_ub"] = motion.rows(A_ub, b_ub)
    places["A_eq"], places["b_eq"] = motion.rows(problem.A_eq, problem.b_eq)
    return places


def _other_interior(problem: Problem, old: Array, motion: Motion, box: dict[str, Any], draws: Draws) -> Array:
    def fits(x: Array) -> bool:
        y = motion.point(x)
        inside = _in_polyhedron(problem, x) and (box["lower"] <= y).all() and (y <= box["upper"]).all()
        return bool(inside) and all(g(x)[0] < 0 for g in problem.constraints)

    return motion.point(_nudged(problem, old, draws, fits))


def _in_polyhedron(problem: Problem, x: Array) -> bool:
    return bool((problem.lower <= x).all() and (x <= problem.upper).all() and (problem.A_ub @ x <= problem.b_ub).all())


def _nudged(problem: Problem, x: Array, draws: Draws, fits: Callable[[Array], bool]) -> Array:
    """x, moved in a random direction that keeps the equalities, about half way to the edge of a convex set."""
    direction = (problem.upper - problem.lower) * draws.uniform(-1, 1, problem.n)
    normals: list[Array] = []
    for row in problem.A_eq:
        for normal in normals:
            row = row - dot(row, normal) * normal
        normals.append(row / np.sqrt(dot(row, row)))
        direction = direction - dot(direction, normals[-1]) * normals[-1]
    for _ in range(100):
        if fits(x + direction):
            return x + direction / 2
        direction = 0.75 * direction
    return x
