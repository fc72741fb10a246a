"""Threshold schedules: how good the polyhedron must be before cuts may be dropped again."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cutbench.inputs import checks
from cutbench.inputs.errors import InputError, Unfit
from cutbench.solver.core import named
from cutbench.solver.core.named import Named


@dataclass(frozen=True)
class Schedule:
    """`following(k, threshold, quality, n)` is the threshold after update k, counted from 0."""

    name: str
    following: Callable[[int, float, float, int], float]
    first: float | None = None  # None: the first positive quality seen
    built_in: bool = True

    def __reduce__(self) -> tuple[Any, ...]:
        """A built-in one is copied by name, as a rule is."""
        return (schedule, (self.name,)) if self.built_in else (Schedule, tuple(vars(self).values()))


def _divide(argument: str) -> Schedule:
    if argument == "n":
        # Dividing by 1 would never shrink the threshold.
        return Schedule("divide:n", lambda k, threshold, quality, n: threshold / max(n, 2))
    ratio = checks.number("r in divide:r (or the letter n)", argument, above=1)
    return Schedule(f"divide:{named.shortest(ratio)}", lambda k, threshold, quality, n: threshold / ratio)


def _adaptive(argument: str) -> Schedule:
    ratio = checks.number("r in adaptive:r", argument, above=1)

    def following(k: int, threshold: float, quality: float, n: int) -> float:
        return quality * ratio**-k if quality > 0 else threshold / ratio

    return Schedule(f"adaptive:{named.shortest(ratio)}", following)


def _power(argument: str) -> Schedule:
    power = checks.number("p in power:p", argument, above=0)
    return Schedule(f"power:{named.shortest(power)}", lambda k, threshold, quality, n: (k + 1) ** -power)


NEVER = Schedule("never", lambda k, threshold, quality, n: 0.0, first=0.0)
ALWAYS = Schedule("always", lambda k, threshold, quality, n: math.inf, first=math.inf)

SCHEDULES = {
    "never": Named("never", "no update happens", lambda: NEVER),
    "divide": Named("divide:r", "each update divides the threshold by r, a number above 1 or the dimension n", _divide),
    "adaptive": Named("adaptive:r", "after update k the threshold is that update's quality / r^k", _adaptive),
    "power": Named("power:p", "the threshold of update k is 1 / k^p", _power),
    "always": Named("always", "every iteration is an update, so a rule may cycle", lambda: ALWAYS, False),
}


def schedule(given: object) -> Schedule:
    """A schedule from its name, or from a user's function of (k, threshold, quality, n)."""
    if isinstance(given, Schedule):
        return given
    if callable(given):
        named.check_call("schedule", given, "k", "threshold", "quality", "n")
        return Schedule(named.name_of(given), given, built_in=False)
    return named.build("schedule", SCHEDULES, given)


def check_first(schedule: Schedule | None, first: float | None, is_baseline: bool) -> None:
    """`keep-all` under `never` may ignore a first threshold: it stands for all schedules in a study that gives one."""
    if schedule is None or first is None or schedule.first in (None, first) or (is_baseline and schedule is NEVER):
        return
    raise Unfit(f"the schedule {schedule.name} has the threshold {schedule.first:g}, so first_threshold does not apply")


class Threshold:
    """The ε_k of one run."""

    def __init__(self, schedule: Schedule, n: int, first: float | None = None) -> None:
        self.schedule, self.n = schedule, n
        self.first = next((given for given in (schedule.first, first) if given is not None), math.nan)
        self.restart()

    def restart(self) -> None:
        self.value = self.first
        self.updates = 0

    def met(self, quality: float) -> bool:
        if quality > self.value:
            return False
        if math.isnan(self.value) and quality > 0:
            self.value = quality if quality < math.inf else math.nan
            return quality < math.inf
        # While no quality has been positive the threshold is open, and is met.
        return self.value != 0

    def shrink(self, quality: float) -> None:
        if not self.value > 0:  # still open, or switched off
            return
        following = self.schedule.following(self.updates, self.value, quality, self.n)
        if not self.schedule.built_in:
            try:
                following = checks.number("a threshold", following, least=0)
            except InputError as error:
                raise InputError(f"the schedule {self.schedule.name!r} went wrong: {error}") from None
        self.value = max(following, sys.float_info.min)
        self.updates += 1
