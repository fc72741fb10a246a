"""Competitors meet on the same problems only: the table of their runs, and the margins between its rows."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import PROOF, Cell, Cells, Goal, Instance
from cutbench.analysis.judging import margins
from cutbench.analysis.judging.load import met_tighter_limit
from cutbench.analysis.judging.margins import Cost, Doubt, Duel, Margin
from cutbench.analysis.stats.metrics import Metric

_MOST_PATTERNS = 40


@dataclass(frozen=True, eq=False)
class PairedTable(Generic[Who]):
    """A full table: every one of these competitors has run every one of these problems."""

    instances: list[Instance]
    rows: dict[Who, list[Cell]]  # in the order of the instances
    absent: list[Who]  # left out, as they lack some of the problems
    skipped: list[Instance]  # left out, as some of the competitors lack them
    goal: Goal = PROOF
    rest: list[dict[Who, Cell]] = field(default_factory=list)  # the runs on each of the skipped problems
    is_unfinished: bool = False  # a study has yet to make runs that belong here
    _costs: dict[tuple[Who, Metric], list[Cost]] = field(default_factory=dict, init=False)

    def costs(self, who: Who, metric: Metric) -> list[Cost]:
        if (who, metric) not in self._costs:
            self._costs[who, metric] = list(map(metric.cost, self.rows[who]))
        return self._costs[who, metric]

    def solved(self, who: Who) -> int:
        return self._solved[who]

    @cached_property
    def _solved(self) -> dict[Who, int]:
        return {who: sum(cell.solved for cell in row) for who, row in self.rows.items()}

    @cached_property
    def columns(self) -> list[tuple[Cell, ...]]:
        return list(zip(*self.rows.values(), strict=True))


def paired_table(cells: Cells[Who], goal: Goal = PROOF) -> PairedTable[Who]:
    """The largest full table in a study that may be unfinished, with keep-all in it if that is possible."""
    everything = sorted({instance for row in cells.values() for instance in row})
    solved = {i: [row[i].typical for row in cells.values() if i in row and row[i].solved] for i in everything}
    tried = {
        who: frozenset(i for i, cell in row.items() if cell.solved or not met_tighter_limit(cell.typical, solved[i]))
        for who, row in cells.items()
    }
    patterns = sorted(dict.fromkeys(tried.values()), key=len, reverse=True)[:_MOST_PATTERNS]
    shared = [frozenset.intersection(*patterns), *patterns, *(a & b for a, b in itertools.combinations(patterns, 2))]

    def merit(instances: frozenset[Instance]) -> tuple[bool, bool, int, int]:
        entered = [who for who in cells if instances <= tried[who]]
        baseline = any(who.is_baseline for who in entered)
        return len(entered) > 1, baseline, len(instances) * (len(entered) - 1 or 1), len(entered)

    chosen = max(filter(None, dict.fromkeys(shared)), key=merit)
    instances = sorted(chosen)
    rows = {who: [row[i] for i in instances] for who, row in cells.items() if chosen <= tried[who]}
    skipped = [i for i in everything if i not in chosen]
    rest = [{who: cells[who][i] for who in rows if i in tried[who]} for i in skipped]
    return PairedTable(instances, rows, [who for who in cells if who not in rows], skipped, goal, rest)


def margin(paired: PairedTable[Who], leader: Who, rival: Who, metric: Metric) -> Margin | None:
    """None if the leader solved nothing."""
    found = margins.margin(_duels(paired, leader, rival, metric), metric.timed)
    rest = [
        Duel(metric.cost(own[rival]), metric.cost(own[leader])) for own in paired.rest if own.keys() >= {leader, rival}
    ]
    reverse = margins.margin(rest, timed=False)
    is_open = paired.is_unfinished or (reverse is not None and (reverse.ratio > 1 or reverse.at_least))
    return replace(found, doubt=Doubt.MISSING) if found and found.is_ahead and is_open else found


def margin_where_both_finish(paired: PairedTable[Who], leader: Who, rival: Who, metric: Metric) -> Margin | None:
    duels = _duels(paired, leader, rival, metric)
    return margins.margin([duel for duel in duels if duel.leader.finished and duel.rival.finished], metric.timed)


def relative(paired: PairedTable[Who], one: Who, base: Who, metric: Metric) -> tuple[float, tuple[float, float] | None]:
    """One row's cost over the base's, with its interval, on the problems that the base solved."""
    return margins.estimate([duel for duel in _duels(paired, base, one, metric) if duel.leader.finished], metric.timed)


def _duels(paired: PairedTable[Who], leader: Who, rival: Who, metric: Metric) -> list[Duel]:
    triples = zip(paired.instances, paired.costs(leader, metric), paired.costs(rival, metric), strict=True)
    return [Duel(own, other, i.n, i.seeds, i.family) for i, own, other in triples]
