"""Making the missing runs of a study, and committing each as it ends."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import Any

from cutbench.db.connection import Database
from cutbench.solver.core.result import Result
from cutbench.studies.execution.agenda import Agenda, Entry
from cutbench.studies.execution.backends import Backend
from cutbench.studies.execution.recheck import Recheck
from cutbench.studies.execution.worker import Task
from cutbench.studies.planning.resume import PlannedRun
from cutbench.studies.results import record


def run_all(
    runs: list[PlannedRun],
    backend: Backend,
    database: Database,
    *,
    study: str,
    command: str,
    recheck: Recheck,
    finished: Callable[[PlannedRun, Result], None] = lambda run, result: None,
) -> int:
    """Set each run's `id` as it is recorded. Ctrl-C or SIGTERM raises `KeyboardInterrupt`, after the last commit.

    Returns how many of the runs are left without an undisturbed measurement.
    """
    agenda = Agenda(runs)
    running: dict[Future[Any], tuple[Entry, Task]] = {}

    def take(future: Future[Any]) -> None:
        entry, task = running[future]
        measurement = backend.outcome(task, future)
        recheck.watch(entry.run.experiment, measurement)
        del running[future]
        recheck.note(entry.run.experiment, task, measurement)
        for final in agenda.note(entry, measurement):
            commit(final)

    def commit(entry: Entry) -> None:
        if (best := entry.best) is None:
            return
        run = entry.run
        row = run.experiment.row(run.repeat) | {"study": study, "command": command, "jobs": min(best.jobs, len(runs))}
        row["answers"] = recheck.answers(run.experiment, best)
        run.id = record.store(database, row, best.result, best.environment, run.is_made_needless_by)
        finished(run, best.result)

    with _deferred_interrupt() as interrupted:
        try:
            while (agenda or running) and not interrupted:
                # Enough ahead that no worker waits for a commit, and no more: a study may have 100,000 runs.
                width = backend.width()
                while len(running) < 2 * width + 2 and (entry := agenda.next(width)):
                    task = recheck.task(entry.run.experiment)
                    running[backend.submit(task)] = entry, task
                for future in sorted(wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done, key=_raised):
                    take(future)
            for future in [future for future in running if future.done() and not _raised(future)]:
                take(future)
        finally:
            backend.close()
            is_unfinished = bool(agenda or running)
            for entry in [*agenda.give_up(), *(entry for entry, _ in running.values())]:
                commit(entry)
    if is_unfinished:
        raise KeyboardInterrupt
    return len(runs) - agenda.undisturbed


def _raised(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


@contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Collects the signals, which as exceptions could land in the middle of a commit and lose a finished run."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda number, frame: caught.append(number)) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
