"""The iterations of a recorded run in the plane. A cut [a1, a2, b] means a·x ≤ b."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutbench.db.columns import Arrays

Cut = tuple[float, ...]


@dataclass(frozen=True)
class Step:
    iteration: int
    x: NDArray[np.float64]
    gradient: NDArray[np.float64]  # of the objective; zero in older recordings
    violation: float  # NaN if it is not known, as the thresholds
    threshold: float  # that it was tested against
    next_threshold: float
    is_update: bool
    held: dict[Cut, int]  # the cuts that x minimises over, each with the iteration that made it
    dropped: list[Cut]
    new: list[Cut]

    @property
    def kept(self) -> list[Cut]:
        return [cut for cut in self.held if cut not in self.dropped]

    def slack(self, cut: Cut) -> float:
        """The distance from x to the cut's line, negative if the cut removes x."""
        return float(cut[2] - np.dot(cut[:2], self.x)) / (math.hypot(*cut[:2]) or 1.0)


def steps_of(picture: dict[str, Any], trace: Arrays) -> list[Step]:
    # A trace is complete for longer than a recording lasts. It has the threshold as each iteration leaves it.
    left = dict(zip(trace.get("iteration", ()), trace.get("threshold", ()), strict=False))
    steps = []
    held: dict[Cut, int] = {}
    for noted in picture["steps"]:
        iteration = noted["iteration"]
        after = {cut: held.get(cut, iteration) for cut in map(tuple, noted["cuts"])}
        steps.append(
            Step(
                iteration,
                np.array(noted["x"][:2], dtype=float),
                np.array(noted.get("gradient", (0, 0)), dtype=float),
                math.nan if noted["quality"] is None else noted["quality"],
                threshold=float(left.get(iteration - 1, math.nan)),
                next_threshold=float(left.get(iteration, math.nan)),
                is_update=noted["update"],
                held=held,
                dropped=[cut for cut in held if cut not in after],
                new=[cut for cut in after if cut not in held],
            )
        )
        held = after
    return steps
