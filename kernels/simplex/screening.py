"""Ruling out most rows without multiplying them by the point.

Solutions scatter around a centre, ever more closely, and old cuts lie far from it. Each row's slack at an anchor is
known, and a move from the anchor changes it by no more than the Cauchy–Schwarz inequality allows. That bound is
made tight in two ways: coordinates are weighted by their recent scatter, and the one direction that all late cuts
share is taken exactly.
"""

import math

from cutbench.kernels.base.algebra import dot, largest_magnitude
from cutbench.kernels.base.jit import Indices, Matrix, Vector, helper, inlined
from cutbench.kernels.base.simd import (
    LANES,
    bits_above,
    fma,
    if_above,
    item,
    load,
    lowest_bit,
    magnitude,
    splat,
    store,
    total,
)
from cutbench.kernels.base.structs import Struct

_MEMORY = 24.0  # solves
_SAFETY = 1e-9


class Screen(Struct):
    centre: Vector  # moving averages of the solutions, and of their distance from it
    scatter: Vector
    anchor: Vector  # the centre and the scatter when the rows were last measured
    weights: Vector
    axis: Vector  # the newest row's normal, weighted and of unit length
    slack: Vector  # for each priced row: at the anchor,
    along: Vector  # its weighted normal's part along the axis,
    across: Vector  # and the length of the rest


@inlined
def follow(centre: Vector, scatter: Vector, point: Vector) -> None:
    rate = splat(1 / _MEMORY)
    for c in range(0, point.size, LANES):
        step = load(point, c) - load(centre, c)
        store(centre, c, fma(rate, step, load(centre, c)))
        store(scatter, c, fma(rate, magnitude(step) - load(scatter, c), load(scatter, c)))


@helper
def measure(screen: Screen, rows: Matrix, priced: Indices, count: int, d: int) -> None:
    """Anchor the screen at the centre, and measure the first `count` priced rows."""
    anchor, weights, axis, width = screen.anchor, screen.weights, screen.axis, rows.shape[1]
    least = max(1e-12 * largest_magnitude(screen.scatter), 1e-100)
    for j in range(d):
        anchor[j], weights[j] = screen.centre[j], max(screen.scatter[j], least)
        axis[j] = rows[priced[count - 1], j] * weights[j]
    anchor[d] = -1.0
    length = max(math.sqrt(dot(axis, axis)), 1e-300)
    for j in range(d):
        axis[j] /= length
    for position in range(count):
        row = item(priced, position) * width
        violation = along = across = splat(0.0)
        for c in range(0, width, LANES):
            violation = fma(load(rows, row + c), load(anchor, c), violation)
            along = fma(load(rows, row + c) * load(weights, c), load(axis, c), along)
        part = total(along)
        for c in range(0, width, LANES):
            rest = fma(load(rows, row + c), load(weights, c), splat(-part) * load(axis, c))
            across = fma(rest, rest, across)
        screen.slack[position], screen.along[position] = -total(violation), part
        screen.across[position] = math.sqrt(total(across)) + _SAFETY * abs(part)


@helper
def suspects(screen: Screen, point: Vector, priced: Indices, measured: int, count: int, out: Indices) -> int:
    """List the priced rows that the point may violate. Those from `measured`, a multiple of LANES, all may."""
    alongs = squares = zero = splat(0.0)
    for c in range(0, point.size, LANES):
        weight = load(screen.weights, c)
        move = if_above(weight, zero, (load(point, c) - load(screen.anchor, c)) / weight, zero)
        alongs, squares = fma(move, load(screen.axis, c), alongs), fma(move, move, squares)
    along, square = total(alongs), total(squares)
    across = math.sqrt(max(square - along * along, 0.0) + _SAFETY * square)
    found = 0
    for c in range(0, measured, LANES):
        reach = fma(load(screen.along, c), splat(along), load(screen.across, c) * splat(across))
        doubtful = 255 ^ bits_above(load(screen.slack, c), reach)
        while doubtful:
            out[found] = item(priced, c + lowest_bit(doubtful))
            doubtful &= doubtful - 1
            found += 1
    for position in range(measured, count):
        out[found] = item(priced, position)
        found += 1
    return found
