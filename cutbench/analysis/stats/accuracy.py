"""Judging runs by what they had spent when their best point, or their bound, first came close to the best bound."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import median_high

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cutbench.analysis.data import editions
from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import Cell, Cells, Comparison, Goal, Instance, goal_at, grouped
from cutbench.analysis.judging import load, time_to_bound
from cutbench.analysis.judging.agreement import contradicted
from cutbench.analysis.judging.regressions import Change, Repeats
from cutbench.analysis.judging.time_to_bound import Target
from cutbench.db.columns import Arrays
from cutbench.db.connection import Database
from cutbench.db.filters import Filters
from cutbench.db.models import REACHED, Run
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
VOID = "void bound"

_ENDED = ("solved", "unproven")
_SPENT = ("iteration", "seconds", "oracle_calls")
_ARRIVAL = ("objective", "violation", *_SPENT)
_TRACES_AT_ONCE = 500


class BestBound:
    """From all the runs on one problem, whatever their tolerances, labels and machines."""

    def __init__(self, runs: list[Run]) -> None:
        self.feasible = feasible = min(run.upper_bound for run in runs)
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
    """Measures runs against their problems' best bounds. It keeps no trace, only the arrivals at accuracies."""

    def __init__(self, runs: Iterable[Run], read_traces: Callable[..., dict[int, Arrays]]) -> None:
        self._bounds = {problem: BestBound(own) for problem, own in grouped(runs, _problem_of).items()}
        self._read_traces = read_traces
        self._arrivals: dict[int, dict[int, list[float]]] = {}
        self._cut_cells: dict[tuple[Cell, int], Cell] = {}

    def bound(self, run: Run) -> BestBound:
        """A run of an earlier edition may be on a problem that no current run has."""
        return self._bounds.get(_problem_of(run)) or BestBound([run])

    def final_error(self, cell: Cell) -> float:
        """In multiples of the tolerances."""
        return median_high(float(self.bound(run).errors(run.objective, run.violation, run)) for run in cell.counted)

    def by_accuracy(self, comparison: Comparison[Who]) -> list[Comparison[Who]]:
        """The comparison at each accuracy that the bounds can judge, finest first. Or else at a bound."""
        if comparison.kind.ranks_by_bound:
            return [one for one in self.to_bound([comparison]) if one.accuracy]
        examples = {i: cell.runs[0] for row in comparison.cells.values() for i, cell in row.items()}
        finest = {i: SAFETY * self.bound(run).uncertainty(run) / (1 + 1e-6) for i, run in examples.items()}
        solved = {i for row in comparison.cells.values() for i, cell in row.items() if cell.solved}
        found = []
        for multiple in _levels(finest, solved, comparison.runs[0]):
            unjudged = tuple(sorted(i for i in finest if finest[i] > multiple))
            goal = Goal(_title(comparison.runs[0], multiple), REACHED, "unreached", multiple, unjudged)
            found.append(replace(comparison, cells=self.cut_off(comparison.cells, goal), accuracy=goal))
        return found

    def cut_off(self, cells: Cells[Who], goal: Goal) -> Cells[Who]:
        """The runs as if each had been stopped at the goal. A run that got there has the status `reached`."""
        if goal.targets:
            return self._at_targets(cells, dict(goal.targets))
        judged = {who: {i: cell for i, cell in row.items() if i not in goal.unjudged} for who, row in cells.items()}
        runs = (run for row in judged.values() for cell in row.values() for run in cell.counted)
        deque(self.traces([run for run in runs if run.id not in self._arrivals]), maxlen=0)
        return {
            who: {i: self._cut_cell(cell, goal.multiple) for i, cell in row.items()}
            for who, row in judged.items()
            if row
        }

    def judged(self, *comparisons: Comparison[Who]) -> list[Comparison[Who]]:
        """As they are, unless one of them must be judged by the time to a bound."""
        by_bound = any(time_to_bound.applies(comparison.runs) for comparison in comparisons)
        return self.to_bound(comparisons) if by_bound else list(comparisons)

    def to_bound(self, comparisons: Sequence[Comparison[Who]]) -> list[Comparison[Who]]:
        """Where several have a problem, they share the lowest of their targets. One without any stays as it is."""
        lowest: dict[tuple[Instance, str], Target] = {}
        problems = [
            {i: cell.typical.problem_hash for row in c.cells.values() for i, cell in row.items()} for c in comparisons
        ]
        for comparison, own in zip(comparisons, problems, strict=True):
            for instance, content in own.items():
                runs = {who: row[instance].typical for who, row in comparison.cells.items() if instance in row}
                baseline = next((run for who, run in runs.items() if who.is_baseline), None)
                if target := self._target(list(runs.values()), baseline):
                    lowest[instance, content] = min(target, lowest.get((instance, content), target))
        found = []
        for comparison, own in zip(comparisons, problems, strict=True):
            targets = {problem[0]: lowest[problem] for problem in own.items() if problem in lowest}
            goal = goal_at(targets.items(), own.keys() - targets.keys())
            cells = self._at_targets(comparison.cells, targets)
            found.append(replace(comparison, cells=cells, accuracy=goal) if targets else comparison)
        return found

    def judged_change(self, change: Change) -> Change:
        """As it is, unless it must be judged by the time to a bound."""
        sides = list(change.before.recorded), list(change.after.recorded)
        if not time_to_bound.applies([*sides[0], *sides[1]]):
            return change
        target = self._target([Cell(side).typical for side in sides], None)
        return Change(*(Repeats(self._at_target(side, target)) for side in sides)) if target else change

    def _target(self, rivals: list[Run], baseline: Run | None) -> Target | None:
        best, traces = max(self.bound(run).value for run in rivals), self._sound_traces(rivals)
        tolerance = rivals[0].tol + rivals[0].rtol * abs(best)
        of_baseline = traces.get(baseline.id) if baseline else None
        return time_to_bound.target(list(traces.values()), best, tolerance, of_baseline)

    def _sound_traces(self, runs: list[Run]) -> dict[int, Arrays]:
        """Of the runs whose bounds stand."""
        sound = [run.id for run in runs if math.isfinite(run.lower_bound) and not self._is_void(run)]
        traces = self._read_traces(sound)
        return {number: traces[number] for number in sound if time_to_bound.has_bound(traces.get(number, {}))}

    def _is_void(self, run: Run) -> bool:
        return _is_void(run, self.bound(run).feasible)

    def _at_targets(self, cells: Cells[Who], targets: dict[Instance, Target]) -> Cells[Who]:
        rows = {
            who: {i: Cell(self._at_target(cell.runs, targets[i])) for i, cell in row.items() if i in targets}
            for who, row in cells.items()
        }
        return {who: row for who, row in rows.items() if row}

    def _at_target(self, runs: list[Run], target: Target) -> list[Run]:
        """A bound goes on rising. So a run that ended by itself before the target was only stopped too soon."""
        traces, found = self._sound_traces(runs), []
        for run in runs:
            status = VOID if self._is_void(run) else "stopped" if run.status in _ENDED else run.status
            if run.id in traces:
                spent = time_to_bound.spent(traces[run.id], target.bound)._asdict()
                found.append(_up_to(run, REACHED if spent.pop("reached") else status, **spent))
            else:
                found.append(_up_to(run, status, run.seconds))
        return found

    def _cut_cell(self, cell: Cell, multiple: int) -> Cell:
        if (cell, multiple) not in self._cut_cells:
            self._cut_cells[cell, multiple] = Cell([self._cut_off(run, multiple) for run in cell.counted])
        return self._cut_cells[cell, multiple]

    def _cut_off(self, run: Run, multiple: int) -> Run:
        arrival = self._arrivals[run.id].get(multiple)
        status = REACHED if arrival else FELL_SHORT if run.status in _ENDED else run.status
        iterations, seconds, calls = arrival or _totals(run)
        return _up_to(run, status, seconds, iterations=iterations, oracle_calls=calls)

    def traces(self, runs: Sequence[Run], columns: Iterable[str] = ()) -> Iterator[tuple[Run, Arrays]]:
        """Each run with these columns of its trace. Its arrivals are noted, so that it need not be read again."""
        wanted = {*_ARRIVAL, *columns}
        for start in range(0, len(runs), _TRACES_AT_ONCE):
            batch = runs[start : start + _TRACES_AT_ONCE]
            traces = self._read_traces([run.id for run in batch], wanted)
            for run in batch:
                self._arrivals[run.id] = _arrivals(run, trace := traces.get(run.id, {}), self.bound(run))
                yield run, trace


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


