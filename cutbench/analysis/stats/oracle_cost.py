"""Which rule would win if each oracle call took longer than it did."""

import itertools
from typing import NamedTuple

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.stats.metrics import time_at
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.analysis.stats.winners import verdict

EXTRAS = [10 ** (step / 2) for step in range(-14, 1)]  # seconds more a call, from 0.1 µs to 1 s


class Regime(NamedTuple):
    low: float
    high: float
    choice: Strategy
    is_settled: bool


def regimes(paired: PairedTable[Strategy]) -> list[Regime]:
    """Over the range of costs. It starts with the measured times, and so with the verdict of the first screen."""
    verdicts = [found for extra in (0, *EXTRAS[1:]) if (found := verdict(paired, time_at(extra)))]
    edges = [EXTRAS[0], *((a * b) ** 0.5 for a, b in itertools.pairwise(EXTRAS)), EXTRAS[-1]]
    spans, start = [], 0
    for outcome, alike in itertools.groupby((found.choice, found.doubt is None) for found in verdicts):
        end = start + len(list(alike))
        spans.append(Regime(edges[start], edges[end], *outcome))
        start = end
    return spans
