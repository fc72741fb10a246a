"""Spending a budget of time: which strategy runs next, and for how long. Nothing here reads a real clock."""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from cutbench.analysis.judging import load
from cutbench.solver.core.result import Result, Status
from cutbench.solver.drivers.settings import NONE
from cutbench.studies.spec.references import shortened

# Without a finisher, the first strategy is the best bet: it gets this share of the time, and each later one half.
FIRST_SHARE = 2 / 3
# A run is dropped at this multiple of the leader's time: the higher one if the budget can afford it.
_PATIENCE = (1.5, 4.0)
_LEAST_LIMIT = 0.05  # seconds; a hiccup of the machine could drop a good strategy under a lower limit
_OUTSIDE_SHARE = 0.1  # of the budget: an outside solver was named to be seen, and does not race for the advice
_FINAL_METHODS = 2  # the fastest, which try all rules
_FINALISTS, _FINAL_RATIO, _FINAL_SHARE = 5, 1.5, 0.3
# Of each finalist. Short runs are the noisiest, so they get the higher number, up to a second in all.
_MEASUREMENTS = (7, 15)
_MOST_FAILURES = 3
_MOST_TRIES = 3  # of a strategy that load keeps from finishing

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
    differs: bool = False  # as a loop, it returned another objective than it should

    @property
    def counted(self) -> list[Result]:
        """Without the disturbed runs that others replace."""
        return load.counted(self.results)

    @property
    def variant(self) -> str:
        """The method with its options."""
        options = (name if value is True else f"{name}={shortened(value)}" for name, value in self.options.items())
        return " ".join([self.method, *options])

    @property
    def finished(self) -> bool:
        """It solved the problem, or as a loop it returned, and no repeat spoke against that."""
        return self._ends_as(self._goal) and not self.differs

    @property
    def is_loop(self) -> bool:
        return self.master == "own"

    @property
    def _goal(self) -> Status:
        return Status.UNPROVEN if self.is_loop else Status.SOLVED

    @property
    def objectives(self) -> list[float]:
        return [run.objective for run in self.results if run.status is self._goal]

    @property
    def returned(self) -> bool:
        """It stopped by itself, without a proof."""
        return self._ends_as(Status.UNPROVEN) and not self.is_loop

    @property
    def outside(self) -> bool:
        return self.master == NONE

    @property
    def unproven(self) -> bool:
        """It found a point, and has not tried for a proof."""
        return self.returned or (self.outside and any(run.x is not None for run in self.results))

    def _ends_as(self, status: Status) -> bool:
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
        wanted = _MEASUREMENTS[sum(self.times) < 1]
        return sum(not load.is_disturbed(run) for run in self.results) >= wanted or len(self.results) >= 2 * wanted

    def lacked_time(self, leader: "Candidate") -> bool:
        """Load has kept it from finishing, and it may be about as fast as the leader."""
        return bool(self.results) and all(load.lacked_time(run, leader.timed) for run in self.results)

    @property
    def oracle_calls(self) -> float:
        return statistics.median_high(run.oracle_calls for run in self.results if run.status is self._goal)

    @property
    def peak_cuts(self) -> float:
        return statistics.median_high(run.peak_cuts for run in self.results if run.status is self._goal)


def ranked(candidates: Sequence[Candidate], measure: str = "seconds") -> list[Candidate]:
    """Those that finished, best first."""
    return sorted((one for one in candidates if one.finished), key=lambda one: (getattr(one, measure), one.seconds))


# Makes one run under a time limit, and kills it at a deadline on the race's clock. None: no run could start.
Runner = Callable[[Candidate, float, float], Result | None]


