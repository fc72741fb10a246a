"""What a run may claim at its end. Each claim needs its evidence, and a stall names its cause."""

import math

import numpy as np

from cutbench.solver.audit import audit
from cutbench.solver.oracles import Evaluator
from cutbench.solver.oracles.consistency import Doubt
from cutbench.solver.result import Finished, Status
from cutbench.solver.state import State

_CLAIMS = (Status.SOLVED, Status.INFEASIBLE, Status.UNBOUNDED)
_NO_MORE_CALLS = (Status.NONCONVEX, Status.TIME_LIMIT, Status.STOPPED)
_MOST_NAMED = 5


class Verdict:
    def __init__(self, state: State) -> None:
        self.state = state
        self.crossing: Doubt | None = None  # between the bounds
        self.audited: Doubt | None = None  # what the audit has found

    def on_gap(self) -> Finished | None:
        """The ending of a run whose cuts have come close enough to its best value; None if it must go on."""
        best, lower = self.state.best, self.state.relaxation.lower_bound
        if not best.accepted - lower <= best.allowed:
            return None
        if lower - best.upper_bound > best.tolerance / 2 + 1e-13 * abs(lower):
            self.crossing = self._crossing(lower)
        if self.crossing:
            return Finished(Status.STALLED, self.crossing.text)
        if best.highest - lower + self._slight() <= best.tolerance:
            return Finished(Status.SOLVED, "the gap and the violation are within the tolerances")
        if 2 * best.error < best.tolerance:
            return None
        return Finished(Status.STALLED, "the cuts can show no more")

    def on_infeasible(self) -> None:
        state, best = self.state, self.state.best
        if best.accepted < math.inf:
            is_proof = state.is_opaque and best.upper_bound < math.inf
            self.crossing = Doubt(state.feas_tol, 0.0, is_proof, "the cuts exclude a feasible point")

    def audit(self, status: Status) -> None:
        """After the run: test the cuts that its bound or its claim rests on."""
        is_empty = status is Status.INFEASIBLE
        if status not in _NO_MORE_CALLS and (is_empty or self.state.relaxation.lower_bound > -math.inf):
            self.audited = audit(self.state, is_empty)

    def final(self, ending: Finished) -> tuple[Finished, float]:
        """The ending as it is reported, and the lower bound. A method may have caught an earlier one, and gone on."""
        state, status = self.state, ending.status
        found = [(evaluator.doubt, tolerance) for evaluator, tolerance in self._evaluators()]
        if status is Status.INFEASIBLE:  # the objective's values have no part in that proof
            found[0] = found[0][0], math.inf
        serious = [one for one, tolerance in found if one and (one.is_proof or one.size > tolerance / 2)]
        serious += filter(None, [self.audited])
        if doubt := max(serious, key=lambda one: (one.is_proof, one.size), default=self.crossing):
            if doubt.is_proof:
                cause = ": a function is not convex, or a subgradient is wrong" * (doubt is self.crossing)
                return Finished(Status.NONCONVEX, doubt.text + cause), -math.inf
            keeps = status not in (*_CLAIMS, Status.NONCONVEX, Status.STALLED)
            message = f"{ending.message}; " * keeps + doubt.text + self._how_to_declare(doubt)
            return Finished(status if keeps else Status.STALLED, message), -math.inf
        if status is Status.INFEASIBLE:
            return ending, math.inf
        if status is Status.STALLED:
            ending = Finished(status, ending.message + (self._blame_error() or self._blame_open_sides()))
        # Bounds may cross by rounding; a problem that is not convex has no proven bound.
        lower = min(state.relaxation.lower_bound - self._slight(), state.best.upper_bound)
        return ending, -math.inf if status is Status.NONCONVEX or state.objective.bottomless else lower

    def _evaluators(self) -> list[tuple[Evaluator, float]]:
        state = self.state
        return [(state.objective, state.best.tolerance), (state.region, state.feas_tol)]

    def _slight(self) -> float:
        """A contradiction of the objective that fits within the tolerance. It is taken off the bound."""
        found = self.state.objective.doubt
        return found.size if found and found.size <= self.state.best.tolerance / 2 else 0.0

    def _crossing(self, lower: float) -> Doubt:
        state, upper = self.state, self.state.best.upper_bound
        size, value, spread = lower - upper, max(abs(lower), abs(upper)), state.objective.spread()
        is_large = size > max(0.05 * value, 0.01 * spread) or (size > 0.25 * spread > 0 and size > 1e-3 * value)
        text = f"a feasible point has the objective {upper:.9g}, below the lower bound {lower:.9g}"
        return Doubt(size, value, is_large and state.is_opaque, text)

    def _how_to_declare(self, doubt: Doubt) -> str:
        state = self.state
        if not state.is_opaque:
            return ", so the tolerance is below what rounding allows here"
        more = " more" * (state.problem.oracle_tol + state.problem.oracle_rtol > 0)
        share = f" or oracle_rtol={doubt.size / doubt.value:.1g}" if doubt.size < 0.1 * doubt.value else ""
        return (
            f", so no bound is proven. An oracle may be{more} inexact: declare its error in the Problem, as at least "
            f"oracle_tol={doubt.size:.1g}{share}. check_oracle estimates it, and finds a dent or a wrong subgradient"
        )

    def _blame_error(self) -> str:
        state, best = self.state, self.state.best
        if best.accepted < math.inf and 4 * best.error > best.tolerance:
            name, error, evaluator, option = "objective", best.error, state.objective, "tol"
        elif 4 * state.region.error > state.feas_tol:
            name, error, evaluator, option = "constraints", state.region.error, state.region, "feas_tol"
        else:
            return ""
        source = "in their precision (float32 or less)" if evaluator.epsilon else "by oracle_tol and oracle_rtol"
        if not evaluator.opaque:
            source = "through rounding"
        return f": values of the {name} may be off by {error:.2g} {source}, which allows {option}={5 * error:.1g}"

    def _blame_open_sides(self) -> str:
        relaxation, box = self.state.relaxation, self.state.relaxation.box
        if not (relaxation.master.bound < relaxation.master.boxed_bound or relaxation.lower_bound == -math.inf):
            return ""
        margin = 1e-9 * (box.upper - box.lower)
        open_sides = np.array([box.lower != box.true_lower, box.upper != box.true_upper])
        touched = open_sides & [relaxation.y <= box.lower + margin, relaxation.y >= box.upper - margin]
        lower, upper = touched if touched.any() else open_sides
        words = ("", "a lower bound", "an upper bound", "bounds")
        wanted = [f"{words[kind]} on variable {j}" for j, kind in enumerate(lower + 2 * upper) if kind]
        if not wanted:
            return ""
        return f"; the proof wants {', '.join(wanted[:_MOST_NAMED])}" + ", and more" * (len(wanted) > _MOST_NAMED)
