"""What a reader meets in headless Chromium: the first screen, the search, a run's curves, and the address."""

import csv
import io

import pytest

from cutbench.analysis.data.competitors import Strategy
from tests.reports.made_up import (
    ACTIVE,
    KEEP_ALL,
    RECENT,
    RESET,
    TRACE,
    outside,
    plan,
    run,
    store,
    thrice,
    write_report,
)
from tests.reports.test_browser import browser, download, expect, pytestmark  # noqa: F401

FAMILIES = ("ellipsoids", "box-quadratic", "weighted-ball", "stochastic-facility", "inventory")
PACES = {KEEP_ALL: 2, ACTIVE: 1, RECENT: 5, RESET: 20}
WIDTHS = pytest.mark.parametrize("size", [(390, 844), (1280, 800)], ids=["phone", "desktop"])
COMPARISON = "#evidence > .picker > .choose select"


def grid():
    runs = [
        run(one, pace * n / 100, family=family, n=n, master=master, iterations=n * 130 + 1, oracle_calls=300)
        for one, pace in PACES.items()
        for family in FAMILIES
        for n in (10, 30)
        for master in ("dense", "highs")[: 1 + (family in FAMILIES[:2])]
    ]
    return thrice(runs)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_report(store(folder / "runs.sqlite", grid()), folder / "report.html")
    (folder / "other.html").write_text("elsewhere")
    return folder / "report.html"


@pytest.fixture
def read(browser, study, tmp_path):  # noqa: F811
    """Opens the study's report, or one on other runs."""
    pages, errors = [], []

    def read(runs=None, size=(1280, 800), address=None):
        if runs:
            write_report(store(tmp_path / "runs.sqlite", runs), tmp_path / "report.html")
        pages.append(browser.new_page(offline=True, viewport=dict(zip(("width", "height"), size, strict=True))))
        pages[-1].on("pageerror", lambda error: errors.append(str(error)))
        pages[-1].goto(address or (tmp_path / "report.html" if runs else study).as_uri())
        return pages[-1]

    yield read
    for page in pages:
        page.close()
    assert errors == []


@WIDTHS
def test_the_first_screen_has_a_linked_line_for_each_family_in_150_words(read, size):
    page = read(size=size)
    expect(page.locator("#answer .js-line").first).to_be_attached()
    assert len(f"{page.inner_text('nav')} {page.inner_text('#answer')}".split()) <= 150
    rows = page.locator("#answer [data-name='winners by family'] tbody tr").all()
    assert [row.locator("td").first.inner_text() for row in rows] == list(FAMILIES)
    for row in rows:
        assert row.locator("td").nth(1).inner_text() == "active 2.0×"
        expect(row).to_be_in_viewport(ratio=1)
    expect(page.locator("#answer figure").first).to_be_in_viewport()
    expect(page.locator("h2").first).not_to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]
    rows[2].get_by_role("link").first.click()
    expect(page.locator(COMPARISON)).to_be_in_viewport()
    assert page.locator(COMPARISON).input_value() == "weighted-ball 1.1 dense"


@WIDTHS
def test_an_unfinished_study_says_so_at_the_top(read, size, tmp_path):
    runs = grid()
    plan(tmp_path / "runs.sqlite", runs)
    page = read(runs[:130], size)
    notice, advice = page.locator("#answer .warning"), page.locator("#answer .headline").first
    expect(notice).to_be_in_viewport(ratio=1)
    assert notice.inner_text().startswith("Unfinished: 130 of 168 runs. Missing: ")
    assert notice.inner_text().endswith("To resume: python -m cutbench run mine.toml")
    assert notice.bounding_box()["y"] < advice.bounding_box()["y"]
    assert advice.inner_text().startswith("Try ")


def test_the_search_looks_at_what_is_shown_and_matches_numbers_whole(read):
    hidden = {"message": "30 secret", "solver_hash": "s30"}
    runs = [run(Strategy("age:5", "always"), 0.012345, id=1, n=30, iterations=4321, **hidden)]
    runs += [run(Strategy("age:50", "always"), 7.5, id=2, n=300, iterations=43210, seed=7, **hidden)]
    runs += [run(ACTIVE, 0.3, id=30, n=130, **hidden), run(ACTIVE, 30.5, id=4, n=3, iterations=30, **hidden)]
    page = read(runs)
    found = {"30": [1, 4, 30], "n = 30": [1], "n=3": [4], "4321": [1], "43,210": [2], "0.0123": [1], "age:5": [1]}
    found |= {"AGE 7.5": [2], "seed = 7": [2], "secret": [], "2026": [], "(": []}
    for typed, ids in found.items():
        page.locator(".runs [type=search]").fill(typed)
        assert page.locator(".runs td[data-column=run]").all_inner_texts() == list(map(str, ids)), typed
    page.locator(".runs [type=search]").fill("n = 30")
    assert [
        row["run"] for row in csv.DictReader(io.StringIO(download(page, page.locator(".paging [data-download=csv]"))))
    ] == ["1"]
    assert {"seed", "rule"} <= set(headings := page.locator(".runs th:visible").all_inner_texts())
    assert "label" not in headings
    page.locator(".runs [type=search]").fill("secret")
    page.get_by_label("all columns").check()
    assert page.locator(".runs tbody tr").count() == 4


