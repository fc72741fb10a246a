"""The authors' seven conclusions, each as a test on pairs of rows that differ in one thing."""

from collections.abc import Collection
from dataclasses import dataclass, field
from statistics import median
from typing import Any, Literal

from cutbench.analysis.judging.noise import NOISE
from cutbench.analysis.stats.book import BookRow, BookRows, Place

SHARE = 0.75  # of the decided pairs, which must agree
LEAST_PAIRS = 3
ALIKE = 1.5

HOLDS, FAILS, LACKS = "holds", "does not hold", "lacks data"


@dataclass(frozen=True)
class Claim:
    """The rows that match `costly` cost more than their twins, which are the same rows changed as in `cheap`."""

    name: str  # of the ratio
    measure: Literal["iterations", "seconds"]
    costly: dict[str, Any]
    cheap: dict[str, Any]
    families: tuple[str, ...] = ()
    alike: bool = False  # instead: they cost about the same


@dataclass(frozen=True)
class Conclusion:
    statement: str
    claims: tuple[Claim, ...]


@dataclass
class PairCount:
    agree: int = 0
    disagree: int = 0  # ties among them
    undecided: int = 0  # a run was stopped too early to tell
    ratios: list[float] = field(default_factory=list)  # where both finished

    @property
    def decided(self) -> int:
        return self.agree + self.disagree

    @property
    def verdict(self) -> str:
        return LACKS if self.decided < LEAST_PAIRS else HOLDS if self.agree >= SHARE * self.decided else FAILS

    @property
    def median(self) -> float | None:
        return median(self.ratios) if self.ratios else None


_KEEP_ALL = {"update": "keep-all", "schedule": "never"}
_SLOW, _FAST = {"schedule": "divide:1.1"}, {"schedule": "divide:n"}
_RESET, _ACTIVE, _RECENT = ({"update": rule} for rule in ("reset", "active", "recent"))
_LATER_TABLES = ("box-quadratic", "weighted-ball")

CONCLUSIONS = (
    Conclusion(
        "reset is worse than keep-all, in iterations and in time.",
        (
            Claim("iterations of reset ÷ keep-all", "iterations", _RESET, _KEEP_ALL),
            Claim("time of reset ÷ keep-all", "seconds", _RESET, _KEEP_ALL),
        ),
    ),
    Conclusion(
        "With reset, a fast-falling threshold is better.",
        (Claim("time of divide:1.1 ÷ divide:n", "seconds", _RESET | _SLOW, _FAST),),
    ),
    Conclusion(
        "active and recent are faster than keep-all (tables 2.5 and 3.4).",
        # A keep-all row has a twin for each schedule, so these pairs are found from the other side.
        (
            Claim("time of keep-all ÷ active", "seconds", _KEEP_ALL, _ACTIVE, _LATER_TABLES),
            Claim("time of keep-all ÷ recent", "seconds", _KEEP_ALL, _RECENT, _LATER_TABLES),
        ),
    ),
    Conclusion("active is faster than recent.", (Claim("time of recent ÷ active", "seconds", _RECENT, _ACTIVE),)),
    Conclusion(
        "With active, a slow-falling threshold is better.",
        (Claim("time of divide:n ÷ divide:1.1", "seconds", _ACTIVE | _FAST, _SLOW),),
    ),
    Conclusion(
        "Method 1.1 (supporting-cuts) beats method 1.2 (subgradient-cuts).",
        (Claim("time of 1.2 ÷ 1.1", "seconds", {"method": "1.2"}, {"method": "1.1"}),),
    ),
    Conclusion(
        "Methods 2.1 (minimax) and 2.2 (epigraph-supports) are alike.",
        (
            Claim("iterations of 2.1 ÷ 2.2", "iterations", {"method": "2.1"}, {"method": "2.2"}, alike=True),
            Claim("time of 2.1 ÷ 2.2", "seconds", {"method": "2.1"}, {"method": "2.2"}, alike=True),
        ),
    ),
)


def judge(conclusion: Conclusion, rows: BookRows) -> tuple[str, list[PairCount]]:
    """One claim that fails refutes the conclusion, and all must hold to bear it out."""
    tallies = [tally(claim, rows) for claim in conclusion.claims]
    verdicts = {found.verdict for found in tallies}
    return FAILS if FAILS in verdicts else LACKS if LACKS in verdicts else HOLDS, tallies


def tally(claim: Claim, rows: BookRows) -> PairCount:
    found = PairCount()
    for costly, cheap in _pairs(claim, rows):
        first, second = rows[costly], rows[cheap]
        agrees = _agrees(claim, first, second)
        found.agree += agrees is True
        found.disagree += agrees is False
        found.undecided += agrees is None
        if first.finished and second.finished:
            found.ratios.append(getattr(first, claim.measure) / getattr(second, claim.measure))
    return found


def _pairs(claim: Claim, places: Collection[Place]) -> list[tuple[Place, Place]]:
    def matching(wanted: dict[str, Any]) -> list[Place]:
        inside = [place for place in places if not claim.families or place.family in claim.families]
        return [place for place in inside if place._replace(**wanted) == place]

    if claim.costly == _KEEP_ALL:
        pairs = [(place._replace(**claim.costly), place) for place in matching(claim.cheap)]
    else:
        pairs = [(place, place._replace(**claim.cheap)) for place in matching(claim.costly)]
    return [pair for pair in pairs if all(place in places for place in pair)]


def _agrees(claim: Claim, first: BookRow, second: BookRow) -> bool | None:
    """The figure of an unfinished run is a lower bound, which decides a pair only if it is already too large."""
    (a_least, a_most), (b_least, b_most) = first.ends(claim.measure), second.ends(claim.measure)
    if claim.alike:
        if (second.finished and a_least > ALIKE * b_most) or (first.finished and b_least > ALIKE * a_most):
            return False
        are_close = a_most <= ALIKE * b_least and b_most <= ALIKE * a_least
        return True if first.finished and second.finished and are_close else None
    if second.finished and a_least > NOISE * b_most:
        return True
    return False if first.finished and a_most <= NOISE * b_least else None
