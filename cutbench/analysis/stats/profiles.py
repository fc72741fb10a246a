"""Comparisons pooled over families, and summaries in which an unsolved run always counts against its competitor."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from cutbench.analysis.data.competitors import Algorithm, Strategy, Who
from cutbench.analysis.data.grouping import Cells, Comparison, Setting, differences, grouped, in_order
from cutbench.analysis.stats.metrics import CALLS, TIME, Metric
from cutbench.analysis.stats.pairing import PairedTable

PENALTY = 2


def shifted_means(paired: PairedTable[Who], metric: Metric) -> dict[Who, float]:
    """Shifted geometric means. An unsolved run is charged twice the most that any competitor spent on its problem."""
    spent = {who: list(map(metric.value, row)) for who, row in paired.rows.items()}
    charges, means = [PENALTY * max(column) for column in zip(*spent.values(), strict=True)], {}
    for who, row in paired.rows.items():
        costs = (own if cell.solved else charge for cell, own, charge in zip(row, spent[who], charges, strict=True))
        means[who] = metric.shift * math.expm1(fmean(math.log1p(cost / metric.shift) for cost in costs))
    return means


def performance_ratios(paired: PairedTable[Who], metric: Metric) -> dict[Who, list[float]]:
    """Dolan and Moré's: each cost over the least that solved the problem, and infinite if unsolved."""
    costs = {who: _to_finish(paired, who, metric) for who in paired.rows}
    best = [min(column) if min(column) < math.inf else 1.0 for column in zip(*costs.values(), strict=True)]
    return {who: [cost / least for cost, least in zip(own, best, strict=True)] for who, own in costs.items()}


def budgets(paired: PairedTable[Who]) -> dict[Who, list[float]]:
    """For Moré and Wild's data profiles: the oracle calls to the paired table's accuracy, in units of n + 1."""
    sizes = [instance.n + 1 for instance in paired.instances]
    calls = {who: _to_finish(paired, who, CALLS) for who in paired.rows}
    return {who: [count / size for count, size in zip(own, sizes, strict=True)] for who, own in calls.items()}


def times(paired: PairedTable[Who]) -> dict[Who, list[float]]:
    return {who: _to_finish(paired, who, TIME) for who in paired.rows}


def _to_finish(paired: PairedTable[Who], who: Who, metric: Metric) -> list[float]:
    return [cost.median if cost.finished else math.inf for cost in paired.costs(who, metric)]


def steps(values: Iterable[float]) -> list[tuple[float, float]]:
    """Each finite value, with the share of all the values that are at most as large."""
    ordered = sorted(values)
    return list({value: rank / len(ordered) for rank, value in enumerate(ordered, 1) if value < math.inf}.items())


def pooled_strategies(comparisons: Sequence[Comparison[Strategy]]) -> list[Comparison[Strategy]]:
    return _named([(setting, _pooled(own)) for setting, own in grouped(comparisons, _anywhere).items()])


def pooled_methods(comparisons: Sequence[Comparison[Algorithm]]) -> list[Comparison[Algorithm]]:
    """Each set of methods that met, on all the families that they all ran, if there are several."""
    suites = []
    for setting, own in grouped(comparisons, _anywhere).items():
        for field in dict.fromkeys(frozenset(comparison.cells) for comparison in own):
            covering = [comparison for comparison in own if field <= comparison.cells.keys()]
            if len(covering) > 1:
                suites.append((setting, {one: row for one, row in _pooled(covering).items() if one in field}))
    return _named(suites)


def _anywhere(comparison: Comparison[Who]) -> Setting:
    """A problem's content stays in the key, so that two versions of one problem never count as two problems."""
    return comparison.setting._replace(family="", parameters=())


def _named(suites: list[tuple[Setting, Cells[Who]]]) -> list[Comparison[Who]]:
    return [
        Comparison(setting, variant, cells)
        for siblings in grouped(suites, lambda suite: suite[0].method).values()
        for (setting, cells), variant in zip(siblings, differences([suite[0] for suite in siblings]), strict=True)
    ]


def _pooled(comparisons: Sequence[Comparison[Who]]) -> Cells[Who]:
    cells: Cells[Who] = defaultdict(dict)
    for comparison in comparisons:
        family = " ".join([comparison.setting.family, *(text for _, text in comparison.setting.parameters)])
        for one, row in comparison.cells.items():
            cells[one] |= {instance._replace(family=family): cell for instance, cell in row.items()}
    return in_order(cells)
