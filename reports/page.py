"""From a database to one HTML file."""

import gc
import os
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from cutbench import atomic
from cutbench.db.connection import connect
from cutbench.db.filters import Filters
from cutbench.inputs.errors import InputError
from cutbench.reports.render import csv_tables, formats, plots, tex_tables
from cutbench.reports.render.blocks import Section
from cutbench.reports.report import AS_RECORDED, Presentation, read_report
from cutbench.reports.sections import (
    answer,
    book,
    evidence,
    history,
    notes,
    oracle,
    problems,
    profiles,
    rate,
    runs,
    walkthrough,
)

_SECTIONS = {
    "the answer": answer.section,
    "the evidence": evidence.leading,
    "further evidence": evidence.further,
    "the problems": problems.section,
    "the profiles": profiles.section,
    "the oracle's cost": oracle.section,
    "the book": book.section,
    "the rate": rate.section,
    "the steps": walkthrough.section,
    "the history": history.section,
    "the runs": runs.section,
    "the notes": notes.section,
}
_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("address.js", "downloads.js", "figures.js", "tables.js", "runs.js", "walkthrough.js", "page.js")
_SIGNATURE = b"A cutbench report</title>"

Progress = Callable[[int, int, str], None]  # takes the steps done, all steps, and what comes next


def write_page(sections: list[Section], output: Path) -> None:
    check_replaceable(output)
    atomic.write(output, render(sections).encode(errors="backslashreplace"))


def check_replaceable(output: Path) -> None:
    """Only an earlier report may be replaced, or an empty file."""
    if output.is_file():
        with output.open("rb") as file:
            start = file.read(2000)
        if start and _SIGNATURE not in start:
            raise InputError(
                f"{output} is not a cutbench report, and would be overwritten: move it, or use `report -o OTHER.html`"
            )


def read_sections(
    db: str | os.PathLike[str],
    filters: Filters,
    presentation: Presentation = AS_RECORDED,
    progress: Progress = lambda done, total, text: None,
) -> list[Section]:
    sections, steps = {}, len(_SECTIONS) + 1
    with connect(db) as database, ExitStack() as stack:
        gc.disable()  # nearly all that is built here stays, and the search for garbage took a tenth of the time
        stack.callback(gc.enable)
        progress(0, steps, "reading the runs")
        report = read_report(database, filters, presentation)
        # The table of runs reads every trace. If it goes first, the other sections need few.
        for done, subject in enumerate(sorted(_SECTIONS, key=lambda subject: subject != "the runs"), 1):
            progress(done, steps, f"working out {subject}")
            sections[subject] = _SECTIONS[subject](report)
    progress(steps, steps, "writing")
    return [section for subject in _SECTIONS if (section := sections[subject])]


def render(sections: list[Section]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["split_at"] = formats.split_at
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["for_plotly"] = plots.for_plotly
    environment.filters["number"] = csv_tables.number
    environment.filters["files"] = lambda table: {"csv": csv_tables.pieces(table), "tex": tex_tables.pieces(table)}
    return environment.get_template("page.html").render(
        sections=sections,
        written=formats.moment(datetime.now(UTC)),
        css=_asset("page.css"),
        plotly=Markup(get_plotlyjs()),
        script=Markup("\n").join(map(_asset, _SCRIPTS)),
    )


def _asset(name: str) -> Markup:
    return Markup((_ASSETS / name).read_text(encoding="utf-8"))
