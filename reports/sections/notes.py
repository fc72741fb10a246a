"""The caveats, the names and the methods of the whole report, each in this one place."""

from collections import Counter

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.judging import time_to_bound
from cutbench.analysis.judging.margins import LEAST_WITH_SEEDS
from cutbench.analysis.judging.noise import NOISE
from cutbench.analysis.stats.accuracy import SAFETY
from cutbench.analysis.stats.winners import FAR
from cutbench.db.published import CREDIT
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Fold, Section, Table, Text
from cutbench.reports.report import Report
from cutbench.reports.wording import terms

_WORDS = (
    "A cutting-plane method solves an LP over its cuts again and again, with a solver called the master. Whenever its "
    "error falls below a threshold it makes an update: a rule says which cuts stay, and a schedule lowers the "
    "threshold. A strategy is a rule / schedule. An oracle call evaluates one function and its subgradient. A family "
    f"is a kind of test problem. The book, whose methods have numbers, is {CREDIT.partition(': ')[0]}."
)
_LEAD = (
    "A lead is the geometric mean of a rival's cost over the winner's, on the problems that all ran. The winner "
    "finished the most problems, and is the cheapest of those that did. One without a guarantee of convergence gives "
    "way to one with it that is as good. A run that met a limit counts with what it had spent, and its ratio is marked "
    "≥ or >. Families are pooled if they have the same master, label and competitors."
)
_VERDICT = (
    "“Use” and “Avoid” need three seeds or three repeats, a 95 % interval that excludes a tie, and a finished study. "
    f"Otherwise the report says “try”. With seeds the interval is paired, and the lead must exceed "
    f"{formats.percent(LEAST_WITH_SEEDS - 1)}. With repeats it must exceed {formats.percent(NOISE - 1)}, since "
    "tie-breaking alone moves counts almost that far. A lead is not clear if the rival is ahead at the largest n or "
    f"finished another problem, or if load may explain it. To be avoided or far behind takes {FAR} times as long."
)
_ACCURACY = (
    "Outside solvers prove no bound, so their runs end as unproven, which is no failure. A run reaches an accuracy "
    "when its best point is that close to the best bound that any run proved, and that nearly feasible. An accuracy is "
    f"offered only if this bound is known to be {SAFETY} times as close to the optimum. One strategy stands for each "
    "method, chosen without a look at the results."
)
_FIGURES = (
    "A hollow marker has runs that did not finish, and shows what they spent. A bar spans the single comparisons or "
    "seeds. A dotted line is the tolerance, or the bound to reach. A profile shows the share of the problems finished "
    "within a budget (Moré and Wild), or within a factor of the best of all (Dolan and Moré), so higher is better. "
    "Click a name in a legend to hide or show it, drag over a figure to zoom, and double-click to zoom out."
)


def section(report: Report) -> Section | None:
    findings = report.findings
    if not report.runs:
        return None
    runs = [run for comparison in findings.comparisons for run in terms.examples(comparison)]
    glossary = Table("names", ["name", "kind", "meaning"], [[b, a, c] for a, b, c in terms.glossary(runs)], cards=True)
    has_targets = any(one.comparison.goal.targets for one in findings.rules)
    methods = [_LEAD, _VERDICT, _ACCURACY * bool(findings.methods), time_to_bound.DEFINITION * has_targets]
    methods += [*sorted({one.kind.remark for one in findings.comparisons}), _FIGURES]
    folds: dict[str, list[Block]] = {
        "Caveats": [*report.caveats, *_missing(report)],
        "Families and other names": [Text(_WORDS), glossary],
        "How it is judged and drawn": [Text(text) for text in methods if text],
    }
    return Section("notes", "Notes", "Notes", [Fold(summary, blocks) for summary, blocks in folds.items() if blocks])


def _missing(report: Report) -> list[Block]:
    counts = Counter(
        (plan.command, run["family"], run["method"], run["master"], Strategy(run["update"], run["schedule"]).short)
        for plan in report.findings.plans
        for run in plan.missing
    )
    rows = [[*map(Entry, names), Entry(f"{count:,}", count)] for names, count in counts.most_common(500)]
    columns = ["to resume", "family", "method", "master", "strategy", "missing runs"]
    return [Table("missing runs", columns, rows, numeric=(5,), cards=True)] if rows else []
