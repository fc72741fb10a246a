"""What the written page says."""

import itertools
import re
import subprocess
import sys

import numpy as np
import pytest
from plotly.offline import get_plotlyjs

from cutbench.analysis.data.competitors import Strategy
from cutbench.db.filters import Filters
from cutbench.reports.page import read_sections
from tests.reports.made_up import ACTIVE, KEEP_ALL, RECENT, RESET, plan, run, sized, store, thrice, write_report


@pytest.mark.parametrize(("fast", "slow"), [(ACTIVE, KEEP_ALL), (RESET, KEEP_ALL), (KEEP_ALL, RECENT)])
def test_the_answer_follows_the_data(page, fast, slow):
    answer = page(sized(fast, 1, 10) + sized(slow, 2, 80)).sections["answer"]
    assert f"Try {fast.name} on toy, master dense: 4.0× as fast as {slow.name};" in answer
    assert f"try {fast.name} 4.0× as fast as {slow.name}; 8.0× at n = 20" in answer


def test_the_masters_are_shown_side_by_side_on_the_problems_they_share(page):
    dense = sized(KEEP_ALL, 1, 100) + sized(ACTIVE, 2, 2)
    highs = sized(KEEP_ALL, ("time_limit", 30), master="highs") + sized(ACTIVE, 3, master="highs")
    shared = page(dense + highs).sections["answer"].partition("time on highs (s)")[2]
    assert re.findall(r"n = 10 (.*?) (\d+) ((?:> )?\d+)", shared) == [
        ("keep-all", "1", "> 30"),
        (ACTIVE.name, "2", "3"),
    ]


def test_what_is_left_out_is_said(page):
    sections = page(sized(KEEP_ALL, 1, 2, 3) + sized(ACTIVE, 1, 2, 3) + sized(RESET, 0.1)).sections
    assert "7 runs, 1 caveat." in sections["answer"]
    assert "are left out. See toy, 1.1 supporting-cuts, dense: reset / divide:2." in sections["notes"]


def test_an_unfinished_study_advises_only_to_try(page, tmp_path):
    runs = thrice(sized(ACTIVE, 1) + sized(KEEP_ALL, 4) + sized(RESET, 90))
    assert "Use active" in page(runs).sections["answer"]
    plan(tmp_path / "runs.sqlite", [*runs, run(RECENT)])
    sections = page([]).sections
    assert "Unfinished: 9 of 10 runs. Missing: 1 on toy." in sections["answer"]
    assert "4.0× as fast as keep-all; not settled, as runs are missing. Far behind: reset." in sections["answer"]
    assert not re.search("Use|Avoid", sections["answer"])
    assert "toy 1.1 dense recent / divide:2 1" in sections["notes"]


def test_the_progress_is_told_step_by_step(tmp_path):
    steps = []
    read_sections(store(tmp_path / "runs.sqlite", [run()]), Filters(), progress=lambda *step: steps.append(step))
    assert [step[:2] for step in steps] == [(done, len(steps) - 1) for done in range(len(steps))]


def test_an_empty_database_says_what_to_do(page):
    sections = page([]).sections
    assert list(sections) == ["answer"]
    assert "holds no runs yet" in sections["answer"]


def test_filters_apply_and_are_named(page):
    answer = page(sized(KEEP_ALL, 2, 80) + sized(ACTIVE, 1, 10), Filters(n=(10,))).sections["answer"]
    assert "only with n 10" in answer
    assert "2.0× as fast as keep-all" in answer


def test_a_filter_on_status_comes_with_a_warning(page):
    assert "hides failures" in page([run()], Filters(status=("solved",))).sections["answer"]


def test_filters_that_match_nothing(page):
    assert "No run passes these filters" in page([run()], Filters(label=("other",))).sections["answer"]


def test_an_all_failed_database_gives_the_reasons(page):
    nothing = {"status": "failed", "message": "the oracle raised", "iterations": 0, "oracle_calls": 0, "peak_cuts": 0}
    runs = [run(s, 0.0, n=n, objective=np.nan, **nothing) for s in (KEEP_ALL, ACTIVE) for n in (10, 20)]
    answer = page(runs, trace={}).sections["answer"]
    assert "No run was solved" in answer
    assert "failed the oracle raised 4" in answer
    assert "Use " not in answer


def test_a_single_run_shows_only_what_there_is_data_for(page):
    sections = page([run()]).sections
    assert list(sections) == ["answer", "evidence", "runs", "notes"]
    assert "No two rules have met" in sections["answer"]


