"""Supporting cuts: planes at the boundary points between inner points and the one that was last evaluated."""

import math

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError
from cutbench.kernels.rows.planes import Planes
from cutbench.solver.oracles.base import Inner
from cutbench.solver.state import State

_OFF_BOUNDARY = 1 - 1e-12  # on the boundary itself, rounding decides feasibility


class RegionSupports:
    """Boundary points of the constraints, on the segments from their interior points."""

    def __init__(self, state: State, inner: Inner) -> None:
        self.state, self.region, self.inner, self.ratio = state, state.region, inner, state.options["boundary_ratio"]
        self.best, self.share = state.best, 0.0
        state.region.wanted = math.inf  # the cuts come from the boundary points
        # Only a common interior point gives feasible points.
        self.centre_value = math.inf
        if len(inner.points) == 1 and state.has_region:
            measured = state.measure(inner.points[0, : state.problem.n].copy())
            self.centre_value = measured[1] if measured else math.inf
            if measured and self.centre_value < math.inf:
                state.offer(*measured)

    def find(self, y: Array, value: float) -> bool:
        """After all was evaluated at an infeasible y: leave the supporting planes in the constraints' evaluator.

        True if convexity promises a better upper bound at the inner end of the search.
        """
        share = self.share = self.region.support(self.inner, y, 0.0, self.ratio) * _OFF_BOUNDARY
        return share * value + (1.0 - share) * self.centre_value < self.best.upper_bound

    def try_feasible_point(self, y: Array) -> None:
        """Evaluate the inner end of the last search, which went towards y."""
        state, centre = self.state, self.inner.points[0, : len(y)]
        if len(self.inner.points) > 1:
            return
        measured = state.measure(centre + self.share * (y - centre))
        if measured and measured[2] <= 0 and measured[1] < math.inf:
            state.offer(*measured)
        if state.best.upper_bound == math.inf and state.relaxation.master.iteration > 10:
            self.centre_value = math.inf  # it lies outside the polyhedron


class EpigraphSupports:
    """Boundary points of the epigraph, on the segments from the points above it."""

    def __init__(self, state: State) -> None:
        self.objective, self.ratio = state.objective, state.options["boundary_ratio"]
        rows = () if state.problem.above is None else state.problem.above
        self.given = [
            self.objective.inner(row[None, :-1], float(row[-1]), self.objective.values_at(row[:-1].copy()))
            for row in rows
        ]
        self.found: list[tuple[Planes, int, int]] = []  # for all points but the last, whose plane stays in place
        self.lower_by(0.0)

    def lower_by(self, shift: float) -> None:
        """Aim from the given points, lowered by `shift`."""
        self.shift = shift
        self.inners = [Inner(inner.points, inner.height - shift, inner.values) for inner in self.given]
        for index, inner in enumerate(self.inners):
            if not (value := float(inner.values.max())) < inner.height:
                raise InputError(f"above[{index}] is not above the graph: the objective is {value + shift:g} there")

    def find(self, y: Array, value: float, height: float) -> float:
        """After the objective was evaluated at y: find the supporting planes towards (y, height).

        Returns the least distance from there to a boundary point.
        """
        objective = self.objective
        if not 0.0 < value - height < math.inf:  # nothing to cut, only a feasibility cut, or no solve yet
            return 0.0 if value <= height else math.inf
        if not self.inners:
            # As far above the first finite value as the master is below it, so that no scale is assumed.
            above = value + max(value - height, 1e-9 * abs(value))
            self.inners.append(objective.inner(y[None], above, objective.values()))
        distance = None
        for inner in self.inners:
            if distance is not None:
                self.found.append((objective.planes.duplicate(), objective.first, objective.last))
                objective.evaluate(y)
            objective.support(inner, y, height, self.ratio)
            length = objective.planes.values.item(objective.first)
            distance = length if distance is None or length < distance else distance
        return distance or value - height  # on a very long segment, rounding may swallow the distance
