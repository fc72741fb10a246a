"""Telling apart the versions of a user's file that was edited between the runs of one label."""

import json
from collections import defaultdict
from collections.abc import Hashable

from cutbench.analysis.data import names
from cutbench.db.models import Run


def editions(runs: list[Run]) -> list[tuple[str, str]]:
    """For each run, the edition of its method and of its strategy. Each is empty where there is only one.

    One hash covers all of a run's files. So once a method was edited, nothing shows which edition ran a user's rule,
    and such runs count as an edition of their own.
    """
    hashes: dict[Hashable, set[str]] = defaultdict(set)
    keys = [(_method(run), _own_strategy(run)) for run in runs]
    for run, (method, strategy) in zip(runs, keys, strict=True):
        hashes[strategy or method].add(run.plugin_hash)
    found = []
    for run, (method, strategy) in zip(runs, keys, strict=True):
        mark = run.plugin_hash[:6]
        found.append((mark, "") if len(hashes[method]) > 1 else ("", mark if len(hashes[strategy]) > 1 else ""))
    return found


def _method(run: Run) -> Hashable:
    """A built-in method's options may name a user's function."""
    return run.label, run.method, json.dumps(run.options, sort_keys=True) if run.method in names.METHODS else ""


def _own_strategy(run: Run) -> Hashable:
    """None for a built-in rule and schedule."""
    if run.update == names.NONE or (
        names.kind(run.update) in names.RULES and names.kind(run.schedule) in names.SCHEDULES
    ):
        return None
    return run.label, run.update, run.schedule, "" if run.method in names.METHODS else run.method
