"""Copying one database's rows into another, each row once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import LargeBinary, Text, column, insert, select, table

from cutbench.db import hashes
from cutbench.db.benchmarks import add_benchmarks
from cutbench.db.connection import Database
from cutbench.db.models import CUT_SHORT, Benchmark, Detail, Environment, Run
from cutbench.db.plans import read_plans, save_plan
from cutbench.db.writing import environment_id, mark_reused

# Small enough that a study which writes to the target meanwhile hardly waits.
_BATCH = 250

# The details as they are stored, so that copying does not unpack every trace.
_STORED_DETAILS = table(
    Detail.__tablename__,
    column("run_id"),
    column("solution", LargeBinary),
    column("walkthrough", Text),
    column("trace", LargeBinary),
)

_MEASUREMENT = select(
    *(Run.uid, Run.key, Run.attempt, Run.status, Run.time_limit, Run.max_iterations),
    *(Environment.host, Environment.cpu),
).join(Environment)


@dataclass
class Merged:
    runs: int = 0
    duplicates: int = 0
    benchmarks: int = 0


def merge(source: Database, target: Database) -> Merged:
    """Add what the target lacks. Each batch commits on its own, so an interrupted merge can be repeated."""
    merged, last, renamed = Merged(), 0, _other_editions(source, target)
    while True:
        with source.transaction() as connection:
            runs = connection.execute(select(Run).where(Run.id > last).order_by(Run.id).limit(_BATCH)).mappings().all()
            if not runs:
                benchmarks = connection.execute(select(Benchmark).order_by(Benchmark.id)).mappings().all()
                break
            last, ids = runs[-1]["id"], [run["id"] for run in runs]
            stored = connection.execute(select(_STORED_DETAILS).where(_STORED_DETAILS.c.run_id.in_(ids))).mappings()
            details = {row["run_id"]: row for row in stored}
            environments = {row["id"]: row for row in connection.execute(select(Environment)).mappings()}
        added = _add_batch(target, [_as_edition(run, renamed) for run in runs], details, environments)
        merged.runs += added
        merged.duplicates += len(runs) - added
    for plan in read_plans(source):
        save_plan(target, plan)
    merged.benchmarks = add_benchmarks(target, [_without_id(row) for row in benchmarks])
    return merged


def _other_editions(source: Database, target: Database) -> dict[str, str]:
    """New hashes for the source's problems that ran on other data than the target's of the same hash."""
    theirs, ours = _answers(source), _answers(target)
    renamed = {name: hashes.marked(name, theirs[name][0]) for name in theirs.keys() & ours.keys()}
    # Answers that differ on the same inputs are taken for noise.
    return {
        name: new
        for name, new in renamed.items()
        if new != hashes.marked(name, ours[name][0]) and theirs[name][1] != ours[name][1]
    }


def _answers(database: Database) -> dict[str, tuple[Any, Any]]:
    """By problem, the sample and the inputs of its first run that has a sample."""
    query = select(Run.problem_hash, Run.answers).where(Run.answers != {}).order_by(Run.id.desc())
    with database.transaction() as connection:
        found = connection.execute(query)
        return {name: (one["sample"], one["inputs"].get("problem_hash")) for name, one in found if one["sample"]}


def _as_edition(run: Mapping[Any, Any], renamed: dict[str, str]) -> Mapping[Any, Any]:
    if run["problem_hash"] not in renamed:
        return run
    changed = {**run, "problem_hash": renamed[run["problem_hash"]]}
    repeat = run["repeat"] if hashes.key(run, run["repeat"]) == run["key"] else None
    return changed | {"key": hashes.key(changed, repeat)}


def _add_batch(target: Database, runs: Any, details: dict[int, Any], environments: dict[int, Any]) -> int:
    with target.transaction(write=True) as connection:
        mark_reused(connection, {run["uid"]: run["reused"] for run in runs if run["reused"]})
        held = connection.execute(_MEASUREMENT.where(Run.key.in_({run["key"] for run in runs}))).mappings().all()
        uids, measurements = {row["uid"] for row in held}, {_measurement(row, row) for row in held}
        new = [
            run
            for run in runs
            if run["uid"] not in uids and _measurement(run, environments[run["environment_id"]]) not in measurements
        ]
        if not new:
            return 0
        used = {run["environment_id"] for run in new}
        moved = {old: environment_id(connection, _without_id(environments[old])) for old in sorted(used)}
        connection.execute(
            insert(Run), [_without_id(run) | {"environment_id": moved[run["environment_id"]]} for run in new]
        )
        found = connection.execute(select(Run.uid, Run.id).where(Run.uid.in_([run["uid"] for run in new])))
        ids = {row.uid: row.id for row in found}
        copies = [{**details[run["id"]], "run_id": ids[run["uid"]]} for run in new if run["id"] in details]
        if copies:
            connection.execute(insert(_STORED_DETAILS), copies)
        return len(new)


def _measurement(run: Mapping[Any, Any], environment: Mapping[Any, Any]) -> tuple[Any, ...]:
    """Equal for a run that one machine made for two databases.

    Another machine's time is no duplicate: without it, that machine's strategies could not be compared.
    """
    limits = (run["time_limit"], run["max_iterations"]) if run["status"] in CUT_SHORT else None
    return run["key"], run["attempt"], run["status"], limits, environment["host"], environment["cpu"]


def _without_id(row: Mapping[Any, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if name != "id"}
