"""The floor under γ, which keeps an epigraph master bounded, and the unit in which γ is measured."""

import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base import vectors
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.kernels.base.jit import unchecked
from cutbench.solver.relaxation.search_box import SearchBox

# Slopes outside this range, in γ's unit, make unit-length cuts nearly flat or nearly vertical.
_GENTLEST, _STEEPEST = 1e-3, 1e6
_DEEPEST = 1e17  # in γ's unit
_BLIND_GUESS = -1e6  # until the objective has given a value

_largest_entry = unchecked(vectors.largest_entry)


class Floor:
    """`heights` is where each γ stops. Only `proven` is known to lie below the optimum."""

    def __init__(self, terms: int, guess: float | None) -> None:
        self.heights = np.full(terms, _BLIND_GUESS if guess is None else guess)
        self.proven = np.full(terms, -math.inf)
        self.given = guess is not None
        self.guessed = True
        self.unit = 1.0
        self.slope_error = ROUNDING
        self.tangents: tuple[Array, Array] | None = None
        self.value = math.nan  # at their point
        self.steepness = 0.0  # their largest slope, in the units of x
        self.scales: Array | None = None  # of x, for which the unit was chosen

    def notice(self, tangents: tuple[Array, Array], value: float, box: SearchBox) -> bool:
        """Take in the objective's tangents at a new best point. True if the floor or the unit has changed."""
        is_first, self.tangents, self.value = self.tangents is None, tangents, value
        steepness = self.steepness = _largest_entry(tangents[0], box.scales)
        # A better point that is far steeper lies on a wall, such as a penalty. The unit must suit the ground beside it.
        if is_first or box.scales is not self.scales or steepness <= _STEEPEST * self.unit:
            self.scales = box.scales
        else:
            steepness = self.unit
        wanted = max(steepness, 1e-6 * abs(value), 1e-150)
        rescale = steepness > 0 and not _GENTLEST <= wanted / self.unit <= _STEEPEST
        if rescale:
            self.unit = 2.0 ** round(math.log2(wanted))
        if is_first and not self.given:
            self.derive(box)
        elif rescale:
            former = self.heights
            self.derive(box)
            self.heights = np.maximum(self.heights, former)
            self.guessed = self.given and bool((self.heights == former).any())
        return rescale or is_first

    def derive(self, box: SearchBox) -> None:
        """Put the floor at the least value of the tangents, over the search box."""
        if self.tangents is None:
            return
        self.proven = np.maximum(self.proven, _least(*self.tangents, box.true_lower, box.true_upper, self.slope_error))
        self.heights = np.maximum(_least(*self.tangents, box.lower, box.upper, self.slope_error), self.proven)
        self.guessed = self.given = False

    def rise_to(self, bound: float) -> bool:
        """Raise a single floor to a proven lower bound. True if that has changed it."""
        if len(self.heights) > 1 or not bound > self.proven[0]:
            return False
        self.proven[0], self.heights[0] = bound, max(bound, self.heights[0])
        return True

    def sides(self) -> tuple[Array, Array, Array]:
        """In γ's unit: the floor, a ceiling that no γ reaches, and the proven floor."""
        heights = np.minimum(np.maximum(self.heights / self.unit, -_DEEPEST), _DEEPEST)
        return heights, np.full(len(heights), 50 * _DEEPEST), np.minimum(self.proven / self.unit, heights)


def _least(slopes: Array, offsets: Array, lower: Array, upper: Array, error: float) -> Array:
    terms = slopes * np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0.0))
    return terms.sum(axis=1) - offsets - error * np.abs(terms).sum(axis=1)
