"""Keeping full garbage collections off a run's clock. Only a worker may do so, since the process is its own.

With Numba loaded, one takes a tenth of a second, and would land in whichever run happened to be under way.
"""

import gc
import time

import psutil

_NEVER = 2**30
_SECONDS_APART = 5.0  # so that collecting costs a study of short runs about 2 %
_GROWTH = 200 * 2**20  # bytes; each run of a user's code leaves its copy of the data behind

_collected = time.monotonic()
_memory = 0


def stop_full_collections() -> None:
    """Young garbage is still collected."""
    gc.set_threshold(*gc.get_threshold()[:2], _NEVER)


def collect_if_due() -> None:
    """Between runs, in place of the collections that no longer happen by themselves."""
    global _collected, _memory
    if time.monotonic() - _collected >= _SECONDS_APART or _resident() > _memory + _GROWTH:
        gc.collect()
        _collected, _memory = time.monotonic(), _resident()


def _resident() -> int:
    return psutil.Process().memory_info().rss
