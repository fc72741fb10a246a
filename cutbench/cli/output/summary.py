"""What `run` ends with: its runs' figures, and the report's recommendation."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import median

from cutbench.analysis.data.grouping import differences, grouped, setting_of
from cutbench.analysis.data.names import NONE
from cutbench.analysis.judging import load
from cutbench.analysis.stats.accuracy import references_of
from cutbench.analysis.stats.findings import Findings
from cutbench.analysis.stats.metrics import CUTS, ITERATIONS, TIME
from cutbench.cli.output import time_to_accuracy
from cutbench.cli.output.render import Group, print_groups
from cutbench.cli.output.terminal import PROGRAM, seconds
from cutbench.db.connection import Database
from cutbench.db.filters import Filters
from cutbench.db.models import REACHED, Run
from cutbench.db.plans import Progress, read_progress
from cutbench.problems.origin import sample_in
from cutbench.reports.render.blocks import Table, Text
from cutbench.reports.render.formats import counted, split_at
from cutbench.reports.render.styles import Styles
from cutbench.reports.wording import caveats, recommendation
from cutbench.solver.core.result import Status

_NAMES = ("family", "method", "with", "master", "rule", "schedule")
_FIGURES = ("solved", "max n", "iterations", "seconds", "peak cuts")
_MOST_ROWS = 200
_FEW_ROWS = 12  # more would push the answer, or the command, off the screen
_MOST_FAILURES = 5


def print_results(database: Database, runs: list[Run], *, with_tables: bool) -> None:
    """The answer comes last. The tables come unasked if they are short, or if there is no answer."""
    findings = Findings(runs, references_of(database, runs), _plans(database, runs))
    cut_off = {run.id: run for one in findings.rules if one.comparison.accuracy for run in one.comparison.runs}
    strategies = dict(_by_strategy(runs))
    if with_tables or len(strategies) <= _FEW_ROWS or not findings.questions:
        hint = "Figures are medians at each line's largest n."
        hint += f" Those that say {REACHED} count up to a bound." * bool(cut_off)
        figures = [_table(strategies, cut_off), _endings(runs, hint), _unproven(findings)]
    else:
        figures = [_endings(runs, "`run --table` prints their figures.")]
    disturbance = [Text(findings.disturbance)] if findings.disturbance else []
    print_groups(*figures, disturbance, _samples(runs), caveats.urgent(findings), *_answer(findings))


def _plans(database: Database, runs: list[Run]) -> list[Progress]:
    """As far as they concern these runs: another command's may still lack some."""
    return read_progress(
        database, Filters(**{name: tuple({getattr(r, name) for r in runs}) for name in ("family", "label")})
    )


def _by_strategy(runs: list[Run]) -> Iterator[tuple[tuple[str, ...], list[Run]]]:
    """With the values of `_NAMES`. All runs of the plan count, even those that the report leaves out."""
    by_setting = grouped(runs, lambda run: setting_of(run, code="")._replace(machine=""))
    for siblings in grouped(by_setting, lambda setting: (setting.family, setting.method)).values():
        for setting, variant in zip(siblings, differences(siblings), strict=True):
            for strategy, own in grouped(by_setting[setting], lambda run: (run.update, run.schedule)).items():
                yield (setting.family, setting.method, variant, setting.master, *strategy), own


def _table(strategies: dict[tuple[str, ...], list[Run]], cut_off: dict[int, Run]) -> Group:
    columns = (*_NAMES, *_FIGURES)
    rows = [[*names, *_figures(strategies[names], cut_off)] for names in sorted(strategies)[:_MOST_ROWS]]
    left_out = len(strategies) - len(rows)
    caption = f"... and {left_out:,} more lines: see `{PROGRAM} export`." if left_out else ""
    return [Table("strategies", columns, rows, caption, numeric=range(len(_NAMES), len(columns)))]


