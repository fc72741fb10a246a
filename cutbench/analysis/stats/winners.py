"""Which strategy or method is best."""

import math
from dataclasses import dataclass
from typing import Generic

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.judging.margins import Margin
from cutbench.analysis.stats.metrics import Metric
from cutbench.analysis.stats.pairing import PairedTable, margin, margin_where_both_finish


@dataclass(frozen=True)
class Outcome(Generic[Who]):
    leader: Who
    tied: dict[Who, Margin]  # the rivals that it does not clearly beat, best first
    against: Who  # keep-all; where that leads or did not run, the best of another group
    margin: Margin
    one_group: bool  # all share their rule or method, so only schedules or options are compared
    outpaced: dict[Who, Margin]  # the rivals that broke down somewhere, but clearly beat it where both finished

    @property
    def clear(self) -> bool:
        """Whether its rule or method wins. Which schedule or options are best may still be open."""
        return not self.tied or (not self.one_group and all(one.group == self.leader.group for one in self.tied))

    @property
    def winner(self) -> str:
        return self.leader.group if self.tied else self.leader.name


def ranking(paired: PairedTable[Who], metric: Metric) -> list[Who]:
    """Most problems solved first, and then the least geometric mean on the problems that any solved."""
    useful = [any(cell.solved for cell in column) for column in paired.columns]

    def merit(one: Who) -> tuple[int, float]:
        cells = [cell for cell, wanted in zip(paired.rows[one], useful, strict=True) if wanted]
        return -paired.solved(one), sum(math.log(metric.positive(cell)) for cell in cells)

    return sorted(paired.rows, key=merit)


def outcome(paired: PairedTable[Who], metric: Metric) -> Outcome[Who] | None:
    """None without a rival, or with nothing solved."""
    leader, *rivals = ranking(paired, metric)
    margins = {rival: found for rival in rivals if (found := margin(paired, leader, rival, metric))}
    if not margins:
        return None
    others = [rival for rival in rivals if rival.group != leader.group]
    against = next((rival for rival in others if rival.is_baseline), (others or rivals)[0])
    tied = {rival: found for rival, found in margins.items() if not found.clear}
    leads = {r: margin_where_both_finish(paired, r, leader, metric) for r in others or rivals if margins[r].by_default}
    outpaced = {rival: found for rival, found in leads.items() if found and found.clear}
    return Outcome(leader, tied, against, margins[against], not others, outpaced)


def baseline(paired: PairedTable[Who], metric: Metric) -> Who:
    """What ratios refer to: keep-all, or without it the leader."""
    ranked = ranking(paired, metric)
    return next((one for one in ranked if one.is_baseline), ranked[0])
