"""The manual's examples run, and its links lead somewhere."""

import functools
import inspect
import itertools
import json
import os
import re
import runpy
import shlex
from pathlib import Path

import highspy
import numpy as np
import pytest

import cutbench
from cutbench.cli import main
from cutbench.problems import highs_pool
from cutbench.solver.methods import INTEGER_METHODS, METHODS
from cutbench.solver.selection.rules import RULES
from cutbench.solver.selection.schedules import SCHEDULES
from cutbench.studies.planning.plan import make_plan
from cutbench.studies.spec.study_file import load_study
from tests.multistage.extensive_form import truth
from tests.smps_files import OPTIMUM, write_smps

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(f"^```{language}\n(.*?)^```", text(name), re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)


def run_examples(name):
    Path("page.py").write_text("\n".join(blocks(name, "python")), encoding="utf-8")
    return runpy.run_path("page.py", run_name="__main__")


def test_the_readmes_problem():
    result = run_examples("README.md")["result"]
    assert result.status == "solved"
    assert result.objective == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("own-problems.md", "found"),
        ("own-methods.md", "doubly_stabilised"),
        ("families.md", "result"),
        ("integer.md", "disc"),
        ("rules.md", "circle"),
    ],
)
def test_a_pages_examples(name, last):
    assert last in run_examples(name)


@pytest.mark.parametrize(
    ("name", "module", "runs", "shown"),
    [("README.md", "mine.py", 18, "mine:problem"), ("own-rules.md", "my_rule.py", 12, "nearby(share=0.25)")],
)
def test_a_pages_study_reaches_the_report(name, module, runs, shown):
    Path(module).write_text(blocks(name, "python")[0], encoding="utf-8")
    Path("study.toml").write_text(blocks(name, "toml")[-1], encoding="utf-8")
    assert (main(["run", "study.toml"]), main(["report"])) == (0, 0)
    assert [row["status"] for row in cutbench.load_runs("results.sqlite")] == ["solved"] * runs
    assert shown in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "block"), [("studies.md", 1), ("choose-a-rule.md", 0), ("results.md", 0)])
def test_a_pages_commands(name, block):
    for line in blocks(name, "sh")[block].replace("--budget 10", "--budget 2").splitlines():
        assert main(shlex.split(line, comments=True)[3:]) == 0, line


def test_the_comparison_of_two_labels():
    *runs, comparison = (line.split()[3:] for line in blocks("results.md", "sh")[1].splitlines())
    assert [main(words) for words in runs] == [0, 0]
    assert main(comparison) in (0, 1)  # a busy machine may make the second look slower


def test_every_section_of_the_book_has_a_call_that_works():
    names, table = (
        run_examples("book.md"),
        re.findall(r"^\| ([\d.]*)[a-z ]* \| `(.*)` \|$", text("book.md"), re.MULTILINE),
    )
    sections = [f"{chapter}.{k}" for chapter, count in ((1, 5), (2, 5), (3, 4)) for k in range(1, count + 1)]
    assert [section for section, _ in table if section] == sections
    for section, call in table:
        if call.startswith("python -m cutbench "):
            assert main([*call.split()[3:], "--dry-run"]) == 0
        else:
            result = eval(call, names)
            assert (result.status, result.method) == ("solved", section or result.method)


def test_the_manuals_methods():
    names = run_examples("own-methods.md")
    result = cutbench.solve(cutbench.family("ellipsoids", 3), method=names["kelley"])
    assert (result.status, result.objective) == ("solved", pytest.approx(-(6**0.5), abs=1e-5))
    problem, level = cutbench.family("maxquad", 10), run_examples("cut-model.md")["plain_level"]
    assert cutbench.solve(problem, method=level, share=0.5).status == "solved"
    with pytest.raises(cutbench.InputError, match="share"):
        cutbench.solve(problem, method=level, share=1)


@pytest.mark.parametrize(("name", "n"), [("maxquad", 10), ("goffin", 8), ("box-quadratic", 6), ("chained-lq", 6)])
def test_the_manuals_doubly_stabilised_method(name, n):
    (example,) = (block for block in blocks("own-methods.md", "python") if "def doubly_stabilised" in block)
    assert len(example.splitlines()) < 30
    method, problem = run_examples("own-methods.md")["doubly_stabilised"], cutbench.family(name, n, shift=1)
    result = cutbench.solve(problem, method=method, max_iterations=2000, db="results.sqlite")
    assert (result.status, result.objective) == ("solved", pytest.approx(cutbench.solve(problem).objective, abs=2e-6))
    assert 0 < result.counters["serious steps"] < result.iterations
    assert json.loads(cutbench.load_runs("results.sqlite")[0]["counters"]) == result.counters


def test_the_manuals_rule_with_state():
    example = blocks("own-rules.md", "python")[-1]
    assert len(example.splitlines()) < 30
    Path("my_rule.py").write_text(example, encoding="utf-8")
    rule, problem = (
        functools.partial(runpy.run_path("my_rule.py")["Activity"], decay=0.9),
        cutbench.family("maxquad", 6),
    )
    own, every = (cutbench.solve(problem, method="2.1", update=update) for update in (rule, "keep-all"))
    assert own.status == "solved"
    assert own.peak_cuts < 0.7 * every.peak_cuts
    assert own.iterations < 1.1 * every.iterations
    update = ["--update", "my_rule.py:Activity(decay=0.9)"]
    assert (
        main(["run", "--family", "maxquad", "--n", "6", "--method", "2.1", "--repeat", "2", "--jobs", "1", *update])
        == 0
    )
    stored = [(row["update"], row["iterations"], row["peak_cuts"]) for row in cutbench.load_runs("results.sqlite")]
    assert stored == [("Activity(decay=0.9)", own.iterations, own.peak_cuts)] * 2


