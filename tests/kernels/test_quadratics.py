"""The compiled values, subgradients and boundary points, against NumPy and exact arithmetic."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutbench import Linear, Quadratic, family
from cutbench.kernels.rows.planes import REGION
from cutbench.solver.oracles.base import Exactness
from cutbench.solver.oracles.problem_oracles import evaluator_of


def evaluator(functions, opaque=False):
    oracles = [(lambda x, f=f: f(x)) for f in functions] if opaque else functions
    return evaluator_of(oracles, ["f"] * len(functions), functions[0].n, REGION, Exactness(1e-12))


def answer(made, x, wanted=-np.inf):
    return made.evaluate(x, made.blank(), wanted)


def mixed_functions(random, n):
    """Diagonal, dense and linear; each is −1 or less at 0."""
    root, centre = random.normal(size=(n, n)), random.normal(size=n)
    curved = [Quadratic(matrix, random.normal(size=n), centre=centre) for matrix in (random.random(n), root @ root.T)]
    lowered = [Quadratic(f.matrix, f.linear, -1 - f(np.zeros(n))[0], centre=centre) for f in curved]
    return [*lowered, Linear(random.normal(size=n), -1)]


@pytest.mark.parametrize("n", [1, 7, 8, 9, 50, 130])
def test_the_books_families_follow_their_formulas(n):
    x, i = np.random.default_rng(n).normal(size=n) * 10, np.arange(1, n + 1)
    ellipsoids = evaluator(family("ellipsoids", n).constraints)
    at = answer(ellipsoids, x)
    assert at.value == pytest.approx((x**2 / i).sum() - 1)
    assert at.values == pytest.approx([(x**2 / (i * j)).sum() - 1 for j in i])
    assert at.planes.slopes[:, :n] == pytest.approx(2 * x / np.outer(i, i))
    assert ellipsoids.calls.plain == n
    assert answer(evaluator([family("box-quadratic", n).objective]), x).value == pytest.approx((i**2 * x**2).sum())
    ball = family("weighted-ball", n)
    assert answer(evaluator([ball.objective]), x).value == pytest.approx((i * (x - 10) ** 2).sum())
    assert answer(evaluator(ball.constraints), x).value == pytest.approx((i * (x - 5) ** 2).sum() - 1600)


@given(st.integers(0, 10**6), st.integers(1, 20))
def test_a_plane_touches_its_function_from_below(seed, n):
    random = np.random.default_rng(seed)
    functions, x = mixed_functions(random, n), random.normal(size=n) * 10
    compiled = answer(evaluator(functions), x)
    for function, slope, offset in zip(functions, compiled.planes.slopes[:, :n], compiled.planes.offsets, strict=True):
        value, gradient = function(x)
        assert slope == pytest.approx(gradient)
        assert slope @ x - offset == pytest.approx(value, abs=1e-9)
        assert slope @ x - offset <= value


@given(st.integers(0, 10**6), st.integers(1, 20), st.sampled_from([0.0, np.inf]))
def test_the_worst_and_the_wanted_functions_get_planes(seed, n, wanted):
    random = np.random.default_rng(seed)
    functions, x = mixed_functions(random, n) + mixed_functions(random, n), random.normal(size=n)
    compiled, values = answer(evaluator(functions), x, wanted), [f(x)[0] for f in functions]
    assert compiled.value == pytest.approx(max(values))
    assert compiled.values == pytest.approx(values)
    for j in [np.argmax(values), *np.flatnonzero(np.array(values) > wanted)]:
        assert compiled.planes.slopes[j, :n] == pytest.approx(functions[j](x)[1])


@given(st.integers(0, 10**6), st.integers(1, 20), st.booleans(), st.sampled_from([1.0, 1.001, 2.0]))
def test_boundary_points_lie_on_the_boundary(seed, n, opaque, ratio):
    random = np.random.default_rng(seed)
    functions, y = mixed_functions(random, n), random.normal(size=n) * 10
    functions_bank, origin = evaluator(functions, opaque), np.zeros(n)
    inner = functions_bank.inner(origin[None], 0.0, functions_bank.values_at(origin))
    at = answer(functions_bank, y)
    inside = functions_bank.support(at, inner, y, 0.0, ratio)
    assert max(f(inside * y)[0] for f in functions) <= 1e-10
    violated = [f for f in functions if f(y)[0] > 0]
    depths = at.planes.values[: at.count]
    for function, depth in zip(violated, depths[depths >= 0], strict=True):
        outside = 1 - depth / np.linalg.norm(y)
        assert function(outside * y)[0] >= -1e-10
        # The book's condition on an inexact point: `ratio` times as far from y is inside.
        assert function(max(1 - (ratio if opaque else 1) * (1 - outside), 0) * y)[0] <= 1e-10


@pytest.mark.parametrize(("slope", "constant"), [(1e9, -1e-3), (-1e9, -1e-3), (1.0, -1e-30), (0.0, -1e-20)])
def test_intersections_do_not_cancel(slope, constant):
    """x² + slope·x + constant, from 0 towards 1e10, where the textbook formula loses all digits."""
    with localcontext(prec=100):
        root = (-Decimal(slope) + (Decimal(slope) ** 2 - 4 * Decimal(constant)).sqrt()) / 2
    parabola, y = evaluator([Quadratic([2], [slope], constant)]), np.array([1e10])
    inner = parabola.inner(np.zeros((1, 1)), 0.0, np.array([constant]))
    share = parabola.support(answer(parabola, y), inner, y, 0.0, 1.0)
    assert share * 1e10 == pytest.approx(float(root), rel=1e-14, abs=0)


def test_the_search_does_not_crawl_down_an_exponential():
    wall = evaluator_of([lambda x: (np.exp(x[0]) - 2, np.exp(x))], ["g"], 1, REGION, Exactness(1e-12))
    y = np.array([600.0])
    inner = wall.inner(np.zeros((1, 1)), 0.0, wall.values_at(np.zeros(1)))
    assert 600 * wall.support(answer(wall, y), inner, y, 0.0, 1.0) == pytest.approx(np.log(2), rel=1e-12)
    assert wall.calls.boundary < 30
