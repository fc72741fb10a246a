"""Small checks on plain, unpadded vectors. In NumPy each would take a good part of an iteration."""

import math

from cutbench.kernels.base.jit import Matrix, Vector, kernel


@kernel
def is_finite(x: Vector) -> bool:
    finite = True
    for entry in x:
        finite &= math.isfinite(entry)
    return finite


@kernel
def clip(x: Vector, lower: Vector, upper: Vector) -> bool:
    """Move x within the bounds. If it is not finite, leave it and return false."""
    if not is_finite(x):
        return False
    for j in range(x.size):
        x[j] = min(max(x[j], lower[j]), upper[j])
    return True


@kernel
def excess(x: Vector, lower: Vector, upper: Vector) -> float:
    """By how much x lies outside the bounds, or 0."""
    largest = 0.0
    for j in range(x.size):
        largest = max(largest, lower[j] - x[j], x[j] - upper[j])
    return largest


@kernel
def largest_entry(matrix: Matrix, scales: Vector) -> float:
    """In magnitude, with each column multiplied by its scale."""
    largest = 0.0
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            largest = max(largest, abs(matrix[i, j]) * scales[j])
    return largest
