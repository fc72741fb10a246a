"""The table of built-in problem families. A family's module is imported only to build one of its problems."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cutbench.solver import checks
from cutbench.solver.errors import unknown
from cutbench.solver.options import Option
from cutbench.solver.problem import MAX_VARIABLES, Problem


@dataclass(frozen=True)
class Family:
    name: str
    summary: str
    module: str  # holds a function of the family's name, which takes n and the parameters
    methods: tuple[str, ...] = ("auto",)  # those that a grid runs when it names none
    parameters: dict[str, Option] = field(default_factory=dict)
    least_n: int = 1
    most_n: int = MAX_VARIABLES

    def builder(self) -> Callable[..., Problem]:
        return getattr(importlib.import_module(f"{__name__}.{self.module}"), self.name.replace("-", "_"))

    def arguments(self, n: object, given: dict[str, Any]) -> dict[str, Any]:
        """n and all parameters, checked, with defaults filled in."""
        cleaned = {name: option.default for name, option in self.parameters.items()}
        for name, value in given.items():
            if name not in cleaned:
                raise unknown(f"parameter of {self.name}", name, cleaned)
            if value is not None:
                cleaned[name] = self.parameters[name].clean(name, value)
        return {"n": checks.whole(f"n of {self.name}", n, self.least_n, self.most_n)} | cleaned


_TABLE = [
    Family("ellipsoids", "the book's: a linear objective over n nested ellipsoids", "book", ("1.1", "1.2")),
    Family("box-quadratic", "the book's: Σ i²ξ² on a cube", "book", ("2.1", "2.2")),
    Family("weighted-ball", "the book's: a quadratic over one ellipsoid", "book", ("3.3",)),
]
FAMILIES = {entry.name: entry for entry in _TABLE}


def family_named(given: object) -> Family:
    return FAMILIES[checks.choice("family", given, FAMILIES)]


def family(name: str, n: int, **parameters: Any) -> Problem:
    """The problem of a built-in family with n variables. `python -m cutbench list` shows families and parameters."""
    entry = family_named(name)
    problem = entry.builder()(**entry.arguments(n, parameters))
    problem.name = entry.name
    return problem
