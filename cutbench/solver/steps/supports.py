"""Supporting cuts: planes at the boundary points between inner points and the one that was last evaluated."""

import math

import numpy as np

from cutbench.inputs.errors import InputError
from cutbench.solver.core.evaluation import Answer, Evaluation
from cutbench.solver.oracles.base import Inner
from cutbench.solver.steps.safe_oracles import SafeOracles

_OFF_BOUNDARY = 1 - 1e-12  # on the boundary itself, rounding decides feasibility


class RegionSupports:
    """Boundary points of the constraints, on the segments from their interior points."""

    inner: Inner

    def __init__(self, safe: SafeOracles, ratio: float) -> None:
        self.safe = safe
        self.region = safe.oracles.region
        self.ratio = ratio
        self.share = 0.0  # of the last segment that is feasible
        self.centre_value = math.inf  # only a common interior point gives feasible points

    def begin(self, inner: Inner) -> None:
        self.inner = inner
        if len(inner.points) == 1 and self.region.size:
            at = self.safe.oracles.measure(inner.points[0, : self.region.n].copy())
            if at and at.value < math.inf:
                self.centre_value = at.value
                self.safe.offer(at)

    def find(self, at: Evaluation) -> bool:
        """Move the planes of an infeasible point's constraints to the boundary.

        True if convexity promises a better upper bound at the inner end of the search.
        """
        share = self.share = self.region.support(at.region, self.inner, at.x, 0.0, self.ratio) * _OFF_BOUNDARY
        return share * at.value + (1.0 - share) * self.centre_value < self.safe.bounds.upper

    def try_feasible_point(self, outside: Evaluation) -> None:
        """Evaluate the inner end of the last search. The answers at its outer end are written over."""
        safe, centre = self.safe, self.inner.points[0, : self.region.n]
        if len(self.inner.points) > 1:
            return
        at = safe.oracles.measure(centre + self.share * (outside.x - centre), outside)
        if at and at.violation <= 0 and at.value < math.inf:
            safe.offer(at)
        if safe.bounds.upper == math.inf and safe.relaxation.master.iteration > 10:
            self.centre_value = math.inf  # it lies outside the polyhedron


class EpigraphSupports:
    """Boundary points of the epigraph, on the segments from the points above it."""

    def __init__(self, safe: SafeOracles, ratio: float) -> None:
        self.objective = safe.oracles.objective
        self.ratio = ratio
        self.given: list[Inner] = []
        self.found: list[Answer] = []  # from all points but the last, whose plane is the evaluation's

    def begin(self, above: np.ndarray | None) -> None:
        objective = self.objective
        for row in () if above is None else above:
            self.given.append(objective.inner(row[None, :-1], float(row[-1]), objective.values_at(row[:-1].copy())))
        self.lower_by(0.0)

    def lower_by(self, shift: float) -> None:
        """Aim from the given points, lowered by `shift`."""
        self.shift = shift
        self.inners = [Inner(inner.points, inner.height - shift, inner.values) for inner in self.given]
        for index, inner in enumerate(self.inners):
            if not (value := float(inner.values.max())) < inner.height:
                raise InputError(f"above[{index}] is not above the graph: the objective is {value + shift:g} there")

    def find(self, at: Evaluation, height: float) -> float:
        """Move the objective's planes to the graph, towards (x, height). Returns the least distance from there."""
        objective, value = self.objective, at.value
        if not 0.0 < value - height < math.inf:  # nothing to cut, only a feasibility cut, or no solve yet
            return 0.0 if value <= height else math.inf
        if not self.inners:
            # As far above the first finite value as the master is below it, so that no scale is assumed.
            above = value + max(value - height, 1e-9 * abs(value))
            self.inners.append(objective.inner(at.x[None], above, np.array(at.objective.values)))
        distance = None
        for inner in self.inners:
            if distance is not None:
                self.found.append(at.objective)
                at.objective = objective.evaluate(at.x, objective.blank())
            objective.support(at.objective, inner, at.x, height, self.ratio)
            length = at.objective.planes.values.item(at.objective.first)
            distance = length if distance is None or length < distance else distance
        return distance or value - height  # on a very long segment, rounding may swallow the distance
