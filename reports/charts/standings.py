"""Tables with the winners of each comparison, and with the masters' times side by side."""

from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

from cutbench.analysis.data.competitors import Strategy, Who
from cutbench.analysis.data.grouping import Comparison, grouped
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import CALLS, CUTS, JUDGED, TIME, Metric, judged
from cutbench.analysis.stats.winners import verdict
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import NOT_RUN, Entry, Table
from cutbench.reports.report import Report
from cutbench.reports.wording import phrases

_MOST_ROWS = 300
_TITLES = {TIME: "fastest", CALLS: "fewest oracle calls", CUTS: "fewest cuts held"}


def of_strategies(report: Report) -> list[Table]:
    met = [one for one in report.findings.rules if len(one.paired.rows) > 1]
    metrics = [metric for metric in JUDGED if any(metric in judged(one.paired.goal) for one in met)]
    rows = [
        [_subject(report, one.comparison, one), *(_winner(one, metric, report) for metric in metrics)]
        for one in met[:_MOST_ROWS]
    ]
    columns = ["family, method and master", *(_TITLES[metric] for metric in metrics)]
    return [Table("the best strategies", columns, rows, _rest(len(met)), cards=True)] if met else []


def of_methods(report: Report) -> list[Table]:
    shown = report.findings.methods[:_MOST_ROWS]
    metrics = [TIME, *[CALLS] * any(one.comparison.goal.weighs_calls for one in shown)]
    goals = {"a proven solution": [one.proof for one in shown], "an accuracy": [one.accuracy for one in shown]}
    goals = {title: own for title, own in goals.items() if any(own)}
    rows = [
        [_subject(report, one.comparison, one.accuracy or one.proof)]
        + [_winner(own[k], metric, report) for own in goals.values() for metric in metrics]
        for k, one in enumerate(shown)
    ]
    columns = ["family and master", *(f"{_TITLES[metric]} to {title}" for title in goals for metric in metrics)]
    return [Table("the best methods", columns, rows, _rest(len(report.findings.methods)), cards=True)] if goals else []


def _subject(report: Report, comparison: Comparison[Any], one: Assessment[Any] | None) -> Entry:
    details = [phrases.problems(one.paired), *[one.paired.goal.title] * one.paired.goal.is_midway] if one else []
    return Entry(comparison.title, details=details, link=report.link(comparison))


def _rest(total: int) -> str:
    return f"These are the first {_MOST_ROWS}: filter the report to see the others." * (total > _MOST_ROWS)


def _winner(one: Assessment[Who] | None, metric: Metric, report: Report) -> Entry:
    found = verdict(one.paired, metric) if one and metric in judged(one.paired.goal) else None
    return phrases.winner(found, report.styles)


def of_masters(report: Report) -> list[Table]:
    """Times and no winners: on fewer problems, those could be others than in the rows above."""
    whole = {one.setting: one for one in report.findings.comparisons}
    groups = grouped(
        (whole[one.comparison.setting] for one in report.findings.rules), lambda c: c.setting._replace(master="")
    )
    found = [row for own in groups.values() if len(own) > 1 for row in _side_by_side(own, report)]
    masters = sorted({master for _, times in found for master in times})
    rows = [[*names, *(times.get(master, Entry(NOT_RUN)) for master in masters)] for names, times in found[:_MOST_ROWS]]
    columns = ["family and method", "strategy", *(f"time on {master} (s)" for master in masters)]
    caption = "Geometric means over the problems that ran on every master. " + _rest(len(found))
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
