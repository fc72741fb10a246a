"""From a study to its runs: every combination that fits, once."""

import itertools
import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from cutbench.db.hashes import key
from cutbench.inputs.errors import InputError, Unfit, unknown
from cutbench.solver.drivers.settings import Settings
from cutbench.solver.model.declaration import Method
from cutbench.solver.selection.rules import KEEP_ALL
from cutbench.solver.selection.schedules import NEVER
from cutbench.studies.loading import snapshot
from cutbench.studies.loading.loader import Loader, option_named
from cutbench.studies.loading.sources import LoadedProblem, Source
from cutbench.studies.planning import identity
from cutbench.studies.spec import keys
from cutbench.studies.spec.references import shortened
from cutbench.studies.spec.run_spec import RunSpec
from cutbench.studies.spec.study import MAX_RUNS, Block, Choice, Study

PROBLEM, PLUGINS = "problem_hash", "plugin_hash"


@dataclass
class Experiment:
    """A problem and settings, to be run `repeats` times."""

    spec: RunSpec
    columns: dict[str, Any]  # all that the database holds of it before it runs
    files: frozenset[snapshot.File]
    own_code: dict[str, frozenset[snapshot.File]]  # whose answers must be checked, by the column that has its hash
    repeats: int = 1
    build_seconds: float = 0.0
    kernels: tuple[str, ...] = ()  # those to have ready before it runs
    written: set[tuple[str, Any]] = field(default_factory=set)  # its names in the study, such as ("update", "age:5")

    @classmethod
    def of(
        cls,
        spec: RunSpec,
        instance: LoadedProblem,
        settings: Settings,
        loader: Loader,
        label: str,
        problem_columns: dict[str, Any] | None = None,  # where they are known already: they take long for a large one
    ) -> "Experiment":
        spec = spec.resolved(settings)
        columns = identity.columns(instance, settings, identity.plugin_hash(spec, loader), label)
        columns |= problem_columns or identity.problem_columns(instance, loader)
        columns["file_hashes"] = loader.file_hashes(spec, instance)
        problem, plugins = loader.snapshot(instance.paths), loader.snapshot(loader.plugin_paths(spec))
        own_code = {PROBLEM: problem} if instance.code and instance.kind.holds_code(instance.problem) else {}
        own_code |= {PLUGINS: plugins} if plugins else {}
        return cls(spec, columns, problem | plugins, own_code, kernels=instance.kind.kernels(instance.problem))

    def row(self, repeat: int | None) -> dict[str, Any]:
        """The columns of one of its runs. `repeat` is None for a single solve."""
        return self.columns | {"key": key(self.columns, repeat), "repeat": repeat or 0, "recipe": asdict(self.spec)}


@dataclass
class Plan:
    study: Study
    experiments: list[Experiment]
    skipped: Counter[str] = field(default_factory=Counter)  # combinations, by the reason why they do not fit
    unfit: dict[str, dict[str, str]] = field(default_factory=dict)  # such a reason, by family and method


def make_plan(study: Study) -> Plan:
    """Check and expand a study. No oracle is called."""
    planner = Planner(study)
    planner.check_size()
    planner.check_arguments()
    planner.enter_methods(choice.name for block in study.blocks for choice in block.method)
    for block in study.blocks:
        for choice in block.family:
            planner.add_problem(block, choice)
    if not planner.experiments:
        raise InputError("nothing to run: " + "; ".join(itertools.islice(planner.skipped, 5)))
    # All before the first run, as compiling beside a run would slow it.
    kernels = tuple(sorted({group for one in planner.experiments.values() for group in one.kernels}))
    experiments = [replace(one, kernels=kernels) for one in planner.experiments.values()]
    return Plan(study, experiments, planner.skipped, planner.unfit)


