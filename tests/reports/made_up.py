"""Runs with made-up figures, so that a test can work out the answers itself."""

import itertools
import re
from datetime import UTC, datetime, timedelta
from functools import cache
from html.parser import HTMLParser

import numpy as np
from sqlalchemy import insert

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import comparisons
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.findings import Findings
from cutbench.analysis.stats.pairing import paired_table
from cutbench.db.connection import connect
from cutbench.db.filters import Filters
from cutbench.db.models import Detail, Environment, Run
from cutbench.db.plans import save_plan
from cutbench.db.writing import environment_id
from cutbench.reports.page import read_sections, write_page
from cutbench.reports.render.blocks import Text
from cutbench.reports.render.styles import Styles
from cutbench.reports.wording import recommendation

KEEP_ALL = Strategy("keep-all", "never")
ACTIVE, RECENT, RESET = (Strategy(rule, "divide:2") for rule in ("active", "recent", "reset"))

# Two iterations, an update that drops 3 of 4 cuts, and one more.
TRACE = {
    "iteration": np.array([1.0, 2, 3, 4]),
    "seconds": np.array([0.1, 0.2, 0.3, 0.4]),
    "objective": np.array([np.nan, 3, 2, 1]),
    "upper_bound": np.array([np.inf, np.inf, 2, 1]),
    "lower_bound": np.array([-np.inf, 0, 0.5, 1]),
    "violation": np.array([np.inf, 1, 0, 1e-6]),
    "cuts": np.array([0.0, 2, 4, 3]),
    "kept": np.array([0.0, 2, 1, 3]),
}

_ids = itertools.count(1)


@cache
def machine(host="alpha", numpy="2.0.0", code_version="0.1.0", **others):
    hardware = {"cpu": "Some CPU", "cores": 2, "memory_gb": 8, "system": "Linux"}
    return Environment(host=host, versions={"numpy": numpy} | others, code_version=code_version, **hardware)


def run(strategy=ACTIVE, seconds=1.0, *, seed=None, **changes):
    number = next(_ids)
    columns = {
        **{"id": number, "uid": str(number), "key": str(number), "experiment": str(number), "attempt": 0, "repeat": 0},
        **{"problem_hash": "p", "plugin_hash": "", "solver_hash": "s", "label": "", "study": "", "command": ""},
        **{"family": "toy", "n": 10, "parameters": {"seed": seed}, "maximise": False, "jobs": 1, "recipe": {}},
        **{"method": "1.1", "update": strategy.update, "schedule": strategy.schedule, "master": "dense"},
        **{"options": {}, "tol": 1e-5, "rtol": 0.0, "feas_tol": 1e-5, "time_limit": None, "max_iterations": None},
        **{"status": "solved", "message": "", "objective": 1.0, "violation": 0.0, "lower_bound": 1.0},
        **{"upper_bound": np.inf, "distance_bound": np.inf, "error_bound": np.inf, "closed_form_boundary": False},
        **{"iterations": 100, "updates": 1, "peak_cuts": 50, "oracle_calls": 1000, "objective_calls": 1000},
        **{"constraint_calls": 0, "boundary_calls": 0, "master_solves": 100, "pivots": 0, "fallbacks": 0},
        **{"seconds": seconds, "master_seconds": seconds, "oracle_seconds": 0.0, "superseded": False},
        **{"file_hashes": {}, "estimate": np.nan, "estimate_error": np.nan},
        **{"created": datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=number), "environment": machine()},
    }
    return Run(**columns | changes)


def outside(method="slsqp", seconds=1.0, **changes):
    ending = {"status": "unproven", "lower_bound": -np.inf, "peak_cuts": 0, "updates": 0}
    return run(Strategy("none", "none"), seconds, method=method, master="none", **ending | changes)


def traced(one, *rows):
    """Give a run a trace of its own. A row is (oracle calls, objective, violation), and a call takes 1 ms."""
    calls, objective, violation = np.array(rows, dtype=float).T
    spent = {"iteration": np.arange(1.0, len(rows) + 1), "oracle_calls": calls, "seconds": calls / 1000}
    one.trace = spent | {"objective": objective, "violation": violation}
    return one


def rising(pace=1e-3, seconds=1.0, *, optimum=100.0, ceiling=np.inf, held=1.0, batch=1):
    """The trace of a bound that is 100 / k below the optimum after k iterations, each of which takes `pace` seconds."""
    k = np.arange(1.0, seconds / pace + 0.5, batch)
    bounds = np.minimum(optimum - 100 / k, ceiling)
    columns = {"iteration": k, "seconds": pace * k, "oracle_calls": 10 * k, "lower_bound": bounds}
    unknown = dict.fromkeys(("objective", "violation", "quality"), k * np.nan)
    return columns | unknown | {"cuts": held * k, "kept": held * k}


