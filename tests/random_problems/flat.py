"""Smooth objectives that are nearly or wholly flat in some directions."""

from dataclasses import replace

import numpy as np

from cutbench.problems.functions import Quadratic
from cutbench.problems.problem import Problem
from tests.random_problems.case import EPS, Case, Unsuitable
from tests.random_problems.rational import RationalQuadratic, rational, rational_case


def distant_centre(rng):
    """The centre lies up to 1e6 away along directions whose curvature is down to 1e-12 of the largest."""
    n = int(rng.integers(2, 6))
    flat, ratio, distance = int(rng.integers(1, n)), 10 ** -rng.uniform(3, 12), 10 ** rng.uniform(2, 6)
    if rng.random() < 0.3:
        ratio, distance = 1e-12, 1e6
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0] if rng.random() < 0.85 else np.eye(n)
    curvatures = np.r_[ratio * 10 ** np.r_[0, rng.uniform(0, 2, flat - 1)], 1, rng.uniform(0.1, 1, n - flat - 1)]
    factor = np.sqrt(curvatures * 10 ** rng.uniform(0, 2))[:, None] * axes
    along = rng.normal(size=flat) @ axes[:flat]
    along /= np.linalg.norm(along)
    centre = distance * along + rng.normal(size=n)

    place = str(rng.choice(["free", "free", "boxed", "half-bounded", "held by a box", "held by a row", "on a plane"]))
    polyhedron = {
        "free": {},
        "boxed": {"lower": -2 * distance, "upper": 2 * distance},
        "half-bounded": {"lower": np.minimum(centre, 0) - rng.uniform(1, 10, n)},
        "held by a box": {"lower": -distance * rng.uniform(0.01, 0.4), "upper": distance * rng.uniform(0.01, 0.4)},
        "held by a row": {"A_ub": [along + 0.1 * rng.normal(size=n)], "b_ub": [distance * rng.uniform(0.01, 0.5)]},
        "on a plane": {"A_eq": [rng.normal(size=n)], "b_eq": [rng.normal()]},
    }[place]
    form = str(rng.choice(["centred", "expanded", "residuals", "normal equations"], p=[0.35, 0.25, 0.3, 0.1]))
    matrix = factor.T @ factor
    if form == "residuals":
        objective, truth = _residuals(factor, centre, np.zeros(n))
    else:
        expanded = Quadratic(matrix, -matrix @ centre, centre @ matrix @ centre / 2)
        quadratic = Quadratic(matrix, centre=centre) if form == "centred" else expanded
        objective = (lambda x: quadratic(x)) if form == "normal equations" else quadratic
        truth = RationalQuadratic.of(quadratic)
    description = f"n={n}, {form}, {place}, {flat} flat directions, ratio {ratio:.0e}, distance {distance:.0e}"
    case = rational_case(Problem(objective, n=n, **polyhedron), truth, np.zeros(n), description)
    if form == "residuals":
        # Residuals cancel before they are squared, so their rounding counts only as far as they are large.
        offset = case.x - centre
        own = abs(factor @ offset) @ abs(factor) @ abs(offset) + abs(truth(case.x)[1]) @ abs(case.x)
        size = max(case.size - truth.size(case.x), 0) + own
        case = replace(case, size=size, value_error=8 * EPS * size, undershoot=8 * EPS * size)
    # What cancels inside a plain oracle is hidden from the solver.
    return case if isinstance(objective, Quadratic) else replace(case, hidden_error=4 * EPS * case.size)


def singular_qp(rng):
    """Least squares with fewer rows than variables, some or all of them free."""
    n = int(rng.integers(2, 8))
    rank, whole = int(rng.integers(1, n)), rng.random() < 0.6
    # Small whole numbers keep the matrix exactly singular. With others it is so only up to rounding.
    draw = (
        (lambda *shape: rng.integers(-4, 5, shape).astype(float)) if whole else (lambda *shape: rng.normal(size=shape))
    )
    factor, target, start = draw(rank, n), 3 * draw(rank), draw(n)
    if rng.random() < 0.25:
        factor[:, rng.integers(n)] = 0
    bounded = rng.random(n) < rng.choice([0, 0.4])
    A_ub, A_eq = draw(rng.choice([0, 0, 1, 3]), n), draw(rng.choice([0, 0, 1]), n)
    polyhedron = {"lower": np.where(bounded, start - 1, -np.inf), "A_ub": A_ub, "b_ub": A_ub @ start + 1}
    polyhedron |= {"A_eq": A_eq, "b_eq": A_eq @ start}
    # A slope along the null space is either stopped by the polyhedron or a ray.
    slope = draw(n) * (bounded if rng.random() < 0.6 else 1) * (rng.random() < 0.4)
    opaque, truth = _residuals(factor, np.zeros(n), target, slope)
    ready = Quadratic(factor.T @ factor, slope - target @ factor, target @ target / 2)
    hidden = rng.random() < 0.25
    description = f"n={n}, rank {rank}, {'whole' if whole else 'real'} data, {n - bounded.sum()} free variables"
    description += f", {len(A_ub)} inequalities, {len(A_eq)} equalities" + ", opaque" * hidden
    case = rational_case(Problem(opaque if hidden else ready, **polyhedron), truth, start, description)
    if case.x is None and not (whole or hidden):
        raise Unsuitable("rounding the matrix may close the ray")
    if case.x is None:
        return case
    # A run may end far along the null space, where values round more than at the minimiser that is known here.
    case = replace(case, value_error=max(case.value_error, case.tol), undershoot=max(case.undershoot, case.tol / 100))
    if whole and not hidden:
        return case
    # Forming the matrix in doubles moves the values by a few roundings of their terms.
    size = case.size + RationalQuadratic.of(ready).size(case.x)
    return replace(case, size=size, accuracy=case.accuracy + 32 * EPS * size)


