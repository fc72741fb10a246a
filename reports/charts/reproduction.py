"""Whether our iteration counts are the published ones."""

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.data.names import method_title
from cutbench.analysis.stats import book
from cutbench.analysis.stats.book import Reproduction
from cutbench.db.published import PublishedRun
from cutbench.reports.charts.ratios import part_entry
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Figures, Fold, Panel, Picker, Table, Text
from cutbench.reports.render.figures import Area, Axis, Figure, Series
from cutbench.reports.render.styles import Styles

Tables = dict[str, list[PublishedRun]]
_WITHIN = f"within {formats.percent(book.WITHIN)}"


def blocks(tables: Tables, sources: list[Reproduction], styles: Styles) -> list[Block]:
    sentences = [_sentence(name, runs, source) for name, runs in tables.items() for source in sources]
    choices = [Panel(source.name, [_figures(tables, source, styles)]) for source in sources]
    return [
        *filter(None, sentences),
        Picker("Measured on", choices),
        Fold("Agreement by method and rule", [_breakdown(tables, sources)]),
    ]


def _sentence(name: str, runs: list[PublishedRun], source: Reproduction) -> Text | None:
    found = book.agreement(source.rows, book.published_rows(runs))
    if not found.compared:
        return None
    finished = sum(run.iterations is not None for run in runs)
    extent = f", judged on {found.compared} of its {finished} finished rows" if found.compared < finished else ""
    text = f"Iterations are {_WITHIN} of the published in {found.within} of {formats.counted(found.compared, 'row')}"
    if len(found.ratios) > 1:
        low, high = formats.factor(min(found.ratios)), formats.factor(max(found.ratios))
        text += f". Ours are {low} to {high} theirs, with a median of {formats.factor(found.median)}"
    return Text(f"{text}.", f"Table {name} {found.verdict} on {source.name}{extent}.")


def _breakdown(tables: Tables, sources: list[Reproduction]) -> Table:
    rows: list[list[Entry | str]] = []
    measured = {source.name: source.rows for source in sources}
    for name, runs in tables.items():
        for (method, rule), own in grouped(runs, lambda run: (run.method, run.update)).items():
            for source, ours in measured.items():
                found = book.agreement(ours, book.published_rows(own))
                if found.compared:
                    ratio = Entry(formats.factor(found.median), found.median) if found.ratios else "–"
                    share = part_entry(found.within, found.compared)
                    rows.append([name, method_title(method), rule, source, share, ratio, found.verdict])
    caption = (
        f"Rows reproduce if {formats.percent(book.REPRODUCES)} of them are {_WITHIN}, and in part from "
        f"{formats.percent(book.IN_PART)}. The authors do not state their first threshold, starting cube or LP solver."
    )
    columns = ["table", "method", "rule", "measured on", _WITHIN, "median ours ÷ published", "verdict"]
    return Table("agreement with the book", columns, rows, caption, numeric=(4, 5))


def _figures(tables: Tables, source: Reproduction, styles: Styles) -> Figures:
    figures, shown = [], set()
    for name, runs in tables.items():
        if both := [run for run in runs if run.iterations and book.place_of(run) in source.cells]:
            figures.append(_parity(name, both, source, styles))
            shown |= {Strategy(run.update, run.schedule) for run in both}
    caption = f"Points in the grey band are {_WITHIN} of the published count. Hollow markers are unsolved runs of ours."
    return Figures(figures, caption, [styles[strategy] for strategy in sorted(shown, key=lambda s: s.order)])


def _parity(name: str, runs: list[PublishedRun], source: Reproduction, styles: Styles) -> Figure:
    marks, values = [], []
    cells = {run: source.cells[book.place_of(run)] for run in runs}
    for (strategy, solved), own in grouped(runs, lambda r: (Strategy(r.update, r.schedule), cells[r].solved)).items():
        x, y = [run.iterations or 1 for run in own], [max(cells[run].typical.iterations, 1) for run in own]
        hover = [
            f"{method_title(run.method)}, n = {run.n}\n{strategy.name}\n{ours:,} against {run.iterations:,}"
            for run, ours in zip(own, y, strict=True)
        ]
        marks.append(Series(styles[strategy], x, y, line=False, marker_size=6, hollow=not solved, hover=hover))
        values += x + y
    low, high = min(values) / 1.3, max(values) * 1.3
    below, above = 1 - book.WITHIN, 1 + book.WITHIN
    band = Area(_WITHIN, "#d9dce1", [low, high, high, low], [low * below, high * below, high * above, low * above])
    axes = Axis("published iterations", log=True), Axis("measured iterations", log=True)
    context = f"measured on {source.name}" + ("" if all(c.solved for c in cells.values()) else "; hollow: unsolved")
    title = f"Table {name}: {runs[0].family}"
    return Figure(f"table {name}, measured against published", *axes, [band, *marks], context, title=title)
