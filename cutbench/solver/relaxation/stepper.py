"""What a lazy method has in place of a solve at every iteration: steps in its own metric, and their bounds."""

import math
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError
from cutbench.solver.masters import load_terms_master
from cutbench.solver.masters.base import MasterFailure
from cutbench.solver.relaxation.curvature import known_curvature
from cutbench.solver.relaxation.easing import RepeatedRows
from cutbench.solver.relaxation.scaling import LEARNABLE

if TYPE_CHECKING:
    from cutbench.solver.masters.terms import LearntSolver
    from cutbench.solver.state import State

_VIOLATED = math.ulp(0.0)
_MARGIN = 0.01  # of the search box's reach


class Stepper:
    def __init__(self, state: "State") -> None:
        self.state, self.relaxation, self.master = state, state.relaxation, state.relaxation.master
        problem = state.problem
        may_trust = not problem.oracle_tol + problem.oracle_rtol and state.options["initial_cuts"] is None
        self.known = known_curvature(problem, self.master.term_count, may_trust)
        self.relaxation.scaler.ignored = 1000 if self.known and self.known.is_exact else LEARNABLE
        self.last: LearntSolver | None = None  # that has made the last step
        self.curved: LearntSolver | None = None  # in the metric of the known curvature, for bounds
        self.centre, self.aim = state.start, (True, 1.0)  # of the last step
        self.bounds, self.changes = load_terms_master().StepBounds(self.master, self.relaxation.box), 0
        self.bounded_in = -1  # the iteration in which the master last got bounds from here
        self.is_refuted, self.seen = False, list[tuple[Array, float, Array]]()
        self.is_screening, self.marked = False, np.zeros(0, np.int64)
        self.added = (-1, -1), 0, 0  # when the last screened point has given its rows, and which
        self.screened: object = None  # the evaluation that the marks belong to

    def solver(self, units: Array, root: Array | None = None) -> "LearntSolver":
        if root is None:
            root = self.known.root if self.known and self.known.is_exact else units
        pieces = self.state.objective.size
        return load_terms_master().LearntSolver(self.master, root, pieces, pieces + self.state.region.size)

    def step(self, solver: "LearntSolver", is_proximal: bool, centre: Array, target: float) -> Array | None:
        if solver.master is not self.master:
            raise InputError("a Metric serves only the model that made it")
        began, relaxation = perf_counter(), self.relaxation
        try:
            point = self._settled(solver, is_proximal, centre, target)
        finally:
            self.master.seconds += perf_counter() - began
        self.last, self.centre, self.aim = solver, centre, (is_proximal, target)
        relaxation.rows_solved = self.master.count
        relaxation.tally.fallbacks += point is None
        return point

    def tighten(self, may_solve: bool) -> None:
        began, known = perf_counter(), self.known
        try:
            if known:
                self.curved = self.curved or self.solver(known.root, known.root)
                self._settled(self.curved, True, self.centre, 1.0)
            is_curved = bool(self.curved and self._prove(self.curved))  # then the LP has little to add
            if self.last and self._is_open():
                self._prove(self.last)
        finally:
            self.master.seconds += perf_counter() - began
        if may_solve and not is_curved and self._is_open():
            # Quasi-Newton steps end in cuts that are nearly the same. Later ones may mend an LP that fails on those.
            try:
                self.relaxation.solve()
            except MasterFailure:
                self.relaxation.solved_in = -1

    def is_at_a_side(self) -> bool:
        """Whether a new best point has come up against the search box. Short steps go there only for a gain."""
        best, box = self.state.best, self.relaxation.box
        is_new, self.changes = best.changes != self.changes, best.changes
        if not (is_new and best.x is not None and box.artificial):
            return False
        margin = _MARGIN * box.reach
        below, above = best.x - box.lower < margin, box.upper - best.x < margin
        return bool((below & (box.lower != box.true_lower)).any() or (above & (box.upper != box.true_upper)).any())

    def show_to_rules(self) -> None:
        """Let the last step stand as the master's solution. The cuts of the last bounds count as active too."""
        relaxation, master, table = self.relaxation, self.master, self.master.table
        for solver in filter(None, (self.last, self.curved)):
            solver.follow()
        if self.last and not self.last.size:  # γ's unit has changed
            self.last.step(self.aim[0], self.centre, self.aim[1])
        if self.last is None or not self.last.size:
            return relaxation.solve()
        if not relaxation.is_noted:
            table.tight[table.support[: master.support_size]] = master.iteration
        if self.curved:
            table.tight[self.curved.weights.support[: self.curved.size]] = master.iteration
        return self._adopt(self.last)

    def mark(self, marked: ArrayLike | None, whole: bool) -> None:
        """Before an evaluation."""
        pieces, size = self.state.objective.size, self.state.region.size
        marks = np.zeros(pieces + size, bool) if marked is None else np.asarray(marked)
        if marks.dtype != bool or marks.shape != (pieces + size,):
            raise InputError(f"model.screen: marked must be {pieces + size} flags, one for each of a point's values")
        self.marked = marks[pieces:].nonzero()[0]
        self.is_screening = not whole and 0 < len(self.marked) < size

    def after_objective(self, x: Array, value: float) -> None:
        """Before the constraints are called at x."""
        state = self.state
        if self.is_screening and state.best.x is not None:
            state.region.screening = self.marked, state.feas_tol if value < state.best.accepted else -math.inf
        if self.known and self.known.is_claimed and value < math.inf:
            self._test_claim(x, value)

    def retract(self) -> None:
        master, (revision, first, last) = self.master, self.added
        if revision == (master.revision, self.state.updates) and last > first:  # a rule may have numbered them since
            self.relaxation.note_duals()
            self.relaxation.peak_before_drop = self.relaxation.peak_cuts
            numbers = np.arange(master.permanent, master.count)
            master.keep((numbers < first) | (numbers >= last))

    def cut_marked(self, first: int) -> None:
        """Add the cuts of the violated constraints, and of the marked ones. The objective's start at row `first`."""
        region = self.state.region
        if region.size:
            values, chosen = region.planes.values, region.highest()[self.marked]
            given = values[chosen]
            values[chosen] = np.maximum(given, _VIOLATED)
            self.master.add(region.planes, 0, region.count, _VIOLATED)
            values[chosen] = given
        self.added = (self.master.revision, self.state.updates), first, self.master.count

    def _settled(self, solver: "LearntSolver", is_proximal: bool, centre: Array, target: float) -> Array | None:
        """A step that leaves no rows to ease, and no waiting cuts to bring back."""
        repeated, dropper = self.relaxation.repeated, self.relaxation.dropper
        while (point := solver.step(is_proximal, centre, target)) is not None:
            if repeated and self._eases(solver, repeated):
                continue
            if not (dropper.any_waiting and dropper.recall_violated(np.append(solver.point, solver.gammas()))):
                break
        return point

    def _adopt(self, solver: "LearntSolver") -> None:
        self.relaxation.note_duals()
        weights, size = solver.weights, solver.size
        self.master.adopt(solver.point, solver.gammas(), weights.support[:size], weights.multipliers[:size])

    def _eases(self, solver: "LearntSolver", repeated: RepeatedRows) -> bool:
        """As after a solve, if rows that repeat each other hold the step in place."""
        if not repeated.is_suspect(solver.weights.support, solver.weights.multipliers, solver.size):
            return False
        self._adopt(solver)
        return repeated.ease()

    def _is_open(self) -> bool:
        return not self.state.best.accepted - self.relaxation.lower_bound <= self.state.best.allowed

    def _prove(self, solver: "LearntSolver") -> bool:
        relaxation, master, best, weights = self.relaxation, self.master, self.state.best, solver.weights
        solver.follow()
        if not (size := solver.size):
            return False
        boxed, bound, pull = self.bounds.of(weights.support[:size], weights.multipliers[:size], self.known)
        if self.known and self.known.is_claimed and bound > best.upper_bound + best.tolerance / 2:
            self._drop_claim(True)
            return False
        relaxation.value = max(relaxation.value, boxed, bound)
        if bound > relaxation.lower_bound:
            relaxation.lower_bound = bound
            relaxation.certificate.note(weights.support, weights.multipliers, size, bound, 1.0)
        if self.known is None:
            relaxation.plain_bound = relaxation.lower_bound
        elif solver is self.curved and relaxation.solved_in != master.iteration:
            relaxation.note_duals()
            master.boxed_bound, master.bound, master.pull = (part / master.unit for part in (boxed, bound, pull))
            self.bounded_in = master.iteration
        return True

    def _test_claim(self, x: Array, value: float) -> None:
        """Against the last answer and the lowest. Bending needs exact subgradients, which other planes may not be."""
        objective, modulus = self.state.objective, self.state.problem.strong_convexity
        if objective.epsilon or objective.count > 1:
            return self._drop_claim(False)
        slope = objective.slope()
        for other, its_value, its_slope in self.seen:
            move, rise = x - other, value - its_value
            terms = abs(value) + abs(its_value) + (np.abs(slope) + np.abs(its_slope)) @ (np.abs(x) + np.abs(other))
            if min(rise - its_slope @ move, slope @ move - rise) < modulus * (move @ move) * (1 - 1e-6) - 1e-12 * terms:
                return self._drop_claim(True)
        self.seen = [(x.copy(), value, slope), *sorted(self.seen, key=lambda answer: answer[1])[:1]]
        return None

    def _drop_claim(self, is_refuted: bool) -> None:
        relaxation, self.known, self.curved, self.is_refuted = self.relaxation, None, None, is_refuted
        relaxation.lower_bound = relaxation.value = relaxation.plain_bound
        relaxation.certificate.value = -math.inf
