"""Fresh copies of a user's code, in which nothing has run yet, and yet nothing is left to load or to compile."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from cutbench.solver.core.result import Result
from cutbench.studies.loading.loader import Loader
from cutbench.studies.spec.run_spec import RunSpec


class Copy:
    """The problem and the user's functions, for one run only."""

    def __init__(self, spec: RunSpec, loader: Loader) -> None:
        self.spec = spec
        self.loader = loader
        self.instance = loader.instance(spec)
        loader.plugin_paths(spec)  # which loads the files of the methods and rules

    def run(self, spec: RunSpec) -> Result:
        """The spec may have other limits than the one that it was made for."""
        settings = self.loader.settings(spec, self.instance.problem)
        with self.loader.active(spec):
            return self.instance.run(settings)

    def globals(self) -> dict[tuple[Any, ...], Any]:
        files = self.loader.files.items()
        return {(path, *name): value for path, file in files for name, value in file.globals().items()}


class Copies:
    """A copy takes two things from the earlier ones: which modules to import, and Numba's machine code."""

    def __init__(self, root: Path | None) -> None:
        self._loader = Loader(root)
        self._imported: dict[tuple[Path, str], dict[str, None]] = defaultdict(dict)
        self._compiled: dict[tuple[Any, ...], list[Any]] = {}
        self._compiled_for: object = None

    def new(self, spec: RunSpec) -> Copy:
        self._loader = self._loader.fresh()
        copy = Copy(spec, self._loader)
        for path, file in copy.loader.files.items():
            file.import_modules(list(self._imported[path, spec.problem]))
        if not self.will_compile(spec):
            for name, function in _jitted(copy).items():
                for code in self._compiled.get(name, []):
                    if tuple(code.signature.args) not in function.overloads:
                        function.add_overload(code)
        return copy

    def will_compile(self, spec: RunSpec) -> bool:
        """Numba freezes a function's globals, so its machine code serves only the data that it was made with."""
        return bool(self._compiled) and self._compiled_for != _data(spec)

    def learn_from(self, used: Copy) -> None:
        for path, file in used.loader.files.items():
            self._imported[path, used.spec.problem] |= dict.fromkeys(file.module_names)
        compiled = {}
        for name, function in _jitted(used).items():
            compiled[name] = list(function.overloads.values())
            function.overloads.clear()  # or Numba would forget this code when the function is collected
        # Code that calls back into Python, or points to a large array, would reach into the used copy.
        if any(code.lifted or code.objectmode for codes in compiled.values() for code in codes):
            compiled = {}
        self._compiled = {
            name: codes
            for name, codes in compiled.items()
            if codes and not any(code.library.has_dynamic_globals for code in codes)
        }
        self._compiled_for = _data(used.spec)


def _jitted(copy: Copy) -> dict[tuple[Any, ...], Any]:
    from numba.core.registry import CPUDispatcher

    return {name: value for name, value in copy.globals().items() if type(value) is CPUDispatcher}


def _data(spec: RunSpec) -> object:
    return spec.problem, spec.arguments, spec.plugins() and (spec.plugins(), spec.options)
