"""Whether other programs slowed a run down, and what its time is worth then."""

from typing import Protocol

# A run is disturbed if it waited for more than this share of its time, and for more than so many seconds.
SHARE = 0.1
LEAST_SECONDS = 0.002


class Timed(Protocol):
    """A `Result`, or a stored run."""

    @property
    def seconds(self) -> float: ...

    @property
    def waiting_seconds(self) -> float: ...


def is_disturbed(run: Timed) -> bool:
    """A run whose waiting was not measured is not."""
    return (run.waiting_seconds or 0.0) > max(SHARE * run.seconds, LEAST_SECONDS)
