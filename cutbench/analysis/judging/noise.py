"""How far counts and times move when nothing has changed."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev

# Counts move by up to 14 % with the tie-breaking of pivots, and times follow them. Repeats do not show this.
NOISE = 1.15
TIMER_SECONDS = 0.05  # what a busy machine may add to a single timing
LEAST_SEEDS = 3


def beyond_noise(cost: float, other: float) -> bool:
    """Whether `cost` exceeds `other` by more than tie-breaking explains."""
    return cost > (NOISE + 1e-12) * other


def positive(cost: float, timed: bool) -> float:
    """For ratios and log axes: a run may end before its first cut."""
    return max(cost, 1e-7 if timed else 1)


def usual_range(repeats: Iterable[float]) -> tuple[float, float]:
    """Without the fastest and the slowest fifth of the repeats: one hiccup would tie everything."""
    times = sorted(repeats)
    return times[len(times) // 5], times[-1 - len(times) // 5]


def interval(logs: Sequence[float]) -> tuple[float, float]:
    """Student's 95 % interval for a ratio, from the logarithms of independent draws."""
    mean, half = fmean(logs), student(len(logs) - 1) * stdev(logs) / math.sqrt(len(logs))
    return math.exp(mean - half), math.exp(mean + half)


def student(freedom: int) -> float:
    """The 97.5 % quantile of Student's t: from tables, and then by the Cornish–Fisher expansion."""
    if freedom <= 5:
        return (12.7062, 4.3027, 3.1824, 2.7764, 2.5706)[freedom - 1]
    return 1.959964 + 2.372272 / freedom + 2.822499 / freedom**2 + 2.555850 / freedom**3 + 1.589534 / freedom**4
