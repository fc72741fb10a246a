"""Watching studies and their processes from outside."""

import time
from contextlib import suppress
from types import SimpleNamespace

import psutil

import cutbench
from cutbench.analysis.judging.load import is_disturbed

# Runs that take a moment each, so that a study can be disturbed while it lasts.
SLOW = """
    import time
    import numpy as np
    from cutbench import Problem

    def make(seed):
        centre = np.random.default_rng(seed).normal(size=3)

        def objective(x):
            time.sleep(0.001)
            return (x - centre) @ (x - centre), 2 * (x - centre)

        return Problem(objective, lower=-5, upper=5, n=3)
"""
SLOW_STUDY = "run --family slow.py:make --method 2.1 --seed 0..11 --update active,keep-all --tol 1e-4"
SLOW_RUNS = 24


def rows(db="results.sqlite"):
    try:
        return cutbench.load_runs(db)
    except cutbench.InputError:
        return []


def counts(db="results.sqlite"):
    """On a busy machine a later command may have measured a run again. Then its disturbed row is left out."""
    found = rows(db)
    last = {(row["seed"], row["update"]): row["id"] for row in found}.values()
    kept = [row for row in found if row["id"] in last or not is_disturbed(SimpleNamespace(**row))]
    return sorted((row["seed"], row["update"], row["status"], row["iterations"]) for row in kept)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def all_gone(processes):
    def lives(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return not any(map(lives, processes))
