"""Text for the terminal. Users' text stays text: it is never markup, and its control characters are shown escaped."""

import math
import re
import sys
from collections.abc import Sequence
from typing import Any

import oslex

PROGRAM = "python -m cutbench"

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def shell_line(words: Sequence[str]) -> str:
    """The command, to be pasted into this platform's shell."""
    return oslex.join([*PROGRAM.split(), *words])


def seconds(value: float) -> str:
    """Three digits, and never an exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}" if value > 0 else "0"


def print_fields(values: dict[str, Any]) -> None:
    width = max(map(len, values))
    for name, value in values.items():
        print(printable(f"{name:<{width}}  {'' if value is None else value}".rstrip()))
