"""The options that several commands share, and reading their values."""

import argparse
import glob
import json
import os
import re
import tomllib
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any

from cutbench.db.errors import redact
from cutbench.db.filters import Filters
from cutbench.inputs.errors import InputError
from cutbench.studies.spec import references
from cutbench.studies.spec.keys import READERS
from cutbench.studies.spec.run_spec import RunSpec

DEFAULT_DB = "results.sqlite"

# The options that are spelt otherwise than their key in a study file.
_FLAGS = {"options": "--option", "parameters": "--param"}
_PAIR = {"action": "append", "metavar": "KEY=VALUE"}


def flag(key: str) -> str:
    return _FLAGS.get(key, f"--{key.replace('_', '-')}")


def add_db(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--db", default=DEFAULT_DB, help=f"an SQLite file or a PostgreSQL URL (default: {DEFAULT_DB})")


def add_filters(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("filters", "each takes a comma-separated list")
    for name in vars(Filters()):
        group.add_argument(f"--{name}", action="append", metavar="LIST")


def given_filters(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in vars(Filters())}


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help="a family, file.py:name, or an MPS, QPS or SMPS file")
    parser.add_argument("--n", help="the number of variables, for a family (default: 10) or a function that takes n")


def add_tolerances(group: Any) -> None:
    group.add_argument("--tol", action="append", metavar="X", help="absolute tolerance on the gap (default: 1e-6)")
    group.add_argument("--rtol", metavar="X", help="relative tolerance on the gap (default: 1e-9)")
    group.add_argument(
        "--feas-tol", metavar="X", help="tolerance on the constraints (default: --tol, unless that is 0)"
    )


def add_accuracy(group: Any, time_limit: str) -> None:
    add_tolerances(group)
    group.add_argument("--time-limit", metavar="SECONDS", help=time_limit)
    group.add_argument("--max-iterations", metavar="N", help="(default: none)")
    group.add_argument("--option", dest="options", help="an option of the method; may be repeated", **_PAIR)
    add_parameters(group)


def add_parameters(group: Any) -> None:
    group.add_argument("--param", dest="parameters", help="a parameter of the problem; may be repeated", **_PAIR)


def study_values(args: argparse.Namespace, but: Container[str] = ()) -> dict[str, Any]:
    """The options given that are also keys of a study file, read as they are there."""
    values = {}
    for key, read in READERS.items():
        if (given := getattr(args, key, None)) is not None and key not in but:
            try:
                values[key] = read(dict(map(_pair, given)) if key in _FLAGS else given, Path.cwd())
            except InputError as error:
                raise InputError(f"{flag(key)}: {error}") from None
    return values


def one_spec(args: argparse.Namespace, but: Container[str] = ()) -> RunSpec:
    """The problem and settings of a command that takes one of each."""
    values = study_values(args, but)
    parameters, options = values.pop("parameters", {}), values.pop("options", {})
    for name, value in values.items():
        if isinstance(value, tuple) and len(value) > 1:
            raise InputError(f"this command takes one value for {flag(name)}; `run` takes a list")
    choices = {name: value[0] if isinstance(value, tuple) else value for name, value in values.items()}
    if "method" in choices:
        choices["method"], options = choices["method"].name, {**choices["method"].settings, **options}
    if "n" in choices:
        if "n" in parameters:
            raise InputError("n is given twice, by --n and by --param")
        parameters["n"] = choices.pop("n")
    problem = references.anchored(args.problem, Path.cwd())
    return RunSpec(problem=problem, arguments=parameters, choices=choices, options=options)


def expanded(word: str) -> list[str]:
    """The files that match a wildcard which the shell has left. A URL, or a file's own name, stays as it is."""
    pattern = os.path.expanduser(word)
    if "://" in word or redact(word) != word or os.path.lexists(pattern) or not re.search(r"[*?\[]", word):
        return [pattern]
    # Brackets as they stand come first: on Windows they are part of a name.
    for attempt in (pattern.replace("[", "[[]"), pattern):
        if found := glob.glob(attempt, recursive=True):
            return sorted(found)
    raise InputError(f"no file matches {word}")


def pair_text(name: str, value: Any) -> str:
    """KEY=VALUE, which `study_values` reads back as it was."""
    bare = isinstance(value, str) and _value(value) == value
    return f"{name}={value if bare else json.dumps(value, separators=(',', ':'))}"


def _pair(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"expected KEY=VALUE, not {text!r}")
    return name, _value(value)


def _value(text: str) -> Any:
    """A number, a boolean or a list where the text is one; otherwise the text."""
    text = text.strip()
    if text in ("True", "False", "None"):
        return {"True": True, "False": False, "None": None}[text]
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    with suppress(ValueError, RecursionError):
        if isinstance(value := tomllib.loads(f"value = {text}")["value"], list | float):
            return value
    with suppress(ValueError):
        return float(text)  # such as .5
    return text
