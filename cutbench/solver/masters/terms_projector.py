"""Level projections and proximal points of a master with several γ."""

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.active_set.multi_cut import LEVEL, PROXIMAL
from cutbench.kernels.simplex.dual_simplex import OPTIMAL
from cutbench.solver.masters.multi_cut import MultiCutMaster
from cutbench.solver.masters.projector import Projector


class TermsProjector(Projector):
    master: MultiCutMaster

    def onto_level(self, point: Array, level: float, frame: Array | None = None) -> Array | None:
        return self._stabilised(LEVEL, point, level, frame)

    def proximal(self, centre: Array, step: float, frame: Array | None = None) -> Array | None:
        return self._stabilised(PROXIMAL, centre, step, frame)

    def height(self, x: Array) -> float:
        return float(self.master.heights(x, self.master.floors.start)[0].sum())

    def _stabilised(self, mode: int, centre: Array, target: float, frame: Array | None) -> Array | None:
        master, n, solver = self.master, self.master.n, self.master.stabiliser
        solver.state.frame[:] = 0.0
        solver.state.frame[:n, :n] = np.eye(n) if frame is None else frame / self.scales
        solver.point[:] = centre / self.scales
        master.tally.solves += 1
        if solver.solve(master, mode, target, master.primal_tolerance / 1e4, False) != OPTIMAL:
            return None
        master.table.tight[solver.active] = master.table.tight[solver.keys.keys] = master.iteration
        return self._in_users_units(solver.point.copy())
