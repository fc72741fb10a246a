"""Drawing the report's blocks in a terminal."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

from cutbench.cli.output.terminal import printable
from cutbench.reports.render.blocks import Table, Text
from cutbench.reports.render.formats import split_at

# Blocks that stand together. A plain string is printed as it is, so that it can be copied or searched for.
Group = Sequence[Text | Table | str]


def print_groups(*groups: Group, fit_page: bool = False) -> None:
    """With a blank line between them. In a pipe, a table's cells wrap only with `fit_page`."""
    texts = ("\n".join(_drawn(block, fit_page) for block in group) for group in groups if group)
    print("\n\n".join(texts))


def _drawn(block: Text | Table | str, fit_page: bool) -> str:
    if isinstance(block, Text):
        return _wrapped("`".join(split_at(f"{block.lead} {block.text}".strip(), block.terms)))
    if isinstance(block, Table):
        return f"{_grid(block, fit_page)}\n{_wrapped(block.caption)}".rstrip()
    return printable(block)


def _page_width() -> int:
    """For text that people read, also through a pipe."""
    return min(max(shutil.get_terminal_size((80, 24)).columns, 60), 120)


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), _page_width(), break_long_words=False, break_on_hyphens=False)


def _grid(table: Table, fit_page: bool) -> str:
    """Columns that are empty throughout are left out. Cells wrap, and are never cut off."""
    import rich.box  # slow to import, and not all output has a table
    import rich.console
    import rich.table

    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    columns = []
    for index, head in enumerate(table.columns):
        cells = [printable(", ".join(entry.lines)) for entry in table.entries(index)]
        if any(cells):
            names = fit_page and not any(" " in cell for cell in cells)  # broken, they could not be copied
            side: rich.console.JustifyMethod = "right" if index in table.numeric else "left"
            grid.add_column(printable(head), justify=side, overflow="fold", no_wrap=names)
            columns.append(cells)
    for row in zip(*columns, strict=True):
        grid.add_row(*row)
    width = _page_width() if fit_page else None if sys.stdout.isatty() else 1000
    console = rich.console.Console(width=width, markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(grid)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())
