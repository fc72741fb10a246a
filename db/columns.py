"""Column types that give back what was put in, on SQLite and PostgreSQL alike. Nothing is pickled."""

import functools
import io
import json
import math
import string
import struct
import zlib
from collections.abc import Container, Iterator
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote, unquote
from weakref import WeakSet

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import DateTime, Dialect, Double, Engine, LargeBinary, Text, TypeDecorator, event
from sqlalchemy.types import TypeEngine

from cutbench.db.errors import DatabaseError

Arrays = dict[str, NDArray[np.float64]]

UNICODE_ENCODINGS = ("UTF8", "SQL_ASCII")  # of PostgreSQL; the second keeps the bytes that it is given
PLAIN = " " + string.punctuation.replace("%", "")

_lacking_unicode: WeakSet[Dialect] = WeakSet()  # each engine has a dialect of its own


def note_encoding(engine: Engine) -> None:
    """Have `Words` follow the encoding of this PostgreSQL database."""

    @event.listens_for(engine, "connect", insert=True)
    def note(connection: Any, record: object) -> None:
        if connection.info.parameter_status("server_encoding") not in UNICODE_ENCODINGS:
            _lacking_unicode.add(engine.dialect)


class Real(TypeDecorator[float]):
    """SQLite turns NaN into NULL, so NULL stands for NaN everywhere. Infinities are stored as they are."""

    impl = Double
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> float | None:
        return None if value is None or math.isnan(value) else float(value)

    def process_result_value(self, value: float | None, dialect: Dialect) -> float:
        return math.nan if value is None else value


class Words(TypeDecorator[str]):
    """Text from users. NUL and the surrogates of an undecodable file name, which drivers refuse, are escaped."""

    impl = Text
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[str]:
        return _PercentEncoded() if dialect in _lacking_unicode else Text()

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return None if value is None else value.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


class _PercentEncoded(TypeDecorator[str]):
    """Any text in ASCII, as in a URL, for a database in an encoding such as LATIN1."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and quote(value, safe=PLAIN)

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return value and unquote(value)


class Json(TypeDecorator[Any]):
    """JSON as text, because PostgreSQL's own type refuses infinities. A row from before the column has {}."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str:
        return json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        try:
            return {} if value is None else json.loads(value)
        except ValueError as error:
            raise DatabaseError(f"the database holds damaged JSON: {error}") from None


class Moment(TypeDecorator[datetime]):
    """A time in UTC."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return None if value is None else value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return None if value is None else value.replace(tzinfo=UTC)


class NamedArrays(TypeDecorator[Arrays]):
    """Float arrays by name, as the bytes of a compressed .npz file."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Arrays | None, dialect: Dialect) -> bytes | None:
        if not value:
            return None
        arrays: dict[str, Any] = {name: np.asarray(array, dtype=np.float64) for name, array in value.items()}
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **arrays)
        return buffer.getvalue()

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> Arrays:
        return unpacked(value)


def unpacked(value: bytes | None, wanted: Container[str] | None = None) -> Arrays:
    """The arrays of a `NamedArrays` column, or only some. `np.load` takes ten times as long, most of it on headers."""
    try:
        return {name: _array(content) for name, content in _members(value, wanted)} if value is not None else {}
    except (ValueError, struct.error, zlib.error):
        raise DatabaseError("the database holds a trace or solution that is not an array of numbers") from None


def _members(archive: bytes, wanted: Container[str] | None) -> Iterator[tuple[str, bytes]]:
    """Of a ZIP file without a comment, by its central directory."""
    mark, count, entry = struct.unpack("<4s6xH4xL2x", archive[-22:])
    if mark != b"PK\5\6":
        raise ValueError
    for _ in range(count):
        is_deflated, checksum, size, *lengths, start = struct.unpack_from("<10xH4xLL4x3H8xL", archive, entry)
        name = archive[entry + 46 : entry + 46 + lengths[0]].decode().removesuffix(".npy")
        entry += 46 + sum(lengths)
        if not wanted or name in wanted:
            start += 30 + sum(struct.unpack_from("<2H", archive, start + 26))
            content = archive[start : start + size]
            if zlib.crc32(content := zlib.decompress(content, -15) if is_deflated else content) != checksum:
                raise ValueError
            yield name, content


def _array(content: bytes) -> NDArray[np.float64]:
    start = 10 + int.from_bytes(content[8:10], "little")
    shape, is_fortran, kind = _header(content[8:start])
    return np.frombuffer(content, kind, offset=start).reshape(shape, order="F" if is_fortran else "C").copy()


@functools.lru_cache(maxsize=1024)
def _header(content: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    return np.lib.format.read_array_header_1_0(io.BytesIO(content))