def test_only_a_run_that_missed_its_goal_is_red(read):
    limit = {"status": "time_limit", "time_limit": 1.0}
    page = read(
        [run(id=1), outside(id=2, **limit), outside("mine", id=3, objective=2.0, **limit), outside("own", id=4)]
    )
    assert page.locator(".runs tr:has(.bad) td[data-column=run]").all_inner_texts() == ["3"]


def test_a_row_leads_to_both_bounds_even_where_their_gap_is_tiny(read):
    far = run(id=2)
    far.trace = TRACE | {name: 1e6 + 1e-4 * TRACE[name] for name in ("lower_bound", "upper_bound", "objective")}
    page = read([run(id=1), far])
    page.locator(".runs td[data-column=family]").nth(1).click()
    expect(page.locator(".course h3")).to_be_in_viewport()
    for across, at in (("iteration", 3), ("time", 0.3)):
        figure = page.locator(f".course [data-name='bounds against {across}']")
        expect(figure.locator(".legendtext")).to_have_count(3)
        rows = list(csv.reader(io.StringIO(download(page, figure.get_by_role("button", name="CSV")))))[1:]
        bounds = {name: float(y) - 1e6 for name, x, y, _ in rows if float(x) == at}
        assert bounds == pytest.approx({"lower bound": 0.5e-4, "upper bound": 2e-4}, abs=1e-9)
    page.go_back()
    expect(page.locator(".course h3")).to_have_count(0)


def test_the_address_holds_every_choice_through_back_reload_and_a_new_tab(read, study):
    def seen(page):
        controls = "(all) => all.map((one) => one.type === 'checkbox' ? one.checked : one.open ?? one.value)"
        shown = page.locator(
            ".runs tbody, .runs output, .course h3, .choice-title, #evidence tbody"
        ).all_text_contents()
        return page.locator("select, input, details").evaluate_all(controls), shown

    page = read()
    fresh = seen(page)
    page.locator("#answer td").get_by_role("link", name="box-quadratic").click()
    linked = seen(page)
    page.locator("#evidence th", has_text="strategy").first.click()
    page.locator("#evidence .picker .picker select").select_option(index=1)
    page.locator(".runs select[name=master]").select_option(label="highs")
    page.locator(".runs [type=search]").fill("recent")
    page.get_by_label("all columns").check()
    for _ in ("ascending", "descending"):
        page.locator(".runs").get_by_role("columnheader", name="seconds").first.click()
    page.locator(".runs tbody a").first.click()
    page.get_by_text("Families and other names").click()
    page.wait_for_url("**notes.families*")
    chosen = seen(page)
    assert page.locator(".runs td[data-column=seconds]").all_inner_texts() == ["1.5"] * 6 + ["0.5"] * 6
    assert len({str(fresh), str(linked), str(chosen)}) == 3
    assert seen(read(address=page.url)) == chosen
    page.reload()
    assert seen(page) == chosen
    page.goto(study.with_name("other.html").as_uri())
    page.go_back()
    assert seen(page) == chosen
    for steps, state in ((6, linked), (1, fresh)):
        for _ in range(steps):
            page.go_back()
        assert seen(page) == state


def test_a_familys_link_opens_that_family_in_a_new_tab(read):
    address = read().locator("#answer td").get_by_role("link", name="inventory").evaluate("(link) => link.href")
    page = read(address=address)
    expect(page.locator(COMPARISON)).to_be_in_viewport()
    assert page.locator(COMPARISON).input_value() == "inventory 1.1 dense"


def test_the_accuracy_outlasts_a_change_of_the_runs_above_it(read):
    page = read()
    runs, accuracy = (page.locator("#profiles select").nth(k) for k in range(2))
    accuracy.select_option("an accuracy of 0.1")
    runs.select_option(index=1)
    assert accuracy.input_value() == "an accuracy of 0.1"
