"""Where a race is run: one supervised worker, which starts while the command is still loading."""

import time
from concurrent.futures import ThreadPoolExecutor

from cutbench.studies.slots import Outcome, Slots
from cutbench.studies.worker import Task


class Track:
    def __init__(self) -> None:
        self._slots = Slots()
        self._thread = ThreadPoolExecutor(1)  # a thread that has a worker is deaf to Ctrl-C, so not the main one
        self.compiled = self._thread.submit(self._slots.start)  # gives the seconds spent on compiling the kernels

    def run(self, task: Task, deadline: float, end: float) -> Outcome | None:
        """Replacing a killed worker moves the run's deadline, up to `end`. None: no worker was ready by then."""
        allowed = deadline - time.monotonic()
        try:
            self._thread.submit(self._slots.start, end).result()
            return self._thread.submit(self._slots.run, task, min(time.monotonic() + allowed, end)).result()
        except TimeoutError:
            return None

    def close(self) -> None:
        self._slots.close()
        self._thread.shutdown(cancel_futures=True)
