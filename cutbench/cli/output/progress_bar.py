"""A study's progress, on standard error: a bar in a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from cutbench.cli.output.terminal import note, printable, seconds
from cutbench.solver.core.result import Result
from cutbench.studies.planning.resume import PlannedRun

_LOG_SECONDS = 5.0


@contextmanager
def progress(total: int) -> Iterator[Callable[[PlannedRun, Result], None]]:
    """Yields the function to call with each finished run."""
    # No estimate of the time left: long runs go first, so it would be far too high.
    bar = Progress(
        *(BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)),
        console=Console(stderr=True),
        refresh_per_second=2,  # drawing competes with the timed runs for a core
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    task = bar.add_task("starting", total=total)
    done, logged = 0, time.monotonic()

    def finished(run: PlannedRun, result: Result) -> None:
        nonlocal done, logged
        done += 1
        name = "{family} n={n} {method} {update} {schedule}".format_map(run.experiment.columns)
        line = printable(f"{name}: {result.status} in {seconds(result.seconds)} s")
        bar.update(task, completed=done, description=line)
        if bar.disable and time.monotonic() - logged > _LOG_SECONDS:
            logged = time.monotonic()
            note(f"[{done}/{total}] {line}")

    with bar:
        yield finished
