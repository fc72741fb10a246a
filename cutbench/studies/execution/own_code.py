"""Finding the edition of one problem, or of one set of a user's methods and rules, that holds today.

An edition holds if it passes two tests. A problem must give the *sample* that is stored: its answers to a short
question. Then one stored run is *replayed*: its start as a rule, and all of it if there is a reason for doubt.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from cutbench.db.connection import Database
from cutbench.db.hashes import marked, unmarked
from cutbench.db.models import Run
from cutbench.db.reading import read_solutions, read_traces
from cutbench.solver.core.result import Status
from cutbench.studies.execution import answers
from cutbench.studies.execution.answers import Answers
from cutbench.studies.execution.worker import OPENING, Measurement, Purpose, Task
from cutbench.studies.loading import code_inputs
from cutbench.studies.planning.plan import PLUGINS, PROBLEM, Experiment

# A replay may take this share of the time of the runs that it vouches for, or so many seconds if that is more.
SHARE = 0.05
LEAST_SECONDS = 0.25

_MOST_EDITIONS = 2  # that are tried by a replay
_STEADY_DRAWS = 3  # so many equal answers show that there is no noise
_MOST_DRAWS = 6  # to measure it
_SINGLE_PRECISION = 1e-5

Ask = Callable[[Task], Measurement]


@dataclass
class OwnCode:
    """A problem if its `column` is `PROBLEM`, and otherwise a set of methods and rules."""

    column: str
    name: str  # the hash, without a mark
    database: Database | None
    ask: Ask
    experiments: list[Experiment] = field(default_factory=list)  # those that use it
    editions: dict[str, list[Run]] = field(default_factory=dict)  # the stored runs, oldest first
    samples: list[Answers] = field(default_factory=list)  # today's
    is_sample_due: bool = False  # a run under way will bring one
    harmless: set[str] = field(default_factory=set)  # files that have changed since, and left the sample as it is

    @property
    def sample(self) -> Answers:
        """Empty for methods and rules, and where the code gave no answer."""
        return self.samples[0] if self.samples else {}

    @functools.cached_property
    def named_inputs(self) -> set[str]:
        given = [one.spec.arguments if self.column == PROBLEM else one.spec.options for one in self.experiments]
        arguments = [value for table in given for value in table.values()]
        return code_inputs.named(self.experiments[0].own_code[self.column], arguments)

    @functools.cached_property
    def _planned(self) -> dict[str, Experiment]:
        return {one.columns["experiment"]: one for one in self.experiments}

    def edition(self, has_changed: Callable[[str, str], bool]) -> str:
        """A stored one whose answers the code still gives, or else a new one."""
        if self.column == PROBLEM and any(map(_stored_sample, self.editions.values())):
            self.samples.append(self._take_sample())
        changes = {name: self._changed_inputs(runs, has_changed) for name, runs in self.editions.items()}
        likely = sorted(self.editions, key=lambda name: (bool(changes[name]), -self.editions[name][-1].id))
        alike = (name for name in likely if self._has_todays_sample(self.editions[name], changes[name]))
        holds = self._problem_holds if self.column == PROBLEM else self._plugins_hold
        for name in itertools.islice(alike, _MOST_EDITIONS):
            if holds(self.editions[name], changes[name]):
                return name
        names = (marked(self.name, self.sample, count) for count in itertools.count())
        return next(name for name in names if name not in self.editions) if self.editions else self.name

    def still_answers(self) -> bool:
        """As it did earlier in this command."""
        return _agrees(self.sample, [self._take_sample()], self._take_sample, set())

    def _changed_inputs(self, runs: list[Run], has_changed: Callable[[str, str], bool]) -> set[str]:
        """Each against the last run that used it."""
        tables = (run.answers.get("inputs", {}).get(self.column, {}) for run in runs)
        states = {name: state for table in tables for name, state in table.items()}
        return {name for name, state in states.items() if has_changed(name, state)}

    def _take_sample(self) -> Answers:
        return self.ask(Task.of(self.experiments[0]).sampling()).sample or {}

    def _has_todays_sample(self, runs: list[Run], changed: set[str]) -> bool:
        stored = _stored_sample(runs)
        return not (stored and self.sample) or _agrees(stored, self.samples, self._take_sample, changed)

    def _problem_holds(self, runs: list[Run], changed: set[str]) -> bool:
        able = [
            run
            for run in runs
            if self._is_planned(run, PLUGINS, unmarked(run.plugin_hash))
            and (run.finished or run.status == Status.UNPROVEN or self._has_same_path(run))
        ]
        in_doubt = bool(changed) or not (self.sample and _stored_sample(runs))
        if not able:
            # Runs that were killed have shown no answer, so only their inputs can speak against them.
            return not in_doubt or not (changed or any(run.iterations or run.finished for run in runs))
        run = min(able, key=lambda run: (not run.finished, bool(run.plugin_hash), not run.answers, run.seconds))
        if in_doubt or (run.kind.has_oracles and self._has_lost_its_value(run)):
            return self._replays(run, math.inf, changed)
        return run.kind.has_oracles or self._replays(run, _budget(able), changed)

    def _plugins_hold(self, runs: list[Run], changed: set[str]) -> bool:
        able = [run for run in runs if self._is_planned(run, PROBLEM, run.problem_hash) and self._has_same_path(run)]
        if not able:
            return not changed & self.named_inputs
        budget = math.inf if changed else _budget(able)
        longest = max(able, key=lambda run: run.iterations * min(budget / max(run.seconds, 1e-9), 1))
        return self._replays(longest, budget, changed)

    def _is_planned(self, run: Run, other: str, stored: str) -> bool:
        """With the same code in the `other` column, so that a replay shows a change in this code only."""
        return run.experiment in self._planned and self._planned[run.experiment].columns[other] == stored

    def _has_same_path(self, run: Run) -> bool:
        """Whether only this code can have moved its iterates."""
        is_same_solver = run.solver_hash == self._planned[run.experiment].columns["solver_hash"]
        return is_same_solver and run.iterations > 0 and (self.column == PLUGINS or not run.plugin_hash)

    def _has_lost_its_value(self, run: Run) -> bool:
        """At its best point, near which the data matter most."""
        assert self.database
        x = read_solutions(self.database, [run.id]).get(run.id, {}).get("x")
        if x is None or len(self.samples) > 1:  # a noisy oracle would always raise this doubt
            return False
        today = self.ask(Task.of(self._planned[run.experiment]).sampling(x.tolist())).sample or {}
        slack = run.tol + _SINGLE_PRECISION * abs(run.objective)
        return any(abs(series["x"] - run.objective) > slack for series in today.values())

    def _replays(self, run: Run, budget: float, changed: set[str]) -> bool:
        """Whether the run goes the same way for `budget` seconds, and if it ends in them, with the same value."""
        assert self.database
        trace = read_traces(self.database, [run.id]).get(run.id, {})
        has_same_path, most = self._has_same_path(run), run.max_iterations
        is_whole = run.seconds <= budget and run.status != Status.TIME_LIMIT
        if not is_whole:
            most = int(max(trace["iteration"][trace["seconds"] <= budget], default=0))
            if self.column == PROBLEM and not (has_same_path and (most > OPENING or budget == math.inf)):
                return True  # it would show no more than the sample has
            most = min(max(most, OPENING), run.iterations)
        task = Task.of(self._planned[run.experiment])
        limit = run.time_limit and max(run.time_limit, 3 * run.seconds)
        task = replace(task, spec=task.spec.with_choices(time_limit=limit, max_iterations=most), purpose=Purpose.REPLAY)
        first = self.ask(task)
        # Other libraries round differently, which changes a run's path though the problem is the same.
        is_same_place = all(getattr(run.environment, name) == first.environment[name] for name in ("cpu", "versions"))
        draws = [answers.of_result(first.result)]

        def draw() -> Answers:
            return answers.of_result(self.ask(task).result)

        ending: Answers = {"result": {"end": run.objective}} if is_whole else {}
        if has_same_path and (is_same_place or self.column == PLUGINS):
            length: Answers = {"iterations": {"end": run.iterations if is_whole else most or 0}}
            if answers.agree(answers.of_trace(trace) | length | ending, draws):
                return True
            if changed or _is_steady(draws, draw):
                return False
        # Where the path proves nothing, the value at its end must still be the same.
        slack = 2 * (run.tol * max(1, abs(run.objective)) + run.rtol * abs(run.objective))
        return _agrees(ending, draws, draw, changed, slack)


def _budget(runs: list[Run]) -> float:
    return max(LEAST_SECONDS, SHARE * sum(run.seconds for run in runs))


def _stored_sample(runs: list[Run]) -> Answers:
    return next(filter(None, (run.answers.get("sample") for run in reversed(runs))), {})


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
