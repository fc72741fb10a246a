"""A two-stage stochastic LP: buy plant capacity now, and serve random demand from it later."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.families.draws import Draws
from cutbench.problems.families.motion import Unmoved, check_size
from cutbench.problems.functions import Linear
from cutbench.problems.problem import Problem
from cutbench.problems.two_stage.expected_cost import ExpectedCost
from cutbench.problems.two_stage.second_stage import Random, RandomMatrix, SecondStage


@dataclass(frozen=True, eq=False)
class _Shipping(SecondStage):
    """Stored runs know these problems by their first stage and their oracles' names, so the digest must too."""

    oracle_name: str = "Recourse"

    def digested(self) -> list[Any]:
        return [self.oracle_name] * len(self.probabilities)

    def substituted(self, origin: Array, T: RandomMatrix) -> Self:
        return replace(super().substituted(origin, T), oracle_name="Moved")


def stochastic_lp(n: int, scenarios: int, seed: int, complete: bool = True) -> Unmoved:
    """Minimise the cost of n plants' capacities plus the expected cost of serving n markets.

    Shipments along the routes meet each market's demand. A plant ships at most yield·x, plus overtime if it has any.
    """
    check_size(2 * scenarios * n, f"{scenarios} scenarios in {n} variables")
    draws = Draws("stochastic-lp", seed)
    costs, overtime = draws.uniform(1, 3, n), draws.uniform(5, 8, n)[: n * complete]
    # A plant serves its own market, the next, and up to two others at higher prices.
    plants = np.arange(n)
    markets = np.column_stack([plants, (plants + 1) % n, draws.whole(0, n - 1, (n, 2))])
    routes = np.unique(np.column_stack([plants.repeat(4), markets.ravel()]), axis=0)
    prices = draws.uniform(0.2, 1, len(routes)) + 0.8 * (routes[:, 0] != routes[:, 1])
    # The largest demand is below the least yield of a full plant, so the domain is never empty.
    drawn = np.array([(draws.uniform(0.7, 1, n), draws.uniform(2, 6.5, n)) for _ in range(scenarios)])
    yields, demands = drawn[:, 0], drawn[:, 1].copy()

    def certain(*parts: Array) -> Random:
        return Random.certain(np.concatenate(parts), scenarios)

    # The rows are the plants and then the markets; the columns, the routes and then any overtime.
    shipments, extra, unlimited = np.arange(len(routes)), np.arange(len(overtime)), np.full(n, np.inf)
    width = len(routes) + len(overtime)
    stage = _Shipping(
        probabilities=np.full(scenarios, 1 / scenarios),
        cost=certain(prices, overtime),
        T=RandomMatrix(plants, plants, Random(-yields[0], plants, -yields)),
        W=RandomMatrix(
            np.r_[routes[:, 0], n + routes[:, 1], extra],
            np.r_[shipments, shipments, len(routes) + extra],
            certain(np.ones(2 * len(routes)), -np.ones(len(extra))),
        ),
        row_lower=Random(np.r_[-unlimited, demands[0]], n + plants, demands),
        row_upper=certain(np.zeros(n), unlimited),
        lower=certain(np.zeros(width)),
        upper=certain(np.full(width, np.inf)),
    )
    return Unmoved(Problem(ExpectedCost(Linear(costs), stage), lower=0, upper=10, x0=np.full(n, 5.0)))


def stochastic_lp_incomplete(n: int, scenarios: int, seed: int) -> Unmoved:
    """The same without overtime, so that too little capacity leaves a scenario infeasible."""
    return stochastic_lp(n, scenarios, seed, complete=False)
