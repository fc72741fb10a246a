"""A master's table as the store of its cuts."""

from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.rows import table as kernels
from cutbench.solver.masters.base import TOLERANCE, Master
from cutbench.solver.masters.solution import MasterSolution
from cutbench.solver.selection.sparse import Integers, SparseRows
from cutbench.solver.selection.store import Cuts, CutStore

_describe: Any = unchecked(kernels.describe)


class TableStore(CutStore):
    """At the master's solution, or at a step's z. A place is a row of the table; a waiting cut's is negative."""

    is_live = True

    def __init__(self, master: Master, z: Array | None = None, step: MasterSolution | None = None) -> None:
        self.master = master
        self.z = z
        self.step = step

    def cuts(self, first: int, with_waiting: bool = False, stamps: bool = False) -> Cuts:
        """From this row on. Slacks and multipliers are for unit-length rows, and an LP's unit-length cost."""
        master, table, step, places = self.master, self.master.table, self.step, np.arange(first, self.master.count)
        if with_waiting:
            places = np.concatenate([places, np.arange(-master.waiting, 0)])
        duals = table.support, table.multipliers, master.support_size
        if step:
            duals = step.duals.support, step.duals.multipliers / master.term_count, step.size
        count, iteration = len(places), master.iteration
        solved = np.empty(count), np.empty(count, dtype=bool), np.empty(count)
        ages = np.empty(count, np.int64), np.empty(count, np.int64)
        _describe(table, first, places, *master.padded(self.z), *duals, iteration, TOLERANCE, stamps, *solved, *ages)
        return Cuts(*solved, *ages, iteration, master.n, self, places)

    def read(self, name: str, places: Integers) -> Any:
        master, table = self.master, self.master.table
        match name:
            case "rows":
                return self._rows(places)
            case "rhs":
                return table.rows[places, master.d]
            case "points":
                return table.origins[places, : master.n]
            case "waiting":
                return places < 0
            case "solution":
                return (master.full_point() if self.z is None else self.z) * self._units()
        return (table.ids if name == "ids" else table.terms)[places]

    def _rows(self, places: Integers) -> Array | SparseRows:
        master, d = self.master, self.master.d
        entries = master.table.rows[places, :d] / self._units()[:d]
        if master.term_count == 1:
            return entries
        columns = master.columns_of(master.table.terms[places])
        return SparseRows(np.full(len(places), d), columns.ravel(), entries.ravel())

    def _units(self) -> Array:
        master = self.master
        return np.append(
            master.table.scales[: master.n], np.full(master.d - master.n + master.term_count - 1, master.unit)
        )
