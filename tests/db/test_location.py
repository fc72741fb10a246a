import os
import sqlite3
from pathlib import PureWindowsPath

import pytest

from cutbench.db import location
from cutbench.db.connection import Database, connect
from cutbench.db.errors import DatabaseError, DiskFull, redact
from tests.db.samples import add, stored


@pytest.mark.parametrize("name", ["a b.sqlite", "50%25 #1?mode=ro.db", "результаты"])
def test_any_file_name_is_taken_as_it_is(tmp_path, name):
    add(tmp_path / name, {})
    assert os.listdir(tmp_path) == [name]


def test_a_windows_share_opens(tmp_path):
    """Here the share //tmp/... is the folder /tmp/..., and SQLite reads the address by the same rules."""
    add(tmp_path / "50% é.sqlite", {})
    share = PureWindowsPath(f"/{tmp_path}/50% é.sqlite")
    assert share.drive.startswith("\\\\")
    with Database(location.Location("share", share), create=False).transaction() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM runs").scalar() == 1


def test_a_windows_drive_has_the_address_that_sqlite_documents():
    assert location._uri(PureWindowsPath(r"C:\My runs\a#1.db")) == "file:///C:/My%20runs/a%231.db"


def test_an_sqlite_url_is_its_file(tmp_path):
    add(f"sqlite:///{tmp_path}/a.db", {})
    assert len(stored(tmp_path / "a.db")) == 1


@pytest.mark.parametrize(
    ("db", "cause"),
    [
        ("", "needs a file name"),
        ("sqlite://", "needs a file name"),
        (".", "is a folder"),
        ("missing/a.sqlite", "there is no folder"),
        ("mysql://me:hunter2@/name", "SQLite or PostgreSQL, not in mysql"),
        ("postgresql://me:my@hunter2@/name", "%40"),
        ("postgresql:/me:hunter2@/name", "not a database URL"),
        ("dbname=a password=hunter2", "not a database URL"),
        ("postgresql://me:hunter2@/name?host={folder}", "cannot read|needs a driver"),
        ("postgres://me@/name?host={folder}&password=hunter2", "cannot read|needs a driver"),
    ],
)
def test_a_wrong_place_is_refused_with_its_cause_and_no_password(tmp_path, monkeypatch, db, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DatabaseError, match=cause) as caught, connect(db.format(folder=tmp_path), write=True):
        pass
    assert "hunter2" not in str(caught.value)
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("postgresql://me:p/a:s@s@host:5432/name", "postgresql://me:***@host:5432/name"),
        ("--db=postgresql://host/name?password=a%20b&x=1", "--db=postgresql://host/name?password=***&x=1"),
        ("postgresql://me@host:5432/name", "postgresql://me@host:5432/name"),
        ("/data/a.py:problem", "/data/a.py:problem"),
    ],
)
def test_redaction(given, shown):
    assert redact(given) == shown


def test_a_full_disk_is_named_and_earlier_runs_stay(tmp_path, monkeypatch):
    path, real = tmp_path / "a.sqlite", sqlite3.connect
    add(path, {})

    def without_room(*arguments, **options):
        connection = real(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 1")  # no more than it has
        return connection

    monkeypatch.setattr(sqlite3, "connect", without_room)
    with pytest.raises(DiskFull, match="disk is full"):
        add(path, {"message": "long " * 10_000})
    assert len(stored(path)) == 1


def test_a_lock_that_stays_is_named(tmp_path, monkeypatch):
    add(tmp_path / "a.sqlite", {})
    monkeypatch.setattr(location, "BUSY_SECONDS", 0.05)
    other = sqlite3.connect(tmp_path / "a.sqlite", isolation_level=None)
    other.execute("BEGIN EXCLUSIVE")
    with pytest.raises(DatabaseError, match="locked by another program"):
        add(tmp_path / "a.sqlite", {})
    other.close()


def test_a_truncated_file_is_called_damaged(tmp_path):
    path = tmp_path / "a.sqlite"
    add(path, {})
    path.write_bytes(path.read_bytes()[:6000])
    with pytest.raises(DatabaseError, match="damaged"):
        stored(path)
