"""Lagrangian duals of two integer programmes. x holds the multipliers, and the objective is minus the bound."""

from dataclasses import dataclass

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.families.draws import Draws
from cutbench.problems.families.motion import Unmoved, check_size
from cutbench.problems.functions import Linear, Oracle, SumOf
from cutbench.problems.problem import Problem

OUTSOURCING = 60  # the price of a job that no agent takes


@dataclass(frozen=True)
class CoveringDual:
    """−Σ x_i + Σ_j max(0, Σ_{i in set j} x_i − cost_j)."""

    members: Array  # 1 where the set of a row holds the element of a column
    costs: Array

    def __call__(self, x: Array) -> tuple[float, Array]:
        profits = self.members @ x - self.costs
        chosen = profits > 0
        return profits[chosen].sum() - x.sum(), self.members[chosen].sum(axis=0) - 1


@dataclass(frozen=True)
class Knapsack:
    """One agent's greatest profit from jobs that pay x, by dynamic programming over its capacity."""

    costs: Array
    weights: np.ndarray
    capacity: int

    def __call__(self, x: Array) -> tuple[float, Array]:
        profits = x - self.costs
        (jobs,) = np.nonzero((profits > 0) & (self.weights <= self.capacity))
        items = list(zip(jobs.tolist(), self.weights[jobs].tolist(), strict=True))
        best = np.zeros(self.capacity + 1)
        improves = []  # for each job and each capacity from its weight up: whether taking it is better
        for job, weight in items:
            with_job = best[:-weight] + profits[job]
            improves.append(with_job > best[weight:])
            np.maximum(best[weight:], with_job, out=best[weight:])
        taken, room = np.zeros(len(x)), self.capacity
        for (job, weight), better in zip(reversed(items), reversed(improves), strict=True):
            if room >= weight and better[room - weight]:
                taken[job], room = 1, room - weight
        return best[-1], taken


def set_covering(n: int, sets: int | None, seed: int) -> Unmoved:
    """Cover n elements by sets of least total cost, with all covering rows relaxed."""
    count = sets or 5 * n
    check_size(count * n, f"{count} sets of {n} elements")
    draws = Draws("set-covering", seed)
    members = draws.uniform(0, 1, (count, n)) < min(0.4, 5 / n)
    members[draws.whole(0, count - 1, n), np.arange(n)] = True  # every element can be covered
    costs = (1 + members.sum(axis=1)) * draws.uniform(0.5, 1.5, count)
    # Some optimal multipliers leave no set a profit, so none is above the cost of the cheapest set that covers it.
    upper = np.where(members, costs[:, None], np.inf).min(axis=0)
    return Unmoved(Problem(CoveringDual(members.astype(np.float64), costs), lower=0, upper=upper, x0=upper / 2))


def assignment(n: int, agents: int, seed: int) -> Unmoved:
    """Generalised assignment of n jobs, with the rows that assign each job relaxed: a knapsack for each agent."""
    check_size(2 * agents * n, f"{agents} agents with {n} jobs")
    draws = Draws("assignment", seed)
    costs, weights = draws.uniform(10, 50, (agents, n)), draws.whole(5, 25, (agents, n))
    capacities = np.maximum(4 * weights.sum(axis=1) // (5 * agents), 25).tolist()
    terms: list[Oracle] = [Linear(-np.ones(n)), *map(Knapsack, costs, weights, capacities)]
    return Unmoved(Problem(SumOf(terms), lower=0, upper=OUTSOURCING, x0=np.full(n, OUTSOURCING / 2)))
