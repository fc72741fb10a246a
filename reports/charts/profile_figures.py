"""Performance profiles of any paired table, and data profiles of one to an accuracy."""

import math

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import Goal
from cutbench.analysis.stats import profiles
from cutbench.analysis.stats.metrics import judged
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.reports.render.blocks import Block, Figures
from cutbench.reports.render.figures import Axis, Figure, Series
from cutbench.reports.render.styles import Styles
from cutbench.reports.wording import phrases

_MOST_STEPS = 200


def blocks(paired: PairedTable[Who], title: str, styles: Styles) -> list[Block]:
    """Empty unless two competitors met on two problems, and got somewhere."""
    if len(paired.rows) < 2 or len(paired.instances) < 2 or not any(map(paired.solved, paired.rows)):
        return []
    goal = paired.goal
    shown = [
        (f"performance profile of {m.name}", f"{m.name} ÷ the best", profiles.performance_ratios(paired, m))
        for m in judged(goal)
    ]
    if goal.multiple:
        shown.insert(0, ("time profile", "time (s)", profiles.times(paired)))
        if goal.weighs_calls:
            shown.insert(0, ("data profile", "oracle calls ÷ (n + 1)", profiles.budgets(paired)))
    aim = f", to {goal.title}" * goal.is_midway
    context = f"{title}{aim}; {len(paired.rows)} {phrases.nouns(paired.rows)[1]} on {len(paired.instances)} problems"
    figures = [_figure(*one, goal, context, styles) for one in shown]
    return [Figures(figures, "", [styles[one] for one in paired.rows], styles.crowded_out(paired))]


def _figure(name: str, across: str, values: dict[Who, list[float]], goal: Goal, context: str, styles: Styles) -> Figure:
    finite = [value for own in values.values() for value in own if value < math.inf]
    low, high = min(finite), max(finite)
    high *= max(high / low, 4) ** 0.1  # so that the last step shows
    marks = []
    for one, own in values.items():
        steps = profiles.steps(own)
        steps = steps[:-1][:: len(steps) // _MOST_STEPS + 1] + steps[-1:]
        start = [] if steps and steps[0][0] == low else [(low, 0.0)]
        x, shares = zip(*start, *steps, (high, steps[-1][1] if steps else 0.0), strict=True)
        marks.append(Series(styles[one], x, [100 * y for y in shares], steps=True, marker_size=6, most_markers=6))
    subject = phrases.nouns(values)[1]
    share = Axis(f"problems {goal.done} (%)", limits=(-3, 103), ticks=range(0, 101, 25))
    return Figure(name, Axis(across, log=True, limits=(low, high)), share, marks, context, subject=subject)
