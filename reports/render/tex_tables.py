"""A table as LaTeX that fits the text of an A4 article. The page's latex.js does the same, and a test holds it to that.

Widths are in hundredths of a digit.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

from cutbench.reports.render import tex_text
from cutbench.reports.render.blocks import BLANKS, NOT_RUN, Table
from cutbench.reports.render.tex_text import escaped, width

LINE = 7700  # what the text of a 12 pt article holds in \footnotesize; smaller ones hold more
GAP = 170  # between two columns
LONGEST_WORD = 1350  # a longer one may have to break
MOST_LINES = 44  # a longer table leaves no room on the page for a caption

# What latex.js needs to know.
SHARED = {
    **{"spellings": tex_text.SPELLINGS, "widths": tex_text.WIDTHS, "widest": tex_text.WIDEST},
    **{"line": LINE, "gap": GAP, "longestWord": LONGEST_WORD, "mostLines": MOST_LINES},
}
SIGNATURE = r"% Needs \usepackage{booktabs"


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    numeric: bool
    cells: list[list[str]]  # the lines of each

    @cached_property
    def least(self) -> int:
        """Text breaks between words, and a number stays with its signs."""
        lines = [self.heading, *(line for cell in self.cells for line in cell)]
        whole = [line for cell in self.cells for line in cell[:1] if self.numeric]
        return min(max(map(width, [*whole, *" ".join(lines).split(" "), "00"])), LONGEST_WORD)

    @cached_property
    def body(self) -> int:
        """With no line of a cell broken."""
        return max([self.least, *(width(line) for cell in self.cells for line in cell)])

    @cached_property
    def whole(self) -> int:
        return max(self.body, width(self.heading))


def latex(table: Table) -> str:
    first, *others = (_column(table, index) for index in range(len(table.columns)))
    filled = [column for column in others if any(line not in BLANKS for cell in column.cells for line in cell)]
    constant = [c for c in filled if len(c.cells) > 1 and all(cell == c.cells[0] for cell in c.cells)]
    parts = [(part, _widths(part)) for part in _parts(first, [column for column in filled if column not in constant])]
    long = sum(_height(*part) for part in parts) > MOST_LINES
    facts = "; ".join(f"{column.heading}: {', '.join(column.cells[0])}" for column in constant)
    note = [escaped(f"In every row, {facts}.")] if facts else []
    tabulars = [_tabular(*part, long) for part in parts]
    lines = [
        SIGNATURE + (",longtable}. Input it outside a float." if long else "}."),
        *([f"% {escaped(table.caption)}"] if table.caption else []),
        rf"\par{{\centering\footnotesize\setlength{{\tabcolsep}}{{{_share(GAP // 2)}}}",
        "\n\\par\\nopagebreak\\smallskip\n".join(note + tabulars if long else tabulars + note),
        "\\par}\n",
    ]
    return "\n".join(lines)


def _column(table: Table, index: int) -> Column:
    numeric = index in table.numeric
    cells = [[tex_text.typeset(line) if numeric else line for line in entry.lines] for entry in table.entries(index)]
    return Column(table.columns[index], numeric, cells)


def _room(columns: list[Column]) -> int:
    return LINE - GAP * (len(columns) - 1)


def _fits(columns: list[Column]) -> bool:
    return sum(column.least for column in columns) <= _room(columns)


def _parts(first: Column, others: list[Column]) -> list[list[Column]]:
    """Columns that do not fit side by side go on in another table, which repeats the first."""
    parts = [[first]]
    for index, column in enumerate(others):
        # Those with one subject, as in "dense: iterations" and "dense: time", stay together.
        group = [own for own in others[index:] if own.heading.split(": ")[0] == column.heading.split(": ")[0]]
        if not _fits([*parts[-1], *(group if _fits([first, *group]) else [column])]):
            parts.append([first])
        parts[-1].append(column)
    return [parts[0], *map(_without_idle_rows, parts[1:])]


def _without_idle_rows(columns: list[Column]) -> list[Column]:
    rows = zip(*(column.cells for column in columns[1:]), strict=True)
    wanted = [any(line not in (*BLANKS, NOT_RUN) for cell in row for line in cell) for row in rows]
    return [replace(column, cells=list(itertools.compress(column.cells, wanted))) for column in columns]


def _widths(columns: list[Column]) -> list[int]:
    """Spare room goes to the cells before the headings, and first to the columns that need little of it."""
    widths = [column.least for column in columns]
    for wanted in ([column.body for column in columns], [column.whole for column in columns]):
        needs = sorted((wanted[index] - own, index) for index, own in enumerate(widths) if wanted[index] > own)
        for served, (need, index) in enumerate(needs):
            widths[index] += min(need, (_room(columns) - sum(widths)) // (len(needs) - served))
    return widths


def _height(columns: list[Column], widths: list[int]) -> int:
    """In lines. One that breaks leaves about a quarter of its room empty."""

    def of_cell(cell: list[str], room: int) -> int:
        return sum(1 if width(line) <= room else 1 + 4 * width(line) // (3 * room) for line in cell)

    heights = [
        [of_cell(cell, room) for cell in ([c.heading], *c.cells)] for c, room in zip(columns, widths, strict=True)
    ]
    return 2 + sum(map(max, zip(*heights, strict=True)))


def _share(room: int) -> str:
    return rf"0.{min(room * 1000 // LINE, 999):03}\linewidth"


def _tabular(columns: list[Column], widths: list[int], long: bool) -> str:
    # A cell of several lines is a paragraph too, and its row gets some space to tell it from the next.
    wrapped = [c.body > room or any(cell[1:] for cell in c.cells) for c, room in zip(columns, widths, strict=True)]
    kinds, fields = "", []
    for column, room, wraps in zip(columns, widths, wrapped, strict=True):
        ragged = r"\raggedleft" if column.numeric else r"\raggedright"
        kinds += f"p{{{_share(room)}}}" if wraps else "r" if column.numeric else "l"
        heading = escaped(column.heading, room)
        if wraps or column.whole > room:
            size = r"\hsize" if wraps else _share(room)
            heading = rf"\parbox[b]{{{size}}}{{{ragged} {heading}\strut}}"
        cells = [r" \par\scriptsize ".join(escaped(line, room) for line in cell) for cell in column.cells]
        fields.append([heading, *(f"{ragged} {cell}" if wraps and cell else cell for cell in cells)])
    end = r" \tabularnewline" if any(wrapped) else r" \\"  # \raggedright takes \\ for itself
    head, *rows = (" & ".join(row) + end for row in zip(*fields, strict=True))
    name = "longtable" if long else "tabular"
    top = [rf"\begin{{{name}}}{{@{{}}{kinds}@{{}}}}", r"\toprule", head, r"\midrule"]
    body = (" \\addlinespace[3pt]\n" if any(wrapped) else "\n").join(rows)
    rest = [r"\endhead", r"\bottomrule", r"\endfoot", body] if long else [body, r"\bottomrule"]
    return "\n".join([*top, *rest, rf"\end{{{name}}}"])
