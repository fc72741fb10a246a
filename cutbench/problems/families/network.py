"""A two-stage stochastic LP with a hard master: buy the capacities of a network's links, and route traffic later."""

import heapq
import itertools
from collections.abc import Iterator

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

    def certain(vector: Array) -> Random:
        return Random.certain(vector, scenarios)

    stage = SecondStage(
        probabilities=np.full(scenarios, 1 / scenarios),
        cost=certain(np.array(prices)),
        T=RandomMatrix(numbers, numbers, certain(-np.ones(n))),
        W=RandomMatrix(rows, np.arange(len(columns)).repeat(list(map(len, columns))), certain(np.ones(len(rows)))),
        row_lower=Random(np.r_[np.full(n, -np.inf), demands[0]], n + numbers, demands),
        row_upper=certain(np.r_[np.zeros(n), np.full(n, np.inf)]),
        lower=certain(np.zeros(len(columns))),
        upper=certain(np.full(len(columns), np.inf)),
    )
    return Unmoved(Problem(ExpectedCost(Linear(costs), stage), lower=0, upper=_MOST_CAPACITY, x0=np.full(n, 5.0)))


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
