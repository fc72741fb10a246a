"""Profiles and shifted geometric means over all families: of methods, and of each method's strategies."""

from typing import Any

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import Comparison
from cutbench.analysis.data.names import NONE
from cutbench.analysis.stats import pairing, profiles
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.metrics import CALLS, CUTS, TIME, judged
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.reports.charts import profile_figures
from cutbench.reports.charts.ratios import solved_entry
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Heading, Panel, Picker, Section, Table, Text
from cutbench.reports.render.styles import Styles
from cutbench.reports.report import Report
from cutbench.reports.wording import caveats, phrases

_MOST_SUITES = 40

_ABOUT = (
    "Each problem counts once. The means are shifted geometric ones, with shifts of {}. Where runs missed the goal, "
    "a mean is no measurement: it charges each {} times the most that any run spent on its problem."
)
_SHIFTS = {TIME: formats.duration(TIME.shift), CALLS: f"{CALLS.shift} calls", CUTS: f"{CUTS.shift} cuts"}


def section(report: Report) -> Section | None:
    pooled: list[Comparison[Any]] = [
        *profiles.pooled_methods([one.comparison for one in report.findings.methods]),
        *profiles.pooled_strategies([one for one in report.findings.comparisons if one.setting.master != NONE]),
    ]
    tables = {suite: pairing.paired_table(suite.cells) for suite in pooled}
    sizes = {s: len(c.instances) for s, c in tables.items() if len(c.rows) > 1 and len(c.instances) > 1}
    leads = report.findings.leads_with_methods
    largest = sorted(sizes, key=lambda suite: (bool(suite.setting.method) == leads, -sizes[suite]))[:_MOST_SUITES]
    panels = [
        Panel(f"{_title(suite, report.styles)}: {formats.counted(sizes[suite], 'problem')}", blocks, _name(suite))
        for suite in largest
        if (blocks := _blocks(suite, report.findings.references, report.styles))
    ]
    if not panels:
        return None
    about = Text(_ABOUT.format(formats.listed(_SHIFTS.values()), profiles.PENALTY), tone="note")
    rest = phrases.warnings(phrases.first(_MOST_SUITES, len(sizes)))
    return Section("profiles", "Profiles", "Profiles over all problems", [about, *rest, Picker("Runs", panels)])


def _title(suite: Comparison[Who], styles: Styles | None = None) -> str:
    if suite.setting.method:
        return suite.title
    names = (styles[one].name if styles else one.name for one in suite.cells)
    return ", ".join(filter(None, [formats.listed(names, 4), suite.title]))


def _name(suite: Comparison[Who]) -> str:
    return suite.file_name if suite.setting.method else _title(suite)


def _blocks(suite: Comparison[Who], references: ReferenceBounds, styles: Styles) -> list[Block]:
    if suite.kind.ranks_by_bound:
        return _of_goal(references.judged(suite)[0], styles)
    provers = suite.without_outside_solvers()
    blocks = _of_goal(provers, styles) if provers.cells else []
    panels = [Panel(one.goal.title, own) for one in references.by_accuracy(suite) if (own := _of_goal(one, styles))]
    reach: list[Block] = [Heading("To an accuracy"), Picker("Accuracy", panels)] if panels else []
    proof: list[Block] = [Heading("To a proven solution"), *blocks] if blocks else []
    return proof + reach if len(provers.cells) == len(suite.cells) else reach + proof


def _of_goal(suite: Comparison[Who], styles: Styles) -> list[Block]:
    paired = pairing.paired_table(suite.cells, suite.goal)
    families = dict.fromkeys(column[0].typical.family for column in paired.columns)
    figures = profile_figures.blocks(paired, f"{_title(suite, styles)}; {formats.listed(families, 4)}", styles)
    left_out = formats.listed((particulars for _, particulars in caveats.omissions(paired)), separator="; ")
    scope = f"{formats.counted(len(paired.instances), 'problem')} of {formats.listed(families, 12)}."
    scope += f" Left out: {left_out}." if left_out else ""
    return [Text(scope, tone="note"), *figures, _means(paired, styles)] if figures else []


def _means(paired: PairedTable[Who], styles: Styles) -> Table:
    means = {metric: profiles.shifted_means(paired, metric) for metric in judged(paired.goal)}
    rows = [
        [
            phrases.competitor(one, styles),
            solved_entry(paired, one),
            *(_mean(own[one], is_charged=paired.solved(one) < len(paired.instances)) for own in means.values()),
        ]
        for one in sorted(paired.rows, key=lambda one: means[TIME][one])
    ]
    columns = [phrases.nouns(paired.rows)[0], paired.goal.done, *(f"mean {metric.axis}" for metric in means)]
    return Table("shifted geometric means", columns, rows, "Shifted geometric means.", range(1, len(columns)))


def _mean(value: float, is_charged: bool) -> Entry:
    if is_charged:
        return Entry(f"charged {formats.digits(value)}", tone="quiet", numbers={"with charges": value})
    return Entry(formats.digits(value), value)
