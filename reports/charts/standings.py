"""Tables with the winners of each comparison, and with the masters' times side by side."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import geometric_mean
from typing import Any

from cutbench.analysis.data.competitors import Strategy, Who
from cutbench.analysis.data.grouping import Comparison, grouped
from cutbench.analysis.data.names import NONE
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import CALLS, CUTS, JUDGED, TIME, Metric, judged
from cutbench.analysis.stats.winners import verdict
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import NOT_RUN, Entry, Table
from cutbench.reports.report import Report
from cutbench.reports.wording import phrases

_MOST_ROWS = 300
_TITLES = {TIME: "fastest", CALLS: "fewest oracle calls", CUTS: "fewest cuts held"}


def tables(report: Report) -> list[Table]:
    met, methods = [one for one in report.findings.rules if len(one.paired.rows) > 1], report.findings.methods
    goals = {" to a proven solution": [m.proof for m in methods], " to an accuracy": [m.accuracy for m in methods]}
    found = _winners("strategies", {"": met}, JUDGED, report) + _winners("methods", goals, (TIME, CALLS), report)
    return found + _of_masters(report)


def _winners(
    subject: str, goals: Mapping[str, Sequence[Assessment[Any] | None]], metrics: Sequence[Metric], report: Report
) -> list[Table]:
    """Each goal has the same comparisons, or None for one that is not judged by it."""
    ranked = {goal: {m for one in own if one for m in judged(one.paired.goal)} for goal, own in goals.items()}
    columns = [(goal, metric) for goal in goals for metric in metrics if metric in ranked[goal]]
    lines = [dict(zip(goals, own, strict=True)) for own in zip(*goals.values(), strict=True) if any(own)]
    rows = []
    for line in lines[:_MOST_ROWS]:
        last = [one for one in line.values() if one][-1]
        details = [phrases.problems(last.paired), *[last.paired.goal.title] * last.paired.goal.is_midway]
        name = Entry(last.comparison.title, details=details, link=report.link(last.comparison))
        rows.append([name, *(_winner(line[goal], metric, report) for goal, metric in columns)])
    headings = ["comparison", *(_TITLES[metric] + goal for goal, metric in columns)]
    caption = phrases.first(_MOST_ROWS, len(lines))
    return [Table(f"the best {subject}", headings, rows, caption, cards=True)] if rows else []


def _winner(one: Assessment[Who] | None, metric: Metric, report: Report) -> Entry:
    found = verdict(one.paired, metric) if one and metric in judged(one.paired.goal) else None
    return phrases.winner(found, report.styles)


def _of_masters(report: Report) -> list[Table]:
    """Times and no winners: on fewer problems, those could be others than in the rows above."""
    inside = (one for one in report.findings.comparisons if one.setting.master != NONE)
    groups = grouped(inside, lambda one: one.setting._replace(master=""))
    found = [row for own in groups.values() if len(own) > 1 for row in _side_by_side(own, report)]
    masters = sorted({master for _, times in found for master in times})
    rows = [[*names, *(times.get(master, Entry(NOT_RUN)) for master in masters)] for names, times in found[:_MOST_ROWS]]
    columns = ["family and method", "strategy", *(f"time on {master} (s)" for master in masters)]
    caption = "Geometric means over the problems that ran on every master." + phrases.first(_MOST_ROWS, len(found))
    return [Table("the masters side by side", columns, rows, caption, range(2, len(columns)))] if rows else []


def _side_by_side(own: list[Comparison[Strategy]], report: Report) -> Iterator[tuple[list[Entry], dict[str, Entry]]]:
    own = report.findings.references.judged(*own)
    for strategy in (one for one in own[0].cells if all(one in comparison.cells for comparison in own)):
        rows = {comparison.setting.master: comparison.cells[strategy] for comparison in own}
        shared = set.intersection(*({(i, cell.typical.problem_hash) for i, cell in r.items()} for r in rows.values()))
        times = {}
        for master, row in rows.items() if shared else ():
            mean = geometric_mean(TIME.positive(row[instance]) for instance, _ in shared)
            is_exact = all(row[instance].solved for instance, _ in shared)
            text = formats.digits(mean)
            times[master] = Entry(text, mean) if is_exact else Entry(f"> {text}", numbers={"at least": mean})
        if shared:
            subject = ", ".join(filter(None, [own[0].subject, own[0].variant, formats.sizes(i.n for i, _ in shared)]))
            yield [Entry(subject), phrases.competitor(strategy, report.styles)], times
