"""Making and recording the runs of a race."""

from dataclasses import dataclass, replace

from cutbench.db.connection import Database
from cutbench.solver.result import Result
from cutbench.studies import identity, record, runner
from cutbench.studies.plan import Experiment
from cutbench.studies.race import Entrant
from cutbench.studies.resume import PlannedRun
from cutbench.studies.track import Track


@dataclass
class Heats:
    experiments: dict[Entrant, Experiment]
    track: Track
    database: Database
    command: str
    end: float

    def run(self, entrant: Entrant, limit: float, deadline: float) -> Result | None:
        limit = float(f"{limit:.3g}")
        outcome = self.track.run(runner.task_for(self._planned(entrant, limit)), deadline, self.end)
        if outcome is None:
            return None
        # The deadline may have lowered the limit. A study that took the higher one for tried would skip the run.
        result = outcome.result
        granted = result.settings.get("time_limit", min(limit, result.seconds) or limit)
        columns = runner.run_columns(self._planned(entrant, granted))
        columns |= {"study": "advise", "command": self.command, "jobs": 1}
        record.store(self.database, columns, result, outcome.environment)
        return result

    def _planned(self, entrant: Entrant, limit: float) -> PlannedRun:
        old, repeat, change = self.experiments[entrant], len(entrant.results), {"time_limit": limit}
        recipe = replace(old.recipe, choices=old.recipe.choices | change)
        experiment = replace(old, recipe=recipe, columns=old.columns | change)
        return PlannedRun(experiment, repeat, identity.key(old.columns, repeat))
