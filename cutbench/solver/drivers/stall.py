"""Telling a run that is slow from one that is stuck or falling without end."""

import functools
import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.solver.core.result import Finished, Status
from cutbench.solver.drivers import searches
from cutbench.solver.drivers.searches import Solver
from cutbench.solver.model.declaration import Method
from cutbench.solver.oracles.polyhedron import Polyhedron
from cutbench.solver.relaxation import ray
from cutbench.solver.relaxation.search_box import MOST_REACH
from cutbench.solver.steps import flatness
from cutbench.solver.steps.recovery import INWARD_SHARES
from cutbench.solver.steps.safe_oracles import SafeOracles
from cutbench.solver.steps.stabiliser import Stabiliser

_FAR_WIDENINGS = 3
_WALL_SHARES = [ROUNDING * 4**k for k in range(6)]
_WALL_REACH = 1e-10  # of the steepest cut's terms: a wider gap is not the work of rounding
_EAGER = 2  # so many widenings of the search box need no proof that it is in the way
_MARGIN = 0.01  # of the search box's reach
_STILL_SOLVES = 3
_STILL_UPDATES = 200  # an update of a mixed algorithm may cut elsewhere, and leave the solution in place


class StallDetector:
    def __init__(
        self, safe: SafeOracles, rows: Polyhedron, stabiliser: Stabiliser, method: Method, run: Solver
    ) -> None:
        self.safe = safe
        self.rows = rows
        self.stabiliser = stabiliser
        self.oracles = safe.oracles
        self.relaxation = safe.relaxation
        self.bounds = safe.bounds
        self.method = method
        self.run = run
        self.patience = 2000 + 50 * safe.relaxation.n**2  # iterations; several times what one stage of `reset` takes
        self.still = self.still_updates = self.last_still = 0
        self.changes = 0  # of the best point, when it was last compared with the search box
        self.record: tuple[float, ...] | None = None
        self.lowest: list[float] = []  # the lowest objective found in each search box so far
        self.points: list[Array] = []  # the best point of each

    def look(self, iteration: int) -> float:
        """After an iteration: move what is in the way, or end the run. Returns when to look again at the latest."""
        relaxation = self.relaxation
        is_solved = relaxation.solved_in == iteration
        if iteration >= relaxation.scaler.due and self._rescale():
            pass  # the last solve says nothing about the new box
        elif (relaxation.bounded_in == iteration and relaxation.box_is_binding()) or (
            not is_solved and self._presses()
        ):
            self._loosen()
        elif is_solved and not relaxation.solution.moved and not self.safe.excursion.has_moved(iteration):
            self._stood_still(iteration)
        elif iteration % self.patience == 0:
            self._review()
        return min(relaxation.scaler.due, iteration + self.patience - iteration % self.patience)

    def _presses(self) -> bool:
        """Whether a new best point has come up against a small search box. Short steps go there only for a gain."""
        x, box = self.bounds.x, self.relaxation.box
        is_new, self.changes = self.bounds.changes != self.changes, self.bounds.changes
        if not (is_new and x is not None and box.artificial and box.widenings < _EAGER):
            return False
        below, above = x - box.lower < _MARGIN * box.reach, box.upper - x < _MARGIN * box.reach
        return bool((below & (box.lower != box.true_lower)).any() or (above & (box.upper != box.true_upper)).any())

    def _stood_still(self, iteration: int) -> None:
        if iteration != self.last_still + 1:
            self.still = self.still_updates = 0
        updated = self.relaxation.counts.updated_in == iteration
        self.still += not updated
        self.still_updates += updated
        self.last_still = iteration
        if self.still >= _STILL_SOLVES or self.still_updates >= _STILL_UPDATES:
            self.still = self.still_updates = 0
            master = self.relaxation.master
            has_cut = master.table.born[master.count - 1] >= iteration - 1 or self.method.built_in
            self._stuck(
                "the new cuts are too shallow for the master to resolve, or do not cut its solution off"
                if has_cut
                else "the method has stopped adding cuts: does it call model.cut() after model.evaluate(x)?"
            )

    def _review(self) -> None:
        """Every `patience` iterations: something must have improved by a thousandth since."""
        bounds, relaxation = self.bounds, self.relaxation
        gap = bounds.value_low - (bounds.lower if bounds.lower > -math.inf else relaxation.value)
        record = (gap, bounds.violation, relaxation.counts.threshold, 2.0**-relaxation.box.widenings)
        former, self.record = self.record, record
        if former and not any(0 <= new < 0.999 * old for new, old in zip(record, former, strict=True)):
            self._stuck(f"nothing has improved in {self.patience} iterations")

    def _stuck(self, reason: str) -> None:
        if self._steps_inside() or self._steps_off_wall() or self._rescale(in_trouble=True):
            return
        if not self.relaxation.solution.bound < self.relaxation.solution.boxed_bound:
            raise Finished(Status.STALLED, reason)
        self._loosen(reason)

    def _loosen(self, reason: str = "the search box cannot grow any more") -> None:
        """Move an artificial side or a guessed floor out of the way, or end the run."""
        bounds, relaxation, problem = self.bounds, self.relaxation, self.oracles.problem
        if flatness.proves_bound(self.oracles, relaxation):
            return
        if 0 < relaxation.box.widenings <= _FAR_WIDENINGS and self._rescale():
            return
        self.lowest.append(min(bounds.value_low, self._far_value(), *self.lowest[-1:]))
        self.points.append(relaxation.start if bounds.x is None else bounds.x)
        is_far = relaxation.box.widenings >= _FAR_WIDENINGS - 1
        if is_far and bounds.value_low < math.inf and bounds.lower == -math.inf and self._has_ray:
            raise Finished(Status.UNBOUNDED, "from a feasible point, the objective falls without end along a ray")
        if relaxation.loosen():
            return
        if not (ray.is_explicit(problem) or searches.is_two_stage_lp(problem)) and self._falls_without_end():
            raise Finished(
                Status.UNBOUNDED,
                f"the objective fell to {self.lowest[-1]:.3g}, and kept falling as the search grew to {MOST_REACH:g}",
            )
        raise Finished(Status.STALLED, reason)

    def _rescale(self, in_trouble: bool = False) -> bool:
        """Change the variables' units, if the cuts call for it. The search then starts again from a small box."""
        if changed := self.safe.rescale(in_trouble):
            self.lowest, self.record = [], None
        return changed

    @functools.cached_property
    def _has_ray(self) -> bool:
        problem = self.oracles.problem
        if ray.is_explicit(problem):
            return ray.has_ray(problem, self.relaxation.master)
        return searches.is_two_stage_lp(problem) and searches.has_two_stage_ray(self.safe, self.run)

    def _far_value(self) -> float:
        """The objective at a far solution of the master, if that is feasible but for rounding."""
        y, feas_tol, rows = self.relaxation.solution.x, self.safe.feas_tol, self.rows
        if self.relaxation.box.widenings < _FAR_WIDENINGS or (at := self.oracles.measure(y)) is None:
            return math.inf
        if (rows.left @ y - rows.right > feas_tol + 100 * ROUNDING * (np.abs(rows.left) @ np.abs(y))).any():
            return math.inf
        rounding = 1e-12 * float(np.abs(at.region.slope()) @ np.abs(y)) if self.oracles.has_region else 0.0
        return at.value if at.violation <= feas_tol + rounding else math.inf

    def _falls_without_end(self) -> bool:
        """Whether the last three boxes gained about as much as the three before, or more."""
        if (
            len(self.lowest) < 7
            or self.bounds.lower > -math.inf
            or self.bounds.value_low == math.inf
            or self.relaxation.box.reach.min() < 1e-6 * MOST_REACH  # in very small units it could not go far
        ):
            return False
        first, middle, last = self.lowest[-7::3]
        if not middle - last > max(0.98 * (first - middle) if first < math.inf else 0.0, self.bounds.allowed):
            return False
        # Far out along a flat direction, rounding inside the objective makes values fall too.
        noise = flatness.slope_noise(self.oracles, self.relaxation, self.points[0])
        return first - middle > float(noise @ np.abs(self.points[-4]))

    def _steps_inside(self) -> bool:
        """Solutions come from outside, and rounding stops them short of the region. True if a step closes the gap."""
        bounds, relaxation = self.bounds, self.relaxation
        is_near = bounds.tolerances.exactly_feasible and bounds.violation <= self.safe.feas_tol
        for share in INWARD_SHARES if is_near else ():
            inside = relaxation.projector.inside_cuts(relaxation.solution.x, share)
            if inside is None or self.safe.evaluate(inside).violation <= 0:
                return bounds.is_closed
        return False

    def _steps_off_wall(self) -> bool:
        """Cuts are lowered by their rounding, so a solution lies just beyond its kinks. True if a step back gains much.

        Where the objective rises like a wall, as a penalty does, that hair's breadth costs more than the tolerance.
        """
        bounds, relaxation, estimate = self.bounds, self.relaxation, self.relaxation.value
        before = bounds.value_low - estimate
        if not self.oracles.has_epigraph or bounds.closes(estimate) or before >= _WALL_REACH * relaxation.wall_height():
            return False
        for share in _WALL_SHARES:
            inside = self.stabiliser.inside_level(relaxation.solution.x, share, estimate + bounds.allowed / 2)
            if inside is not None:
                relaxation.add_worst(self.safe.evaluate(inside).objective)
                if bounds.closes(estimate):
                    return True
        return bounds.value_low - estimate < before / 2
