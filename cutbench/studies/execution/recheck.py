"""Asking a user's code whether it still answers as it did in the stored runs.

The hash of a user's files misses the data that the code fetches. So one hash may have several editions, each with
answers of its own. A later edition puts a mark before the hash. To all that reads the database, its runs are then
those of another problem, or of another version of a method or rule.
"""

import functools
import json
import os
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from cutbench.db.connection import Database
from cutbench.db.editions import unmarked
from cutbench.db.reading import read_runs_with, read_values
from cutbench.inputs.errors import InputError
from cutbench.solver.result import Status
from cutbench.studies.execution.subject import Ask, Subject, recorded
from cutbench.studies.execution.worker import Measurement, Task
from cutbench.studies.loading import surroundings
from cutbench.studies.planning.plan import PLUGINS, PROBLEM, Experiment
from cutbench.studies.spec.references import shortened


class Recheck:
    """Of some experiments, against the stored runs of every label."""

    def __init__(self, experiments: Iterable[Experiment], database: Database | None) -> None:
        # The first look counts, so that a change in mid-study still shows afterwards.
        self._state = functools.cache(surroundings.state)
        self._started = time.time()
        self._outputs: set[str] = set()  # files that runs write, which are no data
        self._subjects: dict[tuple[str, str], Subject] = {}
        for experiment in experiments:
            for column in experiment.own_code:
                key = column, experiment.columns[column]
                self._subjects.setdefault(key, Subject(*key, database)).experiments.append(experiment)
        self._asked: set[str] = set()  # the problems whose sample is on its way
        for name in {name for subject in self._subjects.values() for name in subject.named}:
            self._state(name)
        if database and self._subjects:
            self._read(database)

    @property
    def has_stored_runs(self) -> bool:
        return any(subject.editions for subject in self._subjects.values())

    def settle(self, ask: Ask, jobs: int = 1) -> None:
        """Give each experiment the hashes of today's editions."""
        edition = functools.partial(Subject.edition, ask=ask, has_changed=self._has_changed)
        threads = ThreadPoolExecutor(jobs)
        try:
            # A method can be tried only on a problem that is as it was, so the problems go first.
            for column in (PROBLEM, PLUGINS):
                subjects = [subject for subject in self._subjects.values() if subject.column == column]
                for subject, name in zip(subjects, (threads.map if jobs > 1 else map)(edition, subjects), strict=True):
                    for experiment in subject.experiments:
                        experiment.columns[column] = name
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def task(self, experiment: Experiment) -> Task:
        """One run of a problem that has not been asked yet also brings its answers, for later commands."""
        task, subject = Task.of(experiment), self._subjects.get((PROBLEM, unmarked(experiment.columns[PROBLEM])))
        if subject is None or subject.samples or subject.name in self._asked:
            return task
        self._asked.add(subject.name)
        return replace(task, sample=task.sampling())

    def watch(self, experiment: Experiment, measurement: Measurement, ask: Ask) -> None:
        """Each run reads the data anew, so a change in mid-study would put runs on other data in this edition."""
        subject = self._subjects.get((PROBLEM, unmarked(experiment.columns[PROBLEM])))
        if subject is None or not subject.sample:
            return
        names = (subject.named | measurement.read) - measurement.written - self._outputs - subject.harmless
        if touched := {name for name in names if surroundings.is_newer(name, self._started)}:
            if not subject.still_answers(ask):
                raise InputError(
                    f"the data of {experiment.columns['family']} have changed in mid-study: {min(touched)}"
                )
            subject.harmless |= touched  # such as a solver's log, which would cost a sample after every run

    def note(self, experiment: Experiment, measurement: Measurement) -> None:
        """What came of a task that was to bring a sample. If the run was killed, a later one will."""
        subject = self._subjects[PROBLEM, unmarked(experiment.columns[PROBLEM])]
        self._asked.discard(subject.name)
        if measurement.sample is not None:
            subject.samples.append(measurement.sample)

    def record(self, experiment: Experiment, measurement: Measurement) -> str | None:
        """The column `answers` of a new run."""
        subjects = [self._subjects[column, unmarked(experiment.columns[column])] for column in experiment.own_code]
        if not subjects:
            return None
        self._outputs |= measurement.written
        ignored = self._outputs | {shortened(file.path) for file in experiment.files}
        unnamed = measurement.read.difference(*(subject.named for subject in subjects))
        inputs = {
            subject.column: {name: self._state(name) for name in sorted((subject.named | unnamed) - ignored)}
            for subject in subjects
        }
        return json.dumps({"sample": subjects[0].sample, "inputs": inputs, "outputs": sorted(measurement.written)})

    def _has_changed(self, name: str, state: str) -> bool:
        return name not in self._outputs and self._state(name) != state

    def _read(self, database: Database) -> None:
        self._outputs.add(shortened(os.path.abspath(database.name)))
        for column in (PROBLEM, PLUGINS):
            names = [name for name in read_values(database, column) if (column, unmarked(name)) in self._subjects]
            for run in read_runs_with(database, column, names):
                self._outputs.update(recorded(run).get("outputs", ()))
                # A failure tells nothing about the data, unless the problem's sample came with it.
                if run.status != Status.FAILED or (column == PROBLEM and recorded(run).get("sample")):
                    name = getattr(run, column)
                    self._subjects[column, unmarked(name)].editions.setdefault(name, []).append(run)
