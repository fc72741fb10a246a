"""Every run, and where the runs came from."""

import base64
import math
from collections import Counter
from operator import attrgetter
from typing import Any

import numpy as np

from cutbench import csv_text
from cutbench.analysis.data import names
from cutbench.analysis.data.grouping import code_of, grouped, spelt
from cutbench.analysis.judging.load import is_disturbed
from cutbench.db.columns import Arrays
from cutbench.db.models import Run
from cutbench.db.reading import read_traces
from cutbench.inputs.errors import InputError
from cutbench.reports.charts import bounds
from cutbench.reports.render import formats, tex_tables
from cutbench.reports.render.blocks import Block, Entry, Figures, Fold, Panel, Picker, Section, Table, Widget
from cutbench.reports.report import Report

_MOST_ORIGINS = 200
_ALL_POINTS, _POINTS = 100_000, (16, 100)  # of the runs' curves: what suits a page, and the least and most for one
_FIRST = ("run", "family", "method", "n", "seed", "update", "schedule", "master", "label", "status", "goal")
_FIGURES = ("seconds", "iterations", "oracle_calls", "peak_cuts")
_FURTHER = (
    *("scenario_solves", "updates", "master_seconds", "oracle_seconds", "cpu_seconds", "waiting_seconds"),
    *("fallbacks", "objective", "violation", "lower_bound"),
    *("upper_bound", "estimate", "estimate_error", "tol", "rtol", "feas_tol", "time_limit", "max_iterations"),
    *("repeat", "jobs", "study", "message"),
)
_STORED = (*_FIRST[1:-1], *_FIGURES, *_FURTHER)
_read_stored = attrgetter(*_STORED)


def section(report: Report) -> Section | None:
    runs = report.runs
    if not runs:
        return None
    origins = list(grouped(runs, lambda run: (run.environment_id, run.solver_hash, run.label, run.command)).values())
    origin_of = {run.id: number for number, own in enumerate(origins, 1) for run in own}
    courses, goals = _courses(report), _goals(report)
    rows = [_row(run, origin_of[run.id], run.id in report.outdated, goals.get(run.id, "")) for run in runs]
    first = [*_FIRST[:5], *["repeat"] * any(run.repeat for run in runs), *_FIRST[5:]]
    order = list(dict.fromkeys([*first, *rows[0]]))
    order = [name for name in order if any(row[name] not in ("", None) and row[name] == row[name] for row in rows)]
    order = [name for name in order if name != "scenario_solves" or any(run.scenario_solves for run in runs)]
    brief = len(set(order) & {*first, *_FIGURES})
    columns, printed = zip(*(_column(name, [row[name] for row in rows]) for name in order), strict=True)
    frames = {
        "csv": [",".join(order) + "\r\n", list(range(len(order)))],
        "tex": tex_tables.frame(printed),
        "brief": tex_tables.frame(printed[:brief]),
    }
    filters = [column["name"] for name, column in zip(order, columns, strict=True) if name in _FIRST[1:]]
    data = {"columns": columns, "count": len(rows), "brief": brief, "filters": filters, "frames": frames}
    # In this course each row holds its own number, which tells the script where to put a run's.
    widget = Widget("runs", data | {"courses": courses}, bounds.of_run(np.arange(6.0)[:, None], None))
    blocks: list[Block] = [widget, *_chosen(report), Fold("Where they came from", [_origins(origins)])]
    return Section("runs", "Runs", "All runs", blocks)


def _goals(report: Report) -> dict[int, str]:
    """By id, whether a run got to the accuracy or the bound that it is judged by, whatever its status."""
    judged: list[Any] = [*report.findings.rules, *(one.accuracy for one in report.findings.methods if one.accuracy)]
    runs = (run for one in judged if one.comparison.accuracy for run in one.comparison.runs)
    return {run.id: "reached" if run.finished else "missed" for run in runs}


def _courses(report: Report) -> list[tuple[float, str] | None]:
    """Each run's, in single precision. Its bounds are differences from an origin, or a small gap would be lost."""
    points = int(np.clip(_ALL_POINTS / len(report.runs), *_POINTS))

    def packed(run: Run, trace: Arrays) -> tuple[float, str]:
        table, limits = bounds.course(run, trace, points)
        origin = next((value for value in table[2:5, -1].tolist() if math.isfinite(value)), 0.0)
        table[2:5] -= origin
        numbers = np.concatenate([np.subtract(limits or (np.nan, np.nan), origin), table.ravel()])
        return origin, base64.b64encode(numbers.astype("<f4").tobytes()).decode()

    with np.errstate(over="ignore"):
        traced = report.findings.references.traces(report.runs, bounds.COURSE)
        return [packed(run, trace) if len(trace.get("iteration", ())) else None for run, trace in traced]


