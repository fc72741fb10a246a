"""What a run had of the processor, and how long other programs kept it waiting.

Linux counts each thread's wait for a core. A run may also have helpers: other threads, and child processes. Waiting
behind these is the run's own cost. Their own waits are lost when they end, so they are estimated from the machine's.
"""

import functools
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from glob import glob
from typing import NamedTuple

import psutil

if sys.platform == "linux":
    import resource

# The machine's counters are coarse and slow to read, so one reading serves for so many seconds.
_RESOLUTION = 0.02
# Even an idle machine takes up to so many seconds to wake a thread.
_WAKE_UP = 1e-4
# For each second of work, a helper waits at most a second for each task ahead of it. The queue is seen only at the
# run's end, and as an average of the cores, so it is taken to be longer by this factor, and never below this length.
_QUEUE_FACTOR = 4.0
_LEAST_QUEUE = 4.0


class Counters(NamedTuple):
    """Running totals, or their growth over a span. All but `sleeps` are seconds. What the system hides is NaN."""

    thread: float  # the processor time of the run's thread
    process: float  # of all threads, and of the child processes that have ended
    queued: float  # the thread's wait for a core, or for its cgroup's quota
    sleeps: float  # how often the thread gave up its core to wait for something
    children: float  # the processor time of the living child processes
    idle: float  # summed over the cores that this process may use
    stalled: float  # in which some task of the machine waited for a core

    def since(self, earlier: "Counters") -> "Counters":
        return Counters(*(now - then for now, then in zip(self, earlier, strict=True)))


class Machine(NamedTuple):
    cores: int  # that this process may use
    queue: float  # the tasks for each core that run or want to, at this moment
    children: float
    idle: float
    stalled: float


def read(*, at_start: bool) -> Counters:
    """The machine's counters are slow to read, so that happens outside the span that this reading starts or ends."""
    early = _machine() if at_start else None
    if sys.platform == "linux":
        ended = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        sleeps = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw
        queued = _number("/proc/thread-self/schedstat", 1) / 1e9
    else:
        ended, sleeps, queued = sum(os.times()[2:4]), math.nan, math.nan
    own = time.thread_time(), time.process_time() + ended
    machine = early or _machine()
    return Counters(*own, queued, sleeps, machine.children, machine.idle, machine.stalled)


def cpu_and_waiting(wall: float, span: Counters, machine: Machine | None = None) -> tuple[float, float]:
    """The processor time of the run with its helpers, and the wall time that it lost to others."""
    machine = machine or _machine()
    off_core = max(wall - span.thread, 0.0)
    # A thread that never slept has waited whenever it did not run, even if a hypervisor took its core.
    queued = off_core if span.sleeps == 0 else min(span.queued, off_core)
    asleep = off_core if math.isnan(queued) else off_core - queued
    # Living children are helpers only while the run waits for them. The rest is other work of the same program.
    cpu = span.process + min(max(span.children, 0.0), asleep * machine.cores)
    helpers = max(cpu - span.thread, 0.0)
    # The processor time of other programs. For `crowded` seconds at least, they held every core.
    strangers = max((wall - _RESOLUTION) * machine.cores - span.idle - cpu, 0.0)
    crowded = max(wall - _RESOLUTION * machine.cores - span.idle - cpu, 0.0)
    if math.isnan(queued):
        return cpu, min(max(wall - cpu, 0.0), crowded)
    stalled = crowded if math.isnan(span.stalled) else span.stalled
    if not (machine.queue > 1 and stalled > wall / 2):  # on a full machine, even short waits are owed to others
        queued = max(queued - span.sleeps * _WAKE_UP, 0.0)
    of_helpers = min(asleep, stalled, helpers * max(_LEAST_QUEUE, _QUEUE_FACTOR * machine.queue))
    # A run gains no more than the strangers' time, spread over the cores that it uses, and still has its work to do.
    most = min(strangers * wall / cpu if cpu > wall else strangers, wall - cpu / machine.cores)
    return cpu, max(queued - helpers, min(queued + of_helpers, most), 0.0)


def _machine() -> Machine:
    return _machine_at(os.getpid(), time.perf_counter() // _RESOLUTION)


@functools.lru_cache(maxsize=1)
def _machine_at(process: int, moment: float) -> Machine:
    cores = psutil.cpu_times(percpu=True)
    if sys.platform == "linux":
        allowed = os.sched_getaffinity(0)
        cores = [core for number, core in enumerate(cores) if number in allowed] or cores
    return Machine(
        cores=len(cores),
        queue=_number("/proc/loadavg", 3) / len(cores),
        children=sum(_descendants_seconds(process)),
        idle=sum(core.idle + getattr(core, "iowait", 0.0) for core in cores),
        stalled=_number("/proc/pressure/cpu", 4) / 1e6,
    )


def _descendants_seconds(process: int) -> Iterator[float]:
    """psutil finds children by reading every process of the machine, which takes longer than many runs."""
    for listing in glob(f"/proc/{process}/task/*/children"):
        for child in map(int, _words(listing)):
            with suppress(psutil.Error):
                yield sum(psutil.Process(child).cpu_times()[:4])
            yield from _descendants_seconds(child)


def _number(path: str, place: int) -> float:
    """The number in that word of a file, which may read `total=5` or `5/140`. NaN if the system has no such file."""
    words = _words(path)
    return float(words[place].removeprefix(b"total=").partition(b"/")[0]) if len(words) > place else math.nan


def _words(path: str) -> list[bytes]:
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read().split()
    except OSError:
        return []
