"""The hash of the solver's sources covers all that can change a result."""

import ast
from pathlib import Path

import pytest

from cutbench.studies.planning import identity

SOURCES = identity.hashed_sources()


def imported(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_the_hashed_sources_import_no_other_part_of_the_project():
    parts = {name.split(".")[1] for path in SOURCES.values() for name in imported(path) if name.startswith("cutbench.")}
    assert parts == {part.removesuffix(".py") for part in identity.HASHED}


@pytest.mark.parametrize(
    "name",
    [
        "kernels/simplex/dual_simplex.py",
        "solver/methods/book/level.py",
        "problems/families/book.py",
        "inputs/checks.py",
    ],
)
def test_an_edit_changes_the_hash(name, monkeypatch, tmp_path):
    edited = Path(tmp_path, "edited.py")
    edited.write_bytes(SOURCES[name].read_bytes() + b"\n")
    before = identity.solver_hash.__wrapped__()
    monkeypatch.setattr(identity, "hashed_sources", lambda: SOURCES | {name: edited})
    assert identity.solver_hash.__wrapped__() != before
