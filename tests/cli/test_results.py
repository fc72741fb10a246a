"""The commands that read results."""

import csv
import io
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import Engine, event, make_url

import cutbench
from cutbench.db.connection import connect
from cutbench.db.writing import add_run
from cutbench.solver.core.result import Result, Status
from tests.db.conftest import postgres  # noqa: F401
from tests.db.samples import ENVIRONMENT, add, run_columns, saved_benchmarks
from tests.reports.typesetting import in_article, needs_latex

DB = "results.sqlite"
NASTY = '=1+1,"a"|<b>_x_ 50% \\end{tabular}\n[é]'


def test_csv_json_and_python_give_the_same_rows(cli):
    add(DB, {"upper_bound": math.inf, "parameters": {"seed": 3}}, {"n": 5, "label": NASTY})
    loaded = cutbench.load_runs()
    as_csv = list(csv.DictReader(io.StringIO(cli("export").out, newline="")))
    as_json = json.loads(cli("export --format json").out, parse_constant=pytest.fail)
    assert list(loaded[0]) == list(as_csv[0]) == list(as_json[0])
    result = Result(status=Status.SOLVED, message="", method="", update="", schedule="", master="")
    assert {*result.scalars(), "family", "n", "label"} <= set(loaded[0])
    assert [rows[0]["upper_bound"] for rows in (loaded, as_csv, as_json)] == [math.inf, "inf", None]
    assert [rows[0]["objective"] for rows in (loaded, as_csv, as_json)] == [-1.5, "-1.5", -1.5]
    assert [rows[1]["label"] for rows in (loaded, as_csv, as_json)] == [NASTY, f"'{NASTY}", NASTY]
    assert (as_csv[0]["violation"], as_json[0]["seed"]) == ("", 3)


def test_rows_are_ready_for_pandas():
    pandas = pytest.importorskip("pandas")
    add(DB, {"seconds": 1.0}, {"seconds": 3.0})
    assert pandas.DataFrame(cutbench.load_runs()).groupby(["family", "options"]).seconds.mean().tolist() == [2.0]


def test_traces_and_solutions_come_back_as_they_were_made():
    results = [cutbench.solve(cutbench.family("maxquad", n), db=DB) for n in (3, 4)]
    with connect(DB, write=True) as database:
        add_run(database, run_columns(), {"solution": {}, "trace": {}, "walkthrough": {}}, ENVIRONMENT)
    assert not {"trace", "solution"} & set(cutbench.load_runs()[0])
    *rows, bare = cutbench.load_runs(traces=True, solutions=True)
    np.testing.assert_equal([row["trace"] for row in rows], [result.trace for result in results])
    np.testing.assert_equal([row["solution"]["x"] for row in rows], [result.x for result in results])
    assert (bare["trace"], bare["solution"]) == ({}, {})
    with pytest.raises(cutbench.InputError, match="value of traces"):
        cutbench.load_runs(traces="all")


@pytest.mark.usefixtures("without_workers")
def test_the_trace_of_a_maximisation_has_the_sign_of_its_row(cli):
    lines = ["NAME", "OBJSENSE MAX", "ROWS", " N gain", "COLUMNS", " x gain 4", "QUADOBJ", " x x -2", "ENDATA"]
    Path("gain.qps").write_text("\n".join(lines))
    cli("run --family gain.qps --method 2.1 --jobs 1")
    (row,) = cutbench.load_runs(traces=True)
    trace = row["trace"]
    assert trace["objective"][-1] == row["objective"] == pytest.approx(4, abs=1e-5)  # 4x − x² at x = 2
    assert max(trace["lower_bound"]) <= 4 <= min(trace["upper_bound"])


def test_markdown_keeps_text_as_text(cli):
    add(DB, {"label": NASTY, "objective": -2.5e-9})
    columns = "--columns label,objective,peak_cuts,lower_bound"
    assert cli(f"export --format markdown {columns}").out.splitlines() == [
        "| label | objective | peak_cuts | lower_bound |",
        "| --- | ---: | ---: | ---: |",
        r'| =1+1,"a"\|\<b\>\_x\_ 50% \\end{tabular} \[é\] | -2.5e-09 | 0 | -inf |',
    ]


@needs_latex
def test_the_latex_of_export_needs_no_package_and_keeps_every_column(cli, tmp_path):
    add(DB, *[{"label": NASTY, "objective": -2.5e-9}] * 2)
    table = cli("export --format latex --columns label,objective,peak_cuts,lower_bound").out
    (page,) = in_article(tmp_path, [table], packages="")
    assert page.count(r"50% \end{tabular}") == page.replace(" ", "").count("−2.5·10−90−∞") == 2


def test_filters_take_names_as_people_type_them(cli):
    add(DB, {}, {"n": 5, "label": "a,b"}, {"n": 5, "update": "keep-all", "status": "time_limit"})

    def ids(filters):
        return [row["id"] for row in json.loads(cli(f"export --format json {filters}").out)]

    assert ids("--n 5 --method supporting-cuts --schedule divide:2.0") == [2, 3]
    assert ids("--update Keep_All,reset --status time-limit") == [3]
    assert ids("--label a,b") == [2]
    assert ids("--label=") == [1, 3]
    assert ids("--family box-quadratic") == []
    assert "did you mean 'ellipsoids'" in cli("export --family elipsoids", status=2).err
    assert [row["id"] for row in cutbench.load_runs(DB, n=range(3, 9), method=1.1, update="active")] == [2]
    with pytest.raises(ValueError, match="unknown filter 'size'"):
        cutbench.load_runs(DB, size=5)


