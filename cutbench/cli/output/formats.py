"""Rows as CSV, JSON, Markdown and LaTeX. In each, users' text stays text."""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TextIO

from cutbench import csv_text
from cutbench.reports.render import tex_tables

Rows = Iterable[dict[str, Any]]

_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")  # an underscore within a word is only that


def finite(value: Any) -> Any:
    """JSON has no word for an infinity or NaN."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(rows: Rows, columns: Sequence[str], output: TextIO) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return csv_text.field(value)
        return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)

    def line(values: Sequence[Any]) -> str:
        return (",".join(map(cell, values)) or '""') + "\r\n"  # readers skip a blank line

    output.write(line(columns))
    output.writelines(line([row[name] for name in columns]) for row in rows)


def write_json(rows: Rows, columns: Sequence[str], output: TextIO) -> None:
    output.write("[")
    for index, row in enumerate(rows):
        text = json.dumps({name: finite(row[name]) for name in columns}, allow_nan=False)
        output.write(f"{',' if index else ''}\n{text}")
    output.write("\n]\n")


def write_markdown(rows: Rows, columns: Sequence[str], output: TextIO) -> None:
    def line(values: Sequence[Any]) -> str:
        cells = (_MARKDOWN.sub(r"\\\g<0>", _short(value)) for value in values)
        return f"| {' | '.join(cells)} |\n"

    rows = list(rows)
    output.write(line(columns) + line(["---:" if number else "---" for number in _numeric(rows, columns)]))
    output.writelines(line([row[name] for name in columns]) for row in rows)


def write_latex(rows: Rows, columns: Sequence[str], output: TextIO) -> None:
    rows = list(rows)
    table = []
    for name, numeric in zip(columns, _numeric(rows, columns), strict=True):
        texts = [_short(row[name]).replace("inf", "∞") if numeric else _short(row[name]) for row in rows]
        table.append(tex_tables.Column(name, numeric, [(text,) for text in texts]))
    output.writelines(map("".join, tex_tables.filled(tex_tables.frame(table, keep_all=True), table)))


WRITERS: dict[str, Callable[[Rows, Sequence[str], TextIO], None]] = {
    "csv": write_csv,
    "json": write_json,
    "markdown": write_markdown,
    "latex": write_latex,
}


def _short(value: Any) -> str:
    """On one line, and numbers with seven digits."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    return "" if value is None else re.sub(r"[\x00-\x20\x7f-\x9f]+", " ", str(value))


def _numeric(rows: list[dict[str, Any]], columns: Sequence[str]) -> list[bool]:
    return [not any(isinstance(row[name], str | bool) for row in rows) for name in columns]
