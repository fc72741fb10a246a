"""The open nodes of a branch-and-bound tree, and the choice of the variable to branch on. It solves nothing."""

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutbench.inputs.checks import Array

INTEGRALITY = 1e-6  # a point this near is tried as an integer one. No bound rests on that.


class Branch(NamedTuple):
    """One side of one variable, after those that came before. Nodes share these, and so take little memory."""

    is_up: int
    variable: int
    side: float
    before: "Branch | None"


@dataclass(slots=True)
class Node:
    bound: float  # proven
    depth: int = 0
    branch: Branch | None = None
    parent_value: float = math.nan  # of the parent's LP, until this node's has been compared with it
    move: float = 0.0  # from the parent's solution to the new side


class Tree:
    """Its variables are the integer ones alone. Each integer point lies in an open node, the taken one or a leaf."""

    def __init__(self, lower: Array, upper: Array, bound: float) -> None:
        self.root_sides = np.array([upper, lower])
        self.open: list[tuple[float, int, Node]] = []
        self.order = itertools.count(0, -1)  # among equals the newest comes first, which is the deepest
        self.of_leaves = math.inf  # the least bound. A leaf that stalls keeps its own, and so the gap open
        self.gains, self.tries = np.zeros((2, 2, len(lower)))  # pseudo-costs, downwards and upwards
        self.put(Node(bound))

    @property
    def bound(self) -> float:
        """On all points outside the node that is taken."""
        return min(self.open[0][0], self.of_leaves) if self.open else self.of_leaves

    def put(self, node: Node) -> None:
        heapq.heappush(self.open, (node.bound, next(self.order), node))

    def take(self) -> Node | None:
        """The open node with the least bound."""
        return heapq.heappop(self.open)[2] if self.open else None

    def close(self, bound: float) -> None:
        self.of_leaves = min(self.of_leaves, bound)

    def sides(self, node: Node) -> tuple[Array, Array]:
        newest: dict[tuple[int, int], float] = {}
        branch, length = node.branch, 0
        while branch:
            newest.setdefault(branch[:2], branch.side)
            branch, length = branch.before, length + 1
        if length > 2 * len(newest) + 20:  # a general integer may be branched on thousands of times
            for place, side in reversed(newest.items()):
                branch = node.branch = Branch(*place, side, branch)
        sides = self.root_sides.copy()
        for place, side in newest.items():
            sides[place] = side
        return sides[1], sides[0]

    def learn(self, node: Node, value: float) -> None:
        """From the first value of a node's LP."""
        if node.branch and node.move > INTEGRALITY and math.isfinite(gain := value - node.parent_value):
            self.gains[node.branch[:2]] += max(gain, 0.0) / node.move
            self.tries[node.branch[:2]] += 1
        node.parent_value = math.nan

    def split(self, node: Node, x: Array, value: float, lower: Array, upper: Array, up_first: bool) -> list[Node]:
        """The two children: the nearer first, or the upper. An integer x is split too, to end up alone in a leaf."""
        below = np.minimum(np.floor(x), upper - 1)
        moves = np.array([x - below, below + 1 - x])
        if (least := moves.min(axis=0)).max() > INTEGRALITY:
            usual = self.gains.sum() / self.tries.sum() if self.gains.any() else 1.0
            rates = np.where(self.tries > 0, self.gains / np.maximum(self.tries, 1), usual)
            scores = (np.maximum(rates / usual, 1e-6) * moves).prod(axis=0) * (least > INTEGRALITY)
        else:
            scores = np.where(lower < upper, least, -1.0)
        j = int(scores.argmax())
        return [
            Node(node.bound, node.depth + 1, Branch(up, j, float(below[j] + up), node.branch), value, moves[up, j])
            for up in ([1, 0] if up_first or moves[1, j] < moves[0, j] else [0, 1])
        ]
