"""Which run to make next, and whether one that other programs disturbed is worth another try."""

from collections import deque
from dataclasses import dataclass

from cutbench.analysis.judging.load import is_disturbed
from cutbench.solver.core.result import Status
from cutbench.studies.execution.worker import Measurement
from cutbench.studies.planning.resume import PlannedRun, Reason

MOST_TRIES = 3
# With a worker on every core, recording one run can be enough to disturb a short one. Trying that again is cheap.
MOST_SHORT_TRIES = 8
SHORT_SECONDS = 0.1
# Tries that were disturbed again may take this share of the other runs' time, and so many seconds more.
WASTED_SHARE = 0.2
WASTED_SECONDS = 1.0

# Rough factors on a run's time. They decide only the order of the runs.
_SLOWER = {"reset": 100, "recent": 10, "keep-all": 2, "highs": 30, "divide:1.1": 8, "divide:1.5": 3, "divide:2": 2}


@dataclass(eq=False)
class Entry:
    run: PlannedRun
    tries: int = 0  # a stored measurement counts as one
    best: Measurement | None = None  # the least disturbed, which is yet to be recorded


class Agenda:
    def __init__(self, runs: list[PlannedRun]) -> None:
        ordered = sorted(runs, key=_order)
        self.new = deque(Entry(run) for run in ordered if run.reason is not Reason.DISTURBED)
        # The short ones go first, as they show most cheaply whether the machine is still busy.
        self.stored = deque(Entry(run, 1) for run in reversed(ordered) if run.reason is Reason.DISTURBED)
        self.held: deque[Entry] = deque()  # disturbed just now
        self.undisturbed = 0
        self._retrying = 0
        self._useful = 0.0  # seconds
        self._wasted = 0.0

    @property
    def is_busy(self) -> bool:
        """Measuring again has not helped, so the machine is taken to stay busy."""
        return self._wasted > WASTED_SECONDS + WASTED_SHARE * self._useful

    def __bool__(self) -> bool:
        return bool(self.new or self.held or (self.stored and not self.is_busy))

    def next(self, width: int) -> Entry | None:
        """No retry queues behind another, whose outcome may show it to be useless."""
        if self.new and not self.held:
            return self.new.popleft()
        again = self.held or self.stored
        if not again or self.is_busy or self._retrying >= max(width, 1):
            return None
        self._retrying += 1
        return again.popleft()

    def note(self, entry: Entry, measurement: Measurement) -> list[Entry]:
        """Take in a measurement. Returns the entries whose `best` is final."""
        result, is_retry = measurement.result, entry.tries > 0
        # A retry that broke down must not take the place of a result.
        is_broken = is_retry and (result.status is Status.FAILED or measurement.is_lost)
        is_good = not (is_broken or is_disturbed(result))
        entry.tries += 1
        self.undisturbed += is_good
        self._retrying -= is_retry
        if is_retry and not is_good:
            self._wasted += measurement.spent
        else:
            self._useful += measurement.spent
        is_better = not is_broken and (entry.best is None or _disturbance(measurement) < _disturbance(entry.best))
        # One more disturbed row would add nothing to the stored one.
        if is_good or (is_better and entry.run.reason is not Reason.DISTURBED):
            entry.best = measurement
        is_short = result.seconds < SHORT_SECONDS and not is_broken
        if is_good or entry.tries >= (MOST_SHORT_TRIES if is_short else MOST_TRIES):
            return [entry, *(self.give_up() if self.is_busy else [])]
        self.held.append(entry)
        return self.give_up() if self.is_busy else []

    def give_up(self) -> list[Entry]:
        held, self.held = list(self.held), deque()
        return held


def _disturbance(measurement: Measurement) -> tuple[bool, float]:
    """A run that reached its end says more than one that the load kept from it."""
    return measurement.result.status is Status.TIME_LIMIT, measurement.result.waiting_seconds


def _order(run: PlannedRun) -> tuple[int, float]:
    """Long runs first, so that none is left to run alone. Repeats far apart, so that they see the machine drift."""
    columns = run.experiment.columns
    cost = columns["n"] ** 4
    for name in ("update", "schedule", "master"):
        cost *= _SLOWER.get(columns[name], 1)
    return run.repeat, -cost
