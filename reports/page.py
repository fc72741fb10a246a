"""From a database to one HTML file."""

import os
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
from cutbench.reports.report import read_report
from cutbench.reports.sections import answer, book, evidence, history, oracle, profiles, rate, runs, walkthrough

_SECTIONS = (
    answer.section,
    evidence.of_methods,
    oracle.section,
    evidence.of_strategies,
    profiles.section,
    book.section,
    rate.section,
    walkthrough.section,
    history.section,
    runs.section,
)
_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("downloads.js", "figures.js", "tables.js", "runs.js", "walkthrough.js", "page.js")
_SIGNATURE = b"A cutbench report</title>"


def write_report(db: str | os.PathLike[str], output: str | os.PathLike[str], filters: Filters | None = None) -> None:
    """Write the report on the runs in `db`, a path or a URL, that pass the filters. The file needs no network."""
    check_replaceable(Path(output))
    atomic.write(output, render(read_sections(db, filters or Filters())).encode(errors="backslashreplace"))


def check_replaceable(output: Path) -> None:
    """Only an earlier report may be replaced, or an empty file."""
    if output.is_file():
        with output.open("rb") as file:
            start = file.read(2000)
        if start and _SIGNATURE not in start:
            raise InputError(
                f"{output} is not a cutbench report, and would be overwritten: move it, or use `report -o OTHER.html`"
            )


def read_sections(db: str | os.PathLike[str], filters: Filters) -> list[Section]:
    with connect(db) as database:
        report = read_report(database, filters)
        return [section for make in _SECTIONS if (section := make(report))]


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
