"""An active set for a master with a γ for each of many terms, whose size follows n alone (Ruszczyński, 1986).

One cut of each term is its key, and stands for its γ. Any other cut of that term is then a row in x: it must not lie
above the key. The cost is the sum of the keys times a weight, and a key's multiplier is what the term's active rows
leave of that weight. The rows are held in the frame and the triangle of `nearest.py`.
"""

import math

from cutbench.kernels.active_set.nearest import ActiveSet, release, solve_triangle
from cutbench.kernels.base.algebra import add_multiple, assign, combine, dot, fill, products
from cutbench.kernels.base.jit import Indices, Matrix, Vector, helper, inlined
from cutbench.kernels.base.simd import LANES, load, store
from cutbench.kernels.base.structs import Struct
from cutbench.kernels.rows.planes import REGION
from cutbench.kernels.rows.table import RowTable

ACTIVE, NEAR, SPAN = range(3)  # entries of `sizes`
WEIGHT, STEEPNESS = range(2)  # entries of `numbers`: the cost's weight, and the sum of the keys' slopes

_DEPENDENT = 1e-13  # a row whose part outside the active rows' span is this small lies in it
_UNSEEN = 1e-11  # and one whose part outside the frame's span is
_PIVOT = 1e-9  # of the largest one
_DUAL_SLACK = 1e-14


class Keys(Struct):
    keys: Indices  # a row for each term
    cost: Vector  # the sum of their planes
    lengths: Vector  # of the active rows
    sizes: Indices
    numbers: Vector
    # The frame has SPAN vectors. If fewer than n, they span the rows seen so far, and any other direction is still
    # measured in `units`. `seen` is an orthonormal basis of those rows in these units (Gill and Leonard, 2001).
    seen: Matrix
    units: Vector
    # For each term with active rows: its first slot, its key's multiplier, and how fast that falls along a step.
    firsts: Indices
    shares: Vector
    rates: Vector
    # For pricing: each term's highest cut and its height, and the rows that are nearly as high, or of the region.
    highest: Indices
    heights: Vector
    near: Indices


@inlined
def add_plane(table: RowTable, i: int, factor: float, out: Vector) -> None:
    """Add a multiple of cut i, scaled so that its product with the point is its height."""
    add_multiple(out, -factor / table.rows[i, table.n], table.rows[i])


@inlined
def write_row(table: RowTable, keys: Keys, i: int, out: Vector) -> None:
    """Row i in x alone."""
    if table.terms[i] == REGION:
        assign(out, table.rows[i])
    else:
        fill(out, 0.0)
        add_plane(table, i, 1.0, out)
        add_plane(table, keys.keys[table.terms[i]], -1.0, out)


@helper
def sum_keys(table: RowTable, keys: Keys) -> None:
    fill(keys.cost, 0.0)
    steepness = 0.0
    for i in keys.keys:
        add_plane(table, i, 1.0, keys.cost)
        steepness -= table.x_lengths[i] / table.rows[i, table.n]
    keys.numbers[STEEPNESS] = steepness


@helper
def extend(state: ActiveSet, keys: Keys, n: int, vector: Vector) -> int:
    """Give the frame a vector for the part of a row that is new to it. Returns its span."""
    span = keys.sizes[SPAN]
    if span == n:
        return n
    rest, parts, along = keys.seen[span], state.scratch[1], state.scratch[3]
    for c in range(0, rest.size, LANES):
        store(rest, c, load(vector, c) * load(keys.units, c))
    square = whole = dot(rest, rest)
    for _ in range(2):  # Gram and Schmidt
        products(keys.seen, state.order, span, rest, parts)
        combine(keys.seen, state.order, span, parts, along)
        add_multiple(rest, -1.0, along)
        square = dot(rest, rest)
        if not square > _UNSEEN**2 * whole:
            return span
    shrink = 1 / math.sqrt(square)
    for j in range(n):
        rest[j] *= shrink
        state.frame[span, j] = rest[j] * keys.units[j]
    keys.sizes[SPAN] = span + 1
    return span + 1


@helper
def append(state: ActiveSet, keys: Keys, n: int, i: int, vector: Vector) -> None:
    """Give a row the last slot, with no multiplier. Its entry on the diagonal is 0 if it depends on the others."""
    size, frame, direction = keys.sizes[ACTIVE], state.frame, state.scratch[3]
    row, n = state.triangle[size], extend(state, keys, n, vector)
    fill(row, 0.0)
    products(frame, state.order, n, vector, row)
    whole, square = dot(row, row), 0.0
    for k in range(size, n):
        square += row[k] * row[k]
    length = 0.0 if square <= _DEPENDENT**2 * whole else row[size]
    if square > _DEPENDENT**2 * whole and size < n - 1:  # a Householder reflection of the free vectors
        length = -math.copysign(math.sqrt(square), row[size])
        row[size] -= length
        combine(frame, state.order[size:], n - size, row[size:], direction)
        for k in range(size, n):
            add_multiple(frame[k], row[k] / (length * row[size]), direction)
    for k in range(size, n):
        row[k] = 0.0
    row[size], state.active[size], state.multipliers[size], keys.lengths[size] = length, i, 0.0, math.sqrt(whole)
    keys.sizes[ACTIVE] = size + 1


