"""Families from applications, each with one dense oracle: risk of a portfolio, an eigenvalue, and an SVM's risk."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cutbench.inputs.checks import Array
from cutbench.problems.families.draws import Draws, dot
from cutbench.problems.families.motion import Unmoved, check_size
from cutbench.problems.functions import Quadratic, SumOf
from cutbench.problems.problem import Problem


@dataclass(frozen=True)
class TailLoss:
    """The mean loss in the worst `tail` scenarios, the last of which may count in part."""

    losses: Array  # of each asset, one scenario a row
    tail: float

    def __call__(self, x: Array) -> tuple[float, Array]:
        whole = math.ceil(self.tail) - 1
        order = np.argpartition(-(self.losses @ x), whole)
        gradient = (
            self.losses[order[:whole]].sum(axis=0) + (self.tail - whole) * self.losses[order[whole]]
        ) / self.tail
        return gradient @ x, gradient


def cvar(n: int, scenarios: int, confidence: float, seed: int) -> Unmoved:
    """Long-only weights of n assets, with nearly the expected return of equal weights. Returns are in per cent."""
    check_size(scenarios * n, f"{scenarios} scenarios of {n} assets")
    draws = Draws("cvar", seed)
    volatility = draws.uniform(2, 8, n)
    means = volatility * draws.uniform(0.1, 0.2, n)  # risk pays, so the row on the return tends to bind
    shocks = draws.normal((scenarios, n))
    for low, high in [(0.2, 0.7), (-0.4, 0.4), (-0.4, 0.4)]:  # the market, and two sector factors
        shocks += draws.normal((scenarios, 1)) * draws.uniform(low, high, n)
    shocks *= np.where(draws.uniform(0, 1, (scenarios, 1)) < 0.1, 2.0, 0.8)  # turbulent months fatten the tails
    equal = np.full(n, 1 / n)
    problem = Problem(
        TailLoss(-(means + volatility * shocks), (1 - confidence) * scenarios),
        lower=0,
        upper=1,
        A_ub=-means,
        b_ub=-0.95 * dot(means, equal),
        A_eq=np.ones(n),
        b_eq=1,
        x0=equal,
    )
    return Unmoved(problem)


@dataclass(frozen=True)
class LargestEigenvalue:
    """Of base + Σ x_i·matrices[i]. Every unit vector v gives the cut vᵀA(y)v, and the leading eigenvectors are used."""

    base: Array
    matrices: Array
    vectors: int

    def __call__(self, x: Array) -> tuple[Array, Array] | tuple[float, Array]:
        flat = self.matrices.reshape(len(self.matrices), -1)
        values, vectors = np.linalg.eigh(self.base + (x @ flat).reshape(self.base.shape))
        leading = vectors.T[-self.vectors :]
        gradients = (leading[:, :, None] * leading[:, None, :]).reshape(len(leading), -1) @ flat.T
        return (values[-self.vectors :], gradients) if self.vectors > 1 else (values[-1], gradients[0])


def max_eigenvalue(n: int, order: int, vectors: int, seed: int) -> Unmoved:
    """Minimise λ_max(A_0 + Σ x_i A_i) on [−1, 1]^n, for random symmetric matrices."""
    check_size((n + 1) * order * order, f"{n + 1} matrices of order {order}")
    entries = Draws("max-eigenvalue", seed).normal((n + 1, order, order))
    matrices = (entries + entries.transpose(0, 2, 1)) / math.sqrt(2 * order)
    # At this scale the sum can rival A_0 inside the box, whatever n is.
    oracle = LargestEigenvalue(matrices[0], matrices[1:] / math.sqrt(n), vectors)
    return Unmoved(Problem(oracle, lower=-1, upper=1, x0=np.zeros(n)))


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
    """The multi-class SVM of Crammer and Singer (2001), with free weights. Classes are clouds that overlap."""
    features = math.ceil(n / classes)
    check_size(points * max(features, classes), f"{points} points")
    draws = Draws("svm", seed)
    labels = draws.whole(0, classes - 1, points)
    data = 3 / math.sqrt(features) * draws.normal((classes, features))[labels] + draws.normal((points, features))
    objective = SumOf([Quadratic(np.full(n, 2 * regulariser)), HingeRisk(data, labels, classes)])
    return Unmoved(Problem(objective, x0=np.zeros(n)), reach=1 / math.sqrt(regulariser))  # the risk is 1 at w = 0
