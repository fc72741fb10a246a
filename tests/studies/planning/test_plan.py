from collections import defaultdict

import pytest

from cutbench import InputError
from cutbench.db.published import published_runs
from cutbench.studies.loading import sources
from cutbench.studies.loading.loader import Loader
from cutbench.studies.planning.filters import narrowed
from cutbench.studies.planning.plan import make_plan
from cutbench.studies.spec.run_spec import RunSpec
from cutbench.studies.spec.study_file import built_in, load_study

NAMES = ("family", "method", "n", "schedule", "update")


def table(plan, *names):
    return sorted(tuple(entry.columns[name] for name in names) for entry in plan.experiments)


def test_book_is_exactly_the_published_runs():
    book = make_plan(load_study("book"))
    assert len(book.experiments) == 268
    assert table(book, *NAMES) == sorted(tuple(getattr(run, name) for name in NAMES) for run in published_runs())
    assert set(table(book, "tol", "rtol", "max_iterations")) == {(1e-5, 0, None)}
    for method, options in ((entry.columns["method"], entry.columns["options"]) for entry in book.experiments):
        assert options.get("first_floor") == (None if method[0] == "1" else -1e6)
        assert options.get("floor") == ("last" if method[0] == "2" else None)


def test_quick_covers_the_books_methods_with_four_rules_and_five_sizes():
    wanted = {
        (run.family, run.method, n, run.update, "dense") for run in published_runs() for n in (10, 20, 30, 40, 50)
    }
    assert wanted <= set(table(make_plan(load_study("quick")), "family", "method", "n", "update", "master"))


def test_quick_has_a_search_tree_and_sddp_with_enough_seeds_for_a_verdict():
    runs = table(make_plan(load_study("quick")), "method", "update")
    assert all(
        runs.count((method, rule)) >= 3 for method in ("branch-and-cut", "sddp") for rule in ("keep-all", "pool")
    )


@pytest.mark.parametrize("name", built_in())
def test_every_built_in_study_is_described_and_in_order(name):
    study = load_study(name)
    assert study.description
    assert study.blocks


def test_runs_that_mean_the_same_run_once(plan):
    grid = "update = ['keep-all', 'active']\nschedule = ['never', 'divide:2', 'divide:3']\nfamily = 'ellipsoids'\n"
    assert table(plan(grid + "method = [1.1, 'supporting-cuts']"), "update", "schedule") == [
        ("active", "divide:2"),
        ("active", "divide:3"),
        ("keep-all", "never"),
    ]
    for method in ("3.2", "{ name = 1.2, penalty = true }"):  # here an update does more than drop
        runs = table(plan(grid + f"method = {method}"), "update", "schedule")
        assert {("keep-all", "divide:2"), ("keep-all", "divide:3")} <= set(runs)


def test_of_two_blocks_with_one_run_the_more_generous_counts(plan):
    (entry,) = plan("""
        family = "weighted-ball"
        block = [{ time_limit = 9, max_iterations = 5 }, { time_limit = 1, repeat = 3 }]
    """).experiments
    assert (entry.repeats, entry.spec.choices["time_limit"], entry.columns["max_iterations"]) == (3, 9, None)


def test_what_does_not_fit_is_skipped_with_the_reason(plan):
    made = plan("family = ['ellipsoids', 'box-quadratic']\nmethod = 2.1\nn = [2, 3]")
    assert table(made, "family", "n") == [("box-quadratic", 2), ("box-quadratic", 3)]
    assert all(reason.startswith("ellipsoids: method 2.1 takes no nonlinear constraints") for reason in made.skipped)
    assert made.skipped.total() == 2
    with pytest.raises(InputError, match="nothing to run: ellipsoids: method"):
        plan("family = 'ellipsoids'\nmethod = 2.1")


def test_a_study_past_the_limit_is_refused_before_any_problem_is_built(plan, monkeypatch):
    monkeypatch.delattr(sources.FamilySource, "build")
    with pytest.raises(InputError, match="at most 200,000 runs, and this one has 6,000,000"):
        plan("family = 'ellipsoids'\nn = '1..3000'\nrepeat = 1000")


