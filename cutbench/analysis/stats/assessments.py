"""A comparison with its paired tables, worked out once for all the sections."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic

from cutbench.analysis.data.competitors import Algorithm, Who
from cutbench.analysis.data.grouping import Comparison
from cutbench.analysis.data.methods import MethodComparison
from cutbench.analysis.judging import time_to_bound
from cutbench.analysis.stats import pairing, winners
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.metrics import TIME
from cutbench.analysis.stats.pairing import PairedTable


@dataclass(frozen=True, eq=False)
class Assessment(Generic[Who]):
    comparison: Comparison[Who]

    @cached_property
    def paired(self) -> PairedTable[Who]:
        paired = pairing.paired_table(self.comparison.cells, self.comparison.goal)
        return replace(paired, is_unfinished=self.comparison.is_unfinished)


@dataclass(frozen=True, eq=False)
class MethodAssessment:
    """A comparison of methods, with an assessment to a proven solution and one to each accuracy."""

    comparison: MethodComparison
    references: ReferenceBounds

    @cached_property
    def proof(self) -> Assessment[Algorithm] | None:
        """Without the outside solvers, which do not try for one. None unless two methods are left."""
        provers = self.comparison.without_outside_solvers()
        return Assessment(provers) if len(provers.cells) > 1 and not self._goes_by_bound else None

    @cached_property
    def accuracies(self) -> list[Assessment[Algorithm]]:
        return [Assessment(comparison) for comparison in self.references.by_accuracy(self.comparison)]

    @property
    def accuracy(self) -> Assessment[Algorithm] | None:
        """At the finest."""
        return self.accuracies[0] if self.accuracies else None

    @cached_property
    def lacks_proofs(self) -> bool:
        """Some competitor does without, so only the accuracy ranks them all."""
        outside = any(one.is_outside for one in self.comparison.cells)
        return outside or self._goes_by_bound or any(run.status == "unproven" for run in self.comparison.runs)

    @cached_property
    def _goes_by_bound(self) -> bool:
        return time_to_bound.applies(self.comparison.runs)

    @property
    def goals(self) -> list[Assessment[Algorithm]]:
        """The first ranks the most competitors."""
        proof = [self.proof] if self.proof else []
        return [*self.accuracies, *proof] if self.lacks_proofs else [*proof, *self.accuracies]

    @property
    def deciding(self) -> Assessment[Algorithm] | None:
        """The one that ranks them all: to a proof if each gives one, and otherwise to the finest accuracy."""
        by_proof = self.proof and not self.lacks_proofs and winners.verdict(self.proof.paired, TIME)
        return self.proof if by_proof else self.accuracy

    def with_every_strategy(self, assessment: Assessment[Algorithm]) -> PairedTable[Algorithm] | None:
        """The same paired table, with all the strategies that ran its problems. None if that adds none.

        Of the accuracies, only the finest has one.
        """
        return self._widened.get(assessment)

    @cached_property
    def leader_if_tuned(self) -> Algorithm | None:
        """The method that would be the fastest with its best strategy, if that is another."""
        if not self.deciding or not (wide := self.with_every_strategy(self.deciding)):
            return None
        tuned, usual = (winners.ranking(paired, TIME)[0] for paired in (wide, self.deciding.paired))
        lead = pairing.margin(wide, tuned, usual, TIME)
        return tuned if tuned.variant != usual.variant and lead and lead.is_ahead else None

    @cached_property
    def _widened(self) -> dict[Assessment[Algorithm], PairedTable[Algorithm] | None]:
        return {assessment: self._widen(assessment.paired) for assessment in (self.proof, self.accuracy) if assessment}

    def _widen(self, paired: PairedTable[Algorithm]) -> PairedTable[Algorithm] | None:
        variants = {one.variant for one in paired.rows}
        cells = {
            one: {instance: row[instance] for instance in paired.instances}
            for one, row in self.comparison.every_strategy.items()
            if one.variant in variants and row.keys() >= set(paired.instances)
        }
        if len(cells) == len(paired.rows):
            return None
        goal = paired.goal
        return pairing.paired_table(self.references.cut_off(cells, goal) if goal.is_midway else cells, goal)
