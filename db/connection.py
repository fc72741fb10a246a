"""Opening a database, and the one context in which it is read or written."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError, StatementError

from cutbench.db import schema
from cutbench.db.errors import DatabaseError, DiskFull
from cutbench.db.location import Location, locate

_WRITERS_LOCK = int.from_bytes(b"cutbench")


class Database:
    def __init__(self, location: Location, *, create: bool) -> None:
        self.location = location
        self.engine = location.engine(create=create)

    @property
    def name(self) -> str:
        """The path or URL, without its password."""
        return self.location.name

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[Connection]:
        """Commits or rolls back as a whole. Writers take turns, so what one has read stays true until it commits."""
        try:
            with self.engine.begin() as connection:
                if self.location.path:
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
                elif write:
                    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})")
                yield connection
        except DBAPIError as error:
            raise self._explain(error.orig, write) from None
        except sqlite3.Error as error:
            raise self._explain(error, write) from None
        except (StatementError, OverflowError) as error:
            raise DatabaseError(f"{self.name} cannot hold a value: {getattr(error, 'orig', error)}") from None

    def _explain(self, error: BaseException | None, write: bool) -> Exception:
        code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or ""
        cause = " ".join(str(error).split())
        if code in ("SQLITE_FULL", "53100") or (write and code.startswith("SQLITE_IOERR")):
            return DiskFull(
                f"cannot write to {self.name}: the disk is full, over quota or failing ({cause}). "
                "The runs recorded before are intact"
            )
        if code == "SQLITE_NOTADB":
            return DatabaseError(f"{self.name} is not a cutbench database, and was left untouched")
        if code.startswith("SQLITE_BUSY"):
            return DatabaseError(f"{self.name} stays locked by another program: close that, and try again")
        if code.startswith("SQLITE_CORRUPT"):
            return DatabaseError(f"{self.name} is damaged ({cause}): restore a copy, or try sqlite3's .recover")
        return DatabaseError(f"cannot {'write to' if write else 'read'} {self.name}: {cause}")


@contextmanager
def connect(db: str | os.PathLike[str], *, write: bool = False) -> Iterator[Database]:
    """The database at a path or URL, at today's schema. Only `write` creates one, or changes an SQLite file."""
    location = locate(db)
    if location.path:
        _check_file(location.name, location.path, write)
    with ExitStack() as stack:
        database = Database(location, create=write)
        stack.callback(database.engine.dispose)
        with database.transaction() as connection:
            version = schema.version(connection, database.name)
            if version is None and not write:
                raise DatabaseError(f"{database.name} holds no runs yet: `python -m cutbench run` records some")
            if version != schema.latest() and not write and location.path:
                # The file may be a colleague's, or read-only: migrate a copy.
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "copy.sqlite"
                schema.copy_file(location.path, copy)
                database = Database(Location(location.name, copy), create=False)
        if version != schema.latest():
            with database.transaction(write=True) as connection:
                schema.upgrade(connection, database.location, is_copy=database.location.path != location.path)
        yield database


def exists(db: str | os.PathLike[str]) -> bool:
    """Whether there is a cutbench database to read. Anything else in its place is an error."""
    location = locate(db)
    if location.path and not os.path.exists(location.path):
        return False
    database = Database(location, create=False)
    try:
        with database.transaction() as connection:
            return schema.version(connection, database.name) is not None
    finally:
        database.engine.dispose()


def _check_file(name: str, path: Path, write: bool) -> None:
    if os.path.isdir(path):
        raise DatabaseError(f"{name} is a folder, not a database file")
    if not os.path.exists(path) and not write:
        raise DatabaseError(f"there is no database {name}: `python -m cutbench run` makes one, and --db names another")
    if not os.path.isdir(path.parent):
        raise DatabaseError(f"cannot create {name}: there is no folder {path.parent}")
    if write and not all(os.access(place, os.W_OK) for place in (path, path.parent) if os.path.exists(place)):
        raise DatabaseError(f"cannot write to {name}: the file or its folder is read-only")
    # SQLite takes a file of one byte for an empty database, and would overwrite it.
    if os.path.exists(path) and os.path.getsize(path) == 1:
        raise DatabaseError(f"{name} is not a cutbench database, and was left untouched")