def _figures(runs: list[Run], cut_off: dict[int, Run]) -> list[str]:
    """Those of the largest n, since a mean over sizes says nothing. `cut_off` has runs up to a bound, by their ids."""
    done = REACHED if any(run.id in cut_off for run in runs) else runs[0].kind.finished
    n, runs = max(run.n for run in runs), [cut_off.get(run.id, run) for run in runs]
    solved = f"{sum(run.status == done for run in runs)}/{len(runs)} {done}".removesuffix(" solved")
    counts = [Status.UNPROVEN if all(run.status == Status.UNPROVEN for run in runs) else solved, str(n or "")]
    repeats = grouped(runs, lambda run: run.experiment).values()
    largest = [run for own in repeats for run in load.counted(own) if run.n == n]
    # A median over the solved runs alone would flatter the strategy that fails most.
    if unsolved := Counter(run.status for run in largest if run.status not in (done, Status.UNPROVEN)):
        return [*counts, unsolved.most_common(1)[0][0], "", ""]
    iterations, time, cuts = (median(map(metric.of, largest)) for metric in (ITERATIONS, TIME, CUTS))
    return [*counts, f"{iterations:,.0f}", seconds(time), "" if runs[0].master == NONE else f"{cuts:,.0f}"]


def _endings(runs: list[Run], hint: str) -> Group:
    statuses = ", ".join(f"{count:,} {status}" for status, count in Counter(run.status for run in runs).most_common())
    lines = [f"{counted(len(runs), 'run')}: {statuses}. {hint}"]
    if any(run.master == NONE for run in runs):
        lines.append("Outside solvers prove no bound, so “unproven” is no failure.")
    if fallbacks := sum(run.fallbacks for run in runs):
        solves = sum(run.master_solves for run in runs)
        lines.append(f"{fallbacks:,} of {solves:,} master solves went to a second solver.")
    # A killed run has no counts.
    failed = [run for run in runs if run.status == Status.FAILED or (run.status, run.oracle_calls) == ("time_limit", 0)]
    for run in failed[:_MOST_FAILURES]:
        lines.append(f"Run {run.id} ({run.family}, n={run.n}, {run.method}, {run.update}): {run.message}")
    if failed:
        lines.append(f"`{PROGRAM} show RUN` prints the command that tries a run again.")
    return lines


def _unproven(findings: Findings) -> Group:
    """Their seconds alone would flatter a solver that gives up early."""
    unproven = (run for run in findings.runs if run.status == Status.UNPROVEN or run.master == NONE)
    if not (families := {run.family for run in unproven if not run.kind.ranks_by_bound}):
        return []
    return [time_to_accuracy.table(one for one in findings.methods if one.comparison.setting.family in families)]


def _samples(runs: list[Run]) -> Group:
    seeds = defaultdict(set)
    for run in runs:
        if sample := sample_in(run.message):
            seeds[run.family, sample[0]].add(sample[1])
    texts = []
    for (family, size), own in seeds.items():
        listed = f"seed{'s' * (len(own) > 1)} {', '.join(map(str, sorted(own)))}"
        texts.append(Text(f"{family} is a sample of {size} with {listed}, whose optimum only estimates the model's."))
    return texts


def _answer(findings: Findings) -> Iterator[Group]:
    """Of strategies and methods, the question with more to choose from. The report has the other too."""
    for suites in findings.questions[:1]:
        styles = Styles([one for suite in suites for member in suite.members for one in member.paired.rows])
        blocks = recommendation.blocks(suites, styles)
        texts = [block for block in blocks if isinstance(block, Text)]
        advised = {text.terms[name]: None for text in texts for name in split_at(text.lead, text.terms)[1::2]}
        timing = caveats.timing(cell for suite in suites for row in suite.paired.rows.values() for cell in row)
        count = len(caveats.of(findings))
        doubts = [f"The report has {counted(count, 'caveat')}."] if count else []
        yield [Text(" ".join([f"Ratios are geometric means; {timing}.", *doubts, *advised]))]
        yield blocks[len(texts) :]
        yield texts
