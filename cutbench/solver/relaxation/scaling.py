"""The units in which the master measures the variables, if the user's differ by many powers of ten.

They are read from the rows and the cuts, by a median polish of the entries' logarithms (Tukey, 1977). Its outcome
follows any change of units exactly, and a few odd entries do not move it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.rows import table as kernels
from cutbench.problems import functions
from cutbench.problems.problem import Problem
from cutbench.solver.masters.base import Master

# Spreads of the units, in powers of two, from which they are changed: at first, on the evidence of one or two cuts,
# and once they have been changed.
_BAD, _GLARING, _UNEVEN = 13, 23, 6
LEARNABLE = 18
_SWEEPS = 6
_MOST_CUTS = 200
_MOST_CHANGES = 12
_WIDEST = 100  # no scale is further from 1, in powers of two
_column_spread = unchecked(kernels.column_spread)


def first_scales(problem: Problem) -> Array:
    """From the linear rows, and from an objective whose coefficients are known."""
    known = _known_rows(problem)
    entries = np.abs(known[known != 0])
    if entries.size and entries.max() > 2.0**_BAD * entries.min():
        shifts = np.nan_to_num(_imbalance(known))
        if np.ptp(shifts) > _BAD:
            return 2.0 ** -np.clip(np.round(shifts), -_WIDEST, _WIDEST)
    return np.ones(problem.n)


class Scaler:
    """It looks at the early cuts. Late in a run, some slopes vanish and others do not, whatever the units."""

    def __init__(self, problem: Problem, master: Master) -> None:
        self.problem, self.master = problem, master
        self.changes = 0
        self.since = 0  # the first iteration whose cuts were made in the present units
        self.due: float = 0  # the iteration of the next look
        self.ignored = 0  # a spread that a method's own metric copes with

    def better_scales(self, sample: Callable[[], Array], in_trouble: bool) -> Array | None:
        """New scales, if the rows and the cuts call for them. `sample` gives slopes at random points, each with a γ."""
        master, table, n = self.master, self.master.table, self.master.n
        age = master.iteration - self.since
        self.due = master.iteration + 3 * age + 4 if age < 20 else np.inf
        if self.changes == _MOST_CHANGES or n == 1 or (master.count == master.own_rows and not in_trouble):
            return None
        born = table.born[master.own_rows : master.count]
        first = max(master.own_rows + int(born.searchsorted(self.since)), master.count - _MOST_CUTS)
        least = _UNEVEN if master.is_scaled or in_trouble else _BAD if master.count - first > 2 else _GLARING
        least = least if in_trouble or self.changes else max(least, self.ignored)
        if not in_trouble and _column_spread(table, first, master.count) < 2.0 ** (least - 3):
            return None
        if master.count == master.own_rows:  # then the rows alone decide, as in a big-M model
            shifts = np.nan_to_num(_imbalance(table.rows[2 * master.d : master.count, :n]))
            return self._changed(shifts) if np.ptp(shifts) > least else None
        shifts = np.nan_to_num(self._with_known_rows(table.rows[first : master.count, : master.d]))
        if np.ptp(shifts) <= least:
            return None
        # A slope is also slight where the method has kept a variable at its best value. Elsewhere it is not.
        elsewhere = self._with_known_rows(sample() * np.append(table.scales[:n], 1.0))
        shifts = np.where(np.isnan(elsewhere), shifts * (age > 0), np.median([shifts, elsewhere, np.zeros(n)], axis=0))
        if np.ptp(shifts) <= least - 3:
            return None
        # Slopes grow with the distance travelled, which the units decide. So they may overstate the fault twofold.
        return self._changed(shifts / (2 if self.changes > 1 else 1.5 if age else 1))

    def _changed(self, shifts: Array) -> Array:
        master = self.master
        self.changes, self.since, self.due = self.changes + 1, master.iteration + 1, master.iteration + 4
        return 2.0 ** np.clip(np.log2(master.table.scales[: master.n]) - np.round(shifts), -_WIDEST, _WIDEST)

    def _with_known_rows(self, cuts: Array) -> Array:
        n, known = self.master.n, _known_rows(self.problem)
        rows = np.zeros((len(cuts) + len(known), cuts.shape[1]))
        rows[: len(cuts)], rows[len(cuts) :, :n] = cuts, known * self.master.table.scales[:n]
        rows[rows[:, :n].all(axis=1), n:] = 0.0  # γ's column is needed only to link cuts in different variables
        return _imbalance(rows, n)


def _known_rows(problem: Problem) -> Array:
    rows, objective = [problem.A_ub, problem.A_eq], problem.objective
    if functions.is_quadratic(objective):
        quadratic: Any = objective
        rows += [quadratic.linear[None], np.sqrt(functions.diagonal(quadratic))[None]]
    return np.concatenate(rows)


def _imbalance(rows: Array, n: int | None = None) -> Array:
    """By how many powers of two each of the first n columns is larger than the middle one.

    It is 0 where the rows disagree, and NaN for a column without entries.
    """
    sizes = np.abs(rows)
    sizes[sizes < 1e-30 * sizes.max(axis=1, initial=0.0)[:, None]] = 0.0
    sizes = np.unique(sizes[np.count_nonzero(sizes, axis=1) > 1], axis=0)  # a repeated row agrees only with itself
    seen = np.count_nonzero(sizes[:, :n], axis=0) > 0
    if not seen.any():
        return np.full(len(seen), np.nan)
    rest, shifts = np.log2(np.where(sizes > 0, sizes, np.nan)), np.zeros(sizes.shape[1])
    for _ in range(_SWEEPS):
        rest -= _quantiles(rest.T, 0.5)[:, None]
        shift = _quantiles(rest, 0.5)
        rest, shifts = rest - shift, shifts + shift
    shifts, scatter = shifts[:n], _quantiles(np.abs(rest), 0.75)[:n]
    shifts -= np.median(shifts[seen])
    return np.where(seen, shifts * (scatter < np.minimum(np.abs(shifts) / 2, _UNEVEN)), np.nan)


def _quantiles(matrix: Array, share: float) -> Array:
    """Of each column, without its NaN; 0 if nothing is left."""
    ordered, counts = np.sort(matrix, axis=0), np.count_nonzero(~np.isnan(matrix), axis=0)
    columns, place = np.arange(matrix.shape[1]), share * (counts - 1)
    below, above = (ordered[rounded(place).astype(int), columns] for rounded in (np.floor, np.ceil))
    return np.where(counts > 0, (below + above) / 2, 0.0)
