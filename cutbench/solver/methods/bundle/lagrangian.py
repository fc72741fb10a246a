"""What a step's multipliers are used for: to compare points, to measure curvature, and to call fewer constraints."""

import math
from typing import Any

import numpy as np

from cutbench import CutModel, Point
from cutbench.inputs.checks import Array

_MARKUP = 1.5  # of a price over its multiplier, so that a step to feasibility is a decrease
_REMEMBERED = 5  # steps for which a constraint stays marked after it had a multiplier


class Lagrangian:
    """Of an objective in one piece without constraints, which is its own Lagrangian."""

    def __init__(self, model: CutModel) -> None:
        self.model = model

    def move_to(self, centre: Point) -> None:
        self.centre: Any = centre

    def merit(self, metric: Any) -> float:
        """At the centre, with the prices that the metric's last step asks for."""
        return self.centre.value

    def evaluate(self, x: Array) -> Point:
        return self.model.screen(x)

    def decrease(self, point: Any) -> float:
        """Of the merit, from the centre."""
        return self.centre.value - point.value

    def between(self, start: Any, end: Any) -> tuple[float, Array, Array]:
        """The Lagrangian's rise from one point to another, and its slopes at the two."""
        return end.value - start.value, start.slopes[0], end.slopes[0]

    def secant(self, change: Array, move: Array, metric: Any, t: float) -> tuple[Array, float]:
        """After `between`: the change of slope to learn, and by what factor new multipliers change the curvature."""
        return change, 1.0


class WeightedLagrangian(Lagrangian):
    """Points are compared by f + Σ price·g⁺, with the prices of Powell's SQP method (1978).

    Most points are infeasible, or no better than the best, by the constraints that have had a multiplier. The others
    are then called only now and then: the more seldom, the longer that has found nothing.
    """

    def __init__(self, model: CutModel, centre: Any, slight: float) -> None:
        super().__init__(model)
        count = len(centre.values)
        self.markups = np.where(np.arange(count) < count - model.constraint_count, 0.0, _MARKUP)
        self.prices = self.asked = self.weights = self.least = np.zeros(count)
        self.learnt = b"", self.weights  # the functions in the last secant, and their weights
        self.used, self.marked = np.full(count, -_REMEMBERED), np.zeros(count, bool)
        self.steps, self.pause, self.whole_at, self.slight = 0, 1.0, 0, slight

    def move_to(self, centre: Any) -> None:
        self.centre, self.excess, self.is_whole = centre, np.maximum(centre.values, 0), _is_whole(centre)

    def merit(self, metric: Any) -> float:
        self.weights = metric.weights
        least = self.least = self.markups * self.weights
        self.asked = np.maximum(least, (self.prices + least) / 2)
        return self.centre.value + float(self.asked @ self.excess)

    def evaluate(self, x: Array) -> Point:
        self.prices, is_used = self.asked, self.least > 0
        if self.whole_at == self.steps and len(is_used) > 2:
            longest = 2 * len(is_used) / (1 + np.count_nonzero(self.marked))
            self.pause = 1.0 if np.count_nonzero(is_used > self.marked) else min(3 * self.pause, longest)
        self.used[is_used] = self.steps = self.steps + 1
        self.marked = self.used > self.steps - _REMEMBERED
        point: Any = self.model.screen(x, self.marked, self.steps >= self.whole_at + self.pause)
        if _is_whole(point):
            self.whole_at = self.steps
        return point

    def decrease(self, point: Any) -> float:
        if not self.is_whole:  # the new cuts tell of the constraints that were not called at the centre
            self.excess = np.maximum(self.excess, point.values - point.slopes @ (point.x - self.centre.x))
        return self.centre.value - point.value + float(self.prices @ (self.excess - np.maximum(point.values, 0)))

    def between(self, start: Any, end: Any) -> tuple[float, Array, Array]:
        (both,) = (self.weights * (np.minimum(start.values, end.values) > -math.inf)).nonzero()
        self.both, weights, self.slopes = both, self.weights[both], (start.slopes[both], end.slopes[both])
        return (
            float(weights @ (end.values[both] - start.values[both])),
            weights @ self.slopes[0],
            weights @ self.slopes[1],
        )

    def secant(self, change: Array, move: Array, metric: Any, t: float) -> tuple[Array, float]:
        both, weights, (former, slopes) = self.both, self.weights[self.both], self.slopes
        # Far from the region a stiff metric makes large multipliers, and those would make it stiffer still.
        if self.centre.violation > self.slight and (pull := metric.distance / t):
            of_objective = weights * (self.markups[both] == 0)
            length = metric.length(of_objective @ former)
            if 2 * length < pull:
                weights = of_objective + 2 * length / pull * (weights - of_objective)
                change = weights @ (slopes - former)
        (its_both, its_weights), self.learnt = self.learnt, (both.tobytes(), weights)
        if its_both != both.tobytes():
            return change, 1.0
        now, before = float(change @ move), float(its_weights @ (slopes - former) @ move)
        return change, min(max(now / before, 0.1), 10) if now > 0 and before > 0 else 1.0


def _is_whole(point: Any) -> bool:
    return -math.inf not in point.values.tolist()
