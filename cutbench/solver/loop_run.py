"""Running a user's own loop: its pool counts, traces and keeps the limits, and its answer proves nothing."""

import inspect
import itertools
import math
import numbers
from time import perf_counter
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cutbench.inputs.errors import InputError
from cutbench.problems.own_loop import TOLERANCES, OwnLoop
from cutbench.solver.clock import Clock
from cutbench.solver.config.loop_settings import STAND_IN
from cutbench.solver.config.settings import Settings
from cutbench.solver.cuts.highs_cuts import HighsCuts
from cutbench.solver.cuts.ledger import Cut
from cutbench.solver.cuts.pool import CutChange, CutPool
from cutbench.solver.incumbent import Incumbent
from cutbench.solver.monitor import Monitor
from cutbench.solver.result import Finished, Result, Status
from cutbench.solver.trace import Row

# The run that each HiGHS model served. One that outlives its run would make the next look fast.
_masters: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
_runs = itertools.count()


def run(loop: OwnLoop, settings: Settings) -> Result:
    """Under settings from `loop_settings`. The loop's exceptions reach the caller."""
    taken = inspect.signature(loop.function).parameters
    tolerances = {name: getattr(settings, name) for name in TOLERANCES if name in taken}
    watch = _LoopRun(settings)
    with watch.clock as clock:
        try:
            watch.monitor.begin()
            returned = loop.function(pool=_WatchedPool(watch), **tolerances)
        except Finished as ending:
            watch.ending = ending.status, ending.message
        except Exception:
            if watch.ending is None:  # else the loop has only turned the limit into an error of its own
                raise
        seconds = clock.seconds()
    return watch.result(Finished(*(watch.ending or watch.judge(returned))), seconds)


class _LoopRun:
    """An iteration is a call of `update`. It counts as one oracle call too, since the subproblems are out of sight."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.clock = settings, Clock(settings.time_limit)
        self.best = Incumbent(STAND_IN, settings)  # it stays empty, but for the objective
        self.monitor = Monitor(self, None)
        self.ending: tuple[Status, str] | None = None  # at a limit
        self.updates = self.cuts = self.kept = self.peak_cuts = 0
        self.threshold, self.pool_seconds, self.has_multipliers = math.nan, 0.0, False
        self.highs: Any = None
        self.master_seconds = 0.0  # plus the run time of `highs`

    def row(self, iteration: int, quality: float) -> Row:
        bounds = (-math.inf, math.inf, self.best.objective, math.nan)
        counts = (self.cuts, self.kept, self.updates, iteration)
        return (iteration, self.clock.seconds(), quality, self.threshold, *bounds, *counts)

    def keep_limits(self, quality: float | None = None) -> None:
        """A quality ends an iteration. A limit is raised again for a loop that has caught it."""
        if self.ending is not None:
            raise Finished(*self.ending)
        try:
            if quality is None:
                self.clock.remaining()
            else:
                self.monitor.end_iteration(self.monitor.iterations + 1, quality)
        except Finished as ending:
            self.ending = ending.status, ending.message
            raise

    def time_master(self, highs: Any) -> None:
        """From now on it is this model, or none. HiGHS adds up the time of a model's runs."""
        self.master_seconds += self.highs.getRunTime() if self.highs is not None else 0.0
        self.master_seconds -= highs.getRunTime() if highs is not None else 0.0
        self.highs = highs

    def judge(self, returned: Any) -> tuple[Status, str]:
        value = returned.item() if isinstance(returned, np.ndarray) and returned.size == 1 else returned
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and math.isfinite(value)):
            shown = value if is_number or value is None else type(value).__name__
            return Status.FAILED, f"a function of pool must return its objective, a finite number, not {shown}"
        self.best.objective = float(value)
        if not self.monitor.iterations:
            return Status.UNPROVEN, "the loop returned without a call of update, so no rule has had any effect"
        return Status.UNPROVEN, "the loop returned this objective, which cutbench cannot check"

    def result(self, ending: Finished, seconds: float) -> Result:
        is_split = self.highs is not None
        self.time_master(None)
        master = min(max(self.master_seconds, 0.0), seconds)
        fields = self.monitor.fields(ending, -math.inf, seconds)
        fields["settings"] |= {"has_multipliers": self.has_multipliers}
        return Result(
            **fields,
            updates=self.updates,
            peak_cuts=self.peak_cuts,
            objective_calls=self.monitor.iterations,
            master_seconds=master,
            oracle_seconds=max(seconds - master - self.pool_seconds, 0.0) if is_split else 0.0,
        )


class _WatchedPool(CutPool):
    def __init__(self, watch: _LoopRun) -> None:
        super().__init__(watch.settings.update, watch.settings.schedule)
        self._watch, self._number = watch, next(_runs)

    def __reduce__(self) -> tuple[Any, ...]:
        """A loop's checkpoint is a plain pool, without the run that watches this one."""
        return CutPool, (), {name: value for name, value in vars(self).items() if name not in ("_watch", "_number")}

    def _add(self, cut: Cut, width: int | None, permanent: bool, point: Any) -> int:
        self._watch.keep_limits()
        number = super()._add(cut, width, permanent, point)
        self._watch.peak_cuts = max(self._watch.peak_cuts, self._held)
        return number

    def update(self, z: Any, quality: float | None = None, multipliers: Any = None) -> CutChange:
        watch, held, threshold = self._watch, self._held, self._threshold.value
        change = super().update(z, quality, multipliers)
        if watch.ending is None:
            watch.cuts, watch.kept, watch.threshold = held, held - len(change.drop), threshold
            watch.updates, watch.peak_cuts = watch.updates + change.updated, max(watch.peak_cuts, self._held)
            watch.has_multipliers = multipliers is not None and (watch.has_multipliers or self._iteration == 1)
        watch.keep_limits(math.nan if quality is None else float(quality))
        return change

    def for_highs(self, highs: Any) -> HighsCuts:
        helper = _TimedCuts(self, highs)
        if _masters.setdefault(highs, self._number) != self._number:
            raise InputError("this master holds the cuts of an earlier run: build it inside the function of pool")
        self._watch.time_master(highs)
        return helper


class _TimedCuts(HighsCuts):
    """Its work is neither the master's nor the oracle's."""

    _pool: _WatchedPool

    def add(self, row: Any, rhs: float, **keywords: Any) -> int:
        return self._timed(super().add, row, rhs, **keywords)

    def update(self, quality: float | None = None) -> CutChange:
        return self._timed(super().update, quality)

    def _timed(self, call: Any, *arguments: Any, **keywords: Any) -> Any:
        began = perf_counter()
        answer = call(*arguments, **keywords)
        self._pool._watch.pool_seconds += perf_counter() - began
        return answer
