"""Where a far answer hints at a dent. Each gives a point to try and how promising it is, or None."""

from collections.abc import Callable

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.check_oracle.answers import Sample

Hint = tuple[float, Array]
Lead = Callable[[Sample, Sample], Hint | None]

_PARABOLA = 1e-4  # a power this close to 2 shows nothing but a parabola


def steep_wall(centre: Sample, far: Sample) -> Hint | None:
    """The cubic through both answers has a second well. It is sought in the direction in which the slope has grown."""
    power = _power(centre, far)
    if not 2 + _PARABOLA < power < np.inf:
        return None
    # A wall that is less steep than a quartic may be the outer one, with the second well on the other side.
    share = 2 * (power - 3) / (3 * (power - 2)) if power > 4 else -1.0
    return power, centre.x + share * _steepest_part(centre, far)


def other_bottom(centre: Sample, far: Sample) -> Hint | None:
    """The far point may lie in another well. A secant step leads down from it."""
    oddness = abs(_power(centre, far) - 2)
    return (oddness, far.x - _steepest_part(centre, far)) if _PARABOLA < oddness < np.inf else None


def falling_slope(centre: Sample, far: Sample) -> Hint | None:
    """One variable's slope has fallen on the way, and the rise of the others' may have hidden that."""
    step = far.x - centre.x
    bends = (far.gradient - centre.gradient) * step
    if not bends.min() < 0 or abs(_power(centre, far) - 2) < _PARABOLA:
        return None
    return -bends.min() / np.abs(bends).sum(), centre.x + step * (np.arange(len(step)) == bends.argmin())


def _power(centre: Sample, far: Sample) -> float:
    """The p for which the function would rise from its tangent as the p-th power of the step."""
    step = far.x - centre.x
    return float((far.gradient - centre.gradient) @ step / (far.value - centre.value - centre.gradient @ step))


def _steepest_part(centre: Sample, far: Sample) -> Array:
    """The step's part along the change of slope."""
    change = far.gradient - centre.gradient
    return change * (change @ (far.x - centre.x)) / (change @ change)


LEADS: list[Lead] = [steep_wall, steep_wall, steep_wall, other_bottom, falling_slope]  # one point each, in turn
