"""Problem by problem: what each method or strategy spent, and who missed the goal where, by how much and why."""

from collections.abc import Iterator
from typing import Any

from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Algorithm, Competitor
from cutbench.analysis.data.grouping import Cell, Comparison, Instance, grouped
from cutbench.analysis.stats.accuracy import FELL_SHORT
from cutbench.analysis.stats.metrics import CALLS, TIME, Metric
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import NOT_RUN, Block, Entry, Heading, Panel, Picker, Section, Table, address
from cutbench.reports.report import Report
from cutbench.reports.wording import phrases

_MOST_ROWS, _MOST_TABLES = 300, 24

Skipped = dict[tuple[str, str], str]  # by family and method: why a study did not run it


def section(report: Report) -> Section | None:
    findings = report.findings
    methods = [one.deciding.comparison for one in findings.methods if one.deciding]
    rules = [one.comparison for one in findings.rules if len(one.comparison.cells) > 1]
    groups: list[list[Comparison[Any]]] = [
        *grouped(methods, lambda one: one.setting.master).values(),
        *grouped(rules, lambda one: (one.setting.master, *one.cells)).values(),
    ]
    groups.sort(key=lambda own: bool(own[0].setting.method) == findings.leads_with_methods)
    skipped = {(f, m): why for plan in findings.plans for f, own in plan.skipped.items() for m, why in own.items()}
    panels = [panel for own in groups[: _MOST_TABLES // 2] for panel in _panels(own, skipped, report)]
    if not panels:
        return None
    names_master = len({own[0].setting.master for own in groups}) > 1
    misses = [*_skips(methods, skipped)]
    misses += [row for own in groups for one in own for row in _misses(one, report, names_master)]
    blocks: list[Block] = [Picker("Table", panels)]
    if misses:
        rest = phrases.first(_MOST_ROWS, len(misses))
        columns = ["problem", "who", "gap", "violation", "allowed gap", "why"]
        caption = "The gap is that of the best point, or of the last bound, to the goal's bound." + rest
        blocks += [Heading("Who missed what"), Table("misses", columns, misses[:_MOST_ROWS], caption, (2, 3, 4), True)]
    return Section("problems", "Problems", "Problem by problem", blocks)


def _problem(comparison: Comparison[Any], instance: Instance, names_master: bool = False) -> Entry:
    setting = comparison.setting
    method = "" if "method" in comparison.kind.own_settings else names.method_title(setting.method)
    parts = [setting.family, method, setting.master * names_master, comparison.variant, instance.name]
    return Entry(", ".join(filter(None, parts)))


def _place(instance: Instance) -> tuple[int, list[str]]:
    return instance.n, [value.zfill(20) for _, value in instance.seeds]


def _panels(own: list[Comparison[Any]], skipped: Skipped, report: Report) -> Iterator[Panel]:
    everyone = sorted({one.variant: one for c in own for one in c.cells}.values(), key=lambda one: one.order)
    problems = [(c, i) for c in own for i in sorted({i for row in c.cells.values() for i in row}, key=_place)]
    subject, master = phrases.nouns(everyone)[1], own[0].setting.master
    goals = formats.listed(dict.fromkeys(comparison.goal.title for comparison in own), 3)
    methods = formats.listed(dict.fromkeys(names.method_title(comparison.setting.method) for comparison in own), 2)
    for metric in (TIME, *[CALLS] * all(comparison.goal.weighs_calls for comparison in own)):
        rows = [_row(*problem, everyone, metric, skipped) for problem in problems[:_MOST_ROWS]]
        caption = f"{metric.axis.capitalize()} to {goals}.{phrases.first(_MOST_ROWS, len(problems))}"
        columns = ["problem", *map(report.styles.short, everyone)]
        families = formats.listed(dict.fromkeys(comparison.setting.family for comparison in own), 3)
        name = own[0].file_name if own[0].setting.method else f"{subject} {master}"
        table = Table("by problem", columns, rows, caption, range(1, len(columns)))
        title = ", ".join(filter(None, [f"{metric.name} of the {subject} on {families}; {master}", methods]))
        yield Panel(title, [table], f"{name} {metric.name}")


def _row(
    comparison: Comparison[Any], instance: Instance, everyone: list[Competitor], metric: Metric, skipped: Skipped
) -> list[Entry]:
    cells = {one.variant: row[instance] for one, row in comparison.cells.items() if instance in row}
    least = min((metric.value(cell) for cell in cells.values() if cell.solved), default=None)

    def entry(one: Competitor) -> Entry:
        if (cell := cells.get(one.variant)) is None:
            is_unfit = isinstance(one, Algorithm) and (comparison.setting.family, one.method) in skipped
            return Entry("skipped" if is_unfit else NOT_RUN, tone="quiet")
        if not cell.solved:
            return Entry("missed", tone="bad", link=_link(cell))
        value = metric.value(cell)
        return Entry(formats.digits(value), value, tone="winner" * (value == least), link=_link(cell))

    return [_problem(comparison, instance), *map(entry, everyone)]


def _link(cell: Cell) -> str:
    return address("runs", run=cell.typical.id)


def _skips(methods: list[Comparison[Algorithm]], skipped: Skipped) -> Iterator[list[Entry]]:
    ran = {(one.setting.family, who.method) for one in methods for who in one.cells}
    for (family, method), why in skipped.items():
        if (family, method) not in ran and any(one.setting.family == family for one in methods):
            reason = Entry("skipped", details=[why.partition("; methods that fit")[0]])
            yield [Entry(family), Entry(names.method_title(method)), *[Entry("–")] * 3, reason]


def _misses(comparison: Comparison[Any], report: Report, names_master: bool) -> Iterator[list[Entry]]:
    goal, targets = comparison.goal, dict(comparison.goal.targets)
    for one, row in comparison.cells.items():
        for instance, cell in ((instance, cell) for instance, cell in row.items() if not cell.solved):
            run = cell.typical
            bound = report.findings.references.bound(run).value if goal.multiple else run.lower_bound
            gap = targets[instance].bound - run.lower_bound if targets else run.objective - bound
            allowed = 0.0 if targets else (goal.multiple or 1) * (run.tol + run.rtol * abs(run.objective))
            figures = [Entry(formats.digits(value, 2), value) for value in (gap, run.violation, allowed)]
            details = [formats.shortened(run.message.partition("; reached")[0], 120)] * (cell.status != FELL_SHORT)
            status = "stopped by its own test" if cell.status == FELL_SHORT else cell.status.replace("_", " ")
            why = Entry(status, details=details, link=_link(cell))
            yield [_problem(comparison, instance, names_master), phrases.competitor(one, report.styles), *figures, why]
