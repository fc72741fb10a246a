import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from cutbench import InputError, check_oracle, family
from cutbench.problems import functions
from cutbench.problems.families import FAMILIES
from cutbench.problems.families.draws import Draws
from cutbench.problems.functions import FeasibilityCut, MaxOf, SumOf
from cutbench.problems.problem import digest
from tests.conic import explicit_optimum
from tests.extensive_form import extensive_optimum
from tests.family_optima import optimum
from tests.problems.kelley import kelley

SEEDED = [name for name, entry in FAMILIES.items() if "seed" in entry.parameters]


def small(name, n, **parameters):
    """With few scenarios, since each costs an LP a call."""
    return family(name, n, **parameters, **few(name))


def few(name):
    if name == "svm":
        return {"points": 40, "classes": 2}
    return {"scenarios": 3} if name.startswith(("stochastic", "network")) else {}


def answers(problem, points):
    found = [f(x.copy()) for x in points for f in (problem.objective, *problem.constraints)]
    return [np.append(*(vars(a).values() if isinstance(a, FeasibilityCut) else a)).tolist() for a in found]


@pytest.mark.parametrize("motion", [{}, {"shift": 1}, {"rotate": 2}, {"shift": 3, "rotate": 3}], ids=str)
@pytest.mark.parametrize("name", FAMILIES)
def test_the_oracles_lead_to_the_independent_optimum_however_the_problem_is_moved(name, motion):
    assert kelley(small(name, 3, **motion)) == pytest.approx(optimum(name, 3, **few(name)), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("minimax", {"count": 1}),
        ("projection", {"count": 1, "seed": 4}),
        ("set-covering", {"sets": 2}),
        ("assignment", {"agents": 1, "seed": 1}),
        ("cvar", {"scenarios": 37, "confidence": 0.9}),
        ("cvar", {"scenarios": 5, "confidence": 0}),
        ("cvar", {"scenarios": 5, "confidence": 0.99}),
        ("max-eigenvalue", {"order": 4, "vectors": 3, "rotate": 1}),
        ("max-eigenvalue", {"order": 1, "vectors": 2}),
        ("stochastic-lp-incomplete", {"scenarios": 1, "seed": 2}),
    ],
    ids=str,
)
def test_other_parameters(name, parameters):
    assert kelley(family(name, 4, **parameters)) == pytest.approx(optimum(name, 4, **parameters), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_smallest_size(name):
    n = FAMILIES[name].least_n
    found = kelley(small(name, n, shift=0, rotate=0))
    assert found == pytest.approx(optimum(name, n, **few(name)), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
def test_oracles_are_convex_with_right_subgradients(name):
    assert check_oracle(small(name, 6, shift=1, rotate=1), samples=12) == []


@pytest.mark.parametrize("name", FAMILIES)
def test_answers_depend_on_nothing_but_the_point(name):
    problem = small(name, 8, rotate=1)
    lower, upper = np.maximum(problem.lower, -1e3), np.minimum(problem.upper, 1e3)
    points = [lower + share * (upper - lower) for share in (0.5, 0.6, 0.45, 0.55)]
    first = answers(problem, points)
    answers(problem, points[::-1])
    assert answers(problem, points) == first == answers(pickle.loads(pickle.dumps(problem)), points)


@pytest.mark.parametrize("name", SEEDED)
def test_the_seed_changes_the_problem(name):
    assert optimum(name, 6, seed=0) == optimum(name, 6) != optimum(name, 6, seed=1)


@pytest.mark.parametrize("n", [2, 7, 50])
@pytest.mark.parametrize("name", FAMILIES)
def test_given_points_keep_their_promises_and_ready_made_functions_stay_so(name, n):
    def shape(f):
        parts = f.pieces if isinstance(f, MaxOf) else f.terms if isinstance(f, SumOf) else None
        return [type(f), *map(shape, parts)] if parts else (functions.is_quadratic(f), functions.is_linear(f))

    plain = family(name, n)
    for problem in (plain, family(name, n, shift=n), family(name, n, shift=5, rotate=n)):
        assert (problem.name, problem.n) == (name, n)
        assert [*map(shape, [problem.objective, *problem.constraints])] == [
            *map(shape, [plain.objective, *plain.constraints])
        ]
        interior = [] if problem.interior is None else list(problem.interior)
        for x in interior if problem.x0 is None else [problem.x0, *interior]:
            assert (np.r_[problem.lower - x, x - problem.upper, problem.A_ub @ x - problem.b_ub] <= 0).all()
            np.testing.assert_allclose(problem.A_eq @ x, problem.b_eq, atol=1e-12)
        assert all(g(x)[0] < 0 for x in interior for g in problem.constraints)
        assert all(problem.objective(v[:-1])[0] < v[-1] for v in ([] if problem.above is None else problem.above))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "name", ["ellipsoids", "box-quadratic", "weighted-ball", "crossing-ellipsoids", "projection", "minimax", "maxquad"]
)
def test_an_enclosing_box_stays_and_holds_the_moved_optimum(name, seed):
    n = 11 + seed
    plain, moved = family(name, n), family(name, n, shift=seed, rotate=seed)
    np.testing.assert_array_equal([plain.lower, plain.upper], [moved.lower, moved.upper])
    assert explicit_optimum(moved) == pytest.approx(optimum(name, n), rel=1e-6, abs=1e-5)


def test_a_shift_moves_the_optimum_against_start_interior_point_and_point_above():
    bowl = family("box-quadratic", 5, shift=0)
    assert (bowl.x0 == -50).all()
    assert (bowl.above[0, :-1] == 0).all()
    assert len(set(abs(bowl.objective.centre)) - {0}) == 5
    ball = family("weighted-ball", 5, shift=0)
    assert abs(ball.interior[0] - ball.constraints[0].centre).min() > 0.01
    shifted = family("cvar", 5, shift=0)
    assert np.ptp(shifted.x0 - shifted.lower) > 0.01


def test_a_rotation_mixes_all_coordinates_but_keeps_a_squared_distance():
    matrix = family("box-quadratic", 9, rotate=0).objective.matrix
    assert matrix.all()
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix), 2 * np.arange(1, 10) ** 2)
    assert family("projection", 9, rotate=0).objective.matrix.tolist() == [1] * 9


