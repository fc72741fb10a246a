"""What earlier solves say of each scenario's cost at a new point."""

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.problems.two_stage.scenario_lp import random_sides
from cutbench.problems.two_stage.second_stage import Indices, SecondStage

_OWN, _SHARED = 8, 2000  # how many cuts are kept of each scenario, and how many duals for all
_ENTRIES_AT_ONCE = 2**18


class ScenarioCuts:
    """Each scenario's last cuts; and where only sides and bounds are random, duals that give a cut for every scenario.

    A dual is a row: its slope in x, its slope in the random sides, and its constant.
    """

    def __init__(self, stage: SecondStage, n: int) -> None:
        count, self.n = len(stage.probabilities), n
        self.own, self.turns = np.zeros((count, _OWN, n + 1)), np.zeros(count, np.int64)
        self.own[:, :, n] = -np.inf
        self.is_shared = not any(len(part.places) for part in (stage.cost, stage.T.entries, stage.W.entries))
        self.sides = random_sides(stage)
        self.sides -= self.sides.mean(axis=0)
        self.spans = np.abs(self.sides).max(axis=0)
        self.duals = np.zeros((0, n + len(self.spans) + 1))
        self.passed_on = 0  # duals, at this point

    def estimate(self, x: Array, costs: Array, slopes: Array) -> None:
        """Write each scenario's highest cut at x."""
        heights, every = self.own @ np.append(x, 1.0), np.arange(len(costs))
        highest = heights.argmax(axis=1)
        costs[:], slopes[:], self.passed_on = heights[every, highest], self.own[every, highest, : self.n], 0
        self._raise(x, self.duals, every, costs, slopes)

    def add(self, x: Array, solved: Indices, costs: Array, slopes: Array) -> None:
        turns = self.turns[solved] % _OWN
        self.own[solved, turns] = np.column_stack([slopes[solved], _constants(x, costs[solved], slopes[solved])])
        self.turns[solved] += 1

    def share(self, x: Array, solved: Indices, rest: Indices, costs: Array, slopes: Array, duals: Array) -> None:
        """Keep the duals of some solved scenarios, and raise the estimates of the rest with them."""
        if not self.is_shared or not len(solved):
            return
        distinct = np.unique(np.column_stack([slopes[solved], duals[solved]]), axis=0, return_index=True)[1]
        solved = solved[np.sort(distinct)[-_SHARED:]]
        shifts = (duals[solved] * self.sides[solved]).sum(axis=1) + 2 * ROUNDING * (np.abs(duals[solved]) @ self.spans)
        new = np.column_stack([slopes[solved], duals[solved], _constants(x, costs[solved], slopes[solved]) - shifts])
        self.duals = np.vstack([self.duals, new])[-_SHARED:]
        if self.passed_on < _SHARED:  # or the work would grow with the square of the scenarios
            self._raise(x, new, rest, costs, slopes)
        self.passed_on += len(new)

    def _raise(self, x: Array, duals: Array, chosen: Indices, costs: Array, slopes: Array) -> None:
        if not len(duals):
            return
        at_x = duals[:, : self.n] @ x + duals[:, -1]
        for block in np.array_split(chosen, 1 + len(chosen) * len(duals) // _ENTRIES_AT_ONCE):
            heights = self.sides[block] @ duals[:, self.n : -1].T
            heights += at_x
            highest = heights.argmax(axis=1)
            tops = heights[np.arange(len(block)), highest]
            rises = tops > costs[block]
            costs[block[rises]], slopes[block[rises]] = tops[rises], duals[highest[rises], : self.n]


def _constants(x: Array, costs: Array, slopes: Array) -> Array:
    """Of the planes through x, rounded downwards."""
    return costs - slopes @ x - ROUNDING * (np.abs(costs) + np.abs(slopes) @ np.abs(x))
