"""Regularised risk: the multi-class support vector machine of Crammer and Singer (2001)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cutbench.inputs.checks import Array
from cutbench.problems.families.draws import Draws
from cutbench.problems.families.motion import Unmoved, check_size
from cutbench.problems.functions import Quadratic, SumOf
from cutbench.problems.problem import Problem


@dataclass(frozen=True)
class HingeRisk:
    """The mean of how far each point's own class falls short of leading every other by 1.

    w holds each feature's weights for all classes in turn. Where it ends early, the last feature's others are 0.
    """

    points: Array
    labels: NDArray[np.int64]
    classes: int

    def __call__(self, w: Array) -> tuple[float, Array]:
        (count, features), every = self.points.shape, np.arange(len(self.labels))
        weights = np.append(w, np.zeros(features * self.classes - len(w)))
        scores = self.points @ weights.reshape(features, self.classes)
        own = scores[every, self.labels]
        scores[every, self.labels] -= 1
        rivals, pulls = scores.argmax(axis=1), np.zeros_like(scores)
        pulls[every, rivals] = 1.0
        pulls[every, self.labels] -= 1.0
        return float((scores[every, rivals] + 1 - own).mean()), (self.points.T @ pulls).ravel()[: len(w)] / count


def svm(n: int, classes: int, points: int, regulariser: float, seed: int) -> Unmoved:
    """Each class is a cloud around a random centre, and the clouds overlap. The weights are free."""
    features = math.ceil(n / classes)
    check_size(points * max(features, classes), f"{points} points")
    draws = Draws("svm", seed)
    labels = draws.whole(0, classes - 1, points)
    data = 3 / math.sqrt(features) * draws.normal((classes, features))[labels] + draws.normal((points, features))
    objective = SumOf([Quadratic(np.full(n, 2 * regulariser)), HingeRisk(data, labels, classes)])
    return Unmoved(Problem(objective, x0=np.zeros(n)), reach=1 / math.sqrt(regulariser))  # the risk is 1 at w = 0
