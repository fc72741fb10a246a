"""Each operation of each master, at n = 30, on the cuts that Kelley's method makes for a ball."""

import numpy as np
import pytest

from cutbench import Quadratic
from cutbench.kernels.rows.planes import REGION, empty_planes
from cutbench.solver.core.counts import Tally
from cutbench.solver.masters.dense import DenseMaster
from cutbench.solver.masters.dense_quadratic import DenseQuadraticMaster
from cutbench.solver.masters.highs import HighsMaster
from cutbench.solver.masters.projector import Projector
from cutbench.solver.masters.quadratic import QuadraticMaster
from cutbench.solver.relaxation.table_store import TableStore

N, HELD, NEW = 30, 200, 50
COST = -np.arange(1.0, N + 1)
BOWL = Quadratic(np.full(N, 0.1), COST)
MAKERS = {
    "dense": lambda *rest: DenseMaster(COST, N, *rest),
    "highs": lambda *rest: HighsMaster(COST, N, *rest),
    "dense-qp": lambda *rest: DenseQuadraticMaster(BOWL, *rest),
    "daqp": lambda *rest: QuadraticMaster(BOWL, *rest),
}
masters = pytest.mark.parametrize("kind", MAKERS)


def empty(kind):
    master = MAKERS[kind](np.zeros((0, N)), np.zeros(0), Tally())
    master.set_box(*[np.full(N, side) for side in (-9.0, 10.0)] * 2)
    return master


@pytest.fixture(scope="module")
def cuts():
    master, planes = empty("highs"), empty_planes(HELD + NEW, N, REGION)
    for k in range(HELD + NEW):
        master.solve()
        planes.slopes[k, :N], planes.offsets[k] = master.x / np.linalg.norm(master.x), 1.0
        master.add(planes, k, k + 1)
    return planes


def measure(benchmark, kind, cuts, operation, held=HELD, solved=True):
    """Time an operation on a fresh master, and return the master as it left it."""

    def prepare():
        master = empty(kind)
        master.add(cuts, 0, held)
        master.iteration += 1
        if solved:
            master.solve()
        master.tally.pivots = master.tally.solves = 0
        return (master,), {}

    def run(master):
        operation(master)
        return master

    master = benchmark.pedantic(run, setup=prepare, rounds=30)
    benchmark.extra_info.update(iterations=master.tally.solves, pivots=master.tally.pivots)
    return master


def assert_optimal(master):
    rows = master.table.rows[: master.count]
    assert (rows[:, :N] @ master.x <= rows[:, N] + 1e-8).all()
    solution = master.solve()
    assert solution.bound == pytest.approx(solution.value, rel=1e-8)


@pytest.mark.benchmark(group="master: solve from nothing")
@masters
def test_cold_solve(benchmark, kind, cuts):
    assert_optimal(measure(benchmark, kind, cuts, lambda master: master.solve(), solved=False))


@pytest.mark.benchmark(group=f"master: add a cut and solve again, {NEW} times")
@masters
def test_add_and_solve(benchmark, kind, cuts):
    def operation(master):
        for k in range(HELD, HELD + NEW):
            master.add(cuts, k, k + 1)
            master.solve()

    assert_optimal(measure(benchmark, kind, cuts, operation))


@pytest.mark.benchmark(group="master: drop cuts and solve again")
@masters
@pytest.mark.parametrize("rule", ["active", "recent"])
def test_drop_and_solve(benchmark, kind, rule, cuts):
    def operation(master):
        keep = TableStore(master).cuts(master.permanent).active if rule == "active" else np.arange(HELD) >= HELD - N
        master.drop(master.permanent + np.flatnonzero(~keep))
        master.solve()

    master = measure(benchmark, kind, cuts, operation)
    assert master.count <= 3 * N
    assert_optimal(master)


@pytest.mark.benchmark(group="master: slacks and multipliers")
@masters
def test_multipliers(benchmark, kind, cuts):
    master = empty(kind)
    master.add(cuts, 0, HELD)
    master.solve()
    described = benchmark(TableStore(master).cuts, master.permanent)
    assert described.multiplier @ described.slack == pytest.approx(0, abs=1e-8)


@pytest.mark.benchmark(group="master: projection")
def test_projection(benchmark, cuts):
    master = empty("dense")
    master.add(cuts, 0, HELD)
    point = benchmark(Projector(master).nearest, np.full(N, 5.0), True)
    assert (cuts.slopes[:HELD, :N] @ point).max() == pytest.approx(1)
