"""Each kernel at n = 50, beside plain NumPy. Both must give the same answer."""

import numpy as np
import pytest

from cutbench import family
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.rows import planes, table
from cutbench.kernels.rows.planes import REGION
from cutbench.solver.core.counts import Tally
from cutbench.solver.masters.dense import DenseMaster
from cutbench.solver.oracles.base import Exactness
from cutbench.solver.oracles.problem_oracles import evaluator_of
from tests.benchmarks import workloads

N = 50
X = np.random.default_rng(0).normal(size=N) * 10
WEIGHTS = 1 / np.outer(np.arange(1, N + 1), np.arange(1, N + 1))
both = pytest.mark.parametrize("kind", ["kernel", "numpy"])


@pytest.fixture
def ellipsoids():
    return evaluator_of(family("ellipsoids", N).constraints, ["g"] * N, N, REGION, Exactness(1e-10))


@pytest.fixture
def answer(ellipsoids):
    return ellipsoids.evaluate(X, ellipsoids.blank(), 0.0)


@pytest.fixture
def master():
    master = DenseMaster(-np.ones(N), N, np.zeros((0, N)), np.zeros(0), Tally())
    master.set_box(*[np.full(N, side) for side in (-100.0, 100.0)] * 2)
    master.add_rows(np.random.default_rng(1).normal(size=(4 * N, N)), np.ones(4 * N))
    master.solve()
    return master


@pytest.mark.benchmark(group="kernel: pivots")
@pytest.mark.parametrize("kind", ["kernel", "plain", "numpy"])
def test_pivots(benchmark, kind):
    benchmark.extra_info["pivots"] = workloads.PIVOTS
    inverse = benchmark(workloads.pivots(N, kind))
    assert workloads.basis_after_pivots(N) @ inverse == pytest.approx(np.eye(N), abs=1e-12)


@pytest.mark.benchmark(group="kernel: values and subgradients")
@both
def test_evaluate(benchmark, kind, ellipsoids, answer):
    def in_numpy(x):
        values, slopes = WEIGHTS @ (x * x) - 1, 2 * WEIGHTS * x
        return values.max(), slopes, slopes @ x - values

    top = benchmark(ellipsoids.evaluate, X, answer, 0.0).value if kind == "kernel" else benchmark(in_numpy, X)[0]
    assert top == pytest.approx(WEIGHTS[0] @ X**2 - 1)


@pytest.mark.benchmark(group="kernel: boundary points")
@both
def test_support(benchmark, kind, ellipsoids, answer):
    inner = ellipsoids.inner(np.zeros((1, N)), 0.0, -np.ones(N))

    def on_kernels():
        return ellipsoids.support(ellipsoids.evaluate(X, answer, 0.0), inner, X, 0.0, 1.0)

    def in_numpy():
        shares = 1 / np.sqrt(WEIGHTS @ (X * X))
        points = shares[:, None] * X
        slopes = 2 * WEIGHTS * points
        return shares.min(), slopes, (slopes * points).sum(axis=1)

    share = benchmark(on_kernels) if kind == "kernel" else benchmark(in_numpy)[0]
    assert WEIGHTS[0] @ (share * X) ** 2 == pytest.approx(1)


@pytest.mark.benchmark(group="kernel: a cut's unit-length row")
@both
def test_append(benchmark, kind, answer, master):
    append, count, cut = unchecked(table.append), master.count, answer.planes

    def in_numpy():
        length = np.linalg.norm(cut.slopes[0])
        master.table.rows[count, :N], master.table.rows[count, N] = cut.slopes[0, :N] / length, cut.offsets[0] / length
        return master.table.rows[count] @ master.table.point

    benchmark(in_numpy if kind == "numpy" else lambda: append(master.table, count, cut, 0, 1, 0.0, 1.0, 0))
    assert master.table.rows[count, :N] == pytest.approx(WEIGHTS[0] * X / np.linalg.norm(WEIGHTS[0] * X))


@pytest.mark.benchmark(group="kernel: a proven bound")
@both
def test_dual_bound(benchmark, kind, master):
    held = master.table

    def in_numpy():
        cuts = held.support[:N] >= 2 * N
        combined = np.maximum(held.multipliers[:N], 0) * cuts @ held.rows[held.support[:N]]
        return (-combined[N] - 100 * np.abs(held.cost[:N] + combined[:N]).sum(),)

    bound = benchmark(in_numpy) if kind == "numpy" else benchmark(unchecked(table.dual_bound), held, N, False)
    assert bound[0] == pytest.approx(held.cost @ held.point)


@pytest.mark.benchmark(group="kernel: the watch for non-convexity")
@both
def test_contradiction(benchmark, kind):
    points = aligned_zeros(8, padded(N))
    points[:, :N] = np.random.default_rng(2).normal(size=(8, N))
    slopes, values = 2 * points, (points**2).sum(axis=1)
    values[6] -= 1000

    def in_numpy():
        steps, rises = points - points[7], values - values[7]
        return int(np.argmax(np.maximum(steps @ slopes[7] - rises, rises - (slopes * steps).sum(axis=1)) > 1e-6))

    arguments = (planes.Answers(points=points, slopes=slopes, values=values, errors=np.zeros(8)), 0, 8, 7, 1e-12)
    found = benchmark(in_numpy) if kind == "numpy" else benchmark(unchecked(planes.contradiction), *arguments)[1]
    assert found == 6
