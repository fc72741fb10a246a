"""Writing a file whole or not at all."""

import os
import uuid
from pathlib import Path

import safer


def write(path: str | os.PathLike[str], content: bytes) -> None:
    """A failure, such as a full disk, leaves what was there before, and raises an `OSError` that says so."""
    # Only its owner could read a draft that safer names itself.
    draft = Path(os.path.realpath(path)).parent / f".cutbench-{uuid.uuid4().hex[:12]}.tmp"
    # A pipe, a device or a read-only file must not be replaced.
    may_replace = not os.path.exists(path) or (os.path.isfile(path) and os.access(path, os.W_OK))
    try:
        with safer.open(Path(path), "wb", temp_file=draft, enabled=may_replace) as file:
            file.write(content)  # type: ignore[arg-type]  # its stubs lack this case
    except OSError as error:
        kept = ". The earlier file is intact" if os.path.isfile(path) else ""
        raise OSError(f"cannot write {os.fspath(path)}: {error.strerror or error}{kept}") from None
