"""What methods and outside solvers spent to reach an accuracy, as the report judges it, in one line each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from statistics import median

from cutbench.analysis.data.competitors import Algorithm
from cutbench.analysis.data.grouping import Cell, comparisons
from cutbench.analysis.data.methods import MethodComparison, method_comparisons
from cutbench.analysis.stats.accuracy import ReferenceBounds, references_of
from cutbench.analysis.stats.metrics import CALLS, TIME
from cutbench.db.connection import Database
from cutbench.db.models import Run
from cutbench.db.reading import read_traces


@dataclass(frozen=True)
class Spent:
    """Medians over problems. One that was not done counts as infinite, or failing would flatter."""

    done: int
    problems: int
    calls: float
    seconds: float


@dataclass(frozen=True)
class TimeToAccuracy:
    family: str
    conditions: str  # what tells it from other comparisons on the family
    n: int
    competitor: Algorithm
    accuracy: float | None  # the finest that the bounds can judge; None if there is none
    reached: Spent | None
    proven: Spent | None  # of whole runs; None for an outside solver
    gap: float  # of its last point to the best proven bound, on the worst problem
    violation: float
    troubles: list[str]  # the statuses of those that were cut short, or failed


def arrivals(database: Database, runs: list[Run], bounds: list[Run] | None = None) -> list[TimeToAccuracy]:
    """Wherever two of the runs' methods met, at the largest n. By default the whole database gives the bounds."""
    references = ReferenceBounds(bounds, partial(read_traces, database)) if bounds else references_of(database, runs)
    return [line for comparison in method_comparisons(comparisons(runs)) for line in _lines(comparison, references)]


def _lines(whole: MethodComparison, references: ReferenceBounds) -> Iterator[TimeToAccuracy]:
    n, example = max(run.n for run in whole.runs), whole.runs[0]
    finest = next(iter(references.by_accuracy(whole)), None)
    accuracy = finest.goal.multiple * max(example.tol, example.rtol) if finest else None
    conditions = ", ".join(filter(None, [whole.variant, whole.setting.master * (whole.setting.master != "dense")]))
    for one, row in whole.cells.items():
        ends = [cell for instance, cell in row.items() if instance.n == n]
        if not ends:
            continue
        cut_off = [cell for instance, cell in finest.cells.get(one, {}).items() if instance.n == n] if finest else []
        last = [cell.typical for cell in ends]
        gap = _worst([run.objective - references.bound(run).value for run in last])
        reached, proven = _spent(cut_off), None if one.is_outside else _spent(ends)
        violation = _worst([run.violation for run in last])
        troubles = sorted({cell.status for cell in ends} - {"solved", "unproven"})
        yield TimeToAccuracy(
            whole.setting.family, conditions, n, one, accuracy, reached, proven, gap, violation, troubles
        )


def _spent(cells: list[Cell]) -> Spent | None:
    if not cells:
        return None
    calls, seconds = (median(of.value(cell) if cell.solved else math.inf for cell in cells) for of in (CALLS, TIME))
    return Spent(sum(cell.solved for cell in cells), len(cells), calls, seconds)


def _worst(values: list[float]) -> float:
    return max(math.inf if math.isnan(value) else value for value in values)
