"""What each study set out to run, and how much of that the database holds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

from sqlalchemy import delete, insert, select

from cutbench.db.connection import Database
from cutbench.db.filters import Filters
from cutbench.db.models import StoredPlan
from cutbench.db.reading import read_values


@dataclass
class Progress:
    """Of one plan."""

    study: str
    label: str
    command: str  # which resumes it
    total: int
    missing: list[dict[str, Any]]  # the experiment of each run that is not recorded
    skipped: dict[str, dict[str, str]]

    @property
    def recorded(self) -> int:
        return self.total - len(self.missing)


def read_plans(database: Database) -> list[Mapping[Any, Any]]:
    """Oldest first."""
    with database.transaction() as connection:
        return list(connection.execute(select(StoredPlan).order_by(StoredPlan.created)).mappings())


def purpose(command: str) -> str:
    """A command without the words that leave its runs the same."""
    return re.sub(r" --(jobs|scheduler|db)[ =]\S+| --(table|abandon|rerun)\b|(?<= )\.[/\\]", "", command)


def replaced_by(plan: Mapping[str, Any], stored: list[Mapping[Any, Any]]) -> list[Mapping[Any, Any]]:
    """Those of the same command, whose study may have been edited since, and those that ask for nothing more."""
    return [
        old
        for old in stored
        if old["label"] == plan["label"]
        and (
            purpose(old["command"]) == purpose(plan["command"])
            or old["experiments"].keys() <= plan["experiments"].keys()
        )
    ]


def save_plan(database: Database, plan: Mapping[str, Any]) -> None:
    """In place of the plans that it replaces, unless one of those is newer, as it may be in a merge."""
    old = replaced_by(plan, read_plans(database))
    if any(one["created"] >= plan["created"] and one["command"] == plan["command"] for one in old):
        return
    with database.transaction(write=True) as connection:
        older = [one["id"] for one in old if one["created"] < plan["created"]]
        connection.execute(delete(StoredPlan).where(StoredPlan.id.in_(older)))
        connection.execute(insert(StoredPlan), {name: value for name, value in plan.items() if name != "id"})


def drop_plans(database: Database, commands: list[str]) -> None:
    with database.transaction(write=True) as connection:
        connection.execute(delete(StoredPlan).where(StoredPlan.command.in_(commands)))


def read_progress(database: Database, filters: Filters | None = None) -> list[Progress]:
    """Of the planned runs that pass the filters. One that has not been made has no status to filter by."""
    wanted, recorded, found = replace(filters or Filters(), status=()), set(read_values(database, "key")), []
    for plan in {(one["label"], one["command"]): one for one in read_plans(database)}.values():
        study, label, experiments = plan["study"], plan["label"], plan["experiments"].values()
        passing = [one for one in experiments if wanted.passes(SimpleNamespace(study=study, label=label, **one))]
        runs = [(key, {name: one[name] for name in StoredPlan.FIELDS}) for one in passing for key in one["keys"]]
        missing = [experiment for key, experiment in runs if key not in recorded]
        # A command that was stopped before its first run has changed nothing.
        if len(missing) < len(runs) or (runs and not recorded):
            found.append(Progress(study, label, plan["command"], len(runs), missing, plan["skipped"]))
    return found
