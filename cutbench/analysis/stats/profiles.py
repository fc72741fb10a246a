"""Summaries over many problems, in which an unsolved run always counts against its competitor."""

import math
from collections.abc import Iterable
from statistics import fmean

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.stats.metrics import CALLS, TIME, Metric
from cutbench.analysis.stats.pairing import PairedTable

PENALTY = 2


def shifted_means(paired: PairedTable[Who], metric: Metric) -> dict[Who, float]:
    """Shifted geometric means. An unsolved run is charged twice the most that any competitor spent on its problem."""
    charges = [PENALTY * max(map(metric.value, column)) for column in paired.columns]
    means = {}
    for who, row in paired.rows.items():
        costs = [metric.value(cell) if cell.solved else charge for cell, charge in zip(row, charges, strict=True)]
        means[who] = metric.shift * math.expm1(fmean(math.log1p(cost / metric.shift) for cost in costs))
    return means


def performance_ratios(paired: PairedTable[Who], metric: Metric) -> dict[Who, list[float]]:
    """Dolan and Moré's: each cost over the least that solved the problem, and infinite if unsolved."""
    best = [min((metric.positive(cell) for cell in column if cell.solved), default=1.0) for column in paired.columns]
    return {
        who: [metric.positive(c) / least if c.solved else math.inf for c, least in zip(row, best, strict=True)]
        for who, row in paired.rows.items()
    }


def budgets(paired: PairedTable[Who]) -> dict[Who, list[float]]:
    """For Moré and Wild's data profiles: the oracle calls to the paired table's accuracy, in units of n + 1."""
    sizes = [instance.n + 1 for instance in paired.instances]
    return {
        who: [CALLS.positive(c) / size if c.solved else math.inf for c, size in zip(row, sizes, strict=True)]
        for who, row in paired.rows.items()
    }


def times(paired: PairedTable[Who]) -> dict[Who, list[float]]:
    return {who: [TIME.positive(c) if c.solved else math.inf for c in row] for who, row in paired.rows.items()}


def steps(values: Iterable[float]) -> list[tuple[float, float]]:
    """Each finite value, with the share of all the values that are at most as large."""
    ordered = sorted(values)
    return list({value: rank / len(ordered) for rank, value in enumerate(ordered, 1) if value < math.inf}.items())
