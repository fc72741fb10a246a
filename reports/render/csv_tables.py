"""A table as CSV, with its numbers unrounded and apart from its words."""

import math

from cutbench import csv_text
from cutbench.reports.render.blocks import BLANKS, Entry, Pieces, Table


def number(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.10g}"


def csv(table: Table) -> str:
    return "".join(map("".join, pieces(table)))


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
