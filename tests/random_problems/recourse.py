"""Two-stage LPs with huge penalties, or with tiny or huge quantities. Their truth is found in exact arithmetic."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cutbench import FeasibilityCut, Problem, Scenario, two_stage
from cutbench.problems import problem as problems
from cutbench.problems.two_stage.expected_cost import ExpectedCost
from tests.random_problems.case import EPS, FEAS_TOL, Case, Unsuitable, without_optimum
from tests.random_problems.exact_lp import exact, least

_ROUNDED = 1e-12  # of a row's terms: a point that misses no row by more is feasible but for rounding


def penalty(rng):
    """Shortfalls cost 1e5 to 1e9 a unit, beside other costs of about 1."""
    price, size = 10.0 ** rng.integers(5, 10), float(rng.choice([0.01, 1, 1, 1, 100]))
    if (form := rng.random()) < 0.15:
        return _exact_penalty(rng, price, size)
    problem = _supply(rng, size, price) if form < 0.7 else _general(rng, size, 1.0, price)
    return two_stage_case(problem, f"{'supply' if form < 0.7 else 'general'}, penalty {price:.0e}, size {size:.0e}")


def quantities(rng):
    """Sides and bounds of 1e-4 to 1e10, with complete or incomplete recourse."""
    size, money = 10.0 ** rng.integers(-4, 10), 10.0 ** rng.choice([0, 0, 0, -3, 3, 7])
    price = rng.choice([0, 0, 20, 1e3, 1e5])
    is_supply = rng.random() < 0.35
    problem = _supply(rng, size / 5, price) if is_supply else _general(rng, size, money, price)
    form = "supply" if is_supply else f"general, costs {money:.0e}"
    if rng.random() < 0.3:
        problem, form = _in_mixed_units(rng, problem, size), f"{form}, mixed units"
    return two_stage_case(problem, f"{form}, penalty {price:.0e}, size {size:.0e}")


def _supply(rng, size, price):
    """Buy capacity, and ship from it. Without a price for unmet demand, all demand must be met."""
    plants, markets, count = rng.integers(1, 4), rng.integers(1, 4), rng.integers(2, 6)
    sends, receives = np.kron(np.eye(plants), np.ones(markets)), np.tile(np.eye(markets), plants)
    W, cost = np.vstack([sends, receives]), rng.integers(1, 50, plants * markets) / 10
    if price:
        W, cost = np.hstack([W, np.eye(plants + markets, markets, -plants)]), np.append(cost, np.full(markets, price))
    yields = rng.choice([1, 0.9, 0.7], plants) if rng.random() < 0.3 else np.ones(plants)
    common = Scenario(cost=cost, T=-np.eye(plants + markets, plants) * yields, W=W)
    beyond = rng.choice([0, np.inf])
    scenarios = [
        Scenario(row_lower=np.r_[np.full(plants, -np.inf), demand], row_upper=np.r_[np.zeros(plants), demand + beyond])
        for demand in rng.integers(1, 50, (count, markets)) * size
    ]
    upper = rng.integers(20, 120, plants) * size if rng.random() < 0.3 else None
    return two_stage(rng.integers(1, 10, plants), scenarios, common=common, upper=upper)


def _general(rng, size, money, price):
    """Small whole numbers. With a price, every row may be missed at that price."""
    n, m, k, count = rng.integers(1, 7), rng.integers(1, 6), rng.integers(1, 7), rng.integers(1, 5)

    def sparse(*shape):
        return rng.integers(-3, 4, shape) * (rng.random(shape) < 0.7) * 1.0

    T, W, cost, x = sparse(m, n), sparse(m, k), rng.integers(-2, 6, k) * 1.0, rng.integers(0, 6, n)
    upper = np.where((cost < 0) & (rng.random() < 0.9) | (rng.random(k) < 0.3), 5.0, np.inf)
    kinds, spread = rng.integers(0, 3, m), rng.choice([0, 0, 1])
    middles = T @ x + rng.integers(0, 5, (count, k)) @ W.T + spread * rng.integers(-2, 3, (count, m))
    if price:
        W, cost = np.hstack([W, np.eye(m), -np.eye(m)]), np.append(cost, np.full(2 * m, price))
        upper = np.append(upper, np.full(2 * m, np.inf))
    chances = rng.uniform(0.1, 1, count)
    scenarios = [
        Scenario(
            probability=chance,
            row_lower=np.where(kinds == 0, -np.inf, middle) * size,
            row_upper=np.where(kinds == 1, np.inf, middle) * size,
        )
        for chance, middle in zip(chances / chances.sum(), middles, strict=True)
    ]
    first = {"lower": np.where(rng.random(n) < 0.15, -np.inf, 0), "upper": np.where(rng.random(n) < 0.4, 8, np.inf)}
    first["upper"] *= size
    if rng.random() < 0.5:
        first |= {"A_ub": (left := sparse(2, n)), "b_ub": (left @ x + 1) * size}
    if rng.random() < 0.3:
        first |= {"A_eq": (left := sparse(1, n)), "b_eq": left @ x * size}
    common = Scenario(cost=cost * money, T=T, W=W, upper=upper * size)
    return two_stage(
        (rng.integers(1, 5, n) * np.where(rng.random(n) < 0.15, -1, 1)) * money, scenarios, common=common, **first
    )


def _in_mixed_units(rng, problem, size):
    """Each row and variable of the second stage gets a unit of its own. Powers of two keep equalities consistent."""
    stage, W = problem.objective.stage, problem.objective.stage.W
    rows, columns = (
        2.0 ** np.round(np.log2(10 ** rng.uniform(-4, 9, len(part.base)) / size).clip(-15, 15))
        for part in (stage.row_lower, stage.cost)
    )

    def times(vector, factors):
        return replace(vector, base=vector.base * factors, values=vector.values * factors[vector.places])

    stage = replace(
        stage,
        T=replace(stage.T, entries=times(stage.T.entries, rows[stage.T.rows])),
        W=replace(W, entries=times(W.entries, rows[W.rows] / columns[W.columns])),
        cost=times(stage.cost, 1 / columns),
        **{name: times(getattr(stage, name), rows) for name in ("row_lower", "row_upper")},
        **{name: times(getattr(stage, name), columns) for name in ("lower", "upper")},
    )
    return problems.replace(problem, objective=ExpectedCost(problem.objective.first, stage))


def _exact_penalty(rng, price, size):
    """A covering LP, whose rows stand in the objective of a plain oracle."""
    n = rng.integers(1, 7)
    A = np.eye(n) if rng.random() < 0.5 else np.eye(n) + rng.integers(0, 3, (n, n))
    cost, demand = rng.integers(1, 10, n) * 1.0, rng.integers(1, 50, n) * size

    def oracle(x):
        short = demand - A @ x
        return cost @ x + price * np.maximum(short, 0).sum(), cost - price * ((short > 0) @ A)

    shortfall = Scenario(cost=np.full(n, price), T=A, W=np.eye(n), row_lower=demand)
    case = two_stage_case(two_stage(cost, [shortfall]), f"plain oracle, penalty {price:.0e}, size {size:.0e}")
    # What rounds inside a plain oracle is hidden from the solver.
    hidden = 0.0 if (np.eye(n) == A).all() else price * EPS * float((A @ case.x).sum())
    return replace(case, problem=Problem(oracle, lower=np.zeros(n)), hidden_error=hidden, value_error=hidden + 1e-9)


@dataclass(frozen=True)
class ExactCost:
    """A two-stage objective, with one rounding at the very end. It gives no slope."""

    cost: object

    def __call__(self, x):
        first, stage = self.cost.first, self.cost.stage
        total = sum(exact(c) * exact(entry) for c, entry in zip(first.linear, x, strict=True))
        for s, probability in enumerate(stage.probabilities):
            terms = np.nan_to_num(np.abs([stage.row_lower.of(s), stage.row_upper.of(s)]), posinf=0).max(axis=0)
            terms += np.bincount(stage.T.rows, np.abs(stage.T.entries.of(s) * x[stage.T.columns]), len(terms))
            terms += 1e-3 * terms.max() * (terms < 1e-13 * terms.max())  # a row of zeros holds the others' rounding
            values = (self.recourse(s, x, share * terms) for share in (0, 1e-15, 1e-14, 1e-13, _ROUNDED))
            if (value := next((value for value in values if value < math.inf), math.inf)) == math.inf:
                return FeasibilityCut(1.0, 0 * x)
            total += exact(probability) * value
        return float(total), 0 * x

    def recourse(self, s, x, give=0.0):
        stage = self.cost.stage
        rows, lower, upper = _scenario(stage, s, len(x), give)
        return least(
            [*0 * x, *stage.cost.of(s)], rows, [*x, *stage.lower.of(s), *lower], [*x, *stage.upper.of(s), *upper]
        )[0]


def _scenario(stage, s, first_column, give):
    rows = [{} for _ in stage.row_lower.base]
    for matrix, shift in (stage.T, 0), (stage.W, first_column):
        for i, j, entry in zip(matrix.rows, matrix.columns.tolist(), matrix.entries.of(s), strict=True):
            rows[i][shift + j] = entry
    return rows, stage.row_lower.of(s) - give, stage.row_upper.of(s) + give


def exact_extensive_form(problem, give=0.0):
    """The optimum, the minimiser and its cost's terms, when every row may be missed by `give`."""
    stage, cost = problem.objective.stage, [*problem.objective.first.linear]
    rows = [dict(enumerate(row)) for row in (*problem.A_ub, *problem.A_eq)]
    lower, upper = [*problem.lower], [*problem.upper]
    low = [*np.r_[problem.b_ub - np.inf, problem.b_eq] - give]
    high = [*np.r_[problem.b_ub, problem.b_eq] + give]
    for s, probability in enumerate(stage.probabilities):
        for whole, part in zip((rows, low, high), _scenario(stage, s, len(cost), give), strict=True):
            whole.extend(part)
        cost += [exact(probability) * exact(c) for c in stage.cost.of(s)]
        lower, upper = [*lower, *stage.lower.of(s)], [*upper, *stage.upper.of(s)]
    optimum, z = least(cost, rows, lower + low, upper + high)
    if z is None:
        return optimum, None, 0.0
    terms = sum(abs(c * entry) for c, entry in zip(cost, z, strict=True))
    return float(optimum), np.array(z[: problem.n], float), float(terms)


