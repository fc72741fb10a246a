"""The table in which runs without a proof stand beside the others: what each spent to reach an accuracy."""

import math
from collections.abc import Iterable, Iterator
from statistics import median

from cutbench.analysis.data.competitors import Algorithm
from cutbench.analysis.data.grouping import Cell
from cutbench.analysis.stats.assessments import MethodAssessment
from cutbench.analysis.stats.metrics import CALLS, TIME, Metric
from cutbench.cli.output.terminal import seconds
from cutbench.reports.render.blocks import Table, Text

_PROBLEM = ("family", "with", "n")
_FIGURES = ("accuracy", "reached", "calls", "seconds", "proven", "all calls", "all seconds", "gap", "violation")
_MOST_ROWS = 200


def table(assessments: Iterable[MethodAssessment], *, one_problem: bool = False) -> Table | Text:
    rows = [row for assessment in assessments for row in _rows(assessment)][:_MOST_ROWS]
    if not rows:
        return Text("An unproven run says nothing of its accuracy. To judge it, run a method on the same problems.")
    caption = "Outside solvers prove nothing. The gap is that of the last point to the best bound that any run proved."
    if any("reached" in row for row in rows):
        caption += (
            " Calls and seconds are medians up to the first point within the accuracy, which is the finest that this "
            "bound can judge; all calls and all seconds go on to the proof."
        )
    if not all("reached" in row for row in rows):
        caption += " Where no accuracy stands, no bound was close enough to judge one."
    columns = [*(() if one_problem else _PROBLEM), "method", *_FIGURES, "ended as"]
    numeric = [index for index, name in enumerate(columns) if name in ("n", *_FIGURES)]
    cells = [[row.get(name, "") for name in columns] for row in rows]
    return Table("time to accuracy", columns, cells, caption, numeric)


def at_largest_n(assessment: MethodAssessment) -> Iterator[tuple[Algorithm, list[Cell], list[Cell]]]:
    """Each competitor with its runs up to the finest accuracy, if there is one, and with the whole runs."""
    n = max(run.n for run in assessment.comparison.runs)
    cut_off = assessment.accuracy.comparison.cells if assessment.accuracy else {}
    for one, row in assessment.comparison.cells.items():
        if whole := [cell for instance, cell in row.items() if instance.n == n]:
            yield one, [cell for instance, cell in cut_off.get(one, {}).items() if instance.n == n], whole


def accuracy_of(assessment: MethodAssessment) -> float | None:
    run = assessment.comparison.runs[0]
    return assessment.accuracy.comparison.goal.multiple * max(run.tol, run.rtol) if assessment.accuracy else None


def spent(cells: list[Cell], metric: Metric) -> float:
    """The median over the problems. One that was not done counts as infinite, or failing would flatter."""
    return median(metric.value(cell) if cell.solved else math.inf for cell in cells)


def _rows(assessment: MethodAssessment) -> Iterator[dict[str, str]]:
    setting, accuracy = assessment.comparison.setting, accuracy_of(assessment)
    conditions = ", ".join(filter(None, [assessment.comparison.variant, setting.master * (setting.master != "dense")]))
    for one, cut_off, whole in at_largest_n(assessment):
        last = [cell.typical for cell in whole]
        violation = _worst(run.violation for run in last)
        yield {
            "family": setting.family,
            "with": conditions,
            "n": str(last[0].n),
            "method": one.name,
            "accuracy": f"{accuracy:g}" if accuracy else "",
            **_costs(cut_off, "reached", "calls", "seconds"),
            **_costs([] if one.is_outside else whole, "proven", "all calls", "all seconds"),
            "gap": f"{_worst(run.objective - assessment.references.bound(run).value for run in last):.1e}",
            "violation": f"{violation:.1e}" if violation else "",
            "ended as": ", ".join(sorted({cell.status for cell in whole} - {"solved", "unproven"})),
        }


def _costs(cells: list[Cell], done: str, calls: str, time: str) -> dict[str, str]:
    """Under these three titles."""
    found = {done: f"{sum(cell.solved for cell in cells)}/{len(cells)}"} if cells else {}
    if cells and math.isfinite(spent(cells, CALLS)):
        found |= {calls: f"{spent(cells, CALLS):,.0f}", time: seconds(spent(cells, TIME))}
    return found


def _worst(values: Iterable[float]) -> float:
    return max(math.inf if math.isnan(value) else value for value in values)
