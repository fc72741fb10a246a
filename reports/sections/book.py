"""The book's published runs beside ours, and its conclusions put to the test."""

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.data.names import method_title
from cutbench.analysis.judging.noise import NOISE
from cutbench.analysis.stats import book, conclusions
from cutbench.analysis.stats.book import BookRows, Reproduction
from cutbench.analysis.stats.conclusions import CONCLUSIONS, Conclusion, PairCount, judge
from cutbench.analysis.stats.metrics import ITERATIONS, TIME
from cutbench.db.published import CREDIT, HARDWARE, PublishedRun, published_runs
from cutbench.reports.charts import reproduction
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Fold, Heading, Section, Table, Text
from cutbench.reports.render.styles import Styles
from cutbench.reports.report import Report

_MOST_SOURCES = 4
_TONES = {conclusions.HOLDS: "good", conclusions.FAILS: "bad", conclusions.LACKS: "quiet"}

_CAPTION = (
    f"Each conclusion is tested on the pairs of published rows that differ in just that respect. A pair agrees if its "
    f"ratio exceeds {NOISE} (for “alike”, if it is within a factor of {conclusions.ALIKE}), so a tie does not. A "
    f"conclusion holds if {formats.percent(conclusions.SHARE)} of the decided pairs agree in each of its tests, and "
    f"lacks data with fewer than {conclusions.LEAST_PAIRS}. A stopped run decides its pair if it had already spent "
    "enough. Medians are over the pairs in which both runs finished."
)


def section(report: Report) -> Section | None:
    comparisons, styles = report.findings.comparisons, report.styles
    runs = published_runs()
    published = book.published_rows(runs)
    found = book.sources(comparisons, published)
    blocks: list[Block] = [Text(f"The published figures are from {CREDIT}. The authors ran {HARDWARE}.", tone="note")]
    if not found:
        if not {c.setting[:2] for c in comparisons} & {place[:2] for place in published}:
            return None
        advice = "No run here has the size, tolerance and options of a published one: the study “book” has them all."
        return Section("book", "Book", "The book", [*blocks, Text(advice)])
    sources = found[:_MOST_SOURCES]
    if len(found) > len(sources):
        others = formats.listed(source.name for source in found[_MOST_SOURCES:])
        blocks.append(Text(f"Not shown: {others}. Filter the report by label to see them.", tone="warning"))
    tables = grouped(runs, lambda run: run.table)
    blocks += [Heading("Do the authors' conclusions hold?"), _conclusions(published, sources), _multiples_note(runs)]
    blocks += [Heading("Do the published runs reproduce?"), *reproduction.blocks(tables, sources, styles)]
    blocks += [_listing(name, own, sources, styles) for name, own in tables.items()]
    return Section("book", "Book", "Zabotin and Yarullin's book: published and measured", blocks)


def _conclusions(published: BookRows, sources: list[Reproduction]) -> Table:
    measured = [source.rows for source in sources]
    rows = [
        [
            Entry(f"{number}. {conclusion.statement}", details=[f"test: {claim.name}" for claim in conclusion.claims]),
            _verdict(conclusion, published, published),
            *(_verdict(conclusion, own, published) for own in measured),
        ]
        for number, conclusion in enumerate(CONCLUSIONS, 1)
    ]
    columns = ["conclusion", "on the published figures", *(f"on {source.name}" for source in sources)]
    return Table("the seven conclusions", columns, rows, _CAPTION, cards=True)


def _verdict(conclusion: Conclusion, rows: BookRows, published: BookRows) -> Entry:
    verdict, tallies = judge(conclusion, rows)
    details = [_pairs(tally) for tally in tallies] if any(t.decided + t.undecided for t in tallies) else []
    # A verdict on some of the rows may differ from the published one merely through the choice of rows.
    same_rows = judge(conclusion, {place: published[place] for place in rows})[0]
    if verdict != conclusions.LACKS and same_rows != judge(conclusion, published)[0]:
        details.append(f"published, on these rows alone: {same_rows}")
    return Entry(verdict, details=details, tone=_TONES[verdict])


