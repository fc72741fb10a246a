"""What every master does alike: holding rows, and turning its multipliers into proven bounds."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.rows import table as kernels
from cutbench.kernels.rows.planes import NO_OWNER, REGION, Planes, empty_planes
from cutbench.solver.core.counts import Tally
from cutbench.solver.masters.solution import MasterSolution, Proven
from cutbench.solver.selection.view import Cuts, Mask

# How far a solution may violate a unit-length row, and how slack a row may be and count as tight.
TOLERANCE = 1e-9

# Pivots times d², a few tenths of a second: so often does a long solve come up for the time limit and for Ctrl-C.
_WORK_AT_ONCE = 10**9

# With more variables than this, one call of another solver may take so long that it needs a time limit of its own.
BRIEF_VARIABLES = 100

_append, _describe, _compact = unchecked(kernels.append), unchecked(kernels.describe), unchecked(kernels.compact)
_append_chosen, _tolerance_for = unchecked(kernels.append_chosen), unchecked(kernels.tolerance_for)
_publish, _dual_bound = unchecked(kernels.publish), unchecked(kernels.dual_bound)


class MasterFailure(Exception):
    """No solver gave an answer that passes the checks."""


class Rows(NamedTuple):
    """Cuts outside the table."""

    rows: Array
    terms: NDArray[np.int64]
    row_scales: Array
    owners: NDArray[np.int64]
    origins: Array

    def only(self, chosen: Mask) -> "Rows":
        return Rows._make(part[chosen] for part in self)


class Master(ABC):
    """Minimise cost·z over a search box, permanent rows and cuts. z is n variables x, and then any γ.

    The search box is finite; `set_box` also takes the true bounds, which need not be.
    The table and `sides` hold z / scales. What comes in and goes out is in the user's units.
    """

    # Python reads attributes more slowly from an object that has thirty in its dictionary.
    __slots__ = (
        *("n", "d", "tally", "table", "x", "count", "capacity", "iteration", "unit", "constant", "primal_tolerance"),
        *("cost_length", "pivots_at_once", "support_size"),
        "__dict__",
    )
    term_count = 1  # of the terms that have a γ, if there is any
    floors = slice(0, 0)  # the rows that hold their floors, if there are several
    unproven_floors = np.zeros(0)  # and how far each lies above what is proven

    def __init__(self, cost: Array, n: int, A_eq: Array, b_eq: Array, tally: Tally) -> None:
        self.n, self.d, self.tally = n, len(cost), tally
        self.cost, self.cost_length = cost, _length(cost)
        self.table = _empty_table(cost / self.cost_length, n)
        self.is_scaled = False
        self.x = self.table.solution[:n]  # of the last solve
        self.count = 2 * self.d  # of rows
        self.capacity = len(self.table.rows)
        self.iteration = 0  # the loop's, which is stamped on rows
        self.time_left: Callable[[], float] = lambda: math.inf  # ends the run if there is none
        self.pivots_at_once = max(_WORK_AT_ONCE // self.d**2, 1)
        self.unit = 1.0  # of γ
        self.primal_tolerance = TOLERANCE
        self.constant = 0.0  # of a linear objective
        self.support_size = 0
        self.sides = np.zeros(self.d), np.zeros(self.d)  # of the search box
        self.revision = 0  # changes when rows are dropped or rewritten
        # An equality is two rows: first all the ≤ halves, then all the ≥ halves.
        self.equalities = len(b_eq)
        self.add_rows(np.vstack([A_eq, -A_eq]), np.concatenate([b_eq, -b_eq]))
        self.own_rows = self.permanent = self.count  # the problem's own, and those with the cuts that stay for good

    @abstractmethod
    def solve(self, known: float = -math.inf) -> MasterSolution | None:
        """None if the search box holds no feasible point: see `ray`. A bound below the `known` one may be left out."""

    @abstractmethod
    def _rows_dropped(self, survivors: Mask, support_is_whole: bool) -> None:
        """Follow a drop."""

    @abstractmethod
    def _rows_changed(self) -> None:
        """Forget all that was derived from the rows."""

    def set_box(self, lower: Array, upper: Array, true_lower: Array, true_upper: Array) -> None:
        d, table, scales = self.d, self.table, self.table.scales[: self.d]
        self.sides = lower / scales, upper / scales
        table.rows[:d, d], table.rows[d : 2 * d, d] = -self.sides[0], self.sides[1]
        table.true_lower[:], table.true_upper[:] = true_lower / scales, true_upper / scales

    def add(self, planes: Planes, first: int, last: int, least: float = -math.inf) -> None:
        """Add as cuts the planes from `first` to `last` whose value is at least `least`."""
        count = self.count
        if count + last - first > self.capacity:
            self._grow(2 * (count + last - first))
        self.count = _append(self.table, count, planes, first, last, least, self.unit, self.iteration)

    def add_chosen(self, planes: Planes, chosen: NDArray[np.int64]) -> None:
        if self.count + len(chosen) > self.capacity:
            self._grow(2 * (self.count + len(chosen)))
        self.count = _append_chosen(self.table, self.count, planes, chosen, self.unit, self.iteration)

    def add_rows(self, left: Array, right: Array, origin: Array | float = 0.0) -> None:
        """Add the cuts left @ x <= right."""
        planes = empty_planes(len(right), self.n, REGION)
        planes.slopes[:, : self.n], planes.offsets[:], planes.points[:, : self.n] = left, right, origin
        self.add(planes, 0, len(right))

    def copied(self, chosen: NDArray[np.int64]) -> Rows:
        return Rows(*(getattr(self.table, name)[chosen] for name in Rows._fields))

    def add_back(self, given: Rows) -> None:
        """Add rows that were copied from the table, or sums of such."""
        lengths = np.linalg.norm(given.rows[:, : self.d], axis=1)
        given, lengths = given.only(lengths > 1e-150), lengths[lengths > 1e-150]
        if self.count + len(lengths) > self.capacity:
            self._grow(2 * (self.count + len(lengths)))
        table, new = self.table, slice(self.count, self.count + len(lengths))
        table.rows[new], table.row_scales[new] = given.rows / lengths[:, None], given.row_scales / lengths
        table.terms[new], table.owners[new], table.origins[new] = given.terms, given.owners, given.origins
        table.x_lengths[new] = np.linalg.norm(table.rows[new, : self.n], axis=1)
        table.born[new] = table.tight[new] = self.iteration
        self.count = new.stop

    def close_own_rows(self) -> None:
        """The rows so far are the problem's own, and no cuts."""
        self.own_rows = self.permanent = self.count

    def make_permanent(self) -> None:
        """No row that is held now will ever be dropped."""
        self.permanent = self.count

    def keep(self, survivors: Mask) -> None:
        """Drop the cuts that are not marked."""
        numbers = np.empty(len(survivors), np.int64)
        self.count, whole = _compact(self.table, self.permanent, survivors, self.support_size, numbers)
        self.revision += 1
        self._rows_dropped(survivors, whole)

    def set_unit(self, unit: float) -> None:
        """Measure γ in another unit. The caller sets the box anew."""
        cuts, ratio = slice(2 * self.d, self.count), unit / self.unit
        rows, x_lengths = self.table.rows[cuts], self.table.x_lengths[cuts]
        rows[:, self.n : self.d] *= ratio
        lengths = np.where(self.table.terms[cuts] == REGION, 1.0, np.hypot(x_lengths, rows[:, self.n : self.d].sum(1)))
        rows /= lengths[:, None]
        x_lengths /= lengths
        self.table.point[self.n : self.d] /= ratio
        self.table.gammas[:] /= ratio
        self.table.solution[self.n :] /= ratio
        self.unit = unit
        self.revision += 1
        self._rows_changed()

    def set_scales(self, scales: Array) -> None:
        """Measure x in other units. The caller sets the box anew."""
        table, n, cuts = self.table, self.n, slice(2 * self.d, self.count)
        ratios, rows = scales / table.scales[:n], table.rows[cuts]
        rows[:, :n] *= ratios
        lengths = np.linalg.norm(rows[:, : self.d], axis=1)
        lengths[lengths == 0] = 1.0
        rows /= lengths[:, None]
        table.x_lengths[cuts] = np.linalg.norm(rows[:, :n], axis=1)
        table.row_scales[cuts] /= lengths
        table.point[:n] /= ratios
        table.scales[:n], self.is_scaled = scales, True
        cost = self.cost * table.scales[: self.d]
        self.cost_length = _length(cost)
        table.cost[: self.d] = cost / self.cost_length
        self.revision += 1
        self._rows_changed()

    def relax_all_rows(self, amount: float) -> None:
        """Let the region's rows, and those to come, be violated by this much in all."""
        self.relax_rows(amount - self.table.margins[kernels.RELAXED], slice(2 * self.d, self.count))
        self.table.margins[kernels.RELAXED] = amount

    def relax_rows(self, amount: float, rows: list[int] | slice) -> None:
        """Let some rows be violated by this much more."""
        self.table.rows[rows, self.d] += self.table.row_scales[rows] * amount
        self.equalities = 0  # their halves have come apart
        self._rows_changed()

    def ray(self) -> tuple[float, float, Array]:
        """After a solve that found no point: its ray's margin, and the loss if the rows or a bound is relaxed by 1.

        A positive margin shows that the true bounds hold no point either.
        The loss is positive for a lower bound, and negative for an upper one.
        """
        table, size = self.table, self.support_size
        margin = _dual_bound(table, size, True)[1]
        give = float(table.scratch[0, :size] @ table.row_scales[table.support[:size]])
        return margin, give, table.scratch[1, : self.n] / table.scales[: self.n]

    def describe(self) -> Cuts:
        """The cuts at the solution. Slacks and multipliers are for unit-length rows, and an LP's unit-length cost."""
        table, first, count = self.table, self.permanent, self.count - self.permanent
        slack, active, multiplier = np.empty(count), np.empty(count, dtype=bool), np.empty(count)
        _describe(table, first, self.support_size, self.iteration, TOLERANCE, slack, active, multiplier)
        age, idle = self.iteration - table.born[first : self.count], self.iteration - table.tight[first : self.count]
        return Cuts(slack, active, multiplier, age, idle, self.iteration, self.n)

    def fork(self, recycled: Self | None = None) -> Self:
        """A copy that can be cut and solved apart, on another thread. It has a tally of its own.

        To save time it may take over the memory of an earlier fork of this very state, which dropped no row.
        """
        twin = copy.copy(self)
        twin.table, twin.tally = self.table.duplicate(recycled.table if recycled else None, unchanged="rows"), Tally()
        twin.x = twin.table.solution[: self.n]
        return twin

    def scaled_solution(self) -> Array:
        return self.table.solution / self.table.scales[: self.d]

    # A solver or a rule that is given z and its rows sees a column for each γ.

    def full_point(self) -> Array:
        """The table's z."""
        return self.table.point[: self.d]

    def set_full_point(self, z: Any) -> None:
        self.table.point[: self.d] = z

    def full_sides(self) -> tuple[Array, Array]:
        return self.sides

    def columns_of(self, terms: NDArray[np.int64]) -> NDArray[np.int64]:
        """For rows of these terms, the column of z to which each of their d entries belongs."""
        columns = np.tile(np.arange(self.d), (len(terms), 1))
        columns[:, self.n :] += np.maximum(terms, 0)[:, None]
        return columns

    def activities(self, rows: Array, terms: NDArray[np.int64], z: Array) -> Array:
        """The left sides at a full z of rows from the table."""
        n = self.n
        return rows[:, :n] @ z[:n] + (rows[:, n] * z[n + np.maximum(terms, 0)] if self.d > n else 0.0)

    def _with_permanent(self, survivors: Mask) -> Mask:
        return np.concatenate([np.ones(self.permanent, dtype=bool), survivors])

    def _begin_solve(self) -> float:
        """Count a solve, and return its tolerance."""
        self.tally.solves += 1
        tolerance = _tolerance_for(self.table, self.primal_tolerance)
        self.table.depth[0] = -math.inf
        return tolerance

    def take(self, support: NDArray[np.int64], multipliers: Array) -> None:
        """Note another solver's multipliers in the table."""
        size = self.support_size = len(support)
        self._reserve_support(size)
        self.table.support.fill(0)
        self.table.multipliers.fill(0.0)
        self.table.support[:size], self.table.multipliers[:size] = support, multipliers

    def adopt(self, z: Array, step: MasterSolution) -> None:
        """Let a step to a full z stand as the solution, for the rules to see. The next solve starts afresh."""
        self.set_full_point(z)
        self.take(step.duals.support[: step.size], step.duals.multipliers[: step.size] / self.term_count)
        self.warm: Any = False

    def mark_tight(self, solution: MasterSolution) -> None:
        self.table.tight[solution.duals.support[: solution.size]] = self.iteration

    def publish(self) -> MasterSolution:
        """The table's point, with the bounds that the table's multipliers prove."""
        value, moved = _publish(self.table, self.support_size, self.iteration)
        value = value * self.cost_length * self.unit + self.constant
        return MasterSolution(self.x.copy(), value, *self.prove(), moved, self.table, self.support_size)

    def prove(self) -> Proven:
        (boxed, bound, pull), unit = _dual_bound(self.table, self.support_size, False), self.cost_length * self.unit
        return Proven(boxed * unit + self.constant, bound * unit + self.constant, pull * unit)

    def has_ray(self) -> bool:
        """Whether the table's multipliers prove that the search box holds no feasible point."""
        return _dual_bound(self.table, self.support_size, True)[0] > 0

    def tilt(self) -> Array:
        """After a solve: the slope in x that its multipliers leave uncancelled, in the user's units."""
        self.prove()
        left = self.table.cost[: self.n] + self.table.scratch[1, : self.n]
        return left * self.cost_length * self.unit / self.table.scales[: self.n]

    def tightened(self, x: Array, share: float) -> Self:
        """A copy for projections, with each cut moved inwards by a share of its terms' sizes at x."""
        twin, cuts, n = copy.copy(self), slice(self.own_rows, self.count), self.n
        table = twin.table = self.table.duplicate()
        sizes = np.abs(table.rows[cuts, :n]) @ np.abs(x / table.scales[:n])
        table.rows[cuts, self.d] -= share * (sizes + np.where(table.terms[cuts] == REGION, 1.0, table.x_lengths[cuts]))
        return twin

    def _reserve_support(self, size: int) -> None:
        if size > len(self.table.support):
            self.table.grow(padded(size), "support", "multipliers")
            self.table.scratch = aligned_zeros(2, padded(size))

    def _grow(self, capacity: int) -> None:
        self.capacity = padded(capacity)
        self.table.grow(self.capacity, "rows", "x_lengths", "row_scales", "terms", "owners", "born", "tight", "origins")


