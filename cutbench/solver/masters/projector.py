"""The nearest point of a master's polyhedron or of one of its level sets, and the proximal point of its cuts.

A metric comes as a frame: rows that span the x, and are orthonormal in it. None is the Euclidean one in the
master's units. Points and frames come and go in the user's units.
"""

import functools
import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base import vectors
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.rows.planes import REGION
from cutbench.solver.core.counts import timed
from cutbench.solver.masters.base import Master
from cutbench.solver.masters.nearest import NearestPoint

# How far below the cuts a proximal step starts, as a multiple of how far γ may move. Its inverse is the step's error.
_DEPTH = 1e8
_MOST_PASSES = 6


_clip = unchecked(vectors.clip)


class Projector:
    def __init__(self, master: Master) -> None:
        self.master, self.scales = master, master.table.scales[: master.n]
        self.least = -math.inf

    @functools.cached_property
    def level_frame(self) -> Array:
        return np.eye(self.master.n, self.master.d)

    @functools.cached_property
    def euclidean(self) -> NearestPoint:
        return NearestPoint(self.master, self.level_frame)

    @functools.cached_property
    def general(self) -> NearestPoint:
        """Its frame is set for each solve."""
        return NearestPoint(self.master, self.level_frame)

    def nearest(self, point: Array, with_cuts: bool = False) -> Array | None:
        """The nearest point of the problem's own polyhedron, or of the current one, within the search box."""
        with timed(self.master.tally):
            return self.onto_rows(point, self.master.count if with_cuts else self.master.own_rows)

    def inside_cuts(self, point: Array, share: float, level: float | None = None) -> Array | None:
        """The nearest point that lies inside the cuts by a share of their terms' sizes, also at a level if given."""
        with timed(self.master.tally):
            twin = type(self)(self.master.tightened(point, share))
            if level is None:
                return twin.onto_rows(point, self.master.count)
            return twin.onto_level(point, level / self.master.unit)

    def onto_rows(self, point: Array, count: int) -> Array | None:
        """The projection on the master's first `count` rows, with γ at its ceiling. None if it fails."""
        master, n = self.master, self.master.n
        lower, upper = master.sides
        rows = master.table.rows[2 * master.d : count]
        inside = np.clip(point / self.scales, lower[:n], upper[:n])
        if (rows[:, :n] @ inside + rows[:, n : master.d] @ upper[n:] <= rows[:, master.d]).all():
            return inside * self.scales
        return self._project(self.euclidean, point, upper[n:], count)

    def onto_level(self, point: Array, level: float, frame: Array | None = None) -> Array | None:
        """The projection on the x at which all cuts allow γ ≤ level, in the master's unit. None if it fails."""
        master, n, solver = self.master, self.master.n, self.euclidean
        if frame is not None:
            whole, solver = self.level_frame.copy(), self.general
            frame = frame / self.scales
            whole[:n, :n] = frame * (math.sqrt(n) / np.linalg.norm(frame))  # of the Euclidean size
            solver.set_frame(whole)
        projection = self._project(solver, point, level, master.count)
        self._mark_tight(solver)
        return projection

    def proximal(self, centre: Array, step: float, frame: Array | None = None) -> Array | None:
        """The minimiser of γ + ‖x − centre‖² / (2 step), with γ in the master's unit. None if it fails.

        γ has no curvature, so this is no projection. But the projection of a point that lies a depth s below a guess
        g of γ minimises the same plus (γ − g)² / (2 s), and that term vanishes for a large s or a good guess.
        """
        master, n, solver = self.master, self.master.n, self.general
        whole = np.zeros((master.d, master.d))
        whole[:n, :n] = np.eye(n) if frame is None else frame / self.scales
        guess, slope = self._highest(centre)
        fall = step * float(np.square(whole[:n, :n] @ slope).sum())
        if (room := guess - self.least) > 0:
            fall = min(fall, room)
        for _ in range(_MOST_PASSES):
            depth = _DEPTH * (max(fall, 1e-14 * abs(guess)) or step)
            whole[n, n] = math.sqrt(depth / step)
            solver.set_frame(whole)
            point = self._project(solver, centre, guess - depth, master.count)
            fall, guess = abs(solver.point.item(n) - guess), solver.point.item(n)
            if point is None or fall * _DEPTH <= 10 * depth:
                self._mark_tight(solver)
                return point
        return None

    def height(self, x: Array) -> float:
        """The least γ that the cuts and the floor allow at x, in the master's unit."""
        return self._highest(x)[0]

    def _highest(self, x: Array) -> tuple[float, Array]:
        """That height, and the scaled slope there."""
        master, n = self.master, self.master.n
        rows, terms = master.table.rows[: master.count], master.table.terms[: master.count]
        chosen = np.append(n, np.flatnonzero(terms != REGION))  # the floor is row n
        values = (rows[:, :n] @ (x / self.scales) - rows[:, master.d])[chosen] / -rows[chosen, n]
        row = rows[chosen[values.argmax()]]
        return float(values.max()), row[:n] / -row[n]

    def _mark_tight(self, solver: NearestPoint) -> None:
        """The cuts that hold a stabilised point in place count as active too."""
        self.master.table.tight[solver.state.active[: solver.size]] = self.master.iteration

    def _project(self, solver: NearestPoint, point: Array, gamma: Array | float, count: int) -> Array | None:
        master, n = self.master, self.master.n
        solver.restart()
        solver.point[:n], solver.point[n:] = point / self.scales if master.is_scaled else point, gamma
        master.tally.solves += 1
        if not solver.solve(master, count, master.primal_tolerance / 1e4):
            return None
        return self._in_users_units(solver.point[:n].copy())

    def _in_users_units(self, projection: Array) -> Array | None:
        if not _clip(projection, *self.master.sides):
            return None
        return projection * self.scales if self.master.is_scaled else projection
