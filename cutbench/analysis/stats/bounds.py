"""The best proven bound of each problem, and how far points are from it."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.judging.agreement import contradicted
from cutbench.db.models import Run

# A slightly infeasible point can lie below the optimum, by its violation times the multipliers. So as a witness
# that a bound is close, it counts as this much further off.
VIOLATION_WEIGHT = 100


class BestBound:
    """From all the runs on one problem, whatever their tolerances, labels and machines."""

    def __init__(self, runs: list[Run]) -> None:
        feasible = min(run.upper_bound for run in runs)
        claims = [run for run in runs if math.isfinite(run.lower_bound)]
        sound = [run.lower_bound for run in claims if not _is_void(run, feasible)]
        self.value = min(max(sound, default=-math.inf), feasible)
        self.doubted = len(sound) < len(claims) or any(run.status == "nonconvex" for run in runs)
        self._witnesses = np.array([(feasible, 0.0), *((run.objective, run.violation) for run in runs)]).T

    def errors(self, objective: ArrayLike, violation: ArrayLike, run: Run) -> NDArray[np.float64]:
        """The larger of gap and violation, each in multiples of the run's tolerance. Infinite without a point."""
        objective, violation = np.asarray(objective), np.asarray(violation)
        with np.errstate(all="ignore"):
            parts = ((objective - self.value, run.tol + run.rtol * abs(objective)), (violation, run.feas_tol))
            errors = np.maximum(*(np.where(excess <= 0, 0.0, excess / allowed) for excess, allowed in parts))
        return np.where(np.isnan(errors), np.inf, errors)

    def uncertainty(self, run: Run) -> float:
        """How far below the optimum the bound may be, in multiples of the run's tolerance."""
        objective, violation = self._witnesses
        return float(self.errors(objective, VIOLATION_WEIGHT * violation, run).min())


def best_bounds(runs: Iterable[Run]) -> dict[tuple[str, str], BestBound]:
    return {problem: BestBound(own) for problem, own in grouped(runs, problem_of).items()}


def problem_of(run: Run) -> tuple[str, str]:
    """The hash sees only the name of an oracle's class, which two families may share."""
    return run.family, run.problem_hash


def _is_void(run: Run, feasible: float) -> bool:
    return run.status == "nonconvex" or contradicted(run.lower_bound, feasible, run.tol, run.rtol)
