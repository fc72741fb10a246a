"""Outcomes in words, the same in every section."""

from collections.abc import Iterable

from cutbench.analysis.data.competitors import Algorithm, Competitor, Who
from cutbench.analysis.judging.margins import LEAST_WITH_SEEDS, Doubt, Margin
from cutbench.analysis.judging.noise import LEAST_SEEDS, NOISE, TIMER_SECONDS
from cutbench.analysis.stats.metrics import Metric
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.analysis.stats.winners import Outcome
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


def warnings(*notes: str) -> list[Text]:
    """One warning, unless all the notes are empty."""
    return [Text(" ".join(filter(None, notes)), tone="warning")] if any(notes) else []


def problems(paired: PairedTable[Who]) -> str:
    seeds = len({instance.seeds for instance in paired.instances})
    return formats.sizes(instance.n for instance in paired.instances) + (f"; {seeds} seeds" if seeds > 1 else "")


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
    text += "≥ " if margin.at_least else ""
    text += f"{formats.factor(margin.ratio)} {'faster' if metric.timed else 'fewer'} than {rival.name}"
    if margin.at_least:
        return f"{text}, which left {missed} {paired.goal.undone}"
    asides = [f"95 %: {interval(*margin.interval)}"] if margin.interval else []
    if len({instance.n for instance in paired.instances}) > 1:
        asides.append(f"{formats.factor(margin.at_largest)} at n = {margin.largest}".replace(" ", "\u00a0"))
    return text + (f" ({'; '.join(asides)})" if asides else "")
