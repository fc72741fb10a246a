"""Which rule would win if the oracle were cheaper or dearer than it was."""

import itertools
from typing import NamedTuple

from cutbench.analysis.data.competitors import Strategy, Who
from cutbench.analysis.data.names import RULES, order
from cutbench.analysis.stats.metrics import TIME, oracle_share, time_at
from cutbench.analysis.stats.pairing import PairedTable
from cutbench.analysis.stats.winners import outcome

_STEPS = 4  # to a decade
COSTS = [10 ** (step / _STEPS) for step in range(-7 * _STEPS, 1)]  # seconds a call, from 0.1 µs to 1 s


class Regime(NamedTuple):
    low: float
    high: float
    rule: str | None  # None: no clear winner
    close: list[str]  # the rules that may be best, throughout


def regimes(paired: PairedTable[Strategy]) -> list[Regime]:
    """The winning rule over the range of costs. Empty unless two rules met, and one of them solved something."""
    outcomes = [found for cost in COSTS if (found := outcome(paired, time_at(cost))) and not found.one_group]
    edges = [COSTS[0], *((a * b) ** 0.5 for a, b in itertools.pairwise(COSTS)), COSTS[-1]]
    spans, start = [], 0
    for rule, group in itertools.groupby(outcomes, lambda found: found.leader.update if found.clear else None):
        alike = list(group)
        unbeaten = set.intersection(*({one.update for one in (found.leader, *found.tied)} for found in alike))
        close = sorted(unbeaten, key=lambda name: order(name, RULES))
        spans.append(Regime(edges[start], edges[start + len(alike)], rule, close))
        start += len(alike)
    return spans


def measured_cost(paired: PairedTable[Who]) -> float:
    runs = [cell.typical for row in paired.rows.values() for cell in row]
    return sum(TIME.of(run) * oracle_share(run) for run in runs) / max(sum(run.oracle_calls for run in runs), 1)
