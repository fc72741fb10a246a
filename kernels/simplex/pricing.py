"""Finding a violated row without looking at every row.

Most pivots bring in a side of the box, or a cut that left the basis a short while ago. Sides are read off the point.
Those cuts form a working set, whose violations follow each pivot in single precision. These estimates only choose
the row to enter: what enters, and whether any row is left, is decided on the rows themselves.
"""

import math

from numba import uintp

from cutbench.kernels.base import register_loops
from cutbench.kernels.base.algebra import ROUNDING, absolute_dot, dot, fill, products
from cutbench.kernels.base.jit import Indices, Matrix, Vector, helper, inlined
from cutbench.kernels.base.simd import (
    LANES,
    SINGLE_LANES,
    Singles,
    bits_above,
    fma,
    if_above,
    item,
    larger,
    largest,
    load,
    lowest_bit,
    magnitude,
    smaller,
    smallest,
    splat,
    store,
    tag_of,
    tagged,
    total,
)
from cutbench.kernels.base.structs import Struct
from cutbench.kernels.rows.moves import is_recalled, restore
from cutbench.kernels.rows.table import SCREENED, RowTable
from cutbench.kernels.simplex.screening import Screen, measure, suspects

# Entries of `sizes`. Those before WORKING are set to 0 when rows are dropped. SCANNED counts the rows multiplied since
# the screen was measured, and WAITING_SCANNED does so for the waiting rows.
ADMITTED, PRICED, MEASURED, SCANNED, WORKING, LIMIT, WAITING_SCANNED = range(7)
# Exact steepest edge makes only about 7 % fewer pivots than these weights, which does not pay for its second pass.
_GROWTH = 0.2  # of Devex's own; it saves a tenth of the pivots, as a weight that is far too high hides its row
_HEAVIEST = 1e30
_SINGLE_ROUNDING = 2.0**-24
_VACANT = -1e300  # the violation at a position of the working set that holds no cut
_REMEASURE = 12  # full scans' worth of work, against about three for measuring
_SCAN_TO_WORKING = 4
_PARALLEL = 1e-15


class Pricing(Struct):
    working: Indices  # cuts outside the basis, or 0
    columns: Singles  # the same cuts, each as a column, so that a pivot reads only the variables that it moves
    violations: Vector
    doubt: Vector  # one entry: how far they may be off, by the pivots since they were last worked out
    weights: Vector
    changes: Vector
    side_weights: Vector  # for each variable
    priced: Indices  # every cut but those hidden behind a parallel one
    listed: Indices  # those that a scan could not rule out,
    scanned: Vector  # and their violations
    in_use: Indices  # for each cut: whether it is in the basis or the working set
    waiting: Indices  # the table's rows from the last one back
    sizes: Indices
    usual: int  # the working set's limit at the start of a solve; like its size, a multiple of SINGLE_LANES


@helper
def admit(table: RowTable, pricing: Pricing, count: int) -> None:
    """Take in the rows added since the last solve. The newest go straight to the working set."""
    d, sizes = table.d, pricing.sizes
    first_new = sizes[PRICED]
    for i in range(max(sizes[ADMITTED], 2 * d), count):
        previous = pricing.priced[sizes[PRICED] - 1] if sizes[PRICED] else -1
        if previous < 0 or pricing.in_use[i] or not _hides(table.rows[previous], table.rows[i], d):
            pricing.priced[sizes[PRICED]] = i
            sizes[PRICED] += 1
    sizes[ADMITTED] = count
    for position in range(pricing.usual, sizes[WORKING]):
        pricing.in_use[pricing.working[position]] = False
        vacate(pricing, position)
    sizes[WORKING], sizes[LIMIT] = min(sizes[WORKING], pricing.usual), pricing.usual
    fill(pricing.weights[: sizes[WORKING]], 1.0)
    fill(pricing.side_weights, 1.0)
    for i in pricing.priced[max(first_new, sizes[PRICED] - pricing.usual) : sizes[PRICED]]:
        if not pricing.in_use[i]:
            enlist(table, pricing, i, -1, dot(table.rows[i], table.point), 1.0)


@helper
def forget_working_set(table: RowTable, pricing: Pricing) -> None:
    for i in range(pricing.in_use.size):
        pricing.in_use[i] = False
    for k in range(table.d):
        pricing.in_use[table.support[k]] = True
    for position in range(pricing.working.size):
        vacate(pricing, position)
    pricing.sizes[WORKING], pricing.doubt[0] = 0, 0.0


