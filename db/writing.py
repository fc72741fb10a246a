"""Recording runs, and what a study must know of those already recorded."""

import uuid
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select, update

from cutbench.db.connection import Database
from cutbench.db.hashes import fingerprint
from cutbench.db.models import Detail, Environment, Run


class Standing(NamedTuple):
    """Enough of a stored run to decide whether it must run again, and why."""

    id: int
    key: str
    experiment: str
    repeat: int
    problem_hash: str
    plugin_hash: str
    solver_hash: str
    status: str
    time_limit: float | None
    max_iterations: int | None
    seconds: float
    cpu_seconds: float
    waiting_seconds: float


_STANDING = select(*(getattr(Run, name) for name in Standing._fields)).order_by(Run.id)


def standings(database: Database, label: str) -> list[Standing]:
    with database.transaction() as connection:
        return [Standing(*row) for row in connection.execute(_STANDING.where(Run.label == label))]


def add_run(
    database: Database,
    run: Mapping[str, Any],
    detail: Mapping[str, Any],
    environment: Mapping[str, Any],
    *,
    unless: Callable[[Standing], bool] = lambda earlier: False,
) -> int:
    """Commit one run, given as the columns of its three tables, and return its id.

    If `unless` accepts a stored run of the same key, nothing is added and that run's id is returned. So two
    commands that run one study at once still record each run once.
    """
    with database.transaction(write=True) as connection:
        earlier = [Standing(*row) for row in connection.execute(_STANDING.where(Run.key == run["key"]))]
        for standing in earlier:
            if unless(standing):
                return standing.id
        own = {
            "uid": uuid.uuid4().hex,
            "attempt": len(earlier),
            "created": datetime.now(UTC),
            "environment_id": environment_id(connection, environment),
        }
        run_id = inserted_id(connection, Run, {**run, **own})
        connection.execute(insert(Detail), {**detail, "run_id": run_id})
        return run_id


def mark_reused(connection: Connection, moments: Mapping[str, datetime]) -> None:
    """Set `reused` of the runs with these uids, unless it is later already."""
    for uid, moment in moments.items():
        is_earlier = Run.reused.is_(None) | (Run.reused < moment)
        connection.execute(update(Run).where(Run.uid == uid, is_earlier).values(reused=moment))


def environment_id(connection: Connection, environment: Mapping[str, Any]) -> int:
    """The id of an environment, which is added if it is new."""
    mark = environment.get("fingerprint") or fingerprint(environment)
    found = connection.scalar(select(Environment.id).where(Environment.fingerprint == mark))
    return found or inserted_id(connection, Environment, {**environment, "fingerprint": mark})


def inserted_id(connection: Connection, model: type[Run | Environment], values: Mapping[str, Any]) -> int:
    # As `values`, a name that is no column is an error; as parameters, it would be dropped silently.
    key = connection.execute(insert(model).values(**values)).inserted_primary_key
    assert key is not None
    return key[0]
