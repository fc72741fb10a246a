"""What an accuracy means, why there may be none to judge, and what a proof costs beyond it."""

import math
from statistics import median

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import Cell, Comparison, Goal
from cutbench.analysis.stats import winners
from cutbench.analysis.stats.accuracy import SAFETY, ReferenceBounds
from cutbench.analysis.stats.metrics import CALLS, TIME, Metric
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.reports.charts.ratios import part_entry, solved_entry
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Entry, Table, Text
from cutbench.reports.render.styles import Styles
from cutbench.reports.wording import phrases

OFFERED = (
    f"An accuracy is offered only if the best proven bound is known to lie within 1/{SAFETY} of it from the optimum: "
    "a looser bound would favour the run that proved it. Finer ones need a run at a tighter tolerance."
)

_PROOFS = (
    "The error is the larger of the gap to the best proven bound and the violation, in multiples of the tolerances, at "
    "the end of the run and on the worst problem. The costs are medians over the problems that the method reached, "
    "or solved, so rows with different counts do not compare. The proof is all that follows the arrival: it "
    "includes going on to the tolerance."
)


def meaning(comparison: Comparison[Who], goal: Goal) -> Text:
    run = comparison.runs[0]
    parts = (
        f"{goal.multiple * run.tol:g}" if run.tol else "",
        f"{goal.multiple * run.rtol:g}·|objective|" if run.rtol else "",
    )
    return Text(
        f"A run reaches {goal.title} when its best point is within {' + '.join(filter(None, parts))} of the best "
        f"bound that any run proved, and violates nothing by more than {goal.multiple * run.feas_tol:g}. {OFFERED}",
        tone="note",
    )


def why_none(comparison: Comparison[Who], references: ReferenceBounds) -> str:
    if any(math.isfinite(references.bound(run).value) for run in comparison.runs):
        return "no proven bound is close enough to judge an accuracy"
    return "no run proved a bound"


def doubts(comparison: Comparison[Who], references: ReferenceBounds) -> list[str]:
    doubted = {bound for bound in map(references.bound, comparison.runs) if bound.doubted}
    text = (
        f"On {formats.counted(len(doubted), 'problem')} a run ended as nonconvex, or a feasible point lies below a "
        "run's bound. Those bounds are not used, and the others may be wrong too: try cutbench.check_oracle."
    )
    return [text] if doubted else []


def proof_table(whole: Comparison[Who], paired: PairedTable[Who], references: ReferenceBounds, styles: Styles) -> Table:
    """`whole` has the runs to their end, and `paired` the same runs up to an accuracy."""
    ends = {one: [whole.cells[one][instance] for instance in paired.instances] for one in paired.rows}
    errors = {one: max(map(references.final_error, cells)) for one, cells in ends.items()}
    rows = []
    for one in sorted(winners.ranking(paired, CALLS), key=lambda one: (-paired.solved(one), max(errors[one], 1))):
        error = Entry(formats.digits(errors[one], 2), errors[one] if math.isfinite(errors[one]) else None)
        row = [phrases.competitor(one, styles), solved_entry(paired, one), error]
        reached = [pair for pair in zip(paired.rows[one], ends[one], strict=True) if pair[0].solved]
        solved = part_entry(sum(end.solved for end in ends[one]), len(ends[one]))
        row.append(Entry("proves nothing", tone="quiet") if one.is_outside else solved)
        rows.append(row + [entry for metric in (CALLS, TIME) for entry in _split(reached, metric)])
    costs = [f"{name} {part}" for name in ("calls", "time (s)") for part in ("to reach it", "for the proof")]
    columns = [phrases.nouns(paired.rows)[0], "reached", "final error ÷ tolerance", "solved", *costs]
    return Table("accuracy and proof", columns, rows, _PROOFS, numeric=range(1, len(columns)))


def _split(pairs: list[tuple[Cell, Cell]], metric: Metric) -> list[Entry]:
    """Each pair is a run up to its arrival, and the whole of it."""
    reach = [metric.value(arrival) for arrival, _ in pairs]
    proof = [metric.value(end) - metric.value(arrival) for arrival, end in pairs if end.solved]
    return [Entry(formats.digits(median(own)), median(own)) if own else Entry("–") for own in (reach, proof)]
