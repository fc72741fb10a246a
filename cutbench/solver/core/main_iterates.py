"""The book's main iterates x_k: the point of each update, with the distance to the minimiser that the book promises."""

import math
from typing import NamedTuple

import numpy as np

from cutbench.inputs.checks import Array

_MOST_NUMBERS, _FEWEST_ROWS, _MOST_ROWS = 2**15, 128, 1000


class MainIterate(NamedTuple):
    """With `x`, the columns of a result's `main_trace`."""

    update: int  # k, from 0
    iteration: int
    threshold: float  # the one that the update met
    region_threshold: float  # on the violation: the same, unless the method has two
    quality: float
    objective: float
    violation: float
    x: Array


class MainIterates:
    """All of them, or in a long run every `stride`-th and the last."""

    def __init__(self, n: int) -> None:
        self.n, self.capacity = n, min(max(_MOST_NUMBERS // n, _FEWEST_ROWS), _MOST_ROWS)
        self.rows: list[MainIterate] = []
        self.stride = 1

    @property
    def last(self) -> MainIterate | None:
        return self.rows[-1] if self.rows else None

    def add(self, row: MainIterate) -> None:
        rows = self.rows
        if rows and rows[-1].update % self.stride:  # it was held only as the last
            rows.pop()
        if len(rows) == self.capacity:
            del rows[1::2]
            self.stride *= 2
        rows.append(row)

    def move_last(self, x: Array, objective: float, violation: float) -> None:
        self.rows[-1] = self.rows[-1]._replace(x=x, objective=objective, violation=violation)

    def arrays(self, minimiser: Array | None) -> tuple[Array, dict[str, Array]]:
        """The points as rows, and the columns that tell of each."""
        points, names = np.array([row.x for row in self.rows]).reshape(-1, self.n), MainIterate._fields[:-1]
        table = np.array([row[:-1] for row in self.rows], dtype=np.float64).reshape(-1, len(names))
        distances = np.linalg.norm(points - (math.nan if minimiser is None else minimiser), axis=1)
        return points, dict(zip(names, table.T.copy(), strict=True)) | {"distance": distances}
