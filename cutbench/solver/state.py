"""The state of one run of a cutting-plane method. The model works on it, and the loop judges it."""

from collections.abc import Iterator
from math import inf
from time import perf_counter

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError, point_text
from cutbench.kernels.base import vectors
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.rows.planes import REGION
from cutbench.problems.problem import Problem
from cutbench.solver.clock import Clock
from cutbench.solver.config.settings import Settings
from cutbench.solver.cuts.rules import KEEP_ALL
from cutbench.solver.cuts.schedules import Threshold
from cutbench.solver.domain import enter_domain
from cutbench.solver.incumbent import Incumbent
from cutbench.solver.inner_cuts import InnerCuts
from cutbench.solver.main_iterates import MainIterate, MainIterates
from cutbench.solver.oracles import Exactness, evaluator_of
from cutbench.solver.recovery import Evaluation, Recovery
from cutbench.solver.relaxation.relaxation import Relaxation, harmless
from cutbench.solver.relaxation.scaling import first_scales
from cutbench.solver.relaxation.search_box import default_start
from cutbench.solver.relaxation.stepper import Stepper
from cutbench.solver.result import Finished, Status
from cutbench.solver.trace import Row

_clip, _is_finite = unchecked(vectors.clip), unchecked(vectors.is_finite)
_NO_VIOLATION = -inf  # F without constraints
_FEW_SCENARIOS = 0.01  # their share that is enough for a slope's size


