"""When two runs are the same run."""

import functools
import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import cutbench
from cutbench.db.hashes import fingerprint
from cutbench.problems.origin import origin_of
from cutbench.solver.drivers.settings import Settings
from cutbench.studies.loading import snapshot
from cutbench.studies.loading.loader import Loader
from cutbench.studies.loading.sources import LoadedProblem
from cutbench.studies.spec.run_spec import RunSpec

# All that can change a result. A test checks that these parts import no other.
HASHED = ("inputs", "kernels", "polygons.py", "problems", "solver")


@functools.cache
def solver_hash() -> str:
    """A hash of the sources of the solver, its problems and its kernels, the same installed or in a checkout."""
    state = hashlib.sha256()
    for name, path in sorted(hashed_sources().items()):
        content = path.read_bytes().replace(b"\r\n", b"\n")
        state.update(f"{name}:{len(content)}:".encode() + content)
    return state.hexdigest()[:32]


def hashed_sources() -> dict[str, Path]:
    """By their names within the installed package."""
    patterns = [part if part.endswith(".py") else f"{part}/**/*.py" for part in HASHED]
    roots = [Path(root) for root in cutbench.__path__]
    return {path.relative_to(root).as_posix(): path for root in roots for one in patterns for path in root.glob(one)}


def problem_columns(instance: LoadedProblem, loader: Loader) -> dict[str, Any]:
    # The digest sees an oracle's name only, so the files that define it count too.
    code = [instance.code, snapshot.content_hash(loader.snapshot(instance.paths))] if instance.code else None
    return {
        "family": instance.name,
        "n": instance.problem.n,
        # A user's function may return what `read_model` has sampled.
        "parameters": _as_json(origin_of(instance.problem).parameters | instance.parameters),
        "maximise": instance.maximise,
        "problem_hash": fingerprint([instance.digest(), _changed(instance.parameters, instance.defaults), code]),
    }


def plugin_hash(spec: RunSpec, loader: Loader) -> str:
    names = [(setting, name) for setting, _, name in spec.plugins()]
    return fingerprint([names, snapshot.content_hash(loader.snapshot(loader.plugin_paths(spec)))]) if names else ""


def experiment(instance: LoadedProblem, settings: Settings) -> str:
    """A hash of the question that a run asks, whatever code answers it.

    Limits stay out, so that raising one keeps the finished runs. Defaults stay out, so that runs can be compared
    with those of a release that has another option.
    """
    defaults = {name: option.default for name, option in settings.method.options.items()}
    given, usual = settings.canonical(), replace(settings, options=defaults).canonical()
    asked = {name: given[name] for name in ("method", "update", "schedule", "master", "tol", "rtol", "feas_tol")}
    parameters, options = _changed(instance.parameters, instance.defaults), _changed(given["options"], usual["options"])
    return fingerprint([instance.name, instance.problem.n, parameters, asked, options])


def columns(instance: LoadedProblem, settings: Settings, plugins: str, label: str) -> dict[str, Any]:
    """The canonical settings, with the other parts of the identity that are not the problem's."""
    hashes = {"experiment": experiment(instance, settings), "plugin_hash": plugins, "solver_hash": solver_hash()}
    return {**settings.canonical(), **hashes, "label": label}


def _changed(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    plain, usual = _as_json(values), _as_json(defaults)
    return {name: value for name, value in plain.items() if name not in usual or value != usual[name]}


def _as_json(values: Mapping[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(values, default=lambda array: array.tolist())) if values else {}
