"""Running a user's own loop: its pool counts, traces and keeps the limits, and its answer proves nothing."""

import dataclasses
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
from cutbench.solver.core.bounds import Bounds
from cutbench.solver.core.result import Callback, Finished, Result, Status
from cutbench.solver.drivers.recorder import Recorder
from cutbench.solver.drivers.settings import Settings
from cutbench.solver.selection.highs_cuts import HighsCuts
from cutbench.solver.selection.pool import CutChange, CutPool
from cutbench.solver.selection.sparse_store import Cut

# The run that each HiGHS model served. One that outlives its run would make the next look fast.
_masters: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
_runs = itertools.count()


def run(loop: OwnLoop, settings: Settings, callback: Callback | None = None) -> Result:
    """Under settings from `resolve_loop`. The loop's exceptions reach the caller."""
    taken = inspect.signature(loop.function).parameters
    tolerances = {name: getattr(settings, name) for name in TOLERANCES if name in taken}
    recorder = Recorder(settings, Bounds(settings.tolerances), callback)
    watch = _LoopRun(recorder)
    with recorder.clock:
        try:
            recorder.begin()
            returned = loop.function(pool=_WatchedPool(watch), **tolerances)
        except Finished as ending:
            recorder.limit = ending.status, ending.message
        except Exception:
            if recorder.limit is None:  # else the loop has only turned the limit into an error of its own
                raise
    return watch.result(*(recorder.limit or watch.judge(returned)))


class _LoopRun:
    """An iteration is a call of `update`. It counts as one oracle call too, since the subproblems are out of sight."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.pool_seconds = 0.0
        self.has_multipliers = False
        self.highs: Any = None
        self.master_seconds = 0.0  # plus the run time of `highs`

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
        self.recorder.bounds.show(None, float(value), math.nan)
        if not self.recorder.iterations:
            return Status.UNPROVEN, "the loop returned without a call of update, so no rule has had any effect"
        return Status.UNPROVEN, "the loop returned this objective, which cutbench cannot check"

    def result(self, status: Status, message: str) -> Result:
        is_split, seconds = self.highs is not None, self.recorder.clock.total
        self.time_master(None)
        master = min(max(self.master_seconds, 0.0), seconds)
        oracle = max(seconds - master - self.pool_seconds, 0.0) if is_split else 0.0
        result = self.recorder.result(status, message)
        result.settings["has_multipliers"] = self.has_multipliers
        return dataclasses.replace(result, master_seconds=master, oracle_seconds=oracle)


class _WatchedPool(CutPool):
    def __init__(self, watch: _LoopRun) -> None:
        super().__init__(watch.recorder.settings.update, watch.recorder.settings.schedule)
        self._watch, self._number = watch, next(_runs)

    def __reduce__(self) -> tuple[Any, ...]:
        """A loop's checkpoint is a plain pool, without the run that watches this one."""
        return CutPool, (), {name: value for name, value in vars(self).items() if name not in ("_watch", "_number")}

    def _add(self, cut: Cut, width: int | None, permanent: bool, point: Any) -> int:
        recorder = self._watch.recorder
        recorder.keep_limits()
        number = super()._add(cut, width, permanent, point)
        recorder.counts.peak_cuts = max(recorder.counts.peak_cuts, self._held)
        return number

    def update(self, z: Any, quality: float | None = None, multipliers: Any = None) -> CutChange:
        watch, recorder, counts = self._watch, self._watch.recorder, self._watch.recorder.counts
        if recorder.limit:
            recorder.keep_limits()
        held, threshold = self._held, self._threshold.value
        change = super().update(z, quality, multipliers)
        counts.cuts = held
        counts.kept = held - len(change.drop)
        counts.peak_cuts = max(counts.peak_cuts, self._held)
        counts.threshold = threshold
        counts.updates += change.updated
        counts.updated_in = counts.objective.plain = self._iteration
        watch.has_multipliers = multipliers is not None and (watch.has_multipliers or self._iteration == 1)
        recorder.end_iteration(self._iteration, math.nan if quality is None else float(quality))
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
