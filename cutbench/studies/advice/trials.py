"""Making and recording the runs of a race."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from cutbench.db.connection import Database
from cutbench.db.reading import read_runs
from cutbench.solver.core.result import Result
from cutbench.studies.advice.race import Candidate
from cutbench.studies.advice.trial_worker import TrialWorker
from cutbench.studies.execution.recheck import Recheck
from cutbench.studies.planning.plan import Experiment
from cutbench.studies.results import arrivals, record
from cutbench.studies.results.arrivals import TimeToAccuracy

_CHECK_SHARE = 0.25  # of the budget, for telling whether the stored runs were on today's data


@dataclass
class Trials:
    experiments: dict[Candidate, Experiment]
    trial_worker: TrialWorker
    database: Database
    command: str
    end: float
    ids: dict[Candidate, list[int]] = field(default_factory=dict)  # of the recorded runs

    def __post_init__(self) -> None:
        deadline = time.monotonic() + _CHECK_SHARE * (self.end - time.monotonic())
        self._recheck = Recheck(
            self.experiments.values(),
            self.database,
            lambda task: self.trial_worker.run(task, deadline, self.end) or task.unanswered(),
        )
        self._recheck.settle()

    def run(self, candidate: Candidate, limit: float, deadline: float) -> Result | None:
        limit = float(f"{limit:.3g}")
        experiment = self._limited(candidate, limit)
        outcome = self.trial_worker.run(task := self._recheck.task(experiment), deadline, self.end)
        if outcome is None:
            return None
        self._recheck.note(experiment, task, outcome)
        # The deadline may have lowered the limit. A study that took the higher one for tried would skip the run.
        result = outcome.result
        granted = result.settings.get("time_limit", min(limit, result.seconds) or limit)
        columns = self._limited(candidate, granted).row(len(candidate.results))
        columns |= {"study": "advise", "command": self.command, "jobs": 1}
        columns["answers"] = self._recheck.answers(experiment, outcome)
        self.ids.setdefault(candidate, []).append(record.store(self.database, columns, result, outcome.environment))
        return result

    def arrivals(self, candidates: Sequence[Candidate]) -> list[TimeToAccuracy]:
        """These candidates' runs, against the best bound of the whole race."""
        runs = read_runs(self.database, ids=[number for ids in self.ids.values() for number in ids])
        for run in runs:
            run.superseded = False  # by an earlier race, which this one does not draw on
        shown = {number for one in candidates for number in self.ids.get(one, ())}
        return arrivals.arrivals(self.database, [run for run in runs if run.id in shown], runs)

    def _limited(self, candidate: Candidate, limit: float) -> Experiment:
        old = self.experiments[candidate]
        return replace(old, spec=old.spec.with_choices(time_limit=limit), columns=old.columns | {"time_limit": limit})
