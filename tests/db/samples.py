"""Rows for tests that need a database but no solver."""

import numpy as np

from cutbench.db.connection import connect
from cutbench.db.reading import read_runs
from cutbench.db.writing import add_run
from cutbench.solver.core.result import Result, Status

ENVIRONMENT = {
    "host": "alpha",
    "cpu": "Some CPU",
    "cores": 2,
    "memory_gb": 8,
    "system": "Linux",
    "versions": {"python": "3.11.0", "numpy": "2.0.0"},
    "code_version": "0.1.0",
}

DETAIL = {
    "solution": {"x": np.array([0.25, -1 / 3])},
    "trace": {"iteration": np.array([1.0, 2.0]), "lower_bound": np.array([-np.inf, np.nan])},
    "walkthrough": {"steps": [[0.5, 1.5]]},
}


def run_columns(**changes):
    result = Result(
        status=Status.SOLVED, message="", method="1.1", update="active", schedule="divide:2", master="dense"
    )
    hashes = {"key": "k", "experiment": "e", "problem_hash": "p", "plugin_hash": "", "solver_hash": "s"}
    problem = {"family": "ellipsoids", "n": 2, "parameters": {}, "maximise": False}
    settings = {"options": {}, "tol": 1e-5, "rtol": 0.0, "feas_tol": 1e-5, "time_limit": None, "max_iterations": None}
    origin = {"label": "", "repeat": 0, "study": "", "jobs": 1, "command": "", "recipe": {}}
    figures = {"status": "solved", "objective": -1.5, "iterations": 100, "seconds": 1.0}
    return result.scalars() | hashes | problem | settings | origin | figures | changes


def add(db, *runs):
    """Store runs, each given by how it differs from a plain one. `host` names another machine."""
    with connect(db, write=True) as database:
        return [
            add_run(
                database,
                run_columns(**{name: value for name, value in changes.items() if name != "host"}),
                DETAIL,
                ENVIRONMENT | {"host": changes.get("host", "alpha")},
            )
            for changes in runs
        ]


def stored(db, filters=None):
    with connect(db) as database:
        return read_runs(database, filters)


def saved_benchmarks(when="2026-01-02T03:04:05.678+00:00", median=2e-6):
    """A session as pytest-benchmark saves it."""
    stats = {"min": 1e-6, "max": 9e-6, "mean": 3e-6, "stddev": 1e-7, "median": median, "iqr": 2e-7, "rounds": 50}
    benchmark = {"name": "test_pivot[50]", "fullname": "tests/test_a.py::test_pivot[50]", "group": None}
    return {
        "machine_info": {"node": "alpha", "cpu": {"brand_raw": "Some CPU"}},
        "commit_info": {"id": "0123abc", "dirty": False, "branch": "main"},
        "benchmarks": [benchmark | {"params": {"n": 50}, "extra_info": {"pivots": 17}, "stats": stats}],
        "datetime": when,
    }
