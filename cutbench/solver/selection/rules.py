"""Update rules: which cuts survive an update."""

import functools
import inspect
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from cutbench.inputs import checks
from cutbench.inputs.checks import Array, Mask
from cutbench.inputs.errors import InputError
from cutbench.solver.core import named
from cutbench.solver.core.named import Named
from cutbench.solver.selection.level_one import LevelOne, LevelOneWithTies
from cutbench.solver.selection.near_parallel import spread_out
from cutbench.solver.selection.store import Cuts

_PARALLEL = 0.999
_PATIENCE = 20  # solves for which a slack cut stays by default


@dataclass(frozen=True)
class Rule:
    name: str
    keep: Any  # a function of `Cuts` that is true for each cut that stays, or a class whose instances are such
    # What becomes of the others. Under `recall` they wait until they are violated, and under `wait` for the rule.
    dropped: Literal["forget", "recall", "wait", "merge"] = "forget"
    built_in: bool = True
    geometric: bool = False
    one_by_one: bool = False  # it judges each cut without a look at the others
    patience: int = 0  # the k of recall:k, which the selector doubles

    def __reduce__(self) -> tuple[Any, ...]:
        """A built-in one is copied by name, as it holds a lambda and may be known by its identity."""
        is_plain = self.built_in and inspect.isfunction(self.keep)
        return (rule, (self.name,)) if is_plain else (Rule, tuple(vars(self).values()))

    @property
    def sees_geometry(self) -> bool:
        return self.geometric or not self.built_in

    @property
    def listens(self) -> bool:
        return hasattr(_bare(self.keep), "observe")

    def started(self) -> "Rule":
        """With a new instance in place of a class."""
        if not inspect.isclass(_bare(self.keep)):
            return self
        started = replace(self, keep=self.keep())
        if not self.built_in:
            _check(started.keep)
        return started

    def survivors(self, cuts: Cuts) -> Mask:
        return self._mask(self.keep(cuts), cuts)

    def observe(self, cuts: Cuts) -> Mask | None:
        """Any cuts that a rule which waits wants to be held."""
        answer = _bare(self.keep).observe(cuts)
        return None if answer is None or self.dropped != "wait" else self._mask(answer, cuts)

    def _mask(self, answer: Any, cuts: Cuts) -> Mask:
        mask = np.asarray(answer)
        if mask.shape != (len(cuts),) or (mask.dtype != bool and mask.size):
            raise InputError(
                f"the update rule {self.name!r} must return one boolean for each of the {len(cuts)} cuts, "
                f"not {mask.dtype} values of shape {mask.shape}"
            )
        return mask.astype(bool)


def _first(count: int, *keys: Array) -> Mask:
    """The `count` cuts that come first by the keys; among equals, the newest."""
    mask = np.zeros(len(keys[0]), dtype=bool)
    mask[np.lexsort((-np.arange(mask.size), *reversed(keys)))[:count]] = True
    return mask


def _rollback(argument: str) -> Rule:
    iterations = checks.whole("r in rollback:r", argument)
    return Rule(f"rollback:{iterations}", lambda cuts: cuts.age > iterations, one_by_one=True)


def _age(argument: str | int) -> Rule:
    solves = checks.whole("k in age:k", argument, least=1)
    return Rule(f"age:{solves}", lambda cuts: cuts.idle < solves, one_by_one=True)


def recall(argument: str | int = _PATIENCE) -> Rule:
    solves = checks.whole("k in recall:k", argument, least=1)
    return Rule(f"recall:{solves}", lambda cuts: cuts.idle < solves, dropped="recall", one_by_one=True, patience=solves)


def _cap(argument: str) -> Rule:
    count = checks.whole("m in cap:m", argument, least=1)
    return Rule(f"cap:{count}", lambda cuts: _first(count, np.where(cuts.active, 0, cuts.slack), -cuts.multiplier))


def _aggregate(argument: str = "0") -> Rule:
    count = checks.whole("m in aggregate:m", argument)
    name = f"aggregate:{count}" if count else "aggregate"
    return Rule(name, lambda cuts: _first(count, -cuts.multiplier, cuts.slack), dropped="merge")


