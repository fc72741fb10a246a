"""The expected cost of a two-stage LP, evaluated whole or on demand."""

import math
from time import perf_counter

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.rows import planes as kernels
from cutbench.kernels.rows.planes import REGION
from cutbench.problems.two_stage.expected_cost import ExpectedCost
from cutbench.problems.two_stage.scenario_lp import Outcome, Solved
from cutbench.problems.two_stage.second_stage import Indices
from cutbench.solver.config.groups import starts
from cutbench.solver.oracles.base import Exactness
from cutbench.solver.oracles.opaque import OpaqueEvaluator
from cutbench.solver.oracles.scenario_cuts import ScenarioCuts
from cutbench.solver.oracles.scenario_order import ScenarioOrder
from cutbench.solver.oracles.scenario_solver import ScenarioSolver

_BATCHES = 50  # in all scenarios, on demand
_LARGEST_BATCH = 512  # between two looks at the clock
_complete = unchecked(kernels.complete)


class ScenarioEvaluator(OpaqueEvaluator):
    """`costs` and `slopes` are each scenario's at the last point: exact if it is solved, and else a cut's.

    With `demand` = (target, share), the next evaluation ends once it is shown to exceed the target, or has solved that
    share of the scenarios. At the same point as the last, it goes on from there.
    """

    opaque = False

    def __init__(self, cost: ExpectedCost, name: str, n: int, exactness: Exactness, groups: int, threads: int) -> None:
        super().__init__([cost], [name], [0], n, 0, Exactness(exactness.harmless))
        self.name, self.first_stage, self.stage, self.weights = name, cost.first, cost.stage, cost.stage.probabilities
        count = len(self.weights)
        self.starts, self.solver = starts(count + 1, groups), ScenarioSolver(cost.stage, n, threads)
        self.costs, self.slopes, self.is_solved = np.zeros(count), np.zeros((count, n)), np.zeros(count, dtype=bool)
        self.gaps, self.violations = np.zeros(count), np.zeros(count)
        self.sensitivities = np.zeros((count, self.solver.random_sides))
        self.x = np.full(n, math.nan)
        self.order = ScenarioOrder(count)
        self.known: ScenarioCuts | None = None  # until an evaluation is on demand
        self.gap = 0.0  # the objective at the last point lies up to this much above its value
        self.guess = math.nan  # of the objective at the last point

    def sampled(self) -> tuple[float, float]:
        return self.guess, float(self.is_solved.mean())

    def whole_seconds(self) -> float:
        return self.seconds / max(self.scenario_solves, 1) * len(self.weights)

    def evaluate(self, x: Array) -> float:
        began, seconds = perf_counter(), self.seconds
        try:
            self.calls -= self._goes_on(x)
            value = super().evaluate(x)
        finally:  # the time limit may end it
            self.demand, self.seconds = None, seconds + perf_counter() - began
        is_finite = value < math.inf
        self.violation = float(self.violations.max()) if is_finite else 0.0
        self.error = 0.0 if not is_finite else self.gap / 2 if self.is_solved.all() else math.inf
        return value

    def tangents(self) -> tuple[Array, Array]:
        if self.results[0] == math.inf:
            return super().tangents()
        made = slice(self.first, self.last)
        return self.planes.slopes[made, : self.n].copy(), self.planes.offsets[made].copy()

    def _goes_on(self, x: Array) -> bool:
        return self.demand is not None and np.array_equal(x, self.x)

    def _ask(self, j: int) -> float:
        x, weights, count = self.point[: self.n].copy(), self.weights, len(self.weights)
        target, share = self.demand or (math.inf, 1.0)
        if self.demand and self.known is None:
            self.known = ScenarioCuts(self.stage, self.n)
            self._remember(np.flatnonzero(self.is_solved), self.is_solved[self.is_solved])
        if not self._goes_on(x):
            self._move_to(x)
        fixed, slope = self.first_stage(x)
        waiting = self.order.among(~self.is_solved)
        size = min(self.solver.rounded(count / _BATCHES) if self.demand else count, _LARGEST_BATCH)
        outside: list[Solved] = []
        for first in range(0, len(waiting), size):
            if self.demand and (outside or self._is_enough(target - fixed, first >= share * count)):
                break
            answers = self._solve(waiting[first : first + size])
            if answers is None:
                return math.nan
            outside += answers
        if outside:
            self.x[0] = math.nan
            return self._write_feasibility_cuts(outside)
        values, slopes = np.append(fixed, weights * self.costs), np.vstack([slope, weights[:, None] * self.slopes])
        self._append(np.add.reduceat(values, self.starts), np.add.reduceat(slopes, self.starts), True)
        rounding = ROUNDING / 2 * float(np.abs(self.first_stage.linear) @ np.abs(x) + np.abs(values).sum())
        value, self.gap = float(values.sum()) - rounding, float(weights @ self.gaps) + 2 * rounding
        self.guess = value + self.order.expected_rise(weights * ~self.is_solved)
        return value if math.isfinite(value) else math.nan

    def _is_enough(self, target: float, has_share: bool) -> bool:
        return bool(np.isfinite(self.costs).all() and (has_share or self.weights @ self.costs > target))

    def _move_to(self, x: Array) -> None:
        self.x, self.is_solved[:], self.costs[:] = x, False, -math.inf
        self.order.wait()
        if self.known and self.demand:
            self.known.estimate(x, self.costs, self.slopes)

    def _solve(self, batch: Indices) -> list[Solved] | None:
        """Returns the answers of the infeasible scenarios, or None if HiGHS has failed on one."""
        answers = self.solver.solve(batch, self.x, self.time_left(), self.may_miss())
        self.scenario_solves += len(batch)
        before, outside = self.costs[batch], []
        for scenario, answer in zip(batch.tolist(), answers, strict=True):
            if answer.outcome is Outcome.FAILED:
                self.time_left()
                self.labels[0], self.x = f"the LP of scenario {scenario} of {self.name}", self.x * math.nan
                return None
            if answer.outcome is Outcome.INFEASIBLE:
                outside.append(answer)
                self.order.bring_forward(scenario)
                continue
            self.is_solved[scenario], self.slopes[scenario] = True, answer.slope
            self.gaps[scenario], self.violations[scenario] = answer.gap, answer.violation
            if answer.outcome is Outcome.OPTIMAL:
                self.costs[scenario], self.sensitivities[scenario] = answer.value, answer.sensitivity
            else:  # its cost no longer matters: the run now looks for a feasible point, which is the proof
                self.costs[scenario], self.sensitivities[scenario] = 0.0, 0.0
                if self.weights[scenario] > 0 and not self.bottomless:
                    self.bottomless = f"the recourse of scenario {scenario} is unbounded"
        solved = self.is_solved[batch]
        rises = self.costs[batch[solved]] - before[solved]
        self.order.note(batch[solved], rises)
        self._remember(batch[solved], rises > 1e-13 * np.abs(self.costs[batch[solved]]))
        return outside

    def _remember(self, solved: Indices, is_news: np.ndarray) -> None:
        if self.known is None:
            return
        self.known.add(self.x, solved, self.costs, self.slopes)
        rest = np.flatnonzero(~self.is_solved) if self.demand else solved[:0]
        self.known.share(self.x, solved[is_news], rest, self.costs, self.slopes, self.sensitivities)

    def _write_feasibility_cuts(self, outside: list[Solved]) -> float:
        """The deepest first. Of those with one slope, only the deepest."""
        outside.sort(key=lambda answer: -answer.value)
        slopes = np.array([answer.slope for answer in outside])
        chosen = np.sort(np.unique(slopes, axis=0, return_index=True)[1])[: self.n + 1]
        self._append(np.array([outside[k].value for k in chosen]), slopes[chosen], False)
        return math.inf

    def _append(self, values: Array, slopes: Array, of_groups: bool) -> None:
        planes, first = self.planes, self.count
        last = self.count = first + len(values)
        if last > len(planes.values):
            planes.grow(last)
        planes.slopes[first:last, : self.n], planes.values[first:last] = slopes, values
        planes.terms[first:last], self.tops[0] = np.arange(len(values)) if of_groups else REGION, first
        planes.owners[first:last] = 0
        _complete(planes, first, last, self.point)
