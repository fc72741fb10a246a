"""When a limit, and not the run, is to blame."""

from collections.abc import Sequence

from cutbench.analysis.judging.load import lacked_time
from cutbench.db.models import Run

# By the status that it causes: the limit, and what it limits.
_LIMITS = {"time_limit": ("time_limit", "seconds"), "iteration_limit": ("max_iterations", "iterations")}


def met_tighter_limit(run: Run, finished: Sequence[Run]) -> bool:
    """It was stopped before it had spent what one of the finished runs, under another limit, needed.

    Load tightens a time limit too.
    """
    if lacked_time(run, finished):
        return True
    if run.status not in _LIMITS:
        return False
    limit, spent = _LIMITS[run.status]
    own = getattr(run, limit)
    return own is not None and any(getattr(other, limit) != own and getattr(other, spent) > own for other in finished)
