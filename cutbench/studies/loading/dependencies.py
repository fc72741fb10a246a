"""Finding the local files that a user's code depends on, so that an edit to any of them is noticed."""

import ast
import functools
import os
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cutbench

_CACHES = (".pyc", ".nbi", ".nbc")

_watchers: list[set[tuple[str, int]]] = []


def is_local(path: Path) -> bool:
    """Whether a file is the user's: no part of Python, of an installed package, of cutbench or of the system."""
    if path.suffix in _CACHES or {"site-packages", "dist-packages"} & set(path.parts):
        return False
    return not os.path.realpath(path).startswith(_foreign_folders())


@dataclass
class Opened:
    """The local files that Python has opened."""

    read: set[Path] = field(default_factory=set)
    mapped: set[Path] = field(default_factory=set)  # as a database or a memory map is: to read, and perhaps to change
    written: set[Path] = field(default_factory=set)


@contextmanager
def files_opened(is_wanted: bool = True) -> Iterator[Opened]:
    """What it yields is filled in at the end. Listening slows many of Python's calls a little, and for good."""
    if is_wanted:
        _listen()
    opened = Opened()
    events: set[tuple[str, int]] = set()
    _watchers.append(events)
    try:
        yield opened
    finally:
        _watchers.pop()
        for name, flags in events:
            if os.path.isfile(name) and is_local(path := Path(os.path.abspath(name))):
                is_written = flags & (os.O_WRONLY | os.O_CREAT)
                (opened.written if is_written else opened.mapped if flags & os.O_RDWR else opened.read).add(path)
        opened.read -= opened.written | opened.mapped


def nodes(source: bytes) -> Iterator[ast.AST]:
    """A file that cannot be parsed has none. It fails when, and if, it is imported."""
    with suppress(SyntaxError, ValueError):
        yield from ast.walk(ast.parse(source))


def with_imports(files: Iterable[Path], folders: list[Path]) -> set[Path]:
    """The files, and all modules in `folders` that they import, also inside functions that have not run yet."""
    found, waiting = set(files), list(files)
    while waiting:
        path = waiting.pop()
        new = set(_imported_by(path, folders)) - found if path.suffix == ".py" else set()
        found |= new
        waiting += new
    return found


def _imported_by(path: Path, folders: list[Path]) -> Iterator[Path]:
    try:
        source = path.read_bytes()
    except OSError:
        return
    for node in nodes(source):
        if isinstance(node, ast.Import):
            names, roots = [alias.name for alias in node.names], folders
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
            roots = list(path.parents)[node.level - 1 : node.level] if node.level else folders
        else:
            continue
        for place in roots:
            for name in names:
                yield from _modules_along(place, name.strip(".").split("."))


def _modules_along(place: Path, parts: list[str]) -> Iterator[Path]:
    for part in parts:
        candidates = (place / f"{part}.py", place / part / "__init__.py")
        yield from (path for path in candidates if os.path.isfile(path) and is_local(path))
        place /= part


@functools.cache
def _foreign_folders() -> tuple[str, ...]:
    own = [os.path.join(root, name) for root in cutbench.__path__[1:] for name in ("db", "kernels", "reports")]
    python = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    system = ["/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share"]
    return tuple(os.path.realpath(folder) + os.sep for folder in (cutbench.__path__[0], *own, *python, *system))


@functools.cache
def _listen() -> None:
    """Once only: an audit hook cannot be removed."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("open", "sqlite3.connect") and isinstance(arguments[0], str | bytes | os.PathLike):
            name = os.fsdecode(arguments[0])
            opened = (name, arguments[2]) if event == "open" else (re.sub(r"^file:|\?.*", "", name), os.O_RDWR)
            for events in _watchers:
                events.add(opened)

    sys.addaudithook(hook)
