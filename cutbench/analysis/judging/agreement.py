"""Whether the runs on one problem agree: in the objective that a user's own loop returns, or in their bounds."""

from collections.abc import Mapping, Sequence
from statistics import median_low
from typing import TypeVar

Who = TypeVar("Who")

REMEDY = (
    "Either the loop stops too early once cuts are dropped, or it draws unseeded data, or it is less accurate than "
    "tol and rtol say."
)


def differ(one: float, other: float, tol: float, rtol: float) -> bool:
    """Each may be off either way. Whether the loop's own tolerance is absolute or relative is unknown."""
    size = max(abs(one), abs(other))
    return abs(one - other) > 2 * (tol * max(size, 1) + rtol * size)


def dissenters(objectives: Mapping[Who, Sequence[float]], baseline: Who | None, tol: float, rtol: float) -> list[Who]:
    """Those with a run that differs from the baseline's, or without one from most others. All, if there is no such."""
    usual = objectives.get(baseline) if baseline is not None else None
    votes = usual or [median_low(own) for own in objectives.values() if own]
    if not votes:
        return []
    reference = median_low(votes)
    agreeing = sum(not differ(vote, reference, tol, rtol) for vote in votes)
    if agreeing < len(votes) if usual else 2 * agreeing <= len(votes):
        return [who for who, own in objectives.items() if own]
    return [who for who, own in objectives.items() if any(differ(value, reference, tol, rtol) for value in own)]


def contradicted(lower_bound: float, feasible_objective: float, tol: float, rtol: float) -> bool:
    """A feasible point lies below the bound, by more than the solver's own test for crossed bounds allows."""
    return lower_bound - feasible_objective > tol + (rtol + 1e-5) * abs(lower_bound)
