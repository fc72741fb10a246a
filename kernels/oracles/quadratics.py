"""Values, subgradients and boundary points of convex quadratics, diagonal or dense."""

import math

from cutbench.kernels.base import compensated
from cutbench.kernels.base.algebra import ROUNDING, absolute_dot, add_multiple, combine, dot, products
from cutbench.kernels.base.jit import Indices, Matrix, Vector, helper, inlined, kernel
from cutbench.kernels.base.simd import LANES, fma, item, load, magnitude, splat, store, total
from cutbench.kernels.base.structs import Struct
from cutbench.kernels.rows.planes import Planes, offset

_CANCELLING = 1e3  # terms this much larger than the value and the plane's own terms have cost it three digits
_COVERED = 30.0  # and up to this much, the plane's usual margin is wide enough


class Quadratics(Struct):
    """Function j is ½ (x − centre)ᵀ Q (x − centre) + linear·x + constants[j]. Rows are padded."""

    curvatures: Matrix  # from row starts[j]: Q's diagonal, or all of Q as a square block
    starts: Indices  # one more than there are functions
    factors: Matrix  # from row ranks[j] to ranks[j + 1]: an F with Q = FᵀF, if Q is singular
    ranks: Indices
    vectors: Matrix  # each distinct centre and linear part once, so that the many zeros do not crowd the cache
    centres: Indices  # rows of `vectors`
    linears: Indices
    roots: Indices  # the square roots of Q's diagonal, for a function whose terms may cancel; else −1
    constants: Vector
    harmless: Vector  # one entry: an error in a value that is too small to matter
    n: int
    order: Indices  # 0, 1, 2, ...
    scratch: Matrix  # five rows


@inlined
def _curve(curvatures: Matrix, first: int, last: int, order: Indices, vector: Vector, out: Vector) -> None:
    """out = Q vector, for the Q that is stored in rows first to last."""
    if last - first == 1:
        for c in range(0, vector.size, LANES):
            store(out, c, load(curvatures, first * vector.size + c) * load(vector, c))
    else:
        products(curvatures[first:], order, vector.size, vector, out)


@inlined
def _value(functions: Quadratics, j: int, x: Vector) -> float:
    """Function j, which must be diagonal, at the padded x."""
    vectors, width, running = functions.vectors, x.size, splat(0.0)
    centre, linear = item(functions.centres, j) * width, item(functions.linears, j) * width
    row = item(functions.starts, j) * width
    for c in range(0, width, LANES):
        shifted = load(x, c) - load(vectors, centre + c)
        curved = load(functions.curvatures, row + c) * shifted
        running = running + fma(curved * splat(0.5), shifted, load(vectors, linear + c) * load(x, c))
    return total(running) + item(functions.constants, j)


@helper
def _mended(functions: Quadratics, j: int, x: Vector, planes: Planes, value: float) -> float:
    """After `_linearise`: if too much has cancelled, do it again by Q's factor, or else in twice the precision."""
    vectors, slope, constant = functions.vectors, planes.slopes[j], functions.constants[j]
    shifted, centre, linear = functions.scratch[0], vectors[functions.centres[j]], vectors[functions.linears[j]]
    terms, rank = absolute_dot(vectors[functions.roots[j]], shifted) ** 2, functions.ranks[j + 1] - functions.ranks[j]
    if rank and terms > _CANCELLING * abs(dot(slope, shifted) - dot(linear, shifted)):
        factor, root = functions.factors[functions.ranks[j] :], functions.scratch[4]
        products(factor, functions.order, rank, shifted, root)
        combine(factor, functions.order, rank, root, slope)
        value = dot(linear, x) + constant
        for k in range(rank):
            value += root[k] * root[k] / 2
        margin = ROUNDING * (absolute_dot(slope, shifted) + absolute_dot(linear, x))
        add_multiple(slope, 1.0, linear)
        planes.offsets[j] = offset(slope, x, value) + margin
        return value + margin  # or rounding would make a point far along a flat direction the best
    terms += abs(constant)
    shown = abs(value) + absolute_dot(slope, x) if ROUNDING * terms > functions.harmless[0] else math.inf
    if not terms > _CANCELLING * shown:
        planes.offsets[j] += ROUNDING * terms if terms > _COVERED * shown else 0.0
        return value
    matrix = functions.curvatures[functions.starts[j] : functions.starts[j + 1]]
    value = compensated.quadratic(matrix, centre, linear, constant, x, functions.n, slope)
    planes.offsets[j] = offset(slope, x, value)
    return value


