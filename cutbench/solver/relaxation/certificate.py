"""The multipliers of the best bound so far."""

import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.jit import Indices, unchecked
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.rows import certificate as kernels
from cutbench.solver.masters.base import Master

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

    def note(self, support: Indices, multipliers: Array, size: int, value: float, scale: float | None = None) -> None:
        """`value` is what they show of the optimum. Without a scale they are those of the master's own cost."""
        master, table = self.master, self.master.table
        # A value over a search box may be too high, and must not keep the place.
        is_useful = value >= self.value and (scale is not None or not master.bound < master.boxed_bound)
        if not is_useful or _leans_on_floor(table, support, multipliers, size, master.own_rows):
            return
        if size > len(self.rows.numbers):
            self.rows.grow(size + size // 2)
        self.value = value
        self.size = _note(table, support, multipliers, size, scale or master.cost_length, master.unit, self.rows)