def at_limit(strategy, trace, **changes):
    """A run of SDDP with this trace, which its time limit has ended."""
    seconds = float(trace["seconds"][-1])
    columns = {
        **{"method": "sddp", "status": "time_limit", "time_limit": 1.0, "objective": np.nan, "violation": np.nan},
        **{"lower_bound": float(trace["lower_bound"][-1]), "iterations": int(trace["iteration"][-1])},
        "problem_hash": f"p {changes.get('n')} {changes.get('seed')}",
    }
    one = run(strategy, seconds, **columns | changes)
    one.trace = trace
    return one


def sized(strategy, *times, **changes):
    """One run a size, n = 10, 20, …. None is a missing run, and (status, seconds) an unsolved one."""
    endings = [time if isinstance(time, tuple) else ("solved", time) for time in times]
    return [
        run(strategy, seconds, n=10 * k, status=status, **changes)
        for k, (status, seconds) in enumerate(endings, 1)
        if seconds is not None
    ]


def thrice(runs):
    """With two more repeats of each."""
    copied = [name for name in Run.__table__.columns.keys() if name not in ("id", "uid", "key")]  # noqa: SIM118
    again = [run(**{name: getattr(one, name) for name in (*copied, "environment")}) for one in runs for _ in range(2)]
    for one, copy in zip((one for one in runs for _ in range(2)), again, strict=True):
        vars(copy).update({"trace": one.trace} if hasattr(one, "trace") else {})
    return runs + again


def seeded(strategy, *times):
    return [run(strategy, seconds, seed=seed) for seed, seconds in enumerate(times)]


def cells_of(*lists):
    (only,) = comparisons(list(itertools.chain(*lists)))
    return only.cells


def paired_of(*lists):
    return paired_table(cells_of(*lists))


def findings(runs):
    traces = {one.id: getattr(one, "trace", {}) for one in runs}
    return Findings(runs, ReferenceBounds(runs, lambda ids, columns=None: traces))


def advice(runs):
    found = findings(runs)
    everyone = [one for suite in found.questions[0] for member in suite.members for one in member.paired.rows]
    return recommendation.blocks(found.questions[0], Styles(everyone))


def said(runs):
    """The paragraphs of the first screen."""
    return [f"{text.lead} {text.text}".replace("\xa0", " ") for text in advice(runs) if isinstance(text, Text)]


def plan(db, runs, command="python -m cutbench run mine.toml", **changes):
    """Record that a command set out to make these runs."""
    names = ("family", "method", "n", "update", "schedule", "master")
    experiments = {one.key: {name: getattr(one, name) for name in names} | {"keys": [one.key]} for one in runs}
    row = {"study": "mine", "label": "", "command": command, "created": datetime.now(UTC), "skipped": {}}
    with connect(db, write=True) as database:
        save_plan(database, row | {"experiments": experiments} | changes)


def store(db, runs, trace=TRACE):
    def columns(row, *omitted):
        return {name: getattr(row, name) for name in row.__table__.columns.keys() if name not in omitted}  # noqa: SIM118

    with connect(db, write=True) as database, database.transaction(write=True) as connection:
        places = {p: environment_id(connection, columns(p, "id", "fingerprint")) for p in {r.environment for r in runs}}
        if runs:
            connection.execute(insert(Run), [columns(r) | {"environment_id": places[r.environment]} for r in runs])
            details = [
                {"run_id": r.id, "solution": {}, "walkthrough": None, "trace": getattr(r, "trace", trace)} for r in runs
            ]
            connection.execute(insert(Detail), details)
    return db


def write_report(db, output, filters=None):
    write_page(read_sections(db, filters or Filters()), output)


class Page(HTMLParser):
    """The words of each section of a report, and its tags."""

    def __init__(self, path):
        super().__init__()
        self.sections, self.tags, self._key, self._code = {}, [], "", False
        self.feed(
            re.sub('</?dfn[^>]*>|<a href="[^"]*" title="[^"]*">([^<]*)</a>', r"\1", path.read_text(encoding="utf-8"))
        )

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._code = tag in ("script", "style")
        self._key = dict(attrs)["id"] if tag == "section" else self._key

    def handle_data(self, data):
        if self._key and not self._code and data.strip():
            self.sections[self._key] = f"{self.sections.get(self._key, '')} {' '.join(data.split())}".strip()