def test_maxquad_has_its_published_optimum():
    assert optimum("maxquad", 10) == pytest.approx(-0.8414083, abs=1e-7)


@pytest.mark.parametrize("name", ["crossing-ellipsoids", "projection", "minimax"])
def test_many_quadratics_bind(name):
    n, problem = 20, family(name, 20)
    pieces = problem.constraints or problem.objective.pieces
    level = 0 if problem.constraints else optimum(name, n)
    rows = {"type": "ineq", "fun": lambda z: [(0 if problem.constraints else z[n]) - g(z[:n])[0] for g in pieces]}
    objective = (lambda z: problem.objective(z[:n])[0]) if problem.constraints else (lambda z: z[n])
    x = minimize(objective, np.zeros(n + 1), constraints=rows, options={"ftol": 1e-10, "maxiter": 300}).x[:n]
    assert sum(abs(g(x)[0] - level) < 1e-6 for g in pieces) >= n / 2


def test_only_incomplete_recourse_gives_feasibility_cuts_and_they_bind():
    nothing = np.zeros(5)
    cut = family("stochastic-lp-incomplete", 5).objective(nothing)
    assert isinstance(cut, FeasibilityCut)
    assert cut.violation > 0 >= cut.violation + cut.gradient @ np.full(5, 10)
    assert np.isfinite(family("stochastic-lp", 5).objective(nothing - 1)[0])
    assert optimum("stochastic-lp-incomplete", 5) > optimum("stochastic-lp", 5) + 0.1


@pytest.mark.parametrize("motion", [{"shift": 1}, {"shift": 2, "rotate": 2}], ids=str)
@pytest.mark.parametrize("name", ["stochastic-lp", "stochastic-lp-incomplete", "network-design"])
def test_a_moved_two_stage_problem_keeps_its_stages(name, motion):
    assert extensive_optimum(family(name, 7, **motion)) == pytest.approx(optimum(name, 7), rel=1e-9)


def test_a_rotation_too_large_for_dense_scenarios_gives_the_same_function(monkeypatch):
    dense = family("stochastic-lp", 4, shift=1, rotate=1)
    monkeypatch.setattr("cutbench.problems.families.motion._MOST_TURNED", 0)
    wrapped = family("stochastic-lp", 4, shift=1, rotate=1)
    assert (type(wrapped.objective), digest(wrapped)) == (SumOf, digest(dense))
    assert wrapped.objective(dense.x0)[0] == pytest.approx(dense.objective(dense.x0)[0])


