"""The fastest rule on each family, against the cost of an oracle call."""

from cutbench.analysis.stats.oracle_cost import regimes
from cutbench.reports.charts.oracle_cost import COST
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Figures, Fold, Section, Table, Text
from cutbench.reports.render.figures import Figure, NamedAxis, Span
from cutbench.reports.render.styles import PALE
from cutbench.reports.report import Report
from cutbench.reports.wording.phrases import place

_MOST_BARS = 24
_MODEL = (
    "This is a model: each run's measured time, plus so much for each of its oracle calls. A bar starts with the first "
    "screen's verdict. Its colour is the fastest strategy, and it is grey where that is only worth a try."
)


def section(report: Report) -> Section | None:
    suites = [suite for own in report.findings.questions for suite in own if suite.members[0].comparison.setting.method]
    parts = [part for suite in suites if suite.paired.goal.weighs_calls for part in suite.families.values()]
    if not parts:
        return None
    shown, styles, spans, rows = parts[:_MOST_BARS], report.styles, [], []
    for row, part in enumerate(shown):
        for low, high, choice, is_settled in regimes(part.paired):
            label = "try " * (not is_settled) + styles.brief(choice, part.paired.rows)
            name, colour = (styles[choice].name, styles[choice].colour) if is_settled else ("worth a try", PALE)
            hover = f"{label}: {formats.duration(low, 1)} to {formats.duration(high, 1)}"
            spans.append(Span(name, colour, row, 1.05 * low, high, label, hover))  # a gap parts two grey ones
            rows.append([Entry(place(part)), Entry(label), *(Entry(f"{cost:.1g}", cost) for cost in (low, high))])
    name, names = "the fastest rule against oracle cost", NamedAxis(list(map(place, shown)), inside=True)
    figure = Figure(name, COST, names, spans, "modelled", height=110 + 44 * len(shown), own_legend=True)
    rest = f"These are the first {_MOST_BARS} of {len(parts):,} families." * (len(parts) > _MOST_BARS)
    table = Table(
        "the fastest rule by oracle cost",
        ["family", "fastest rule", "from (s a call)", "to (s a call)"],
        rows,
        numeric=(2, 3),
    )
    blocks: list[Block] = [Text(_MODEL, tone="note"), Figures([figure], rest), Fold("As a table", [table])]
    return Section("oracle", "Oracle", "What if the oracle is slower?", blocks)