def _chosen(report: Report) -> list[Block]:
    """The bounds of the runs that the user has named, as figures that a paper can have."""
    wanted = report.presentation.runs
    runs, traces, panels = {run.id: run for run in report.runs}, read_traces(report.database, wanted), []
    for number in wanted:
        if number not in runs or not len(traces.get(number, {}).get("iteration", ())):
            raise InputError(f"--run: the report has no run {number} with a trace")
        context = f"run {number}: {runs[number].family}, {names.method_title(runs[number].method)}"
        figures = bounds.of_run(*bounds.course(runs[number], traces[number], 1000), context)
        panels.append(Panel(context, [Figures(figures)], str(number)))
    return [Picker("Bounds", panels)] if panels else []


def _row(run: Run, origin: int, is_outdated: bool, goal: str) -> dict[str, Any]:
    goal = "" if (run.status, goal) == ("solved", "reached") else goal
    row: dict[str, Any] = dict(zip(_STORED, _read_stored(run), strict=True)) | {"run": run.id, "goal": goal}
    row["method"] = names.method_title(run.method)
    marks = {" (superseded)": run.superseded, " (earlier edition)": is_outdated, " (disturbed)": is_disturbed(run)}
    row["status"] += next((mark for mark, applies in marks.items() if applies), "")
    row = names.as_modelled(row, run.maximise)
    for name in ("parameters", "options"):
        row[name] = " ".join(text for _, text in spelt(getattr(run, name)))
    origins = {"origin": origin, "machine": run.environment.machine, "code": code_of(run)}
    return row | origins | {"recorded (UTC)": formats.moment(run.created)}


def _column(name: str, values: list[Any]) -> tuple[dict[str, Any], tex_tables.Column]:
    """For the page's script, and for LaTeX. Texts repeat, so each is sent once, with its form in each download."""
    numeric, title = not any(isinstance(value, str) for value in values), name.replace("_", " ")
    title, values = "rule" if name == "update" else title, values if numeric else [str(one or "") for one in values]
    figures = 6 if name.endswith("seconds") else 12
    sent = [_number(value, figures) for value in values] if numeric else values
    printed = tex_tables.Column(title, numeric, [() if one is None else (str(one),) for one in sent])
    if numeric:
        return {"name": title, "values": sent}, printed
    texts = {text: index for index, text in enumerate(dict.fromkeys(values))}
    forms = {"csv": list(map(csv_text.field, texts)), "tex": [printed.latex((text,)) for text in texts]}
    return {"name": title, "texts": list(texts), "values": [texts[text] for text in values], **forms}, printed


def _number(value: float | None, figures: int) -> float | str | None:
    if value is None or math.isnan(value):
        return None
    if math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return value if isinstance(value, int) else float(f"{value:.{figures}g}")


def _origins(origins: list[list[Run]]) -> Table:
    rows: list[list[Entry | str]] = []
    for number, own in list(enumerate(origins, 1))[-_MOST_ORIGINS:]:
        run, place = own[0], own[0].environment
        versions = ", ".join(f"{name} {version}" for name, version in place.versions.items())
        statuses = ", ".join(f"{count:,} {status}" for status, count in Counter(r.status for r in own).most_common())
        jobs = f"runs at a time: {formats.listed(sorted({r.jobs for r in own}))}"
        when = f"from {formats.moment(min(r.created for r in own))} UTC"
        rows.append(
            [
                Entry(str(number), number),
                Entry(run.command or "called from Python", details=[f"label {run.label}"] if run.label else []),
                Entry(statuses, details=[when, jobs]),
                Entry(place.machine, details=[place.system]),
                Entry(f"cutbench {place.code_version}", details=[f"code {code_of(run)}", versions]),
            ]
        )
    caption = "“code” is a hash of the solver's sources, and one of the libraries' versions."
    if len(origins) > _MOST_ORIGINS:
        caption += f" These are the last {_MOST_ORIGINS} of {len(origins):,} origins."
    return Table("origins", ["origin", "command", "runs", "machine", "software"], rows, caption, cards=True)
