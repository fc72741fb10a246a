"""Filters, legends and downloads of the page, in headless Chromium."""

import csv
import io
from xml.etree import ElementTree

import numpy as np
import pytest

from cutbench.db.filters import Filters
from cutbench.db.published import published_runs
from cutbench.reports.page import read_sections, render
from cutbench.reports.render import csv_tables, outline, tex_tables
from cutbench.reports.render.blocks import Section, Table
from tests.reports.test_browser import browser, download, drawn, expect, pytestmark, report  # noqa: F401
from tests.reports.test_tables import random_table
from tests.reports.typesetting import in_article, needs_latex

SCALING = '#evidence figure[data-name="time against n"]'


@pytest.fixture
def page(browser, report):  # noqa: F811
    page, errors = browser.new_page(offline=True, viewport={"width": 1280, "height": 800}), []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert errors == []


@pytest.fixture
def listing(page):
    page.locator("#book summary", has_text="Table 1.5").click()
    page.locator("#book details[open] summary", has_text="have not been run").click()
    return page.locator('.table[data-name="table 1.5, published and not run"]')


def labels(svg):
    return ["".join(text.itertext()) for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_a_long_table_is_filtered_and_downloads_what_is_shown(page, listing):
    published = [run for run in published_runs() if run.table == "1.5"]
    listing.get_by_role("searchbox").fill("Subgradient keep-all")
    wanted = [run.iterations for run in published if (run.method, run.update) == ("1.2", "keep-all")]
    assert listing.locator("output").inner_text() == f"{len(wanted)} of {len(published) - 2} rows"  # two were run
    listing.get_by_role("columnheader", name="published iterations").click()
    rows = csv.DictReader(io.StringIO(download(page, listing.get_by_role("button", name="CSV"))))
    in_order = [*map(str, sorted(filter(None, wanted))), *[""] * wanted.count(None)]
    assert [row["published iterations"] for row in rows] == in_order
    listing.get_by_role("searchbox").fill("3282")
    assert "3,282" in listing.locator("tbody tr").inner_text()
    listing.get_by_role("searchbox").fill("n = 50")
    assert listing.locator("tbody td:nth-child(3)").all_text_contents() == ["50"] * sum(
        run.n == 50 for run in published
    )


def test_a_long_tables_heading_stays_in_view(page, listing):
    listing.locator("tbody tr").nth(150).evaluate("(row) => row.scrollIntoView({block: 'end'})")
    heading = listing.locator("th").nth(1)
    assert heading.evaluate("(th, {x, y}) => document.elementFromPoint(x + 3, y + 3) === th", heading.bounding_box())
    expect(listing.locator("tbody tr").nth(150)).to_be_in_viewport()


def test_a_legend_keeps_the_choice(page):
    picker, lines = page.locator("#evidence > .picker > .choose select"), page.locator(f"{SCALING} .js-line")
    legend = page.locator("#evidence .figures", has=page.locator('figure[data-name="time against n"]')).locator(
        ".legend"
    )
    expect(lines).to_have_count(4)
    assert "undo" not in legend.inner_text()
    legend.get_by_role("button", name="keep-all").click()
    for change in (lambda: picker.select_option(index=1), lambda: picker.select_option(index=0), page.reload):
        change()
        drawn(page)
        expect(lines).to_have_count(3)
    assert "keep-all" not in labels(download(page, page.locator(f"{SCALING} [data-download=svg]")))
    legend.get_by_role("button", name="undo").click()
    expect(lines).to_have_count(4)


def test_a_saved_figure_keeps_the_zoom_and_says_what_it_shows(page):
    figure, ticks = page.locator(SCALING), page.locator(f"{SCALING} g.xtick")
    figure.scroll_into_view_if_needed()
    expect(ticks).to_have_text(["10", "20", "30"])
    box = figure.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 0.1 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 0.9 * box["height"], steps=5)
    page.mouse.up()
    expect(ticks).to_have_text(["20"])
    page.set_viewport_size({"width": 1200, "height": 800})
    drawn(page)
    svg = download(page, figure.get_by_role("button", name="SVG"))
    groups = ElementTree.fromstring(svg).iterfind(".//{*}g[@class='xtick']")
    assert ["".join(group.itertext()) for group in groups] == ["20"]
    assert any(label.startswith("Time against n") for label in labels(svg))
    figure.locator(".nsewdrag").dblclick(force=True, delay=20)
    expect(ticks).to_have_text(["10", "20", "30"])


def test_the_page_saves_the_tables_that_paper_writes(browser, report, tmp_path):  # noqa: F811
    items = outline.of(read_sections(report.with_name("runs.sqlite"), Filters()))
    found = [item.content for item in items if isinstance(item, outline.Exhibit)]
    tables = list({one.name: one for one in found if isinstance(one, Table)}.values())
    random = np.random.default_rng(0)
    tables += [random_table(random, foreign="中😀\n") for _ in range(5)]
    (tmp_path / "tables.html").write_text(render([Section("all", "", "", tables)]), encoding="utf-8")
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "tables.html").as_uri())
    # Chromium stops a page that starts many downloads in a row.
    page.evaluate("() => { URL.createObjectURL = (blob) => (window.saved = blob, '') }")
    page.evaluate("() => { HTMLAnchorElement.prototype.click = () => {} }")
    for table, element in zip(tables, page.locator(".table").all(), strict=True):
        saved = "(button) => (button.click(), saved.text())"
        assert element.locator("[data-download=tex]").evaluate(saved) == tex_tables.latex(table)
        assert element.locator("[data-download=csv]").evaluate(saved) == csv_tables.csv(table)
    page.close()


@needs_latex
def test_the_runs_fit_an_article_with_all_their_columns(page, tmp_path):
    button = page.locator(".runs").get_by_role("button", name="LaTeX")
    brief = download(page, button)
    page.locator(".runs").get_by_label("all columns").check()
    text = " ".join(in_article(tmp_path, [brief, download(page, button)]))
    assert all(heading in text for heading in ("oracle", "calls", "In every row"))
    assert "oracle calls" in brief
    assert r"\_calls" not in brief
