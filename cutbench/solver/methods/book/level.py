"""Method 2.3: the level method with updates (Zabotin and Yarullin 2019, chapter 2).

The book allows any point of the level set. This one is the projection of Lemaréchal, Nemirovskii and Nesterov (1995).
"""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np

from cutbench import CutModel, OptionInfo, declare
from cutbench.inputs import checks
from cutbench.inputs.checks import Array
from cutbench.solver.core.named import check_call


def _share(name: str, given: Any) -> float:
    return checks.number(name, given, above=0, below=1)


def _varying(name: str, given: Any) -> Any:
    if callable(given):
        check_call(name, given, "iteration")
        return given
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, list | tuple) and given:
        return tuple(_share(f"each entry of {name}", entry) for entry in given)
    return _share(name, given)


def _shares(given: Any) -> Iterator[float]:
    """λ for each iteration. A list's last entry stays."""
    if callable(given):
        return (_share(f"level({iteration})", given(iteration)) for iteration in itertools.count(1))
    *first, last = given if isinstance(given, tuple) else [given]
    return itertools.chain(first, itertools.repeat(last))


_MEANING = "λ: where the level lies, from the lower bound (0) to the best value (1)"
Level = Annotated[float, OptionInfo(_MEANING, above=0, below=1)]
VaryingLevel = Annotated[Any, OptionInfo(f"{_MEANING}; or a list, or a function of the iteration", clean=_varying)]
Centre = Annotated[Literal["last", "best"], OptionInfo("project the last point, or the best, on the level set")]

_STILL = 1e-14


@declare(constraints=False, updates="drop", stabilised=True)
def level(model: CutModel, level: VaryingLevel = 0.3, centre: Centre = "last") -> Iterator[float]:
    """Linearises the objective at a projection on a level set (the level method)."""
    x = model.start
    for share in _shares(level):
        y = model.solve()
        best_gap = model.best_value - model.value
        if model.solved:
            yield best_gap  # without another oracle call
        projected = model.best.x if centre == "best" and model.best else x
        point = model.evaluate(level_point(model, y, x, projected, share * best_gap))
        x, gap = point.x, point.value - model.value
        model.update(gap, raise_floor=True)
        model.cut()
        yield gap


def level_point(model: CutModel, y: Array, last: Array, centre: Array, rise: float) -> Array:
    """The point nearest the centre at which no cut lies more than `rise` above the model's least value."""
    # Before the objective has given a value there is no level, and only the feasibility cuts count.
    point = model.project(centre, model.value + max(rise, 0.0) if rise < math.inf else model.value)
    # The solution y is in every level set. It serves where the projection stands still.
    has_moved = abs(point[0] - last[0]) > _STILL * abs(last[0]) or (abs(point - last) > _STILL * abs(last)).any()
    return point if has_moved else y
