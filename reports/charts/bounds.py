"""Bounds as curves: both of one run, and for runs that close no gap, as in SDDP, the lower ones side by side."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cutbench.analysis.judging.time_to_bound import Target, early_bound, has_bound
from cutbench.analysis.stats.accuracy import VOID
from cutbench.analysis.stats.metrics import TIME
from cutbench.db.columns import Arrays
from cutbench.db.models import Run
from cutbench.inputs.checks import Array
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Figures, Table
from cutbench.reports.render.figures import Axis, Figure, Level, Mark, Series
from cutbench.reports.render.styles import Style, plain

Traced = list[tuple[Style, Run, Arrays]]

COURSE = ("iteration", "seconds", "lower_bound", "upper_bound", "objective", "violation", "quality")
_POINTS = 100
_ESTIMATE = "The estimate is the policy's mean cost on fresh paths, with its 95 % interval. It is no bound."
_LOWER, _UPPER = plain("lower bound", "#0072B2"), plain("upper bound", "#D55E00")
_OBJECTIVE = plain("objective of a point that gives no bound", dashes="4,4")


@lru_cache(maxsize=1024)
def spread(length: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.intp)


def quiet_seconds(run: Run, trace: Arrays) -> Array:
    return trace["seconds"] * (TIME.of(run) / run.seconds if run.seconds else 1.0)


def error_of(run: Run, trace: Arrays) -> Array:
    """As the run itself knew it. A loop knows only the quality that it reports."""
    with np.errstate(invalid="ignore"):
        return (
            np.maximum(trace["objective"] - trace["lower_bound"], trace["violation"])
            if run.kind.proves
            else trace["quality"]
        )


def course(run: Run, trace: Arrays, points: int) -> tuple[Array, tuple[float, float] | None]:
    """The rows iteration, seconds, lower bound, upper bound, objective and error, with the model's sign.

    They come with limits for the bounds' axis, since the first bounds would make all the later ones look alike.
    """
    rows = spread(len(trace["iteration"]), points)
    thin = {name: trace[name][rows] if name in trace else np.full(len(rows), np.nan) for name in COURSE}
    lower, upper = thin["lower_bound"], thin["upper_bound"]
    objective = np.where(np.isfinite(upper), np.nan, thin["objective"])
    bounds = -np.array([upper, lower, objective]) if run.maximise else np.array([lower, upper, objective])
    later = bounds[:, len(rows) // 10 :]
    known = later[np.isfinite(later)]
    table = np.vstack([thin["iteration"], quiet_seconds(run, thin), bounds, error_of(run, thin)])
    return table, _padded(known.min(), known.max()) if len(known) else None


def of_run(table: Array, limits: tuple[float, float] | None, context: str = "") -> list[Figure]:
    """Of a `course`."""
    across = {"iteration": Axis("iteration", from_zero=True), "time": Axis("time (s)", from_zero=True)}
    error = np.where(table[5] > 0, table[5], np.nan)
    figures = []
    for row, (name, axis) in enumerate(across.items()):
        curves = zip((_LOWER, _UPPER, _OBJECTIVE), table[2:5], strict=True)
        marks = [
            Series(look, table[row], y, marker_size=4, most_markers=12) for look, y in curves if np.isfinite(y).any()
        ]
        bound = Axis("bound", limits=limits)
        figures.append(Figure(f"bounds against {name}", axis, bound, marks, context, own_legend=True))
    marks = (
        [Series(plain("error"), table[0], error, marker_size=0, in_legend=False)] if np.isfinite(error).any() else []
    )
    axes = across["iteration"], Axis("gap or violation", log=True)
    return [*figures, Figure("error against iteration", *axes, marks, context)]


def blocks(traced: Traced, target: Target | None, context: str, hidden: set[int]) -> list[Block]:
    traced = [
        (style, run, trace) for style, run, trace in traced if has_bound(trace) and math.isfinite(run.lower_bound)
    ]
    if not traced:
        return []
    time = Axis("time (s)", from_zero=True)
    name = "negated upper bound" if traced[0][1].maximise else "lower bound"
    bound = Axis(name, limits=_limits([trace for _, _, trace in traced]))
    marks = _curves(traced, "lower_bound") + ([Level(target.bound)] if target else [])
    figures = [
        Figure("bound against time", time, bound, marks, context + "; dotted: the bound to reach" * bool(target)),
        Figure("cuts held against time", time, Axis("cuts held", from_zero=True), _curves(traced, "cuts"), context),
    ]
    return [Figures(figures, "", [style for style, _, _ in traced], hidden), _endings(traced)]


def _curves(traced: Traced, column: str) -> list[Mark]:
    marks: list[Mark] = []
    for style, run, trace in traced:
        rows = spread(len(trace[column]), _POINTS)
        x, y = quiet_seconds(run, trace)[rows], trace[column][rows]
        hover = [f"run {run.id}: {trace['iteration'][-1]:,.0f} iterations"]
        marks.append(Series(style, x, y, marker_size=0, in_legend=False))
        marks.append(Series(style, x[-1:], y[-1:], marker_size=8, hollow=not run.finished, hover=hover))
    return marks


def _limits(traces: list[Arrays]) -> tuple[float, float] | None:
    """The first bounds are so low that all the later ones would look alike."""
    ends = [float(np.nanmax(trace["lower_bound"])) for trace in traces]
    return _padded(min(early_bound(traces), *ends), max(ends))


def _padded(low: float, high: float) -> tuple[float, float] | None:
    return (low - (high - low) / 20, high + (high - low) / 20) if low < high else None


def _endings(traced: Traced) -> Table:
    """With the model's sign."""
    has_estimates = any(math.isfinite(run.estimate) for _, run, _ in traced)
    sign, side = (-1, "upper") if traced[0][1].maximise else (1, "lower")
    rows: list[list[Entry | str]] = []
    for style, run, trace in sorted(traced, key=lambda one: -one[1].lower_bound):
        iterations, bound = float(trace["iteration"][-1]), sign * run.lower_bound
        row: list[Entry | str] = [Entry(style.name, style=style), Entry(formats.count(iterations), iterations)]
        row.append(Entry(f"{bound:,.8g}", bound, [VOID] * (run.status == VOID)))
        rows.append(row + [_estimate(sign * run.estimate, run.estimate_error)] * has_estimates)
    columns = ["strategy", "iterations", f"last {side} bound", *["estimate"] * has_estimates]
    return Table("bounds at the end", columns, rows, _ESTIMATE * has_estimates, numeric=range(1, len(columns)))


def _estimate(mean: float, error: float) -> Entry:
    if not math.isfinite(mean):
        return Entry("–")
    if not 0 < error < math.inf:
        return Entry(f"{mean:,.8g}", mean, [] if error == 0 else ["no interval"])
    places = max(1 - math.floor(math.log10(error)), 0)
    return Entry(f"{mean:,.{places}f} ± {error:,.{places}f}", mean, numbers={"95 % half-width": error})
