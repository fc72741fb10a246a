"""What a method gets back from its model. These are its own copies: changing one changes nothing else."""

from dataclasses import dataclass

from cutbench.inputs.checks import Array


@dataclass(slots=True, eq=False)
class Point:
    """An evaluated point."""

    x: Array
    value: float  # of the objective; +∞ outside its domain
    violation: float  # the largest value of a constraint, or 0 if none is violated
    slope: Array | None = None  # if asked for: a subgradient of the objective
    constraint_slope: Array | None = None  # and one of the largest constraint, if there is any
    # For a lazy method: of each of the objective's pieces, and then of the constraints'. One not called has −∞.
    values: Array | None = None
    slopes: Array | None = None


@dataclass(slots=True, eq=False)
class Sample:
    """A point at which only some scenarios may have been solved."""

    x: Array
    value: float  # the least that the objective can be
    guess: float  # what the solved scenarios suggest that it is; +∞ if there are none
    share: float  # of the scenarios that are solved. At 1 the value is exact, or it is +∞ outside the domain
    violation: float


@dataclass(slots=True, eq=False)
class Step:
    """A proximal step or a projection from a centre c: M(x − c) = −level_multiplier · Σ multiplier · slope.

    Bounds and linear rows that hold x in place add their own terms to that sum.
    """

    x: Array
    value: float  # the cuts' estimate of the objective at x
    multipliers: Array  # one for each cut that was held. Those of each γ add up to 1, unless the next figure is 0
    level_multiplier: float  # that of a projection's level; for a proximal step its t, unless it ends on the floor
    is_empty: bool = False  # the level set has no point, so x is the master's solution


@dataclass(slots=True, eq=False)
class Trial:
    """The relaxation's optimum, if one more cut of a constraint were added."""

    number: int  # of that cut, for `CutModel.cut`
    value: float
    is_worst: bool  # it is the cut of the most violated constraint, or the deepest supporting cut
    satisfies_worst: bool  # the trial's solution satisfies that one too
