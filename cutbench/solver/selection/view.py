"""What a rule sees of the cuts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError
from cutbench.solver.selection.sparse import Integers, SparseRows

Mask = NDArray[np.bool_]
GEOMETRY = ("rows", "rhs", "points", "term", "ids", "solution")
_MOST_DENSE_ENTRIES = 100_000_000


def check_dense(name: str, count: int, width: int) -> None:
    if count * width > _MOST_DENSE_ENTRIES:
        raise InputError(
            f"cuts.{name} would be a dense matrix of {count:,} by {width:,}, and the limit is "
            f"{_MOST_DENSE_ENTRIES:,} entries: let the rule go by slack, age and idle"
        )


def _no_geometry(name: str) -> Any:
    raise AttributeError(f"these cuts come without their {name}")


@dataclass(frozen=True)
class Cuts:
    """One entry a cut that may be dropped, oldest first. The geometry is copied only when it is read."""

    slack: Array  # at the master's solution, on the unit-length row
    active: Mask  # tight there
    multiplier: Array
    age: Integers  # iterations since the cut was made; 1 for the previous iteration's
    idle: Integers  # iterations since it was last tight
    iteration: int  # counted from 1
    n: int
    _read: Callable[[str], Any] = field(default=_no_geometry, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.slack)

    @cached_property
    def rows(self) -> Array:
        """Each cut is row·z ≤ rhs, where z is x and then any γ."""
        held, width = self._matrix()
        if not isinstance(held, SparseRows):
            return held
        check_dense("rows", len(self), width)
        return held.dense(width)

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
    def solution(self) -> Array:
        """The master's z."""
        return self._read("solution")

    def _matrix(self) -> tuple[Array | SparseRows, int]:
        """The rows as they are held, and their length."""
        held = self._read("rows")
        return held, len(self.solution) if isinstance(held, SparseRows) else held.shape[1]

    def _distinct_points(self) -> Array:
        return np.unique(self.points, axis=0)
