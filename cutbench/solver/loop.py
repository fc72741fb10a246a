"""The one loop of all methods. Bounds and statuses are decided here, so no method can make a false claim."""

import dataclasses
import importlib
import math
import numbers
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, closing
from time import perf_counter
from typing import Any

import numpy as np

from cutbench.inputs.errors import InputError
from cutbench.problems.origin import origin_of
from cutbench.problems.problem import Problem
from cutbench.solver import interior, walkthrough
from cutbench.solver.accuracy import accuracy_bounds, promised_distances
from cutbench.solver.clock import Clock
from cutbench.solver.config.settings import Settings
from cutbench.solver.duals import duals_of
from cutbench.solver.masters import load_terms_master
from cutbench.solver.masters.base import MasterFailure
from cutbench.solver.model import CutModel
from cutbench.solver.monitor import Monitor
from cutbench.solver.outside import OutsideRun
from cutbench.solver.relaxation.trials import TrialSolver
from cutbench.solver.result import Callback, Finished, Result, Status
from cutbench.solver.stall import Watch
from cutbench.solver.state import State
from cutbench.solver.supports import EpigraphSupports, RegionSupports
from cutbench.solver.verdict import Verdict

_EAGER = 2  # so many widenings of the search box need no proof that it is in the way


def run(problem: Problem, settings: Settings, callback: Callback | None = None) -> Result:
    """Solve a problem under settings that `resolve` has checked."""
    return _run(problem, settings, callback, "objective", is_search=False).of_sample(origin_of(problem).sample)


def _run(
    problem: Problem, settings: Settings, callback: Callback | None, objective_name: str, is_search: bool = True
) -> Result:
    """A search serves another run, which takes no claim from it but an empty region."""
    crossed = problem.lower > problem.upper + 2 * settings.feas_tol
    empty = np.flatnonzero(crossed | (problem.lower == np.inf) | (problem.upper == -np.inf))
    if empty.size:
        message = f"no number lies between the lower and the upper bound of variable {empty[0]}"
        return Result(status=Status.INFEASIBLE, message=message, lower_bound=math.inf, **settings.names())
    # What has to be loaded is loaded before the clock starts.
    if settings.method.needs.package:
        importlib.import_module(settings.method.needs.package)
    if settings.options.get("multi_cut") or settings.method.needs.lazy:
        load_terms_master()
    with Clock(settings.time_limit) as clock:
        loop: OutsideRun | _Loop
        if settings.method.outside:
            loop = OutsideRun(problem, settings, clock, callback)
        else:
            loop = _Loop(State(problem, settings, clock, objective_name), callback, is_search)
        try:
            loop.finish()
        except Finished as error:
            ending = error.with_traceback(None)  # which would keep the whole run alive in a cycle
        seconds = clock.seconds()
    return loop.result(ending, seconds)


