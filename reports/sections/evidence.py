"""One comparison at a time, in detail: of strategies, or of methods."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Algorithm, Strategy
from cutbench.analysis.data.grouping import setting_of
from cutbench.analysis.stats.assessments import Assessment, MethodAssessment
from cutbench.reports.charts import convergence, profile_figures, ratios, scaling
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Fold, Heading, Panel, Picker, Section, Table, Text
from cutbench.reports.render.styles import Styles
from cutbench.reports.report import Report
from cutbench.reports.sections import oracle
from cutbench.reports.wording import caveats, phrases, terms

Assessed = TypeVar("Assessed", bound=Assessment[Strategy] | MethodAssessment)


def leading(report: Report) -> Section | None:
    """For the question of the first screen."""
    return _of_methods(report) if report.findings.leads_with_methods else _of_strategies(report)


def further(report: Report) -> Section | None:
    return _of_strategies(report) if report.findings.leads_with_methods else _of_methods(report)


def _of_strategies(report: Report) -> Section | None:
    styles, rules = report.styles, report.findings.rules
    traced = convergence.choose(report.database, [one for one in rules if one.comparison.setting in report.detailed])

    def charts(one: Assessment[Strategy]) -> list[Block]:
        return [
            *ratios.tables(one.paired, styles),
            *ratios.heat_maps(one, styles),
            *scaling.blocks(one, styles),
            *convergence.blocks(one, traced[one], report),
            *oracle.curves(one.paired, one.comparison.title, styles),
        ]

    return _section(("evidence", "Evidence", "Strategy against strategy"), report, rules, charts)


def _of_methods(report: Report) -> Section | None:
    styles, methods = report.styles, report.findings.methods
    wholes = {one: Assessment(one.comparison) for one in methods if one.comparison.setting in report.detailed}
    traced = convergence.choose(report.database, list(wholes.values()))

    def charts(one: MethodAssessment) -> list[Block]:
        panels = [Panel(goal.comparison.goal.title, _to_goal(one, goal, styles)) for goal in one.goals]
        costs: list[Block] = [Heading("Costs"), Picker("Goal", panels)] if panels else []
        curves = convergence.blocks(wholes[one], traced[wholes[one]], report)
        return [Fold("How each method was run", [_competitors(one, styles)]), *curves, *costs]

    return _section(("methods", "Methods", "Method against method"), report, methods, charts)


def _section(
    titles: tuple[str, str, str], report: Report, every: Sequence[Assessed], charts: Callable[[Assessed], list[Block]]
) -> Section | None:
    panels: list[Panel] = []
    told = (member for suites in report.findings.questions for suite in suites for member in suite.members)
    places = {member.comparison.setting: place for place, member in enumerate(told)}
    for one in sorted(every, key=lambda one: places.get(one.comparison.setting, len(places))):
        if (comparison := one.comparison).setting in report.detailed:
            family, meanings = comparison.setting.family, terms.meanings(terms.examples(comparison), of_settings=True)
            about = f"({known.summary}). " if (known := names.FAMILIES_AND_LOOPS.get(family)) else ""
            shown = [Text(about + caveats.settings(comparison), family, "note", meanings), *charts(one)]
            panels.append(Panel(comparison.title, shown, comparison.file_name))
    blocks: list[Block] = [*phrases.warnings(phrases.first(len(panels), len(every))), Picker("Comparison", panels)]
    return Section(*titles, blocks) if panels else None


def _competitors(one: MethodAssessment, styles: Styles) -> Table:
    rows: list[list[Entry | str]] = []
    for algorithm, row in one.comparison.cells.items():
        options = ", ".join(text for _, text in setting_of(next(iter(row.values())).typical, code="").options)
        others = [other.strategy.name for other in one.comparison.every_strategy if other.variant == algorithm.variant]
        others.remove(algorithm.strategy.name)
        name = phrases.competitor(algorithm, styles)
        rows.append([name, options or "–", algorithm.master, algorithm.strategy.name, formats.listed(others) or "–"])
    return Table("how each method was run", ["method", "options", "master", "strategy", "also ran"], rows, cards=True)


def _to_goal(one: MethodAssessment, assessment: Assessment[Algorithm], styles: Styles) -> list[Block]:
    comparison, paired = assessment.comparison, assessment.paired
    blocks: list[Block] = [*ratios.tables(paired, styles)]
    wide = one.with_every_strategy(assessment)
    if wide and (tables := ratios.tables(wide, styles, "ratios of every strategy")):
        blocks.append(Fold("With every strategy", tables))
    if paired.goal.multiple:
        blocks.append(ratios.proof_table(one.comparison, paired, one.references, styles))
    blocks += profile_figures.blocks(paired, comparison.title, styles)
    if len({instance.n for row in comparison.cells.values() for instance in row}) > 1:
        blocks += scaling.blocks(assessment, styles)
    return blocks
