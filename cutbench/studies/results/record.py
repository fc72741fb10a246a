"""From a result to its rows in the database."""

import os
import uuid
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, datetime
from typing import Any

from cutbench.analysis.data import editions
from cutbench.db import plans, writing
from cutbench.db.connection import Database, connect, exists
from cutbench.db.filters import Filters
from cutbench.db.hashes import key
from cutbench.db.models import StoredPlan
from cutbench.db.reading import read_runs
from cutbench.inputs.errors import InputError
from cutbench.problems.origin import origin_of
from cutbench.solver.core.result import Result
from cutbench.solver.drivers.settings import Settings
from cutbench.studies.loading.loader import Loader
from cutbench.studies.loading.sources import LoadedProblem
from cutbench.studies.planning import identity
from cutbench.studies.planning.plan import Plan
from cutbench.studies.results.environment import environment


def check_database(db: str | os.PathLike[str]) -> None:
    """Create or open the database now, so that a wrong `db` is an `InputError` before a long solve, not after it."""
    with connect(db, write=True):
        pass


def record_run(
    db: str | os.PathLike[str], problem: Any, settings: Settings, result: Result, label: str | None = None
) -> int:
    """Record a solve that was called from Python, and return the run's id."""
    instance = LoadedProblem(problem, problem.name, origin_of(problem).parameters)
    columns = identity.problem_columns(instance, Loader())
    columns |= identity.columns(instance, settings, "", "" if label is None else str(label))
    # Nothing shows what a caller's oracles compute, so no later run may count as this one made again.
    own = {"key": uuid.uuid4().hex, "repeat": 0, "recipe": {}, "command": "", "study": "", "jobs": 1}
    with connect(db, write=True) as database:
        return store(database, columns | own, result, environment())


def record_plan(db: str | os.PathLike[str], plan: Plan, command: str, *, has_work: bool) -> None:
    """So that the report can tell an unfinished study. A command without work writes only to replace a plan."""
    experiments = {
        one.columns["experiment"]: {name: one.columns[name] for name in StoredPlan.FIELDS}
        | {"keys": [key(one.columns, repeat) for repeat in range(one.repeats)]}
        for one in plan.experiments
    }
    row = {"study": plan.study.name, "label": plan.study.label, "command": command, "created": datetime.now(UTC)}
    row |= {"experiments": experiments, "skipped": plan.unfit}
    if not has_work and exists(db):
        with connect(db) as database:
            replaced = plans.replaced_by(row, plans.read_plans(database))
        same = (old for old in replaced if plans.purpose(old["command"]) == plans.purpose(command))
        has_work = any(old["experiments"] != experiments for old in same)
    if has_work:
        with connect(db, write=True) as database:
            plans.save_plan(database, row)


def abandon_plan(db: str | os.PathLike[str], command: str) -> None:
    """By its command alone, since the study's files may be gone."""
    with connect(db) as database:
        unfinished = [plan.command for plan in plans.read_progress(database) if plan.missing]
    if not (meant := [other for other in unfinished if plans.purpose(other) == plans.purpose(command)]):
        others = "".join(f"\n  {other} --abandon" for other in unfinished)
        raise InputError("no unfinished study has this command" + (f"; to give one up, run:{others}" if others else ""))
    with connect(db, write=True) as database:
        plans.drop_plans(database, meant)


def make_current(db: str | os.PathLike[str], label: str, ids: Collection[int | None]) -> None:
    """These runs are of today's code. If an edit was undone, no newer row shows that, so they are marked."""
    with connect(db) as database:
        runs = read_runs(database, Filters(label=(label,)))
    if editions.outdated(runs).keys() & ids:
        with connect(db, write=True) as database, database.transaction(write=True) as connection:
            writing.mark_reused(
                connection, dict.fromkeys((run.uid for run in runs if run.id in ids), datetime.now(UTC))
            )


def store(
    database: Database,
    columns: Mapping[str, Any],
    result: Result,
    machine: Mapping[str, Any],
    unless: Callable[[writing.Standing], bool] = lambda earlier: False,
) -> int:
    solution = {} if result.x is None else {"x": result.x}
    if len(result.main_iterates):
        columns_of_iterates = {f"main_{name}": column for name, column in result.main_trace.items()}
        solution |= {"main_iterates": result.main_iterates} | columns_of_iterates
    detail = {"solution": solution, "trace": result.trace, "walkthrough": result.walkthrough}
    row = {**result.scalars(), "counters": result.counters, **columns}
    if result.settings.get("maximise"):  # a loop tells so only as it runs
        row["maximise"] = True
    return writing.add_run(database, row, detail, machine, unless=unless)
