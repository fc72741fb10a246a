"""The first screen: which strategy or method wins."""

from collections.abc import Sequence

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.judging.load import is_disturbed
from cutbench.analysis.stats.suite import Suite
from cutbench.db.filters import Filters
from cutbench.db.models import Run
from cutbench.reports.charts import overview, standings
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Fold, Illustrated, Section, Table, Text, address
from cutbench.reports.report import Report
from cutbench.reports.wording import caveats, phrases, recommendation

_MOST_CAUSES = 10
_QUESTIONS = "Which cuts should I keep?", "Which method wins?"


def section(report: Report) -> Section:
    findings = report.findings
    flattery = "A filter on status hides failures, and so flatters the strategies that fail."
    blocks: list[Block] = [*caveats.urgent(findings), *phrases.warnings(flattery * bool(report.filters.status))]
    blocks += [_first_screen(report, findings.questions[0])] if findings.questions else _no_answer(report)
    blocks += _scope(report)
    title, other = _QUESTIONS[:: -1 if findings.leads_with_methods else 1]
    blocks += [Fold(other, [_first_screen(report, suites)]) for suites in findings.questions[1:]]
    if not findings.is_race and (tables := standings.tables(report)):
        blocks.append(Fold("Comparisons", tables))
    return Section("answer", "Answer", title, blocks)


def _first_screen(report: Report, suites: Sequence[Suite[Who]]) -> Illustrated:
    styles = report.styles
    return Illustrated(recommendation.blocks(suites, styles, report.link), overview.figures(suites, styles))


def _scope(report: Report) -> list[Text]:
    runs = [run for run in report.findings.runs if not run.superseded]
    disturbed, count = sum(map(is_disturbed, runs)), len(report.caveats)
    only = "; ".join(f"{name} {formats.listed(values, 6)}" for name, values in report.filters.given().items())
    parts = [formats.counted(len(runs), "run"), only and f"only with {only}", disturbed and f"{disturbed:,} disturbed"]
    linked = formats.counted(count, "caveat")
    text = ", ".join(map(str, filter(None, [*parts, count and linked])))
    return [Text(f"{text}.", tone="note", links={linked: address("notes", caveats="open")})] if report.runs else []


def _no_answer(report: Report) -> list[Block]:
    runs, methods = report.findings.runs, report.findings.methods
    if report.runs and not runs:
        return [Text("Run them again.", "All these runs are of code that was edited since.", "headline")]
    if report.findings.is_race:
        remedy = "It stops slow runs early, and has printed its own advice. For a verdict here, run a study."
        return [Text(remedy, "These runs are a race by “advise”.", "headline")]
    has_bounds = any(one.comparison.goal.targets for one in report.findings.rules)
    if not has_bounds and not any(run.status in ("solved", "unproven") for run in runs):
        return _nothing_solved(runs, report.filters)
    if not has_bounds and not any(run.finished for run in runs):
        remedy = "Run a built-in method on the same problems, with the same label and tolerances."
        return [Text(remedy, "No run ended with a proof, so there is no answer yet.", "headline")]
    if methods:
        remedy = "Add a run of each problem at a tighter tolerance, whose bound can judge the others."
        return [Text(remedy, "The methods cannot be ranked yet.", "headline")]
    if report.findings.rules:
        remedy = "Run several with the same label and settings, as with “--update keep-all,active”."
        return [
            Text(remedy, f"No two rules have met on a problem{' that either solved' * (not has_bounds)}.", "headline")
        ]
    return [Text("Their times include the recording.", "Walkthroughs are not compared.", "headline")]


def _nothing_solved(runs: list[Run], filters: Filters) -> list[Block]:
    if not runs and filters.given():
        return [Text("Write the report with fewer filters.", "No run passes these filters.", "headline")]
    if not runs:
        return [Text("“python -m cutbench run quick” records some.", "The database holds no runs yet.", "headline")]
    causes = grouped(runs, lambda run: (run.status, run.message.partition("; reached")[0]))
    rows: list[list[Entry | str]] = [
        [status, formats.shortened(message, 400), Entry(str(len(own)), len(own)), Entry(str(own[0].id), own[0].id)]
        for (status, message), own in sorted(causes.items(), key=lambda pair: -len(pair[1]))[:_MOST_CAUSES]
    ]
    remedy = "These are the commonest reasons. “python -m cutbench show RUN” prints a run, and how to try it again."
    table = Table("why runs are unsolved", ["status", "message", "runs", "first run"], rows, cards=True)
    return [Text(remedy, "No run was solved, so there is no answer yet.", "headline"), table]
