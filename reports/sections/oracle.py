"""The winner against the cost of an oracle call."""

import math

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.stats import winners
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import TIME, time_at
from cutbench.analysis.stats.oracle_cost import COSTS, Regime, measured_cost
from cutbench.analysis.stats.pairing import relative
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Figures, Fold, Section, Table, Text
from cutbench.reports.render.figures import Axis, Figure, Mark, NamedAxis, Series, Span
from cutbench.reports.render.styles import PALE, Styles, plain
from cutbench.reports.wording.phrases import UNCLEAR

_MOST_BARS = 24
_COST = Axis(
    "cost of one oracle call",
    log=True,
    limits=(COSTS[0] / 1.12, COSTS[-1] * 1.12),
    ticks=COSTS[::4],
    tick_labels=[formats.duration(cost) for cost in COSTS[::4]],
)

_MODEL = (
    "This is a model, not a measurement: each run's time outside the oracle, most of it in the master, plus its "
    "oracle calls at the cost shown. Every function evaluated counts as a call."
)
_CLOSED_FORM = " So does a boundary point in closed form, though with a black box it would take a search of many calls."


def section(assessments: list[Assessment[Strategy]], styles: Styles) -> Section | None:
    judged = [assessment for assessment in assessments if assessment.regimes]
    if not judged:
        return None
    closed = any(run.closed_form_boundary for assessment in judged for run in assessment.comparison.runs)
    caption = "The colour is the fastest rule, by the answer's test. A triangle marks the measured cost, if in range."
    if len(judged) > _MOST_BARS:
        caption += f" These are the first {_MOST_BARS} of {len(judged):,} comparisons, and the table has them all."
    rows: list[list[Entry | str]] = [
        [assessment.comparison.title, _name(regime), *(Entry(f"{c:.1g}", c) for c in regime[:2])]
        for assessment in judged
        for regime in assessment.regimes
    ]
    columns = ["comparison", "fastest rule", "from (s a call)", "to (s a call)"]
    blocks: list[Block] = [
        Text(_MODEL + (_CLOSED_FORM if closed else "")),
        Figures([_bars(judged[:_MOST_BARS], styles)], caption),
        Fold("As a table", [Table("the fastest rule by oracle cost", columns, rows, numeric=(2, 3))]),
    ]
    return Section("oracle", "Oracle cost", "What if the oracle is expensive?", blocks)


def figure(assessment: Assessment[Strategy], styles: Styles) -> Figure | None:
    """Of the strategies that solved everything: the ratios of others would flatter them."""
    paired = assessment.paired
    complete = [strategy for strategy in paired.rows if paired.solved(strategy) == len(paired.instances)]
    if len(complete) < 2 or not assessment.knows_oracle_time:
        return None
    base = winners.baseline(paired, TIME)
    base = base if base in complete else winners.ranking(paired, TIME)[0]
    costs, marks = COSTS[::2], []
    for strategy in complete:
        ratios = [relative(paired, strategy, base, time_at(cost))[0] for cost in costs]
        marks.append(Series(styles[strategy], costs, ratios, most_markers=5))
    ratio = Axis(f"time ÷ {formats.shortened(base.name, 26)}", log=True)
    return Figure("modelled time against oracle cost", _COST, ratio, marks, f"{assessment.comparison.title}; modelled")


def _name(regime: Regime) -> str:
    return regime.rule or (" or ".join(regime.close) if len(regime.close) > 1 else UNCLEAR)


def _bars(assessments: list[Assessment[Strategy]], styles: Styles) -> Figure:
    colours = {one.update: style.colour for one, style in styles.items() if isinstance(one, Strategy)}
    marks: list[Mark] = [
        _span(regime, row, colours[regime.rule] if regime.rule else PALE)
        for row, assessment in enumerate(assessments)
        for regime in assessment.regimes
    ]
    measured = [measured_cost(assessment.paired) for assessment in assessments]
    x = [cost if COSTS[0] <= cost <= COSTS[-1] else math.nan for cost in measured]
    hover = [f"measured: {formats.duration(cost, 2)} a call" for cost in measured]
    look, y = plain("as measured", "#000000", "triangle-up"), [row + 0.3 for row in range(len(x))]
    marks.append(Series(look, x, y, line=False, marker_size=9, hover=hover))
    rows = NamedAxis([assessment.comparison.title for assessment in assessments], inside=True)
    name, context = "the fastest rule by oracle cost", "modelled from measured runs"
    return Figure(name, _COST, rows, marks, context, height=110 + 44 * len(assessments), own_legend=True)


def _span(regime: Regime, row: int, colour: str) -> Span:
    costs = " to ".join(formats.duration(cost, 1) for cost in (regime.low, regime.high))
    return Span(
        regime.rule or UNCLEAR, colour, row, regime.low, regime.high, _name(regime), f"{_name(regime)}: {costs}"
    )
