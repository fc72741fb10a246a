"""The multipliers of the best bound so far."""

import math

import numpy as np

from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.rows import certificate as kernels
from cutbench.solver.masters.base import Master
from cutbench.solver.masters.solution import MasterSolution

_leans_on_floor, _note = unchecked(kernels.leans_on_floor), unchecked(kernels.note)


class Certificate:
    """A floor under γ stands for cuts that may be gone, so multipliers that lean on it are not kept."""

    def __init__(self, master: Master) -> None:
        self.master, self.value, self.size = master, -math.inf, 0
        self.rows = kernels.Weighted(
            numbers=np.zeros(0, np.int64),
            multipliers=np.zeros(0),
            owners=np.zeros(0, np.int64),
            terms=np.zeros(0, np.int64),
            origins=aligned_zeros(0, padded(master.n)),
        )

    def note(self, solution: MasterSolution, value: float, scale: float) -> None:
        """`value` is what the multipliers show of the optimum. They cancel the cost divided by `scale`."""
        master, weighted = self.master, (solution.duals.support, solution.duals.multipliers, solution.size)
        if value < self.value or _leans_on_floor(master.table, *weighted, master.own_rows):
            return
        if solution.size > len(self.rows.numbers):
            self.rows.grow(solution.size + solution.size // 2)
        self.value = value
        self.size = _note(master.table, *weighted, scale, master.unit, self.rows)