def rank_deficient(rng):
    """Regression as a plain oracle, on a table in which some columns follow from others."""
    rank = int(rng.choice([2, 3, 5, 10, 20, 30]))
    table = rng.normal(size=(8 * rank + 20, rank)) * 10 ** rng.uniform(-1, 1, rank) ** rng.choice([0, 1])
    form = str(rng.choice(["dummies", "repeated", "sums", "rescaled", "zeros"], p=[0.35, 0.2, 0.25, 0.15, 0.05]))
    if form == "dummies":
        table = np.c_[table, np.eye(3)[np.arange(len(table)) % 3]]
    count = int(rng.choice([1, 1, 2, rank]))
    redundant = {
        "dummies": lambda: np.ones(len(table)),
        "repeated": lambda: table[:, :count],
        "sums": lambda: table @ rng.integers(-1, 2, (rank, count)),
        "rescaled": lambda: table[:, :count] * rng.choice([2.54, 1.8, 0.01, 100], count),
        "zeros": lambda: np.zeros((len(table), count)),
    }[form]()
    loss = str(rng.choice(list(_LOSSES), p=[0.45, 0.35, 0.1, 0.1]))
    signal = table @ (rng.normal(size=table.shape[1]) / table.std(axis=0) / np.sqrt(rank))
    target = {
        "logistic": lambda: np.sign(signal + 2 * rng.logistic(size=len(table))),
        "poisson": lambda: rng.poisson(np.exp(signal / 2)),
    }.get(
        loss, lambda: (signal + rng.normal(size=len(table))) * 10.0 ** rng.integers(0, 4 if loss == "squares" else 2)
    )()
    full, order = np.c_[table, redundant], rng.permutation(np.c_[table, redundant].shape[1])
    columns, weight = full[:, order], rng.choice([1, 1 / len(table)])

    def oracle(x):
        values, slopes, _ = _LOSSES[loss](columns @ x, target)
        return weight * values.sum(), weight * slopes @ columns

    x = np.r_[_newton(table, target, _LOSSES[loss]), np.zeros(len(order) - table.shape[1])][order]
    optimum, size = oracle(x)[0], weight * abs(_LOSSES[loss](columns @ x, target)[0]).sum()
    place = str(rng.choice(["free", "from elsewhere", "partly bounded"], p=[0.7, 0.15, 0.15]))
    start = rng.normal(size=len(x)) / np.maximum(columns.std(axis=0), 1) if place == "from elsewhere" else None
    lower = np.where((rng.random(len(x)) < 0.5) & (place == "partly bounded"), np.minimum(x, 0) - 1, -np.inf)
    description = f"solved, n={len(x)}, {loss}, {len(x) - table.shape[1]} flat directions by {form}, {place}"
    case = Case(Problem(oracle, lower=lower, x0=start), "solved", optimum, 1e-13 * size, 0.0, 1.0, x, description)
    # A run may end some way along a flat direction, where values round more.
    return replace(case, size=size, undershoot=1e-11 * size)


def _logistic(fit, labels):
    wrong = (1 - np.tanh(labels * fit / 2)) / 2
    return np.logaddexp(0, -labels * fit), -labels * wrong, wrong * (1 - wrong)


def _soft_absolute(fit, target):
    root = np.hypot(1, fit - target)
    return root, (fit - target) / root, root**-3.0


# Each row's loss, with its first and second derivative.
_LOSSES = {
    "squares": lambda fit, target: ((fit - target) ** 2, 2 * (fit - target), 2 + 0 * fit),
    "logistic": _logistic,
    "poisson": lambda fit, counts: (np.exp(fit) - counts * fit, np.exp(fit) - counts, np.exp(fit)),
    "soft-absolute": _soft_absolute,
}


def _newton(table, target, loss):
    """The minimiser for a table of full rank."""
    x = np.zeros(table.shape[1])
    for _ in range(100):
        values, slopes, curvatures = loss(table @ x, target)
        step = np.linalg.solve(table.T * curvatures @ table, -slopes @ table)
        if -slopes @ table @ step < 1e-15 * abs(values).sum():
            return x + step
        with np.errstate(over="ignore"):
            x = min((x + step / 2**k for k in range(30)), key=lambda trial: loss(table @ trial, target)[0].sum())
    raise Unsuitable("the labels can be told apart without error, or nearly so")


def _residuals(factor, centre, target, slope=0.0):
    """½‖factor·(x − centre) − target‖² + slope·x, as a plain oracle and exactly."""
    slope = slope + np.zeros(len(centre))

    def oracle(x):
        residual = factor @ (x - centre) - target
        return residual @ residual / 2 + slope @ x, residual @ factor + slope

    F, c, t = rational(factor), rational(centre), rational(target)
    return oracle, RationalQuadratic(F.T @ F, rational(slope) - t @ F, t @ t / 2 + t @ F @ c, c)