@inlined
def vacate(pricing: Pricing, position: int) -> None:
    pricing.working[position], pricing.violations[position] = 0, _VACANT


@helper
def enlist(table: RowTable, pricing: Pricing, row: int, position: int, violation: float, weight: float) -> None:
    """Put a cut in the working set. At the position −1 it takes a vacant one, or else that of the slackest cut."""
    size, columns = pricing.sizes[WORKING], pricing.columns
    if position < 0:
        running = splat(math.inf)
        for c in range(0, size, LANES):
            running = smaller(tagged(load(pricing.violations, c), c), running)
        position = tag_of(smallest(running))
        if size == 0 or (pricing.working[position] and size < pricing.sizes[LIMIT]):
            position, pricing.sizes[WORKING] = size, size + SINGLE_LANES
        pricing.in_use[pricing.working[position]] = False
    pricing.working[position], pricing.in_use[row] = row, True
    pricing.violations[position], pricing.weights[position] = violation, weight
    register_loops.set_column(columns, position, table.rows[row])


@helper
def reprice(table: RowTable, pricing: Pricing, tolerance: float) -> bool:
    """Replace the estimates by the true violations, unless none can exceed the tolerance. True if one does."""
    size, slack, found = pricing.sizes[WORKING], 255, False
    for c in range(0, size, LANES):
        slack &= bits_above(splat(tolerance - pricing.doubt[0]), load(pricing.violations, c))
    if slack == 255 or pricing.doubt[0] == 0:
        return False
    products(table.rows, pricing.working, size, table.point, pricing.changes)
    for k in range(size):
        violation = pricing.violations[uintp(k)] = item(pricing.changes, k) if item(pricing.working, k) else _VACANT
        found |= violation > tolerance
    pricing.doubt[0] = 0.0
    return found


@helper
def advance(table: RowTable, pricing: Pricing, moving: Indices, edge: Vector, step: float, weight: float) -> None:
    """Move the point by step * edge, which is 0 but for the `moving` variables, to reach a row of this weight.

    As in Devex pricing (Harris, 1973), a row's weight estimates the squared length of the dual step that it would
    cause. It grows with the row's entry in the pivot's column, which is its product with the edge.
    """
    size, growth = pricing.sizes[WORKING], splat(_GROWTH * min(weight, _HEAVIEST))
    register_loops.combine_singles(pricing.columns, moving, len(moving), edge, size, pricing.changes)
    squares = splat(0.0)
    for c in range(0, edge.size, LANES):
        change = load(edge, c)
        squares = fma(change, change, squares)
        store(table.point, c, fma(change, splat(step), load(table.point, c)))
        store(pricing.side_weights, c, fma(change * change, growth, load(pricing.side_weights, c)))
    for c in range(0, size, LANES):
        change = load(pricing.changes, c)
        store(pricing.violations, c, fma(change, splat(step), load(pricing.violations, c)))
        store(pricing.weights, c, smaller(fma(change * change, growth, load(pricing.weights, c)), splat(_HEAVIEST)))
    pricing.doubt[0] += _SINGLE_ROUNDING * (len(moving) / 2 + 4) * abs(step) * math.sqrt(total(squares))


@inlined
def _best_side(point: Vector, box: Matrix, weights: Vector, tolerance: float) -> float:
    """The highest score of a side, tagged with its variable, or 0."""
    best = splat(0.0)
    for c in range(0, point.size, LANES):
        entry = load(point, c)
        violation = larger(load(box, c) - entry, entry - load(box, point.size + c))
        least = larger(magnitude(entry) * splat(2 * ROUNDING), splat(tolerance))
        if bits_above(violation, least):
            score = tagged(violation * violation / smaller(load(weights, c), splat(_HEAVIEST)), c)
            best = larger(if_above(violation, least, score, splat(0.0)), best)
    return largest(best)


