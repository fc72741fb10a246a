"""One comparison at a time, in detail."""

from cutbench.analysis.data.competitors import Strategy, Who
from cutbench.analysis.data.grouping import Comparison
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import CALLS
from cutbench.db.columns import Arrays
from cutbench.db.connection import Database
from cutbench.db.reading import read_traces
from cutbench.reports.charts import convergence, ratios, scaling
from cutbench.reports.render.blocks import Block, Figures, Heading, Panel, Picker, Section
from cutbench.reports.render.styles import Styles, crowded_out
from cutbench.reports.sections import oracle
from cutbench.reports.wording import phrases

_MOST_COMPARISONS = 100


def detailed(assessments: list[Assessment[Strategy]]) -> list[Assessment[Strategy]]:
    """Those that get their evidence on the page: first the ones with a paired table, and of them the newest."""

    def claim(assessment: Assessment[Strategy]) -> tuple[bool, int]:
        return len(assessment.paired.rows) > 1, max(run.id for run in assessment.comparison.runs)

    chosen = set(sorted(assessments, key=claim)[-_MOST_COMPARISONS:])
    return [assessment for assessment in assessments if assessment in chosen]


def section(database: Database, assessments: list[Assessment[Strategy]], total: int, styles: Styles) -> Section | None:
    if not assessments:
        return None
    chosen = convergence.choose(assessments)
    traces = read_traces(
        database, (run.id for own in chosen.values() for runs in own.values() for run in runs.values())
    )
    choices = [
        Panel(one.comparison.title, _blocks(one, chosen[one], traces, styles), one.key, file_name(one.comparison))
        for one in assessments
    ]
    blocks: list[Block] = [*phrases.selection(len(assessments), total), Picker("Comparison", choices)]
    return Section("evidence", "Evidence", "The evidence", blocks)


def file_name(comparison: Comparison[Who]) -> str:
    """In the words of the command line, which are shorter than the title's."""
    setting = comparison.setting
    return " ".join(filter(None, [setting.family, setting.method, setting.master, comparison.variant]))


def _blocks(
    assessment: Assessment[Strategy], chosen: convergence.Chosen, traces: dict[int, Arrays], styles: Styles
) -> list[Block]:
    hidden = crowded_out(assessment.paired, styles)
    blocks: list[Block] = [phrases.settings(assessment.comparison), *phrases.warnings(phrases.caveats(assessment))]
    if table := ratios.table(assessment.paired, styles):
        blocks.append(table)
    if maps := ratios.heat_maps(assessment):
        caption = "The table's ratios. Purple is better and orange worse, at full strength from a factor of 10."
        blocks += [Heading("Rule against schedule"), Figures(maps, caption)]
    blocks += scaling.blocks(assessment.comparison, styles, hidden)
    blocks += convergence.blocks(assessment, chosen, traces, styles, hidden)
    if figure := oracle.figure(assessment, styles):
        legend = [styles[strategy] for strategy in assessment.paired.rows if styles[strategy] in figure.styles]
        caption = "Modelled, and a geometric mean over the problems."
        if len(legend) < len(assessment.paired.rows):
            caption += " Strategies that left a problem unsolved have no such time, and are not drawn."
        hidden = hidden & crowded_out(assessment.paired, styles, CALLS)  # the fewest calls win in the end
        blocks += [Heading("Time against the cost of an oracle call"), Figures([figure], caption, legend, hidden)]
    return blocks
