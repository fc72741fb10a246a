"""Linearisations: what an oracle's answers become before they are cuts."""

import math

import numpy as np

from cutbench.kernels.base.algebra import ROUNDING, absolute_dot, assign, dot, largest_magnitude
from cutbench.kernels.base.jit import Indices, Matrix, Vector, inlined, kernel
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.base.structs import Struct

REGION = -1  # the term of a plane that bounds no γ
NO_OWNER = -1


class Planes(Struct):
    """Plane k says slopes[k]·x − offsets[k] ≤ γ of terms[k], or ≤ 0 if that is REGION."""

    slopes: Matrix
    offsets: Vector
    values: Vector  # by which planes are chosen: the function's value, or the depth of a supporting cut
    terms: Indices
    owners: Indices  # the function that each came from: the objective's pieces count first, and then the constraints'
    points: Matrix  # at which they were made


def empty_planes(count: int, n: int, term: int) -> Planes:
    return Planes(
        slopes=aligned_zeros(count, padded(n)),
        offsets=np.zeros(count),
        values=np.zeros(count),
        terms=np.full(count, term, np.int64),
        owners=np.full(count, NO_OWNER, np.int64),
        points=aligned_zeros(count, padded(n)),
    )


@inlined
def offset(slope: Vector, point: Vector, value: float) -> float:
    """The offset of the plane through (point, value), rounded outwards so that it cuts off nothing feasible."""
    return dot(slope, point) - value + ROUNDING * (absolute_dot(slope, point) + abs(value))


@kernel
def complete(planes: Planes, first: int, last: int, point: Vector) -> float:
    """Set offsets from slopes and values at a padded point. Returns the steepest slope, or NaN if any is not finite."""
    steepest = 0.0
    for k in range(first, last):
        planes.offsets[k] = offset(planes.slopes[k], point, planes.values[k])
        assign(planes.points[k], point)
        if not math.isfinite(planes.offsets[k]):
            return math.nan
        steepest = max(steepest, largest_magnitude(planes.slopes[k]))
    return steepest


class Answers(Struct):
    """Some answers of oracles. The true value lies up to twice its error above the one noted."""

    points: Matrix
    slopes: Matrix
    values: Vector
    errors: Vector


@kernel
def note(answers: Answers, slot: int, planes: Planes, k: int, error: float) -> None:
    assign(answers.points[slot], planes.points[k])
    assign(answers.slopes[slot], planes.slopes[k])
    answers.values[slot], answers.errors[slot] = planes.values[k], error


@kernel
def contradiction(answers: Answers, first: int, last: int, newest: int, rounding: float) -> tuple[float, int]:
    """How far the plane of one answer lies above the value of another, beyond `rounding` times the terms' sizes.

    The newest answer is compared with each of the others. Returns the worst excess, or 0, and that other answer.
    """
    points, slopes, values, errors = answers.points, answers.slopes, answers.values, answers.errors
    worst, other = 0.0, newest
    for k in range(first, last):
        forward = backward = terms = 0.0
        for j in range(points.shape[1]):
            step = points[k, j] - points[newest, j]
            forward += slopes[newest, j] * step
            backward -= slopes[k, j] * step
            terms += (abs(slopes[newest, j]) + abs(slopes[k, j])) * (abs(points[k, j]) + abs(points[newest, j]))
        rise = values[k] - values[newest]
        excess = max(forward - rise - 2 * errors[k], backward + rise - 2 * errors[newest])
        excess -= rounding * (terms + abs(values[k]) + abs(values[newest]))
        if excess > worst:
            worst, other = excess, k
    return worst, other
