"""Telling a run that is slow from one that is stuck or falling without end."""

import functools
import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.solver.domain import INWARD_SHARES
from cutbench.solver.interior import Solver
from cutbench.solver.relaxation import flatness, ray, recession
from cutbench.solver.relaxation.search_box import MOST_REACH
from cutbench.solver.result import Finished, Status
from cutbench.solver.state import State

_FAR_WIDENINGS = 3
_WALL_SHARES = [ROUNDING * 4**k for k in range(6)]
_WALL_REACH = 1e-10  # of the steepest cut's terms: a wider gap is not the work of rounding
_STILL_SOLVES = 3
_STILL_UPDATES = 200  # an update of a mixed algorithm may cut elsewhere, and leave the solution in place


class Watch:
    def __init__(self, state: State, run: Solver) -> None:
        self.state, self.run = state, run
        self.patience = 2000 + 50 * state.problem.n**2  # iterations; several times what one stage of `reset` takes
        self.still = self.still_updates = 0
        self.last_still = 0
        self.record: tuple[float, ...] | None = None
        self.lowest: list[float] = []  # the lowest objective found in each search box so far
        self.points: list[Array] = []  # the best point of each

    def stood_still(self, iteration: int) -> bool:
        """Note an iteration whose solve gave the same solution as the one before. False if its point was new."""
        state = self.state
        when, point, before = state.excursion
        if when == iteration and not (abs(point - before) <= 1e-14 * abs(before)).all():
            return False
        if iteration != self.last_still + 1:
            self.still = self.still_updates = 0
        updated = state.kept[0] == iteration
        self.still += not updated
        self.still_updates += updated
        self.last_still = iteration
        if self.still >= _STILL_SOLVES or self.still_updates >= _STILL_UPDATES:
            self.still = self.still_updates = 0
            master = state.relaxation.master
            has_cut = master.table.born[master.count - 1] >= iteration - 1 or state.settings.method.built_in
            self._stuck(
                "the new cuts are too shallow for the master to resolve, or do not cut its solution off"
                if has_cut
                else "the method has stopped adding cuts: does it call model.cut() after model.evaluate(x)?"
            )
        return True

    def review(self) -> None:
        """Called every `patience` iterations: something must have improved by a thousandth since."""
        state = self.state
        best, relaxation = state.best, state.relaxation
        lowest = relaxation.lower_bound if relaxation.lower_bound > -math.inf else relaxation.value
        record = (best.accepted - lowest, best.violation, state.threshold.value, 2.0**-relaxation.box.widenings)
        former, self.record = self.record, record
        if former and not any(0 <= new < 0.999 * old for new, old in zip(record, former, strict=True)):
            self._stuck(f"nothing has improved in {self.patience} iterations")

    def loosen(self, reason: str = "the search box cannot grow any more") -> None:
        """Move an artificial side or a guessed floor out of the way, or end the run."""
        best, relaxation = self.state.best, self.state.relaxation
        if flatness.proves_bound(self.state):
            return
        if 0 < relaxation.box.widenings <= _FAR_WIDENINGS and self.rescale():
            return
        self.lowest.append(min(best.accepted, self._far_value(), *self.lowest[-1:]))
        self.points.append(self.state.start if best.x is None else best.x)
        is_far = relaxation.box.widenings >= _FAR_WIDENINGS - 1
        if is_far and best.accepted < math.inf and relaxation.lower_bound == -math.inf and self._has_ray:
            raise Finished(Status.UNBOUNDED, "from a feasible point, the objective falls without end along a ray")
        if relaxation.loosen():
            return
        needs_ray = ray.is_explicit(self.state.problem) or recession.is_two_stage_lp(self.state.problem)
        if not needs_ray and self._falls_without_end():
            raise Finished(
                Status.UNBOUNDED,
                f"the objective fell to {self.lowest[-1]:.3g}, and kept falling as the search grew to {MOST_REACH:g}",
            )
        raise Finished(Status.STALLED, reason)

    def rescale(self, in_trouble: bool = False) -> bool:
        """Change the variables' units, if the cuts call for it. The search then starts again from a small box."""
        if changed := self.state.rescale(in_trouble):
            self.lowest, self.record = [], None
        return changed

    @functools.cached_property
    def _has_ray(self) -> bool:
        if ray.is_explicit(self.state.problem):
            return ray.has_ray(self.state.problem, self.state.relaxation.master)
        return recession.is_two_stage_lp(self.state.problem) and recession.has_ray(self.state, self.run)

    def _far_value(self) -> float:
        """The objective at a far solution of the master, if that is feasible but for rounding."""
        state, y = self.state, self.state.relaxation.y
        if state.relaxation.box.widenings < _FAR_WIDENINGS or (measured := state.measure(y)) is None:
            return math.inf
        _, value, violation = measured
        left, right = state.best.left, state.best.right
        if (left @ y - right > state.feas_tol + 100 * ROUNDING * (np.abs(left) @ np.abs(y))).any():
            return math.inf
        rounding = 1e-12 * float(np.abs(state.region.tangents()[0][0]) @ np.abs(y)) if state.has_region else 0.0
        return value if violation <= state.feas_tol + rounding and value < math.inf else math.inf

    def _falls_without_end(self) -> bool:
        """Whether the last three boxes gained about as much as the three before, or more."""
        if (
            len(self.lowest) < 7
            or self.state.relaxation.lower_bound > -math.inf
            or self.state.best.accepted == math.inf
            or self.state.relaxation.box.reach.min() < 1e-6 * MOST_REACH  # in very small units it could not go far
        ):
            return False
        first, middle, last = self.lowest[-7::3]
        if not middle - last > max(0.98 * (first - middle) if first < math.inf else 0.0, self.state.best.allowed):
            return False
        # Far out along a flat direction, rounding inside the objective makes values fall too.
        return first - middle > float(flatness.slope_noise(self.state, self.points[0]) @ np.abs(self.points[-4]))

    def _steps_inside(self) -> bool:
        """Solutions come from outside, and rounding stops them short of the region. True if a step closes the gap."""
        state, best, relaxation = self.state, self.state.best, self.state.relaxation
        for share in INWARD_SHARES if best.most_violation == 0 and best.violation <= state.feas_tol else ():
            if (inside := relaxation.inside_cuts(relaxation.y, share)) is None or state.evaluate(inside)[2] <= 0:
                return best.accepted - relaxation.lower_bound <= best.allowed
        return False

    def _steps_off_wall(self) -> bool:
        """Cuts are lowered by their rounding, so a solution lies just beyond its kinks. True if a step back gains much.

        Where the objective rises like a wall, as a penalty does, that hair's breadth costs more than the tolerance.
        """
        state, best, relaxation = self.state, self.state.best, self.state.relaxation
        before = best.accepted - relaxation.value
        if not (state.has_epigraph and best.allowed < before < _WALL_REACH * relaxation.wall_height()):
            return False
        for share in _WALL_SHARES:
            if (inside := relaxation.inside_cuts(relaxation.y, share, relaxation.value + best.allowed / 2)) is not None:
                state.evaluate(inside)
                relaxation.master.add(state.objective.planes, state.objective.first, state.objective.last)
                if best.accepted - relaxation.value <= best.allowed:
                    return True
        return best.accepted - relaxation.value < before / 2

    def _stuck(self, reason: str) -> None:
        master = self.state.relaxation.master
        if self._steps_inside() or self._steps_off_wall() or self.rescale(in_trouble=True):
            return
        if not master.bound < master.boxed_bound:
            raise Finished(Status.STALLED, reason)
        self.loosen(reason)