@inlined
def price(table: RowTable, pricing: Pricing, box: Matrix, tolerance: float) -> tuple[int, int, float, float]:
    """The row to enter or −1, its position in the working set or −1, its violation and its weight."""
    point, violations = table.point, pricing.violations
    of_side = _best_side(point, box, pricing.side_weights, tolerance)
    while True:
        running = splat(0.0)
        for c in range(0, pricing.sizes[WORKING], LANES):
            estimate = load(violations, c)
            score = tagged(estimate * estimate / load(pricing.weights, c), c)
            running = larger(if_above(estimate, splat(tolerance), score, splat(0.0)), running)
        of_cut = largest(running)
        if not of_cut > of_side:
            break
        position = tag_of(of_cut)
        row = table.rows[pricing.working[position]]
        violation = dot(row, point)
        if not (violation > violations[position] / 2 or pricing.doubt[0] == 0):
            reprice(table, pricing, tolerance)
        elif violation > max(tolerance, ROUNDING * absolute_dot(row, point)):
            return pricing.working[position], position, violation, pricing.weights[position]
        else:
            violations[position] = violation if violation <= tolerance else 0.0
    if not of_side > 0:
        return -1, -1, 0.0, 0.0
    j = tag_of(of_side)
    below, above = box[0, j] - point[j], point[j] - box[1, j]
    return j if below > above else table.d + j, -1, max(below, above), min(pricing.side_weights[j], _HEAVIEST)


@helper
def scan(table: RowTable, pricing: Pricing, screen: Screen, tolerance: float) -> bool:
    """Bring violated rows into the working set, newest first. False if there is none."""
    sizes, listed, scanned, d = pricing.sizes, pricing.listed, pricing.scanned, table.d
    if sizes[SCANNED] > _REMEASURE * sizes[PRICED]:
        sizes[MEASURED], sizes[SCANNED] = sizes[PRICED] // LANES * LANES, 0
        measure(screen, table.rows, pricing.priced, sizes[PRICED], d)
    count = suspects(screen, table.point, pricing.priced, sizes[MEASURED], sizes[PRICED], listed)
    outside = 0
    for k in range(count):
        listed[outside] = i = item(listed, k)
        outside += 1 - item(pricing.in_use, i)
    sizes[SCANNED] += outside
    products(table.rows, listed, outside, table.point, scanned)
    found = 0
    for c in range((outside - 1) // LANES * LANES, -1, -LANES):
        violated = bits_above(load(scanned, c), splat(tolerance))
        while violated:
            position = c + lowest_bit(violated)
            violated &= violated - 1
            i = listed[position]
            if position < outside and scanned[position] > ROUNDING * absolute_dot(table.rows[i], table.point):
                enlist(table, pricing, i, -1, scanned[position], 1.0)
                found += 1
                if 2 * found == sizes[LIMIT]:  # more would push out the cuts that have just left the basis
                    if outside > _SCAN_TO_WORKING * sizes[LIMIT]:  # so dear a scan is worth pricing more to avoid
                        sizes[LIMIT] = min(2 * sizes[LIMIT], pricing.working.size)
                    return True
    return found > 0


@helper
def recall(
    table: RowTable, pricing: Pricing, screen: Screen, count: int, waiting: int, tolerance: float, iteration: int
) -> int:
    """Restore the violated ones among the waiting rows, which have this screen. Returns how many they are."""
    sizes, listed, screened = pricing.sizes, pricing.listed, table.counters[SCREENED]
    if sizes[WAITING_SCANNED] > _REMEASURE * waiting:
        screened, sizes[WAITING_SCANNED] = waiting, 0
        measure(screen, table.rows, pricing.waiting, waiting, table.d)
    doubtful = suspects(screen, table.point, pricing.waiting, screened // LANES * LANES, waiting, listed)
    sizes[WAITING_SCANNED] += doubtful
    products(table.rows, listed, doubtful, table.point, pricing.scanned)
    found = 0
    for position in range(doubtful - 1, -1, -1):
        k = pricing.waiting[0] - item(listed, position)
        if item(pricing.scanned, position) > tolerance and is_recalled(table, k):
            restore(table, count + found, waiting - found, k, iteration)
            screen.slack[k] = -math.inf  # the row that has moved there is not measured
            found += 1
    table.counters[SCREENED] = min(screened, waiting - found)
    return found


@inlined
def _hides(front: Vector, row: Vector, d: int) -> bool:
    """Whether `row` is parallel to `front`, and no tighter."""
    if row[d] < front[d]:
        return False
    for j in range(d):  # noqa: SIM110 (Numba has no all() over a generator)
        if abs(row[j] - front[j]) > _PARALLEL * abs(front[j]):
            return False
    return True
