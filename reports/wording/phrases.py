"""Verdicts in words, the same in every section."""

from collections.abc import Iterable

from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Algorithm, Competitor, Who
from cutbench.analysis.judging.margins import Doubt, Margin
from cutbench.analysis.stats.pairing import PairedTable, margin_where_both_finish
from cutbench.analysis.stats.suite import Suite
from cutbench.analysis.stats.winners import Verdict
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Entry, Text
from cutbench.reports.render.styles import Styles

DOUBTS = {
    Doubt.UNSOLVED: "another finished a problem that it did not",
    Doubt.REVERSED: "another may do better at the largest n",
    Doubt.SMALL: "no clear lead",
    Doubt.LOAD: "other programs may explain that",
    Doubt.FEW: "under three seeds or repeats",
    Doubt.MISSING: "not settled, as runs are missing",
}


def nouns(competitors: Iterable[Competitor]) -> tuple[str, str]:
    return ("method", "methods") if isinstance(next(iter(competitors)), Algorithm) else ("strategy", "strategies")


def competitor(one: Competitor, styles: Styles) -> Entry:
    return Entry(styles[one].name, style=styles[one])


def warnings(*notes: str) -> list[Text]:
    """One warning, unless all the notes are empty."""
    return [Text(" ".join(filter(None, notes)), tone="warning")] if any(notes) else []


def first(most: int, total: int) -> str:
    return f" These are the first {most:,} of {total:,}: filter the report to see the others." * (total > most)


def problems(paired: PairedTable[Who]) -> str:
    seeds = len({instance.seeds for instance in paired.instances})
    return formats.sizes(instance.n for instance in paired.instances) + (f"; {seeds} seeds" if seeds > 1 else "")


def place(suite: Suite[Who]) -> str:
    """As a heading."""
    family, *others = suite.families
    return family + f" +{len(others)}" * bool(others) + f", {suite.master}" * (suite.master in names.MASTERS)


def interval(low: float, high: float) -> str:
    return f"{formats.factor(low)[:-1]}–{formats.factor(high)[:-1]}"


def measured(found: Verdict[Who], rival: Who) -> Margin | None:
    """The choice's lead as a figure. What a rival spent before a breakdown is none, so those problems stay out."""
    lead = found.margins[rival]
    return margin_where_both_finish(found.paired, found.choice, rival, found.metric) if lead.by_default else lead


def times(lead: Margin | None) -> str:
    return "≥\u00a0" * lead.at_least + formats.factor(lead.ratio) if lead else ""


def against(found: Verdict[Who], rival: Who, styles: Styles) -> str:
    paired, name, lead = found.paired, styles.short(rival), measured(found, rival)
    missed = f"{len(paired.instances) - paired.solved(rival)} missed"
    if lead is None:
        return f"{name} did not finish"
    name += f" ({missed})" * (paired.solved(rival) < paired.solved(found.choice))
    return f"{times(lead)} as fast as {name}" if found.metric.timed else f"{name} needs {times(lead)}"


def numbers(lead: Margin | None) -> dict[str, float]:
    """For a CSV file. A lower bound has a column of its own, lest it pass for exact."""
    if lead is None or lead.at_least:
        return {"lead at least": lead.ratio} if lead else {}
    ends = dict(zip(("95 % low", "95 % high"), lead.interval or (), strict=False))
    return {"lead": lead.ratio, "lead at the largest n": lead.at_largest} | ends


def brief(found: Verdict[Who], styles: Styles, link: str = "") -> Entry:
    """The winner and its margin, in two or three words."""
    one, lead = found.choice, measured(found, found.rival)
    name = styles.short(one) if one.lacks_guarantee else styles.brief(one, found.paired.rows)
    text = f"{'try ' * bool(found.doubt)}{name} {'(fewest misses)' if found.margin.by_default else times(lead)}"
    return Entry(text, tone="quiet" if found.doubt else "winner", link=link, numbers=numbers(lead))


def winner(found: Verdict[Who] | None, styles: Styles) -> Entry:
    """With all that a table says of it."""
    if found is None:
        return Entry("not ranked", tone="quiet")
    paired, lead = found.paired, measured(found, found.rival)
    details = [against(found, found.rival, styles)]
    if lead and lead.interval and not lead.at_least:
        details[0] += f"; 95 %: {interval(*lead.interval)}"
    if lead and len({instance.n for instance in paired.instances}) > 1:
        details[0] += f"; {formats.factor(lead.at_largest)} at n = {lead.largest}".replace(" = ", "\u00a0=\u00a0")
    if missed := len(paired.instances) - paired.solved(found.choice):
        details.append(f"it missed {missed} of {len(paired.instances)}")
    details += [DOUBTS[found.doubt]] if found.doubt else []
    style, tone = styles[found.choice], "quiet" if found.doubt else "winner"
    return Entry(
        "try " * bool(found.doubt) + style.name, details=details, style=style, tone=tone, numbers=numbers(lead)
    )
