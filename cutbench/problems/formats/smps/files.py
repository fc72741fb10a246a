"""From the name of one file of an SMPS model to all three."""

import os
import re
from typing import NamedTuple

from cutbench.inputs.errors import InputError

_ENDINGS = {"core": "core?", "time": "time?", "stoch": "sto(?:ch)?"}
_PLAIN = "[mq]ps"  # a model of its own, or a core
EXTENSION = re.compile(rf"\.({_PLAIN}|{'|'.join(_ENDINGS.values())})(\.gz)?$", re.IGNORECASE)


class Files(NamedTuple):
    core: str
    time: str
    stoch: str


def find(path: str) -> Files | None:
    """The other two lie beside the one named, and differ from it only in their extension. None if it stands alone."""
    folder, name = os.path.split(path)
    if not EXTENSION.search(name):
        return None
    stem = EXTENSION.sub("", name)
    try:
        os.stat(path)
        beside = sorted(os.listdir(folder or "."))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    found = {kind: _matching([name], stem, end) or _matching(beside, stem, end) for kind, end in _ENDINGS.items()}
    alone = ""
    if _matching([name], stem, _PLAIN):
        if not (companions := found["time"] + found["stoch"]):
            return None
        alone = f". {companions[0]} makes {name} look like a core; to solve it alone, rename it"
        found["core"].append(name)
    found["core"] = found["core"] or _matching(beside, stem, _PLAIN)
    for kind, names in found.items():
        if not names:
            raise InputError(
                f"{path}: its {kind.upper()} file is missing. An SMPS model is three files in one folder; "
                f"put {stem}.{kind[:3]} beside this one{alone}"
            )
        if len(names) > 1:
            either = " and ".join(names)
            raise InputError(f"{path}: {either} could each be its {kind.upper()} file; keep only one{alone}")
    return Files(*(os.path.join(folder, names[0]) for names in found.values()))


def _matching(names: list[str], stem: str, ending: str) -> list[str]:
    """A stem in other letter case counts only where none is in the same."""
    pattern = re.compile(rf"{re.escape(stem)}\.{ending}(\.gz)?", re.IGNORECASE)
    found = list(filter(pattern.fullmatch, names))
    return [name for name in found if name.startswith(stem)] or found
