"""Judging runs by what they had spent when their best point first came within an accuracy, proof or no proof."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from statistics import median_high

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cutbench.analysis.data import editions
from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import Cell, Cells, Comparison, Goal, Instance, grouped
from cutbench.analysis.judging import load
from cutbench.analysis.judging.agreement import contradicted
from cutbench.db.columns import Arrays
from cutbench.db.connection import Database
from cutbench.db.filters import Filters
from cutbench.db.models import Run
from cutbench.db.reading import read_runs, read_traces

# Accuracies are multiples of the runs' own tolerances: none was asked for less than 1.
_MULTIPLES = (1, 10, 100, 1000, 10_000, 100_000)
_COARSEST = 0.1
_MOST_LEVELS = 3
# A bound that is itself only just within an accuracy would favour the run that proved it.
SAFETY = 10
# A slightly infeasible point can lie below the optimum, by its violation times the multipliers. So as a witness
# that a bound is close, it counts as this much further off.
VIOLATION_WEIGHT = 100
FELL_SHORT = "fell short"

_SPENT = ("iteration", "seconds", "oracle_calls")
_TRACES_AT_ONCE = 500


class BestBound:
    """From all the runs on one problem, whatever their tolerances, labels and machines."""

    def __init__(self, runs: list[Run]) -> None:
        feasible = min(run.upper_bound for run in runs)
        claims = [run for run in runs if math.isfinite(run.lower_bound)]
        sound = [run.lower_bound for run in claims if not _is_void(run, feasible)]
        self.value = min(max(sound, default=-math.inf), feasible)
        self.doubted = len(sound) < len(claims) or any(run.status == "nonconvex" for run in runs)
        self._witnesses = np.array([(feasible, 0.0), *((run.objective, run.violation) for run in runs)]).T

    def errors(self, objective: ArrayLike, violation: ArrayLike, run: Run) -> NDArray[np.float64]:
        """The larger of gap and violation, each in multiples of the run's tolerance. Infinite without a point."""
        objective, violation = np.asarray(objective), np.asarray(violation)
        with np.errstate(all="ignore"):
            parts = ((objective - self.value, run.tol + run.rtol * abs(objective)), (violation, run.feas_tol))
            errors = np.maximum(*(np.where(excess <= 0, 0.0, excess / allowed) for excess, allowed in parts))
        return np.where(np.isnan(errors), np.inf, errors)

    def uncertainty(self, run: Run) -> float:
        """How far below the optimum the bound may be, in multiples of the run's tolerance."""
        objective, violation = self._witnesses
        return float(self.errors(objective, VIOLATION_WEIGHT * violation, run).min())


