"""Changing the metric of an active set by rank one, so that its next solve can start from its last."""

import math

from cutbench.kernels.active_set.keys import ACTIVE, Keys, append
from cutbench.kernels.active_set.nearest import ActiveSet, rotate
from cutbench.kernels.base.algebra import dot
from cutbench.kernels.base.jit import Vector, helper, kernel


@kernel
def length(state: ActiveSet, keys: Keys, n: int, slope: Vector) -> float:
    """A slope's length in the metric's dual. It is then ready for `dilate`."""
    size = keys.sizes[ACTIVE]
    append(state, keys, n, 0, slope)
    keys.sizes[ACTIVE] = size
    return keys.lengths[size]


@helper
def _turn(state: ActiveSet, row: int, k: int, last: int) -> None:
    """Rotate the frame's vectors k and k + 1, until a row of the triangle has no entry for the second."""
    first, second = state.triangle[row, k], state.triangle[row, k + 1]
    if second:
        rotate(state, k, last, first / math.hypot(first, second), second / math.hypot(first, second))
        state.triangle[row, k + 1] = 0.0


@kernel
def dilate(state: ActiveSet, keys: Keys, factor: float) -> None:
    """After `length`: a move along that slope counts so many times as long, and any move across it as before."""
    size = keys.sizes[ACTIVE]
    for k in range(size - 1, -1, -1):  # the slope becomes the frame's first vector
        _turn(state, size, k, size + 1)
    for j in range(state.point.size):
        state.frame[0, j] /= factor
    for k in range(size):
        state.triangle[k, 0] /= factor
    for k in range(size):  # and the triangle becomes one again
        _turn(state, k, k, size)
        keys.lengths[k] = math.sqrt(dot(state.triangle[k], state.triangle[k]))
