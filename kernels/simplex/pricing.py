"""Finding a violated row without looking at every row.

Most pivots bring back a row that left the basis a short while ago. Those rows form a working set, which is priced
at every pivot. All other rows are scanned only when it has nothing more to offer.
"""

import math

from cutbench.kernels.base.algebra import ROUNDING, absolute_dot, products
from cutbench.kernels.base.jit import Indices, Matrix, Vector, helper, inlined
from cutbench.kernels.base.simd import (
    LANES,
    bits_above,
    if_above,
    item,
    lane_numbers,
    larger,
    largest,
    load,
    lowest_bit,
    smaller,
    smallest,
    splat,
    store,
)
from cutbench.kernels.base.structs import Struct
from cutbench.kernels.rows.moves import is_recalled, restore
from cutbench.kernels.rows.table import SCREENED, RowTable
from cutbench.kernels.simplex.screening import Screen, measure, suspects

# Entries of `sizes`. Those before WORKING are set to 0 when rows are dropped. SCANNED counts the rows multiplied since
# the screen was measured, and WAITING_SCANNED does so for the waiting rows.
ADMITTED, PRICED, MEASURED, SCANNED, WORKING, LIMIT, WAITING_SCANNED = range(7)
_SCAN_TO_WORKING = 6
_HEAVIEST = 1e30
_REMEASURE = 12  # full scans' worth of work, against about three for measuring
_PARALLEL = 1e-15
_WIDE = 64  # with longer rows it pays to read a side's violation off the point


class Pricing(Struct):
    working: Indices  # never a basis row; it has room for twice the largest limit
    violations: Vector  # of the working rows
    weights: Vector
    scores: Vector
    priced: Indices  # every row but those hidden behind a parallel one
    listed: Indices  # those that a scan could not rule out,
    scanned: Vector  # and their violations
    packed: Indices  # the rows of a list that are no sides of the box,
    unpacked: Vector  # and their violations
    in_use: Indices  # for each row: whether it is in the basis or the working set
    waiting: Indices  # the table's rows from the last one back
    sizes: Indices


@helper
def admit(table: RowTable, pricing: Pricing, count: int) -> None:
    """Take in the rows added since the last solve. The newest go straight to the working set."""
    d, sizes = table.d, pricing.sizes
    first_new = sizes[PRICED]
    for i in range(sizes[ADMITTED], count):
        previous = pricing.priced[sizes[PRICED] - 1] if sizes[PRICED] > 2 * d else -1
        if previous < 0 or pricing.in_use[i] or not _hides(table.rows[previous], table.rows[i], d):
            pricing.priced[sizes[PRICED]] = i
            sizes[PRICED] += 1
    sizes[ADMITTED] = count
    _make_room(pricing)
    for c in range(0, sizes[WORKING], LANES):
        store(pricing.weights, c, splat(1.0))
    for position in range(max(first_new, sizes[PRICED] - sizes[LIMIT]), sizes[PRICED]):
        if not pricing.in_use[pricing.priced[position]]:
            _enlist(pricing, pricing.priced[position])


@helper
def forget_working_set(table: RowTable, pricing: Pricing) -> None:
    for i in range(pricing.in_use.size):
        pricing.in_use[i] = False
    for k in range(table.d):
        pricing.in_use[table.support[k]] = True
    pricing.sizes[WORKING] = 0


@helper
def _wide_violations(table: RowTable, pricing: Pricing, chosen: Indices, count: int, out: Vector) -> None:
    d, cuts = table.d, 0
    for k in range(count):
        pricing.packed[cuts] = item(chosen, k)
        cuts += item(chosen, k) >= 2 * d
    products(table.rows, pricing.packed, cuts, table.point, pricing.unpacked)
    cuts = 0
    for k in range(count):
        i = item(chosen, k)
        if i >= 2 * d:
            out[k], cuts = item(pricing.unpacked, cuts), cuts + 1
        else:
            out[k] = (-item(table.point, i) if i < d else item(table.point, i - d)) - table.rows[i, d]


@inlined
def violations_of(table: RowTable, pricing: Pricing, chosen: Indices, count: int, out: Vector) -> None:
    if table.d < _WIDE:
        products(table.rows, chosen, count, table.point, out)
    else:
        _wide_violations(table, pricing, chosen, count, out)


