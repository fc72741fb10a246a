"""What a solve of a master returns. All figures are in the user's units."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from cutbench.inputs.checks import Array
from cutbench.kernels.base.jit import Indices
from cutbench.solver.core.points import Step


class Proven(NamedTuple):
    """The lower bounds that some multipliers prove."""

    boxed: float  # over the search box
    bound: float  # over the true bounds; −∞ if an artificial side holds the solution in place
    pull: float  # what the first would lose if the artificial sides moved out by half the box's width


class Multipliers(Protocol):
    support: Indices  # rows of the master's table
    multipliers: Array


@dataclass(slots=True, eq=False)
class MasterSolution:
    """Of the LP or the QP over the cuts, of a proximal step, or of a projection on a level set."""

    x: Array
    value: float  # the cuts' estimate of the objective at x, or the objective itself
    boxed_bound: float
    bound: float
    pull: float
    moved: bool  # x is not that of the solve before
    duals: Multipliers  # they are the solver's own, and hold until it solves again or the rows are renumbered
    size: int  # how many of them there are


@dataclass(slots=True, eq=False)
class StepSolution(MasterSolution):
    of_rows: Array  # the multiplier of each row of the table, for the cut as its oracle gave it
    weight: float  # of the cuts' value beside half the squared distance

    def shown(self, first_cut: int) -> Step:
        return Step(self.x, self.value, self.of_rows[first_cut:], self.weight)