def test_exporting_and_resuming_read_no_trace_and_make_no_query_a_row(cli):
    def statements():
        seen = []

        def listen(connection, cursor, statement, *rest):
            seen.append(statement)

        event.listen(Engine, "before_cursor_execute", listen)
        cli("export")
        cli("run --n 2 --dry-run")
        event.remove(Engine, "before_cursor_execute", listen)
        return seen

    add(DB, {})
    few = statements()
    add(DB, *({"key": str(key)} for key in range(30)))
    assert statements() == few
    assert not any("details" in statement for statement in few)


@pytest.mark.parametrize(
    ("before", "after", "verdict"),
    [
        ([1.0, 1.1, 1.2], [1.4, 1.5, 1.6], "worse: time"),
        ([1.4, 1.5, 1.6], [1.0, 1.1, 1.2], "better: time"),
        ([1.0, 1.1, 1.5], [1.4, 1.5, 1.6], None),
        ([0.001] * 3, [0.002] * 3, None),
        ([1.0], [1.9], None),
        ([1.0], [2.1], "worse: time"),
        ([1.0] * 3, [{"seconds": 9.0, "host": "beta"}] * 3, None),
        ([1.0], [{"iterations": 114}], None),
        ([1.0], [{"iterations": 116, "seconds": 0.1}], "worse: iterations; better: time"),
        ([1.0], [{"status": "time_limit", "seconds": 0.1}], "worse: status"),
        ([1.0, 1.0], [1.0, {"status": "failed"}], "worse: status"),
        ([1.0], [{"status": "infeasible"}], "worse: status"),
        ([1.0], [{"status": "time_limit", "time_limit": 0.5}], "0 within noise, 1 not judged (a tighter limit)"),
        ([1.0], [{"status": "unproven"}], "worse: status"),
        ([{"status": "stalled"}], [9.0], "better: status"),
        ([{"status": "time_limit"}], [{"status": "time_limit", "iterations": 900}], None),
        ([1.0] * 3, [{"solver_hash": "mended since", "seconds": 0.5}, 1.4, 1.5, 1.6], "worse: time"),
    ],
)
def test_compare(cli, before, after, verdict):
    for label, runs in (("a", before), ("b", after)):
        for repeat, run in enumerate(runs):
            add(DB, {"label": label, "key": f"{label}{repeat}"} | (run if isinstance(run, dict) else {"seconds": run}))
    ended = cli("compare a b", status=int("worse" in (verdict or "")))
    assert (verdict or "0 worse, 0 better, 1 within noise") in ended.out
    assert ("different machines" in ended.err) == ("beta" in str(after))


def test_compare_needs_something_in_common(cli):
    add(DB, {"label": "a"}, {"label": "b", "problem_hash": "edited"})
    assert "problem was edited" in cli("compare a b", status=2).err
    assert "valid choices: a, b" in cli("compare a c", status=2).err


def test_merge_and_import(cli):
    add("a.db", {"key": "1"}, {"key": "2"})
    add("b.db", {"key": "2"}, {"key": "3"})
    Path("saved.json").write_text(json.dumps(saved_benchmarks()))
    assert "Added 1 benchmark to b.db" in cli("import-benchmarks saved.json saved.json --db b.db").out
    assert "b.db: added 1 run and 1 benchmark to results.sqlite; 1 already there" in cli("merge a.db b.db").out
    assert len(cutbench.load_runs()) == 3


def test_show_keeps_control_characters_from_the_terminal(cli):
    add(DB, {"label": "\x1b[2J[bold]"})
    assert r"\x1b[2J[bold]" in cli("show 1").out
    assert "has no run 2" in cli("show 2", status=2).err


def test_the_report_never_overwrites_a_database(cli):
    add(DB, {})
    assert "would overwrite" in cli(f"report -o {DB}", status=2).err


def test_a_study_on_postgresql_never_shows_its_password(cli, postgres):  # noqa: F811
    url = make_url(postgres)
    url = url.set(password=url.password or "hunter2")
    db = url.render_as_string(hide_password=False)
    endings = [cli(words, "--db", db) for words in ("run --family weighted-ball --n 2", "show 1", "export")]
    endings += [cli("merge", db), cli("export"), cli("show 7 --db", db, status=2)]
    assert "1 solved" in endings[0].out
    assert ":***@" in endings[2].out
    assert f":{url.password}@" not in str(endings)
    assert f":{url.password}@".encode() not in Path(DB).read_bytes()


def test_commands_that_solve_nothing_do_not_import_numba():
    add(DB, {})
    code = """if True:
        import contextlib, sys
        from cutbench.cli import COMMANDS
        from cutbench.cli import main
        assert main(["list"]) == 0 and "sqlalchemy" not in sys.modules
        for words in (["--help"], *([name, "--help"] for name in COMMANDS)):
            with contextlib.suppress(SystemExit):
                main(words)
        assert [main(words) for words in (["export"], ["show", "1"], ["compare", "", ""])] == [0] * 3
        assert "numba" not in sys.modules
    """
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert ended.returncode == 0, ended.stderr
    assert "usage: python -m cutbench merge" in ended.stdout
    assert "adaptive:r" in ended.stdout


@pytest.mark.parametrize("columns", [80, 120])
def test_the_list_fits_the_terminal_and_breaks_no_name(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    out = cli("list").out
    assert max(map(len, out.splitlines())) <= columns
    assert {"stochastic-lp-incomplete", "double-subgradients", "region_schedule"} <= set(out.split())
