"""The master with several γ, beside solvers that are given a column for each."""

import daqp
import highspy
import numpy as np
import pytest

from cutbench import InputError, Problem, SumOf, solve
from tests.extensive_form import optimum_of


class Polyhedral:
    """A sum of maxima of planes in a box, with a row. Whole numbers make its vertices degenerate."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.n, self.terms, self.pieces = n, terms, pieces = random.integers((1, 2, 1), (7, 25, 6)).tolist()
        self.slopes = random.normal(size=(terms, pieces, n)) * 2
        self.offsets = random.normal(size=(terms, pieces)) * 2
        if seed % 2:
            self.slopes, self.offsets = self.slopes.round(), self.offsets.round()
        self.row, self.centre, self.root = random.normal(size=n), random.uniform(-2, 2, n), random.normal(size=(n, n))
        self.seen = np.zeros((terms, pieces), bool)
        oracles = [lambda x, term=term: self.answer(term, x) for term in range(terms)]
        self.problem = Problem(SumOf(oracles), lower=-2, upper=2, A_ub=[self.row], b_ub=[0.5])

    def answer(self, term, x):
        piece = (self.slopes[term] @ x + self.offsets[term]).argmax()
        self.seen[term, piece] = True
        return self.slopes[term, piece] @ x + self.offsets[term, piece], self.slopes[term, piece]

    def rows(self, chosen):
        """In x and all γ: rows·z ≤ rhs."""
        cuts = np.hstack([self.slopes[chosen], -np.eye(self.terms)[np.nonzero(chosen)[0]]])
        return np.vstack([cuts, np.append(self.row, np.zeros(self.terms))]), np.append(-self.offsets[chosen], 0.5)

    def sides(self):
        return np.append(np.full(self.n, 2.0), np.full(self.terms, 1e3))

    def least(self, chosen):
        highs, size = highspy.Highs(), self.n + self.terms
        highs.silent()
        highs.addVars(size, -self.sides(), self.sides())
        highs.changeColsCost(self.terms, np.arange(self.n, size), np.ones(self.terms))
        for row, rhs in zip(*self.rows(chosen), strict=True):
            highs.addRow(-np.inf, rhs, size, np.arange(size), row)
        return optimum_of(highs)

    def nearest(self, chosen, metric, weight, level):
        """Minimises ‖x − centre‖² / 2 + weight·Σγ where Σγ ≤ level."""
        (rows, rhs), size = self.rows(chosen), self.n + self.terms
        of_sum, hessian = np.append(np.zeros(self.n), np.ones(self.terms)), np.zeros((size, size))
        hessian[: self.n, : self.n] = metric
        linear = weight * of_sum - np.append(metric @ self.centre, np.zeros(self.terms))
        upper, lower = np.r_[self.sides(), rhs, level], np.r_[-self.sides(), np.full(len(rhs) + 1, -1e30)]
        exact = {"eps_prox": 1e-3, "eta_prox": 1e-11, "primal_tol": 1e-10, "iter_limit": 100_000}
        z, _, flag, _ = daqp.solve(
            hessian, linear, np.vstack([rows, of_sum]), upper, lower, np.zeros(len(upper), np.intc), **exact
        )
        assert flag > 0
        return z[: self.n]


@pytest.mark.parametrize("seed", range(30))
def test_the_least_value_the_projection_and_the_proximal_point(seed):
    given, found = Polyhedral(seed), {}
    metric = given.root @ given.root.T + np.eye(given.n) if seed % 3 else np.eye(given.n)

    def steps(model):
        for x in np.random.default_rng(seed).uniform(-2, 2, (4, given.n)):
            model.evaluate(x)
            model.cut()
        model.solve()
        found.update(seen=given.seen.copy(), least=model.value)
        found["projection"] = model.project(given.centre, model.value + 1, metric)
        found["proximal"] = model.prox(given.centre, 0.3, metric)
        yield 1.0

    assert solve(given.problem, method=steps, multi_cut=True, time_limit=30).fallbacks == 0
    seen, least = found["seen"], found["least"]
    assert least == pytest.approx(given.least(seen), abs=1e-7)
    assert found["projection"] == pytest.approx(given.nearest(seen, metric, 0, least + 1), abs=1e-5)
    assert found["proximal"] == pytest.approx(given.nearest(seen, metric, 0.3, 1e5), abs=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_any_number_of_groups_gives_the_optimum(seed):
    given = Polyhedral(100 + seed)
    settings = {
        "multi_cut": [True, 1, 2, 5, 1000][seed % 5],
        "method": ["2.1", "2.3", "proximal-bundle"][seed % 3],
        "update": ["keep-all", "active", "aggregate", "age:2"][seed % 4],
        "master": "highs" if seed % 7 == 0 else "dense",
    }
    result, best = solve(given.problem, time_limit=30, **settings), given.least(np.ones_like(given.seen))
    assert result.status == "solved"
    assert result.lower_bound - 1e-9 <= best <= result.objective + 1e-6 <= best + 3e-6


def test_a_cut_that_is_known_is_not_added_again():
    lines = [lambda x, slope=slope: (slope * x[0], np.array([slope, 0.0])) for slope in range(1, 40)]
    problem = Problem(SumOf([*lines, lambda x: (x @ x, 2 * x)]), lower=-1, upper=2, n=2)
    result = solve(problem, method="2.1", update="keep-all", multi_cut=True)
    assert result.status == "solved"
    assert result.peak_cuts <= 40 + result.iterations


@pytest.mark.parametrize("terms", [100, 101, 1000])
def test_auto_gives_each_term_its_own_gamma(terms):
    distances = [lambda x, k=k: (abs(x[0] - k), np.sign(x - k)) for k in range(terms)]
    result = solve(Problem(SumOf(distances), lower=[-5], upper=[2000]), time_limit=60)
    assert result.settings["options"]["multi_cut"] is True
    assert result.objective == pytest.approx(terms * terms // 4)


@pytest.mark.parametrize("groups", [-1, 2.5, "many"])
def test_a_wrong_number_of_groups(groups):
    with pytest.raises(InputError, match="multi_cut must be true, false or a number of groups"):
        solve(Polyhedral(0).problem, multi_cut=groups)
