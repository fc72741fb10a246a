"""All the competitors of one comparison, against keep-all or the leader, and what their proofs cost."""

import math
from dataclasses import replace
from statistics import median

from cutbench.analysis.data.competitors import Algorithm, Strategy, Who
from cutbench.analysis.data.grouping import Cell, Comparison
from cutbench.analysis.data.names import SCHEDULES, order
from cutbench.analysis.stats import winners
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import CALLS, TIME, Metric, compared, judged
from cutbench.analysis.stats.pairing import PairedTable, margin_where_both_finish, relative
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Figures, Heading, Table
from cutbench.reports.render.figures import Figure, HeatMap, NamedAxis
from cutbench.reports.render.styles import Styles
from cutbench.reports.wording import phrases

_PROOFS = (
    "The final error is the worst problem's. Costs are medians: up to the accuracy, and from there on to the proof."
)


def tables(paired: PairedTable[Who], styles: Styles, name: str = "ratios") -> list[Table]:
    """One, unless no two competitors met and got somewhere."""
    base = styles.base(paired)
    if len(paired.rows) < 2 or not paired.solved(base):
        return []
    metrics = compared(paired.goal, paired.rows[base][0].typical.kind, base)
    has_twins = len({one.variant for one in paired.rows}) < len(paired.rows)
    rows = [
        [
            replace(phrases.competitor(one, styles), details=[one.strategy.name])
            if has_twins and isinstance(one, Algorithm)
            else phrases.competitor(one, styles),
            solved_entry(paired, one),
            *(_ratio(paired, one, base, metric) for metric in metrics),
        ]
        for one in winners.ranking(paired, TIME)
    ]
    caption = f"Geometric means {_over(paired, base)}"
    caption += ", with 95 % intervals" * any(entry.details and entry.value for row in rows for entry in row[2:])
    caption += f", up to {paired.goal.title}." if paired.goal.is_midway else "."
    ratios = (f"{metric.name} ÷ {styles.short(base)}" for metric in metrics)
    columns = [phrases.nouns(paired.rows)[0], paired.goal.done, *ratios]
    return [Table(name, columns, rows, caption, numeric=range(1, len(columns)))]


def solved_entry(paired: PairedTable[Who], one: Who) -> Entry:
    solved, total = paired.solved(one), len(paired.instances)
    return part_entry(solved, total, "bad" if solved < total else "")


def part_entry(part: int, total: int, tone: str = "") -> Entry:
    return Entry(f"{part} of {total}", part, tone=tone, numbers={"out of": total})


def heat_maps(assessment: Assessment[Strategy], styles: Styles) -> list[Block]:
    """Only if some rule ran under several schedules."""
    paired = assessment.paired
    base = styles.base(paired)
    strategies = [strategy for strategy in paired.rows if strategy.schedule != "never"]
    if not paired.solved(base) or len({strategy.schedule for strategy in strategies}) < 2:
        return []
    maps = [_heat_map(assessment, strategies, metric, styles) for metric in judged(paired.goal)[:2]]
    return [Heading("Rule against schedule"), Figures(maps, "Purple is better, and orange worse.")]


def _over(paired: PairedTable[Who], base: Who) -> str:
    solved, total = paired.solved(base), len(paired.instances)
    some = f"the {solved} problems of {total} that it {paired.goal.done}"
    return f"over {some if solved < total else formats.counted(total, 'problem')} ({phrases.problems(paired)})"


def _ratio(paired: PairedTable[Who], one: Who, base: Who, metric: Metric) -> Entry:
    ratio, interval = relative(paired, one, base, metric)
    missed = [own for own, of in zip(paired.rows[one], paired.rows[base], strict=True) if of.solved and not own.solved]
    if broken := [cell.status for cell in missed if not cell.interrupted]:
        both = margin_where_both_finish(paired, base, one, metric)
        details = [f"{formats.factor(both.ratio)} where both {paired.goal.done}"] if both else []
        return Entry(broken[0], details=details, tone="bad")
    if missed:
        return Entry(f"> {formats.factor(ratio)}", numbers={"at least": ratio})  # as a value it would pass for exact
    if not interval or one == base:
        return Entry(formats.factor(ratio), ratio)
    ends = {"95 % from": interval[0], "95 % to": interval[1]}
    return Entry(formats.factor(ratio), ratio, [phrases.interval(*interval)], numbers=ends)


