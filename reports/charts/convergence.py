"""Single runs from start to end: the error, the cuts held, and where the time went."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutbench.analysis.data.competitors import Strategy, Who
from cutbench.analysis.data.grouping import Instance
from cutbench.analysis.data.names import is_whole
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import CALLS, TIME
from cutbench.db.columns import Arrays
from cutbench.db.connection import Database
from cutbench.db.models import Run
from cutbench.db.reading import read_traces
from cutbench.reports.charts import bounds
from cutbench.reports.charts.bounds import Traced, spread
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Figures, Heading, Panel, Picker, Text
from cutbench.reports.render.figures import Axis, Figure, Level, Mark, NamedAxis, Series, Shares
from cutbench.reports.render.styles import PALE, Style, Styles
from cutbench.reports.report import Report

_MOST_TRACES = 300  # keeps the page small
_ERROR_POINTS = 100
_CUT_POINTS = 150
_MOST_TEETH = 150
_COLUMNS = {"iteration", "objective", "lower_bound", "violation", "cuts", "kept"}
_OF_METHODS = {"objective", "violation", "oracle_calls", "seconds"}
_ITERATION = Axis("iteration", from_zero=True)

Chosen = dict[Instance, dict[Who, tuple[Run, Arrays]]]  # the runs that are drawn, with their traces


def choose(database: Database, assessments: list[Assessment[Who]]) -> dict[Assessment[Who], Chosen[Who]]:
    """One seed of each size. Every comparison gets its largest size before any gets a second."""
    chosen: dict[Assessment[Who], Chosen[Who]] = {assessment: {} for assessment in assessments}
    queues = [[(assessment, instance) for instance in _candidates(assessment)] for assessment in assessments]
    left = _MOST_TRACES
    for assessment, instance in filter(None, itertools.chain(*itertools.zip_longest(*queues))):
        runs = {s: row[instance].typical for s, row in assessment.comparison.cells.items() if instance in row}
        if len(runs) <= left:
            traces = read_traces(database, (run.id for run in runs.values()))
            chosen[assessment][instance] = {s: (run, traces.get(run.id, {})) for s, run in runs.items()}
            left -= len(runs)
    return chosen


def blocks(assessment: Assessment[Any], chosen: Chosen[Any], report: Report) -> list[Block]:
    if not chosen:
        return [Text("To keep the page small, its curves are left out: filter the report to see them.", tone="note")]
    comparison, styles, choices = assessment.comparison, report.styles, []
    goal, hidden = comparison.goal, styles.crowded_out(assessment.paired)
    by_bound = bool(goal.targets) or not comparison.kind.weighs_calls
    for instance, runs in chosen.items():
        context = f"{comparison.title}, {instance.name}"
        needed = _COLUMNS if by_bound or comparison.setting.method else _OF_METHODS
        traced = [(styles[one], run, trace) for one, (run, trace) in runs.items() if trace.keys() >= needed]
        legend = [style for style, _, _ in traced]
        if by_bound:
            shown = bounds.blocks(traced, dict(goal.targets).get(instance), context, hidden)
        elif comparison.setting.method:
            figures = [*([_errors(traced, context)] if traced else []), _time_split(runs, context, styles)]
            teeth = [_cuts(*one, context) for one in traced]
            shown = [Figures(figures, "", legend, hidden), Figures(teeth, "", legend, hidden)]
        else:
            shown = [Figures(_against_costs(traced, context, report), "", legend, hidden)]
        choices.append(Panel(instance.name, shown))
    return [Heading("Convergence"), Picker("Problem", choices, most_printed=1)]


def saw_tooth(trace: Arrays) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.intp]]:
    """The iterations and the cuts held, with two points at each drop, and the rows of the drops."""
    drops = np.flatnonzero(trace["kept"] < trace["cuts"])
    drops = drops[spread(len(drops), _MOST_TEETH)]
    rows = np.union1d(spread(len(trace["cuts"]), _CUT_POINTS), [*drops, trace["cuts"].argmax()]).astype(int)
    heights = np.column_stack([trace["cuts"][rows], trace["kept"][rows]]).ravel()
    wanted = np.column_stack([np.ones(len(rows), bool), trace["kept"][rows] < trace["cuts"][rows]]).ravel()
    return np.repeat(trace["iteration"][rows], 2)[wanted], heights[wanted], drops


def _candidates(assessment: Assessment[Who]) -> list[Instance]:
    instances = [*assessment.paired.instances, *assessment.paired.skipped]
    first = {instance.n: instance for instance in reversed(instances)}
    return sorted(first.values(), key=lambda instance: (instance in assessment.paired.skipped, -instance.n))


def _errors(traced: Traced, context: str) -> Figure:
    marks: list[Mark] = []
    for style, run, trace in traced:
        rows = spread(len(trace["iteration"]), _ERROR_POINTS)
        error = bounds.error_of(run, trace)[rows]
        known = np.isfinite(error) & (error > 0)
        x, y = trace["iteration"][rows][known], error[known]
        hover = [f"run {run.id}: {run.status} after {run.iterations:,} iterations"]
        marks.append(Series(style, x, y, marker_size=0, in_legend=False))
        marks.append(Series(style, x[-1:], y[-1:], marker_size=8, hollow=not run.finished, hover=hover))
    runs = [run for _, run, _ in traced]
    tol, measure = (_tolerance(runs), "gap or violation") if runs[0].kind.proves else (0, "quality")
    marks += [Level(tol)] if tol else []
    context += "" if all(run.finished for run in runs) else "; hollow: unsolved"
    return Figure(f"{measure} against iteration", _ITERATION, Axis(measure, log=True), marks, context)


def _against_costs(traced: Traced, context: str, report: Report) -> list[Figure]:
    """The error of each method's best point. It is taken against one bound, so that outside solvers have one too."""
    bound = max((report.findings.references.bound(run).value for _, run, _ in traced), default=-np.inf)
    if not np.isfinite(bound):
        return []
    tolerance, figures = _tolerance([run for _, run, _ in traced]), []
    costs = {"oracle calls": CALLS, "time": TIME}
    for name, metric in costs.items() if not any(is_whole(run.method) for _, run, _ in traced) else [("time", TIME)]:
        marks: list[Mark] = [Level(tolerance)] if tolerance else []
        for style, run, trace in traced:
            # Below the bound's own accuracy an error is not known, and a logarithmic axis has no 0.
            error = np.maximum(np.maximum(trace["objective"] - bound, trace["violation"]), tolerance / 100 or 1e-16)
            spent = bounds.quiet_seconds(run, trace) if metric.timed else trace["oracle_calls"]
            known = np.flatnonzero(np.isfinite(error) & (spent > 0))
            rows = (
                known[np.unique(np.geomspace(1, len(known), _ERROR_POINTS).round().astype(int)) - 1]
                if len(known)
                else known
            )
            marks.append(Series(style, spent[rows], error[rows], steps=True, marker_size=6, most_markers=4))
        axes = Axis(metric.axis, log=True), Axis("error of the best point", log=True)
        figures.append(Figure(f"error against {name}", *axes, marks, f"{context}; dotted: the tolerance", height=340))
    return figures


