"""The same runs under successive labels, editions and versions of the code. Machines are never mixed."""

import math
from dataclasses import replace
from statistics import geometric_mean, median
from typing import NamedTuple

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import Cell, Comparison, Instance, differences, grouped
from cutbench.analysis.judging.regressions import Change, Repeats
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.metrics import TIME
from cutbench.db.models import REACHED
from cutbench.reports.charts import benchmarks
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Figures, Panel, Picker, Section, Table, Text
from cutbench.reports.render.figures import Axis, Figure, NamedAxis, Series
from cutbench.reports.report import Report
from cutbench.reports.wording import phrases

_MOST_LINES = 60
_MOST_STEPS = 20
_MOST_ROWS = 200

_RULE = "Each step is judged against the one before, as “compare” does: by its status, accuracy, iterations and time."


RunKey = tuple[Strategy, Instance, str]  # with the problem's hash


class Line(NamedTuple):
    """Comparisons that differ only in label, code and the edition of a user's code, oldest first."""

    title: str
    names: list[str]
    steps: list[Comparison[Strategy]]


class Regression(NamedTuple):
    since: int  # the last step before it that has this run
    step: int
    strategy: Strategy
    instance: Instance
    reasons: list[str]


def section(report: Report) -> Section | None:
    blocks = [*_of_runs(lines(report.all_editions), report), *benchmarks.blocks(report.benchmarks)]
    return Section("history", "History", "History", blocks) if blocks else None


def lines(comparisons: list[Comparison[Strategy]]) -> list[Line]:
    groups = grouped(comparisons, lambda comparison: comparison.setting._replace(label="", code="", editions_back=0))
    found = []
    for settings in grouped(groups, lambda setting: setting[:2]).values():
        for setting, variant in zip(settings, differences(settings), strict=True):
            steps = _in_order(groups[setting])[-_MOST_STEPS:]
            problems = [key for step in steps for key in _cells(step)]
            if len(set(problems)) < len(problems):
                found.append(
                    Line(replace(steps[0], variant=variant).title, differences([step.setting for step in steps]), steps)
                )
    return found


def _in_order(steps: list[Comparison[Strategy]]) -> list[Comparison[Strategy]]:
    """An edition that has come back is the last of its label and code, though its runs were made first."""
    versions = grouped(steps, lambda step: (step.setting.label, step.setting.code)).values()
    ordered = sorted(versions, key=lambda own: min((run.created, run.id) for step in own for run in step.runs))
    return [step for own in ordered for step in sorted(own, key=lambda step: -step.setting.editions_back)]


def regressions_in(line: Line, references: ReferenceBounds) -> list[Regression]:
    found = []
    last: dict[RunKey, tuple[int, Cell]] = {}
    for step, comparison in enumerate(line.steps):
        for key, cell in _cells(comparison).items():
            if key in last:
                change = references.judged_change(Change(Repeats(last[key][1].runs), Repeats(cell.runs)))
                if reasons := _reasons(change, cell.typical.maximise):
                    found.append(Regression(last[key][0], step, *key[:2], reasons))
            last[key] = step, cell
    return found


def _reasons(change: Change, maximise: bool) -> list[str]:
    def shown(side: Repeats, measure: str) -> str:
        violation, objective = side.point
        objective = 0.0 - objective if maximise else objective
        point = f"violation {violation:.2g}" if violation else f"objective {objective:.10g}"
        return {
            "status": side.status,
            "objective": f"{objective:.10g}",
            "accuracy": point if violation < math.inf else "no point",
            "iterations": formats.count(side.iterations),
            "time": formats.duration(median(side.seconds)),
        }[measure]

    return [f"{name} {shown(change.before, name)} → {shown(change.after, name)}" for name in change.worse()]


def _cells(comparison: Comparison[Strategy]) -> dict[RunKey, Cell]:
    rows = comparison.cells.items()
    return {(who, instance, cell.typical.problem_hash): cell for who, row in rows for instance, cell in row.items()}


def _shared(steps: list[Comparison[Strategy]]) -> dict[RunKey, list[Cell]]:
    """The cells that all the steps have."""
    cells = [_cells(step) for step in steps]
    keys = sorted(set.intersection(*map(set, cells)), key=lambda key: key[0].order)
    return {key: [own[key] for own in cells] for key in keys}


def _of_runs(found: list[Line], report: Report) -> list[Block]:
    if not found:
        return []
    worse = [regressions_in(line, report.findings.references) for line in found]
    rows: list[list[Entry | str]] = [
        [
            Entry(line.title, details=[f"{one.strategy.name}, {one.instance.name}"]),
            f"{line.names[one.since]} → {line.names[one.step]}",
            Entry("; ".join(one.reasons), tone="bad"),
        ]
        for line, own in zip(found, worse, strict=True)
        for one in own
    ]
    lead = f"{formats.counted(len(rows), 'regression')}" if rows else "No regression"
    blocks: list[Block] = [Text(_RULE, f"{lead} across labels and versions of the code.")]
    if rows:
        caption = phrases.first(_MOST_ROWS, len(rows))
        blocks.append(Table("regressions", ["run", "step", "regression"], rows[:_MOST_ROWS], caption, cards=True))
    ranked = sorted(zip(found, worse, strict=True), key=lambda pair: not pair[1])[:_MOST_LINES]
    return [*blocks, Picker("Times of", [Panel(line.title, [_figure(line, own, report)]) for line, own in ranked])]


def _figure(line: Line, worse: list[Regression], report: Report) -> Block:
    judged, styles = report.findings.references.judged(*line.steps), report.styles
    shared = _shared(judged)
    if not shared:
        return Text("No run was made at every one of these steps: filter the report by label.", tone="note")
    by_strategy = grouped(shared, lambda key: key[0])
    marks, rings = [], []
    for strategy, keys in by_strategy.items():
        style, steps = styles[strategy], list(zip(*(shared[key] for key in keys), strict=True))
        times = [geometric_mean(map(TIME.positive, cells)) for cells in steps]
        solved = [all(cell.status in ("solved", "unproven", REACHED) for cell in cells) for cells in steps]
        finished = [time if done else math.nan for time, done in zip(times, solved, strict=True)]
        marks.append(Series(style, range(len(steps)), finished))
        if unsolved := [step for step, done in enumerate(solved) if not done]:
            spent = [times[step] for step in unsolved]
            marks.append(Series(style, unsolved, spent, line=False, hollow=True, in_legend=False))
        flagged = sorted({one.step for one in worse if one.strategy == strategy})
        rings += benchmarks.rings(style, flagged, times)
    caption = (
        "For each strategy, the geometric mean over those of its problems that every step has: compare along a line. "
        f"A red ring marks a regression, and a hollow marker has unfinished runs. On {line.steps[0].setting.machine}."
    )
    axes = NamedAxis(line.names), Axis(f"time{' to a bound' * bool(judged[-1].accuracy)} (s)", log=True)
    figure = Figure("time by label and code", *axes, marks + rings, f"{line.title}; hollow: unfinished", height=340)
    return Figures([figure], caption, [styles[strategy] for strategy in by_strategy])
