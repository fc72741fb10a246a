"""The work of a run. Each part counts its own, and the recorder reads it."""

import math
from dataclasses import dataclass, field
from time import perf_counter

from cutbench.solver.core.result import Result


@dataclass(slots=True)
class Calls:
    """Of the objective, or of the constraints."""

    plain: int = 0
    boundary: int = 0
    checks: int = 0  # those of the audit
    scenario_solves: int = 0
    seconds: float = 0.0


@dataclass(slots=True)
class Tally:
    """Of all master problems."""

    solves: int = 0
    pivots: int = 0
    fallbacks: int = 0
    seconds: float = 0.0

    def add(self, other: "Tally") -> None:
        self.solves += other.solves
        self.pivots += other.pivots
        self.fallbacks += other.fallbacks
        self.seconds += other.seconds


class timed:
    """Adds the time of a `with` block to some seconds. It costs a third of what `contextmanager` would."""

    __slots__ = ("began", "work")

    def __init__(self, work: Calls | Tally) -> None:
        self.work = work

    def __enter__(self) -> None:
        self.began = perf_counter()

    def __exit__(self, *error: object) -> None:
        self.work.seconds += perf_counter() - self.began


@dataclass(slots=True)
class Counts:
    objective: Calls = field(default_factory=Calls)
    constraints: Calls = field(default_factory=Calls)
    master: Tally = field(default_factory=Tally)
    own: dict[str, float] = field(default_factory=dict)  # the method's counters
    cuts: int = 0  # in the master at its last solve
    peak_cuts: int = 0  # before any drop so far
    threshold: float = math.nan
    updates: int = 0
    updated_in: int = 0  # the iteration of the last update
    kept: int = 0  # the cuts that survived it

    def add_search(self, search: Result, calls: Calls) -> None:
        """A search is a run of its own, which counts towards the run that needed it."""
        calls.plain += search.oracle_calls
        calls.checks += search.check_calls
        calls.scenario_solves += search.scenario_solves
        calls.seconds += search.oracle_seconds
        self.master.add(Tally(search.master_solves, search.pivots, search.fallbacks, search.master_seconds))
