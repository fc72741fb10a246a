"""The distance of a run's main iterates from the minimiser, against the book's estimate of it."""

import numpy as np

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import Comparison
from cutbench.db.columns import Arrays
from cutbench.db.reading import read_solutions
from cutbench.reports.charts.bounds import spread
from cutbench.reports.render.blocks import Figures, Panel, Picker, Section, Text
from cutbench.reports.render.figures import Axis, Figure, Series
from cutbench.reports.render.styles import Style, plain
from cutbench.reports.report import Report

_MOST_COMPARISONS, _MOST_STRATEGIES, _MOST_POINTS = 12, 6, 100  # these keep the page small
_BOUND = plain("the book's bound", dashes="4,4")

_ABOUT = (
    "The point of update k is the main iterate x_k. On a strongly convex problem the book proves that it lies within "
    "√(ε_k/μ) of the minimiser x*, whichever cuts were dropped. Here ε_k is the threshold that the update met, and μ "
    "the modulus of strong convexity. These are the runs of the largest size for which μ and x* are known. "
    "The dashed line is the bound, at the updates where the run shows that its conditions hold."
)


def section(report: Report) -> Section | None:
    panels: list[Panel] = []
    for comparison in report.findings.comparisons:
        if len(panels) < _MOST_COMPARISONS and (panel := _panel(report, comparison)):
            panels.append(panel)
    if not panels:
        return None
    return Section(
        "rate", "Rate", "The error against the book's bound", [Text(_ABOUT, tone="note"), Picker("Runs", panels)]
    )


def _panel(report: Report, comparison: Comparison[Strategy]) -> Panel | None:
    instance = max(instance for row in comparison.cells.values() for instance in row)
    runs = {strategy: row[instance].typical for strategy, row in comparison.cells.items() if instance in row}
    stored = read_solutions(report.database, [run.id for run in runs.values() if run.updates])
    title = f"{comparison.title}, {instance.name}"
    bounded = {strategy: stored[run.id] for strategy, run in runs.items() if _has_bound(stored.get(run.id, {}))}
    figures = [_figure(one, report.styles[one], arrays, title) for one, arrays in bounded.items()][:_MOST_STRATEGIES]
    rest = f"The first {len(figures)} of {len(bounded)} strategies are shown." * (len(bounded) > len(figures))
    return Panel(title, [Figures(figures, rest)]) if figures else None


def _has_bound(arrays: Arrays) -> bool:
    """At more than one update."""
    known = np.isfinite(arrays.get("main_distance", [])) & np.isfinite(arrays.get("main_distance_bound", []))
    return int(known.sum()) > 1


def _figure(strategy: Strategy, style: Style, arrays: Arrays, context: str) -> Figure:
    rows = spread(len(arrays["main_update"]), _MOST_POINTS)
    update, distance, bound = (arrays[f"main_{name}"][rows] for name in ("update", "distance", "distance_bound"))
    marks = [
        Series(_BOUND, update, bound, marker_size=0),
        Series(style._replace(dashes=""), update, np.where(distance > 0, distance, np.nan), marker_size=0),
    ]
    axes = Axis("update k", from_zero=True), Axis("distance to the minimiser", log=True)
    return Figure(f"error and bound, {strategy.name}", *axes, marks, context, title=style.name, height=240)
