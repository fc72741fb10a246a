"""The names in some runs, each explained in a line."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cutbench.analysis.data import names
from cutbench.analysis.data.grouping import Comparison
from cutbench.db.models import Run

_KINDS = ("family", "method", "rule", "schedule", "master", "parameter", "option")


def examples(comparison: Comparison[Any]) -> list[Run]:
    """One run of each competitor, which together have all its names."""
    return [next(iter(row.values())).runs[0] for row in comparison.cells.values()]


def glossary(runs: Iterable[Run]) -> list[tuple[str, str, str]]:
    """The kind, name and meaning of each."""
    found = dict.fromkeys(entry for run in runs for entry in _of_run(run))
    return sorted(found, key=lambda entry: _KINDS.index(entry[0]))


def meanings(runs: Iterable[Run], of_settings: bool = False) -> dict[str, str]:
    """For the names in a sentence, or in a list of settings. Those, such as `cuts`, are ordinary words too."""
    entries = (entry for entry in glossary(runs) if (entry[0] in _KINDS[-2:]) == of_settings)
    return {name: f"The {kind} {name}: {text}." for kind, name, text in entries}


def _of_run(run: Run) -> Iterator[tuple[str, str, str]]:
    family, method = names.FAMILIES_AND_LOOPS.get(run.family), names.ALL_METHODS.get(run.method)
    yield "family", run.family, family.summary if family else f"a user's own {run.kind.noun}"
    if "method" not in run.kind.own_settings:
        yield "method", names.method_title(run.method), method.summary if method else "a user's own"
    if run.master != names.NONE:
        yield "rule", run.update, names.meaning(names.RULES, run.update) or "a user's own"
    if run.master != names.NONE and run.update != names.KEEP_ALL:
        yield "schedule", run.schedule, names.meaning(names.SCHEDULES, run.schedule) or "a user's own"
    if run.master in names.MASTERS:
        yield "master", run.master, names.MASTERS[run.master]
    yield from _settings("parameter", run.parameters, family.parameters if family else {})
    yield from _settings("option", run.options, method.options if method else {})


def _settings(kind: str, values: dict[str, Any], known: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    given = (name for name, value in values.items() if value is not None and value is not False and value != [])
    return ((kind, name, known[name].summary) for name in given if name in known)
