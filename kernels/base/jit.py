"""The decorators that every kernel uses, and the cache that they share."""

import functools
import hashlib
import os
import sys
import tempfile
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel's annotations are its Numba signature.
Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Indices = Annotated[NDArray[np.int64], types.int64[::1]]
Flags = Annotated[NDArray[np.bool_], types.boolean[::1]]

# No fastmath: it would break the tests for NaN, and the loops that matter are vectorised by hand. No reference
# counting: kernels allocate nothing, and counting costs more than a small kernel's arithmetic.
_FLAGS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled or loaded on import, so never while a run is timed."""
    return _compiled(function, nogil=False)


def long_kernel(function: Function) -> Function:
    """A kernel that lets other threads run meanwhile. That costs as much as a short kernel's work."""
    return _compiled(function, nogil=True)


def _compiled(function: Function, nogil: bool) -> Function:
    hints = typing.get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
    # Under its bare name a module would leave cache entries that the installed name cannot load.
    directory = _cache_directory() if function.__module__.startswith("cutbench.") else None
    with _configured(CACHE_DIR=directory or numba.config.CACHE_DIR):
        dispatcher = numba.njit(cache=bool(directory), nogil=nogil, **_FLAGS)(function)
    with _configured(), numba.core.event.install_listener("numba:compile", _Notice()):
        try:
            dispatcher.compile(signature)
        except OSError:
            if not dispatcher.overloads:  # else only the cache could not be written, as on a full disk
                raise
    dispatcher.disable_compile()
    return dispatcher


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    """Numba's settings, for our functions only. NUMBA_DISABLE_JIT is for the user's: ours cannot run as Python."""
    numba.config.reload_config()  # or the compiler would, if the environment has changed, and undo this
    settings["DISABLE_JIT"] = 0
    users = {name: getattr(numba.config, name) for name in settings}
    vars(numba.config).update(settings)
    try:
        yield
    finally:
        vars(numba.config).update(users)


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    with _configured():
        return numba.njit(no_cpython_wrapper=True, **_FLAGS)(function)


def inlined(function: Function) -> Function:
    """A helper so small, or so hot, that a call would cost more than its body."""
    with _configured():
        return numba.njit(no_cpython_wrapper=True, forceinline=True, **_FLAGS)(function)


def unchecked(compiled: Function) -> Function:
    """The kernel without Numba's check of argument types, which costs as much as a small kernel.

    Only for arrays that cutbench allocated itself: a wrong type here corrupts memory.
    """
    (overload,) = compiled.overloads.values()  # type: ignore[attr-defined]
    return overload.entry_point


def _numba_type(hint: Any) -> Any:
    if typing.get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    return {int: types.int64, float: types.float64, bool: types.boolean}.get(hint) or hint._numba_type_


@functools.cache
def _cache_directory() -> str | None:
    """A writable folder named by all kernel sources, since Numba misses a change in a callee in another file."""
    here = Path(__file__).parents[1]
    sources = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.rglob("*.py"))))
    users_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for parent in filter(None, (numba.config.CACHE_DIR, here / "__pycache__", Path(users_cache, "cutbench"))):
        directory = Path(parent, f"kernels-{sources.hexdigest()[:16]}")
        try:
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
        except OSError:
            continue
        return str(directory)
    return None


class _Notice(numba.core.event.Listener):
    """Says once why the first start is slow."""

    given = False

    def on_start(self, event: object) -> None:
        if not _Notice.given:
            _Notice.given = True
            print("cutbench: compiling the kernels; later starts load them from a cache.", file=sys.stderr, flush=True)

    def on_end(self, event: object) -> None:
        pass
