"""A Dask cluster as a backend.

Each thread of a Dask worker supervises a process of its own, as a local job does. So a run is timed without
Dask's threads beside it, and a crash or a hang in an oracle never takes down a worker of a shared cluster.
"""

import logging
import multiprocessing
import time
import uuid
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from cutbench.db.errors import redact
from cutbench.inputs.errors import InputError
from cutbench.solver.core.result import Status
from cutbench.studies.execution.supervisor import Supervisor
from cutbench.studies.execution.worker import Measurement, Task
from cutbench.studies.results.environment import environment

CONNECT_SECONDS = 15.0

# The processes of a command that was killed, and so could not stop them, leave after this long without a run.
_IDLE_SECONDS = 60.0

log = logging.getLogger(__name__)

_supervisors: dict[str, Supervisor] = {}  # on a Dask worker: by command


class DaskBackend:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask: in a checkout of cutbench, pip install ".[dask]"') from None
        self.name, self.token = redact(address), uuid.uuid4().hex
        if "@" in address or not address.strip():
            raise InputError(f"{self.name!r} is not the address of a Dask scheduler, such as tcp://host:8786")
        try:
            self.client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {self.name}: {error}") from None
        self.executor = self.client.get_executor(pure=False)
        self.threads: dict[str, int] = {}
        self.counted = -float("inf")
        if not self.width():
            log.info("The cluster has no workers yet: waiting for some.")

    def width(self) -> int:
        if time.monotonic() - self.counted > 1:
            self._count()
        return sum(self.threads.values())

    def submit(self, task: Task) -> Future[Any]:
        self._check_connection()
        return self.executor.submit(_run, self.token, task)

    def outcome(self, task: Task, future: Future[Any]) -> Measurement:
        from distributed import KilledWorker

        try:
            outcome, address = future.result()
        except KilledWorker:
            message = "its Dask worker died each time that the scheduler tried it"
            return Measurement(task.unfinished(Status.FAILED, message), environment())
        except InputError:
            raise
        except Exception as error:
            self._check_connection()
            raise InputError(
                f"the cluster at {self.name} could not make a run ({type(error).__name__}: {error}). "
                "Its scheduler and workers need the same version of cutbench as this command"
            ) from None
        if address not in self.threads:
            self._count()
        host = urlsplit(address).hostname
        jobs = sum(count for other, count in self.threads.items() if urlsplit(other).hostname == host)
        return replace(outcome, jobs=max(1, jobs))

    def close(self) -> None:
        # The scheduler may be gone, and the runs recorded so far matter more than a tidy cluster.
        with suppress(Exception):
            if self.client.status == "running":
                self.executor.shutdown(wait=False)
                self.client.run(_stop, self.token, on_error="ignore", callback_timeout=5)
        with suppress(Exception):
            self.client.close(timeout=5)

    def _count(self) -> None:
        self._check_connection()
        try:
            self.threads, self.counted = self.client.nthreads(callback_timeout=CONNECT_SECONDS), time.monotonic()
        except OSError:
            raise self._lost() from None

    def _check_connection(self) -> None:
        if self.client.status != "running":
            raise self._lost()

    def _lost(self) -> InputError:
        return InputError(f"lost the Dask scheduler at {self.name}; the finished runs are recorded")


def _run(token: str, task: Task) -> tuple[Measurement, str]:
    from distributed import get_worker

    # Dask's workers are daemons, which Python allows no children lest they be orphaned. Ours die with their parent.
    multiprocessing.current_process().daemon = False
    return _supervisors.setdefault(token, Supervisor(_IDLE_SECONDS)).run(task), get_worker().address


def _stop(token: str) -> None:
    # The closed entry stays, to refuse a run that was already on its way.
    _supervisors.setdefault(token, Supervisor()).close()
