"""From a model file's bytes to its numbered lines."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from cutbench.inputs.errors import InputError

MAX_BYTES = 50_000_000  # after decompression
MAX_LINE = 10_000

_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_OTHER_FORMATS = {
    r"\\|/\*|(min|max)(imi[sz]e|imum)?\b": "a file in LP format",
    r"[gb]\d+ +\d": "an AMPL .nl file",
    r"(var|param|set) ": "an AMPL or MathProg model",
    r"[{\[]": "JSON",
    r"<": "XML or HTML",
    r"version \S+git-lfs": "a Git LFS pointer",
}


class Refusal(Exception):
    """Why a file cannot be read, and at which line; 0 stands for the whole file."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


class TooLarge(Refusal):
    """A size limit is passed, however the file is read."""


@contextmanager
def blamed(path: str) -> Iterator[None]:
    """Turn a refusal into the user's error, which names this file and the line."""
    try:
        yield
    except Refusal as refusal:
        where = f", line {refusal.line}" if refusal.line else ""
        raise InputError(f"{path}{where}: {refusal.cause}") from None


def load(path: str | os.PathLike[str]) -> bytes:
    """The file's text in UTF-8. Compression and encoding are told by the content, since names mislead."""
    try:
        with open(path, "rb") as file:
            data = gzip.GzipFile(fileobj=file).read(MAX_BYTES + 1) if _is_gzip(file) else file.read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise Refusal(f"the gzip data is damaged or cut short ({error})") from None
    except (OSError, ValueError) as error:
        raise Refusal(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_BYTES:
        raise TooLarge(f"the model is too large: the limit is {MAX_BYTES // 10**6} MB of text")
    for magic, kind in _ARCHIVES.items():
        if data.startswith(magic):
            raise Refusal(f"this is a {kind} archive; unpack it first (only gzip is read directly)")
    text = unicodedata.normalize("NFC", _decoded(data))  # an accent may be saved apart from its letter
    if "\0" in text:
        raise Refusal("this is a binary file, not MPS or QPS text")
    return text.rstrip("\x1a").encode()  # DOS ended files with Ctrl-Z


def lines(data: bytes) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers. Any line ending will do."""
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"), 1):
        if len(line) > MAX_LINE + 1:
            raise TooLarge(f"the line is too long: the limit is {MAX_LINE:,} characters", number)
        if stripped := line.rstrip():
            yield number, stripped


def other_format(line: str) -> str | None:
    """What a file that starts with this line probably is."""
    return next((kind for start, kind in _OTHER_FORMATS.items() if re.match(start, line.strip(), re.IGNORECASE)), None)


def _is_gzip(file: io.BufferedReader) -> bool:
    return file.peek(2).startswith(b"\x1f\x8b")


def _decoded(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        # Only names and comments hold such bytes, and Latin-1 keeps different names different.
        return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
