"""Printing. Users' text stays text: it is never read as markup, and its control characters are shown escaped."""

import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def seconds(value: float) -> str:
    """Three digits, and never an exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}" if value > 0 else "0"


def print_fields(values: dict[str, Any]) -> None:
    width = max(map(len, values))
    for name, value in values.items():
        print(printable(f"{name:<{width}}  {'' if value is None else value}".rstrip()))


def page_width() -> int:
    """For text that people read, also through a pipe."""
    return min(max(shutil.get_terminal_size((80, 24)).columns, 60), 120)


def print_paragraph(text: str) -> None:
    print(textwrap.fill(printable(text), page_width(), break_long_words=False, break_on_hyphens=False))


def print_table(
    heads: Sequence[str], rows: Iterable[Sequence[object]], *, right: Sequence[str] = (), width: int | None = None
) -> None:
    """Columns that are empty throughout are left out. Cells wrap in a terminal or at `width`, and are never cut off."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[printable(cell) for cell in row] for row in rows]
    used = [index for index in range(len(heads)) if any(row[index] for row in cells)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index in used:
        justify: Any = "right" if heads[index] in right else "left"
        names = width is not None and not any(" " in row[index] for row in cells)  # broken, they could not be copied
        table.add_column(Text(heads[index]), justify=justify, overflow="fold", no_wrap=names)
    for row in cells:
        table.add_row(*(Text(row[index]) for index in used))
    console = Console(width=width or (None if sys.stdout.isatty() else 1000))
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
