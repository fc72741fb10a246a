"""By how much a leader beats a rival, and whether that is a win."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from statistics import fmean, median
from typing import NamedTuple

from cutbench.analysis.judging import noise

LEAST_WITH_SEEDS = 1.02  # seeds that all behave alike give an interval of no width


class Cost(NamedTuple):
    """What one side spent on one problem."""

    median: float  # above zero
    repeats: Sequence[float] = ()  # needed only for times
    finished: bool = True
    interrupted: bool = False  # it might have finished, so it needs more than it spent
    span: tuple[float, float] | None = None  # where load has left the median uncertain: the least and the most

    def at_end(self, end: int) -> "Cost":
        """As if the median lay at that end of its span."""
        if self.span is None:
            return self
        repeats = [repeat * self.span[end] / self.median for repeat in self.repeats]
        return self._replace(median=self.span[end], repeats=repeats, span=None)

    @property
    def broke_down(self) -> bool:
        return not (self.finished or self.interrupted)


class Duel(NamedTuple):
    """Both sides on one problem."""

    leader: Cost
    rival: Cost
    n: int = 0
    seeds: tuple[Hashable, ...] = ()  # of the data, the shift and the rotation, as far as it has them
    family: str = ""  # where several are pooled, each has its own largest size


class Doubt(Enum):
    """Why a lead is no win."""

    UNSOLVED = auto()  # the rival finished a problem that the leader did not
    REVERSED = auto()  # the rival is clearly ahead at the largest size
    SMALL = auto()  # within the noise of tie-breaking, or of the seeds
    REPEATS = auto()  # the leader's slow repeats do not beat the rival's fast ones
    TIMER = auto()  # some times were measured once, and the leader saves less than a hiccup of the machine
    LOAD = auto()  # other programs disturbed some runs, by enough to explain the lead


@dataclass(frozen=True)
class Margin:
    """The rival's cost over the leader's, on the problems that the leader finished."""

    ratio: float
    interval: tuple[float, float] | None  # 95 %, paired over seeds
    at_largest: float  # the ratio at the largest of those sizes
    largest: int
    at_least: bool  # the rival left some of them unfinished, so the ratios are lower bounds
    by_default: bool  # the rival broke down on some, so the ratios say little
    doubt: Doubt | None

    @property
    def clear(self) -> bool:
        return self.doubt is None


def margin(duels: Sequence[Duel], timed: bool, hiccup: float = noise.TIMER_SECONDS) -> Margin | None:
    """None if the leader finished nothing. `hiccup` is by how much a time without repeats may be off."""
    counted = [duel for duel in duels if duel.leader.finished]
    if not counted:
        return None
    ratio, interval = estimate(counted)
    largest = {duel.family: duel.n for duel in sorted(counted, key=lambda duel: duel.n)}
    at_largest = math.exp(fmean(_log_ratio(duel) for duel in counted if duel.n == largest[duel.family]))
    by_default = any(duel.rival.broke_down for duel in counted)
    doubt = None
    if any(duel.rival.finished and not duel.leader.finished for duel in duels):
        doubt = Doubt.UNSOLVED
    elif by_default:
        pass  # no more time would have helped the rival
    elif noise.beyond_noise(1, at_largest):
        doubt = Doubt.REVERSED
    elif (interval[0] <= 1 or ratio <= LEAST_WITH_SEEDS) if interval else not noise.beyond_noise(ratio, 1):
        doubt = Doubt.SMALL
    elif timed and not interval:
        doubt = _doubt_of_the_timer(counted, hiccup)
    if doubt is None and any(duel.leader.span or duel.rival.span for duel in counted):
        worst = [duel._replace(leader=duel.leader.at_end(1), rival=duel.rival.at_end(0)) for duel in counted]
        doubt = None if (found := margin(worst, timed, hiccup)) and found.clear else Doubt.LOAD
    at_least = not all(duel.rival.finished for duel in counted)
    return Margin(ratio, interval, at_largest, max(largest.values()), at_least, by_default, doubt)


def estimate(duels: Sequence[Duel]) -> tuple[float, tuple[float, float] | None]:
    """The geometric mean of the rival's cost over the leader's, and with enough seeds its interval."""
    draws = defaultdict(list)
    for duel, draw in zip(duels, draw_of([duel.seeds for duel in duels]), strict=True):
        draws[draw].append(_log_ratio(duel))
    if len(draws) < noise.LEAST_SEEDS:
        return math.exp(fmean(log for draw in draws.values() for log in draw)), None
    logs = [fmean(draw) for draw in draws.values()]
    return math.exp(fmean(logs)), noise.interval(logs)


def draw_of(seeds: Sequence[tuple[Hashable, ...]]) -> list[int]:
    """For each problem, the number of its independent draw. The sizes, shifts and rotations of one seed are one."""
    first = next((k for k, values in enumerate(zip(*seeds, strict=False)) if len(set(values)) > 1), 0)
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(own[first : first + 1], len(numbers)) for own in seeds]


def _log_ratio(duel: Duel) -> float:
    ratio = duel.rival.median / duel.leader.median
    return math.log(max(ratio, 1) if duel.rival.broke_down else ratio)  # breaking down early is not cheap


def _doubt_of_the_timer(duels: Sequence[Duel], hiccup: float) -> Doubt | None:
    """The leader's slow repeats must beat the rival's fast ones. Single timings must also differ by enough."""
    sides = [duel.leader for duel in duels], [duel.rival for duel in duels]
    slow, fast = _usual_ends(sides[0], 1), _usual_ends(sides[1], 0)
    if fmean(map(math.log, fast)) <= fmean(map(math.log, slow)):
        return Doubt.REPEATS
    all_repeated = all(len(cost.repeats) > 1 for side in sides for cost in side)
    return None if all_repeated or sum(fast) - sum(slow) > hiccup else Doubt.TIMER


def _usual_ends(costs: Sequence[Cost], end: int) -> list[float]:
    """One end of each time's usual range. A time that was measured once is taken to vary as the repeated ones do."""
    repeated = [cost for cost in costs if len(cost.repeats) > 1]

    def own(cost: Cost) -> float:
        return noise.positive(noise.usual_range(cost.repeats)[end], timed=True)

    spread = median(own(cost) / cost.median for cost in repeated) if repeated else 1.0
    return [own(cost) if len(cost.repeats) > 1 else cost.median * spread for cost in costs]
