"""Which runs may be compared with which.

A comparison of strategies holds runs that differ only in strategy, size, seed and repeat. Whatever else differs between
two comparisons of one family and method is spelt out in their titles. Those of methods are built from them.
"""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

from cutbench import kinds
from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Strategy, Who
from cutbench.analysis.data.editions import outdated
from cutbench.analysis.judging import load, time_to_bound
from cutbench.analysis.judging.agreement import dissenters
from cutbench.analysis.judging.time_to_bound import Target
from cutbench.db.models import REACHED, SEEDS, Environment, Run

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
Facts = tuple[tuple[str, str], ...]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


class Instance(NamedTuple):
    n: int
    seeds: Facts = ()  # each kind that it has, with its value
    family: str = ""  # with its parameters; set only where several families are pooled

    @property
    def name(self) -> str:
        return (
            ", ".join(filter(None, [self.family, f"n = {self.n}" if self.n else "", *map(" ".join, self.seeds)]))
            or "the problem"
        )


class Setting(NamedTuple):
    family: str
    method: str
    master: str
    parameters: Facts
    options: Facts
    tolerances: Facts
    label: str
    machine: str
    code: str
    content: int = 0  # counts the different problems that share a name
    editions_back: int = 0  # of a user's code; only History shows any but the current one

    @property
    def conditions(self) -> "Setting":
        """What methods must share to be compared."""
        return self._replace(method="", master="", options=())


class Goal(NamedTuple):
    """What a run must achieve to count, with the words for it."""

    title: str
    done: str
    undone: str
    multiple: int = 0  # of the tolerances, for an accuracy
    unjudged: tuple[Instance, ...] = ()  # left out, as no bound is close enough there
    targets: tuple[tuple[Instance, Target], ...] = ()  # for a bound: each problem's
    weighs_calls: bool = True
    weighs_cuts: bool = True

    @property
    def is_midway(self) -> bool:
        """Runs are cut off there."""
        return bool(self.multiple or self.targets)


def goal_of(kind: kinds.Kind) -> Goal:
    """That of a whole run."""
    return Goal(kind.goal, kind.done, kind.undone, weighs_calls=kind.weighs_calls)


def goal_at(targets: Iterable[tuple[Instance, Target]], unjudged: Iterable[Instance] = ()) -> Goal:
    targets = tuple(targets)
    title = time_to_bound.title(target.gap for _, target in targets)
    return Goal(title, REACHED, "unreached", unjudged=tuple(sorted(unjudged)), targets=targets, weighs_calls=False)


PROOF = goal_of(kinds.ORACLES)
DIFFERS = "other objective"


