"""What a rule sees of the cuts' geometry, and the two built-in rules that use it."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutbench import Cuts, InputError, Problem, Quadratic, SumOf, family, solve
from cutbench.solver.selection import rules

BOWLS = [Quadratic([2, 6, 1], centre=[1, 0, -1]), Quadratic([4, 1, 3], centre=[0, 2, 1])]
BALL = Quadratic([2, 2, 2], constant=-1)


def seen_by_a_rule(problem, **settings):
    """The rule reads nothing, so all is read after the run."""
    seen = []
    result = solve(problem, update=lambda cuts: seen.append(cuts) or cuts.active | (cuts.age < 4), **settings)
    assert result.status == "solved"
    assert len(seen) > 5
    return seen


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: lambda x: f(x)], ids=["compiled", "opaque"])
@pytest.mark.parametrize("scale", [1, 1e9])
@pytest.mark.parametrize("method", ["3.2", "3.3", "constrained-level", "proximal-bundle"])
def test_each_cut_is_the_tangent_at_its_point(method, scale, wrap):
    bowl = Quadratic(scale * BOWLS[0].matrix, centre=BOWLS[0].centre)
    problem = Problem(wrap(bowl), [wrap(BALL)], lower=-3, upper=3, n=3)
    for cuts in seen_by_a_rule(problem, method=method, tol=1e-5 * scale, feas_tol=1e-5, schedule="divide:2"):
        assert cuts.rhs - cuts.rows @ cuts.solution == pytest.approx(cuts.slack, abs=1e-9)
        for row, rhs, point, term in zip(cuts.rows, cuts.rhs, cuts.points, cuts.term, strict=True):
            value, slope = (BALL if term < 0 else bowl)(point)
            expected = np.r_[slope, -1.0 * (term == 0), slope @ point - value]
            factor = row[3] / expected[3] if term == 0 else 1 / np.linalg.norm(slope)
            assert np.r_[row, rhs] == pytest.approx(factor * expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("master", ["dense", "highs"])
def test_terms_and_ids(master):
    rows = {}
    for cuts in seen_by_a_rule(Problem(SumOf(BOWLS), lower=-3, upper=3), method="2.1", multi_cut=True, master=master):
        assert cuts.rows.shape == (len(cuts), 5) == (len(cuts.points), len(cuts.solution))
        assert (cuts.rows[:, 3:] < 0).tolist() == np.eye(2, dtype=bool)[cuts.term].tolist()
        assert (np.diff(cuts.ids) > 0).all()
        for number, row, point, term in zip(cuts.ids, cuts.rows, cuts.points, cuts.term, strict=True):
            assert row[:3] / -row[3 + term] == pytest.approx(BOWLS[term](point)[1], abs=1e-9)
            assert rows.setdefault(number, point.tolist()) == point.tolist()


def test_a_rule_that_scribbles_on_the_geometry_changes_nothing():
    def scribbling(cuts):
        for array in (cuts.rows, cuts.rhs, cuts.points, cuts.term, cuts.ids, cuts.solution):
            array[:] = -7
        return cuts.active

    own, plain = (solve(family("weighted-ball", 12), method="3.3", update=rule) for rule in (scribbling, "active"))
    assert (own.iterations, own.objective) == (plain.iterations, plain.objective)


def young(cuts, k):
    return cuts.age <= k


def test_a_rule_and_a_schedule_with_parameters():
    def falling(k, threshold, quality, n, ratio=2):
        return threshold / ratio

    problem = family("ellipsoids", 4)
    own = solve(
        problem, method="1.2", update=functools.partial(young, k=5), schedule=functools.partial(falling, ratio=3)
    )
    built_in = solve(problem, method="1.2", update="recent", schedule="divide:3")
    assert (own.update, own.schedule, own.iterations) == ("young(k=5)", "falling(ratio=3)", built_in.iterations)
    for rule, message in ((young, "missing a required argument: 'k'"), (functools.partial(young, k=1, j=2), "'j'")):
        with pytest.raises(InputError, match=message):
            solve(problem, update=rule)


def made_up(rows, rhs, points, term, slack=None):
    count, n = np.shape(points)
    slack = np.ones(count) if slack is None else np.array(slack)
    geometry = {"rows": rows, "rhs": rhs, "points": points, "term": term}
    return Cuts(slack, slack == 0, *np.zeros((3, count)), 1, n, lambda name: np.array(geometry[name]))


def test_level_one_by_hand():
    # γ ≥ x − 1, −x − 1, −5, and x − 1 once more, scaled; then γ₂ ≥ −9, and the region's x ≤ 2 and x ≤ 3.
    rows = [[1, -1, 0], [-1, -1, 0], [0, -1, 0], [3, -3, 0], [0, 0, -1], [1, 0, 0], [1, 0, 0]]
    cuts = made_up(rows, [1, 1, 5, 3, 9, 2, 3], [[2], [-2], [0], [1], [0], [4], [4]], [0, 0, 0, 0, 1, -1, -1])
    assert np.flatnonzero(rules.rule("level-one").survivors(cuts)).tolist() == [0, 1, 4, 5]


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_level_one_keeps_the_model_at_every_point_and_no_cut_more(seed, count):
    random = np.random.default_rng(seed)
    slopes, rhs, points = random.normal(size=(count, 2)), random.normal(size=count), random.normal(size=(count, 2))
    kept = rules.rule("level-one").survivors(made_up(np.c_[slopes, -np.ones(count)], rhs, points, [0] * count))
    assert set(np.flatnonzero(kept)) == {max(range(count), key=lambda k: slopes[k] @ x - rhs[k]) for x in points}


@given(st.integers(0, 10**6), st.sampled_from([1, 5, 60, 400]), st.sampled_from([0.5, 0.99, 0.999]))
def test_near_parallel_is_the_plain_greedy_filter(seed, count, cosine):
    random = np.random.default_rng(seed)
    rows, slack = random.normal(size=(count, 3)), random.random(count) * (random.random(count) < 0.9)
    normals, kept = rows / np.linalg.norm(rows, axis=1)[:, None], []
    for k in np.argsort(slack):
        if slack[k] == 0 or (normals[kept] @ normals[k] <= cosine).all():
            kept.append(k)
    found = rules.rule(f"near-parallel:{cosine}").survivors(made_up(rows, slack, rows, [-1] * count, slack))
    assert np.flatnonzero(found).tolist() == sorted(kept)


@pytest.mark.parametrize(
    ("update", "name", "options"), [("level-one", "minimax", {"cuts": "all"}), ("near-parallel", "maxquad", {})]
)
def test_they_hold_fewer_cuts_than_keep_all(update, name, options):
    own, every = (solve(family(name, 5), method="2.1", update=rule, **options) for rule in (update, "keep-all"))
    assert own.status == "solved"
    assert own.peak_cuts < 0.7 * every.peak_cuts