@inlined
def price(table: RowTable, pricing: Pricing, tolerance: float, step_weight: float) -> int:
    """The position in the working set of the row to enter, or −1, by Devex pricing (Harris, 1973).

    A row's weight estimates the squared length of the dual step that it would cause. It grows with the row's
    entry in the last pivot's column, and that entry is the change in its violation, so it costs no product.
    `step_weight` is the last entering row's weight over its squared violation, or 0 if there was no pivot.
    """
    size, scores, violations, weights = pricing.sizes[WORKING], pricing.scores, pricing.violations, pricing.weights
    violations_of(table, pricing, pricing.working, size, scores)
    for c in range(0, size, LANES):
        violation = load(scores, c)
        change = violation - load(violations, c)
        weight = smaller(larger(change * change * splat(step_weight), load(weights, c)), splat(_HEAVIEST))
        store(violations, c, violation)
        store(weights, c, weight)
        store(scores, c, if_above(violation, splat(tolerance), violation * violation / weight, splat(0.0)))
    return best_scored(table.rows, table.point, pricing.working, size, violations, scores, 0.0)


@inlined
def best_scored(
    rows: Matrix, point: Vector, listed: Indices, size: int, violations: Vector, scores: Vector, least: float
) -> int:
    """The position of the highest score above `least` among the rows whose violation is more than rounding, or −1."""
    last = size // LANES * LANES  # whole vectors are written, since a load stalls on a store that it only overlaps
    store(scores, last, if_above(splat(size - last), lane_numbers(), load(scores, last), splat(-math.inf)))
    while True:
        running = splat(least)
        for c in range(0, size, LANES):
            running = larger(load(scores, c), running)
        top = largest(running)
        if not top > least:
            return -1
        c = 0
        while bits_above(splat(top), load(scores, c)) == 255:
            c += LANES
        position = c + lowest_bit(~bits_above(splat(top), load(scores, c)))
        if violations[position] > ROUNDING * absolute_dot(rows[listed[position]], point):
            return position
        scores[position] = 0.0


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
    # The dearer a scan, the more rows are worth pricing at every pivot to avoid one.
    least = min(d + LANES, _WIDE + d // 8)  # long rows come from memory, and the few pivots saved do not pay for that
    wanted = min(max(outside // _SCAN_TO_WORKING, least), (pricing.working.size - LANES) // 2)
    sizes[LIMIT] += 1 if wanted > sizes[LIMIT] else -1 - sizes[LIMIT] // 128 if wanted < sizes[LIMIT] else 0
    violations_of(table, pricing, listed, outside, scanned)
    found = 0
    for c in range((outside - 1) // LANES * LANES, -1, -LANES):
        violated = bits_above(load(scanned, c), splat(tolerance))
        while violated:
            position = c + lowest_bit(violated)
            violated &= violated - 1
            i = listed[position]
            if position < outside and scanned[position] > ROUNDING * absolute_dot(table.rows[i], table.point):
                if found == 0:
                    _make_room(pricing)
                _enlist(pricing, i)
                found += 1
                if found == sizes[LIMIT]:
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


@helper
def swap_sides(pricing: Pricing, leaving: int, entering: int) -> None:
    """One side of the box has taken the place of the other in the basis."""
    pricing.in_use[leaving] = pricing.in_use[entering]
    for position in range(pricing.sizes[WORKING] if pricing.in_use[entering] else 0):
        if pricing.working[position] == entering:
            pricing.working[position] = leaving
    pricing.in_use[entering] = True


@inlined
def _enlist(pricing: Pricing, row: int) -> None:
    position = pricing.sizes[WORKING]
    pricing.working[position], pricing.violations[position], pricing.in_use[row] = row, 0.0, True
    pricing.weights[position] = 1.0
    pricing.sizes[WORKING] += 1


@helper
def _make_room(pricing: Pricing) -> None:
    """Shrink the working set to its limit, by the rows that were slackest when last priced."""
    size, working, violations = pricing.sizes[WORKING], pricing.working, pricing.violations
    while size > pricing.sizes[LIMIT]:
        store(violations, size, splat(math.inf))
        running = splat(math.inf)
        for c in range(0, size, LANES):
            running = smaller(load(violations, c), running)
        least, c = splat(smallest(running)), 0
        while bits_above(load(violations, c), least) == 255:
            c += LANES
        slackest = c + lowest_bit(~bits_above(load(violations, c), least))
        size -= 1
        pricing.in_use[working[slackest]] = False
        working[slackest], violations[slackest] = working[size], violations[size]
        pricing.weights[slackest] = pricing.weights[size]
    pricing.sizes[WORKING] = size


@inlined
def _hides(front: Vector, row: Vector, d: int) -> bool:
    """Whether `row` is parallel to `front`, and no tighter."""
    if row[d] < front[d]:
        return False
    for j in range(d):  # noqa: SIM110 (Numba has no all() over a generator)
        if abs(row[j] - front[j]) > _PARALLEL * abs(front[j]):
            return False
    return True
