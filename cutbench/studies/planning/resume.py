"""Which runs of a plan the database lacks, and why."""

import math
from collections import defaultdict
from dataclasses import dataclass
from enum import StrEnum

from cutbench.analysis.judging.load import is_disturbed
from cutbench.db.hashes import key, unmarked
from cutbench.db.writing import Standing
from cutbench.solver.core.result import Status
from cutbench.studies.planning.plan import Experiment, Plan


class Reason(StrEnum):
    NEW = "new"
    FAILED = "they failed"
    LIMIT = "the limit that stopped them was raised"
    PROBLEM = "the problem has changed"
    PLUGIN = "the file of a method, rule, schedule or descent step has changed"
    DATA = "the problem's code answers differently, so its data have changed"
    PLUGIN_DATA = "a method, rule, schedule or descent step behaves differently"
    SOLVER = "the solver has changed"
    DISTURBED = "other programs disturbed them"
    ASKED = "--rerun asks for it"


@dataclass(slots=True)
class PlannedRun:
    experiment: Experiment
    repeat: int
    key: str
    reason: Reason | None = Reason.NEW  # None: the database has it, undisturbed
    id: int | None = None  # of its row, once it has one

    def is_answered_by(self, stored: Standing) -> bool:
        """For a stored run of the same key: it ended by itself, or under a limit that is no lower than today's."""
        if stored.status == Status.FAILED:
            return False
        limits: dict[str, str] = {Status.TIME_LIMIT: "time_limit", Status.ITERATION_LIMIT: "max_iterations"}
        if (limit := limits.get(stored.status)) is None:
            return True
        return _bound(getattr(stored, limit)) >= _bound(self.experiment.columns[limit])

    def is_made_needless_by(self, stored: Standing) -> bool:
        """Another command may have recorded it meanwhile."""
        if self.reason is Reason.ASKED or (self.reason is Reason.DISTURBED and is_disturbed(stored)):
            return False
        return self.is_answered_by(stored)


def reconcile(plan: Plan, stored: list[Standing], *, rerun: bool = False) -> list[PlannedRun]:
    """All runs of the plan, given the stored runs of its label, oldest first."""
    by_key: dict[str, list[Standing]] = defaultdict(list)
    for standing in stored:
        by_key[standing.key].append(standing)
    latest = {(standing.experiment, standing.repeat): standing for standing in stored}
    runs = []
    for experiment in plan.experiments:
        for repeat in range(experiment.repeats):
            run = PlannedRun(experiment, repeat, key(experiment.columns, repeat))
            same = by_key.get(run.key, [])
            if same and rerun:
                run.reason = Reason.ASKED
            elif answers := [standing for standing in same if run.is_answered_by(standing)]:
                best = max(answers, key=_preference)
                run.reason = Reason.DISTURBED if all(map(is_disturbed, answers)) else None
                run.id = best.id
            elif same:
                run.reason = Reason.FAILED if same[-1].status == Status.FAILED else Reason.LIMIT
            elif earlier := latest.get((experiment.columns["experiment"], repeat)):
                run.reason = _change(earlier, experiment)
            runs.append(run)
    return runs


def _preference(standing: Standing) -> tuple[bool, bool, int]:
    return standing.status == Status.SOLVED, not is_disturbed(standing), standing.id


def _change(earlier: Standing, experiment: Experiment) -> Reason:
    reasons = {
        "problem_hash": (Reason.PROBLEM, Reason.DATA),
        "plugin_hash": (Reason.PLUGIN, Reason.PLUGIN_DATA),
        "solver_hash": (Reason.SOLVER, Reason.SOLVER),
    }
    for name, (edited, other_data) in reasons.items():
        old, new = getattr(earlier, name), experiment.columns[name]
        if old != new:
            return other_data if unmarked(old) == unmarked(new) else edited
    return Reason.NEW


def _bound(limit: float | None) -> float:
    return math.inf if limit is None else limit