class State:
    """`objective` has no functions where the master minimises f itself, and `region` none without constraints."""

    def __init__(self, problem: Problem, settings: Settings, clock: Clock, objective_name: str) -> None:
        self.problem, self.settings, self.options, self.clock = problem, settings, settings.options, clock
        n, self.feas_tol = problem.n, settings.feas_tol
        self.has_epigraph, self.has_region = settings.method.has_epigraph(problem), bool(problem.constraints)
        scales = first_scales(problem)
        self.start, self.start_is_feasible = default_start(problem, scales), False
        self.relaxation = Relaxation(problem, settings, self.start, scales)
        self.relaxation.master.time_left = clock.remaining
        oracles, names = ([problem.objective], [objective_name]) if self.has_epigraph else ([], [])
        errors = problem.oracle_tol, problem.oracle_rtol, self.relaxation.doubt_slopes
        of_sum = self.relaxation.master.term_count, self.options.get("scenario_threads", 0)
        self.objective = evaluator_of(oracles, names, n, 0, Exactness(harmless(settings.tol), *errors), *of_sum)
        self.objective.time_left, self.objective.may_miss = clock.remaining, self.relaxation.allowed_violation
        names = [f"constraints[{j}]" for j in range(len(problem.constraints))]
        self.region = evaluator_of(problem.constraints, names, n, REGION, Exactness(harmless(self.feas_tol), *errors))
        self.region.number_from(self.objective.size)
        self.inner = InnerCuts(self.objective, settings) if settings.method.has_inner_cuts(problem) else None
        self._value_at = self.inner.value_at if self.inner else self.objective.evaluate
        self.stepper = Stepper(self) if settings.method.needs.lazy else None
        self.best_answers: tuple[Array, Array] | None = None  # at the best point, for a lazy method
        self.is_opaque = self.objective.opaque or self.region.opaque
        self.best = Incumbent(problem, settings)
        self.recovery = Recovery()
        first, region_first = (self.options.get(name) for name in ("first_threshold", "region_first_threshold"))
        self.threshold = Threshold(settings.schedule, n, first)
        self.region_threshold = Threshold(
            self.options.get("region_schedule") or settings.schedule, n, first if region_first is None else region_first
        )
        self.updates, self.main = 0, MainIterates(n)
        self.kept = (0, 0)  # the last update's iteration, and the cuts that survived it
        # The last evaluation away from the master's solution: its iteration, its point, and the point before it.
        self.excursion = (0, self.start, self.start)
        self.next_look: float = 0  # the loop looks more closely at this iteration, or at the next if it is 0
        self.trouble = ""  # where an oracle was last not finite

    def begin(self) -> None:
        """Add the initial cuts, and give an epigraph its floor and first cut."""
        objective, region, relaxation = self.objective, self.region, self.relaxation
        if self.options["initial_cuts"] is not None:
            region.wanted = -inf
            for point in self.options["initial_cuts"]:
                if self.measure(point.copy()) is None:
                    raise InputError(f"initial_cuts holds a point at which {self.trouble}")
                for evaluator in (objective, region):
                    relaxation.master.add(evaluator.planes, 0, evaluator.count)
            region.wanted = 0.0
            relaxation.master.make_permanent()
        if self.stepper:
            region.wanted = -inf
        if self.has_epigraph and self.options.get("first_floor") is None:
            self.start, _, violation = self.evaluate(self.on_bounds(self.feasible_start()))
            self.start_is_feasible = True
            for evaluator in (objective, region) if violation > 0 and not self.inner else (objective,):
                relaxation.master.add(evaluator.planes, evaluator.first, evaluator.last)
            self.rescale()

    def feasible_start(self) -> Array:
        """The start, moved into the problem's polyhedron."""
        if self.start_is_feasible:
            return self.start
        start = self.relaxation.nearest(self.start)
        if start is None:  # the rows may leave the search box, or have no point at all
            self.relaxation.solve()
            vertex = self.relaxation.y.copy()
            start = self.relaxation.nearest(self.start)
            return vertex if start is None else start
        return start

    def admits(self, x: Array, clip: bool) -> bool:
        """Whether a contiguous float64 vector of length n is finite. With `clip` it is moved within the bounds."""
        return _clip(x, self.relaxation.box.true_lower, self.relaxation.box.true_upper) if clip else _is_finite(x)

    def evaluate(self, y: Array, known: float | None = None) -> Evaluation:
        """f and F at y, or at a point near y if an oracle is not finite there. The evaluators keep the planes.

        `known` is f(y), where the master minimises f itself and y is its solution.
        """
        value = self._value_at(y) if self.has_epigraph else self.problem.objective(y)[0] if known is None else known
        if self.stepper:
            self.stepper.after_objective(y, value)
        violation = self.region.evaluate(y) if self.has_region else _NO_VIOLATION
        if not value + violation < inf:
            if not self._has_answered(y, value, violation):
                y, value, violation = self.recovery.step_back(self, y)
            elif violation == inf or self.has_epigraph:
                y, value, violation = enter_domain(self, (y, value, violation))
        elif self.is_opaque and (self.objective.is_steep or self.region.is_steep):
            y, value, violation = self.recovery.leave_edge(self, (y, value, violation))
        if value < self.best.upper_bound if violation <= self.feas_tol else violation < self.best.violation:
            is_rounded = not self.has_epigraph and violation <= self.feas_tol  # it may be the master's value
            self.offer(y, self.problem.objective(y)[0] if is_rounded else value, violation)
        return y, value, violation

    def wants_samples(self) -> bool:
        """Only a whole evaluation can be the best point. So the first is whole, and the last before a limit."""
        is_last = self.relaxation.master.iteration == self.settings.max_iterations
        return not is_last and self.best.x is not None and self.clock.remaining() > 2 * self.objective.whole_seconds()

    def measure(self, x: Array) -> Evaluation | None:
        """f and F at x, or None if an oracle is not finite there. x is not offered as the best point."""
        value = self.objective.evaluate(x) if self.has_epigraph else self.problem.objective(x)[0]
        violation = self.region.evaluate(x) if self.has_region else _NO_VIOLATION
        return (x, value, violation) if self._has_answered(x, value, violation) else None

    def offer(self, x: Array, value: float, violation: float) -> None:
        """Propose a point at which the oracles have just been evaluated as the best one."""
        if self._consider(self.best, x, value, violation):
            if self.objective.bottomless:
                self._fall()
            self.relaxation.notice(self.objective, value)
            if self.stepper:
                self.best_answers = self.answers()

    def answers(self) -> tuple[Array, Array]:
        """The last values and slopes of all functions: the objective's pieces, and then the constraints'."""
        objective, region = self.objective, self.region
        if not self.has_region:
            return objective.values(), objective.subgradients()
        slopes = np.concatenate([objective.subgradients(), region.subgradients()])
        return np.concatenate([objective.values(), region.values()]), slopes

    def update(self, iterate: Evaluation, quality: float, keep_region: bool, raise_floor: bool) -> None:
        """Note the main iterate, drop what the rules let go, and shrink the threshold."""
        relaxation, rule, (x, value, violation) = self.relaxation, self.settings.update, iterate
        on_region = self.region_threshold if self.settings.method.needs.second_threshold else self.threshold
        thresholds = self.threshold.value, on_region.value
        self.main.add(MainIterate(self.updates, relaxation.master.iteration, *thresholds, quality, value, violation, x))
        if self.stepper and relaxation.solved_in != relaxation.master.iteration:
            self.stepper.show_to_rules()
        relaxation.drop(rule, KEEP_ALL if keep_region else self.options.get("region_update") or rule, raise_floor)
        self.threshold.shrink(quality)
        self.updates, self.next_look = self.updates + 1, 0
        self.kept = relaxation.master.iteration, relaxation.master.count - relaxation.own_rows

    def rescale(self, in_trouble: bool = False) -> bool:
        """Change the variables' units, if the cuts call for it. True if they did."""
        centre = self.start if self.best.x is None else self.best.x

        def sample() -> Array:
            rows = [np.zeros(self.problem.n + 1)]
            for point in self.probes(centre, 7, 1.0):
                self.objective.demand = inf, _FEW_SCENARIOS
                measured, self.objective.demand = self.measure(point), None
                if measured is not None:
                    rows += [np.append(self.objective.slope(), 1.0)] if self.has_epigraph else []
                    planes = self.region.planes
                    made = np.flatnonzero(planes.values[: self.region.count] > self.region.wanted).tolist()
                    for k in {self.region.first, *made} if self.has_region else ():
                        rows.append(np.append(planes.slopes[k, : self.problem.n], 0.0))
            self.objective.is_steep = self.region.is_steep = False
            return np.array(rows)

        return self.relaxation.rescale(centre, sample, in_trouble)

    def settle(self) -> None:
        """After a stall, report the master's solution if it misses the tolerances by less than the best point."""
        best, lower, tol = self.best, self.relaxation.lower_bound, self.settings.tol
        weight = tol / self.feas_tol if tol and self.feas_tol else 1.0
        last = Incumbent(self.problem, self.settings)
        if lower == -inf or (measured := self.measure(self.relaxation.y)) is None:
            return
        if self._consider(last, *measured):
            if last.highest - lower <= last.tolerance:
                self.offer(*measured)
            missed, best_missed = (max(point.objective - lower, weight * point.violation) for point in (last, best))
            if missed < best_missed:
                best.x, best.objective, best.violation, best.error = last.x, last.objective, last.violation, last.error

    def probes(self, around: Array, count: int, share: float) -> Iterator[Array]:
        """Points of the problem's polyhedron in random directions, up to a share of the way to the box's sides."""
        random, box = np.random.default_rng(0), self.relaxation.box
        reach = 10 * np.maximum(np.abs(around), box.scales)
        lower, upper = np.maximum(box.lower, around - reach), np.minimum(box.upper, around + reach)
        for _ in range(count):
            target = lower + random.random(len(around)) * (upper - lower)
            if (point := self.relaxation.nearest(around + share * (target - around))) is not None:
                yield point

    def row(self, iteration: int, quality: float) -> Row:
        objective, region, relaxation, best = self.objective, self.region, self.relaxation, self.best
        cuts = relaxation.rows_solved - relaxation.own_rows
        return (
            iteration,
            perf_counter() - self.clock.zero,
            quality,
            self.threshold.value,
            relaxation.lower_bound,
            best.upper_bound,
            best.objective,
            best.violation,
            cuts,
            self.kept[1] if self.kept[0] == iteration else cuts,
            self.updates,
            objective.calls + objective.boundary_calls + region.calls + region.boundary_calls,
        )

    def on_bounds(self, x: Array) -> Array:
        """A projection may miss a bound by rounding. There a root or a logarithm is finite, but of no use."""
        box = self.relaxation.box
        hair = 1e-15 * np.abs(x / box.scales).max() * box.scales * (x != self.start) * self.is_opaque
        return np.where(x - box.lower < hair, box.lower, np.where(box.upper - x < hair, box.upper, x))

    def _consider(self, best: Incumbent, x: Array, value: float, violation: float) -> bool:
        most = max(violation + 2 * self.region.error, self.objective.violation)
        return best.consider(x, value, most, self.objective.error)

    def _fall(self) -> None:
        best = self.best
        best.objective = -inf
        if best.accepted < inf:
            best.upper_bound = -inf
            raise Finished(Status.UNBOUNDED, f"{self.objective.bottomless}, and x is feasible in all scenarios")

    def _has_answered(self, x: Array, value: float, violation: float) -> bool:
        """Whether neither is NaN. If one is, `trouble` says which."""
        if value == value and violation == violation:
            return True
        culprit = self.region if value == value else self.objective
        name = culprit.labels[culprit.worst] if culprit.labels else "objective"
        self.trouble = f"{name} gave NaN or an infinite value or subgradient at {point_text(x)}"
        return False
