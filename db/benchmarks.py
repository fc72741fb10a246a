"""Importing the JSON that pytest-benchmark saves."""

import json
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import insert, select

from cutbench.db.connection import Database
from cutbench.db.errors import DatabaseError
from cutbench.db.hashes import fingerprint
from cutbench.db.models import Benchmark

_TIMES = ("min", "median", "mean", "stddev", "iqr")


def parse_benchmarks(path: Path, label: str) -> list[dict[str, Any]]:
    """The rows of one saved session."""
    try:
        saved = json.loads(path.read_bytes())
        return [_row(saved, benchmark) | {"label": label} for benchmark in saved["benchmarks"]]
    except OSError as error:
        raise DatabaseError(f"cannot read {path}: {error.strerror}") from None
    except KeyError as error:
        raise DatabaseError(f"{path} was not saved by pytest-benchmark: it has no key {error}") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise DatabaseError(f"{path} is not the JSON that pytest-benchmark saves: {error}") from None


def add_benchmarks(database: Database, rows: list[dict[str, Any]]) -> int:
    """Commit those rows that the database lacks, and count them."""
    with database.transaction(write=True) as connection:
        held = set(connection.scalars(select(Benchmark.uid)))
        new = {row["uid"]: row for row in rows if row["uid"] not in held}
        if new:
            connection.execute(insert(Benchmark), list(new.values()))
        return len(new)


def _row(saved: dict[str, Any], benchmark: dict[str, Any]) -> dict[str, Any]:
    machine, commit = dict(saved["machine_info"]), dict(saved.get("commit_info") or {})
    created = datetime.fromisoformat(saved["datetime"])
    times = {name: float(benchmark["stats"][name]) for name in _TIMES}
    if not all(0 <= time < math.inf for time in times.values()):
        raise ValueError(f"a time of {benchmark['name']} is negative or not finite")
    processor = (machine.get("cpu") or {}).get("brand_raw") or machine.get("processor") or machine.get("machine")
    revision = str(commit.get("id") or "")
    return times | {
        # The day, not the moment: a session that is saved to two files gets a time stamp for each.
        "uid": fingerprint([str(created.date()), revision, machine.get("node"), benchmark["fullname"], times]),
        "created": created if created.tzinfo else created.replace(tzinfo=UTC),
        "name": str(benchmark["name"]),
        "fullname": str(benchmark["fullname"]),
        "group": str(benchmark.get("group") or ""),
        "params": dict(benchmark.get("params") or {}),
        "extra_info": dict(benchmark.get("extra_info") or {}),
        "rounds": int(benchmark["stats"]["rounds"]),
        "machine": f"{machine.get('node') or 'unknown'} ({processor or 'unknown'})",
        "machine_info": machine,
        "commit": "" if revision in ("unknown", "unversioned") else revision,
        "commit_info": commit,
    }