def _weighted(problem, factor):
    first, stage = problem.objective.first, problem.objective.stage
    return problems.replace(
        problem, objective=ExpectedCost(first, replace(stage, probabilities=factor * stage.probabilities))
    )


def two_stage_case(problem, description):
    optimum, x, terms = exact_extensive_form(problem)
    count, n = len(problem.objective.stage.probabilities), problem.n
    description = f"n={n}, {count} scenarios, {description}"
    noiseless = problems.replace(problem, objective=ExactCost(problem.objective))
    if optimum == math.inf and exact_extensive_form(problem, 10 * FEAS_TOL)[0] < math.inf:
        raise Unsuitable("it is feasible within a tolerance")
    if optimum == -math.inf and any(
        exact_extensive_form(_weighted(problem, 1 + k))[0] > -math.inf for k in (-1e-9, 1e-9)
    ):
        raise Unsuitable("it falls only by the rounding of the probabilities")
    rows, sides = np.vstack([problem.A_ub, problem.A_eq]), np.r_[problem.b_ub, problem.b_eq]
    row_terms = (abs(rows) @ abs(np.zeros(n) if x is None else x) + abs(sides)).max(initial=0)
    if x is None:
        status = "infeasible" if optimum > 0 else "unbounded"
        return without_optimum(problem, status, f"{status}, {description}", constraint_size=row_terms)
    # An upper bound may be that of a point that is feasible but for rounding.
    give = _ROUNDED * max(row_terms, abs(x).max())
    undershoot = optimum - exact_extensive_form(problem, give)[0] if len(sides) else 0.0
    case = Case(
        problem,
        "solved",
        optimum,
        16 * EPS * terms + 2e-13 * abs(optimum) + 1e-15,
        1e20,
        1.0,
        x,
        f"solved, {description}",
    )
    return replace(
        case,
        size=terms,
        constraint_size=row_terms,
        noiseless=noiseless,
        value_error=(case.tol + 1e-9 * abs(optimum)) / 2,  # the middle of an enclosure is reported
        undershoot=undershoot + 1e-11 * terms,
    )
