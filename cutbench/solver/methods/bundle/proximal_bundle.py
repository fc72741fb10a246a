"""The proximal bundle method, with the book's updates. It is not in the book.

The next point minimises the cuts plus ‖x − centre‖² / 2t. The centre moves there if the objective falls by a share
of what the cuts predicted (a serious step), and otherwise only gains the new cut (a null step). t follows Kiwiel's
proximity control (1990). Constraints enter by their cuts, and points are compared by f + wF⁺.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from cutbench import CutModel, OptionInfo, Point, declare

Step = Annotated[float | None, OptionInfo("the first t; by default from the first solve", above=0)]
Serious = Annotated[
    float, OptionInfo("the share of the predicted decrease that makes a step serious", above=0, below=1)
]

# The usual method stops when it predicts little. That proves nothing, so here t grows until it predicts this share
# of the gap.
_LEAST_PROMISE = 0.001
_MOST_GROWTHS = 12
_LONGEST = 1e100  # far from overflow
_PATIENCE = 3  # steps of one kind in a row, before t moves by itself


@declare(updates="drop", stabilised=True)
def proximal_bundle(model: CutModel, step: Step = None, serious: Serious = 0.1) -> Iterator[float]:
    """A proximal bundle method."""
    centre, price, last = model.best, 0.0, None
    streak = 0  # serious steps in a row, or minus the null steps
    stuck, quality = False, math.inf
    while True:
        x = y = model.solve()
        predicted, stuck = 0.0, stuck and not model.moved
        if centre is not None and not stuck:
            step = step or 0.1 * (_square((y - centre.x) / model.scales) or 1.0) / (
                abs(centre.value - model.value) or 1.0
            )
            x, step, predicted, price = _proximal_step(model, centre, step, price)
            # Where rounding holds the proximal point in place, the solution y stands in for as long as it stays.
            if stuck := not predicted > 0 or (last is not None and np.allclose(x, last, rtol=1e-13, atol=0)):
                x = y
        if stuck and last is not None and np.array_equal(y, last):  # and that has its cut already
            yield quality
            continue
        point = model.evaluate(x, slopes=True)
        if centre is None or step is None or stuck:
            centre = model.best
        else:
            achieved = (_merit(centre, price) - _merit(point, price)) / predicted
            # Along the step, the parabola through these values is least at this multiple of t.
            stretch = 0.5 / (1 - achieved) if achieved < 1 else math.inf
            if achieved >= serious:
                streak, centre = max(streak, 0) + 1, point
                step *= min(stretch, 10) if achieved >= 0.5 and streak > 1 else 2 if streak > _PATIENCE else 1
            else:
                streak = min(streak, 0) - 1
                if streak < -_PATIENCE and _is_far(point, centre, price, predicted):
                    step, streak = step * max(stretch, 0.1), -1
        if 0 < point.violation < math.inf and point.value < math.inf:
            # At an optimum, the ratio of the two slopes is the constraint's multiplier.
            price = 2 * math.sqrt(_square(point.slope) / (_square(point.constraint_slope) or math.inf)) or price
        last = point.x
        quality = max(point.value - model.value, point.violation)
        model.update(quality, raise_floor=True)
        model.cut()
        yield quality


def _proximal_step(model: CutModel, centre: Point, step: float, price: float) -> tuple[Any, float, float, float]:
    """The proximal point, its t, the predicted decrease and the price. The decrease is 0 if no t serves."""
    for growth in range(_MOST_GROWTHS):
        longer = min(step * 4**growth, _LONGEST)
        x = model.prox(centre.x, longer)
        change = model.estimate(x) - centre.value
        if centre.violation > 0:  # high enough that the step to feasibility is a decrease
            price = max(price, 2 * change / centre.violation)
        predicted = price * centre.violation - change
        if predicted >= _LEAST_PROMISE * (_merit(centre, price) - model.value):
            return x, longer, predicted, price
    return centre.x, step, 0.0, price


def _merit(point: Point, price: float) -> float:
    return point.value + price * point.violation


def _is_far(point: Point, centre: Point, price: float, predicted: float) -> bool:
    """Whether the new cut says so little about the centre that the step was too long."""
    slope = np.asarray(point.slope) + (price * np.asarray(point.constraint_slope) if point.violation > 0.0 else 0)
    return bool(_merit(centre, price) - _merit(point, price) - slope @ (centre.x - point.x) > 10 * predicted)


def _square(vector: Any) -> float:
    return float(vector @ vector)