class Planner:
    def __init__(self, study: Study) -> None:
        self.study, self.loader = study, Loader()
        self.experiments: dict[str, Experiment] = {}
        self.skipped: Counter[str] = Counter()
        self.unfit: dict[str, dict[str, str]] = {}
        self.repeatable: set[str] = set()
        self.own_methods: dict[str, Method] = {}  # by `file.py:name`

    def check_size(self) -> None:
        size = 0
        for block in self.study.blocks:
            each = block.repeat * math.prod(map(len, (block.update, block.schedule, block.master, block.tol)))
            for choice in block.family:
                source = self.loader.source(choice.name)
                axes = _axes(block, choice, source) | ({"seed": block.seed} if _seeds_an_option(block) else {})
                problems = math.prod(map(len, axes.values()))
                size += each * problems * len(block.method or source.methods)
        if size > MAX_RUNS:
            raise InputError(f"a study may have at most {MAX_RUNS:,} runs, and this one has {size:,}: split it")

    def check_arguments(self) -> None:
        """A problem ignores the arguments that it does not take, but one that none takes is a mistake."""
        blocks = self.study.blocks
        problems = [(block, choice, self.loader.source(choice.name)) for block in blocks for choice in block.family]
        sources = {source for _, _, source in problems}
        for name in {name for block in blocks for name in block.parameters}:
            if not any(source.takes(name) for source in sources):
                valid = dict.fromkeys(name for _, _, source in problems for name in source.parameters)
                raise unknown("parameter of these problems:", name, valid)
        if any(_seeds_an_option(block) and not block.seed for block in blocks):
            raise InputError("the option seed has the value 'seed', but no seeds are given")
        takes_seeds = any("seed" in _axes(*problem) for problem in problems) or any(map(_seeds_an_option, blocks))
        if any(block.seed for block in blocks) and not takes_seeds:
            raise InputError(
                "seeds are given, but no problem takes one; to shift a family by each seed, "
                "give the parameter shift the value 'seed', and for the paths of sddp the option seed"
            )
        if not any(source.takes("n") for source in sources):
            for block, choice, source in problems:
                if block.n and (n := source.build(_arguments(block, choice, source)).problem.n) not in block.n:
                    raise InputError(f"{shortened(choice.name)} takes no n" + f": it has {n} variables" * bool(n))

    def enter_methods(self, names: Iterable[str]) -> None:
        """Load the users' methods. Two under one name would pass for one method, even with different options."""
        for name in dict.fromkeys(names):
            if (method := self.loader.method(name)) is None or method.built_in:
                continue
            for other, known in self.own_methods.items():
                if known.key == method.key:
                    raise _under_one_name({other, name})
            self.own_methods[name] = method

    def check_options(self, spec: RunSpec, method: Method | None) -> None:
        """An option of a user's method is no mistake where another method gets it too: that one is skipped."""
        for name in () if method and method.takes_any else spec.options:
            owners = [own.key for own in self.own_methods.values() if option_named(own, name)]
            if owners and not option_named(method, name) and (method or not keys.is_built_in_option(name)):
                chosen = method.key if method else "auto"
                raise Unfit(f"method {chosen} has no option {name!r}; methods that have it: {', '.join(owners)}")

    def add_problem(self, block: Block, choice: Choice) -> None:
        source = self.loader.source(choice.name)
        for arguments, seeds in _problems(block, choice, source):
            problem, started = RunSpec(problem=choice.name, arguments=arguments), time.perf_counter()
            try:
                instance = self.loader.instance(problem)
            except Unfit as reason:
                self.skipped[str(reason)] += 1
                continue
            seconds = time.perf_counter() - started
            self.check_repeatable(problem, instance)
            columns = identity.problem_columns(instance, self.loader)
            for spec in _specs(block, problem, source, seeds):
                try:
                    self.add(self.experiment(spec, instance, columns, block.repeat, seconds))
                except Unfit as reason:
                    self.skipped[f"{instance.name}: {reason}"] += 1
                    if method := self.loader.method(spec.choices["method"]):
                        self.unfit.setdefault(instance.name, {})[method.key] = str(reason)

    def check_repeatable(self, spec: RunSpec, instance: LoadedProblem) -> None:
        """Every worker builds the problem anew, and strategies must be compared on the same one."""
        if not instance.code or instance.kind.supplied or spec.problem in self.repeatable:
            return
        digests = {instance.digest(), *(one.instance(spec).digest() for one in (self.loader, Loader()))}
        if len(digests) > 1:
            raise InputError(
                f"{shortened(spec.problem)} gives another problem each time: draw its random numbers from "
                "np.random.default_rng(seed), made where the problem is built"
            )
        self.repeatable.add(spec.problem)

    def experiment(
        self, spec: RunSpec, instance: LoadedProblem, columns: dict[str, Any], repeats: int, seconds: float
    ) -> Experiment:
        spec = spec.without(*instance.kind.own_settings)
        written = {("family", spec.problem), ("n", spec.arguments.get("n")), *spec.choices.items()}
        method = self.loader.method(spec.choices.get("method", "auto"))
        self.check_options(spec, method)
        outside = method is not None and method.outside
        settings = self.loader.settings(spec.without_cuts() if outside else spec, instance.problem)
        written |= {("update", settings.update.name), ("schedule", settings.schedule.name)}
        if not outside and settings.updates_only_drop and (settings.update is KEEP_ALL or settings.schedule is NEVER):
            settings = replace(settings, update=KEEP_ALL, schedule=NEVER)
        made = Experiment.of(spec, instance, settings, self.loader, self.study.label, columns)
        written |= {(name, made.columns[name]) for name in ("family", "n", "method", "update", "schedule")}
        return replace(made, repeats=repeats, build_seconds=seconds, written=written)

    def add(self, new: Experiment) -> None:
        old = self.experiments.setdefault(new.columns["experiment"], new)
        if old is new:
            return
        if old.columns["problem_hash"] != new.columns["problem_hash"]:
            both = f"{shortened(old.spec.problem)} and {shortened(new.spec.problem)}"
            raise InputError(f"{both} differ, but are both called {new.columns['family']!r}: rename one")
        if old.columns["plugin_hash"] != new.columns["plugin_hash"]:
            raise _under_one_name({f"{path}:{name}" for _, path, name in {*old.spec.plugins()} ^ {*new.spec.plugins()}})
        old.repeats = max(old.repeats, new.repeats)
        old.written |= new.written
        for limit in ("time_limit", "max_iterations"):
            given = (old.columns[limit], new.columns[limit])
            old.columns[limit] = old.spec.choices[limit] = None if None in given else max(given)


