"""From a study to its runs: every combination that fits, once."""

import itertools
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from cutbench.solver.errors import InputError, Unfit, unknown
from cutbench.solver.problem import digest
from cutbench.solver.rules import KEEP_ALL
from cutbench.solver.schedules import NEVER
from cutbench.studies import identity, snapshot
from cutbench.studies.loader import Loader
from cutbench.studies.recipe import Recipe
from cutbench.studies.references import shortened
from cutbench.studies.sources import Instance, Source
from cutbench.studies.study import MAX_RUNS, Block, Choice, Study


@dataclass
class Experiment:
    """A problem and settings, to be run `repeats` times."""

    recipe: Recipe
    columns: dict[str, Any]  # all that the database holds of it before it runs
    files: frozenset[snapshot.File]
    repeats: int
    build_seconds: float
    written: set[tuple[str, Any]]  # the names under which the study asks for it, such as ("schedule", "divide:2")


@dataclass
class Plan:
    study: Study
    experiments: list[Experiment]
    skipped: Counter[str] = field(default_factory=Counter)  # combinations, by the reason why they do not fit


def make_plan(study: Study) -> Plan:
    """Check and expand a study. No oracle is called."""
    planner = _Planner(study)
    planner.check_size()
    planner.check_arguments()
    for block in study.blocks:
        for choice in block.family:
            planner.add_problem(block, choice)
    if not planner.experiments:
        raise InputError("nothing to run: " + "; ".join(itertools.islice(planner.skipped, 5)))
    return Plan(study, list(planner.experiments.values()), planner.skipped)


