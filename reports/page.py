"""From a database to one HTML file."""

import json
import os
from datetime import UTC, datetime
from pathlib import Path

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from cutbench import atomic, csv_text
from cutbench.analysis.data import editions, grouping
from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.findings import Findings
from cutbench.analysis.stats.methods import MethodAssessment
from cutbench.db.connection import Database, connect
from cutbench.db.filters import Filters
from cutbench.db.published import published_runs
from cutbench.db.reading import read_benchmarks, read_runs, read_traces
from cutbench.inputs.errors import InputError
from cutbench.reports import privacy
from cutbench.reports.render import csv_tables, formats, plots, tex_tables
from cutbench.reports.render.blocks import Section
from cutbench.reports.render.styles import Styles, styles
from cutbench.reports.sections import (
    answer,
    book,
    evidence,
    history,
    methods,
    oracle,
    profiles,
    rate,
    runs,
    walkthrough,
)

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("downloads.js", "latex.js", "figures.js", "tables.js", "runs.js", "walkthrough.js", "page.js")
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
        return _sections(database, filters)


def _sections(database: Database, filters: Filters) -> list[Section]:
    # A filter hides runs, but not the edits that they show or the bounds that they proved.
    everything = read_runs(database)
    outdated = editions.outdated(everything)
    recorded = list(filter(filters.passes, everything))
    on_problems = Filters(family=filters.family, n=filters.n)
    proving = [run for run in everything if on_problems.passes(run) and run.id not in outdated]
    benchmarks = read_benchmarks(database)
    filters = privacy.anonymise(list({*recorded, *proving}), benchmarks, filters)
    references = ReferenceBounds(proving, lambda ids: read_traces(database, ids))
    findings = Findings([run for run in recorded if run.id not in outdated], references)
    all_editions = grouping.comparisons(recorded) if outdated else findings.comparisons
    comparisons, rules, met = findings.comparisons, findings.rules, findings.methods
    looks = _looks(all_editions, met)
    detailed, detailed_methods = evidence.detailed(rules), methods.detailed(met)
    linked = {one.key for one in detailed} | {one.key for one in detailed_methods}
    sections = [
        answer.section(findings, filters, looks, linked),
        methods.section(detailed_methods, len(met), looks),
        oracle.section(rules, looks),
        evidence.section(database, detailed, len(rules), looks),
        profiles.section([one.comparison for one in rules], [one.comparison for one in met], references, looks),
        book.section(comparisons, looks),
        rate.section(database, comparisons, looks),
        walkthrough.section(database, findings.runs),
        history.section(all_editions, benchmarks, looks),
        runs.section(recorded),
    ]
    return [section for section in sections if section]


def _looks(comparisons: list[grouping.Comparison[Strategy]], met: list[MethodAssessment]) -> Styles:
    # The published strategies always take part, so that their looks are the same in every report.
    strategies = {Strategy(run.update, run.schedule) for run in published_runs()}.union(*(c.cells for c in comparisons))
    return styles(strategies, (one for assessment in met for one in assessment.comparison.every_strategy))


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
    environment.filters["numbers_json"] = lambda own: json.dumps([(k, csv_tables.number(v)) for k, v in own.items()])
    tex = jinja2.utils.htmlsafe_json_dumps(tex_tables.SHARED)
    return environment.get_template("page.html").render(
        sections=sections,
        csv_text=csv_text,
        written=formats.moment(datetime.now(UTC)),
        css=Markup("\n").join(map(_asset, ("page.css", "controls.css"))),
        plotly=Markup(get_plotlyjs()),
        script=Markup("\n").join([Markup("const TEX = {};").format(tex), *map(_asset, _SCRIPTS)]),
    )


def _asset(name: str) -> Markup:
    return Markup((_ASSETS / name).read_text(encoding="utf-8"))
