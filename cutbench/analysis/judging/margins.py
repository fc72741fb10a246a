"""By how much a leader beats a rival, and whether that is a win."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from statistics import fmean, median_low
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
    SMALL = auto()  # within the noise of tie-breaking, of the seeds or of the repeats
    LOAD = auto()  # other programs disturbed some runs, by enough to explain the lead
    FEW = auto()  # there are fewer than three seeds and repeats, so a time has no interval
    MISSING = auto()  # the study is unfinished, or problems that had to be left out show the reverse


@dataclass(frozen=True)
class Margin:
    """The rival's cost over the leader's, on the problems that the leader finished."""

    ratio: float
    interval: tuple[float, float] | None  # 95 %: paired over the seeds, or else from the repeats of a time
    at_largest: float  # the ratio at the largest of those sizes
    largest: int
    at_least: bool  # the rival left some of them unfinished, so the ratios are lower bounds
    by_default: bool  # the rival broke down on some, so the ratios say little
    doubt: Doubt | None

    @property
    def clear(self) -> bool:
        return self.doubt is None

    @property
    def is_ahead(self) -> bool:
        """On the runs that there are, though they may be too few."""
        return self.doubt in (None, Doubt.FEW, Doubt.MISSING)

    @property
    def is_firm(self) -> bool:
        """What "use" and "avoid" need. A rival's breakdown alone is not enough."""
        return self.clear and self.interval is not None and self.interval[0] > 1


def margin(duels: Sequence[Duel], timed: bool) -> Margin | None:
    """None if the leader finished nothing."""
    counted = [duel for duel in duels if duel.leader.finished]
    if not counted:
        return None
    draws = _by_draw(counted)
    ratio, interval = _estimate(counted, draws, timed)
    least = LEAST_WITH_SEEDS if len(draws) >= noise.LEAST_DRAWS else noise.NOISE
    # An interval from repeats says nothing of the seeds, so two seeds must agree.
    is_split = len(draws) == 2 and min(map(fmean, draws)) <= 0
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
    elif ratio <= least + 1e-12 or is_split or (interval and interval[0] <= 1):
        doubt = Doubt.SMALL
    if doubt is None and any(duel.leader.span or duel.rival.span for duel in counted):
        worst = [duel._replace(leader=duel.leader.at_end(1), rival=duel.rival.at_end(0)) for duel in counted]
        doubt = None if (found := margin(worst, timed)) and found.is_ahead else Doubt.LOAD
    if doubt is None and timed and not interval:
        doubt = Doubt.FEW
    at_least = not all(duel.rival.finished for duel in counted)
    return Margin(ratio, interval, at_largest, max(largest.values()), at_least, by_default, doubt)


def estimate(duels: Sequence[Duel], timed: bool) -> tuple[float, tuple[float, float] | None]:
    """The geometric mean of the rival's cost over the leader's, and with enough seeds or repeats its interval."""
    return _estimate(duels, _by_draw(duels), timed)


def _estimate(duels: Sequence[Duel], draws: list[list[float]], timed: bool) -> tuple[float, tuple[float, float] | None]:
    if len(draws) >= noise.LEAST_DRAWS:
        logs = list(map(fmean, draws))
        return math.exp(fmean(logs)), noise.interval(logs)
    ratio = math.exp(fmean(log for draw in draws for log in draw))
    repeats = [cost.repeats for duel in duels for cost in (duel.leader, duel.rival)]
    counts = list(map(len, repeats))
    # Load may have taken one repeat from a few problems.
    if not timed or min(counts) < 2 or median_low(counts) < noise.LEAST_DRAWS:
        return ratio, None
    # Welch's interval, over all the times.
    parts = list(map(noise.scatter, repeats))
    total = sum(part for part, _ in parts)
    freedom = total**2 / sum(part**2 / own for part, own in parts) if total > 1e-20 else 1
    half = noise.student(max(int(freedom + 1e-9), 1)) * math.sqrt(total) / len(duels)
    return ratio, (ratio * math.exp(-half), ratio * math.exp(half))


def _by_draw(duels: Sequence[Duel]) -> list[list[float]]:
    """The logarithms of the ratios."""
    draws = defaultdict(list)
    for duel, draw in zip(duels, draw_of([duel.seeds for duel in duels]), strict=True):
        draws[draw].append(_log_ratio(duel))
    return list(draws.values())


def draw_of(seeds: Sequence[tuple[Hashable, ...]]) -> list[int]:
    """For each problem, the number of its independent draw. The sizes, shifts and rotations of one seed are one."""
    first = next((k for k, values in enumerate(zip(*seeds, strict=False)) if len(set(values)) > 1), 0)
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(own[first : first + 1], len(numbers)) for own in seeds]


def weights(seeds: Sequence[tuple[Hashable, ...]]) -> list[float]:
    """Each problem's weight in a margin. Where the draws give the interval, each draw counts once."""
    draws = draw_of(seeds)
    sizes = Counter(draws)
    return [1 / sizes[draw] if len(sizes) >= noise.LEAST_DRAWS else 1.0 for draw in draws]


def _log_ratio(duel: Duel) -> float:
    ratio = duel.rival.median / duel.leader.median
    return math.log(max(ratio, 1) if duel.rival.broke_down else ratio)  # breaking down early is not cheap
