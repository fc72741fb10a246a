"""`report --paper`, from the command line to the printed page."""

import csv
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import cutbench
from cutbench.analysis.data.competitors import Strategy
from cutbench.cli import main
from cutbench.db.filters import Filters
from cutbench.reports.page import read_sections
from cutbench.reports.render import drawings, outline, styles
from cutbench.reports.render.blocks import Figures, Fold, Panel, Picker, Section, Table
from cutbench.reports.render.figures import Axis, Figure, Level, NamedAxis, Series
from tests.reports.made_up import ACTIVE, KEEP_ALL, RECENT, outside, run, seeded, sized, store
from tests.reports.typesetting import compiled, in_article, needs_latex

ROOT = Path(cutbench.__file__).parents[1]
FAMILY = '=1+1,"<b>" & 5%_\\input{y}/../中'
RULE = "_$\\frac{$<b>"
TIMES = {KEEP_ALL: (1, 4, 9), ACTIVE: (1, 2.2, 2.9)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With every kind of figure, and with markup in all that a user can name."""
    home = tmp_path_factory.mktemp("paper")
    runs = [run(KEEP_ALL, family=FAMILY, label="old" * 30, oracle_calls=500), run(family=FAMILY, label="old" * 30)]
    runs += sized(KEEP_ALL, 2, 9, ("time_limit", 60), family=FAMILY) + sized(ACTIVE, 2, 4, 8, family=FAMILY)
    runs += sized(Strategy(RULE, "always"), 1, 2, 3, family=FAMILY, oracle_calls=4000)
    runs += [run(s, family="ellipsoids", options={"cuts": "all"}) for s in (KEEP_ALL, RECENT)]
    runs += [run(method="2.3", family="zoo", problem_hash="z"), outside(family="zoo", problem_hash="z")]
    db = store(home / "runs.sqlite", runs)
    assert main(["report", "--db", str(db), "--paper", str(home / "new" / "out"), "--only", "*"]) == 0
    return home / "new" / "out"


@pytest.fixture
def paper(tmp_path, monkeypatch, capsys):
    """Runs the command on a small database, and returns what it said."""
    monkeypatch.chdir(tmp_path)
    store("results.sqlite", [one for strategy, times in TIMES.items() for one in sized(strategy, *times)])

    def paper(*words, status=0):
        assert main(["report", *words]) == status
        return capsys.readouterr().err

    return paper


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def labels(svg):
    return ["".join(text.itertext()) for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


@needs_latex
def test_the_index_shows_every_file_on_a4_with_no_overfull_box(folder, tmp_path):
    files = contents(folder)
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    text = " ".join(compiled(tmp_path / "index.tex"))
    log = (tmp_path / "index.log").read_text(errors="replace").replace("\n", "")
    assert [name for name in files if name.endswith((".pdf", ".tex")) and name not in log] == []
    assert all(part in text for part in ("\\input{y}", "variables n", "stopped at 24 h"))
    assert "(A4)" in subprocess.check_output(["pdfinfo", tmp_path / "index.pdf"], text=True, timeout=60)


@needs_latex
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_the_tables_fit_a_plain_article(folder, tmp_path, size):
    tables = [path.read_text() for path in sorted(folder.glob("*_*.tex"))]
    assert len(in_article(tmp_path, tables, size)) > 10


def test_each_figure_is_a_column_wide_in_both_formats(folder):
    figures = list(folder.glob("*.pdf"))
    assert len(figures) > 20
    for path in figures:
        pdf, svg = path.read_bytes(), ElementTree.parse(path.with_suffix(".svg")).getroot()
        widths = re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1], svg.get("width").removesuffix("pt")
        assert [float(width) / 72 * 25.4 for width in widths] == pytest.approx([84, 84])
        assert b"/Type3" not in pdf


def test_users_text_stays_text_and_out_of_paths(folder):
    assert all(re.fullmatch(r"[a-z0-9_-]+\.(pdf|svg|tex|csv)", name) for name in contents(folder))
    assert os.listdir(folder.parent) == ["out"]
    drawn = {label for path in folder.glob("*time-against-n.svg") for label in labels(path.read_bytes())}
    assert f"{RULE} / always (no guarantee)" in drawn
    fields = [
        field for path in folder.glob("*.csv") for row in csv.reader(path.open(encoding="utf-8")) for field in row
    ]
    assert any(field.startswith(f"'{FAMILY}") for field in fields)
    assert not any(field.startswith("=") for field in fields)


def test_the_growth_table_holds_the_fitted_numbers(paper):
    paper("--paper", "out", "--only", "*growth")
    rows = csv.DictReader(Path("out/evidence_toy-1-1-dense_growth.csv").read_text(encoding="utf-8").splitlines())
    found = {row["strategy"]: (row["exponent of time"], row["exponent of time: standard error"]) for row in rows}
    (slope, _), covariance = np.polyfit(np.log([10, 20, 30]), np.log(TIMES[ACTIVE]), 1, cov=True)
    assert list(map(float, found[ACTIVE.name])) == pytest.approx([slope, covariance[0, 0] ** 0.5], rel=1e-8)
    assert float(found["keep-all"][0]) == pytest.approx(2)


def test_the_same_data_give_the_same_bytes_whatever_the_users_settings(paper):
    paper("--paper", "a", "--only", "*time-against-n, *_ratios.tex")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        paper("--paper", "b", "--only", "*time-against-n,*_ratios")
    endings = ["ratios.csv", "ratios.tex", "time-against-n.csv", "time-against-n.pdf", "time-against-n.svg"]
    assert sorted(contents("a")) == [*(f"evidence_toy-1-1-dense_{ending}" for ending in endings), "index.tex"]
    assert contents("a") == contents("b")
    assert not Path("report.html").exists()


def test_by_default_it_writes_a_handful_and_each_curve_as_csv(paper):
    said = paper("--paper", "out")
    names = {path.stem for path in Path("out").iterdir()} - {"index"}
    assert {"evidence_toy-1-1-dense_ratios", "evidence_toy-1-1-dense_time-against-n"} < names
    assert len(names) <= 6
    assert all(text in said for text in (*names, "--only '*'"))
    rows = csv.DictReader(
        Path("out/evidence_toy-1-1-dense_time-against-n.csv").read_text(encoding="utf-8").splitlines()
    )
    points = [(row["curve"], int(row["variables n"]), float(row["time (s)"])) for row in rows]
    assert points == [(one.name, 10 * k, time) for one in TIMES for k, time in enumerate(TIMES[one], 1)]


def test_more_runs_renew_the_files_under_their_names(paper):
    wanted = "--paper", "out", "--only", "evidence_toy*_ratios,profiles_1-1-dense_shifted*"
    paper(*wanted)
    before = contents("out")
    store("results.sqlite", [run(s, n=n, family=f) for s in TIMES for f, n in (("toy", 40), ("another", 10))])
    assert "not renewed" not in paper(*wanted)
    after = contents("out")
    assert after.keys() == before.keys()
    assert all(after[name] != before[name] for name in after)


def test_other_files_stay_and_old_ones_are_named(paper):
    paper("--paper", "out", "--only", "*growth")
    Path("out/main.tex").write_text("mine")
    before = contents("out")
    said = paper("--paper", "out", "--only", "*ratios", "-o", "page.html")
    assert "not renewed: evidence_toy-1-1-dense_growth." in said
    assert [name for name, content in before.items() if contents("out")[name] != content] == ["index.tex"]
    assert Path("page.html").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--paper", "results.sqlite"], "results.sqlite is not a folder"),
        (["--paper", "results.sqlite/figures"], "results.sqlite is not a folder"),
        (["--paper", ""], "needs a folder's name"),
        (["--paper", "thesis"], "index.tex is not cutbench's"),
        (["--paper", "blocked", "--only", "runs*"], "runs_origins.csv, which is a folder"),
        (["--paper", "out", "--family", "toy", "--status", "failed"], "no run passes these filters"),
        (["--paper", "out", "--only", "runs_orgins"], "the nearest is runs_origins"),
        (["--paper", "out", "-o", "figure.pdf"], "the report is HTML"),
        (["--only", "runs_origins"], "--paper FOLDER, which is missing"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(paper, words, cause):
    Path("blocked/runs_origins.csv").mkdir(parents=True)
    Path("thesis").mkdir()
    Path("thesis/index.tex").write_text("three years of work")
    before = contents(".")
    assert cause in paper(*words, status=2)
    assert contents(".") == before
    assert not Path("out").exists()


def test_ctrl_c_while_drawing_changes_nothing(paper, monkeypatch):
    def interrupted(figure):
        raise KeyboardInterrupt

    paper("--paper", "out", "--only", "runs_origins")
    before = contents("out")
    monkeypatch.setattr(drawings, "files", interrupted)
    paper("--paper", "out", status=130)
    assert contents("out") == before


def test_the_page_does_without_matplotlib(paper):
    code = "import sys, cutbench.cli; assert cutbench.cli.main(['report']) == 0 and 'matplotlib' not in sys.modules"
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-c", code], check=True, env=environment, timeout=120)


def test_any_section_is_exported_and_no_two_files_share_a_name():
    table = Table("Means", ["a"], [["b"]])
    titles = ["Moré", "a+b", "a-b", "A b", "甲", "乙", "x" * 300 + "1", "x" * 300 + "2", "twin", "twin"]
    picker = Picker("label", [Panel(title, [Fold("more", [table])]) for title in titles])
    names = [item.name for item in outline.of([Section("new", "", "", [picker])]) if isinstance(item, outline.Exhibit)]
    assert names[0] == "new_more_means"
    assert len(set(names)) == len(titles)
    assert max(map(len, names)) < 100


def test_lines_that_the_page_hides_are_left_out_and_named():
    shown, hidden = (styles.Styles([KEEP_ALL, ACTIVE])[one] for one in (KEEP_ALL, ACTIVE))
    figure = Figure("f", Axis(), Axis(), [Series(shown, [1], [1]), Series(hidden, [1], [2])])
    _, exhibit = outline.of([Section("s", "", "", [Figures([figure], "", [shown, hidden], {hidden.key})])])
    assert (exhibit.content.styles, exhibit.content.description) == ({shown}, f"F: not drawn: {hidden.name}")


def test_a_point_is_drawn_where_the_ticks_say():
    line = Series(styles.plain("a", "#123456"), [10, 100, 1000], [0, 6, 8], marker_size=0)
    svg = drawings.files(Figure("f", Axis("n", log=True), Axis("time"), [line]))["svg"]
    places = {"".join(one.itertext()): one for one in ElementTree.fromstring(svg).iterfind(".//{*}text")}
    (path,) = re.findall(rb'<path d="([^"]*)"[^>]*#123456', svg)[:1]
    x, y = np.array(re.findall(rb"[\d.]+", path), dtype=float).reshape(-1, 2).T
    assert x == pytest.approx([float(places[tick].get("x")) for tick in ("10", "100", "1,000")])
    ticks = np.array([float(places[tick].get("y")) for tick in ("0", "6", "8")])
    assert np.diff(y) == pytest.approx(np.diff(ticks), abs=0.1)


@pytest.mark.parametrize("letters", [4, 40, 400])
def test_no_text_leaves_the_figure_or_covers_another(letters):
    names = [f"{k}{' Wide name' * 40}"[:letters] for k in range(12)]
    looks = [styles.plain(name, marker=marker) for name, marker in zip(names, styles.MARKERS, strict=True)]
    marks = [Series(look, range(12), np.geomspace(1e-9, 1e5, 12)) for look in looks]
    figure = Figure("f", NamedAxis(names, names[0]), Axis(names[1], log=True), marks, title=names[2])
    with matplotlib.style.context(["default", drawings.LOOK]):
        sheet = drawings.draw(figure)
        sheet.draw_without_rendering()
        texts = [text for text in sheet.findobj(matplotlib.text.Text) if text.get_visible() and text.get_text()]
        boxes = [text.get_window_extent() for text in texts]
    assert len(boxes) > 27
    assert all(sheet.bbox.padded(0.5).contains(*corner) for box in boxes for corner in box.corners())
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


@needs_latex
def test_the_manuals_commands_and_document_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    manual = (ROOT / "docs" / "guides" / "paper.md").read_text(encoding="utf-8")
    assert [main(shlex.split(line)) for line in re.findall("^python -m cutbench (.*)", manual, re.MULTILINE)] == [0] * 3
    example = re.search("```latex\n(.*?)```", manual, re.DOTALL)[1].replace("...", r"\begin{document}")
    (tmp_path / "mine.tex").write_text(rf"\documentclass[a4paper]{{article}}{example}\end{{document}}")
    text = " ".join(compiled(tmp_path / "mine.tex"))
    assert all(part in text for part in ("variables n", "1.00"))


def figures_of(tmp_path, runs):
    items = outline.of(read_sections(store(tmp_path / "runs.sqlite", runs), Filters()))
    return {item.content.name: item.content for item in items if isinstance(item, outline.Exhibit)}


def test_one_size_gives_each_strategy_a_row(tmp_path):
    figure = figures_of(tmp_path, seeded(KEEP_ALL, 1, 4) + seeded(ACTIVE, 3, 27))["time by strategy"]
    found = {figure.y.names[mark.y[0]]: [*mark.x, *mark.x_bars[0], *mark.x_bars[1]] for mark in figure.marks}
    assert found == {KEEP_ALL.name: pytest.approx([2, 1, 4]), ACTIVE.name: pytest.approx([9, 3, 27])}


def test_the_line_of_the_tolerance_includes_its_relative_part(tmp_path):
    figure = figures_of(tmp_path, [run(tol=0.01, rtol=1e-3, objective=-500.0)])["gap or violation against iteration"]
    assert [mark.value for mark in figure.marks if isinstance(mark, Level)] == [pytest.approx(0.51)]
