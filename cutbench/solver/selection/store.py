"""The store of one master's cuts, and what a rule sees of it."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError, Unfit
from cutbench.solver.selection.sparse import Integers, SparseRows

Mask = NDArray[np.bool_]
REGION = -1  # the term of a cut that bounds no γ
_MOST_DENSE_ENTRIES = 100_000_000


class CutStore(ABC):
    """The cuts of one master, held or waiting, at a solution z. A cut's place is its index in the store.

    The rows are laid out as that master needs them. What is read here is in the user's units.
    """

    is_live = False  # it changes along with the master, and is no copy

    @abstractmethod
    def read(self, name: str, places: Integers) -> Any:
        """A copy of the field of `Cuts` that has this name. The rows may be `SparseRows`."""

    def distinct_points(self, places: Integers) -> Collection[Array]:
        return {point.tobytes(): point for point in self.read("points", places)}.values()


class Cuts:
    """One entry a cut that may be dropped, oldest first. The geometry is copied only when it is read."""

    def __init__(
        self,
        slack: Array,
        active: Mask,
        multiplier: Array | None,
        age: Integers,
        idle: Integers,
        iteration: int,
        n: int,
        store: Any = None,
        places: Any = None,
    ) -> None:
        self.slack = slack  # at the master's solution, on the unit-length row
        self.active = active  # tight there
        self._multiplier = multiplier
        self.age = age  # iterations since the cut was made or has returned; 1 for the previous iteration's
        self.idle = idle  # iterations since it was last tight
        self.iteration = iteration  # counted from 1
        self.n = n
        self._store: CutStore = store
        self._places: Integers = places

    def __len__(self) -> int:
        return len(self.slack)

    def __repr__(self) -> str:
        return f"<{len(self)} cuts at iteration {self.iteration}>"

    @property
    def multiplier(self) -> Array:
        if self._multiplier is None:
            raise lacking_multipliers("your rule")
        return self._multiplier

    @cached_property
    def rows(self) -> Array:
        """Each cut is row·z ≤ rhs, where z is x and then any γ."""
        if not isinstance(self._matrix, SparseRows):
            return self._matrix
        check_dense("rows", len(self), len(self.solution))
        return self._matrix.dense(len(self.solution))

    @cached_property
    def rhs(self) -> Array:
        return self._read("rhs")

    @cached_property
    def points(self) -> Array:
        """The x at which each cut was made."""
        return self._read("points")

    @cached_property
    def term(self) -> Integers:
        """Which γ each cut bounds, counted from 0; −1 for a cut of the region."""
        return self._read("term")

    @cached_property
    def ids(self) -> Integers:
        """Numbers that rise with each new cut, and stay with it."""
        return self._read("ids")

    @cached_property
    def waiting(self) -> Mask:
        """Whether each cut is outside the master. Only a rule that `waits` sees such cuts."""
        return self._read("waiting")

    @cached_property
    def solution(self) -> Array:
        """The master's z."""
        return self._read("solution")

    @cached_property
    def _matrix(self) -> Array | SparseRows:
        """The rows as they are held."""
        return self._read("rows")

    def _read(self, name: str) -> Any:
        if self._store is None:
            raise AttributeError(f"these cuts come without their {name}")
        return self._store.read(name, self._places)

    def _only(self, chosen: Integers) -> "Cuts":
        multiplier = None if self._multiplier is None else self._multiplier[chosen]
        arrays = self.slack[chosen], self.active[chosen], multiplier, self.age[chosen], self.idle[chosen]
        return Cuts(*arrays, self.iteration, self.n, self._store, self._places[chosen])

    def _detach(self) -> None:
        """Copy all now, before the store changes."""
        for name in ("_matrix", "rhs", "points", "term", "ids", "waiting", "solution"):
            getattr(self, name)
        vars(self)["_store"] = None


def check_dense(name: str, count: int, width: int) -> None:
    if count * width > _MOST_DENSE_ENTRIES:
        raise InputError(
            f"cuts.{name} would be a dense matrix of {count:,} by {width:,}, and the limit is "
            f"{_MOST_DENSE_ENTRIES:,} entries: let the rule go by slack, age and idle"
        )


def lacking_multipliers(rule: str) -> Unfit:
    return Unfit(
        f"{rule} needs the cuts' multipliers: give them to update, or take another rule. "
        "A master with integer variables has none"
    )
