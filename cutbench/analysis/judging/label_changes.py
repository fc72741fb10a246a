"""What changed between the runs of two labels, with noise kept apart from change."""

from collections import defaultdict

from cutbench.analysis.judging.regressions import ENOUGH_REPEATS, Change, Repeats
from cutbench.db.models import Run


def compare(before: list[Run], after: list[Run]) -> tuple[list[Change], list[str]]:
    """The pairs that have the same problem and settings, and warnings. Each list is oldest first, and not empty."""
    warnings: list[str] = []
    first, second = _sides(before, warnings), _sides(after, warnings)
    shared = [Change(first[name], second[name]) for name in first if name in second]
    pairs = [pair for pair in shared if not _differ(pair, "problem_hash")]
    machines = {side.runs[0].environment.machine for pair in pairs for side in (pair.before, pair.after)}
    counts = {
        "under only one of the labels, so left out": len(first) + len(second) - 2 * len(shared),
        "whose problem was edited in between, so left out": len(shared) - len(pairs),
        f"on different machines, so times are not judged ({'; '.join(sorted(machines))})": sum(
            not pair.same_machine for pair in pairs
        ),
        "with different numbers of jobs, which affects times": sum(_differ(pair, "jobs") for pair in pairs),
        "with different limits": sum(_differ(pair, "time_limit", "max_iterations") for pair in pairs),
        f"with fewer than {ENOUGH_REPEATS} repeats, so only a doubled or halved time counts": sum(
            min(len(pair.before.runs), len(pair.after.runs)) < ENOUGH_REPEATS for pair in pairs
        ),
    }
    return pairs, warnings + [f"experiments {text}: {count}" for text, count in counts.items() if count]


def _sides(runs: list[Run], warnings: list[str]) -> dict[str, Repeats]:
    """Of each experiment, the runs with the code and the machine of its newest: others are never pooled with them."""
    grouped = defaultdict(list)
    for run in runs:
        if not run.superseded:
            grouped[run.experiment].append(run)
    sides, older = {}, 0
    for name, group in grouped.items():
        newest = _origin(max(group, key=lambda run: (run.last_used, run.id)))
        sides[name] = Repeats([run for run in group if _origin(run) == newest])
        older += len(group) - len(sides[name].recorded)
    if older:
        warnings.append(f"earlier runs of {runs[0].label!r} with other code or machines, so left out: {older}")
    return sides


def _origin(run: Run) -> tuple[object, ...]:
    return run.problem_hash, run.plugin_hash, run.solver_hash, run.environment.machine, run.environment.libraries


def _differ(pair: Change, *names: str) -> bool:
    return any(getattr(pair.before.runs[-1], name) != getattr(pair.after.runs[-1], name) for name in names)