def _length(cost: Array) -> float:
    return float(np.linalg.norm(cost / (top := np.abs(cost).max() or 1.0)) * top) or 1.0


def _empty_table(cost: Array, n: int) -> kernels.RowTable:
    d = len(cost)
    width, capacity = padded(d + 1), padded(2 * d + 256)
    table = kernels.RowTable(
        rows=aligned_zeros(capacity, width),
        x_lengths=np.zeros(capacity),
        row_scales=np.zeros(capacity),
        terms=np.full(capacity, REGION, np.int64),
        owners=np.full(capacity, NO_OWNER, np.int64),
        born=np.zeros(capacity, np.int64),
        tight=np.zeros(capacity, np.int64),
        origins=aligned_zeros(capacity, padded(n)),
        scales=aligned_zeros(width),
        margins=np.array([0.0, ROUNDING, 0.0]),
        cost=aligned_zeros(width),
        true_lower=np.zeros(d),
        true_upper=np.zeros(d),
        point=aligned_zeros(width),
        gammas=np.zeros(0),
        solution=np.zeros(d),
        support=np.zeros(width, np.int64),
        multipliers=aligned_zeros(width),
        scratch=aligned_zeros(2, width),
        depth=np.full(1, -math.inf),
        n=n,
        d=d,
    )
    sides = np.arange(d)
    table.rows[sides, sides], table.rows[d + sides, sides] = -1.0, 1.0
    table.cost[:d], table.point[d], table.scales[:] = cost, -1.0, 1.0
    return table
