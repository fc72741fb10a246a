"""Which rule would win if each oracle call took longer than it did."""

import itertools
from typing import NamedTuple

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.stats.metrics import time_at
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.analysis.stats.winners import verdict

EXTRAS = [10 ** (step / 2) for step in range(-14, 1)]  # seconds more a call, from 0.1 µs to 1 s

Outcome = tuple[Strategy, bool]  # the choice, and whether it is settled


class Regime(NamedTuple):
    low: float
    high: float
    choice: Strategy
    is_settled: bool


def regimes(paired: PairedTable[Strategy]) -> list[Regime]:
    """Over the range of costs. It starts with the measured times, and so with the verdict of the first screen."""
    outcomes = _between(paired, 0, len(EXTRAS) - 1, {})
    edges = [EXTRAS[0], *((a * b) ** 0.5 for a, b in itertools.pairwise(EXTRAS)), EXTRAS[-1]]
    spans, start = [], 0
    for outcome, alike in itertools.groupby(outcomes):
        end = start + len(list(alike))
        spans.append(Regime(edges[start], edges[end], *outcome))
        start = end
    return spans


def _between(paired: PairedTable[Strategy], low: int, high: int, known: dict[int, Outcome]) -> list[Outcome]:
    """For these `EXTRAS`, by bisection. Times are linear in the cost, so what holds at two close ends holds between."""
    for step in {low, high} - known.keys():
        found = verdict(paired, time_at(EXTRAS[step] if step else 0))
        assert found is not None
        known[step] = found.choice, found.doubt is None
    if high - low == 1 or (known[low] == known[high] and high - low < len(EXTRAS) / 2):
        return [known[low]] * (high - low) + [known[high]]
    middle = (low + high) // 2
    return _between(paired, low, middle, known)[:-1] + _between(paired, middle, high, known)
