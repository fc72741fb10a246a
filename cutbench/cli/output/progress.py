"""What a long command prints before its results: the plan of `run`, and progress."""

import itertools
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from cutbench.cli.output.terminal import note, print_aligned, printable, seconds
from cutbench.cli.study_options import pair_text
from cutbench.reports.render.formats import counted
from cutbench.solver.core.result import Result
from cutbench.studies.planning.plan import Plan
from cutbench.studies.planning.resume import PlannedRun, Reason
from cutbench.studies.spec.references import shortened

_LOG_SECONDS = 5.0
_MOST_REASONS = 12


def announce(plan: Plan, runs: list[PlannedRun]) -> None:
    missing = [run for run in runs if run.id is None]
    for reason, count in plan.skipped.most_common(_MOST_REASONS):
        note(f"Skipped {counted(count, 'combination')}: {reason}")
    if len(plan.skipped) > _MOST_REASONS:
        note(f"Skipped more, for {counted(len(plan.skipped) - _MOST_REASONS, 'other reason')}.")
    title = f"Study {plan.study.name}" if plan.study.name else "Grid"
    note(
        f"{title}: {counted(len(runs), 'run')}, {len(runs) - len(missing):,} already recorded, {len(missing):,} to do."
    )
    for reason, count in Counter(str(run.reason) for run in missing if run.reason is not Reason.NEW).items():
        note(f"Running {count:,} again: {reason}.")
    if disturbed := sum(run.reason is Reason.DISTURBED for run in runs):
        note(f"Measuring {disturbed:,} of the recorded runs again, if the machine is quiet: {Reason.DISTURBED}.")


def print_plan(runs: list[PlannedRun]) -> None:
    names = ("family", "n", "method", "master", "update", "schedule", "tol")
    lines: list[Sequence[object]] = [(*names, "repeat", "state", "with")]
    for run in runs:
        columns, spec = run.experiment.columns, run.experiment.spec
        state = {None: "recorded", Reason.NEW: "to do"}.get(run.reason, "again")
        given = {name: value for name, value in spec.arguments.items() if name != "n"}
        given |= {f"option.{name}" if name in given else name: value for name, value in spec.options.items()}
        extras = " ".join(pair_text(name, shortened(value)) for name, value in given.items())
        lines.append((*(columns[name] for name in names), run.repeat, state, extras))
    print_aligned(lines)


@contextmanager
def progress(log_seconds: float = _LOG_SECONDS) -> Iterator[Callable[[int, int, str], None]]:
    """A bar in a terminal, and a line now and then in a log. Yields a function of the steps done, all, and a text."""
    # No estimate of the time left: long runs go first, so it would be far too high.
    bar = Progress(
        *(BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)),
        console=Console(stderr=True),
        refresh_per_second=2,  # drawing competes with the timed runs for a core
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    task, logged = bar.add_task("starting", total=None), time.monotonic()

    def show(done: int, total: int, text: str) -> None:
        nonlocal logged
        bar.update(task, completed=done, total=total, description=printable(text))
        if bar.disable and time.monotonic() - logged > log_seconds:
            logged = time.monotonic()
            note(f"[{done}/{total}] {text}")

    with bar:
        yield show


@contextmanager
def progress_of_runs(total: int) -> Iterator[Callable[[PlannedRun, Result], None]]:
    """Yields the function to call with each finished run."""
    count = itertools.count(1)

    def finished(run: PlannedRun, result: Result) -> None:
        name = "{family} n={n} {method} {update} {schedule}".format_map(run.experiment.columns)
        show(next(count), total, f"{name}: {result.status} in {seconds(result.seconds)} s")

    with progress() as show:
        show(0, total, "starting")
        yield finished
