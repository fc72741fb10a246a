"""The 268 runs that the book publishes, from `published.csv`. The figures are the authors'."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CREDIT = (
    "I. Ya. Zabotin and R. S. Yarullin, “Cutting methods without embedding of approximating sets for mathematical "
    "programming problems”, Kazan University Press, 2019: tables 1.5, 2.5 and 3.4, and the text beside them"
)
HARDWARE = "C++ on an Athlon 64 X2 6000+"
TOLERANCE = 1e-5

_NUMBERS = {"row": int, "n": int, "iterations": int, "minutes": float}


@dataclass(frozen=True)
class PublishedRun:
    table: str
    row: int | None  # None for a run that is given in the text
    family: str
    method: str
    n: int
    schedule: str
    update: str
    iterations: int | None  # None, as is `minutes`, where the authors stopped the run after 24 hours
    minutes: float | None
    note: str


def published_runs() -> list[PublishedRun]:
    with Path(__file__).with_name("published.csv").open(encoding="utf-8", newline="") as file:
        rows: list[dict[str, Any]] = list(csv.DictReader(file))
    for row in rows:
        row |= {name: number(row[name]) if row[name] else None for name, number in _NUMBERS.items()}
    return [PublishedRun(**row) for row in rows]
