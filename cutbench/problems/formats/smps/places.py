"""The numbers of a core file that a STOCH file can change."""

import math
from typing import Literal, NamedTuple

from cutbench.problems.formats.mps.content import Content
from cutbench.problems.formats.mps.reader import shown
from cutbench.problems.formats.smps.periods import Periods


class Place(NamedTuple):
    kind: Literal["entry", "rhs", "range", "lower", "upper"]
    row: str = ""
    column: str = ""

    def __str__(self) -> str:
        if self.kind == "entry":
            return f"the entry of {shown(self.column)} in {shown(self.row)}"
        what = {"rhs": "right-hand side", "range": "range"}.get(self.kind, f"{self.kind} bound")
        return f"the {what} of {shown(self.row or self.column)}"

    def get(self, core: Content) -> float:
        if not self.row:
            return core.bounds(core.columns[self.column])[self.kind == "upper"]
        row = core.rows[self.row]
        if self.kind == "entry":
            return row.entries.get(core.columns[self.column], 0.0)
        if self.kind == "rhs":
            return row.rhs or 0.0
        return row.range if row.range is not None else 0.0 if row.kind == "E" else math.inf

    def put(self, core: Content, value: float) -> None:
        if not self.row:
            getattr(core, self.kind)[core.columns[self.column]] = value
        elif self.kind == "entry":
            core.rows[self.row].entries[core.columns[self.column]] = value
        else:
            setattr(core.rows[self.row], self.kind, value)

    def is_cost(self, core: Content) -> bool:
        return self.kind == "entry" and core.rows[self.row].kind == "N"

    def in_first_stage(self, core: Content, periods: Periods) -> bool:
        if self.row and core.rows[self.row].kind != "N":
            return self.row not in periods.rows
        return bool(self.column) and self.column not in periods.columns
