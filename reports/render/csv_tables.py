"""A table or a figure as CSV, with its numbers unrounded and apart from its words."""

import math

from cutbench import csv_text
from cutbench.reports.render.blocks import BLANKS, Entry, Pieces, Table
from cutbench.reports.render.figures import Axis, Band, Figure, NamedAxis, Series


def number(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.10g}"


def csv(table: Table) -> str:
    return "".join(map("".join, pieces(table)))


def heading(figure: Figure) -> str:
    return ",".join(map(csv_text.field, ["curve", figure.x.title or "x", figure.y.title or "y", "unfinished"])) + "\r\n"


def of_figure(figure: Figure) -> str:
    """A line for each point. Empty if it has no curves."""

    def field(axis: Axis | NamedAxis, value: float) -> str:
        if isinstance(axis, Axis):
            return number(value)
        groups = [mark.name for mark in figure.marks if isinstance(mark, Band) and mark.name and mark.row < value]
        return csv_text.field(": ".join([*groups[-1:], axis.names[round(value)]]))

    lines = dict.fromkeys(
        f"{csv_text.field(mark.style.name)},{field(figure.x, x)},{field(figure.y, y)},{int(mark.hollow)}\r\n"
        for mark in figure.marks
        if isinstance(mark, Series) and (mark.marker_size or not isinstance(figure.y, NamedAxis))
        for x, y in zip(mark.x, mark.y, strict=True)
        if math.isfinite(x) and math.isfinite(y)
    )
    return heading(figure) + "".join(lines) if lines else ""


def pieces(table: Table) -> Pieces:
    columns = [own for index, name in enumerate(table.columns) for own in _columns(name, table.entries(index))]
    headings, *rows = (",".join(line) + "\r\n" for line in zip(*columns, strict=True))
    return [headings, rows]


def _columns(name: str, cells: list[Entry]) -> list[list[str]]:
    """The column itself, one for each further number, and one for the small print. Each begins with its heading."""
    values = [number(cell.value) for cell in cells]
    # One word among numbers, such as "not run", would make a reader take the whole column for text.
    words = [cell.lines[0 if any(values) and not value else 1 :] for cell, value in zip(cells, values, strict=True)]
    notes = ["; ".join(line for line in lines if line not in BLANKS) for lines in words]
    texts = [csv_text.field(text) if text not in BLANKS else "" for text in ("".join(c.lines[:1]) for c in cells)]
    found = {name: values if any(values) else texts}
    for other in dict.fromkeys(other for cell in cells for other in cell.numbers):
        found[f"{name}: {other}"] = [number(cell.numbers.get(other)) for cell in cells]
    if any(notes):
        found[f"{name}: note"] = list(map(csv_text.field, notes))
    return [[csv_text.field(heading), *fields] for heading, fields in found.items()]
