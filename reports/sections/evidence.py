"""One comparison at a time, in detail."""

from cutbench.reports.blocks import Choice, Picker, Section
from cutbench.reports.grouping import Comparison
from cutbench.reports.sections import scaling
from cutbench.reports.styles import Styles


def section(comparisons: list[Comparison], styles: Styles) -> Section | None:
    choices = [Choice(comparison.title, scaling.blocks(comparison, styles, set())) for comparison in comparisons]
    return Section("evidence", "Evidence", "The evidence", [Picker("Comparison", choices)]) if choices else None