class ReferenceBounds:
    """Measures runs against their problems' best bounds. It reads a trace once, and keeps only the arrivals."""

    def __init__(self, runs: Iterable[Run], read_traces: Callable[[list[int]], dict[int, Arrays]]) -> None:
        self._bounds = {problem: BestBound(own) for problem, own in grouped(runs, _problem_of).items()}
        self._read_traces = read_traces
        self._arrivals: dict[int, dict[int, list[float]]] = {}

    def bound(self, run: Run) -> BestBound:
        return self._bounds[_problem_of(run)]

    def final_error(self, cell: Cell) -> float:
        """In multiples of the tolerances."""
        return median_high(float(self.bound(run).errors(run.objective, run.violation, run)) for run in cell.counted)

    def by_accuracy(self, comparison: Comparison[Who]) -> list[Comparison[Who]]:
        """The comparison at each accuracy that the bounds can judge, finest first."""
        examples = {i: cell.runs[0] for row in comparison.cells.values() for i, cell in row.items()}
        finest = {i: SAFETY * self.bound(run).uncertainty(run) / (1 + 1e-6) for i, run in examples.items()}
        solved = {i for row in comparison.cells.values() for i, cell in row.items() if cell.solved}
        found = []
        for multiple in _levels(finest, solved, comparison.runs[0]):
            unjudged = tuple(sorted(i for i in finest if finest[i] > multiple))
            goal = Goal(_title(comparison.runs[0], multiple), "reached", "unreached", multiple, unjudged)
            found.append(replace(comparison, cells=self.cut_off(comparison.cells, goal), accuracy=goal))
        return found

    def cut_off(self, cells: Cells[Who], goal: Goal) -> Cells[Who]:
        """The runs as if each had been stopped at the goal. A run that got there has the status `solved`."""
        judged = {who: {i: cell for i, cell in row.items() if i not in goal.unjudged} for who, row in cells.items()}
        self._read([run for row in judged.values() for cell in row.values() for run in cell.counted])
        return {
            who: {i: Cell([self._cut_off(run, goal.multiple) for run in cell.counted]) for i, cell in row.items()}
            for who, row in judged.items()
            if row
        }

    def _cut_off(self, run: Run, multiple: int) -> Run:
        arrival = self._arrivals[run.id].get(multiple)
        status = "solved" if arrival else FELL_SHORT if run.status in ("solved", "unproven") else run.status
        iterations, seconds, calls = arrival or _totals(run)
        limits = {"time_limit": run.time_limit, "max_iterations": run.max_iterations}
        cut = Run(status=status, iterations=iterations, seconds=seconds, oracle_calls=calls, **limits)
        if load.is_disturbed(run):
            # All of the waiting may have come before the goal, though it is more likely to have been spread evenly.
            cut.waiting_seconds = min(run.waiting_seconds, seconds)
            cut.cpu_seconds = seconds * load.quiet_time(run).likely / run.seconds
        return cut

    def _read(self, runs: list[Run]) -> None:
        new = [run for run in runs if run.id not in self._arrivals]
        for start in range(0, len(new), _TRACES_AT_ONCE):
            batch = new[start : start + _TRACES_AT_ONCE]
            traces = self._read_traces([run.id for run in batch])
            self._arrivals |= {run.id: _arrivals(run, traces.get(run.id, {}), self.bound(run)) for run in batch}


def references_of(database: Database, runs: Sequence[Run]) -> ReferenceBounds:
    """As in the report, any run of current code on the same problem may give the bound."""
    others = read_runs(database, Filters(family=tuple({run.family for run in runs})))
    return ReferenceBounds([*runs, *editions.current(others)], partial(read_traces, database))


def _levels(finest: dict[Instance, float], solved: set[Instance], run: Run) -> list[int]:
    """From the finest that the bounds support on every solved problem, in steps of 100."""
    usable = {instance: value for instance, value in finest.items() if value <= _MULTIPLES[-1]}
    needed = [value for instance, value in usable.items() if instance in solved] or list(usable.values())
    if not needed or not run.tol + run.rtol:
        return []
    first, *others = [multiple for multiple in _MULTIPLES if multiple >= max(needed)][::2][:_MOST_LEVELS]
    return [first, *(multiple for multiple in others if multiple * max(run.tol, run.rtol) <= _COARSEST * (1 + 1e-9))]


def _title(run: Run, multiple: int) -> str:
    kind = "a relative" if run.rtol > run.tol else "an"
    return f"{kind} accuracy of {multiple * max(run.tol, run.rtol):g}"


def _totals(run: Run) -> list[float]:
    return [run.iterations, run.seconds, run.oracle_calls]


def _arrivals(run: Run, trace: Arrays, bound: BestBound) -> dict[int, list[float]]:
    """For each multiple that the run reached, what it had spent by then."""
    names, end = ("objective", "violation", *_SPENT), [run.objective, run.violation, *_totals(run)]
    rows = np.array([end], dtype=float)
    if set(trace) >= set(names):
        rows = np.vstack([np.column_stack([trace[name] for name in names]), rows])
    errors = bound.errors(rows[:, 0], rows[:, 1], run)
    return {m: rows[np.argmax(errors <= m), 2:].tolist() for m in _MULTIPLES if errors.min() <= m}


def _problem_of(run: Run) -> tuple[str, str]:
    """The hash sees only the name of an oracle's class, which two families may share."""
    return run.family, run.problem_hash


def _is_void(run: Run, feasible: float) -> bool:
    return run.status == "nonconvex" or contradicted(run.lower_bound, feasible, run.tol, run.rtol)
