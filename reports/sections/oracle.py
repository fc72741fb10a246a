"""The winner against the cost of an oracle call."""

from cutbench.reports.charts import oracle_cost
from cutbench.reports.render.blocks import Block, Entry, Figures, Fold, Section, Table, Text
from cutbench.reports.report import Report

_MOST_BARS = 24
_MODEL = (
    "This is a model, not a measurement: each run's time outside the oracle, most of it in the master, plus its "
    "oracle calls at the cost shown. Every function evaluated counts as a call."
)
_CLOSED_FORM = " So does a boundary point in closed form, though with a black box it would take a search of many calls."


def section(report: Report) -> Section | None:
    judged = [assessment for assessment in report.findings.rules if assessment.regimes]
    if not judged:
        return None
    closed = any(run.closed_form_boundary for assessment in judged for run in assessment.comparison.runs)
    caption = "The colour is the fastest rule, by the answer's test. A triangle marks the measured cost, if in range."
    if len(judged) > _MOST_BARS:
        caption += f" These are the first {_MOST_BARS} of {len(judged):,} comparisons, and the table has them all."
    rows: list[list[Entry | str]] = [
        [assessment.comparison.title, oracle_cost.winner_in(regime), *(Entry(f"{c:.1g}", c) for c in regime[:2])]
        for assessment in judged
        for regime in assessment.regimes
    ]
    columns = ["comparison", "fastest rule", "from (s a call)", "to (s a call)"]
    blocks: list[Block] = [
        Text(_MODEL + (_CLOSED_FORM if closed else "")),
        Figures([oracle_cost.bars(judged[:_MOST_BARS], report.styles)], caption),
        Fold("As a table", [Table("the fastest rule by oracle cost", columns, rows, numeric=(2, 3))]),
    ]
    return Section("oracle", "Oracle cost", "What if the oracle is expensive?", blocks)
