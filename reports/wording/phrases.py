"""Outcomes and caveats in words, the same in every section."""

from collections.abc import Iterable

from cutbench.analysis.data.competitors import Algorithm, Competitor, Who
from cutbench.analysis.data.grouping import Cell, Comparison
from cutbench.analysis.judging import load
from cutbench.analysis.judging.margins import LEAST_WITH_SEEDS, Doubt, Margin
from cutbench.analysis.judging.noise import LEAST_SEEDS, NOISE, TIMER_SECONDS
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import Metric
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.analysis.stats.winners import Outcome
from cutbench.db.models import CUT_SHORT
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Entry, Text
from cutbench.reports.render.styles import Styles

UNCLEAR = "no clear winner"
_NOISE, _HICCUP = formats.percent(NOISE - 1), formats.duration(TIMER_SECONDS)
TEST = (
    f"With {LEAST_SEEDS} seeds or more, a lead is clear if it is over {formats.percent(LEAST_WITH_SEEDS - 1)} and its "
    f"paired 95 % interval lies above 1. Otherwise it must be over {_NOISE}, since tie-breaking alone moves counts "
    "almost that far; and for time the leader's slow repeats must also beat the rival's fast ones, and it must save "
    f"over {_HICCUP} in all if a run was timed only once. No lead is clear if the rival is over {_NOISE} ahead at the "
    "largest n, or finished a problem that the leader did not. Failing that, a rival that broke down loses, and one "
    "that met a limit counts with what it had spent. If other programs disturbed a run, the lead must hold "
    "whatever they cost it."
)


def nouns(competitors: Iterable[Competitor]) -> tuple[str, str]:
    return ("method", "methods") if isinstance(next(iter(competitors)), Algorithm) else ("strategy", "strategies")


def competitor(one: Competitor, styles: Styles) -> Entry:
    return Entry(one.name, details=[one.strategy.name] if isinstance(one, Algorithm) else [], style=styles[one])


def warnings(notes: list[str]) -> list[Text]:
    return [Text(" ".join(notes), tone="warning")] if notes else []


def selection(shown: int, total: int) -> list[Text]:
    text = f"These are {shown} of {total:,} comparisons: filter the report to see the others."
    return warnings([text] if total > shown else [])


def problems(paired: PairedTable[Who]) -> str:
    seeds = len({instance.seeds for instance in paired.instances})
    return formats.sizes(instance.n for instance in paired.instances) + (f"; {seeds} seeds" if seeds > 1 else "")


def times(margin: Margin, ratio: float) -> str:
    return ("≥ " if margin.at_least else "") + formats.factor(ratio)


def interval(low: float, high: float) -> str:
    return f"{formats.factor(low)[:-1]}–{formats.factor(high)[:-1]}"


def winner(found: Outcome[Who] | None, paired: PairedTable[Who], metric: Metric, styles: Styles) -> Entry:
    total = len(paired.instances)
    if found is None:
        alone = f"one {nouns(paired.rows)[0]} only"
        return Entry(alone if any(map(paired.solved, paired.rows)) else f"nothing {paired.goal.done}", tone="quiet")
    details = [_lead(found, paired, metric)] if found.margin.clear else []
    if (solved := paired.solved(found.leader)) < total:
        details.append(f"{found.leader.name} {paired.goal.done} only {solved} of {total}")
    for rival, margin in list(found.outpaced.items())[:2]:
        lead = f"{formats.factor(margin.ratio)} {'faster' if metric.timed else 'fewer'}"
        details.append(f"but {rival.name}: {lead} on the {paired.solved(rival)} of {total} that it {paired.goal.done}")
    if found.clear:
        if found.tied:
            details.append(f"{found.leader.detail} leads, but not clearly")
        return Entry(found.winner, details=details, style=styles[found.leader], tone="winner", numbers=_numbers(found))
    rivals = {s.name if found.one_group else s.group: None for s in (found.leader, *found.tied)}
    closest = _closest(found)
    reason = doubt(found.leader.name, closest.name, found.tied[closest], paired) + (
        f"; {formats.listed(list(rivals)[2:], 3)} not ruled out" if len(rivals) > 2 else ""
    )
    return Entry(UNCLEAR, details=[reason, *details], tone="quiet", numbers=_numbers(found))


def _numbers(found: Outcome[Who]) -> dict[str, float]:
    """The margin that the words give first. A lower bound has a column of its own, lest it pass for exact."""
    margin = found.margin if found.clear else found.tied[_closest(found)]
    if margin.by_default or margin.doubt is Doubt.UNSOLVED:
        return {}
    if margin.at_least:
        return {"lead at least": margin.ratio}
    ends = dict(zip(("95 % low", "95 % high"), margin.interval or (), strict=False))
    return {"lead": margin.ratio, "lead at the largest n": margin.at_largest} | ends


def _closest(found: Outcome[Who]) -> Who:
    """The best rival that keeps the leader from winning."""
    return next(s for s in found.tied if found.one_group or s.group != found.leader.group)


