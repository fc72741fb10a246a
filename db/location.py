"""From what a user gives as `--db` to an engine."""

import os
import re
import sqlite3
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from urllib.parse import quote

from sqlalchemy import URL, Engine, NullPool, create_engine, make_url
from sqlalchemy.exc import ArgumentError

from cutbench.db.columns import note_encoding
from cutbench.db.errors import DatabaseError, redact

# How long to wait for another command's transaction. Ours take a second at most, but for a migration.
BUSY_SECONDS = 120.0

_URL = re.compile(r"[A-Za-z][\w+]+:/")


@dataclass(frozen=True)
class Location:
    name: str  # for messages
    path: Path | None = None  # of an SQLite file
    url: URL | None = field(default=None, repr=False)  # of a PostgreSQL database

    def engine(self, *, create: bool) -> Engine:
        """An engine that begins no transaction by itself on SQLite: `Database.transaction` does."""
        if self.url is not None:
            patience = {} if "connect_timeout" in self.url.query else {"connect_timeout": 15}
            # In the database's own encoding the driver would fail on text, or for SQL_ASCII hand back bytes.
            options = {"client_encoding": "utf8", **patience}
            try:
                # A study may leave its connection idle for hours, so it is tested before each use.
                engine = create_engine(self.url, pool_pre_ping=True, hide_parameters=True, connect_args=options)
            except ImportError:
                raise DatabaseError(
                    'PostgreSQL needs a driver: in a checkout of cutbench, pip install ".[postgres]"'
                ) from None
            note_encoding(engine)
            return engine
        assert self.path is not None
        # Readers open for writing too, where they may: only so can they roll back what a killed writer left.
        # The journal stays SQLite's default, because WAL fails on network file systems.
        address = f"{_uri(self.path)}?mode={'rwc' if create else 'rw'}"
        return create_engine(
            "sqlite://",
            creator=lambda: sqlite3.connect(address, uri=True, timeout=BUSY_SECONDS, isolation_level=None),
            poolclass=NullPool,
            hide_parameters=True,
        )


def locate(db: str | os.PathLike[str]) -> Location:
    if not isinstance(db, str | os.PathLike):
        raise DatabaseError(f"db must be a path or a URL, not {type(db).__name__}")
    text = os.fspath(db)
    name = redact(text)
    malformed = DatabaseError(f"{name} is not a database URL: write postgresql://user:password@host/name")
    if not _URL.match(text):
        if name != text:
            raise malformed
        return _file(text)
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise malformed from None
    backend = url.get_backend_name()
    if backend == "sqlite":
        return _file(url.database or "")
    if backend not in ("postgres", "postgresql"):
        raise DatabaseError(f"{name}: cutbench stores runs in SQLite or PostgreSQL, not in {backend}")
    if "@" in f"{url.host}{url.database}":
        # The driver's error would quote the rest of the password as a host name.
        raise DatabaseError(f"{name}: write an @ in the password as %40")
    return Location(name, url=url.set(drivername="postgresql+psycopg"))


def _uri(path: PurePath) -> str:
    """Not `as_uri`, which makes a share's server the URI's host: SQLite refuses any. A mapped drive is such a share."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def _file(text: str) -> Location:
    if text.strip() in ("", ":memory:") or "\0" in text:
        raise DatabaseError(f"the database needs a file name, not {text!r}")
    return Location(text, path=Path(os.path.realpath(os.path.expanduser(text))))
