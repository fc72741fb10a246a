"""What is asked of the oracles at a point, and what they answer."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cutbench.inputs.checks import Array

if TYPE_CHECKING:
    from cutbench.kernels.base.jit import Indices
    from cutbench.kernels.rows.planes import Planes


@dataclass(slots=True, eq=False)
class Request:
    """How much of an evaluation is needed."""

    wanted: float = 0.0  # a constraint above this value gets a plane. The largest one always does
    demand: tuple[float, float] | None = None  # a target and a share of the scenarios: see `CutModel.sample`
    # Constraints that are called first. The rest follow only if these hold within `feas_tol`, below the value to beat.
    marked: "Indices | None" = None
    feas_tol: float = 0.0
    to_beat: float = math.inf


@dataclass(slots=True, eq=False)
class Answer:
    """The values and planes of some functions at one point. Both are lowered by their error, so that they are true.

    An answer that is no longer needed may be handed back to its evaluator, which then writes the next one into it.
    """

    n: int
    planes: "Planes"
    values: Any  # of each function; −∞ for one that was not called
    tops: Any  # the number of each function's highest plane
    count: int = 0  # of the planes
    worst: int = 0  # the function with the largest value or the deepest cut, or the one that was not finite
    first: int = 0  # its planes are those from here
    last: int = 0  # to here
    of_terms: Any = None  # where there are several γ, the number of a plane for each
    value: float = -math.inf  # the largest. It is NaN if an answer is not finite, and +∞ for a feasibility cut
    error: float = 0.0  # the true value is at most twice this above it
    violation: float = 0.0  # of the rows inside the function
    is_partial: bool = False  # some functions or scenarios were left out, so that the value may be far too low
    guess: float = math.nan  # then the value that the solved scenarios suggest
    share: float = 1.0  # and their share
    is_steep: bool = False  # a slope is far steeper than all of its function before
    is_supporting: bool = False  # the planes have been moved to the boundary

    def tangents(self) -> tuple[Array, Array]:
        """The slope and the offset of one plane for each γ."""
        planes, best = self.planes, self.first
        if self.of_terms is not None:
            return np.array(planes.slopes[self.of_terms, : self.n], order="C"), planes.offsets[self.of_terms].copy()
        if self.last > best + 1:
            best += int(planes.values[best : self.last].argmax())
        return planes.slopes[best : best + 1, : self.n].copy(), planes.offsets[best : best + 1].copy()

    def slope(self) -> Array:
        """A subgradient of the largest function."""
        slopes = self.tangents()[0]
        return slopes[0] if len(slopes) == 1 else slopes.sum(axis=0)

    def subgradients(self) -> Array:
        """One for each function. It means nothing for a function that got no plane."""
        return self.slope()[None] if len(self.values) == 1 else self.planes.slopes[self.tops, : self.n]


@dataclass(slots=True, eq=False)
class Evaluation:
    """The objective f and the largest constraint F at x. These figures stay when the two answers are written over."""

    x: Array
    value: float
    violation: float  # −∞ without constraints
    error: float  # of the value
    objective: Answer  # it has no planes where the master minimises f itself
    region: Answer

    @property
    def is_partial(self) -> bool:
        return self.objective.is_partial or self.region.is_partial

    @property
    def is_nan(self) -> bool:
        return self.value != self.value or self.violation != self.violation

    @property
    def most_violation(self) -> float:
        """That the errors allow, also of the rows inside the objective."""
        return max(self.violation + 2 * self.region.error, self.objective.violation)

    def of_functions(self) -> tuple[Array, Array]:
        """Copies of the value and the slope of each of the objective's pieces, and then of each constraint."""
        objective, region = self.objective, self.region
        if not len(region.values):
            return np.array(objective.values), objective.subgradients()
        slopes = np.concatenate([objective.subgradients(), region.subgradients()])
        return np.concatenate([objective.values, region.values]), slopes
