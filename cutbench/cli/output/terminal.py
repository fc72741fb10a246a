"""Text for the terminal. Users' text stays text: it is never markup, and its control characters are shown escaped."""

import math
import re
import sys
from collections.abc import Container, Sequence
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


def print_aligned(lines: Sequence[Sequence[object]]) -> None:
    """Columns that never wrap. Unlike a drawn table, this is quick for 200,000 lines."""
    cells = [[printable("" if cell is None else cell) for cell in line] for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def print_fields(values: dict[str, Any], but: Container[str]) -> None:
    print_aligned([(name, value) for name, value in values.items() if name not in but])
