"""Comparisons pooled over families, for profiles and means."""

from collections import defaultdict
from collections.abc import Sequence

from cutbench.analysis.data.competitors import Algorithm, Strategy, Who
from cutbench.analysis.data.grouping import Cells, Comparison, Setting, differences, grouped, in_order, whole_goal


def of_strategies(comparisons: Sequence[Comparison[Strategy]]) -> list[Comparison[Strategy]]:
    return _named([(setting, _pooled(own)) for setting, own in grouped(comparisons, _anywhere).items()])


def of_methods(comparisons: Sequence[Comparison[Algorithm]]) -> list[Comparison[Algorithm]]:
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
        Comparison(setting, variant, cells, goal=whole_goal(setting))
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
