"""Asking a user's code whether it still answers as it did in the stored runs.

The hash of a user's files misses the data that the code fetches. So one hash may have several editions, each with
answers of its own. A later edition puts a mark before the hash. To all that reads the database, its runs are then
those of another problem, or of another version of a method or rule.
"""

import functools
import os
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from cutbench.db.connection import Database
from cutbench.db.hashes import unmarked
from cutbench.db.reading import read_runs_with, read_values
from cutbench.inputs.errors import InputError
from cutbench.solver.core.result import Result, Status
from cutbench.studies.execution.copies import Copy
from cutbench.studies.execution.own_code import Ask, OwnCode
from cutbench.studies.execution.worker import Measurement, Task, carry_out
from cutbench.studies.loading import code_inputs
from cutbench.studies.loading.dependencies import Opened
from cutbench.studies.loading.loader import Loader
from cutbench.studies.planning.plan import PLUGINS, PROBLEM, Experiment
from cutbench.studies.results.environment import environment
from cutbench.studies.results.record import store
from cutbench.studies.spec.references import shortened


class Recheck:
    """Of some experiments, against the stored runs of every label. `ask` carries out a task on a fresh copy."""

    def __init__(self, experiments: Iterable[Experiment], database: Database | None, ask: Ask) -> None:
        # The first look counts, so that a change in mid-study still shows afterwards.
        self._state = functools.cache(code_inputs.state)
        self._started = time.time()
        self._outputs: set[str] = set()  # files that runs write, which are no data
        self._codes: dict[tuple[str, str], OwnCode] = {}  # by column and hash
        for experiment in experiments:
            for column in experiment.own_code:
                key = column, experiment.columns[column]
                self._codes.setdefault(key, OwnCode(*key, database, ask)).experiments.append(experiment)
        for name in {name for code in self._codes.values() for name in code.named_inputs}:
            self._state(name)
        if database and self._codes:
            self._read(database)

    @property
    def has_stored_runs(self) -> bool:
        return any(code.editions for code in self._codes.values())

    def settle(self, jobs: int = 1) -> None:
        """Give each experiment the hashes of today's editions."""
        edition = functools.partial(OwnCode.edition, has_changed=self._has_changed)
        threads = ThreadPoolExecutor(jobs)
        try:
            # A method can be tried only on a problem that is as it was, so the problems go first.
            for column in (PROBLEM, PLUGINS):
                codes = [code for code in self._codes.values() if code.column == column]
                for code, name in zip(codes, (threads.map if jobs > 1 else map)(edition, codes), strict=True):
                    for experiment in code.experiments:
                        experiment.columns[column] = name
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def task(self, experiment: Experiment) -> Task:
        """One run of a problem that has not been asked yet also brings its sample, for later commands."""
        task, problem = Task.of(experiment), self._code(experiment, PROBLEM)
        if problem is None or problem.samples or problem.is_sample_due:
            return task
        problem.is_sample_due = True
        return replace(task, sample=task.sampling())

    def note(self, experiment: Experiment, task: Task, measurement: Measurement) -> None:
        """Take the sample that the task was to bring. If the run was killed, a later one will bring it."""
        if task.sample and (problem := self._code(experiment, PROBLEM)):
            problem.is_sample_due = False
            if measurement.sample is not None:
                problem.samples.append(measurement.sample)

    def watch(self, experiment: Experiment, measurement: Measurement) -> None:
        """Each run reads the data anew, so a change in mid-study would put runs on other data in this edition."""
        if not (problem := self._code(experiment, PROBLEM)) or not problem.sample:
            return
        names = (problem.named_inputs | measurement.read) - measurement.written - self._outputs - problem.harmless
        if touched := {name for name in names if os.path.isfile(name) and os.path.getmtime(name) > self._started}:
            if not problem.still_answers():
                family = experiment.columns["family"]
                raise InputError(f"the data of {family} have changed in mid-study: {min(touched)}")
            problem.harmless |= touched  # such as a solver's log, which would cost a sample after every run

    def answers(self, experiment: Experiment, measurement: Measurement) -> dict[str, Any]:
        """The column `answers` of a new run."""
        if not (codes := [code for column in experiment.own_code if (code := self._code(experiment, column))]):
            return {}
        self._outputs |= measurement.written
        ignored = self._outputs | {shortened(file.path) for file in experiment.files}
        unnamed = measurement.read.difference(*(code.named_inputs for code in codes))
        inputs = {
            code.column: {name: self._state(name) for name in sorted((code.named_inputs | unnamed) - ignored)}
            for code in codes
        }
        return {"sample": codes[0].sample, "inputs": inputs, "outputs": sorted(measurement.written)}

    def _code(self, experiment: Experiment, column: str) -> OwnCode | None:
        return self._codes.get((column, unmarked(experiment.columns[column])))

    def _has_changed(self, name: str, state: str) -> bool:
        return name not in self._outputs and self._state(name) != state

    def _read(self, database: Database) -> None:
        self._outputs.add(shortened(os.path.abspath(database.name)))
        for column in (PROBLEM, PLUGINS):
            names = [name for name in read_values(database, column) if (column, unmarked(name)) in self._codes]
            for run in read_runs_with(database, column, names):
                self._outputs.update(run.answers.get("outputs", ()))
                # A failure tells nothing about the data, unless the problem's sample came with it.
                if run.status != Status.FAILED or (column == PROBLEM and run.answers.get("sample")):
                    name = getattr(run, column)
                    self._codes[column, unmarked(name)].editions.setdefault(name, []).append(run)


def record_single(database: Database, experiment: Experiment, result: Result, opened: Opened, command: str) -> int:
    """Record a solve that this process has made, under the edition of its code, which is asked here too."""

    def ask(task: Task) -> Measurement:
        return carry_out(task, lambda: Copy(task.spec, Loader()))

    recheck = Recheck([experiment], database, ask)
    recheck.settle()
    if (task := recheck.task(experiment)).sample and result.status is not Status.FAILED:
        recheck.note(experiment, task, ask(task.sample))
    answers = recheck.answers(experiment, Measurement(result, {}).having(opened))
    own = {"study": "", "command": command, "jobs": 1, "answers": answers}
    return store(database, experiment.row(None) | own, result, environment())
