"""The first screen's picture: every competitor's time, calls and cuts, against keep-all or the leader."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.stats.metrics import CALLS, CUTS, TIME, Metric, judged
from cutbench.analysis.stats.pairing import PairedTable, margin_where_both_finish, relative
from cutbench.analysis.stats.suite import Suite
from cutbench.analysis.stats.winners import ranking
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Figures
from cutbench.reports.render.figures import Axis, Band, Figure, Mark, NamedAxis, Series
from cutbench.reports.render.styles import Style, Styles
from cutbench.reports.wording import phrases

_MOST_ROWS = 14
_ROW, _ALL_ROWS = (20, 32), 480  # pixels: the least and the most for one, and what suits them all
_LOOKS = {
    TIME: Style(-1, "time", "#1a1d21", "circle", ""),
    CALLS: Style(-2, "oracle calls", "#D55E00", "diamond", ""),
    CUTS: Style(-3, "cuts held", "#0072B2", "square", ""),
}
_REFERENCE = Style(-4, "reference", "#9aa1ab", "circle", "")
_OFFSETS = {TIME: -0.24, CALLS: 0.0, CUTS: 0.24}  # within a row, or equal ratios would hide each other


class Dot(NamedTuple):
    row: int
    ratio: float
    low: float  # among the suite's comparisons
    high: float
    is_partial: bool  # it left a problem unfinished
    hover: str


def figures(suites: Sequence[Suite[Who]], styles: Styles) -> Figures:
    every = sum(len(suite.paired.rows) for suite in suites)
    chosen = _shown(suites, styles, is_crowded=every > _MOST_ROWS)
    suites, bases = list(chosen), [styles.base(suite.paired) for suite in chosen]
    rows: list[str] = []
    marks: list[Mark] = []
    dots: dict[Metric, list[Dot]] = {metric: [] for metric in _LOOKS}
    for (suite, shown), base in zip(chosen.items(), bases, strict=True):
        marks.append(Band(len(rows), phrases.place(suite)))
        rows.append("")
        marks += [Band(len(rows) + k) for k in range(1, len(shown), 2)]
        for one in shown:
            for metric in judged(suite.paired.goal):
                dots[metric] += _dot(suite, one, base, metric, len(rows), styles)
            rows.append(_row_name(suite.paired, one, styles))
    marks.append(Series(_REFERENCE, [1, 1], [-0.5, len(rows) - 0.5], marker_size=0, in_legend=False))
    marks += [series for metric, own in dots.items() for series in _series(metric, own)]
    ends = [1.0, *(end for own in dots.values() for dot in own for end in (dot.ratio, dot.low, dot.high))]
    first, *others = dict.fromkeys(map(styles.short, bases))
    against = "each group's reference" if others else formats.shortened(first, 22)
    x = Axis(f"ratio to {against}", log=True, limits=(min(*ends, 0.6) / 1.3, max(*ends, 1.6) * 1.3))
    y, height = NamedAxis(rows, longest=36), 80 + len(rows) * min(max(_ALL_ROWS // len(rows), _ROW[0]), _ROW[1])
    name = f"{phrases.nouns(bases)[1]} at a glance"
    goals = formats.listed(dict.fromkeys(suite.paired.goal.title for suite in suites))
    context = f"geometric means up to {goals}; bars span the comparisons; hollow: not all problems finished"
    hidden = every + len(suites) - len(rows)
    figure = Figure(name, x, y, marks, context + f"; {hidden} not drawn" * bool(hidden), height=height)
    return Figures([figure], "Excerpt." * bool(hidden), [_LOOKS[metric] for metric, own in dots.items() if own])


def _row_name(paired: PairedTable[Who], one: Who, styles: Styles) -> str:
    """Its marks may look good, though they stand for only a few of the problems."""
    name, solved = formats.shortened(styles.brief(one, paired.rows), 24), paired.solved(one)
    return f"{name} ({solved}/{len(paired.instances)})" if solved < len(paired.instances) else name


def _shown(suites: Sequence[Suite[Who]], styles: Styles, is_crowded: bool) -> dict[Suite[Who], list[Who]]:
    """If there are too many, the base and the best of each rule or method, in as many suites as have room."""
    chosen: dict[Suite[Who], list[Who]] = {}
    for suite in suites:
        ranked = ranking(suite.paired, TIME)
        first = {one.group: one for one in reversed(ranked)}
        wanted = dict.fromkeys([styles.base(suite.paired), suite.verdict.choice])
        wanted |= {one: None for one in ranked if not is_crowded or first[one.group] == one}
        if not chosen or len(wanted) + sum(map(len, chosen.values())) <= _MOST_ROWS:
            chosen[suite] = sorted(list(wanted)[:_MOST_ROWS], key=ranked.index)
    return chosen


def _ratio(paired: PairedTable[Who], one: Who, base: Who, metric: Metric) -> float:
    """What a run spent up to a limit counts, as the least that it needs. What it spent before a breakdown does not."""
    pairs = [own for own, of in zip(paired.rows[one], paired.rows[base], strict=True) if of.solved]
    if pairs and all(cell.solved or cell.interrupted for cell in pairs):
        return relative(paired, one, base, metric)[0]
    both = margin_where_both_finish(paired, base, one, metric)
    return both.ratio if both else math.nan


def _dot(suite: Suite[Who], one: Who, base: Who, metric: Metric, row: int, styles: Styles) -> list[Dot]:
    ratio = _ratio(suite.paired, one, base, metric)
    if math.isnan(ratio):
        return []
    each = [ratio, *(own for part in suite.parts if not math.isnan(own := _ratio(part, one, base, metric)))]
    missed = len(suite.paired.instances) - suite.paired.solved(one)
    lines = [styles[one].name, f"{metric.name}: {formats.factor(ratio)} {styles[base].name}"]
    lines += [f"it missed {missed}, and counts up to its limits"] * bool(missed)
    return [Dot(row, ratio, min(each), max(each), bool(missed), "\n".join(lines))]


def _series(metric: Metric, dots: list[Dot]) -> list[Series]:
    found: list[Series] = []
    for hollow in (False, True):
        if own := [dot for dot in dots if dot.is_partial == hollow]:
            x, y = [dot.ratio for dot in own], [dot.row + _OFFSETS[metric] for dot in own]
            ends = [(dot.low, dot.high) if dot.low < dot.high else (math.nan, math.nan) for dot in own]
            bars = [low for low, _ in ends], [high for _, high in ends]
            hover = [dot.hover for dot in own]
            found.append(
                Series(_LOOKS[metric], x, y, line=False, hollow=hollow, x_bars=bars, hover=hover, in_legend=not found)
            )
    return found