def doubt(first: str, second: str, margin: Margin, paired: PairedTable[Who]) -> str:
    """The part of the test that the first fails against the second."""
    if margin.doubt is Doubt.UNSOLVED:
        return f"{first} and {second} {paired.goal.done} different problems"
    if margin.at_least:
        return f"{second} was stopped too soon to be ruled out"
    lead = f"{first} leads {second} by {formats.factor(margin.ratio)}"
    if margin.doubt is Doubt.REVERSED:
        return f"{lead}, but trails by {formats.factor(1 / margin.at_largest)} at {largest_size(margin, paired)}"
    if margin.doubt is Doubt.REPEATS:
        return f"{lead}, but its slow repeats do not beat the other's fast ones"
    if margin.doubt is Doubt.LOAD:
        return f"{lead}, which other programs on the machine may explain"
    if margin.doubt is Doubt.TIMER:
        return f"{lead}, but saves under {_HICCUP} in runs that were timed once"
    if margin.interval and margin.interval[0] <= 1:
        return f"{lead} (95 %: {interval(*margin.interval)})"
    return f"{first} leads {second} by only {formats.factor(margin.ratio)}"


def largest_size(margin: Margin, paired: PairedTable[Who]) -> str:
    return "the largest sizes" if any(instance.family for instance in paired.instances) else f"n = {margin.largest}"


def _lead(found: Outcome[Who], paired: PairedTable[Who], metric: Metric) -> str:
    margin, rival = found.margin, found.against
    missed = len(paired.instances) - paired.solved(rival)
    if margin.by_default:
        return f"{rival.name} left {missed} of {len(paired.instances)} {paired.goal.undone}"
    text = "" if found.clear else f"{found.leader.name}: "
    text += f"{times(margin, margin.ratio)} {'faster' if metric.timed else 'fewer'} than {rival.name}"
    if margin.at_least:
        return f"{text}, which left {missed} {paired.goal.undone}"
    asides = [f"95 %: {interval(*margin.interval)}"] if margin.interval else []
    if len({instance.n for instance in paired.instances}) > 1:
        asides.append(f"{formats.factor(margin.at_largest)} at n = {margin.largest}".replace(" ", "\u00a0"))
    return text + (f" ({'; '.join(asides)})" if asides else "")


def omissions(paired: PairedTable[Who]) -> list[str]:
    """What was left out, so that all meet on the same problems."""
    notes = []
    if paired.absent:
        absent = formats.listed((one.name for one in paired.absent), 4)
        notes.append(f"Left out, for lack of comparable runs on all these problems: {absent}.")
    if paired.skipped:
        skipped = formats.listed((instance.name for instance in paired.skipped), 4, "; ")
        notes.append(f"Left out, as not every {nouns(paired.rows)[0]} has a comparable run there: {skipped}.")
    if paired.goal.unjudged:
        unjudged = formats.listed((instance.name for instance in paired.goal.unjudged), 4, "; ")
        notes.append(
            f"Left out, as no run proved a bound close enough to judge this accuracy: {unjudged}. "
            "That flatters the methods which prove bounds."
        )
    return notes


def caveats(assessment: Assessment[Who]) -> list[str]:
    return omissions(assessment.paired) + irregularities(assessment.comparison)


def irregularities(comparison: Comparison[Who]) -> list[str]:
    """All that differs within a comparison and might matter."""
    runs, notes = comparison.runs, []
    if comparison.disagreements:
        notes.append(f"Objectives differ: {formats.listed(comparison.disagreements, 4, '; ')}.")
    if len(versions := sorted({run.environment.code_version for run in runs})) > 1:
        notes.append(f"Pooled, as their solver sources and libraries are identical: {formats.listed(versions, 4)}.")
    if len(systems := sorted({run.environment.system for run in runs})) > 1:
        notes.append(f"The operating system changed between runs: {formats.listed(systems, 3)}.")
    if any(load.is_disturbed(run) for repeats in comparison.repeats for run in load.counted(repeats)):
        notes.append(load.notice(comparison.repeats))
    if len(jobs := sorted({run.jobs for run in runs})) > 1:
        notes.append(f"Runs were made {formats.listed(jobs)} at a time, which affects their times.")
    if len({(run.time_limit, run.max_iterations) for run in runs}) > 1 and any(r.status in CUT_SHORT for r in runs):
        notes.append("The limits differ between runs, and some runs were cut short.")
    return notes


def timing(cells: Iterable[Cell]) -> str:
    counts = [len(cell.counted) for cell in cells]
    repeats = " to ".join(map(str, sorted({pick([c for c in counts if c > 1], default=1) for pick in (min, max)})))
    once = counts.count(1)
    if once == len(counts):
        return "Each time was measured once."
    exception = f", except for {once:,} of {len(counts):,} with a single measurement" if once else ""
    return f"Times are medians of {repeats} repeats{exception}."


def settings(comparison: Comparison[Who]) -> Text:
    setting, runs = comparison.setting, comparison.runs
    timed = timing(cell for row in comparison.cells.values() for cell in row.values())
    facts = [text for _, text in (*setting.parameters, *setting.options, *setting.tolerances)]
    if limits := sorted({run.time_limit for run in runs if run.time_limit is not None}):
        facts.append(f"time limit {formats.listed(map(formats.duration, limits))}")
    label = f", label {setting.label}" if setting.label else ""
    text = f"{formats.counted(len(runs), 'run')} with {', '.join(facts)}{label}, on {setting.machine}. {timed}"
    return Text(text, tone="note")
