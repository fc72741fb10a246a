"""How a cost grows with n."""

import math
from statistics import fmean, geometric_mean, linear_regression
from typing import NamedTuple

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import Cell, Cells, Instance, grouped
from cutbench.analysis.stats.metrics import Metric

LEAST_SIZES = 3

# Up to this size the family is another problem: the constraint of weighted-ball does not bind.
UNTYPICAL = {"weighted-ball": 10}


class SizePoint(NamedTuple):
    n: int
    value: float  # the geometric mean over seeds; with unsolved runs, of what was spent
    low: float
    high: float
    solved: int
    seeds: int


class Fit(NamedTuple):
    exponent: float
    error: float  # its standard error
    sizes: list[int]


def curves(cells: Cells[Who], metric: Metric) -> dict[Who, list[SizePoint]]:
    """At each size, over the seeds that all of its competitors have run. A size without any has no point."""
    found: dict[Who, list[SizePoint]] = {who: [] for who in cells}
    sizes = {who: grouped(row, lambda instance: instance.n) for who, row in cells.items()}
    for n in sorted({n for own in sizes.values() for n in own}):
        present = {who: set(own[n]) for who, own in sizes.items() if n in own}
        shared: set[Instance] = set.intersection(*present.values())
        for who in present if shared else ():
            found[who].append(_point(n, [cells[who][instance] for instance in shared], metric))
    return found


def fit(points: list[SizePoint], family: str = "") -> Fit | None:
    """The p of c·nᵖ, by least squares on the logarithms, over the sizes at which every run was solved."""
    used = [point for point in points if point.solved == point.seeds and point.n > UNTYPICAL.get(family, 0)]
    if len(used) < LEAST_SIZES:
        return None
    x, y = [math.log(point.n) for point in used], [math.log(point.value) for point in used]
    slope, intercept = linear_regression(x, y)
    residual = sum((b - intercept - slope * a) ** 2 for a, b in zip(x, y, strict=True))
    spread = sum((a - fmean(x)) ** 2 for a in x)
    return Fit(slope, math.sqrt(residual / (len(x) - 2) / spread), [point.n for point in used])


def _point(n: int, cells: list[Cell], metric: Metric) -> SizePoint:
    values = [metric.positive(cell) for cell in cells]
    return SizePoint(
        n, geometric_mean(values), min(values), max(values), sum(cell.solved for cell in cells), len(cells)
    )
