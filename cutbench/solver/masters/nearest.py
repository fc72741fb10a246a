"""The workspace of the compiled QP solver."""

import copy
from typing import Self

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.active_set import nearest as kernels
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.base.simd import LANES, aligned_zeros
from cutbench.solver.masters.base import Master

_nearest = unchecked(kernels.nearest)


def frame_of(metric: Array) -> Array:
    """Rows that are orthonormal in a positive definite metric, which a vector gives by its diagonal."""
    diagonal = metric if metric.ndim == 1 else metric.diagonal()
    if not diagonal.min() > 0:
        raise np.linalg.LinAlgError("the metric is not positive definite")
    root = np.sqrt(diagonal)
    if metric.ndim == 1:
        return np.diag(1 / root)
    return np.linalg.inv(np.linalg.cholesky(metric / np.outer(root, root))) / root


def empty_active_set(master: Master) -> kernels.ActiveSet:
    width = len(master.table.point)
    state = kernels.ActiveSet(
        frame=aligned_zeros(width, width),
        triangle=aligned_zeros(width, width),
        active=np.zeros(width, np.int64),
        multipliers=aligned_zeros(width),
        point=aligned_zeros(width),
        scratch=aligned_zeros(4, width),
        order=np.zeros(0, np.int64),
        candidates=np.zeros(0, np.int64),
        violations=np.zeros(0),
    )
    state.point[master.d] = -1.0
    return state


class NearestPoint:
    """Moves are combinations of the rows of `frame`, and the distance is the length of their coefficients."""

    def __init__(self, master: Master, frame: Array) -> None:
        width = len(master.table.point)
        self.size, self.first_frame = 0, aligned_zeros(width, width)
        self.set_frame(frame)
        self.state = empty_active_set(master)
        self.point = self.state.point[: master.d]

    def set_frame(self, frame: Array) -> None:
        """It holds from the next restart on."""
        self.dimension, self.first_frame[:] = len(frame), 0.0
        self.first_frame[: len(frame), : frame.shape[1]] = frame

    def restart(self) -> None:
        """Let go of all rows. The caller then sets `point` to the one to project."""
        self.state.frame[:], self.state.multipliers[:], self.size = self.first_frame, 0.0, 0

    def solve(self, master: Master, count: int, tolerance: float) -> bool:
        """Go on to the nearest point of the master's first `count` rows. False if none was found."""
        if len(self.state.order) != master.capacity:
            self.state.order = np.arange(master.capacity, dtype=np.int64)
            self.state.grow(master.capacity + LANES, "candidates", "violations")
        most = 100 * self.dimension + 1000  # more mean that it goes round in circles
        budget = min(master.pivots_at_once, most)
        for _ in range(most // budget):
            size, entered = _nearest(
                self.state,
                master.table.rows,
                count,
                self.size,
                self.dimension,
                tolerance,
                master.primal_tolerance,
                budget,
            )
            master.tally.pivots += entered
            self.size = max(size, 0)
            if size < 0 or entered < budget:
                return size >= 0
            master.time_left()
        return False

    def fork(self, recycled: Self | None) -> Self:
        twin = copy.copy(self)
        twin.state = self.state.duplicate(recycled.state if recycled else None)
        twin.point = twin.state.point[: len(self.point)]
        return twin
