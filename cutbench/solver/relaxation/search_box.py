"""The finite box in which masters search, where the problem's own bounds are infinite or very wide."""

import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.problem import Problem

_FIRST_REACH = 10.0  # times the size of the start's coordinate, or times the variable's scale
_GROWTH, _LEAST_GROWTH = 30.0, 4.0
_WIDE = 1e6  # a true bound this many reaches away is left for later, as vertices out there have few digits left
MOST_REACH = 1e15
HORIZON = 1e4  # times the size of a coordinate: so far out must a bound hold along a direction that seems flat
_FAR = 1e18  # in a variable's scale; LP solvers read more as infinite


def default_start(problem: Problem, scales: Array) -> Array:
    """The given start or interior point, else the centre of the bounds, else a point near the origin."""
    lower, upper = _sorted_bounds(problem)
    if problem.x0 is not None:
        return np.clip(problem.x0, lower, upper)
    if problem.interior is not None and len(problem.interior) == 1:
        return np.clip(problem.interior[0], lower, upper)
    narrow = upper - lower <= _WIDE * _FIRST_REACH * scales
    start = np.clip(0.0, lower + scales, upper - scales)  # not on a bound, where logarithms and roots are singular
    start[narrow] = lower[narrow] / 2 + upper[narrow] / 2
    return start


def _sorted_bounds(problem: Problem) -> tuple[Array, Array]:
    """Bounds that cross, by no more than the tolerance, meet halfway."""
    lower, upper, crossed = problem.lower.copy(), problem.upper.copy(), problem.lower > problem.upper
    lower[crossed] = upper[crossed] = lower[crossed] / 2 + upper[crossed] / 2
    return lower, upper


class SearchBox:
    """Its artificial sides prove nothing. They move out whenever they are seen to be in the way."""

    def __init__(self, problem: Problem, centre: Array, scales: Array) -> None:
        self.true_lower, self.true_upper = _sorted_bounds(problem)
        self.relaxed = np.maximum([problem.lower - problem.upper] * 2, 0.0) / 2  # how far these lie beyond the given
        self.widenings = 0
        self.move(centre, scales)

    def move(self, centre: Array, scales: Array) -> None:
        """Start again from a small box."""
        self.centre, self.scales = centre, scales
        self.reach = np.maximum(np.abs(centre), scales) * _FIRST_REACH
        self.own_lower = centre - self.true_lower <= _WIDE * self.reach
        self.own_upper = self.true_upper - centre <= _WIDE * self.reach
        self._place()

    def relax(self, down: Array, up: Array) -> None:
        """Move the true bounds out."""
        self.true_lower -= down
        self.true_upper += up
        self.relaxed += [down, up]
        self._place()

    def widen(self) -> bool:
        """False if it can grow no more."""
        most = np.minimum(MOST_REACH * np.maximum(self.scales, 1.0), _FAR * self.scales)
        steps_left = math.floor(math.log((most / self.reach).max(), _GROWTH))
        if not self.artificial or steps_left < 1:
            return False
        # Sides that are ahead slow down, so that all grow to the end: a fall is judged on the last boxes.
        self.reach = np.maximum(self.reach, np.minimum(self.reach * _GROWTH, most / _LEAST_GROWTH ** (steps_left - 1)))
        self.widenings += 1
        self._place()
        return True

    def _place(self) -> None:
        self.lower = np.where(self.own_lower, self.true_lower, np.maximum(self.true_lower, self.centre - self.reach))
        self.upper = np.where(self.own_upper, self.true_upper, np.minimum(self.true_upper, self.centre + self.reach))
        self.artificial = bool((self.lower != self.true_lower).any() or (self.upper != self.true_upper).any())
