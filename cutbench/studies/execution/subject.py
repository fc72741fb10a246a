"""Finding the edition of one problem, or of one set of a user's methods and rules, that holds today."""

import functools
import itertools
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from cutbench.db.connection import Database
from cutbench.db.editions import marked, unmarked
from cutbench.db.models import Run
from cutbench.db.reading import read_solutions, read_traces
from cutbench.solver.result import Status
from cutbench.studies.execution import answers
from cutbench.studies.execution.answers import Answers
from cutbench.studies.execution.worker import OPENING, Measurement, Purpose, Task
from cutbench.studies.loading import surroundings
from cutbench.studies.planning.plan import PLUGINS, PROBLEM, Experiment

# A replay may take this share of the time of the runs that it vouches for, or so many seconds if that is more.
SHARE = 0.05
LEAST_SECONDS = 0.25

_MOST_EDITIONS = 2  # that are tried by a replay
_STEADY_DRAWS = 3  # so many equal answers show that there is no noise
_MOST_DRAWS = 6  # to measure it
_SINGLE_PRECISION = 1e-5

Ask = Callable[[Task], Measurement]


def recorded(run: Run) -> dict[str, Any]:
    return json.loads(run.answers or "{}")


@dataclass
class Subject:
    column: str
    name: str  # the hash, without a mark
    database: Database | None
    experiments: list[Experiment] = field(default_factory=list)
    editions: dict[str, list[Run]] = field(default_factory=dict)  # the stored runs, oldest first
    samples: list[Answers] = field(default_factory=list)  # today's answers to the question that every edition gets
    harmless: set[str] = field(default_factory=set)  # files that have changed since, and left them as they are

    @property
    def sample(self) -> Answers:
        """Empty for methods and rules, and where the code gave no answer."""
        return self.samples[0] if self.samples else {}

    @functools.cached_property
    def named(self) -> set[str]:
        given = [one.spec.arguments if self.column == PROBLEM else one.spec.options for one in self.experiments]
        arguments = [value for table in given for value in table.values()]
        return surroundings.named(self.experiments[0].own_code[self.column], arguments)

    def edition(self, ask: Ask, has_changed: Callable[[str, str], bool]) -> str:
        """A stored one whose answers the code still gives, or else a new one."""
        if self.column == PROBLEM and any(map(_stored_sample, self.editions.values())):
            self.samples.append(self._take_sample(ask))
        changes = {
            name: {source for source, state in self._inputs(runs).items() if has_changed(source, state)}
            for name, runs in self.editions.items()
        }
        likely = sorted(self.editions, key=lambda name: (bool(changes[name]), -self.editions[name][-1].id))
        alike = (name for name in likely if self._has_todays_sample(self.editions[name], changes[name], ask))
        for name in itertools.islice(alike, _MOST_EDITIONS):
            if self._holds(self.editions[name], changes[name], ask):
                return name
        names = (marked(self.name, self.sample, count) for count in itertools.count())
        return next(name for name in names if name not in self.editions) if self.editions else self.name

    def still_answers(self, ask: Ask) -> bool:
        """As it did earlier in this command."""
        draw = functools.partial(self._take_sample, ask)
        return _agrees(self.sample, [draw()], draw, set())

    def _inputs(self, runs: list[Run]) -> dict[str, str]:
        """Each as the last run that used it found it."""
        tables = (recorded(run).get("inputs", {}).get(self.column, {}) for run in runs)
        return {name: state for table in tables for name, state in table.items()}

    def _take_sample(self, ask: Ask) -> Answers:
        return ask(Task.of(self.experiments[0]).sampling()).sample or {}

    def _has_todays_sample(self, runs: list[Run], changed: set[str], ask: Ask) -> bool:
        stored = _stored_sample(runs)
        return not (stored and self.sample) or _agrees(stored, self.samples, lambda: self._take_sample(ask), changed)

    def _holds(self, runs: list[Run], changed: set[str], ask: Ask) -> bool:
        """One stored run is made again: its start as a rule, and all of it if there is a reason for doubt."""
        planned = {one.columns["experiment"]: one for one in self.experiments}
        able = [run for run in runs if run.experiment in planned and self._can_vouch(run, planned[run.experiment])]
        budget = max(LEAST_SECONDS, SHARE * sum(run.seconds for run in able))
        if self.column == PLUGINS:
            if not able:
                return not changed & self.named
            budget = math.inf if changed else budget
            run = max(able, key=lambda run: run.iterations * min(budget / max(run.seconds, 1e-9), 1))
            return self._replays(run, planned[run.experiment], budget, changed, ask)
        in_doubt = bool(changed) or not (self.sample and _stored_sample(runs))
        if not able:
            # Runs that were killed have shown no answer, so only their inputs can speak against them.
            return not in_doubt or not (changed or any(run.iterations or run.finished for run in runs))
        run = min(able, key=lambda run: (not run.finished, bool(run.plugin_hash), not run.answers, run.seconds))
        experiment = planned[run.experiment]
        if in_doubt or (run.kind.has_oracles and self._has_lost_its_value(run, experiment, ask)):
            return self._replays(run, experiment, math.inf, changed, ask)
        return run.kind.has_oracles or self._replays(run, experiment, budget, changed, ask)

    def _can_vouch(self, run: Run, experiment: Experiment) -> bool:
        """Whether making it again would show a change in this subject, and not in something else."""
        if self.column == PLUGINS:
            return run.problem_hash == experiment.columns[PROBLEM] and self._has_same_path(run, experiment)
        is_planned = unmarked(run.plugin_hash) == experiment.columns[PLUGINS]
        return is_planned and (run.finished or run.status == Status.UNPROVEN or self._has_same_path(run, experiment))

    def _has_same_path(self, run: Run, experiment: Experiment) -> bool:
        """Whether only this subject can have moved its iterates."""
        is_alone = self.column == PLUGINS or not run.plugin_hash
        return is_alone and run.solver_hash == experiment.columns["solver_hash"] and run.iterations > 0

    def _has_lost_its_value(self, run: Run, experiment: Experiment, ask: Ask) -> bool:
        """At its best point, near which the data matter most."""
        assert self.database
        x = read_solutions(self.database, [run.id]).get(run.id, {}).get("x")
        if x is None or len(self.samples) > 1:  # a noisy oracle would always raise this doubt
            return False
        task = Task.of(experiment).sampling(x.tolist())
        slack = run.tol + _SINGLE_PRECISION * abs(run.objective)
        return any(abs(series["x"] - run.objective) > slack for series in (ask(task).sample or {}).values())

    def _replays(self, run: Run, experiment: Experiment, budget: float, changed: set[str], ask: Ask) -> bool:
        """Whether the run goes the same way for `budget` seconds, and if it ends in them, with the same value."""
        assert self.database
        trace = read_traces(self.database, [run.id]).get(run.id, {})
        has_same_path, most = self._has_same_path(run, experiment), run.max_iterations
        is_whole = run.seconds <= budget and run.status != Status.TIME_LIMIT
        if not is_whole:
            most = int(max(trace["iteration"][trace["seconds"] <= budget], default=0))
            if self.column == PROBLEM and not (has_same_path and (most > OPENING or budget == math.inf)):
                return True  # it would show no more than the sample has
            most = min(max(most, OPENING), run.iterations)
        task = Task.of(experiment)
        limit = run.time_limit and max(run.time_limit, 3 * run.seconds)
        task = replace(task, spec=task.spec.with_choices(time_limit=limit, max_iterations=most), purpose=Purpose.REPLAY)
        first = ask(task)
        # Other libraries round differently, which changes a run's path though the problem is the same.
        is_same_place = all(getattr(run.environment, name) == first.environment[name] for name in ("cpu", "versions"))
        draws = [answers.of_result(first.result)]

        def draw() -> Answers:
            return answers.of_result(ask(task).result)

        ending: Answers = {"result": {"end": run.objective}} if is_whole else {}
        if has_same_path and (is_same_place or self.column == PLUGINS):
            path: Answers = {
                "iterations": {"end": run.iterations if is_whole else most or 0},
                **answers.of_trace(trace),
            }
            if answers.agree(path | ending, draws):
                return True
            if changed or _is_steady(draws, draw):
                return False
        # Where the path proves nothing, the value at its end must still be the same.
        slack = 2 * (run.tol * max(1, abs(run.objective)) + run.rtol * abs(run.objective))
        return _agrees(ending, draws, draw, changed, slack)


def _stored_sample(runs: list[Run]) -> Answers:
    return next(filter(None, (recorded(run).get("sample") for run in reversed(runs))), {})


def _agrees(
    stored: Answers, draws: list[Answers], draw: Callable[[], Answers], changed: set[str], slack: float = 0.0
) -> bool:
    """Noise excuses a difference, unless something has changed that could have caused it."""
    if changed:
        return answers.agree(stored, draws[:1], slack)
    while not answers.agree(stored, draws, slack):
        if _is_steady(draws, draw) or len(draws) >= _MOST_DRAWS:
            return False
        draws.append(draw())
    return True


def _is_steady(draws: list[Answers], draw: Callable[[], Answers]) -> bool:
    """Whether the code gives the same answers each time."""
    while all(answers.agree(other, draws[:1]) for other in draws[1:]):
        if len(draws) >= _STEADY_DRAWS:
            return True
        draws.append(draw())
    return False
