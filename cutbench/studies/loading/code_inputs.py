"""The inputs of a user's code: the files, environment variables and installed packages that it may read.

This is a guess, as nothing shows what a C library opens. So a change here only calls for a thorough check.
"""

import ast
import glob
import importlib.util
import itertools
import os
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from cutbench.studies.loading import dependencies, snapshot
from cutbench.studies.spec.references import shortened

_VARIABLE, _PACKAGE = "$", "import "
_MOST_MATCHES = 1000  # of one pattern
_PLACEHOLDER = re.compile(r"\{[^{}]*\}|%\d*[sd]")


def named(files: Iterable[snapshot.File], arguments: Iterable[object]) -> set[str]:
    """What the imports, the texts and the arguments of this code name: paths, `$VARIABLE` and `import package`."""
    texts = {item for item in arguments if isinstance(item, str)}
    folders = {os.getcwd()}
    imported: set[str] = set()
    for file in files:
        if file.path.endswith(".py"):
            folders.add(os.path.dirname(file.path))
            for node in dependencies.nodes(file.content or b""):
                texts.update(_texts(node))
                imported.update(_packages(node))
    variables = {text for text in texts if text.isidentifier() and (text.isupper() or text in os.environ)}
    texts.update(os.environ.get(name, "") for name in variables)
    below = (os.path.join(folder, text) for folder in folders for text in texts)
    folders |= set(filter(os.path.isdir, below))
    paths = {path for folder in folders for text in texts for path in _matches(folder, text)}
    return {
        *(shortened(path) for path in paths if not path.endswith(".py") and dependencies.is_local(Path(path))),
        *(_VARIABLE + name for name in variables),
        *(_PACKAGE + name for name in imported - sys.stdlib_module_names - {"cutbench"}),
    }


def state(name: str) -> str:
    """A checksum of what the name stands for. It is empty if there is no such thing."""
    if name.startswith(_VARIABLE):
        value = os.environ.get(name.removeprefix(_VARIABLE))
        # The value may be a password, which so few digits do not give away.
        return "" if value is None else f"{zlib.crc32(os.fsencode(value)) % 2**16:x}"
    paths = _installed(name.removeprefix(_PACKAGE)) if name.startswith(_PACKAGE) else [Path(name)]
    total = 0
    for path in filter(os.path.isfile, paths):
        with suppress(OSError):
            about = path.stat()
            is_large = about.st_size > snapshot.MOST_SHIPPED_BYTES
            total = zlib.crc32(b"%d %d" % (about.st_size, about.st_mtime_ns) if is_large else path.read_bytes(), total)
    return f"{total:x}" if total else ""


def _texts(node: ast.AST) -> Iterator[str]:
    """A part that is filled in later becomes a wildcard."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(str(part.value) if isinstance(part, ast.Constant) else "*" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value.isprintable():
        yield _PLACEHOLDER.sub("*", node.value)


def _packages(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name.partition(".")[0] for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
        yield node.module.partition(".")[0]


def _matches(folder: str, text: str) -> Iterator[str]:
    """Only a pattern with a file's ending is taken for one."""
    path = os.path.abspath(os.path.join(folder, text))
    is_pattern = "*" in text and re.search(r"\.\w+$", text)
    found = glob.iglob(glob.escape(path).replace("[*]", "*")) if is_pattern else [path]
    return filter(os.path.isfile, itertools.islice(found, _MOST_MATCHES))


def _installed(package: str) -> list[Path]:
    """The files at the top of a package, of which one holds its version."""
    try:
        found = importlib.util.find_spec(package)
    except ValueError:
        return []
    if found is None or not found.origin or dependencies.is_local(Path(found.origin)):
        return []
    return sorted(Path(found.origin).parent.iterdir()) if found.submodule_search_locations else [Path(found.origin)]