def _tolerance(runs: list[Run]) -> float:
    """On the gap. Its relative part is known only from a run that got to the optimum."""
    size = next((abs(run.objective) for run in runs if run.finished and np.isfinite(run.objective)), 0)
    return runs[0].tol + runs[0].rtol * size


def _cuts(style: Style, run: Run, trace: Arrays, context: str) -> Figure:
    x, y, drops = saw_tooth(trace)
    marks = [
        Series(style._replace(dashes=""), x, y, marker_size=0, in_legend=False),
        Series(
            style._replace(name="update"), trace["iteration"][drops], trace["cuts"][drops], line=False, marker_size=5
        ),
    ]
    title = formats.shortened(style.name.removesuffix(" (no guarantee)"), 26) + ("" if run.finished else ", unsolved")
    held = Axis("cuts held", from_zero=True)
    return Figure(
        f"cuts held, {Strategy(run.update, run.schedule).name}",
        _ITERATION,
        held,
        marks,
        context,
        title=title,
        height=210,
    )


def _time_split(traced: dict[Who, tuple[Run, Arrays]], context: str, styles: Styles) -> Figure:
    runs = {one: run for one, (run, _) in traced.items()}
    totals = np.array([max(run.seconds, run.master_seconds + run.oracle_seconds, 1e-12) for run in runs.values()])
    master, oracle = np.array([(run.master_seconds, run.oracle_seconds) for run in runs.values()]).T / totals * 100
    parts = [
        Shares("master", "#4b5563", master),
        Shares("oracle", "#a3abb6", oracle),
        Shares("the rest", PALE, 100 - master - oracle),
    ]
    labels = [f"{formats.shortened(styles.short(s), 28)}, {_spent(run)}" for s, run in runs.items()]
    axes = Axis("share of the run's time (%)", limits=(0, 100)), NamedAxis(labels, longest=60)
    return Figure("where the time went", *axes, parts, context, height=max(300, 100 + 17 * len(runs)), own_legend=True)


def _spent(run: Run) -> str:
    return ("" if run.finished else "unsolved at ") + formats.duration(TIME.of(run), 2)
