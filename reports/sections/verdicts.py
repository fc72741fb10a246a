"""The table of the authors' conclusions."""

from cutbench.analysis.judging.noise import NOISE
from cutbench.analysis.stats import conclusions
from cutbench.analysis.stats.book import BookRows, Reproduction
from cutbench.analysis.stats.conclusions import CONCLUSIONS, Conclusion, PairCount, judge
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Entry, Table

_TONES = {conclusions.HOLDS: "good", conclusions.FAILS: "bad", conclusions.LACKS: "quiet"}

_CAPTION = (
    f"Each conclusion is tested on the pairs of published rows that differ in just that respect. A pair agrees if its "
    f"ratio exceeds {NOISE} (for “alike”, if it is within a factor of {conclusions.ALIKE}), so a tie does not. A "
    f"conclusion holds if {formats.percent(conclusions.SHARE)} of the decided pairs agree in each of its tests, and "
    f"lacks data with fewer than {conclusions.LEAST_PAIRS}. A stopped run decides its pair if it had already spent "
    "enough. Medians are over the pairs in which both runs finished."
)


def table(published: BookRows, sources: list[Reproduction]) -> Table:
    measured = [source.rows for source in sources]
    rows = [
        [
            Entry(f"{number}. {conclusion.statement}", details=[f"test: {claim.name}" for claim in conclusion.claims]),
            _entry(conclusion, published, published),
            *(_entry(conclusion, own, published) for own in measured),
        ]
        for number, conclusion in enumerate(CONCLUSIONS, 1)
    ]
    columns = ["conclusion", "on the published figures", *(f"on {source.name}" for source in sources)]
    return Table("the seven conclusions", columns, rows, _CAPTION, cards=True)


def _entry(conclusion: Conclusion, rows: BookRows, published: BookRows) -> Entry:
    verdict, tallies = judge(conclusion, rows)
    details = [_figures(tally) for tally in tallies] if any(t.decided + t.undecided for t in tallies) else []
    # A verdict on some of the rows may differ from the published one merely through the choice of rows.
    same_rows = judge(conclusion, {place: published[place] for place in rows})[0]
    if verdict != conclusions.LACKS and same_rows != judge(conclusion, published)[0]:
        details.append(f"published, on these rows alone: {same_rows}")
    return Entry(verdict, details=details, tone=_TONES[verdict])


def _figures(tally: PairCount) -> str:
    text = f"{tally.agree} of {formats.counted(tally.decided, 'pair')}"
    text += f", median {formats.factor(tally.median)}" if tally.median else ""
    return text + (f", {tally.undecided} undecided" if tally.undecided else "")
