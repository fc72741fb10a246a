"""Which scenarios to solve first: those whose cuts were furthest too low, and those that have waited longest."""

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.two_stage.second_stage import Indices

_LEAST_RATE = 0.1  # so that every scenario has its turn


class ScenarioOrder:
    """A scenario's `doubt` grows at each new point, by how much its last solves rose above its cuts beside others."""

    def __init__(self, count: int) -> None:
        self.doubts, self.rates = np.zeros(count), np.ones(count)
        # Neighbours in a file are often alike, and a batch should be a fair sample. The golden ratio spreads them.
        self.spread = np.argsort(np.arange(count) * 0.6180339887498949 % 1)
        self.rise = self.doubt = self.solved = 0.0  # sums over the scenarios solved at this point

    def wait(self) -> None:
        """The point has changed."""
        self.doubts += self.rates + _LEAST_RATE
        self.rise = self.doubt = self.solved = 0.0

    def among(self, chosen: np.ndarray) -> Indices:
        scenarios = self.spread[chosen[self.spread]]
        return scenarios[np.argsort(-self.doubts[scenarios], kind="stable")]

    def bring_forward(self, scenario: int) -> None:
        self.doubts[scenario] = self.doubts.max() + 2

    def note(self, solved: Indices, rises: Array) -> None:
        """How far their costs lay above their cuts; infinite without one."""
        measured, rises = solved[np.isfinite(rises)], np.maximum(rises[np.isfinite(rises)], 0.0)
        self.rise, self.doubt = self.rise + rises.sum(), self.doubt + self.doubts[measured].sum()
        self.solved += len(measured)
        relative = rises * (self.solved / self.rise) if self.rise else rises
        self.rates[measured], self.doubts[solved] = (self.rates[measured] + np.sqrt(relative)) / 2, 0.0

    def expected_rise(self, weights: Array) -> float:
        """Of a weighted sum of costs, if each rises in proportion to its doubt. It is infinite before any is solved."""
        doubt = float(weights @ self.doubts)
        return 0.0 if not doubt else float(doubt * self.rise / self.doubt) if self.doubt else np.inf
