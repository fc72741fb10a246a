"""The simplex basis: d rows that define the vertex, and the explicit inverse of their matrix B.

Column k of the inverse is the edge along which only basis row k changes. The multipliers solve cost + Bᵀλ = 0.
The inverse's row for a variable that rests on a side of the box is a unit vector. Pivots pass over the other rows
alone, so that their cost follows the active cuts.
"""

import math

from numba import uintp

from cutbench.kernels.base import register_loops
from cutbench.kernels.base.algebra import (
    ROUNDING,
    absolute_dot,
    add_multiple,
    add_outer,
    combine,
    fill,
    largest_magnitude,
    products,
)
from cutbench.kernels.base.jit import Indices, Matrix, Vector, helper, inlined
from cutbench.kernels.base.simd import LANES, if_above, item, lane_numbers, load, magnitude, splat, store
from cutbench.kernels.base.structs import Struct
from cutbench.kernels.rows.table import RowTable

_SINGULAR = 1e-14
_LARGE_PIVOT = 16.0


class Basis(Struct):
    """The rows themselves are the table's `support`."""

    inverse: Matrix  # square, padded with zeros
    order: Indices  # 0, 1, 2, ...
    alpha: Vector  # the entering row in terms of the basis rows
    edge: Vector
    spare: Vector
    ties: Vector  # the multipliers of a second objective, which decides degenerate ratio tests
    former: Indices
    loose: Indices  # the variables that rest on no side; its last entry is their number


@inlined
def express(inverse: Matrix, order: Indices, d: int, row: Vector, alpha: Vector) -> None:
    """alpha = row B⁻¹. The row's offset meets the inverse's padding."""
    combine(inverse, order, d, row, alpha)


@helper
def begin_exchange(
    inverse: Matrix, loose: Indices, d: int, slot: int, alpha: Vector, edge: Vector, spare: Vector
) -> bool:
    """For the row `alpha` entering at `slot`: put the slot's new column in `edge`, and prepare the inverse's update.

    True if the update is still owed, as the outer product of `edge` and `spare`. The next pivot pays it in passing.
    """
    width, reciprocal = alpha.size, 1 / alpha[slot]
    if len(loose) < d:
        fill(edge, 0.0)
    for k in range(len(loose)):
        j = uintp(item(loose, k))
        edge[j] = item(inverse, item(loose, k) * width + slot) * reciprocal
    for c in range(0, width, LANES):
        unit = if_above(magnitude(lane_numbers() - splat(slot - c)), splat(0.5), splat(0.0), splat(1.0))
        store(spare, c, unit - load(alpha, c))
    if abs(alpha[slot]) <= _LARGE_PIVOT:
        return True
    add_outer(inverse, d, edge, spare)
    for j in range(d):  # the update has made this column as a difference of far larger numbers
        inverse[j, slot] = edge[j]
    return False


@helper
def update_and_express(
    inverse: Matrix, loose: Indices, edge: Vector, spare: Vector, row: Vector, alpha: Vector
) -> None:
    """Without the share of the variables that are not loose."""
    register_loops.add_outer_and_combine(inverse, loose, len(loose), edge, spare, row, alpha)


@inlined
def express_sides(table: RowTable, row: Vector, alpha: Vector) -> None:
    """Add that share."""
    d = table.d
    for k in range(d):
        i = item(table.support, k)
        if i < 2 * d:
            alpha[uintp(k)] += -item(row, i) if i < d else item(row, i - d)


@helper
def list_loose(table: RowTable, basis: Basis, leaving: int) -> int:
    """Without the basis row in the slot `leaving`, if that is one. Returns their number."""
    d, count, resting = table.d, 0, basis.former
    for j in range(d):
        resting[j] = 0
    for k in range(d):
        if table.support[k] < 2 * d and k != leaving:
            resting[table.support[k] % d] = 1
    for j in range(d):
        basis.loose[count] = j
        count += 1 - resting[j]
    basis.loose[-1] = count
    return count


@helper
def rest_on_side(table: RowTable, basis: Basis, slot: int) -> None:
    """After a side has entered: clear the rounding from its variable's row, which then is owed no update."""
    side = table.support[slot]
    j = side % table.d
    fill(basis.inverse[j], 0.0)
    basis.inverse[j, slot], basis.edge[j] = -1.0 if side < table.d else 1.0, 0.0


@helper
def exchange(basis: Basis, d: int, slot: int) -> None:
    if begin_exchange(basis.inverse, basis.order[:d], d, slot, basis.alpha, basis.edge, basis.spare):
        add_outer(basis.inverse, d, basis.edge, basis.spare)


@helper
def start_at_corner(table: RowTable, basis: Basis) -> None:
    """The cheapest corner of the search box, which is dual feasible whatever the cuts."""
    d = table.d
    for k in range(d, table.support.size):
        table.support[k], table.multipliers[k] = 0, 0.0
    for j in range(d):
        sign = 1.0 if table.cost[j] < 0 else -1.0
        table.support[j] = d + j if sign > 0 else j
        fill(basis.inverse[j], 0.0)
        basis.inverse[j, j] = sign
        table.point[j] = sign * table.rows[table.support[j], d]
        table.multipliers[j] = abs(table.cost[j])
    basis.loose[-1] = 0


@helper
def refactorise(table: RowTable, basis: Basis) -> bool:
    """Invert the basis afresh, by Gauss–Jordan steps with partial pivoting. False if it is singular."""
    d = table.d
    for j in range(d):
        basis.former[j], table.support[j] = table.support[j], -1
        fill(basis.inverse[j], 0.0)
        basis.inverse[j, j] = 1.0
        table.point[j] = table.multipliers[j] = 0.0
    # Sides of the box first: their pivots are exact, and keep the inverse's zeros exact.
    for is_side in (True, False):
        for row in basis.former[:d]:
            if (row < 2 * d) != is_side:
                continue
            express(basis.inverse, basis.order, d, table.rows[row], basis.alpha)
            slot, best = -1, _SINGULAR
            for k in range(d):
                if table.support[k] < 0 and abs(basis.alpha[k]) > best:
                    slot, best = k, abs(basis.alpha[k])
            if slot < 0:
                return False
            table.support[slot] = row
            exchange(basis, d, slot)
    list_loose(table, basis, -1)
    for _ in range(3):
        refine_point(table, basis)
        refine_multipliers(table, basis)
    return True


@helper
def refine_point(table: RowTable, basis: Basis) -> float:
    """Put the point back on its rows. Returns how far off it was, or 0 if that was only rounding."""
    d, residual = table.d, basis.spare
    products(table.rows, table.support, d, table.point, residual)
    for k in range(d, residual.size):
        residual[k] = 0.0
    error, worst = largest_magnitude(residual), 0
    while worst < d - 1 and abs(residual[worst]) < error:
        worst += 1
    products(basis.inverse, basis.order, d, residual, basis.edge)
    add_multiple(table.point, -1.0, basis.edge)
    noise = 4 * ROUNDING * absolute_dot(table.rows[table.support[worst]], table.point)
    return math.inf if not math.isfinite(noise) else error if error > noise else 0.0


@helper
def refine_multipliers(table: RowTable, basis: Basis) -> None:
    d = table.d
    combine(table.rows, table.support, d, table.multipliers, basis.spare)
    add_multiple(basis.spare, 1.0, table.cost)
    express(basis.inverse, basis.order, d, basis.spare, basis.alpha)
    add_multiple(table.multipliers[: basis.alpha.size], -1.0, basis.alpha)
