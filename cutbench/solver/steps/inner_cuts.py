"""Chapter 1 for any convex objective: its master is no LP or QP, and is itself solved by cuts of the objective."""

import math

from cutbench.solver.core.evaluation import Answer
from cutbench.solver.masters.base import Master
from cutbench.solver.masters.solution import MasterSolution
from cutbench.solver.steps.safe_oracles import SafeOracles


class InnerCuts:
    """Kelley's method over the current polyhedron. It stops when f(y) − γ, and so y's error, is half the tolerance."""

    def __init__(self, safe: SafeOracles) -> None:
        self.safe = safe
        self.most_steps = 2000 + 50 * safe.relaxation.n**2  # then the method and the loop's checks get their turn

    def solve(self) -> MasterSolution:
        oracles, relaxation, at = self.safe.oracles, self.safe.relaxation, None
        solution = relaxation.solve()
        has_moved = solution.moved
        for _ in range(self.most_steps):
            answer = oracles.objective_once(solution.x)
            if self._is_close(answer, solution.value):
                break
            # A whole evaluation finds a way round an edge of the domain. Without constraints it costs no more.
            if not answer.value < math.inf or answer.is_steep or not oracles.has_region:
                at = self.safe.evaluate(solution.x, recycled=at)
                answer = at.objective
                if at.violation > 0:
                    relaxation.add_worst(at.region)
            relaxation.add_worst(answer)
            self.safe.clock.remaining()
            if not (solution := relaxation.solve()).moved:
                break
            has_moved = True
        solution.moved = has_moved
        return solution

    def solve_fork(self, twin: Master) -> MasterSolution | None:
        """In the same way. None if it has no point."""
        for step in range(self.most_steps):
            if (solution := twin.solve()) is None:
                break
            answer = self.safe.oracles.objective_once(solution.x)
            is_lost = not answer.value < math.inf or answer.is_steep or (step > 0 and not solution.moved)
            if is_lost or self._is_close(answer, solution.value):
                break
            twin.add(answer.planes, answer.first, answer.last)
            twin.time_left()
        return solution

    def _is_close(self, answer: Answer, gamma: float) -> bool:
        value, error, given = answer.value, answer.error, self.safe.bounds.tolerances
        return value < math.inf and value - gamma <= max(given.tol + given.rtol * abs(value) - 2 * error, error / 2) / 2