@dataclass(frozen=True, eq=False)
class Cell:
    """The repeats of one competitor on one problem."""

    runs: list[Run]
    differs: bool = False  # a loop returned another objective than its rivals: that counts as a breakdown

    @cached_property
    def counted(self) -> list[Run]:
        """Without the disturbed repeats that others replace."""
        return load.counted(self.runs) if len(self.runs) > 1 else self.runs

    @cached_property
    def seconds(self) -> list[float]:
        """Of the counted repeats, on a quiet machine."""
        return [load.quiet_time(run).likely for run in self.counted]

    @cached_property
    def is_disturbed(self) -> bool:
        return any(map(load.is_disturbed, self.counted))

    @cached_property
    def solved(self) -> bool:
        """Whether the median repeat is, with the unsolved ones ranked last."""
        return 2 * sum(run.finished for run in self.counted) > len(self.counted) and not self.differs

    @cached_property
    def status(self) -> str:
        if self.differs:
            return DIFFERS
        if len(self.counted) == 1:
            return self.counted[0].status
        return Counter(run.status for run in self.counted if run.finished == self.solved).most_common(1)[0][0]

    @property
    def objectives(self) -> list[float]:
        return [run.objective for run in self.runs if run.finished]

    @cached_property
    def interrupted(self) -> bool:
        """It might have finished, so what it spent is a lower bound on what it needs."""
        return self.status in ("time_limit", "iteration_limit", "stopped")

    @cached_property
    def typical(self) -> Run:
        if len(self.counted) == 1:
            return self.counted[0]
        alike = [run for run in self.counted if (run.finished if self.differs else run.status == self.status)]
        return sorted(alike, key=lambda run: load.quiet_time(run).likely)[len(alike) // 2]


Cells = dict[Who, dict[Instance, Cell]]


@dataclass(frozen=True, eq=False)
class Comparison(Generic[Who]):
    setting: Setting
    variant: str  # what sets it apart from the others of its family and method, but for the master
    cells: Cells[Who]  # in their usual order
    accuracy: Goal | None = field(default=None, kw_only=True)  # at which the runs are cut off
    is_unfinished: bool = field(default=False, kw_only=True)  # its study has yet to make runs on this family

    @cached_property
    def kind(self) -> kinds.Kind:
        return self.runs[0].kind

    @cached_property
    def whole_methods(self) -> list[str]:
        return sorted({run.method for run in self.runs if names.is_whole(run.method)})

    @property
    def goal(self) -> Goal:
        goal = self.accuracy or goal_of(self.kind)
        return goal._replace(weighs_calls=False, weighs_cuts=False) if self.whole_methods else goal

    @property
    def subject(self) -> str:
        return ", ".join(filter(None, [self.setting.family, names.method_title(self.setting.method)]))

    @property
    def title(self) -> str:
        master = "" if self.setting.master == names.NONE or "master" in self.kind.own_settings else self.setting.master
        return ", ".join(filter(None, [self.subject, master])) + (f" ({self.variant})" if self.variant else "")

    @property
    def context(self) -> str:
        """For a figure that stands alone."""
        return f"{self.title}, to {self.goal.title}" if self.goal.is_midway else self.title

    @property
    def file_name(self) -> str:
        """Also its name in the page's address. For strategies it is in the shorter words of the command line."""
        words = [self.setting.family, self.setting.method, self.setting.master, self.variant]
        return " ".join(filter(None, words)) if self.setting.method else self.title

    @cached_property
    def disagreements(self) -> list[str]:
        """For each problem on which a loop's strategies return different objectives: who returned what."""
        texts = []
        for instance in sorted({i for row in self.cells.values() for i, cell in row.items() if cell.differs}):
            column = {who: row[instance] for who, row in self.cells.items() if instance in row}
            usual = [f"not {cell.objectives[0]:.10g}" for cell in column.values() if cell.solved][:1]
            odd = [
                f"{who.name} returned {' and '.join(dict.fromkeys(f'{value:.10g}' for value in cell.objectives))}"
                for who, cell in column.items()
                if cell.differs
            ]
            texts.append(f"{instance.name}: {', '.join(odd + usual)}")
        return texts

    @cached_property
    def runs(self) -> list[Run]:
        return [run for row in self.cells.values() for cell in row.values() for run in cell.runs]

    @property
    def repeats(self) -> list[list[Run]]:
        return [cell.runs for row in self.cells.values() for cell in row.values()]

    def without_outside_solvers(self) -> "Comparison[Who]":
        return replace(self, cells={who: row for who, row in self.cells.items() if not who.is_outside})


def comparisons(runs: list[Run]) -> list[Comparison[Strategy]]:
    """Superseded runs are left out, and so are walkthroughs, whose times include the recording."""
    editions_back = outdated(runs)
    runs = [run for run in runs if not run.superseded and not run.options.get("walkthrough")]
    contents: dict[tuple[Setting, Instance], list[str]] = defaultdict(list)
    found: dict[Setting, Cells[Strategy]] = defaultdict(lambda: defaultdict(dict))
    for run in runs:
        setting, instance = setting_of(run, code_of(run)), _instance(run)
        seen = contents[setting.conditions, instance]
        if run.problem_hash not in seen:
            seen.append(run.problem_hash)
        setting = setting._replace(content=seen.index(run.problem_hash), editions_back=editions_back.get(run.id, 0))
        is_safe = run.schedule == names.ALWAYS and names.kind(run.update) in run.kind.safe_rules
        row = found[setting][Strategy(run.update, run.schedule, is_safe)]
        row.setdefault(instance, Cell([])).runs.append(run)
    variants: dict[Setting, str] = {}
    for siblings in grouped(found, lambda setting: setting[:2]).values():
        variants |= zip(siblings, differences(siblings), strict=True)
    for cells in found.values():
        own = [run for row in cells.values() for cell in row.values() for run in cell.runs]
        if not own[0].kind.proves and not time_to_bound.applies(own):
            _mark_differences(cells)
    made = [Comparison(one, variants[one], in_order(cells)) for one, cells in found.items()]
    families = {family: index for index, family in enumerate(dict.fromkeys(run.family for run in runs))}
    return sorted(made, key=lambda c: (families[c.setting.family], c.setting.method, c.variant, c.setting.master))


def _mark_differences(cells: Cells[Strategy]) -> None:
    baseline = next((who for who in cells if who.is_baseline), None)
    for instance, run in {i: cell.runs[0] for row in cells.values() for i, cell in row.items()}.items():
        objectives = {who: row[instance].objectives for who, row in cells.items() if instance in row}
        for who in dissenters(objectives, baseline, run.tol, run.rtol):
            cells[who][instance] = replace(cells[who][instance], differs=True)


def in_order(cells: Cells[Who]) -> Cells[Who]:
    return {who: dict(sorted(cells[who].items())) for who in sorted(cells, key=lambda who: who.order)}


def differences(settings: list[Setting]) -> list[str]:
    """For each setting, its facts that are not the same in all."""
    facts = [_facts(setting) for setting in settings]
    varying = {name for name in set().union(*facts) if len({own.get(name) for own in facts}) > 1}
    return [", ".join(text for name, text in own.items() if name in varying and text) for own in facts]


def code_of(run: Run) -> str:
    """The solver's sources and the libraries. Commits that change neither are one version of the code."""
    return f"{run.solver_hash[:7]}-{_libraries(run.environment)}"


def spelt(values: dict[str, Any]) -> Facts:
    """Each value that is set, as `name=value`."""
    texts = {name: _text(name, value) for name, value in values.items()}
    return tuple(sorted((name, text) for name, text in texts.items() if text))


def _text(name: str, value: Any) -> str:
    if value is None or value is False or value == []:
        return ""
    if value is True:
        return name
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{name}={value:g}"
    text = value if isinstance(value, str) else json.dumps(value, sort_keys=True, ensure_ascii=False)
    return f"{name}={text if len(text) <= 40 else f'{text[:20]}…#{digest(text, 8)}'}"


def _facts(setting: Setting) -> dict[str, str]:
    return {f"parameter {name}": text for name, text in setting.parameters} | {
        **{f"option {name}": text for name, text in setting.options},
        **dict(setting.tolerances),
        "edition": f"earlier edition {setting.editions_back}" if setting.editions_back else "latest edition",
        "content": f"content {setting.content + 1}",
        "label": f"label {setting.label}" if setting.label else "no label",
        "machine": f"on {setting.machine}",
        "code": f"code {setting.code}",
    }


def setting_of(run: Run, code: str) -> Setting:
    # That a problem is shifted or rotated is a difference; by which seed is not.
    parameters = {name: value is not None if name in SEEDS else value for name, value in run.parameters.items()}
    parameters = {name: value for name, value in parameters.items() if name not in ("n", "seed")}
    tolerances = {"tol": run.tol, "rtol": run.rtol, "feas_tol": None if run.feas_tol == run.tol else run.feas_tol}
    seeds = run.kind.seeds
    options = {name: value for name, value in run.options.items() if name not in seeds}
    facts = spelt(parameters), spelt(options), spelt(tolerances)
    return Setting(run.family, run.method, run.master, *facts, run.label, run.environment.machine, code)


def _instance(run: Run) -> Instance:
    return Instance(run.n, tuple((name, str(value)) for name, value in run.seeds.items()))


@lru_cache(maxsize=256)
def _libraries(environment: Environment) -> str:
    return digest(json.dumps(environment.libraries, sort_keys=True), 4)


def digest(text: str, length: int) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:length]