class _Planner:
    def __init__(self, study: Study) -> None:
        self.study, self.loader = study, Loader()
        self.experiments: dict[str, Experiment] = {}
        self.skipped: Counter[str] = Counter()
        self.repeatable: set[str] = set()

    def check_size(self) -> None:
        size = 0
        for block in self.study.blocks:
            each = block.repeat * math.prod(map(len, (block.update, block.schedule, block.master, block.tol)))
            for choice in block.family:
                source = self.loader.source(choice.name)
                problems = math.prod(map(len, _axes(block, choice, source).values()))
                size += each * problems * len(block.method or source.methods)
        if size > MAX_RUNS:
            raise InputError(f"a study may have at most {MAX_RUNS:,} runs, and this one has {size:,}: split it")

    def check_arguments(self) -> None:
        """A problem ignores the arguments that it does not take, but one that none takes is a mistake."""
        blocks = self.study.blocks
        sources = [self.loader.source(choice.name) for block in blocks for choice in block.family]
        for block in blocks:
            for name in [*block.parameters, *(["seed"] if block.seed else [])]:
                if not any(source.takes(name) for source in sources):
                    valid = dict.fromkeys(name for source in sources for name in source.parameters if name != "n")
                    raise unknown("parameter of these problems:", name, valid)
            if block.n and not any(source.takes("n") for source in sources):
                for choice in block.family:
                    fixed = self.loader.source(choice.name).build(_arguments(block, choice, self.loader)).problem.n
                    if fixed not in block.n:
                        raise InputError(f"{shortened(choice.name)} takes no n: it has {fixed} variables")

    def add_problem(self, block: Block, choice: Choice) -> None:
        source = self.loader.source(choice.name)
        axes = _axes(block, choice, source)
        for values in itertools.product(*axes.values()):
            arguments = _arguments(block, choice, self.loader) | dict(zip(axes, values, strict=True))
            problem, started = Recipe(problem=choice.name, arguments=arguments), time.perf_counter()
            try:
                instance = self.loader.instance(problem)
            except Unfit as reason:
                self.skipped[str(reason)] += 1
                continue
            seconds = time.perf_counter() - started
            self.check_repeatable(problem, instance)
            columns = identity.problem_columns(instance, self.loader)
            for recipe in _recipes(block, problem, source):
                try:
                    self.add(self.experiment(recipe, instance, columns, block.repeat, seconds))
                except Unfit as reason:
                    self.skipped[f"{instance.name}: {reason}"] += 1

    def check_repeatable(self, recipe: Recipe, instance: Instance) -> None:
        """Every worker builds the problem anew, and strategies must be compared on the same one."""
        if not instance.code or recipe.problem in self.repeatable:
            return
        digests = {digest(instance.problem), *(digest(one.instance(recipe).problem) for one in (self.loader, Loader()))}
        if len(digests) > 1:
            raise InputError(
                f"{shortened(recipe.problem)} gives another problem each time: draw its random numbers from "
                "np.random.default_rng(seed), made where the problem is built"
            )
        self.repeatable.add(recipe.problem)

    def experiment(
        self, recipe: Recipe, instance: Instance, columns: dict[str, Any], repeats: int, seconds: float
    ) -> Experiment:
        settings = self.loader.settings(recipe, instance.problem)
        written = {("family", recipe.problem), ("n", recipe.arguments.get("n")), *recipe.choices.items()}
        written |= {("update", settings.update.name), ("schedule", settings.schedule.name)}
        if settings.updates_only_drop and (settings.update is KEEP_ALL or settings.schedule is NEVER):
            settings = replace(settings, update=KEEP_ALL, schedule=NEVER)
        recipe = recipe.resolved(settings)
        plugins = identity.plugin_hash(recipe, self.loader)
        columns = columns | identity.columns(instance, settings.canonical(), plugins, self.study.label)
        written |= {(name, columns[name]) for name in ("family", "n", "method", "update", "schedule")}
        files = self.loader.snapshot(instance.paths | self.loader.plugin_paths(recipe))
        return Experiment(recipe, columns, files, repeats, seconds, written)

    def add(self, new: Experiment) -> None:
        old = self.experiments.setdefault(new.columns["experiment"], new)
        if old is new:
            return
        if old.columns["problem_hash"] != new.columns["problem_hash"]:
            both = f"{shortened(old.recipe.problem)} and {shortened(new.recipe.problem)}"
            raise InputError(f"{both} differ, but are both called {new.columns['family']!r}: rename one")
        if old.columns["plugin_hash"] != new.columns["plugin_hash"]:
            named = {text for _, text in old.recipe.plugins()} ^ {text for _, text in new.recipe.plugins()}
            raise InputError(f"{' and '.join(shortened(sorted(named)))} would be recorded under one name: rename one")
        old.repeats = max(old.repeats, new.repeats)
        old.written |= new.written
        for limit in ("time_limit", "max_iterations"):
            given = (old.columns[limit], new.columns[limit])
            old.columns[limit] = old.recipe.choices[limit] = None if None in given else max(given)


def _axes(block: Block, choice: Choice, source: Source) -> dict[str, tuple[int, ...]]:
    axes = {"n": block.n, "seed": block.seed}
    return {
        name: values for name, values in axes.items() if values and source.takes(name) and name not in choice.settings
    }


def _arguments(block: Block, choice: Choice, loader: Loader) -> dict[str, Any]:
    source = loader.source(choice.name)
    return {name: value for name, value in block.parameters.items() if source.takes(name)} | dict(choice.settings)


def _recipes(block: Block, problem: Recipe, source: Source) -> Iterator[Recipe]:
    methods = block.method or [Choice(name) for name in source.methods]
    shared = {name: getattr(block, name) for name in ("rtol", "feas_tol", "time_limit", "max_iterations")}
    for method, update, schedule, master, tol in itertools.product(
        methods, block.update, block.schedule, block.master, block.tol
    ):
        choices = shared | {"method": method.name, "update": update, "schedule": schedule, "master": master, "tol": tol}
        given = {name: value for name, value in choices.items() if value is not None}
        yield replace(problem, choices=given, options={**block.options, **method.settings})
