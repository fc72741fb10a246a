"""The settings of a run of a user's own loop, which brings its method and its master with it."""

from dataclasses import replace
from typing import Any

from cutbench.inputs.errors import Unfit
from cutbench.problems.problem import Problem
from cutbench.solver.config import settings
from cutbench.solver.config.declaration import Method, Needs
from cutbench.solver.config.settings import Settings
from cutbench.solver.cuts import rules

OWN_MASTER = "own"
_METHOD = Method("own-loop", "own-loop", "a function of pool", lambda: None, False, Needs(updates="drop"), {}, ())

# Rules, schedules, tolerances and limits have the checks of Kelley's method, and its defaults but for the rule.
STAND_IN = Problem([1.0], lower=0, upper=1)


def resolve(method: object = "auto", master: object = "auto", options: Any = (), **choices: Any) -> Settings:
    named = [name for name, value in (("method", method), ("master", master)) if value != "auto"]
    for name in (*named, *(f"option {name!r}" for name in options)):
        raise Unfit(f"a function of pool has its own method and master, so it takes no {name}")
    kelley = settings.resolve(STAND_IN, method="2.1", **choices)
    rule = rules.AUTO_IN_POOL if kelley.update is rules.AUTO else kelley.update
    return replace(kelley, method=_METHOD, update=rule, master=OWN_MASTER, options={})