class _Loop:
    def __init__(self, state: State, callback: Callback | None, is_search: bool) -> None:
        self.state, self.monitor, self.verdict = state, Monitor(state, callback, state.main), Verdict(state)
        self.is_search = is_search
        self.name = f"the method {state.settings.method.key!r}"
        self.first_value = math.inf  # of the master, before any cut
        self.steps: list[dict[str, Any]] | None = [] if state.options.get("walkthrough") else None

    def finish(self) -> None:
        """Run until `Finished` is raised."""
        state = self.state
        try:
            try:
                with ExitStack() as stack:
                    self._drive(self._begin(stack))
            except Finished as ending:
                if ending.status is Status.INFEASIBLE:
                    self.verdict.on_infeasible()
                elif ending.status is Status.STALLED:
                    state.settle()
                    if (closed := self.verdict.on_gap()) and closed.status is Status.SOLVED:
                        raise closed from None
                raise
        except RuntimeError as error:
            # Python wraps an oracle's StopIteration when it leaves a method's generator.
            if (
                isinstance(error.__cause__, StopIteration)
                and traceback.extract_tb(error.__traceback__)[-1].name == "_drive"
            ):
                raise error.__cause__ from None
            raise
        except MasterFailure as failure:
            status = Status.STALLED if self.monitor.iterations else Status.FAILED
            raise Finished(status, f"the master failed: {failure}") from None

    def _begin(self, stack: ExitStack) -> Iterator[Any]:
        """Set up what the method has declared that it needs, and start it."""
        state, settings = self.state, self.state.settings
        inner = interior.given_interior(state)
        state.begin()
        self.monitor.begin()
        of_region = of_epigraph = None
        if "region" in settings.method.needs.supports:
            of_region = RegionSupports(state, inner or interior.find_interior(state, _run))
        if "epigraph" in settings.method.needs.supports:
            of_epigraph = EpigraphSupports(state)
        trials = stack.enter_context(closing(TrialSolver(state.relaxation, state.region, state.inner)))
        state.relaxation.master.iteration = 1
        steps = settings.start(CutModel(state, of_region, of_epigraph, trials))
        if not isinstance(steps, Iterator):
            raise InputError(f"{self.name} must be a generator: end each of its iterations with `yield quality`")
        stack.callback(getattr(steps, "close", lambda: None))
        return steps

    def _drive(self, steps: Iterator[Any]) -> None:
        """Most iterations take microseconds, and nothing happens in them. So they meet only one test, and the trace."""
        state, clock, watch = self.state, self.state.clock, Watch(self.state, _run)
        relaxation, master, best = state.relaxation, state.relaxation.master, state.best
        sample = self.monitor.trace.iterations
        iteration, quality, deadline = 0, math.nan, 0.0
        try:
            for iteration, quality in enumerate(steps, 1):
                if (
                    iteration >= state.next_look
                    or type(quality) is not float
                    or relaxation.solved_in != iteration
                    or best.accepted - relaxation.lower_bound <= best.allowed
                    or (master.bound < master.boxed_bound and relaxation.is_hemmed_in(best.accepted, best.allowed))
                    or not master.moved
                    or perf_counter() >= deadline
                ):
                    self._look(iteration, quality, watch)
                    deadline = clock.zero + clock.limit
                elif iteration >= sample.due:
                    sample.record(state.row(iteration, quality))
                master.iteration = iteration + 1
        finally:
            self.monitor.iterations = iteration
            self.monitor.quality = float(quality) if isinstance(quality, numbers.Real) else math.nan
        raise self._returned()

    def _look(self, iteration: int, quality: Any, watch: Watch) -> None:
        state, monitor, relaxation, best = self.state, self.monitor, self.state.relaxation, self.state.best
        if type(quality) is not float:
            quality = self._number(quality)
        if relaxation.solved_in != iteration and not state.stepper:  # there is no bound without a solve
            relaxation.solve()
        is_solved = relaxation.solved_in == iteration
        is_bounded = is_solved or (state.stepper and state.stepper.bounded_in == iteration)
        if iteration == 1 and relaxation.cuts == 0:
            self.first_value = relaxation.value
        if self.steps is not None:
            walkthrough.record(self.steps, state, iteration, quality)
        ending = self.verdict.on_gap()
        monitor.end_iteration(iteration, quality, ending is not None)
        if ending is not None:
            raise ending
        master = relaxation.master
        if iteration >= relaxation.scaler.due and watch.rescale():
            pass  # the last solve says nothing about the new box
        elif is_bounded and master.bound < master.boxed_bound and relaxation.is_hemmed_in(best.accepted, best.allowed):
            watch.loosen()
            relaxation.value = -math.inf if state.stepper else relaxation.value  # it was that of the smaller box
        elif state.stepper and not is_solved and state.stepper.is_at_a_side() and relaxation.box.widenings < _EAGER:
            watch.loosen()
            relaxation.value = -math.inf
        elif (master.moved or not is_solved or not watch.stood_still(iteration)) and iteration % watch.patience == 0:
            watch.review()
        if monitor.callback is None and self.steps is None:
            state.next_look = min(
                monitor.most, relaxation.scaler.due, iteration + watch.patience - iteration % watch.patience
            )

    def _number(self, quality: Any) -> float:
        if quality is not None and not isinstance(quality, numbers.Real):
            raise InputError(f"{self.name} must yield a number, the iteration's quality, not {quality!r:.80}")
        return math.nan if quality is None else float(quality)

    def _returned(self) -> Finished:
        """The ending of a method that has stopped by itself. Its last cuts may still close the gap."""
        self.state.relaxation.solve()
        return self.verdict.on_gap() or Finished(Status.UNPROVEN, f"{self.name} returned before the gap was closed")

    def result(self, ending: Finished, seconds: float) -> Result:
        state, relaxation = self.state, self.state.relaxation
        evaluators = (state.objective, state.region)
        # The audit is no part of the run, so the run's counts and times are read first.
        tally, master_seconds = dataclasses.replace(relaxation.tally), relaxation.master.seconds
        if not self.is_search or ending.status is Status.INFEASIBLE:
            self.verdict.audit(ending.status)
        ending, lower = self.verdict.final(ending)
        distance, error = accuracy_bounds(state, lower, self.first_value)
        iterates, main_trace = state.main.arrays(state.problem.minimiser)
        main_trace["distance_bound"] = promised_distances(state, iterates, main_trace, lower)
        result = Result(
            **self.monitor.fields(ending, lower, seconds),
            distance_bound=distance,
            error_bound=error,
            updates=state.updates,
            main_iterates=iterates,
            main_trace=main_trace,
            peak_cuts=relaxation.peak_cuts,
            objective_calls=state.objective.calls,
            constraint_calls=state.region.calls,
            boundary_calls=sum(evaluator.boundary_calls for evaluator in evaluators),
            check_calls=sum(evaluator.check_calls for evaluator in evaluators),
            closed_form_boundary=any(evaluator.boundary_calls and evaluator.compiled for evaluator in evaluators),
            scenario_solves=state.objective.scenario_solves,
            master_solves=tally.solves,
            pivots=tally.pivots,
            fallbacks=tally.fallbacks,
            master_seconds=master_seconds,
            oracle_seconds=max(sum(evaluator.seconds for evaluator in evaluators) - state.clock.compiling, 0.0),
            walkthrough=None if self.steps is None else walkthrough.picture(self.steps, state),
        )
        if lower == -math.inf:  # what refutes the last bound refutes the earlier ones
            result.trace["lower_bound"][:] = lower
        # Last, as it may solve again, which is no part of the run.
        return dataclasses.replace(result, duals=duals_of(state, result.status)) if math.isfinite(lower) else result
