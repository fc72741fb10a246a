"""Where the audit looks: near the best point, within the bounds and rows, and where an answer hints at a dent."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.check_oracle.answers import Sample
from cutbench.solver.oracles.problem_oracles import Oracles
from cutbench.solver.relaxation.relaxation import Relaxation

_NEAR = (-1e-4, 1e-7)  # in sizes of the variables; these show noise, and kinks
_ASIDE = 0.02  # the way to two close points, which test a slope where it is not 0
_FAR = 6  # points, on opposite sides in turn
_REACH = 5  # where there is no bound, in sizes of the variable

Hint = tuple[float, Array]  # how promising a point is, and the point
Lead = Callable[[Sample, Sample], Hint | None]  # from the answers at the best point and at a far one

_PARABOLA = 1e-4  # a power this close to 2 shows nothing but a parabola


class Probes:
    def __init__(self, oracles: Oracles, relaxation: Relaxation) -> None:
        problem, box, start, best = oracles.problem, relaxation.box, relaxation.start, relaxation.bounds.x
        self.relaxation = relaxation
        self.relaxation.master.time_left = lambda: math.inf  # the run is over
        self.has_rows = len(problem.b_ub) + len(problem.b_eq) > 0
        self.lower = problem.lower
        self.upper = np.maximum(problem.lower, problem.upper)
        # Between the close points: so short that no curvature hides a wrong slope, and so long that no error does.
        self.gap = 2e-6 if oracles.is_exact else 2e-3
        self.random = np.random.default_rng(0)
        self.centre = self.inside(start) if best is None else best.clip(self.lower, self.upper)
        self.x = start if self.centre is None else self.centre
        self.is_known = best is not None and np.array_equal(self.x, best)
        self.seen = {self.x.tobytes()}
        self.travelled = np.abs((self.x - start) / box.scales).max() * box.scales
        self.sizes = np.maximum.reduce([np.abs(self.x), self.travelled, box.scales])
        # The way to each side. The search box has taken over the bounds that are not very distant.
        self.down = np.where(box.own_lower, self.x - self.lower, _REACH * self.sizes)
        self.up = np.where(box.own_upper, self.upper - self.x, _REACH * self.sizes)
        self.unit = np.minimum(self.sizes, self.down + self.up)

    def inside(self, x: Array) -> Array | None:
        """The nearest point at which the run itself might have called the oracles."""
        point = self.relaxation.projector.nearest(x) if self.has_rows and np.isfinite(x).all() else x
        return None if point is None or not np.isfinite(point).all() else np.clip(point, self.lower, self.upper)

    def new(self, targets: list[Array]) -> Iterator[Array]:
        """The same for each target, but no point twice."""
        for target in targets:
            if (point := self.inside(target)) is not None and point.tobytes() not in self.seen:
                self.seen.add(point.tobytes())
                yield point

    def near(self) -> Iterator[Array]:
        way = self.unit * self.random.uniform(0.5, 1, len(self.x)) * self.random.choice([-1, 1], len(self.x))
        way = np.where(_ASIDE * np.abs(way) > np.where(way > 0, self.up, self.down), -way, way)
        return self.new([self.x + share * way for share in (_ASIDE, _ASIDE + self.gap, *_NEAR)])

    def far(self) -> Iterator[Array]:
        """At many scales, since the function's own is unknown; and across the origin, about which many are even."""
        signs, targets = self.random.choice([-1, 1], len(self.x)), [0.13 * self.x, -0.7 * self.x]
        room = np.maximum(self.up, self.down)
        least = np.minimum(room / 8, np.where(self.travelled > 0, self.travelled, self.unit).clip(self.unit / 10))
        for share in np.linspace(0, 0.8, _FAR):
            signs = -signs
            lengths = np.minimum(room ** (1 - share) * least**share, np.where(signs > 0, self.up, self.down))
            targets.append(self.x + signs * lengths * self.random.uniform(0.6, 1, len(self.x)))
        return self.new(targets)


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
