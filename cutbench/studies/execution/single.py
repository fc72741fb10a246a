"""The edition of a user's code under which a single solve is recorded."""

from dataclasses import asdict
from typing import Any

from cutbench.db.connection import Database
from cutbench.solver.config.settings import Settings
from cutbench.solver.result import Result, Status
from cutbench.studies.execution import worker
from cutbench.studies.execution.copies import Copy
from cutbench.studies.execution.recheck import Recheck
from cutbench.studies.execution.worker import Measurement, Task
from cutbench.studies.loading.dependencies import Opened
from cutbench.studies.loading.loader import Loader
from cutbench.studies.loading.sources import LoadedProblem
from cutbench.studies.planning import identity
from cutbench.studies.planning.plan import Experiment, own_code
from cutbench.studies.spec.run_spec import RunSpec


def single_experiment(
    spec: RunSpec, instance: LoadedProblem, settings: Settings, loader: Loader, label: str
) -> Experiment:
    spec = spec.resolved(settings)
    columns = identity.problem_columns(instance, loader) | {"recipe": asdict(spec)}
    columns["file_hashes"] = loader.file_hashes(spec, instance)
    columns |= identity.columns(instance, settings, identity.plugin_hash(spec, loader), label)
    files = loader.snapshot(instance.paths | loader.plugin_paths(spec))
    return Experiment(spec, columns, files, 1, 0.0, set(), own_code(spec, instance, loader))


def checked_columns(experiment: Experiment, database: Database, result: Result, opened: Opened) -> dict[str, Any]:
    """The experiment's columns, with the answers. The code is asked in this process, as it was run."""
    recheck = Recheck([experiment], database)
    recheck.settle(_ask)
    task = recheck.task(experiment)
    if task.sample and result.status is not Status.FAILED:
        recheck.note(experiment, _ask(task.sample))
    return experiment.columns | {"answers": recheck.record(experiment, Measurement(result, {}).having(opened))}


def _ask(task: Task) -> Measurement:
    return worker.carry_out(task, lambda: Copy(task.spec, Loader()))
