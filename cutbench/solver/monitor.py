"""What happens after each iteration, of a method and of an outside solver alike: trace, callback and limits."""

import dataclasses
import math
from typing import Any, Protocol

from cutbench.solver.clock import Clock
from cutbench.solver.config.settings import Settings
from cutbench.solver.incumbent import Incumbent
from cutbench.solver.main_iterates import MainIterates
from cutbench.solver.result import Callback, Finished, Progress, Status
from cutbench.solver.trace import COLUMNS, Row, Trace

_SHOWN = [field.name for field in dataclasses.fields(Progress) if field.name in COLUMNS]
_CUT_SHORT = (Status.STALLED, Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.UNPROVEN)


class Monitored(Protocol):
    settings: Settings
    clock: Clock
    best: Incumbent
    updates: int

    def row(self, iteration: int, quality: float) -> Row:
        """Of the trace, for now."""


class Monitor:
    def __init__(self, run: Monitored, callback: Callback | None, main: MainIterates | None = None) -> None:
        self.main = main
        self.run, self.best, self.clock, self.callback = run, run.best, run.clock, callback
        self.most = math.inf if run.settings.max_iterations is None else run.settings.max_iterations
        self.trace = Trace()
        self.iterations, self.quality = 0, math.nan

    def begin(self) -> None:
        if self.most == 0:
            raise Finished(Status.ITERATION_LIMIT, "max_iterations is 0")

    def end_iteration(self, iteration: int, quality: float, is_last: bool = False) -> None:
        """Raises `Finished` at a limit, unless the run ends here anyway."""
        self.iterations, self.quality, run, trace = iteration, quality, self.run, self.trace
        if iteration >= trace.iterations.due:
            trace.iterations.record(run.row(iteration, quality))
        if run.updates >= trace.updates.due:
            trace.updates.record(run.row(iteration, quality))
        if self.callback is not None and self.callback(self._progress(run.row(iteration, quality))) and not is_last:
            raise Finished(Status.STOPPED, "the callback stopped the run")
        if not is_last:
            if iteration >= self.most:
                raise Finished(Status.ITERATION_LIMIT, f"reached the limit of {self.most} iterations")
            self.clock.remaining()

    def fields(self, ending: Finished, lower_bound: float, seconds: float) -> dict[str, Any]:
        """The part of the result that every run has."""
        best, message, last = self.best, ending.message, self.run.row(self.iterations, self.quality)
        if ending.status in _CUT_SHORT and best.x is not None and not self.run.settings.method.outside:
            gap = max(best.objective + best.error - lower_bound, 0)
            message += f"; reached a gap of {gap:.3g} and a violation of {best.violation:.3g}"
        return self.run.settings.names() | {
            "status": ending.status,
            "message": message,
            "x": best.x,
            "objective": best.objective,
            "violation": math.nan if best.x is None else best.violation,
            "lower_bound": lower_bound,
            "upper_bound": best.upper_bound,
            "iterations": self.iterations,
            "oracle_calls": last[-1],
            "seconds": seconds,
            "cpu_seconds": self.clock.cpu_seconds,
            "waiting_seconds": min(self.clock.waiting_seconds, seconds),
            "trace": self.trace.columns((last[0], seconds, *last[2:])),
        }

    def _progress(self, row: Row) -> Progress:
        values: dict[str, Any] = dict(zip(COLUMNS, row, strict=True))
        shown = {name: values[name] for name in _SHOWN}
        if self.main and self.main.last:
            shown["main_iterate"] = self.main.last.x.copy()
        return Progress(x=None if self.best.x is None else self.best.x.copy(), **shown)
