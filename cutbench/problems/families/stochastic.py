"""Two-stage stochastic LPs: buy the capacity of plants or of a network's links now, and serve random demand later."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.families.draws import Draws, dot
from cutbench.problems.families.motion import Unmoved, check_size
from cutbench.problems.functions import Linear
from cutbench.problems.problem import Problem
from cutbench.problems.two_stage.expected_cost import ExpectedCost
from cutbench.problems.two_stage.second_stage import Random, RandomMatrix, SecondStage

_PATHS = 6  # at most, for each pair of towns
_MOST_CAPACITY = 100.0

Link = tuple[int, int]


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

    certain = partial(_certain, scenarios)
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


def network_design(n: int, scenarios: int, seed: int) -> Unmoved:
    """Minimise the cost of n links' capacities plus the expected penalty for traffic that finds no room.

    Each of n pairs of towns has a random demand, and a few paths to share it among. The paths overlap, so that one
    link's capacity is worth much or nothing depending on the others', and the cuts tell little about points nearby.
    """
    check_size(scenarios * n, f"{scenarios} scenarios in {n} variables")
    draws = Draws("network-design", seed)
    towns = max(2 * n // 5, next(count for count in itertools.count(3) if count * (count - 1) >= 2 * n))
    places = draws.uniform(0, 1, (towns, 2))
    gaps = places[:, None] - places
    distances = np.sqrt(dot(gaps, gaps))
    links = _links(distances, n)
    lengths = np.array([distances[link] for link in links])
    costs = 0.5 + lengths / lengths.max()
    starts = draws.whole(0, towns - 1, n)
    ends = (starts + draws.whole(1, towns - 1, n)) % towns
    # A row for each link and then for each pair; a column for each path, and for each pair's shortfall.
    columns, prices = [], []
    for pair, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        paths = list(dict.fromkeys(_paths(links, costs, start, end)))
        columns += [*([*path, n + pair] for path in paths), [n + pair]]
        prices += [0.0] * len(paths) + [4 * float(np.cumsum(costs[list(paths[0])])[-1])]
    # Traffic comes in bursts: mostly little, and at times ten times as much.
    usual, share = draws.uniform(0.5, 1.5, n), draws.uniform(0, 1, (scenarios, n))
    demands = usual * (0.5 + 9.5 * share * share * share * share)
    rows, numbers = np.concatenate(columns), np.arange(n)
    certain = partial(_certain, scenarios)
    stage = SecondStage(
        probabilities=np.full(scenarios, 1 / scenarios),
        cost=certain(np.array(prices)),
        T=RandomMatrix(numbers, numbers, certain(-np.ones(n))),
        W=RandomMatrix(rows, np.arange(len(columns)).repeat(list(map(len, columns))), certain(np.ones(len(rows)))),
        row_lower=Random(np.r_[np.full(n, -np.inf), demands[0]], n + numbers, demands),
        row_upper=certain(np.zeros(n), np.full(n, np.inf)),
        lower=certain(np.zeros(len(columns))),
        upper=certain(np.full(len(columns), np.inf)),
    )
    return Unmoved(Problem(ExpectedCost(Linear(costs), stage), lower=0, upper=_MOST_CAPACITY, x0=np.full(n, 5.0)))


def _certain(scenarios: int, *parts: Array) -> Random:
    return Random.certain(np.concatenate(parts), scenarios)


def _links(distances: Array, n: int) -> list[Link]:
    """Each town is joined to the nearest one before it, so that all are connected. The shortest other links follow."""
    tree = [(int(distances[town, :town].argmin()), town) for town in range(1, len(distances))]
    first, second = np.triu_indices(len(distances), 1)
    order = np.argsort(distances[first, second], kind="stable")[:n]
    return list(dict.fromkeys([*tree, *zip(first[order].tolist(), second[order].tolist(), strict=True)]))[:n]


def _paths(links: list[Link], costs: Array, start: int, end: int) -> Iterator[tuple[int, ...]]:
    """Cheapest paths, as their links. Each makes its own links dearer for the next, which may still repeat it."""
    weights = costs.tolist()
    neighbours: dict[int, list[tuple[int, int]]] = {}
    for number, link in enumerate(links):
        for here, there in (link, link[::-1]):
            neighbours.setdefault(here, []).append((there, number))
    for _ in range(_PATHS):
        waiting: list[tuple[float, int, tuple[int, ...]]] = [(0.0, start, ())]
        reached = set()
        while (nearest := heapq.heappop(waiting))[1] != end:
            length, town, path = nearest
            if town not in reached:
                reached.add(town)
                for there, number in neighbours[town]:
                    heapq.heappush(waiting, (length + weights[number], there, (*path, number)))
        yield nearest[2]
        for number in nearest[2]:
            weights[number] *= 2
