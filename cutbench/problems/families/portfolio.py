"""The portfolio of least conditional value at risk."""

import math
from dataclasses import dataclass

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.families.draws import Draws, dot
from cutbench.problems.families.motion import Unmoved, check_size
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
