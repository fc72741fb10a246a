"""Which strategy or method is best. Every winner in the report and in the terminal is a `Verdict`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Generic

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.judging.margins import Doubt, Margin, weights
from cutbench.analysis.judging.noise import NOISE
from cutbench.analysis.stats.metrics import Metric
from cutbench.analysis.stats.pairing import PairedTable, margin

FAR = 1.5  # from this ratio on, a rival is not called as good, even if the lead over it is not clear


@dataclass(frozen=True, eq=False)
class Verdict(Generic[Who]):
    paired: PairedTable[Who]
    metric: Metric
    choice: Who
    margins: dict[Who, Margin]  # its own over each other, best first

    @cached_property
    def rival(self) -> Who:
        """What the choice is measured against: keep-all, or else the runner-up."""
        # One that was passed over for its lack of a guarantee is no runner-up.
        passed = [one for one, lead in self.margins.items() if self._is_level(one) and lead.ratio < 1]
        others = [one for one in self.margins if not (one.lacks_guarantee and one in passed)] or passed
        return next((one for one in others if one.is_baseline), others[0])

    @property
    def margin(self) -> Margin:
        return self.margins[self.rival]

    @cached_property
    def doubt(self) -> Doubt | None:
        """Why the choice is only worth a try. A count needs no interval, as repeats do not change it."""
        leads = (lead for one, lead in self.margins.items() if not self._is_level(one))
        upsets = (lead.doubt for lead in leads if lead.doubt in (Doubt.UNSOLVED, Doubt.REVERSED))
        is_weak = self.metric.timed and not self.margin.is_firm
        return self.margin.doubt or next(upsets, Doubt.SMALL if is_weak else None)

    @cached_property
    def level(self) -> list[Who]:
        """The others that are as good and as safe. If the choice is settled, they too must beat the rival."""

        def shares_the_win(one: Who) -> bool:
            lead = margin(self.paired, one, self.rival, self.metric)
            return self.doubt is not None or bool(lead and lead.clear)

        # One that is slower than the rival is unbeaten only by its scatter.
        ranked = list(self.margins)
        ahead = ranked[: ranked.index(self.rival) + 1]
        safe = (one for one in ahead if one.lacks_guarantee <= self.choice.lacks_guarantee)
        return [one for one in safe if self._is_level(one) and shares_the_win(one)]

    @property
    def behind(self) -> list[Who]:
        """Those that are far behind, and behind the rival too; the worst first. A breakdown gives no such ratio."""
        least = max(FAR, NOISE * self.margin.ratio)
        far = [
            one for one, lead in self.margins.items() if lead.is_ahead and not lead.by_default and lead.ratio >= least
        ]
        return sorted(far, key=lambda one: -self.margins[one].ratio)

    def _is_level(self, one: Who) -> bool:
        return _is_level(self.paired, self.choice, one, self.margins[one])


def _is_level(paired: PairedTable[Who], one: Who, other: Who, lead: Margin | None) -> bool:
    is_close = lead is not None and not lead.is_ahead and lead.ratio < FAR and lead.doubt is not Doubt.UNSOLVED
    return is_close and paired.solved(one) == paired.solved(other)


def ranking(paired: PairedTable[Who], metric: Metric) -> list[Who]:
    """Most problems solved first, and then the least geometric mean on the problems that any solved."""
    useful = [k for k, column in enumerate(paired.columns) if any(cell.solved for cell in column)]
    weighted = list(zip(useful, weights([paired.instances[k].seeds for k in useful]), strict=True))

    def merit(one: Who) -> tuple[int, float]:
        costs = paired.costs(one, metric)
        return -paired.solved(one), sum(weight * math.log(costs[k].median) for k, weight in weighted)

    return sorted(paired.rows, key=merit)


def verdict(paired: PairedTable[Who], metric: Metric) -> Verdict[Who] | None:
    """None without a rival, or with nothing solved.

    The choice is the leader, unless that has no guarantee of convergence and one with a guarantee is as good.
    """
    ranked = ranking(paired, metric)
    choice, safe = ranked[0], next((one for one in ranked if not one.lacks_guarantee), ranked[0])
    if safe != choice and _is_level(paired, choice, safe, margin(paired, choice, safe, metric)):
        choice = safe
    margins = {one: found for one in ranked if one != choice and (found := margin(paired, choice, one, metric))}
    return Verdict(paired, metric, choice, margins) if margins else None
