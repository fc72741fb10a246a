"""Rules that look at the cuts' coefficients, which are sparse in a `CutPool` and with several γ, and else dense."""

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.solver.selection.sparse import Integers, SparseRows
from cutbench.solver.selection.view import Cuts, Mask

_ENTRIES_AT_ONCE = 2**20
_TIE = 1e-12  # relative to the terms of a height
_COMMON = 1 / 16  # a column that this share of the rows use is multiplied faster densely


def highest_somewhere(cuts: Cuts) -> Mask:
    """Level-one dominance: of each γ's cuts, and of the region's, the highest at each point where a cut was made.

    Among equals only the oldest stays, as in the variant with limited memory.
    """
    keep, n, points = np.zeros(len(cuts), dtype=bool), cuts.n, cuts._distinct_points()
    matrix, width = cuts._matrix()
    # A region's cut is as high as it is violated.
    weights = np.where(cuts.term < 0, 1.0, matrix @ np.where(np.arange(width) < n, 0.0, -1.0))
    slopes: Array | SparseRows
    if isinstance(matrix, SparseRows):
        slopes = matrix.only(matrix.columns < n).divided(weights)
    else:
        slopes = matrix[:, :n] / weights[:, None]
    for term in np.unique(cuts.term):
        (members,) = np.nonzero(cuts.term == term)
        own, offsets = slopes[members], cuts.rhs[members] / weights[members]
        for block in np.array_split(points, 1 + len(points) * len(members) // _ENTRIES_AT_ONCE):
            heights = (own.at(block) if isinstance(own, SparseRows) else block @ own.T) - offsets
            top = heights.argmax(axis=1)
            rounding = _TIE * (_sizes(own[top], block) + np.abs(offsets[top]))
            keep[members[(heights >= (heights.max(axis=1) - rounding)[:, None]).argmax(axis=1)]] = True
    return keep


def _sizes(rows: Array | SparseRows, points: Array) -> Array:
    """Of the terms in each row's product with its own point."""
    if isinstance(rows, SparseRows):
        return rows.each(np.add, np.abs(rows.values * points[rows.owners, rows.columns]))
    return np.abs(rows * points).sum(axis=1)


def spread_out(cuts: Cuts, cosine: float) -> Mask:
    """The active cuts; and then, tightest first, each whose cosine with all that stay is at most `cosine`."""
    normals, keep = _Normals(*cuts._matrix()), cuts.active.copy()
    order = np.flatnonzero(~keep)[np.argsort(cuts.slack[~keep], kind="stable")]
    for block in np.array_split(order, 1 + len(order) // 128):
        block = block[normals.cosines(block, np.flatnonzero(keep)).max(axis=1, initial=-1.0) <= cosine]
        clashes, stays = normals.cosines(block, block) > cosine, np.ones(len(block), dtype=bool)
        for k in np.flatnonzero(np.triu(clashes, 1).any(axis=1)):
            if stays[k]:
                stays[k + 1 :] &= ~clashes[k, k + 1 :]
        keep[block[stays]] = True
    return keep


class _Normals:
    """Rows at unit length: their common columns dense, and any others sparse."""

    def __init__(self, matrix: Array | SparseRows, width: int) -> None:
        self.rare: tuple[SparseRows, SparseRows] | None = None  # by rows and by columns
        if isinstance(matrix, SparseRows):
            lengths = np.sqrt(matrix.each(np.add, np.square(matrix.values)))
            matrix = matrix.divided(np.where(lengths > 0, lengths, 1.0))
            common = np.bincount(matrix.columns, minlength=width) >= _COMMON * len(matrix)
            shared, rare = matrix.only(common[matrix.columns]), matrix.only(~common[matrix.columns])
            packed = SparseRows(shared.counts, (np.cumsum(common) - 1)[shared.columns], shared.values)
            self.common, self.rare = packed.dense(int(common.sum())), (rare, rare.transposed(width))
        else:
            lengths = np.linalg.norm(matrix, axis=1)
            self.common = matrix / np.where(lengths > 0, lengths, 1.0)[:, None]

    def cosines(self, some: Integers, others: Integers) -> Array:
        result = self.common[some] @ self.common[others].T
        if self.rare:
            places = np.full(len(self.common), -1)
            places[others] = np.arange(len(others))
            own = self.rare[0][some]
            met = self.rare[1][own.columns]  # for each entry, the rows that share its column
            met = met.only(places[met.columns] >= 0)
            entries = met.owners
            np.add.at(result, (own.owners[entries], places[met.columns]), own.values[entries] * met.values)
        return result
