"""All that a report is made from. Each section takes it as its one argument."""

from dataclasses import dataclass
from functools import cached_property, partial

from cutbench.analysis.data import editions
from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import Comparison, comparisons
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.findings import Findings
from cutbench.db.connection import Database
from cutbench.db.filters import Filters
from cutbench.db.models import Benchmark, Run
from cutbench.db.published import published_runs
from cutbench.db.reading import read_benchmarks, read_runs, read_traces
from cutbench.reports import privacy
from cutbench.reports.render.styles import Styles, styles

_MOST_OF_STRATEGIES, _MOST_OF_METHODS = 100, 40  # comparisons that are shown in detail


@dataclass(frozen=True, eq=False)
class Report:
    database: Database
    filters: Filters
    runs: list[Run]  # all that pass the filters
    outdated: set[int]  # the ids of those that ran an earlier edition of a user's code
    findings: Findings  # on the others
    benchmarks: list[Benchmark]

    @cached_property
    def all_editions(self) -> list[Comparison[Strategy]]:
        return comparisons(self.runs) if self.outdated else self.findings.comparisons

    @cached_property
    def styles(self) -> Styles:
        # The published strategies always take part, so that their looks are the same in every report.
        published = {Strategy(run.update, run.schedule) for run in published_runs()}
        methods = (one for assessment in self.findings.methods for one in assessment.comparison.every_strategy)
        return styles(published.union(*(comparison.cells for comparison in self.all_editions)), methods)

    @cached_property
    def detailed(self) -> set[str]:
        """The keys of the assessments whose evidence is shown: the newest, and first those in which two have met."""
        rules = sorted(self.findings.rules, key=lambda one: (len(one.paired.rows) > 1, _newest(one.comparison.runs)))
        methods = sorted(self.findings.methods, key=lambda one: _newest(one.comparison.runs))
        return {one.key for one in rules[-_MOST_OF_STRATEGIES:]} | {one.key for one in methods[-_MOST_OF_METHODS:]}


def read_report(database: Database, filters: Filters) -> Report:
    # A filter hides runs, but not the edits that they show or the bounds that they proved.
    everything = read_runs(database)
    old = editions.outdated(everything)
    runs = list(filter(filters.passes, everything))
    on_problems = Filters(family=filters.family, n=filters.n)
    proving = [run for run in everything if on_problems.passes(run) and run.id not in old]
    benchmarks = read_benchmarks(database)
    filters = privacy.anonymise(list({*runs, *proving}), benchmarks, filters)
    references = ReferenceBounds(proving, partial(read_traces, database))
    findings = Findings([run for run in runs if run.id not in old], references)
    return Report(database, filters, runs, old.keys() & {run.id for run in runs}, findings, benchmarks)


def _newest(runs: list[Run]) -> int:
    return max(run.id for run in runs)