def test_the_manuals_first_loop():
    Path("page.py").write_text(blocks("own-loops.md", "python")[0], encoding="utf-8")
    assert runpy.run_path("page.py")["x"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("rule", ["keep-all", "level-one", "age:20"])
def test_the_manuals_sddp_loop_reaches_the_optimum_of_the_tree(rule):
    (recipe,) = (block for block in blocks("own-loops.md", "python") if "def sddp" in block)
    Path("hydro.py").write_text(recipe, encoding="utf-8")
    words = "solve hydro.py:sddp --n 2 --param stages=4 --param iterations=40 --db results.sqlite --update"
    assert main([*words.split(), rule]) == 0
    # The extensive form, whose nodes each have the columns stored, used and bought.
    inflows, highs = np.random.default_rng(0).uniform(0, 40, (4, 4, 2)), highspy.Highs()
    highs.silent()
    nodes = [np.full(2, 50.0)]
    for t in range(4):
        parents, nodes = nodes, []
        for before, inflow in itertools.product(parents, inflows[t] if t else inflows[0, :1]):
            stored, used = highs.addVariables(2, ub=100), highs.addVariables(2, ub=30)
            bought = highs.addVariables(3, ub=[10, 10, 60], obj=[cost / 4**t for cost in (1, 3, 10)])
            highs.addConstrs(stored[k] + used[k] - before[k] <= inflow[k] for k in range(2))
            highs.addConstr(used.sum() + bought.sum() >= 56)
            nodes.append(stored)
    highs_pool.run(highs)
    (run,), optimum = cutbench.load_runs("results.sqlite"), highs.getObjectiveValue()
    assert optimum * 0.999 < run["lower_bound"] <= optimum * (1 + 1e-9)
    assert abs(run["estimate"] - optimum) < 2 * run["estimate_error"]
    assert (run["status"], run["iterations"], run["peak_cuts"] == 120) == ("unproven", 40, rule == "keep-all")


def test_the_manual_describes_the_whole_pool():
    public = [name for name in dir(cutbench.CutPool) if not name.startswith("_")]
    assert [name for name in public if f"`pool.{name}" not in text("cut-pool.md")] == []


def test_the_manual_describes_the_whole_model():
    public = [name for name in dir(cutbench.CutModel) if not name.startswith("_")]
    needs = inspect.signature(cutbench.declare).parameters
    assert [name for name in (*public, *needs) if not re.search(f"`{name}[`(]", text("cut-model.md"))] == []


def test_the_architecture_maps_every_folder():
    sources = (path for top in ("cutbench", "db", "kernels", "reports") for path in (ROOT / top).rglob("*.py"))
    folders = {f"`{path.parent.relative_to(ROOT).as_posix()}/" for path in sources}
    assert [folder for folder in folders if folder not in text("architecture.md")] == []
    named = re.findall(r"`((?:cutbench|db|kernels|reports|tests)/[a-z_/.]*)`", text("architecture.md"))
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_model_file_example():
    lines = ["NAME", "OBJSENSE MAX", "ROWS", " N gain", "COLUMNS", " x gain 4", "QUADOBJ", " x x -2", "ENDATA"]
    Path("portfolio.qps").write_text("\n".join(lines))
    names = run_examples("model-files.md")
    assert (names["result"].objective, names["solution"]) == (pytest.approx(4), {"x": pytest.approx(2)})


def test_the_two_stage_examples():
    write_smps(".")
    names = run_examples("two-stage.md")
    assert (*names["plan"].x, names["plan"].objective) == pytest.approx((170, 80, 250, 108_390), abs=1e-3)
    assert (*names["years"].costs, names["years"].mean) == pytest.approx((55_120, 118_600, 148_000, 107_240))
    assert (names["result"].objective, names["first_stage"]) == (pytest.approx(OPTIMUM), {"order": pytest.approx(6)})
    Path("study.toml").write_text(blocks("two-stage.md", "toml")[0], encoding="utf-8")
    runs = [experiment.columns for experiment in make_plan(load_study("study.toml")).experiments]
    assert (len(runs), len({run["problem_hash"] for run in runs})) == (6, 3)


def test_the_multistage_models():
    names = run_examples("multistage.md")
    plain, persistent, cautious = (truth(names[name]).optimum for name in ("reservoir", "persistent", "cautious"))
    assert (names["result"].status, names["result"].objective) == ("solved", pytest.approx(plain))
    assert plain < persistent < cautious
    assert names["better"].objective == pytest.approx(plain)


def test_the_pandas_example():
    pytest.importorskip("pandas")
    for n in (5, 30):
        cutbench.solve(cutbench.family("ellipsoids", n), db="results.sqlite")
    assert run_examples("results.md")["runs"]["n"].tolist() == [30]


def test_ci_runs_the_readmes_test_command():
    assert blocks("README.md", "sh")[1] in (ROOT / ".ci" / "run").read_text()


def test_the_manual_names_every_method_option_rule_and_schedule():
    names = [name for method in (METHODS | INTEGER_METHODS).values() for name in (method.name, *method.options)]
    assert [name for name in names if f"`{name}`" not in text("methods.md")] == []
    usages = [entry.usage for entry in (*RULES.values(), *SCHEDULES.values())]
    assert [usage for usage in usages if f"`{usage}`" not in text("rules.md")] == []


def test_no_page_hides_another_of_its_name():
    assert len(PAGES) == 1 + len(list((ROOT / "docs").rglob("*.md")))


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(name)):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