def test_the_book_is_said_not_to_reproduce_only_if_it_does_not(page):
    options = {"cuts": "worst", "floor": "last", "first_floor": -1e6}
    far = run(KEEP_ALL, family="box-quadratic", method="2.1", n=30, options=options, iterations=3420)
    close = run(KEEP_ALL, family="ellipsoids", parameters={"cube": 50}, options={"cuts": "all"}, iterations=190)
    text = page([far, close]).sections["book"]
    assert "Table 2.5 does not reproduce on dense, judged on 1 of its 44" in text
    assert "Table 1.5 reproduces on dense" in text
    assert "keep-all 342 45 3,420 10.0×" in text
    assert text.count("stopped at 24 h") == 49
    assert (text.count(" † "), text.count("rows that have not been run")) == (15 + 1, 3)


def test_the_page_refers_to_nothing_outside(page):
    tags = page(sized(KEEP_ALL, 2, 80) + sized(ACTIVE, 1, 10)).tags
    addresses = [attributes[name] for _, attributes in tags for name in ("src", "href") if name in attributes]
    assert addresses
    assert all(address.startswith(("#", "data:")) for address in addresses)


def test_a_run_adds_under_500_bytes_to_the_page(tmp_path):
    strategies = [
        KEEP_ALL,
        *(Strategy(rule, f"divide:{r}") for rule in ("active", "recent", "reset") for r in (2, 3, 4)),
    ]
    grid = itertools.product(range(2), strategies, range(10, 60, 10), range(10))
    random = np.random.default_rng(0)
    runs = [run(s, n * random.lognormal(), family=f"f{family}", n=n, seed=seed) for family, s, n, seed in grid]
    write_report(store(tmp_path / "runs.sqlite", runs, trace={}), tmp_path / "report.html")
    assert len(runs) == 1_000
    scripts = len(get_plotlyjs().encode()) + 400_000
    assert (tmp_path / "report.html").stat().st_size < scripts + 500 * len(runs)


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("paper", "numba highspy"), ("wording.caveats", "numba highspy plotly jinja2 matplotlib")],
)
def test_the_report_loads_no_solver_and_its_words_no_drawing(module, unwanted):
    code = f"import sys, cutbench.reports.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60).split()
    assert set(unwanted.split()) & set(loaded) == set()


def ragged(random):
    """Any mixture of missing, repeated, failed and empty runs, on the book's problems and others."""

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    statuses = ["solved"] * one_of(0, 1, 20) + ["time_limit", "iteration_limit", "stopped", "failed", "infeasible"]
    strategies = [KEEP_ALL, ACTIVE, RESET, Strategy("active", "divide:n"), Strategy("keep-all", "always")]
    strategies = [strategy for strategy in strategies if random.random() < 0.7] or [ACTIVE]
    seeds, labels, masters = one_of([None], [0, 1, 2]), one_of([""], ["", "b"]), one_of(["dense"], ["dense", "highs"])
    return [
        run(
            one_of(*strategies),
            one_of(0.0, 1e-4, 1.0, 50.0),
            **{"family": "ellipsoids", "options": {"cuts": "all"}, "n": one_of(10, 20, 30), "seed": one_of(*seeds)},
            **{"label": one_of(*labels), "master": one_of(*masters), "status": one_of(*statuses)},
            **{"time_limit": one_of(None, 0.0, 2.0), "max_iterations": one_of(None, 0, 50)},
            **{count: one_of(0, 40, 9000) for count in ("iterations", "oracle_calls", "peak_cuts")},
        )
        for _ in range(one_of(2, 8, 40, 200))
    ]


@pytest.mark.parametrize("seed", range(12))
def test_any_ragged_database_gives_a_page_without_a_nan(page, seed):
    words = " ".join(page(ragged(np.random.default_rng(seed))).sections.values()).split()
    assert "Which" in words
    assert not {"nan", "nan×", "inf", "inf×", "None"} & set(words)


@pytest.mark.parametrize("seed", range(6))
def test_ragged_runs_of_several_methods_and_outside_solvers_do_too(page, seed):
    random = np.random.default_rng(seed)
    runs = ragged(random) + ragged(random)
    for one in runs:
        one.method, one.family = random.choice(["2.1", "2.3", "mine", "slsqp"]).item(), random.choice(["a", "b"]).item()
        one.problem_hash = f"{one.family}{one.n}{one.seed}"
        one.objective = 1 + random.choice([0, 0, 1e-3, 5, np.nan]).item()
        one.lower_bound = 1 - random.choice([0, 1e-3, np.inf]).item()
        one.plugin_hash = random.choice(["aaaaaa", "bbbbbb"]).item() if one.method == "mine" else ""
        if one.method == "slsqp":
            one.update = one.schedule = one.master = "none"
            one.status, one.lower_bound = one.status.replace("solved", "unproven"), -np.inf
    words = " ".join(page(runs).sections.values()).split()
    assert "Which" in words
    assert not {"nan", "nan×", "inf", "inf×", "None"} & set(words)
