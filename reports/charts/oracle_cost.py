"""Modelled times, and the winner, against the cost of an oracle call."""

import math

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.stats import winners
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import CALLS, TIME, time_at
from cutbench.analysis.stats.oracle_cost import COSTS, Regime, measured_cost
from cutbench.analysis.stats.pairing import relative
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Figures, Heading
from cutbench.reports.render.figures import Axis, Figure, Mark, NamedAxis, Series, Span
from cutbench.reports.render.styles import PALE, Styles, crowded_out, plain
from cutbench.reports.wording.phrases import UNCLEAR

_COST = Axis(
    "cost of one oracle call",
    log=True,
    limits=(COSTS[0] / 1.12, COSTS[-1] * 1.12),
    ticks=COSTS[::4],
    tick_labels=[formats.duration(cost) for cost in COSTS[::4]],
)


def blocks(assessment: Assessment[Strategy], styles: Styles) -> list[Block]:
    """Of the strategies that solved everything: the ratios of others would flatter them."""
    paired = assessment.paired
    complete = [strategy for strategy in paired.rows if paired.solved(strategy) == len(paired.instances)]
    if len(complete) < 2 or not assessment.knows_oracle_time:
        return []
    base = winners.baseline(paired, TIME)
    base = base if base in complete else winners.ranking(paired, TIME)[0]
    costs, marks = COSTS[::2], []
    for strategy in complete:
        ratios = [relative(paired, strategy, base, time_at(cost))[0] for cost in costs]
        marks.append(Series(styles[strategy], costs, ratios, most_markers=5))
    ratio = Axis(f"time ÷ {formats.shortened(base.name, 26)}", log=True)
    context = f"{assessment.comparison.title}; modelled"
    figure = Figure("modelled time against oracle cost", _COST, ratio, marks, context)
    caption = "Modelled, and a geometric mean over the problems."
    if len(complete) < len(paired.rows):
        caption += " Strategies that left a problem unsolved have no such time, and are not drawn."
    hidden = crowded_out(paired, styles) & crowded_out(paired, styles, CALLS)  # the fewest calls win in the end
    legend = [styles[strategy] for strategy in complete]
    return [Heading("Time against the cost of an oracle call"), Figures([figure], caption, legend, hidden)]


def winner_in(regime: Regime) -> str:
    return regime.rule or (" or ".join(regime.close) if len(regime.close) > 1 else UNCLEAR)


def bars(assessments: list[Assessment[Strategy]], styles: Styles) -> Figure:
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
        regime.rule or UNCLEAR, colour, row, regime.low, regime.high, winner_in(regime), f"{winner_in(regime)}: {costs}"
    )
