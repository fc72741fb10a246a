"""What a reader must know before quoting a verdict: what is missing or left out, and what was not alike."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import Cell, Comparison
from cutbench.analysis.data.methods import MIXED
from cutbench.analysis.judging.agreement import REMEDY
from cutbench.analysis.stats.assessments import MethodAssessment
from cutbench.analysis.stats.findings import Findings
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.db.models import CUT_SHORT
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Text

Caveats = Iterator[tuple[str, str]]  # each with its particulars, if it has any


def urgent(findings: Findings) -> list[Text]:
    """What stands above the answer."""
    texts = []
    for plan in [plan for plan in findings.plans if plan.missing][-2:]:
        families = Counter(run["family"] for run in plan.missing).most_common()
        missing = formats.listed((f"{count:,} on {family}" for family, count in families), 3)
        missing = missing.replace(" more", " more families") if len(families) > 3 else missing
        lead = f"Unfinished: {plan.recorded:,} of {formats.counted(plan.total, 'run')}."
        texts.append(Text(f"Missing: {missing}. To resume: {plan.command}", lead, "warning"))
    if odd := [f"{one.setting.family}, {text}" for one in findings.comparisons for text in one.disagreements]:
        text = f"Such runs count as unfinished: {formats.listed(odd, 3, '; ')}. {REMEDY}"
        texts.append(Text(text, "Strategies return different objectives.", "warning"))
    return texts


def of(findings: Findings) -> list[Text]:
    """Each once, with the comparisons that it concerns."""
    found: list[tuple[Comparison[Any], Caveats]] = []
    for rule in findings.rules:
        found += [(rule.comparison, omissions(rule.paired)), (rule.comparison, _irregularities(rule.comparison))]
    for one in findings.methods:
        found += [(one.comparison, omissions(goal.paired)) for goal in one.goals[:1]]
        found += [(one.comparison, _irregularities(one.comparison)), (one.comparison, _inequalities(one))]
    places: dict[str, list[str]] = defaultdict(list)
    for comparison, caveats in found:
        for caveat, particulars in caveats:
            places[caveat].append(f"{comparison.title}: {particulars}" if particulars else comparison.title)
    texts = [Text(f"See {formats.listed(own, 8, '; ')}.", caveat, "warning") for caveat, own in places.items()]
    origins = {(one.setting.label, one.setting.machine, one.setting.code) for one in findings.comparisons}
    apart = "A run is compared only with runs of its own label, machine and version of the code." * (len(origins) > 1)
    count = sum(run.superseded for run in findings.runs)
    superseded = f"Not counted: {formats.counted(count, 'run')} that a later try has superseded." * bool(count)
    raced = "The races of “advise” are only listed." * (len({run.is_raced for run in findings.runs}) > 1)
    return [*(Text(text, tone="warning") for text in (findings.disturbance, apart, superseded, raced) if text), *texts]


def omissions(paired: PairedTable[Who]) -> Caveats:
    """What was left out, so that all meet on the same problems."""
    unjudged = "No run has a bound" if paired.goal.targets else "No proven bound is close enough to judge the accuracy"
    left_out: dict[str, Sequence[Any]] = {
        "Competitors without comparable runs on all the problems are left out.": paired.absent,
        "Problems on which not every competitor has a comparable run are left out.": paired.skipped,
        f"{unjudged} on some problems. Leaving them out flatters those that prove bounds.": paired.goal.unjudged,
    }
    return ((text, formats.listed((one.name for one in own), 4, "; ")) for text, own in left_out.items() if own)


def _irregularities(comparison: Comparison[Who]) -> Caveats:
    """All that differs within a comparison and might matter."""
    runs = comparison.runs
    places = {run.environment for run in runs}
    varying: dict[str, set[Any]] = {
        "Commits with identical solver sources and libraries are pooled.": {one.code_version for one in places},
        "The operating system changed between runs.": {one.system for one in places},
        "Runs were made with different numbers of jobs, which affects their times.": {run.jobs for run in runs},
    }
    yield from ((text, formats.listed(sorted(own), 4)) for text, own in varying.items() if len(own) > 1)
    if len({(run.time_limit, run.max_iterations) for run in runs}) > 1 and any(r.status in CUT_SHORT for r in runs):
        yield "The limits differ between runs, and some runs were cut short.", ""
    if comparison.setting.method and any(run.closed_form_boundary for run in runs):
        yield "A boundary point in closed form counts as one oracle call. With a black box it would take many.", ""
    if comparison.setting.method and names.solves_milps(comparison.setting.method):
        yield "HiGHS solves every MILP, and the master named solves only LPs.", ""


def _inequalities(one: MethodAssessment) -> Caveats:
    """What the methods were not given alike, and what casts doubt on their ranking."""
    comparison = one.comparison
    if comparison.setting.master == MIXED:
        yield "The masters differ, so the times are not the methods' doing alone.", ""
    if len({who.is_outside for who in comparison.cells}) > 1 and comparison.runs[0].parameters.get("opaque") is False:
        yield "Only the methods call a family's functions in compiled code. Its parameter opaque evens that out.", ""
    if comparison.whole_methods:
        yield "Beside a method that works in HiGHS, only times are ranked.", formats.listed(comparison.whole_methods)
    if tuned := one.leader_if_tuned:
        yield "Another method would be the fastest if each ran with its best strategy.", tuned.full_name
    if not one.accuracies and one.lacks_proofs:
        yield "No proven bound is close enough to rank by accuracy. Add a run at a tighter tolerance.", ""
    if any(one.references.bound(run).doubted for run in comparison.runs):
        yield "A nonconvex run or a contradicted bound casts doubt on all bounds: try cutbench.check_oracle.", ""


def timing(cells: Iterable[Cell]) -> str:
    counts = [len(cell.counted) for cell in cells]
    low, high = min(counts), max(counts)
    return "each timed once" if high == 1 else f"medians of {f'{low} to ' * (low < high)}{high} repeats"


def settings(comparison: Comparison[Any]) -> str:
    setting, runs = comparison.setting, comparison.runs
    facts = [text for _, text in (*setting.parameters, *setting.options, *setting.tolerances)]
    if limits := sorted({run.time_limit for run in runs if run.time_limit is not None}):
        facts.append(f"time limit {formats.listed(map(formats.duration, limits))}")
    timed = timing(cell for row in comparison.cells.values() for cell in row.values())
    return f"{formats.counted(len(runs), 'run')} with {', '.join(facts)}; {timed}."