def _pairs(tally: PairCount) -> str:
    text = f"{tally.agree} of {formats.counted(tally.decided, 'pair')}"
    text += f", median {formats.factor(tally.median)}" if tally.median else ""
    return text + (f", {tally.undecided} undecided" if tally.undecided else "")


def _multiples_note(runs: list[PublishedRun]) -> Text:
    rows = ", ".join(str(run.row) for run in book.round_multiples(runs))
    return Text(
        f"In table 1.5, the iterations of rows {rows} (method 1.1 with reset, marked † below) are round multiples or "
        "fractions of those under divide:2 at the same n. So they weigh less as evidence for conclusion 2.",
        tone="note",
    )


def _published_iterations(run: PublishedRun, multiples: book.Multiples) -> Entry:
    if not run.iterations:
        return Entry("–")
    if run not in multiples:
        return Entry(formats.count(run.iterations), run.iterations)
    ratio, base = multiples[run]
    arithmetic = f"row {base.row} × {ratio:.3f}" if ratio > 1 else f"row {base.row} ÷ {1 / ratio:.3f}"
    return Entry(f"† {formats.count(run.iterations)}", run.iterations, [arithmetic])


def _listing(name: str, runs: list[PublishedRun], sources: list[Reproduction], styles: Styles) -> Fold:
    """The rows that have been run, and apart from them the others."""
    sources = [source for source in sources if any(book.place_of(run) in source.cells for run in runs)]
    is_run = grouped(runs, lambda run: any(book.place_of(run) in source.cells for source in sources))
    made, others, multiples = is_run.get(True, []), is_run.get(False, []), book.round_multiples(runs)
    blocks: list[Block] = []
    if made:
        blocks.append(_table(f"table {name}, published and measured", made, sources, styles, multiples))
    if others:
        rest = _table(f"table {name}, published and not run", others, [], styles, multiples)
        blocks.append(Fold(f"The {len(others)} rows that have not been run; the study “book” runs them", [rest]))
    return Fold(f"Table {name} ({runs[0].family}): {len(made)} of its {len(runs)} published runs beside ours", blocks)


def _table(
    name: str, runs: list[PublishedRun], sources: list[Reproduction], styles: Styles, multiples: book.Multiples
) -> Table:
    columns = ["row", "method", "n", "strategy", "published iterations", "published time (min)"]
    columns += [f"{source.name}: {what}" for source in sources for what in ("iterations", "÷ published", "time (s)")]
    rows = []
    for run in runs:
        strategy = Strategy(run.update, run.schedule)
        row: list[Entry | str] = [
            Entry(str(run.row or "text"), run.row),
            method_title(run.method),
            Entry(str(run.n), run.n),
            Entry(styles[strategy].name, style=styles[strategy]),
            _published_iterations(run, multiples),
            Entry(f"{run.minutes:g}", run.minutes) if run.minutes else "stopped at 24 h",
        ]
        rows.append(row + [entry for source in sources for entry in _measured(run, source)])
    notes = ["The times come from different machines and LP solvers, so only the iterations are comparable."]
    notes = notes * bool(sources) + [f"Row {r.row}: {r.note}." for r in runs if r.note and r.row and r.iterations]
    notes += ["†: a round multiple or fraction of another row."] * any(run in multiples for run in runs)
    return Table(name, columns, rows, " ".join(notes), {2, *range(4, len(columns))})


def _measured(run: PublishedRun, source: Reproduction) -> list[Entry]:
    cell = source.cells.get(book.place_of(run))
    if cell is None:
        return [Entry("not run", tone="quiet"), Entry(""), Entry("")]
    iterations, seconds = ITERATIONS.value(cell), TIME.value(cell)
    if not cell.solved:
        spent = Entry(f"> {formats.count(iterations)}", tone="bad"), Entry(f"> {formats.digits(seconds)}", tone="bad")
        return [spent[0], Entry(cell.status, tone="bad"), spent[1]]
    ratio = Entry(formats.factor(iterations / run.iterations), iterations / run.iterations) if run.iterations else None
    return [Entry(formats.count(iterations), iterations), ratio or Entry("–"), Entry(formats.digits(seconds), seconds)]