class Race:
    """Methods first, then the leading methods' rules, then repeats of the leaders. The first candidate is `auto`."""

    def __init__(self, candidates: Sequence[Candidate], run: Runner, clock: Callable[[], float], end: float) -> None:
        self.candidates, self.run, self.clock, self.end = candidates, run, clock, end
        self.total = end - clock()
        self.overhead = 0.0  # of the last run: warm-up and recording
        self.cut_short = False  # some strategies never had their turn

    def hold(self) -> None:
        for candidate, limit in self._turns():
            began, leaders = self.clock(), ranked(self.candidates)
            # Once a run has shown that the oracles return, one that hangs need not take the rest of the budget.
            patience = 2 * (limit + self.overhead + leaders[0].wall_seconds) + 2 if leaders else math.inf
            result = self.run(candidate, limit, min(self.end, began + patience))
            if result is None:
                self.cut_short = True
                return
            candidate.results.append(result)
            self._review()
            self.overhead = max(self.clock() - began - result.seconds, 0)
            if result.status in VERDICTS or self._hopeless():
                return

    def _review(self) -> None:
        """After each run. Methods prove their answers, so there is nothing to do."""

    def _turns(self) -> Iterator[tuple[Candidate, float]]:
        yield self.candidates[0], self.total * FIRST_SHARE
        yield from self._round([one for one in self.candidates if one.round == 1])
        # A tight budget must not all go on methods that seldom win, so the leader's rules get half of it first.
        yield from self._round(self._rules_of(self._leading("seconds", 1)), spare=self._left() / 2)
        methods = [one for one in self.candidates if one.round <= 2]
        yield from self._round(methods)
        leading = self._leading("seconds", _FINAL_METHODS) + self._leading("oracle_calls", 1)
        rules = self._rules_of(leading or [self.candidates[0].variant])
        yield from self._round(rules)
        self.cut_short = not all(one.results for one in methods + rules)
        yield from self._final()

    def _leading(self, measure: str, count: int) -> list[str]:
        return list(dict.fromkeys(one.variant for one in ranked(self.candidates, measure)))[:count]

    def _rules_of(self, variants: list[str]) -> list[Candidate]:
        return [one for variant in dict.fromkeys(variants) for one in self.candidates if one.variant == variant]

    def _round(self, candidates: list[Candidate], spare: float = 0.0) -> Iterator[tuple[Candidate, float]]:
        yield from self._in_turn([one for one in candidates if not one.results], spare)
        for _ in range(_MOST_TRIES - 1):
            for leader in ranked(self.candidates)[:1]:
                starved = [one for one in candidates if len(one.results) < _MOST_TRIES and one.lacked_time(leader)]
                yield from self._in_turn(starved, spare)

    def _in_turn(self, waiting: list[Candidate], spare: float) -> Iterator[tuple[Candidate, float]]:
        for done, candidate in enumerate(waiting):
            left = self._left()
            if leaders := ranked(self.candidates):
                lead = leaders[0].wall_seconds
                left -= max(self._reserve(lead), spare)
                fair = left / (len(waiting) - done)
                limit = min(max(min(_PATIENCE[1] * lead, fair), _PATIENCE[0] * lead, _LEAST_LIMIT), left)
                if candidate.results:  # it was starved, and the load may last
                    last = candidate.results[-1]
                    limit = min(limit * last.seconds / max(load.quiet_time(last).likely, last.seconds / 10), left)
                useful = lead / 2  # in less, only a rare upset could finish
            else:
                limit, useful = left / 2, max(self.total / 20, _LEAST_LIMIT)
            if candidate.outside:
                limit, useful = min(max(limit, _OUTSIDE_SHARE * self.total), self._left() / 2), _LEAST_LIMIT
            if limit < useful:
                return
            yield candidate, limit

    def _final(self) -> Iterator[tuple[Candidate, float]]:
        """In turns, so that a drift of the machine meets all alike."""
        for _ in range(4 * _FINALISTS * _MEASUREMENTS[1]):
            order = ranked(self.candidates)
            # `auto` stays in, since the advice is measured against it.
            close = [one for one in order if one is self.candidates[0] or one in order[:2]]
            close += [one for one in order[:_FINALISTS] if one.seconds <= _FINAL_RATIO * order[0].seconds]
            # So do those that only estimates have put behind.
            spans = {one: load.span_of(one.timed) for one in order[:_FINALISTS]}
            close += [one for one, span in spans.items() if span and span[0] <= _FINAL_RATIO * order[0].seconds]
            returned = [one for one in self.candidates if one.returned and order]
            close += [one for one in returned if one.seconds <= _PATIENCE[1] * order[0].seconds]
            due = [one for one in close if not one.well_measured and 1.25 * one.wall_seconds <= self._left()]
            if not due:
                return
            candidate = min(due, key=lambda one: len(one.results))
            yield candidate, min(self._left(), _PATIENCE[1] * candidate.wall_seconds + 1)

    def _left(self) -> float:
        return self.end - self.clock() - self.overhead

    def _reserve(self, lead: float) -> float:
        """The time kept for repeats: none, unless it is enough to repeat two leaders."""
        each, most = 1.25 * lead + self.overhead, _FINAL_SHARE * self.total
        return min(12 * each, most) if 2 * each <= most else 0.0

    def _hopeless(self) -> bool:
        statuses = [result.status for one in self.candidates for result in one.results]
        return statuses == [Status.FAILED] * _MOST_FAILURES
