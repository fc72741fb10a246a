"""A run's clock, which stands still while Numba compiles a user's oracle."""

import math
import threading
from time import perf_counter

from numba.core import event

from cutbench.solver.core import processor_time
from cutbench.solver.core.result import Finished, Status


class Clock(event.Listener):
    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.thread = threading.get_ident()
        self.compiling = 0.0  # seconds
        self.depth = 0
        self.paused_at = self.zero = perf_counter()
        self.total = math.nan  # these three are known once the clock has stopped
        self.cpu_seconds = math.nan
        self.waiting_seconds = math.nan

    def __enter__(self) -> "Clock":
        event.register("numba:compiler_lock", self)
        self._at_zero = processor_time.read(at_start=True)
        self.zero = perf_counter()
        return self

    def __exit__(self, *error: object) -> None:
        self.total = self.seconds()
        used = processor_time.read(at_start=False).since(self._at_zero)
        self.cpu_seconds, waiting = processor_time.cpu_and_waiting(self.total, used)
        self.waiting_seconds = min(waiting, self.total)
        event.unregister("numba:compiler_lock", self)

    def seconds(self) -> float:
        return perf_counter() - self.zero

    def remaining(self) -> float:
        """The seconds left, for steps that may be long. With none left, it ends the run."""
        left = self.limit - self.seconds()
        if left <= 0:
            raise Finished(Status.TIME_LIMIT, f"reached the limit of {self.limit:g} s")
        return left

    def on_start(self, happening: object) -> None:
        if threading.get_ident() == self.thread:
            self.depth += 1
            if self.depth == 1:
                self.paused_at = perf_counter()
                self._used = processor_time.read(at_start=False).since(self._at_zero)

    def on_end(self, happening: object) -> None:
        if threading.get_ident() == self.thread:
            self.depth -= 1
            if self.depth == 0:
                self._at_zero = processor_time.read(at_start=True).since(self._used)
                pause = perf_counter() - self.paused_at
                self.compiling += pause
                self.zero += pause
