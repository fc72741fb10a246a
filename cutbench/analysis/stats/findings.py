"""All the comparisons among some runs, with their verdicts."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from cutbench.analysis.data import grouping, names
from cutbench.analysis.data.competitors import Algorithm, Strategy
from cutbench.analysis.data.methods import method_comparisons
from cutbench.analysis.judging import load
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.assessments import Assessment, MethodAssessment
from cutbench.analysis.stats.suite import Suite, suites_of
from cutbench.db.models import Run
from cutbench.db.plans import Progress

Compared = TypeVar("Compared", bound=grouping.Comparison[Any])


@dataclass(frozen=True, eq=False)
class Findings:
    runs: list[Run]
    references: ReferenceBounds
    plans: list[Progress] = field(default_factory=list)

    @cached_property
    def comparisons(self) -> list[grouping.Comparison[Strategy]]:
        compared = [run for run in self.runs if self.is_race or not run.is_raced]
        return list(map(self._marked, grouping.comparisons(compared)))

    @cached_property
    def is_race(self) -> bool:
        """All the runs are those of `advise`, which has given its own verdict on them."""
        return bool(self.runs) and all(run.is_raced for run in self.runs)

    def _marked(self, comparison: Compared) -> Compared:
        return replace(comparison, is_unfinished=(comparison.setting.label, comparison.setting.family) in self._open)

    @cached_property
    def _open(self) -> set[tuple[str, str]]:
        return {(plan.label, run["family"]) for plan in self.plans for run in plan.missing}

    @cached_property
    def disturbance(self) -> str:
        """In words. Empty if no run was disturbed."""
        return load.notice(repeats for comparison in self._judged for repeats in comparison.repeats)

    @cached_property
    def _judged(self) -> list[grouping.Comparison[Strategy]]:
        return [one for comparison in self.comparisons for one in self.references.judged(comparison)]

    @cached_property
    def rules(self) -> list[Assessment[Strategy]]:
        return [Assessment(one) for one in self._judged if one.setting.master != names.NONE]

    @cached_property
    def methods(self) -> list[MethodAssessment]:
        return [MethodAssessment(self._marked(one), self.references) for one in method_comparisons(self.comparisons)]

    @cached_property
    def questions(self) -> list[list[Suite[Any]]]:
        """The suites of strategies and those of methods. First come those with more to choose from."""
        if self.is_race:
            return []
        found: list[list[Suite[Any]]] = [
            suites_of(self.rules),
            suites_of([one.deciding for one in self.methods if one.deciding]),
        ]
        return sorted(filter(None, found), key=lambda own: -len(own[0].paired.rows))

    @property
    def leads_with_methods(self) -> bool:
        return isinstance(self.questions[0][0].verdict.choice, Algorithm) if self.questions else bool(self.methods)
