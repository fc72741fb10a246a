"""Comparisons of the same competitors, judged together as if they were one."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic

from cutbench.analysis.data.competitors import Who
from cutbench.analysis.data.grouping import Instance, goal_at, grouped
from cutbench.analysis.judging.margins import draw_of
from cutbench.analysis.stats import winners
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import TIME
from cutbench.analysis.stats.pairing import PairedTable


@dataclass(frozen=True, eq=False)
class Suite(Generic[Who]):
    """Its members share their master, label and competitors. Every ratio is still that of two runs of one member."""

    members: list[Assessment[Who]]

    @property
    def master(self) -> str:
        return self.members[0].comparison.setting.master

    @cached_property
    def families(self) -> dict[str, "Suite[Who]"]:
        """Its part on each."""
        members = grouped(self.members, lambda member: member.comparison.setting.family)
        return {family: Suite(own) if len(members) > 1 else self for family, own in members.items()}

    @cached_property
    def verdict(self) -> winners.Verdict[Who]:
        found = winners.verdict(self.paired, TIME)
        assert found is not None
        return found

    @cached_property
    def parts(self) -> list[PairedTable[Who]]:
        """The members' tables, under the names that the competitors have in the first.

        A method is the same, whichever strategy stands for it on a family.
        """
        named = {one.variant: one for one in self.members[0].paired.rows}

        def renamed(paired: PairedTable[Who]) -> PairedTable[Who]:
            rest = [{named[one.variant]: cell for one, cell in column.items()} for column in paired.rest]
            return replace(paired, rows={named[one.variant]: row for one, row in paired.rows.items()}, rest=rest)

        return [self.members[0].paired, *(renamed(member.paired) for member in self.members[1:])]

    @cached_property
    def paired(self) -> PairedTable[Who]:
        """The first seeds of all members are one draw, and so on. There are as many draws as the fewest seeds."""
        parts, first = self.parts, self.parts[0]
        if len(parts) == 1:
            return first
        draws = [draw_of([instance.seeds for instance in part.instances]) for part in parts]
        count = 1 + min(map(max, draws))
        instances = [
            Instance(instance.n, (("draw", str(draw % count)),), f"comparison {k}")
            for k, part in enumerate(parts)
            for instance, draw in zip(part.instances, draws[k], strict=True)
        ]
        rows = {one: [cell for part in parts for cell in part.rows[one]] for one in first.rows}
        same_goal = len({part.goal.title for part in parts}) == 1
        goal = first.goal if same_goal else first.goal._replace(title="the finest accuracy that can be judged")
        goal = goal_at(target for part in parts for target in part.goal.targets) if goal.targets else goal
        rest = [column for part in parts for column in part.rest]
        return PairedTable(instances, rows, [], [], goal, rest, any(part.is_unfinished for part in parts))


def suites_of(assessments: Sequence[Assessment[Who]]) -> list[Suite[Who]]:
    """Of those in which two competitors met and something was finished. The one with the most problems comes first."""

    def field(one: Assessment[Who]) -> Hashable:
        competitors = frozenset(competitor.variant for competitor in one.paired.rows)
        setting = one.comparison.setting
        return one.comparison.kind, setting.master, setting.label, one.paired.goal.done, competitors

    met = (one for one in assessments if len(one.paired.rows) > 1 and any(map(one.paired.solved, one.paired.rows)))
    found = [Suite(own) for own in grouped(met, field).values()]
    # Between equals, the master that a reader's own solver is less like comes last.
    return sorted(found, key=lambda suite: (-len(suite.paired.instances), suite.master == "dense"))
