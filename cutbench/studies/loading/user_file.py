"""Running a user's Python file as Python would run a script, without mixing up the modules of two such files."""

import importlib
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from cutbench.inputs.errors import InputError, unknown
from cutbench.studies.loading import dependencies
from cutbench.studies.spec.references import shortened


class UserFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            source = path.read_bytes()
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {self}: {getattr(error, 'strerror', error)}") from None
        # Under its own name where that is free: Numba's cache of the user's functions records the module's name.
        taken = path.stem in sys.modules or path.stem in sys.stdlib_module_names or "." in path.stem
        self.module = types.ModuleType(f"users_{path.stem.replace('.', '_')}" if taken else path.stem)
        self.module.__file__ = str(path)
        self._modules = {self.module.__name__: self.module}
        self._folders = [str(path.parent)]
        with self.watched(f"loading {self}") as read:
            exec(compile(source, path, "exec", dont_inherit=True), vars(self.module))
        self.files = dependencies.with_imports(read | {path}, [Path(folder).absolute() for folder in self._folders])

    def __str__(self) -> str:
        return shortened(str(self.path))

    def get(self, name: str) -> Any:
        defined = vars(self.module)
        if name not in defined:
            own = [key for key, value in defined.items() if key[0] != "_" and not isinstance(value, types.ModuleType)]
            raise unknown(f"name in {self}:", name, own)
        return defined[name]

    @property
    def module_names(self) -> list[str]:
        return list(self._modules)

    def import_modules(self, names: list[str]) -> None:
        """Load now what a run would import on its clock. If one fails here, the run will tell whether that matters."""
        with self.active():
            for name in names:
                with suppress(Exception):
                    importlib.import_module(name)

    def globals(self) -> dict[tuple[str, str], Any]:
        """Those of the file and of its local modules, by module and name."""
        tables = {name: getattr(module, "__dict__", {}) for name, module in self._modules.items()}
        return {(name, key): value for name, table in tables.items() for key, value in table.items()}

    @contextmanager
    def active(self) -> Iterator[None]:
        """Meanwhile the file's folder and local modules can be imported, and what it prints goes to standard error."""
        modules, folders, bytecode = dict(sys.modules), list(sys.path), sys.dont_write_bytecode
        sys.modules.update(self._modules)
        sys.path[:0] = self._folders
        # Cached bytecode hides an edit that keeps a file's size and is made within the same second.
        sys.dont_write_bytecode = True
        try:
            with redirect_stdout(sys.stderr):
                yield
        finally:
            self._folders += [folder for folder in sys.path if folder not in folders + self._folders]
            new = {name: sys.modules[name] for name in sys.modules.keys() - modules.keys()}
            self._modules |= {name: module for name, module in new.items() if _is_local(module)}
            # A local package's compiled parts go with it, or its next copy would lack them as attributes.
            self._modules |= {name: module for name, module in new.items() if name.rpartition(".")[0] in self._modules}
            for name in self._modules:
                sys.modules.pop(name, None)
            sys.modules.update({name: modules[name] for name in self._modules if name in modules})
            sys.path[:], sys.dont_write_bytecode = folders, bytecode

    @contextmanager
    def watched(self, doing: str) -> Iterator[set[Path]]:
        """As `active`, and yields a set that in the end holds the local files used. An exception is bad input."""
        read: set[Path] = set()
        try:
            with self.active(), dependencies.files_opened() as opened:
                yield read
        except (Exception, SystemExit) as error:
            raise InputError(f"{doing} failed: {describe(error)}") from None
        read |= opened.read
        read.update(Path(file).absolute() for module in self._modules.values() if (file := _file(module)))


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in a user's file that it passed."""
    frames = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    places = [(file, line) for file, line in frames if Path(file).is_file() and dependencies.is_local(Path(file))]
    where = f" ({shortened(places[-1][0])}, line {places[-1][1]})" if places else ""
    return f"{type(error).__name__}: {error}{where}"


def _file(module: Any) -> str | None:
    # Not getattr: some packages' modules answer that with imports and warnings.
    file = getattr(module, "__dict__", {}).get("__file__")
    return file if isinstance(file, str) else None


def _is_local(module: Any) -> bool:
    if file := _file(module):
        return file.endswith(".py") and Path(file).is_file() and dependencies.is_local(Path(file))
    folders = list(getattr(module, "__dict__", {}).get("__path__") or ())  # of a package without __init__.py
    return bool(folders) and all(
        Path(folder).is_dir() and dependencies.is_local(Path(folder, "_")) for folder in folders
    )
