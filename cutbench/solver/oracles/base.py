"""What the model may ask of a set of functions."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.jit import Indices
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.rows.planes import REGION, empty_planes
from cutbench.problems.check_oracle.answers import Sample
from cutbench.solver.oracles.consistency import Doubt


@dataclass(frozen=True)
class Inner:
    """The inner ends of segments: points at which the functions lie strictly below `height`."""

    points: Array  # padded; one row for all functions, or one for each
    height: float
    values: Array  # of each function at its point


@dataclass(frozen=True)
class Exactness:
    """How exact the answers must be, and how exact those of users' oracles are declared to be."""

    harmless: float  # an error that is too small to matter
    oracle_tol: float = 0.0
    oracle_rtol: float = 0.0
    on_precision: Callable[[int, float], None] = lambda *_: None  # gets an evaluator's term and its new `epsilon`


class Evaluator(ABC):
    """After `evaluate` or `support`, `count` planes are ready, and those from `first` to `last` are the worst's.

    Values and planes are lowered by their error, so that they never lie above the true function.
    """

    opaque = False  # whether convexity is only the user's word
    compiled = False
    scenario_solves = 0
    demand: tuple[float, float] | None = None  # what the next evaluation may stop at: see `CutModel.sample`
    screening: tuple[Indices, float] | None = None  # the next call's first functions, and a value that ends it there
    bottomless = ""  # why the function is −∞ wherever it is not +∞, once that is known
    violation = 0.0  # of the rows inside the function, at the last evaluation
    may_miss: Callable[[], float] = staticmethod(lambda: 0.0)  # how far those rows may give way
    time_left: Callable[[], float] = staticmethod(lambda: math.inf)  # ends the run if there is none

    def __init__(self, labels: list[str], owners: list[int], n: int, term: int) -> None:
        self.labels, self.owners, self.n, self.size = labels, owners, n, len(labels)
        self.term = term
        self.planes = empty_planes(self.size, n, term)
        self.number_from(0)
        self.count, self.first, self.last = self.size, 0, 1
        self.worst = 0  # the function with the largest value or the deepest cut, or the one that was not finite
        # Only the worst function and those above this value are sure to get a plane.
        self.wanted = 0.0 if term == REGION else -math.inf
        self.calls = self.boundary_calls = 0
        self.check_calls = 0  # those of the audit
        self.seconds = 0.0
        self.error = 0.0  # the true value of the last evaluation is at most twice this above the one returned
        self.epsilon = 0.0  # of the coarsest type in which a function computes, or 0 for double precision
        self.is_steep = False  # an answer since this was cleared was far steeper than all before it
        self.doubt: Doubt | None = None  # from the worst contradiction among the answers
        self.feasibility_cuts: deque[tuple[int, Sample]] = deque(maxlen=2 * n + 8)  # the last, and whose they are

    @abstractmethod
    def evaluate(self, x: Array) -> float:
        """Evaluate and linearise the functions at x, and return the largest value.

        It is NaN if an answer is not finite, and +∞ if an answer is a feasibility cut.
        """

    @abstractmethod
    def support(self, inner: Inner, y: Array, height: float, ratio: float) -> float:
        """After `evaluate(y)`: a supporting plane for each function that exceeds `height` there.

        A plane's value is the distance from (y, height) to its boundary point, and −∞ marks an unused plane.
        Returns a share of the segment that is inside for all functions.
        """

    @abstractmethod
    def values(self) -> Array:
        """After `evaluate`: each function's value."""

    @abstractmethod
    def highest(self) -> Indices:
        """After `evaluate`: the number of each function's highest plane."""

    def number_from(self, first: int) -> None:
        """As the owners of planes, its functions have the numbers from this one on."""
        self.first_owner, self.planes.owners[:] = first, first + np.arange(len(self.planes.owners)) % max(self.size, 1)

    def subgradients(self) -> Array:
        """After `evaluate`: a subgradient of each function that is `wanted`. One that was left out has any."""
        return self.slope()[None] if self.size == 1 else self.planes.slopes[self.highest(), : self.n]

    def sampled(self) -> tuple[float, float]:
        """After an evaluation that has stopped early, and has an infinite `error`: its guess, and the share solved."""
        raise NotImplementedError

    def whole_seconds(self) -> float:
        """What an evaluation takes that does not stop early, where one can."""
        return 0.0

    def spread(self) -> float:
        """The range of some values seen, where they are only the user's word."""
        return 0.0

    def values_at(self, x: Array) -> Array:
        """Each function's value at a point where no plane is needed, so that its subgradient may be NaN."""
        self.evaluate(x)
        return self.values()

    def tangents(self) -> tuple[Array, Array]:
        """After `evaluate`: the slope and the offset of one plane for each γ."""
        best = self.first
        if self.last > best + 1:
            best += int(self.planes.values[best : self.last].argmax())
        return self.planes.slopes[best : best + 1, : self.n].copy(), self.planes.offsets[best : best + 1].copy()

    def slope(self) -> Array:
        """After `evaluate`: a subgradient of the largest function."""
        slopes = self.tangents()[0]
        return slopes[0] if len(slopes) == 1 else slopes.sum(axis=0)

    def inner(self, points: Array, height: float, values: Array) -> Inner:
        rows = aligned_zeros(len(points), padded(self.n))
        rows[:, : self.n] = points
        return Inner(rows, height, values)
