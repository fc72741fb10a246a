"""The newest recorded runs in two dimensions, step by step."""

from cutbench.db.reading import read_traces, read_walkthroughs
from cutbench.reports.charts.walkthrough import panel
from cutbench.reports.render.blocks import Picker, Section, Text
from cutbench.reports.report import Report

_MOST_RUNS = 4

_INTRODUCTION = (
    "The method minimises over a polyhedron around the feasible region, and cuts the minimiser off. When the "
    "violation is within a threshold, it makes an update: the rule drops cuts, and the schedule lowers the threshold. "
    "The view follows the iterates, so watch the axes. Near the end the cuts are almost parallel, and the view is "
    "turned and stretched to show them apart."
)


def section(report: Report) -> Section | None:
    database, runs = report.database, report.findings.runs
    recorded = {(r.experiment, r.problem_hash): r for r in runs if r.options.get("walkthrough") and not r.superseded}
    chosen = list(recorded.values())[-_MOST_RUNS:]
    pictures, traces = (read(database, (run.id for run in chosen)) for read in (read_walkthroughs, read_traces))
    choices = [
        panel(run, pictures[run.id], traces.get(run.id, {})) for run in chosen if pictures.get(run.id, {}).get("steps")
    ]
    if not choices:
        return None
    return Section(
        "steps", "Steps", "One run, step by step", [Text(_INTRODUCTION, tone="note"), Picker("Run", choices)]
    )
