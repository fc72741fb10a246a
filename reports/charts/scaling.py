"""Costs against n, with fitted growth."""

import math
from collections.abc import Iterable
from dataclasses import replace

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import Comparison, Goal
from cutbench.analysis.stats import growth
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.growth import SizePoint
from cutbench.analysis.stats.metrics import TIME, Metric, compared
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Figures, Fold, Heading, Table
from cutbench.reports.render.figures import Axis, Figure, NamedAxis, Series
from cutbench.reports.render.styles import Style, Styles
from cutbench.reports.wording import phrases

Curves = dict[Who, list[SizePoint]]


def blocks(assessment: Assessment[Who], styles: Styles) -> list[Block]:
    comparison = assessment.comparison
    goal, first = comparison.goal, next(iter(comparison.cells))
    curves = {metric: growth.curves(comparison.cells, metric) for metric in compared(goal, comparison.kind, first)}
    points = [point for curve in curves[TIME].values() for point in curve]
    if len(points) < 2:
        return []
    sizes = {point.n for point in points}
    caption = "Each problem has its own bound, so compare only within a size." * bool(goal.targets and len(sizes) > 1)
    if len(sizes) == 1:
        rows = [_at_one_size(comparison, metric, curves[metric], styles) for metric in curves]
        return [Heading(f"Costs at {formats.sizes(sizes)}"), Figures(rows, caption)]
    figures = [_figure(comparison, metric, curves[metric], styles) for metric in curves]
    legend, hidden = [styles[one] for one in comparison.cells], styles.crowded_out(assessment.paired)
    fits = [] if goal.targets else _fits(comparison, curves, styles)
    return [Heading("Scaling with n"), Figures(figures, caption, legend, hidden), *fits]


def _figure(comparison: Comparison[Who], metric: Metric, curves: Curves[Who], styles: Styles) -> Figure:
    points = [point for curve in curves.values() for point in curve]
    sizes = sorted({point.n for point in points})
    axes = (
        Axis(f"{comparison.kind.size} n", log=True, ticks=sizes if len(sizes) <= 6 else ()),
        Axis(metric.axis, log=True),
    )
    marks = [mark for one, curve in curves.items() for mark in _series(styles[one], curve, metric, comparison.goal)]
    return Figure(f"{metric.name} against n", *axes, marks, comparison.context + _hollow(points, comparison.goal))


def _at_one_size(comparison: Comparison[Who], metric: Metric, curves: Curves[Who], styles: Styles) -> Figure:
    """A row each, since against n they would all lie on one line."""
    points = {one: curve[0] for one, curve in curves.items() if curve}
    marks = [
        replace(mark, x=mark.y, y=[row], x_bars=mark.y_bars, y_bars=None, line=False, in_legend=False)
        for row, (one, point) in enumerate(points.items())
        for mark in _series(styles[one], [point], metric, comparison.goal)
    ]
    rows = NamedAxis(list(map(styles.short, points)), longest=24)
    size = formats.sizes(point.n for point in points.values())
    context = f"{comparison.context}, {size}{_hollow(points.values(), comparison.goal)}"
    name = f"{metric.name} by {phrases.nouns(points)[0]}"
    return Figure(name, Axis(metric.axis, log=True), rows, marks, context, height=90 + 22 * len(points))


def _hollow(points: Iterable[SizePoint], goal: Goal) -> str:
    return f"; hollow: {goal.undone}" if any(point.solved < point.seeds for point in points) else ""


def _series(style: Style, curve: list[SizePoint], metric: Metric, goal: Goal) -> list[Series]:
    def hover(points: list[SizePoint]) -> list[str]:
        shown = formats.duration if metric.timed else formats.count
        text = "{0}\nn = {1.n}: {2}\n{1.solved} of {1.seeds} " + goal.done
        return [text.format(style.name, point, shown(point.value)) for point in points]

    values = [point.value if point.solved == point.seeds else math.nan for point in curve]
    ends = [point.low for point in curve], [point.high for point in curve]
    bars = ends if any(point.seeds > 1 for point in curve) else None
    line = Series(style, [point.n for point in curve], values, y_bars=bars, hover=hover(curve))
    unsolved = [point for point in curve if point.solved < point.seeds]
    if not unsolved:
        return [line]
    x, y = [point.n for point in unsolved], [point.value for point in unsolved]
    return [line, Series(style, x, y, line=False, hollow=True, hover=hover(unsolved), in_legend=False)]


def _fits(comparison: Comparison[Who], curves: dict[Metric, Curves[Who]], styles: Styles) -> list[Block]:
    family, rows = comparison.setting.family, []
    for one in comparison.cells:
        fits = [found for metric in curves if (found := growth.fit(curves[metric][one], family))]
        unsolved = [point.n for point in curves[TIME][one] if point.solved < point.seeds]
        name = phrases.competitor(one, styles)
        used = Entry(
            formats.sizes(fits[0].sizes) if fits else "too few",
            details=[f"{comparison.goal.undone} at {formats.sizes(unsolved)}"] if unsolved else [],
        )
        exponents = [
            Entry(f"{fit.exponent:.2f} ± {fit.error:.2f}", fit.exponent, numbers={"standard error": fit.error})
            for fit in fits
        ]
        rows.append([name, used, *(exponents or [Entry("–")] * len(curves))])
    if all(row[2].text == "–" for row in rows):
        return []
    caption = "The exponent p of c·nᵖ, with its standard error."
    if family in growth.UNTYPICAL:
        caption += f" Sizes up to {growth.UNTYPICAL[family]} are left out, as the constraint does not bind there."
    columns = [phrases.nouns(comparison.cells)[0], "sizes fitted", *(f"exponent of {metric.name}" for metric in curves)]
    return [Fold("Fitted growth", [Table("growth", columns, rows, caption, numeric=range(2, len(columns)))])]