def _up_to(run: Run, status: str, seconds: float, **counts: float) -> Run:
    """A copy, as if the run had been stopped after so many seconds."""
    # Setting the columns one by one would take most of a large report's time.
    cut = Run.__new__(Run)
    vars(cut).update(vars(run), status=status, **load.up_to(run, seconds), **counts)
    return cut


def _totals(run: Run) -> list[float]:
    return [run.iterations, run.seconds, run.oracle_calls]


def _arrivals(run: Run, trace: Arrays, bound: BestBound) -> dict[int, list[float]]:
    """For each multiple that the run reached, what it had spent by then."""
    end = np.array([run.objective, run.violation, *_totals(run)], dtype=float)[:, None]
    table = np.hstack([[trace[name] for name in _ARRIVAL], end]) if trace.keys() >= set(_ARRIVAL) else end
    least = np.minimum.accumulate(bound.errors(table[0], table[1], run))
    rows = np.searchsorted(-least, np.negative(_MULTIPLES)).tolist()
    return {
        multiple: table[2:, row].tolist() for multiple, row in zip(_MULTIPLES, rows, strict=True) if row < len(least)
    }


def _problem_of(run: Run) -> tuple[str, str]:
    """The hash sees only the name of an oracle's class, which two families may share."""
    return run.family, run.problem_hash


def _is_void(run: Run, feasible: float) -> bool:
    return run.status == "nonconvex" or contradicted(run.lower_bound, feasible, run.tol, run.rtol)
