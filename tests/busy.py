"""Real load, which does not depend on how many cores there are or on what else runs."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

# It lets go of its parent, so that it is a stranger to the run, and ends by itself should the test be killed.
_SPINNER = """
import os, time
if not os.fork():
    print(os.getpid(), flush=True)
    while time.process_time() < 20: pass
"""


def work(seconds):
    """Compute for that much of the processor's time, which is the same on any machine."""
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


@contextmanager
def crowded_core(others=3):
    """Confines this thread, and what it starts, to one core that busy processes share."""
    if not os.path.exists("/proc/thread-self/schedstat"):
        pytest.skip("needs the scheduler statistics of Linux")
    cores, spinners = os.sched_getaffinity(0), []
    os.sched_setaffinity(0, {max(cores)})
    try:
        for _ in range(others):
            with subprocess.Popen([sys.executable, "-Sc", _SPINNER], stdout=subprocess.PIPE) as parent:
                spinners.append(int(parent.stdout.readline()))
        time.sleep(0.03)  # the solver may hold a reading of all cores for a moment
        yield
    finally:
        for spinner in spinners:
            os.kill(spinner, 9)
        os.sched_setaffinity(0, cores)
        time.sleep(0.03)
