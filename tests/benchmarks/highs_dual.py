"""The other way to give a master to HiGHS: its dual, in which each cut is a column. For the book's runs alone."""

import math
from unittest import mock

import highspy
import numpy as np

from cutbench.problems import highs_pool
from cutbench.solver.masters import factory
from cutbench.solver.masters.base import Master, MasterFailure
from cutbench.solver.masters.highs import OPTIONS

PRIMAL_SIMPLEX = 4


class DualMaster(Master):
    """Minimise b·λ subject to Aᵀλ = −cost and λ ≥ 0, over all rows and sides. The rows' duals are the solution."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._rows_changed()

    def set_box(self, *sides):
        super().set_box(*sides)
        self._rows_changed()

    def solve(self, known=None):
        self._begin_solve()
        highs, d, rows = self.highs, self.d, self.table.rows[self.held : self.count]
        columns, entries = np.nonzero(rows[:, :d])
        starts, limits = columns.searchsorted(np.arange(len(rows))), np.full(len(rows), math.inf)
        highs.addCols(
            len(rows), rows[:, d], np.zeros(len(rows)), limits, len(entries), starts, entries, rows[columns, entries]
        )
        self.held = self.count
        highs_pool.run(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise MasterFailure(highs.modelStatusToString(highs.getModelStatus()))
        self.tally.pivots += highs.getInfoValue("simplex_iteration_count")[1]
        self.set_full_point(highs.getSolution().row_dual)
        # Reading every column's value would cost more than the solve, so the basis gives them.
        basic = highs.getBasicVariables()[1]
        weights = highs.getBasisSolve(-self.table.cost[:d])[1]
        self.take(basic[basic >= 0], weights[basic >= 0])
        return self.publish()

    def _rows_dropped(self, survivors, support_is_whole):
        kept = self._with_permanent(survivors)[: self.held]
        gone = np.flatnonzero(~kept).astype(np.int32)
        self.highs.deleteCols(len(gone), gone)
        self.held -= len(gone)

    def _rows_changed(self):
        self.highs, self.held, cost = highspy.Highs(), 0, self.table.cost[: self.d]
        for name, value in (OPTIONS | {"simplex_strategy": PRIMAL_SIMPLEX}).items():
            self.highs.setOptionValue(name, value)
        self.highs.addRows(self.d, -cost, -cost, 0, [], [], [])


def on_dual(run):
    """Make a run, a function of `master`, on that form."""
    with mock.patch.object(factory, "HighsMaster", DualMaster):
        return run(master="highs")
