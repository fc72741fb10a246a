"""Linear algebra on zero-padded rows. Lists of row numbers are padded too, with any valid row."""

import sys

from cutbench.kernels.jit import Indices, Matrix, Vector, helper, inlined
from cutbench.kernels.lanes import LANES, fma, item, larger, largest, load, magnitude, splat, store, total, totals

# What rounding may do to a dot product, relative to the sum of its terms' sizes.
ROUNDING = 4 * sys.float_info.epsilon


@inlined
def fill(vector: Vector, value: float) -> None:
    for c in range(0, vector.size, LANES):
        store(vector, c, splat(value))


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


@helper
def products(matrix: Matrix, chosen: Indices, count: int, vector: Vector, out: Vector) -> None:
    """out[k] = matrix[chosen[k]] · vector, for k < count rounded up to whole lanes."""
    width = matrix.shape[1]
    for k in range(0, count, LANES):
        r0, r1 = item(chosen, k) * width, item(chosen, k + 1) * width
        r2, r3 = item(chosen, k + 2) * width, item(chosen, k + 3) * width
        r4, r5 = item(chosen, k + 4) * width, item(chosen, k + 5) * width
        r6, r7 = item(chosen, k + 6) * width, item(chosen, k + 7) * width
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
        for c in range(0, width, LANES):
            part = load(vector, c)
            s0, s1 = fma(load(matrix, r0 + c), part, s0), fma(load(matrix, r1 + c), part, s1)
            s2, s3 = fma(load(matrix, r2 + c), part, s2), fma(load(matrix, r3 + c), part, s3)
            s4, s5 = fma(load(matrix, r4 + c), part, s4), fma(load(matrix, r5 + c), part, s5)
            s6, s7 = fma(load(matrix, r6 + c), part, s6), fma(load(matrix, r7 + c), part, s7)
        store(out, k, totals((s0, s1, s2, s3, s4, s5, s6, s7)))


@helper
def combine(matrix: Matrix, chosen: Indices, count: int, weights: Vector, out: Vector) -> None:
    """out = Σ weights[k] * matrix[chosen[k]], over k < count rounded up to a multiple of four."""
    width = matrix.shape[1]
    fill(out, 0.0)
    for k in range(0, count, 4):
        r0, r1 = item(chosen, k) * width, item(chosen, k + 1) * width
        r2, r3 = item(chosen, k + 2) * width, item(chosen, k + 3) * width
        w0, w1 = splat(item(weights, k)), splat(item(weights, k + 1))
        w2, w3 = splat(item(weights, k + 2)), splat(item(weights, k + 3))
        for c in range(0, width, LANES):
            low = fma(w1, load(matrix, r1 + c), w0 * load(matrix, r0 + c))
            high = fma(w3, load(matrix, r3 + c), fma(w2, load(matrix, r2 + c), low))
            store(out, c, load(out, c) + high)


@helper
def add_outer(matrix: Matrix, count: int, column: Vector, row: Vector) -> None:
    """matrix[k] += column[k] * row, for k < count rounded up to a multiple of four."""
    width = matrix.shape[1]
    for k in range(0, count, 4):
        w0, w1 = splat(item(column, k)), splat(item(column, k + 1))
        w2, w3 = splat(item(column, k + 2)), splat(item(column, k + 3))
        for c in range(0, width, LANES):
            part, at = load(row, c), k * width + c
            store(matrix, at, fma(w0, part, load(matrix, at)))
            store(matrix, at + width, fma(w1, part, load(matrix, at + width)))
            store(matrix, at + 2 * width, fma(w2, part, load(matrix, at + 2 * width)))
            store(matrix, at + 3 * width, fma(w3, part, load(matrix, at + 3 * width)))