@helper
def _linearise(functions: Quadratics, j: int, x: Vector, planes: Planes) -> float:
    """Write function j's plane at the padded x, and return its value there."""
    shifted, slope, vectors = functions.scratch[0], planes.slopes[j], functions.vectors
    centre, linear_row = functions.centres[j] * x.size, functions.linears[j] * x.size
    for c in range(0, x.size, LANES):
        store(shifted, c, load(x, c) - load(vectors, centre + c))
    _curve(functions.curvatures, functions.starts[j], functions.starts[j + 1], functions.order, shifted, slope)
    value_sum = slope_sum = size_sum = splat(0.0)
    for c in range(0, x.size, LANES):
        curved, linear, point = load(slope, c), load(vectors, linear_row + c), load(x, c)
        term = fma(curved * splat(0.5), load(shifted, c), linear * point)
        along = (curved + linear) * point
        value_sum, slope_sum = value_sum + term, slope_sum + along
        size_sum = size_sum + magnitude(term) + magnitude(along)
        store(slope, c, curved + linear)
        store(planes.points, j * x.size + c, point)
    constant = functions.constants[j]
    value = total(value_sum) + constant
    planes.offsets[j] = total(fma(splat(ROUNDING), size_sum, slope_sum)) - value + ROUNDING * abs(constant)
    return _mended(functions, j, x, planes, value) if item(functions.roots, j) >= 0 else value


@kernel
def evaluate(functions: Quadratics, x: Vector, wanted: float, planes: Planes) -> tuple[float, int]:
    """Evaluate every function at x, and linearise the largest and those above `wanted`.

    Returns the largest value and its function, or NaN and a function that overflowed.
    """
    point = functions.scratch[1]
    for i in range(x.size):
        point[i] = x[i]
    top, worst, has_plane = -math.inf, 0, False
    for j in range(functions.constants.size):
        # A dense function's plane comes free with its value, and one whose terms may cancel needs it for the test.
        linearised = wanted == -math.inf or item(functions.roots, j) >= 0
        value = 0.0 if linearised else _value(functions, j, point)
        linearised = linearised or value > wanted
        if linearised:
            value = _linearise(functions, j, point, planes)
        planes.values[j] = value
        if not math.isfinite(planes.offsets[j] if linearised else value):
            return math.nan, j
        if value > top:
            top, worst, has_plane = value, j, linearised
    if not has_plane and top > -math.inf:
        _linearise(functions, worst, point, planes)
    return top if top == -math.inf or math.isfinite(planes.offsets[worst]) else math.nan, worst


@kernel
def evaluate_some(functions: Quadratics, x: Vector, chosen: Indices, planes: Planes) -> tuple[float, int]:
    """As `evaluate`, but all chosen functions are linearised, and the others get the value −∞."""
    point, top, worst = functions.scratch[1], -math.inf, 0
    for i in range(x.size):
        point[i] = x[i]
    for j in range(functions.constants.size):
        planes.values[j] = -math.inf
    for j in chosen:
        value = planes.values[j] = _linearise(functions, j, point, planes)
        if not math.isfinite(planes.offsets[j]):
            return math.nan, j
        if value > top:
            top, worst = value, j
    return top, worst


@inlined
def crossing(inside: float, slope: float, curvature: float) -> float:
    """The root in (0, 1] of inside + slope t + curvature t², where inside < 0 ≤ curvature.

    Of the two forms of the root, this takes the one that adds numbers of the same sign.
    """
    spread = math.hypot(slope, 2 * math.sqrt(-inside) * math.sqrt(curvature))
    root = -2 * inside / (slope + spread) if slope >= 0 else (spread - slope) / (2 * curvature)
    return root if root < 1 else 1.0


@kernel
def support(
    functions: Quadratics, inner: Matrix, inner_height: float, y: Vector, height: float, planes: Planes
) -> tuple[float, int, int]:
    """After `evaluate` at y: a plane at the boundary for each function that exceeds `height` there.

    Function j's segment runs from (inner[j], inner_height) to (y, height); one row of `inner` serves all. Each
    value becomes the distance from the outer end to the boundary point, or −∞. Returns the least share of the
    segment that lies inside, the deepest function, and the number of intersections.
    """
    direction, boundary, curved = functions.scratch[1], functions.scratch[2], functions.scratch[3]
    least, deepest, count, rise = 1.0, 0, 0, height - inner_height
    length = 0.0
    for j in range(functions.constants.size):
        if not planes.values[j] > height:
            planes.values[j] = -math.inf
            continue
        start = inner[min(j, len(inner) - 1)]
        if count == 0 or len(inner) > 1:
            for i in range(y.size):
                direction[i] = y[i] - start[i]
            length = math.sqrt(dot(direction, direction) + rise * rise)
        inside = _linearise(functions, j, start, planes) - inner_height
        _curve(functions.curvatures, functions.starts[j], functions.starts[j + 1], functions.order, direction, curved)
        share = crossing(inside, dot(planes.slopes[j], direction) - rise, max(dot(curved, direction) / 2, 0.0))
        for c in range(0, start.size, LANES):
            store(boundary, c, fma(splat(share), load(direction, c), load(start, c)))
        _linearise(functions, j, boundary, planes)
        planes.values[j] = (1 - share) * length
        if count == 0 or planes.values[j] > planes.values[deepest]:
            deepest = j
        least, count = min(least, share), count + 1
    return least, deepest, count
