"""One comparison of methods at a time, in detail."""

from cutbench.analysis.data.competitors import Algorithm
from cutbench.analysis.data.grouping import PROOF, Comparison, spelt
from cutbench.analysis.data.methods import MIXED
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.methods import MethodAssessment
from cutbench.reports.charts import profile_figures, ratios, scaling
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Fold, Heading, Panel, Picker, Section, Table, Text
from cutbench.reports.render.styles import Styles, crowded_out
from cutbench.reports.sections import accuracy
from cutbench.reports.wording import phrases

_MOST_COMPARISONS = 40

_CHOICE = (
    "Of a method's strategies that ran the most problems, active stands for it, or else keep-all, or else the first "
    "in the usual order; and of the schedules divide:2, or else divide:n. The results play no part in that."
)


def detailed(assessments: list[MethodAssessment]) -> list[MethodAssessment]:
    """Those that get their evidence on the page: the newest."""
    chosen = set(sorted(assessments, key=lambda one: max(run.id for run in one.comparison.runs))[-_MOST_COMPARISONS:])
    return [one for one in assessments if one in chosen]


def section(assessments: list[MethodAssessment], total: int, styles: Styles) -> Section | None:
    if not assessments:
        return None
    picker = Picker("Comparison", [Panel(one.comparison.title, _blocks(one, styles), one.key) for one in assessments])
    return Section("methods", "Methods", "Method against method", [*phrases.selection(len(assessments), total), picker])


def caveats(one: MethodAssessment) -> list[str]:
    comparison = one.comparison
    return phrases.irregularities(comparison) + accuracy.doubts(comparison, one.references) + inequalities(comparison)


def inequalities(comparison: Comparison[Algorithm]) -> list[str]:
    """What the methods were not given alike."""
    notes = []
    if comparison.setting.master == MIXED:
        notes.append("The masters differ, so the times are not the methods' doing alone.")
    if len({one.is_outside for one in comparison.cells}) > 1 and not comparison.runs[0].parameters.get("opaque"):
        notes.append(
            "Methods evaluate explicit functions in compiled code and see their pieces, and outside solvers do not: "
            "a family's parameter opaque evens that out."
        )
    closed = [
        algorithm.name
        for algorithm, row in comparison.cells.items()
        if any(cell.typical.closed_form_boundary for cell in row.values())
    ]
    if closed:
        notes.append(
            f"For {formats.listed(closed)} a boundary point in closed form counts as one oracle call. With a black "
            "box it would take a search of many."
        )
    return notes


def _blocks(one: MethodAssessment, styles: Styles) -> list[Block]:
    blocks: list[Block] = [phrases.settings(one.comparison), *phrases.warnings(caveats(one))]
    blocks.append(Fold("How each method was run", [_competitors(one, styles)]))
    if not one.accuracies:
        blocks.append(
            Text(f"Not ranked by accuracy: {accuracy.why_none(one.comparison, one.references)}.", tone="note")
        )
    proof = [one.proof] if one.proof else []
    goals = [*one.accuracies, *proof] if one.lacks_proofs else [*proof, *one.accuracies]
    panels = [Panel(goal.comparison.goal.title, _of_goal(one, goal, styles)) for goal in goals]
    return [*blocks, Picker("Cost to reach", panels)] if panels else blocks


def _competitors(one: MethodAssessment, styles: Styles) -> Table:
    rows: list[list[Entry | str]] = []
    for algorithm, row in one.comparison.cells.items():
        options = ", ".join(text for _, text in spelt(next(iter(row.values())).typical.options))
        others = [other.strategy.name for other in one.comparison.every_strategy if other.variant == algorithm.variant]
        others.remove(algorithm.strategy.name)
        name = Entry(algorithm.name, style=styles[algorithm])
        rows.append([name, options or "–", algorithm.master, algorithm.strategy.name, formats.listed(others) or "–"])
    columns = ["method", "options", "master", "strategy", "also ran"]
    return Table("how each method was run", columns, rows, _CHOICE, cards=True)


def _of_goal(one: MethodAssessment, assessment: Assessment[Algorithm], styles: Styles) -> list[Block]:
    comparison, paired = assessment.comparison, assessment.paired
    blocks: list[Block] = [] if paired.goal is PROOF else [accuracy.meaning(one.comparison, paired.goal)]
    blocks += phrases.warnings(phrases.omissions(paired))
    if table := ratios.table(paired, styles):
        blocks.append(table)
    if (wide := one.with_every_strategy(assessment)) and (
        table := ratios.table(wide, styles, "ratios of every strategy")
    ):
        blocks.append(Fold("With every strategy of each method", [table]))
    if paired.goal is not PROOF:
        blocks.append(Heading("The accuracy in the end, and the cost of the proof"))
        blocks.append(accuracy.proof_table(one.comparison, paired, one.references, styles))
    if profiles := profile_figures.blocks(paired, comparison.title, styles):
        blocks += [Heading("Profiles"), *profiles]
    if len({instance.n for row in comparison.cells.values() for instance in row}) > 1:
        blocks += scaling.blocks(comparison, styles, crowded_out(paired, styles))
    return blocks
