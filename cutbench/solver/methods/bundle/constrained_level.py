"""A level method for nonlinear constraints, with the book's updates. It is not in the book.

The cuts of method 3.3 give the lower bound γ. A point's quality is (f − γ)⁺ + wF⁺, where the price w puts F in
the objective's units. The level lies a share λ of the best quality so far above γ, and the next point is the
projection on the x that satisfy the region's cuts and keep the epigraph's cuts below the level.
"""

import math
from collections.abc import Iterator
from typing import Any

from cutbench import CutModel, Point, declare
from cutbench.solver.methods.book.level import Centre, Level, level_point

# A price below the multiplier undervalues violation: the level then sinks to γ, and the method is Kelley's again.
_MARKUP = 2.0
_STILL_SOLVES = 3


@declare(updates="drop", stabilised=True)
def constrained_level(model: CutModel, level: Level = 0.5, centre: Centre = "last") -> Iterator[float]:
    """A level method for nonlinear constraints."""
    return level_steps(model, level, centre)


def level_steps(model: CutModel, level: float, centre: str, price: float | None = None) -> Iterator[float]:
    """With a given price, which then stays. Other steps may come in between, and their best point counts."""
    x, is_fixed, price, best = model.start, price is not None, price or 1.0, model.best
    still = 0
    # The (f, F⁺, x) that no other point beats in both: whatever γ and w become, the best is among them.
    front = [(model.best.value, model.best.violation, x)] if model.best else []
    while True:
        y = model.solve()
        gamma = model.value
        if is_fixed and model.best is not best and (best := model.best):
            front.append((best.value, best.violation, best.x))
        qualities = [max(value - gamma, 0.0) + price * violation for value, violation, _ in front]
        least = min(qualities, default=math.inf)
        projected = front[qualities.index(least)][2] if front and centre == "best" else x
        # y is in every level set. If its own cut does not move it either, the loop sees that the run has stalled.
        still = still + 1 if is_fixed and not model.moved else 0
        is_stuck = still > (_STILL_SOLVES if model.lower_bound > -math.inf else 10 * model.n)  # a proof takes n cuts
        found = y if is_stuck else level_point(model, y, x, projected, level * least)
        point = model.evaluate(found, slopes=True)
        x, value, violation = point.x, point.value, point.violation
        if value + violation < math.inf and not any(f <= value and v <= violation for f, v, _ in front):
            front = [entry for entry in front if entry[0] < value or entry[1] < violation] + [(value, violation, x)]
            price = _price(point, price) if violation > 0.0 and not is_fixed else price
        quality = max(value - gamma, 0.0) + price * violation
        model.update(quality, raise_floor=True)
        model.cut()
        yield quality


def _price(point: Point, former: float) -> float:
    """From the ratio of the two slopes, which at an optimum is the constraint's multiplier."""
    slopes: Any = point.slope, point.constraint_slope
    objective, region = (math.sqrt(slope @ slope) for slope in slopes)
    return _MARKUP * objective / region if 0 < objective < math.inf and 0 < region < math.inf else former
