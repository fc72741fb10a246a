"""The masters side by side, on the strategies and problems that they share."""

from dataclasses import replace
from statistics import geometric_mean

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.data.names import MASTERS
from cutbench.analysis.stats import pairing, winners
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import TIME
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import NOT_RUN, Block, Entry, Heading, Table
from cutbench.reports.render.styles import Styles
from cutbench.reports.wording import phrases

_CAPTION = "The rows above may cover different sizes, so here each master has the same strategies and problems."


def blocks(assessments: list[Assessment[Strategy]], styles: Styles) -> list[Block]:
    groups = grouped(assessments, lambda assessment: assessment.comparison.setting._replace(master="")).values()
    found = [(group[0].comparison, shared) for group in groups if len(group) > 1 and (shared := _shared(group))]
    if not found:
        return []
    masters = sorted({master for _, tables in found for master in tables})
    rows: list[list[Entry | str]] = []
    for comparison, tables in found:
        details = [phrases.problems(next(iter(tables.values()))), *filter(None, [comparison.variant])]
        entries = [_entry(tables[master], styles) if master in tables else NOT_RUN for master in masters]
        rows.append([Entry(comparison.subject, details=details), *entries])
    columns = ["family and method", *(f"fastest on {master}" for master in masters)]
    caption = _CAPTION + (f" The master dense {MASTERS['dense']}." if "dense" in masters else "")
    return [Heading("The masters side by side"), Table("the masters side by side", columns, rows, caption, cards=True)]


def _shared(group: list[Assessment[Strategy]]) -> dict[str, PairedTable[Strategy]]:
    strategies = [s for s in group[0].paired.rows if all(s in assessment.paired.rows for assessment in group)]
    instances = set.intersection(*(set(assessment.paired.instances) for assessment in group))
    comparisons = [assessment.comparison for assessment in group]
    if len(strategies) < 2:
        return {}
    instances = {
        i for i in instances if len({c.cells[strategies[0]][i].typical.problem_hash for c in comparisons}) == 1
    }
    if not instances:
        return {}
    return {
        c.setting.master: pairing.paired_table({s: {i: c.cells[s][i] for i in instances} for s in strategies})
        for c in comparisons
    }


def _entry(paired: PairedTable[Strategy], styles: Styles) -> Entry:
    entry = phrases.winner(winners.outcome(paired, TIME), paired, TIME, styles)
    base = winners.baseline(paired, TIME)
    mean = formats.duration(geometric_mean(map(TIME.positive, paired.rows[base])))
    bound = "" if paired.solved(base) == len(paired.instances) else "more than "
    details = [*entry.details, f"{base.name} takes {bound}{mean} (geometric mean)"]
    return replace(entry, details=details)