def _heat_map(assessment: Assessment[Strategy], strategies: list[Strategy], metric: Metric, styles: Styles) -> Figure:
    paired, base = assessment.paired, styles.base(assessment.paired)
    rules = list(dict.fromkeys(strategy.update for strategy in strategies))
    schedules = sorted({strategy.schedule for strategy in strategies}, key=lambda name: order(name, SCHEDULES))
    shades: list[list[float | None]] = [[None] * len(rules) for _ in schedules]
    texts = [[""] * len(rules) for _ in schedules]
    for strategy in strategies:
        row, column = schedules.index(strategy.schedule), rules.index(strategy.update)
        entry = _ratio(paired, strategy, base, metric)
        shade = math.log10(relative(paired, strategy, base, metric)[0])
        # A lower bound below 1 must not look like a gain.
        shades[row][column] = 1 if entry.tone else round(shade if entry.value else max(shade, 0), 3)
        texts[row][column] = entry.text
    across = NamedAxis(rules, "rule", longest=20)
    titles = [min((one.detail for one in strategies if one.schedule == name), key=len) for name in schedules]
    down = NamedAxis(titles, "schedule", longest=22)
    context = f"{assessment.comparison.title}; geometric means {_over(paired, base)}; >: with {paired.goal.undone} runs"
    name, title = f"{metric.name} by rule and schedule", f"{metric.name} ÷ {styles.short(base)}"
    return Figure(name, across, down, [HeatMap(shades, texts)], context, title=title, height=120 + 30 * len(schedules))


def proof_table(whole: Comparison[Who], paired: PairedTable[Who], references: ReferenceBounds, styles: Styles) -> Table:
    """`whole` has the runs to their end, and `paired` the same runs up to an accuracy."""
    ends = {one: [whole.cells[one][instance] for instance in paired.instances] for one in paired.rows}
    errors = {one: max(map(references.final_error, cells)) for one, cells in ends.items()}
    metrics = {CALLS: "calls", TIME: "time (s)"} if paired.goal.weighs_calls else {TIME: "time (s)"}
    rows, ranking = [], winners.ranking(paired, next(iter(metrics)))
    for one in sorted(ranking, key=lambda one: (-paired.solved(one), max(errors[one], 1))):
        error = Entry(formats.digits(errors[one], 2), errors[one] if math.isfinite(errors[one]) else None)
        row = [phrases.competitor(one, styles), solved_entry(paired, one), error]
        reached = [pair for pair in zip(paired.rows[one], ends[one], strict=True) if pair[0].solved]
        solved = part_entry(sum(end.solved for end in ends[one]), len(ends[one]))
        row.append(Entry("proves nothing", tone="quiet") if one.is_outside else solved)
        rows.append(row + [entry for metric in metrics for entry in _split(reached, metric)])
    costs = [f"{name} {part}" for name in metrics.values() for part in ("to the accuracy", "from there to the proof")]
    columns = [phrases.nouns(paired.rows)[0], "reached", "final error ÷ tolerance", "solved", *costs]
    return Table("accuracy and proof", columns, rows, _PROOFS, numeric=range(1, len(columns)))


def _split(pairs: list[tuple[Cell, Cell]], metric: Metric) -> list[Entry]:
    """Each pair is a run up to its arrival, and the whole of it."""
    reach = [metric.value(arrival) for arrival, _ in pairs]
    proof = [metric.value(end) - metric.value(arrival) for arrival, end in pairs if end.solved]
    return [Entry(formats.digits(median(own)), median(own)) if own else Entry("–") for own in (reach, proof)]
