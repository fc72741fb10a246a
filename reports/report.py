"""All that a report is made from. Each section takes it as its one argument."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from cutbench.analysis.data import editions, names
from cutbench.analysis.data.competitors import Algorithm, Competitor, Strategy
from cutbench.analysis.data.grouping import Comparison, Setting, comparisons, grouped
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.findings import Findings
from cutbench.db.connection import Database
from cutbench.db.filters import Filters
from cutbench.db.models import Benchmark, Run
from cutbench.db.plans import read_progress
from cutbench.db.published import published_runs
from cutbench.db.reading import read_benchmarks, read_runs, read_traces
from cutbench.inputs.errors import InputError, unknown
from cutbench.reports import privacy
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Text, address
from cutbench.reports.render.styles import Styles
from cutbench.reports.wording import caveats, phrases

_MOST_OF_STRATEGIES, _MOST_OF_METHODS = 100, 40  # comparisons that are shown in detail


@dataclass(frozen=True)
class Presentation:
    """The user's wishes. They change no verdict."""

    names: Sequence[str] = ()  # each as OLD=NEW
    reference: str | None = None
    runs: Sequence[int] = ()  # whose bounds are drawn


AS_RECORDED = Presentation()


@dataclass(frozen=True, eq=False)
class Report:
    database: Database
    filters: Filters
    runs: list[Run]  # all that pass the filters
    outdated: set[int]  # the ids of those that ran an earlier edition of a user's code
    findings: Findings  # on the others
    benchmarks: list[Benchmark]
    presentation: Presentation

    @cached_property
    def all_editions(self) -> list[Comparison[Strategy]]:
        return comparisons(self.runs) if self.outdated else self.findings.comparisons

    @cached_property
    def styles(self) -> Styles:
        present: set[Competitor] = {one for method in self.findings.methods for one in method.comparison.every_strategy}
        present.update(*(comparison.cells for comparison in self.all_editions))
        known = grouped(((name, one) for one in present for name in _spellings(one)), lambda pair: pair[0])
        called = {name: [one for _, one in known[name]] for name in sorted(known)}
        reference = self.presentation.reference
        if reference is not None and reference not in called:
            raise unknown("--reference", reference, called)
        published = {Strategy(run.update, run.schedule) for run in published_runs()}
        return Styles(present | published, _aliases(self.presentation.names, called), called.get(reference or "", ()))

    @cached_property
    def caveats(self) -> list[Text]:
        edited = f"Not counted: {formats.counted(len(self.outdated), 'run')} of code that was edited since."
        return [*caveats.of(self.findings), *phrases.warnings(edited * bool(self.outdated))]

    @cached_property
    def detailed(self) -> set[Setting]:
        """The comparisons whose evidence is shown: the newest, and first those in which two have met."""
        rules = sorted(self.findings.rules, key=lambda one: (len(one.paired.rows) > 1, _newest(one.comparison.runs)))
        methods = sorted(self.findings.methods, key=lambda one: _newest(one.comparison.runs))
        shown: list[Any] = [*rules[-_MOST_OF_STRATEGIES:], *methods[-_MOST_OF_METHODS:]]
        return {one.comparison.setting for one in shown}

    def link(self, comparison: Comparison[Any]) -> str:
        """To its evidence, if that is shown."""
        section = "evidence" if comparison.setting.method else "methods"
        return address(section, comparison=comparison.file_name) if comparison.setting in self.detailed else ""


def read_report(database: Database, filters: Filters, presentation: Presentation = AS_RECORDED) -> Report:
    # A filter hides runs, but not the edits that they show or the bounds that they proved.
    everything = read_runs(database)
    old = editions.outdated(everything)
    runs = list(filter(filters.passes, everything))
    on_problems = Filters(family=filters.family, n=filters.n)
    proving = [run for run in everything if on_problems.passes(run) and run.id not in old]
    benchmarks, plans = read_benchmarks(database), read_progress(database, filters)
    filters = privacy.anonymise(list({*runs, *proving}), benchmarks, plans, filters)
    references = ReferenceBounds(proving, partial(read_traces, database))
    findings = Findings([run for run in runs if run.id not in old], references, plans)
    return Report(database, filters, runs, old.keys() & {run.id for run in runs}, findings, benchmarks, presentation)


def _spellings(one: Competitor) -> set[str]:
    """Its own names, and those of its rule or method."""
    if isinstance(one, Strategy):
        return set() if one.is_outside else {one.name, one.short, one.short.replace(" / ", "/"), one.group}
    built_in = names.ALL_METHODS.get(one.method)
    return {one.name, one.group, one.method, built_in.name if built_in else one.method}


def _aliases(wishes: Sequence[str], called: dict[str, list[Competitor]]) -> dict[Competitor, str]:
    """A name for several keeps what tells them apart. Both sides of a wish may hold an equals sign."""
    pairs = []
    for wish in wishes:
        sides = [(wish[:at].strip(), wish[at + 1 :].strip()) for at, letter in enumerate(wish) if letter == "="]
        if not sides or not sides[-1][1]:
            raise InputError(f"--name needs OLD=NEW, not {wish!r}")
        if not (fitting := [side for side in sides if side[0] in called]):
            raise unknown("strategy or method in --name:", sides[0][0], called)
        pairs.append(fitting[-1])
    found: dict[Competitor, str] = {}
    for old, new in sorted(pairs, key=lambda pair: -len(called[pair[0]])):  # the narrower name wins
        is_one = len({one.variant if isinstance(one, Algorithm) else one.short for one in called[old]}) == 1
        found |= {one: new if is_one else one.name.replace(one.group, new, 1) for one in called[old]}
    return found


def _newest(runs: list[Run]) -> int:
    return max(run.id for run in runs)
