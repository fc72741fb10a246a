"""Where a study's runs are made: the interface, and the pool of local processes."""

import importlib
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

import loky

from cutbench.studies.slots import Outcome, Slots
from cutbench.studies.worker import Task


class Pool(Protocol):
    def width(self) -> int:
        """How many runs it can make at once, just now."""

    def submit(self, task: Task) -> Future[Any]: ...

    def outcome(self, task: Task, future: Future[Any]) -> tuple[Outcome, int]:
        """Of a finished future: what came of the run, and how many jobs its machine had."""

    def close(self) -> None:
        """Stop all runs at once."""


def physical_cores() -> int:
    """Those that this process may use. Two runs on the threads of one core would slow each other down."""
    return max(1, min(loky.cpu_count(), loky.cpu_count(only_physical_cores=True)))


class LocalPool:
    def __init__(self, jobs: int) -> None:
        importlib.import_module("cutbench.solver.loop")  # compile once, here; the workers then load the cache
        self.jobs = jobs
        self.slots = Slots()
        self.threads = ThreadPoolExecutor(jobs)

    def width(self) -> int:
        return self.jobs

    def submit(self, task: Task) -> Future[Outcome]:
        return self.threads.submit(self.slots.run, task)

    def outcome(self, task: Task, future: Future[Outcome]) -> tuple[Outcome, int]:
        return future.result(), self.jobs

    def close(self) -> None:
        self.slots.close()
        self.threads.shutdown(cancel_futures=True)
