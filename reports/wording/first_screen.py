"""What the recommendation rests on."""

from collections.abc import Sequence

from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Algorithm, Who
from cutbench.analysis.stats.findings import Findings
from cutbench.analysis.stats.suite import Suite
from cutbench.reports.render import formats
from cutbench.reports.wording import caveats
from cutbench.reports.wording.labels import places, usual_schedule
from cutbench.reports.wording.recommendation import MOST_SUITES


def basis(findings: Findings, suites: Sequence[Suite[Who]]) -> str:
    """What a reader must know before quoting the recommendation."""
    shown = suites[:MOST_SUITES]
    members = [member for suite in shown for member in suite.members]
    extents = [_extent(suite) for suite in shown]
    if len(shown) > 1:
        extents = [f"{extent} {place}" for extent, place in zip(extents, places(suites), strict=False)]
    notes = [f"The ratios are geometric means over {formats.listed(extents)}."]
    notes.append(caveats.timing(cell for suite in shown for row in suite.paired.rows.values() for cell in row))
    notes += _strategies(shown, places(suites))
    if any(suite.leader != suite.fastest for suite in shown):
        notes.append(f"The schedule {names.ALWAYS} has no guarantee, so it is not advised if another is about as fast.")
    if absent := {one.name: None for member in members for one in member.paired.absent}:
        notes.append(f"Left out, for lack of runs on the same problems: {formats.listed(absent, 4)}.")
    if skipped := sum(len(member.paired.skipped) + len(member.paired.goal.unjudged) for member in members):
        notes.append(f"Left out, as the runs there cannot be compared: {formats.counted(skipped, 'problem')}.")
    if others := sum(len(suite.members) for suite in suites[MOST_SUITES:]):
        notes.append(f"Only the report's tables have {formats.counted(others, 'further comparison')}.")
    keys = {member.key for member in members}
    methods = [one for one in findings.methods if one.key in keys]
    notes += dict.fromkeys(note for one in methods for note in caveats.inequalities(one.comparison))
    doubts = [caveats.irregularities(one.comparison) for one in findings.rules if one.key in keys]
    doubts += [caveats.irregularities(m.comparison) + caveats.doubts(m.comparison, m.references) for m in methods]
    if doubted := sum(map(bool, doubts)):
        notes.append(f"The report has caveats on {formats.counted(doubted, 'comparison')}.")
    return " ".join(notes)


def _extent(suite: Suite[Who]) -> str:
    instances = suite.paired.instances
    return f"{formats.counted(len(instances), 'problem')} ({formats.sizes(instance.n for instance in instances)})"


def _strategies(suites: Sequence[Suite[Who]], where: list[str]) -> list[str]:
    """The part of each strategy that the sentences leave unsaid."""
    everyone = [one for suite in suites for member in suite.members for one in member.paired.rows]
    if isinstance(everyone[0], Algorithm):
        strategies = {one.strategy.name for one in everyone if isinstance(one, Algorithm) and not one.is_outside}
        return [f"The methods ran with {formats.listed(sorted(strategies), 3)}."] if strategies else []
    usual = [(usual_schedule(suite.ranking), place) for suite, place in zip(suites, where, strict=False)]
    same = len({schedule for schedule, _ in usual}) == 1
    parts = dict.fromkeys(schedule if same else f"{schedule} {place}" for schedule, place in usual if schedule)
    return [f"The schedule is {formats.listed(parts)}, unless another is named."] if parts else []
