"""A report replaces no stranger's file, and tells its readers no host, user or folder."""

import io
import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from cutbench.cli import main
from cutbench.db.benchmarks import add_benchmarks, parse_benchmarks
from cutbench.db.connection import connect
from cutbench.db.filters import Filters
from cutbench.reports.page import read_sections, render
from cutbench.reports.privacy import anonymise
from tests.db.samples import saved_benchmarks
from tests.reports.made_up import ACTIVE, KEEP_ALL, machine, plan, run, store


def shown(*runs):
    for one in runs:
        one.environment = machine.__wrapped__("node7.lab.example")  # the shared one must stay as it is
    anonymise(runs, [], [], Filters())
    return runs


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("solve /home/ann/work/shop.cor --db out/r.sqlite", "solve shop.cor --db out/r.sqlite"),
        ("run --family=/srv/a.mps,/srv/b.mps,sub/c.mps", "run --family=a.mps,b.mps,sub/c.mps"),
        ("run '/home/o'\"'\"'brien/my work/m.py:f(data=/mnt/x/d.csv)'", "run 'm.py:f(data=d.csv)'"),
        ("run ../../ann/s.toml --db ~/x/r.sqlite", "run s.toml --db r.sqlite"),
        (r'solve "C:\Users\Ann Lee\OneDrive - Uni\m.mps" --n 3', 'solve "m.mps" --n 3'),
        (r"No such file: 'C:\\Users\\ann\\d.csv' (D:/p (x86)/m.py, line 3)", "No such file: 'd.csv' (m.py, line 3)"),
        (r"cannot read \\files\share\ann\m.mps: 3/4 done", "cannot read m.mps: 3/4 done"),
        ('File "/opt/env/site-packages/é/x.py", line 2\n  File "/tmp/y.py"', 'File "x.py", line 2\n  File "y.py"'),
        ("/my data/m.mps and /m2.mps", "m.mps and m2.mps"),
        ("--db sqlite:////home/ann/r.sqlite", "--db sqlite:r.sqlite"),
        (
            "--db postgresql://ann:***@db.lab/runs --scheduler tcp://head:8786",
            "--db postgresql://# --scheduler tcp://#",
        ),
        (
            "no access to /home/ann for ann, on NODE7 (/home/ann/m.py)",
            "no access to user- for user-, on machine- (m.py)",
        ),
        ("x / 2, f(x)/y/z, 1/2/3, a /2, and/or </b>, the square root", None),
    ],
)
def test_a_path_keeps_only_its_base_name(text, expected):
    (one,) = shown(run(message=text, command=text))
    assert re.sub("(?<=[#-])[0-9a-f]{6}", "", one.message) == (expected or text)
    assert one.command == one.message


folders = st.lists(st.text("qz.,-'( é", min_size=1, max_size=6).map(lambda name: f"Q{name}Q"), min_size=1, max_size=3)


@given(st.lists(st.tuples(st.sampled_from(["/", "C:\\"]), folders.map(tuple)), min_size=1, max_size=3, unique=True))
def test_files_of_one_base_name_stay_apart_whatever_their_folders_are_called(places):
    paths = ["m.mps", *(root + root[-1].join([*parts, "m.mps"]) for root, parts in places)]
    runs = shown(*(run(family=path, parameters={"data": [path]}, message=f"cannot read {path}.") for path in paths))
    assert len({one.family for one in runs}) == len(paths)
    assert all(one.parameters == {"data": [one.family]} and one.family.endswith("m.mps") for one in runs)
    assert not any("Q" in one.family + one.message for one in runs)


def test_the_page_shows_no_host_user_or_folder_and_keeps_two_machines_apart(tmp_path):
    folder = "/home/annlee/secret plans"
    private = {"family": f"{folder}/m.mps", "parameters": {"data": f"{folder}/d.csv"}, "study": f"{folder}/s.toml"}
    private |= {"command": f"run '{folder}/s.toml'", "options": {"step": f"{folder}/m.py:step"}}
    runs = [
        run(strategy, environment=machine(host), label=host, **private)
        for host in ("zeus", "hera")
        for strategy in (ACTIVE, KEEP_ALL)
    ]
    runs.append(run(status="failed", message=f"OSError: annlee may not read {folder}/d.csv", **private))
    db = store(tmp_path / "runs.sqlite", runs)
    planned = {"study": private["study"], "skipped": {private["family"]: {"1.1": f"annlee lacks {folder}/d.csv"}}}
    plan(db, [*runs, run(**private)], private["command"], **planned)
    saved = tmp_path / "saved.json"
    saved.write_text(json.dumps(saved_benchmarks()).replace("test_", f"test_[{folder}/b.mps]"))
    with connect(db, write=True) as database:
        add_benchmarks(database, [row | {"machine": "zeus (A CPU)"} for row in parse_benchmarks(saved, "")])
    page = render(read_sections(db, Filters(family=(private["family"],))))
    page = re.sub(r"<script>.*?</script>", "", page, flags=re.DOTALL)  # Plotly's code, and ours
    assert not re.findall("annlee|secret|plans|/home|zeus|hera", page)
    assert len(set(re.findall(r"on machine-\w+ \(Some CPU", page))) == 3
    assert all(name in page for name in ("m.mps", "data=d.csv", "b.mps", "Missing: 1 on m.mps"))


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store("results.sqlite", [run(strategy, n=n) for strategy in (ACTIVE, KEEP_ALL) for n in (10, 20)])
    return lambda *words: main(["report", *words])


@pytest.mark.parametrize("words", [(), ("-o", "report.html", "--paper", "out")])
def test_a_strangers_page_is_not_replaced(report, words, capsys):
    Path("report.html").write_text("<title>My chapter on a cutbench report</title>")
    assert report(*words) == 2
    assert "report.html is not a cutbench report" in capsys.readouterr().err
    assert Path("report.html").read_text() == "<title>My chapter on a cutbench report</title>"
    assert not Path("out").exists()


def test_an_empty_file_and_an_earlier_report_are_replaced(report):
    Path("report.html").touch()
    assert report() == report("--n", "10") == 0
    assert "only with n 10" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["ratios.tex", "ratios.csv", "time-against-n.pdf", "time-against-n.svg"])
def test_a_strangers_file_in_the_papers_folder_is_not_replaced(report, name):
    path, drawing = Path(f"evidence_toy-1-1-dense_{name}"), io.BytesIO()
    Figure().savefig(drawing, format="pdf" if name.endswith("pdf") else "svg")
    path.write_bytes(drawing.getvalue())
    assert report("--paper", ".", "--only", path.name) == 2
    assert path.read_bytes() == drawing.getvalue()
    assert not Path("index.tex").exists()


def test_a_strangers_csv_beside_our_figure_is_not_replaced(report):
    assert report("--paper", "out") == 0
    (path := Path("out/evidence_toy-1-1-dense_time-against-n.csv")).write_text("n,time\n10,1\n")
    assert (report("--paper", "out"), path.read_text()) == (2, "n,time\n10,1\n")


def test_own_files_are_replaced_though_the_last_index_did_not_list_them(report):
    for only in ("evidence*_ratios,*time-against-n", "runs_origins", "evidence*_ratios,*time-against-n"):
        assert report("--paper", "out", "--only", only) == 0