def _under_one_name(functions: set[str]) -> InputError:
    return InputError(f"{' and '.join(shortened(sorted(functions)))} would be recorded under one name: rename one")


def _arguments(block: Block, choice: Choice, source: Source) -> dict[str, Any]:
    return {name: value for name, value in block.parameters.items() if source.takes(name)} | dict(choice.settings)


def _axes(block: Block, choice: Choice, source: Source) -> dict[str, tuple[int, ...]]:
    """The block's lists that this problem varies with."""
    follows_seed = "seed" in _arguments(block, choice, source).values()
    if follows_seed and not block.seed:
        raise InputError(f"a parameter of {shortened(choice.name)} has the value 'seed', but no seeds are given")
    taken = {"n": source.takes("n"), "seed": source.takes("seed") or follows_seed}
    axes = {name: getattr(block, name) for name in taken if taken[name] and name not in choice.settings}
    return {name: values for name, values in axes.items() if values}


def _problems(block: Block, choice: Choice, source: Source) -> Iterator[tuple[dict[str, Any], tuple[int, ...]]]:
    """The arguments of each problem, and its share of the seeds. A parameter with the value "seed" gets its seed."""
    fixed, axes = _arguments(block, choice, source), _axes(block, choice, source)
    for values in itertools.product(*axes.values()):
        given = fixed | dict(zip(axes, values, strict=True))
        seeded = {name: given["seed"] if value == "seed" else value for name, value in given.items()}
        arguments = {name: value for name, value in seeded.items() if name not in axes or source.takes(name)}
        yield arguments, (given["seed"],) if "seed" in axes else block.seed


def _seeds_an_option(block: Block) -> bool:
    return any(options.get("seed") == "seed" for options in (block.options, *(one.settings for one in block.method)))


def _specs(block: Block, problem: RunSpec, source: Source, seeds: tuple[int, ...]) -> Iterator[RunSpec]:
    methods = block.method or [Choice(name) for name in source.methods]
    shared = {name: getattr(block, name) for name in ("rtol", "feas_tol", "time_limit", "max_iterations")}
    for method, update, schedule, master, tol in itertools.product(
        methods, block.update, block.schedule, block.master, block.tol
    ):
        choices = shared | {"method": method.name, "update": update, "schedule": schedule, "master": master, "tol": tol}
        given = {name: value for name, value in choices.items() if value is not None}
        options = {**block.options, **method.settings}
        for seeded in [{"seed": seed} for seed in seeds] if options.get("seed") == "seed" else [{}]:
            yield replace(problem, choices=given, options=options | seeded)
