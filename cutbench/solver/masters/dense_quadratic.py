"""The `dense` master for a strongly convex quadratic objective: a projection in its metric, with DAQP behind it."""

from typing import Self

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.rows import table as kernels
from cutbench.problems.functions import Quadratic
from cutbench.solver.cuts.view import Mask
from cutbench.solver.masters.nearest import NearestPoint, frame_of
from cutbench.solver.masters.quadratic import QuadraticMaster

_publish, _dual_bound = unchecked(kernels.publish), unchecked(kernels.dual_bound)


class DenseQuadraticMaster(QuadraticMaster):
    def _take_objective(self, objective: Quadratic) -> None:
        super()._take_objective(objective)
        frame = frame_of(self.hessian)
        self.minimiser = objective.centre - frame.T @ (frame @ objective.linear)
        self.solver = NearestPoint(self, frame)
        self.continues = False

    def solve(self) -> bool:
        tolerance, solver = self._begin_solve(), self.solver
        if not self.continues:
            solver.restart()
            solver.point[:] = self.minimiser
        self.continues = solver.solve(self, self.count, tolerance)
        if not self.continues:
            if not self._has_a_point():
                return False
            self.tally.fallbacks += 1
            return self._solve_on_daqp(tolerance)
        table, size = self.table, solver.size
        table.point[:] = solver.state.point
        self.take(solver.state.active[:size], solver.state.multipliers[:size])
        self.moved = _publish(table, size, self.iteration)[1]
        # The tangent lies below the objective, so a bound on the one is a bound on the other.
        point = self.scaled_solution() if self.is_scaled else self.solution
        self.value, table.cost[: self.d] = self.objective(point)
        slope = table.cost[: self.d]
        constant = self.value - float(slope @ point) - self.bounds.rounding(self.value, slope, point)
        boxed, bound, self.pull = _dual_bound(table, size, False)
        self.boxed_bound, self.bound = boxed + constant, bound + constant
        if not self.bound >= self.value - 1e-11 * abs(self.value):  # then the curvature may prove more
            multipliers = np.zeros(self.count)
            multipliers[table.support[:size]] = np.maximum(table.multipliers[:size], 0)
            self.boxed_bound, self.bound, self.pull = self.bounds.of(self, point, multipliers)
        return True

    def set_box(self, lower: Array, upper: Array, true_lower: Array, true_upper: Array) -> None:
        super().set_box(lower, upper, true_lower, true_upper)
        self.continues = False

    def fork(self, recycled: Self | None = None) -> Self:
        twin = super().fork(recycled)
        twin.solver = self.solver.fork(recycled.solver if recycled else None)
        return twin

    def _rows_changed(self) -> None:
        super()._rows_changed()
        self.continues = False

    def _rows_dropped(self, survivors: Mask, support_is_whole: bool) -> None:
        super()._rows_dropped(survivors, support_is_whole)
        self.continues = False  # which also clears the rounding that the frame has gathered
