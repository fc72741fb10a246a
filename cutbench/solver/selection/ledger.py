"""The cuts of a `CutPool`, held sparsely, and what a rule sees of them."""

import bisect
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import Unfit
from cutbench.solver.selection.sparse import Integers, SparseRows
from cutbench.solver.selection.view import Cuts, Mask, check_dense

_FACTS = np.dtype(
    [
        ("id", np.int64),
        ("rhs", float),
        ("length", float),  # of the row; 1 for an empty one
        ("born", np.int64),  # the iteration that made or restored it
        ("tight", np.int64),  # the last iteration at which it was
        ("permanent", bool),
        ("waiting", bool),  # outside the master, under the rule `pool`
        ("point", object),  # where it was made, if a rule may ask. The cuts of one iteration share the array
    ]
)


class Cut(NamedTuple):
    """The cut `values @ z[columns] <= rhs`."""

    columns: Integers
    values: Array
    rhs: float


class Arrival(NamedTuple):
    """A cut on its way into the ledger."""

    cut: Cut
    permanent: bool = False
    point: Array | None = None


@dataclass(frozen=True, eq=False)
class Ledger:
    """In the order of the ids."""

    rows: SparseRows = field(default_factory=SparseRows.of)
    facts: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, _FACTS))

    def __len__(self) -> int:
        return len(self.facts)

    def __getitem__(self, chosen: Any) -> "Ledger":
        return Ledger(self.rows[chosen], self.facts[chosen])

    def place(self, cut_id: int) -> int | None:
        ids = self.facts["id"]
        k = bisect.bisect_left(ids, cut_id)  # np.searchsorted would copy the column at each call
        return k if k < len(ids) and ids[k] == cut_id else None

    def extended(self, arrivals: Sequence[Arrival], first_id: int, iteration: int) -> "Ledger":
        """A new ledger, whose facts may be changed without changing this one's."""
        rows, facts = SparseRows.of([one.cut[:2] for one in arrivals]), np.zeros(len(arrivals), _FACTS)
        facts["id"], facts["born"], facts["tight"] = first_id + np.arange(len(arrivals)), iteration, iteration
        facts["rhs"], facts["permanent"] = [one.cut.rhs for one in arrivals], [one.permanent for one in arrivals]
        facts["point"] = np.fromiter((one.point for one in arrivals), object, len(arrivals))
        lengths = rows.each(np.hypot, np.abs(rows.values))
        facts["length"] = np.where(lengths > 0, lengths, 1.0)
        return Ledger(self.rows.followed_by(rows) if arrivals else self.rows, np.concatenate([self.facts, facts]))

    def slacks(self, z: Array) -> tuple[Array, Array]:
        """On the unit-length rows, and the rounding that they may hold."""
        terms, lengths = self.rows.values * z[self.rows.columns], self.facts["length"]
        slack = self.facts["rhs"] - self.rows.each(np.add, terms)
        return slack / lengths, 1e-12 * self.rows.each(np.add, np.abs(terms)) / lengths

    def terms(self, n: int) -> Integers:
        """A cut bounds a γ if that is its only column beyond x, and is negative. Others are the region's: −1."""
        beyond = self.rows.only(self.rows.columns >= n)
        bounds = (beyond.counts == 1) & (beyond.each(np.add, beyond.values) < 0)
        return np.where(bounds, beyond.each(np.add, beyond.columns) - n, -1)

    def merged(self, weights: Array) -> Cut:
        """A convex combination, which keeps the scale of the user's rows."""
        shares = weights / weights.sum()
        return Cut(*self.rows.combined(shares), float(shares @ self.facts["rhs"]))


class PoolCuts(Cuts):
    """The built-in rules read the rows sparsely. Only a user's rule that asks for them gets dense ones."""

    _rows: SparseRows
    _members: Mask
    _facts: NDArray[np.void]
    _z: Array

    def __init__(
        self, ledger: Ledger, members: Mask, at: tuple[Array, Mask, Array | None], z: Array, iteration: int, n: int
    ) -> None:
        """`at` has the slack, the tightness and any multiplier of all the ledger's cuts."""
        facts, (slack, active, multiplier) = ledger.facts[members], at
        known = np.zeros(len(facts)) if multiplier is None else multiplier[members]
        age, idle = iteration - facts["born"], iteration - facts["tight"]
        super().__init__(slack[members], active[members], known, age, idle, iteration, n)
        vars(self).update(_rows=ledger.rows, _members=members, _facts=facts, _z=z)
        del vars(self)["_read"]  # the method below serves; a stored one would hold all this in a cycle

    def hide_multipliers(self) -> None:
        """So that a user's rule cannot take zeros for them."""
        del vars(self)["multiplier"]

    def __getattr__(self, name: str) -> Any:
        if name == "multiplier":
            raise lacking_multipliers("your rule")
        raise AttributeError(f"cuts have no {name!r}")

    def __repr__(self) -> str:
        return f"<{len(self)} cuts at iteration {self.iteration}>"

    @cached_property
    def _own(self) -> Ledger:
        return Ledger(self._rows[self._members], self._facts)

    def _distinct_points(self) -> Array:
        return self._stacked({id(point): point for point in self._facts["point"]}.values())

    def _stacked(self, points: Collection[Array]) -> Array:
        """Their x, with zeros in the columns that the master gained later."""
        result = np.zeros((len(points), self.n))
        for row, point in zip(result, points, strict=True):
            row[: len(point)] = point[: self.n]
        return result

    def _read(self, name: str) -> Any:
        if name == "points":
            check_dense(name, len(self), self.n)
        parts = {
            "rows": lambda: self._own.rows.divided(self._facts["length"]),
            "rhs": lambda: self._facts["rhs"] / self._facts["length"],
            "points": lambda: self._stacked(self._facts["point"]),
            "term": lambda: self._own.terms(self.n),
            "ids": self._facts["id"].copy,
            "solution": self._z.copy,
        }
        return parts[name]()


def lacking_multipliers(rule: str) -> Unfit:
    return Unfit(
        f"{rule} needs the cuts' multipliers: give them to update, or take another rule. "
        "A master with integer variables has none"
    )
