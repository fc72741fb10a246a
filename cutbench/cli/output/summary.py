"""What `run` prints: the plan, and the results."""

import json
from collections import Counter, defaultdict
from statistics import median
from typing import Any

from cutbench.analysis.judging import agreement, load
from cutbench.cli.arguments import pair_text
from cutbench.cli.output.terminal import counted, print_paragraph, print_table, printable, seconds
from cutbench.cli.shell import PROGRAM
from cutbench.db.connection import Database
from cutbench.db.models import SEEDS, Run
from cutbench.solver.core.result import Status
from cutbench.solver.drivers.settings import NONE
from cutbench.studies.planning.resume import PlannedRun, Reason
from cutbench.studies.spec.references import shortened

_MOST_ROWS = 200
_FEW_ROWS = 12  # more would push the answer, or the command, off the screen
_MOST_FAILURES = 5
_MEDIANS = "Figures are medians at each line's largest n."
_ENDED = (Status.SOLVED, Status.UNPROVEN)


def print_plan(runs: list[PlannedRun]) -> None:
    """One line a run. Aligned by hand, since a plan may have 200,000 lines."""
    lines = [["family", "n", "method", "master", "update", "schedule", "tol", "repeat", "state", "with"]]
    for run in runs:
        columns, spec = run.experiment.columns, run.experiment.spec
        state = {None: "recorded", Reason.NEW: "to do"}.get(run.reason, "again")
        given = {name: value for name, value in (spec.arguments | spec.options).items() if name != "n"}
        extras = " ".join(pair_text(name, shortened(value)) for name, value in given.items())
        lines.append([*(printable(columns[name]) for name in lines[0][:7]), str(run.repeat), state, printable(extras)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def print_results(database: Database, runs: list[Run], *, with_tables: bool) -> None:
    """The answer comes last. The tables come unasked if they are short, or if there is no answer."""
    from cutbench.cli.output import answer  # slow to import, and a dry run has no need of it

    findings = answer.findings_of(database, runs)
    groups: dict[tuple[str, ...], list[Run]] = defaultdict(list)
    for run, variant in zip(runs, _variants(runs), strict=True):
        groups[run.family, run.method, variant, run.master, run.update, run.schedule].append(run)
    with_tables = with_tables or len(groups) <= _FEW_ROWS or not findings.questions
    if with_tables:
        _print_strategies(groups)
    _print_endings(runs, _MEDIANS if with_tables else "`run --table` prints their figures.")
    if with_tables:
        _print_unproven(database, runs)
    _print_differences([f"{c.setting.family}, {text}" for c in findings.comparisons for text in c.disagreements])
    if findings.disturbance:
        print()
        print_paragraph(findings.disturbance)
    answer.print_answer(findings)


def _print_strategies(groups: dict[tuple[str, ...], list[Run]]) -> None:
    """One line a strategy. Its figures are those of its largest n, since a mean over sizes says nothing."""
    rows = [[*names, *_figures(groups[names])] for names in sorted(groups)[:_MOST_ROWS]]
    figures = ["solved", "max n", "iterations", "seconds", "peak cuts"]
    print_table(["family", "method", "with", "master", "update", "schedule", *figures], rows, right=figures)
    if len(groups) > _MOST_ROWS:
        print(f"... and {len(groups) - _MOST_ROWS:,} more lines: see `{PROGRAM} export`.")
    print()


def _print_endings(runs: list[Run], hint: str) -> None:
    statuses = ", ".join(f"{count:,} {status}" for status, count in Counter(run.status for run in runs).most_common())
    print(f"{counted(len(runs), 'run')}: {statuses}. {hint}")
    if fallbacks := sum(run.fallbacks for run in runs):
        print(f"{fallbacks:,} of {sum(run.master_solves for run in runs):,} master solves went to a second solver.")
    failed = [run for run in runs if run.status == Status.FAILED or _was_killed(run)]
    for run in failed[:_MOST_FAILURES]:
        print(printable(f"Run {run.id} ({run.family}, n={run.n}, {run.method}, {run.update}): {run.message}"))
    if failed:
        print(f"`{PROGRAM} show RUN` prints the command that tries a run again.")


def _print_unproven(database: Database, runs: list[Run]) -> None:
    """Their seconds alone would flatter a solver that gives up early."""
    unproven = (run for run in runs if run.status == Status.UNPROVEN or run.master == NONE)
    if families := {run.family for run in unproven if run.kind.proves}:
        from cutbench.cli.output.arrivals import print_arrivals  # slow to import, and most studies have no such run
        from cutbench.studies.results.arrivals import arrivals

        print()
        print_arrivals(arrivals(database, [run for run in runs if run.family in families])[:_MOST_ROWS])


def _print_differences(found: list[str]) -> None:
    if found:
        more = f"; and {len(found) - _MOST_FAILURES:,} more" if len(found) > _MOST_FAILURES else ""
        print()
        print_paragraph(
            f"Warning: strategies return different objectives: {'; '.join(found[:_MOST_FAILURES])}{more}. "
            + agreement.REMEDY
        )


def _was_killed(run: Run) -> bool:
    return run.status == Status.TIME_LIMIT and run.oracle_calls == 0


def _figures(runs: list[Run]) -> list[str]:
    n = max(run.n for run in runs)
    repeats = defaultdict(list)
    for run in runs:
        repeats[run.experiment].append(run)
    largest = [run for own in repeats.values() for run in load.counted(own) if run.n == n]
    kind = runs[0].kind
    solved = f"{sum(run.finished for run in runs)}/{len(runs)}" + ("" if kind.proves else f" {kind.finished}")
    counts = [Status.UNPROVEN if all(run.status == Status.UNPROVEN for run in runs) else solved, str(n or "")]
    # A median over the solved runs alone would flatter the strategy that fails most.
    if unsolved := Counter(run.status for run in largest if run.status not in _ENDED):
        return [*counts, unsolved.most_common(1)[0][0], "", ""]
    return [
        *counts,
        f"{median(run.iterations for run in largest):,.0f}",
        seconds(median(load.quiet_time(run).likely for run in largest)),
        "" if runs[0].master == NONE else f"{median(run.peak_cuts for run in largest):,.0f}",
    ]


def _variants(runs: list[Run]) -> list[str]:
    """For each run, those of its other settings that vary among the runs of its family and method."""
    others: dict[str, dict[str, Any]] = {}
    shared: dict[tuple[str, str], set[tuple[str, str]]] = {}
    for run in runs:
        if run.experiment not in others:
            parameters = {name: value for name, value in run.parameters.items() if name not in ("n", "seed")}
            parameters |= {name: parameters[name] is not None for name in SEEDS if name in parameters}
            tolerances = {
                "tol": run.tol,
                "rtol": run.rtol,
                "feas_tol": None if run.feas_tol == run.tol else run.feas_tol,
            }
            others[run.experiment] = parameters | run.options | tolerances
            own = {(name, json.dumps(value)) for name, value in others[run.experiment].items()}
            shared[run.family, run.method] = own & shared.get((run.family, run.method), own)
    fixed = {group: {name for name, _ in pairs} for group, pairs in shared.items()}
    return [
        " ".join(
            pair_text(name, value)[:40].removesuffix("=true")
            for name, value in others[run.experiment].items()
            if name not in fixed[run.family, run.method] and value is not None and value is not False
        )
        for run in runs
    ]