@helper
def express_last(state: ActiveSet, keys: Keys, weights: Vector) -> None:
    """How fast each multiplier falls while that of the last row rises."""
    last = keys.sizes[ACTIVE] - 1
    assign(state.scratch[0], state.triangle[last])
    solve_triangle(state.triangle, last, state.scratch[0], weights)
    weights[last] = -1.0


@helper
def tally_terms(table: RowTable, state: ActiveSet, keys: Keys, weights: Vector, growth: float) -> None:
    size = keys.sizes[ACTIVE]
    for k in range(size - 1, -1, -1):
        term = table.terms[state.active[k]]
        if term != REGION:
            keys.firsts[term], keys.shares[term], keys.rates[term] = k, keys.numbers[WEIGHT], -growth
    for k in range(size):
        term = table.terms[state.active[k]]
        if term != REGION:
            keys.shares[term] -= state.multipliers[k]
            keys.rates[term] -= weights[k]


@helper
def ratio_test(
    table: RowTable, state: ActiveSet, keys: Keys, weights: Vector, growth: float, longest: float
) -> tuple[float, int, bool]:
    """Harris's test, while the weight rises at the rate `growth`.

    Returns the step; and the slot whose multiplier, or whose key's, ends it before `longest`, or −1.
    """
    size, lengths, least = keys.sizes[ACTIVE], keys.lengths, 0.0
    tally_terms(table, state, keys, weights, growth)
    for k in range(size):
        least = max(least, _PIVOT * abs(weights[k]) * lengths[k])
    slack, limit = _DUAL_SLACK * keys.numbers[WEIGHT], longest
    for k in range(size):
        term, rate = table.terms[state.active[k]], weights[k]
        if rate * lengths[k] > least:
            room = slack * keys.numbers[STEEPNESS] if term == REGION else slack
            limit = min(limit, (state.multipliers[k] + room) / rate)
        if term != REGION and keys.firsts[term] == k and (keys.rates[term] * lengths[k] > least or k == size - 1):
            limit = min(limit, (max(keys.shares[term], 0.0) + slack) / keys.rates[term])
    step, slot, is_key = longest, -1, False
    for k in range(size if limit < longest else 0):
        term, rate = table.terms[state.active[k]], weights[k]
        if rate * lengths[k] > least and state.multipliers[k] / rate <= limit:
            step, slot, is_key, least = state.multipliers[k] / rate, k, False, rate * lengths[k]
        if term != REGION and keys.firsts[term] == k and (keys.rates[term] * lengths[k] > least or k == size - 1):
            reach = max(keys.shares[term], 0.0) / keys.rates[term]
            if reach <= limit:
                step, slot, is_key, least = reach, k, True, keys.rates[term] * lengths[k]
    return step, slot, is_key


@helper
def take_step(state: ActiveSet, keys: Keys, weights: Vector, step: float) -> None:
    for k in range(keys.sizes[ACTIVE]):
        state.multipliers[k] = max(state.multipliers[k] - step * weights[k], 0.0)


@helper
def leave(table: RowTable, state: ActiveSet, keys: Keys, slot: int, is_key: bool) -> None:
    """Free a slot. If its key leaves, the row becomes the key: it is the term's first, so the triangle stays one."""
    size = keys.sizes[ACTIVE]
    if is_key:
        term = table.terms[state.active[slot]]
        add_plane(table, state.active[slot], 1.0, keys.cost)
        add_plane(table, keys.keys[term], -1.0, keys.cost)
        keys.keys[term] = state.active[slot]
        for k in range(slot + 1, size):
            if table.terms[state.active[k]] == term:
                add_multiple(state.triangle[k], -1.0, state.triangle[slot])
                keys.lengths[k] = math.sqrt(dot(state.triangle[k], state.triangle[k]))
    for k in range(slot, size - 1):
        keys.lengths[k] = keys.lengths[k + 1]
    release(state, size, slot)
    keys.sizes[ACTIVE] = size - 1


@helper
def refine_point(table: RowTable, state: ActiveSet, keys: Keys, has_curvature: bool) -> float:
    """Put the point back on its active rows. Returns by how much it missed them.

    With curvature the multipliers follow, and the first row of the scratch has their change.
    """
    size, error = keys.sizes[ACTIVE], 0.0
    row, coordinates, direction = state.scratch[0], state.scratch[1], state.scratch[3]
    fill(coordinates, 0.0)
    for k in range(size):
        write_row(table, keys, state.active[k], row)
        residual = dot(row, state.point)
        coordinates[k] = (residual - dot(state.triangle[k], coordinates)) / state.triangle[k, k]
        error = max(error, abs(residual))
    combine(state.frame, state.order, size, coordinates, direction)
    add_multiple(state.point, -1.0, direction)
    if has_curvature:
        solve_triangle(state.triangle, size, coordinates, row)
        take_step(state, keys, row, -1.0)
    return error


@helper
def refine_multipliers(table: RowTable, state: ActiveSet, keys: Keys) -> None:
    """At a vertex: make the active rows cancel the cost."""
    n, residual, coordinates, row = table.n, state.scratch[0], state.scratch[1], state.scratch[3]
    assign(residual, keys.cost)
    for k in range(n):
        write_row(table, keys, state.active[k], row)
        add_multiple(residual, state.multipliers[k], row)
    products(state.frame, state.order, n, residual, coordinates)
    solve_triangle(state.triangle, n, coordinates, row)
    add_multiple(state.multipliers, -1.0, row)
