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
from cutbench.problems.check_oracle.answers import Sample
from cutbench.solver.core.counts import Calls
from cutbench.solver.core.evaluation import Answer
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
    """Some functions, of which the largest counts. It writes their values and planes into an `Answer` from `blank`."""

    opaque = False  # whether convexity is only the user's word
    compiled = False
    unbounded_reason = ""  # why the function is −∞ wherever it is not +∞, once that is known

    def __init__(self, labels: list[str], owners: list[int], n: int, term: int) -> None:
        self.labels = labels
        self.owners = owners  # for each function, the constraint that it is a piece of
        self.n = n
        self.size = len(labels)
        self.term = term
        self.first_owner = 0  # as the owners of planes, its functions have the numbers from this one on
        self.calls = Calls()
        self.epsilon = 0.0  # of the coarsest type in which a function computes, or 0 for double precision
        self.doubt: Doubt | None = None  # from the worst contradiction among the answers
        self.feasibility_cuts: deque[tuple[int, Sample]] = deque(maxlen=2 * n + 8)  # the last, and whose they are

    @abstractmethod
    def blank(self) -> Answer: ...

    @abstractmethod
    def evaluate(self, x: Array, answer: Answer, wanted: float = -math.inf) -> Answer:
        """Only the largest function and those above `wanted` are sure to get a plane."""

    @abstractmethod
    def screen(self, x: Array, answer: Answer, marked: Indices, most: float) -> Answer:
        """Call the marked functions, and the others only if none of these exceeds `most`."""

    @abstractmethod
    def support(self, answer: Answer, inner: Inner, y: Array, height: float, ratio: float) -> float:
        """Turn the answer at y into a supporting plane for each function that exceeds `height` there.

        A plane's value is the distance from (y, height) to its boundary point, and −∞ marks an unused plane.
        Returns a share of the segment that is inside for all functions.
        """

    def sample(self, x: Array, answer: Answer, target: float, share: float) -> Answer:
        """An evaluation that may stop once it is shown to exceed the target, or has done that share of its work."""
        return self.evaluate(x, answer)

    def whole_seconds(self) -> float:
        """What an evaluation takes that does not stop early, where one can."""
        return 0.0

    def spread(self) -> float:
        """The range of some values seen, where they are only the user's word."""
        return 0.0

    def values_at(self, x: Array) -> Array:
        """Each function's value at a point where no plane is needed, so that its subgradient may be NaN."""
        return np.array(self.evaluate(x, self.blank(), math.inf).values)

    def inner(self, points: Array, height: float, values: Array) -> Inner:
        rows = aligned_zeros(len(points), padded(self.n))
        rows[:, : self.n] = points
        return Inner(rows, height, values)
