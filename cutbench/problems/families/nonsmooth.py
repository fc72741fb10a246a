"""The classic convex non-smooth test functions, with their customary starts. Indices start at 1."""

import math
from functools import partial

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.families.draws import Draws, portable
from cutbench.problems.families.motion import Unmoved
from cutbench.problems.functions import MaxOf, Oracle, Quadratic
from cutbench.problems.problem import Problem

Answer = tuple[float, Array]


def maxquad(n: int) -> Unmoved:
    """The largest of five quadratics xᵀA_k x − b_k·x. The classic has n = 10."""
    i = np.arange(1.0, n + 1)
    pattern = np.exp(np.minimum.outer(i, i) / np.maximum.outer(i, i)) * np.cos(np.outer(i, i)) * (1 - np.eye(n))
    pieces = []
    for k in range(1, 6):
        matrix = math.sin(k) * pattern + abs(math.sin(k)) * np.diag(i / 10 + abs(pattern).sum(axis=1))
        # Past n = 10 the exponent stops growing: the classic exp(i/k) would reach 5e21 at n = 50.
        slope = np.exp(i / k * min(1, 10 / n)) * np.sin(i * k)
        pieces.append(Quadratic(portable(2 * matrix), portable(-slope)))
    # The optimum is at most f(0) = 0, so the minimiser lies in the ellipsoid where the last piece is at most 0.
    reach = math.ceil(math.sqrt(slope @ np.linalg.solve(matrix, slope) / np.linalg.eigvalsh(matrix)[0]))
    return _unconstrained(MaxOf(pieces), np.ones(n), pivot=0, reach=reach)


def maxq(n: int) -> Unmoved:
    """max x_i²."""
    return _unconstrained(partial(_largest_power, 2), _signed_ramp(n), pivot=0)


def maxl(n: int) -> Unmoved:
    """max |x_i|."""
    return _unconstrained(partial(_largest_power, 1), _signed_ramp(n), pivot=0)


def goffin(n: int) -> Unmoved:
    """n max x_i − Σ x_i."""
    return _unconstrained(_goffin, np.arange(1, n + 1, dtype=np.float64) - (n + 1) / 2, pivot=0)


def mxhilb(n: int) -> Unmoved:
    """‖Hx‖∞ for the Hilbert matrix H."""
    return _unconstrained(partial(_largest_residual, _hilbert(n)), np.ones(n), pivot=0)


def l1hilb(n: int) -> Unmoved:
    """‖Hx‖₁."""
    return _unconstrained(partial(_total_residual, _hilbert(n)), np.ones(n), pivot=0)


def chained_lq(n: int) -> Unmoved:
    """Σ max(−a − b, −a − b + a² + b² − 1) over neighbours a = x_i, b = x_{i+1}."""
    return _unconstrained(_chained_lq, np.full(n, -0.5), pivot=math.sqrt(0.5))


def chained_cb3_1(n: int) -> Unmoved:
    """Σ max(a⁴ + b², (2 − a)² + (2 − b)², 2 exp(b − a)) over neighbours."""
    return _unconstrained(partial(_chained_cb3, False), np.full(n, 2.0), pivot=1)


def chained_cb3_2(n: int) -> Unmoved:
    """The largest of the three sums over neighbours of those pieces."""
    return _unconstrained(partial(_chained_cb3, True), np.full(n, 2.0), pivot=1)


def _unconstrained(objective: Oracle, start: Array, pivot: float, reach: float = 0) -> Unmoved:
    """The box is lopsided in every coordinate, or its centre or a corner would often be a minimiser."""
    draws, width = Draws("box", 0), max(1.0, float(abs(start - pivot).max())) + reach
    lower = pivot - width * draws.uniform(1.1, 1.5, len(start))
    upper = pivot + width * draws.uniform(1.7, 2.5, len(start))
    return Unmoved(Problem(objective, lower=lower, upper=upper, x0=start), pivot, reach)


def _signed_ramp(n: int) -> Array:
    i = np.arange(1.0, n + 1)
    return np.where(i <= n / 2, i, -i)


def _hilbert(n: int) -> Array:
    return 1 / np.add.outer(np.arange(1.0, n + 1), np.arange(n))


def _largest_power(power: int, x: Array) -> Answer:
    i, gradient = abs(x).argmax(), np.zeros(len(x))
    gradient[i] = power * np.sign(x[i]) * abs(x[i]) ** (power - 1)
    return abs(x[i]) ** power, gradient


def _goffin(x: Array) -> Answer:
    i, gradient = x.argmax(), np.full(len(x), -1.0)
    gradient[i] += len(x)
    return (x[i] - x).sum(), gradient


def _largest_residual(matrix: Array, x: Array) -> Answer:
    residual = matrix @ x
    i = abs(residual).argmax()
    return abs(residual[i]), np.sign(residual[i]) * matrix[i]


def _total_residual(matrix: Array, x: Array) -> Answer:
    residual = matrix @ x
    return abs(residual).sum(), np.sign(residual) @ matrix


def _chained_lq(x: Array) -> Answer:
    a, b = x[:-1], x[1:]
    outside = np.maximum(a * a + b * b - 1, 0)
    curved = 2 * np.sign(outside)
    return _linked(outside - a - b, curved * a - 1, curved * b - 1)


def _chained_cb3(one_piece_for_all: bool, x: Array) -> Answer:
    a, b = x[:-1], x[1:]
    rise = 2 * np.exp(b - a)
    # For each piece: its values, and its derivatives by a and by b.
    pieces = np.array(
        [
            [a**4 + b**2, 4 * a**3, 2 * b],
            [(2 - a) ** 2 + (2 - b) ** 2, 2 * (a - 2), 2 * (b - 2)],
            [rise, -rise, rise],
        ]
    )
    if one_piece_for_all:
        return _linked(*pieces[pieces[:, 0].sum(axis=1).argmax()])
    return _linked(*pieces[pieces[:, 0].argmax(axis=0), :, np.arange(len(a))].T)


def _linked(values: Array, by_left: Array, by_right: Array) -> Answer:
    gradient = np.zeros(len(values) + 1)
    gradient[:-1] += by_left
    gradient[1:] += by_right
    return values.sum(), gradient
