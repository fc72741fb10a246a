"""The table in which runs without a proof stand beside the others: what each spent to reach an accuracy."""

import math

from cutbench.cli.output.terminal import print_paragraph, print_table, seconds
from cutbench.studies.results.arrivals import Spent, TimeToAccuracy

_FIGURES = ("accuracy", "reached", "calls", "seconds", "proven", "all calls", "all seconds", "gap", "violation")


def print_arrivals(lines: list[TimeToAccuracy], *, one_problem: bool = False) -> None:
    if not lines:
        print_paragraph("An unproven run says nothing of its accuracy. To judge it, run a method on the same problems.")
        return
    rows = [
        (
            *(("", "", "") if one_problem else (line.family, line.conditions, line.n)),
            line.competitor.name,
            "" if line.accuracy is None else f"{line.accuracy:g}",
            *_cells(line.reached),
            *_cells(line.proven),
            f"{line.gap:.1e}",
            f"{line.violation:.1e}" if line.violation else "",
            ", ".join(line.troubles),
        )
        for line in lines
    ]
    print_table(("family", "with", "n", "method", *_FIGURES, "ended as"), rows, right=("n", *_FIGURES))
    text = "Outside solvers prove nothing. The gap is that of the last point to the best bound that any run proved."
    if any(line.reached for line in lines):
        text += (
            " Calls and seconds are medians up to the first point within the accuracy, which is the finest that this "
            "bound can judge; all calls and all seconds go on to the proof."
        )
    if not all(line.reached for line in lines):
        text += " Where no accuracy stands, no bound was close enough to judge one."
    print_paragraph(text)


def _cells(spent: Spent | None) -> tuple[str, str, str]:
    if spent is None:
        return "", "", ""
    figures = (f"{spent.calls:,.0f}", seconds(spent.seconds)) if math.isfinite(spent.calls) else ("", "")
    return f"{spent.done}/{spent.problems}", *figures
