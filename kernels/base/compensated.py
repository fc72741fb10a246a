"""Sums, products and a quadratic in twice the working precision, for terms that cancel.

Each sum and product also gives its own rounding error (Knuth's and Dekker's transformations), and the errors are
summed apart, as in Ogita, Rump and Oishi (2005).
"""

from cutbench.kernels.base.jit import Matrix, Vector, inlined, kernel

_SPLITTER = 2.0**27 + 1


@inlined
def two_sum(left: float, right: float) -> tuple[float, float]:
    result = left + right
    part = result - left
    return result, (left - (result - part)) + (right - part)


@inlined
def _halves(value: float) -> tuple[float, float]:
    spread = _SPLITTER * value
    head = spread - (spread - value)
    return head, value - head


@inlined
def add_product(head: float, tail: float, left: float, right: float) -> tuple[float, float]:
    """(head + tail) + left·right, again in two parts."""
    product, (a, b), (c, d) = left * right, _halves(left), _halves(right)
    result, error = two_sum(head, product)
    return result, tail + error + (b * d - (((product - a * c) - b * c) - a * d))


@kernel
def quadratic(
    matrix: Matrix, centre: Vector, linear: Vector, constant: float, x: Vector, n: int, slope: Vector
) -> float:
    """½ (x − centre)ᵀ Q (x − centre) + linear·x + constant, and its slope. A `matrix` of one row is Q's diagonal."""
    diagonal, value, value_tail = len(matrix) == 1, constant, 0.0
    for i in range(n):
        curved = tail = 0.0
        for j in range(i if diagonal else 0, i + 1 if diagonal else n):
            entry, (offset, rest) = matrix[0 if diagonal else i, j], two_sum(x[j], -centre[j])
            curved, tail = add_product(curved, tail + entry * rest, entry, offset)
        offset, rest = two_sum(x[i], -centre[i])
        value_tail += (tail * offset + curved * rest) / 2
        value, value_tail = add_product(value, value_tail, curved / 2, offset)
        value, value_tail = add_product(value, value_tail, linear[i], x[i])
        slope[i] = (curved + linear[i]) + tail
    return value + value_tail
