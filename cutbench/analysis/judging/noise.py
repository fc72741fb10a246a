"""How far counts and times move when nothing has changed."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev, variance

# Counts move by up to 14 % with the tie-breaking of pivots, and times follow them. Repeats do not show this.
NOISE = 1.15
LEAST_DRAWS = 3  # of seeds or repeats, for an interval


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


def scatter(repeats: Sequence[float]) -> tuple[float, int]:
    """The variance of the logarithm of these times' median, and its degrees of freedom.

    It is Yuen's for a trimmed mean, so that one hiccup among many repeats does not count. A median varies π/2 times as
    much as a mean at most.
    """
    (low, high), count = usual_range(repeats), len(repeats)
    logs = [math.log(positive(min(max(time, low), high), timed=True)) for time in repeats]
    kept = count - 2 * (count // 5)
    return math.pi / 2 * (count - 1) * variance(logs) / (kept * (kept - 1)), kept - 1


def student(freedom: int) -> float:
    """The 97.5 % quantile of Student's t: from tables, and then by the Cornish–Fisher expansion."""
    if freedom <= 5:
        return (12.7062, 4.3027, 3.1824, 2.7764, 2.5706)[freedom - 1]
    return 1.959964 + 2.372272 / freedom + 2.822499 / freedom**2 + 2.555850 / freedom**3 + 1.589534 / freedom**4
