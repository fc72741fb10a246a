"""Which runs are of a user's current code, and which of an edition that has since been edited.

Within a label, the current edition of a method, rule, schedule or problem is the one that a command used last.
"""

import json
from collections import defaultdict
from collections.abc import Hashable, Sequence
from datetime import datetime

from cutbench.analysis.data import names
from cutbench.db.models import Run


def outdated(runs: Sequence[Run]) -> dict[int, int]:
    """By id, the runs that used an earlier edition of anything, each with how many editions back it lies."""
    editions = {run: _editions(run) for run in runs}
    last_used: dict[Hashable, dict[str, datetime]] = defaultdict(dict)
    for run in sorted(runs, key=lambda run: run.last_used):
        for subject, edition in editions[run].items():
            last_used[subject][edition] = run.last_used
    newest = {subject: max(times.values()) for subject, times in last_used.items()}
    old = [run for run in runs if any(last_used[one][own] < newest[one] for one, own in editions[run].items())]
    places: dict[Hashable, dict[str, int]] = defaultdict(dict)
    for run in sorted(old, key=lambda run: run.last_used, reverse=True):
        earlier = places[_plugins(run)]
        earlier.setdefault(run.plugin_hash, len(earlier) + 1)
    return {run.id: places[_plugins(run)][run.plugin_hash] for run in old}


def current(runs: Sequence[Run]) -> list[Run]:
    old = outdated(runs)
    return [run for run in runs if run.id not in old]


def _editions(run: Run) -> dict[Hashable, str]:
    """The hash of each thing in the run that a user may edit.

    The files' hashes show an edit also in the runs that have not been made again. The other two show a change of
    data as well, and are all that the runs of an older schema have.
    """
    found: dict[Hashable, str] = {(run.label, name): mark for name, mark in run.file_hashes.items()}
    found[_plugins(run)] = run.plugin_hash
    # Problems from Python may share a name by chance. Another machine or release may round the same data otherwise.
    if run.recipe:
        problem = run.family, run.n, json.dumps(run.parameters, sort_keys=True)
        found[run.label, problem, run.environment.machine, run.solver_hash] = run.problem_hash
    return found


def _plugins(run: Run) -> Hashable:
    """The same for runs that name the same functions of a user's. An option may name one too."""
    rule = "" if names.kind(run.update) in names.RULES else run.update
    schedule = "" if names.kind(run.schedule) in names.SCHEDULES else run.schedule
    return run.label, run.method, rule, schedule, json.dumps(run.options, sort_keys=True)
