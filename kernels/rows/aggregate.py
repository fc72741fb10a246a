"""The weighted sum of a step's rows, and its least value over a box once it is bent by a known curvature."""

import math

from cutbench.kernels.base.algebra import add_multiple, fill
from cutbench.kernels.base.jit import Indices, Vector, inlined, kernel
from cutbench.kernels.base.simd import LANES, fma, load, magnitude, splat, store
from cutbench.kernels.base.structs import Struct
from cutbench.kernels.rows.table import SLOPE_ERROR, RowTable


class Aggregate(Struct):
    """slope·(x, 0, −1) + share·½‖x − middle‖², in the user's units."""

    slope: Vector
    sizes: Vector  # of the terms of its entries
    middle: Vector  # the mean of the bent cuts' origins
    shares: Vector  # each row's weight, if it is bent


@kernel
def summarise(
    table: RowTable, support: Indices, weights: Vector, size: int, cuts: int, term: int, unit: float, out: Aggregate
) -> float:
    """The sides of the box are left out. The rows of a term are bent, from number `cuts` on. Returns their share."""
    share = 0.0
    for vector in (out.slope, out.sizes, out.middle):
        fill(vector, 0.0)
    for k in range(size):
        i, factor, out.shares[k] = support[k], splat(weights[k] * unit), 0.0
        row = table.rows[i]
        for c in range(0, row.size if i >= 2 * table.d else 0, LANES):
            store(out.slope, c, fma(factor, load(row, c), load(out.slope, c)))
            store(out.sizes, c, fma(factor, magnitude(load(row, c)), load(out.sizes, c)))
        if i >= cuts and table.terms[i] == term and not math.isnan(table.origins[i, 0]):
            out.shares[k] = -weights[k] * row[table.n]
            share += out.shares[k]
            add_multiple(out.middle, out.shares[k], table.origins[i])
    for j in range(table.n):
        out.slope[j], out.sizes[j] = out.slope[j] / table.scales[j], out.sizes[j] / table.scales[j]
        out.middle[j] /= share or 1.0
    return share


@inlined
def _term(table: RowTable, summed: Aggregate, j: int, curvature: float, x: float) -> float:
    bend = curvature * (x - summed.middle[j]) ** 2 / 2
    return summed.slope[j] * x + bend - table.margins[SLOPE_ERROR] * (summed.sizes[j] * abs(x) + bend)


@kernel
def least(
    table: RowTable, summed: Aggregate, curvature: Vector, lower: Vector, upper: Vector, lowest: Vector, highest: Vector
) -> tuple[float, float, float]:
    """For a diagonal curvature, its share included: as `dual_bound`, over a search box and over the true bounds."""
    boxed = -summed.slope[table.d] - table.margins[SLOPE_ERROR] * summed.sizes[table.d]
    beyond = pull = 0.0
    for j in range(table.n):
        slope, middle = summed.slope[j], summed.middle[j]
        wanted = middle - slope / curvature[j] if slope else middle
        x, far = min(max(wanted, lower[j]), upper[j]), min(max(wanted, lowest[j]), highest[j])
        value = _term(table, summed, j, curvature[j], x)
        boxed += value
        if x != far:
            beyond += min(_term(table, summed, j, curvature[j], far) - value, 0.0) if math.isfinite(far) else -math.inf
            pull += abs(slope + curvature[j] * (x - middle)) * (upper[j] - lower[j]) / 2
    return boxed, boxed + beyond, pull
