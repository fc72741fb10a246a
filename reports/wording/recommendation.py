"""What to use and what to avoid, and the winner on each family. The page begins with this, and `run` ends with it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Algorithm, Strategy, Who
from cutbench.analysis.data.grouping import Comparison, grouped
from cutbench.analysis.judging.margins import Doubt
from cutbench.analysis.stats.metrics import CALLS, EXTRAS, time_at
from cutbench.analysis.stats.suite import Suite
from cutbench.analysis.stats.winners import Verdict, verdict
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Entry, Table, Text
from cutbench.reports.render.styles import Styles
from cutbench.reports.wording import phrases, terms

Link = Callable[[Comparison[Any]], str]

_NO_MASTER = {"own": "loop", names.NONE: "outside"}


def blocks(suites: Sequence[Suite[Who]], styles: Styles, link: Link = lambda comparison: "") -> list[Text | Table]:
    """A paragraph for the largest suite, and for the largest on another master. Then the families, if they add any."""
    first, lines = suites[0], sum(len(suite.families) for suite in suites)
    others = [suite for suite in suites if suite.master != first.master and (len(suite.families) > 1 or lines == 2)]
    texts = [_advice(suite, styles, link, len({one.master for one in suites}) > 1) for suite in (first, *others[:1])]
    return [*texts, *([_by_family(suites, styles, link)] if lines > len(texts) else [])]


def _advice(suite: Suite[Who], styles: Styles, link: Link, has_other_masters: bool) -> Text:
    found, goal, total = suite.verdict, suite.paired.goal, len(suite.paired.instances)
    # Whoever keeps every cut today must learn that there is no need to change.
    named = [found.choice, *sorted(found.level, key=lambda one: one != found.rival)[:1]]
    names_master = suite.master in names.MASTERS and (has_other_masters or isinstance(found.choice, Strategy))
    calls = CALLS if isinstance(found.choice, Algorithm) else time_at(EXTRAS[-1])
    by_calls = verdict(found.paired, calls) if goal.weighs_calls else None
    behind = _behind(suite, by_calls)
    is_mixed = not all(_agrees(part.verdict, found, named, behind) for part in suite.families.values())
    where = "average over " * is_mixed + formats.listed(suite.families, 3) + f", master {suite.master}" * names_master
    where += ", to a common bound" if goal.targets else f", to {goal.title}" * goal.is_midway
    is_tie = found.rival in named and found.doubt is not Doubt.LOAD
    reasons = [phrases.DOUBTS[Doubt.SMALL] if is_tie else _lead(found, styles, ", the fastest outside solver")]
    if doubt := found.doubt if found.margin.interval or found.doubt is Doubt.MISSING else Doubt.FEW:
        reasons += [phrases.DOUBTS[doubt]] * (not is_tie or doubt is Doubt.FEW)
    if missed := total - suite.paired.solved(found.choice):
        reasons.append(f"it missed {missed} of {total}")
    labels = formats.listed(styles.labels(behind, found.paired.rows)[:2])
    avoid = f"{'Avoid' if found.margins[behind[0]].is_firm else 'Far behind:'} {labels}." if behind else ""
    remarks = [_with_guarantee(found, styles), avoid, _by_calls(found, by_calls, styles)]
    text = " ".join([f"on {where}: {'; '.join(reasons)}.", *filter(None, remarks)])
    lead = f"{'Try' if found.doubt else 'Use'} {' or '.join(styles[one].name for one in named)}"
    links = {family: link(_largest(part)) for family, part in suite.families.items()}
    meanings = terms.meanings(run for member in suite.members for run in terms.examples(member.comparison))
    return Text(text, lead, "headline", meanings, links)


def _agrees(own: Verdict[Who], pooled: Verdict[Who], named: list[Who], behind: list[Who]) -> bool:
    """Whether all that the paragraph says holds on this family too. Its line in the table may say otherwise."""
    is_named = own.choice.variant in {one.variant for one in named}
    has_same_losers = {one.variant for one in behind} <= {one.variant for one in own.behind}
    return is_named and has_same_losers and bool(own.doubt) == bool(pooled.doubt)


def _outsider(found: Verdict[Who]) -> Who | None:
    """The closest of the outside solvers that finished most problems, unless the paragraph names one anyway."""
    paired = found.paired
    outside = (one for one in found.margins if one.is_outside and 2 * paired.solved(one) > len(paired.instances))
    leads = {one: lead.ratio for one in outside if (lead := phrases.measured(found, one))}
    best = min(leads, key=leads.__getitem__, default=None)
    return None if found.choice.is_outside or best == found.rival else best


def _lead(found: Verdict[Who], styles: Styles, title: str = "") -> str:
    text, best = phrases.against(found, found.rival, styles), _outsider(found)
    return f"{text} and {phrases.against(found, best, styles)}{title}" if best else text


def _with_guarantee(found: Verdict[Who], styles: Styles) -> str:
    safe = next((one for one in found.margins if not one.lacks_guarantee), None)
    return f"For a guarantee, try {styles.short(safe)}." if safe and found.choice.lacks_guarantee else ""


def _behind(suite: Suite[Who], by_calls: Verdict[Who] | None) -> list[Who]:
    """But for those that the screen names for their few calls, as a family's choice, or as the fastest outside."""
    found, best = suite.verdict, _outsider(suite.verdict)
    spared = (by_calls.choice, by_calls.rival)[: 1 + isinstance(found.choice, Algorithm)] if by_calls else ()
    named = {one.variant for one in (*spared, *(part.verdict.choice for part in suite.families.values()))}
    behind = [one for one in found.behind if one.variant not in named and not (best and one.group == best.group)]
    return [one for one in behind if found.margins[one].is_firm] or behind


