"""The boundary search on a segment, for a convex function that is known only through its oracle."""

import math
from collections.abc import Callable
from typing import TypeVar

Plane = TypeVar("Plane")
_MOST_PROBES = 100


def bracket(
    probe: Callable[[float], tuple[float, float, Plane]],
    inside: float,
    outside: tuple[float, float, Plane],
    ratio: float,
) -> tuple[float, float, Plane]:
    """Close in on the root in (0, 1) of a convex φ with φ(0) = inside < 0.

    `probe(t)` returns φ(t), a slope of φ there and the plane it comes from; `outside` is its answer at 1. Returns
    an inner and an outer end with 1 − inner ≤ ratio · (1 − outer), and the plane at the outer end.

    By convexity a tangent's root lies outside and a chord's root inside, so Newton's steps move the outer end
    and the inner end is free. Where Newton crawls, as on an exponential, bisection takes over.
    """
    low, low_value, high = 0.0, inside, 1.0
    value, slope, plane = outside
    inner, width = 0.0, math.inf
    for _ in range(_MOST_PROBES):
        if math.isfinite(value):
            inner = max(inner, low + (high - low) * low_value / (low_value - value))
        if 1 - inner <= ratio * (1 - high) or high - inner <= 1e-15 * high:
            break
        newton = high - value / slope if slope > 0 else math.nan
        use_newton = inner <= newton < high and high - inner <= width / 2
        share, width = newton if use_newton else (inner + high) / 2, high - inner
        answer = probe(share)
        if math.isnan(answer[0]):
            break
        if answer[0] < 0 and not use_newton:
            low, low_value, inner = share, answer[0], share
        else:  # a Newton point that seems inside is on the boundary, but for rounding
            high, (value, slope, plane) = share, answer
            if value <= 0:
                return share, share, plane
    return min(inner, high), high, plane
