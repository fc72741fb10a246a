"""Modelled times against the cost of an oracle call."""

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import CALLS, time_at
from cutbench.analysis.stats.oracle_cost import EXTRAS
from cutbench.analysis.stats.pairing import relative
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Figures, Heading
from cutbench.reports.render.figures import Axis, Figure, Series
from cutbench.reports.render.styles import Styles

COST = Axis(
    "time added to each oracle call",
    log=True,
    limits=(EXTRAS[0] / 1.12, EXTRAS[-1] * 1.12),
    ticks=EXTRAS[::2],
    tick_labels=[formats.duration(cost) for cost in EXTRAS[::2]],
)


def blocks(assessment: Assessment[Strategy], styles: Styles) -> list[Block]:
    """Of the strategies that solved everything: the ratios of others would flatter them."""
    paired, base = assessment.paired, styles.base(assessment.paired)
    complete = [strategy for strategy in paired.rows if paired.solved(strategy) == len(paired.instances)]
    if len(complete) < 2 or not paired.goal.weighs_calls:
        return []
    costs, marks = COST.ticks, []
    for strategy in complete:
        ratios = [relative(paired, strategy, base, time_at(cost))[0] for cost in costs]
        marks.append(Series(styles[strategy], costs, ratios))
    ratio = Axis(f"time ÷ {formats.shortened(styles.short(base), 26)}", log=True)
    figure = Figure("modelled time against oracle cost", COST, ratio, marks, f"{assessment.comparison.title}; modelled")
    caption = "Not drawn: those that left a problem unsolved." * (len(complete) < len(paired.rows))
    hidden = styles.crowded_out(paired) & styles.crowded_out(paired, CALLS)  # the fewest calls win in the end
    return [Heading("With a slower oracle"), Figures([figure], caption, [styles[one] for one in complete], hidden)]