def test_the_assignment_dual_is_that_of_all_packings():
    n, problem = 7, family("assignment", 7, agents=2)
    subsets = np.array(list(itertools.product([0, 1], repeat=n)))
    rows, sides = [], []
    for k, agent in enumerate(problem.objective.terms[1:]):
        packings = subsets[subsets @ agent.weights <= agent.capacity]
        rows += [np.r_[packing, -np.eye(2)[k]] for packing in packings]
        sides += list(packings @ agent.costs)
    dual = linprog(np.r_[-np.ones(n), 1, 1], rows, sides, bounds=[(0, problem.upper[0])] * n + [(None, None)] * 2)
    assert dual.fun == pytest.approx(optimum("assignment", n, agents=2))


def test_random_data_is_the_same_on_every_machine():
    draws = Draws("test", 1)
    assert [*draws.uniform(-1, 2, 1), *draws.normal(1), *draws.whole(0, 999, 1)] == [
        -0.9717851367410941,
        0.9127498341996201,
        188,
    ]
    piece = family("minimax", 5, seed=1, shift=2, rotate=3).objective.pieces[0]
    assert [piece.matrix[0, 1], piece.centre[0], piece.constant] == [
        -0.04671760394996162,
        0.7623112753538224,
        0.17232529450912026,
    ]


@pytest.mark.parametrize(
    ("name", "n", "parameters", "cause"),
    [
        ("maxq", 3, {"seed": 1}, "unknown parameter of maxq 'seed'.*shift, rotate"),
        ("maxq", 3, {"shift": 0.5}, "shift, a seed, must be a whole number"),
        ("maxq", 3, {"rotate": True}, "rotate, a seed, must be a whole number"),
        ("cvar", 1, {}, "n of cvar"),
        ("cvar", 3, {"confidence": 1}, "confidence"),
        ("stochastic-lp", 3, {"scenarios": 0}, "scenarios"),
        ("max-eigenvalue", 100, {"order": 2000}, "101 matrices of order 2000 would take"),
        ("ellipsoids", 400, {"rotate": 1}, "rotated, the 400 quadratics"),
    ],
)
def test_bad_parameters_are_named(name, n, parameters, cause):
    with pytest.raises(InputError, match=cause):
        family(name, n, **parameters)


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120, check=True).stdout


def test_the_table_loads_without_numba_and_highs():
    assert (
        run_python("import sys, cutbench.problems.families; print({'numba', 'highspy'} & set(sys.modules))")
        == "set()\n"
    )


@pytest.mark.parametrize("threads", [1, 3])
def test_recourse_neither_sizes_the_callers_thread_pool_of_highs_nor_minds_its_size(threads):
    printed = run_python(
        "import cutbench, highspy; p = cutbench.family('stochastic-lp', 3); p.objective(p.x0);"
        f"h = highspy.Highs(); h.silent(); h.setOptionValue('threads', {threads}); h.addVar(0, 1);"
        "print(h.run().name, p.objective(p.x0)[0], h.getThreadSchedulerNumThreads())"
    )
    problem = family("stochastic-lp", 3)
    assert printed.split() == ["kOk", str(problem.objective(problem.x0)[0]), str(threads)]


@pytest.mark.parametrize("name", FAMILIES)
def test_an_opaque_problem_is_the_same_problem_without_its_structure(name):
    plain, opaque = (small(name, 4, shift=1, opaque=flag) for flag in (False, True))
    lower, upper = np.maximum(plain.lower, -1e3), np.minimum(plain.upper, 1e3)
    points = [lower + share * (upper - lower) for share in (0.5, 0.6)]
    assert answers(opaque, points) == answers(plain, points)
    for part in ("name", "lower", "upper", "A_ub", "b_ub", "A_eq", "b_eq", "x0"):
        assert np.array_equal(getattr(opaque, part), getattr(plain, part))
    shown = [f for f in (opaque.objective, *opaque.constraints) if isinstance(f, functions.Quadratic | MaxOf | SumOf)]
    assert shown == ([opaque.objective] if name.endswith("ellipsoids") else [])
    assert (opaque.interior, opaque.above) == (None, None)
    assert opaque.strong_convexity == opaque.constraint_strong_convexity == 0
