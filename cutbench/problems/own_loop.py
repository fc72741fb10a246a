"""A function of `pool`: a cutting-plane loop with a master of its own, which stands where a problem does."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

TOLERANCES = ("tol", "rtol", "feas_tol")  # a loop that names one gets the run's


@dataclass(frozen=True)
class OwnLoop:
    function: Callable[..., Any]  # its arguments are bound, but for the pool and the tolerances
    n: int = 0  # its argument of that name; 0 if it has none
    name: str = "problem"


def is_loop(function: object) -> bool:
    """A `pool` with a default that is no pool of cuts is something else, such as one of processes."""
    if not callable(function):
        return isinstance(function, OwnLoop)
    try:
        pool = inspect.signature(function).parameters.get("pool")
    except (TypeError, ValueError):
        return False
    return pool is not None and (pool.default is pool.empty or hasattr(pool.default, "for_highs"))
