"""Modelled times, and the fastest rule on each family, against the cost of an oracle call."""

from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.stats.metrics import CALLS, EXTRAS, time_at
from cutbench.analysis.stats.pairing import PairedTable, relative
from cutbench.analysis.stats.suite import Suite
from cutbench.analysis.stats.winners import verdict
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Figures, Heading, Section, Table, Text
from cutbench.reports.render.figures import Axis, Figure, Series
from cutbench.reports.render.styles import Styles
from cutbench.reports.report import Report
from cutbench.reports.wording import phrases

_MOST_ROWS = 40
_COSTS = (1e-7, 1e-6, *EXTRAS)
_COST = Axis("time added to each oracle call", log=True, ticks=_COSTS, tick_labels=list(map(formats.duration, _COSTS)))
_MODEL = "This is a model, and no measurement: it adds so much to each run's time for each of its oracle calls."


def section(report: Report) -> Section | None:
    suites = [suite for own in report.findings.questions for suite in own if suite.members[0].comparison.setting.method]
    parts = [part for suite in suites if suite.paired.goal.weighs_calls for part in suite.families.values()]
    rows = [_row(part, report.styles) for part in parts[:_MOST_ROWS]]
    columns = ["family", *(f"{formats.duration(more)} more" for more in EXTRAS)]
    caption = "The fastest, with its speed over keep-all or the runner-up." + phrases.first(_MOST_ROWS, len(parts))
    table = Table("the fastest rule by oracle cost", columns, rows, caption, cards=True)
    return Section("oracle", "Oracle", "What if the oracle is slower?", [Text(_MODEL), table]) if rows else None


def _row(part: Suite[Strategy], styles: Styles) -> list[Entry]:
    own = (member.comparison for member in part.members)
    methods = dict.fromkeys(f"{names.method_title(one.setting.method)} {one.variant}".strip() for one in own)
    cells = (phrases.brief(found, styles) for more in EXTRAS if (found := verdict(part.paired, time_at(more))))
    return [Entry(phrases.place(part), details=[formats.listed(methods, 2)]), *cells]


def curves(paired: PairedTable[Strategy], title: str, styles: Styles) -> list[Block]:
    """Of the strategies that solved everything: the ratios of others would flatter them."""
    base, complete = styles.base(paired), [one for one in paired.rows if paired.solved(one) == len(paired.instances)]
    if len(complete) < 2 or not paired.goal.weighs_calls:
        return []
    ratios = {one: [relative(paired, one, base, time_at(cost))[0] for cost in _COSTS] for one in complete}
    marks = [Series(styles[one], _COSTS, own) for one, own in ratios.items()]
    ratio = Axis(f"time ÷ {formats.shortened(styles.short(base), 26)}", log=True)
    figure = Figure("modelled time against oracle cost", _COST, ratio, marks, f"{title}; modelled")
    caption = "Not drawn: those that left a problem unsolved." * (len(complete) < len(paired.rows))
    hidden = styles.crowded_out(paired) & styles.crowded_out(paired, CALLS)  # the fewest calls win in the end
    return [Heading("With a slower oracle"), Figures([figure], caption, [styles[one] for one in complete], hidden)]
