"""Imported pytest-benchmark results over time, for each machine apart."""

import itertools

from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.judging import regressions
from cutbench.db.models import Benchmark
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Figures, Heading, Panel, Picker, Table
from cutbench.reports.render.figures import Axis, Figure, NamedAxis, Series
from cutbench.reports.render.styles import ALARM, Style, plain

_MOST_FIGURES = 200
_MOST_SESSIONS = 30

_CAPTION = (
    f"A regression: the median rose by over {formats.percent(regressions.BENCHMARK_FACTOR - 1)} from the session "
    "before on the same machine, and by more than the interquartile range of either session."
)


def blocks(imported: list[Benchmark]) -> list[Block]:
    """`imported` is oldest first."""
    if not imported:
        return []
    series = sorted(grouped(imported, lambda b: (b.machine, b.fullname)).values(), key=lambda own: not _flagged(own))
    columns = ["benchmark", "machine", "last session", "median (ms)", "÷ the session before", "regressions"]
    table = Table("benchmarks", columns, [_row(own) for own in series], _CAPTION, numeric=(3, 4), cards=True)
    found: list[Block] = [Heading("Imported benchmarks"), table]
    if longer := [own[-_MOST_SESSIONS:] for own in series if len(own) > 1][:_MOST_FIGURES]:
        found.append(Picker("Benchmark", [_choice(own) for own in longer]))
    return found


def rings(style: Style, steps: list[int], times: list[float]) -> list[Series]:
    """Around the points of a line that have regressed. They are switched off with it."""
    look, y = style._replace(name="regression", colour=ALARM, marker="circle"), [times[step] for step in steps]
    return [Series(look, steps, y, line=False, marker_size=15, hollow=True)] if steps else []


def _flagged(own: list[Benchmark]) -> list[int]:
    return [step for step, pair in enumerate(itertools.pairwise(own), 1) if regressions.benchmark_is_worse(*pair)]


def _session(benchmark: Benchmark) -> str:
    return benchmark.label or benchmark.commit[:7] or formats.moment(benchmark.created)


def _row(own: list[Benchmark]) -> list[Entry | str]:
    last = own[-1]
    ratio = last.median / own[-2].median if len(own) > 1 and own[-2].median else None
    flagged = formats.listed((_session(own[step]) for step in _flagged(own)), 3)
    return [
        last.name,
        last.machine,
        _session(last),
        Entry(formats.digits(1e3 * last.median), 1e3 * last.median),
        Entry(formats.factor(ratio), ratio) if ratio else "–",
        Entry(f"at {flagged}", tone="bad") if flagged else Entry("none" if len(own) > 1 else "–", tone="quiet"),
    ]


def _choice(own: list[Benchmark]) -> Panel:
    medians, flagged = [1e3 * benchmark.median for benchmark in own], _flagged(own)
    low, high = ([1e3 * (b.median + side * b.iqr / 2) for b in own] for side in (-1, 1))
    hover = [f"{formats.moment(b.created)} UTC: {formats.duration(b.median)}" for b in own]
    line = Series(plain("median"), range(len(own)), medians, y_bars=(low, high), hover=hover)
    marks = [line, *rings(line.style, flagged, medians)]
    axes = NamedAxis([_session(benchmark) for benchmark in own], "session"), Axis("median time (ms)", from_zero=True)
    title = f"{own[0].name} on {own[0].machine}"
    caption = "Bars are as long as the interquartile range of the rounds. A red ring marks a regression."
    return Panel(title, [Figures([Figure("median time by session", *axes, marks, title)], caption)])
