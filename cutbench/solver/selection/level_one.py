"""The rule `level-one`: each point at which a cut was made remembers the cut that is highest there."""

from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.solver.selection.sparse import Integers, SparseRows, row_lengths
from cutbench.solver.selection.store import REGION, Cuts, Mask

_ENTRIES_AT_ONCE = 2**18
_TIE = 1e-12  # relative to the terms of a height


class LevelOne:
    """A new cut is tried at each point, and each cut at a new point. Among equals the oldest wins.

    Each γ's cuts compete apart. A cut of the region is as high as it is violated.
    """

    waits = True

    def __init__(self) -> None:
        self.known = np.zeros(0, np.int64)  # the ids of the cuts that have competed
        self.count = 0  # of the points
        self.points = np.zeros((0, 0))  # each is a z whose γ are 0
        self.heights = np.zeros((0, 0))  # a row for each point, and a column for each γ
        self.best = np.zeros((0, 0), np.int64)  # the ids of the cuts that reach them

    def observe(self, cuts: Cuts) -> Mask | None:
        """While no cut waits, none can return, and the work is left to be done in one piece."""
        return self(cuts) if cuts.waiting.any() else None

    def __call__(self, cuts: Cuts) -> Mask:
        is_new, is_settled = ~np.isin(cuts.ids, self.known), np.ones(self.count, dtype=bool)
        if len(cuts) - np.count_nonzero(is_new) < len(self.known):  # a method has taken cuts back
            is_settled[:] = ~np.isin(self.best[: self.count], np.setdiff1d(self.known, cuts.ids)).any(axis=1)
        self._visit(cuts, cuts._store.distinct_points(cuts._places[is_new]))
        settled = np.flatnonzero(is_settled)
        unsettled = np.concatenate([np.flatnonzero(~is_settled), np.arange(len(is_settled), self.count)])
        self.heights[unsettled], self.best[unsettled] = -np.inf, -1
        self._compete(cuts, np.flatnonzero(is_new), settled)
        self._compete(cuts, np.arange(len(cuts)), unsettled)
        self.known = cuts.ids
        return np.isin(cuts.ids, self.best[: self.count])

    def _visit(self, cuts: Cuts, points: Any) -> None:
        count, terms = self.count + len(points), max(cuts.term.max(), 0) + 1
        self.points = _widened(self.points, count, len(cuts.solution), 0.0)
        self.heights = _widened(self.heights, count, terms, -np.inf)
        self.best = _widened(self.best, count, terms, -1)
        for row, point in zip(self.points[self.count : count], points, strict=True):
            row[: len(point)] = point
        self.count = count

    def _compete(self, cuts: Cuts, chosen: Integers, visited: Integers) -> None:
        """Let the chosen cuts replace the best ones at these points, where they are higher by more than rounding."""
        if not (len(chosen) and len(visited)):
            return
        chosen = chosen[np.argsort(cuts.term[chosen], kind="stable")]
        rows, rhs, term = cuts._matrix[chosen], cuts.rhs[chosen, None], cuts.term[chosen]
        terms, starts, counts = np.unique(np.maximum(term, 0), return_index=True, return_counts=True)
        down = np.where(np.arange(len(cuts.solution)) < cuts.n, 0.0, -1.0)
        weights = (row_lengths(rows) if term[0] == REGION else rows @ down)[:, None]
        for block in np.array_split(visited, min(1 + len(visited) * rows.size // _ENTRIES_AT_ONCE, len(visited))):
            products, sizes = self._products(rows, block)
            heights, rounding = (products - rhs) / weights, _TIE * (sizes + np.abs(rhs)) / weights
            least = np.maximum.reduceat(heights - rounding, starts)  # a cut this high ties with the highest
            ties = np.where(heights >= np.repeat(least, counts, axis=0), chosen[:, None], len(cuts) - 1)
            winners, cells = cuts.ids[np.minimum.reduceat(ties, starts)], (block, terms[:, None])
            self.best[cells] = np.where(least > self.heights[cells], winners, self.best[cells])
            self.heights[cells] = np.maximum(np.maximum.reduceat(heights, starts), self.heights[cells])

    def _products(self, rows: Array | SparseRows, block: Integers) -> tuple[Array, Array]:
        """Of each row with each of these points, and the sums of their terms' sizes."""
        if not isinstance(rows, SparseRows):
            return rows @ self.points[block].T, np.abs(rows) @ np.abs(self.points[block]).T
        terms = rows.values[:, None] * self.points[block, rows.columns[:, None]]
        return rows.each(np.add, terms), rows.each(np.add, np.abs(terms))


def _widened(array: Any, rows: int, columns: int, fill: float) -> Any:
    """With room for so many rows and columns. The rows double, so that a new one seldom costs a copy."""
    more = max(rows - len(array), len(array)) * (rows > len(array)), max(columns - array.shape[1], 0)
    return np.pad(array, [(0, more[0]), (0, more[1])], constant_values=fill) if any(more) else array
