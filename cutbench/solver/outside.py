"""Running an outside solver: its oracles count, trace and keep the limits, and its answer proves nothing."""

import dataclasses
import math
from time import perf_counter
from typing import Any

import numpy as np

from cutbench.inputs import checks
from cutbench.inputs.checks import Array
from cutbench.kernels.base import vectors
from cutbench.kernels.base.jit import unchecked
from cutbench.problems import functions
from cutbench.problems.functions import FeasibilityCut, Oracle
from cutbench.problems.problem import Problem, replace
from cutbench.solver.clock import Clock
from cutbench.solver.config.settings import Settings
from cutbench.solver.incumbent import Incumbent
from cutbench.solver.monitor import Monitor
from cutbench.solver.relaxation.relaxation import Relaxation
from cutbench.solver.relaxation.scaling import first_scales
from cutbench.solver.relaxation.search_box import default_start
from cutbench.solver.result import Callback, Finished, Result, Status
from cutbench.solver.trace import Row

_is_finite = unchecked(vectors.is_finite)


class CountedOracle:
    """A function as an outside solver gets it. Its calls count as they do for a method."""

    def __init__(self, run: "OutsideRun", number: int, label: str, oracle: Oracle) -> None:
        self._run, self._number, self._label, self._oracle = run, number, label, oracle
        self._cost = len(functions.pieces_of(oracle))

    def __call__(self, x: Any) -> tuple[float, Array]:
        """One value and one subgradient. Outside the function's domain they are +∞ and the feasibility cut's."""
        answer = self.answer(x)
        return (math.inf, np.asarray(answer.gradient)) if isinstance(answer, FeasibilityCut) else answer

    def answer(self, x: Any) -> tuple[float, Array] | FeasibilityCut:
        """The same, but a feasibility cut comes as it is."""
        run = self._run
        point, began = run.visit(x), perf_counter()
        answer = self._oracle(point.copy())
        outside = isinstance(answer, FeasibilityCut)
        pair = (answer.violation, answer.gradient) if outside else answer
        values, slopes = functions.checked_answer(self._label, pair, len(point))
        top = 0 if isinstance(values, float) else int(values.argmax())
        value, slope = float(values if isinstance(values, float) else values[top]), slopes[top].copy()
        run.oracle_seconds += perf_counter() - began
        run.note(self._number, math.inf if outside else value, self._cost)
        return FeasibilityCut(value, slope) if outside else (value, slope)


def _declared_error(problem: Problem, oracles: list[Oracle], value: float) -> float:
    if not problem.oracle_tol + problem.oracle_rtol or all(map(functions.is_quadratic, oracles)):
        return 0.0
    terms = max(len(oracle.terms) if isinstance(oracle, functions.SumOf) else 1 for oracle in oracles)
    return functions.declared_error(terms * problem.oracle_tol, problem.oracle_rtol, value)


