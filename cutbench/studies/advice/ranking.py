"""What a race shows: each strategy's runs, who leads, who is within noise of that, and whether to believe it."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from cutbench import kinds
from cutbench.analysis.data import names
from cutbench.analysis.judging import load, noise
from cutbench.analysis.judging.agreement import contradicted
from cutbench.analysis.judging.margins import Cost, Duel, Margin, margin
from cutbench.solver.core.result import Result, Status
from cutbench.solver.drivers.settings import NONE
from cutbench.studies.spec.references import shortened

# Of each finalist. Short runs are the noisiest, so they get the higher number, up to a second in all.
MEASUREMENTS = (7, 15)
# Findings about the problem, which no other strategy would change.
VERDICTS = (Status.INFEASIBLE, Status.UNBOUNDED, Status.NONCONVEX)


@dataclass(eq=False)
class Candidate:
    """A strategy in the race, and its runs."""

    method: str
    options: dict[str, Any]
    update: str
    schedule: str
    master: str
    round: int  # 1: a favourite method; 2: another method; 3: a further rule, tried if its method leads
    results: list[Result] = field(default_factory=list)
    differs: bool = False  # without a proof, it returned another objective than it should

    @cached_property
    def kind(self) -> kinds.Kind:
        return kinds.of_run(self)

    @property
    def counted(self) -> list[Result]:
        """Without the disturbed runs that others replace."""
        return load.counted(self.results)

    @property
    def variant(self) -> str:
        """The method with its options. Empty if the problem brings its own."""
        options = (name if value is True else f"{name}={shortened(value)}" for name, value in self.options.items())
        return "" if "method" in self.kind.own_settings else " ".join([self.method, *options])

    @property
    def name(self) -> str:
        if not self.variant:
            return self.update if self.schedule == "never" else f"{self.update} under {self.schedule}"
        master = "" if self.master == "dense" else f", {self.master}"
        return self.variant if self.outside else f"{self.variant} ({self.update}, {self.schedule}{master})"

    @property
    def finished(self) -> bool:
        """It did all that a run of its kind can, and no repeat spoke against that."""
        return self._ends_as(self.kind.finished) and not self.differs

    @property
    def _finished_runs(self) -> list[Result]:
        return [run for run in self.results if run.status == self.kind.finished]

    @property
    def objectives(self) -> list[float]:
        return [run.objective for run in self._finished_runs]

    @property
    def returned(self) -> bool:
        """It stopped by itself, without the proof that its rivals give."""
        return self._ends_as(Status.UNPROVEN) and self.kind.proves

    @property
    def outside(self) -> bool:
        return self.master == NONE

    @property
    def unproven(self) -> bool:
        """It found a point, and has not tried for a proof."""
        return self.returned or (self.outside and any(run.x is not None for run in self.results))

    def _ends_as(self, status: str) -> bool:
        statuses = [result.status for result in self.counted]
        return statuses[:1] == [status] and set(statuses) <= {status, Status.TIME_LIMIT}

    @property
    def timed(self) -> list[Result]:
        """A repeat that ran out of time counts if that shows it to be slow."""
        runs = self.counted
        return [run for run in runs if run.status is runs[0].status or run.seconds > runs[0].seconds]

    @property
    def times(self) -> list[float]:
        return [load.quiet_time(run).likely for run in self.timed]

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)

    @property
    def wall_seconds(self) -> float:
        """What its next run is likely to take, on the machine as it is. Limits and the budget go by this."""
        return max(self.seconds, self.results[-1].seconds * load.is_disturbed(self.results[-1]))

    @property
    def well_measured(self) -> bool:
        """A disturbed run is made again, up to as many again."""
        wanted = MEASUREMENTS[sum(self.times) < 1]
        return sum(not load.is_disturbed(run) for run in self.results) >= wanted or len(self.results) >= 2 * wanted

    def lacked_time(self, leader: "Candidate") -> bool:
        """Load has kept it from finishing, and it may be about as fast as the leader."""
        return bool(self.results) and all(load.lacked_time(run, leader.timed) for run in self.results)

    @property
    def oracle_calls(self) -> float:
        return statistics.median_high(run.oracle_calls for run in self._finished_runs)

    @property
    def peak_cuts(self) -> float:
        return statistics.median_high(run.peak_cuts for run in self._finished_runs)


def ranked(candidates: Sequence[Candidate], measure: str = "seconds") -> list[Candidate]:
    """Those that finished, best first. Counts say nothing of a method that works in HiGHS."""
    entered = (one for one in candidates if one.finished and (measure == "seconds" or not names.is_whole(one.method)))
    return sorted(entered, key=lambda one: (getattr(one, measure), one.seconds))


def lead(one: Candidate, rival: Candidate, measure: str = "seconds") -> Margin:
    """By the report's test. Both have finished."""

    def cost(side: Candidate) -> Cost:
        span = load.span_of(side.timed) if timed else None
        return Cost(noise.positive(getattr(side, measure), timed), side.times, span=span)

    timed = measure == "seconds"
    found = margin([Duel(cost(one), cost(rival))], timed)
    assert found is not None
    return found


def leaders(candidates: Sequence[Candidate], measure: str) -> list[Candidate]:
    """The best by a measure, and then those that are within noise of it."""
    order = ranked(candidates, measure)
    return [one for one in order if not lead(order[0], one, measure).is_ahead]


def advised(candidates: Sequence[Candidate]) -> Candidate:
    """The fastest; but noise is no reason to leave the baseline, the first candidate."""
    tied = leaders(candidates, "seconds")
    return candidates[0] if candidates[0] in tied else tied[0]


def is_settled(choice: Candidate, candidates: Sequence[Candidate]) -> bool:
    """As in the report, the choice must firmly lead the baseline or, if it is the baseline, the runner-up."""
    others = [one for one in ranked(candidates) if one is not choice]
    rival = candidates[0] if candidates[0] in others else next(iter(others), None)
    return rival is not None and lead(choice, rival).is_firm


def objection(candidates: Sequence[Candidate]) -> str | None:
    """A finding about the problem, or bounds that contradict each other."""
    results = [result for one in candidates for result in one.results]
    solved = [result for result in results if result.status is Status.SOLVED]
    for result in results:
        if result.status in VERDICTS:
            found = f"Method {result.method} found the problem {result.status}: {result.message}."
            doubt = " Earlier runs ended as solved, so do not trust them: try cutbench.check_oracle(problem)."
            return found + (doubt if solved else "")
    if solved:
        high, low = max(solved, key=lambda run: run.lower_bound), min(results, key=lambda run: run.upper_bound)
        if contradicted(high.lower_bound, low.upper_bound, high.settings["tol"], high.settings["rtol"]):
            return (
                f"The runs contradict each other: method {low.method} found a feasible point that is better by "
                f"{high.lower_bound - low.upper_bound:.3g} than the bound of method {high.method}. A function is "
                "not convex, or a subgradient is wrong: try cutbench.check_oracle(problem)."
            )
    return None
