"""A comparison with its verdicts, worked out once for all the sections."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic

from cutbench.analysis.data.competitors import Strategy, Who
from cutbench.analysis.data.grouping import Comparison
from cutbench.analysis.stats import oracle_cost, pairing, winners
from cutbench.analysis.stats.metrics import Metric, judged


@dataclass(frozen=True, eq=False)
class Assessment(Generic[Who]):
    key: str
    comparison: Comparison[Who]

    @cached_property
    def paired(self) -> pairing.PairedTable[Who]:
        return pairing.paired_table(self.comparison.cells, self.comparison.goal)

    @cached_property
    def outcomes(self) -> dict[Metric, winners.Outcome[Who] | None]:
        return {metric: winners.outcome(self.paired, metric) for metric in judged(self.comparison.goal)}

    @cached_property
    def regimes(self: "Assessment[Strategy]") -> list[oracle_cost.Regime]:
        return oracle_cost.regimes(self.paired) if self.knows_oracle_time else []

    @property
    def knows_oracle_time(self) -> bool:
        """A loop's time is split only if its master is HiGHS."""
        return not any(run.is_loop and run.finished and not run.oracle_seconds for run in self.comparison.runs)
