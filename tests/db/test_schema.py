import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect

from cutbench.db import merging, reading, schema
from cutbench.db.connection import Database, connect, exists
from cutbench.db.errors import DatabaseError
from cutbench.db.location import locate
from cutbench.db.models import Base
from tests.db.samples import add, stored

FIXTURES = Path(__file__).parent / "fixtures"

# On SQLite this rebuilds the table that the details refer to.
NEXT_MIGRATION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9000", "{latest}"

def upgrade():
    with op.batch_alter_table("runs", recreate="always" if op.get_bind().dialect.name == "sqlite" else "auto") as batch:
        batch.add_column(sa.Column("novel", sa.Integer()))
    {last_step}
"""


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Makes this a later release, with one more migration."""

    def install(last_step=""):
        folder = shutil.copytree(schema.MIGRATIONS, tmp_path / "later 100%")
        text = NEXT_MIGRATION.format(latest=schema.latest(), last_step=last_step)
        (folder / "versions" / "9000_next.py").write_text(text)
        monkeypatch.setattr(schema, "MIGRATIONS", folder)

    return install


def sql(db, statement):
    database = Database(locate(db), create=True)
    with database.transaction(write=True) as connection:
        result = connection.exec_driver_sql(statement)
        rows = result.all() if result.returns_rows else None
    database.engine.dispose()
    return rows


def test_the_migrations_build_what_the_models_describe(db):
    with connect(db, write=True) as database, database.transaction() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        assert compare_metadata(context, Base.metadata) == []


@pytest.mark.parametrize("revision", schema.known())
def test_a_database_of_every_schema_can_be_read_and_added_to(revision, tmp_path):
    copy = shutil.copy(FIXTURES / f"schema-{revision}.sqlite", tmp_path)
    assert sql(copy, "SELECT version_num FROM cutbench_version") == [(revision,)]
    add(copy, {})
    with connect(copy) as database:
        runs = reading.read_runs(database)
        assert [(run.status, run.iterations) for run in runs] == [("solved", 100), ("time_limit", 7), ("solved", 100)]
        assert reading.read_traces(database, [1])[1]["iteration"].tolist() == [1, 2]
        assert reading.read_benchmarks(database)[0].extra_info == {"pivots": 17}


ADDED = {
    "0002": ["scenario_solves"],
    "0003": [
        *("check_calls", "cpu_seconds", "waiting_seconds", "answers", "file_hashes", "reused", "counters"),
        *("estimate", "estimate_error"),
    ],
}


@pytest.mark.parametrize("revision", ["0001", "0002"])
def test_runs_of_an_older_schema_keep_their_values_and_have_none_in_the_newer_columns(revision, db, tmp_path):
    old = shutil.copy(FIXTURES / f"schema-{revision}.sqlite", tmp_path)
    with connect(old) as source, connect(db, write=True) as target:
        merging.merge(source, target)
    # The migrations undone, since no file can hold a database of PostgreSQL's.
    newer = [column for later, columns in ADDED.items() if later > revision for column in columns]
    for column in newer:
        sql(db, f"ALTER TABLE runs DROP COLUMN {column}")
    sql(db, "DROP TABLE plans")
    sql(db, f"UPDATE cutbench_version SET version_num = '{revision}'")
    before = {table: sql(db, f"SELECT * FROM {table}") for table in ("runs", "details", "benchmarks", "environments")}
    with connect(db, write=True):
        pass
    assert sql(db, "SELECT * FROM runs") == [(*row, *[None] * len(newer)) for row in before.pop("runs")]
    assert {table: sql(db, f"SELECT * FROM {table}") for table in before} == before
    new = {"scenario_solves": 2**40, "check_calls": 7, "counters": {"γ steps": 2}}
    add(db, {"key": "new", "estimate": -2.5, "estimate_error": 0.25} | new)
    with connect(db) as source, connect(old, write=True) as target:
        merging.merge(source, target)
    assert [[run.check_calls for run in stored(one)] for one in (db, old)] == [[None, None, 7]] * 2
    assert [[run.counters for run in stored(one)] for one in (db, old)] == [[{}, {}, {"γ steps": 2}]] * 2
    assert [stored(one)[-1].scenario_solves for one in (db, old)] == [2**40] * 2
    for one in (db, old):
        estimates = [f"{run.estimate} ± {run.estimate_error}" for run in stored(one)]
        assert estimates == ["nan ± nan", "nan ± nan", "-2.5 ± 0.25"]


def test_an_older_schema_is_migrated_after_a_backup(db, release):
    add(db, {}, {})
    old = schema.latest()
    release()
    with connect(db, write=True) as database:
        assert len(reading.read_traces(database, [1, 2])) == 2
    assert sql(db, "SELECT novel FROM runs") == [(None,), (None,)]
    backup, prefix = (f"{db}.schema-{old}.1.bak", "") if locate(db).path else (db, f"cutbench_backup_{old}_1.")
    assert sql(backup, f"SELECT version_num, (SELECT count(*) FROM {prefix}details) FROM {prefix}cutbench_version") == [
        (old, 2)
    ]


def test_a_migration_that_fails_changes_nothing(db, release):
    add(db, {})
    old = schema.latest()
    release('op.execute("SELECT missing FROM runs")')
    with pytest.raises(DatabaseError, match="missing"), connect(db, write=True):
        pass
    assert sql(db, "SELECT version_num FROM cutbench_version") == [(old,)]
    database = Database(locate(db), create=False)
    assert "novel" not in [column["name"] for column in inspect(database.engine).get_columns("runs")]
    database.engine.dispose()


def test_reading_an_older_file_leaves_it_untouched_and_speaks_of_no_backup(tmp_path, release, caplog):
    path = tmp_path / "old.sqlite"
    add(path, {})
    before = path.read_bytes()
    release()
    caplog.set_level("INFO", schema.log.name)
    assert len(stored(path)) == 1
    assert "backup" not in caplog.text
    assert path.read_bytes() == before


@pytest.mark.parametrize("write", [False, True])
def test_a_newer_schema_is_refused(db, write):
    add(db, {})
    sql(db, "UPDATE cutbench_version SET version_num = '9999'")
    with pytest.raises(DatabaseError, match=r"newer cutbench.*upgrade"), connect(db, write=write):
        pass
    assert sql(db, "SELECT version_num FROM cutbench_version") == [("9999",)]


def test_another_projects_database_is_refused(db):
    sql(db, "CREATE TABLE alembic_version (version_num TEXT)")
    with pytest.raises(DatabaseError, match="not a cutbench database"), connect(db, write=True):
        pass
    with pytest.raises(DatabaseError, match="runs"):
        sql(db, "SELECT * FROM runs")


@pytest.mark.parametrize("content", [b"x", b"family,n\nellipsoids,10\n" * 50, None])
def test_a_file_that_is_not_ours_is_refused_untouched(tmp_path, content):
    path = tmp_path / "theirs"
    if content is None:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("CREATE TABLE runs (id)")
    else:
        path.write_bytes(content)
    before = path.read_bytes()
    with pytest.raises(DatabaseError, match="not a cutbench database"), connect(path, write=True):
        pass
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_reading_creates_nothing(db, tmp_path):
    with pytest.raises(DatabaseError, match="cutbench run"), connect(db):
        pass
    assert not exists(db)
    assert list(tmp_path.iterdir()) == []