class OutsideRun:
    """An iteration is the calls at one point. That point may become the best once all functions have answered."""

    updates = 0

    def __init__(self, problem: Problem, settings: Settings, clock: Clock, callback: Callback | None) -> None:
        self.problem, self.settings, self.clock = problem, settings, clock
        self.best = Incumbent(problem, settings)
        self.monitor = Monitor(self, callback)
        labels = ["objective", *(f"constraints[{j}]" for j in range(len(problem.constraints)))]
        given = zip(labels, [problem.objective, *problem.constraints], strict=True)
        self.oracles = [CountedOracle(self, number, *pair) for number, pair in enumerate(given)]
        self.objective_calls = self.constraint_calls = 0
        self.oracle_seconds = 0.0
        self.point, self.point_bytes = np.empty(0), b""
        self.values: dict[int, float] = {}  # at that point, by function; the objective is 0
        self.ending: Finished | None = None
        self.answer: tuple[Array, float, float] | None = None  # the returned point, with its value and violation
        self.limited = True
        self.argument = f"the point that {settings.method.key!r} passed to an oracle"

    def finish(self) -> None:
        """Run until `Finished` is raised."""
        self.monitor.begin()
        handed = replace(self.problem, x0=self._start())
        handed.objective, handed.constraints = self.oracles[0], [*self.oracles[1:]]
        try:
            returned = self.settings.start(handed)
        except Exception:
            if self.ending is None:  # else the solver has only turned the limit into an error of its own
                raise
        if self.ending is not None:
            raise self.ending
        self._judge(returned)

    def visit(self, x: Any) -> Array:
        """Before each call. A new point ends the iteration of the one before."""
        if self.ending is not None:
            raise self.ending
        is_known = type(x) is np.ndarray and x.dtype == np.float64 and x.tobytes() == self.point_bytes
        point = self.point if is_known else checks.point(self.argument, x, self.problem.n)
        try:
            if not is_known and (point_bytes := point.tobytes()) != self.point_bytes:
                if self.values:
                    self.monitor.end_iteration(self.monitor.iterations + 1, math.nan, not self.limited)
                self.point, self.point_bytes, self.values = point, point_bytes, {}
            elif self.limited:
                self.clock.remaining()
        except Finished as ending:
            self.ending = ending
            raise
        return self.point

    def note(self, number: int, value: float, calls: int) -> None:
        """After each call."""
        if number:
            self.constraint_calls += calls
        else:
            self.objective_calls += calls
        is_new, self.values[number] = number not in self.values, value
        if is_new and len(self.values) == len(self.oracles) and (measured := self._measured()):
            problem, (value, violation) = self.problem, measured
            error = _declared_error(problem, [problem.objective], value)
            violation += _declared_error(problem, problem.constraints, violation)
            self.best.consider(self.point, value - error, violation, error)

    def row(self, iteration: int, quality: float) -> Row:
        best, calls = self.best, self.objective_calls + self.constraint_calls
        bounds = (-math.inf, best.upper_bound, best.objective, best.violation)
        return (iteration, self.clock.seconds(), quality, math.nan, *bounds, 0, 0, 0, calls)

    def result(self, ending: Finished, seconds: float) -> Result:
        fields = self.monitor.fields(ending, -math.inf, seconds)
        if self.answer is not None:
            fields |= dict(zip(("x", "objective", "violation"), self.answer, strict=True))
        self.ending = None  # which holds this run in a cycle
        return Result(
            **fields,
            objective_calls=self.objective_calls,
            constraint_calls=self.constraint_calls,
            oracle_seconds=max(self.oracle_seconds - self.clock.compiling, 0.0),
        )

    def _start(self) -> Array:
        """Where a method would start."""
        scales = first_scales(self.problem)
        start = default_start(self.problem, scales)
        if not len(self.problem.b_ub) + len(self.problem.b_eq):
            return start
        nearest = Relaxation(self.problem, dataclasses.replace(self.settings, options={}), start, scales).nearest(start)
        return start if nearest is None else nearest

    def _measured(self) -> tuple[float, float] | None:
        """The objective and the largest constraint at the current point, if all is finite there."""
        constraints = self.values.copy()
        objective = constraints.pop(0)
        if not (math.isfinite(objective + sum(constraints.values())) and _is_finite(self.point)):
            return None
        return objective, max(constraints.values()) if constraints else 0.0

    def _judge(self, returned: Any) -> None:
        """The returned point is evaluated here, unless the solver has just done so. No word of its own is taken."""
        name, best, self.limited = f"the outside solver {self.settings.method.key!r}", self.best, False
        x = None if returned is None else checks.point(f"what {name} returns", returned, self.problem.n)
        if x is not None and best.x is not None and np.array_equal(x, best.x):
            self.answer = x, best.objective, best.violation
        elif x is not None and np.isfinite(x).all():
            self.visit(x)
            for number, oracle in enumerate(self.oracles):
                if number not in self.values:
                    oracle(x)
            if measured := self._measured():
                self.answer = x, measured[0], best.infeasibility(x, measured[1])[0]
        if self.values:
            self.monitor.end_iteration(self.monitor.iterations + 1, math.nan, True)
        if self.answer is None:
            fault = "no point" if x is None else "a point that is not finite, or at which a function is not"
            raise Finished(Status.FAILED, f"{name} returned {fault}")
        raise Finished(Status.UNPROVEN, f"{name} returned a point, and proves nothing about it")
