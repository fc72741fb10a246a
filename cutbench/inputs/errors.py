"""The errors that bad input raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause."""


class Unfit(InputError):
    """Settings that are valid one by one, but do not fit each other or the problem."""


def unknown(kind: str, given: object, choices: Iterable[str]) -> InputError:
    """The error for a wrong name, with the nearest valid one and all the others."""
    names = list(choices)
    hint = suggestion(str(given).lower(), names)
    return InputError(f"unknown {kind} {given!r}{hint}; valid choices: {', '.join(names) or 'none'}")


def suggestion(given: str, names: list[str]) -> str:
    close = difflib.get_close_matches(given, names, n=1, cutoff=0.7)
    return f" (did you mean {close[0]!r}?)" if close else ""


def point_text(point: Iterable[float]) -> str:
    return f"x = {vector_text(point)}"


def vector_text(vector: Iterable[float]) -> str:
    """As it stands in a message."""
    entries = [f"{entry:.7g}" for entry in vector]
    return f"[{', '.join(entries if len(entries) <= 8 else [*entries[:6], '...', entries[-1]])}]"
