"""Rules and schedules by name: `divide:2` is the entry `divide` of a table, with the argument `2`."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cutbench.inputs.checks import spelling
from cutbench.inputs.errors import InputError, unknown


@dataclass(frozen=True)
class Named:
    usage: str  # such as "divide:r"; "aggregate[:m]" where the argument may be left out
    summary: str
    build: Callable[..., Any]  # takes the argument's text, if one was given
    from_book: bool = True


def build(kind: str, table: Mapping[str, Named], text: object) -> Any:
    head, colon, argument = (part.strip() for part in spelling(text).partition(":"))
    if head not in table:
        raise unknown(kind, text, [entry.usage for entry in table.values()])
    entry = table[head]
    if "[" not in entry.usage and bool(colon) != (":" in entry.usage):
        raise InputError(f"the {kind} {text!r} must be written as {entry.usage}")
    return entry.build(argument) if colon else entry.build()


def name_of(own: object) -> str:
    """The name under which a user's own function is recorded. The parameters that a partial fixes are part of it."""
    if isinstance(own, functools.partial) and not hasattr(own, "name") and not hasattr(own, "__name__"):
        fixed = [*map(repr, own.args), *(f"{name}={value!r}" for name, value in sorted(own.keywords.items()))]
        return name_of(own.func) + f"({', '.join(fixed)})" * bool(fixed)
    return given_name(own) or getattr(own, "__name__", type(own).__name__)


def given_name(own: object) -> str:
    """Its attribute `name`, if it has one. A class may only have a property by that name, for its instances."""
    name = getattr(own, "name", None)
    return str(name) if name and not inspect.isdatadescriptor(name) else ""


def check_call(kind: str, own: Callable[..., Any], *arguments: str) -> None:
    """Refuse now a user's function that would fail at the first update, for a missing or an unknown parameter."""
    function, fixed, keywords = (
        (own.func, own.args, own.keywords) if isinstance(own, functools.partial) else (own, (), {})
    )
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # compiled code may have none
    try:
        signature.bind(*fixed, *arguments, **keywords)
    except TypeError as error:
        given = ", ".join(arguments) or "only the parameters given"
        raise InputError(f"the {kind} {name_of(own)!r} cannot be called with {given}: {error}") from None


def shortest(value: float) -> str:
    """A number as it stands in a name: without a trailing `.0`, and without losing a digit."""
    return repr(value).removesuffix(".0")
