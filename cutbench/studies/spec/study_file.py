"""Reading a study from TOML. The built-in studies are such files too."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from cutbench.inputs.checks import spelling
from cutbench.inputs.errors import InputError, suggestion, unknown
from cutbench.inputs.text import decoded
from cutbench.studies.spec.keys import READERS, key_name
from cutbench.studies.spec.study import Block, Study

MAX_BYTES = 4 * 2**20

_TEXTS = ("name", "description", "label")

# The keys are the command line's options. These are the other words that people reach for.
_SYNONYMS = {
    **{f"{key}s": key for key in ("seed", "method", "update", "schedule", "master", "repeat", "block")},
    **dict.fromkeys(("families", "problem", "problems"), "family"),
    **dict.fromkeys(("size", "sizes"), "n"),
    **dict.fromkeys(("rule", "rules"), "update"),
    **dict.fromkeys(("tolerance", "tolerances"), "tol"),
}


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def load_study(given: str) -> Study:
    """A built-in study by its name, or the study in a file."""
    if spelling(given) in built_in():
        return read_study(built_in()[spelling(given)])
    path = Path(os.path.expanduser(given))
    if not os.path.exists(path) and not path.suffix:
        raise unknown("study", given, [*built_in(), "FILE.toml"])
    return read_study(path)


def read_study(path: Path) -> Study:
    try:
        return _study(_parse(path), path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the study: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"a study file may have at most {MAX_BYTES // 2**20} MB")
    # Text that is pasted from a web page has no-break spaces.
    text = re.sub(r"\r\n?", "\n", decoded(content)).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:100] if place else ""
        lacks_quotes = re.search("Invalid value|Unesc", str(error))
        hint = ". Names and paths need straight quotes, as in update = 'active'" if lacks_quotes else ""
        raise InputError(f"not valid TOML: {error}{f' in `{line}`' if line else ''}{hint}") from None


def _study(content: dict[str, Any], path: Path) -> Study:
    folder = path.absolute().parent
    top = _known(content, [*READERS, *_TEXTS, "block"])
    texts = {"name": path.stem} | {key: _text(*top.pop(key)) for key in _TEXTS if key in top}
    tables = top.pop("block")[1] if "block" in top else [{}]
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        raise InputError("block: start each block with a line [[block]]")
    shared = Block().updated(_values(top, folder))
    blocks = []
    for number, table in enumerate(tables, 1):
        try:
            blocks.append(shared.updated(_values(_known(table, list(READERS)), folder)))
            if not blocks[-1].family:
                raise InputError("the key `family` is missing: name a family, file.py:name or a model file")
        except InputError as error:
            raise InputError(f"block {number}: {error}" if table or len(tables) > 1 else str(error)) from None
    return Study(blocks=tuple(blocks), **texts)


def _known(table: dict[str, Any], valid: list[str]) -> dict[str, tuple[str, Any]]:
    """By its proper key, each key as it was typed, and its value."""
    found: dict[str, tuple[str, Any]] = {}
    for typed, value in table.items():
        key = _SYNONYMS.get(key_name(typed), key_name(typed))
        if key in _TEXTS and key not in valid:
            raise InputError(f"the key {typed!r} belongs to the whole study: move it above the first [[block]]")
        if key not in valid:
            hint = suggestion(key, [*valid, *_SYNONYMS])
            raise InputError(f"unknown key {typed!r}{hint}; valid keys: {', '.join(valid)}")
        if key in found:
            raise InputError(f"the keys {found[key][0]!r} and {typed!r} mean the same: keep one")
        found[key] = typed, value
    return found


def _values(table: dict[str, tuple[str, Any]], folder: Path) -> dict[str, Any]:
    values = {}
    for key, (typed, value) in table.items():
        try:
            values[key] = READERS[key](value, folder)
        except InputError as error:
            raise InputError(f"{typed}: {error}") from None
    return values


def _text(typed: str, value: Any) -> str:
    if isinstance(value, list | dict | float | bool):
        raise InputError(f"{typed}: expected text in quotes, not {value!r}")
    return str(value)
