"""What a run costs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from statistics import median

from cutbench.analysis.data.competitors import Competitor, Strategy
from cutbench.analysis.data.grouping import Cell, Goal
from cutbench.analysis.judging import load, noise
from cutbench.analysis.judging.margins import Cost
from cutbench.db.models import Run
from cutbench.kinds import Kind


@dataclass(frozen=True, eq=False)
class Metric:
    name: str
    axis: str
    at: Callable[[Run, float], float]  # of a run, if that took so many seconds
    timed: bool = False
    shift: float = 10  # of the shifted geometric mean

    def of(self, run: Run) -> float:
        return self.at(run, load.quiet_time(run).likely)

    def value(self, cell: Cell) -> float:
        """The median over the repeats. For an unsolved cell, what it spent."""
        if len(cell.counted) == 1:
            return self.at(cell.counted[0], cell.seconds[0])
        values = [self.of(run) for run in cell.counted if run.finished or not cell.solved]
        return median(values + [float("inf")] * (len(cell.counted) - len(values)))

    def positive(self, cell: Cell) -> float:
        return noise.positive(self.value(cell), self.timed)

    def cost(self, cell: Cell) -> Cost:
        if (
            len(cell.counted) == 1 and not cell.is_disturbed
        ):  # as nearly always, and a large report asks a million times
            value = self.at(cell.counted[0], cell.seconds[0])
            return Cost(noise.positive(value, self.timed), (value,), cell.solved, cell.interrupted)
        repeats = list(map(self.at, cell.counted, cell.seconds))
        span = load.span_of(cell.counted, self.at) if self.timed and cell.is_disturbed else None
        return Cost(self.positive(cell), repeats, cell.solved, cell.interrupted, span)


TIME = Metric("time", "time (s)", lambda run, seconds: seconds, timed=True, shift=0.01)
CALLS = Metric("oracle calls", "oracle calls", lambda run, _: run.oracle_calls, shift=100)
CUTS = Metric("cuts held", "peak cuts held", lambda run, _: run.peak_cuts)
ITERATIONS = Metric("iterations", "iterations", lambda run, _: run.iterations)
JUDGED = (TIME, CALLS, CUTS)
EXTRAS = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)  # for `time_at`


def judged(goal: Goal) -> tuple[Metric, ...]:
    """Up to an accuracy the cuts held are not known, and outside solvers hold none."""
    return (TIME, *[CALLS] * goal.weighs_calls, *[CUTS] * (goal.weighs_cuts and not goal.multiple))


def compared(goal: Goal, kind: Kind, one: Competitor) -> tuple[Metric, ...]:
    """In tables and figures. An iteration means something else in each method, so only strategies show them."""
    time, *others = (metric for metric in judged(goal) if metric is not CALLS or "oracle_calls" not in kind.unknown)
    return (time, ITERATIONS, *others) if isinstance(one, Strategy) else (time, *others)


@cache
def time_at(extra: float) -> Metric:
    """The time that a run would take if each oracle call took `extra` seconds more."""
    return replace(TIME, at=lambda run, seconds: seconds + extra * run.oracle_calls)
