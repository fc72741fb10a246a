"""Linear algebra on zero-padded rows."""

import sys

from cutbench.kernels.base import register_loops
from cutbench.kernels.base.jit import Indices, Matrix, Vector, helper, inlined
from cutbench.kernels.base.simd import LANES, fma, larger, largest, load, magnitude, splat, store, total

# What rounding may do to a dot product, relative to the sum of its terms' sizes.
ROUNDING = 4 * sys.float_info.epsilon


@inlined
def fill(vector: Vector, value: float) -> None:
    for c in range(0, vector.size, LANES):
        store(vector, c, splat(value))


@inlined
def assign(target: Vector, source: Vector) -> None:
    for c in range(0, target.size, LANES):
        store(target, c, load(source, c))


@inlined
def dot(left: Vector, right: Vector) -> float:
    running = splat(0.0)
    for c in range(0, left.size, LANES):
        running = fma(load(left, c), load(right, c), running)
    return total(running)


@inlined
def absolute_dot(left: Vector, right: Vector) -> float:
    running = splat(0.0)
    for c in range(0, left.size, LANES):
        running = running + magnitude(load(left, c) * load(right, c))
    return total(running)


@inlined
def largest_magnitude(vector: Vector) -> float:
    running = splat(0.0)
    for c in range(0, vector.size, LANES):
        running = larger(magnitude(load(vector, c)), running)
    return largest(running)


@inlined
def add_multiple(target: Vector, factor: float, source: Vector) -> None:
    for c in range(0, target.size, LANES):
        store(target, c, fma(splat(factor), load(source, c), load(target, c)))


# Each is compiled once here, and called from everywhere else.


@helper
def products(matrix: Matrix, chosen: Indices, count: int, vector: Vector, out: Vector) -> None:
    register_loops.products(matrix, chosen, count, vector, out)


@helper
def combine(matrix: Matrix, chosen: Indices, count: int, weights: Vector, out: Vector) -> None:
    register_loops.combine(matrix, chosen, count, weights, out)


@helper
def add_outer(matrix: Matrix, count: int, column: Vector, row: Vector) -> None:
    register_loops.add_outer(matrix, count, column, row)
