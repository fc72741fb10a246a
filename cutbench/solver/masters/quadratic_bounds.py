"""The lower bounds that a QP's multipliers prove, from a tangent of the objective and its curvature."""

from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.kernels.rows.table import CANCELLED, HARMLESS, SLOPE_ERROR
from cutbench.problems import functions
from cutbench.problems.curvature import Curvature
from cutbench.problems.functions import Quadratic
from cutbench.solver.masters.base import Master
from cutbench.solver.masters.solution import Proven


class QuadraticBounds:
    """All is in the master's units."""

    def __init__(self, objective: Quadratic, hessian: Array) -> None:
        self.objective, self.hessian, self.moduli = objective, hessian, functions.moduli(objective)
        self.linear_sizes = np.abs(objective.linear)
        self.last: tuple[bytes, Curvature] | None = None  # some variables, and the curvature in those

    def of(self, master: Master, point: Array, multipliers: Array) -> Proven:
        """There is one multiplier for each of the master's rows."""
        used = 2 * master.d + np.flatnonzero(multipliers[2 * master.d :])
        rows, weights = master.table.rows[used, : master.d + 1], multipliers[used]
        value, reduced, noise = self._tangent(master, point, rows, weights)
        table, diagonal, solution = master.table, self.hessian.diagonal(), point
        proven = self._least(master, point, value, reduced, noise * (diagonal == 0), solution)
        if value - proven.bound <= (negligible := table.margins[HARMLESS] + 1e-12 * abs(value)):
            return proven
        # Multipliers that are mere rounding would give slopes that nothing cancels.
        is_real = (weights[:, None] * np.abs(rows[:, :-1]) > noise).any(axis=1)
        weights = weights * (is_real & (weights * (1 + np.abs(point).max()) > negligible / 100))
        # A slope may be slight only because the minimum is far along a slight curvature. So take the tangent there.
        room = np.abs(np.where(reduced > 0, table.true_lower, table.true_upper) - point)
        is_held = (room <= np.abs(reduced) / np.where(diagonal > 0, diagonal, 1.0)) & (np.abs(reduced) > noise)
        free = (diagonal > 0) & ~is_held & (self.objective.matrix.ndim == 2)  # a diagonal's moduli are exact
        if free.any():
            point = self._minimiser(master, point, rows, weights, free)
        value, reduced, noise = self._tangent(master, point, rows, weights)
        roots = np.sqrt(diagonal[free])
        noise[free] = roots * (noise[free] / roots).max(initial=0.0)  # the way there has mixed the variables' noise
        better = self._least(master, point, value, reduced, noise * (free | (diagonal == 0)), solution)
        return Proven(max(proven.boxed, better.boxed), max(proven.bound, better.bound), min(proven.pull, better.pull))

    def rounding(self, value: float, gradient: Array, point: Array) -> float:
        """What rounding may have added to the objective's value."""
        objective = self.objective
        sizes = np.abs(point)
        shown = abs(value) + float(np.abs(gradient) @ sizes)
        hidden = 2 * abs(objective.constant) + functions.hidden_terms(objective, point, shown)
        return ROUNDING * (shown + hidden + float(self.linear_sizes @ sizes))

    def _minimiser(self, master: Master, point: Array, rows: Array, weights: Array, free: Any) -> Array:
        """Of the Lagrangian, over the free variables."""
        if self.last is None or self.last[0] != free.tobytes():
            self.last = free.tobytes(), Curvature(self.hessian[np.ix_(free, free)])
        point = np.where(free, self.objective.centre, point)  # along a flat direction, rounding grows from there
        for _ in range(3):
            point[free] -= self.last[1].solve(self._tangent(master, point, rows, weights)[1][free])
        return point

    def _tangent(self, master: Master, point: Array, rows: Array, weights: Array) -> tuple[float, Array, Array]:
        """The Lagrangian's value and slope, and how much of that slope rounding would explain."""
        objective, left, right = self.objective, rows[:, :-1], rows[:, -1]
        value, gradient = objective(point)
        terms = float(weights @ np.abs(left) @ np.abs(point))
        margin = self.rounding(value, gradient, point) + float(master.table.margins[SLOPE_ERROR]) * terms
        # Huge multipliers on nearly opposite rows must not pass a real slope off as rounding.
        of_rows = np.minimum(weights.sum() * np.abs(left).max(axis=0, initial=0.0), 100 * np.abs(gradient).sum())
        of_objective = np.abs(self.hessian) @ (np.abs(point) + np.abs(objective.centre)) + np.abs(objective.linear)
        noise = CANCELLED * of_rows + 16 * ROUNDING * of_objective
        return value - float(weights @ (right - left @ point)) - margin, gradient + weights @ left, noise

    def _least(
        self, master: Master, point: Array, value: float, reduced: Array, noise: Array, solution: Array
    ) -> Proven:
        """Each variable goes downhill until its curvature or a side stops it. Noise counts only near the solution."""
        table, (lower, upper), curved = master.table, master.sides, self.moduli > 0
        is_open = np.where(reduced > 0, lower != table.true_lower, upper != table.true_upper)
        is_noise = is_open & ~curved & (np.abs(reduced) <= noise)
        value -= float(np.abs(reduced * is_noise) @ (np.abs(solution - point) + np.abs(solution)))
        reduced = np.where(is_noise, 0.0, reduced)
        wanted = np.where(reduced > 0, -np.inf, np.inf)
        np.divide(-reduced, 2 * self.moduli, out=wanted, where=curved)
        wanted[reduced == 0] = 0.0
        boxed = np.clip(wanted, lower - point, upper - point)
        step = np.clip(wanted, table.true_lower - point, table.true_upper - point)
        values = [
            value + float(way @ (reduced + self.moduli * way)) if np.isfinite(way).all() else -np.inf
            for way in (boxed, step)
        ]
        return Proven(values[0], values[1], float(np.abs(reduced) @ ((upper - lower) * (boxed != step)) / 2))
