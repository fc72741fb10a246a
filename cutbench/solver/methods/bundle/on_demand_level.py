"""A level method that solves only some scenarios at most points. It is not in the book.

It joins on-demand accuracy (de Oliveira and Sagastizábal 2014) to Benders by batch (Blanchot et al. 2023). The level
follows what the samples suggest of the objective, since only a whole evaluation gives a value. Guesses only steer:
the gap that ends the run is between a whole evaluation and the proven bound.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from cutbench import CutModel, OptionInfo, Problem, declare
from cutbench.solver.methods.book.level import Level, level_point

Batch = Annotated[
    float, OptionInfo("the share of the scenarios after which a point that is not optimal is left", above=0, below=1)
]

_TARGET = 0.5  # how far the target lies from the level towards the best guess
_GUESSES = 3  # an old one that was too low must not hold the level down
_PATIENCE = 10  # points in a row that are left on a guess alone


def _variants(problem: Problem) -> list[dict[str, Any]]:
    """Without a second stage it is method 2.3 again, and not worth a race."""
    return [{}] if hasattr(problem.objective, "stage") else []


@declare(constraints=False, updates="drop", stabilised=True, variants=_variants)
def on_demand_level(
    model: CutModel, tol: float, rtol: float, level: Level = 0.2, batch: Batch = 0.1
) -> Iterator[float]:
    """A level method that solves scenarios on demand."""
    x, guessed, unproven = model.start, 0, 0
    guesses: deque[float] = deque(maxlen=_GUESSES)
    while True:
        y = model.solve()
        gamma = model.value
        if model.solved:
            yield model.best_value - gamma  # without another oracle call
        allowed = tol + max(rtol, 1e-13) * abs(gamma)
        gap = min([model.best_value, *(guess for guess in guesses if guess > gamma)]) - gamma
        gap = gap if gap == model.best_value - gamma else max(gap, allowed / 2)
        last, x = x, level_point(model, y, x, x, level * gap)
        target = gamma + max((level + _TARGET * (1 - level)) * gap, allowed)
        # Only a true value shows that the search box is in the way.
        unproven = unproven + 1 if model.lower_bound < gamma - gap else 0
        is_stuck = not model.moved and (np.array_equal(x, y) or np.array_equal(x, last))
        if is_stuck or unproven % _PATIENCE == _PATIENCE - 1:
            sample = model.sample(x)
        else:
            sample = model.sample(x, target, 1.0 if guessed == _PATIENCE else batch)
        # A point that may be optimal is worth the rest, the more so the more of it is solved.
        while sample.share < 1 and sample.value <= target and sample.guess - gamma <= allowed * (1 + 3 * sample.share):
            sample = model.sample(x, target, batch)
        guessed = guessed + 1 if sample.share < 1 and sample.value <= target else 0
        if sample.share < 1 and sample.guess < math.inf:
            guesses.append(sample.guess)
        x, quality = sample.x, sample.guess - gamma
        quality = quality if sample.share == 1 else max(quality, allowed / 2)
        model.update(quality, raise_floor=True)
        model.cut()
        yield quality
