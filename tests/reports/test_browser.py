"""The report in headless Chromium, with no network."""

import csv
import io
import json
import shutil
from xml.etree import ElementTree

import pytest

import cutbench
from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.names import MASTERS
from cutbench.cli.output.formats import write_csv
from cutbench.db.benchmarks import add_benchmarks, parse_benchmarks
from cutbench.db.connection import connect
from tests.db.samples import saved_benchmarks
from tests.reports.made_up import ACTIVE, KEEP_ALL, RECENT, machine, outside, run, sized, store, write_report

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no chromium on PATH")

LABEL = "</script><b>"
FAMILY = '=1+1,"<b>x</b>" & 5%_\\input{y}'
RULE = "<b>%{x}&amp;"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

# Every figure that is shown has marks, and is as wide as its place.
DRAWN = """[...document.querySelectorAll("figure .plot")].filter((plot) => plot.checkVisibility()).every((plot) =>
    plot.querySelector(".point, .js-line, .js-fill, .hm image") && plot.layout.width === plot.clientWidth)"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """With every section, and with markup in all that a user can name."""
    folder = tmp_path_factory.mktemp("report")
    db = folder / "runs.sqlite"
    named = {"family": FAMILY, "environment": machine(LABEL), "message": LABEL, "command": LABEL}
    crowd = [Strategy(rule, f"divide:{r}") for rule in ("active", "recent") for r in (3, 4, 5)]
    runs = []
    for label, slower in (("old", 1), (LABEL, 3)):
        runs += sized(KEEP_ALL, 2, 9, ("time_limit", 60), label=label, **named)
        runs += sized(ACTIVE, 2, 4, 8, label=label, **named)
        runs += sized(Strategy(RULE, "always"), slower, 2, 3, label=label, oracle_calls=4000, **named)
        runs += [one for strategy in crowd for one in sized(strategy, 5, 10, 20, label=label, **named)]
    book = {"family": "ellipsoids", "options": {"cuts": "all"}}
    runs += [run(s, master=master, **book) for s in (KEEP_ALL, RECENT) for master in ("dense", "highs")]
    for n in (10, 20):
        rivals = {"family": "zoo", "n": n, "problem_hash": f"zoo{n}"}
        runs += [run(method="2.3", **rivals), run(seconds=3, method=RULE, **rivals), outside(LABEL, 0.1, **rivals)]
    store(db, runs)
    cutbench.solve(cutbench.family("ellipsoids", 2), method="1.1", walkthrough=True, time_limit=60, db=db)
    with connect(db, write=True) as database:
        for day, (label, median) in enumerate([("old", 2e-6), (LABEL, 4e-6)], 1):
            (folder / "saved.json").write_text(json.dumps(saved_benchmarks(f"2026-01-0{day}T00:00:00", median)))
            add_benchmarks(database, parse_benchmarks(folder / "saved.json", label))
    write_report(db, folder / "report.html")
    return folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)


def expect(locator):
    return pytest.importorskip("playwright.sync_api").expect(locator)


@pytest.fixture(scope="module")
def opened(browser, report):
    page, problems = browser.new_page(offline=True, viewport={"width": 1280, "height": 800}), []
    page.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or problems.append(request.url)
    )
    page.goto(report.as_uri())
    return page, problems


@pytest.fixture
def page(opened):
    """One page for all the tests, since loading is slow. None of them may cause an error or a request."""
    page, problems = opened
    drawn(page)
    yield page
    seen, problems[:] = problems[:], []
    assert seen == []


def drawn(page):
    page.wait_for_function(f"() => {DRAWN}", polling=50)


def download(page, button):
    with page.expect_download() as started:
        button.click()
    return started.value.path().read_text(encoding="utf-8")


def test_every_figure_of_every_choice_is_drawn(page):
    sections = page.locator("section").evaluate_all("(all) => all.map((section) => section.id)")
    assert " ".join(sections) == "answer evidence methods problems profiles oracle book steps history runs notes"
    for select in page.locator("section > .picker > .choose select").all():
        if select.locator("option[value=all]").count():
            select.select_option("all")
            drawn(page)
            assert page.locator("main b").count() == 0
            select.select_option(index=0)
    drawn(page)
    assert page.locator("figure:visible .main-svg:first-child").count() == page.locator("figure:visible").count() > 15


def test_users_text_stays_text(page):
    assert page.locator("main b").count() == 0
    assert all(text in page.text_content("#answer") for text in (LABEL, FAMILY, RULE))
    assert LABEL in page.inner_text("#runs")
    for section, text in (("#answer", FAMILY), ("#evidence", RULE), ("#history", LABEL)):
        assert any(text in label for label in page.locator(f"{section} .plot text").all_text_contents())


def test_the_runs_are_filtered_sorted_and_paged(page):
    runs = page.locator(".runs")
    assert runs.locator("output").inner_text() == "1–20 of 65 runs"
    runs.get_by_text("Next").click()
    assert runs.locator("output").inner_text() == "21–40 of 65 runs"
    runs.locator("select[name=label]").select_option(label=LABEL)
    runs.locator("[type=search]").fill("KEEP-ALL")
    for _ in ("ascending", "descending"):
        runs.get_by_role("columnheader", name="seconds").click()
    assert runs.locator("td[data-column=seconds]").all_inner_texts() == ["60", "9", "2"]

    rows = list(csv.DictReader(io.StringIO(download(page, runs.get_by_role("button", name="CSV")))))
    assert [(row["seconds"], row["status"]) for row in rows] == [("60", "time_limit"), ("9", "solved"), ("2", "solved")]
    assert (rows[0]["label"], rows[0]["family"], rows[0]["upper_bound"]) == (LABEL, f"'{FAMILY}", "inf")
    runs.locator("[type=search]").fill("no such run")
    assert runs.locator("output").inner_text() == "No run passes these filters"


def test_the_page_and_export_guard_text_alike(browser, tmp_path):
    guarded = {"=1": "'=1", " -x": "' -x", "＝1": "'＝1", "\ufeff@a": "'\ufeff@a", "\x85+1": "'\x85+1", "a-b": "a-b"}
    guarded |= {"\nx": '"\'\nx"', "a;=1": '"a;=1"', 'a"b': '"a""b"'}
    write_report(store(tmp_path / "runs.sqlite", [run(label=text) for text in guarded]), tmp_path / "report.html")
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "report.html").as_uri())
    saved, exported = download(page, page.locator(".paging [data-download=csv]")), io.StringIO()
    page.close()
    write_csv([{"label": text} for text in guarded], ["label"], exported)
    assert exported.getvalue().split("\r\n")[1:-1] == list(guarded.values())
    assert all(f",dense,{field},solved," in saved for field in guarded.values())


def test_a_table_downloads_as_latex_with_its_text_escaped(page):
    page.get_by_text("Comparisons", exact=True).click()
    text = download(page, page.locator("#answer [data-name='the best strategies'] [data-download=tex]"))
    assert r"\& 5\%\_\textbackslash{}input\{y\}" in text
    assert r"\textless{}/script\textgreater{}" in text
    assert text.isascii()
    assert text.count(r"\begin{tabular}") == text.count(r"\end{tabular}")


def test_a_figure_downloads_as_svg_with_a_legend_and_its_context(page):
    page.locator("#answer a[href^='#evidence']").first.click()
    drawn(page)
    svg = ElementTree.fromstring(
        download(page, page.locator('#evidence [data-name="time against n"] [data-download=svg]'))
    )
    labels = ["".join(text.itertext()) for text in svg.iter("{http://www.w3.org/2000/svg}text")]
    assert {"time (s)", "variables n", "keep-all", f"{RULE} / always (no guarantee)"} <= set(labels)
    assert any(FAMILY in label for label in labels)


def test_the_answer_leads_to_its_evidence_and_the_legend_switches_strategies(page):
    page.locator("#answer tr", has_text="label old").locator("a").first.dispatch_event("click")
    assert "label old" in page.locator("#evidence > .picker > .choose option:checked").inner_text()
    drawn(page)
    group = page.locator("#evidence .figures", has=page.locator('figure[data-name="time against n"]'))
    lines = group.locator("figure").first.locator(".js-line")
    expect(lines).to_have_count(4)
    group.get_by_text("show the others").click()
    group.get_by_text("recent / divide:5").click()
    expect(lines).to_have_count(5)


def test_the_answer_leads_to_the_data_profile_of_the_methods(page):
    page.locator("#answer a[href^='#methods']").first.dispatch_event("click")
    drawn(page)
    svg = ElementTree.fromstring(
        download(page, page.locator('#methods [data-name="data profile"] [data-download=svg]'))
    )
    labels = ["".join(text.itertext()) for text in svg.iter("{http://www.w3.org/2000/svg}text")]
    assert {"problems reached (%)", LABEL, RULE} <= set(labels)
    assert any("zoo, dense, to an accuracy of 1e-05" in label for label in labels)


def test_the_picture_steps_and_its_view_follows(page):
    steps = page.locator(".walkthrough")
    width = "(plot) => plot.layout.xaxis.range[1] - plot.layout.xaxis.range[0]"
    assert steps.locator(".plot").evaluate(width) > 100
    for _ in range(4):
        steps.get_by_role("button", name="Next").click()
    assert steps.locator("strong").inner_text().startswith("Iteration 5 of")
    assert steps.locator(".plot").evaluate(width) < 5
    assert "cuts dropped" in download(page, steps.get_by_role("button", name="SVG"))


def test_a_tap_on_a_name_shows_its_meaning_within_the_screen(browser, tmp_path):
    write_report(store(tmp_path / "runs.sqlite", sized(ACTIVE, 1) + sized(KEEP_ALL, 9)), tmp_path / "report.html")
    page = browser.new_page(offline=True, viewport={"width": 375, "height": 700}, has_touch=True, is_mobile=True)
    page.goto((tmp_path / "report.html").as_uri())
    name, shown = page.locator("dfn", has_text="dense").first, "(one) => getComputedStyle(one, '::after').content"
    assert name.evaluate(shown) == "none"
    name.tap()
    assert MASTERS["dense"] in name.evaluate(shown)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.close()


def test_regressions_are_marked(page):
    text = page.inner_text("#history")
    assert all(part in text for part in ("1 regression across", "time 1 s → 3 s", f"at {LABEL}"))


def test_nothing_is_wider_than_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    drawn(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.locator(".runs [type=search]").fill("")
    for column in ("rule", "seconds"):
        box = page.locator(f".runs td[data-column={column}]").first.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 375
    page.set_viewport_size({"width": 1280, "height": 800})
