"""PostgreSQL databases that are not in UTF-8."""

import pytest
from sqlalchemy import text

from cutbench.db.connection import connect
from cutbench.db.filters import Filters
from cutbench.db.merging import merge
from cutbench.db.reading import read_benchmarks
from tests.db.samples import add, stored
from tests.db.test_schema import ADDED, FIXTURES

LABELS = ["plain", "café", "γ ≥ 0, Казань 🙂", "C:\\u03b3\n", "\x1aU+03B3;", "5%41 +", ""]


@pytest.mark.parametrize("postgres", ["UTF8", "SQL_ASCII", "LATIN1", "WIN1251", "EUC_TW"], indirect=True)
def test_any_text_comes_back_and_is_found(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("PGCLIENTENCODING", "LATIN2")
    add(postgres, *({"key": label, "label": label, "host": label, "parameters": {"a": label}} for label in LABELS))
    for label in LABELS:
        (run,) = stored(postgres, Filters(label=(label,)))
        assert [run.label, run.environment.host, run.parameters["a"]] == [label] * 3
    with connect(postgres) as source, connect(tmp_path / "a.sqlite", write=True) as target:
        merge(source, target)
    assert [run.label for run in stored(tmp_path / "a.sqlite")] == LABELS


@pytest.mark.parametrize(
    ("postgres", "written"),
    [("LATIN1", "café \x1aU+03B3;\x1aU+1F642; 5%41 \x1aU+001A;"), ("UTF8", "café γ🙂 5%41 \x1a")],
    indirect=["postgres"],
)
def test_text_that_schema_0002_stored_reads_the_same(postgres, written):
    """`written` is how that release stored the text."""
    meant = "café γ🙂 5%41 \x1a"
    with connect(FIXTURES / "schema-0002.sqlite") as source, connect(postgres, write=True) as target:
        merge(source, target)
    texts = {
        "runs": ["label", "family", "method", "update", "schedule", "message", "study", "command"],
        "environments": ["host", "cpu", "system", "code_version"],
        "benchmarks": ["label", "name", "fullname", "group", "machine", "commit"],
    }
    with connect(postgres) as database, database.transaction(write=True) as connection:
        for table, columns in texts.items():
            for column in columns:
                connection.execute(text(f'UPDATE {table} SET "{column}" = :written'), {"written": written})
        for column in ADDED["0003"]:
            connection.execute(text(f"ALTER TABLE runs DROP COLUMN {column}"))
        connection.execute(text("DROP TABLE plans"))
        connection.execute(text("UPDATE cutbench_version SET version_num = '0002'"))
    runs = stored(postgres, Filters(label=(meant,)))
    with connect(postgres) as database:
        rows = {"runs": runs, "environments": [runs[0].environment], "benchmarks": read_benchmarks(database)}
    assert len(runs) == 2
    assert {getattr(row, column) for table in texts for row in rows[table] for column in texts[table]} == {meant}