def _level_one(argument: str | None = None) -> Rule:
    if argument is None:
        return Rule("level-one", LevelOne, dropped="wait", geometric=True)
    if argument != "ties":
        raise InputError(f"the update rule 'level-one:{argument}' must be written as level-one or level-one:ties")
    return Rule("level-one:ties", LevelOneWithTies, dropped="wait", geometric=True)


def _near_parallel(argument: str | None = None) -> Rule:
    cosine = _PARALLEL if argument is None else checks.number("c in near-parallel:c", argument, above=0, below=1)
    name = "near-parallel" if cosine == _PARALLEL else f"near-parallel:{named.shortest(cosine)}"
    return Rule(name, lambda cuts: spread_out(cuts, cosine), geometric=True)


KEEP_ALL = Rule("keep-all", lambda cuts: np.ones(len(cuts), dtype=bool), one_by_one=True)
ACTIVE = Rule("active", lambda cuts: cuts.active, one_by_one=True)
RECENT = Rule("recent", lambda cuts: cuts.age <= cuts.n + 1, one_by_one=True)
RESET = Rule("reset", lambda cuts: np.zeros(len(cuts), dtype=bool), one_by_one=True)
POOL = Rule("pool", lambda cuts: cuts.active, dropped="recall", one_by_one=True)

# What `auto` takes; see docs/guides/choose-a-rule.md. A user's master may be integer, and then no fixed age is safe.
AUTO = _age(_PATIENCE)
AUTO_IN_POOL = recall()

RULES = {
    "keep-all": Named("keep-all", "keep every cut", lambda: KEEP_ALL),
    "active": Named("active", "keep the cuts that are tight at the master's solution", lambda: ACTIVE),
    "recent": Named("recent", "keep the cuts of the last n + 1 iterations", lambda: RECENT),
    "reset": Named("reset", "keep none", lambda: RESET),
    "rollback": Named("rollback:r", "keep the cuts that are more than r iterations old", _rollback),
    "age": Named("age:k", "drop the cuts that have been slack for k solves", _age, False),
    "cap": Named("cap:m", "keep the m tightest cuts", _cap, False),
    "pool": Named("pool", "as active, but dropped cuts wait outside and return when violated", lambda: POOL, False),
    "recall": Named(
        "recall[:k]",
        f"as age:k (default {_PATIENCE}), but dropped cuts return when violated, which doubles k",
        recall,
        False,
    ),
    "aggregate": Named(
        "aggregate[:m]", "keep the m cuts with the largest multipliers, and merge the rest into one", _aggregate, False
    ),
    "level-one": Named(
        "level-one[:ties]",
        "hold the highest cut at each trial point: the oldest of equals (limited memory), or with :ties all of them",
        _level_one,
        False,
    ),
    "near-parallel": Named(
        "near-parallel[:c]",
        f"drop a slack cut if its cosine with a tighter one that stays is above c (default {_PARALLEL})",
        _near_parallel,
        False,
    ),
}


def rule(given: object) -> Rule:
    """A rule from its name, or from a user's function of `Cuts` or class of such functions."""
    if isinstance(given, Rule):
        return given
    if not callable(given):
        return named.build("update rule", RULES, given)
    _check(given)
    waits = getattr(_bare(given), "waits", False) is True
    return Rule(named.name_of(given), given, "wait" if waits else "forget", built_in=False)


def _bare(own: Any) -> Any:
    """Without the parameters that a partial gives it."""
    return own.func if isinstance(own, functools.partial) else own


def _check(own: Any) -> None:
    bare = _bare(own)
    if not inspect.isclass(bare):
        named.check_call("update rule", own, "cuts")
        if hasattr(bare, "observe"):
            named.check_call("update rule's method", bare.observe, "cuts")
    elif "__call__" in dir(bare):
        named.check_call("update rule", own)
    else:
        raise InputError(f"the update rule {named.name_of(own)!r} is a class, and needs a method __call__(self, cuts)")