def _by_calls(found: Verdict[Who], by_calls: Verdict[Who] | None, styles: Styles) -> str:
    """Of methods, the one with the fewest. Of strategies, the fastest with a slow oracle, if that is another."""
    if by_calls and isinstance(found.choice, Algorithm):
        fewest = f"Fewest oracle calls: {styles.short(by_calls.choice)}; {_lead(by_calls, styles)}."
        return fewest if by_calls.margin.is_ahead else "No clear lead in oracle calls."
    if by_calls and not found.doubt and by_calls.choice != found.choice and by_calls.margins[found.choice].is_ahead:
        return f"With a slow oracle, try {styles.brief(by_calls.choice, found.paired.rows)}."
    return ""


def _largest(suite: Suite[Who]) -> Comparison[Who]:
    return max(suite.members, key=lambda member: len(member.paired.instances)).comparison


def _lines(parts: list[Suite[Who]], is_split: bool) -> Iterator[dict[str, Suite[Who]]]:
    """By master. A line that names a method or a variant must hold no other."""
    for alike in grouped(parts, lambda p: is_split and (_largest(p).setting.method, _largest(p).variant)).values():
        for line in zip_longest(*grouped(alike, lambda part: part.master).values()):
            yield {part.master: part for part in line if part}


def _by_family(suites: Sequence[Suite[Who]], styles: Styles, link: Link) -> Table:
    """A family has a second line only if it is in two suites with the same master."""
    masters = sorted({suite.master for suite in suites}, key=lambda name: names.order(name, names.MASTERS))
    rows = []
    for family, pairs in grouped((pair for suite in suites for pair in suite.families.items()), lambda p: p[0]).items():
        parts = [part for _, part in pairs]
        is_split = len({part.master for part in parts}) < len(parts)
        for line in _lines(parts, is_split):
            first = _largest(next(iter(line.values())))
            # A method that is not for oracles, such as sddp, tells what kind of problem the family has.
            methods = {member.comparison.setting.method for part in line.values() for member in part.members}
            is_telling = is_split or (len(methods) == 1 and first.setting.method in names.SPECIAL_METHODS)
            apart = [names.method_title(first.setting.method) * is_telling, first.variant * is_split]
            name = Entry(family, details=list(filter(None, apart)), link=link(first))
            cells = {m: phrases.brief(part.verdict, styles, link(_largest(part))) for m, part in line.items()}
            rows.append([name, *(cells.get(master, Entry("")) for master in masters)])
    headings = (f"on {master}" if master in names.MASTERS else _NO_MASTER.get(master, master) for master in masters)
    columns = ["family", *(headings if len(masters) > 1 else ["fastest"])]
    rival = "keep-all or " * any(one.is_baseline for suite in suites for one in suite.paired.rows)
    return Table("winners by family", columns, rows, f"Speed over {rival}runner-up.")
