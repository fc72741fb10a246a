"""Where the audit looks: around the best point, and always within the bounds and the linear rows."""

import math
from collections.abc import Iterator

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.solver.oracles.problem_oracles import Oracles
from cutbench.solver.relaxation.relaxation import Relaxation

_NEAR = (-1e-4, 1e-7)  # in sizes of the variables; these show noise, and kinks
_ASIDE = 0.02  # the way to two close points, which test a slope where it is not 0
_FAR = 6  # points, on opposite sides in turn
_REACH = 5  # where there is no bound, in sizes of the variable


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
