"""Proximal steps and projections on a level set, in a metric that is given and not learnt."""

import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.solver.core.counts import timed
from cutbench.solver.core.points import Step
from cutbench.solver.masters.base import Master
from cutbench.solver.masters.nearest import frame_of
from cutbench.solver.masters.step_solver import StepSolver
from cutbench.solver.steps.safe_oracles import SafeOracles

_RESOLUTION = 1e-12  # of a projection, in the units of x


class Stabiliser:
    def __init__(self, safe: SafeOracles) -> None:
        self.oracles = safe.oracles
        self.relaxation = safe.relaxation
        self.master = safe.relaxation.master
        self.last: tuple[bytes, StepSolver] | None = None  # a metric, and the solver that goes on from its last step

    def solver(self, root: Array, master: Master | None = None) -> StepSolver:
        """`root` is a unit for each variable, or a frame."""
        pieces = self.oracles.objective.size
        return StepSolver(master or self.master, root, pieces, pieces + self.oracles.region.size)

    def step(self, is_proximal: bool, centre: Array, target: float, metric: Array | None) -> Step | None:
        """None if there is no such point, or if the QP solver fails or is too coarse."""
        relaxation, solver, floor = self.relaxation, self._solver_for(metric), self._floor()
        is_too_low = relaxation.floor and 0 < target - relaxation.value < _RESOLUTION * relaxation.floor.steepness
        if not is_proximal and (is_too_low or target < floor):
            return None
        found = relaxation.step(solver, is_proximal, centre, target)
        # The solver knows only the cuts. Where they fall below the floor, the step ends at its level.
        if is_proximal and found and found.value < floor:
            found = relaxation.step(solver, False, centre, floor)
        if found:
            found.value = max(found.value, floor)
            return found.shown(relaxation.own_rows)
        if solver.height(centre) == -math.inf and (x := self._without_objective(centre, metric)) is not None:
            return Step(x, floor, np.zeros(relaxation.held), 0.0)
        return None

    def estimate(self, x: Array) -> float:
        with timed(self.master.tally):
            return max((self.last[1] if self.last else self._solver_for(None)).height(x), self._floor())

    def inside_level(self, x: Array, share: float, level: float) -> Array | None:
        """The projection on a level set, with each cut moved inwards by a share of its terms' sizes."""
        with timed(self.master.tally):
            found = self.solver(self.relaxation.box.scales, self.master.tightened(x, share)).step(False, x, level)
        return found.x if found else None

    def _without_objective(self, centre: Array, metric: Array | None) -> Array | None:
        """Before the objective's first cut, both steps are the projection on the region's."""
        return self.relaxation.projector.nearest(centre, True, None if metric is None else _frame(metric))

    def _floor(self) -> float:
        master = self.master
        return master.sides[0].item(master.n) * master.term_count * master.unit

    def _solver_for(self, metric: Array | None) -> StepSolver:
        scales = self.relaxation.box.scales
        key = b"units" + scales.tobytes() if metric is None else metric.tobytes()
        if self.last is None or self.last[0] != key:
            with timed(self.master.tally):
                self.last = key, self.solver(scales if metric is None else _frame(metric))
        return self.last[1]


def _frame(metric: Array) -> Array:
    return frame_of((metric + metric.T) / 2)
