import json
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from cutbench.db import merging, reading
from cutbench.db.benchmarks import add_benchmarks, parse_benchmarks
from cutbench.db.connection import connect
from cutbench.db.errors import DatabaseError
from cutbench.db.merging import Merged
from tests.db.samples import DETAIL, add, saved_benchmarks, stored


def merge(source, target):
    with connect(source) as origin, connect(target, write=True) as destination:
        return merging.merge(origin, destination)


def import_session(db, path, label="", **changes):
    path.write_text(json.dumps(saved_benchmarks(**changes)))
    with connect(db, write=True) as database:
        return add_benchmarks(database, parse_benchmarks(path, label))


def test_a_merge_carries_everything_there_and_back(db, tmp_path, monkeypatch):
    monkeypatch.setattr(merging, "_BATCH", 2)
    source, back = tmp_path / "source.sqlite", tmp_path / "back.sqlite"
    add(db, {"key": "own", "host": "beta"})
    add(source, *({"key": str(key)} for key in range(5)))
    import_session(source, tmp_path / "saved.json")
    assert merge(source, db) == Merged(runs=5, benchmarks=1)
    assert merge(source, db) == Merged(duplicates=5)
    assert merge(db, back) == Merged(runs=6, benchmarks=1)
    described = [(run.uid, run.created, run.upper_bound, run.environment.host) for run in stored(back)]
    assert described[1:] == [(run.uid, run.created, np.inf, "alpha") for run in stored(source)]
    with connect(back) as database:
        np.testing.assert_equal(reading.read_traces(database, [6])[6], DETAIL["trace"])
        assert reading.read_walkthroughs(database, [6])[6] == DETAIL["walkthrough"]


def test_what_is_a_duplicate(db, tmp_path):
    short = {"status": "time_limit", "time_limit": 1.0}
    add(db, {"key": "both"}, {"key": "elsewhere"}, {"key": "raised"} | short, {"key": "same limit"} | short)
    add(
        tmp_path / "b.sqlite",
        {"key": "both", "seconds": 1.1},
        {"key": "both", "seconds": 1.2},  # measured again on purpose
        {"key": "elsewhere", "host": "beta"},
        {"key": "raised"} | short | {"time_limit": 2.0},
        {"key": "same limit"} | short,
    )
    assert merge(tmp_path / "b.sqlite", db) == Merged(runs=3, duplicates=2)
    assert [run.key for run in stored(db)[4:]] == ["both", "elsewhere", "raised"]


def test_a_copy_and_the_database_itself_add_nothing(tmp_path):
    path = tmp_path / "a.sqlite"
    add(path, {}, {})
    assert merge(shutil.copy(path, tmp_path / "copy.sqlite"), path) == merge(path, path) == Merged(duplicates=2)


def test_benchmarks_are_imported_once_with_their_origin(db, tmp_path):
    path = tmp_path / "saved.json"
    assert import_session(db, path, "first") == 1
    assert import_session(db, path, "again") == 0
    assert import_session(db, path, when="2026-01-02T03:04:05.999+00:00") == 0  # saved to a second file
    assert import_session(db, path, when="2025-01-01T00:00:00") == 1
    with connect(db) as database:
        earlier, later = reading.read_benchmarks(database)
    assert earlier.created == datetime(2025, 1, 1, tzinfo=UTC)
    assert (later.label, later.median, later.extra_info) == ("first", 2e-6, {"pivots": 17})
    assert (later.machine, later.commit, later.commit_info["branch"]) == ("alpha (Some CPU)", "0123abc", "main")


@pytest.mark.parametrize(
    "content", ["", "[]", "{}", '{"benchmarks": [1]}', json.dumps(saved_benchmarks(median=float("nan")))]
)
def test_other_json_is_refused(tmp_path, content):
    (tmp_path / "other.json").write_text(content)
    with pytest.raises(DatabaseError, match=r"other\.json.*pytest-benchmark"):
        parse_benchmarks(tmp_path / "other.json", "")