def test_spelling_order_defaults_and_limits_do_not_change_the_identity(plan):
    def experiment(text):
        return table(plan(f"family = 'box-quadratic'\n{text}"), "experiment", "problem_hash")

    plain = experiment("method = 2.1\noptions = { floor = 'last', first_floor = -5 }")
    same = "method = { name = 'minimax', first_floor = -5.0, cuts = 'worst', floor = 'LAST' }\nmaster = 'dense'"
    assert experiment(f"{same}\ntime_limit = 1\nn = 10") == plain
    for change in ("tol = 1e-3", "rtol = 0", "master = 'highs'", "parameters = { shift = 1 }"):
        assert experiment(f"method = 2.1\noptions = {{ floor = 'last', first_floor = -5 }}\n{change}") != plain


def test_seeds_reach_the_problems_that_take_them(plan, write):
    write("own.py", "from cutbench import Problem\ndef make(seed, size=2): return Problem([1 + seed] * size, lower=0)")
    made = plan("""
        family = ["own.py:make", "weighted-ball", { name = "weighted-ball", shift = "seed" }]
        seed = [4, 5]
        parameters = { size = 3 }
    """)
    assert [entry.spec.arguments for entry in made.experiments] == [
        *({"size": 3, "seed": seed} for seed in (4, 5)),
        {},
        *({"shift": seed} for seed in (4, 5)),
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seed = [1, 2]", "no problem takes one"),
        ("parameters = { shfit = 1 }", "did you mean 'shift'"),
        ("parameters = { shift = 'seed' }", "no seeds are given"),
        ("options = { flor = 'last' }", "unknown option"),
        ("options = { tol = 1 }", "tol is a setting of its own"),
    ],
)
def test_what_nothing_takes_is_refused(plan, line, message):
    with pytest.raises(InputError, match=message):
        plan(f"family = 'ellipsoids'\n{line}")


def test_filters():
    book = make_plan(load_study("book"))
    wanted = {"n": [10, 30], "schedule": ["divide:2", "never"], "family": ["Box_Quadratic"]}
    assert len(narrowed(book, wanted).experiments) == 2 * (3 + 1)
    with pytest.raises(InputError, match="no run with n 15; valid choices: 10, 20, 30, 40, 50"):
        narrowed(book, {"n": [10, 15]})
    with pytest.raises(InputError, match="passes all of --n, --method"):
        narrowed(book, {"n": [10], "method": ["3.3"]})


def test_a_resolved_recipe_keeps_the_options_that_auto_set():
    spec, loader = RunSpec(problem="projection"), Loader()
    problem = loader.instance(spec).problem
    settings = loader.settings(spec, problem)
    assert loader.settings(spec.resolved(settings), problem).canonical() == settings.canonical()


def test_every_key_of_a_study_is_read(plan):
    values = {"name": "'a'", "description": "'b'", "label": "'c'", "family": "'minimax'", "n": 3, "seed": 4}
    values |= {"parameters": "{ count = 5 }", "method": 2.1, "options": "{ floor = 'last' }", "update": "'reset'"}
    values |= {"schedule": "'power:2'", "master": "'highs'", "tol": 0.1, "rtol": 0.2, "feas_tol": 0.3, "repeat": 2}
    values |= {"time_limit": 6, "max_iterations": 7, "block": "[{}]"}
    (experiment,) = plan("\n".join(f"{key} = {value}" for key, value in values.items())).experiments
    run = experiment.columns
    asked = ("label", "family", "n", "method", "update", "schedule", "master", "tol", "rtol", "feas_tol")
    assert [run[key] for key in asked] == ["c", "minimax", 3, "2.1", "reset", "power:2", "highs", 0.1, 0.2, 0.3]
    assert (run["parameters"]["seed"], run["parameters"]["count"], run["options"]["floor"]) == (4, 5, "last")
    assert (run["time_limit"], run["max_iterations"]) == (6, 7)


def test_the_study_sddp_gives_all_rules_the_same_paths_and_time_on_trees_that_no_run_can_finish():
    experiments = make_plan(load_study("sddp")).experiments
    met = defaultdict(list)
    for one in experiments:
        met[one.columns["problem_hash"], one.columns["master"], one.columns["options"]["seed"]].append(one.columns)
    assert {(len(own), len({run["time_limit"] for run in own})) for own in met.values()} == {(5, 1)}
    sizes = {(one.spec.problem, one.columns["n"]): one.spec for one in experiments}
    assert not any(Loader().instance(spec).problem.is_enumerable for spec in sizes.values())
